// A progress line on standard error: redrawn in place on a terminal, and a line every few seconds in a log.

const WIDTH = 20;
const LOG_INTERVAL_MS = 3000;

let loggedAt = Number.NEGATIVE_INFINITY;

/** Shows that `done` of `total` steps have been taken. */
export function showProgress(name: string, done: number, total: number): void {
  const bar = '█'.repeat(Math.round((WIDTH * done) / total)).padEnd(WIDTH, '░');
  const line = `${name.padEnd(8)}${bar} step ${done} of ${total}`;
  if (process.stderr.isTTY) {
    process.stderr.write(`\r\x1b[K${done < total ? line : ''}`);
  } else if (done === total || performance.now() - loggedAt > LOG_INTERVAL_MS) {
    loggedAt = performance.now();
    console.error(line);
  }
}

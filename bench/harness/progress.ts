// The line that says what is running.

/** Shows `text` on standard error: in place on a terminal, and otherwise as a line of its own every few seconds. */
export function progress(text: string): void {
  const seconds = Math.round(performance.now() / 1000);
  const line = `[${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, '0')}] ${text}`;
  if (process.stderr.isTTY) {
    process.stderr.write(`\r\x1b[K${line.slice(0, process.stderr.columns - 1)}`);
  } else if (seconds >= shownAt + 10) {
    shownAt = seconds;
    console.error(line);
  }
}

let shownAt = -Infinity;

/** Makes way for other output. */
export function clearProgress(): void {
  if (process.stderr.isTTY) process.stderr.write('\r\x1b[K');
}

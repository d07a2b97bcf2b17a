// Terminates real workers. Import this before the first `threads` launch, so that it sees them start.

import type { Worker } from 'node:worker_threads';

/** Every worker that this process has started and that has not ended. */
export const liveWorkers = new Set<Worker>();

process.on('worker', (worker) => {
  // The event comes a tick late, and the worker may be gone by then.
  if (worker.threadId === -1) return;
  liveWorkers.add(worker);
  worker.once('exit', () => liveWorkers.delete(worker));
});

/** Terminates the newest live worker, waiting for one to exist. */
export async function killWorker(): Promise<void> {
  while (liveWorkers.size === 0) await new Promise((resolve) => setTimeout(resolve, 1));
  await [...liveWorkers].at(-1)?.terminate();
}

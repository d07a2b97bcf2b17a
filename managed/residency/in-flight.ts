// Counts the work that keeps copies from being evicted, so that work which finds no room knows whether to wait.

import type { Storage } from '../coherence/storage.ts';

/** One manager's work that pins copies, and that will end without waiting for room itself. */
export class InFlight {
  count = 0;
  readonly #waiting: (() => void)[] = [];
  readonly #onAwaited: () => void;

  /** `onAwaited` is called whenever something starts to wait for the work. */
  constructor(onAwaited: () => void) {
    this.#onAwaited = onAwaited;
  }

  begin(): void {
    this.count++;
  }

  end(): void {
    this.count--;
    if (this.#waiting.length > 0) for (const wake of this.#waiting.splice(0)) wake();
  }

  /** Resolves when some work ends. False if there is none. */
  nextEnd(): Promise<void> | false {
    this.#onAwaited();
    return this.count > 0 && new Promise((resolve) => this.#waiting.push(resolve));
  }

  /** Keeps everything else off an array, eviction included, until the function that this returns is called. */
  lock(storage: Storage, isConfirming = false): () => void {
    let wake = () => {};
    const busy = new Promise<void>((resolve) => {
      wake = resolve;
    });
    this.begin();
    storage.busy = busy;
    storage.isConfirming = isConfirming;
    return () => {
      if (storage.busy === busy) storage.busy = undefined;
      wake();
      this.end();
    };
  }
}

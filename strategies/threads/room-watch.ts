// Notices the room that other threads make, for the calls of `allocateAsync` that wait on this one. It never blocks.

import type { Ledger } from '../heaps/ledger.ts';

/** A timer keeps the thread alive, and makes up for a thread that died between its free and its notification. */
const CHECK_MS = 50;
/** Where the engine has no `Atomics.waitAsync`, the timer is all that there is. */
const POLL_MS = 2;

/** Calls `wake` now, and whenever there may be more room, until the function that this returns is called. */
export function watchRoom(ledgerNow: () => Ledger, wake: () => void): () => void {
  let seen: number | undefined;
  let awaited: Ledger | undefined;
  let isOver = false;
  const check = (): void => {
    if (isOver) return;
    const ledger = ledgerNow();
    // First, so that a free is either in the count below or ends this wait.
    const next = awaited ? undefined : ledger.nextRoom();
    if (next) awaited = ledger;
    void next?.then(() => {
      awaited = undefined;
      check();
    });
    const changes = ledger.counters.changes();
    if (changes !== seen) wake();
    seen = changes;
  };
  check();
  const timer = setInterval(check, awaited ? CHECK_MS : POLL_MS);
  return () => {
    isOver = true;
    clearInterval(timer);
    awaited?.notify();
  };
}

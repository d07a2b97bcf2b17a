// Warns of work that has long been waiting for an access. If the access's function awaits that work, neither can ever
// finish, and JavaScript cannot tell that from a function that is only slow.

import type { Events } from '../../resources/events.ts';
import { describeValue } from '../../resources/format.ts';

const PATIENCE_MS = 1000;

/** An access whose function has been called and has not finished. */
export interface OpenAccess {
  /** Says that some work is waiting for it. */
  awaited(): void;
  end(): void;
}

/** One manager's open accesses. */
export class Stalls {
  readonly #events: Events;
  readonly #open = new Set<OpenAccess>();

  constructor(events: Events) {
    this.#events = events;
  }

  get isWatching(): boolean {
    return this.#open.size > 0;
  }

  /** Says that some work is waiting for all of them, or for the room that they take. */
  readonly awaitedAll = (): void => {
    for (const access of this.#open) access.awaited();
  };

  /** Watches an access until its `end`. */
  open(name: string): OpenAccess {
    let timer: ReturnType<typeof setTimeout> | undefined;
    const access: OpenAccess = {
      // The timer also keeps Node from exiting, with no word, once nothing else can happen.
      awaited: () => {
        timer ??= setTimeout(() => this.#warn(name), PATIENCE_MS);
      },
      end: () => {
        if (timer !== undefined) clearTimeout(timer);
        this.#open.delete(access);
      },
    };
    this.#open.add(access);
    return access;
  }

  #warn(name: string): void {
    this.#events.warnOnce(
      'ACCESS_BLOCKS_WORK',
      name,
      `Other work has waited a second for the access ${describeValue(name)} to end. If its function awaits a launch, read, copy or access that needs the same arrays or their room, a launch that may reach anything, or synchronize(), that can never finish: await it after the access instead. If the function is only slow, nothing is wrong.`,
      'error',
    );
  }
}

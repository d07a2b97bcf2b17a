// The timings that `auto` has seen for one kernel at about one size, and which back end to try next.

import type { Backend } from '../backends/backend.ts';

/** A back end that could run the launch. */
export interface Candidate {
  readonly backend: Backend;
  /** The expected time with the arrays in place, in milliseconds. */
  readonly running: number;
  /** The expected time to move them. */
  readonly moving: number;
}

/** The best of this many timings shrugs off a compilation, a collection or a busy machine. */
const WINDOW = 5;

/** Fewer timings than this may all be of a cold start. */
const TRUSTED = 3;

/** A rival that has not been timed gets its turn at once if it is expected within this factor of the best. */
const CLOSE = 1.5;

/** A rival is never tried if it is estimated to be both this many times slower and this many milliseconds slower. */
const HOPELESS = 3;
const UNNOTICED = 0.02;

/** The share of all time that may be lost on timing rivals again, as the engine warms up and the load changes. */
const CURIOSITY = 0.03;

const FIRST_STRETCH = 8;
const MAX_STRETCH = 255;
/** No choice stands for more milliseconds than this, as arrays move and the load changes. */
const LONGEST_STRETCH = 10;
/** The same for a back end that is still warming up. Deciding anew for every launch would take longer than they do. */
const WARMING_STRETCH = 1;

/** One kernel at about one size. */
export class History {
  /** A choice that stands for `heldFor` more launches, as they are too short to be worth deciding one by one. */
  #held: Backend | undefined;
  #heldFor = 0;
  /** The newest timings of each back end, in milliseconds for each iteration. */
  readonly #timings = new Map<Backend, number[]>();
  readonly #spent = new Map<Backend, number>();
  /** The time that may be spent on rivals. */
  #credit = 0;
  #stretch = 0;
  #trial: Backend | undefined;
  #trialsLeft = 0;
  #lastRival: Backend | undefined;

  /** The back end for one more launch, while a choice stands. */
  stillHeld(): Backend | undefined {
    if (this.#heldFor === 0) return undefined;
    this.#heldFor--;
    return this.#held;
  }

  /**
   * Notes a launch that took `milliseconds` in all, and stands for the rest of its stretch. It is passed over until the
   * back end has run for `warmUp`.
   */
  record(backend: Backend, milliseconds: number, perIteration: number, warmUp: number): void {
    const launches = 1 + (backend === this.#held ? this.#heldFor : 0);
    const spent = (this.#spent.get(backend) ?? 0) + milliseconds * launches;
    this.#spent.set(backend, spent);
    if (spent < warmUp) return;
    const timings = this.#timings.get(backend) ?? [];
    if (timings.push(perIteration) > WINDOW) timings.shift();
    this.#timings.set(backend, timings);
  }

  /** A back end's undisturbed time for each iteration, once that can be trusted. */
  seen(backend: Backend): number | undefined {
    const timings = this.#timings.get(backend);
    if (timings === undefined || timings.length < TRUSTED) return undefined;
    return Math.min(...timings);
  }

  /** The rival to time instead of `best`, if one is due. Candidates come best first. */
  rival<C extends Candidate>([best, ...others]: readonly C[]): C | undefined {
    const running = others.find(({ backend }) => backend === this.#trial);
    if (running !== undefined && this.#trialsLeft-- > 0) return running;
    this.#trial = undefined;
    if (this.seen(best.backend) === undefined) return undefined;
    const time = totalOf(best);
    const untried = others.find(
      (one) => this.seen(one.backend) === undefined && totalOf(one) <= CLOSE * time + UNNOTICED,
    );
    if (untried !== undefined) return untried;

    // A bad timing may be of a cold start, so it only makes the next trial wait longer.
    const hopeful = others.filter(
      (one) => this.seen(one.backend) !== undefined || totalOf(one) <= Math.max(HOPELESS * time, time + UNNOTICED),
    );
    const next = hopeful.find(({ backend }) => backend !== this.#lastRival) ?? hopeful[0];
    if (next === undefined) return undefined;
    // Even an equal costs something to try: it starts cold.
    const price = WINDOW * Math.max(totalOf(next) - time, time / 4);
    if (this.#credit < price) return undefined;
    this.#credit = 0;
    this.#trial = this.#lastRival = next.backend;
    this.#trialsLeft = WINDOW - 1;
    return next;
  }

  /** Notes that the best back end runs now, and for a stretch that grows if its time is `known` or it is `warming` up. */
  settle(best: Candidate, time: 'known' | 'warming' | 'unknown'): void {
    const longest = { known: LONGEST_STRETCH, warming: WARMING_STRETCH, unknown: 0 }[time];
    const grown = Math.min(Math.max(2 * this.#stretch, FIRST_STRETCH), MAX_STRETCH);
    this.#stretch = Math.min(grown, Math.floor(longest / totalOf(best)));
    this.#held = best.backend;
    this.#heldFor = this.#stretch;
    this.#credit += CURIOSITY * totalOf(best) * (this.#stretch + 1);
  }
}

/** A candidate's expected time, transfers included. */
export function totalOf({ running, moving }: Candidate): number {
  return running + moving;
}

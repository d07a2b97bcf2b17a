// Whether a launch gains by reading all its data first, to pack it for a kernel or to post it to the workers, or does
// better to run at once as JavaScript on the calling thread. Only timing both can tell. Times are in milliseconds.

import type { Program } from '../compiler/program.ts';

/** The best of this many timings shrugs off a collection or a busy machine. */
const WINDOW = 4;
/** JavaScript is given this long to be optimised, in a few launches at least, unless it is hopeless. */
const WARM_UP = 30;
const WARM_UP_LAUNCHES = 4;
const HOPELESS = 10;
/** The share of all time that may be lost on timing the slower way again. */
const CURIOSITY = 0.01;
/** Marshalling must win by this much, as it also makes garbage and takes other cores. */
const MARGIN = 1.1;

/** The timings of one way to run. */
class Timings {
  readonly #recent: number[] = [];
  launches = 0;
  spent = 0;
  best = Infinity;

  add(milliseconds: number): void {
    this.#recent[this.launches++ % WINDOW] = milliseconds;
    this.spent += milliseconds;
    this.best = Math.min(...this.#recent);
  }
}

/** One body at about one size. */
export class Contest {
  readonly #marshalled = new Timings();
  readonly #atOnce = new Timings();
  #credit = 0;
  #rivalRuns = 0;
  /** Whether running at once could be worth trying. */
  #isOpen = false;

  /** Whether marshalling is the quicker, as far as is known. It is taken to be at first, as a launch may be long. */
  get favoursMarshalling(): boolean {
    return this.#marshalled.launches === 0 || !this.#isOpen || MARGIN * this.#marshalled.best < this.#atOnce.best;
  }

  /** Whether the next launch is to marshal its data. */
  next(): boolean {
    const [marshalled, atOnce] = [this.#marshalled, this.#atOnce];
    const reads = this.favoursMarshalling;
    if (!this.#isOpen) return true;
    const isHopeless = atOnce.spent > WARM_UP && atOnce.best > HOPELESS * marshalled.best;
    if (reads && !isHopeless && (atOnce.spent < WARM_UP || atOnce.launches < WARM_UP_LAUNCHES)) return false;
    const price = WINDOW * Math.max(marshalled.best, atOnce.best);
    // The first launch that marshalled also compiled its code or started its workers.
    if (this.#rivalRuns === 0 && this.#credit > (marshalled.launches === 1 ? price * CURIOSITY : price)) {
      this.#credit = 0;
      this.#rivalRuns = marshalled.launches === 1 ? 1 : WINDOW;
    }
    if (this.#rivalRuns === 0) return reads;
    this.#rivalRuns--;
    return !reads;
  }

  /** Notes a launch that marshalled, and whether running it at once could be quicker. */
  marshalled(milliseconds: number, mayGain: boolean): void {
    this.#marshalled.add(milliseconds);
    this.#isOpen = mayGain || (this.#isOpen && !this.favoursMarshalling);
    this.#credit += CURIOSITY * milliseconds;
  }

  ranAtOnce(milliseconds: number): void {
    this.#atOnce.add(milliseconds);
    this.#credit += CURIOSITY * milliseconds;
  }
}

/** One manager's contests. */
export class Contests {
  readonly #byProgram = new WeakMap<Program, Contest[]>();

  /** Sizes within a factor of two share one. */
  of(program: Program, iterations: number): Contest {
    const bySize = this.#byProgram.get(program) ?? [];
    const octave = Math.clz32(Math.min(iterations, 2 ** 31));
    if (bySize[octave] === undefined) this.#byProgram.set(program, bySize);
    bySize[octave] ??= new Contest();
    return bySize[octave];
  }
}

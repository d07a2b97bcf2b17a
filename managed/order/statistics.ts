// Counts and times for each kernel and access, kept for a manager's snapshot.

import { formatTable } from '../../resources/format.ts';
import type { Part } from '../../strategies/runtime/runtime.ts';

/** One kernel on one back end. */
export interface KernelStatistics {
  /** The policy's label, or else the body's name, or else where it was first launched and the start of its source. */
  readonly name: string;
  readonly backend: string;
  readonly launches: number;
  /** From each launch's turn to its end, transfers included. Launches that overlap each count their own time. */
  readonly milliseconds: number;
}

interface BackendTotal {
  readonly backend: string;
  count: number;
  milliseconds: number;
}

/** Reading the clock twice would be a noticeable part of a launch shorter than this. */
const SHORT_MILLISECONDS = 0.02;

/** How many short launches go untimed after each timed one. */
const UNTIMED_RUN = 31;

/** Labels made on the fly must not grow the table for ever. */
const MAX_KERNELS = 1000;

/** The snapshot has the rest. */
const REPORTED_KERNELS = 30;

/** The running totals of one kernel on one back end. */
export class Tally implements KernelStatistics {
  readonly name: string;
  readonly backend: string;
  launches = 0;
  milliseconds = 0;
  #untimedLeft = 0;
  #lastIterations = 0;
  #lastMilliseconds = 0;

  constructor(name: string, backend: string) {
    this.name = name;
    this.backend = backend;
  }

  /** Counts a launch and returns true, if it can be assumed to take as long as the last that was timed. */
  assume(iterations: number): boolean {
    if (this.#untimedLeft === 0 || iterations > this.#lastIterations) return false;
    this.launches++;
    this.milliseconds += this.#lastMilliseconds;
    this.#untimedLeft--;
    return true;
  }

  /** Counts a launch that was timed. */
  add(iterations: number, milliseconds: number): void {
    this.launches++;
    this.milliseconds += milliseconds;
    this.#lastIterations = iterations;
    this.#lastMilliseconds = milliseconds;
    this.#untimedLeft = milliseconds < SHORT_MILLISECONDS ? UNTIMED_RUN : 0;
  }
}

/** Every kernel that a manager has launched, and every access. Get it with `runtime.part(Statistics)`. */
export class Statistics implements Part {
  /** For the events of the next launch or access. */
  nextId = 1;
  readonly #tallies = new Map<string, Tally>();

  /** The totals of what has this key on a back end. */
  tally(key: string, name: string, backend: string): Tally {
    const wanted = `${backend} ${key}`;
    const known = this.#tallies.get(wanted);
    if (known !== undefined) return known;
    const hasRoom = this.#tallies.size < MAX_KERNELS;
    const tally = (!hasRoom && this.#tallies.get(backend)) || new Tally(hasRoom ? name : '(other kernels)', backend);
    this.#tallies.set(hasRoom ? wanted : backend, tally);
    return tally;
  }

  snapshot(): { kernels: KernelStatistics[] } {
    return { kernels: this.#list() };
  }

  metrics(): { launches: BackendTotal[] } {
    const launches: BackendTotal[] = [];
    for (const { backend, launches: count, milliseconds } of this.#tallies.values()) {
      const total = launches.find((known) => known.backend === backend);
      if (total !== undefined) {
        total.count += count;
        total.milliseconds += milliseconds;
      } else if (count > 0) launches.push({ backend, count, milliseconds });
    }
    return { launches };
  }

  /** As plain data, with the most time first. */
  #list(): KernelStatistics[] {
    return [...this.#tallies.values()]
      .filter((tally) => tally.launches > 0)
      .map(({ name, backend, launches, milliseconds }) => ({ name, backend, launches, milliseconds }))
      .sort((a, b) => b.milliseconds - a.milliseconds);
  }

  report(): string {
    const kernels = this.#list();
    const rows = kernels
      .slice(0, REPORTED_KERNELS)
      .map(({ name, backend, launches, milliseconds }) => [name, backend, launches, `${milliseconds.toFixed(2)} ms`]);
    const more = kernels.length > rows.length ? `\nand ${kernels.length - rows.length} that took less time` : '';
    return rows.length === 0 ? '' : formatTable(['Kernel', 'Back end', 'Launches', 'Time'], rows, 2) + more;
  }
}

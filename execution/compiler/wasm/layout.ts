// Where compiled code finds a launch's parameters, and what it keeps in a thread's scratch memory. All in bytes.

import { bytesOf } from '../operators.ts';
import type { Variant } from '../plan.ts';

/** `i32`s at the start of the parameters. `faultSite` is the site plus one, or 0 while there is no fault. */
export const HEADER = { faultSite: 0, faultValue: 4, faultLimit: 8, partials: 12, list: 16 } as const;

/** One axis, or a list's positions: `i32`s, but for the `f64` by which the ordinal grows per step. */
export const AXIS = { begin: 0, step: 4, count: 8, tile: 12, tiles: 16, ordinalStride: 24 } as const;

/** One array: the address of element 0, the first element and the element count of each footprint, and a counter's table size. */
export const ARRAY = { base: 0, readBegin: 4, readCount: 8, writeBegin: 12, writeCount: 16, tableEntries: 20 } as const;

/** One block's result for one reduction: two `f64`s. */
export const PARTIAL = { value: 0, ordinal: 8, bytes: 16 } as const;

/** Room in scratch to take vectors apart: two groups of the most lanes at the widest type. */
export const SPILL = { values: 0, addresses: 128, bytes: 256 } as const;

/** The most entries in a thread's own table of a counter, which should stay in the first-level cache. */
export const MOST_TABLE_ENTRIES = 4096;

const HEADER_BYTES = 32;
const AXIS_BYTES = 32;
const ARRAY_BYTES = 24;

export class Layout {
  readonly scalars: number;
  readonly parameterBytes: number;
  /** Where each of a team's scratch arrays, or each counter's table, starts, by slot. */
  readonly scratch: readonly number[];
  /** A team's scratch arrays come straight after the spill area. */
  readonly teamBytes: number;
  readonly scratchBytes: number;
  readonly #arrays: number;

  constructor({ kernel, counters }: Variant) {
    this.scalars = HEADER_BYTES + AXIS_BYTES * kernel.indices.length;
    this.#arrays = this.scalars + 8 * kernel.scalarCount;
    this.parameterBytes = this.array(kernel.arrays.length);
    let end: number = SPILL.bytes;
    const starts = kernel.arrays.map(({ scratch = 0, element }) => {
      const start = end;
      end += Math.ceil((scratch * bytesOf(element)) / 16) * 16;
      return start;
    });
    this.teamBytes = end - SPILL.bytes;
    for (const { slot } of counters) {
      starts[slot] = end;
      end += 4 * MOST_TABLE_ENTRIES;
    }
    this.scratch = starts;
    this.scratchBytes = end;
  }

  /** Where an axis's fields start. */
  axis(position: number): number {
    return HEADER_BYTES + AXIS_BYTES * position;
  }

  /** Where an array's fields start. */
  array(slot: number): number {
    return this.#arrays + ARRAY_BYTES * slot;
  }
}

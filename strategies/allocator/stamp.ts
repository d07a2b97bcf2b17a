// The link from a typed array back to the allocation that made it: a private field on the plain array, which is
// invisible to its user and several times faster than a WeakMap.

import { Itself } from '../../resources/itself.ts';
import type { Allocation } from './allocation.ts';

/** `new Stamp(array, allocation)` marks a new array. */
export class Stamp extends Itself {
  readonly #allocation: Allocation;
  /** A hidden allocation's object is used again under another id. */
  readonly #id: number;

  constructor(array: ArrayBufferView, allocation: Allocation) {
    super(array);
    this.#allocation = allocation;
    this.#id = allocation.id;
  }

  /** The allocation, live or not, that made this very array. It stays hidden, so the caller must not keep it. */
  static read(array: ArrayBufferView): Allocation | undefined {
    if (!(#allocation in array)) return undefined;
    const allocation = array.#allocation;
    return allocation.id === array.#id ? allocation : allocation.predecessor(array.#id, array);
  }
}

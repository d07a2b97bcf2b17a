// Marking bytes as written leaves their old values in the other copies. This puts those back in force.

import type { RangeSet } from '../elements/range-set.ts';
import type { Copy } from './copy.ts';
import type { Storage } from './storage.ts';

/** Which copies held the bytes that some work is about to write. */
export class Undo {
  readonly #storage: Storage;
  readonly #copy: Copy;
  readonly #written: RangeSet;
  readonly #valid: readonly (readonly [Copy, RangeSet])[];
  readonly #zeros: RangeSet;
  readonly #lastTouched: Storage['lastTouched'];
  #version = -1;

  /** Call it before `written` is marked in `copy`. */
  constructor(storage: Storage, copy: Copy, written: RangeSet) {
    this.#storage = storage;
    this.#copy = copy;
    this.#written = written;
    this.#valid = storage.copies.map((each) => [each, each.valid.clone()]);
    this.#zeros = storage.zeros.clone();
    this.#lastTouched = storage.lastTouched;
  }

  /** Call it once the bytes are marked. */
  arm(): void {
    this.#version = this.#storage.version;
  }

  /**
   * Restores the old values wherever another place still has them, unless later work has changed the
   * array. Bytes that the work's copy never held are not left valid: they may be another allocation's.
   */
  apply(): void {
    const storage = this.#storage;
    if (storage.version !== this.#version) return;
    for (const range of this.#written.within()) storage.noteChange(...range);
    storage.lastTouched = this.#lastTouched;
    const here = this.#copy.valid;
    const restore = (set: RangeSet, before: RangeSet) => {
      for (const [begin, end] of this.#written.clone().takeCommon(before)) {
        here.remove(begin, end);
        set.add(begin, end);
      }
    };
    for (const [begin, end] of this.#written.within()) here.remove(begin, end);
    const surviving = this.#valid.filter(([copy]) => storage.copies.includes(copy));
    for (const [copy, before] of surviving) if (copy === this.#copy) restore(here, before);
    for (const [copy, before] of surviving) if (copy !== this.#copy) restore(copy.valid, before);
    restore(storage.zeros, this.#zeros);
  }
}

// Arrays that are in place for one piece of work, and stay there until it ends.

import type { GpuMemory } from '../../resources/memory.ts';
import type { Copy } from '../coherence/copy.ts';
import { allSettled, type fetch } from '../coherence/movement.ts';
import { readAhead } from '../coherence/read-ahead.ts';
import { isRegion, type Operand, type Region, wrappedArray } from '../coherence/region.ts';
import type { Undo } from '../coherence/undo.ts';
import { type TypedArray, zeros } from '../elements/element-types.ts';
import { type Footprint, isEmpty } from '../elements/footprint.ts';
import type { InFlight } from './in-flight.ts';
import { checkInside, Need, type Target } from './needs.ts';

/** Where an operand's element 0 is. */
export interface Place {
  /** The `GPUBuffer` in the `gpu` space; undefined in `shared`. */
  readonly buffer: GPUBuffer | undefined;
  readonly byteOffset: number;
  readonly byteLength: number;
}

/** A need with the copy that meets it. */
export interface Held {
  readonly need: Need;
  readonly copy: Copy;
  readonly undo: Undo | undefined;
  /** For a plain array: `fetch`, as part of the call that the hold is for. */
  readonly copyBack?: typeof fetch | undefined;
}

/** The memory of some work's operands. It must be ended exactly once, by `release` or a successful `rewind`. */
export class Hold {
  readonly target: Target;
  readonly #inFlight: InFlight;
  readonly #operands: readonly Operand[];
  readonly #footprints: readonly Footprint[];
  readonly #copies: readonly (Copy | undefined)[];
  readonly #pinned: readonly (Copy | undefined)[];
  readonly #held: readonly Held[] | undefined;
  #places: (Place | undefined)[] | undefined;
  #ended = false;

  /** Takes over the pins and one count of `inFlight`. `held` is undefined where nothing had to change. */
  constructor(
    target: Target,
    inFlight: InFlight,
    operands: readonly Operand[],
    footprints: readonly Footprint[],
    copies: readonly (Copy | undefined)[],
    pinned: readonly (Copy | undefined)[],
    held: readonly Held[] | undefined,
  ) {
    this.target = target;
    this.#inFlight = inFlight;
    this.#operands = operands;
    this.#footprints = footprints;
    this.#copies = copies;
    this.#pinned = pinned;
    this.#held = held;
  }

  /** By slot, for work in `shared` or `gpu`. Undefined for an empty footprint. */
  get places(): readonly (Place | undefined)[] {
    if (this.#places === undefined) {
      const places = new Array<Place | undefined>(this.#operands.length);
      for (let slot = 0; slot < places.length; slot++) places[slot] = this.#place(slot);
      this.#places = places;
    }
    return this.#places;
  }

  /** Where an operand's element 0 is in the shared memory, if it lies there. 0 for an empty footprint. */
  address(slot: number): number {
    const operand = this.#operands[slot];
    const copy = this.#copies[slot];
    if (copy !== undefined) return copy.offsetOf((operand as Region).begin);
    return isEmpty(this.#footprints[slot]) ? 0 : (operand as TypedArray).byteOffset;
  }

  /** The copy that a managed operand is in. */
  copy(slot: number): Copy | undefined {
    return this.#copies[slot];
  }

  /** For each of its GPU buffers that the device has yet to confirm, the promise of that. */
  unconfirmed(): Promise<void>[] {
    return this.#held?.flatMap(({ copy }) => copy.allocation?.ready ?? []) ?? [];
  }

  /** An operand's elements, for work in `host` or `shared`. */
  array(slot: number): TypedArray {
    const operand = this.#operands[slot];
    if (!isRegion(operand)) {
      // The user's code may have run while other operands were on their way.
      checkInside(operand, this.#footprints[slot]);
      return operand;
    }
    const copy = this.#copies[slot];
    // Work that never reaches the elements can still ask for the length.
    if (copy === undefined) return zeros(operand.type, operand.length);
    return wrappedArray(operand, copy) ?? copy.workingView(operand.type, operand.begin, operand.length);
  }

  /** For work on the CPU: saves what it may write, and gives a function that puts that back while the hold lasts. */
  backUp(): () => void {
    const saved = this.#footprints.map(({ write }, slot) => {
      // The original of a plain array that was copied here stays as it is until the work succeeds.
      const isCopy = this.#held?.some(({ need, copy }) => need.transient && copy === this.#copies[slot]);
      return write && !isCopy
        ? { begin: write.begin, values: this.array(slot).slice(write.begin, write.end) }
        : undefined;
    });
    return () => {
      for (const [slot, part] of saved.entries()) if (part) this.array(slot).set(part.values as never, part.begin);
    };
  }

  /** For GPU work whose commands have all been issued: starts fetching what `release` will copy back to plain arrays. */
  readAhead(): void {
    if (this.#held !== undefined)
      for (const { need, copy } of this.#held) if (need.transient) readAhead(copy, need.written);
  }

  /**
   * Ends the hold, and copies what was written to plain arrays back. After a failure, plain arrays that
   * were copied are left as they were, and managed ones get their old values back where those survive.
   */
  release(failed: boolean): Promise<void> | undefined {
    if (this.#ended) return undefined;
    this.#ended = true;
    const held = this.#held;
    if (held === undefined) return this.#letGo();
    if (failed) {
      // What went with a device is reported as lost, as older values would pass for the work's result.
      for (const { copy, undo } of held) if (copy.isAlive) undo?.apply();
      return this.#letGo();
    }
    const downloads: Promise<void>[] = [];
    for (const { need, copyBack } of held) {
      if (copyBack === undefined) continue;
      try {
        const download = copyBack(need.storage.home as Copy, need.written);
        if (download !== undefined) downloads.push(download);
      } catch (error) {
        downloads.push(Promise.reject(error));
      }
    }
    return downloads.length === 0 ? this.#letGo() : allSettled(downloads)?.finally(() => this.#letGo());
  }

  /**
   * For failed work that never reads what it writes, or has put it back: ends the hold so that the work can run again, if all
   * the values that it started from survive. Otherwise returns false, and the hold must still be released.
   */
  rewind(): boolean {
    const held = this.#held ?? this.#rebuildHeld();
    const managed = held.filter(({ need }) => !need.transient);
    for (const { need, undo } of managed) {
      need.storage.prune();
      undo?.apply();
    }
    if (managed.every(({ need }) => need.storage.missing(need.wanted).count === 0)) {
      this.#ended = true;
      this.#letGo();
      return true;
    }
    for (const { need, copy } of managed) {
      if (!copy.isAlive) for (const range of need.written.within()) need.storage.markLost(...range, copy.failure);
    }
    return false;
  }

  #rebuildHeld(): Held[] {
    return this.#copies.flatMap((copy, slot) => {
      if (copy === undefined) return [];
      const region = this.#operands[slot] as Region;
      const need = new Need(region.storage, false);
      need.include(region, this.#footprints[slot]);
      return { need, copy, undo: undefined };
    });
  }

  #place(slot: number): Place | undefined {
    const operand = this.#operands[slot];
    const copy = this.#copies[slot];
    if (copy !== undefined) {
      const { begin, end } = operand as Region;
      const buffer = copy.space === 'gpu' ? (copy.span.memory as GpuMemory).buffer : undefined;
      return { buffer, byteOffset: copy.offsetOf(begin), byteLength: end - begin };
    }
    if (isRegion(operand) || isEmpty(this.#footprints[slot])) return undefined;
    return { buffer: undefined, byteOffset: operand.byteOffset, byteLength: operand.byteLength };
  }

  #letGo(): undefined {
    const pinned = this.#pinned;
    for (let at = 0; at < pinned.length; at++) pinned[at]?.unpin();
    if (this.#held !== undefined) for (const { need, copy } of this.#held) if (need.transient) need.storage.drop(copy);
    this.#inFlight.end();
    return undefined;
  }
}

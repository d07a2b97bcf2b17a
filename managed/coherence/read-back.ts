// A download for `read` that keeps its place in the device's order, so that later GPU work need not wait for it.
//
// Its bytes are those of the moment when it was made. They land only once the earlier work has finished, and count as
// current only where nothing has changed the array since.

import { nextTurn } from '#platform/resources/engine';
import { ignore } from '../../resources/gpu/stream.ts';
import type { GpuMemory } from '../../resources/memory.ts';
import { type Range, RangeSet } from '../elements/range-set.ts';
import { noteMove } from './bouncing.ts';
import type { Copy } from './copy.ts';
import { noteSent, notLent } from './loans.ts';
import { allSettled } from './movement.ts';
import { MOST_BYTES_AHEAD } from './read-ahead.ts';

/** Bytes on their way from the GPU to a copy, which the caller keeps pinned until `end`. */
export class ReadBack {
  readonly target: Copy;
  /** The bytes that will be current when they land. */
  readonly arriving = new RangeSet();
  /** Settles when every byte has landed, and the earlier work has finished. */
  readonly landed: Promise<void>;
  /** Resolves at `end`. */
  readonly ended: Promise<void>;
  #wake = () => {};
  readonly #parts: (readonly [source: Copy, range: Range])[] = [];
  readonly #endTracking: () => void;
  /** Chunks that came before they could land. Undefined from then on. */
  #aside: (readonly [position: number, data: Uint8Array])[] | undefined = [];
  #downloads: Promise<void>[] | undefined;

  /** `wanted` is valid only on the GPU, and every command that has been marked as writing it is in the device's order. */
  constructor(target: Copy, wanted: RangeSet, earlier: Promise<void> | undefined) {
    const { storage } = target;
    const others = storage.readBacks;
    const gaps = wanted.clone();
    const shared = others.filter((other) => other.target === target && gaps.takeCommon(other.arriving).length > 0);
    this.target = target;
    this.ended = new Promise((resolve) => {
      this.#wake = resolve;
    });
    for (const source of storage.copies)
      for (const range of gaps.takeCommon(source.valid)) this.#include(source, range);
    storage.readBacks = [...others, this];
    this.#endTracking = storage.track(this.arriving);
    // The caller of an earlier read gets a turn to look at its values before these replace them.
    const mayLand = earlier && others.length > 0 ? earlier.then(() => nextTurn()) : earlier;
    if (mayLand === undefined || wanted.size <= MOST_BYTES_AHEAD) this.#start(wanted.size > MOST_BYTES_AHEAD);
    const opened = mayLand === undefined ? this.#open() : mayLand.then(() => this.#open());
    this.landed = allSettled([opened, ...shared.map(({ landed }) => landed)]) as Promise<void>;
    this.landed.catch(ignore);
    for (const [source, [begin, end]] of this.#parts) {
      storage.runtime.transfers.count(source.space, target.space, end - begin, storage.label, storage.id);
      storage.countTransfer(source.space, target.space, end - begin);
      noteMove(storage, source.space, target.space, begin, end);
      noteSent(source, target.space, begin, end);
    }
  }

  /** Puts all that is left in the device's order now, however much staging memory that takes. */
  hurry(): void {
    if (this.#downloads === undefined) this.#start(false);
    else (this.#parts[0]?.[0].span.memory as GpuMemory | undefined)?.session.hurryDownloads();
  }

  /** Call it once `landed` has settled. */
  end(): void {
    const { storage } = this.target;
    storage.readBacks = storage.readBacks.filter((other) => other !== this);
    this.#endTracking();
    for (const [source] of this.#parts) source.unpin();
    this.#wake();
  }

  #include(source: Copy, range: Range): void {
    source.pin();
    this.#parts.push([source, range]);
    for (const lasting of notLent(source.storage, ...range).within()) this.arriving.add(...lasting);
  }

  #start(paced: boolean): Promise<void>[] {
    const { transfers } = this.target.storage.runtime;
    this.#downloads ??= this.#parts.map(async ([source, [begin, end]]) => {
      if (source.span.memory.failure) throw source.failure;
      const sink = (data: Uint8Array, at: number) => {
        if (this.#aside === undefined) this.#land(begin + at, data);
        else this.#aside.push([begin + at, data.slice()]);
      };
      return transfers.download(source.span, begin - source.begin, end - begin, sink, paced);
    });
    for (const download of this.#downloads) download.catch(ignore);
    return this.#downloads;
  }

  async #open(): Promise<void> {
    const early = this.#aside ?? [];
    this.#aside = undefined;
    const landEarly = async () => {
      for (const [position, data] of early) this.#land(position, data);
    };
    await allSettled([landEarly(), ...this.#start(true)]);
    for (const range of this.arriving.within()) this.target.valid.add(...range);
  }

  /** Where the target is valid, a failed launch has put its old values back in force, and those stay. */
  #land(position: number, data: Uint8Array): void {
    const { target } = this;
    if (!target.isAlive) throw target.failure;
    const gaps = new RangeSet(position, position + data.length);
    gaps.takeCommon(target.valid);
    target.checksum = undefined;
    for (const [begin, end] of gaps.within()) {
      (target.elements(Uint8Array, begin, end - begin) as Uint8Array).set(
        data.subarray(begin - position, end - position),
      );
    }
  }
}

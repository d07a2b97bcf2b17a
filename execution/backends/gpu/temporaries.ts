// The buffers that stand in for arrays: one for those that a dispatch cannot reach, and the packs that
// hold copies when the arrays are in more buffers than can be bound.

import { BASE_USAGE } from '../../../resources/gpu/flags.ts';
import type { GpuSession } from '../../../resources/gpu/session.ts';
import { STAND_IN_BYTES } from './regions.ts';
import { sizeOf, totalOf, type Window } from './windows.ts';

/** A larger pack is given back when its batch has been submitted. */
const LARGEST_KEPT_PACK = 2 ** 20;

/** The arguments of `copyBufferToBuffer`. */
export type Copy = readonly [from: GPUBuffer, fromOffset: number, to: GPUBuffer, toOffset: number, bytes: number];

/** A pack as a window to bind, with the copies that go before and after the dispatch. */
export interface Packed {
  readonly window: Window;
  readonly before: readonly Copy[];
  readonly after: readonly Copy[];
}

/** One device's temporary buffers. Commands run in order, so every dispatch can use the same ones. */
export class Temporaries {
  readonly #session: GpuSession;
  #standIn: GPUBuffer | undefined;
  readonly #packs = new Map<number, GPUBuffer>();

  constructor(session: GpuSession) {
    this.#session = session;
  }

  /** A buffer with at least `count` ranges, `STAND_IN_BYTES` apart, that no kernel reads or writes. */
  readonly standIn = (count: number): GPUBuffer => {
    this.#standIn = this.#atLeast(this.#standIn, count * STAND_IN_BYTES);
    return this.#standIn;
  };

  /** Lays the pieces end to end in the pack with this number. */
  pack(number: number, pieces: readonly Window[]): Packed {
    const end = totalOf(pieces);
    const held = this.#packs.get(number);
    const buffer = this.#atLeast(held, end);
    this.#packs.set(number, buffer);
    if (buffer !== held && end > LARGEST_KEPT_PACK) {
      this.#session.stream.beforeSubmit(() => {
        this.#packs.delete(number);
        this.#session.stream.retire(buffer);
      });
    }
    const before: Copy[] = [];
    const after: Copy[] = [];
    let at = 0;
    const regions = pieces.flatMap((piece) => {
      const shift = at - piece.begin;
      before.push([piece.buffer, piece.begin, buffer, at, sizeOf(piece)]);
      at += sizeOf(piece);
      return piece.regions.map((region) => {
        const { origin, begin, end, written } = region;
        if (written) after.push([buffer, written.begin + shift, piece.buffer, written.begin, sizeOf(written)]);
        return { ...region, buffer, origin: origin + shift, begin: begin + shift, end: end + shift };
      });
    });
    return { window: { buffer, begin: 0, end, regions }, before, after };
  }

  dispose(): void {
    for (const buffer of [this.#standIn, ...this.#packs.values()]) if (buffer) this.#session.stream.retire(buffer);
  }

  #atLeast(held: GPUBuffer | undefined, size: number): GPUBuffer {
    if (held !== undefined && held.size >= size) return held;
    const { device, stream } = this.#session;
    // This opens the batch, so the old buffer outlives any dispatch that has been planned on it.
    const made = stream.guard(() => device.createBuffer({ label: 'memferry temporary', size, usage: BASE_USAGE }));
    if (held) stream.retire(held);
    return made;
  }
}

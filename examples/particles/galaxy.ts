// The managed arrays, and the work on them. Nothing here awaits or copies: the order of the calls is enough.

import { access, forall, type ManagedArray, managed } from 'memferry';
import type { Passes } from './passes.ts';
import { ARM_TURN, giveBirth, LIFETIME, makeTraits, push, WELLS } from './stars.ts';

/** From the galaxy's plane to clip space. The disc is seen at a slant. */
export const SCALE = [1.02, 0.92] as const;

/** Stars that the page's shaders move and draw, and that `threads` kernels replace and push. */
export class Galaxy {
  readonly count: number;
  readonly stars: ManagedArray<Float32Array>;
  /** The steps taken so far. */
  steps = 0;
  readonly #passes: Passes;
  readonly #traits: ManagedArray<Float32Array>;
  readonly #wells = managed(Float32Array.from(WELLS), { label: 'wells' });
  readonly #camera = managed(Float32Array, 4, { label: 'camera', usage: GPUBufferUsage.UNIFORM });
  readonly #inCore = managed(Uint32Array, 1, { label: 'count' });

  /** `count` is a multiple of `LIFETIME`. */
  constructor(passes: Passes, count: number) {
    this.#passes = passes;
    this.count = count;
    this.stars = managed(Float32Array, 4 * count, { label: 'stars', usage: GPUBufferUsage.VERTEX });
    this.#traits = managed(makeTraits(count), { label: 'traits', usage: GPUBufferUsage.VERTEX });
  }

  /** Gives birth to the stars from `begin` to `end`. It writes all of them, so none is downloaded first. */
  renew(begin: number, end: number): Promise<void> {
    const [stars, traits] = [this.stars, this.#traits].map((array) => array.subarray(4 * begin, 4 * end));
    const args = { stars, traits, wells: this.#wells, turn: ARM_TURN * this.steps };
    return forall({ backend: 'threads', label: 'birth' }, end - begin, args, giveBirth);
  }

  /** Pushes the stars away from a point. It needs their velocities, so they all come down and go up again. */
  blast(x: number, y: number): Promise<void> {
    return forall({ backend: 'threads', label: 'blast' }, this.count, { stars: this.stars, x, y }, push);
  }

  /** Calls one frame. `done` settles when the next can run without waiting, and `inCore` when the GPU has caught up. */
  frame(): { done: Promise<unknown>; inCore: Promise<number> } {
    const { stars, count } = this;
    const [traits, wells, camera, inCore] = [this.#traits, this.#wells, this.#camera, this.#inCore] as const;
    const oldest = this.steps++ % LIFETIME;
    const generation = count / LIFETIME;

    const aimed = access('host', { discard: { camera }, label: 'aim' }, ({ camera }) =>
      camera.set([...SCALE, oldest, count]),
    );
    const moved = access('gpu', { read: { wells }, write: { stars }, discard: { inCore }, label: 'move' }, (bindings) =>
      this.#passes.move(bindings),
    );
    const drawn = access('gpu', { read: { camera, stars, traits }, label: 'draw' }, (bindings) =>
      this.#passes.draw(bindings),
    );
    const counted = inCore.pick(0);
    // An access would have to wait for work on the CPU, so that comes last, and runs between two frames.
    const born = this.renew(oldest * generation, (oldest + 1) * generation);
    return { done: Promise.all([aimed, moved, drawn, born]), inCore: counted };
  }
}

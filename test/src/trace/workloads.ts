// Programs to trace, and the way from a trace's text to its records.

import {
  type Allocation,
  type Allocator,
  aligned,
  dynamicPool,
  fixedPool,
  forall,
  managed,
  mixedPool,
  monotonic,
  OutOfMemoryError,
  type ResourceManager,
  type Strategy,
  sizeLimit,
  slotPool,
} from 'memferry';
import { readTrace } from '../../support/trace.ts';

export const parse = (text: string) => readTrace([Buffer.from(text)]);

export function seeded(seed: number): (below: number) => number {
  let state = seed;
  return (below) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * below);
  };
}

/** Stacks of strategies, from the space upwards. */
export const STACKS: Record<string, () => (Strategy | undefined)[]> = {
  dynamicPool: () => [dynamicPool()],
  'small blocks': () => [
    dynamicPool({ firstBlockBytes: 4096, nextBlockBytes: 8192, coalesce: { blocksReleasable: 2 } }),
  ],
  'a coalescing function': () => {
    const random = seeded(5);
    return [dynamicPool({ firstBlockBytes: 2048, nextBlockBytes: 2048, coalesce: () => random(2) === 0 })];
  },
  mixedPool: () => [mixedPool()],
  fixedPool: () => [fixedPool({ objectBytes: 3000 })],
  slotPool: () => [slotPool({ slots: 4 })],
  monotonic: () => [monotonic({ capacity: 60_000 })],
  'a pool under a limit': () => [sizeLimit({ bytes: 30_000 }), dynamicPool({ firstBlockBytes: 4096 })],
  'pools on pools': () => [dynamicPool(), undefined, aligned({ alignment: 512 }), mixedPool({ firstBlockBytes: 8192 })],
};

export function stack(rm: ResourceManager, space: string, strategies: (Strategy | undefined)[]): Allocator[] {
  const all = [rm.getAllocator(space)];
  for (const strategy of strategies) all.push(rm.makeAllocator(`level ${all.length}`, all[all.length - 1], strategy));
  return all;
}

/** Random calls of every kind on some allocators, mostly the last. `live` carries over between runs. */
export async function churn(
  rm: ResourceManager,
  allocators: Allocator[],
  seed: number,
  steps: number,
  live: Allocation[] = [],
): Promise<void> {
  const random = seeded(seed);
  const copies: Promise<unknown>[] = [];
  for (let step = 0; step < steps; step++) {
    const allocator = allocators[random(4) > 0 ? allocators.length - 1 : random(allocators.length)];
    const choice = random(100);
    const chosen = choice >= 50 && choice < 96 ? live.splice(random(live.length), 1)[0] : undefined;
    try {
      if (choice < 50)
        live.push(allocator.allocate(random(3000), random(6) ? undefined : { alignment: 2 ** random(12) }));
      else if (chosen?.live && choice < 88) {
        // A download keeps the range back for a while after it is freed.
        if (chosen.space === 'gpu' && choice < 56) copies.push(rm.copy(new Uint8Array(chosen.bytes), chosen));
        chosen.free();
      } else if (chosen?.live) live.push(await rm.reallocate(chosen, random(3000)));
      else if (choice === 96) allocator.release();
      else if (choice === 97) allocator.coalesce();
      else if (choice === 98 && random(2) === 0) allocator.reset();
    } catch (error) {
      if (!(error instanceof OutOfMemoryError)) throw error;
    }
  }
  await Promise.all(copies);
}

/** A small program with a bit of everything: two phases, three back ends, a peak, and two leaks. */
export async function application(rm: ResourceManager, leakLabel = 'forgotten'): Promise<void> {
  const scratch = rm.makeAllocator(
    'scratch',
    'host',
    dynamicPool({ firstBlockBytes: 2 ** 16, nextBlockBytes: 2 ** 16 }),
  );
  rm.mark('load');
  const tiles = Array.from({ length: 12 }, () => scratch.allocate(20_000, { label: 'tile' }));
  const leaks = [100, 200].map((bytes) => scratch.allocate(bytes, { label: leakLabel }));
  const x = managed(new Float32Array(4096).fill(1), { label: 'x', manager: rm });
  rm.mark('solve');
  for (const backend of ['simd', 'gpu', 'seq'] as const) {
    await forall({ backend, label: 'double' }, x.length, { x }, (i, { x }) => {
      x[i] *= 2;
    });
  }
  for (const tile of tiles) tile.free();
  await rm.reallocate(leaks[1], 208);
  x.free();
  scratch.release();
}

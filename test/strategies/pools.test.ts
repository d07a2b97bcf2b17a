// What is particular to each strategy.

import { describe, expect, test } from 'vitest';
import {
  type Allocation,
  aligned,
  dynamicPool,
  fixedPool,
  InvalidAllocationError,
  mixedPool,
  monotonic,
  OutOfMemoryError,
  type Strategy,
  sizeLimit,
  slotPool,
} from '../../src/memory.ts';
import { GiB, KiB, MiB, random, testManager, thrownBy } from '../support/memory.ts';

function setUp(strategy: Strategy, space = 'shared') {
  const rm = testManager();
  const parent = rm.makeAllocator('parent', space);
  return { rm, parent, pool: rm.makeAllocator('pool', parent, strategy) };
}

describe('dynamicPool', () => {
  test('starts small and grows in few steps', () => {
    const { parent, pool } = setUp(dynamicPool());
    expect(pool.stats().actualSize).toBe(0);
    pool.allocate(1);
    expect(pool.stats().actualSize).toBe(64 * KiB);
    for (let i = 0; i < 10_000; i++) pool.allocate(4 * KiB);
    expect(parent.stats().totalAllocations).toBeLessThan(50);
    expect(pool.stats().actualSize / pool.stats().currentSize).toBeLessThan(1.1);
  });

  test('merges neighbours, and reports fragmentation', () => {
    const { pool } = setUp(dynamicPool({ firstBlockBytes: 5 * KiB }));
    const blocks = Array.from({ length: 5 }, () => pool.allocate(KiB));
    for (const i of [0, 2, 3]) blocks[i].free();
    expect(pool.stats()).toMatchObject({ largestFreeBlock: 2 * KiB, fragmentation: 1 - 2 / 3, releasableSize: 0 });
    blocks[1].free();
    expect(pool.allocate(4 * KiB).offset).toBe(blocks[0].offset);
    expect(pool.stats().actualSize).toBe(5 * KiB);
  });

  test('coalesce makes one block of the unused ones', () => {
    const { parent, pool } = setUp(dynamicPool({ firstBlockBytes: KiB, nextBlockBytes: KiB }));
    const [kept, ...rest] = Array.from({ length: 4 }, () => pool.allocate(KiB));
    for (const block of rest) block.free();
    pool.coalesce();
    expect(pool.stats()).toMatchObject({ actualSize: 4 * KiB, largestFreeBlock: 3 * KiB });
    expect([parent.stats().allocationCount, kept.live]).toEqual([2, true]);
  });

  test.each([
    ['percentReleasable met', { percentReleasable: 75 }, 2],
    ['percentReleasable not met', { percentReleasable: 76 }, 4],
    ['blocksReleasable met', { blocksReleasable: 3 }, 2],
    ['blocksReleasable not met', { blocksReleasable: 4 }, 4],
    [
      'a function',
      (state: { releasableSize: number; blocks: number }) => state.releasableSize === 3 * KiB && state.blocks === 4,
      2,
    ],
    ['a function of the statistics', (state: { currentSize: number }) => state.currentSize === KiB, 2],
    ['a fraction of a percent', { percentReleasable: 74.5 }, 2],
    ['true, while a block is in use', true, 4],
    ['false', false, 4],
  ])('heuristic: %s', (_name, coalesce, blocksAfter) => {
    const { parent, pool } = setUp(dynamicPool({ firstBlockBytes: KiB, nextBlockBytes: KiB, coalesce }));
    const blocks = Array.from({ length: 4 }, () => pool.allocate(KiB));
    for (const block of blocks.slice(1)) block.free();
    expect(parent.stats()).toMatchObject({ allocationCount: 4, totalAllocations: 4 });
    pool.allocate(16);
    expect(parent.stats().allocationCount).toBe(blocksAfter);
  });

  test('freeing never runs the heuristic, and one that throws costs only the allocation that ran it', () => {
    const coalesce = () => {
      throw new Error('heuristic');
    };
    const { pool } = setUp(dynamicPool({ firstBlockBytes: KiB, nextBlockBytes: KiB, coalesce }));
    for (const block of [pool.allocate(KiB), pool.allocate(KiB)]) block.free();
    const before = pool.stats();
    expect(() => pool.allocate(1)).toThrow('heuristic');
    expect(pool.stats()).toEqual(before);
    expect(pool.allocate(1).live).toBe(true);
  });

  test('ever larger requests do not pile up', () => {
    const { pool } = setUp(dynamicPool());
    for (let i = 1; i <= 200; i++) pool.allocate(i * 100 * KiB).free();
    expect(pool.stats().actualSize).toBeLessThanOrEqual(1.1 * 200 * 100 * KiB);
  });

  test('falls back to smaller blocks, and can use the last byte of a budget', () => {
    const rm = testManager({ budgets: { shared: 10 * KiB } });
    const pool = rm.makeAllocator('pool', 'shared', dynamicPool({ firstBlockBytes: MiB }));
    for (let i = 0; i < 10; i++) pool.allocate(KiB);
    expect(thrownBy(() => pool.allocate(1))).toMatchObject({ code: 'OUT_OF_MEMORY', limit: 10 * KiB });
  });

  test('does not trade blocks with a parent that cannot reuse them', () => {
    const { rm, pool: arena } = setUp(monotonic({ capacity: 7 * KiB }));
    const pool = rm.makeAllocator('top', arena, dynamicPool({ firstBlockBytes: KiB, nextBlockBytes: KiB }));
    for (const bytes of [KiB, 2 * KiB, 4 * KiB]) pool.allocate(bytes).free();
    pool.coalesce();
    expect(pool.stats().actualSize).toBe(7 * KiB);
  });

  test('reallocate is in place where the next range is free', async () => {
    const { rm, pool } = setUp(dynamicPool());
    const [a, b] = [pool.allocate(KiB), pool.allocate(KiB)];
    expect((await rm.reallocate(b, 8 * KiB)).offset).toBe(b.offset);
    expect((await rm.reallocate(a, 2 * KiB)).offset).not.toBe(a.offset);
  });

  test('holds at most 1.25 times its peak under mixed-size churn', () => {
    for (const [count, largest] of [
      [2000, 64 * KiB],
      [1000, MiB],
      [20_000, 4 * KiB],
      [1000, 4 * KiB],
    ]) {
      const { pool } = setUp(dynamicPool());
      const next = random(count);
      const take = () => pool.allocate(Math.floor(16 * (largest / 16) ** next()));
      const live = Array.from({ length: count }, take);
      for (let i = 0; i < 100_000; i++) {
        const slot = Math.floor(next() * count);
        live[slot].free();
        live[slot] = take();
      }
      expect(pool.stats().actualSize / pool.stats().highWatermark).toBeLessThanOrEqual(1.25);
    }
  });

  test.each([
    ['1 MiB', () => MiB, 2304],
    ['64 KiB', () => 64 * KiB, 144],
    ['16 KiB', () => 16 * KiB, 36],
    ['1 KiB to 1 MiB', (at: number) => Math.floor(KiB * 1024 ** at), 320],
  ])('small survivors of a burst of %s keep little from release', (_, sizeOf, small) => {
    for (const strategy of [dynamicPool(), mixedPool()]) {
      const { pool } = setUp(strategy, 'host');
      const next = random(1);
      const burst: Allocation[] = [];
      for (let bytes = 0; bytes < 256 * MiB; bytes += burst[burst.length - 1].bytes) {
        burst.push(pool.allocate(sizeOf(next())));
        pool.allocate(small);
      }
      for (const block of burst) block.free();
      const { actualSize, releasableSize } = pool.stats();
      pool.release();
      expect(pool.stats().actualSize).toBe(actualSize - releasableSize);
      expect(pool.stats().actualSize).toBeLessThan(8 * MiB);
    }
  });

  test('keeping sizes apart costs no room at a limit, and little when the sizes change', () => {
    const { rm, pool: limit } = setUp(sizeLimit({ bytes: 32 * MiB }), 'host');
    const pool = rm.makeAllocator('top', limit, dynamicPool());
    for (const bytes of [MiB, 4 * KiB, 32 * MiB, 64 * KiB]) {
      let count = 0;
      while (pool.tryAllocate(bytes)) count++;
      expect(count * bytes).toBeGreaterThanOrEqual(32 * MiB - (bytes === MiB ? MiB : bytes < MiB ? 256 * KiB : 0));
      pool.reset();
    }
    const free = rm.makeAllocator('free', 'host', dynamicPool());
    for (const bytes of [MiB, 4 * KiB]) {
      for (let sum = 0; sum < 32 * MiB; sum += bytes) free.allocate(bytes);
      free.reset();
    }
    expect(free.stats().actualSize).toBeLessThan(40 * MiB);
  });

  test('works past 2³¹ in an arena that is not a power of two', async () => {
    const { rm, pool } = setUp(dynamicPool({ firstBlockBytes: 3 * GiB + 48 }));
    const [low, high] = [pool.allocate(2 * GiB + 16), pool.allocateArray(Uint8Array, 9, { alignment: 4096 })];
    expect(high.byteOffset).toBeGreaterThan(2 ** 31);
    expect(high.byteOffset % 4096).toBe(0);
    await rm.copy(high, Uint8Array.of(1, 2, 3), { dstOffset: 5 });
    await rm.copy(low, high, { dstOffset: 2 * GiB });
    expect([...low.view(Uint8Array).subarray(2 * GiB + 5, 2 * GiB + 8)]).toEqual([1, 2, 3]);
    expect(rm.findAllocation(high.subarray(2))?.offset).toBe(high.byteOffset);
    pool.reset();
    expect(pool.allocate(3 * GiB + 48).offset).toBe(low.offset);
  });
});

describe.each([
  ['dynamicPool', dynamicPool()],
  ['dynamicPool with small blocks', dynamicPool({ firstBlockBytes: 1000, nextBlockBytes: 1000 })],
  ['dynamicPool that coalesces when empty', dynamicPool({ coalesce: { percentReleasable: 100 } })],
  ['dynamicPool that always coalesces', dynamicPool({ nextBlockBytes: 1000, coalesce: () => true })],
  ['mixedPool', mixedPool()],
  ['fixedPool', fixedPool({ objectBytes: 100_001 })],
  ['slotPool', slotPool({ slots: 1000 })],
])('%s', (_name, strategy) => {
  test('a workload that repeats settles to no calls on the parent', () => {
    for (let seed = 1; seed <= 10; seed++) {
      const { parent, pool } = setUp(strategy, 'host');
      const round = () => {
        const next = random(seed);
        const live: Allocation[] = [];
        for (let i = 0; i < 20 * seed; i++) {
          live.push(pool.allocate(Math.floor(100_001 ** next()), { alignment: next() < 0.1 ? 4096 : 1 }));
          if (next() < 0.4) live.splice(Math.floor(next() * live.length), 1)[0].free();
        }
        for (const block of live) block.free();
      };
      for (let i = 0; i < 3; i++) round();
      const settled = parent.stats();
      for (let i = 0; i < 10; i++) round();
      expect(parent.stats()).toEqual(settled);
    }
  });
});

test.each([dynamicPool({ coalesce: false }), mixedPool({ coalesce: false })])(
  '$name gives each round of a workload the places that the first had',
  (strategy) => {
    for (let seed = 1; seed <= 20; seed++) {
      const { pool } = setUp(strategy);
      const round = () => {
        const next = random(seed);
        const live = [pool.allocate(1)];
        const offsets = Array.from({ length: 200 }, () => {
          if (live.length > 1 && next() < 0.4) live.splice(1 + Math.floor(next() * (live.length - 1)), 1)[0].free();
          return live[live.push(pool.allocate(2 + Math.floor(100_001 ** next()))) - 1].offset;
        });
        for (const block of live) block.free();
        return offsets;
      };
      const first = round();
      expect([round(), round()]).toEqual([first, first]);
    }
  },
);

test('blocks that are set aside between rounds still count as free, and serve any request', () => {
  const { parent, pool } = setUp(dynamicPool({ firstBlockBytes: KiB, nextBlockBytes: KiB }));
  for (const block of [KiB, KiB, 8 * KiB].map((bytes) => pool.allocate(bytes))) block.free();
  pool.allocate(16);
  expect(pool.stats()).toMatchObject({ largestFreeBlock: 8 * KiB, releasableSize: 9 * KiB });
  pool.allocate(8 * KiB);
  expect(parent.stats().totalAllocations).toBe(3);
  pool.release();
  expect(pool.stats().actualSize).toBe(9 * KiB);
});

test("under a limit, mixedPool's classes give up the room that they have not used", () => {
  const { rm, pool: limit } = setUp(sizeLimit({ bytes: 8 * KiB }));
  const pool = rm.makeAllocator('top', limit, mixedPool());
  const blocks = [16, 32, 64, 128, 256, 512, 16, 32, 4 * KiB].map((bytes) => pool.allocate(bytes));
  blocks.sort((a, b) => a.offset - b.offset);
  expect(blocks.filter((block, i) => block.offset + block.bytes > blocks[i + 1]?.offset)).toEqual([]);
  pool.reset();
  pool.release();
  expect(pool.stats()).toMatchObject({ actualSize: 0, largestFreeBlock: 0, fragmentation: 0 });
});

test.each([
  ['dynamicPool', dynamicPool({ firstBlockBytes: 2 * KiB, coalesce: false })],
  ['mixedPool', mixedPool({ firstBlockBytes: 2 * KiB })],
  ['slotPool', slotPool({ slots: 8 })],
])('%s releases its free blocks when its parent refuses, and tries once more', (_name, strategy) => {
  const { rm, pool: limit } = setUp(sizeLimit({ bytes: 16 * KiB }));
  const pool = rm.makeAllocator('top', limit, strategy);
  for (const block of [pool.allocate(2 * KiB), pool.allocate(5 * KiB)]) block.free();
  const before = rm.snapshot();
  expect(() => pool.allocate(16 * KiB + 1)).toThrow(OutOfMemoryError);
  expect(rm.snapshot()).toEqual(before);
  expect(pool.allocate(16 * KiB).live).toBe(true);
});

test('monotonic reuses nothing until reset, and then all of it', () => {
  const { parent, pool } = setUp(monotonic({ capacity: 1000 }));
  const first = pool.allocate(500);
  first.free();
  expect(thrownBy(() => pool.allocate(500)).message).toMatch(/only 488 bytes .* until reset/);
  pool.reset();
  expect(pool.allocate(1000).offset).toBe(first.offset);
  expect(parent.stats().totalAllocations).toBe(1);
});

test('fixedPool packs its slots and reuses them', () => {
  const { parent, pool } = setUp(fixedPool({ objectBytes: 40, objectsPerBlock: 3 }));
  const blocks = Array.from({ length: 4 }, () => pool.allocate(40));
  expect(blocks[2].offset - blocks[0].offset).toBe(96);
  expect(parent.stats()).toMatchObject({ allocationCount: 2, currentSize: 6 * 48 });
  blocks[1].free();
  expect(pool.allocate(1).offset).toBe(blocks[1].offset);
  expect(() => pool.allocate(41)).toThrow(/41 bytes from a fixedPool of 40-byte objects/);
});

test('mixedPool keeps small allocations from splitting the space for large ones', () => {
  const { pool } = setUp(mixedPool({ firstBlockBytes: MiB }));
  const large = Array.from({ length: 10 }, () => [pool.allocate(50 * KiB), pool.allocate(100)][0]);
  for (const block of large) block.free();
  expect(pool.stats().largestFreeBlock).toBeGreaterThan(900 * KiB);
});

test('slotPool reuses exact sizes and keeps only its newest', () => {
  const { parent, pool } = setUp(slotPool({ slots: 2 }));
  for (const block of [10, 20, 30].map((bytes) => pool.allocate(bytes))) block.free();
  expect(pool.stats()).toMatchObject({ actualSize: 50, largestFreeBlock: 30 });
  pool.allocate(20);
  expect(parent.stats().totalAllocations).toBe(3);
  pool.allocate(29);
  expect(parent.stats().totalAllocations).toBe(4);
});

test('sizeLimit allows exactly its limit, also through reallocate', async () => {
  const { rm, pool } = setUp(sizeLimit({ bytes: 100 }));
  const block = await rm.reallocate(pool.allocate(60), 100);
  await expect(rm.reallocate(block, 101)).rejects.toThrow(OutOfMemoryError);
  expect(() => pool.allocate(1)).toThrow(OutOfMemoryError);
  block.free();
  expect(pool.allocate(100).live).toBe(true);
});

test('aligned raises the alignment and never lowers it', () => {
  const { pool } = setUp(aligned({ alignment: 512 }));
  expect([pool.allocate(1).offset % 512, pool.allocate(1, { alignment: 8192 }).offset % 8192]).toEqual([0, 0]);
});

test('shares of one pool are told apart, and one can be reset alone', () => {
  const { rm, pool } = setUp(dynamicPool());
  const [physics, audio] = ['physics', 'audio'].map((name) => rm.makeAllocator(name, 'pool'));
  const [a, b] = [physics.allocate(100), audio.allocate(30)];
  expect([physics, audio, pool].map((allocator) => allocator.stats().currentSize)).toEqual([100, 30, 130]);
  expect(() => audio.deallocate(a)).toThrow(InvalidAllocationError);
  physics.reset();
  expect([a.live, b.live, pool.stats().currentSize]).toEqual([false, true, 30]);
});

test('resetting a parent empties what is stacked on it, and destroying it is refused', () => {
  const { rm, pool: arena } = setUp(monotonic({ capacity: 64 * KiB }));
  const top = rm.makeAllocator('top', arena, dynamicPool());
  const block = top.allocate(100);
  expect(() => arena.destroy()).toThrow(/stacked on it first: 'top'/);
  expect(() => rm.getAllocator('host').destroy()).toThrow(/raw resource/);
  arena.reset();
  expect([block.live, top.stats().actualSize]).toEqual([false, 0]);
  expect(top.allocate(100).offset).toBe(block.offset);
});

test("a user's strategy that breaks the rules is named", () => {
  const { rm, parent, pool } = setUp({
    name: 'careless',
    create: (source) => ({
      allocate: (bytes) => (bytes === 1 ? undefined : source.allocate(bytes - 1)),
      free: (range) => source.free(range),
    }),
  });
  expect(() => pool.allocate(1)).toThrow(/from 'pool' in the shared space: its strategy refused/);
  expect(() => pool.allocate(10)).toThrow(/'careless' was asked for 10 bytes .* returned 9/);
  expect(parent.stats().currentSize).toBe(0);
  expect(() => rm.makeAllocator('x', 'host', { name: 'empty', create: () => ({}) as never })).toThrow(TypeError);
  expect(() => rm.makeAllocator('x', 'host', dynamicPool as never)).toThrow(/the function dynamicPool/);
  expect(rm.hasAllocator('x')).toBe(false);
});

test('bad options are refused by name', () => {
  expect(() => dynamicPool({ firstBlockBytes: 0 })).toThrow(/firstBlockBytes/);
  expect(() => dynamicPool({ blockBytes: 1 } as never)).toThrow(/no option 'blockBytes'/);
  expect(() => dynamicPool({ coalesce: { percentReleasable: 101 } })).toThrow(RangeError);
  expect(() => mixedPool({ largestClassBytes: -1 })).toThrow(RangeError);
  expect(() => monotonic({} as never)).toThrow(/capacity/);
  expect(() => fixedPool({ objectBytes: 1.5 })).toThrow(/objectBytes/);
  expect(() => slotPool({ slots: 0 })).toThrow(/slots/);
  expect(() => sizeLimit(100 as never)).toThrow(TypeError);
  expect(() => aligned({ alignment: 48 })).toThrow(/power of two/);
});

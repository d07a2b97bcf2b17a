// What a program can do about a refusal: try, wait, listen, or change the budget.

import { getEventListeners } from 'node:events';
import { describe, expect, test } from 'vitest';
import { forall, type ManagedArray, managed } from '../../src/index.ts';
import {
  type Allocation,
  AllocatorManager,
  dynamicPool,
  fixedPool,
  InvalidAllocationError,
  monotonic,
  OutOfMemoryError,
  ResourceManager,
  sizeLimit,
} from '../../src/memory.ts';
import { runtimeOf } from '../../src/resource-manager.ts';
import { KiB, MiB, testManager, thrownBy } from '../support/memory.ts';
import { build } from './stacks.ts';

const turn = () => new Promise((resolve) => setTimeout(resolve));

/** Leaves an array's only valid copy in a space. */
const fill = (manager: ResourceManager, x: ManagedArray<Uint32Array>, space: string, value: number) =>
  forall({ backend: space === 'gpu' ? 'gpu' : 'simd', manager }, x.length, { x, value }, (i, { x, value }) => {
    x[i] = value;
  });

/** A pool that holds four of 1 KiB, all taken. */
function full(rm = testManager()) {
  const [pool, limit] = build(rm, 'host', [sizeLimit({ bytes: 4 * KiB }), dynamicPool({ firstBlockBytes: 4 * KiB })]);
  return { rm, pool, limit, held: Array.from({ length: 4 }, () => pool.allocate(KiB)) };
}

describe('tryAllocate', () => {
  test('gives undefined for a refusal, and still throws for a mistake', () => {
    const { pool, held } = full();
    expect(pool.tryAllocate(1)).toBeUndefined();
    expect(() => pool.tryAllocate(-1)).toThrow(RangeError);
    expect(() => pool.tryAllocate(1, { lable: 'x' } as never)).toThrow(TypeError);
    held[0].free();
    expect(pool.tryAllocate(KiB, { label: 'x' })).toMatchObject({ bytes: KiB, label: 'x' });
  });

  test('releases other pools and evicts, as allocate does', async () => {
    const manager = testManager({ budgets: { shared: 128 * KiB } });
    manager.makeAllocator('idle', 'shared', dynamicPool()).allocate(1).free();
    const x = managed(Uint8Array, 32 * KiB, { manager });
    await x.prefetch('shared');
    expect(manager.getAllocator('shared').tryAllocate(128 * KiB)?.live).toBe(true);
  });
});

describe('allocateAsync', () => {
  test('serves in the order of the calls, so a large request is not starved', async () => {
    const { pool, held } = full();
    const served: string[] = [];
    for (const [label, bytes] of Object.entries({ large: 2 * KiB, small: 16, last: 16 })) {
      void pool.allocateAsync(bytes, { label }).then(({ label }) => served.push(label as string));
    }
    held[0].free();
    const late = pool.allocateAsync(16).then(() => served.push('late'));
    await turn();
    expect(served).toEqual([]);
    held[1].free();
    await turn();
    expect(served).toEqual(['large']);
    held[3].free();
    await late;
    expect(served).toEqual(['large', 'small', 'last', 'late']);
  });

  test.each(['free', 'reset', 'destroy', 'shrink', 'budget'])('wakes for room beneath it, made by %s', async (how) => {
    const rm = testManager({ budgets: { shared: 8 * KiB } });
    const [other] = build(rm, 'shared', how === 'shrink' ? [undefined] : [dynamicPool()]);
    const [top] = build(rm, 'shared', [undefined, fixedPool({ objectBytes: 4 * KiB })]);
    const block = other.allocate(8 * KiB);
    const waiting = top.allocateAsync(KiB);
    expect(await Promise.race([waiting, turn()])).toBeUndefined();
    if (how === 'free') block.free();
    else if (how === 'shrink') await rm.reallocate(block, KiB);
    else if (how === 'budget') rm.setBudget('shared', undefined);
    else other[how]();
    expect((await waiting).allocator).toBe(top);
  });

  test('of two allocators that wait for the same room, the earlier call gets it', async () => {
    const { rm, pool, held } = full();
    const [a, b] = ['a', 'b'].map((name) => rm.makeAllocator(name, pool));
    const served: number[] = [];
    [a, b, a, b].forEach((share, at) => void share.allocateAsync(KiB).then(() => served.push(at)));
    for (const block of held) {
      block.free();
      await turn();
    }
    expect(served).toEqual([0, 1, 2, 3]);
  });

  test('waits for a download that frees the GPU, and for a copy that pins its range', async () => {
    const manager = testManager({ budgets: { gpu: 64 * KiB } });
    await manager.enableGpu();
    const gpu = manager.getAllocator('gpu');
    const x = managed(Uint32Array, 16 * KiB, { manager });
    await fill(manager, x, 'gpu', 7);
    const block = await gpu.allocateAsync(64 * KiB);
    expect((await x.read())[100]).toBe(7);
    void manager.copy(new Uint8Array(64 * KiB), block);
    block.free();
    expect((await gpu.allocateAsync(64 * KiB)).live).toBe(true);
  });

  test('evicts no more from the GPU than it needs', async () => {
    const manager = testManager({ budgets: { gpu: 4 * MiB } });
    await manager.enableGpu();
    const arrays = Array.from({ length: 4 }, () => managed(Uint32Array, MiB / 4, { manager }));
    for (const x of arrays) await fill(manager, x, 'gpu', 7);
    const evicted: unknown[] = [];
    await manager
      .on('evict', (event) => evicted.push(event))
      .getAllocator('gpu')
      .allocateAsync(2 * MiB);
    await manager.synchronize();
    expect([evicted.length, (await arrays[0].read())[0]]).toEqual([2, 7]);
  });

  test('wakes for what a listener frees while others are being served', async () => {
    const { rm, pool, held } = full();
    const [other] = build(rm, 'host', [sizeLimit({ bytes: KiB })]);
    const block = other.allocate(KiB);
    const waiting = [pool.allocateAsync(KiB), other.allocateAsync(KiB)];
    rm.on('allocate', ({ allocator }) => allocator === other.name && held[0].free());
    block.free();
    expect(await Promise.all(waiting)).toHaveLength(2);
  });

  test('a request that could never fit rejects at once, also behind others', async () => {
    const { rm, pool } = full(testManager({ budgets: { shared: 1001 } }));
    const first = pool.allocateAsync(KiB).catch(() => {});
    await expect(pool.allocateAsync(4 * KiB + 1)).rejects.toThrow(OutOfMemoryError);
    await expect(rm.getAllocator('host').allocateAsync(2 ** 50)).rejects.toThrow(OutOfMemoryError);
    // These fit the budget, but the least that the strategy must take for them does not.
    for (const strategy of [undefined, dynamicPool(), monotonic({ capacity: 2 * KiB })]) {
      await expect(build(rm, 'shared', [strategy])[0].allocateAsync(1000)).rejects.toThrow(OutOfMemoryError);
    }
    pool.destroy();
    await first;
  });

  test('a budget that falls below a waiting request rejects it', async () => {
    const rm = testManager({ budgets: { host: KiB } });
    rm.getAllocator('host').allocate(KiB);
    const waiting = rm.getAllocator('host').allocateAsync(KiB);
    rm.setBudget('host', 100);
    await expect(waiting).rejects.toMatchObject({ code: 'OUT_OF_MEMORY', limit: 100 });
  });

  test.each(['destroy', 'dispose'])('%s rejects all that wait', async (how) => {
    const { rm, pool } = full();
    const waiting = Promise.allSettled([pool.allocateAsync(1), pool.allocateAsync(1)]);
    await (how === 'destroy' ? pool.destroy() : rm.dispose());
    expect(await waiting).toEqual(Array(2).fill({ status: 'rejected', reason: expect.any(InvalidAllocationError) }));
    await expect(pool.allocateAsync(1)).rejects.toThrow(InvalidAllocationError);
  });

  test('an abort leaves nothing behind, and lets the next one go', async () => {
    const { rm, pool, held } = full();
    const [stop, kept] = [new AbortController(), new AbortController()];
    const large = pool.allocateAsync(4 * KiB, { signal: stop.signal });
    const small = pool.allocateAsync(KiB, { signal: kept.signal });
    held[0].free();
    await turn();
    stop.abort('enough');
    await expect(large).rejects.toBe('enough');
    (await small).free();
    await expect(pool.allocateAsync(1, { signal: stop.signal })).rejects.toBe('enough');
    expect([stop, kept].flatMap(({ signal }) => getEventListeners(signal, 'abort'))).toEqual([]);
    expect([pool.stats().allocationCount, runtimeOf(rm).observers]).toEqual([3, []]);
  });

  test('bad arguments reject, without waiting', async () => {
    const { pool } = full();
    void pool.allocateAsync(1).catch(() => {});
    await expect(pool.allocateAsync(0.5)).rejects.toThrow(RangeError);
    await expect(pool.allocateAsync(1, { alignment: 3 })).rejects.toThrow(RangeError);
    await expect(pool.allocateAsync(1, { signal: 1 as never })).rejects.toThrow(/AbortSignal/);
  });
});

describe('the outOfMemory event', () => {
  test.each(['allocate', 'tryAllocate', 'allocateAsync'])(
    'lets a cache give way, entry by entry, to %s',
    async (call) => {
      const { rm, pool, held } = full();
      const heard: unknown[] = [];
      rm.on('outOfMemory', (event) => heard.push(event) && held.shift()?.free());
      expect((await pool[call](3 * KiB)).live).toBe(true);
      expect(heard).toEqual(Array(3).fill({ allocator: pool.name, space: 'host', requested: 3 * KiB }));
    },
  );

  test('is heard once if nothing is freed, or if nothing could help', () => {
    const { rm, pool, held } = full();
    let heard = 0;
    const busy = () => {
      heard++;
      pool.tryAllocate(1);
      rm.getAllocator('host').allocate(1).free();
    };
    rm.on('outOfMemory', busy);
    expect(thrownBy(() => pool.allocate(1))).toMatchObject({ code: 'OUT_OF_MEMORY', limit: 4 * KiB });
    rm.off('outOfMemory', busy).on('outOfMemory', () => held.pop()?.free());
    expect(pool.tryAllocate(MiB)).toBeUndefined();
    expect([heard, held.length]).toEqual([1, 3]);
  });

  test('a listener may raise the budget, or make room for a managed array', async () => {
    const manager = testManager({ budgets: { host: 0, shared: 64 * KiB } });
    const cache = manager.getAllocator('shared').allocate(64 * KiB);
    manager.on('outOfMemory', ({ space }) => (space === 'host' ? manager.setBudget(space, MiB) : cache.free()));
    expect(manager.getAllocator('host').allocate(KiB).live).toBe(true);
    expect((await managed(Uint8Array, KiB, { manager }).write('shared')).length).toBe(KiB);
  });
});

describe('setBudget', () => {
  test('releases what it can, takes no live memory, and can be lifted', () => {
    const manager = new AllocatorManager();
    const pool = manager.makeAllocator('pool', 'host', dynamicPool({ firstBlockBytes: KiB, nextBlockBytes: KiB }));
    const blocks: Allocation[] = Array.from({ length: 4 }, () => pool.allocate(KiB));
    for (const block of blocks.splice(2)) block.free();
    manager.setBudget('host', KiB);
    expect([pool.stats().actualSize, ...blocks.map(({ live }) => live)]).toEqual([2 * KiB, true, true]);
    expect(thrownBy(() => pool.allocate(1))).toMatchObject({ limit: KiB });
    manager.setBudget('host', undefined);
    expect(pool.allocate(MiB).live).toBe(true);
    expect(() => manager.setBudget('host', -1)).toThrow(RangeError);
    expect(() => manager.setBudget('pool', 1)).toThrow(/sizeLimit/);
    expect(() => manager.setBudget('hots', 1)).toThrow(/'host', 'shared'/);
  });

  test.each(['shared', 'gpu'] as const)(
    'evicts managed arrays from %s with their values, but none that is lent',
    async (space) => {
      const manager = testManager();
      await manager.enableGpu();
      const arrays = Array.from({ length: 6 }, () => managed(Uint32Array, MiB / 4, { manager }));
      for (const [at, x] of arrays.entries()) await fill(manager, x, space, at + 1);
      await arrays[0].read(space as 'gpu');
      manager.setBudget(space, 3 * MiB);
      await manager.synchronize();
      expect(manager.snapshot().spaces.find((each) => each.space === space)?.budget).toBe(3 * MiB);
      expect(manager.getAllocator(space).stats().actualSize).toBeLessThanOrEqual(3 * MiB);
      expect(manager.getAllocator(space).stats().actualSize).toBeGreaterThan(MiB);
      manager.setBudget(space, 0);
      await manager.synchronize();
      expect(manager.snapshot().allocations.filter((group) => group.space === space)).toMatchObject([{ count: 1 }]);
      for (const [at, x] of arrays.entries()) expect((await x.read())[9]).toBe(at + 1);
    },
  );

  test('leaves the guards of debug mode where they are', () => {
    const rm = testManager({ debug: true });
    const warnings: unknown[] = [];
    const pool = rm.on('warning', (warning) => warnings.push(warning)).makeAllocator('pool', 'shared', dynamicPool());
    const before = pool.allocate(100);
    rm.setBudget('shared', MiB);
    const after = pool.allocate(100);
    after.view(Uint8Array).fill(1);
    new Uint8Array(after.view(Uint8Array).buffer)[after.offset - 1] = 0;
    before.free();
    after.free();
    expect(warnings).toMatchObject([{ code: 'GUARD_OVERWRITTEN' }]);
  });
});

test('getInstance takes options for a new default manager, and refuses others for one that exists', async () => {
  await ResourceManager.getInstance().dispose();
  const rm = ResourceManager.getInstance({ budgets: { host: KiB }, threads: 1 });
  expect(rm.getAllocator('host').tryAllocate(2 * KiB)).toBeUndefined();
  expect(ResourceManager.getInstance({ budgets: { host: KiB } })).toBe(rm);
  expect(() => ResourceManager.getInstance({ budgets: { host: MiB } })).toThrow(/budgets.host.*setBudget/);
  expect(thrownBy(() => ResourceManager.getInstance({ debug: true }))).toMatchObject({ code: 'MANAGER_EXISTS' });
  expect(() => ResourceManager.getInstance({ budget: 1 } as never)).toThrow(TypeError);
  await rm.dispose();
});

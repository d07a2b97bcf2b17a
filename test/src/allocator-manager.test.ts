import { describe, expect, onTestFinished, test } from 'vitest';
import {
  AllocatorManager,
  BackendUnavailableError,
  dynamicPool,
  InvalidAllocationError,
  managed,
  OutOfMemoryError,
  ResourceManager,
} from '../../src/index.ts';
import { LARGEST, STACKS } from '../strategies/stacks.ts';
import { KiB, pattern, testManager } from '../support/memory.ts';

function slimManager(options?) {
  const manager = new AllocatorManager(options);
  onTestFinished(() => manager.dispose());
  return manager;
}

describe.each(['host', 'shared'])('in %s', (space) => {
  test.each(Object.entries(STACKS))('%s keeps data, and counts as under a ResourceManager', (_, strategies) => {
    const statsOf = (manager) => {
      const top = strategies.reduce((parent, one, k) => manager.makeAllocator(`level ${k}`, parent, one), space);
      const arrays = [LARGEST, 100, 3].map((length) => top.allocateArray(Uint8Array, length, { zero: true }));
      expect(arrays.flatMap((array) => array.filter(Boolean).length)).toEqual([0, 0, 0]);
      for (const [k, array] of arrays.entries()) array.set(pattern(array.length, k));
      top.deallocate(arrays[1]);
      for (const k of [0, 2]) expect([...arrays[k]]).toEqual([...pattern(arrays[k].length, k)]);
      expect(manager.findAllocation(arrays[0].subarray(7)).bytes).toBe(LARGEST);
      expect(manager.findAllocation(arrays[1])).toBeUndefined();
      return top.stats();
    };
    expect(statsOf(slimManager())).toEqual(statsOf(testManager()));
  });

  test('a budget holds, and idle pools make room within it', () => {
    const manager = slimManager({ budgets: { [space]: 256 * KiB } });
    const pool = manager.makeAllocator('pool', space, dynamicPool({ firstBlockBytes: 200 * KiB }));
    pool.allocate(KiB).free();
    manager.getAllocator(space).allocate(200 * KiB);
    expect(() => pool.allocate(100 * KiB)).toThrow(OutOfMemoryError);
  });
});

test('dispose reports leaks and ends every allocation', async () => {
  const manager = new AllocatorManager();
  const heard = [];
  manager.on('allocate', ({ label }) => heard.push(label)).on('leak', ({ label }) => heard.push(`leaked ${label}`));
  const kept = manager.getAllocator('host').allocate(8, { label: 'kept' });
  await manager.dispose();
  expect(heard).toEqual(['kept', 'leaked kept']);
  expect(() => kept.view(Uint8Array)).toThrow(InvalidAllocationError);
  expect(() => manager.makeAllocator('late', 'host')).toThrow(/disposed/);
});

test('what needs a ResourceManager says so', () => {
  const manager = slimManager();
  for (const space of ['gpu', 'file']) {
    expect(manager.hasAllocator(space)).toBe(false);
    expect(() => manager.getAllocator(space)).toThrow(BackendUnavailableError);
    expect(() => manager.makeAllocator('pool', space)).toThrow(/Use a ResourceManager/);
    expect(() => manager.makeAllocator(space, 'host')).toThrow(/is taken/);
    expect(() => new AllocatorManager({ budgets: { [space]: 1 } })).toThrow(/host, shared/);
  }
  expect(() => new AllocatorManager({ debug: true } as never)).toThrow(/debug/);
  expect(() => manager.findAllocation({} as never)).toThrow(/typed array or a buffer/);
  expect(() => managed(Float32Array, 4, { manager } as never)).toThrow(/must be a ResourceManager/);
  expect(() => managed(Float32Array, 4, { allocators: { host: manager.getAllocator('host') } })).toThrow(
    /another manager/,
  );
});

test('a ResourceManager is one', () => {
  expect(ResourceManager.prototype).toBeInstanceOf(AllocatorManager);
});

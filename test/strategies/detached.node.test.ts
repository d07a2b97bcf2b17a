// Pools where nothing can stop a transfer, as in a browser.

import { expect, test, vi } from 'vitest';
import { managed } from '../../src/managed.ts';
import { dynamicPool, fixedPool, InvalidAllocationError, mixedPool, monotonic, slotPool } from '../../src/memory.ts';
import { replay } from '../../src/trace/replay.ts';
import { testManager } from '../support/memory.ts';
import { readTrace } from '../support/trace.ts';

vi.mock('../../resources/engine.node.ts', async (real) => ({ ...(await real<object>()), forbidTransfer() {} }));

const detach = (array: Float32Array) => structuredClone(array, { transfer: [array.buffer as ArrayBuffer] });

test.each([
  ['dynamicPool', [dynamicPool()]],
  ['fixedPool', [fixedPool({ objectBytes: 64 })]],
  ['mixedPool', [mixedPool()]],
  ['monotonic', [monotonic({ capacity: 1024 })]],
  ['a pool on a pool', [dynamicPool({ firstBlockBytes: 2 ** 20 }), dynamicPool()]],
])('%s reports what went with a detached block, and carries on', async (_, strategies) => {
  const rm = testManager();
  const warnings: string[] = [];
  rm.on('warning', ({ code, message }) => warnings.push(`${code} ${message}`));
  const trace = rm.startTrace();
  const pool = strategies.reduce(
    (parent, each, at) => rm.makeAllocator(`pool ${at}`, parent, each),
    rm.getAllocator('host'),
  );
  const sent = pool.allocateArray(Float32Array, 16);
  const sibling = pool.allocateArray(Float32Array, 16, { label: 'sibling' });
  detach(sent);
  pool.deallocate(sent);

  const next = pool.allocateArray(Float32Array, 16).fill(3);
  expect([next.length, next[15]]).toEqual([16, 3]);
  expect(warnings).toEqual([expect.stringMatching(/^BLOCK_DETACHED .*64 B in 1 live.*'sibling'/s)]);
  await expect(rm.copy(next, rm.findAllocation(sibling) ?? next)).rejects.toThrow(InvalidAllocationError);
  pool.deallocate(sibling);
  pool.deallocate(next);
  for (let each: typeof pool | undefined = pool; each; each = each.parent) each.release();
  expect(rm.getAllocator('host').stats().actualSize).toBe(0);
  const replayed = replay(readTrace([new TextEncoder().encode(trace.stop())]));
  expect(replayed.flatMap(({ differences }) => differences)).toEqual([]);
});

test.each([dynamicPool(), slotPool({ slots: 2 })])(
  '$name does not hand out the array that was just sent away',
  (strategy) => {
    const rm = testManager().on('warning', () => {});
    const pool = rm.makeAllocator('pool', 'host', strategy);
    for (let round = 0; round < 3; round++) {
      const frame = pool.allocateArray(Float32Array, 16);
      expect(detach(frame.fill(round))[15]).toBe(round);
      pool.deallocate(frame);
    }
    expect(pool.allocate(64).view(Float32Array).length).toBe(16);
    expect(pool.stats()).toMatchObject({ allocationCount: 1, totalAllocations: 4 });
  },
);

test('a managed array whose host copy was detached uses another, or reports the loss', async () => {
  const manager = testManager();
  const x = managed(Float32Array, 4, { manager });
  (await x.write('shared')).fill(2);
  detach(await x.read());
  expect([...(await x.read())]).toEqual([2, 2, 2, 2]);
  detach(await x.write());
  await expect(x.read()).rejects.toThrow(/lost its only copy.*detached/);
});

import { inspect } from 'node:util';
import { expect, test, vi } from 'vitest';
import { WRITES } from '../../managed/elements/footprint.ts';
import { Order } from '../../managed/order/order.ts';
import {
  type Allocation,
  dynamicPool,
  InvalidAllocationError,
  MemferryError,
  OutOfMemoryError,
  ResourceManager,
  sizeLimit,
} from '../../src/memory.ts';
import { runtimeOf } from '../../src/resource-manager.ts';
import { KiB, random, testManager, thrownBy } from '../support/memory.ts';

test('the default manager lasts until it is disposed of', async () => {
  const first = ResourceManager.getInstance();
  expect(ResourceManager.getInstance()).toBe(first);
  await first.dispose();
  expect(ResourceManager.getInstance()).not.toBe(first);
});

test('bad names and options are refused, with what would be right', () => {
  const rm = testManager();
  rm.makeAllocator('scratch', 'host');
  expect(() => rm.getAllocator('scrach')).toThrow(/'scrach'.*'host', 'shared', 'gpu', 'scratch'/);
  for (const name of ['scratch', 'host', 'file']) expect(() => rm.makeAllocator(name, 'host')).toThrow(/is taken/);
  expect(() => rm.makeAllocator('x', testManager().getAllocator('host'))).toThrow(/another manager/);
  expect(() => rm.on('alocate' as never, () => {})).toThrow(/allocate, deallocate/);
  expect(() => new ResourceManager({ budgets: { vram: 1 } as never })).toThrow(/host, shared, gpu, file/);
  expect(() => new ResourceManager({ budgets: { gpu: -1 } })).toThrow(RangeError);
  expect(() => new ResourceManager({ threads: 0 })).toThrow(RangeError);
});

test('arrays are plain, and each can be freed once, by its own allocator', () => {
  const rm = testManager();
  const pool = rm.makeAllocator('pool', 'host', dynamicPool());
  const stale = pool.allocateArray(Float64Array, 3, { zero: true });
  expect(stale).toStrictEqual(new Float64Array(3));
  expect(Reflect.ownKeys(stale)).toEqual(['0', '1', '2']);
  for (const other of [stale.subarray(0), new Float64Array(3)])
    expect(() => pool.deallocate(other)).toThrow(/original array/);
  expect(() => rm.getAllocator('host').deallocate(stale)).toThrow(/through 'host'/);
  pool.deallocate(stale);
  const heir = pool.allocateArray(Float64Array, 3);
  expect(heir.byteOffset).toBe(stale.byteOffset);
  expect(() => pool.deallocate(stale)).toThrow(/already freed/);
  expect(rm.findAllocation(stale)).toBeUndefined();
  pool.deallocate(pool.allocate(8).view(Uint8Array));
  expect(() => pool.deallocate(null as never)).toThrow(TypeError);
  expect(() => pool.allocateArray(Array as never, 1)).toThrow(TypeError);
  expect(() => pool.allocateArray(Float32Array, 0.5)).toThrow(/length/);
  expect(pool.stats()).toMatchObject({ allocationCount: 1, totalAllocations: 3 });
});

test('using frees at the end of the block, unless that has been done', async () => {
  await using rm = new ResourceManager();
  const host = rm.getAllocator('host');
  {
    using _kept = host.allocate(8);
    using freed = host.allocate(8);
    freed.free();
  }
  expect(host.stats().allocationCount).toBe(0);
});

test('findAllocation follows a changing pool through stacked allocators', () => {
  const rm = testManager();
  const pool = rm.makeAllocator('pool', 'host', dynamicPool());
  const allocators = [pool, rm.makeAllocator('share', pool)];
  const next = random(1);
  const live: Allocation[] = [];
  for (let i = 0; i < 2000; i++) {
    live.push(allocators[i & 1].allocate(2 + Math.floor(next() * 500)));
    const index = Math.floor(next() * live.length);
    const view = live[index].view(Uint8Array);
    expect(rm.findAllocation(view.subarray(1)) === live[index]).toBe(true);
    if (next() < 0.6) continue;
    live.splice(index, 1)[0].free();
    expect(rm.findAllocation(view.subarray(1))).toBeUndefined();
  }
  const { buffer, byteOffset, length } = live[0].view(Uint8Array);
  expect(rm.findAllocation(new DataView(buffer, byteOffset, length + 1))).toBeUndefined();
  expect(rm.findAllocation(new Uint8Array(4))).toBeUndefined();
});

test("a user's ArrayBuffer can be registered, found and copied, and is left alone", async () => {
  const rm = testManager();
  const data = Uint8Array.of(1, 2, 3, 4);
  const mine = rm.register(data.buffer, { label: 'mine' });
  expect(rm.findAllocation(data.subarray(2))).toBe(mine);
  expect(() => rm.register(data.buffer)).toThrow(InvalidAllocationError);
  await expect(rm.reallocate(mine, 8)).rejects.toThrow(/fixed size/);
  await rm.fill(mine, 9, { bytes: 1 });
  expect(rm.snapshot().allocators.at(-1)).toMatchObject({ name: 'registered host', currentSize: 4, actualSize: 0 });
  expect([...(await rm.move(mine, 'shared')).view(Uint8Array)]).toEqual([9, 2, 3, 4]);
  expect(rm.findAllocation(data)).toBeUndefined();
  await rm.dispose();
  expect([...data]).toEqual([9, 2, 3, 4]);
});

test('an OutOfMemoryError gives the request, the allocator, its use and limit, and the largest allocations', () => {
  const rm = testManager();
  const limit = rm.makeAllocator('limit', 'host', sizeLimit({ bytes: 8 * KiB }));
  const pool = rm.makeAllocator('pool', limit, dynamicPool());
  for (let i = 1; i <= 7; i++) pool.allocate(i * 100, { label: `tile ${i}` });
  const error = thrownBy<OutOfMemoryError>(() => pool.allocate(6000));
  expect(error).toBeInstanceOf(MemferryError);
  expect(error).toMatchObject({ code: 'OUT_OF_MEMORY', requested: 6000, allocator: 'pool', used: 8192, limit: 8192 });
  expect(error.largest.map(({ label }) => label)).toEqual([7, 6, 5, 4, 3].map((i) => `tile ${i}`));
  expect(error.message).toMatch(
    /6000 bytes.*'pool'.*'limit' refused.*8192 bytes.*limit is 8192 bytes.*700 B 'tile 7'/s,
  );
});

test('a refusal by a budget asks the upper layers for room, unless no room would do', () => {
  const rm = testManager({ budgets: { host: 100 } });
  const host = rm.getAllocator('host');
  const cached = [host.allocate(40), host.allocate(40)];
  runtimeOf(rm).part(
    class {
      reclaim(): boolean {
        const block = cached.pop();
        block?.free();
        return block !== undefined;
      }
    },
  );
  expect(() => host.allocate(101)).toThrow(OutOfMemoryError);
  expect(cached).toHaveLength(2);
  host.allocate(50);
  expect(cached).toHaveLength(1);
  expect(() => host.allocate(51)).toThrow(/budgets\.host/);
});

test('copies wait for other work on the same bytes, and only for that', async () => {
  const rm = testManager();
  const [busy, idle, result] = [new Uint8Array(2), new Uint8Array(2), new Uint8Array(2)];
  const work = () => new Promise((resolve) => setTimeout(resolve)).then(() => busy.fill(5));
  runtimeOf(rm).part(Order).run([busy], WRITES, false, work);
  void rm.copy(result, busy);
  void rm.fill(idle, 1);
  expect([result[0], idle[0]]).toEqual([0, 1]);
  await rm.synchronize();
  expect(result[0]).toBe(5);
});

test("events tell of users' allocations, and a listener that throws breaks nothing", () => {
  const rm = testManager();
  const pool = rm.makeAllocator('pool', 'host', dynamicPool());
  const [seen, warning] = [vi.fn(), vi.fn()];
  rm.on('deallocate', () => {
    throw new Error('careless');
  });
  rm.on('allocate', seen).on('deallocate', seen).on('warning', warning);
  pool.allocate(10, { label: 'a' }).free();
  const event = { id: expect.any(Number), allocator: 'pool', space: 'host', bytes: 10, offset: 0, label: 'a' };
  expect(seen.mock.calls).toEqual([[event], [event]]);
  expect(warning.mock.calls).toEqual([[{ code: 'LISTENER_THREW', message: expect.stringContaining('careless') }]]);
  rm.off('allocate', seen);
  pool.allocate(1);
  expect(seen).toHaveBeenCalledTimes(2);
});

test('the snapshot is plain data that counts nothing twice, and the report shows it', async () => {
  const rm = testManager({ budgets: { shared: 1024 * KiB } });
  const pool = rm.makeAllocator('pool', 'shared', dynamicPool());
  const block = rm.makeAllocator('line\nbreak', pool).allocate(2 * KiB, { label: 'tile' });
  pool.allocate(KiB);
  await rm.copy(block, new Uint8Array(100));
  await rm.copy(block, new Uint8Array(50));
  const snapshot = rm.snapshot();
  expect(JSON.parse(JSON.stringify(snapshot))).toEqual(snapshot);
  expect(snapshot.spaces[1]).toEqual({
    space: 'shared',
    currentSize: 3 * KiB,
    actualSize: 64 * KiB,
    budget: 1024 * KiB,
  });
  expect(snapshot.transfers).toEqual([{ from: 'host', to: 'shared', count: 2, bytes: 150 }]);
  expect(rm.report()).toMatch(/\n {2}pool +dynamicPool +3 KiB +64 KiB.*\n {4}line\\u000abreak +share +2 KiB/);
  expect(rm.report()).toMatch(/host -> shared +2 +150 B/);
  expect(inspect(block)).toMatch(/^<allocation 'tile' of 2 KiB/);
  expect(inspect(pool)).toBe("<allocator 'pool': dynamicPool on shared, 3 KiB in use, 64 KiB held>");
});

test('dispose reports each leak once, and then everything refuses', async () => {
  const rm = testManager();
  const pool = rm.makeAllocator('pool', 'host', dynamicPool());
  const block = rm.makeAllocator('share', pool).allocate(10, { label: 'forgotten' });
  const leaks: unknown[] = [];
  rm.on('leak', ({ label }) => leaks.push(label));
  await Promise.all([rm.dispose(), rm.dispose()]);
  expect([leaks, pool.stats().actualSize]).toEqual([['forgotten'], 0]);
  expect(() => block.free()).toThrow(/freed by dispose/);
  expect(() => pool.allocate(1)).toThrow(/disposed of/);
  expect(() => rm.getAllocator('host')).toThrow(/disposed of/);
  await expect(rm.enableGpu()).rejects.toMatchObject({ code: 'DISPOSED' });
});

// Memory is known by where it lies, under any buffer object. A structured clone stands for a trip through a worker.

import { dynamicPool, forall, InvalidAllocationError, managed, reduce } from 'memferry';
import { expect, test, vi } from 'vitest';
import { originOfBuffer, sameMemory, watch } from '../../resources/origins.ts';
import { POLICIES, setUp } from './support.ts';

const posted = <T>(value: T): T => structuredClone(value);

test.each([4, 18, 4096, 65536])('buffers of %i bytes are told apart, and never written', (bytes) => {
  const buffers = Array.from({ length: 5 }, () => new SharedArrayBuffer(bytes));
  const ends = buffers.map((buffer) => watch(buffer));
  const stranger = new SharedArrayBuffer(bytes);
  expect(buffers.map((buffer) => buffers.indexOf(originOfBuffer(posted(buffer))))).toEqual([0, 1, 2, 3, 4]);
  expect(originOfBuffer(stranger)).toBe(stranger);
  for (const end of ends) end();
  expect([sameMemory(posted(stranger), stranger), sameMemory(posted(buffers[0]), stranger)]).toEqual([true, false]);
  expect(buffers.every((buffer) => new Uint8Array(buffer).every((byte) => byte === 0))).toBe(true);
});

test('a buffer that has grown is the same memory', () => {
  const [buffer, other] = [0, 1].map(() => new SharedArrayBuffer(8, { maxByteLength: 4096 }));
  const ends = [watch(other), watch(buffer)];
  buffer.grow(4096);
  expect(originOfBuffer(posted(buffer))).toBe(buffer);
  for (const end of ends) end();
});

test("the manager's memory is recognised on an engine without waitAsync, and a copy of it is not", () => {
  const arrays = [setUp(), setUp()].map(({ manager }) => [
    manager,
    manager.getAllocator('shared').allocateArray(Int32Array, 4),
  ]);
  vi.stubGlobal('Atomics', { load: Atomics.load, add: Atomics.add });
  try {
    for (const [manager, array] of arrays)
      expect(manager.findAllocation(posted(array))).toBe(manager.findAllocation(array));
    const [[manager, { buffer, byteOffset }], [, foreign]] = arrays;
    expect(manager.findAllocation(posted(foreign))).toBeUndefined();
    expect(manager.findAllocation(new Int32Array(buffer.slice(0), byteOffset, 4))).toBeUndefined();
  } finally {
    vi.unstubAllGlobals();
  }
});

test.each(POLICIES)('a pooled array that was posted is found, held and used in place on %s', async (backend) => {
  const { manager, fill, moved } = setUp();
  const pool = manager.makeAllocator('frames', 'shared', dynamicPool());
  const sent = pool.allocateArray(Float32Array, 2 ** 18);
  const back = posted(sent);
  expect([back.buffer === sent.buffer, manager.findAllocation(back)?.bytes]).toEqual([false, 2 ** 20]);
  const launches = [fill('gpu', sent, 6), fill(backend, back, 7)];
  pool.deallocate(sent);
  const heir = pool.allocateArray(Float32Array, 2 ** 18).fill(1);
  await Promise.all(launches);
  expect([heir.every((value) => value === 1), back.at(-1)]).toEqual([true, 7]);
  expect(moved().filter((move) => !move.includes('gpu'))).toEqual([]);
  pool.deallocate(heir);
  await expect(fill(backend, back, 8)).rejects.toThrow(InvalidAllocationError);
});

test("a managed array stays coherent with the user's shared memory after it grows", async () => {
  const { manager, on, fill } = setUp();
  const memory = new WebAssembly.Memory({ initial: 1, maximum: 4, shared: true });
  await fill('simd', managed(new Float32Array(memory.buffer, 0, 4), { manager }), 5);
  memory.grow(1);
  const z = new Float32Array(memory.buffer, 0, 4);
  expect(await reduce(on('simd'), 4, { z }, 'sum', (i, { z }) => z[i])).toBe(20);
});

test('launches and copies on two objects over one buffer keep their order', async () => {
  const { manager, fill, increment } = setUp();
  const first = new Float32Array(new SharedArrayBuffer(16));
  const result = new Float32Array(4);
  await Promise.all([fill('gpu', first, 1), increment('simd', posted(first)), manager.copy(result, posted(first))]);
  expect([...result]).toEqual([2, 2, 2, 2]);
});

test('one launch sees its own stores under the other object', async () => {
  const { on } = setUp();
  const x = new Float64Array(new SharedArrayBuffer(8 * 64));
  await forall(on('simd'), 63, { x, y: posted(x) }, (i, { x, y }) => {
    y[i + 1] = x[i] + 1;
  });
  expect(x[63]).toBe(63);
});

test('a registered buffer is found under another object', () => {
  const { manager } = setUp();
  const buffer = new SharedArrayBuffer(64);
  const allocation = manager.register(buffer);
  expect(manager.findAllocation(posted(buffer))).toBe(allocation);
  expect(() => manager.register(posted(buffer))).toThrow(/already knows/);
});

test('an array that was posted back can be freed, and is then stale for good', async () => {
  const { manager, fill } = setUp();
  const pool = manager.makeAllocator('frames', 'shared', dynamicPool());
  const sent = pool.allocateArray(Float32Array, 64);
  const [back, seen] = [posted(sent), posted(sent)];
  manager.findAllocation(seen);
  for (const part of [sent.subarray(0), posted(sent.subarray(1))])
    expect(() => pool.deallocate(part)).toThrow(/subarray/);
  pool.deallocate(back);
  const heir = pool.allocateArray(Float32Array, 64).fill(7);
  expect(heir.byteOffset).toBe(sent.byteOffset);
  for (const stale of [back, seen, sent]) {
    await expect(fill('simd', stale, 1)).rejects.toThrow(/already freed/);
    expect(() => pool.deallocate(stale)).toThrow(/already freed/);
  }
  expect(heir[0]).toBe(7);
});

test.each(['simd', 'gpu'] as const)(
  'copies and fills of wrapped memory are coherent with launches on %s',
  async (backend) => {
    const { manager, wrap, increment } = setUp();
    const [data, seen, fresh] = [new Float32Array(8), new Float32Array(8), new Float32Array(2).fill(50)];
    const x = wrap(data);
    increment(backend, x);
    manager.copy(seen, data);
    increment(backend, x);
    manager.copy(data.subarray(2), fresh);
    fresh.fill(0);
    manager.fill(data.subarray(7), 0);
    increment(backend, x);
    expect([[...(await x.read())], [...seen]]).toEqual([[3, 3, 51, 51, 3, 3, 3, 1], new Array(8).fill(1)]);
  },
);

test('so are those of a wrapped GPU buffer', async () => {
  const { manager, increment } = setUp();
  const buffer = (await manager.enableGpu()).createBuffer({ size: 8, usage: 0x8c });
  const [x, seen] = [managed(buffer, { manager, type: Float32Array }), new Float32Array(2)];
  manager.register(buffer);
  increment('simd', x);
  manager.copy(seen, buffer);
  manager.copy(buffer, Float32Array.of(9));
  await increment('simd', x);
  expect([[...(await x.read())], [...seen]]).toEqual([
    [10, 2],
    [1, 1],
  ]);
});

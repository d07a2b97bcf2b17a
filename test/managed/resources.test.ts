// `rm.addResource`, over a real WebAssembly.Memory that grows. The example with a C library has a real `malloc` too.

import { access, dynamicPool, InvalidAllocationError, managed, OutOfMemoryError } from 'memferry';
import { describe, expect, test } from 'vitest';
import { POLICIES, setUp } from './support.ts';

const PAGE = 65536;

/** A heap that never reuses a block, and whose pointers are multiples of `step`. */
function heapIn(shared: boolean, step = 16) {
  const memory = new WebAssembly.Memory({ initial: 1, maximum: 64, shared });
  const live = new Set<number>();
  let next = 1024 + step;
  const malloc = (bytes: number) => {
    const pointer = next;
    const pages = Math.ceil((pointer + bytes) / PAGE);
    if (pages > 64) return 0;
    if (pages * PAGE > memory.buffer.byteLength) memory.grow(pages - memory.buffer.byteLength / PAGE);
    next += Math.ceil(bytes / step) * step;
    new Uint8Array(memory.buffer, pointer, bytes).fill(0xab);
    live.add(pointer);
    return pointer;
  };
  const free = (pointer: number) => {
    if (!live.delete(pointer)) throw new Error(`bad free of ${pointer}`);
  };
  return { memory, malloc, free, live };
}

describe.each([
  ['a plain', false],
  ['a shared', true],
])('%s memory', (_, shared) => {
  test('gives pointers, takes pools, and is handed back whole', async () => {
    const { manager } = setUp();
    const module = heapIn(shared);
    const heap = manager.addResource('codec', module);
    const pool = manager.makeAllocator('frames', heap, dynamicPool());
    const [block, array] = [heap.allocate(10, { zero: true }), pool.allocateArray(Int32Array, 4).fill(7)];
    const pointer = array.byteOffset;
    expect([heap.space, module.live.has(block.offset)]).toEqual(['host', true]);
    heap.allocate(10 * PAGE).free();
    expect([new Int32Array(module.memory.buffer)[pointer / 4], block.view(Uint8Array)]).toEqual([
      7,
      new Uint8Array(10),
    ]);
    expect(manager.findAllocation(new Int32Array(module.memory.buffer, pointer, 2))?.allocator).toBe(pool);
    expect(manager.snapshot().spaces.filter(({ space }) => space === 'host')).toMatchObject([{ currentSize: 26 }]);
    expect(manager.report()).toMatch(/\ncodec +resource .*\n {2}frames +dynamicPool +16 B/);
    pool.deallocate(array);
    await manager.dispose();
    expect(module.live.size).toBe(0);
  });

  test.each(POLICIES)('managed arrays in it outlive its growth, on %s', async (backend) => {
    const { manager, increment } = setUp();
    const module = heapIn(shared);
    const heap = manager.addResource('codec', module);
    const own = managed(Float32Array, 4, { manager, allocators: { host: heap } });
    const wrapper = managed(heap.allocateArray(Float32Array, 4, { zero: true }), { manager });
    for (const round of [1, 2, 3]) {
      const pending = [own, wrapper].flatMap((x) => [increment(backend, x), x.prefetch('host')]);
      module.memory.grow(1);
      await Promise.all(pending);
      const pointers = await access('host', { read: { own, wrapper } }, (held) =>
        Object.values(held).map((x) => x.byteOffset),
      );
      expect(pointers.map((pointer) => new Float32Array(module.memory.buffer, pointer, 4)[3])).toEqual([round, round]);
    }
  });

  test("a freed block is caught, and the module's own data is not", async () => {
    const { manager, fill } = setUp();
    const module = heapIn(shared);
    const pool = manager.makeAllocator('frames', manager.addResource('codec', module), dynamicPool());
    const block = pool.allocate(16);
    block.free();
    const at = (pointer: number) => new Float32Array(module.memory.buffer, pointer, 4);
    await expect(fill('simd', at(block.offset), 1)).rejects.toThrow(InvalidAllocationError);
    await fill('simd', at(16), 1);
    await manager.copy(at(32), at(16));
    expect([...at(32)]).toEqual([1, 1, 1, 1]);
  });
});

test('a pointer that is not aligned is padded, and freed as it was given', () => {
  const { manager } = setUp();
  const module = heapIn(false, 8);
  const heap = manager.addResource('codec', module);
  for (const alignment of [16, 16, 256]) {
    using block = heap.allocate(24, { alignment });
    expect([block.offset % alignment, module.live.size]).toEqual([0, 1]);
  }
  expect(module.live.size).toBe(0);
});

test('a full heap evicts its own arrays, and no budget counts it', async () => {
  const { manager, fill } = setUp({ budgets: { host: 16 } });
  const module = heapIn(false);
  const malloc = (bytes: number) => (module.live.size > 0 ? 0 : module.malloc(bytes));
  const allocators = { host: manager.addResource('codec', { ...module, malloc }) };
  const [x, y] = [0, 1].map(() => managed(Float32Array, 64, { manager, allocators }));
  for (const [value, array] of [x, y, x].entries()) {
    await fill('simd', array, value);
    expect(await access('host', { read: { array } }, ({ array }) => array[63])).toBe(value);
  }
});

test('a malloc that fails or lies is named, and changes nothing', () => {
  const { manager } = setUp();
  const module = heapIn(false);
  let answer: () => unknown = () => module.malloc(64);
  const heap = manager.addResource('codec', { ...module, malloc: () => answer() });
  const { offset } = heap.allocate(64);
  const before = heap.stats();
  for (const [result, Kind, message] of [
    [() => 0, OutOfMemoryError, /'codec'.*malloc\(8\) returned 0/],
    [() => module.memory.grow(1000), OutOfMemoryError, /malloc\(8\) threw/],
    [() => undefined, Error, /returned undefined, which is not the address/],
    [() => 2 ** 30, Error, /not the address of that many bytes/],
    [() => offset + 16, Error, /overlaps a block that is in use/],
  ]) {
    answer = result;
    expect(() => heap.allocate(8)).toThrow(Kind);
    expect(() => heap.allocate(8)).toThrow(message);
  }
  expect(heap.stats()).toEqual(before);
});

test('a malformed resource is refused, and a free that throws is a warning', () => {
  const { manager } = setUp();
  const module = heapIn(false);
  expect(() => manager.addResource('host', module)).toThrow(/is taken/);
  expect(() => manager.addResource('codec', undefined)).toThrow(/memory, malloc, free/);
  expect(() => manager.addResource('codec', { ...module, memory: module.memory.buffer })).toThrow(/WebAssembly.Memory/);
  expect(() => manager.addResource('codec', { ...module, free: undefined })).toThrow(/free must be a function/);
  const codes: string[] = [];
  manager.on('warning', ({ code }) => codes.push(code));
  const block = manager.addResource('codec', module).allocate(8);
  module.live.clear();
  block.free();
  expect(codes).toEqual(['FREE_THREW']);
});

test('growth that empties arrays is named', async () => {
  const { manager } = setUp();
  const heap = manager.addResource('codec', heapIn(false));
  const codes: string[] = [];
  manager.on('warning', ({ code }) => codes.push(code));
  const x = managed(Float32Array, 4, { manager, allocators: { host: heap } });
  const plain = heap.allocateArray(Float32Array, 4);
  await access('host', { write: { x } }, () => heap.allocate(PAGE));
  await access('host', { write: { x } }, async () => {});
  expect(codes).toEqual([]);
  const waiting = access('host', { write: { x } }, async () => {});
  heap.allocate(PAGE);
  await waiting;
  expect(codes).toEqual(['HEAP_GREW_IN_ACCESS']);
  await expect(manager.fill(plain, 0)).rejects.toThrow(/growth of its WebAssembly memory/);
});

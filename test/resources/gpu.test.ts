// The device's life, the order of the command stream, staging, and users' own buffers and pipelines.

import { expect, test, vi } from 'vitest';
import { BufferUsage } from '../../resources/gpu/flags.ts';
import {
  BackendUnavailableError,
  DeviceLostError,
  dynamicPool,
  fixedPool,
  InvalidAllocationError,
  mixedPool,
  monotonic,
  OutOfMemoryError,
  sizeLimit,
  slotPool,
} from '../../src/memory.ts';
import { runtimeOf } from '../../src/resource-manager.ts';
import { runInProcess } from '../support/child.ts';
import { bytesOf, firstDifference, KiB, MiB, pattern, testManager, userDevice } from '../support/memory.ts';

async function setUp() {
  const device = await userDevice();
  const rm = testManager();
  await rm.enableGpu({ device });
  return { rm, device, pool: rm.makeAllocator('pool', 'gpu', dynamicPool()) };
}

test("a user's device serves allocations before enableGpu is awaited", async () => {
  const [device, rm] = [await userDevice(), testManager()];
  const enabling = rm.enableGpu({ device });
  const block = rm.getAllocator('gpu').allocate(16);
  expect([rm.device === device, block.binding.size]).toEqual([true, 16]);
  block.free();
  await enabling;
});

/** Makes the real device run out of memory on each of memferry's buffers of `size` bytes, by asking for its limit. */
async function starvedManager(size: number) {
  const rm = testManager();
  const device = await rm.enableGpu();
  const create = device.createBuffer.bind(device);
  const hoard: GPUBuffer[] = [];
  device.createBuffer = (descriptor) => {
    if (descriptor.size !== size) return create(descriptor);
    // SwiftShader refuses the first; a hardware device needs more of them.
    const count = rm.snapshot().gpu?.isFallbackAdapter ? 1 : 256;
    for (let i = 0; i < count; i++) hoard.push(create({ ...descriptor, size: device.limits.maxBufferSize }));
    const last = hoard.pop() as GPUBuffer;
    for (const buffer of hoard.splice(0)) buffer.destroy();
    return last;
  };
  return rm;
}

test('a pool can be made before there is a device, and says what to do if used', async () => {
  const rm = testManager();
  const pool = rm.makeAllocator('pool', 'gpu', dynamicPool());
  expect(() => pool.allocate(4)).toThrow(BackendUnavailableError);
  const [a, b] = await Promise.all([rm.enableGpu(), rm.enableGpu()]);
  expect(a === b && a === rm.device).toBe(true);
  expect(a.limits.maxBufferSize).toBeGreaterThan(256 * MiB);
  expect(pool.allocate(4).binding.buffer).toBe(pool.allocate(4).binding.buffer);
  expect(() => pool.allocate(a.limits.maxBufferSize + 1)).toThrow(/maxBufferSize/);
  expect(() => pool.allocateArray(Float32Array, 1)).toThrow(/rm\.copy/);
  await expect(rm.enableGpu({ device: await userDevice() })).rejects.toThrow(/another device/);
  await rm.dispose();
  expect((await a.lost).reason).toBe('destroyed');
});

test("a user's device outlives the manager, and every buffer made on it is destroyed", async () => {
  const { rm, device, pool } = await setUp();
  const create = device.createBuffer.bind(device);
  const alive = new Set<GPUBuffer>();
  device.createBuffer = (descriptor) => {
    const buffer = create(descriptor);
    const destroy = buffer.destroy.bind(buffer);
    alive.add(buffer);
    buffer.destroy = () => void (alive.delete(buffer) && destroy());
    return buffer;
  };
  const block = pool.allocate(7, { zero: true });
  const pending = bytesOf(rm, block);
  await rm.dispose();
  expect([await pending, alive.size]).toEqual([new Uint8Array(7), 0]);
  const next = testManager();
  await next.enableGpu({ device });
  expect(await bytesOf(next, next.getAllocator('gpu').allocate(4))).toEqual(new Uint8Array(4));
});

test('small uploads, fills and bindings cause no submit, and are there for the next one', async () => {
  const { rm, device, pool } = await setUp();
  const submit = vi.spyOn(device.queue, 'submit');
  const readable = device.createBuffer({ size: 8 * 200, usage: BufferUsage.MAP_READ | BufferUsage.COPY_DST });
  const encoder = device.createCommandEncoder();
  const expected = new Uint8Array(8 * 200);
  for (let k = 0; k < 200; k++) {
    const data = pattern(5 + (k % 4), k);
    const block = pool.allocate(data.length, { zero: k % 3 === 0 });
    if (k % 2 === 0) void rm.copy(block, data);
    else void rm.fill(block, data.fill(k)[0]);
    expected.set(data, 8 * k);
    encoder.copyBufferToBuffer(block.binding.buffer, block.offset, readable, 8 * k, 8);
    if (k === 100) await rm.synchronize();
  }
  device.queue.submit([encoder.finish()]);
  await Promise.all([readable.mapAsync(1), rm.synchronize()]);
  expect([submit.mock.calls.length, new Uint8Array(readable.getMappedRange())]).toEqual([1, expected]);
});

test('an upload behind a queued command comes after it, and a binding submits both', async () => {
  const { rm, device, pool } = await setUp();
  const [first, second] = [pool.allocate(4), pool.allocate(4)];
  await rm.fill(first, 1);
  const submit = vi.spyOn(device.queue, 'submit');
  void rm.copy(second, first);
  void rm.fill(first, 2);
  expect([first.binding.size, second.binding.size, submit.mock.calls.length]).toEqual([4, 4, 1]);
  expect([(await bytesOf(rm, first))[0], (await bytesOf(rm, second))[0]]).toEqual([2, 1]);
});

test('copies that are not awaited share one submit, even a few promises apart', async () => {
  const { rm, device, pool } = await setUp();
  const block = pool.allocate(400);
  await block.ready;
  const submit = vi.spyOn(device.queue, 'submit');
  for (let i = 0; i < 100; i++) {
    void rm.copy(block, Int32Array.of(i), { dstOffset: i * 4 });
    for (let hop = 0; hop < i % 5; hop++) await undefined;
  }
  const result = new Int32Array(100);
  await rm.copy(result, block);
  expect([submit.mock.calls.length, result]).toEqual([1, Int32Array.from(result.keys())]);
});

test.each([64, MiB])('a range of %i bytes freed with work in flight is safe to reuse', async (bytes) => {
  const { rm, device, pool } = await setUp();
  const [first, kept] = [pool.allocate(bytes), rm.getAllocator('gpu').allocate(2 * bytes)];
  await Promise.all([first.ready, kept.ready]);
  void rm.copy(first, pattern(bytes, 1));
  void rm.copy(kept, first);
  first.free();
  const second = pool.allocate(bytes);
  void rm.copy(second, pattern(bytes, 2));
  void rm.copy(kept, second, { dstOffset: bytes });
  second.free();
  const third = pool.allocate(bytes);
  expect([second.offset, third.offset, third.memory]).toEqual([first.offset, first.offset, first.memory]);
  device.queue.writeBuffer(third.binding.buffer, third.offset, pattern(bytes, 3));
  void rm.copy(pool.allocate(bytes), third);
  const last = bytesOf(rm, third);
  pool.destroy();
  const copies = await bytesOf(rm, kept);
  expect(firstDifference(copies.subarray(0, bytes), pattern(bytes, 1))).toBe(-1);
  expect(firstDifference(copies.subarray(bytes), pattern(bytes, 2))).toBe(-1);
  expect(firstDifference(await last, pattern(bytes, 3))).toBe(-1);
});

test('staging is pooled and bounded', async () => {
  const { rm, device } = await setUp();
  const data = new Uint8Array(48 * MiB);
  for (let at = 0; at < data.length; at += MiB) data.set(pattern(KiB, at / MiB), at);
  const block = rm.getAllocator('gpu').allocate(data.length);
  const create = vi.spyOn(device, 'createBuffer');
  const result = new Uint8Array(data.length);
  for (let round = 0; round < 2; round++) {
    void rm.copy(block, data);
    await rm.copy(result, block);
  }
  expect(Buffer.compare(result, data)).toBe(0);
  expect(create.mock.calls.reduce((sum, [{ size }]) => sum + size, 0)).toBeLessThanOrEqual(17 * MiB);
  create.mockClear();
  for (let i = 0; i < 20; i++) await rm.copy(result, block, { bytes: 100 });
  expect(create.mock.calls.length).toBe(1);
});

test('ranges of a pool with more usage serve as uniform and indirect data', async () => {
  const { rm, device, pool } = await setUp();
  const usage = BufferUsage.UNIFORM | BufferUsage.INDIRECT | BufferUsage.VERTEX | BufferUsage.INDEX;
  const limit = rm.makeAllocator('limit', 'gpu', sizeLimit({ bytes: MiB }));
  const special = rm.makeAllocator('special', limit, dynamicPool({ usage }));
  const [groups, scale, out] = [special.allocate(12), special.allocate(16), pool.allocate(16, { zero: true })];
  void rm.copy(groups, Uint32Array.of(3, 1, 1));
  void rm.copy(scale, Uint32Array.of(5));
  const code = `@group(0) @binding(0) var<uniform> scale: u32; @group(0) @binding(1) var<storage, read_write> out: array<u32>;
    @compute @workgroup_size(1) fn main(@builtin(global_invocation_id) id: vec3u) { out[id.x] = (id.x + 1) * scale; }`;
  const pipeline = device.createComputePipeline({
    layout: 'auto',
    compute: { module: device.createShaderModule({ code }) },
  });
  const entries = [scale, out].map((block, binding) => ({ binding, resource: block.binding }));
  const encoder = device.createCommandEncoder();
  const pass = encoder.beginComputePass();
  pass.setPipeline(pipeline);
  pass.setBindGroup(0, device.createBindGroup({ layout: pipeline.getBindGroupLayout(0), entries }));
  pass.dispatchWorkgroupsIndirect(groups.binding.buffer, groups.offset);
  pass.end();
  device.queue.submit([encoder.finish()]);
  expect(new Uint32Array((await bytesOf(rm, out)).buffer)).toEqual(Uint32Array.of(5, 10, 15, 0));
  expect([groups.binding.buffer.usage & usage, limit.allocate(4).binding.buffer.usage & usage]).toEqual([usage, 0]);
  expect(rm.findAllocation(scale.binding)).toBe(scale);
  expect(() => rm.makeAllocator('x', pool, mixedPool({ usage }))).toThrow(/'pool' lack that usage/);
  expect(() => rm.makeAllocator('x', 'gpu', dynamicPool({ usage: BufferUsage.MAP_READ }))).toThrow(RangeError);
});

test("a user's GPUBuffer can be registered, copied to the byte, and is never destroyed", async () => {
  const { rm, device, pool } = await setUp();
  const buffer = device.createBuffer({ size: 16, usage: BufferUsage.COPY_SRC | BufferUsage.COPY_DST });
  const mine = rm.register(buffer, { label: 'mine' });
  await rm.copy(mine, Uint8Array.of(1, 2, 3), { dstOffset: 3 });
  expect(rm.findAllocation(buffer)).toBe(mine);
  expect(() => rm.register(buffer)).toThrow(InvalidAllocationError);
  expect(() => rm.register(pool.allocate(4).binding.buffer)).toThrow(InvalidAllocationError);
  mine.free();
  expect([...(await bytesOf(rm, rm.register(buffer))).subarray(2, 7)]).toEqual([0, 1, 2, 3, 0]);
  const writeOnly = rm.register(device.createBuffer({ size: 16, usage: BufferUsage.COPY_DST }));
  await expect(bytesOf(rm, writeOnly)).rejects.toThrow(/COPY_SRC/);
});

test("a buffer that its owner destroyed is an error, never zeros, and spoils nobody else's copy", async () => {
  const { rm, device, pool } = await setUp();
  const buffer = device.createBuffer({ size: 4, usage: BufferUsage.COPY_SRC });
  const [mine, other] = [rm.register(buffer), pool.allocate(4)];
  await other.ready;
  buffer.destroy();
  const result = pattern(4);
  const [filled, read] = [rm.fill(other, 1), rm.copy(result, mine)];
  await expect(read).rejects.toMatchObject({ code: 'GPU_VALIDATION' });
  await filled;
  expect([result, await bytesOf(rm, other)]).toEqual([pattern(4), Uint8Array.of(1, 1, 1, 1)]);
});

test('an out-of-memory from the device surfaces, and the pool recovers', async () => {
  const rm = await starvedManager(3 * MiB);
  const pool = rm.makeAllocator('pool', 'gpu', dynamicPool({ firstBlockBytes: KiB, nextBlockBytes: 3 * MiB }));
  const good = pool.allocate(KiB);
  await rm.fill(good, 1);
  const bad = pool.allocate(KiB);
  const [before, refused, after] = [rm.fill(good, 2), rm.fill(bad, 2), rm.fill(good, 3, { bytes: 4 })];
  await expect(refused).rejects.toThrow(OutOfMemoryError);
  await expect(bad.ready).rejects.toThrow(OutOfMemoryError);
  await expect(bytesOf(rm, bad)).rejects.toThrow(OutOfMemoryError);
  expect(() => bad.binding).toThrow(OutOfMemoryError);
  await Promise.all([before, after]);
  expect([...(await bytesOf(rm, good)).subarray(3, 5)]).toEqual([3, 2]);
  expect(pool.stats().largestFreeBlock).toBe(0);
  bad.free();
  expect(rm.getAllocator('gpu').stats().actualSize).toBe(KiB);
  for (const allocator of [pool, rm.getAllocator('gpu')]) {
    expect(allocator.stats()).toMatchObject({ highWatermark: KiB, totalAllocations: 1 });
  }
});

test('refused allocations leave the peak, and those made meanwhile stay in it', async () => {
  const rm = await starvedManager(KiB);
  const gpu = rm.getAllocator('gpu');
  const [first, , second] = [KiB, 100, KiB].map((bytes) => gpu.allocate(bytes));
  gpu.allocate(40).free();
  await Promise.allSettled([first.ready, second.ready]);
  first.free();
  second.free();
  expect(gpu.stats()).toMatchObject({ currentSize: 100, highWatermark: 140, totalAllocations: 2 });
});

test('a move that the device refuses loses nothing', async () => {
  const rm = await starvedManager(KiB);
  const block = rm.getAllocator('host').allocate(KiB);
  block.view(Uint8Array).set(pattern(KiB));
  await expect(rm.move(block, 'gpu')).rejects.toThrow(OutOfMemoryError);
  expect([block.view(Uint8Array), rm.snapshot().transfers]).toEqual([pattern(KiB), []]);
  expect(rm.getAllocator('gpu').stats()).toMatchObject({ actualSize: 0, highWatermark: 0, totalAllocations: 0 });
});

test('a lost device rejects pending work, kills its allocations, and is replaced', async () => {
  const { rm, device, pool } = await setUp();
  const strategies = [
    monotonic({ capacity: KiB }),
    fixedPool({ objectBytes: 64 }),
    mixedPool(),
    slotPool({ slots: 2 }),
    undefined,
  ];
  const allocators = [
    rm.getAllocator('gpu'),
    pool,
    ...strategies.map((strategy, i) => rm.makeAllocator(`${i}`, pool, strategy)),
  ];
  const blocks = allocators.map((allocator) => allocator.allocate(64));
  const big = pool.allocate(40 * MiB);
  await big.ready;
  const lost: unknown[] = [];
  rm.on('deviceLost', (event) => lost.push(event.reason));
  const pending = [rm.fill(blocks[0], 1), bytesOf(rm, blocks[1]), bytesOf(rm, big), rm.move(blocks[2], 'host')];
  device.destroy();
  for (const result of await Promise.allSettled(pending)) {
    expect(result.status === 'rejected' && result.reason).toBeInstanceOf(DeviceLostError);
  }
  expect([lost, rm.device, rm.getAllocator('gpu').stats().actualSize]).toEqual([['destroyed'], undefined, 0]);
  expect(() => pool.allocate(4)).toThrow(DeviceLostError);
  await expect(rm.enableGpu({ device })).rejects.toThrow(DeviceLostError);
  expect(await rm.enableGpu()).not.toBe(device);
  big.free();
  for (const [i, allocator] of allocators.entries()) {
    using fresh = allocator.allocate(64);
    await rm.copy(fresh, pattern(64, i));
    await expect(rm.copy(fresh, blocks[i])).rejects.toThrow(DeviceLostError);
    blocks[i].free();
    expect(await bytesOf(rm, fresh)).toEqual(pattern(64, i));
  }
  for (const allocator of allocators.reverse()) allocator.release();
  for (const allocator of allocators) expect(allocator.stats()).toMatchObject({ currentSize: 0, actualSize: 0 });
});

test('what a hook encodes just before a submit is part of that submit', async () => {
  const { rm, pool } = await setUp();
  const block = pool.allocate(4);
  await rm.fill(block, 6);
  const session = runtimeOf(rm).gpu.require();
  const { buffer } = block.binding;
  const { batch } = session.stream;
  const byte = await new Promise((resolve) => {
    session.stream.beforeSubmit(() => void session.download(buffer, block.offset, 1, (chunk) => resolve(chunk[0])));
  });
  expect([byte, session.stream.batch]).toEqual([6, batch + 1]);
});

test('a process that used the GPU exits by itself without dispose', () => {
  const { status, stdout } = runInProcess(`
    const rm = memferry.ResourceManager.getInstance();
    await rm.enableGpu();
    const [block, out] = [rm.getAllocator('gpu').allocate(4), new Uint8Array(4)];
    await rm.fill(block, 5);
    await rm.copy(out, block);
    console.log(out.join());`);
  expect([status, stdout]).toEqual([0, '5,5,5,5\n']);
});

test.runIf(process.platform === 'linux')('with no adapter the error says what to install', () => {
  const body =
    'await new memferry.ResourceManager().enableGpu().catch((error) => console.log(error.name, error.message));';
  const { stdout } = runInProcess(body, { env: { VK_ICD_FILENAMES: 'none.json', VK_DRIVER_FILES: 'none.json' } });
  expect(stdout).toMatch(/^BackendUnavailableError .*Install a graphics driver.*CPU policy/);
});

test('navigator.gpu is kept alive for its devices, even if the program lets go of it', () => {
  const { stdout } = runInProcess(
    `
    const name = 'webgpu';
    const { create } = await import(name);
    Object.defineProperty(globalThis, 'navigator', { configurable: true, value: { gpu: create([]) } });
    const given = new WeakRef(navigator.gpu);
    const rm = new memferry.ResourceManager();
    await rm.enableGpu();
    delete globalThis.navigator;
    await new Promise((resolve) => setTimeout(resolve));
    gc();
    console.log(given.deref() !== undefined);
    await rm.dispose();
    process.exit();`,
    { env: { NODE_OPTIONS: '--expose-gc' } },
  );
  expect(stdout).toBe('true\n');
});

import { BoundsError, InvalidAllocationError, managed, view } from 'memferry';
import { describe, expect, test } from 'vitest';
import { ramp, setUp } from './support.ts';

const N = 1000;
const STORAGE_AND_COPIES = 0x8c;

describe('pick and set', () => {
  test('move one element and leave the array where it is', async () => {
    const { wrap, increment, moved } = setUp();
    const x = wrap(ramp(N));
    await increment('gpu', x);
    moved();
    x.set(3, -5);
    expect(await Promise.all([x.pick(3), x.subarray(10).pick(1)])).toEqual([-5, 12]);
    expect([x.validIn, moved()]).toEqual([['gpu'], ['host>gpu 4', 'gpu>host 4', 'gpu>host 4']]);
  });

  test('a set on the host sends only that element to the next launch', async () => {
    const { wrap, zeros, double, moved } = setUp();
    const [x, y] = [wrap(ramp(N)), zeros(N)];
    await double('gpu', x, y);
    moved();
    await x.set(7, 50);
    await double('gpu', x, y);
    expect(moved()).toEqual(['host>gpu 4']);
    expect(await y.pick(7)).toBe(100);
  });

  test.each(['host and gpu', 'gpu', 'nowhere'])('bookkeeping stays bounded for an array valid in %s', async (where) => {
    const { manager, wrap, zeros, increment } = setUp();
    const length = 2 ** 21;
    const x = where === 'nowhere' ? zeros(length) : wrap(new Float32Array(length));
    if (where !== 'nowhere') await x.prefetch('gpu');
    if (where === 'gpu') await x.write('gpu');
    const expected = new Float32Array(length).fill(1);
    const sets = where === 'host and gpu' ? 1_000_000 : 20_000;
    for (let k = 0; k < sets; k++) {
      const index = (k * 7919) % length;
      expected[index] = k + 1;
      await x.set(index, k);
    }
    for (const copy of manager.snapshot().arrays[0].copies) expect(copy.validRanges).toBeLessThanOrEqual(128);
    await x.prefetch('gpu');
    await x.write('gpu');
    await increment('simd', x);
    expect((await x.read()).findIndex((value, i) => value !== expected[i])).toBe(-1);
  });

  test('bookkeeping stays bounded when scattered parts are written in different spaces', async () => {
    const { manager, wrap, increment } = setUp();
    const x = wrap(ramp(2000));
    for (let i = 0; i < 2000; i += 2) await increment('simd', x.subarray(i, i + 1));
    for (const copy of manager.snapshot().arrays[0].copies) expect(copy.validRanges).toBeLessThanOrEqual(130);
    expect(await x.read()).toEqual(ramp(2000).map((v) => v + 1 - (v % 2)));
  });

  test('every type converts as its typed array does', async () => {
    const { manager } = setUp();
    const types = [
      Int8Array,
      Uint8Array,
      Uint8ClampedArray,
      Int16Array,
      Uint16Array,
      Int32Array,
      Uint32Array,
      Float32Array,
      Float64Array,
    ];
    for (const type of types) {
      const x = managed(type as typeof Int8Array, 3, { manager });
      await x.write('gpu');
      await x.set(1, -300.7);
      expect([await x.pick(1), await x.read()]).toEqual([type.of(-300.7)[0], type.of(0, -300.7, 0)]);
    }
    const big = managed(BigInt64Array, 2, { manager });
    await big.set(1, -(2n ** 60n));
    expect([await big.pick(0), (await big.read('shared'))[1]]).toEqual([0n, -(2n ** 60n)]);
    await expect(big.set(0, 1 as never)).rejects.toThrow(/is a bigint, not 1/);
  });
});

describe('prefetch, evict and clone', () => {
  test('evict writes back only a changed copy', async () => {
    const { wrap, increment, moved, inUse } = setUp();
    const data = ramp(N);
    const x = wrap(data);
    await x.prefetch('gpu');
    await x.evict('gpu');
    expect([moved(), inUse('gpu')]).toEqual([['host>gpu 4000'], 0]);
    increment('gpu', x);
    await x.evict('gpu');
    expect([moved(), x.validIn, data[1]]).toEqual([['host>gpu 4000', 'gpu>host 4000'], ['host'], 2]);
    await x.evict('host');
    expect(await x.read()).toBe(data);
  });

  test('the only copy is not evicted to nowhere', async () => {
    const { zeros } = setUp();
    const x = zeros(4);
    await x.set(1, 5);
    await expect(x.evict('host')).rejects.toThrow(/enableFile/);
    expect(await x.pick(1)).toBe(5);
  });

  test('a clone is made in place, of the values at the call', async () => {
    const { wrap, increment, moved } = setUp();
    const x = wrap(ramp(N));
    increment('gpu', x);
    const cloning = x.subarray(3, 8).clone();
    await increment('gpu', x);
    const clone = await cloning;
    expect([clone.validIn, moved()]).toEqual([['gpu'], ['host>gpu 4000']]);
    x.free();
    expect([...(await clone.read())]).toEqual([4, 5, 6, 7, 8]);
  });
});

describe('resize', () => {
  test.each(['seq', 'simd', 'gpu'] as const)('keeps values and adds zeros, between launches on %s', async (backend) => {
    const { zeros, fill, increment, moved } = setUp();
    const x = zeros(8);
    fill(backend, x, 5);
    x.resize(3);
    x.resize(6);
    expect(x.length).toBe(6);
    increment(backend, x);
    x.resize(500);
    await increment(backend, x);
    expect(moved()).toEqual([]);
    expect(await x.read()).toEqual(new Float32Array(500).fill(1).fill(2, 3, 6).fill(7, 0, 3));
  });

  test('shrinking gives memory back', async () => {
    const { zeros, fill, inUse } = setUp();
    const x = zeros(N);
    await fill('gpu', x, 1);
    await x.resize(10);
    expect([inUse('gpu'), await x.pick(9)]).toEqual([40, 1]);
    await x.resize(0);
    expect(inUse('gpu')).toBe(0);
  });

  test('a wrapped array leaves the memory that it wrapped', async () => {
    const { wrap } = setUp();
    const data = ramp(3);
    const x = wrap(data);
    await x.resize(5);
    data.fill(9);
    expect([...(await x.write()).fill(1, 4)]).toEqual([0, 1, 2, 0, 1]);
    expect([...data]).toEqual([9, 9, 9]);
  });

  test('subarrays and views follow while they fit, and then fail clearly', async () => {
    const { wrap, increment } = setUp();
    const x = wrap(ramp(12), 'x');
    const [head, tail, matrix] = [x.subarray(0, 4), x.subarray(8), view(x, [3, 4])];
    await x.resize(20);
    await increment('simd', tail);
    expect(await matrix.pick(2, 0)).toBe(9);
    await x.resize(10);
    expect([...(await head.read())]).toEqual([0, 1, 2, 3]);
    await expect(increment('seq', tail)).rejects.toThrow(/'x'.*resized to 10/);
    await expect(matrix.read()).rejects.toThrow(/needs 12 elements.*resized to 10/);
    await expect(head.resize(2)).rejects.toThrow(TypeError);
  });
});

describe("the user's own pipelines", () => {
  /** Multiplies the bound floats by ten. */
  function timesTen(device: GPUDevice, resource: GPUBufferBinding, length: number): void {
    const code = `@group(0) @binding(0) var<storage, read_write> x: array<f32>;
      @compute @workgroup_size(1) fn main(@builtin(global_invocation_id) id: vec3u) { x[id.x] *= 10.0; }`;
    const pipeline = device.createComputePipeline({
      layout: 'auto',
      compute: { module: device.createShaderModule({ code }) },
    });
    const encoder = device.createCommandEncoder();
    const pass = encoder.beginComputePass();
    pass.setPipeline(pipeline);
    pass.setBindGroup(
      0,
      device.createBindGroup({ layout: pipeline.getBindGroupLayout(0), entries: [{ binding: 0, resource }] }),
    );
    pass.dispatchWorkgroups(length);
    pass.end();
    device.queue.submit([encoder.finish()]);
  }

  test('run in order with launches and uploads', async () => {
    const { manager, wrap, increment } = setUp();
    const device = await manager.enableGpu();
    const x = wrap(ramp(128));
    timesTen(device, await x.write('gpu'), 128);
    increment('gpu', x);
    timesTen(device, await x.subarray(64).write('gpu'), 64);
    increment('gpu', x);
    expect(await x.read()).toEqual(ramp(128).map((v) => (10 * v + 1) * (v < 64 ? 1 : 10) + 1));
    await expect(x.subarray(1).read('gpu')).rejects.toThrow(/must start at a multiple/);
  });

  test('a wrapped GPUBuffer is worked on in place, and outlives the array', async () => {
    const { manager, increment, moved } = setUp();
    const device = await manager.enableGpu();
    const buffer = device.createBuffer({ size: 32, usage: STORAGE_AND_COPIES });
    device.queue.writeBuffer(buffer, 0, ramp(8).buffer);
    const x = managed(buffer, { type: Float32Array, byteOffset: 8, length: 4, manager });
    await increment('gpu', x);
    expect([x.validIn, moved()]).toEqual([['gpu'], []]);
    await increment('simd', x);
    await x.prefetch('gpu');
    await x.evict('gpu');
    x.free();
    const again = managed(buffer, { type: Float32Array, manager });
    expect((await again.read('gpu')).buffer).toBe(buffer);
    expect([...(await again.read())]).toEqual([0, 1, 4, 5, 6, 7, 6, 7]);
    const unusable = device.createBuffer({ size: 32, usage: 0x80 });
    expect(() => managed(unusable, { type: Float32Array, manager })).toThrow(/COPY_SRC/);
    expect(() => managed(buffer, { type: Float32Array, length: 9, manager })).toThrow(RangeError);
  });
});

test('bad arguments are refused with their cause', async () => {
  const { manager, zeros, increment } = setUp();
  const x = zeros(4, 'x');
  expect(() => managed([1, 2] as never)).toThrow(/takes a typed array/);
  expect(() => managed(new DataView(new ArrayBuffer(4)) as never)).toThrow(TypeError);
  for (const length of [-1, 1.5, Number.NaN, 2 ** 40]) expect(() => zeros(length)).toThrow(RangeError);
  expect(() => managed(Float32Array, 4, { lable: 'x' } as never)).toThrow(/no option 'lable'/);
  expect(() => managed(Float32Array, 4, { manager, allocators: { gpu: 'host' } })).toThrow(/of the gpu space/);
  expect(() => x.subarray(3, 2)).toThrow(RangeError);
  expect(() => x.subarray(0, 5)).toThrow(RangeError);
  await expect(x.read('device' as never)).rejects.toThrow(/'host', 'shared', 'gpu', not 'device'/);
  await expect(x.prefetch('file')).rejects.toThrow(/enableFile/);
  for (const index of [-1, 4, 0.5]) await expect(x.pick(index)).rejects.toThrow(BoundsError);
  await expect(setUp().increment('seq', x)).rejects.toThrow(/manager/i);

  const part = x.subarray(1);
  x.free();
  expect(() => x.free()).toThrow(InvalidAllocationError);
  await expect(part.read()).rejects.toThrow(/'x'.*after free/);
  await expect(increment('simd', x)).rejects.toThrow(InvalidAllocationError);
});

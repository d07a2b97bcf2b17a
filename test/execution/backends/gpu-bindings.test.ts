import { atomic, forall, type ManagedArray, managed, OutOfMemoryError, reduce } from 'memferry';
import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest';
import { openRig, type Rig } from './gpu-device.ts';
import { filled } from './gpu-oracle.ts';

let rig: Rig;
beforeAll(async () => {
  rig = await openRig();
});
afterEach(() => expect(rig.calls.uncaptured).toEqual([]));
afterAll(() => rig.close());

const floats = (length: number, value: (k: number) => number) => filled(Float32Array, length, value);
const valuesOf = async (array: ManagedArray) => Array.from((await array.read()) as Float32Array);

describe('20 arrays on a device with 8 storage bindings', () => {
  const N = 37;
  type Twenty<F, I, B> = { x: F[]; at: I; sum: F; counts: I; bytes: B; atomic: typeof atomic };
  const body = (i: number, { x, at, sum, counts, bytes, atomic }: Twenty<Float32Array, Int32Array, Uint8Array>) => {
    let total = 0;
    for (let k = 0; k < 16; k++) total += x[k][at[i]] * (k + 1);
    sum[i] += total;
    bytes[i] += i;
    atomic.min(counts, i % 3, -i);
  };

  /** Runs the body with array k placed by `where(k)`, and checks every array. */
  async function run(where: (k: number) => [GPUBuffer, number]): Promise<void> {
    const plain = {
      x: Array.from({ length: 16 }, (_, k) => floats(N, (i) => i * k)),
      at: filled(Int32Array, N, (i) => N - 1 - i),
      sum: floats(N, () => 0.5),
      counts: new Int32Array(3),
      bytes: new Uint8Array(N).fill(250),
      atomic,
    };
    const originals = [...plain.x, plain.at, plain.sum, plain.counts, plain.bytes];
    const placed = await Promise.all(originals.map((values, k) => rig.place(values, ...where(k))));
    const [at, sum, counts, bytes] = placed.slice(16);
    await forall(rig.gpu, N, { x: placed.slice(0, 16), at, sum, counts, bytes, atomic } as never, body);
    for (let i = 0; i < N; i++) body(i, plain);
    expect(await Promise.all(placed.map(valuesOf))).toEqual(originals.map((values) => Array.from(values)));
    for (const array of placed) array.free();
  }

  test('the device has the default limits', () => {
    expect(rig.device.limits.maxStorageBuffersPerShaderStage).toBe(8);
  });

  test('packed tight in one buffer', async () => {
    const buffer = rig.buffer(4096);
    await run((k) => [buffer, 4 + k * 4 * N + (k === 19 ? 1 : 0)]);
  });

  test('in 20 buffers', () => run((k) => [rig.buffer(1024), 4 * k]));

  test('in ever new arrangements, with few pipelines', async () => {
    const buffers = Array.from({ length: 11 }, () => rig.buffer(20 * 512));
    const { pipelines } = await rig.during(async () => {
      for (const turn of [2, 3, 4, 5, 6, 7, 11])
        await run((k) => [buffers[(k * k + turn * (k >> 1)) % Math.min(turn, 11)], 512 * k]);
    });
    expect(pipelines).toBeGreaterThan(0);
    expect(pipelines).toBeLessThanOrEqual(4);
  });

  test('too much for the bindings is refused by name', async () => {
    const size = rig.device.limits.maxStorageBufferBindingSize / 2 + 4;
    const buffers = Array.from({ length: 8 }, () => rig.buffer(size));
    const x = buffers.map((buffer) => managed(buffer, { type: Float32Array, manager: rig.manager }));
    const refused = reduce(rig.gpu, size / 4, { x }, 'sum', (i, { x }) => {
      let total = 0;
      for (let k = 0; k < 8; k++) total += x[k][i];
      return total;
    });
    await expect(refused).rejects.toThrow(OutOfMemoryError);
    await expect(refused).rejects.toThrow(/x\[7\].*7 storage bindings/);
    for (const array of x) array.free();
    for (const buffer of buffers) buffer.destroy();
  });
});

test('arguments that alias each other', async () => {
  const all = managed(
    floats(200, (k) => k),
    { manager: rig.manager },
  );
  const args = { x: all, y: all, low: all.subarray(0, 101), high: all.subarray(100, 200) };
  await forall(rig.gpu, 100, args, (i, { x, y, low, high }) => {
    y[i] = x[i] + high[i];
    high[i] = low[i] * 2;
  });
  expect(await valuesOf(all)).toEqual([...floats(200, (k) => (k < 100 ? 2 * k + 100 : 4 * k - 200))]);
  all.free();
});

test('three bytes at an odd offset, between bytes that must not change', async () => {
  const all = await rig.place(Uint8Array.of(1, 2, 3, 4, 5, 6, 7, 8), rig.buffer(8));
  await forall(rig.gpu, 3, { y: all.subarray(3, 6) }, (i, { y }) => {
    y[i] *= 10;
  });
  expect(await valuesOf(all)).toEqual([1, 2, 3, 40, 50, 60, 7, 8]);
  all.free();
});

test('a buffer, and an array, longer than one binding', async () => {
  const length = rig.device.limits.maxStorageBufferBindingSize / 4 + 1000;
  const buffer = rig.buffer(4 * length);
  const big = managed(buffer, { type: Int32Array, manager: rig.manager });
  const ends = { head: big.subarray(1, 5), tail: big.subarray(length - 4, length) };
  await forall(rig.gpu, 4, ends, (i, { head, tail }) => {
    head[i] = i + 1;
    tail[i] = i + 11;
  });
  const at = Int32Array.of(1, length - 1001, length - 1000, length - 1);
  await forall(rig.gpu, 4, { big, at }, (i, { big, at }) => {
    big[at[i]] += 100 * (i + 1);
  });
  expect(await Promise.all(Array.from(at, (index) => big.pick(index)))).toEqual([101, 200, 300, 414]);
  big.free();
  buffer.destroy();
});

test('new offsets, lengths and scalars make no pipeline, and the same ones no bind group', async () => {
  const [x, y] = [0, 1].map(() =>
    managed(
      floats(1000, (k) => k),
      { manager: rig.manager },
    ),
  );
  const axpy = (from: number, n: number, a: number) =>
    forall(
      rig.gpu,
      n,
      { x: x.subarray(from, from + n), y: y.subarray(from + 1, from + 1 + n), a },
      (i, { x, y, a }) => {
        y[i] += a * x[i];
      },
    );
  await axpy(0, 999, 0.5);
  const moved = await rig.during(async () => {
    for (let k = 1; k < 9; k++) await axpy(67 * k, 3 + 50 * k, k / 4);
  });
  expect(moved.pipelines).toBe(0);
  expect(await rig.during(() => axpy(0, 999, 7))).toEqual({ pipelines: 0, bindGroups: 0, submits: 1, mappings: 0 });
  x.free();
  y.free();
});

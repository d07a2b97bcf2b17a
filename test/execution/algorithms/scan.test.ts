import { forall, KernelError, managed, ResourceManager, reducer, scan, type TypedArray, view } from 'memferry';
import { describe, expect, test } from 'vitest';
import { CPU_POLICIES, floats, integers, POLICIES, rejection, transfersDuring, useManager } from '../support.ts';
import { type ArrayType, difference, generator, randomBits } from './data.ts';

const { manager, on, wrap } = useManager({ threads: 3 });

/** The plain loop. `total` is whatever `combine` gives, and only the stores narrow it. */
function expected<T>(input: TypedArray, type: ArrayType, start: T, combine: (a: T, b: T) => T, exclusive = false) {
  const output = new type(input.length);
  let total = start;
  for (let i = 0; i < input.length; i++) {
    const next = combine(total, input[i] as T);
    output[i] = (exclusive ? total : next) as never;
    total = next;
  }
  return output;
}

const add = (a: number, b: number) => a + b;

/** x → m x + c modulo 2¹⁶, with m in the high half. Composing such maps is associative, and does not commute. */
const compose = (f: number, g: number) =>
  (Math.imul(f >>> 16, g >>> 16) << 16) | ((Math.imul(f & 0xffff, g >>> 16) + g) & 0xffff);

describe.each(POLICIES)('scan on %s', (backend) => {
  const policy = on(backend);

  test('sums at lengths around every block and tile, apart and in place', async () => {
    for (const length of [0, 1, 2, 17, 257, 2047, 2048, 2049, 8192, 8193, 30_001]) {
      for (const exclusive of [false, true]) {
        const input = randomBits(Int32Array, length, length);
        const wanted = expected(input, Int32Array, 0, add, exclusive);
        const output = new Int32Array(length).fill(7);
        await scan(policy, input, output, { exclusive });
        expect(difference(output, wanted)).toBeUndefined();
        await scan(policy, input, input, { op: 'sum', exclusive });
        expect(difference(input, wanted)).toBeUndefined();
      }
    }
  });

  test.each<[ArrayType, ArrayType]>([
    [Uint8Array, Uint32Array],
    [Int16Array, Int8Array],
    [Uint32Array, Uint32Array],
    [Int8Array, Uint8ClampedArray],
  ])('stores a sum as the output would, case %#', async (from, to) => {
    const input = randomBits(from, 9001);
    const output = new to(9001);
    await scan(policy, input, output);
    expect(difference(output, expected(input, to, 0, add))).toBeUndefined();
  });

  test('min and max start from the value of the output that never wins', async () => {
    const next = generator(3);
    const falling = floats(9001, (i) => (next() % 1000) - i / 4);
    const lows = new Float32Array(9001);
    await scan(policy, falling, lows, { op: 'min', exclusive: true });
    expect(difference(lows, expected(falling, Float32Array, Infinity, Math.min, true))).toBeUndefined();

    const rising = Uint32Array.from({ length: 9001 }, (_, i) => i * 400_001 + (next() % 9_000_000));
    const highs = new Uint32Array(9001);
    await scan(policy, rising, highs, { op: 'max' });
    expect(difference(highs, expected(rising, Uint32Array, 0, Math.max))).toBeUndefined();

    const small = new Int32Array(3);
    await scan(policy, Uint8Array.of(9, 200, 4), small, { op: 'min', exclusive: true });
    expect([...small]).toEqual([2 ** 31 - 1, 9, 9]);
  });

  test('a reducer keeps its order, and its identity is applied once', async () => {
    const maps = (randomBits(Int32Array, 20_000) as Int32Array).map((map) => map | 0x10000);
    const output = new Int32Array(maps.length);
    for (const [identity, exclusive] of [[0x10000, false] as const, [0x30005, true] as const]) {
      await scan(policy, maps, output, { op: reducer(identity, compose), exclusive });
      expect(difference(output, expected(maps, Int32Array, identity, compose, exclusive))).toBeUndefined();
    }
  });

  test('a reducer on large integers is exact, though its identity is infinite', async () => {
    const input = integers(9001, (i) => 2 ** 30 + i * (i % 3));
    const output = new Int32Array(9001);
    await scan(policy, input, output, { op: reducer(-Infinity, (a, b) => Math.max(a, b)) });
    expect(difference(output, expected(input, Int32Array, -Infinity, Math.max))).toBeUndefined();
  });

  test('a float sum does not drift', async () => {
    const length = backend === 'gpu' ? 300_000 : 3_000_000;
    const sums = new Float32Array(length).fill(0.1);
    await scan(policy, sums, sums);
    let worst = 0;
    for (let i = 0; i < length; i++) worst = Math.max(worst, Math.abs(sums[i] / ((i + 1) * Math.fround(0.1)) - 1));
    expect(worst).toBeLessThan(1e-6);
  });

  test('subarrays of one managed array, in the order of the calls, with nothing left allocated', async () => {
    const inUse = () => manager.snapshot().spaces.reduce((sum, space) => sum + space.currentSize, 0);
    const before = inUse();
    const all = wrap(new Int32Array(20_003).fill(-1));
    const [ones, sums] = [all.subarray(1, 10_001), all.subarray(10_002, 20_002)];
    const launches = [
      forall(policy, 10_000, { ones }, (i, { ones }) => {
        ones[i] = 1;
      }),
      scan(policy, ones, sums),
      scan(policy, ones, ones, { exclusive: true }),
    ];
    const wanted = integers(20_003, (i) => (i % 10_001 === 0 ? -1 : i < 10_001 ? i - 1 : i - 10_001));
    expect(difference(await all.read(), wanted)).toBeUndefined();
    await Promise.all(launches);
    all.free();
    expect(inUse()).toBe(before);
  });

  test('refuses bad arguments, and changes nothing', async () => {
    const data = integers(10);
    const cases: [Promise<void>, ErrorConstructor, RegExp][] = [
      [scan(policy, data, new Int32Array(9)), RangeError, /same length, but have 10 and 9/],
      [scan(policy, data.subarray(1), data.subarray(0, 9)), RangeError, /partly overlap/],
      [scan(policy, data, new Int16Array(data.buffer, 0, 10)), RangeError, /partly overlap/],
      [scan(policy, [1, 2] as never, data), TypeError, /input of scan must be a managed array or a typed array/],
      [scan(policy, data, view(data, [10]) as never), TypeError, /output of scan/],
      [scan(policy, data, data, { op: 'minLoc' as never }), RangeError, /'sum', 'min', 'max'/],
      [scan(policy, data, data, { inclusive: true } as never), TypeError, /no field 'inclusive'/],
      [scan(policy, data, data, { exclusive: 1 as never }), TypeError, /must be a boolean/],
      [scan(policy, data, new BigInt64Array(10)), TypeError, /both must hold BigInts/],
      [scan(policy, data, data, { op: reducer('', (a, b) => a + b) as never }), TypeError, /must be a number/],
    ];
    const errors = await Promise.all(cases.map(([call]) => rejection(call)));
    cases.forEach(([, kind, message], k) => {
      expect(errors[k]).toBeInstanceOf(kind);
      expect(errors[k].message).toMatch(message);
    });
    expect(data).toEqual(integers(10));
  });
});

describe.each(CPU_POLICIES)('scan on %s only', (backend) => {
  const policy = on(backend);

  test('takes a combiner that uses its own scope', async () => {
    const [data, modulus] = [integers(6), 4];
    await scan(policy, data, data, { op: reducer(0, (a, b) => (a + b) % modulus) });
    expect([...data]).toEqual([0, 1, 3, 2, 2, 3]);
  });

  test('an integer sum stays exact past 2⁵³', async () => {
    const data = new Uint32Array(2_200_000).fill(2 ** 32 - 1);
    await scan(policy, data, data);
    expect(data.every((sum, i) => sum === 2 ** 32 - 1 - i)).toBe(true);
  });

  test('a NaN wins from where it is, and −0 is below 0', async () => {
    const input = new Float64Array(20_000);
    [input[9000], input[17_000]] = [-0, Number.NaN];
    const output = new Float64Array(20_000);
    await scan(policy, input, output, { op: 'min' });
    expect(output.findIndex((low, i) => !Object.is(low, i < 9000 ? 0 : i < 17_000 ? -0 : Number.NaN))).toBe(-1);
  });

  test('BigInts, with no warning about our own kernels', async () => {
    const warnings: unknown[] = [];
    manager.on('warning', (warning) => void warnings.push(warning));
    const input = randomBits(BigInt64Array, 20_000) as BigInt64Array;
    const output = new BigInt64Array(20_000);
    await scan(policy, input, output, { exclusive: true });
    expect(
      difference(
        output,
        expected(input, BigInt64Array, 0n, (a, b) => a + b, true),
      ),
    ).toBeUndefined();
    await scan(policy, input, output, { op: 'max' });
    expect(
      difference(
        output,
        expected(input, BigInt64Array, input[0], (a, b) => (a - b > 0n ? a : b)),
      ),
    ).toBeUndefined();
    await scan(policy, input, output, { op: reducer(0n, (a, b) => a ^ b) });
    expect(
      difference(
        output,
        expected(input, BigInt64Array, 0n, (a, b) => a ^ b),
      ),
    ).toBeUndefined();
    expect(warnings).toEqual([]);
  });

  test('a reducer outside the kernel language runs as JavaScript', async () => {
    const data = integers(20_000, (i) => i % 7);
    const wanted = expected(data, Int32Array, 0, add);
    await scan(policy, data, data, { op: reducer(0, (a, b) => a + Number.parseInt(`${b}`, 10)) });
    expect(difference(data, wanted)).toBeUndefined();
  });
});

test('every CPU policy and thread count gives the same bits, and a sum of positives never falls', async () => {
  const next = generator(5);
  const input = Float64Array.from({ length: 300_000 }, () => (next() / 2 ** 32) ** 40);
  const first = new Float64Array(input.length);
  await scan(on('seq'), input, first);
  expect(first.findIndex((sum, i) => sum < first[i - 1])).toBe(-1);
  expect(first.at(-1)).toBeCloseTo(input.reduce(add), 8);
  for (const policy of [on('simd'), on('auto'), ...[1, 2, 3].map((threads) => on('threads', { threads }))]) {
    const output = new Float64Array(input.length);
    await scan(policy, input, output);
    expect(difference(output, first)).toBeUndefined();
  }
});

test('on the GPU, three levels of tiles', async () => {
  const ones = new Int32Array(2048 * 2048 + 5).fill(1);
  await scan(on('gpu'), ones, ones, { exclusive: true });
  expect(ones.findIndex((sum, i) => sum !== i)).toBe(-1);
});

test('on the GPU, the input goes up once and nothing else moves', async () => {
  const [input, output] = [wrap(integers(5000)), wrap(integers(5000))];
  expect(await transfersDuring(manager, () => scan(on('gpu'), input, output))).toEqual(['host>gpu 20000']);
  expect(output.validIn).toEqual(['gpu']);
});

test('the GPU names an array of BigInts', async () => {
  const sums = wrap(new BigInt64Array(4), 'sums');
  const error = await rejection(scan(on('gpu'), sums, sums));
  expect(error).toBeInstanceOf(KernelError);
  expect(error.message).toMatch(/'input' \('sums'\) is a BigInt64Array/);
});

test('the manager comes from the arrays, and there must be only one', async () => {
  const other = new ResourceManager({ debug: true });
  const data = managed(integers(10_000), { manager: other });
  await scan('seq', data, data, { op: 'min' });
  expect(other.snapshot().kernels).toMatchObject([{ name: 'scan', backend: 'seq', launches: 1 }]);
  expect(await data.pick(9999)).toBe(0);
  expect((await rejection(scan(on('seq'), data, data))).message).toMatch(/different manager/);
  data.free();
  await other.dispose();
});

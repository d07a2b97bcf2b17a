import fc from 'fast-check';
import { explain, grid, indexSet, list, range, reduce, reducer } from 'memferry';
import { describe, expect, test } from 'vitest';
import { CPU_POLICIES, floats, integers, POLICIES, useManager } from './support.ts';

const { on, wrap } = useManager();
const ALL = { sum: 'sum', min: 'min', max: 'max', lo: 'minLoc', hi: 'maxLoc', and: 'and', or: 'or' } as const;
const every = (i: number, { x }: { x: Int32Array }) => {
  const v = x[i];
  return { sum: v, min: v, max: v, lo: v, hi: v, and: v, or: v };
};

function expectedOver(indices: number[], x: Int32Array) {
  const values = indices.map((i) => x[i]);
  const located = (value: number) => ({
    value,
    index: indices.length === 0 ? -1 : Math.min(...indices.filter((i) => x[i] === value)),
  });
  return {
    sum: values.reduce((a, b) => a + b, 0),
    min: Math.min(...values),
    max: Math.max(...values),
    lo: located(Math.min(...values)),
    hi: located(Math.max(...values)),
    and: values.reduce((a, b) => a & b, -1),
    or: values.reduce((a, b) => a | b, 0),
  };
}

describe.each(POLICIES)('reduce on %s', (name) => {
  const policy = on(name);

  test('every kind in one pass agrees with plain JavaScript over any range, with ties to the lowest index', async () => {
    const data = integers(400, (i) => ((i * 7919) % 5) + 4);
    const x = wrap(data.slice());
    const index = fc.nat(399);
    const ranges = fc.tuple(index, index, fc.constantFrom(1, 3, -1, -2)).map(([a, b, step]) => range(a, b, step));
    const lists = fc.array(index, { maxLength: 40 }).map(list);
    const sets = fc
      .tuple(fc.array(fc.oneof(ranges, lists), { maxLength: 7 }), fc.constantFrom('sequential', 'parallel'))
      .map(([segments, order]) => indexSet(segments, { order }));
    await fc.assert(
      fc.asyncProperty(fc.oneof(ranges, lists, sets), async (over) => {
        expect(await reduce(policy, over, { x }, ALL, every)).toEqual(expectedOver([...over], data));
      }),
      { seed: 5, numRuns: 25 },
    );
  });

  test('gives identities over no iterations', async () => {
    const x = new Int32Array(0);
    expect(await reduce(policy, 0, { x }, ALL, every)).toEqual(expectedOver([], x));
    const product = reducer(1, (a, b) => a * b);
    expect(await reduce(policy, list([]), { x }, product, (i, { x }) => x[i])).toBe(1);
    expect(await reduce(policy, grid([0, 2]), {}, 'maxLoc', (i, j) => i + j)).toEqual({
      value: -Infinity,
      index: -1,
      indices: [],
    });
  });

  test('finds the lowest index of a tie across many blocks', async () => {
    const x = wrap(floats(300_000, (i) => (i % 70_001 === 70_000 ? -1 : 0)));
    for (const over of [300_000, range(299_999, -1, -1)]) {
      expect(await reduce(policy, over, { x }, 'minLoc', (i, { x }) => x[i])).toEqual({ value: -1, index: 70_000 });
    }
  });

  test('locates a point of a grid whatever its order, tiles and direction', async () => {
    const x = integers(48, (k) => (k === 21 || k === 27 || k === 35 ? 9 : 0));
    for (const [columns, options] of [
      [range(1, 7), {}],
      [range(1, 7), { order: 'left', tile: [2, 4] }],
      [range(6, 0, -1), {}],
    ] as const) {
      const found = await reduce(policy, grid([range(1, 5), columns], options), { x }, 'maxLoc', (i, j, { x }) => {
        return x[i * 8 + j];
      });
      expect(found).toEqual({ value: 9, index: 1 * 6 + 4, indices: [2, 5] });
    }
  });

  test("combines a reducer's values in the order of the iterations", async () => {
    const lastNonZero = reducer(0, (a, b) => (b === 0 ? a : b));
    const x = wrap(integers(100_000, (i) => (i % 1000 === 1 ? i : 0)));
    const last = (over: Parameters<typeof indexSet>[0]) =>
      reduce(policy, indexSet(over), { x }, lastNonZero, (i, { x }) => x[i]);
    expect(await last([100_000])).toBe(99_001);
    expect(await last([range(99_999, -1, -1)])).toBe(1);
    expect(await last([range(5000, 6000), list([3001, 1001, 7])])).toBe(1001);
  });

  test('sums integers exactly past 2³²', async () => {
    expect(await reduce(policy, 300_000, {}, 'sum', (i) => i)).toBe((299_999 * 300_000) / 2);
  });

  test('a long float sum does not drift, and gives the same bits each time', async () => {
    const n = name === 'gpu' ? 1 << 20 : 30_000_000;
    const x = wrap(floats(1024, (i) => 0.1 + i / 4096));
    const period = (await x.read()).reduce((a, b) => a + b);
    const tail = (await x.read()).subarray(0, n % 1024).reduce((a, b) => a + b, 0);
    const sum = () => reduce(policy, n, { x }, 'sum', (i, { x }) => x[i & 1023]);
    const total = await sum();
    expect(Math.abs(total / (Math.floor(n / 1024) * period + tail) - 1)).toBeLessThan(1e-6);
    if (name !== 'auto' && name !== 'seq') expect(await sum()).toBe(total);
  });

  test('may store as it reduces', async () => {
    const r = wrap(floats(100));
    const norm = await reduce(policy, 100, { r }, 'sum', (i, { r }) => {
      r[i] -= 1;
      return r[i] * r[i];
    });
    expect(norm).toBe(1 + (98 * 99 * 197) / 6);
    expect(await r.read()).toEqual(floats(100, (i) => i - 1));
  });
});

test('threads gives the same bits for any thread count and chunk', async () => {
  const x = wrap(floats(1_000_003, (i) => Math.sin(i) * 1e3));
  const sums = new Set<number>();
  for (const fields of [{ threads: 1 }, { threads: 2 }, { threads: 2, chunk: 1000 }, { threads: 3, chunk: 77_777 }]) {
    sums.add(await reduce(on('threads', fields), x.length, { x }, 'sum', (i, { x }) => x[i]));
  }
  expect(sums.size).toBe(1);
});

describe.each(CPU_POLICIES)('on the CPU policy %s', (name) => {
  test('a NaN wins min and minLoc across segments', async () => {
    const x = Float64Array.of(1, Number.NaN, -5, Number.NaN);
    const over = indexSet([range(2, 4), range(0, 2)]);
    const result = await reduce(on(name), over, { x }, { min: 'min', lo: 'minLoc' }, (i, { x }) => ({
      min: x[i],
      lo: x[i],
    }));
    expect(result).toEqual({ min: Number.NaN, lo: { value: Number.NaN, index: 1 } });
  });

  test('a reducer may hold any value', async () => {
    const joined = reducer('', (a, b) => a + b);
    expect(await reduce(on(name), indexSet([3, list([9, 7])]), {}, joined, (i) => String(i))).toBe('01297');
  });

  test('minLoc does not reorder a reducer in the same pass', async () => {
    const reductions = { last: reducer(-1, (a, b) => (b < 0 ? a : b)), lo: 'minLoc' } as const;
    expect(await reduce(on(name), list([4, 2, 3]), {}, reductions, (i) => ({ last: i, lo: 0 }))).toEqual({
      last: 3,
      lo: { value: 0, index: 2 },
    });
  });
});

test.each(['seq', 'simd', 'auto'] as const)('minLoc on %s does not reorder dependent stores', async (name) => {
  const x = new Int32Array(6);
  const body = (i: number, { x }: { x: Int32Array }) => {
    x[i] = x[i + 1] + 1;
    return 0;
  };
  expect(await reduce(on(name), range(4, -1, -1), { x }, 'minLoc', body)).toEqual({ value: 0, index: 0 });
  expect([...x]).toEqual([5, 4, 3, 2, 1, 0]);
  expect((await explain(on(name), range(4, -1, -1), { x }, 'minLoc', body)).compiled).toBe(false);
});

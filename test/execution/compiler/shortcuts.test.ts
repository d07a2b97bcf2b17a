// The shortcuts that the CPU compiler takes, at the edges where each could go wrong.

import { atomic, BoundsError, explain, forall, grid, list, range, reduce } from 'memferry';
import { describe, expect, test } from 'vitest';

describe.each(['simd', 'threads'])('on %s', (policy) => {
  test('a store in both arms of an if is still checked before its value is read', async () => {
    const k = Int32Array.from({ length: 64 }, (_, i) => (i === 40 ? 2 ** 29 : i));
    const args = { k, x: new Float32Array(64), y: new Float32Array(64) };
    const launched = forall(policy, 64, args, (i, { k, x, y }) => {
      const at = k[i];
      if (i & 1) y[at] = x[at];
      else y[at] = -x[at];
    });
    await expect(launched).rejects.toThrow(BoundsError);
  });

  describe('a loop between two stored offsets', () => {
    const rows = (i, { starts, x, y }) => {
      let total = 0;
      for (let k = starts[i]; k < starts[i + 1]; k++) total += x[k];
      y[i] = total;
    };
    const argsOf = (...starts) => ({
      starts: Int32Array.from(starts),
      x: Float64Array.of(1, 2, 4, 8, 16),
      y: new Float64Array(starts.length - 1),
    });

    test('may have ends outside the array, if it is empty', async () => {
      const args = argsOf(99, 0, 5, 5, -7, -7);
      await forall(policy, 5, args, rows);
      expect([...args.y]).toEqual([0, 31, 0, 0, 0]);
    });

    test.each([
      [0, 6, 5],
      [2, 2 ** 31 - 1, 5],
      [7, 9, 7],
      [-1, 3, -1],
    ])('from %d to %d fails at index %d', async (begin, end, index) => {
      const error = await forall(policy, 1, argsOf(begin, end), rows).catch((error) => error);
      expect(error).toBeInstanceOf(BoundsError);
      expect(error.message).toMatch(index < 0 ? /below 0/ : new RegExp(`\\b${index}\\b`));
    });

    test('is not failed for what it skips', async () => {
      const [guarded, leaving] = [argsOf(0, 9), argsOf(0, 9)];
      await forall(policy, 1, guarded, (i, { starts, x, y }) => {
        for (let k = starts[i]; k < starts[i + 1]; k++) y[i] += y[i] < 20 ? x[k] : 0;
      });
      await forall(policy, 1, leaving, (i, { starts, x, y }) => {
        for (let k = starts[i]; k < starts[i + 1]; k++) {
          y[i] += x[k];
          if (y[i] > 20) break;
        }
      });
      expect([guarded.y[0], leaving.y[0]]).toEqual([31, 31]);
    });
  });

  test('the sign of a difference is right for infinities, NaN and the smallest numbers', async () => {
    const x = Float64Array.of(-Infinity, -1e308, -0, 0, 5e-324, 1e-323, 1e308, Infinity, NaN);
    const body = (i, j, { x, y }) => {
      y[9 * i + j] = (x[i] - x[j] > 0) + 2 * (x[i] - x[j] < 0) + 4 * (x[i] - x[j] >= 0) + 8 * (x[i] - x[j] <= 0);
    };
    const [y, expected] = [new Int32Array(81), new Int32Array(81)];
    for (let k = 0; k < 81; k++) body(Math.floor(k / 9), k % 9, { x, y: expected });
    await forall(policy, grid([9, 9]), { x, y }, body);
    expect(y).toEqual(expected);
  });

  test.each([7, 4096, 4097])('a histogram of %d bins adds to what they held', async (bins) => {
    const n = 100_003;
    const body = (i, { h, bins, atomic }) => {
      if (i % 3) atomic.add(h, 2 + (Math.imul(i, 7919) % bins), i & 7);
      else atomic.sub(h, 2 + (i % bins), 1);
    };
    const [h, expected] = [0, 1].map(() => Uint32Array.from({ length: bins + 4 }, (_, k) => k));
    for (let i = 0; i < n; i++) body(i, { h: expected, bins, atomic });
    expect((await explain(policy, n, { h, bins, atomic }, body)).vectorized).toBe(true);
    await forall(policy, n, { h, bins, atomic }, body);
    expect(h).toEqual(expected);
  });

  test.each(['add', 'sub', 'min', 'max'])(
    'a float atomic.%s into a few bins keeps what they held, and −0',
    async (name) => {
      const n = 50_001;
      const body = new Function('i', '{ h, atomic }', `if (i % 5) atomic.${name}(h, 1 + (i % 3), (i % 17) / 4 - 2);`);
      const [h, expected] = [0, 1].map(() => Float64Array.of(7, 0.5, -9, NaN, -0));
      for (let i = 0; i < n; i++) body(i, { h: expected, atomic });
      await forall(policy, n, { h, atomic }, body);
      expect(h).toEqual(expected);
    },
  );

  test('a sum has the same bits whether or not its loop is vectorised', async () => {
    const x = Float64Array.from({ length: 37 * 41 }, (_, k) => Math.sin(k) * 10 ** (k % 9));
    const cells = grid([range(0, 37), range(0, 41)]);
    const body = (i, j, { x, y }) => {
      y[i * 41 + j] = x[i * 41 + j + 1] * 0;
      return x[i * 41 + j + 1];
    };
    const padded = Float64Array.of(0, ...x);
    const [apart, aliased] = [
      { x: padded, y: new Float64Array(padded.length) },
      { x: padded, y: padded },
    ];
    const vectorised = async (args) => (await explain(policy, cells, args, body)).vectorized;
    expect(await vectorised(apart)).toBe(true);
    const total = await reduce(policy, cells, apart, 'sum', body);
    expect(await explain('simd', cells, aliased, body)).toMatchObject({ vectorized: false });
    expect(await reduce('simd', cells, aliased, 'sum', body)).toBe(total);
  });

  test('a list is right in its runs, across their ends, and where it only looks like one', async () => {
    const rows = Array.from({ length: 400 }, (_, k) => k).filter((k) => k % 53 !== 0);
    const indices = [...rows, 400, 402, 401, 403, 404, 406, 405, 407];
    const x = Float64Array.from({ length: 410 }, (_, k) => Math.sin(k));
    const body = (i, { x, y }) => {
      if (x[i] > -0.5) y[i] += x[i + 1] - x[i - 1];
    };
    const [y, expected] = [x.slice(), x.slice()];
    for (const i of indices) body(i, { x, y: expected });
    await forall(policy, list(indices), { x, y }, body);
    expect(y).toEqual(expected);
  });

  test('the last vector overlaps the one before only where running twice changes nothing', async () => {
    const body = (i, { x, y }) => {
      y[i] = x[i] + 1;
    };
    const [x, y] = [new Float32Array(37), new Float32Array(37)];
    await forall(policy, 37, { x, y }, body);
    await forall(policy, 37, { x: y, y }, body);
    expect(y).toEqual(new Float32Array(37).fill(2));
  });
});

describe.each(['simd', 'threads'])('a grid with short rows on %s', (policy) => {
  test.each([
    [[1500, 3], undefined],
    [[16, 1], undefined],
    [[7, 100, 6], undefined],
    [
      [2, 700, 3],
      [2, 1, 0],
    ],
    [[range(1200, 0, -2), range(1, 8, 3)], undefined],
  ])('of %j runs each iteration once', async (extents, order) => {
    const [y, expected] = [new Int32Array(2 ** 16), new Int32Array(2 ** 16)];
    const body = (i, j, { y }) => {
      y[i * 8 + j] += i + 1000 * j + 1;
    };
    const body3 = (i, j, k, { y }) => {
      y[(i * 1024 + j) * 8 + k] += i + 10 * j + 10000 * k + 1;
    };
    const cells = grid(extents, { order });
    for (const [on, target] of [
      [policy, y],
      ['seq', expected],
    ]) {
      await forall(on, cells, { y: target }, extents.length === 2 ? body : body3);
    }
    expect(y.filter(Boolean).length).toBe(cells.length);
    expect(y.findIndex((value, at) => value !== expected[at])).toBe(-1);
  });

  test('keeps its order where that shows', async () => {
    const y = new Float64Array(301);
    await forall('simd', grid([100, 3]), { y }, (i, j, { y }) => {
      y[3 * i + j + 1] = y[3 * i + j] + 1;
    });
    expect([...y]).toEqual([...y.keys()]);
    const first = await reduce(policy, grid([100, 3]), {}, 'maxLoc', (i, j) => (i + j === 50 ? 1 : 0));
    expect(first.indices).toEqual([48, 2]);
  });
});

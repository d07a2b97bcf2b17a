// Whole numbers that the compiler cannot bound, and the loops that mostly have them.

import { explain, forall } from 'memferry';
import { describe, expect, test } from 'vitest';

const around = (value) => [value * (1 - 2 ** -52), value - 1, value - 0.5, value, value + 1, value * (1 + 2 ** -52)];
const MAGNITUDES = [
  ...[0, 5e-324, 1e-300, 0.1, 0.5, 1, 2, 3, 7, 7.5, 360, 1e9 + 7, 1e300, Number.MAX_VALUE, Infinity, NaN],
  ...[21, 2 ** 23, 2 ** 24, 2 ** 31, 2 ** 32, 2 ** 51, 2 ** 52, 2 ** 53, 3 * 2 ** 50].flatMap(around),
];
const EDGES = MAGNITUDES.flatMap((value) => [value, -value]);

/** Runs the statements as a kernel and as plain JavaScript, each on its own copy of `y`. */
async function compare(policy, count, args, statements) {
  const body = new Function('i', `{ ${Object.keys(args)} }`, statements);
  const expected = args.y.slice();
  for (let i = 0; i < count; i++) body(i, { ...args, y: expected });
  const { compiled, vectorized } = await explain(policy, count, args, body);
  expect(compiled).toBe(true);
  await forall(policy, count, args, body);
  expect(args.y.findIndex((value, i) => !Object.is(value, expected[i]))).toBe(-1);
  return vectorized;
}

describe.each(['simd', 'threads'])('on %s', (policy) => {
  test.each([
    [Float64Array, undefined],
    [Float32Array, 'f32'],
  ])('every pair of edges has the remainder that JavaScript gives, in a %o', async (Floats, precision) => {
    const n = EDGES.length ** 2;
    const a = Floats.from({ length: n }, (_, i) => EDGES[i % EDGES.length]);
    const b = Floats.from({ length: n }, (_, i) => EDGES[Math.floor(i / EDGES.length)]);
    await compare({ backend: policy, precision }, n, { a, b, y: new Floats(n) }, 'y[i] = a[i] % b[i];');
  });

  // One lane that needs the slow way takes its neighbours along, so each edge also fills vectors by itself.
  const alone = Float64Array.from({ length: 32 * EDGES.length + 1 }, (_, i) => EDGES[i >> 5] ?? 5);

  test.each([1, -2, 3, 360, 7.5, 0, 2 ** 31, 2 ** 32, 2 ** 52 + 1, Infinity])('so has each edge by %d', async (by) => {
    const args = { a: alone, by, y: new Float64Array(alone.length) };
    await compare(policy, alone.length, args, `y[i] = a[i] % ${by};`);
    await compare(policy, alone.length, args, 'y[i] = a[i] % by;');
  });

  test('a seed is right on both sides of every power of two', async () => {
    const statements = 'y[i] = (i + t) % 7 + ((i * t) % m) + ((i + t) >>> 3) + Math.floor((i - t) / m);';
    for (let bits = 4; bits <= 54; bits++) {
      for (const t of [
        2 ** bits - 1,
        2 ** bits,
        2 ** bits + 1,
        2 ** (bits + 1) - 1,
        -(2 ** bits) - 1,
        1 - 2 ** (bits + 1),
      ]) {
        await compare(policy, 40, { t, m: 1000 + bits, y: new Float64Array(40) }, statements);
      }
    }
  });

  test('each edge wraps to 32 bits as in JavaScript', async () => {
    for (const a of [alone, Float64Array.from(EDGES)]) {
      await compare(policy, a.length, { a, y: new Int32Array(a.length) }, 'y[i] = a[i];');
      await compare('simd', a.length - 1, { a, y: new Int32Array(a.length) }, 'y[i + 1] = a[i] + (y[i] & 1);');
    }
  });

  test.each([
    ['a signed and unsigned count of bits', true, 'let v = u[i], n = 0; while (v) { v &= v - 1; n++; } y[i] = n;'],
    ['a zero that has only its low bits', true, 'let v = u[i] * 2; if (i & 1) v |= 0; y[i] = v !== 0 ? 1 : 2;'],
    ['a common divisor', true, 'let p = u[i] + 1, q = i; while (q !== 0) [p, q] = [q, p % q]; y[i] = p;'],
    ['a trial division', false, 'for (let d = 2; d * d <= i; d++) if (i % d === 0) { y[i] = d; break; }'],
    ['a square of a negative number', true, 'const d = i - 40; if (d * d < 900) y[i] = u[d + 29];'],
    ['a search', false, 'let j = i; while (j < 299 && u[j] & 3) j++; y[i] = j;'],
    [
      'a loop of a different length in each lane',
      true,
      'let s = 1; for (let j = i & 1; j < u[i] % 23; j++) s = Math.sqrt(s * s + u[j] / 3) / 1.5 + Math.sqrt(j); y[i] = s;',
    ],
  ])('%s is right', async (_, isVectorised, statements) => {
    const u = Uint32Array.from({ length: 300 }, (_, i) =>
      i % 7 ? Math.imul(i, 0x9e3779b1) : 2 ** 31 * (i & 2 ? 1 : 0),
    );
    expect(await compare(policy, 299, { u, y: new Float64Array(300) }, statements)).toBe(isVectorised);
  });
});

test('an index that only its square bounds is still checked', async () => {
  const args = { x: new Float64Array(9), y: new Float64Array(30) };
  const launched = forall('simd', 30, args, (i, { x, y }) => {
    const d = i - 20;
    if (d * d <= 16) y[i] = x[d + 3];
  });
  await expect(launched).rejects.toThrow(/below 0|index -1/);
});

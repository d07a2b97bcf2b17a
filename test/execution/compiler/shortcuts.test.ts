// The shortcuts that the CPU compiler takes, at the edges where each could go wrong.

import { atomic, BoundsError, explain, forall } from 'memferry';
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

// `Float16Array`, which Chromium has, and Node from version 24. `.ci/engines` runs this on the newest Node.

import { access, dynamicPool, forall, KernelError, managed, reduce, scan, sort, view } from 'memferry';
import { describe, expect, test } from 'vitest';
import { setUp } from './support.ts';

const { Float16Array } = globalThis;
const isOldNode = Number.parseInt(globalThis.process?.versions?.node, 10) < 24;

describe.runIf(!isOldNode)('a Float16Array', () => {
  test('is pooled, managed and moved through every space', async () => {
    const { manager } = setUp();
    const pooled = manager.makeAllocator('halves', 'shared', dynamicPool()).allocateArray(Float16Array, 3);
    pooled.set([1.5, -2, 0.1]);
    for (const x of [managed(pooled, { manager }), await managed(pooled.slice(), { manager }).clone()]) {
      await access('gpu', { write: { x } }, () => {});
      await x.set(1, 65504);
      expect([x.type, await x.pick(2), await view(x, [3]).pick(1)]).toEqual([Float16Array, Math.f16round(0.1), 65504]);
      expect(await x.read()).toEqual(Float16Array.of(1.5, 65504, 0.1));
    }
  });

  test.each(['seq', 'simd', 'threads', 'auto'] as const)('rounds as JavaScript does on %s', async (backend) => {
    const { manager, on } = setUp();
    manager.on('warning', () => {});
    const body = (i, { x, plain }) => {
      x[i] = i / 3;
      plain[i] = x[i] * 7;
    };
    const [x, plain] = [managed(Float16Array, 5000, { manager }), new Float16Array(5000)];
    const expected = { x: plain.slice(), plain: plain.slice() };
    for (let i = 0; i < 5000; i++) body(i, expected);
    await forall(on(backend), 5000, { x, plain }, body);
    expect({ x: await x.read(), plain }).toEqual(expected);
    expect(await reduce(on(backend), 5000, { x }, 'max', (i, { x }) => x[i])).toBe(expected.x[4999]);
  });

  test('is refused by a body on the GPU', async () => {
    const { manager, increment } = setUp();
    await expect(increment('gpu', managed(Float16Array, 4, { manager }))).rejects.toThrow(KernelError);
  });

  test.each(['seq', 'simd', 'threads', 'gpu'] as const)('is sorted on %s', async (backend) => {
    for (const length of [9, 9000]) {
      const keys = Float16Array.from({ length }, (_, i) => [Number.NaN, -0, 0, -Infinity][i] ?? Math.sin(i) * 99);
      const expected = keys.toSorted();
      await sort(setUp().on(backend), keys);
      expect([...keys]).toEqual([...expected]);
    }
  });

  test('is scanned on the CPU', async () => {
    const { on } = setUp();
    const [input, output] = [Float16Array.of(0.5, -1.5, 2.25), new Float16Array(3)];
    await scan(on('simd'), input, output, { op: 'min', exclusive: true });
    expect([...output]).toEqual([Infinity, 0.5, -1.5]);
    await scan(on('threads'), input, output);
    expect([...output]).toEqual([0.5, -1, 1.25]);
    await expect(scan(on('gpu'), input, output)).rejects.toThrow(/Float16Array/);
  });
});

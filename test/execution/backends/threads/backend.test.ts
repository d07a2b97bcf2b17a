// The `threads` policy through the public API, with real compiled kernels.

import { BoundsError, forall, fuse, reduce } from 'memferry';
import { expect, test } from 'vitest';
import { useManager } from '../../support.ts';

const { on, wrap } = useManager({ threads: 3 });
const N = 300_001;
const pause = (milliseconds: number) => new Promise((resolve) => setTimeout(resolve, milliseconds));

test('a float sum has the same bits for any number of threads and any chunk', async () => {
  const x = wrap(Float64Array.from({ length: N }, (_, i) => Math.sin(i) * 1e10 ** Math.cos(i)));
  const sums = new Set<number>();
  for (const threads of [1, 2, 3, 64]) {
    for (const chunk of [undefined, 1, 50_000]) {
      sums.add(await reduce(on('threads', { threads, chunk }), N, { x }, 'sum', (i, { x }) => x[i]));
    }
  }
  expect([...sums]).toEqual([await reduce(on('simd'), N, { x }, 'sum', (i, { x }) => x[i])]);
});

test('each loop of a fused group sees all of the one before', async () => {
  const [a, b] = [wrap(new Int32Array(N)), wrap(new Int32Array(N))];
  const step = fuse(on('threads'), (group) => {
    for (const [from, to] of [
      [a, b],
      [b, a],
    ]) {
      group.forall(N, { from, to }, (i, { from, to }) => {
        to[i] = from[from.length - 1 - i] + 1;
      });
    }
  });
  for (let run = 0; run < 50; run++) await step.run();
  expect(new Set(await a.read())).toEqual(new Set([100]));
});

test('workers reach memory that was added after they started', async () => {
  for (const length of [N, 20 * N]) {
    const y = wrap(new Int32Array(length));
    await forall(on('threads', { signal: new AbortController().signal }), length, { y }, (i, { y }) => {
      while (Atomics.add(y, i, 1) < 1);
    });
    expect((await y.read()).every((value) => value === 2)).toBe(true);
    y.free();
  }
});

test('a bounds fault in a late block names the array, and the team carries on', async () => {
  const indices = Int32Array.from({ length: N }, (_, i) => (i === N - 5 ? N : i));
  const args = { k: wrap(indices), x: wrap(new Float64Array(N).fill(1)) };
  const gather = (count: number) => reduce(on('threads'), count, args, 'sum', (i, { k, x }) => x[k[i]]);
  await expect(gather(N)).rejects.toSatisfy((error) => error instanceof BoundsError && error.array === 'x');
  expect(await gather(N - 5)).toBe(N - 5);
});

test('a long launch of short iterations lets a timer abort it, and writes nothing afterwards', async () => {
  const count = wrap(new Int32Array(1));
  const cell = await count.write('shared');
  const controller = new AbortController();
  const launch = forall(on('threads', { signal: controller.signal }), 2e9, { count }, (_, { count }) => {
    for (let k = 0; k < 100; k++) Atomics.add(count, 0, 1);
  });
  while (Atomics.load(cell, 0) === 0) await pause(1);
  controller.abort();
  await expect(launch).rejects.toMatchObject({ name: 'AbortError' });
  const last = Atomics.load(cell, 0);
  await pause(20);
  expect(Atomics.load(cell, 0)).toBe(last);
});

test('a body outside the kernel language runs on workers, which the calling thread can talk to meanwhile', async () => {
  const flags = wrap(new Int32Array(2));
  const cells = await flags.write('shared');
  const launch = reduce(on('threads'), 1, { flags }, 'sum', (_, { flags }) => {
    Atomics.store(flags, 0, 1);
    while (Atomics.load(flags, 1) === 0);
    return JSON.parse(`${flags[1]}`);
  });
  while (Atomics.load(cells, 0) === 0) await pause(1);
  Atomics.store(cells, 1, 42);
  expect(await launch).toBe(42);
});

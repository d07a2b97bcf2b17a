import { view } from 'memferry';
import { expect, test } from 'vitest';
import { ramp, setUp } from './support.ts';

const N = 256;

async function collect(): Promise<void> {
  for (let round = 0; round < 3; round++) {
    await new Promise((resolve) => setTimeout(resolve));
    (globalThis.gc as () => void)();
  }
  await new Promise((resolve) => setTimeout(resolve, 5));
}

test('arrays dropped without free are reclaimed, wrapped or not', async () => {
  const { manager, wrap, zeros, increment, inUse } = setUp();
  const data = ramp(N);
  await (async () => {
    for (const x of [wrap(data), zeros(N)]) {
      await increment('simd', x);
      await increment('gpu', x);
      await x.read();
    }
  })();
  await collect();
  expect([manager.snapshot().arrays, ['host', 'shared', 'gpu'].map(inUse), data[1]]).toEqual([[], [0, 0, 0], 3]);
});

test.each(['host', 'shared', 'gpu'] as const)('what read(%s) returned keeps its array', async (space) => {
  const { zeros, fill, inUse } = setUp();
  const held = [
    await (async () => {
      const x = zeros(N);
      await fill('simd', x, 7);
      return x.read(space as 'host');
    })(),
  ];
  await collect();
  expect(inUse(space)).toBe(4 * N);
  held.pop();
  await collect();
  expect(inUse(space)).toBe(0);
});

test('a subarray or a view keeps its array', async () => {
  const { wrap } = setUp();
  const [part, matrix] = (() => [wrap(ramp(N)).subarray(5), view(wrap(ramp(N)), [16, 16])] as const)();
  await collect();
  expect([await part.pick(0), await matrix.pick(1, 1)]).toEqual([5, 17]);
});

// A pending `read`, `pick` or `clone` gives the values as of its call, and holds up no GPU work.

import { access, DeviceLostError, forall } from 'memferry';
import { expect, test } from 'vitest';
import { ramp, setUp } from './support.ts';

function counting() {
  const tools = setUp();
  let launches = 0;
  tools.manager.on('launch', () => launches++);
  return { ...tools, launches: () => launches };
}

test.each([
  ['small', 4],
  ['larger than the staging buffers', 5 * 2 ** 20],
])('a %s array is read in every frame while the launches run on', async (_, length) => {
  const { zeros, fill, launches } = counting();
  const x = zeros(length);
  await fill('gpu', x, 0);
  const seen = [1, 2].map((frame) => {
    fill('gpu', x, frame);
    return x.read().then((values) => [values[0], values[length - 1]]);
  });
  fill('gpu', x, 3);
  expect(launches()).toBe(4);
  expect((await Promise.all(seen)).flat()).toEqual([1, 1, 2, 2]);
  expect([x.validIn, (await x.read())[length - 1]]).toEqual([['gpu'], 3]);
});

test('a read that is already downloading is overtaken too', async () => {
  const { zeros, fill, launches } = counting();
  const x = zeros(5 * 2 ** 20);
  await fill('gpu', x, 1);
  const reading = x.read('shared');
  fill('gpu', x, 2);
  expect(launches()).toBe(2);
  expect((await reading).findIndex((value) => value !== 1)).toBe(-1);
});

test('it brings a wrapped array up to date, and only what changed later moves again', async () => {
  const { wrap, fill, increment, moved } = setUp();
  const data = ramp(8);
  const x = wrap(data);
  await increment('gpu', x.subarray(0, 6));
  const [first, second] = [x.read(), x.read()];
  fill('gpu', x.subarray(4), 0);
  expect([await first, await second].every((result) => result === data)).toBe(true);
  expect([...data]).toEqual([1, 2, 3, 4, 5, 6, 6, 7]);
  expect([...(await x.read())]).toEqual([1, 2, 3, 4, 0, 0, 0, 0]);
  expect(moved()).toEqual(['host>gpu 24', 'gpu>host 24', 'gpu>host 16']);
});

test('values that the CPU has are those of the call, too', async () => {
  const { wrap, increment, fill } = setUp();
  const x = wrap(ramp(4));
  await increment('gpu', x);
  await x.read();
  const seen = [x.pick(0), x.clone().then((clone) => clone.pick(0)), x.read('shared').then((values) => values[0])];
  let ran = false;
  fill('gpu', x, 9);
  access('gpu', { write: { x } }, () => {
    ran = true;
  });
  expect([ran, ...(await Promise.all(seen))]).toEqual([true, 1, 1, 1]);
});

test('a host access that would write over a pending read waits for it', async () => {
  const { zeros, fill } = setUp();
  const x = zeros(4);
  await fill('gpu', x, 1);
  const reading = x.read();
  await access('host', { discard: { x } }, ({ x }) => x.fill(2));
  await reading;
  expect([...(await x.read())]).toEqual([2, 2, 2, 2]);
});

test('an eviction does not put newer values in its result', async () => {
  const { zeros, fill } = setUp({ budgets: { gpu: 1024 } });
  const [x, y] = [zeros(256), zeros(256)];
  await fill('gpu', x, 1);
  const reading = x.read().then((values) => values[255]);
  fill('gpu', x, 2);
  await fill('gpu', y, 3);
  expect([await reading, await x.pick(255)]).toEqual([1, 2]);
});

test('behind a launch that fails, it gives the values that the array then has', async () => {
  const { wrap, on } = setUp();
  const [x, at] = [wrap(ramp(4)), wrap(Float32Array.of(0, 9))];
  const scatter = (i, { x, at }) => {
    x[at[i] | 0] = 7;
  };
  await forall(on('gpu'), 1, { x, at }, scatter);
  await x.write().then((values) => values.fill(1));
  const failing = forall(on('gpu'), 2, { x, at }, scatter);
  const [reading, picking] = [x.read().then((values) => [...values]), x.pick(0)];
  await expect(failing).rejects.toThrow(/out of bounds/);
  const now = [...(await x.read())];
  expect([await reading, await picking]).toEqual([now, now[0]]);
});

test('a lost device fails one that was overtaken, and never gives stale values', async () => {
  const { wrap, increment, loseDevice } = setUp();
  const x = wrap(ramp(4));
  await increment('gpu', x);
  const results = Promise.allSettled([x.read(), x.pick(0), x.clone(), increment('gpu', x)]);
  await loseDevice();
  for (const result of await results) expect(result).toMatchObject({ reason: expect.any(DeviceLostError) });
});

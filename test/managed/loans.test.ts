// What `read` and `write` hand out stays good for as long as the docs promise.

import { access, managed, reduce, view } from 'memferry';
import { expect, test } from 'vitest';
import { GUARDS_BUFFERS, post, setUp } from './support.ts';

type Array32 = ReturnType<ReturnType<typeof setUp>['zeros']>;

test.each<[string, (x: Array32) => Promise<unknown>]>([
  ['prefetch to shared', (x) => x.prefetch('shared')],
  ['prefetch to gpu', (x) => x.prefetch('gpu')],
  ['read in shared', (x) => x.read('shared')],
  ['read on gpu', (x) => x.read('gpu')],
  ['set', (x) => x.set(0, 1)],
  ['clone', (x) => x.clone().then((clone) => clone.free())],
  ['copyFrom', (x) => view(x, [1]).copyFrom(view(Float32Array.of(1), [1]))],
  ['write of another part', (x) => x.subarray(7).write('shared')],
])('stores count after a %s', async (_, between) => {
  const { zeros, on } = setUp();
  for (const backend of ['simd', 'gpu'] as const) {
    const x = zeros(8);
    const values = await x.write();
    values[0] = 1;
    await between(x);
    values[1] = 2;
    expect((await x.read('shared'))[1]).toBe(2);
    values[2] = 4;
    expect(await reduce(on(backend), 8, { x }, 'sum', (i, { x }) => x[i])).toBe(7);
  }
});

test("the user's GPU commands count after a read on the host", async () => {
  const { manager, zeros } = setUp();
  const x = zeros(4);
  const { buffer, offset = 0 } = await x.write('gpu');
  for (const value of [1, 2]) {
    manager.device?.queue.writeBuffer(buffer, offset, Float32Array.of(value));
    expect((await x.read())[0]).toBe(value);
  }
});

test('a prefetch leaves out what is lent, so that it still moves only once', async () => {
  const { zeros, increment, moved } = setUp();
  const x = zeros(8);
  (await x.write()).fill(1);
  await x.prefetch('gpu');
  await increment('gpu', x);
  expect(moved()).toEqual(['host>gpu 32']);

  const y = zeros(8);
  (await y.write()).fill(5);
  await y.prefetch('shared');
  await y.evict('host');
  expect([y.validIn, await y.pick(7)]).toEqual([['shared'], 5]);
});

test('stores through one wrapper reach the other copies of a second', async () => {
  const { wrap, increment } = setUp();
  const data = new Float32Array(4);
  const [first, second] = [wrap(data), wrap(data)];
  const values = await first.write();
  await second.read('shared');
  values[0] = 5;
  await increment('simd', second);
  expect([...(await first.read())]).toEqual([6, 1, 1, 1]);
});

test('parts of an array that is larger than the budget can be lent at once', async () => {
  const { manager, zeros, increment } = setUp({ budgets: { shared: 2 ** 14 } });
  const warnings: string[] = [];
  manager.on('warning', ({ code }) => warnings.push(code));
  const x = zeros(2 ** 16);
  const starts = [0, 9000, 3000];
  const parts: Float32Array[] = [];
  for (const start of starts) parts.push(await x.subarray(start, start + 100).write('shared'));
  const again = await x.subarray(10, 20).write('shared');
  for (const [at, part] of parts.entries()) part.fill(at + 1);
  again[0] = 9;
  await increment('simd', x.subarray(9000, 9200));
  expect(await Promise.all([...starts, 10].map((index) => x.pick(index)))).toEqual([1, 3, 3, 9]);
  expect(warnings).toEqual([]);

  await x.subarray(20_000, 20_100).write('shared');
  await x.subarray(20_050, 20_400).write('shared');
  expect(warnings).toEqual(['EVICTED_WHILE_LENT']);
});

test('posting what read returned does not break the array', async () => {
  const { zeros, increment } = setUp();
  const x = zeros(4);
  await increment('simd', x);
  const frame = await x.read();
  post(frame);
  expect(frame.length).toBe(GUARDS_BUFFERS ? 4 : 0);
  await increment('simd', x);
  expect([...(await x.read())]).toEqual([2, 2, 2, 2]);
});

test('indexing outside a kernel names the calls to use', async () => {
  const x = managed(Float32Array, 4, { manager: setUp().manager, label: 'x' });
  const advice = /'x'.*read\(\).*write\(\).*pick\(-?\d\).*set\(-?\d, value\)/;
  for (const index of [0, 9, -1]) {
    expect(() => x[index]).toThrow(advice);
    expect(() => {
      x.subarray(1)[index] = 5;
    }).toThrow(TypeError);
  }
  expect(() => view(x, [2, 2]).get(0, 0)).toThrow(/read\(\).*write\(\).*pick/);
  expect(() => view(x, [2, 2]).set(0, 0, 1)).toThrow(TypeError);
  expect([Object.assign(x, { note: 1 }).note, 'then' in x, String(x), await x.pick(0)]).toEqual([
    1,
    false,
    '[object Object]',
    0,
  ]);
});

test.each(['gpu', 'shared', 'host'] as const)("evict('%s') ends the loans in every space", async (space) => {
  const { wrap, moved } = setUp();
  const x = wrap(new Float32Array(4));
  (await x.write()).fill(1);
  await x.evict(space);
  for (let frame = 0; frame < 3; frame++) await x.read('gpu');
  expect(moved()).toEqual(['host>gpu 16']);
});

test("freeing a subarray ends its loans, and nobody else's", async () => {
  const { zeros, moved } = setUp();
  const x = zeros(8);
  const [low, high, twin, late] = [x.subarray(0, 4), x.subarray(2, 6), x.subarray(2, 6), x.subarray(6)];
  for (const part of [low, low, high]) await part.write();
  const kept = await twin.write();
  low.free();
  high.free();
  await x.read('shared');
  moved();
  kept[0] = 5;
  expect([(await x.read('shared'))[2], moved()]).toEqual([5, ['host>shared 16']]);
  twin.free();
  // This one is freed before its loan begins.
  const blocker = access('host', { write: { x } }, async () => {});
  const pending = late.write();
  late.free();
  await Promise.all([blocker, pending, x.read('shared')]);
  moved();
  await x.read('shared');
  expect(moved()).toEqual([]);
});

test.each([
  ['host', 'gpu'],
  ['gpu', 'host'],
] as const)('a loan in %s that keeps moving the same bytes gives one warning', async (lent, used) => {
  const { manager, zeros } = setUp();
  const warnings: unknown[] = [];
  manager.on('warning', (warning) => warnings.push(warning));
  const [mesh, honest] = [zeros(64, 'mesh'), zeros(64)];
  await mesh.write(lent);
  for (let frame = 0; frame < 20; frame++) {
    await mesh.read(used);
    await honest.write(lent, { discard: true });
    await honest.read(used);
  }
  expect(warnings).toEqual([{ code: 'LOAN_KEEPS_MOVING', message: expect.stringMatching(/'mesh'.*access\(/) }]);
});

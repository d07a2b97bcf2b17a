import { forall, managed, OutOfMemoryError, sizeLimit } from 'memferry';
import { describe, expect, test } from 'vitest';
import { ramp, setUp } from './support.ts';

const N = 1024;
const BYTES = 4 * N;

describe.each([
  ['gpu', 'gpu'],
  ['simd', 'shared'],
  ['threads', 'shared'],
] as const)('%s under a budget', (backend, space) => {
  const withRoomFor = (arrays: number) => setUp({ budgets: { [space]: arrays * BYTES } });

  test.each(['awaited', 'not awaited'])('a working set four times as large is right, %s', async (how) => {
    const { manager, on, wrap, zeros } = withRoomFor(3);
    const arrays = Array.from({ length: 12 }, (_, k) => (k % 2 ? zeros(N) : wrap(ramp(N))));
    const model = arrays.map((_, k) => (k % 2 ? new Float32Array(N) : ramp(N)));
    for (let step = 0; step < 36; step++) {
      const [from, to] = [(step * 5) % 12, (step * 5 + 7) % 12];
      const done = forall(on(backend), N, { x: arrays[from], y: arrays[to] }, (i, { x, y }) => {
        y[i] = (y[i] + x[i] + 1) % 1000;
      });
      model[to] = model[to].map((y, i) => (y + model[from][i] + 1) % 1000);
      if (how === 'awaited') await done;
    }
    expect(await Promise.all(arrays.map((x) => x.read()))).toEqual(model);
    expect(manager.getAllocator(space).stats().highWatermark).toBeLessThanOrEqual(3 * BYTES);
  });

  test('the least recently used goes, and is written back only if it changed', async () => {
    const { manager, wrap, increment, moved } = withRoomFor(2);
    const evicted: unknown[] = [];
    manager.on('evict', ({ label }) => evicted.push(label));
    const [a, b, c] = ['a', 'b', 'c'].map((label) => wrap(ramp(N), label));
    await increment(backend, a);
    await b.prefetch(space);
    await increment(backend, a);
    await increment(backend, c);
    expect([evicted, moved().length]).toEqual([['b'], 3]);
    await increment(backend, b);
    expect([evicted, moved()]).toEqual([
      ['b', 'a'],
      [`${space}>host ${BYTES}`, `host>${space} ${BYTES}`],
    ]);
  });

  test('a launch that cannot fit lists its arrays and changes nothing', async () => {
    const { manager, wrap, increment, double } = withRoomFor(1.5);
    const [x, y] = [wrap(ramp(N), 'first'), wrap(ramp(N), 'second')];
    await increment(backend, x);
    const state = () => ({ ...manager.snapshot(), kernels: undefined });
    const before = state();
    const error = await double(backend, x, y).catch((error) => error);
    expect(error).toBeInstanceOf(OutOfMemoryError);
    expect(error.message).toMatch(/8192 bytes.*budget is 6144 bytes.*'first'.*'second'/);
    expect(state()).toEqual(before);
    expect([await x.pick(1), await y.pick(1)]).toEqual([2, 1]);
  });

  test('one array larger than the budget is worked on by subarrays', async () => {
    const { wrap, increment } = withRoomFor(1);
    const x = wrap(ramp(4 * N));
    for (let begin = 0; begin < 4 * N; begin += 700)
      increment(backend, x.subarray(begin, Math.min(begin + 700, 4 * N)));
    expect(await x.read()).toEqual(ramp(4 * N).map((v) => v + 1));
  });
});

test('a launch fits when only the gaps in the pool were in its way', async () => {
  const { zeros, fill, double } = setUp({ budgets: { shared: 16 * BYTES } });
  const small = Array.from({ length: 64 }, () => zeros(N / 4));
  for (const [k, x] of small.entries()) await fill('simd', x, k);
  const large = zeros(16 * N - N / 4);
  await double('simd', large, small[5]);
  expect(await Promise.all([small[4].pick(0), small[5].pick(0)])).toEqual([4, 0]);
});

test("an allocator's own limit evicts only the arrays that draw on it", async () => {
  const { manager, zeros, fill } = setUp();
  const allocators = { shared: manager.makeAllocator('tight', 'shared', sizeLimit({ bytes: BYTES })) };
  const bystander = zeros(N);
  const [a, b] = [0, 1].map(() => managed(Float32Array, N, { manager, allocators }));
  for (const x of [bystander, a, b]) await fill('simd', x, 1);
  expect([bystander, a, b].map((x) => x.validIn)).toEqual([['shared'], ['host'], ['shared']]);
  await expect(fill('simd', managed(Float32Array, 2 * N, { manager, allocators }), 1)).rejects.toThrow(
    /'tight' cannot supply/,
  );
});

test("the user's own allocation can push an array out", async () => {
  const { manager, zeros, fill } = setUp({ budgets: { shared: BYTES } });
  const x = zeros(N);
  await fill('simd', x, 3);
  manager.getAllocator('shared').allocate(BYTES).view(Float32Array).fill(9);
  await expect(fill('simd', x, 4)).rejects.toThrow(OutOfMemoryError);
  expect(await x.pick(0)).toBe(3);
});

test('memory that the user holds is evicted last, and with a warning', async () => {
  const { manager, zeros, fill, double } = setUp({ budgets: { shared: 2 * BYTES } });
  const warnings: string[] = [];
  manager.on('warning', ({ code }) => warnings.push(code));
  const held = zeros(N);
  const values = await held.write('shared');
  for (let k = 0; k < 3; k++) await fill('simd', zeros(N), k);
  values.fill(7);
  expect([held.validIn, warnings]).toEqual([['shared'], []]);
  await double('simd', zeros(N), zeros(N));
  expect([await held.pick(0), warnings]).toEqual([7, ['EVICTED_WHILE_LENT']]);
});

test('earlier launches that are waiting for room cannot take what write returns', async () => {
  const { zeros, fill, double } = setUp({ budgets: { shared: 2 * BYTES } });
  const [a, b, held] = [zeros(N), zeros(N), zeros(N)];
  fill('gpu', a, 1);
  const earlier = double('simd', a, b);
  const values = await held.write('shared');
  await earlier;
  values.fill(7);
  expect([await held.pick(0), await b.pick(0)]).toEqual([7, 2]);
});

test('a device that is really full has arrays evicted from it', async () => {
  const device = await setUp().manager.enableGpu();
  const { manager, zeros, fill, increment } = setUp();
  const length = 2 ** 18;
  // The device reports, as a full one does, that it had no memory for a third large buffer.
  const [createBuffer, popErrorScope] = [device.createBuffer.bind(device), device.popErrorScope.bind(device)];
  let live = 0;
  let refusing = false;
  device.createBuffer = (descriptor) => {
    const buffer = createBuffer(descriptor);
    if (!(descriptor.usage & 0x80) || descriptor.size < 4 * length) return buffer;
    const arrays = Math.floor(descriptor.size / (4 * length));
    refusing = live + arrays > 2;
    if (refusing) return buffer;
    live += arrays;
    const destroy = buffer.destroy.bind(buffer);
    buffer.destroy = () => {
      live -= arrays;
      return destroy();
    };
    return buffer;
  };
  device.popErrorScope = () => {
    const error = refusing ? ({ message: 'full' } as GPUError) : null;
    refusing = false;
    return popErrorScope().then((real) => error ?? real);
  };
  await manager.enableGpu({ device });
  let evictions = 0;
  manager.on('evict', () => evictions++);
  const arrays = Array.from({ length: 4 }, () => zeros(length));
  for (const [k, x] of arrays.entries()) await fill('gpu', x, k);
  for (const x of arrays) increment('gpu', x);
  expect(await Promise.all(arrays.map((x) => x.pick(length - 1)))).toEqual([1, 2, 3, 4]);
  expect(evictions).toBeGreaterThanOrEqual(2);
  await expect(fill('gpu', zeros(3 * length, 'huge'), 1)).rejects.toThrow(/'huge'/);
  expect(await Promise.all(arrays.map((x) => x.pick(0)))).toEqual([1, 2, 3, 4]);
  await manager.dispose();
});

import { BoundsError, DeviceLostError, dynamicPool, forall, InvalidAllocationError, managed } from 'memferry';
import { describe, expect, test } from 'vitest';
import { POLICIES, ramp, setUp } from './support.ts';

const N = 256;
const plus = (amount: number) => ramp(N).map((value) => value + amount);

describe('a lost device', () => {
  test('takes only the values that were nowhere else, and says so until they are overwritten', async () => {
    const { manager, wrap, zeros, increment, fill, double, loseDevice } = setUp();
    const [kept, lost, other] = [wrap(ramp(N)), zeros(N, 'lost'), wrap(ramp(N))];
    await double('gpu', kept, lost);
    await increment('gpu', other.subarray(0, 10));
    const device = manager.device;
    await loseDevice();
    expect([kept.validIn, lost.validIn]).toEqual([['host'], []]);
    for (const use of [
      lost.read(),
      lost.write(),
      lost.pick(0),
      lost.clone(),
      increment('gpu', lost),
      increment('seq', lost),
    ]) {
      await expect(use).rejects.toThrow(DeviceLostError);
    }
    await expect(lost.read()).rejects.toThrow(/'lost'.*elements \[0, 256\)/);
    expect(await other.subarray(10).read()).toEqual(ramp(N).subarray(10));

    await increment('gpu', kept);
    expect(manager.device).not.toBe(device);
    expect(await kept.read()).toEqual(plus(1));
    await fill('gpu', lost.subarray(1), 4);
    await expect(lost.read()).rejects.toThrow(/elements \[0, 1\)/);
    await lost.set(0, 4);
    expect(await lost.read()).toEqual(new Float32Array(N).fill(4));
    (await other.write({ discard: true })).fill(1);
    expect(await other.pick(0)).toBe(1);
  });

  test('rejects the launch and the read that were in flight', async () => {
    const { manager, wrap, increment } = setUp();
    const [x, y] = [wrap(ramp(N)), wrap(ramp(N))];
    await increment('gpu', x);
    await increment('gpu', y);
    const pending = [increment('gpu', x), x.read(), y.read()];
    manager.device?.destroy();
    for (const result of await Promise.allSettled(pending)) {
      expect(result).toMatchObject({ status: 'rejected', reason: expect.any(DeviceLostError) });
    }
  });

  test('does not stop a kernel that only writes its output, if its inputs survive', async () => {
    const { manager, on, wrap, zeros, double } = setUp();
    const [x, y, z] = [wrap(ramp(N)), zeros(N), wrap(ramp(N))];
    await double('gpu', x, zeros(N));
    const pending = [
      double('gpu', x, y),
      forall(on('gpu'), N, { z }, (i, { z }) => {
        if (i === 3) z[i] = -1;
      }),
    ];
    manager.device?.destroy();
    await Promise.all(pending);
    expect(await y.read()).toEqual(ramp(N).map((value) => 2 * value));
    expect(await z.read()).toEqual(ramp(N).fill(-1, 3, 4));
  });

  test('stops that kernel if its input went too', async () => {
    const { manager, wrap, zeros, double, increment } = setUp();
    const [x, y] = [wrap(ramp(N)), zeros(N)];
    await increment('gpu', x);
    await double('gpu', x, zeros(N));
    const pending = double('gpu', x, y);
    manager.device?.destroy();
    await expect(pending).rejects.toThrow(DeviceLostError);
    await expect(y.read()).rejects.toThrow(DeviceLostError);
  });
});

test.each(['simd', 'threads', 'gpu'] as const)(
  "a failed launch on %s shows no other array's bytes",
  async (backend) => {
    const { manager, on, wrap, zeros, fill } = setUp();
    const secret = zeros(N);
    await fill(backend, secret, 777);
    secret.free();
    const [y, x] = [zeros(N), wrap(ramp(N))];
    const at = managed(new Int32Array(N).fill(N), { manager });
    const gather = forall(on(backend), N, { y, x, at }, (i, { y, x, at }) => {
      y[i] = x[at[i]];
    });
    await expect(gather).rejects.toThrow(BoundsError);
    expect(await y.read()).not.toContain(777);
    expect(await x.read()).toEqual(ramp(N));
  },
);

describe.each(POLICIES)('with work in flight on %s', (backend) => {
  test('free waits for it', async () => {
    const { manager, wrap, zeros, increment, double, fill, inUse } = setUp();
    const [x, y, next] = [wrap(ramp(N)), zeros(N), zeros(N)];
    increment(backend, x);
    double(backend, x, y);
    x.free();
    fill(backend, next, -1);
    expect(await y.read()).toEqual(plus(1).map((value) => 2 * value));
    y.free();
    next.free();
    await manager.synchronize();
    expect(['host', 'shared', 'gpu'].map(inUse)).toEqual([0, 0, 0]);
  });

  test('dispose waits for it', async () => {
    const { manager, wrap, increment } = setUp();
    const x = wrap(ramp(N));
    increment(backend, x);
    const values = x.read();
    await manager.dispose();
    expect(await values).toEqual(plus(1));
    await expect(x.read()).rejects.toThrow(/disposed/);
    x.free();
  });

  test("the manager's own copies take their turn on a plain array", async () => {
    const { manager, increment } = setUp();
    await manager.enableGpu();
    const block = manager.getAllocator('gpu').allocate(4 * N);
    const [data, back] = [ramp(N), new Float32Array(N)];
    increment(backend, data);
    manager.copy(block, data);
    manager.copy(back, block);
    await increment(backend, back);
    expect(back).toEqual(plus(2));
  });
});

describe('wrapped memory', () => {
  test('that was detached or resized is reported', async () => {
    const { wrap, increment } = setUp();
    const data = ramp(N);
    const x = wrap(data, 'x');
    await increment('simd', x);
    structuredClone(data.buffer, { transfer: [data.buffer] });
    for (const use of [x.read(), x.pick(0), increment('simd', x)])
      await expect(use).rejects.toThrow(/'x'.*detached or resized/);
    expect(() => wrap(data)).toThrow(/detached/);
    x.free();

    const buffer = new ArrayBuffer(16, { maxByteLength: 64 });
    const y = wrap(new Float32Array(buffer));
    buffer.resize(32);
    await expect(increment('seq', y)).rejects.toThrow(InvalidAllocationError);
  });

  test('that is wrapped twice stays coherent, and keeps its order', async () => {
    const { wrap, increment } = setUp();
    const data = ramp(N);
    const [a, b] = [wrap(data), wrap(data.subarray(10))];
    increment('gpu', a);
    increment('simd', b);
    increment('gpu', b);
    a.set(20, 0);
    increment('threads', a);
    expect([await b.pick(0), await b.pick(10)]).toEqual([14, 1]);
    increment('gpu', b);
    b.free();
    expect(await a.read()).toEqual(plus(5).map((value, i) => (i < 10 ? value - 3 : i === 20 ? 2 : value)));
  });

  test('is not wrapped again while its newest values are elsewhere, nor if another array lent it', async () => {
    const { wrap, zeros, increment } = setUp();
    const data = ramp(N);
    const x = wrap(data, 'x');
    await increment('simd', x);
    expect(() => wrap(data)).toThrow(/already wrapped by the managed array 'x'/);
    const lent = await zeros(4, 'y').read();
    expect(() => wrap(lent)).toThrow(/belongs to the managed array 'y'/);
  });

  test.each(POLICIES)('can also be passed as a plain array on %s, but not both ways at once', async (backend) => {
    const { wrap, zeros, increment, double } = setUp();
    const data = ramp(N);
    const x = wrap(data);
    increment('gpu', x);
    increment(backend, data);
    increment('gpu', x);
    expect(await x.read()).toEqual(plus(3));
    await expect(double(backend, x, data)).rejects.toThrow(/given twice/);

    for (const space of ['host', 'shared'] as const) {
      const y = zeros(N);
      const lent = await y.read(space);
      await y.prefetch('gpu');
      increment(backend, lent);
      increment('gpu', y);
      expect(await y.pick(0)).toBe(2);
    }
  });
});

test('an array whose pool was reset reports the loss', async () => {
  const { manager, fill, increment } = setUp();
  const pool = manager.makeAllocator('pool', 'shared', dynamicPool());
  const x = managed(Float32Array, N, { manager, allocators: { shared: pool } });
  await fill('simd', x, 1);
  pool.reset();
  await expect(increment('simd', x)).rejects.toThrow(/lost its only copy.*reset or destroyed/);
  await fill('simd', x, 2);
  expect(await x.pick(0)).toBe(2);
});

test('dispose reports the arrays that were never freed', async () => {
  const { manager, zeros, fill } = setUp();
  const leaks: unknown[] = [];
  manager.on('leak', ({ label }) => leaks.push(label));
  const [freed, kept] = [zeros(N, 'freed'), zeros(N, 'kept')];
  for (const x of [freed, kept]) fill('gpu', x, 1);
  freed.free();
  await manager.dispose();
  expect([leaks, kept.validIn]).toEqual([['kept'], []]);
});

test('a listener can read an array in the middle of a launch, and sees its result', async () => {
  const { manager, wrap, increment } = setUp({ budgets: { host: 4 * N } });
  const x = wrap(ramp(N));
  let seen: Promise<Float32Array> | undefined;
  manager.on('transfer', () => {
    seen ??= x.read();
  });
  await increment('simd', x);
  expect(await seen).toEqual(plus(1));
});

// `access`, and the GPU buffers that it, `read` and `write` hand out.

import { access, dynamicPool, forall, managed, OutOfMemoryError, view } from 'memferry';
import { describe, expect, test, vi } from 'vitest';
import { addTwice, refuseBuffers } from './shaders.ts';
import { POLICIES, ramp, setUp } from './support.ts';

const [VERTEX, UNIFORM] = [0x20, 0x40];
const values = async (x) => [...(await x.read())];

/** Whether the function ran within the call, and the call's promise. */
function probe(space, options, use = (_arrays) => {}) {
  let ran = false;
  const done = access(space, options, (arrays) => {
    ran = true;
    return use(arrays);
  });
  return { ran, done };
}

describe.each(['host', 'shared'] as const)('in %s', (space) => {
  test.each(POLICIES)('it is in order with launches on %s, awaited or not', async (backend) => {
    const { wrap, zeros, increment } = setUp();
    const [x, y] = [wrap(ramp(4)), zeros(4)];
    increment(backend, x);
    const sum = access(space, { read: { x }, write: { y } }, async ({ x, y }) => {
      await new Promise((resolve) => setTimeout(resolve, 5));
      y.set(x);
      return x.reduce((a, b) => a + b);
    });
    increment(backend, x);
    increment(backend, y);
    expect([await sum, await values(x), await values(y)]).toEqual([10, [2, 3, 4, 5], [2, 3, 4, 5]]);
  });

  test('only what is read, or kept, is fetched', async () => {
    const { zeros, fill, moved } = setUp();
    const [a, b, c] = [zeros(4), zeros(8), zeros(16)];
    for (const x of [a, b, c]) await fill('gpu', x, 1);
    await access(space, { read: { a }, write: { b }, discard: { c } }, ({ c }) => c.fill(7));
    expect(moved()).toEqual([`gpu>${space} 16`, `gpu>${space} 32`]);
    expect([a.validIn, b.validIn, c.validIn, await c.pick(15)]).toEqual([[space, 'gpu'], [space], [space], 7]);
  });

  test('a view has get and set, and discarding one column keeps the others', async () => {
    const { wrap, increment } = setUp();
    const data = wrap(ramp(6));
    const grid = view(data, [2, 3]);
    await increment('gpu', data);
    const [left, right] = [grid.subview([null, 0]), grid.subview([null, 2])];
    await access(space, { read: { grid }, discard: { left, right } }, ({ grid, left, right }) => {
      for (const row of [0, 1]) for (const side of [left, right]) side.set(row, -grid.get(row, 1));
      expect(() => grid.get(2, 0)).toThrow(/outside axis 0/);
    });
    expect(await values(data)).toEqual([-2, 2, -2, -5, 5, -5]);
  });
});

test('a wrapped array is given as itself, and an empty one as empty', async () => {
  const { manager, wrap, zeros } = setUp();
  const [data, pooled] = [ramp(2), manager.getAllocator('shared').allocateArray(Float32Array, 2)];
  const got = await access('host', { write: { x: wrap(data), y: wrap(pooled), z: zeros(0) } }, (arrays) => arrays);
  expect([got.x === data, got.y === pooled, got.z]).toEqual([true, true, new Float32Array(0)]);
});

test('it ends earlier loans, and its own ends with its function', async () => {
  const { zeros, moved } = setUp();
  const [x, y] = [zeros(64), zeros(64)];
  (await x.write()).fill(1);
  await access('host', { write: { y } }, ({ y }) => y.fill(2));
  for (let frame = 0; frame < 5; frame++) await access('gpu', { read: { x, y } }, () => {});
  expect(moved()).toEqual(['host>gpu 256', 'host>gpu 256']);
});

test('changing 16 bytes moves 16 bytes', async () => {
  const { wrap, moved } = setUp();
  const x = wrap(new Float32Array(2 ** 16));
  await access('gpu', { read: { x } }, () => {});
  moved();
  for (let frame = 0; frame < 200; frame++) {
    access('host', { write: { part: x.subarray(64 * frame, 64 * frame + 4) } }, ({ part }) => part.fill(frame));
    access('gpu', { read: { x } }, () => {});
  }
  expect(moved()).toEqual(new Array(200).fill('host>gpu 16'));
});

test('a function that throws or rejects fails the access alone', async () => {
  const { wrap, increment } = setUp();
  const [x, y] = [wrap(ramp(2)), wrap(ramp(2))];
  const error = new Error('mine');
  const thrower = () => {
    throw error;
  };
  for (const space of ['host', 'gpu'] as const) {
    for (const use of [thrower, async () => thrower()]) {
      await expect(access(space, { read: { x }, write: { y } }, use)).rejects.toBe(error);
      await increment('simd', x);
    }
  }
  expect([await values(x), await values(y)]).toEqual([
    [4, 5],
    [0, 1],
  ]);
});

test('arrays that it holds are not evicted, and outlive a free', async () => {
  const { zeros, fill, inUse } = setUp({ budgets: { shared: 1024 } });
  const [x, y] = [zeros(200), zeros(200)];
  let other: Promise<void> | undefined;
  const last = await access('shared', { write: { x } }, async (held) => {
    held.x.fill(3);
    x.free();
    other = fill('simd', y, 9);
    await new Promise((resolve) => setTimeout(resolve, 5));
    return held.x[199];
  });
  await other;
  expect([last, await y.pick(199), inUse('shared')]).toEqual([3, 9, 800]);
});

describe('on the GPU', () => {
  test.each(['fresh', 'after a launch', 'under a budget'])('arrays can be bound together: %s', async (state) => {
    const { manager, wrap, zeros, increment, double } = setUp(
      state === 'under a budget' ? { budgets: { gpu: 900 } } : {},
    );
    const device = await manager.enableGpu();
    const [x, y] = [wrap(ramp(100)), zeros(100)];
    if (state !== 'fresh') double('gpu', x, y);
    device.pushErrorScope('validation');
    await access('gpu', { read: { x }, write: { y } }, ({ x, y }) => addTwice(device, x, y));
    addTwice(device, await x.read('gpu'), await y.write('gpu'));
    expect(await device.popErrorScope()).toBeNull();
    await increment('gpu', y);
    expect(await values(y)).toEqual([...ramp(100)].map((v) => 1 + (state === 'fresh' ? 4 : 6) * v));
  });

  test('their buffers are pooled, over nearby sizes too', async () => {
    const { manager, zeros } = setUp();
    const buffers = new Set();
    for (let k = 0; k < 50; k++) {
      using x = zeros(10_000 + k);
      using y = zeros(10_000 + k);
      await access('gpu', { write: { x, y } }, ({ x, y }) => buffers.add(x.buffer).add(y.buffer));
    }
    await manager.synchronize();
    expect(buffers.size).toBe(2);
  });

  test('usage adds flags, through a resize, a clone and an eviction', async () => {
    const { manager, fill } = setUp({ budgets: { gpu: 4096 } });
    const x = managed(Float32Array, 8, { manager, usage: VERTEX | UNIFORM });
    const flags = (x) => access('gpu', { read: { x } }, ({ x }) => x.buffer.usage & (VERTEX | UNIFORM));
    await fill('gpu', x, 1);
    expect(await flags(x)).toBe(VERTEX | UNIFORM);
    await x.resize(16);
    await x.evict('gpu');
    const clone = await x.clone();
    expect([await flags(x), await flags(clone)]).toEqual([VERTEX | UNIFORM, VERTEX | UNIFORM]);
    await x.resize(5000);
    expect(await flags(x.subarray(0, 1024))).toBe(VERTEX | UNIFORM);
  });

  test('usage that cannot be met is refused', async () => {
    const { manager } = setUp();
    const buffer = (await manager.enableGpu()).createBuffer({ size: 16, usage: 0x8c });
    const pool = manager.makeAllocator('plain', 'gpu', dynamicPool());
    expect(() => managed(Float32Array, 4, { manager, usage: VERTEX, allocators: { gpu: pool } })).toThrow(
      /'plain' lack/,
    );
    expect(() => managed(buffer, { manager, type: Float32Array, usage: VERTEX })).toThrow(/lacks the array's usage/);
    expect(() => managed(Float32Array, 4, { manager, usage: 1 })).toThrow(/MAP_READ/);
  });

  test('a device that is lost before the function ends fails the access', async () => {
    const { zeros, loseDevice } = setUp();
    await expect(access('gpu', { write: { x: zeros(4) } }, loseDevice)).rejects.toMatchObject({ code: 'DEVICE_LOST' });
  });

  test('a buffer that the device refuses fails the access, and loses nothing that it only read', async () => {
    const device = await setUp().manager.enableGpu();
    const { manager, wrap, zeros, fill } = setUp();
    let full = false;
    refuseBuffers(device, () => full);
    await manager.enableGpu({ device });
    const [x, y] = [zeros(4), wrap(ramp(4))];
    await fill('gpu', x, 5);
    full = true;
    await expect(access('gpu', { read: { x }, write: { y } }, () => {})).rejects.toThrow(OutOfMemoryError);
    full = false;
    await access('gpu', { read: { x }, write: { y } }, ({ x, y }) => addTwice(device, x, y));
    expect(await values(y)).toEqual([10, 11, 12, 13]);
  });
});

describe('the function runs within the call', () => {
  test.each([false, true])(
    'behind uploads, GPU launches and read-backs, from the first frame (debug: %s)',
    async (debug) => {
      const { manager, wrap, zeros, increment, double } = setUp({ debug });
      const device = await manager.enableGpu();
      const [x, y, z] = [wrap(ramp(4)), zeros(4), zeros(4)];
      const seen: Promise<unknown>[] = [];
      for (let frame = 1; frame <= 3; frame++) {
        expect(probe('host', { write: { x } }, ({ x }) => x.fill(frame)).ran).toBe(true);
        x.set(0, 0);
        x.touch();
        x.prefetch('gpu');
        double('gpu', x, z);
        increment('gpu', z);
        expect(probe('gpu', { read: { z }, write: { y } }, ({ z, y }) => addTwice(device, z, y)).ran).toBe(true);
        seen.push(values(y), y.pick(1), y.clone().then(values));
      }
      const frame = (first, rest) => [[first, rest, rest, rest], rest, [first, rest, rest, rest]];
      expect(await Promise.all(seen)).toEqual([...frame(2, 6), ...frame(4, 16), ...frame(6, 30)]);
      manager.on('leak', () => {});
    },
  );

  test('on the host, if it discards what a launch is writing', async () => {
    const { zeros, fill } = setUp();
    const x = zeros(4);
    await fill('gpu', x, 1);
    fill('gpu', x, 2);
    expect(probe('host', { discard: { x } }, ({ x }) => x.fill(3)).ran).toBe(true);
    expect(await values(x)).toEqual([3, 3, 3, 3]);
  });

  test('inside another, and beside another on the same buffer', async () => {
    const { wrap } = setUp();
    const data = ramp(4);
    const [x, y] = [wrap(data.subarray(0, 2)), wrap(data.subarray(2))];
    expect(await access('host', { write: { x } }, () => probe('host', { write: { y } }).ran)).toBe(true);
  });

  test('but not behind CPU work or a download', async () => {
    const { zeros, fill } = setUp();
    const x = zeros(4);
    await fill('gpu', x, 1);
    const download = probe('host', { read: { x } });
    const behind = probe('gpu', { write: { x } });
    expect([download.ran, behind.ran]).toEqual([false, false]);
    await behind.done;
  });
});

describe('work that its function waits for', () => {
  test.each<[string, (x, on) => Promise<unknown>]>([
    ['a read', (x) => x.read()],
    ['a launch', (x, on) => forall(on('gpu'), 1, { x }, (i, { x }) => void x[i]++)],
    ['synchronize', (_x, on) => on('seq').manager.synchronize()],
  ])('is named in a warning if it can never finish: %s', async (_, work) => {
    const { manager, zeros, on } = setUp();
    const x = zeros(4);
    const warned = new Promise((resolve) => manager.on('warning', resolve));
    await access('host', { write: { x }, label: 'stuck' }, async () => {
      await undefined;
      await Promise.race([work(x, on), warned]);
    });
    expect(await warned).toMatchObject({ code: 'ACCESS_BLOCKS_WORK', message: expect.stringContaining("'stuck'") });
  });

  test('runs, if it is on other arrays, under a budget too', async () => {
    const { zeros, fill } = setUp({ budgets: { shared: 2 ** 20 } });
    const [x, y] = [zeros(4), zeros(4)];
    await access('shared', { write: { x } }, async ({ x }) => {
      await fill('threads', y, 2);
      x.set(await y.read('shared'));
    });
    expect(await values(x)).toEqual([2, 2, 2, 2]);
  });
});

test('it shows under its label in events, the report and traces', async () => {
  const { manager, zeros, fill } = setUp();
  const [launch, complete] = [vi.fn(), vi.fn()];
  manager.on('launch', launch).on('complete', complete);
  const lines: string[] = [];
  const trace = manager.startTrace({ write: (text) => void lines.push(text) });
  const cells = zeros(4);
  await access('host', { write: { cells }, label: 'paint' }, () => {});
  await access('shared', { read: { cells } }, () => Promise.reject(new Error('no'))).catch(() => {});
  await fill('simd', cells, 1);
  await trace.stop();
  const event = { id: 1, label: 'paint', name: 'paint', backend: 'access', iterations: 1 };
  expect(launch.mock.calls.map(([{ id }]) => id)).toEqual([1, 2, 3]);
  expect([launch.mock.calls[0], complete.mock.calls[0]]).toEqual([
    [event],
    [{ ...event, milliseconds: expect.any(Number) }],
  ]);
  expect(complete.mock.calls[1]).toMatchObject([{ name: 'access(cells)', error: new Error('no') }]);
  expect(manager.report()).toMatch(/\npaint +access +1 /);
  expect(manager.snapshot().arrays[0].label).toBe('cells');
  expect(lines.join('')).toContain('"type":"launch","id":1,"name":"paint","backend":"access"');
});

test('a malformed access names the cause, and changes nothing', async () => {
  const { manager, wrap, zeros, moved } = setUp();
  await manager.enableGpu();
  const data = ramp(128);
  const [x, twin, freed, foreign] = [wrap(data, 'x'), wrap(data), zeros(1), setUp().zeros(1)];
  freed.free();
  const lent = await x.write();
  const use = vi.fn();
  for (const [space, options, message] of [
    ['file', { read: { x } }, /one of 'host', 'shared', 'gpu', not 'file'/],
    ['host', undefined, /access takes an object/],
    ['host', { reads: { x } }, /no option 'reads'/],
    ['host', { read: x }, /as in \{ read: \{ x \} \}/],
    ['host', { read: [x] }, /not an Array/],
    ['host', { read: { data } }, /read\.data .* Wrap the array/],
    ['host', { read: { v: view(data, [2]) } }, /a view of a plain array/],
    ['host', { write: { x: undefined } }, /write\.x must be a managed array/],
    ['host', { read: { x }, write: { x } }, /'x' is in two groups/],
    ['host', { write: { x, again: x } }, /twice for writing, as 'x' and as 'again'/],
    ['gpu', { write: { x }, discard: { part: x.subarray(64) } }, /twice for writing/],
    ['gpu', { write: { x, twin } }, /given twice/],
    ['host', { write: { x, freed } }, /after free/],
    ['host', { write: { x, foreign } }, /'foreign' belongs to a different manager/],
    ['host', { write: { x }, label: 3 }, /label must be a string/],
    ['gpu', { write: { part: x.subarray(1) } }, /must start at a multiple of/],
    ['gpu', { write: { x, empty: zeros(0) } }, /no empty binding/],
  ]) {
    await expect(access(space, options, use)).rejects.toThrow(message);
  }
  await expect(access('host', { write: { x } }, undefined)).rejects.toThrow(/and then a function/);
  expect([use.mock.calls, moved(), x.validIn]).toEqual([[], [], ['host']]);
  await x.read('shared');
  lent[0] = 9;
  expect((await x.read('shared'))[0]).toBe(9);
});

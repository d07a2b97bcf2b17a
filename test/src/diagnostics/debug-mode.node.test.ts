import {
  type Allocation,
  BoundsError,
  dynamicPool,
  fixedPool,
  forall,
  managed,
  mixedPool,
  monotonic,
  ResourceManager,
  reduce,
  type Strategy,
  sizeLimit,
} from 'memferry';
import { describe, expect, onTestFinished, test } from 'vitest';
import { runInProcess } from '../../support/child.ts';
import { churn, STACKS, stack } from '../trace/workloads.ts';

function debugging(debug = true) {
  const rm = new ResourceManager({ debug });
  const warnings: string[] = [];
  rm.on('warning', ({ code, message }) => warnings.push(`${code}: ${message}`)).on('leak', () => {});
  onTestFinished(() => rm.dispose());
  return { rm, warnings };
}

/** The whole buffer, from which a careless offset reaches any byte. */
const around = (block: Allocation) => new Uint8Array(block.view(Uint8Array).buffer);

test('a double free and a use after free show where it was allocated and freed', () => {
  const { rm } = debugging();
  const pool = rm.makeAllocator('pool', 'host', dynamicPool());
  const makesIt = () => pool.allocateArray(Float32Array, 4);
  const array = makesIt();
  const block = rm.findAllocation(array) as Allocation;
  const freesIt = () => pool.deallocate(array);
  freesIt();
  const history = /allocated at:\n {2}- makesIt .*debug-mode.node.test.ts:\d+.*freed at:\n {2}- freesIt /s;
  expect(() => pool.deallocate(array)).toThrow(history);
  expect(() => block.view(Uint8Array)).toThrow(history);
});

test('MEMFERRY_DEBUG=1 turns it on, stacks survive bundling, and leaks are printed at dispose', () => {
  const program = `
    const rm = memferry.ResourceManager.getInstance();
    function makesIt() { return rm.getAllocator('host').allocate(8, { label: 'lost' }); }
    const block = makesIt();
    block.free();
    try { block.free(); } catch (error) { console.log(error.message); }
    makesIt();
    await rm.dispose();`;
  const on = runInProcess(program, { env: { MEMFERRY_DEBUG: '1' } });
  expect(on.stdout).toMatch(/allocated at:\n {2}- makesIt /);
  expect(on.stderr).toMatch(/Never freed.*\nlost +\S+:\d+:\d+ +host +1 +8 B/s);
  expect(runInProcess(program).stdout).not.toMatch(/allocated at/);
});

describe.each<[string, string, (Strategy | undefined)[]]>([
  ['a dynamic pool', 'host', [dynamicPool()]],
  ['a mixed pool', 'shared', [mixedPool()]],
  ['a fixed pool', 'host', [fixedPool({ objectBytes: 64 })]],
  ['a capped share of a pool', 'host', [dynamicPool(), undefined, sizeLimit({ bytes: 64 })]],
  ['the raw shared space', 'shared', []],
])('in %s', (_, space, strategies) => {
  test.each([
    [64, 64, /GUARD_OVERWRITTEN: .*past the end of the allocation 'tile'.*byte 64.\nIt was allocated at/],
    [61, 61, /past the end.*byte 61/],
    [64, -1, /GUARD_OVERWRITTEN: .*before the start.*byte -1/],
  ])('guard bytes around %i bytes catch a write at %i', (bytes, position, message) => {
    const { rm, warnings } = debugging();
    const pool = stack(rm, space, strategies)[strategies.length];
    const block = pool.allocate(bytes, { label: 'tile' });
    expect(pool.stats().currentSize).toBe(bytes);
    around(block)[block.offset + position] = 1;
    block.free();
    expect(warnings).toEqual([expect.stringMatching(message)]);
  });

  test('freed memory reads as NaN, and a write to it is caught when it is used again', () => {
    const { rm, warnings } = debugging();
    const pool = stack(rm, space, strategies)[strategies.length];
    const block = pool.allocate(64, { label: 'tile' });
    const [singles, doubles] = [block.view(Float32Array), block.view(Float64Array).fill(1)];
    block.free();
    expect([...singles, ...doubles].every(Number.isNaN)).toBe(true);
    singles[5] = 0;
    expect(warnings).toEqual([]);
    expect(pool.allocate(64, { zero: true }).view(Uint8Array)).toEqual(new Uint8Array(64));
    expect(warnings).toEqual([expect.stringMatching(/WRITE_AFTER_FREE: .*'tile'.*byte 20.*allocated at.*freed at/s)]);
  });
});

test('damage is also found at reallocate, reset, release and dispose', async () => {
  const { rm, warnings } = debugging();
  const pool = rm.makeAllocator('pool', 'host', dynamicPool());
  const overrun = () => {
    const block = pool.allocate(32);
    around(block)[block.offset + 32] = 1;
    return block;
  };
  const scribble = () => {
    const array = pool.allocateArray(Uint8Array, 500);
    pool.deallocate(array);
    array[499] = 1;
  };
  const codes = () => warnings.splice(0).map((warning) => warning.split(':')[0]);
  await rm.reallocate(overrun(), 64);
  expect(codes()).toEqual(['GUARD_OVERWRITTEN']);
  overrun();
  pool.reset();
  expect(codes()).toEqual(['GUARD_OVERWRITTEN']);
  scribble();
  pool.release();
  expect(codes()).toEqual(['WRITE_AFTER_FREE']);
  overrun();
  scribble();
  await rm.dispose();
  expect(codes()).toEqual(['GUARD_OVERWRITTEN', 'WRITE_AFTER_FREE']);
});

test('a program that fits its limits still fits them', () => {
  const rm = new ResourceManager({ debug: true, budgets: { shared: 4096 } });
  const arena = rm.makeAllocator('arena', 'host', monotonic({ capacity: 4096 }));
  const capped = stack(rm, 'host', [sizeLimit({ bytes: 4096 }), dynamicPool()])[2];
  for (const allocator of [arena, capped, rm.makeAllocator('budgeted', 'shared', dynamicPool())]) {
    for (let i = 0; i < 4; i++) allocator.allocate(1024);
    expect(allocator.stats().currentSize).toBe(4096);
  }
});

test.each(Object.keys(STACKS))('a correct program on %s raises no alarm and keeps its data', async (name) => {
  const { rm, warnings } = debugging();
  const allocators = stack(rm, 'shared', STACKS[name]());
  const live: Allocation[] = [];
  for (let round = 0; round < 6; round++) {
    await churn(rm, allocators, round, 60, live);
    const blocks = live.filter((block) => block.live);
    for (const [k, block] of blocks.entries()) block.view(Uint8Array).fill(k);
    // A launch takes working memory of its own from the same space.
    expect(await reduce({ backend: 'simd', manager: rm }, 5000 * round, {}, 'sum', () => 1)).toBe(5000 * round);
    expect(blocks.every((block, k) => block.view(Uint8Array).every((byte) => byte === k))).toBe(true);
  }
  await rm.dispose();
  expect(warnings).toEqual([]);
});

test('seq checks bounds in debug mode, and only there', async () => {
  const run = (manager: ResourceManager) =>
    forall({ backend: 'seq', manager }, 4, { x: new Float32Array(4) }, (i, { x }) => {
      x[i + 1] = 1;
    });
  const error = await run(debugging().rm).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(BoundsError);
  expect(error).toMatchObject({ array: 'x', index: 4, length: 4 });
  await expect(run(debugging(false).rm)).resolves.toBeUndefined();
});

describe.each(['simd', 'gpu'] as const)(
  "a host array changed behind a managed array's back, with a copy for %s,",
  (backend) => {
    const setUp = (debug?: boolean) => {
      const { rm, warnings } = debugging(debug);
      const data = new Float32Array(101).fill(1);
      const x = managed(data, { label: 'x', manager: rm });
      const sum = () => reduce(backend, x.length, { x }, 'sum', (i, { x }) => x[i]);
      const double = () =>
        forall(backend, x.length, { x }, (i, { x }) => {
          x[i] *= 2;
        });
      return { rm, warnings, data, x, sum, double };
    };
    const warning = expect.stringMatching(/CHANGED_BEHIND_BACK: .*'x'.*touch\(\).*debug-mode.node.test.ts:\d+/);

    test('is reported once, when the stale copy is used', async () => {
      const { warnings, data, sum } = setUp();
      await sum();
      for (const value of [5, 6]) {
        data[100] = value;
        expect(await sum()).toBe(101);
      }
      expect(warnings).toEqual([warning]);
    });

    test('is reported when the change is about to be overwritten, and for what read() returned', async () => {
      const { rm, warnings, data, x, double } = setUp();
      await double();
      data[3] = 7;
      await x.read();
      const y = managed(Float32Array, 8, { label: 'x', manager: rm });
      await forall(backend, 8, { y }, (i, { y }) => {
        y[i] = i;
      });
      (await y.read())[0] = 9;
      await y.prefetch('gpu');
      expect(warnings).toEqual([warning, warning]);
    });

    test('is not reported after touch, write or set, before any copy, or outside debug mode', async () => {
      const { rm, warnings, data, x, sum, double } = setUp();
      data[0] = 2;
      await sum();
      data[1] = 2;
      x.touch();
      await sum();
      (await x.write())[2] = 2;
      await sum();
      (await x.subarray(3, 4).write())[0] = 2;
      await x.set(4, 2);
      await sum();
      await forall({ backend: 'seq', manager: rm }, 1, { data }, (_, { data }) => {
        data[5] = 2;
      });
      void double();
      await x.read();
      expect(await sum()).toBe(2 * (101 + 6));
      const quiet = setUp(false);
      await quiet.sum();
      quiet.data[0] = 9;
      await quiet.sum();
      expect([...warnings, ...quiet.warnings].filter((text) => text.startsWith('CHANGED'))).toEqual([]);
    });
  },
);

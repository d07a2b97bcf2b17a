import {
  access,
  dynamicPool,
  forall,
  InvalidAllocationError,
  managed,
  monotonic,
  ResourceManager,
  sizeLimit,
  threadSafe,
} from 'memferry';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { runInProcess } from '../../support/child.ts';
import { collect, names, recordsOf, withStacks } from './support.ts';

const increment = (i: number, { x }: { x: Float32Array }): void => {
  x[i] += 1;
};

function app(pool) {
  const kept = [];
  const getBuffer = (bytes: number) => kept.push(pool.allocateArray(Uint8Array, bytes));
  const thumbnail = (bytes = 1000) => getBuffer(bytes);
  const session = (bytes = 10) => getBuffer(bytes);
  return { kept, thumbnail, session };
}

describe('stacks', () => {
  test('tell the callers of one helper apart, in the snapshot, the report, leaks() and the leak list', async () => {
    const { rm, warnings } = withStacks();
    const checkpoint = rm.checkpoint();
    const { thumbnail, session } = app(rm.makeAllocator('pool', 'host', dynamicPool()));
    for (let i = 0; i < 200; i++) session();
    for (let i = 0; i < 20; i++) thumbnail();
    const { allocations } = rm.snapshot();
    expect(allocations.map(({ stack, count, bytes }) => [...names(stack).slice(0, 2), count, bytes])).toEqual([
      ['getBuffer', 'thumbnail', 20, 20_000],
      ['getBuffer', 'session', 200, 2000],
    ]);
    expect(allocations[0]).not.toHaveProperty('estimated');
    // This file is compiled, so the line is right only through its source map.
    expect(allocations[0].site).toMatch(/stacks.node.test.ts:22:\d+$/);
    expect(checkpoint.leaks().at(-1).stack).toEqual(allocations[0].stack);
    const list = /19.5 KiB in 20 allocations\n +at getBuffer .*\n +at thumbnail .*in 200 allocations.*at session /s;
    expect(rm.report()).toMatch(list);
    await rm.dispose();
    expect(warnings).toEqual([{ code: 'LEAK', message: expect.stringMatching(list) }]);
  });

  test('are the same on an engine without Error.captureStackTrace and Error.stackTraceLimit', () => {
    const { rm } = withStacks();
    const { thumbnail } = app(rm.makeAllocator('pool', 'host', dynamicPool()));
    const { captureStackTrace, stackTraceLimit } = Error;
    Object.assign(Error, { captureStackTrace: undefined, stackTraceLimit: undefined });
    try {
      thumbnail();
    } finally {
      Object.assign(Error, { captureStackTrace, stackTraceLimit });
    }
    expect(names(rm.snapshot().allocations[0].stack).slice(0, 2)).toEqual(['getBuffer', 'thumbnail']);
  });

  test('are taken for every way to allocate, also after a wait, and are written once in a trace', async () => {
    const { rm } = withStacks();
    const host = rm.getAllocator('host');
    const capped = rm.makeAllocator('capped', 'host', sizeLimit({ bytes: 64 }));
    const blocker = capped.allocate(64);
    const early = () => host.allocate(1);
    const kept: unknown[] = [early()];
    const trace = rm.startTrace();
    const ways = {
      plain: () => host.allocate(2),
      tries: () => host.tryAllocate(3),
      waits: () => capped.allocateAsync(4),
      grows: () => rm.reallocate(host.allocate(0), 5),
      moves: () => rm.move(host.allocate(6), 'shared'),
      array: () => managed(Uint8Array, 7, { manager: rm }),
    };
    for (const way of Object.values(ways)) kept.push(way());
    blocker.free();
    await (await Promise.all(kept)).at(-1).write();
    for (let i = 0; i < 3; i++) ways.plain().free();
    const expected = ['early', ...Object.keys(ways)].map((name) => expect.stringContaining(name));
    const groups = rm.snapshot().allocations.reverse();
    expect(groups.map(({ stack }) => stack[0])).toEqual(expected);
    expect(rm.snapshot().arrays[0].stack).toEqual(groups[6].stack);
    const records = recordsOf(trace.stop()).filter(({ type, holder }) => type === 'allocate' && !holder);
    expect(groups.map(({ bytes }) => records.find((record) => record.bytes === bytes).calls[0])).toEqual(expected);
    expect(records.slice(-3).map(({ frames }) => frames !== undefined)).toEqual([true, false, false]);
  });

  test('have at most `depth` frames, and more than the engine would give', () => {
    const depthOf = (stacks) => {
      const { rm } = withStacks({ stacks });
      const nest = (n: number) => (n > 0 ? nest(n - 1) : rm.getAllocator('host').allocate(1));
      nest(100);
      return rm.snapshot().allocations[0].stack?.length;
    };
    const limit = Error.stackTraceLimit;
    expect([false, { depth: 2 }, true, { depth: 90 }].map(depthOf)).toEqual([undefined, 2, 32, 90]);
    expect(Error.stackTraceLimit).toBe(limit);
  });

  test('that hold most are named by an OutOfMemoryError', async () => {
    const { rm } = withStacks({ budgets: { host: 5000 } });
    const { thumbnail, session } = app(rm.getAllocator('host'));
    session();
    for (let i = 0; i < 4; i++) thumbnail();
    const list = /hold most:\n +3.91 KiB in 4 allocations\n.*at thumbnail .*10 B in 1 allocation\n.*at session /s;
    expect(thumbnail).toThrow(list);
    await expect(managed(Uint8Array, 2000, { manager: rm }).write()).rejects.toThrow(list);
  });

  test('leave a handle as it was', async () => {
    const { rm } = withStacks();
    const pool = rm.makeAllocator('pool', 'host', dynamicPool());
    const block = pool.allocate(64, { label: 'tile' });
    const part = block.view(Uint8Array).subarray(8);
    await collect();
    expect(rm.findAllocation(part)).toBe(block);
    expect(block.toJSON()).toMatchObject({ allocator: 'pool', bytes: 64, label: 'tile' });
    await rm.fill(block, 7);
    const larger = await rm.reallocate(block, 128);
    const copy = new Uint8Array(64);
    await rm.copy(copy, larger, { bytes: 64 });
    expect([block.live, larger.live, copy[63]]).toEqual([false, true, 7]);
    pool.deallocate(larger);
    expect(() => larger.free()).toThrow(InvalidAllocationError);
    expect(() => pool.allocate(1n as never)).toThrow(/bytes must be a number/);
    expect(() => pool.allocateArray(undefined, 1)).toThrow(/typed-array constructor/);
    await expect(pool.allocateAsync(1, null)).rejects.toThrow(/takes an object/);
  });

  test('take no more memory as time goes on, even if the program never yields', async () => {
    const { stdout } = runInProcess(
      `const pool = new memferry.ResourceManager({ stacks: true }).makeAllocator('pool', 'host', memferry.dynamicPool());
      const kept = [];
      const heapAfter = (times) => {
        for (let i = 0; i < times; i++) { kept[i % 100]?.free(); kept[i % 100] = pool.allocate(64); }
        gc();
        return process.memoryUsage().heapUsed;
      };
      const before = heapAfter(5000);
      console.log(heapAfter(40000) - before);`,
      { env: { NODE_OPTIONS: '--expose-gc' } },
    );
    expect(Number.parseFloat(stdout)).toBeLessThan(300_000);
  });

  test.each([
    [7, /true, false or/],
    [{ every: 1 }, /no option 'every'/],
    [{ depth: 0 }, /stacks.depth/],
    [{ everyBytes: -1 }, /stacks.everyBytes/],
  ])('refuse the option %j', (stacks, message) => {
    expect(() => new ResourceManager({ stacks } as never)).toThrow(message);
  });

  test.each([
    ['1', /^makesIt .* undefined\n/, /^$/],
    ['2', /^makesIt .* true\n/, /^$/],
    ['0', /^undefined/, /^$/],
    ['yes', /^undefined/, /MEMFERRY_STACKS is 'yes'/],
  ])('follow MEMFERRY_STACKS=%s, in a bundle', (MEMFERRY_STACKS, printed, warned) => {
    const { stdout, stderr } = runInProcess(
      `const rm = memferry.ResourceManager.getInstance();
      function makesIt() { return rm.getAllocator('host').allocate(800); }
      globalThis.kept = makesIt();
      const [{ stack, estimated }] = rm.snapshot().allocations;
      console.log(stack?.[0], estimated);`,
      { env: { MEMFERRY_STACKS } },
    );
    expect([stdout, stderr]).toEqual([expect.stringMatching(printed), expect.stringMatching(warned)]);
  });
});

test('sampling gives estimates that are right for small and large allocations, and says so', () => {
  let state = 1;
  const random = vi.spyOn(Math, 'random').mockImplementation(() => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return state / 2 ** 32;
  });
  onTestFinished(() => random.mockRestore());
  const { rm } = withStacks({ stacks: { everyBytes: 2048 } });
  const { thumbnail, session } = app(rm.makeAllocator('pool', 'host', dynamicPool()));
  const checkpoint = rm.checkpoint();
  // A fixed gap of the pattern's own length would only ever meet one of the two.
  for (let i = 0; i < 4000; i++) {
    thumbnail(1792);
    session(256);
  }
  const { allocations } = rm.snapshot();
  expect(allocations.map(({ stack, estimated }) => [names(stack)[1], estimated])).toEqual([
    ['thumbnail', true],
    ['session', true],
  ]);
  for (const [at, bytes] of [1792, 256].entries()) {
    expect(Math.abs(allocations[at].count / 4000 - 1)).toBeLessThan(0.12);
    expect(Math.abs(allocations[at].bytes / 4000 / bytes - 1)).toBeLessThan(0.12);
  }
  expect(rm.report()).toMatch(/\(estimated\).* ~\d+ +~[\d.]+ MiB.*estimated from samples/s);
  const leaks = checkpoint.leaks();
  const [header, ...records] = recordsOf(rm.startTrace().stop());
  const sampled = records.filter(({ stack }) => stack);
  expect([header.everyBytes, leaks.length]).toEqual([2048, 8000]);
  expect(sampled.length).toBe(leaks.filter(({ stack }) => stack).length);
  expect(sampled.length).toBeLessThan(4000);
  expect(sampled.reduce((sum, { weight }) => sum + weight, 0)).toBeCloseTo(
    allocations[0].count + allocations[1].count,
    -1,
  );
});

describe('ALLOCATION_DROPPED', () => {
  test.each([{ stacks: true }, { stacks: { everyBytes: 1 } }, { stacks: false, debug: true }])(
    'comes once for each stack, and frees nothing, with %j',
    async (options) => {
      const { rm, warnings } = withStacks(options);
      const pool = rm.makeAllocator('pool', 'host', dynamicPool());
      const dropsArray = () => pool.allocateArray(Uint8Array, 100).fill(7).subarray(1);
      const dropsHandle = () => void pool.allocate(100);
      const parts = [];
      for (let round = 0; round < 2; round++) {
        await collect();
        for (let i = 0; i < 40; i++) {
          parts.push(dropsArray());
          dropsHandle();
        }
      }
      await collect();
      expect(warnings.map(({ code, message }) => `${code} ${/\n +at (\w+)/.exec(message)[1]}`).sort()).toEqual([
        'ALLOCATION_DROPPED dropsArray',
        'ALLOCATION_DROPPED dropsHandle',
      ]);
      expect([pool.stats().allocationCount, parts[0][0]]).toEqual([160, 7]);
      rm.findAllocation(parts[0]).free();
      expect(pool.stats().allocationCount).toBe(159);
    },
  );

  test('says what to do about a shared array that a worker has, which can still be freed when it comes back', async () => {
    const { rm, warnings } = withStacks();
    const pool = rm.makeAllocator('pool', 'shared', dynamicPool());
    const posted = (() => structuredClone(pool.allocateArray(Uint8Array, 8)))();
    await collect();
    expect(warnings).toMatchObject([{ message: expect.stringContaining('keep the array that you posted') }]);
    pool.deallocate(posted);
    expect(pool.stats().allocationCount).toBe(0);
  });

  test('does not come for memory that is freed or held, and then does when it is let go', async () => {
    const { rm, warnings } = withStacks();
    await rm.enableGpu();
    const pool = rm.makeAllocator('pool', 'host', dynamicPool());
    const shared = rm.makeAllocator('frames', 'shared', threadSafe({ capacity: 1024 }));
    shared.share();
    const held: unknown[] = [];
    await (async () => {
      pool.allocate(8).free();
      pool.deallocate(pool.allocateArray(Uint8Array, 8));
      rm.makeAllocator('arena', 'host', monotonic({ capacity: 64 })).allocate(8);
      shared.allocateArray(Uint8Array, 8);
      const x = managed(Float32Array, 8, { manager: rm });
      for (const backend of ['simd', 'gpu'] as const) await forall(backend, 8, { x }, increment);
      held.push(pool.allocate(8).view(Uint8Array));
      held.push(rm.findAllocation(pool.allocateArray(Uint8Array, 8).subarray(1)));
      held.push(rm.getAllocator('gpu').allocate(8).binding);
      held.push(managed(pool.allocateArray(Float32Array, 8), { manager: rm }));
      held.push(await rm.move(pool.allocate(8), 'shared'), x);
    })();
    await collect();
    expect(warnings).toEqual([]);
    held.length = 0;
    await collect();
    await collect();
    expect(warnings.map(({ code }) => code)).toEqual(Array(5).fill('ALLOCATION_DROPPED'));
  });
});

test.each([true, false])('leaks() is the same after a collection, with stacks %s', async (stacks) => {
  const { rm } = withStacks({ stacks });
  const forget = (label: string) => void managed(Float32Array, 100, { label, manager: rm });
  forget('older');
  const checkpoint = rm.checkpoint();
  forget('forgotten');
  (() => {
    rm.getAllocator('host').allocate(8, { label: 'dropped' });
    managed(Float32Array, 100, { manager: rm }).free();
  })();
  const before = checkpoint.leaks();
  await collect();
  expect(rm.snapshot().arrays).toEqual([]);
  expect(before.map(({ label }) => label)).toEqual(['forgotten', 'dropped']);
  expect(checkpoint.leaks()).toEqual(before);
});

describe('a transfer', () => {
  test('has the call that caused it, though the calls were queued', async () => {
    const { rm } = withStacks();
    const x = managed(new Float32Array(64), { manager: rm });
    const plain = new Float32Array(32);
    const trace = rm.startTrace();
    const onGpu = () => forall('gpu', 64, { x }, increment);
    const onSimd = () => forall('simd', 64, { x }, increment);
    const sends = () => x.prefetch('gpu');
    const accesses = () => access('gpu', { write: { x } }, () => {});
    const picks = () => x.pick(0);
    const reads = () => x.read();
    const lends = () => forall({ backend: 'gpu', manager: rm }, 32, { x: plain }, increment);
    const copies = () => rm.copy(rm.getAllocator('shared').allocate(128), plain);
    await Promise.all([onGpu(), onSimd(), sends(), accesses(), picks(), reads()]);
    await Promise.all([lends(), copies()]);
    const transfers = recordsOf(trace.stop()).filter(({ type }) => type === 'transfer');
    expect(transfers.map(({ from, to, calls }) => `${names(calls)[0]}: ${from} ${to}`)).toEqual([
      'onGpu: host gpu',
      'onSimd: gpu shared',
      'sends: shared gpu',
      'picks: gpu host',
      'reads: gpu host',
      'lends: host gpu',
      'lends: gpu host',
      'copies: host shared',
    ]);
    expect(transfers.slice(0, 5).map(({ array }) => array)).toEqual(Array(5).fill(transfers[0].array));
    expect([typeof transfers[0].array, transfers[7].array]).toEqual(['number', undefined]);
  });

  test.each([
    ['simd', true, true],
    ['gpu', true, true],
    ['gpu', false, { everyBytes: 2 ** 30 }],
  ] as const)(
    'to %s and back is named at both ends by ARRAY_BOUNCES (awaited: %s)',
    async (backend, awaits, stacks) => {
      const { rm, warnings } = withStacks({ stacks });
      const x = managed(new Float32Array(64), { manager: rm });
      const step = () => forall(backend, 64, { x }, increment);
      const peek = () => x.write();
      for (let i = 0; i < 8; i++) {
        for (const call of [step, peek]) {
          const done = call();
          if (awaits) await done;
        }
      }
      await rm.synchronize();
      expect(warnings.map(({ code }) => code)).toEqual(['ARRAY_BOUNCES']);
      expect(warnings[0].message).toMatch(/It moves from host to \w+\n +at step /);
      expect(warnings[0].message).toMatch(/It moves from \w+ to host\n +at peek /);
    },
  );
});

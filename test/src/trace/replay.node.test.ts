import { readFileSync } from 'node:fs';
import { dynamicPool, fixedPool, monotonic, ResourceManager, type Strategy, sizeLimit } from 'memferry';
import { describe, expect, test } from 'vitest';
import { parseStrategy } from '../../../src/cli/strategy-text.ts';
import { replay } from '../../../src/trace/replay.ts';
import { makeStrategy } from '../../../src/trace/strategies.ts';
import { tune } from '../../../src/trace/tune.ts';
import { application, churn, parse, STACKS, seeded, stack } from './workloads.ts';

/** Compares with the manager itself, and not with what the trace says of it. */
function expectExact(rm: ResourceManager, text: string): void {
  const replayed = replay(parse(text));
  for (const { name, space: _space, parent: _parent, strategy: _strategy, ...stats } of rm.snapshot().allocators) {
    expect(replayed.findLast((allocator) => allocator.name === name)?.stats, name).toMatchObject(stats);
  }
  expect(replayed.flatMap(({ differences }) => differences)).toEqual([]);
}

describe.each(Object.keys(STACKS))('%s replays exactly', (name) => {
  test.each([
    ['host', false],
    ['shared', false],
    ['shared', true],
    ['gpu', false],
    ['file', false],
  ])('on %s, debug %s', async (space, debug) => {
    await using rm = new ResourceManager({ debug, budgets: space === 'host' ? { host: 90_000 } : {} });
    rm.on('leak', () => {});
    const trace = rm.startTrace();
    if (space === 'gpu') await rm.enableGpu();
    if (space === 'file') await rm.enableFile();
    await churn(
      rm,
      stack(rm, space, STACKS[name]()),
      name.length,
      space === 'host' || (!debug && space === 'shared') ? 800 : 200,
    );
    await rm.synchronize();
    expectExact(rm, trace.stop());
  });
});

test('so do managed arrays, a destroyed allocator whose name is used again, and a lost device', async () => {
  await using rm = new ResourceManager();
  const trace = rm.startTrace();
  await application(rm);
  rm.getAllocator('scratch').destroy();
  const pool = rm.makeAllocator('scratch', 'gpu', dynamicPool());
  const lost = pool.allocate(5000);
  await rm.synchronize();
  await new Promise((resolve) => rm.on('deviceLost', resolve).device?.destroy());
  await rm.enableGpu();
  pool.allocate(70_000);
  lost.free();
  expectExact(rm, trace.stop());
});

test('so do budgets that change, requests that wait, and small requests among large ones', async () => {
  await using rm = new ResourceManager();
  const trace = rm.startTrace();
  rm.setBudget('gpu', 1000);
  const levels = stack(rm, 'host', [dynamicPool()]);
  const large = Array.from({ length: 12 }, () => levels[1].allocate(2 ** 20));
  rm.setBudget('host', levels[1].stats().actualSize + 20_000);
  await churn(rm, levels, 1, 90);
  const waiting = levels[1].allocateAsync(3 * 2 ** 20);
  for (const block of large) if (block.live) block.free();
  await waiting;
  rm.setBudget('host', 50_000);
  await churn(rm, levels, 2, 400);
  rm.setBudget('host', undefined);
  await churn(rm, levels, 3, 400);
  expectExact(rm, trace.stop());
});

test('so does a trace from when pools put requests of every size in the same blocks', () => {
  const replayed = replay(parse(readFileSync(new URL('mixed-sizes.jsonl', import.meta.url), 'utf8')));
  expect(replayed.filter(({ name }) => name.endsWith('Pool'))).toMatchObject(
    Array(2).fill({ stats: { allocationCount: 8 }, differences: [] }),
  );
});

test('so does a block for which the device turned out to have no memory', async () => {
  await using rm = new ResourceManager();
  const trace = rm.startTrace();
  const device = await rm.enableGpu();
  const pool = rm.makeAllocator('pool', 'gpu', dynamicPool({ firstBlockBytes: 1024, nextBlockBytes: 8192 }));
  pool.allocate(1024);
  // The real device refuses a buffer past its limit.
  const create = device.createBuffer.bind(device);
  device.createBuffer = (descriptor) => create({ ...descriptor, size: device.limits.maxBufferSize + 4 });
  const refused = pool.allocate(256);
  device.createBuffer = create;
  await expect(refused.ready).rejects.toThrow();
  pool.allocate(256);
  refused.free();
  expect(pool.stats().actualSize).toBe(1024 + 8192);
  expectExact(rm, trace.stop());
});

describe.each(['dynamicPool', 'fixedPool', 'slotPool', 'monotonic'])(
  'a %s that was in use before the trace',
  (name) => {
    test.each([false, true])('is put back as it was, debug %s', async (debug) => {
      await using rm = new ResourceManager({ debug });
      rm.on('leak', () => {});
      const [, , pool] = stack(rm, 'shared', [dynamicPool(), ...STACKS[name]()]);
      const random = seeded(1);
      const live = Array.from({ length: 36 }, () => pool.allocate(random(3000)));
      for (const block of live) if (random(3) === 0) block.free();
      expectExact(rm, rm.startTrace().stop());
      const trace = rm.startTrace();
      for (const block of live.slice(20)) if (block.live) block.free();
      pool.allocate(1000);
      expectExact(rm, trace.stop());
    });
  },
);

test("a user's own strategy is left out, and its parent still replays exactly", async () => {
  await using rm = new ResourceManager();
  const doubling: Strategy = {
    name: 'doubling',
    options: { factor: 2n },
    create: (parent) => ({
      allocate: (bytes, alignment) => parent.allocate(2 * bytes, alignment),
      free: (range) => parent.free(range),
    }),
  };
  const trace = rm.startTrace();
  await churn(rm, stack(rm, 'host', [dynamicPool(), doubling]), 3, 500);
  const last = rm.getAllocator('level 2').stats();
  rm.getAllocator('level 2').destroy();
  const [pool, own] = replay(parse(trace.stop())).slice(-2);
  expect(pool.stats).toEqual(rm.getAllocator('level 1').stats());
  expect([own.stats, own.recorded]).toEqual([null, last]);
});

/** Runs a workload on a real pool, and gives its trace and what it really took from its parent. */
async function measured(
  strategies: (Strategy | undefined)[],
  workload: (pool: ReturnType<typeof stack>[number]) => void,
) {
  await using rm = new ResourceManager();
  const trace = rm.startTrace();
  const levels = stack(rm, 'host', strategies);
  workload(levels[levels.length - 1]);
  const { highWatermark, totalAllocations } = levels[0].stats();
  return { trace: parse(trace.stop()), usage: { peakHeld: highWatermark, parentCalls: totalAllocations } };
}

const mixedSizes: Parameters<typeof measured>[1] = (pool) => {
  const random = seeded(9);
  const live = Array.from({ length: 300 }, () => pool.allocate(random(20_000)));
  for (let i = 0; i < 3000; i++) {
    const slot = random(live.length);
    live[slot].free();
    live[slot] = pool.allocate(random(20_000));
  }
};

test('a strategy on trial gives the figures that it gives for real, and counts what it refuses', async () => {
  const { trace } = await measured([dynamicPool()], mixedSizes);
  const { id } = replay(trace).at(-1) ?? { id: 0 };
  const spec = parseStrategy('mixedPool({ firstBlockBytes: 2 ** 20, largestClassBytes: 8 * 1024 })');
  const real = await measured([makeStrategy(spec)], mixedSizes);
  expect(replay(trace, new Map([[id, spec]])).at(-1)).toMatchObject({ ...real.usage, refusals: 0 });
  const tooLarge = trace.records.filter(
    (record) => record.type === 'allocate' && !record.holder && record.bytes > 9000,
  );
  expect(replay(trace, new Map([[id, parseStrategy('fixedPool({ objectBytes: 9000 })')]])).at(-1)?.refusals).toBe(
    tooLarge.length,
  );
});

describe('tune', () => {
  const frames: typeof mixedSizes = (pool) => {
    for (let frame = 0; frame < 50; frame++) {
      for (let i = 1; i <= 40; i++) pool.allocate(i * 1000);
      pool.reset();
    }
  };
  const oneSize: typeof mixedSizes = (pool) => {
    for (let round = 0; round < 5; round++)
      for (const block of Array.from({ length: 500 }, () => pool.allocate(480))) block.free();
  };

  test.each([
    ['blocks that are too small', [dynamicPool({ firstBlockBytes: 1024, nextBlockBytes: 1024 })], mixedSizes],
    ['a block that is too large', [dynamicPool({ firstBlockBytes: 2 ** 26 })], mixedSizes],
    ['an arena that is too large', [monotonic({ capacity: 2 ** 24 })], frames],
    ['slots that are too large', [fixedPool({ objectBytes: 4096 })], oneSize],
    ['no pool', [], oneSize],
  ])('fixes %s: its code, pasted, saves what it says', async (_, strategies, workload) => {
    const before = await measured(strategies, workload);
    const [tuning, ...others] = tune(before.trace);
    expect([others, tuning.current]).toMatchObject([[], before.usage]);
    const paste = new Function(
      'rm',
      'dynamicPool',
      'mixedPool',
      'fixedPool',
      'slotPool',
      'monotonic',
      `${tuning.code}\nreturn pool`,
    );
    const { mixedPool, slotPool } = await import('memferry');
    const strategy = paste(
      { makeAllocator: (...args: unknown[]) => args[2] },
      dynamicPool,
      mixedPool,
      fixedPool,
      slotPool,
      monotonic,
    );
    const after = await measured([strategy], workload);
    expect(tuning.savedBytes).toBe(before.usage.peakHeld - after.usage.peakHeld);
    expect(tuning.savedParentCalls).toBe(before.usage.parentCalls - after.usage.parentCalls);
    expect(after.usage.peakHeld).toBeLessThan(tuning.peakInUse * 1.25);
    expect(after.usage.parentCalls).toBeLessThan(5);
    expect(tune(after.trace)[0].code).toBeNull();
  });

  test('takes the largest of very many allocators, and says so', async () => {
    await using rm = new ResourceManager();
    const trace = rm.startTrace();
    for (let k = 1; k <= 30; k++) rm.makeAllocator(`pool ${k}`, 'host', dynamicPool()).allocate(k);
    const warnings: string[] = [];
    const tunings = tune(parse(trace.stop()), undefined, undefined, (message) => warnings.push(message));
    expect([tunings.length, tunings[0].name, warnings]).toEqual([
      20,
      'pool 30',
      [expect.stringMatching(/20 largest of 30/)],
    ]);
  });

  test('suggests nothing that a limit beneath would refuse', async () => {
    const shared: typeof mixedSizes = (pool) => {
      const blocks = Array.from({ length: 100 }, () => pool.allocate(1024));
      for (const block of blocks.slice(1)) block.free();
      pool.release();
      pool.parent?.allocate(100_000);
    };
    const strategies = (limit: number) => [
      sizeLimit({ bytes: limit }),
      dynamicPool({ firstBlockBytes: 1024, nextBlockBytes: 1024 }),
    ];
    expect(tune((await measured(strategies(1e6), shared)).trace)[0].code).not.toBeNull();
    expect(tune((await measured(strategies(110_000), shared)).trace)[0].code).toBeNull();
  });
});

// The allocators against their peers, interleaved in one run. Usage: npm run allocators [-- --quick]

import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import { MemPool } from '@thi.ng/malloc';
import {
  type Allocation,
  dynamicPool,
  fixedPool,
  forall,
  type ManagerOptions,
  managed,
  mixedPool,
  ResourceManager,
  type Strategy,
  sizeLimit,
  threadSafe,
} from 'memferry';
import typedArrayPool from 'typedarray-pool';
import { DONE, LOOP, loopsOn, ROUND, TIMES } from './allocator-threads.mjs';

const QUICK = process.argv.includes('--quick');
const ROUNDS = QUICK ? 5 : 15;
const ROUND_MS = QUICK ? 20 : 60;
const KiB = 2 ** 10;
const MiB = 2 ** 20;

/** Does the measured thing `times` times. */
type Loop = (times: number) => void;

const rm = new ResourceManager();
let allocatorsMade = 0;
const makePool = (space: string, strategy: Strategy) => rm.makeAllocator(`pool ${allocatorsMade++}`, space, strategy);

/** Seeded numbers in [0, 1). */
function random(seed: number): () => number {
  let state = seed;
  return () => {
    state = (Math.imul(state, 1664525) + 1013904223) | 0;
    return (state >>> 0) / 2 ** 32;
  };
}

/** Times the loops in turn, prints a table, and returns each one's median in nanoseconds. */
async function race(title: string, loops: Record<string, Loop>): Promise<Record<string, number>> {
  const time = (loop: Loop, times: number) => {
    const start = performance.now();
    loop(times);
    return performance.now() - start;
  };
  const runners = Object.entries(loops).map(([name, loop]) => {
    let times = 16;
    for (let pass = 0; pass < 3; pass++) while (time(loop, times) < ROUND_MS / 2) times *= 2;
    return { name, loop, times, samples: [] as number[] };
  });
  for (let round = 0; round < ROUNDS; round++) {
    for (const { loop, times, samples } of runners) {
      samples.push((time(loop, times) * 1e6) / times);
      // Finalizers and the device's callbacks run between rounds, not inside someone else's.
      await new Promise(setImmediate);
    }
  }
  console.log(`\n${title}`);
  const medians: Record<string, number> = {};
  for (const { name, samples } of runners) {
    const quantile = (q: number) => samples.toSorted((a, b) => a - b)[Math.round(q * (ROUNDS - 1))];
    medians[name] = quantile(0.5);
    const spread = `quartiles ${quantile(0.25).toFixed(0)} to ${quantile(0.75).toFixed(0)}`;
    console.log(`  ${name.padEnd(36)}${medians[name].toFixed(0).padStart(9)} ns  (${spread})`);
  }
  return medians;
}

function verdict(what: string, ratio: number, bound: '≤' | '≥', target: number): void {
  const met = bound === '≤' ? ratio <= target : ratio >= target;
  console.log(`  ${met ? 'met   ' : 'MISSED'} ${what}: ${ratio.toFixed(2)}× (target ${bound} ${target}×)`);
}

/** Every array is written and escapes, so that no engine can leave it unmade. */
const kept: Float32Array[] = [];

function use(array: Float32Array, length: number): Float32Array {
  if (array.length < length) throw new Error('An allocator returned too short an array.');
  array[0] = 1;
  kept[0] = array;
  return array;
}

async function typedArrays(bytes: number): Promise<void> {
  const length = bytes / 4;
  const dynamic = makePool('host', dynamicPool());
  const thing = new MemPool({ size: 8 * MiB });
  const medians = await race(`Get and return a Float32Array of ${bytes} bytes`, {
    'memferry dynamicPool': (times) => {
      for (let i = 0; i < times; i++) dynamic.deallocate(use(dynamic.allocateArray(Float32Array, length), length));
    },
    'typedarray-pool': (times) => {
      for (let i = 0; i < times; i++) typedArrayPool.freeFloat(use(typedArrayPool.mallocFloat(length), length));
    },
    '@thi.ng/malloc': (times) => {
      for (let i = 0; i < times; i++) thing.free(use(thing.mallocAs('f32', length) as Float32Array, length));
    },
    'new Float32Array': (times) => {
      for (let i = 0; i < times; i++) use(new Float32Array(length), length);
    },
  });
  const [ours, ...peers] = Object.values(medians);
  verdict('time against the best peer', ours / Math.min(...peers), '≤', 0.8);
}

/** It runs before the heap is large, when a get and return is at its quickest. */
async function replacing(): Promise<void> {
  const [idle, busy] = [makePool('host', dynamicPool()), makePool('host', dynamicPool())];
  const next = random(1000);
  const take = () => busy.allocate(16 + Math.floor(next() * 240));
  const live = Array.from({ length: 2000 }, take).filter((block) => next() < 0.5 || block.free());
  const medians = await race('Free a random one of 1,000 live blocks of 16 to 256 bytes, and allocate another', {
    'replace any': (times) => {
      for (let i = 0; i < times; i++) {
        const slot = Math.floor(next() * live.length);
        live[slot].free();
        live[slot] = take();
      }
    },
    'get and return an array': (times) => {
      for (let i = 0; i < times; i++) idle.deallocate(use(idle.allocateArray(Float32Array, 64), 64));
    },
  });
  verdict('against a get and return', medians['replace any'] / medians['get and return an array'], '≤', 2);
}

async function liveBlocks(): Promise<void> {
  const loops: Record<string, Loop> = {};
  const pools = [1000, 1_000_000].map((count) => {
    const pool = makePool('host', dynamicPool());
    const next = random(count);
    const take = () => pool.allocate(16 + Math.floor(next() * 240));
    // Half of them go again, so that the free ranges are as many and as scattered as the live ones.
    const live = Array.from({ length: 2 * count }, take).filter((block) => next() < 0.5 || block.free());
    loops[`temporary, ${count} live`] = (times) => {
      for (let i = 0; i < times; i++) take().free();
    };
    loops[`replace any, ${count} live`] = (times) => {
      for (let i = 0; i < times; i++) {
        const slot = Math.floor(next() * live.length);
        live[slot].free();
        live[slot] = take();
      }
    };
    // What the cache and the collector charge for replacing any one of that many objects, with no allocator at all.
    const objects = live.map(({ bytes }) => ({ bytes }));
    loops[`plain objects, ${count} live`] = (times) => {
      for (let i = 0; i < times; i++) {
        const slot = Math.floor(next() * objects.length);
        objects[slot] = { bytes: objects[slot].bytes };
      }
    };
    return pool;
  });
  const medians = await race('Allocate and free among live blocks of 16 to 256 bytes', loops);
  for (const kind of ['temporary', 'replace any']) {
    verdict(
      `${kind}, a million against a thousand`,
      medians[`${kind}, 1000000 live`] / medians[`${kind}, 1000 live`],
      '≤',
      3,
    );
  }
  for (const pool of pools) pool.destroy();
}

async function refusals(): Promise<void> {
  const loops: Record<string, Loop> = {};
  const managers: ResourceManager[] = [];
  for (const cap of ['sizeLimit', 'budget']) {
    for (const count of [1000, 1_000_000]) {
      const bytes = 64 * count;
      const manager = new ResourceManager(cap === 'budget' ? { budgets: { host: bytes } } : {});
      const parent = cap === 'budget' ? 'host' : manager.makeAllocator('limit', 'host', sizeLimit({ bytes }));
      const pool = manager.makeAllocator('pool', parent, dynamicPool());
      while (pool.tryAllocate(64));
      managers.push(manager);
      loops[`refusal, ${cap}, ${count} live`] = (times) => {
        for (let i = 0; i < times; i++) if (pool.tryAllocate(256)) throw new Error('A full pool gave memory.');
      };
    }
  }
  const roomy = makePool('host', dynamicPool());
  loops['allocate and free one size'] = (times) => {
    for (let i = 0; i < times; i++) roomy.tryAllocate(256)?.free();
  };
  // The pool cannot hand the last range out again, so each is cut afresh.
  loops['allocate and free two sizes in turn'] = (times) => {
    for (let i = 0; i < times; i++) roomy.tryAllocate(i & 1 ? 256 : 512)?.free();
  };
  const medians = Object.values(await race('tryAllocate on a full pool, and on one with room', loops));
  const [same, different] = medians.splice(-2);
  verdict('the slowest refusal, against an allocation of the last size', Math.max(...medians) / same, '≤', 3);
  verdict('the slowest refusal, against an allocation of another size', Math.max(...medians) / different, '≤', 3);
  for (const manager of managers) await manager.dispose();
}

async function threads(): Promise<void> {
  const shared = rm.makeAllocator('shared by threads', 'shared', threadSafe({ capacity: 256 * MiB }));
  const loops = Object.entries(loopsOn(rm, shared) as Record<string, Loop>);
  const control = new Int32Array(new SharedArrayBuffer(16));
  for (const count of [0, availableParallelism() - 1]) {
    const script = new URL('allocator-threads.mjs', import.meta.url);
    const workerData = { handle: shared.share(), control: control.fill(0) };
    const workers = Array.from({ length: count }, () => new Worker(script, { workerData }));
    await Promise.all(workers.map((worker) => once(worker, 'message')));
    const together = loops.map(([name, loop], at): [string, Loop] => [
      name,
      (times) => {
        control[LOOP] = at;
        control[TIMES] = times;
        control[DONE] = 0;
        Atomics.add(control, ROUND, 1);
        Atomics.notify(control, ROUND);
        loop(times);
        for (let done = 0; done < count; done = Atomics.load(control, DONE)) Atomics.wait(control, DONE, done);
      },
    ]);
    const where = count === 0 ? 'one thread' : `each of ${count + 1} threads at once`;
    const medians = await race(
      `Allocate and free on ${where}: a pool of its own, and one threadSafe`,
      Object.fromEntries(together),
    );
    for (const name of Object.keys(medians).filter((name) => name.endsWith('threadSafe'))) {
      verdict(name, medians[name] / medians[name.replace('threadSafe', 'dynamicPool')], '≤', 3);
    }
    await Promise.all(workers.map((worker) => worker.terminate()));
  }
}

function survivors(): void {
  console.log('\nHeld after release(), when 576 KiB of small allocations outlive a burst of 256 MiB');
  for (const bytes of [16 * KiB, 64 * KiB, MiB]) {
    const pool = makePool('host', dynamicPool());
    const count = (256 * MiB) / bytes;
    const burst = Array.from({ length: count }, () => [pool.allocate(bytes), pool.allocate((576 * KiB) / count)][0]);
    for (const block of burst) block.free();
    pool.release();
    const held = pool.stats().actualSize / MiB;
    console.log(
      `  ${held < 16 ? 'met   ' : 'MISSED'} a burst of ${bytes / KiB} KiB blocks: ${held.toFixed(1)} MiB (target < 16 MiB)`,
    );
    pool.destroy();
  }
}

async function gpuBuffers(): Promise<void> {
  const device = await rm.enableGpu().catch((error) => console.log(`\n${error.message}`));
  if (!device) return;
  const pool = makePool('gpu', dynamicPool());
  const { usage } = pool.allocate(4).binding.buffer;
  const medians = await race(`Get and return 64 KiB on ${rm.snapshot().gpu?.description}`, {
    'memferry dynamicPool': (times) => {
      for (let i = 0; i < times; i++) pool.allocate(64 * KiB).free();
    },
    'createBuffer and destroy': (times) => {
      for (let i = 0; i < times; i++) device.createBuffer({ size: 64 * KiB, usage }).destroy();
    },
  });
  verdict('speed-up', medians['createBuffer and destroy'] / medians['memferry dynamicPool'], '≥', 100);
}

async function strategies(): Promise<void> {
  const loops = [dynamicPool(), mixedPool(), fixedPool({ objectBytes: 256 })].map((strategy): [string, Loop] => {
    const pool = makePool('host', strategy);
    const loop: Loop = (times) => {
      for (let i = 0; i < times; i++) pool.allocate(256).free();
    };
    return [strategy.name, loop];
  });
  await race('Allocate and free 256 bytes, by strategy', Object.fromEntries(loops));
}

/** Each case's options, and how it makes one more managed array. */
const MANY_ARRAYS: Record<string, [ManagerOptions, (manager: ResourceManager) => () => unknown]> = {
  'launch under a budget that holds 256': [
    { budgets: { shared: 64 * KiB } },
    (manager) => async () => {
      const x = managed(Float32Array, 64, { manager });
      await forall({ backend: 'simd', manager }, 64, { x }, (i, { x }) => {
        x[i] += 1;
      });
      return x;
    },
  ],
  'wrap an array of one pool': [
    {},
    (manager) => {
      const pool = manager.makeAllocator('pool', 'shared', dynamicPool());
      return () => managed(pool.allocateArray(Float32Array, 64).subarray(1), { manager });
    },
  ],
};

async function manyArrays(): Promise<void> {
  console.log('\nTime for each managed array, as their number grows');
  for (const [what, [options, prepare]] of Object.entries(MANY_ARRAYS)) {
    const micros: number[] = [];
    // The first count only warms the code.
    for (const count of [10_000, 10_000, 100_000]) {
      const manager = new ResourceManager(options);
      const next = prepare(manager);
      const live: unknown[] = [];
      const start = performance.now();
      while (live.length < count) live.push(await next());
      micros.push(((performance.now() - start) * 1000) / count);
      await manager.dispose();
    }
    console.log(`  ${what}: ${micros[1].toFixed(1)} µs at 10,000, and ${micros[2].toFixed(1)} µs at 100,000`);
    verdict('100,000 against 10,000', micros[2] / micros[1], '≤', 2);
  }
}

function churn(): void {
  console.log('\nPeak bytes held against peak live bytes, over 200,000 random replacements');
  for (const [count, largest, spread] of [
    [10_000, 4 * KiB, 'log'],
    [2000, 64 * KiB, 'log'],
    [2000, MiB, 'log'],
    [1000, 256 * KiB, 'even'],
    [200, MiB, 'log'],
  ] as const) {
    const parent = rm.makeAllocator('parent', 'host');
    const pool = rm.makeAllocator('churn', parent, dynamicPool());
    const next = random(count);
    const take = () => pool.allocate(Math.floor(spread === 'log' ? 16 * (largest / 16) ** next() : largest * next()));
    const live: Allocation[] = Array.from({ length: count }, take);
    for (let i = 0; i < 200_000; i++) {
      const slot = Math.floor(next() * count);
      live[slot].free();
      live[slot] = take();
    }
    const what = `${count} live, up to ${largest / KiB} KiB, ${spread === 'log' ? 'log-uniform' : 'uniform'}`;
    verdict(what, parent.stats().highWatermark / pool.stats().highWatermark, '≤', 1.25);
    pool.destroy();
    parent.destroy();
  }
}

for (const bytes of [256, 4 * KiB, MiB]) await typedArrays(bytes);
await replacing();
await liveBlocks();
await refusals();
await gpuBuffers();
await strategies();
await threads();
survivors();
churn();
await manyArrays();
await rm.dispose();

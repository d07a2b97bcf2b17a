// What is particular to threadSafe, on real workers. The contract and model suites cover it on one thread.

import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { expect, onTestFinished, test, vi } from 'vitest';
import { forall } from '../../src/index.ts';
import {
  type Allocation,
  type Allocator,
  dynamicPool,
  fixedPool,
  InvalidAllocationError,
  type ManagerOptions,
  mixedPool,
  monotonic,
  OutOfMemoryError,
  slotPool,
  threadSafe,
} from '../../src/memory.ts';
import { runtimeOf } from '../../src/resource-manager.ts';
import { replay } from '../../src/trace/replay.ts';
import { tune } from '../../src/trace/tune.ts';
import { bundle } from '../support/child.ts';
import { GiB, KiB, MiB, random, testManager } from '../support/memory.ts';
import { readTrace } from '../support/trace.ts';

/** Runs each function that it is sent, on its own manager and attached allocator, and answers with the result. */
const WORKER = bundle(`
  import { parentPort, workerData } from 'node:worker_threads';
  import * as memferry from './src/memory.ts';
  import { ownerOf } from './strategies/allocator/owners.ts';
  const rm = memferry.ResourceManager.getInstance();
  const state = { memferry, ownerOf, rm, frames: rm.attachAllocator(workerData), port: parentPort };
  parentPort.on('message', async ({ source, argument }) => {
    try {
      parentPort.postMessage({ value: await (0, eval)(source)(state, argument) });
    } catch (error) {
      parentPort.postMessage({ error: error.name + ': ' + error.message });
    }
  });`);

function start(frames: Allocator) {
  const worker = new Worker(WORKER, { eval: true, workerData: frames.share() });
  onTestFinished(async () => void (await worker.terminate()));
  const send = (work: (state, argument) => unknown, argument?: unknown) =>
    worker.postMessage({ source: `(${work})`, argument });
  const run = async (...call: Parameters<typeof send>) => {
    send(...call);
    const [{ value, error }] = await once(worker, 'message');
    if (error) throw new Error(error);
    return value;
  };
  return { worker, send, run };
}

function setUp(capacity = MiB, options?: ManagerOptions) {
  const rm = testManager(options);
  return { rm, frames: rm.makeAllocator('frames', 'shared', threadSafe({ capacity })) };
}

/** The same allocator through another manager, and an array as it would arrive there. */
const attach = (frames: Allocator) => testManager().attachAllocator(structuredClone(frames.share()));
const posted = structuredClone;

const parse = (text: string) => readTrace([Buffer.from(text)]);

test('arrays are made on one thread and freed on another, and the statistics are totals', async () => {
  const { rm, frames } = setUp();
  const { run } = start(frames);
  const block = frames.allocate(1001);
  const theirs = await run(({ frames }) => frames.allocateArray(Float32Array, 100).fill(2));
  const totals = { currentSize: 1401, allocationCount: 2, highWatermark: 1401, totalAllocations: 2 };
  expect([frames.stats(), await run(({ frames }) => frames.stats())]).toMatchObject([totals, totals]);
  expect(rm.snapshot().allocators.find(({ name }) => name === 'frames')).toMatchObject(totals);
  expect(theirs[99]).toBe(2);
  frames.deallocate(theirs);
  await run(({ frames }, array) => frames.deallocate(array), block.view(Float64Array));
  expect(block.live).toBe(false);
  expect(() => block.view(Uint8Array)).toThrow(/freed on another thread/);
  expect(frames.stats()).toMatchObject({ ...totals, currentSize: 0, allocationCount: 0, largestFreeBlock: MiB });
  expect([rm.snapshot().allocations, await run(({ rm }) => rm.snapshot().allocations)]).toEqual([[], []]);
});

test('a second free throws on any thread, also when the range has a new owner', async () => {
  const { frames } = setUp(4 * KiB);
  const { run } = start(frames);
  const free = (array: unknown) => run(({ frames }, array) => frames.deallocate(array), array);
  const first = frames.allocateArray(Uint8Array, 4 * KiB);
  const copy = posted(first);
  frames.deallocate(copy);
  await expect(free(first)).rejects.toThrow(/InvalidAllocationError.*already freed/);
  const second = frames.allocateArray(Uint8Array, 4 * KiB);
  for (const stale of [first, copy]) expect(() => frames.deallocate(stale)).toThrow(InvalidAllocationError);
  await free(second);
  const third = await run(({ frames }) => frames.allocateArray(Uint8Array, 4096));
  expect(() => frames.deallocate(second)).toThrow(/freed on another thread/);
  for (const part of [third.subarray(16), third.subarray(0, 16)])
    expect(() => frames.deallocate(part)).toThrow(/subarray/);
  expect(() => frames.deallocate(new Uint8Array(new SharedArrayBuffer(MiB), third.byteOffset, 4 * KiB))).toThrow(
    /did not return/,
  );
  frames.deallocate(third);

  // A posted copy has only its place to show, and that does not go to the next request.
  const small = frames.allocateArray(Uint8Array, 64);
  frames.deallocate(small);
  const heir = frames.allocate(64);
  await expect(free(small)).rejects.toThrow(/already freed/);
  expect(heir.live).toBe(true);
});

test('of threads that race to free the same arrays, exactly one succeeds for each', async () => {
  const { frames } = setUp();
  const arrays = Array.from({ length: 3000 }, () => frames.allocateArray(Int32Array, 4));
  const gate = new Int32Array(new SharedArrayBuffer(4));
  const counts = [0, 1].map(() =>
    start(frames).run(
      ({ frames }, { arrays, gate }) => {
        for (Atomics.add(gate, 0, 1); Atomics.load(gate, 0) < 2; );
        return arrays.filter((array) => {
          try {
            return frames.deallocate(array) ?? true;
          } catch {
            return false;
          }
        }).length;
      },
      { arrays, gate },
    ),
  );
  const [a, b] = await Promise.all(counts);
  expect([a + b, frames.stats().allocationCount]).toEqual([3000, 0]);
});

test("the maker's kernels use a worker's array in place, and a free elsewhere waits for them", async () => {
  const { rm: manager, frames } = setUp();
  const frame: Int32Array = await start(frames).run(({ frames }) => frames.allocateArray(Int32Array, 2 ** 18).fill(1));
  const other = attach(frames);
  const x = frame.subarray(8);
  const launch = forall({ backend: 'threads', manager }, x.length, { x }, (i, { x }) => {
    x[i] += 6;
  });
  other.deallocate(posted(frame));
  expect([other.stats().currentSize, other.tryAllocate(16)]).toEqual([0, undefined]);
  const next = other.allocateAsync(MiB);
  await launch;
  expect([frame[7], frame[8], frame.at(-1), manager.snapshot().transfers]).toEqual([1, 7, 7, []]);
  expect((await next).bytes).toBe(MiB);
});

test("a worker's work holds the frame that was posted to it, and leaves the maker's other arrays alone", async () => {
  const { rm, frames } = setUp();
  const { run } = start(frames);
  const [frame, plain] = [
    frames.allocateArray(Uint8Array, MiB),
    rm.getAllocator('shared').allocateArray(Uint8Array, 8),
  ];
  const pin = (state, arrays: Uint8Array[]) => {
    state.owners = arrays.map((array) => state.ownerOf(array.subarray(1), 'use'));
    return state.owners.map((owner) => owner?.pin() ?? owner?.bytes);
  };
  expect(await run(pin, [frame, plain])).toEqual([MiB, undefined]);
  frames.deallocate(frame);
  expect(frames.tryAllocate(16)).toBeUndefined();
  await expect(run(pin, [frame])).rejects.toThrow(/no live allocation/);
  await run(({ owners }) => owners[0].unpin());
  expect(frames.allocate(MiB).live).toBe(true);
});

test('allocateAsync wakes for a free on another thread, also through a pool, and where there is no waitAsync', async () => {
  const { rm, frames } = setUp();
  const { run } = start(frames);
  const pool = rm.makeAllocator('pool', frames, dynamicPool());
  for (const allocator of [frames, pool, frames]) {
    await run((state) => void Object.assign(state, { all: state.frames.allocate(2 ** 20) }));
    const waiting = allocator.allocateAsync(KiB);
    expect(await Promise.race([waiting, setTimeout(5)])).toBeUndefined();
    await run(({ all }) => all.free());
    (await waiting).free();
    pool.release();
    if (allocator === pool) vi.stubGlobal('Atomics', Object.create(Atomics, { waitAsync: { value: undefined } }));
  }
  vi.unstubAllGlobals();
  await expect(frames.allocateAsync(MiB + 1)).rejects.toThrow(OutOfMemoryError);
  pool.destroy();
  const other = attach(frames);
  const waiting = run(({ frames }) =>
    frames
      .allocateAsync(2 ** 20)
      .then(() => frames.allocateAsync(1))
      .then(String),
  );
  await vi.waitUntil(() => other.stats().currentSize === MiB);
  frames.destroy();
  await expect(waiting).rejects.toThrow(/given its memory back/);
});

test('workers allocate, post and free while some are killed, and no array is ever given to two', async () => {
  const { rm, frames } = setUp(4 * MiB);
  const trace = rm.startTrace();
  const next = random(24);
  const isWhole = (array: Int32Array) => array.every((word) => word === array[0]);
  /** A killed worker loses its four arrays, at most as many on their way in or out, and those it was working on. */
  const work = async ({ frames, port }, seed: number) => {
    const held: Int32Array[] = [];
    const free = (array: Int32Array) => {
      if (array.some((word) => word !== array[0])) port.postMessage({ error: 'overlap' });
      frames.deallocate(array);
    };
    port.removeAllListeners('message').on('message', free);
    for (let state = seed; ; ) {
      for (let i = 0; i < 200; i++) {
        state = (Math.imul(state, 1664525) + 1013904223) | 0;
        held.push(frames.allocateArray(Int32Array, state < 0 ? 64 : 1 + ((state >> 8) & 255)).fill(state));
        if (held.length > 4) free(held.splice((state >> 20) & 3, 1)[0]);
      }
      port.postMessage({ value: held.pop() });
      await new Promise(setImmediate);
    }
  };
  const faults: unknown[] = [];
  const kept: Int32Array[] = [];
  const crew: Worker[] = [];
  const sent = new Map<Worker, Int32Array[]>();
  let [received, forwarded, deaths] = [0, 0, 0];
  const hire = () => {
    const { worker, send } = start(frames);
    send(work, Math.floor(next() * 2 ** 31));
    worker.on('error', (error) => faults.push(error));
    worker.on('message', ({ value, error }) => {
      if (error || !isWhole(value)) return faults.push(error ?? 'overlap');
      if (!sent.has(worker)) sent.set(worker, []);
      received++;
      const peer = crew[Math.floor(next() * crew.length)];
      if (sent.has(peer) && next() < 0.5) {
        // Every other time it is one of this thread's own that goes.
        const array = forwarded++ % 2 ? value : frames.allocateArray(Int32Array, 64).fill(forwarded);
        if (array !== value) frames.deallocate(value);
        sent.get(peer)?.push(array);
        peer.postMessage(array);
      } else if (kept.length < 100) kept.push(value);
      else frames.deallocate(value);
    });
    return worker;
  };
  crew.push(hire(), hire(), hire());
  for (; deaths < 6; deaths++) {
    const goal = received + 30;
    await vi.waitUntil(() => faults.length > 0 || (received > goal && crew.every((worker) => sent.has(worker))), {
      interval: 1,
      timeout: 20_000,
    });
    const [victim] = crew.splice(Math.floor(next() * crew.length), 1, hire());
    await victim.terminate();
  }
  await Promise.all(crew.splice(0).map((worker) => worker.terminate()));
  expect([faults, kept.length > 50, forwarded > 20, kept.every(isWhole)]).toEqual([[], true, true, true]);
  for (const array of kept) frames.deallocate(array);

  // What is left is what the dead held, or had been sent.
  const unread = [...sent.values()].flat().filter((array) => rm.findAllocation(array)).length;
  expect(frames.stats().allocationCount).toBeLessThanOrEqual(unread + sent.size * 7);
  frames.reset();
  let filled = 0;
  while (frames.tryAllocate(KiB)) filled++;
  expect(filled).toBeGreaterThanOrEqual(4 * KiB - 2 * 3 * sent.size);
  frames.destroy();
  expect(rm.getAllocator('shared').stats().actualSize).toBe(0);
  expect(replay(parse(trace.stop())).flatMap(({ differences }) => differences)).toEqual([]);
}, 60_000);

test("each thread's trace is valid, shows no two live ranges in one place, and replays", () => {
  const { rm, frames } = setUp(64 * KiB);
  const worker = testManager();
  const traces = [rm, worker].map((manager) => manager.startTrace());
  const ends = [frames, worker.attachAllocator(posted(frames.share()))];
  const pools = [rm, worker].map((manager) =>
    manager.makeAllocator('pool', 'frames', dynamicPool({ firstBlockBytes: KiB })),
  );
  const next = random(5);
  const live: Uint8Array[] = [];
  for (let step = 0; step < 1500; step++) {
    const side = Math.floor(next() * 2);
    const choice = next();
    if (choice < 0.03) pools[side].tryAllocate(Math.floor(next() * 4 * KiB));
    else if (choice < 0.55)
      live.push(...[ends[side].tryAllocate(1 + Math.floor(next() * KiB))?.view(Uint8Array) ?? []].flat());
    else if (live.length > 0) ends[side].deallocate(posted(live.splice(Math.floor(next() * live.length), 1)[0]));
  }
  for (const trace of traces.map((each) => parse(each.stop()))) {
    const ranges = new Map<number, { offset: number; bytes: number }>();
    const { id } = trace.records.find((record) => record.type === 'allocator' && record.name === 'frames') as {
      id: number;
    };
    for (const record of trace.records) {
      if (record.type === 'free') ranges.delete(record.id);
      if (record.type !== 'allocate' || record.allocator !== id) continue;
      const { offset, bytes } = record;
      expect(
        [...ranges.values()].some((other) => other.offset < offset + bytes && offset < other.offset + other.bytes),
      ).toBe(false);
      ranges.set(record.id, record);
    }
    expect(trace.records.some(({ type }) => type === 'refuse')).toBe(true);
    expect(replay(trace).flatMap(({ differences }) => differences)).toEqual([]);
    expect(tune(trace).map(({ name }) => name)).toEqual(['pool']);
  }
});

test('threads that look at posted arrays at the same moment each know them', async () => {
  const { frames } = setUp();
  const gate = new Int32Array(new SharedArrayBuffer(4));
  const work = ({ frames }, gate: Int32Array) => {
    for (Atomics.add(gate, 0, 1); Atomics.load(gate, 0) < 2; );
    for (let i = 0; i < 10_000; i++) frames.deallocate(structuredClone(frames.allocateArray(Uint8Array, 16)));
  };
  await Promise.all([start(frames).run(work, gate), start(frames).run(work, gate)]);
  expect(frames.stats()).toMatchObject({ totalAllocations: 20_000, allocationCount: 0 });
});

test('a thread that only allocates keeps no handles to what others have freed', () => {
  const { rm, frames } = setUp();
  const other = attach(frames);
  for (let i = 0; i < 3000; i++) other.deallocate(posted(frames.allocateArray(Uint8Array, 16)));
  expect(runtimeOf(rm).allocator(frames).live.size).toBeLessThan(100);
  expect(frames.stats()).toMatchObject({ highWatermark: 16, totalAllocations: 3000 });
});

test('the peak is that of all threads together, however many have attached', () => {
  const { frames } = setUp();
  const ends = Array.from({ length: 300 }, () => attach(frames));
  const next = random(3);
  const live: Uint8Array[] = [];
  let [size, peak] = [0, 0];
  for (let step = 0; step < 3000; step++) {
    const end = ends.at(Math.floor(next() * 6) - 3) as Allocator;
    if (next() < 0.52 || live.length === 0)
      size += live[live.push(end.allocateArray(Uint8Array, Math.floor(next() * 3) * 100)) - 1].length;
    else {
      const [array] = live.splice(Math.floor(next() * live.length), 1);
      size -= array.length;
      end.deallocate(step % 2 ? posted(array) : array);
    }
    peak = Math.max(peak, size);
  }
  expect(frames.stats()).toMatchObject({ currentSize: size, highWatermark: peak, allocationCount: live.length });
});

test("a worker's manager can end, and what it has posted stays live and is no leak", async () => {
  const { frames } = setUp();
  const { array, leaks, same } = await start(frames).run(async ({ rm, frames }) => {
    const leaks = [];
    const same = rm.on('leak', (leak) => leaks.push(leak)).attachAllocator(frames.share()) === frames;
    const array = frames.allocateArray(Uint8Array, 100);
    await rm.dispose();
    return { array, leaks, same };
  });
  expect([leaks, same, frames.stats().currentSize]).toEqual([[], true, 100]);
  const other = attach(frames);
  other.allocate(8);
  other.destroy();
  frames.deallocate(array);
  expect(frames.stats().currentSize).toBe(8);
});

test("the maker's destroy ends every thread's use, their pools' too, and its block waits for their work", async () => {
  const { rm, frames } = setUp();
  const worker = testManager();
  const other = worker.attachAllocator(posted(frames.share()));
  const pool = worker.makeAllocator('pool', other, dynamicPool());
  const [block, pooled] = [other.allocate(8), pool.allocateArray(Uint8Array, 64 * KiB)];
  expect(() => frames.deallocate(posted(pooled))).toThrow(/allocator stacked on it/);
  const used = worker.findAllocation(pooled) as Allocation;
  used.pin();
  frames.destroy();
  for (const allocator of [other, pool]) expect(() => allocator.allocate(8)).toThrow(/given its memory back/);
  expect([block.live, rm.getAllocator('shared').stats().currentSize]).toEqual([false, MiB]);
  used.unpin();
  await vi.waitUntil(() => rm.getAllocator('shared').stats().currentSize === 0);
  pool.destroy();
  const again = rm.makeAllocator('frames', 'shared', threadSafe({ capacity: KiB }));
  expect(worker.attachAllocator(posted(again.share())).name).toBe('frames');
  expect(rm.attachAllocator(again.share())).toBe(again);
  again.release();
  expect(again.stats()).toMatchObject({ actualSize: KiB, releasableSize: 0 });
});

test.each(['reset', 'destroy'])("%s takes back the blocks of a dead worker's pool", async (call) => {
  const { rm, frames } = setUp();
  const { run, worker } = start(frames);
  await run(({ memferry, rm, frames }) => rm.makeAllocator('pool', frames, memferry.dynamicPool()).allocate(8).bytes);
  await worker.terminate();
  frames[call]();
  if (call === 'reset') expect(frames.allocate(MiB).live).toBe(true);
  else expect(rm.getAllocator('shared').stats().currentSize).toBe(0);
});

test.each([
  undefined,
  dynamicPool(),
  mixedPool(),
  fixedPool({ objectBytes: 64 * KiB, objectsPerBlock: 2 }),
  monotonic({ capacity: 128 * KiB }),
  slotPool({ slots: 2 }),
  threadSafe({ capacity: 128 * KiB }),
])('a reset on another thread frees what stacked allocators handed out, but not under their work (%#)', (strategy) => {
  for (const isTraced of [false, true]) {
    const { frames } = setUp();
    const worker = testManager();
    const trace = isTraced ? worker.startTrace() : undefined;
    const lower = worker.makeAllocator('lower', worker.attachAllocator(posted(frames.share())), strategy);
    for (const pool of [lower, worker.makeAllocator('upper', lower, dynamicPool())]) {
      const [idle, used] = [pool.allocate(64), pool.allocate(64)];
      pool.deallocate(pool.allocateArray(Uint8Array, 64));
      used.pin();
      frames.reset();
      expect([idle.live, frames.stats().currentSize, frames.tryAllocate(MiB)]).toEqual([false, 0, undefined]);
      used.unpin();
      const all = frames.allocate(MiB);
      expect(() => pool.allocateArray(Uint8Array, 64)).toThrow(OutOfMemoryError);
      expect(() => idle.free()).toThrow(/reset/);
      pool.release();
      expect([all.live, pool.stats().currentSize]).toEqual([true, 0]);
      all.free();
      pool.allocate(64).free();
    }
    if (trace) expect(replay(parse(trace.stop())).flatMap(({ differences }) => differences)).toEqual([]);
  }
});

test('a round of mixed sizes that fills most of it fits again and again', () => {
  const next = random(7);
  for (let workload = 0; workload < 200; workload++) {
    const kinds = [0, 1, 2].map(() => 16 * Math.ceil(2 ** (13 * next())));
    const sizes = Array.from({ length: 2 + Math.floor(7 * next()) }, () => kinds[Math.floor(3 * next())]);
    const capacity = Math.ceil(1.05 * sizes.reduce((sum, bytes) => sum + bytes));
    const frames = testManager().makeAllocator('frames', 'host', threadSafe({ capacity }));
    for (let round = 0; round < 10; round++) {
      const live = sizes.map((bytes) => frames.tryAllocate(bytes));
      expect(live.includes(undefined), `${sizes}`).toBe(false);
      while (live.length > 0) live.splice(Math.floor(next() * live.length), 1)[0]?.free();
    }
  }
});

test('a request that its alignment keeps from ever fitting does not wait', async () => {
  const { frames } = setUp(64 * KiB);
  frames.share();
  await expect(frames.allocateAsync(64 * KiB, { alignment: GiB })).rejects.toThrow(/with that alignment/);
});

test('move and reallocate take a posted array, and a DataView', async () => {
  const { rm, frames } = setUp();
  const grown = await rm.reallocate(posted(attach(frames).allocateArray(Uint8Array, 3).fill(7)), 100);
  const moved = await rm.move(posted(grown.view(DataView)), 'shared');
  const back = await rm.move(posted(moved.view(Uint8Array)), 'host');
  expect([back.view(Uint8Array)[2], back.bytes, frames.stats().currentSize]).toEqual([7, 100, 0]);
});

test("debug mode poisons nothing that is another thread's", async () => {
  const { rm, frames } = setUp(KiB, { debug: true });
  const warnings: unknown[] = [];
  rm.on('warning', (warning) => warnings.push(warning))
    .getAllocator('shared')
    .allocate(4 * KiB)
    .free();
  const other = attach(frames);
  other.deallocate(posted(frames.allocateArray(Uint8Array, KiB)));
  const theirs = other.allocateArray(Uint8Array, KiB).fill(1);
  expect([frames.stats().allocationCount, theirs.every((byte) => byte === 1)]).toEqual([1, true]);
  await rm.dispose();
  expect(warnings).toEqual([]);
});

test('it holds exactly its capacity in equal frames, whatever came before, and works past 2³¹', () => {
  const { frames } = setUp(3 * GiB);
  const other = attach(frames);
  for (const end of [frames, other]) for (const bytes of [100, GiB, MiB]) end.allocate(bytes).free();
  const [, , last] = [other, frames, other].map((end) => end.allocateArray(Float64Array, GiB / 8));
  expect([frames.tryAllocate(0), frames.stats().highWatermark]).toEqual([undefined, 3 * GiB]);
  frames.deallocate(posted(last));
  expect(frames.allocate(GiB).offset).toBe(last.byteOffset);
});

test('misuse is refused by name', () => {
  const { rm, frames } = setUp();
  expect(() => threadSafe({ capacity: 4 * GiB })).toThrow(RangeError);
  expect(() => rm.makeAllocator('plain', 'shared', dynamicPool()).share()).toThrow(/threadSafe/);
  expect(() => rm.makeAllocator('private', 'host', threadSafe({ capacity: KiB })).share()).toThrow(
    /Make it in 'shared'/,
  );
  expect(() => rm.attachAllocator(JSON.parse(JSON.stringify(frames.share())))).toThrow(TypeError);
  expect(() => setUp(MiB, { budgets: { shared: KiB } }).frames.share()).toThrow(OutOfMemoryError);
  expect(() => rm.makeAllocator('inner', frames, threadSafe({ capacity: KiB })).share()).toThrow(/Share that/);
  expect(() => frames.deallocate(null as never)).toThrow(TypeError);
});

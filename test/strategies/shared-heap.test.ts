import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { attachSharedHeap, InvalidAllocationError, OutOfMemoryError, sharedHeap } from '../../src/memory.ts';
import { bundle } from '../support/child.ts';
import { GiB, KiB, MiB } from '../support/memory.ts';

/**
 * Allocates, stamps, and swaps each block into a mailbox, then checks and frees whichever block came out:
 * usually another thread's. A block that two threads were given at once has the wrong stamp.
 */
const WORKER = bundle(`
  import { parentPort, workerData } from 'node:worker_threads';
  import { attachSharedHeap } from './strategies/heaps/shared-heap.ts';
  const { handle, mailboxes, rounds, id } = workerData;
  const heap = attachSharedHeap(handle);
  const words = new Int32Array(heap.buffer);
  parentPort.postMessage('started');
  for (let i = 0; i < rounds; i++) {
    const length = 2 + (Math.imul(i + id, 0x9e3779b1) >>> 23);
    const at = heap.allocate(length * 4) / 4;
    words.fill(i * 8 + id, at, at + length)[at] = length;
    const other = Atomics.exchange(mailboxes, i % mailboxes.length, at);
    if (other === 0) continue;
    for (let k = 2; k < words[other]; k++) if (words[other + k] !== words[other + 1]) throw new Error('overlap');
    heap.free(other * 4);
  }`);

function start(workerData: object): Worker {
  const worker = new Worker(WORKER, { eval: true, workerData });
  onTestFinished(async () => void (await worker.terminate()));
  return worker;
}

test("threads free each other's allocations, and all the memory comes back", async () => {
  const heap = sharedHeap({ capacity: 256 * KiB });
  const mailboxes = new Int32Array(new SharedArrayBuffer(4 * 13));
  const workers = [1, 2, 3].map((id) => start({ handle: heap.share(), mailboxes, rounds: 100_000, id }));
  expect(await Promise.all(workers.map((worker) => once(worker, 'exit')))).toEqual([[0], [0], [0]]);
  expect(heap.stats().allocationCount).toBe(13);
  for (const at of mailboxes) heap.free(at * 4);
  expect(heap.allocate(256 * KiB)).toBe(16);
});

test('workers that are killed in mid-call hold nobody up, and lose only what they had in hand', async () => {
  const heap = sharedHeap({ capacity: MiB });
  const mailboxes = new Int32Array(new SharedArrayBuffer(4 * 5));
  const deaths = 8;
  for (let id = 0; id < deaths; id++) {
    const worker = start({ handle: heap.share(), mailboxes, rounds: Infinity, id });
    await once(worker, 'message');
    await setTimeout(id);
    await worker.terminate();
    heap.free(heap.allocate(100));
  }
  expect(await once(start({ handle: heap.share(), mailboxes, rounds: 5000, id: 0 }), 'exit')).toEqual([0]);
  for (const at of mailboxes) heap.free(at * 4);
  expect(heap.stats().currentSize).toBeLessThanOrEqual(deaths * 2064);
});

test('a round that fills it exactly gets the same offsets again, however it was freed', () => {
  const sizes = fc.array(fc.constantFrom(16, 48, KiB, 100 * KiB), { minLength: 2 });
  const property = fc.property(sizes, fc.infiniteStream(fc.nat()), (sizes, picks) => {
    const heap = sharedHeap({ capacity: sizes.reduce((sum, bytes) => sum + bytes, 0) });
    const first = sizes.map((bytes) => heap.allocate(bytes));
    for (let round = 0; round < 5; round++) {
      for (const live = [...first]; live.length > 0; ) heap.free(live.splice(picks.next().value % live.length, 1)[0]);
      expect(sizes.map((bytes) => heap.allocate(bytes))).toEqual(first);
    }
  });
  fc.assert(property, { seed: 1 });
});

test('it refuses only when no gap is large enough, and never overlaps', () => {
  const step = fc.tuple(fc.boolean(), fc.nat(1500));
  const property = fc.property(fc.integer({ min: 1, max: 400 }), fc.array(step, { size: 'medium' }), (units, steps) => {
    const heap = sharedHeap({ capacity: units * 16 });
    const live: [offset: number, end: number][] = [];
    const gaps = () => {
      live.sort((a, b) => a[0] - b[0]);
      return [16, ...live.map(([, end]) => end)].map((from, i) => (live[i]?.[0] ?? heap.buffer.byteLength) - from);
    };
    for (const [free, n] of steps) {
      const bytes = Math.ceil((n || 1) / 16) * 16;
      if (free && live.length > 0) heap.free(live.splice(n % live.length, 1)[0][0]);
      else if (Math.max(...gaps()) < bytes) expect(() => heap.allocate(n)).toThrow(OutOfMemoryError);
      else {
        const offset = heap.allocate(n);
        live.push([offset, offset + bytes]);
      }
      expect(Math.min(...gaps())).toBeGreaterThanOrEqual(0);
      expect(heap.stats()).toEqual({
        capacity: units * 16,
        currentSize: units * 16 - gaps().reduce((a, b) => a + b),
        allocationCount: live.length,
        largestFreeBlock: Math.max(...gaps()),
      });
    }
  });
  fc.assert(property, { seed: 2, numRuns: 60 });
});

test('offsets pass 2³¹', () => {
  const heap = sharedHeap({ capacity: 3 * GiB });
  const [low, high] = [heap.allocate(2 * GiB), heap.allocate(GiB)];
  expect(high - low).toBe(2 * GiB);
  heap.free(high);
  expect(heap.stats().largestFreeBlock).toBe(GiB);
});

test('misuse is refused', () => {
  const heap = sharedHeap({ capacity: KiB });
  const offset = attachSharedHeap(structuredClone(heap.share())).allocate(64);
  for (const wrong of [0, offset + 1, offset + 16, 2 ** 40])
    expect(() => heap.free(wrong)).toThrow(InvalidAllocationError);
  heap.free(offset);
  expect(() => heap.free(offset)).toThrow(InvalidAllocationError);
  for (const bytes of [-1, 1.5, Number.NaN]) expect(() => heap.allocate(bytes)).toThrow(RangeError);
  expect(() => heap.allocate(2 ** 50)).toThrow(OutOfMemoryError);
  expect(() => sharedHeap({ capacity: 2 ** 52 })).toThrow(OutOfMemoryError);
  expect(() => attachSharedHeap(JSON.parse(JSON.stringify(heap.share())))).toThrow(TypeError);
});

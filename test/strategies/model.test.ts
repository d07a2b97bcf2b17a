// Random calls on every stack against a plain list of what should be live.

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { type Allocation, InvalidAllocationError, OutOfMemoryError, sizeLimit } from '../../src/memory.ts';
import { bytesOf, fileManager, KiB, MiB, overlaps, SPACES } from '../support/memory.ts';
import { build, LARGEST, STACKS } from './stacks.ts';

const rm = fileManager();

const size = fc.oneof(fc.nat(LARGEST), fc.nat(64), fc.constantFrom(0, 16, 256, 511, 512, 513, 4096, 4097));
const step = fc.record({
  call: fc.constantFrom(
    ...'allocate allocate allocate allocate free free free reallocate reallocate stale release coalesce'.split(' '),
  ),
  reset: fc.nat(40).map((n) => n === 40),
  bytes: size,
  alignment: fc.constantFrom(1, 1, 1, 64, 2048),
  pick: fc.nat(),
});

const cases = SPACES.flatMap((space) => Object.keys(STACKS).map((name) => [name, space] as const));

test.each(cases)('%s on %s: no overlap, exact statistics, and all memory comes back', async (name, space) => {
  const property = fc.asyncProperty(
    fc.array(step, { minLength: 30, maxLength: 90 }),
    fc.boolean(),
    async (steps, tight) => {
      const limit = tight && !/monotonic|threadSafe/.test(name) ? 24 * KiB : 64 * MiB;
      const stack = build(rm, space, [sizeLimit({ bytes: limit }), ...STACKS[name]]);
      const [top] = stack;
      /** Each live allocation, with the byte that its first `known` bytes hold. */
      let live: { block: Allocation; byte: number; known: number }[] = [];
      const dead: Allocation[] = [];
      const liveBytes = () => live.reduce((sum, { block }) => sum + block.bytes, 0);
      let total = 0;
      let peak = 0;
      try {
        for (const { call, reset, bytes, alignment, pick } of steps) {
          const chosen = live[pick % live.length];
          try {
            if (reset) {
              top.reset();
              dead.push(...live.map(({ block }) => block));
              live = [];
            } else if (call === 'allocate') {
              const block = top.allocate(bytes, { alignment });
              expect(block.offset % alignment).toBe(0);
              live.push({ block, byte: ++total, known: bytes });
              void rm.fill(block, total);
            } else if (call === 'free' && chosen) {
              top.deallocate(chosen.block);
              dead.push(chosen.block);
              live = live.filter((entry) => entry !== chosen);
            } else if (call === 'reallocate' && chosen) {
              const old = chosen.block;
              const before = liveBytes();
              chosen.block = await rm.reallocate(old, bytes);
              chosen.known = Math.min(chosen.known, bytes);
              if (chosen.block.memory !== old.memory || chosen.block.offset !== old.offset)
                peak = Math.max(peak, before + bytes);
              dead.push(old);
              total++;
            } else if (call === 'stale' && dead.length > 0) {
              expect(() => dead[pick % dead.length].free()).toThrow(InvalidAllocationError);
            } else if (call === 'release') {
              const { actualSize, releasableSize } = top.stats();
              top.release();
              expect(top.stats()).toMatchObject({ actualSize: actualSize - releasableSize, releasableSize: 0 });
            } else if (call === 'coalesce') top.coalesce();
          } catch (error) {
            if (!(error instanceof OutOfMemoryError && limit < MiB)) throw error;
          }
          peak = Math.max(peak, liveBytes());
          const stats = top.stats();
          expect([
            stats.currentSize,
            stats.allocationCount,
            stats.totalAllocations,
            stats.highWatermark,
            stats.actualSize,
          ]).toEqual([liveBytes(), live.length, total, peak, stack[1].stats().currentSize]);
          expect(stats.largestFreeBlock <= stats.actualSize - stats.currentSize && stats.fragmentation >= 0).toBe(true);
          expect(live.some((a) => live.some((b) => a !== b && overlaps(a.block, b.block)))).toBe(false);
        }
        const contents = await Promise.all(live.map(({ block }) => bytesOf(rm, block)));
        for (const [i, { block, byte, known }] of live.entries()) {
          expect(contents[i].subarray(0, known).every((value) => value === byte)).toBe(true);
          if (space === 'host' || space === 'shared') {
            expect(rm.findAllocation(block.view(Uint8Array).subarray(block.bytes >> 1))?.allocator).toBe(top);
          }
          block.free();
        }
        for (const allocator of stack) allocator.release();
        expect(rm.getAllocator(space).stats()).toMatchObject({ currentSize: 0, actualSize: 0 });
      } finally {
        for (const allocator of stack) allocator.destroy();
      }
    },
  );
  await fc.assert(property, { seed: 3, numRuns: space === 'host' || space === 'shared' ? 8 : 2 });
});

// Reading statistics makes a pool catch up with its latest free, so this test reads them only now and then.
test.each(['dynamicPool', 'fixedPool', 'mixedPool'])(
  '%s: arrays and handles that replace each other at once',
  (name) => {
    const calls = fc.array(fc.tuple(fc.nat(9), fc.constantFrom(0, 8, 8, 8, 1500), fc.nat()), {
      minLength: 50,
      maxLength: 150,
    });
    const property = fc.property(calls, (steps) => {
      const [pool] = build(rm, 'host', STACKS[name]);
      const live: { target: Allocation | Uint8Array; view: Uint8Array; byte: number; found?: Allocation }[] = [];
      const dead: (Allocation | Uint8Array)[] = [];
      let total = 0;
      try {
        for (const [call, bytes, pick] of steps) {
          if (call < 4 || live.length === 0) {
            const target = call === 0 ? pool.allocate(bytes) : pool.allocateArray(Uint8Array, bytes);
            const view = target instanceof Uint8Array ? target : target.view(Uint8Array);
            live.push({ target, view: view.fill(++total), byte: total });
          } else if (call < 8) {
            const [{ target, view, byte, found }] = live.splice(pick % live.length, 1);
            expect(view.every((value) => value === byte)).toBe(true);
            pool.deallocate(target);
            dead.push(target, found ?? target);
          } else if (call === 8) {
            const entry = live[pick % live.length];
            entry.found = rm.findAllocation(bytes > 8 && entry.view.length > 0 ? entry.view.subarray(1) : entry.view);
            expect(entry.found?.offset).toBe(entry.view.byteOffset);
          } else {
            const currentSize = live.reduce((sum, { view }) => sum + view.length, 0);
            expect(pool.stats()).toMatchObject({ currentSize, allocationCount: live.length, totalAllocations: total });
          }
          for (const stale of dead.slice(-3)) expect(() => pool.deallocate(stale)).toThrow(/already freed/);
        }
        for (const { target } of live) pool.deallocate(target);
        pool.release();
        expect(pool.stats().actualSize).toBe(0);
      } finally {
        pool.destroy();
      }
    });
    fc.assert(property, { seed: 4, numRuns: 15 });
  },
);

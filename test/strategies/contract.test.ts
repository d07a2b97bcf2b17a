// What holds for every strategy on every space.

import { afterEach, beforeEach, describe, expect, test } from 'vitest';
import { type Allocator, InvalidAllocationError, OutOfMemoryError, sizeLimit } from '../../src/memory.ts';
import { bytesOf, fileManager, firstDifference, MiB, pattern, SPACES, thrownBy } from '../support/memory.ts';
import { build, LARGEST, STACKS } from './stacks.ts';

const rm = fileManager();

describe.each(SPACES.flatMap((space) => Object.keys(STACKS).map((name) => [name, space] as const)))(
  '%s on %s',
  (name, space) => {
    let stack: Allocator[];
    let top: Allocator;

    beforeEach(() => {
      stack = build(rm, space, STACKS[name]);
      top = stack[0];
    });

    afterEach(async () => {
      await rm.synchronize();
      for (const allocator of stack) if (rm.hasAllocator(allocator.name)) allocator.destroy();
      expect(rm.getAllocator(space).stats()).toMatchObject({ currentSize: 0, actualSize: 0, allocationCount: 0 });
    });

    test('allocations keep their own bytes, and the statistics are exact', async () => {
      const sizes = [1, 3, 16, 255, 257, 4096, LARGEST];
      const blocks = sizes.map((bytes) => top.allocate(bytes, { label: `${bytes}` }));
      await Promise.all(blocks.map((block, i) => rm.copy(block, pattern(block.bytes, i))));
      for (const [i, block] of blocks.entries()) {
        expect([block.space, block.bytes, block.label, block.allocator]).toEqual([space, sizes[i], `${sizes[i]}`, top]);
        expect(firstDifference(await bytesOf(rm, block), pattern(sizes[i], i))).toBe(-1);
      }
      const total = sizes.reduce((a, b) => a + b);
      blocks[5].free();
      expect(top.stats()).toMatchObject({
        currentSize: total - 4096,
        highWatermark: total,
        allocationCount: 6,
        totalAllocations: 7,
      });
      if (top.parent) expect(top.stats().actualSize).toBe(top.parent.stats().currentSize);
    });

    test('alignment and zero are honoured on reused memory', async () => {
      const dirty = top.allocate(1001);
      await rm.fill(dirty, 0xff);
      dirty.free();
      expect(await bytesOf(rm, top.allocate(1001, { zero: true }))).toEqual(new Uint8Array(1001));
      for (const alignment of [1, 64, 4096]) {
        expect(top.allocate(5, { alignment }).offset % Math.max(alignment, space === 'gpu' ? 256 : 16)).toBe(0);
      }
    });

    test('zero-byte allocations are valid and distinct', async () => {
      const [a, b] = [top.allocate(0), top.allocate(0)];
      expect(a.memory !== b.memory || a.offset !== b.offset).toBe(true);
      await rm.copy(a, b);
      if (space === 'gpu') expect(a.binding.size).toBe(4);
      else if (space !== 'file') expect(a.view(Float64Array).length).toBe(0);
      expect(top.stats()).toMatchObject({ currentSize: 0, allocationCount: 2 });
      a.free();
      b.free();
    });

    test('bad and huge requests are refused with nothing changed', () => {
      top.allocate(100);
      top.allocate(LARGEST).free();
      const before = rm.snapshot();
      for (const bytes of [-1, 0.5, Number.NaN, Infinity, 2 ** 53])
        expect(() => top.allocate(bytes)).toThrow(RangeError);
      for (const bytes of ['8', undefined, 8n]) expect(() => top.allocate(bytes as never)).toThrow(TypeError);
      for (const alignment of [0, 3, -8, 1.5, 2 ** 31])
        expect(() => top.allocate(8, { alignment })).toThrow(RangeError);
      expect(() => top.allocate(2 ** 50)).toThrow(name === 'fixedPool' ? RangeError : OutOfMemoryError);
      expect(rm.snapshot()).toEqual(before);
    });

    test('a refusal from far below changes no counter', () => {
      const limit = rm.makeAllocator('limit', space, sizeLimit({ bytes: 9 * MiB }));
      const inner = build(rm, limit, STACKS[name]);
      stack.push(...inner, limit);
      inner[0].allocate(100);
      limit.allocate(9 * MiB - limit.stats().currentSize);
      for (let i = 0; i < 1000; i++) {
        const before = rm.snapshot();
        try {
          inner[0].allocate(LARGEST);
        } catch (error) {
          expect(error).toBeInstanceOf(OutOfMemoryError);
          expect(rm.snapshot()).toEqual(before);
          return;
        }
        // The monotonic stacks hold megabytes, which larger steps use up sooner.
        if (name.includes('monotonic') && i === 0) inner[0].allocate(3 * MiB - 100_000);
      }
      expect.unreachable();
    });

    test('stale and foreign handles throw, even when the range has a new owner', async () => {
      const stale = top.allocate(64);
      stale.free();
      const heir = top.allocate(64);
      await rm.fill(heir, 7);
      expect(() => stale.free()).toThrow(InvalidAllocationError);
      expect(() => rm.getAllocator(space).deallocate(heir)).toThrow(InvalidAllocationError);
      expect(() => (space === 'gpu' ? stale.binding : stale.view(Uint8Array))).toThrow(InvalidAllocationError);
      for (const use of [
        rm.fill(stale, 1),
        rm.copy(stale, heir),
        rm.copy(heir, stale),
        rm.reallocate(stale, 8),
        rm.move(stale, 'host'),
      ]) {
        await expect(use).rejects.toThrow(InvalidAllocationError);
      }
      expect(await bytesOf(rm, heir)).toEqual(new Uint8Array(64).fill(7));
      expect(top.stats().allocationCount).toBe(1);
    });

    test('reallocate keeps the data and kills the old handle', async () => {
      let block = top.allocate(301, { label: 'kept', alignment: 1024 });
      await rm.copy(block, pattern(301));
      for (const bytes of [LARGEST, 2000, 77]) {
        const old = block;
        block = await rm.reallocate(old, bytes);
        expect(thrownBy(() => old.free()).message).toMatch(/replaced by reallocate/);
        expect([block.bytes, block.label, block.offset % 1024]).toEqual([bytes, 'kept', 0]);
        expect((await bytesOf(rm, block)).subarray(0, 301)).toEqual(pattern(Math.min(bytes, 301)));
        expect(top.stats()).toMatchObject({ currentSize: bytes, allocationCount: 1 });
        top.allocate(16).free();
      }
    });

    test('reset, release and destroy give everything back', () => {
      const first = top.allocate(500);
      top.reset();
      const second = top.allocate(500);
      expect(thrownBy(() => first.free()).message).toMatch(/freed by reset/);
      second.free();
      top.coalesce();
      expect(top.stats().releasableSize).toBe(top.stats().actualSize);
      top.release();
      expect(top.stats()).toMatchObject({ currentSize: 0, actualSize: 0, largestFreeBlock: 0, fragmentation: 0 });
      const third = top.allocate(500);
      top.destroy();
      expect(thrownBy(() => third.free()).message).toMatch(/freed by destroy/);
      expect(() => top.allocate(1)).toThrow(InvalidAllocationError);
      expect(rm.makeAllocator(top.name, space)).not.toBe(top);
      rm.getAllocator(top.name).destroy();
    });
  },
);

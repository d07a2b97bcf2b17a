// What copies, moves and views accept, and what they must not.

import { expect, test } from 'vitest';
import { dynamicPool, InvalidAllocationError } from '../../src/memory.ts';
import { testManager } from '../support/memory.ts';

test.each(['host', 'shared'])('a part of a freed array in %s is neither written nor read', async (space) => {
  const rm = testManager();
  const pool = rm.makeAllocator('pool', space, dynamicPool());
  const array = pool.allocateArray(Uint8Array, 16);
  const part = array.subarray(4);
  await rm.fill(part, 1);
  await expect(rm.fill(new Uint8Array(array.buffer, array.byteOffset, 17), 2)).rejects.toThrow(/past the end/);
  pool.deallocate(array);
  await expect(rm.fill(part, 2)).rejects.toThrow(InvalidAllocationError);
  await expect(rm.copy(new Uint8Array(12), part)).rejects.toThrow(InvalidAllocationError);
});

test('buffers and DataViews can be copied, and a GPUBuffer once it is registered', async () => {
  const rm = testManager();
  const buffer = (await rm.enableGpu()).createBuffer({ size: 4, usage: 4 | 8 });
  const [source, result] = [Uint8Array.of(1, 2, 3, 4), new ArrayBuffer(6)];
  await expect(rm.copy(buffer, source)).rejects.toThrow(/rm\.register/);
  rm.register(buffer);
  await rm.copy(buffer, source.buffer);
  await rm.copy(new DataView(result, 1), buffer);
  expect([...new Uint8Array(result)]).toEqual([0, 1, 2, 3, 4, 0]);
});

test('an array stands for its allocation in reallocate and move, and is then dead', async () => {
  const rm = testManager();
  const pool = rm.makeAllocator('pool', 'host', dynamicPool());
  const array = pool.allocateArray(Int32Array, 2).fill(7);
  await expect(rm.reallocate(array.subarray(1), 12)).rejects.toThrow(/findAllocation/);
  const longer = (await rm.reallocate(array, 12)).view(Int32Array);
  expect(() => pool.deallocate(array)).toThrow(/replaced by reallocate/);
  const moved = await rm.move(longer, 'shared');
  expect([...moved.view(Int32Array).subarray(0, 2), pool.stats().currentSize]).toEqual([7, 7, 0]);
});

test('view refuses an offset and a length, which it would otherwise ignore', () => {
  const block = testManager().getAllocator('host').allocate(64);
  expect(() => block.view(Float32Array, 16 as never)).toThrow(/subarray/);
});

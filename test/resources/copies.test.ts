// Copies, fills and moves between every pair of spaces, against `copyWithin` and `fill` on plain bytes.

import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { dynamicPool, InvalidAllocationError, monotonic, OutOfMemoryError, sizeLimit } from '../../src/memory.ts';
import { bytesOf, fileManager, firstDifference, MiB, pattern, SPACES, testManager } from '../support/memory.ts';

const rm = fileManager();
const pool = (space: string) =>
  rm.hasAllocator(`${space} pool`)
    ? rm.getAllocator(`${space} pool`)
    : rm.makeAllocator(`${space} pool`, space, dynamicPool());

describe.each(SPACES.flatMap((from) => SPACES.map((to) => [from, to])))('%s to %s', (from, to) => {
  test('every alignment of offsets and size is exact', async () => {
    const model = pattern(64 * 24, 2);
    const data = pattern(24);
    using source = pool(from).allocate(data.length);
    using target = pool(to).allocate(model.length);
    await Promise.all([rm.copy(source, data), rm.copy(target, model)]);
    for (let i = 0; i < 64; i++) {
      const [srcOffset, dstOffset, bytes] = [i & 3, i * 24 + ((i >> 2) & 3), (i >> 4) + (i % 3) * 4];
      void rm.copy(target, source, { srcOffset, dstOffset, bytes });
      model.set(data.subarray(srcOffset, srcOffset + bytes), dstOffset);
    }
    expect(firstDifference(await bytesOf(rm, target), model)).toBe(-1);
  });

  test('a move larger than the staging buffers is one transfer', async () => {
    const data = pattern(5 * MiB + 3);
    const source = rm.getAllocator(from).allocate(data.length, { label: 'big' });
    await rm.copy(source, data);
    const seen: unknown[] = [];
    const listener = (event: unknown) => seen.push(event);
    rm.on('transfer', listener);
    using moved = await rm.move(source, to);
    rm.off('transfer', listener);
    expect(seen).toEqual(from === to ? [] : [{ from, to, bytes: data.length, label: 'big' }]);
    expect([source.live, moved.space, moved.label]).toEqual([false, to, 'big']);
    expect(firstDifference(await bytesOf(rm, moved), data)).toBe(-1);
  });
});

test.each(SPACES)('large overlapping copies and fills in %s', async (space) => {
  const model = pattern(5 * MiB + 1);
  using block = pool(space).allocate(model.length);
  await rm.copy(block, model);
  const bytes = 4.5 * MiB;
  for (const [dstOffset, srcOffset] of [
    [4, 0],
    [0, 4096],
    [7, 2],
    [1, 3],
  ]) {
    void rm.copy(block, block, { dstOffset, srcOffset, bytes });
    model.copyWithin(dstOffset, srcOffset, srcOffset + bytes);
  }
  void rm.fill(block, 0xa5, { offset: 3, bytes: MiB + 2 });
  void rm.fill(block, 0, { offset: 4 * MiB + 1 });
  model.fill(0xa5, 3, MiB + 5).fill(0, 4 * MiB + 1);
  expect(firstDifference(await bytesOf(rm, block), model)).toBe(-1);
});

test('operations that are not awaited take effect in the order of their calls', async () => {
  const SIZE = 40;
  const step = fc.record({
    fill: fc.option(fc.nat(255), { freq: 2 }),
    to: fc.nat(6),
    from: fc.nat(6),
    dstOffset: fc.nat(SIZE),
    srcOffset: fc.nat(SIZE),
    wait: fc.nat(9),
  });
  const property = fc.asyncProperty(fc.array(step, { minLength: 10, maxLength: 40 }), async (steps) => {
    const blocks = [...SPACES, 'gpu', 'shared'].map((space) => pool(space).allocate(SIZE));
    const plain = new Uint8Array(SIZE + 1).subarray(1);
    const operands = [...blocks, plain];
    const models = operands.map((_, i) => pattern(SIZE, i));
    const calls = operands.map((operand, i) => rm.copy(operand, models[i]));
    for (const { fill, to, from, dstOffset, srcOffset, wait } of steps) {
      const bytes = SIZE - Math.max(dstOffset, srcOffset);
      if (fill === null) {
        calls.push(rm.copy(operands[to], operands[from], { dstOffset, srcOffset, bytes }));
        models[to].set(models[from].slice(srcOffset, srcOffset + bytes), dstOffset);
      } else {
        calls.push(rm.fill(operands[to], fill, { offset: dstOffset, bytes }));
        models[to].fill(fill, dstOffset, dstOffset + bytes);
      }
      if (wait === 0) await calls.at(-1);
    }
    const results = Promise.all(blocks.map((block) => bytesOf(rm, block)));
    for (const block of blocks) block.free();
    await rm.synchronize();
    expect(plain).toEqual(models[6]);
    expect(await results).toEqual(models.slice(0, 6));
    await Promise.all(calls);
  });
  await fc.assert(property, { seed: 5, numRuns: 40 });
});

test('a copy takes its source at the call, even when it has to wait', async () => {
  using block = pool('gpu').allocate(8);
  const data = pattern(8, 1);
  void rm.copy(block, data);
  const first = bytesOf(rm, block);
  data.set(pattern(8, 2));
  void rm.copy(block, data);
  data.fill(0);
  expect([await first, await bytesOf(rm, block)]).toEqual([pattern(8, 1), pattern(8, 2)]);
});

test.each(['free', 'reset', 'destroy'] as const)(
  'a download does not land in a range that %s gave to someone else',
  async (how) => {
    using source = pool('gpu').allocate(64);
    await rm.fill(source, 9);
    const parent = pool('host');
    const arena = rm.makeAllocator('arena', parent, how === 'free' ? undefined : monotonic({ capacity: 64 }));
    const target = arena.allocate(64);
    const download = rm.copy(target, source);
    if (how === 'free') target.free();
    else arena[how]();
    const heir = (how === 'destroy' ? parent : arena).allocate(64, { zero: true });
    await download;
    expect(heir.view(Uint8Array)).toEqual(new Uint8Array(64));
    heir.free();
    if (how !== 'destroy') arena.destroy();
    expect(parent.stats().currentSize).toBe(0);
  },
);

test('a handle is out of use from the call that moves it', async () => {
  const block = pool('gpu').allocate(16);
  const moving = rm.move(block, 'host');
  expect(() => block.free()).toThrow(/is being replaced/);
  (await moving).free();
  expect(pool('gpu').stats().allocationCount).toBe(0);
});

test('a refused operation changes no data and no counter', async () => {
  const own = testManager();
  const small = own.makeAllocator('small', 'shared', sizeLimit({ bytes: 16 }));
  const [block, big] = [small.allocate(16), own.getAllocator('host').allocate(32)];
  await own.copy(block, pattern(16));
  const freed = own.getAllocator('host').allocateArray(Uint8Array, 4);
  own.getAllocator('host').deallocate(freed);
  const detached = new Uint8Array(4);
  structuredClone(detached, { transfer: [detached.buffer] });
  using foreign = pool('host').allocate(4);
  const before = own.snapshot();
  for (const [call, Kind] of [
    [() => own.copy(block, big), RangeError],
    [() => own.copy(block, big, { bytes: 16, dstOffset: 1 }), RangeError],
    [() => own.copy(block, big, { srcOffset: 33 }), RangeError],
    [() => own.copy(block, big, { bytes: -1 }), RangeError],
    [() => own.copy(block, big, { length: 4 } as never), TypeError],
    [() => own.copy(block, [1, 2] as never), TypeError],
    [() => own.copy(block, detached), TypeError],
    [() => own.copy(block, freed), InvalidAllocationError],
    [() => own.copy(block, foreign), InvalidAllocationError],
    [() => own.fill(block, 256), RangeError],
    [() => own.reallocate(block, 17), OutOfMemoryError],
    [() => own.reallocate(block, Number.NaN), RangeError],
    [() => own.move(big, small), OutOfMemoryError],
    [() => own.move(big, 'nowhere'), RangeError],
  ] as const) {
    await expect(call()).rejects.toThrow(Kind);
  }
  expect(own.snapshot()).toEqual(before);
  expect([block.view(Uint8Array), big.live]).toEqual([pattern(16), true]);
});

// Pooled memory as Node's Buffer and as a DataView, and in the hands of a stream.

import { expect, test } from 'vitest';
import { dynamicPool, InvalidAllocationError } from '../../src/memory.ts';
import { runInProcess } from '../support/child.ts';
import { testManager } from '../support/memory.ts';

test.each(['host', 'shared'])('Buffers and DataViews lie in a %s pool, and are freed like any array', async (space) => {
  const rm = testManager();
  const pool = rm.makeAllocator('pool', space, dynamicPool());
  for (let round = 0; round < 2; round++) {
    const text = pool.allocateArray(Buffer, 5);
    text.write('hello');
    const view = rm.findAllocation(text.subarray(1))?.view(DataView) as DataView;
    expect([Buffer.isBuffer(text), view.byteLength, view.getUint8(1)]).toEqual([true, 5, 101]);
    pool.deallocate(view);
    expect(() => pool.deallocate(text)).toThrow(InvalidAllocationError);
    const numbers = pool.allocateArray(DataView, 5);
    await rm.copy(numbers, Buffer.from('world'));
    expect(rm.findAllocation(numbers)?.view(Buffer).toString()).toBe('world');
    pool.deallocate(numbers);
  }
  expect(() => pool.allocateArray(Array as never, 1)).toThrow(/Buffer or DataView/);
  expect(pool.stats()).toMatchObject({ currentSize: 0, totalAllocations: 4 });
});

test('making a Buffer prints no deprecation warning', () => {
  const { stderr, stdout } = runInProcess(
    `const pool = new memferry.AllocatorManager().makeAllocator('pool', 'host', memferry.dynamicPool());
    for (let i = 0; i < 3; i++) pool.deallocate(pool.allocateArray(Buffer, 8));
    console.log(pool.allocate(8).view(Buffer).length);`,
    { env: { NODE_PENDING_DEPRECATION: '1' } },
  );
  expect([stderr, stdout]).toEqual(['', '8\n']);
});

test('a BYOB read into a pooled array is refused by the engine, or else reported with the neighbours that it took', async () => {
  const warnings: string[] = [];
  const rm = testManager().on('warning', ({ code, message }) => warnings.push(`${code} ${message}`));
  const pool = rm.makeAllocator('pool', 'host', dynamicPool());
  const [target, neighbour] = [
    pool.allocateArray(Uint8Array, 16),
    pool.allocateArray(Uint8Array, 16, { label: 'next' }),
  ];
  const stream = new ReadableStream({ type: 'bytes', pull: ({ byobRequest }) => byobRequest?.respond(1) });
  const wasRead = await stream
    .getReader({ mode: 'byob' })
    .read(target as Uint8Array<ArrayBuffer>)
    .then(Boolean, () => false);
  pool.deallocate(target);
  expect([neighbour.length, warnings]).toEqual(
    wasRead ? [0, [expect.stringMatching(/^BLOCK_DETACHED .*BYOB.*16 B in 1 live.*'next'/s)]] : [16, []],
  );
  pool.deallocate(neighbour);
  expect(pool.allocateArray(Uint8Array, 16).length).toBe(16);
});

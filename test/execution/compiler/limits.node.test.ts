import { explain, forall, managed, ResourceManager, range, reduce } from 'memferry';
import { expect, test } from 'vitest';

test.each(['simd', 'threads'])('%s runs on arrays past the first 2 GiB of shared memory', async (backend) => {
  const manager = new ResourceManager();
  const low = manager.getAllocator('shared').allocate(3 * 2 ** 30);
  const n = 100_003;
  const k = managed(
    Int32Array.from({ length: n }, (_, i) => n - 1 - i),
    { manager },
  );
  const y = managed(Float64Array, n, { manager });
  await forall(backend, n, { k, y }, (i, { k, y }) => {
    if (i % 3) y[k[i]] = i;
  });
  const total = await reduce(backend, n, { k, y }, 'sum', (i, { k, y }) => (i > 0 ? y[k[i]] - y[i - 1] + y[i] : 0));
  expect((await y.read('shared')).byteOffset).toBeGreaterThan(2 ** 31);
  const values = await y.read();
  expect(values.slice(-4)).toEqual(Float64Array.of(0, 2, 1, 0));
  expect(total).toBe(values.reduce((sum, value) => sum + value) - values[0]);
  low.free();
  k.free();
  y.free();
  await manager.dispose();
});

test.each(['simd', 'threads', 'gpu'])('%s counts up to the largest index', async (backend) => {
  const top = range(2 ** 31 - 101, 2 ** 31 - 1);
  const result = await reduce(backend, top, {}, { total: 'sum', last: 'maxLoc' }, (i) => ({ total: i + 2, last: i }));
  expect(result).toEqual({ total: 100 * 2 ** 31 - 4950, last: { value: 2 ** 31 - 2, index: 2 ** 31 - 2 } });
});

test('an array too long for 32-bit indices is refused, with the way out', async () => {
  const bytes = new Uint8Array(2 ** 31);
  const body = (i, { bytes }) => {
    bytes[i] = 1;
  };
  await expect(explain('simd', 4, { bytes }, body)).rejects.toThrow(/'bytes' has 2147483648 elements.*subarrays/);
  await forall('seq', 4, { bytes }, body);
  expect([...bytes.subarray(0, 5)]).toEqual([1, 1, 1, 1, 0]);
});

import { OutOfMemoryError } from 'memferry';
import { expect, test } from 'vitest';
import { POLICIES, ramp, setUp } from './support.ts';

const N = 1024;
const BYTES = 4 * N;

test.each(POLICIES)('arrays spill through host to file under budgets, on %s', async (backend) => {
  const { manager, zeros, increment, moved, inUse } = setUp({
    budgets: { host: 2 * BYTES, shared: 2 * BYTES, gpu: 2 * BYTES },
  });
  await manager.enableFile();
  const warnings: string[] = [];
  manager.on('warning', ({ code }) => warnings.push(code));
  const arrays = Array.from({ length: 10 }, () => zeros(N));
  for (const [k, x] of arrays.entries()) (await x.write()).fill(k);
  for (let round = 0; round < 3; round++) for (const x of arrays) increment(backend, x);
  for (const [k, x] of arrays.entries()) expect(await x.read()).toEqual(new Float32Array(N).fill(k + 3));
  expect(warnings).toEqual(['EVICTED_WHILE_LENT']);
  expect(moved()).toContain(`host>file ${BYTES}`);
  expect(manager.getAllocator('host').stats().highWatermark).toBeLessThanOrEqual(2 * BYTES);
  for (const x of arrays) x.free();
  expect(inUse('file')).toBe(0);
});

test('a spilled array is picked from and set where it is, and what read returned keeps its values', async () => {
  const { manager, zeros } = setUp();
  await manager.enableFile();
  const x = zeros(N);
  (await x.write()).set(ramp(N));
  const values = await x.read();
  await x.evict('host');
  await x.set(3, -1);
  expect([await x.pick(3), await x.pick(4), x.validIn]).toEqual([-1, 4, ['file']]);
  expect(values).toEqual(ramp(N));
});

test('wrapped memory does not count, and without the file space a full host refuses and loses nothing', async () => {
  const { wrap, zeros, increment } = setUp({ budgets: { host: BYTES } });
  await increment('seq', wrap(ramp(4 * N)));
  const [a, b] = [zeros(N), zeros(N)];
  await increment('seq', a);
  await expect(b.read()).rejects.toThrow(OutOfMemoryError);
  await expect(b.read()).rejects.toThrow(/enableFile/);
  expect(await a.pick(0)).toBe(1);
});

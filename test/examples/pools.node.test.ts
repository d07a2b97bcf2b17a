import { expect, test } from 'vitest';
import { runExample } from './run.ts';

test('file-server streams whole files within its budget, and clients that hang up leave nothing behind', async () => {
  const { code, stdout, stderr } = await runExample('file-server.ts');
  expect(stdout, stderr).toMatch(
    /hung up: ok\n.* and [1-9]\d* requests found it full\.\nIt held at most (512|512\.0) KiB, of/,
  );
  expect([code, stderr]).toEqual([0, '']);
});

test("frame-pipeline passes frames between piscina's workers and a kernel with no copy", async () => {
  const { code, stdout, stderr } = await runExample('frame-pipeline/main.ts');
  expect(stdout, stderr).toMatch(/kernel: ok\nWorkers allocated 48, .* and 0 are left\.\nCopies between spaces: 0\./);
  expect(code).toBe(0);
});

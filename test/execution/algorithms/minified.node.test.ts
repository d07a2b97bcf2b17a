// The algorithms' kernels are compiled from the library's own source, which a user's bundler may rewrite.

import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';
import { expect, test } from 'vitest';

const root = fileURLToPath(new URL('../../..', import.meta.url));

const PROGRAM = `
import { ResourceManager, scan, sort } from './src/index.ts';
const manager = ResourceManager.getInstance();
manager.on('warning', ({ message }) => console.log(message));
for (const policy of ['seq', 'simd', 'gpu']) {
  for (const type of policy === 'gpu' ? [Float32Array] : [Uint8Array, Float32Array, Float64Array]) {
    const keys = type.from({ length: 17_000 }, (_, i) => ((i * 7919) % 1000) - 500);
    const [before, values] = [keys.slice(), Int32Array.from(keys.keys())];
    await sort(policy, keys, { values });
    const sorted = before.slice().sort().every((key, i) => key === keys[i] && key === before[values[i]]);
    const sums = new Int32Array(17_000).fill(2);
    await scan(policy, sums, sums, { exclusive: type === Float32Array });
    console.log(policy, sorted, sums.every((sum, i) => sum === 2 * i + sums[0]));
  }
}
await manager.dispose();`;

test.each([
  { minify: true, target: 'es2022' },
  { minify: true, keepNames: true, target: 'es2022', supported: { 'object-rest-spread': false } },
])('scan and sort stay compiled in a library built with %j', (options) => {
  const { outputFiles = [] } = buildSync({
    ...options,
    stdin: { contents: PROGRAM, resolveDir: root },
    bundle: true,
    packages: 'external',
    platform: 'node',
    format: 'esm',
    write: false,
  });
  const input = outputFiles[0].text;
  const { stdout, stderr } = spawnSync(process.execPath, ['--input-type=module'], {
    cwd: root,
    input,
    encoding: 'utf8',
  });
  expect(stdout, stderr.slice(-2000)).toBe(
    `${'seq true true\n'.repeat(3)}${'simd true true\n'.repeat(3)}gpu true true\n`,
  );
});

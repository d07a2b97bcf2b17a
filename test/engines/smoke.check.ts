// The installed package, on every policy, in the engines and test runners that `npm test` does not use.

import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, inject, test } from 'vitest';
import { ROOT, run } from '../package/places.ts';
import { reportFromFirefox } from './firefox.ts';

const FIXTURES = join(ROOT, 'test/engines/fixtures');
const tool = (name: string): string => join(ROOT, 'test/engines/node_modules/.bin', name);
const { bare, full } = inject('installed');
for (const project of [bare, full]) cpSync(FIXTURES, project, { recursive: true });

const PASSED = { checks: 10, failures: [] };
const ALL = { seq: PASSED, simd: PASSED, threads: PASSED, gpu: PASSED, auto: PASSED };

async function jest(...flags: string[]) {
  const report = join(full, `report-${flags.length}.json`);
  await run('env', [`REPORT=${report}`, process.execPath, ...flags, tool('jest'), 'smoke.spec.cjs'], full);
  return JSON.parse(readFileSync(report, 'utf8'));
}

test('Bun', async () => {
  expect(JSON.parse(await run(tool('bun'), ['--no-install', 'main.mjs'], full))).toEqual(ALL);
});

test('Deno, with its own WebGPU', async () => {
  const args = ['run', '--allow-all', '--no-remote', '--unstable-webgpu', 'main.mjs'];
  expect(JSON.parse(await run(tool('deno'), args, bare))).toEqual(ALL);
});

test("Jest's defaults, where gpu names the flag that it needs", async () => {
  const { gpu, ...rest } = await jest();
  expect({ ...rest, gpu: PASSED }).toEqual(ALL);
  const advice = expect.stringMatching(/BackendUnavailableError: .*NODE_OPTIONS=--experimental-vm-modules/);
  // The check of stacks launches nothing.
  expect(gpu.failures).toEqual(new Array(PASSED.checks - 1).fill(advice));
});

test('Jest with that flag', async () => {
  expect(await jest('--experimental-vm-modules')).toEqual(ALL);
});

test('Firefox, which also uploads from any buffer and reads back in one wait', async () => {
  expect(await reportFromFirefox(FIXTURES, join(bare, 'node_modules/memferry/dist/browser'))).toEqual({
    ...ALL,
    ...{ resizable: 200, growable: 200, pastTwoGigabytes: 200 },
    waits: { reduce: 1, read: 1, launchAndRead: 1, plainArray: 1 },
  });
});

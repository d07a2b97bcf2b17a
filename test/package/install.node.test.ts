import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { build } from 'esbuild';
import { beforeAll, expect, inject, test } from 'vitest';
import { node, pnpm, ROOT, run } from './places.ts';

const { folder, tarball, bare, full } = inject('installed');
const SUM = 150_000;
const ON_CPU = { seq: SUM, simd: SUM, threads: SUM, auto: SUM, script: 60, pooled: true, workers: 2, piscina: true };
const WITH_GPU = { ...ON_CPU, gpu: SUM };
const WITHOUT_GPU = { ...ON_CPU, gpu: expect.stringMatching(/^BackendUnavailableError: .*npm install webgpu/s) };

const addPrograms = (project: string) => cpSync(join(ROOT, 'test/package/fixtures'), project, { recursive: true });

beforeAll(() => [bare, full].forEach(addPrograms));

test.each([
  ['import.mjs', 'with'],
  ['import.mjs', 'without'],
  ['require.cjs', 'with'],
  ['require.cjs', 'without'],
])('the tarball runs by %s, %s the webgpu peer', async (program, peer) => {
  const output = await node([program], peer === 'with' ? full : bare);
  expect(JSON.parse(output)).toEqual(peer === 'with' ? WITH_GPU : WITHOUT_GPU);
});

test('pnpm installs the tarball, and its strict layout hides nothing that the library or the plugin needs', async () => {
  const project = join(folder, 'by-pnpm');
  addPrograms(project);
  writeFileSync(join(project, 'package.json'), '{ "private": true }');
  await pnpm(['add', '--prefer-offline', '--config.hoist=false', tarball], project);
  expect(JSON.parse(await node(['import.mjs'], project))).toEqual(WITHOUT_GPU);
  expect(await node(['--import', 'memferry/register', 'captures.mjs'], project)).toBe('28\n');
});

test('importing starts no worker, device or Wasm memory, and adds no global', async () => {
  expect(JSON.parse(await node(['idle.mjs'], full))).toEqual({
    atImport: { started: [], globals: 0 },
    afterLaunches: ['Memory', 'Module', 'addon', 'worker'],
  });
});

test("the README's first example runs as it is pasted, with no GPU", async () => {
  const [, code] = readFileSync(join(ROOT, 'README.md'), 'utf8').match(/^```js\n(.*?)^```/ms);
  writeFileSync(join(bare, 'first.mjs'), code);
  expect(stripVTControlCharacters(await node(['first.mjs'], bare))).toBe(
    `${code.match(/console.log.*\/\/ (.*)/)[1]}\n`,
  );
});

test('the memferry command is installed', async () => {
  expect(await run(join(bare, 'node_modules/.bin/memferry'), ['--help'], bare)).toMatch(/report.*replay.*doctor/s);
});

test('threads work under flags that a worker must not inherit', async () => {
  const output = await node(['--input-type=module', '-e', "import './import.mjs'"], bare);
  expect(JSON.parse(output)).toEqual(WITHOUT_GPU);
});

test('every policy works where code may not be generated from strings', async () => {
  const output = await node(['--disallow-code-generation-from-strings', 'import.mjs'], full);
  expect(JSON.parse(output)).toEqual({ ...WITH_GPU, workers: 1 });
});

test.each([
  ['import.mjs', 'esm', 'app.mjs'],
  ['import.mjs', 'cjs', 'app.cjs'],
  ['require.cjs', 'cjs', 'required.cjs'],
] as const)('%s bundled into one %s file keeps its threads with no node_modules', async (program, format, name) => {
  const outfile = join(folder, 'bundled', name);
  await build({
    entryPoints: [join(bare, program)],
    outfile,
    format,
    bundle: true,
    minify: true,
    platform: 'node',
    logLevel: 'error',
  });
  expect(JSON.parse(await node([outfile], folder))).toEqual({ ...WITHOUT_GPU, piscina: false });
});

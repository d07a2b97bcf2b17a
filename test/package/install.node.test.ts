import { cpSync, existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import { beforeAll, describe, expect, inject, test } from 'vitest';
import { INSTALL, node, ROOT, run, toolPath } from './places.ts';

const { folder, bare, full } = inject('installed');
const NEWEST_NODE = toolPath('node/bin/node');
const SUM = 150_000;
const ON_CPU = { seq: SUM, simd: SUM, threads: SUM, auto: SUM, script: 60, pooled: true, workers: 2, piscina: true };
const WITH_GPU = { ...ON_CPU, gpu: SUM };
const WITHOUT_GPU = { ...ON_CPU, gpu: expect.stringMatching(/^BackendUnavailableError: .*npm install webgpu/s) };

const addPrograms = (project: string) => cpSync(join(ROOT, 'test/package/fixtures'), project, { recursive: true });

beforeAll(() => [bare, full].forEach(addPrograms));

describe.each([
  ['this Node', process.execPath],
  ['the newest Node', NEWEST_NODE],
])('the tarball on %s', (_, binary) => {
  test.each(['import.mjs', 'require.cjs'])('runs every policy by %s', async (program) => {
    expect(JSON.parse(await run(binary, [program], full))).toEqual(WITH_GPU);
  });

  test.each(['import.mjs', 'require.cjs'])('runs the rest without the webgpu peer, by %s', async (program) => {
    expect(JSON.parse(await run(binary, [program], bare))).toEqual(WITHOUT_GPU);
  });
});

test('the newest Node is newer than the oldest that is supported', async () => {
  expect(Number(await run(NEWEST_NODE, ['-p', 'process.versions.node.split(".")[0]'], bare))).toBeGreaterThan(24);
});

test('importing starts no worker, device or Wasm memory, and adds no global', async () => {
  expect(JSON.parse(await node(['idle.mjs'], full))).toEqual({
    atImport: { started: [], globals: 0 },
    afterLaunches: ['Memory', 'Module', 'addon', 'worker'],
  });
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

test('a git URL builds as it installs', async () => {
  const [repository, project] = [join(folder, 'repository'), join(folder, 'from-git')];
  const files = await run('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], ROOT);
  for (const file of files.split('\0')) {
    if (file && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(repository, file));
  }
  const author = ['-c', 'user.name=test', '-c', 'user.email=test@localhost', '-c', 'commit.gpgsign=false'];
  for (const command of [['init'], ['add', '.'], [...author, 'commit', '-m', 'All']])
    await run('git', command, repository);
  mkdirSync(project);
  writeFileSync(join(project, 'package.json'), '{ "private": true }');
  await run('npm', [...INSTALL.split(' '), `git+${pathToFileURL(repository)}`], project);
  addPrograms(project);
  expect(existsSync(join(project, 'node_modules/memferry/dist/index.d.cts'))).toBe(true);
  for (const program of ['import.mjs', 'require.cjs'])
    expect(JSON.parse(await node([program], project))).toEqual(WITHOUT_GPU);
}, 300_000);

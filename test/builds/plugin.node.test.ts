// Bodies with no arguments object, through each bundler's plugin and Node's hook, against the same code as plain loops.

import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build, transform } from 'esbuild';
import { rollup } from 'rollup';
import { build as viteBuild } from 'vite';
import { beforeAll, expect, inject, test } from 'vitest';
import { node, ROOT, reportUnderCoverage, runWebpack } from '../package/places.ts';

const { full } = inject('installed');
const FIXTURES = join(ROOT, 'test/builds/fixtures/captures');
const TSX = ['--import', pathToFileURL(join(ROOT, 'node_modules/tsx/dist/loader.mjs')).href];
const REGISTER = ['--import', 'memferry/register'];
const ASSIGNS =
  "import { forall } from 'memferry';\nlet total = 0;\nforall('seq', 4, (i: number) => { total += i; });\n";

const { default: imported } = await import(join(full, 'node_modules/memferry/dist/plugin/index.js'));
const required = createRequire(join(full, 'package.json'))('memferry/plugin');

/** Builds an entry in a folder, and gives Node's arguments for running the result. */
type Tool = (folder: string, entry: string) => Promise<string[]>;

const stripTypes = (code: string, sourcefile: string) => transform(code, { loader: 'ts', sourcemap: true, sourcefile });
const FOR_NODE = { bundle: true, platform: 'node', format: 'esm', logLevel: 'silent', sourcemap: true } as const;

const BUNDLERS: Record<string, Tool> = {
  async esbuild(folder, entry) {
    const options = { ...FOR_NODE, external: ['memferry'], minify: true, plugins: [imported.esbuild()] };
    await build({ ...options, entryPoints: [join(folder, entry)], outfile: join(folder, 'out.js') });
    return ['out.js'];
  },
  async Rollup(folder, entry) {
    const typescript = {
      name: 'typescript',
      resolveId: (id: string) => (id.startsWith('./') ? join(folder, id.replace(/js$/, 'ts')) : null),
      transform: stripTypes,
    };
    const plugins = [imported.rollup(), typescript];
    const onwarn = ({ code }) => expect(code).toBe('CIRCULAR_DEPENDENCY');
    const bundle = await rollup({ input: join(folder, entry), external: ['memferry'], plugins, onwarn });
    await bundle.write({ file: join(folder, 'out.js'), sourcemap: true });
    return ['out.js'];
  },
  /** For a browser, with memferry inside. */
  async Vite(folder, entry) {
    const rolldownOptions = { input: join(folder, entry), output: { entryFileNames: 'out.js' } };
    const options = { root: folder, configFile: false, logLevel: 'silent', plugins: [imported.vite()] } as const;
    await viteBuild({ ...options, build: { rolldownOptions, sourcemap: true } });
    expect(readFileSync(join(folder, 'dist/out.js'), 'utf8')).not.toMatch(/unplugin|BABEL_|[{;]["'`]use kernel/);
    return ['dist/out.js'];
  },
  async webpack(folder, entry) {
    await runWebpack(folder, {
      entry: `./${entry}`,
      devtool: 'source-map',
      externals: { memferry: 'commonjs memferry' },
      resolve: { extensionAlias: { '.js': '.ts' } },
      module: { rules: [{ test: /\.ts$/, loader: join(ROOT, 'test/builds/fixtures/typescript-loader.cjs') }] },
      plugins: [required.webpack()],
    });
    return ['dist/out.cjs'];
  },
};

/** Each file on its own, as `tsc` would write it. */
const compiled =
  (format: 'esm' | 'cjs', flags: string[]): Tool =>
  async (folder, entry) => {
    const entryPoints = readdirSync(folder).map((file) => join(folder, file));
    writeFileSync(join(folder, 'package.json'), JSON.stringify({ type: format === 'cjs' ? 'commonjs' : 'module' }));
    await build({ entryPoints, outdir: join(folder, 'out'), format, platform: 'node', sourcemap: true });
    return [...flags, `out/${entry.replace(/ts$/, 'js')}`];
  };

const withTsx =
  (type: string, flags: string[]): Tool =>
  async (folder, entry) => {
    writeFileSync(join(folder, 'package.json'), JSON.stringify({ type }));
    return [...flags, entry];
  };

const HOOKS: Record<string, Tool> = {
  'Node, on ES modules': compiled('esm', REGISTER),
  'Node, on CommonJS': compiled('cjs', ['--require', 'memferry/register']),
  'tsx, then the hook': withTsx('module', [...TSX, ...REGISTER]),
  'the hook, then tsx': withTsx('module', [...REGISTER, ...TSX]),
  'tsx on CommonJS': withTsx('commonjs', [...TSX, ...REGISTER]),
};

function project(name: string): string {
  const folder = join(full, 'captures', name.replace(/\W+/g, '-'));
  cpSync(FIXTURES, folder, { recursive: true, filter: (file) => !file.endsWith('.spec.ts') || name === 'vitest' });
  writeFileSync(join(folder, 'assigns.ts'), ASSIGNS);
  return folder;
}

let plain: Record<string, unknown>;

beforeAll(async () => {
  const folder = project('plain');
  const options = { ...FOR_NODE, alias: { memferry: join(folder, 'plain.ts') }, outfile: join(folder, 'out.js') };
  await build({ ...options, entryPoints: [join(folder, 'main.ts')] });
  plain = JSON.parse(await node(['out.js', 'seq'], folder)).found.seq;
  expect(Object.values(plain).filter((answer) => !Array.isArray(answer))).toEqual([]);
});

async function check(name: string, tool: Tool, policies: string[]): Promise<void> {
  const folder = project(name);
  const command = ['--enable-source-maps', ...(await tool(folder, 'main.ts')), ...policies];
  const { found, stack, warnings } = JSON.parse(await node(command, folder));
  expect(found).toEqual(Object.fromEntries(policies.map((policy) => [policy, plain])));
  // A body that fell back to JavaScript would have warned.
  expect(warnings).toEqual([]);

  const lines = readFileSync(join(FIXTURES, 'cases.ts'), 'utf8').split('\n');
  const line = lines.findIndex((text) => text.includes('RangeError'));
  expect(stack.split('\n')[1]).toContain(`cases.ts:${line + 1}:${lines[line].indexOf('RangeError') + 1}`);
}

test.each(Object.entries({ ...BUNDLERS, ...HOOKS }))(
  '%s gives the answers of plain loops, and maps a stack',
  (name, tool) => check(name, tool, name === 'esbuild' ? ['seq', 'simd', 'threads', 'gpu', 'auto'] : ['seq', 'simd']),
);

test('Vitest runs them with the plugin, under coverage', async () => {
  const folder = project('vitest');
  const config = "import { vite } from 'memferry/plugin';\nexport default { plugins: [vite()] };\n";
  writeFileSync(join(folder, 'vitest.config.js'), config);
  expect(JSON.parse(await reportUnderCoverage(folder, 'istanbul', 'cases.ts'))).toEqual({ seq: plain, simd: plain });
});

test.each([...Object.entries(BUNDLERS), ['tsx', HOOKS['tsx, then the hook']] as const])(
  "%s stops at a body that assigns to what it captures, and gives the user's name and place",
  async (name, tool) => {
    const folder = project(`refused ${name}`);
    const outcome = tool(folder, 'assigns.ts').then((command) => node(command, folder));
    await expect(outcome).rejects.toThrow(/assigns\.ts:3:35: The body assigns to `total`/);
  },
);

test('without the plugin, each short form is a KernelError that gives both remedies', async () => {
  const folder = project('without');
  const { found } = await node([...(await compiled('esm', [])(folder, 'main.ts')), 'seq'], folder).then(JSON.parse);
  const { 'an arguments object, with helpers of the module': _, ...short } = found.seq;
  for (const answer of Object.values(short)) expect(answer).toMatch(/^KernelError: .*\{ x \}.*memferry\/register/);
});

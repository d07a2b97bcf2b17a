// Builds the package: ES modules and CommonJS for Node, ES modules for browsers, and one file of types.
// MEMFERRY_OUT names another folder than dist, and MEMFERRY_TYPES=0 leaves out the types, which take longest.

import { copyFileSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, posix } from 'node:path';
import { defineConfig, type Options } from 'tsup';
import { workerSource } from './execution/backends/threads/source.node.ts';
import { pageSource } from './src/cli/page/source.node.ts';

type Plugin = NonNullable<Options['esbuildPlugins']>[number];

const OUT = process.env.MEMFERRY_OUT ?? 'dist';
const OUTPUT = /^(chunk-\w{8}\.js|(index|typescript-5)\.d\.c?ts)$/;

/**
 * Each module that the index takes values from is named as an entry. That puts what it alone needs in a chunk of its
 * own, and a bundler drops a chunk whole when nothing from it is used. In one file, the parser would be kept for its
 * side effects. The second copy of the index leaves the index itself with nothing but exports.
 */
const LAYERS = Object.fromEntries(
  [...new Set([...sourcesOf('src/index.ts'), ...sourcesOf('src/memory.ts'), 'src/index.ts'])].map((path, at) => [
    `layer-${at}`,
    path,
  ]),
);

/** The modules whose values a list of exports passes on. */
function sourcesOf(list: string): string[] {
  const exports = readFileSync(list, 'utf8').matchAll(/^export (?!type )[^;]* from '(.*)';/gm);
  return [...exports].map(([, path]) => posix.join('src', path));
}

const PLUGIN = { index: 'src/plugin/index.node.ts', register: 'src/plugin/register.node.ts' };
/** Node and webpack load these by their paths, as ES modules. */
const LOADERS = { hooks: 'src/plugin/hooks.node.ts', 'webpack-loader': 'src/plugin/webpack-loader.node.ts' };

/** Spares a user from adding anything to `lib`. */
const LIBRARIES = '/// <reference lib="dom" />\n/// <reference lib="esnext.disposable" />\n';
/** For TypeScript 5 alone: later versions have WebGPU in `dom`, and would find everything declared twice. */
const WEBGPU = '/// <reference types="@webgpu/types" />\n';

/** Replaces the modules whose paths match with one whose function gives the same text, made now. */
function inline(filter: RegExp, source: () => string): Plugin {
  const load = () => ({ contents: `export const ${source.name} = () => ${JSON.stringify(source())};` });
  return { name: source.name, setup: (build) => build.onLoad({ filter }, load) };
}

const common: Options = {
  outDir: OUT,
  target: 'es2022',
  external: ['webgpu'],
  removeNodeProtocol: false,
  silent: true,
  // These programs go in as strings, which no bundler or minifier of the user's can lose or change.
  esbuildPlugins: [
    inline(/threads[\\/]source\.(node|web)\.ts$/, workerSource),
    inline(/page[\\/]source\.node\.ts$/, pageSource),
  ],
};

function layered(outDir: string, entries: Record<string, string>): Options {
  return {
    ...common,
    outDir,
    entry: { index: 'src/index.ts', ...LAYERS, ...entries },
    format: 'esm',
    splitting: true,
    async onSuccess() {
      for (const layer of Object.keys(LAYERS)) rmSync(`${outDir}/${layer}.js`);
      // The other chunks import these as they need them, and esbuild warns of each where the package is linked.
      const index = `${outDir}/index.js`;
      writeFileSync(index, readFileSync(index, 'utf8').replace(/^import "\.\/chunk-.*\n/gm, ''));
    },
  };
}

const plugin: Options = { ...common, outDir: `${OUT}/plugin`, platform: 'node' };

const builds: Options[] = [
  { ...layered(OUT, { cli: 'src/cli/main.node.ts' }), platform: 'node' },
  // With its dependencies inside, a page can import this build with no bundler and no import map.
  {
    ...layered(`${OUT}/browser`, {}),
    platform: 'browser',
    noExternal: ['acorn', 'eventemitter3'],
    // Its entry wraps CommonJS, for which the smallest bundle would have to carry esbuild's helpers.
    esbuildOptions(options) {
      options.alias = {
        eventemitter3: join(
          dirname(createRequire(import.meta.url).resolve('eventemitter3')),
          'dist/eventemitter3.esm.js',
        ),
      };
    },
  },
  { ...common, entry: ['src/index.ts'], format: 'cjs', platform: 'node', shims: true },
  { ...plugin, entry: { ...PLUGIN, ...LOADERS }, format: 'esm', splitting: true },
  // magic-string is only an ES module, which Node 20 cannot `require` before 20.19.
  { ...plugin, entry: PLUGIN, format: 'cjs', shims: true, noExternal: ['magic-string'] },
];

// The folder can be any that the user names, so only what an earlier build wrote there is removed.
for (const folder of [OUT, `${OUT}/browser`, `${OUT}/plugin`]) {
  mkdirSync(folder, { recursive: true });
  for (const file of readdirSync(folder)) if (OUTPUT.test(file)) rmSync(`${folder}/${file}`);
}
copyFileSync('execution/backends/threads/memferry-lease.cjs', `${OUT}/memferry-lease.cjs`);

/** The bundled declarations export a class as a value even where the source exports only its type. */
function withTypesMarked(declarations: string): string {
  const values =
    readFileSync(`${OUT}/index.js`, 'utf8')
      .match(/^export \{[^}]*/m)?.[0]
      .match(/\w+/g) ?? [];
  const mark = (name: string) => (name.startsWith('type ') || values.includes(name) ? name : `type ${name}`);
  return declarations.replace(
    /^export \{ (.*) \};$/m,
    (_, names) => `export { ${names.split(', ').map(mark).join(', ')} };`,
  );
}

/** The source has constants for these symbols, which some engines lack. A user's code knows them by their own names. */
function withWellKnownSymbols(declarations: string): string {
  return declarations
    .replace(/^(\/\*\*.*\*\/\n)?declare const (ASYNC_)?DISPOSE\b.*\n/gm, '')
    .replace(/\[(ASYNC_)?DISPOSE(\$\d)?\]/g, (_, isAsync) => `[Symbol.${isAsync ? 'asyncDispose' : 'dispose'}]`);
}

if (process.env.MEMFERRY_TYPES !== '0') {
  builds.push({
    ...common,
    entry: { index: 'src/index.ts', 'plugin/index': PLUGIN.index },
    format: 'esm',
    dts: { only: true, compilerOptions: { noCheck: true, stripInternal: true } },
  });
  // tsup has no hook for after the types, and would check the whole project again for the second copy.
  process.once('exit', (code) => {
    if (code !== 0) return;
    const types = LIBRARIES + withWellKnownSymbols(withTypesMarked(readFileSync(`${OUT}/index.d.ts`, 'utf8')));
    copyFileSync(`${OUT}/plugin/index.d.ts`, `${OUT}/plugin/index.d.cts`);
    for (const kind of ['', 'c']) {
      writeFileSync(`${OUT}/plugin/register.d.${kind}ts`, 'export {};\n');
      writeFileSync(`${OUT}/typescript-5.d.${kind}ts`, `${WEBGPU}export * from './index.${kind}js';\n`);
      writeFileSync(`${OUT}/index.d.${kind}ts`, types);
    }
  });
}

export default defineConfig(builds);

// Builds the package: ES modules and CommonJS for Node, ES modules for browsers, and one file of types.
// MEMFERRY_OUT names another folder than dist, and MEMFERRY_TYPES=0 leaves out the types, which take longest.

import { copyFileSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { defineConfig, type Options } from 'tsup';
import { workerSource } from './execution/backends/threads/source.node.ts';
import { pageSource } from './src/cli/page/source.node.ts';

type Plugin = NonNullable<Options['esbuildPlugins']>[number];

const OUT = process.env.MEMFERRY_OUT ?? 'dist';
const OUTPUT = /^(chunk-\w{8}\.js|(index|typescript-5)\.d\.c?ts)$/;

/**
 * Naming these as entries puts each layer in a chunk of its own, and a bundler drops a chunk whole when nothing
 * from it is used. In one file, the parser would be kept for its side effects. The second copy of the index moves
 * the rest into a chunk too, which leaves the index itself with nothing but exports.
 */
const LAYERS = { memory: 'src/memory.ts', managed: 'src/managed.ts', everything: 'src/index.ts' };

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
    },
  };
}

const builds: Options[] = [
  { ...layered(OUT, { cli: 'src/cli/main.node.ts' }), platform: 'node' },
  // With its dependencies inside, a page can import this build with no bundler and no import map.
  { ...layered(`${OUT}/browser`, {}), platform: 'browser', noExternal: ['acorn', 'eventemitter3'] },
  { ...common, entry: ['src/index.ts'], format: 'cjs', platform: 'node', shims: true },
];

// The folder can be any that the user names, so only what an earlier build wrote there is removed.
for (const folder of [OUT, `${OUT}/browser`]) {
  mkdirSync(folder, { recursive: true });
  for (const file of readdirSync(folder)) if (OUTPUT.test(file)) rmSync(`${folder}/${file}`);
}
copyFileSync('execution/backends/threads/memferry-lease.cjs', `${OUT}/memferry-lease.cjs`);

if (process.env.MEMFERRY_TYPES !== '0') {
  builds.push({
    ...common,
    entry: ['src/index.ts'],
    format: 'esm',
    dts: { only: true, compilerOptions: { noCheck: true, stripInternal: true } },
  });
  // tsup has no hook for after the types, and would check the whole project again for the second copy.
  process.once('exit', (code) => {
    if (code !== 0) return;
    const types = LIBRARIES + readFileSync(`${OUT}/index.d.ts`, 'utf8');
    for (const kind of ['', 'c']) {
      writeFileSync(`${OUT}/typescript-5.d.${kind}ts`, `${WEBGPU}export * from './index.${kind}js';\n`);
      writeFileSync(`${OUT}/index.d.${kind}ts`, types);
    }
  });
}

export default defineConfig(builds);

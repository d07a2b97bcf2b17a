import { copyFileSync, existsSync, rmSync } from 'node:fs';
import { defineConfig, type Options } from 'tsup';
import { workerSource } from './execution/backends/threads/source.node.ts';

type Plugin = NonNullable<Options['esbuildPlugins']>[number];

const OUT = process.env.MEMFERRY_OUT ?? 'dist';
const CLI = 'src/cli/main.node.ts';

/** The worker's program goes in as a string, which no bundler or minifier of the user's can lose or change. */
const inlineWorker: Plugin = {
  name: 'inline-worker',
  setup(build) {
    build.onLoad({ filter: /threads[\\/]source\.(node|web)\.ts$/ }, () => ({
      contents: `export function workerSource() { return ${JSON.stringify(workerSource())}; }`,
    }));
  },
};

const common: Options = {
  outDir: OUT,
  target: 'es2022',
  external: ['webgpu'],
  removeNodeProtocol: false,
  splitting: false,
  silent: true,
  esbuildPlugins: [inlineWorker],
};

rmSync(OUT, { recursive: true, force: true });

export default defineConfig([
  {
    ...common,
    entry: { index: 'src/index.ts' },
    format: ['esm'],
    platform: 'node',
    onSuccess: async () => copyFileSync('execution/backends/threads/memferry-lease.cjs', `${OUT}/memferry-lease.cjs`),
  },
  { ...common, entry: { index: 'src/index.ts' }, format: ['cjs'], platform: 'node', shims: true },
  { ...common, entry: { browser: 'src/index.ts' }, format: ['esm'], platform: 'browser' },
  ...(existsSync(CLI) ? [{ ...common, entry: { cli: CLI }, format: ['esm'], platform: 'node' } satisfies Options] : []),
]);

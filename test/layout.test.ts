// The rules of the source tree: which folder may import which, and where Node's modules may appear.

import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';
import { expect, test } from 'vitest';

const root = fileURLToPath(new URL('..', import.meta.url));
/** Each may import only from itself and those before it. */
const LAYERS = ['resources', 'strategies', 'managed', 'execution', 'src'];
/** The same rule holds among these layers' sub-folders, types included. */
const SUB_FOLDERS: Record<string, string[]> = {
  strategies: ['heaps', 'allocator', 'threads', 'runtime'],
  managed: ['elements', 'coherence', 'order', 'residency', 'arrays'],
};
const NODE_PACKAGES = ['piscina', 'webgpu'];
/** The build replaces each of these files with its result, so they may use the build's tools. */
const BUILD_TIME = ['execution/backends/threads/source.node.ts', 'src/cli/page/source.node.ts'];
const { dependencies, peerDependencies } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));

const files = LAYERS.flatMap((layer) =>
  readdirSync(join(root, layer), { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.ts'))
    .map((name) => `${layer}/${name.replaceAll('\\', '/')}`),
);

/** What is wrong with one import, if anything. */
function fault(file: string, specifier: string): string | undefined {
  if (BUILD_TIME.includes(file) && specifier === 'esbuild') return undefined;
  if (file.startsWith('src/cli/') && specifier.endsWith('/package.json')) return undefined;
  const forNode = file.endsWith('.node.ts');
  const platform = specifier.match(/^#platform\/(.*)/)?.[1];
  if (!platform && !specifier.startsWith('.')) {
    if (specifier.startsWith('node:') || NODE_PACKAGES.includes(specifier)) return forNode ? undefined : 'needs Node';
    return specifier in { ...dependencies, ...peerDependencies } || specifier === 'estree'
      ? undefined
      : 'is no dependency';
  }
  const target = platform ?? posix.join(posix.dirname(file), specifier);
  const [from, to] = [file, target].map((path) => LAYERS.indexOf(path.split('/')[0]));
  if (to < 0 || to > from) return 'is in a later layer, or outside them';
  const [inner, outer] = [file, target].map((path) => SUB_FOLDERS[LAYERS[from]]?.indexOf(path.split('/')[1]));
  if (to === from && (inner < 0 || outer < 0 || outer > inner)) return 'is in a later sub-folder, or outside them';
  if (target.endsWith('.node.ts') && !forNode) return 'needs Node';
  if (platform && !['node', 'web'].every((kind) => existsSync(join(root, `${platform}.${kind}.ts`))))
    return 'lacks a twin';
  return undefined;
}

test('the rules catch what they are meant to', () => {
  expect(fault('resources/a.ts', '../strategies/b.ts')).toMatch(/later layer/);
  expect(fault('managed/a.ts', '#platform/execution/b')).toMatch(/later layer/);
  expect(fault('managed/coherence/a.ts', '../residency/b.ts')).toMatch(/later sub-folder/);
  expect(fault('strategies/a.ts', './heaps/b.ts')).toMatch(/outside them/);
  expect(fault('src/a.ts', 'node:fs')).toBe('needs Node');
  expect(fault('src/a.ts', './b.node.ts')).toBe('needs Node');
  expect(fault('src/a.node.ts', 'fs')).toBe('is no dependency');
  expect(fault('src/a.ts', '#platform/src/missing')).toBe('lacks a twin');
  expect(files).toContain('resources/gpu/stream.ts');
});

/** A comparison with a policy's name. `gpu` also names a space and a compiler's target, so there the other side decides. */
const COMPARES_NAME =
  /(?:[!=]==? |case )'(?:seq|simd|auto)'|'(?:seq|simd|auto)' [!=]=|\b(?:backend|backend\??\.name|policy) [!=]==? '(?:threads|gpu)'|switch \(\S*\bbackend(?:\.name)?\)/;

test('only the registry tells back ends apart by name', () => {
  const caught = ["a === 'seq'", "case 'simd':", "settings.backend !== 'gpu'", "backend.name === 'threads'"];
  expect([...caught, "space === 'gpu'"].filter((line) => COMPARES_NAME.test(line))).toEqual(caught);
  const comparing = files.filter(
    (file) => /^(execution|src)/.test(file) && COMPARES_NAME.test(readFileSync(join(root, file), 'utf8')),
  );
  expect(comparing).toEqual(['execution/backends/registry.ts']);
});

test('each folder imports only from those before it, and only *.node.ts files import from Node', () => {
  const faults = files.flatMap((file) =>
    ts.preProcessFile(readFileSync(join(root, file), 'utf8')).importedFiles.flatMap(({ fileName }) => {
      const problem = fault(file, fileName);
      return problem ? [`${file}: ${fileName} ${problem}`] : [];
    }),
  );
  expect(faults).toEqual([]);
});

test('the packages that the project is built on are all there, and each does its job', () => {
  const read = (file: string) => readFileSync(join(root, file), 'utf8');
  const { devDependencies, scripts } = JSON.parse(read('package.json'));
  const importers = (name: string) => files.filter((file) => read(file).match(new RegExp(`[( ]'${name}'`)));
  expect(Object.keys(dependencies)).toEqual(expect.arrayContaining(['@webgpu/types', 'piscina', 'eventemitter3']));
  expect(Object.keys(devDependencies)).toEqual(expect.arrayContaining(['vitest', 'tsup', 'typescript']));
  expect(importers('eventemitter3')).toEqual(['resources/events.ts']);
  expect(importers('piscina')).toContain('execution/backends/threads/host.node.ts');
  expect(JSON.parse(read('tsconfig.json')).compilerOptions.types).toContain('@webgpu/types');
  expect([scripts.build, scripts.typecheck, scripts.test].join(' ')).toMatch(/^tsup tsc .*\bvitest run\b/);
});

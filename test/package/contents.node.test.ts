import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, inject, test } from 'vitest';
import { IMPORTS, measure } from '../../scripts/sizes.mjs';
import { node, ROOT, requireTool, run, toolPath } from './places.ts';

const { tarball, bare } = inject('installed');

test('publint has nothing to say', async () => {
  expect(await run(toolPath('.bin/publint'), ['--strict', tarball], bare)).toContain('All good');
});

test('the types resolve in every mode that attw knows', async () => {
  expect(await run(toolPath('.bin/attw'), ['--no-definitely-typed', tarball], bare)).toContain('No problems found');
});

describe.each([
  ['5', join(ROOT, 'node_modules/typescript/bin/tsc')],
  ['7', toolPath('typescript/bin/tsc')],
])('a strict consumer on TypeScript %s', (major, tsc) => {
  test.each([
    ['node', { module: 'nodenext', lib: ['es2022'] }, ['consumer.mts', 'consumer.cts']],
    ['bundler', { module: 'preserve', moduleResolution: 'bundler', lib: ['es2022', 'dom'] }, ['consumer.mts']],
  ])('compiles for %s with no other types installed', async (name, options, files) => {
    const project = join(bare, `types-${major}-${name}`);
    mkdirSync(project);
    for (const file of files) cpSync(join(ROOT, 'test/package/fixtures/consumer.ts'), join(project, file));
    const strict = { strict: true, exactOptionalPropertyTypes: true, skipLibCheck: false, skipDefaultLibCheck: true };
    const compilerOptions = { ...options, ...strict, target: 'es2022', types: [], noEmit: true };
    writeFileSync(join(project, 'tsconfig.json'), JSON.stringify({ compilerOptions, files }));
    expect(await node([tsc, '--version'], project)).toContain(`Version ${major}.`);
    expect(await node([tsc], project)).toBe('');
  });
});

test("with Node's types, pooled Buffers are Buffers", async () => {
  const program = `import { AllocatorManager } from 'memferry';
    const host = new AllocatorManager().getAllocator('host');
    const buffers = [host.allocateArray(Buffer, 8), host.allocate(8).view(Buffer)] as const;
    export const text: string = buffers[0].toString('hex') + buffers[1].readUInt8(0);
    // @ts-expect-error: they are not \`any\`
    buffers[0].getUint8(0);
    // @ts-expect-error
    buffers[1].getUint8(0);
    host.deallocate(buffers[0]);`;
  writeFileSync(join(bare, 'buffers.mts'), program);
  const types = ['--types', 'node', '--typeRoots', join(ROOT, 'node_modules/@types'), '--skipLibCheck'];
  const flags = ['--strict', '--noEmit', '--module', 'nodenext', ...types, 'buffers.mts'];
  expect(await node([toolPath('typescript/bin/tsc'), ...flags], bare)).toBe('');
});

test('under noUncheckedIndexedAccess, a body compiles as the docs say to write it', async () => {
  const store = readFileSync(join(ROOT, 'docs/environments.md'), 'utf8').match(/In a body, write `(.*?)`/)[1];
  const program = `import { forall, managed } from 'memferry';
    const [x, y, a] = [managed(Float32Array, 4), managed(Float32Array, 4), 2];
    forall('simd', 4, { x, y, a }, (i, { x, y, a }) => { ${store}; });
    forall('simd', 4, (i) => { ${store}; });`;
  writeFileSync(join(bare, 'unchecked.mts'), program);
  const flags = ['--strict', '--noUncheckedIndexedAccess', '--noEmit', '--module', 'nodenext', 'unchecked.mts'];
  expect(await node([toolPath('typescript/bin/tsc'), ...flags], bare)).toBe('');
});

test('the values that the types declare are those that each build exports', async () => {
  const dist = join(bare, 'node_modules/memferry/dist');
  const exported = readFileSync(join(dist, 'index.d.ts'), 'utf8').match(/^export \{ (.*) \};$/m)[1];
  const declared = exported.split(', ').filter((name) => !name.startsWith('type '));
  const builds = [await import(join(dist, 'index.js')), await import(join(dist, 'browser/index.js'))];
  for (const names of [...builds, requireTool(join(dist, 'index.cjs'))]) {
    expect(Object.keys(names).sort()).toEqual(declared.sort());
  }
});

describe('a browser bundle', () => {
  /** Text from the parser, the Wasm compiler, the WGSL compiler, the worker and the managed arrays. */
  const MARKS = ['Unexpected token', 'WebAssembly.Module(', 'workgroupBarrier', 'partials', 'lastTouched'];

  test('of the memory service has no parser, compiler, worker or managed array', async () => {
    const [alone, everything] = [
      await measure(IMPORTS['memory service'], bare),
      await measure(IMPORTS.everything, bare),
    ];
    expect(MARKS.filter((mark) => everything.text.includes(mark))).toEqual(MARKS);
    expect(MARKS.filter((mark) => alone.text.includes(mark))).toEqual([]);
    expect(everything.text.match(/["']node:\w+|piscina|unplugin|BABEL_/g)).toBeNull();
  });

  test.each([
    ['range', 5],
    ['allocators', 18],
  ])('of %s alone is at most %i KB, gzipped', async (name, kilobytes) => {
    expect((await measure(IMPORTS[name], bare)).gzipped).toBeLessThanOrEqual(kilobytes * 1000);
  });

  test.each(Object.entries(IMPORTS))('of %s is within a tenth of the size in the docs', async (name, names) => {
    const docs = readFileSync(join(ROOT, 'docs/environments.md'), 'utf8');
    const stated = Number(docs.match(new RegExp(`^\\| ${name} +\\|.* (\\d+) KB +\\|$`, 'im'))?.[1]);
    const { gzipped } = await measure(names, bare);
    expect(Math.abs(gzipped / 1000 / stated - 1), `${gzipped} bytes`).toBeLessThan(0.1);
  });
});

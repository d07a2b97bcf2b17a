// The browser build against MDN's record of what Firefox and Safari support, in the oldest versions, which the tests cannot run.

import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { transformSync } from 'esbuild';
import { describe, expect, inject, test } from 'vitest';
import { ROOT, requireTool } from '../package/places.ts';

/** The oldest versions that the docs promise. Chrome 114 compiles no module over 4 KB on a page's own thread. */
const OLDEST = { chrome: 115, firefox: 115, safari: 16.4 };
type Name = keyof typeof OLDEST;

interface Statement {
  version_added: string | false;
  version_removed?: string;
  flags?: unknown;
}
type Feature = { __compat?: { support: Record<Name, Statement | Statement[]> } } & { [part: string]: Feature };

const data: Feature = requireTool('@mdn/browser-compat-data');
const folder = join(inject('installed').bare, 'node_modules/memferry/dist/browser');
const chunks = readdirSync(folder).map((file) => readFileSync(join(folder, file), 'utf8'));
const code = chunks.map((chunk) => transformSync(chunk, { minifyWhitespace: true }).code).join('\n');

function since(feature: Feature, browser: Name): number {
  const statements = [feature.__compat?.support[browser] ?? []].flat().filter(({ flags }) => flags === undefined);
  return Math.min(
    ...statements.map(({ version_added }) => Number.parseFloat(`${version_added}`.replace('≤', '')) || Infinity),
  );
}

/** The standard library's members that a browser lacks and that the text seems to use. */
function tooNew(text: string, browser: Name): string[] {
  const builtins = Object.entries(data.javascript.builtins);
  const members = builtins.flatMap(([owner, feature]) =>
    Object.keys(feature)
      .filter((name) => name !== '__compat')
      .map((name) => ({ owner, name, lacking: since(feature[name], browser) > OLDEST[browser] })),
  );
  // A method's receiver cannot be told from the text, so a name that some older class has is not held against it.
  const known = new Set(members.filter(({ lacking }) => !lacking).map(({ name }) => name));
  const isUsed = (owner: string, name: string) =>
    text.includes(`${owner}.${name}`) ||
    (/^(Array|TypedArray|String|Set|Map|WeakMap|(Shared)?ArrayBuffer|Uint8Array)$/.test(owner) &&
      !known.has(name) &&
      text.includes(`.${name}(`));
  return members
    .filter(({ owner, name, lacking }) => lacking && isUsed(owner, name))
    .map((m) => `${m.owner}.${m.name}`);
}

/** What the code looks for before using, as the tests that run without them show. */
const DETECTED = ['Symbol.dispose', 'Symbol.asyncDispose', 'Error.captureStackTrace', 'Error.stackTraceLimit'];

/** Only the names are the same: the code calls `resize` on its own arrays and `grow` on a Wasm memory. */
const NAMESAKES = ['ArrayBuffer.resize', 'SharedArrayBuffer.grow'];

const NEEDED = [
  'webassembly.fixed-width-SIMD',
  'webassembly.threads-and-atomics',
  'webassembly.bulk-memory-operations',
  'webassembly.non-trapping-float-to-int-conversions',
  'webassembly.sign-extension-operations',
  'webassembly.multi-value',
  'javascript.builtins.FinalizationRegistry',
  'javascript.builtins.BigInt64Array',
  'javascript.builtins.SharedArrayBuffer',
  'javascript.regular_expressions.lookbehind_assertion',
  'api.structuredClone',
  'api.crossOriginIsolated',
  'api.AbortSignal.throwIfAborted',
  'api.Worker.worker_support',
  'http.headers.Content-Security-Policy.script-src.wasm-unsafe-eval',
];

test('the scan finds what it is meant to', () => {
  expect(tooNew('Atomics.waitAsync(a); Promise.withResolvers(); a.union(b); a.at(-1)', 'firefox').sort()).toEqual([
    'Atomics.waitAsync',
    'Promise.withResolvers',
    'Set.union',
  ]);
});

describe.each(Object.entries(OLDEST) as [Name, number][])('%s %s', (browser, version) => {
  test('has every part of the standard library that the code does not look for first', () => {
    expect(tooNew(code, browser).filter((name) => ![...DETECTED, ...NAMESAKES].includes(name))).toEqual([]);
  });

  test('has the platform features that the back ends rest on', () => {
    const at = (path: string) => path.split('.').reduce((feature, part) => feature[part], data);
    expect(NEEDED.filter((path) => since(at(path), browser) > version)).toEqual([]);
  });

  test('needs none of the syntax lowered', () => {
    // esbuild lowers every \p{…} for a browser that lacks the newest Unicode's. Ours are from Unicode 11.
    const supported = { destructuring: true, 'regexp-unicode-property-escapes': true };
    for (const chunk of chunks) {
      const lowered = transformSync(chunk, { target: `${browser}${version}`, supported });
      expect(lowered.code === transformSync(chunk).code).toBe(true);
    }
  });

  test('is the version in the docs', () => {
    expect(readFileSync(join(ROOT, 'docs/environments.md'), 'utf8').toLowerCase()).toContain(`${browser} ${version}`);
  });
});

test('no kernel can hold a relaxed SIMD instruction, which Safari lacks', () => {
  expect(code).toMatch(/f32x4/);
  expect(code).not.toMatch(/relaxed_/);
});

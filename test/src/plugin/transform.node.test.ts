// The plugin's rewriting of single modules. test/builds runs whole programs through each bundler and Node.

import { originalPositionFor, TraceMap } from '@jridgewell/trace-mapping';
import { transformSync } from 'esbuild';
import { describe, expect, test } from 'vitest';
import * as memferry from '../../../src/index.ts';
import { RELEVANT } from '../../../src/plugin/filter.ts';
import { transform } from '../../../src/plugin/transform.ts';

const IMPORTS = "import { bins, capture, explain, forall, fuse, grid, launch, managed, reduce } from 'memferry';";
const AsyncFunction = (async () => {}).constructor;

function rewrite(code: string, { file = 'app.ts', map = undefined } = {}) {
  const warnings = [];
  expect(code).toMatch(RELEVANT);
  const result = transform({ code, file, map, warn: (message) => warnings.push(message) });
  expect((result?.code ?? code).split('\n').length).toBe(code.split('\n').length);
  return { ...result, warnings };
}

/** Rewrites a module, runs it, and gives the `result` that it exports. */
async function run(code: string, file = 'app.ts') {
  const loader = file.endsWith('x') ? 'tsx' : 'ts';
  const options = { loader, format: 'cjs', supported: { 'dynamic-import': false } } as const;
  const module = { exports: {} };
  const script = transformSync(rewrite(code, { file }).code, options).code;
  await AsyncFunction('require', 'module', 'exports', script)(() => memferry, module, module.exports);
  return module.exports.result;
}

const SUM = "('simd', 4, 'sum', (i) => twice(i))";
const TWICE = 'const two = 2; const twice = (v) => two * v;';

test.each([
  [`const { reduce: fold } = require('memferry'); exports.result = fold${SUM}`],
  [`const all = require('memferry'), fold = all['reduce']; exports.result = (0, fold)${SUM}`],
  [`import all from 'memferry'; export const result = all?.reduce${SUM}`],
  [`import all = require('memferry'); export const result = all.reduce${SUM}`],
  [`export const result = import('memferry').then(({ reduce }) => reduce${SUM})`],
  [`export const result = (async () => { let all; all = await import('memferry'); return all.reduce${SUM}; })()`],
])('finds the launch in %s', async (code) => {
  expect(await run(`${TWICE} ${code}`)).toBe(12);
});

test.each([
  ['no parentheses', "reduce('simd', 4, 'sum', i => i * a)"],
  [
    'a function, strict, with a trailing comma',
    "reduce('simd', 4, 'sum', function (i,) { 'use strict'; return i * a; },)",
  ],
  ['no parameters', "reduce('simd', 4, 'sum', function /* ( */ () { return a + 1; })"],
  [
    'assertions',
    "reduce('simd', (4 as number)!, 'sum', (<T>(i: number): number => <number>i * (a as Same<T>)!) as never)",
  ],
  [
    'types named like values',
    "reduce('simd', 4, 'sum', (i) => { type b = typeof late; const v: b = i; return v * a; })",
  ],
  ['a shadowing block', "reduce('simd', 4, 'sum', (i) => { { const a = 0; i += a; } return { a }.a * i; })"],
  ['a shadowed global', "((Math) => reduce('simd', 4, 'sum', (i) => i * Math))(2)"],
  [
    'names like those that it adds',
    "(($this, $capture) => { const f = () => $capture; return reduce('simd', 4, 'sum', (i) => i * $this * f()); })(1, 2)",
  ],
  [
    'a method of an object',
    "({ k: 1, f(v) { return v * a; }, go() { return reduce('simd', 4, 'sum', (i) => this.f(i) * this.k); } }).go()",
  ],
  ['a class expression', "((o) => reduce('simd', 4, 'sum', (i) => o.f(i)))(new class { f(v) { return v * a; } })"],
  [
    'helpers in a list',
    "{ const fs = []; for (const k of [1, a]) fs.push((v) => v * k); return reduce('simd', 4, 'sum', (i) => fs[1](i)); }",
  ],
  [
    'a helper that uses this',
    "({ a, go() { const f = (v) => v * this.a; return reduce('simd', 4, 'sum', (i) => f(i)); } }).go()",
  ],
  [
    'a helper that is captured already',
    "{ const f = capture(() => [a], (v) => v * a); return reduce('simd', 4, 'sum', (i) => f(i)); }",
  ],
  [
    'a variable named like scratch',
    "{ const y = new Int32Array(1); return launch('simd', { teams: 1, scratch: { a: [Int32Array, 1] } }, (team) => { y[team.id] = 6 * a; }).then(() => y[0]); }",
  ],
  [
    'overloads and abstract members',
    "{ abstract class A { abstract k: number; abstract g(): void; [key: string]: unknown; f(v: 1): 1; f(v) { return v * a; } } function h(v: 1): 1; function h(v) { return o.f(v); } const o = new (class extends A {})(); return reduce('simd', 4, 'sum', (i) => h(i)); }",
  ],
  [
    'a reduction over teams',
    "[{ teams: 3, scratch: { s: [Int32Array, 1] } }].map((shape) => reduce('simd', shape, 'sum', (_, { s }) => 2 * a + s[0]))[0]",
  ],
  ['bins', "reduce('simd', 4, bins(2, 'sum'), (i) => [0, i * a]).then((totals) => totals[0])"],
])('rewrites a body with %s', async (_, code) => {
  expect(await run(`${IMPORTS} const a = 2; export const result = (() => ${code})(); const late = 0;`)).toBe(12);
});

test("a TypeScript namespace's helpers are found, marked or not", async () => {
  const space =
    'namespace N { export const k = 2; const times = (v) => v * k; export function f(v) { return times(v); } }';
  expect(await run(`${IMPORTS} ${space} export const result = reduce('simd', 4, 'sum', (i) => N.f(i));`)).toBe(12);
});

test('a module may have JSX, a shebang and decorators', () => {
  const code = `#!/usr/bin/env node\n'use client'\n${IMPORTS} ${TWICE} @sealed class A {} <p onClick={() => reduce${SUM}} />`;
  expect(rewrite(code, { file: 'app.tsx' }).code).toMatch(/^#!.*\n'use client'\nimport .*\(i, \{ twice \}\)/);
});

test('helpers keep their names, their hoisting and their identity', async () => {
  const code = `${IMPORTS} const before = [f(), f]; function f() { 'use kernel'; return g ? 1 : 0; } var g = () => C; class C { m() { return f; } }
    export const result = [before[0], before[1] === f, f.name, g.name, C.name];`;
  expect(await run(code)).toEqual([0, true, 'f', 'g', 'C']);
});

test.each([
  ['a launch with its arguments', "forall('simd', 4, { x }, (i, { x }) => { x[i] = Math.sin(i); })"],
  ['explain with its arguments', "const args = {}, a = 1; explain('simd', 4, args, (i, { x }) => x[i])"],
  ['a namesake', "const a = 1; (forall) => forall('simd', 4, (i) => a); team.reduce(4, 'sum', (t) => a)"],
  ['a spread call', 'forall(...first, 4, (i) => i)'],
  ['a closure that no kernel uses', 'const k = 1; [1].map((v) => v * k)'],
])('leaves %s alone', (_, code) => {
  expect(rewrite(`${IMPORTS} ${code}`)).toEqual({ warnings: [] });
});

test('a fused group takes new values by the names in the source, after esbuild has renamed them', async () => {
  const source = `${IMPORTS} const dt = 0; const y = new Float64Array(1);
    const make = (dt) => fuse('simd', ({ forall }) => forall(1, (i) => { y[i] += dt; }));
    export const result = make(1).run({ dt: 5 }).then(() => y[0] + dt);`;
  const { code, map } = transformSync(source, { format: 'cjs', sourcemap: true, keepNames: true });
  expect(code).toContain('dt2');
  const module = { exports: {} };
  await AsyncFunction('require', 'module', rewrite(code, { map }).code)(() => memferry, module);
  expect(await module.exports.result).toBe(5);
});

test('a body that leaves out an index of a grid that the plugin cannot see is refused, not given the wrong values', async () => {
  const code = `${IMPORTS} const a = 1; export const result = [grid([2, 2])].map((g) => reduce('seq', g, 'sum', (i) => a))[0];`;
  await expect(run(code)).rejects.toThrow(/called with 2 indices/);
});

test('the source map leads each name back to its place, also through an earlier map', () => {
  const source = `${IMPORTS}\nconst a: number = 1;\nforall('seq', 4, (i: number) => { mark(a); });`;
  const stripped = transformSync(source, {
    loader: 'ts',
    sourcemap: true,
    sourcefile: 'app.ts',
    minifyWhitespace: true,
  });
  for (const { code, map } of [rewrite(source), rewrite(stripped.code, { map: stripped.map })]) {
    const before = code.slice(0, code.indexOf('mark')).split('\n');
    const place = originalPositionFor(new TraceMap(map), { line: before.length, column: before.at(-1).length });
    expect(place).toMatchObject({ source: 'app.ts', line: 3, column: source.split('\n')[2].indexOf('mark') });
  }
});

describe('at build time', () => {
  test.each([
    ["let total = 0; forall('seq', 4, (i) => { total += i; })", /The body assigns to `total`.*use reduce/],
    ["let a, b; forall('seq', 4, (i) => { [a, { b }] = i; })", /assigns to `a`.*assigns to `b`/s],
    ["let k; forall('seq', 4, (i) => { for (k of [i]); })", /assigns to `k`/],
    ["class A { #n; m() { forall('seq', 4, () => { this.#n++; }); } }", /assigns to `this.#n`/],
    [
      "let seed; const next = () => seed++, draw = () => next(); forall('seq', 4, () => draw() + seed)",
      /helper `next` assigns to `seed`/,
    ],
    ["let calls; export function f() { 'use kernel'; calls++; }", /helper `f` assigns to `calls`/],
    ["forall('seq', 4, async (i) => {})", /The body is an async function/],
    ["forall('seq', 4, function* () {})", /The body is a generator/],
    ["forall('seq', 4, (i) => { reduce('seq', i, 'sum', (j) => j); })", /calls reduce, but a kernel cannot launch/],
    ["forall('seq', 4, (...at) => {})", /rest parameter/],
    ["function f() { forall('seq', 4, () => arguments[0]); }", /uses `arguments`/],
    ["forall('seq', 4, function (i) { this.x[i] = 0; })", /Write it as an arrow function/],
    ["class A extends B { m() { forall('seq', 4, () => super.m()); } }", /uses `super`/],
    ["class A { #f() {} m() { forall('seq', 4, () => this.#f()); } }", /method `#f`.*ordinary method/],
    ["export const each = (work) => forall('seq', 4, work)", /written in the call.*\(i\) => work\(i\)/],
    ["let f = () => {}; f = g; forall('seq', 4, f)", /never reassigns/],
  ])('%s is an error', (code, message) => {
    expect(() => rewrite(`${IMPORTS} ${code}`)).toThrow(message);
  });

  test.each([
    "let seed; const next = () => seed++, draw = () => next(); forall('seq', 4, () => draw())",
    "let from; function* g() { yield from; } forall('seq', 4, () => g())",
  ])('%s leaves its helper to run as JavaScript', (code) => {
    expect(JSON.stringify(rewrite(`${IMPORTS} ${code}`))).not.toMatch(/\[(seed|from)\]/);
  });

  test("an error has the user's place, line and name, whatever tool came first", () => {
    const line = "const f = (sum: number) => forall('seq', 4, (i: number) => { sum += i; });";
    const source = `${IMPORTS}\nconst sum = 0;\n${line}`;
    const { code, map } = transformSync(source, {
      loader: 'ts',
      format: 'cjs',
      sourcemap: true,
      minifyWhitespace: true,
    });
    const column = line.indexOf('sum +=');
    const message = expect.stringMatching(
      `^app.ts:3:${column + 1}: The body assigns to \`sum\`.*\n.*number.*\n {${column}}\\^{3}$`,
    );
    expect(() => rewrite(source)).toThrow(expect.objectContaining({ name: 'KernelError', message }));
    expect(() => rewrite(code, { map })).toThrow(expect.objectContaining({ message }));
  });

  test('a change that a fused loop will not see is a warning, and one made while recording is not', () => {
    const record = "fuse('seq', (group) => { let at = 0; group.forall(4, (i) => t + at); at += 4; })";
    expect(rewrite(`${IMPORTS} let t; t = 0; ${record}`).warnings).toEqual([]);
    expect(rewrite(`${IMPORTS} let t = 0; ${record}; t++;`).warnings).toEqual([
      expect.stringMatching(/run\(\{ t \}\)/),
    ]);
  });

  test('a module that cannot be parsed is left to the build tool, with a warning', () => {
    expect(rewrite(`${IMPORTS} forall(`)).toEqual({
      warnings: [expect.stringMatching(/app.ts .*cannot parse.*\(1:\d+\)/)],
    });
  });
});

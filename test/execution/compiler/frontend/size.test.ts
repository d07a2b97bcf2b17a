// The code for a body grows about as the body does, and no body is too much for the stack.

import { explain, forall, KernelError } from 'memferry';
import { expect, it } from 'vitest';
import { resolve } from '../../../../execution/compiler/frontend/resolve.ts';
import type { Expr } from '../../../../execution/compiler/ir.ts';
import { eachExpr, eachStmt, expressionsOf, operandsOf } from '../../../../execution/compiler/walk.ts';
import { CPU_POLICIES, floats, rejection, useManager } from '../../support.ts';
import { FORALL, fn, kernelOf } from './harness.ts';

const { on } = useManager();
const repeated = (count: number, term: (at: number) => string, between = ' ') =>
  Array.from({ length: count }, (_, at) => term(at)).join(between);
const bodyOf = (statements: string) => fn(`(i, { x, y, items }) => { ${statements} }`);
const make = (count = 1) => ({
  x: floats(400, (at) => at % 5),
  y: floats(2),
  items: Array.from({ length: count }, (_, v) => ({ v })),
});

function nodesOf(statements: string, args = make()): number {
  let nodes = 0;
  eachExpr(kernelOf(resolve(bodyOf(statements), FORALL, args)).body, () => nodes++);
  return nodes;
}

const product = (n: number) => `const A = new Float64Array(${n * n}), M = new Float64Array(${n * n});
  for (let a = 0; a < ${n * n}; a++) A[a] = x[a % 400];
  for (let a = 0; a < ${n}; a++) for (let b = 0; b < ${n}; b++) for (let c = 0; c < ${n}; c++) M[a * ${n} + b] += A[a * ${n} + c] * A[c * ${n} + b];
  y[i] = M[${n}] + i;`;
const median = (n: number) => `y[i] = Float32Array.from(x.subarray(i, i + ${n})).sort()[${n >> 1}];`;

it('gives long local arrays and long lists as little code as short ones', () => {
  for (const n of [8, 9, 12, 64]) expect(nodesOf(product(n))).toBeLessThan(200);
  for (const n of [25, 49, 399]) expect(nodesOf(median(n))).toBeLessThan(400);
  for (const n of [25, 5000]) expect(nodesOf('for (const { v } of items) y[i] += v;', make(n))).toBeLessThan(40);
});

it('does not make dozens of copies of an inner loop', () => {
  const scatter = `const m = Float64Array.from({ length: 36 }, (_, at) => x[at]);
    for (let a = 0; a < 36; a++) { let at = a; while (x[at] > 0) at++; y[i] += m[a] * at; }`;
  expect(nodesOf(scatter)).toBeLessThan(100);
});

it('keeps a small matrix in variables', () => {
  const { arrays } = kernelOf(resolve(bodyOf(product(4)), FORALL, make()));
  expect(arrays.filter(({ scratch }) => scratch)).toEqual([]);
});

it.each([
  ['a sum', `y[i] = ${repeated(600, (at) => `x[${at % 400}]`, ' + ')};`],
  ['a test', `if (${repeated(600, (at) => `x[${at % 400}] < 9`, ' && ')}) y[i] = 1;`],
  ['a maximum', `y[i] = Math.max(${repeated(600, (at) => `x[${at % 400}]`, ', ')});`],
  ['a switch', `switch (x[i]) { ${repeated(400, (at) => `case ${at}: y[i] = ${at + 1}; break;`)} }`],
  ['a chain of ifs', repeated(400, (at) => `if (x[i] === ${at}) y[i] = ${at + 1};`, ' else ')],
])('makes shallow trees of %s with hundreds of parts', (_, statements) => {
  const depthOf = (expr: Expr): number => 1 + Math.max(0, ...operandsOf(expr).map(depthOf));
  let deepest = 0;
  eachStmt(kernelOf(resolve(bodyOf(statements), FORALL, make())).body, (stmt) => {
    deepest = Math.max(deepest, ...expressionsOf(stmt).map(depthOf));
  });
  expect(deepest).toBeLessThan(40);
});

it.each(['simd', 'gpu'] as const)('%s multiplies local matrices of 4,096 elements', async (backend) => {
  const [body, expected, actual] = [bodyOf(product(64).replaceAll('Float64', 'Float32')), make(), make()];
  for (const i of [0, 1]) body(i, expected);
  await forall(on(backend), 2, actual, body);
  expect(actual.y).toEqual(expected.y);
});

/** Each helper doubles the one before. */
const doubling = (levels: number) => `const f0 = (v) => v + 1;
  ${repeated(levels, (at) => `const f${at + 1} = (v) => (v < 0 ? f${at}(-v) : f${at}(v) + 1);`)} y[i] = f${levels}(x[i]);`;

it('runs a body that is too large as JavaScript, and refuses it on the GPU', async () => {
  const body = bodyOf(doubling(40));
  for (const backend of CPU_POLICIES) {
    const args = make();
    await forall(on(backend), 2, args, body);
    expect([...args.y]).toEqual([41, 42]);
  }
  const error = await rejection(forall(on('gpu'), 2, make(), body));
  expect(error).toBeInstanceOf(KernelError);
  expect(error.message).toMatch(/too large.*loop/s);
});

it('does not lower a large body for seq, but does when another policy asks', async () => {
  const body = bodyOf(doubling(9));
  expect(resolve(body, FORALL, make(), { target: 'script', packs: 'never' }).program.kernel).toBeUndefined();
  expect(resolve(body, FORALL, make()).program.kernel).toBeDefined();
  expect((await explain(on('seq'), 2, make(), body)).writes).toEqual(['y']);
});

it('runs a sum of 12,000 terms on seq', async () => {
  const args = make();
  await forall(on('seq'), 1, args, bodyOf(`y[i] = ${repeated(12_000, () => 'x[1]', '+')};`));
  expect(args.y[0]).toBe(12_000);
});

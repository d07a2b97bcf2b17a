// What each pass on the vector IR is there to do, and that the verifiers can fail.

import { afterEach, describe, expect, test, vi } from 'vitest';
import { resolve } from '../../../execution/compiler/frontend/resolve.ts';
import { lower } from '../../../execution/compiler/passes.ts';
import { planLaunch } from '../../../execution/compiler/planner.ts';
import { eachInstruction } from '../../../execution/compiler/vector/ir.ts';
import { verifyKernel } from '../../support/verify-kernel.ts';
import { verifyModule } from '../../support/verify-module.ts';

const NARROW = { vectorBytes: 16, address: 'i32', fma: false, interruptible: true, mostLoads: 12 };
const WIDE = { vectorBytes: 64, address: 'i64', fma: true, interruptible: false, mostLoads: 128 };

function variantOf(text, { fastMath = false, concurrent = true } = {}) {
  const args = { x: new Float64Array(4000), y: new Float64Array(4000), k: new Int32Array(4000), a: 0.5, n: 40 };
  const body = new Function(`return (i, { ${Object.keys(args)} }) => { ${text} }`)();
  const { program, lengths, scalars } = resolve(body, { rank: 1, reductions: [] }, args);
  const domain = { kind: 'box', axes: [{ begin: 1, count: 50, step: 1 }], order: [0] };
  const numerics = { precision: undefined, fastMath };
  return planLaunch(program.kernel, { target: 'cpu', numerics, concurrent, domain, scalars, lengths }).variant;
}

const blockOf = (module) => module.find(({ name }) => name === 'block');

function find(body, op) {
  const found = [];
  eachInstruction(body, (instruction) => instruction.op === op && found.push(instruction));
  return found;
}

/** The loop that comes first, which is the widest form of the loop over the domain. */
const firstLoop = (text, target, options) => find(blockOf(lower(variantOf(text, options), target)).body, 'for')[0];
const count = (loop, op) => find(loop.bodies[0], op).length;

afterEach(() => vi.unstubAllEnvs());

test.each([
  [NARROW, 'f64x2', 8],
  [WIDE, 'f64x8', 32],
])('a light body is interleaved at the width of the target', (target, type, lanes) => {
  const loop = firstLoop('y[i] = a * x[i];', target);
  expect(loop.immediate).toBe(lanes);
  const ops = loop.bodies[0].filter((each) => each.type.name === type).map(({ op }) => op);
  expect(ops).toEqual([...Array(4).fill('load'), ...Array(4).fill('mul')]);
});

test('a repeated value is computed once, and an element is read again only after a store', () => {
  const once = firstLoop('y[i] = Math.sqrt(x[i] + 1) * Math.sqrt(1 + x[i]);', NARROW);
  expect([count(once, 'load'), count(once, 'sqrt')]).toEqual([count(once, 'store'), count(once, 'store')]);
  const again = firstLoop('const old = y[0]; y[k[i]] = 1; x[i] = old + y[0];', NARROW);
  expect(find(again.bodies[0], 'load').filter(({ element }) => element === 'f64')).toHaveLength(2);
});

test('what a loop does not change is computed before it, but for a load that a test guards', () => {
  const loop = firstLoop('y[i] = x[i] * Math.sqrt(a + x[0]);', NARROW);
  expect([count(loop, 'sqrt'), count(loop, 'load')]).toEqual([0, count(loop, 'store')]);
  const guarded = firstLoop('if (x[i] > 0) y[i] = x[k[0]];', NARROW);
  expect(find(guarded.bodies[0], 'load').some(({ element }) => element === 'i32')).toBe(true);
});

test.each([NARROW, WIDE])('neighbouring elements share one address', (target) => {
  const loads = find(firstLoop('y[i] = x[i - 1] + x[i] + x[i + 1];', target).bodies[0], 'load');
  expect(new Set(loads.map(({ args }) => args[0])).size).toBe(1);
});

test('products are fused with sums only under fastMath', () => {
  const fused = (target, fastMath) => count(firstLoop('y[i] += a * x[i];', target, { fastMath }), 'fma') > 0;
  expect([fused(WIDE, true), fused(WIDE, false), fused(NARROW, true)]).toEqual([true, false, false]);
});

test('an endless loop polls only where nothing else can stop it', () => {
  const polls = (target) => find(blockOf(lower(variantOf('while (x[i] > 0) y[i]++;'), target)).body, 'atomic').length;
  expect(polls(WIDE)).toBeGreaterThan(0);
  expect(polls(NARROW)).toBe(0);
});

test('an atomic is a plain update where no other thread can look', () => {
  const text = 'Atomics.add(k, i & 7, 1);';
  const atomics = (concurrent) =>
    lower(variantOf(text, { concurrent }), NARROW).flatMap(({ body }) => find(body, 'atomic'));
  expect(atomics(false)).toEqual([]);
  expect(atomics(true)).not.toEqual([]);
});

test('the IR is printed after the passes that are named', () => {
  const printed = vi.spyOn(console, 'error').mockImplementation(() => {});
  vi.stubEnv('MEMFERRY_PRINT_AFTER', 'specialise,form-addresses');
  lower(variantOf('y[i] = x[i] / 3;'), NARROW);
  const texts = printed.mock.calls.flat();
  printed.mockRestore();
  expect(texts).toEqual([
    expect.stringMatching(/^\/\/ after specialise\n.*y\[v\d+\] = x\[v\d+\] \/ 3/s),
    expect.stringMatching(/^\/\/ after form-addresses\n.*f64x2 = div/s),
  ]);
});

describe('the verifiers refuse', () => {
  test.each([
    ['a value that is used before it is made', (loop) => loop.bodies[0].reverse(), /not defined there/],
    [
      'operands of the wrong type',
      (loop) => Object.assign(find(loop.bodies[0], 'div')[0], { op: 'and' }),
      /cannot give/,
    ],
  ])('%s', (_, spoil, message) => {
    const module = lower(variantOf('y[i] = x[i] / 7;'), NARROW);
    spoil(find(blockOf(module).body, 'for')[0]);
    expect(() => verifyModule(module, NARROW)).toThrow(message);
  });

  test("a vector that is wider than the target's", () => {
    expect(() => verifyModule(lower(variantOf('y[i] = 1;'), WIDE), { ...WIDE, vectorBytes: 32 })).toThrow(
      /cannot give/,
    );
  });

  test('a variable that may not be set, and a store of the wrong type', () => {
    const { kernel } = variantOf('let v = x[i]; if (v < 0) v = 0; y[i] = v;');
    expect(() => verifyKernel({ ...kernel, body: kernel.body.slice(1) })).toThrow(/may not be set/);
    const store = { ...kernel.body.at(-1), value: { kind: 'const', type: 'i32', value: 0 } };
    expect(() => verifyKernel({ ...kernel, body: [store] })).toThrow(/mixes types/);
  });
});

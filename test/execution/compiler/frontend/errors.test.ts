import { describe, expect, it } from 'vitest';
import { atomic } from '../../../../execution/body/atomic.ts';
import { forallHeader, loopOf } from '../../../../execution/call/loop.ts';
import { resolve } from '../../../../execution/compiler/frontend/resolve.ts';
import type { AnyFunction } from '../../../../execution/compiler/program.ts';
import { KernelError } from '../../../../resources/errors.ts';
import { managed, view } from '../../../../src/managed.ts';
import { ResourceManager } from '../../../../src/resource-manager.ts';
import { FORALL, fn, N, standard } from './harness.ts';

function refuses(body: string | AnyFunction, extra: object, type: new (message: string) => Error, message: RegExp) {
  const call = () => loopOf(forallHeader(N), { ...standard(), ...extra }, typeof body === 'string' ? fn(body) : body);
  expect(call).toThrow(type);
  expect(call).toThrow(message);
}

const obstacleOf = (body: string, extra: object) =>
  loopOf(forallHeader(N), { ...standard(), ...extra }, fn(body)).obstacle?.reason;

describe('variables from outside', () => {
  it.each([
    [
      '(i, { y }) => { y[i] = scale; }',
      /The body uses `scale`.*Pass it in the arguments.*capture.*\n.*y\[i\] = scale.*\n +\^{5}$/,
    ],
    ['(i) => { total += i; }', /`total`/],
    ['(i, { y }) => { if (false) y[i] = dead; }', /`dead`/],
    ['(i, { y }) => { try { y[i] = typeof hidden; } finally {} }', /`hidden`/],
    ['(i, { y }) => { { let v = 1; } y[i] = v; }', /`v`/],
    ['(i, { y, b = fallback }) => {}', /`fallback`/],
    ['(i, { y }) => { y[i] = ({ name }).name + length; }', /`name`/],
    ['(i, { y }) => { y[i] = process(i); }', /`process`/],
    ['(i, { y }) => { y[i] = globalThis.foo; }', /`globalThis.foo`/],
    ['(i, { y }) => { y[i] = this.scale; }', /`this` from outside/],
    ['(i, { y }) => { y[i] = arguments[0]; }', /`arguments`/],
    ['(i, { y }) => { y[i] = (0, __vite_ssr_import_0__.sq)(i); }', /uses `sq`/],
    ['(i, { y }) => { y[i] = (0, _lib__WEBPACK_IMPORTED_MODULE_1__["sq"])(i); }', /uses `sq`/],
    ['(i, { y }) => { y[i] = (0, _lib.sq)(i); }', /uses `sq`/],
    ['(i, { y }) => { y[i] = (0, lib_1.sq)(i); }', /uses `sq`/],
    ['(i, { y }) => { y[i] = _pow(i, 2); }', /uses `_pow`/],
  ])('%s', (body, message) => refuses(body, {}, KernelError, message));

  it('names an import that this test runner has rewritten', () => {
    refuses((i, { y }) => void y.fill(N, i), {}, KernelError, /uses `N`/);
  });

  it('names those of a helper or a method as the reason not to compile', () => {
    const extra = {
      f: fn('v => v * gain'),
      s: fn('new (class { m() { return gain; } })()') as object,
      unused: fn('() => nothing'),
    };
    expect(obstacleOf('(i, { y, f }) => { y[i] = f(i); }', extra)).toMatch(/the helper `f` uses `gain`/);
    expect(obstacleOf('(i, { y, s }) => { y[i] = s.m(); }', extra)).toMatch(/the method `s.m` uses `gain`/);
    expect(obstacleOf('(i, p) => { p.y[i] = 1; }', extra)).toBeUndefined();
  });

  it('allows standard globals', () => {
    expect(
      resolve(fn('(i, { y }) => { y[i] = globalThis.Math.abs(i); }'), FORALL, standard()).program.kernel,
    ).toBeDefined();
  });
});

describe('functions with no usable source', () => {
  it.each([
    [fn('(i) => i').bind(null), /The body is a bound or native function/],
    [Math.abs, /bound or native/],
    [fn('async (i) => {}'), /is an async function/],
    [fn('({ async m(i) {} }).m'), /is an async function/],
    [fn('function* (i) {}'), /is a generator/],
    [fn('class {}'), /is a class/],
    [fn('(i) => __awaiter(void 0, void 0, void 0, function* () {})'), /async function.*`__awaiter`/],
    [fn('function (i, p) { var it = _createForOfIteratorHelper(p.x); }'), /build tool.*target/],
  ])('%s', (body, message) => refuses(body, {}, KernelError, message));

  it('names a bound helper', () => {
    expect(obstacleOf('(i, { y, f }) => { y[i] = f(i); }', { f: fn('v => v').bind(null) })).toMatch(/`f` is a bound/);
  });

  it.each(['', 'console.log();'])('refuses an async helper, after `%s`', (before) => {
    refuses(`(i, { f }) => { ${before} f(i); }`, { f: fn('async (v) => v') }, KernelError, /`f` is an async function/);
  });
});

describe('bad arguments', () => {
  const A = view(new Float64Array(4), [2, 2]);
  it.each([
    ['y[i] = p.z[i]', {}, /`z`, but that is missing from the arguments, which have x, y, k/],
    ['y[i] = p.b * 2', {}, /`b`, but that is missing/],
    ['console.log(p.b * 2)', {}, /`b`, but that is missing/],
    ['y[i] = p.mesh.z', { mesh: { u: 1 } }, /`mesh.z`.*missing from `mesh`, which has u/],
    ['y[i] = p.b', { b: null }, /`b`, which is null/],
    ['y[i] = p.f(i)', {}, /`f`, but that is missing/],
    ['y[i] = p.a[i]', {}, /needs an array, but is given `a`, which is a number/],
    ['y[i] = p.a(i)', {}, /needs a function, but is given `a`/],
    ['y[i] = p.x * 2', {}, /needs a number, but is given `x`, which is a Float64Array/],
    ['y[i] = p.b[i]', { b: Promise.resolve() }, /Promise. Await it/],
    ['y[i] = p.b[i]', { b: new ArrayBuffer(8) }, /which is an ArrayBuffer/],
    [
      'p.b[i] = 1',
      { b: new ResourceManager().getAllocator('host').allocate(8) },
      /needs an array.*which is an Allocation/,
    ],
    ['y[i] = p.x.lenght', {}, /`lenght`/],
    ['y[i] = p.A[i]', { A }, /is a view. Use A.get/],
    ['y[i] = p.A.get(i)', { A }, /rank 2, so `get` takes 2 indices/],
    ['p.atomic.or(y, i, 1)', { atomic }, /needs an integer array.*`y`/],
    ['p.atomic.inc(y, i)', { atomic }, /has add, sub.* no `inc`/],
    ['Atomics.add(y, i, 1)', {}, /needs an integer array/],
    ['y[i] = p.b.get(0)[i]', { b: new Map([[0, managed(Float32Array, 1)]]) }, /holds managed arrays/],
  ])('%s', (statement, extra, message) =>
    refuses(`(i, p) => { const { y } = p; ${statement}; }`, extra, TypeError, message),
  );

  it('refuses parameters that do not match the range', () => {
    refuses('(i, j, { y }) => {}', {}, TypeError, /one index and then the arguments.*parameter 3/);
    expect(() => resolve(fn('(i, { y }) => {}'), { rank: 2, reductions: [] }, {})).toThrow(/2 indices/);
    expect(() => resolve(fn('(i, p) => { p.y[i] = 1; }'), { rank: 2, reductions: [] }, {})).toThrow(/given an index/);
  });

  it.each([undefined, null, 3, [1], new Float32Array(1)])('refuses %s as the arguments, warm or cold', (args) => {
    const body = fn('(i) => {}');
    resolve(body, FORALL, {});
    expect(() => resolve(body, FORALL, args)).toThrow(/must be an object such as/);
  });

  it('refuses a body that is not a function', () => {
    expect(() => resolve({} as never, FORALL, {})).toThrow(/must be a function/);
  });
});

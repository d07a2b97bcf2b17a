// `capture`, and names that shadow globals, through the public functions on every policy.

import { capture, explain, forall, KernelError, reduce, reducer } from 'memferry';
import { describe, expect, it } from 'vitest';
import { CPU_POLICIES, floats, POLICIES, rejection, useManager } from '../../support.ts';

const { on, wrap } = useManager();
const N = 8;

const square = (v: number) => v * v;
const WEIGHTS = [1, 2, 4];
const OFFSETS = Int32Array.of(10, 20);
const settings = { gain: 3 };
const norm = capture(
  () => [square],
  (a: number, b: number) => square(a) + square(b),
);
const score = capture(
  () => [norm, WEIGHTS, OFFSETS, settings],
  (i: number) => norm(i, WEIGHTS[i % 3]) * settings.gain + OFFSETS[i & 1],
);

class Shape {
  static UNIT = 2;
  constructor(readonly size: number) {}
  area() {
    return square(this.size) * Shape.UNIT;
  }
}
capture(() => [square], Shape);
class Ring extends Shape {
  override area() {
    return super.area() - norm(1, 1);
  }
}
capture(() => [norm], Ring);

describe.each(POLICIES)('on %s', (backend) => {
  it('helpers use the helpers, constants and tables that they list', async () => {
    const y = floats(N);
    const body = (i, { y, score, ring }) => {
      y[i] = score(i) + ring.area();
    };
    const args = { y, score, ring: new Ring(3) };
    expect((await explain(on(backend === 'seq' ? 'simd' : backend), N, args, body)).reason).not.toMatch(
      /JavaScript, because/,
    );
    await forall(on(backend), N, args, body);
    expect(y).toEqual(floats(N, (i) => score(i) + 16));
  });

  it('a body and a combine capture too, and managed arrays and variables are read at the call', async () => {
    const x = wrap(floats(N));
    let gain = 2;
    const at = capture(
      () => [x, gain],
      (i: number) => x[i] * gain,
    );
    const larger = capture(
      () => [square],
      (a: number, b: number) => (square(a) > square(b) ? a : b),
    );
    const body = capture(
      () => [at],
      (i: number) => -at(i),
    );
    const filling = forall(on('gpu'), N, { x }, (i, { x }) => {
      x[i] += 1;
    });
    const first = reduce(on(backend), N, {}, reducer(0, larger), body);
    gain = 3;
    const second = reduce(on(backend), N, {}, 'sum', body);
    gain = 4;
    await filling;
    expect([await first, await second]).toEqual([-16, -108]);
    x.free();
  });
});

describe.each(CPU_POLICIES)('as JavaScript on %s', (backend) => {
  it('captured functions call each other, and make instances of captured classes', async () => {
    const isEven = capture(
      () => [isOdd],
      (n: number): boolean => n === 0 || isOdd(n - 1),
    );
    const isOdd = capture(
      () => [isEven],
      (n: number): boolean => n !== 0 && isEven(n - 1),
    );
    const body = capture(
      () => [isEven, score, Ring],
      (i: number, { y }: { y: Float32Array }) => {
        try {
          y[i] = isEven(i) ? score(i) : new Ring(i).area();
        } finally {
        }
      },
    );
    const [y, expected] = [floats(N), floats(N)];
    for (let i = 0; i < N; i++) body(i, { y: expected });
    expect((await explain(on('threads'), N, { y }, body)).reason).not.toMatch(/calling thread/);
    await forall(on(backend), N, { y }, body);
    expect(y).toEqual(expected);
  });

  it.each([
    ['const performance = 2', 'performance * 3', 6],
    ['const performance = 0', 'performance ? 1 : 6', 6],
    ['const crypto = [5, 6]', 'crypto[1]', 6],
    ['const performance = { now: () => 6 }', 'performance.now()', 6],
    ['const atob = (v) => v * 2', 'atob(3)', 6],
    ['const console = { count: () => 6 }', 'console.count()', 6],
    ['const Map = 3', 'Map * 2', 6],
    ['const Set = 0', 'Set ? 1 : 6', 6],
    ['const Date = { day: 6 }', 'Date.day', 6],
    ['', 'performance.now() > 0 && atob("AQ==").length', 1],
  ])('after `%s`, %s is the function’s own answer', async (declaration, expression, expected) => {
    const y = floats(2);
    await forall(
      on(backend),
      2,
      { y },
      new Function(`${declaration}; return (i, { y }) => { y[i] = ${expression}; }`)(),
    );
    expect([...y]).toEqual([expected, expected]);
  });
});

it('follows the names that a bundler gave to imports, and `this`', async () => {
  const make = new Function(
    'capture',
    'lib_1',
    'return capture(() => [lib_1.square, 0.5, this], (v) => (0, lib_1.square)(v) * 0.5 + this.bias)',
  );
  const f = make.call({ bias: 1 }, capture, { square });
  for (const body of [(i, { f }) => f(i), (i, { f }) => f(i) + Number(String(0))]) {
    expect(await reduce(on('threads'), 4, { f }, 'sum', body)).toBe(11);
  }
});

it('tells apart helpers with one source and different captures', async () => {
  const twice = (f: (v: number) => number) =>
    capture(
      () => [f],
      (v: number) => f(f(v)),
    );
  const totalOf = (f) => reduce(on('simd'), 3, { f }, 'sum', (i, { f }) => f(i));
  expect([await totalOf(twice(square)), await totalOf(twice(twice((v) => v + 1)))]).toEqual([17, 15]);
});

it.each([
  ['capture(() => [a], (v) => a + b)', /the helper `f` uses `b`.*capture/s, 6],
  ['capture(() => [a], (v) => a++)', /sets the captured variable `a`/, 3],
])('%s runs as it is on the CPU, and is refused on the GPU', async (helper, message, total) => {
  const make = () => new Function('capture', `let a = 1, b = 2; return ${helper};`)(capture);
  const sum = (backend) => reduce(on(backend), 2, { f: make() }, 'sum', (i, { f }) => f(i));
  for (const backend of CPU_POLICIES) expect(await sum(backend)).toBe(total);
  const error = await rejection(sum('gpu'));
  expect(error).toBeInstanceOf(KernelError);
  expect(error.message).toMatch(message);
});

it.each([
  ['capture(() => all, (v) => a)', /must spell out its names/],
  ['capture(() => [late], (v) => late)', /has no value yet.*late/],
])('refuses %s', async (helper, message) => {
  const f = new Function('capture', `let a = 1, b = 2, all = [a]; return ${helper}; let late;`)(capture);
  const error = await rejection(reduce(on('seq'), 1, { f }, 'sum', (i, { f }) => f(i)));
  expect(error).toBeInstanceOf(KernelError);
  expect(error.message).toMatch(message);
});

it('returns the helper itself, and refuses anything but two functions', () => {
  const helper = () => 1;
  expect(capture(() => [], helper)).toBe(helper);
  expect(() => capture([square] as never, helper)).toThrow(/two functions/);
});

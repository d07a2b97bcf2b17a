import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import type { MathFunction, Operator, Type } from '../../../../execution/compiler/ir.ts';
import { link } from '../../../../execution/compiler/wgsl/library/link.ts';
import { apply, applyToConstant, convert } from '../../../../execution/compiler/wgsl/operators.ts';
import type { GpuSession } from '../../../../resources/gpu/session.ts';
import { createRuntime } from '../../../../strategies/runtime/create.ts';
import { evaluate, pairsOf, seeded } from './evaluate.ts';

type Meaning = (a: number, b: number) => number | boolean;
type Case = readonly [Exclude<Operator, 'convert'>, Meaning, Type?];

const runtime = createRuntime();
let session: GpuSession;
beforeAll(async () => {
  session = await runtime.gpu.enable();
});
afterAll(() => runtime.dispose());

const random = seeded(1);
const below = (n: number): number => Math.floor(random() * n);
const signed = (value: number): number => (random() < 0.5 ? -value : value);
const byte = (a: number): number => Uint8ClampedArray.of(a)[0];
const index = (a: number): number => (Number.isInteger(a) && Math.abs(a) < 2 ** 31 ? a | 0 : -1);

/** The first few pairs on which the device and JavaScript disagree. */
async function disagreements(
  code: string,
  from: Type,
  to: Type,
  pairs: number[][],
  meaning: Meaning,
  tolerance = (_a: number, _b: number) => 0,
): Promise<string[]> {
  const results = await evaluate(session, code, from, to, pairs);
  // Only the device's own floats may be flushed to zero.
  const smallest = from === 'f32' && to === 'f32' ? 2 ** -126 : 0;
  return pairs
    .flatMap(([a, b], k) => {
      const exact = Number(meaning(a, b));
      const want = to === 'f32' ? Math.fround(exact) : exact;
      const got = results[k];
      const flushed = want !== 0 && Math.abs(want) <= smallest && Math.abs(got) <= smallest;
      const near = want !== 0 && Number.isFinite(want) && Math.abs(got - want) <= tolerance(a, b) * Math.abs(want);
      return Object.is(got, want) || flushed || near ? [] : [`(${a}, ${b}) gave ${got}, not ${want}`];
    })
    .slice(0, 5);
}

function testEach(type: Type, pairs: number[][], cases: readonly Case[]): void {
  test.each(cases.map(([op, meaning, to = type]) => [op, meaning, to] as const))('%s', async (op, meaning, to) => {
    const code = apply(op, type, ...['a', 'b'].slice(0, meaning.length));
    expect(await disagreements(code, type, to, pairs, meaning)).toEqual([]);
  });
}

const ON_FLOATS: readonly Case[] = [
  ['add', (a, b) => a + b],
  ['sub', (a, b) => a - b],
  ['mul', (a, b) => a * b],
  ['rem', (a, b) => a % b],
  ['neg', (a) => -a],
  ['abs', Math.abs],
  ['sign', Math.sign],
  ['min', Math.min],
  ['max', Math.max],
  ['lt', (a, b) => a < b, 'bool'],
  ['le', (a, b) => a <= b, 'bool'],
  ['eq', (a, b) => a === b, 'bool'],
  ['ne', (a, b) => a !== b, 'bool'],
  ['floor', Math.floor],
  ['ceil', Math.ceil],
  ['trunc', Math.trunc],
  ['round', Math.round],
  ['clampByte', byte, 'i32'],
  ['toIndex', index, 'i32'],
];

const SPECIAL = [0, 0.25, 0.5, 1, 1.5, 2, 2.5, 3, 10, 254.5, 255.5, 2 ** 23 + 1, 2 ** 31, 2 ** 32, Infinity, NaN];

const doubles = pairsOf(
  [
    ...SPECIAL,
    0.49999999999999994,
    2 ** 31 - 1,
    2 ** 52 - 0.5,
    2 ** 52 + 1,
    2 ** 53 - 1,
    2 ** 83,
    Number.MAX_VALUE,
    Number.MIN_VALUE,
    2 ** -1022,
    2 ** -1022 - 2 ** -1074,
    2 ** -150,
    3 * 2 ** -150,
  ],
  30_000,
  () =>
    signed(
      [
        () => below(2 ** below(54)),
        () => below(2 ** below(22)) * 2 ** below(40),
        () => below(600) / 2,
        () => 2 ** below(70) + below(3) - 1,
        () => (1 + random()) * 2 ** (below(120) - 40),
        () => (1 + random()) * 2 ** (below(2040) - 1020),
        () => (1 + random()) * 2 ** (below(60) - 1074),
        () => (1 + random()) * 2 ** (below(30) - 152),
        () => below(2 ** 26) ** 2 + below(3) - 1,
      ][below(9)](),
    ),
);

const singles = pairsOf([...SPECIAL, 0.49999997, 100, 1e-30, 3e38], 6000, () =>
  signed(
    [
      () => below(2 ** below(34)),
      () => below(600) / 2,
      () => random() * 4,
      () => random() * 100,
      () => 1 + signed(random() * 2 ** -below(20)),
      () => (1 + random()) * 2 ** (below(250) - 124),
    ][below(6)](),
  ),
).map((pair) => pair.map(Math.fround));

const words = pairsOf([0, 1, 2, 7, 31, 32, 33, 255, 256, 2 ** 31 - 1, 2 ** 31], 2000, () =>
  signed(below(2 ** below(33))),
);
const integers = words.map((pair) => pair.map((value) => value | 0));
const unsigned = words.map((pair) => pair.map((value) => value >>> 0));

describe('software doubles equal JavaScript bit for bit', () => {
  testEach('f64', doubles, [...ON_FLOATS, ['div', (a, b) => a / b], ['sqrt', Math.sqrt]]);

  test.each([2 ** -60, 1, 2 ** 31])('with the constant %d', async (power) => {
    const code = (op: Operator) => applyToConstant(op, 'f64', 'a', power) as string;
    expect(await disagreements(code('mul'), 'f64', 'f64', doubles, (a) => a * power)).toEqual([]);
    expect(await disagreements(code('rem'), 'f64', 'f64', doubles, (a) => a % power)).toEqual([]);
  });
});

describe('exact operators on f32', () => {
  testEach('f32', singles, ON_FLOATS);

  test.each([-2, 0, 2])('a quotient that a float can hold, where the device divides %i ULP out', async (error) => {
    const draw = (): number => signed(1 + below(4096)) * 2 ** (below(60) - 30);
    const pairs = Array.from({ length: 4000 }, (_, k) => [k % 4 ? draw() : 1, draw()]).map(([q, b]) => [q * b, b]);
    const rough = (source: string) => source.replace('= a / b;', `= bitcast<f32>(bitcast<i32>(a / b) + ${error}i);`);
    const code = apply('div', 'f32', 'a', 'b');
    expect(rough(link(code)[0])).toContain(`${error}i`);
    expect(await evaluate(session, code, 'f32', 'f32', pairs, rough)).toEqual(pairs.map(([a, b]) => a / b));
  });

  test('a reciprocal', async () => {
    const tolerance = (a: number) => (Number.isInteger(Math.log2(Math.abs(a))) ? 0 : 2.5 * 2 ** -23);
    expect(await disagreements('f32_reciprocal(a)', 'f32', 'f32', singles, (a) => 1 / a, tolerance)).toEqual([]);
  });

  test('any other quotient is within one rounding, with the special cases', async () => {
    const code = apply('div', 'f32', 'a', 'b');
    expect(
      await disagreements(
        code,
        'f32',
        'f32',
        singles,
        (a, b) => a / b,
        () => 2 ** -23,
      ),
    ).toEqual([]);
  });
});

describe('i32', () => {
  testEach('i32', integers, [
    ['div', (a, b) => (a / b) | 0],
    ['floorDiv', (a, b) => Math.floor(a / b) | 0],
    ['rem', (a, b) => (a % b) | 0],
    ['neg', (a) => -a | 0],
    ['abs', (a) => Math.abs(a) | 0],
    ['sign', Math.sign],
    ['shl', (a, b) => a << b],
    ['shr', (a, b) => a >> b],
    ['ushr', (a, b) => (a >>> b) | 0],
    ['imul', Math.imul],
    ['clz32', Math.clz32],
    ['clampByte', byte],
  ]);
});

describe('u32', () => {
  testEach('u32', unsigned, [
    ['div', (a, b) => (a / b) >>> 0],
    ['rem', (a, b) => (a % b) >>> 0],
    ['neg', (a) => -a >>> 0],
    ['sign', Math.sign],
    ['lt', (a, b) => a < b, 'bool'],
  ]);
});

describe('conversions', () => {
  const sources = { f64: doubles, f32: singles, i32: integers, u32: unsigned };
  const meanings: Record<Type, Meaning> = {
    bool: Boolean,
    i32: (a) => a | 0,
    u32: (a) => a >>> 0,
    f32: Number,
    f64: Number,
  };
  test.each(['f64', 'f32', 'i32', 'u32'] as const)('from %s', async (from) => {
    for (const to of ['bool', 'i32', 'u32', 'f32', 'f64'] as const) {
      // WGSL lets an integer become either of the two nearest floats.
      const tolerance = () => (to === 'f32' && from !== 'f64' ? 2 ** -23 : 0);
      expect(await disagreements(convert('a', from, to), from, to, sources[from], meanings[to], tolerance), to).toEqual(
        [],
      );
    }
  });
});

describe('Math on f32 keeps a small relative error and the special cases', () => {
  const names =
    'acos acosh asin asinh atan atan2 atanh cbrt cos cosh exp expm1 hypot log log10 log1p log2 sin sinh tan tanh';
  const code = (name: MathFunction): string => apply(name, 'f32', ...['a', 'b'].slice(0, Math[name].length));

  test.each(names.split(' ') as MathFunction[])('%s', async (name) => {
    expect(await disagreements(code(name), 'f32', 'f32', singles, Math[name], () => 1e-6)).toEqual([]);
  });

  test('pow', async () => {
    const tolerance = (a: number, b: number) => 2e-6 + 2e-7 * Math.abs(b * Math.log2(Math.abs(a)));
    expect(await disagreements(code('pow'), 'f32', 'f32', singles, Math.pow, tolerance)).toEqual([]);
  });

  test('whole answers are whole', async () => {
    const run = (name: MathFunction, pairs: number[][]) => evaluate(session, code(name), 'f32', 'f32', pairs);
    const upTo = (n: number) => Array.from({ length: n + 1 }, (_, k) => k);
    const each = (name: MathFunction, n: number, operand: (k: number) => number[]) => run(name, upTo(n).map(operand));
    expect(await each('log2', 127, (k) => [2 ** k])).toEqual(upTo(127));
    expect(await each('log10', 10, (k) => [10 ** k])).toEqual(upTo(10));
    expect(await each('cbrt', 255, (k) => [k ** 3])).toEqual(upTo(255));
    expect(await each('pow', 127, (k) => [2, k])).toEqual(upTo(127).map((k) => 2 ** k));
    expect(await each('pow', 15, (k) => [-3, k])).toEqual(upTo(15).map((k) => (-3) ** k));
    expect(await each('hypot', 99, (k) => [3 * k, 4 * k])).toEqual(upTo(99).map((k) => 5 * k));
  });
});

test('a shader gets only the library functions that it needs', () => {
  expect(link('let x = a + b;')).toEqual([]);
  const names = link('f32_truthy(x)').map((source) => source.split(/[ (]/)[1]);
  expect(names).toEqual(['f32_truthy', 'f32_size']);
});

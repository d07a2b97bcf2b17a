// Each operator of the kernel's IR as instructions, on scalars and vectors alike.

import type { MathFunction, Operator, Type } from '../ir.ts';
import { isFloat, isMathFunction } from '../operators.ts';
import { CONTRACTIBLE, constantOf, type PureOpcode } from '../vector/ir.ts';
import { convert } from './conversions.ts';
import { floatRemainder, flooredQuotient, quotient, remainder } from './division.ts';
import { Lanes, type Parts } from './lanes.ts';
import type { MathLibrary } from './maths.ts';

/** An operator's surroundings. */
export interface Application {
  readonly l: Lanes;
  readonly maths: MathLibrary;
  /** The operands' type. */
  readonly from: Type;
  readonly to: Type;
}

type Lowering = (at: Application, a: Parts, b: Parts) => Parts;

/** Scalar floats have no bitwise instructions, and choosing between them takes a branch, so they borrow a vector. */
function inVectors(l: Lanes, operands: readonly Parts[], build: (l: Lanes, ...operands: Parts[]) => Parts): Parts {
  if (l.count > 1) return build(l, ...operands);
  const pair = new Lanes(l.b, 2);
  return [l.b.lane(build(pair, ...operands.map(([scalar]) => pair.splat(scalar)))[0], 0)];
}

/** `Math.min` in three instructions: the two orders disagree only on zeros and NaN, which OR settles. */
export function floatMin(l: Lanes, a: Parts, b: Parts): Parts {
  return l.bitwise('or', l.op('lesser', a, b), l.op('lesser', b, a));
}

function floatExtreme(l: Lanes, name: 'lesser' | 'greater', a: Parts, b: Parts): Parts {
  const [value, limit] = constantOf(a[0]) === undefined ? [a, b] : [b, a];
  const known = constantOf(limit[0]);
  // The one-way form passes its first operand on if that is NaN, or is −0, which adding 0 mends.
  if (known) return l.op(name, value, limit);
  if (name === 'greater' && Object.is(known, 0)) return l.op('add', l.op(name, value, limit), 0);
  return name === 'lesser' ? floatMin(l, a, b) : l.op('neg', floatMin(l, l.op('neg', a), l.op('neg', b)));
}

const extreme =
  (name: 'lesser' | 'greater'): Lowering =>
  ({ l, from }, a, b) => {
    if (isFloat(from)) return inVectors(l, [a, b], (each, x, y) => floatExtreme(each, name, x, y));
    return l.op(from === 'u32' ? `${name}Unsigned` : name, a, b);
  };

const arithmetic =
  (op: 'add' | 'sub' | 'mul'): Lowering =>
  ({ l, from, maths }, a, b) =>
    a.map((part, k) => l.b.make(op, part.type, [part, b[k]], maths.fast && isFloat(from) ? CONTRACTIBLE : 0));

const plain =
  (op: PureOpcode): Lowering =>
  ({ l }, a, b) =>
    l.op(op, a, b);

const equality =
  (op: 'eq' | 'ne'): Lowering =>
  ({ l, from }, a, b) =>
    from === 'bool' ? l.logic(op, a, b) : l.op(op, a, b);

/** A vector can be shifted only by one count for all its lanes. */
const shift =
  (op: 'shl' | 'shr' | 'shrUnsigned'): Lowering =>
  ({ l }, a, b) => {
    if (b.every((part) => part.op === 'splat' && part === b[0])) return a.map((part) => l.b.op(op, part, b[0].args[0]));
    const counts = l.split(b);
    return l.join(l.split(a).map((value, k) => l.b.op(op, value, counts[k])));
  };

const LOWERINGS: Readonly<Record<Exclude<Operator, MathFunction>, Lowering>> = {
  add: arithmetic('add'),
  sub: arithmetic('sub'),
  mul: arithmetic('mul'),
  imul: arithmetic('mul'),
  div: ({ l, from }, a, b) => (isFloat(from) ? l.op('div', a, b) : quotient(l, from, a, b)),
  rem: ({ l, from, maths }, a, b) =>
    isFloat(from)
      ? inVectors(l, [a, b], (each, x, y) => floatRemainder(each, from, x, y, () => maths.apply(each, 'rem', [x, y])))
      : remainder(l, from, a, b),
  floorDiv: ({ l, from }, a, b) => flooredQuotient(l, from, a, b),
  neg: ({ l, from }, a) => (isFloat(from) ? l.op('neg', a) : l.op('sub', 0, a)),
  abs: ({ l, from }, a) =>
    isFloat(from) ? l.op('abs', a) : from === 'u32' ? a : l.op('greater', a, l.op('sub', 0, a)),
  sign: ({ l, from }, a) => {
    if (!isFloat(from))
      return from === 'u32' ? l.op('lesserUnsigned', a, 1) : l.op('greater', l.op('lesser', a, 1), -1);
    return inVectors(l, [a], (each, x) =>
      each.select(each.op('lt', 0, each.op('abs', x)), each.bitwise('or', each.bitwise('and', x, -0), 1), x),
    );
  },
  min: extreme('lesser'),
  max: extreme('greater'),

  lt: ({ l, from }, a, b) => l.op(from === 'u32' ? 'ltUnsigned' : 'lt', a, b),
  le: ({ l, from }, a, b) => (from === 'u32' ? l.not(l.op('ltUnsigned', b, a)) : l.op('le', a, b)),
  eq: equality('eq'),
  ne: equality('ne'),
  not: ({ l }, a) => l.not(a),

  and: plain('and'),
  or: plain('or'),
  xor: plain('xor'),
  shl: shift('shl'),
  shr: shift('shr'),
  ushr: shift('shrUnsigned'),
  clz32: ({ l }, a) => l.join(l.split(a).map((value) => l.b.op('leadingZeros', value))),

  floor: plain('floor'),
  ceil: plain('ceil'),
  trunc: plain('trunc'),
  sqrt: plain('sqrt'),
  // `up - 0.5` is exact wherever `x` has a fraction, and `up` keeps the sign of a zero.
  round: ({ l }, a) =>
    inVectors(l, [a], (each, x) => {
      const up = each.op('ceil', x);
      const down = each.op('lt', x, each.op('sub', up, 0.5));
      return each.op('sub', up, each.select(down, each.constant(x[0].type.lane, 1), 0));
    }),
  fround: ({ l, to }, a) => l.convert(l.convert(a, 'f32'), l.laneOf(to)),

  convert: ({ l, from, to }, a) => convert(l, a, from, to),
  narrow: ({ l }, a) => l.convert(a, 'i32', 'truncate'),
  clampByte: ({ l }, a) => l.convert(l.op('nearest', l.op('lesser', l.op('greater', 0, a), 255)), 'i32', 'truncate'),
  toIndex: ({ l, from }, a) => {
    const index = l.convert(a, 'i32', 'truncate');
    return l.select(l.op('eq', l.convert(index, l.laneOf(from)), a), index, -1);
  },
};

/** Applies an operator. */
export function apply(at: Application, op: Operator, operands: readonly Parts[]): Parts {
  return isMathFunction(op) ? at.maths.apply(at.l, op, operands) : LOWERINGS[op](at, operands[0], operands[1]);
}

// Each operator of the IR on a gang's values.

import type { Expr, Operation, Operator, Type } from '../ir.ts';
import { isComparison, isFloat } from '../operators.ts';
import { exponentOf } from '../specialize/build.ts';
import { type Instruction, i32, op, set, shuffle, valueType, when } from './instructions.ts';
import { each, type Gang, lowHalves, type Parts, pairwise, shapeOf } from './lanes.ts';
import { applyScalar, LOW_BITS_BIAS, NATIVE, signedness } from './scalar-operators.ts';
import { vectorFunction } from './vector-math.ts';

/** The low 32 bits of whole `f64`s below 2⁵¹; fractions round to nearest. */
function lowBits(gang: Gang, wholes: Parts): Parts {
  return lowHalves(each('f64x2.add', wholes, gang.constant('f64', LOW_BITS_BIAS)));
}

function toInt32(gang: Gang, value: Parts): Parts {
  const { fn } = gang.frame;
  const whole = each('f64x2.trunc', value).map((part) => fn.copy('v128', part));
  const wrap = fn.nested(() => {
    const turns = each('f64x2.floor', each('f64x2.mul', whole, gang.constant('f64', 2 ** -32)));
    const wrapped = gang.keep(each('f64x2.sub', whole, each('f64x2.mul', turns, gang.constant('f64', 2 ** 32))));
    fn.emit(...each('v128.and', wrapped, each('f64x2.eq', wrapped, wrapped)).map((part, k) => set(whole[k], part)));
  });
  const small = each('f64x2.lt', each('f64x2.abs', whole), gang.constant('f64', 2 ** 51));
  fn.emit(when(op('i32.eqz', gang.all(small)), wrap));
  return lowBits(gang, whole);
}

/** The `convert` operator. */
export function convertVector(gang: Gang, value: Parts, from: Type, to: Type): Parts {
  if (from === to) return value;
  if (from === 'bool') return each('v128.and', gang.maskFor(to, value), gang.constant(to, 1));
  if (to === 'bool') {
    const shape = shapeOf(from);
    const size = isFloat(from) ? each(`${shape}.abs`, value) : value;
    return gang.maskFrom(from, each(isFloat(from) ? `${shape}.gt` : 'i32x4.ne', size, gang.constant(from, 0)));
  }
  if (to === 'f64') {
    const name = from === 'f32' ? 'f64x2.promote_low_f32x4' : `f64x2.convert_low_i32x4${signedness(from)}`;
    return gang.keep(value).flatMap((part) => [op(name, part), op(name, shuffle(part, part, 8, [1, 1]))]);
  }
  if (to === 'f32') {
    if (from !== 'f64') return each(`f32x4.convert_i32x4${signedness(from)}`, value);
    return pairwise(each('f32x4.demote_f64x2_zero', value), (low, high) => shuffle(low, high, 8, [0, 2]));
  }
  return isFloat(from) ? toInt32(gang, convertVector(gang, value, from, 'f64')) : value;
}

/** `Math.min` of two vectors in three instructions: the two orders disagree only on zeros and NaN, which OR settles. */
export function floatMin(gang: Gang, type: Type, left: Instruction, right: Instruction): Instruction {
  const [a, b] = gang.keep([left, right]);
  return op('v128.or', op(`${shapeOf(type)}.pmin`, a, b), op(`${shapeOf(type)}.pmin`, b, a));
}

function floatExtreme(gang: Gang, { op: name, type, args }: Operation, operands: Parts[]): Parts {
  const shape = shapeOf(type);
  const fixed = args.findIndex((arg) => arg.kind === 'const' && !Number.isNaN(arg.value));
  const limit = args[fixed];
  if (limit?.kind === 'const' && (limit.value !== 0 || (name === 'max' && Object.is(limit.value, 0)))) {
    // The one-way form passes its first operand on if that is NaN, or is −0, which adding 0 mends.
    const result = each(`${shape}.p${name}`, operands[1 - fixed], operands[fixed]);
    return limit.value === 0 ? each(`${shape}.add`, result, operands[fixed]) : result;
  }
  const flip = (parts: Parts): Parts => (name === 'max' ? each('v128.xor', parts, gang.constant(type, -0)) : parts);
  const [a, b] = operands.map(flip);
  return flip(a.map((part, k) => floatMin(gang, type, part, b[k])));
}

/** An operator that has no vector form. */
function laneByLane(gang: Gang, name: Operator, type: Type, operands: Parts[]): Parts {
  const lanes = operands.map((parts) => gang.split(type, parts));
  const results = lanes[0].map((_, k) => {
    const args = lanes.map((values) => values[k]);
    return gang.frame.fn.copy(valueType(type), applyScalar(gang.frame, name, type, type, args));
  });
  return gang.join(type, results);
}

function onFloats(gang: Gang, expr: Operation, type: 'f32' | 'f64', operands: Parts[]): Parts {
  const at = (name: string, ...args: Parts[]): Parts => each(`${shapeOf(type)}.${name}`, ...args);
  const constant = (value: number): Parts => gang.constant(type, value);
  const wide = (value: Parts): Parts => convertVector(gang, value, type, 'f64');
  switch (expr.op) {
    case 'min':
    case 'max':
      return floatExtreme(gang, expr, operands);
    case 'round': {
      const x = gang.keep(operands[0]);
      const up = gang.keep(at('ceil', x));
      return at('sub', up, each('v128.and', at('gt', at('sub', up, constant(0.5)), x), constant(1)));
    }
    case 'sign': {
      const x = gang.keep(operands[0]);
      const unit = each('v128.or', each('v128.and', x, constant(-0)), constant(1));
      return each('v128.bitselect', unit, x, at('gt', at('abs', x), constant(0)));
    }
    case 'narrow':
      if (type === 'f32') return each('i32x4.trunc_sat_f32x4_s', operands[0]);
      return lowBits(gang, at('trunc', operands[0]));
    case 'toIndex': {
      const x = gang.keep(wide(operands[0]));
      const index = gang.keep(lowBits(gang, x));
      return each('v128.or', index, lowHalves(each('f64x2.ne', convertVector(gang, index, 'i32', 'f64'), x)));
    }
    case 'clampByte':
      return lowBits(gang, wide(at('pmin', at('pmax', constant(0), operands[0]), constant(255))));
    case 'exp':
    case 'log':
      return operands[0].map((part) => vectorFunction(gang, expr.op as 'exp' | 'log', type, part));
    case 'sin':
    case 'cos': {
      const results = wide(operands[0]).map((part) => vectorFunction(gang, expr.op as 'sin' | 'cos', type, part));
      return convertVector(gang, results, 'f64', type);
    }
    default:
      return NATIVE.has(expr.op) ? at(expr.op, ...operands) : laneByLane(gang, expr.op, type, operands);
  }
}

/** Division of 32-bit integers, which is exact in `f64`. */
function divide(gang: Gang, { op: name, type, args }: Operation, operands: Parts[]): Parts {
  const [a, b] = operands.map((parts) => gang.keep(parts));
  const shift = exponentOf(args[1]);
  const by = (instruction: string, value: Parts, amount: number): Parts =>
    value.map((part) => op(instruction, part, i32(amount)));
  let quotient: Parts;
  if (shift === undefined || shift === 0 || name === 'floorDiv') {
    const exact = each('f64x2.div', convertVector(gang, a, type, 'f64'), convertVector(gang, b, type, 'f64'));
    // Dividing by 0 gives an infinity or the default NaN, and the low bits of both are 0.
    quotient = lowBits(gang, each(name === 'floorDiv' ? 'f64x2.floor' : 'f64x2.trunc', exact));
  } else if (type === 'u32') quotient = by('i32x4.shr_u', a, shift);
  else {
    const towardsZero = by('i32x4.shr_u', by('i32x4.shr_s', a, 31), 32 - shift);
    quotient = by('i32x4.shr_s', each('i32x4.add', a, towardsZero), shift);
  }
  if (name !== 'rem') return quotient;
  const rest = each(
    'i32x4.sub',
    a,
    shift === undefined ? each('i32x4.mul', quotient, b) : by('i32x4.shl', quotient, shift),
  );
  return isNonZero(args[1]) ? rest : each('v128.andnot', rest, each('i32x4.eq', b, gang.constant(type, 0)));
}

function isNonZero(expr: Expr): boolean {
  return expr.kind === 'const' && expr.value !== 0;
}

function onIntegers(gang: Gang, expr: Operation, type: Type, operands: Parts[]): Parts {
  const name = expr.op;
  switch (name) {
    case 'and':
    case 'or':
    case 'xor':
    case 'not':
      return each(`v128.${name}`, ...operands);
    case 'add':
    case 'sub':
    case 'mul':
    case 'neg':
    case 'eq':
    case 'ne':
      return each(`i32x4.${name}`, ...operands);
    case 'min':
    case 'max':
    case 'lt':
    case 'le':
      return each(`i32x4.${name}${signedness(type)}`, ...operands);
    case 'abs':
      return type === 'u32' ? operands[0] : each('i32x4.abs', operands[0]);
    case 'sign': {
      const capped = each(`i32x4.min${signedness(type)}`, operands[0], gang.constant(type, 1));
      return each('i32x4.max_s', capped, gang.constant(type, -1));
    }
    case 'div':
    case 'rem':
    case 'floorDiv':
      return divide(gang, expr, operands);
    default:
      return laneByLane(gang, name, type, operands);
  }
}

/** Applies an expression's operator to its operands' values. */
export function applyVector(gang: Gang, expr: Operation, operands: Parts[]): Parts {
  const from = expr.args[0].type;
  if (expr.op === 'convert') return convertVector(gang, operands[0], from, expr.type);
  const result = isFloat(from) ? onFloats(gang, expr, from, operands) : onIntegers(gang, expr, from, operands);
  return isComparison(expr.op) ? gang.maskFrom(from, result) : result;
}

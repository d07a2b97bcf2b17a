// Each operator of the IR on single values.

import type { Operator, Type } from '../ir.ts';
import { isFloat } from '../operators.ts';
import type { Frame } from './frame.ts';
import { type Instruction, i32, number, onLane, op, when } from './instructions.ts';

/** Adding this to a whole `f64` below 2⁵¹ leaves the number's low 32 bits in the sum's. */
export const LOW_BITS_BIAS = 1.5 * 2 ** 52;

/** The suffix that says whether an integer instruction is signed. */
export function signedness(type: Type): '' | '_s' | '_u' {
  return isFloat(type) ? '' : type === 'u32' ? '_u' : '_s';
}

const f64 = (value: number): Instruction => number('f64', value);
/** x86's scalar conversions wait for their target register's old value, which can chain a loop's iterations. These do not. */
const viaVector = (name: string, from: string, to: string, value: Instruction): Instruction =>
  onLane(`${to}.extract_lane`, 0, [op(name, op(`${from}.splat`, value))]);
const promoted = (value: Instruction, type: Type): Instruction =>
  type === 'f32' ? viaVector('f64x2.promote_low_f32x4', 'f32x4', 'f64x2', value) : value;
const lowBits = (whole: Instruction): Instruction =>
  op('i32.wrap_i64', op('i64.reinterpret_f64', op('f64.add', whole, f64(LOW_BITS_BIAS))));

function toInt32({ fn }: Frame, value: Instruction): Instruction {
  const whole = fn.keep('f64', op('f64.trunc', value));
  const turns = op('f64.floor', op('f64.mul', whole, f64(2 ** -32)));
  const wrapped = lowBits(op('f64.sub', whole, op('f64.mul', turns, f64(2 ** 32))));
  const large = op('select', wrapped, i32(0), op('f64.lt', op('f64.abs', whole), f64(Infinity)));
  return when(op('f64.lt', op('f64.abs', whole), f64(2 ** 51)), [lowBits(whole)], [large], 'i32');
}

/** The `convert` operator. */
export function convertScalar(frame: Frame, value: Instruction, from: Type, to: Type): Instruction {
  if (from === to) return value;
  if (to === 'bool') {
    return isFloat(from) ? op(`${from}.gt`, op(`${from}.abs`, value), number(from, 0)) : op('i32.ne', value, i32(0));
  }
  if (!isFloat(from)) return isFloat(to) ? op(`${to}.convert_i32${signedness(from)}`, value) : value;
  if (to === 'f32') return viaVector('f32x4.demote_f64x2_zero', 'f64x2', 'f32x4', value);
  return to === 'f64' ? promoted(value, from) : toInt32(frame, promoted(value, from));
}

/** Division that never traps: by 0 it gives 0, and −2³¹ / −1 wraps. */
function divide({ fn }: Frame, name: 'div' | 'rem', type: Type, left: Instruction, right: Instruction): Instruction {
  const instruction = `i32.${name}${signedness(type)}`;
  if (right.name === 'i32.const' && (right.immediate as number) > 0) return op(instruction, left, right);
  const [a, b] = [fn.keep('i32', left), fn.keep('i32', right)];
  if (type === 'u32' || name === 'rem') return when(b, [op(instruction, a, b)], [i32(0)], 'i32');
  const zeroOrMinusOne = op('i32.le_u', op('i32.add', b, i32(1)), i32(1));
  return when(zeroOrMinusOne, [op('i32.mul', a, b)], [op(instruction, a, b)], 'i32');
}

function onIntegers(frame: Frame, name: Operator, type: Type, operands: Instruction[]): Instruction {
  const kept = (): Instruction[] => operands.map((operand) => frame.fn.keep('i32', operand));
  switch (name) {
    case 'div':
    case 'rem':
      return divide(frame, name, type, operands[0], operands[1]);
    case 'floorDiv': {
      const [a, b] = kept();
      const quotient = frame.fn.keep('i32', divide(frame, 'div', type, a, b));
      const inexact = op('i32.and', op('i32.ne', op('i32.mul', quotient, b), a), op('i32.ne', b, i32(0)));
      return op('i32.sub', quotient, op('i32.and', inexact, op('i32.shr_u', op('i32.xor', a, b), i32(31))));
    }
    case 'neg':
      return op('i32.sub', i32(0), operands[0]);
    case 'abs': {
      const [a] = kept();
      return type === 'u32' ? a : op('select', op('i32.sub', i32(0), a), a, op('i32.lt_s', a, i32(0)));
    }
    case 'sign': {
      const [a] = kept();
      return op('i32.sub', op(`i32.gt${signedness(type)}`, a, i32(0)), op(`i32.lt${signedness(type)}`, a, i32(0)));
    }
    case 'min':
    case 'max': {
      const [a, b] = kept();
      return op('select', a, b, op(`i32.${name === 'min' ? 'lt' : 'gt'}${signedness(type)}`, a, b));
    }
    case 'lt':
    case 'le':
      return op(`i32.${name}${signedness(type)}`, ...operands);
    default: {
      const renamed: Partial<Record<Operator, string>> = { not: 'eqz', shr: 'shr_s', ushr: 'shr_u', clz32: 'clz' };
      return op(`i32.${renamed[name] ?? name}`, ...operands);
    }
  }
}

function onFloats(frame: Frame, name: Operator, type: 'f32' | 'f64', operands: Instruction[]): Instruction {
  const at = (instruction: string, ...args: Instruction[]): Instruction => op(`${type}.${instruction}`, ...args);
  const constant = (value: number): Instruction => number(type, value);
  const kept = (): Instruction => frame.fn.keep(type, operands[0]);
  switch (name) {
    case 'round': {
      // `up - 0.5` is exact wherever `x` has a fraction, and `up` keeps the sign of a zero.
      const x = kept();
      const up = frame.fn.keep(type, at('ceil', x));
      return op('select', at('sub', up, constant(1)), up, at('gt', at('sub', up, constant(0.5)), x));
    }
    case 'sign': {
      const x = kept();
      return op('select', at('copysign', constant(1), x), x, at('gt', at('abs', x), constant(0)));
    }
    case 'narrow':
      return lowBits(op('f64.trunc', promoted(operands[0], type)));
    case 'toIndex': {
      const x = frame.fn.keep('f64', promoted(operands[0], type));
      const index = frame.fn.keep('i32', lowBits(x));
      return op('select', index, i32(-1), op('f64.eq', op('f64.convert_i32_s', index), x));
    }
    case 'clampByte': {
      const x = kept();
      const byte = lowBits(promoted(at('min', x, constant(255)), type));
      return op('select', byte, i32(0), at('gt', x, constant(0)));
    }
    default: {
      if (NATIVE.has(name)) return at(name, ...operands);
      const wide = operands.map((operand) => promoted(operand, type));
      const { library } = frame;
      const result = name === 'rem' ? library.call('remainder', ...wide) : library.callImport('Math', name, ...wide);
      return convertScalar(frame, result, 'f64', type);
    }
  }
}

/** The float operators that are one instruction of the same name. */
export const NATIVE: ReadonlySet<Operator> = /* @__PURE__ */ new Set<Operator>([
  'add',
  'sub',
  'mul',
  'div',
  'neg',
  'abs',
  'min',
  'max',
  'floor',
  'ceil',
  'trunc',
  'sqrt',
  'lt',
  'le',
  'eq',
  'ne',
]);

/** Applies an operator to operands of type `from`, giving `to`. */
export function applyScalar(frame: Frame, name: Operator, from: Type, to: Type, operands: Instruction[]): Instruction {
  if (name === 'convert') return convertScalar(frame, operands[0], from, to);
  return isFloat(from) ? onFloats(frame, name, from, operands) : onIntegers(frame, name, from, operands);
}

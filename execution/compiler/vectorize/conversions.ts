// JavaScript's conversions between the kernel's types.

import type { Type } from '../ir.ts';
import { isFloat } from '../operators.ts';
import type { Lanes, Parts } from './lanes.ts';

/** Adding this to a whole `f64` below 2⁵¹ leaves the number's low 32 bits in the sum's. */
const LOW_BITS_BIAS = 1.5 * 2 ** 52;

/** The low 32 bits of whole `f64`s below 2⁵¹. */
export function lowBits(l: Lanes, wholes: Parts): Parts {
  return l.convert(l.convert(l.op('add', wholes, LOW_BITS_BIAS), 'i64', 'bitcast'), 'i32');
}

function toInt32(l: Lanes, value: Parts): Parts {
  const whole = l.op('trunc', l.convert(value, 'f64'));
  const wrap = (): Parts => {
    const wrapped = l.op('sub', whole, l.op('mul', l.op('floor', l.op('mul', whole, 2 ** -32)), 2 ** 32));
    // An infinity has become NaN too.
    return l.select(l.op('eq', wrapped, wrapped), wrapped, 0);
  };
  return lowBits(l, l.unless(l.not(l.op('lt', l.op('abs', whole), 2 ** 51)), whole, wrap));
}

/** The `convert` operator. */
export function convert(l: Lanes, value: Parts, from: Type, to: Type): Parts {
  if (from === to) return value;
  if (to === 'bool') return isFloat(from) ? l.op('lt', 0, l.op('abs', value)) : l.op('ne', value, 0);
  const lane = l.laneOf(to);
  if (from === 'bool') return l.count === 1 ? l.convert(value, lane) : l.select(value, l.constant(lane, 1), 0);
  if (!isFloat(to)) return isFloat(from) ? toInt32(l, value) : value;
  if (from !== 'u32') return l.convert(value, lane);
  // Few machines convert vectors without a sign.
  return l.convert(l.op('add', l.convert(l.op('xor', value, 2 ** 31), 'f64'), 2 ** 31), lane);
}

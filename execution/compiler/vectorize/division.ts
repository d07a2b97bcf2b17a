// Division by whole numbers. That of 32-bit integers never traps: by 0 it gives 0, and −2³¹ / −1 wraps.

import type { Type } from '../ir.ts';
import { FORMATS } from '../maths/format.ts';
import { constantOf } from '../vector/ir.ts';
import { convert, lowBits } from './conversions.ts';
import type { Lanes, Parts } from './lanes.ts';

/** `value`, but 0 wherever the divisor is. */
function unlessByZero(l: Lanes, divisor: Parts, value: Parts): Parts {
  return constantOf(divisor[0]) ? value : l.select(l.op('ne', divisor, 0), value, 0);
}

/** Vectors have no integer division, but that of `f64`s is exact enough. */
function throughFloats(l: Lanes, type: Type, a: Parts, b: Parts, rounding: 'trunc' | 'floor'): Parts {
  const exact = l.op('div', convert(l, a, type, 'f64'), convert(l, b, type, 'f64'));
  return unlessByZero(l, b, lowBits(l, l.op(rounding, exact)));
}

/** The quotient, rounded towards zero. */
export function quotient(l: Lanes, type: Type, a: Parts, b: Parts): Parts {
  const shift = Math.log2(constantOf(b[0]) ?? 0);
  if (Number.isInteger(shift)) {
    if (type === 'u32' || shift === 0) return l.op('shrUnsigned', a, shift);
    return l.op('shr', l.op('add', a, l.op('shrUnsigned', l.op('shr', a, 31), 32 - shift)), shift);
  }
  if (l.count > 1) return throughFloats(l, type, a, b, 'trunc');
  // A product gives the right answer for both divisors that an instruction cannot take.
  const traps = type === 'u32' ? l.op('eq', b, 0) : l.op('ltUnsigned', l.op('add', b, 1), 2);
  const safe = l.select(traps, l.constant('i32', 1), b);
  return l.select(traps, l.op('mul', a, b), l.op(type === 'u32' ? 'quotientUnsigned' : 'quotient', a, safe));
}

/** The remainder, with the dividend's sign. */
export function remainder(l: Lanes, type: Type, a: Parts, b: Parts): Parts {
  return unlessByZero(l, b, l.op('sub', a, l.op('mul', quotient(l, type, a, b), b)));
}

/** The quotient, rounded down. */
export function flooredQuotient(l: Lanes, type: Type, a: Parts, b: Parts): Parts {
  if (l.count > 1) return throughFloats(l, type, a, b, 'floor');
  const truncated = quotient(l, type, a, b);
  const inexact = l.op('and', l.op('ne', l.op('mul', truncated, b), a), l.op('ne', b, 0));
  return l.op('sub', truncated, l.op('and', inexact, l.op('shrUnsigned', l.op('xor', a, b), 31)));
}

/** `x % y` on vectors of floats. A whole divisor's product with the quotient is exact, and the rest need `general`. */
export function floatRemainder(l: Lanes, type: 'f32' | 'f64', x: Parts, y: Parts, general: () => Parts): Parts {
  const known = constantOf(y[0]);
  if (known !== undefined && !Number.isInteger(known)) return general();
  const [a, b] = [l.op('abs', x), known === undefined ? l.op('abs', y) : l.constant(type, Math.abs(known))];
  const isPowerOfTwo = known !== undefined && Math.abs(known) === 2 ** (31 - Math.clz32(Math.abs(known)));
  const ratio = isPowerOfTwo ? l.op('mul', a, 1 / Math.abs(known)) : l.op('div', a, b);
  const left = l.op('sub', a, l.op('mul', l.op('trunc', ratio), b));
  // A NaN fails each test, and is the right result. A lane that is switched off often has one.
  const limit = 2 ** FORMATS[type].mantissa;
  const tests = isPowerOfTwo ? [] : [l.op('le', limit, l.op('add', a, b)), l.op('lt', left, 0)];
  if (known === undefined) tests.push(l.op('lt', l.op('trunc', b), b));
  const usual = l.bitwise('or', left, l.bitwise('and', x, -0));
  return tests.length === 0
    ? usual
    : l.unless(
        tests.reduce((p, q) => l.logic('or', p, q)),
        usual,
        general,
      );
}

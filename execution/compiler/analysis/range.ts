// What is known about a number at one point of a kernel, and JavaScript's arithmetic on that knowledge.
//
// Only whole numbers have bounds. Fractions may be computed in 32 bits, so a bound worked out here in
// 64 could be off by a rounding error, and no bounds check may rest on that.

import type { Element, Operator } from '../ir.ts';
import { type Affine, sameForm } from './affine.ts';

export interface Range {
  /** Bounds of the values other than NaN. An infinite bound means that infinity itself is possible. */
  readonly lo: number;
  readonly hi: number;
  /** No value is a fraction. */
  readonly whole: boolean;
  readonly nan: boolean;
  readonly negativeZero: boolean;
  readonly form: Affine | undefined;
  /** Forms that the value never exceeds, such as those of the operands of `Math.min(begin + size, n)`. */
  readonly ceilings?: readonly Affine[];
}

export const I32_MIN = -(2 ** 31);
export const I32_MAX = 2 ** 31 - 1;
export const U32_MAX = 2 ** 32 - 1;

/** Whole numbers from `lo` to `hi`. */
export function wholes(lo: number, hi: number, nan = false, negativeZero = false, form?: Affine): Range {
  return { lo, hi, whole: true, nan, negativeZero: negativeZero && lo <= 0 && hi >= 0, form };
}

export const ANYTHING: Range = {
  lo: -Infinity,
  hi: Infinity,
  whole: false,
  nan: true,
  negativeZero: true,
  form: undefined,
};
export const ANY_WHOLE: Range = /* @__PURE__ */ wholes(-Infinity, Infinity, true, true);
export const EITHER: Range = /* @__PURE__ */ wholes(0, 1);
const ANY_I32: Range = /* @__PURE__ */ wholes(I32_MIN, I32_MAX);

/** The bounds alone, which still hold once the unknowns have moved on. */
export function withoutForms(range: Range): Range {
  return range.whole ? wholes(range.lo, range.hi, range.nan, range.negativeZero) : ANYTHING;
}

/** The range of one known number. */
export function rangeOfValue(value: number): Range {
  if (Number.isNaN(value)) return ANY_WHOLE;
  return Math.floor(value) === value ? wholes(value + 0, value + 0, false, Object.is(value, -0)) : ANYTHING;
}

/** What an element of this type can hold. */
export function rangeOfElement(element: Element): Range {
  if (element === 'f32' || element === 'f64') return ANYTHING;
  const size = 2 ** Number.parseInt(element.slice(1), 10);
  return element[0] === 'i' ? wholes(-size / 2, size / 2 - 1) : wholes(0, size - 1);
}

/** Whether every value is a whole number from `lo` to `hi`. */
export function within(range: Range, lo: number, hi: number): boolean {
  return range.whole && !range.nan && range.lo >= lo && range.hi <= hi;
}

/** Whether every value is a whole number that arithmetic has not rounded. */
export function isSafe(range: Range): boolean {
  return within(range, Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER);
}

/** Whether there is only one value, counting both zeros as one. */
export function isPoint(range: Range): boolean {
  return range.lo === range.hi && isSafe(range);
}

/** The values of either range. */
export function join(a: Range, b: Range): Range {
  if (a === b) return a;
  if (!a.whole || !b.whole) return ANYTHING;
  const form = a.form && b.form && sameForm(a.form, b.form) ? a.form : undefined;
  return wholes(Math.min(a.lo, b.lo), Math.max(a.hi, b.hi), a.nan || b.nan, a.negativeZero || b.negativeZero, form);
}

/** Whether `outer` allows all that `inner` does. */
export function covers(outer: Range, inner: Range): boolean {
  if (!outer.whole) return true;
  const flags = (outer.nan || !inner.nan) && (outer.negativeZero || !inner.negativeZero);
  return inner.whole && flags && outer.lo <= inner.lo && outer.hi >= inner.hi;
}

const hasZero = (range: Range): boolean => range.lo <= 0 && range.hi >= 0;
const hasInfinity = (range: Range): boolean => range.lo === -Infinity || range.hi === Infinity;
const hasMinusSign = (range: Range): boolean => range.lo < 0 || range.negativeZero;

function add(a: Range, b: Range): Range {
  const clash = (a.lo === -Infinity && b.hi === Infinity) || (a.hi === Infinity && b.lo === -Infinity);
  const lo = a.lo + b.lo;
  const hi = a.hi + b.hi;
  if (Number.isNaN(lo) || Number.isNaN(hi)) return ANY_WHOLE;
  return wholes(lo, hi, a.nan || b.nan || clash, a.negativeZero && b.negativeZero);
}

function negate(a: Range): Range {
  return wholes(0 - a.hi, 0 - a.lo, a.nan, true);
}

function multiply(a: Range, b: Range): Range {
  // `|| 0` stands in for 0 × ∞, which the NaN flag covers.
  const corners = [a.lo * b.lo || 0, a.lo * b.hi || 0, a.hi * b.lo || 0, a.hi * b.hi || 0];
  const nan = a.nan || b.nan || (hasZero(a) && hasInfinity(b)) || (hasZero(b) && hasInfinity(a));
  const negativeZero = (hasZero(a) || hasZero(b)) && (hasMinusSign(a) || hasMinusSign(b));
  return wholes(Math.min(...corners), Math.max(...corners), nan, negativeZero);
}

function remainder(a: Range, b: Range): Range {
  const most = Math.max(Math.abs(b.lo), Math.abs(b.hi), 1) - 1;
  // Past 2⁵³ the subtraction above rounds, but never down past a value that the remainder can take.
  const lo = a.lo < 0 ? Math.max(a.lo, 0 - most) : 0;
  const hi = a.hi > 0 ? Math.min(a.hi, most) : 0;
  return wholes(lo, hi, a.nan || b.nan || hasZero(b) || hasInfinity(a), hasMinusSign(a));
}

/** `round(a / b)` for whole `a` and `b`, where `round` is one of `Math`'s rounding functions. */
export function roundedQuotient(a: Range, b: Range, round: (value: number) => number): Range {
  if (hasZero(b) || hasInfinity(a) || hasInfinity(b)) return ANY_WHOLE;
  const corners = [a.lo / b.lo, a.lo / b.hi, a.hi / b.lo, a.hi / b.hi];
  const negativeZero = hasMinusSign(a) || b.lo < 0;
  return wholes(round(Math.min(...corners)) + 0, round(Math.max(...corners)) + 0, a.nan || b.nan, negativeZero);
}

/** JavaScript's ToInt32, which every bitwise operator applies to its operands. */
export function toInt32(a: Range): Range {
  if (!a.whole || a.lo < I32_MIN || a.hi > I32_MAX) return ANY_I32;
  return a.nan ? wholes(Math.min(a.lo, 0), Math.max(a.hi, 0)) : wholes(a.lo, a.hi, false, false, a.form);
}

/** `a` and `b` have been through ToInt32. */
export function bitwiseRange(op: Operator, a: Range, b: Range): Range {
  const fixed = b.lo >= 0 && b.hi < 32;
  const least = fixed ? b.lo : isPoint(b) ? b.lo & 31 : 0;
  const most = fixed ? b.hi : isPoint(b) ? b.lo & 31 : 31;
  switch (op) {
    case 'and':
      if (a.lo < 0 && b.lo < 0) return ANY_I32;
      return wholes(0, Math.min(a.lo < 0 ? I32_MAX : a.hi, b.lo < 0 ? I32_MAX : b.hi));
    case 'or':
    case 'xor':
      if (b.lo === 0 && b.hi === 0) return a;
      if (a.lo === 0 && a.hi === 0) return b;
      return a.lo < 0 || b.lo < 0 ? ANY_I32 : wholes(0, 2 ** (32 - Math.clz32(a.hi | b.hi)) - 1);
    case 'shl':
      return toInt32(multiply(a, wholes(2 ** least, 2 ** most)));
    case 'ushr':
      if (a.lo < 0) return wholes(0, U32_MAX >>> least);
      return most === 0 ? a : wholes(a.lo >> most, a.hi >> least);
    case 'shr':
      return wholes(Math.min(a.lo >> least, a.lo >> most), Math.max(a.hi >> least, a.hi >> most));
    case 'imul':
      return toInt32(multiply(a, b));
    default:
      return wholes(0, 32);
  }
}

/** The range of an arithmetic operator's result. `b` repeats `a` for an operator with one operand. */
export function arithmeticRange(op: Operator, a: Range, b: Range): Range {
  if (op === 'clampByte') return wholes(0, 255);
  if (op === 'sign') return wholes(-1, 1, a.nan, a.negativeZero);
  if (!a.whole || !b.whole) return ANYTHING;
  const nan = a.nan || b.nan;
  const negativeZero = a.negativeZero || b.negativeZero;
  switch (op) {
    case 'add':
      return add(a, b);
    case 'sub':
      return add(a, negate(b));
    case 'mul':
      return multiply(a, b);
    case 'rem':
      return remainder(a, b);
    case 'neg':
      return negate(a);
    case 'abs':
      return wholes(hasZero(a) ? 0 : Math.min(Math.abs(a.lo), Math.abs(a.hi)), Math.max(0 - a.lo, a.hi), nan);
    case 'min':
      return wholes(Math.min(a.lo, b.lo), Math.min(a.hi, b.hi), nan, negativeZero);
    case 'max':
      return wholes(Math.max(a.lo, b.lo), Math.max(a.hi, b.hi), nan, negativeZero);
    default:
      return ANYTHING;
  }
}

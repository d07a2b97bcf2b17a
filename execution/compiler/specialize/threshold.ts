// Compares a 32-bit float with a 64-bit threshold in 32 bits, and still gets JavaScript's answer.
//
// `x > 0.1` is true of `Math.fround(0.1)`, but false once the threshold is rounded to nearest too.
// Rounding it in the direction that the comparison needs keeps every answer.

import type { Const, Expr, Scalar } from '../ir.ts';
import { constant, convert, operation } from './build.ts';

/** Just over half the gap between neighbouring 32-bit floats, relative to their size. */
const HALF_GAP = 2 ** -24 * (1 + 2 ** -10);
const SMALLEST = 2 ** -149;
const PAST_LARGEST = 2 ** 128;

/** The nearest 32-bit float at or above (`direction` 1) or at or below (−1) the threshold. */
export function roundThreshold(threshold: Const | Scalar, direction: 1 | -1): Expr {
  if (threshold.kind === 'const') {
    const nearest = Math.fround(threshold.value);
    if (!((threshold.value - nearest) * direction > 0)) return constant('f32', nearest);
    const finite = Math.max(-PAST_LARGEST, Math.min(nearest, PAST_LARGEST));
    return constant('f32', finite + direction * Math.max(Math.abs(finite) * HALF_GAP, SMALLEST));
  }
  const f64 = (value: number): Expr => constant('f64', value);
  const nearest = (): Expr => operation('f64', 'convert', convert(threshold, 'f32'));
  const finite = (): Expr =>
    operation('f64', 'max', f64(-PAST_LARGEST), operation('f64', 'min', nearest(), f64(PAST_LARGEST)));
  const gap = operation('f64', 'mul', operation('f64', 'abs', finite()), f64(HALF_GAP));
  const next = operation('f64', direction > 0 ? 'add' : 'sub', finite(), operation('f64', 'max', gap, f64(SMALLEST)));
  const [low, high] = direction > 0 ? [nearest(), { ...threshold }] : [{ ...threshold }, nearest()];
  const test = operation('bool', 'lt', low, high);
  return { kind: 'select', type: 'f32', test, yes: convert(next, 'f32'), no: convert(threshold, 'f32') };
}

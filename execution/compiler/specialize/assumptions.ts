// What a specialised kernel relies on. Any later launch of which the same is true can use the same code.

import type { Analysis } from '../analysis/interpret.ts';
import { I32_MAX, I32_MIN, type Range, U32_MAX, within } from '../analysis/range.ts';
import type { Expr } from '../ir.ts';

/** Whether something is true of a launch. */
export type Assumption = (analysis: Analysis) => boolean;
/** Whether something is true of all the values in a range. */
export type RangeTest = (range: Range) => boolean;

/** Whether every value fits an `i32`. */
export const fitsI32: RangeTest = (range) => within(range, I32_MIN, I32_MAX);
/** Whether every value fits a `u32`. */
export const fitsU32: RangeTest = (range) => within(range, 0, U32_MAX);
/** Whether every value fits one or the other. */
export const fitsBits: RangeTest = (range) => within(range, I32_MIN, U32_MAX);

/** Asks questions of one launch, and keeps those whose answers the code relies on. */
export class Assumptions {
  readonly made: Assumption[] = [];
  readonly #analysis: Analysis;
  readonly #likely: (expr: Expr) => boolean;

  /** `likely` guesses for code that this launch never reaches but a later one may. */
  constructor(analysis: Analysis, likely: (expr: Expr) => boolean) {
    this.#analysis = analysis;
    this.#likely = likely;
  }

  /** Relies on the assumption if it holds for this launch, and says whether it does. */
  rely(assumption: Assumption): boolean {
    if (!assumption(this.#analysis)) return false;
    this.made.push(assumption);
    return true;
  }

  /** Whether this launch can evaluate the expression. */
  reaches(expr: Expr): boolean {
    return this.#analysis.ranges.has(expr);
  }

  /** Relies on the test passing for all of the expressions, if it does. */
  all(exprs: readonly Expr[], test: RangeTest): boolean {
    if (!exprs.every((expr) => this.reaches(expr) || this.#likely(expr))) return false;
    return this.rely(({ ranges }) =>
      exprs.every((expr) => {
        const range = ranges.get(expr);
        return !range || test(range);
      }),
    );
  }

  /** Relies on at least one of the expressions being a fraction, if one is. */
  someFraction(exprs: readonly Expr[]): boolean {
    if (exprs.every((expr) => !this.reaches(expr) && this.#likely(expr))) return false;
    return this.rely(({ ranges }) => exprs.some((expr) => !ranges.get(expr)?.whole));
  }

  /** The integer type that holds all of the expressions, relying on that. */
  integerType(exprs: readonly Expr[], signed = false): 'i32' | 'u32' | undefined {
    const holds = (fits: RangeTest): boolean =>
      this.all(exprs, (range) => fits(range) && !(signed && range.negativeZero));
    return holds(fitsI32) ? 'i32' : holds(fitsU32) ? 'u32' : undefined;
  }
}

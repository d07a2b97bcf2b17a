// Narrows what is known about variables from the outcome of a test, so that `if (i > 0) x[i - 1]` is in bounds.

import type { Expr, Operation, Variable } from '../ir.ts';
import { isComparison, isOp } from '../operators.ts';
import { FRACTION, type Outline, SINGLE } from './outline.ts';
import { ANYTHING, isPoint, isSafe, type Range, wholes } from './range.ts';
import { State } from './state.ts';

const ZERO: Expr = { kind: 'const', type: 'f64', value: 0 };

/** Variables followed to their definitions for one test. Definitions share parts, so without a limit the work can double at each. */
const MOST_FOLLOWED = 64;

type Outcomes = readonly [whenTrue: State | undefined, whenFalse: State | undefined];

/** Draws conclusions from tests and checks. */
export class Refiner {
  #followed = 0;
  readonly #outline: Outline;
  readonly #ranges: ReadonlyMap<Expr, Range>;

  /** `ranges` holds the range of each expression as last evaluated. */
  constructor(outline: Outline, ranges: ReadonlyMap<Expr, Range>) {
    this.#outline = outline;
    this.#ranges = ranges;
  }

  /** Copies of the state in which the test, already evaluated, was true and was false; undefined where it cannot be. */
  split(test: Expr, state: State): Outcomes {
    this.#followed = 0;
    return this.#split(test, state);
  }

  /** Records in the state that a value has passed a check that it lies in [lo, hi]. */
  checked(expr: Expr, lo: number, hi: number, state: State): void {
    this.#followed = 0;
    this.#confine(expr, lo, hi, state, false);
  }

  /** Records in the state that a whole value lies in [lo, hi]. Returns false if it cannot. */
  #confine(expr: Expr, lo: number, hi: number, state: State, mayBeNan: boolean): boolean {
    const range = this.#rangeOf(expr, state);
    if (!range.whole) return true;
    const nan = range.nan && mayBeNan;
    const least = Math.max(lo, range.lo);
    const most = Math.min(hi, range.hi);
    if (least > most) return nan;
    if (expr.kind === 'get') {
      state.set(expr.variable, wholes(least, most, nan, range.negativeZero, range.form));
      const definition = this.#follow(expr.variable);
      return !definition || this.#confine(definition, least, most, state, nan);
    }
    if (isOp(expr, 'mul') && most < 2 ** 50 && !nan) return this.#confineFactors(expr, most, state);
    if (expr.kind !== 'op' || (expr.op !== 'add' && expr.op !== 'sub') || !isSafe(range)) return true;
    const [left, right] = expr.args;
    const a = this.#rangeOf(left, state);
    const b = this.#rangeOf(right, state);
    // Within these bounds none of the sums below can round.
    if (Math.max(-a.lo, a.hi, -b.lo, b.hi) > 2 ** 50) return true;
    return expr.op === 'add'
      ? this.#confine(left, least - b.hi, most - b.lo, state, false) &&
          this.#confine(right, least - a.hi, most - a.lo, state, false)
      : this.#confine(left, least + b.lo, most + b.hi, state, false) &&
          this.#confine(right, a.lo - most, a.hi - least, state, false);
  }

  /** Records that a product is at most `most`, where that bounds a square's root, as in `d * d <= n`. */
  #confineFactors({ args: [left, right] }: Operation, most: number, state: State): boolean {
    if (left.kind !== 'get' || right.kind !== 'get' || left.variable !== right.variable || most < 0) return true;
    const root = Math.floor(Math.sqrt(most));
    return this.#confine(left, 0 - root, root, state, false);
  }

  #rangeOf(expr: Expr, state: State): Range {
    if (expr === ZERO) return wholes(0, 0);
    return (expr.kind === 'get' ? state.get(expr.variable) : this.#ranges.get(expr)) ?? ANYTHING;
  }

  #follow(variable: Variable): Expr | undefined {
    return this.#followed++ < MOST_FOLLOWED ? this.#outline.definitionOf(variable) : undefined;
  }

  #split(test: Expr, state: State | undefined): Outcomes {
    if (!state) return [undefined, undefined];
    if (test.kind === 'const') return test.value ? [state.copy(), undefined] : [undefined, state.copy()];
    const definition = test.kind === 'get' && this.#follow(test.variable);
    if (definition) return this.#split(definition, state);
    if (test.kind === 'select') {
      const [whenTrue, whenFalse] = this.#split(test.test, state);
      const [yes, no] = [this.#split(test.yes, whenTrue), this.#split(test.no, whenFalse)];
      return [State.join(yes[0], no[0]), State.join(yes[1], no[1])];
    }
    if (isOp(test, 'not')) {
      const [whenTrue, whenFalse] = this.#split(test.args[0], state);
      return [whenFalse, whenTrue];
    }
    const given = (outcome: boolean): State | undefined => {
      const copy = state.copy();
      return test.kind !== 'op' || this.#assumeOperation(test, outcome, copy) ? copy : undefined;
    };
    return [given(true), given(false)];
  }

  #assumeOperation({ op, args: [left, right] }: Operation, outcome: boolean, state: State): boolean {
    if (left.type === 'bool') return true;
    if (op === 'convert') return outcome ? this.#differ(left, ZERO, state) : this.#confine(left, 0, 0, state, true);
    if (!isComparison(op)) return true;
    // A whole number that shares a variable with 32-bit floats may have been rounded.
    if ([left, right].some((arg) => this.#outline.has(arg, SINGLE) && this.#outline.has(arg, FRACTION))) return true;
    const a = this.#rangeOf(left, state);
    const b = this.#rangeOf(right, state);
    if (!a.whole || !b.whole) return true;
    if (op === 'lt' || op === 'le') {
      // A test fails on NaN too, and then says nothing about the other operand.
      if (!outcome && (a.nan || b.nan)) return true;
      const gap = (op === 'lt') === outcome ? 1 : 0;
      return outcome ? this.#order(left, right, gap, state) : this.#order(right, left, gap, state);
    }
    if ((op === 'ne') === outcome) return this.#differ(left, right, state) && this.#differ(right, left, state);
    // Where JavaScript runs the body, two reads past the end are equal, though both count as NaN here.
    if (a.nan && b.nan) return true;
    return this.#confine(left, b.lo, b.hi, state, false) && this.#confine(right, a.lo, a.hi, state, false);
  }

  /** Records that `low + gap <= high`. */
  #order(low: Expr, high: Expr, gap: number, state: State): boolean {
    const a = this.#rangeOf(low, state);
    const b = this.#rangeOf(high, state);
    return (
      this.#confine(low, -Infinity, b.hi - gap, state, false) && this.#confine(high, a.lo + gap, Infinity, state, false)
    );
  }

  /** Records that `expr` is not `other`, which says something only at the end of a range. */
  #differ(expr: Expr, other: Expr, state: State): boolean {
    const a = this.#rangeOf(expr, state);
    const b = this.#rangeOf(other, state);
    if (!isPoint(b)) return true;
    return this.#confine(expr, a.lo === b.lo ? a.lo + 1 : a.lo, a.hi === b.lo ? a.hi - 1 : a.hi, state, true);
  }
}

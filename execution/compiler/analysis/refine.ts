// Narrows what is known about variables from the outcome of a test, so that `if (i > 0) x[i - 1]` is in bounds.

import type { Expr, Operation } from '../ir.ts';
import { isComparison } from '../operators.ts';
import type { Outline } from './outline.ts';
import { ANYTHING, isPoint, isSafe, type Range, wholes } from './range.ts';
import { copyState, joinStates, type State } from './state.ts';

const ZERO: Expr = { kind: 'const', type: 'f64', value: 0 };

export class Refiner {
  readonly #outline: Outline;
  readonly #ranges: ReadonlyMap<Expr, Range>;

  /** `ranges` holds the range of each expression as last evaluated. */
  constructor(outline: Outline, ranges: ReadonlyMap<Expr, Range>) {
    this.#outline = outline;
    this.#ranges = ranges;
  }

  /** A copy of the state in which the test, already evaluated, had this outcome; undefined if it cannot have. */
  assume(test: Expr, outcome: boolean, state: State): State | undefined {
    return this.#assume(test, outcome, copyState(state));
  }

  /** Records in the state that a whole value lies in [lo, hi]. Returns false if it cannot. */
  confine(expr: Expr, lo: number, hi: number, state: State, mayBeNan: boolean): boolean {
    const range = this.#rangeOf(expr, state);
    if (!range.whole) return true;
    const nan = range.nan && mayBeNan;
    const least = Math.max(lo, range.lo);
    const most = Math.min(hi, range.hi);
    if (least > most) return nan;
    if (expr.kind === 'get') {
      state.variables[expr.variable.id] = wholes(least, most, nan, range.negativeZero, range.form);
      const definition = this.#outline.definitionOf(expr.variable);
      return !definition || this.confine(definition, least, most, state, nan);
    }
    if (expr.kind !== 'op' || (expr.op !== 'add' && expr.op !== 'sub') || !isSafe(range)) return true;
    const [left, right] = expr.args;
    const a = this.#rangeOf(left, state);
    const b = this.#rangeOf(right, state);
    // Within these bounds none of the sums below can round.
    if (Math.max(-a.lo, a.hi, -b.lo, b.hi) > 2 ** 50) return true;
    return expr.op === 'add'
      ? this.confine(left, least - b.hi, most - b.lo, state, false) &&
          this.confine(right, least - a.hi, most - a.lo, state, false)
      : this.confine(left, least + b.lo, most + b.hi, state, false) &&
          this.confine(right, a.lo - most, a.hi - least, state, false);
  }

  #rangeOf(expr: Expr, state: State): Range {
    if (expr === ZERO) return wholes(0, 0);
    return (expr.kind === 'get' ? state.variables[expr.variable.id] : this.#ranges.get(expr)) ?? ANYTHING;
  }

  #assume(test: Expr, outcome: boolean, state: State | undefined): State | undefined {
    if (!state) return undefined;
    if (test.kind === 'const') return (test.value !== 0) === outcome ? state : undefined;
    if (test.kind === 'get') {
      const definition = this.#outline.definitionOf(test.variable);
      return definition ? this.#assume(definition, outcome, state) : state;
    }
    if (test.kind === 'select') {
      const yes = this.#assume(test.yes, outcome, this.assume(test.test, true, state));
      return joinStates(yes, this.#assume(test.no, outcome, this.#assume(test.test, false, state)));
    }
    if (test.kind !== 'op') return state;
    if (test.op === 'not') return this.#assume(test.args[0], !outcome, state);
    return this.#assumeOperation(test, outcome, state) ? state : undefined;
  }

  #assumeOperation({ op, args: [left, right] }: Operation, outcome: boolean, state: State): boolean {
    if (left.type === 'bool') return true;
    if (op === 'convert') return outcome ? this.#differ(left, ZERO, state) : this.confine(left, 0, 0, state, true);
    if (!isComparison(op)) return true;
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
    return this.confine(left, b.lo, b.hi, state, false) && this.confine(right, a.lo, a.hi, state, false);
  }

  /** Records that `low + gap <= high`. */
  #order(low: Expr, high: Expr, gap: number, state: State): boolean {
    const a = this.#rangeOf(low, state);
    const b = this.#rangeOf(high, state);
    return (
      this.confine(low, -Infinity, b.hi - gap, state, false) && this.confine(high, a.lo + gap, Infinity, state, false)
    );
  }

  /** Records that `expr` is not `other`, which says something only at the end of a range. */
  #differ(expr: Expr, other: Expr, state: State): boolean {
    const a = this.#rangeOf(expr, state);
    const b = this.#rangeOf(other, state);
    if (!isPoint(b)) return true;
    return this.confine(expr, a.lo === b.lo ? a.lo + 1 : a.lo, a.hi === b.lo ? a.hi - 1 : a.hi, state, true);
  }
}

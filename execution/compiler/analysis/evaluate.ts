// Works out the range of each expression for one launch, and notes the array accesses on the way.

import type { Atomic, AtomicOperator, Bound, Expr, For, KernelArray, Load, Loop, Operation, Select } from '../ir.ts';
import { isBitwise, isFloat, isOp, isRounding, OPERATORS, type Rounding } from '../operators.ts';
import type { Fault, LaunchFacts } from '../plan.ts';
import { type Affine, combineForms, constantForm, everyUnknown, hullOf, linearForm, type Unknown } from './affine.ts';
import { type Demand, DISCRETE, INTEGER, SUMMAND } from './demand.ts';
import { LOADED, type Outline } from './outline.ts';
import {
  ANY_WHOLE,
  ANYTHING,
  EITHER,
  isPoint,
  isSafe,
  join,
  type Range,
  rangeOfElement,
  rangeOfValue,
  wholes,
  within,
} from './range.ts';
import { roundedQuotient, toInt32 } from './range-rules.ts';
import { Refiner } from './refine.ts';
import { rangeOfScalar, type Shaping } from './scalars.ts';
import { State } from './state.ts';

/** A load, store or atomic operation, over all the iterations that make it. */
export interface Access {
  readonly array: KernelArray;
  readonly kind: 'read' | 'write' | 'atomic' | 'atomicRead';
  /** The least and greatest element that it can touch. */
  readonly lo: number;
  readonly hi: number;
  readonly form: Affine;
  /** Its index comes from an array. */
  readonly isIndirect: boolean;
  /** Every iteration gets here, and so does every iteration of the loops around it. */
  readonly always: boolean;
  readonly loops: readonly (For | Loop)[];
  /** A write of a value that is the same in every iteration. */
  readonly constant: boolean;
  /** Atomic updates with the same value here have the same outcome in any order. */
  readonly commutes: AtomicOperator | undefined;
}

/** More unknowns than this make no index that could be reasoned about, and a long sum would take quadratic time. */
const MOST_TERMS = 16;

/** What an atomic operation can change places with. Float sums round, and an old value tells who came first. */
export function commutesAs({ op, array, result }: Atomic): AtomicOperator | undefined {
  if (result || op === 'exchange' || op === 'compareExchange') return undefined;
  if (op !== 'add' && op !== 'sub') return op;
  return isFloat(array.element) ? undefined : 'add';
}

/** Whether an access can change its array. */
export function changesArray(access: Access): boolean {
  return access.kind === 'write' || access.kind === 'atomic';
}

/** Evaluates expressions on ranges. */
export class Evaluator {
  /** An expression that is missing cannot be reached. */
  readonly ranges = new Map<Expr, Range>();
  readonly accesses: Access[] = [];
  /** The checks that are certain to fail, in order; undefined for one whose index is not known. */
  readonly faults: (Fault | undefined)[] = [];
  /** The indices that are not proved inside their arrays. */
  readonly unproved: Bound[] = [];
  readonly refiner: Refiner;
  /** The loops around the current point, outermost first. */
  loops: readonly (For | Loop)[] = [];
  /** How many reasons there are for some iteration not to reach the current point. */
  guards = 0;
  cost = 0;
  /** How many expressions have been evaluated. */
  steps = 0;
  /** Whether a `throw` can be reached. */
  throws = false;
  /** Whether a check that `outgrows` can fail. */
  mayOutgrow = false;
  readonly #outline: Outline;
  readonly #demand: Demand;
  readonly #facts: LaunchFacts;

  constructor(outline: Outline, demand: Demand, facts: LaunchFacts) {
    this.#outline = outline;
    this.#demand = demand;
    this.#facts = facts;
    this.refiner = new Refiner(outline, this.ranges);
  }

  evaluate(expr: Expr, state: State): Range {
    this.steps++;
    const range = this.#rangeOf(expr, state);
    this.ranges.set(expr, range);
    return range;
  }

  /** The form of a value: a new unknown if it has none. */
  formOf(range: Range): Affine {
    if (range.form) return range.form;
    if (isPoint(range)) return constantForm(range.lo);
    const unknown: Unknown = { lo: range.lo, hi: range.hi, takes: 'some', loops: this.loops };
    return linearForm(unknown, 1, 0);
  }

  /** The range with a form, so that every later use of the value is seen to be the same number. */
  named(range: Range): Range {
    return range.form || !isSafe(range) ? range : { ...range, form: this.formOf(range) };
  }

  /** The range with this form, and the bounds that the form implies. */
  withForm(range: Range, form: Affine): Range {
    if (form.terms.size > MOST_TERMS) return range;
    const hull = hullOf(form);
    const lo = Math.max(range.lo, hull.lo);
    const hi = Math.min(range.hi, hull.hi);
    return hull.hi === Infinity || lo > hi ? range : wholes(lo, hi, false, range.negativeZero, form);
  }

  /** Notes an access at an index already evaluated; undefined if it can touch nothing. */
  access(
    array: KernelArray,
    at: Expr,
    kind: Access['kind'],
    constant = false,
    commutes?: AtomicOperator,
  ): Access | undefined {
    this.cost += 1;
    const index = this.ranges.get(at) as Range;
    const lo = Math.max(index.lo, 0);
    const hi = Math.min(index.hi, this.#lengthOf(array) - 1);
    if (lo > hi) return undefined;
    const form = index.form ?? this.formOf(wholes(lo, hi));
    const access: Access = {
      array,
      kind,
      lo,
      hi,
      form,
      isIndirect: this.#outline.has(at, LOADED),
      always: this.guards === 0,
      loops: this.loops,
      constant,
      commutes,
    };
    this.accesses.push(access);
    return access;
  }

  /** Whether the expression stands for a `throw`. */
  isThrow(expr: Expr): boolean {
    return expr.kind === 'bound' && this.#outline.kernel.sites[expr.site].thrown !== undefined;
  }

  #lengthOf(array: KernelArray): number {
    return array.scratch ?? this.#facts.lengths[array.slot];
  }

  #rangeOf(expr: Expr, state: State): Range {
    switch (expr.kind) {
      case 'const':
        return rangeOfValue(expr.value);
      case 'get':
        return state.get(expr.variable) ?? ANYTHING;
      case 'scalar':
        if (expr.type === 'bool') return EITHER;
        if (!this.#demand.has(expr, INTEGER | SUMMAND)) return ANYTHING;
        return rangeOfScalar(this.#facts.scalars[expr.slot], this.#demand.scalars.get(expr.slot) as Shaping);
      case 'op':
        return this.#operation(expr, state);
      case 'select':
        return this.#select(expr, state);
      case 'load':
        return this.#load(expr, state);
      case 'bound':
        return this.#bound(expr, state);
      default:
        return expr satisfies never;
    }
  }

  #load({ array, index }: Load, state: State): Range {
    this.evaluate(index, state);
    this.access(array, index, 'read');
    const cell = this.#outline.cells.get(array);
    return cell ? (state.get(cell) ?? ANYTHING) : rangeOfElement(array.element);
  }

  #bound(expr: Bound, state: State): Range {
    const value = this.evaluate(expr.value, state);
    const { lo: shortest, hi: limit } = this.evaluate(expr.limit, state);
    const isInside = within(value, 0, shortest - 1);
    const { outgrows, thrown } = this.#outline.kernel.sites[expr.site];
    if (!isInside && outgrows) this.mayOutgrow = true;
    if (this.isThrow(expr)) {
      this.throws = true;
      // This is how an index is checked against a length that the kernel works out, such as a sub-view's.
      if (thrown?.type === 'BoundsError') this.unproved.push(expr);
      return wholes(-1, -1);
    }
    if (isInside) return value;
    this.unproved.push(expr);
    this.cost += 1;
    if (this.guards === 0 && value.form && everyUnknown(value.form, (unknown) => unknown.takes !== 'some')) {
      const { lo, hi } = hullOf(value.form);
      if (lo < 0 || hi >= limit) this.faults.push({ site: expr.site, value: lo < 0 ? lo : Math.max(lo, hi), limit });
    }
    const lo = Math.max(value.lo, 0);
    const hi = Math.min(value.hi, limit - 1);
    // Nothing runs after a check that always fails, so any range would do. One outside the array touches nothing.
    if (lo > hi) {
      if (this.guards === 0) this.faults.push(isPoint(value) ? { site: expr.site, value: value.lo, limit } : undefined);
      return wholes(-1, -1);
    }
    // A GPU invocation carries on after a failed check, so there the check says nothing about later code.
    if (this.#facts.target === 'cpu') this.refiner.checked(expr.value, lo, hi, state);
    return wholes(lo, hi, false, value.negativeZero, value.form);
  }

  #select({ test, yes, no }: Select, state: State): Range {
    this.evaluate(test, state);
    const [whenTrue, whenFalse] = this.refiner.split(test, state);
    const guard = whenTrue && whenFalse ? 1 : 0;
    this.guards += guard;
    const a = whenTrue && this.evaluate(yes, whenTrue);
    const b = whenFalse && this.evaluate(no, whenFalse);
    this.guards -= guard;
    this.cost += 1;
    state.become(State.join(whenTrue, whenFalse) ?? state);
    return a && b ? join(a, b) : (a ?? b ?? ANYTHING);
  }

  #operation(expr: Operation, state: State): Range {
    const { op, args } = expr;
    const a = this.evaluate(args[0], state);
    const b = args.length > 1 ? this.evaluate(args[1], state) : a;
    this.cost += OPERATORS[op].cost;
    if (expr.type === 'bool') return EITHER;
    if (op === 'convert') return a.whole ? a : args[0].type === 'bool' ? EITHER : ANYTHING;
    if (isRounding(op)) return this.#rounded(args[0], a, op);
    if (op === 'div') {
      const exact = this.#demand.has(expr, INTEGER) && isPoint(a) && isPoint(b) && a.lo % b.lo === 0;
      return exact ? rangeOfValue(a.lo / b.lo) : ANYTHING;
    }
    if (!isBitwise(op)) return this.#arithmetic(op, a, b);
    const left = toInt32(this.#rounded(args[0], a, 'trunc'));
    const right = args.length > 1 ? toInt32(this.#rounded(args[1], b, 'trunc')) : left;
    const range = OPERATORS[op].range(left, right);
    const factor = op === 'shl' && isPoint(right) ? rangeOfValue(2 ** (right.lo & 31)) : op === 'imul' && right;
    const product = factor && this.#arithmetic('mul', left, factor);
    return product && within(product, range.lo, range.hi) ? toInt32(product) : range;
  }

  #rounded(operand: Expr, range: Range, op: Rounding): Range {
    if (range.whole) return range;
    if (!isOp(operand, 'div') || !this.#demand.has(operand, DISCRETE)) return ANY_WHOLE;
    const [a, b] = operand.args.map((arg) => this.ranges.get(arg) ?? ANYTHING);
    return a.whole && b.whole ? roundedQuotient(a, b, Math[op]) : ANY_WHOLE;
  }

  #arithmetic(op: Operation['op'], a: Range, b: Range): Range {
    const range = OPERATORS[op].range(a, b);
    if (!isSafe(range) || !isSafe(a) || !isSafe(b) || (!a.form && !b.form)) return range;
    const zero = constantForm(0);
    if (op === 'add' || op === 'sub') {
      return this.withForm(range, combineForms(this.formOf(a), op === 'add' ? 1 : -1, this.formOf(b)));
    }
    if (op === 'neg') return this.withForm(range, combineForms(zero, -1, this.formOf(a)));
    if (op === 'min') {
      const ceilings = [a, b].flatMap(({ form, ceilings }) => [form ?? [], ceilings ?? []].flat());
      return { ...range, ceilings: ceilings.slice(0, MOST_TERMS) };
    }
    if (op !== 'mul') return range;
    // An axis with one value is still an unknown, so the factor is the operand that has none.
    const [factor, other] = isPoint(b) && !(isPoint(a) && b.form?.terms.size) ? [b, a] : [a, b];
    return isPoint(factor) ? this.withForm(range, combineForms(zero, factor.lo, this.formOf(other))) : range;
  }
}

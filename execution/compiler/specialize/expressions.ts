// Rewrites expressions from JavaScript's one number type to the cheapest types that keep their meaning.

import { type Demand, DISCRETE, INTEGER, SIGNED, SUMMAND } from '../analysis/demand.ts';
import { FRACTION, LOADED, type Outline, RATIO, VARYING, WIDE } from '../analysis/outline.ts';
import { isSafe, within } from '../analysis/range.ts';
import type { Bound, Expr, Get, Load, Operation, Select, Variable } from '../ir.ts';
import { isBitwise, isComparison, isFloat, isOp, isRounding, loadedType } from '../operators.ts';
import { type Assumptions, fitsBits, fitsI32, fitsU32 } from './assumptions.ts';
import { asSingle, constant, convert, exponentOf, isFlexible, operation, roundedToSingle } from './build.ts';
import type { Target } from './target.ts';
import { roundThreshold } from './threshold.ts';
import type { Variables } from './variables.ts';
import { Widths } from './widths.ts';

const isZero = (expr: Expr): boolean => expr.kind === 'const' && expr.value === 0;

/** Specialises the expressions of one kernel. */
export class Expressions {
  readonly widths: Widths;
  /** Variables that hold `bits` of a sum made by `accumulate`, which no range of an expression vouches for. */
  readonly sums = new Set<Variable>();
  readonly #target: Target;
  /** Floats are a GPU's 32-bit ones. */
  readonly #gpu: boolean;
  readonly #outline: Outline;
  readonly #demand: Demand;
  readonly #assume: Assumptions;
  readonly #variables: Variables;

  constructor(target: Target, outline: Outline, demand: Demand, assume: Assumptions, variables: Variables) {
    this.widths = new Widths(target, outline, demand, assume);
    this.#target = target;
    this.#gpu = target.arithmetic === 'single';
    this.#outline = outline;
    this.#demand = demand;
    this.#assume = assume;
    this.#variables = variables;
  }

  /** The value itself, in whatever type holds it. */
  value(expr: Expr): Expr {
    const value = this.#value(expr);
    return value.type === 'f32' && this.#target.arithmetic === 'software' ? convert(value, 'f64') : value;
  }

  /** What a `Float32Array` stores for the value. */
  single(expr: Expr): Expr {
    const { arithmetic } = this.#target;
    const value = this.value(expr);
    return arithmetic === 'exact' || arithmetic === 'relaxed' ? roundedToSingle(value) : convert(value, 'f32');
  }

  #value(expr: Expr): Expr {
    switch (expr.kind) {
      case 'const':
        if (expr.type === 'bool') return { ...expr };
        if (Object.is(expr.value | 0, expr.value)) return constant('i32', expr.value);
        return constant(Object.is(expr.value >>> 0, expr.value) ? 'u32' : 'f64', expr.value);
      case 'scalar':
        return { ...expr, type: (this.widths.isInteger(expr) && this.#integerType(expr)) || expr.type };
      case 'get':
        return this.#get(expr, expr.variable);
      case 'load': {
        const cell = this.#outline.readBy(expr);
        return cell ? this.#get(expr, cell) : this.#read(expr);
      }
      case 'bound':
        return this.#bound(expr);
      case 'select':
        return this.#select(expr);
      case 'op':
        return expr.type === 'bool' ? this.#test(expr) : this.#arithmetic(expr);
      default:
        return expr satisfies never;
    }
  }

  /** JavaScript's ToInt32 of the value, as an `i32`. */
  bits(expr: Expr): Expr {
    if (expr.kind === 'const' || expr.kind === 'scalar') return convert(expr, 'i32');
    if (expr.kind === 'select') {
      return { ...expr, type: 'i32', test: this.value(expr.test), yes: this.bits(expr.yes), no: this.bits(expr.no) };
    }
    const variable = this.#outline.readBy(expr);
    if (variable && this.#variables.holdsBits(variable)) {
      if (!this.sums.has(variable) || this.#assume.all([expr], isSafe)) return this.#read(expr as Get | Load);
    }
    const wrapping = expr.kind === 'op' ? this.#wrapping(expr) : undefined;
    if (wrapping) return wrapping;
    const value = expr.kind === 'op' && expr.op !== 'fround' ? this.#floating(expr) : this.value(expr);
    const narrows = isFloat(value.type) && this.#assume.reaches(expr) && this.#assume.all([expr], fitsI32);
    return narrows ? operation('i32', 'narrow', value) : convert(value, 'i32');
  }

  /** What a `Uint8ClampedArray` stores for the value. */
  clamped(expr: Expr): Expr {
    const value = this.value(expr);
    const { type } = value;
    if (isFloat(type)) return operation('i32', 'clampByte', isFlexible(value) ? convert(value, 'f64') : value);
    const capped = operation(type, 'min', value, constant(type, 255));
    return convert(operation(type, 'max', capped, constant(type, 0)), 'i32');
  }

  #holdsBits(expr: Expr): boolean {
    const variable = this.#outline.readBy(expr);
    return variable !== undefined && this.#variables.holdsBits(variable);
  }

  #integerType(expr: Expr): 'i32' | 'u32' | undefined {
    return expr.type === 'bool' ? undefined : this.#assume.integerType([expr], this.#demand.has(expr, SIGNED));
  }

  #read(expr: Get | Load): Expr {
    if (expr.kind === 'load') {
      const array = this.#variables.arrayOf(expr.array);
      return { kind: 'load', type: loadedType(array.element), array, index: this.bits(expr.index) };
    }
    const variable = this.#variables.of(expr.variable);
    return { kind: 'get', type: variable.type, variable };
  }

  #get(expr: Get | Load, variable: Variable): Expr {
    if (this.#variables.holdsBits(variable)) {
      const type = this.#integerType(expr);
      if (type) return convert(this.#read(expr), type);
      this.#variables.widen(variable);
    }
    if (this.#gpu && this.#variables.canFlip(variable) && this.widths.of(expr, []) === 'f64') {
      this.#variables.flip(variable);
    }
    return this.#read(expr);
  }

  #bound(expr: Bound): Expr {
    const likely = this.#assume.reaches(expr) || !this.#outline.has(expr.value, FRACTION | RATIO | LOADED);
    const { thrown } = this.#outline.kernel.sites[expr.site];
    const proved =
      likely &&
      this.#assume.rely(({ ranges }) => {
        const range = ranges.get(expr.value);
        return !range || (!thrown && within(range, 0, (ranges.get(expr.limit)?.lo ?? 0) - 1));
      });
    if (proved) return this.bits(expr.value);
    const value = this.value(expr.value);
    const index = isFloat(value.type) ? operation('i32', 'toIndex', value) : convert(value, 'i32');
    return { ...expr, type: 'i32', value: index, limit: this.bits(expr.limit) };
  }

  #select(expr: Select): Expr {
    const integer = this.#integerType(expr);
    if (integer) return convert(this.bits(expr), integer);
    const test = this.value(expr.test);
    const arms = [this.value(expr.yes), this.value(expr.no)];
    const type = expr.type === 'bool' ? 'bool' : this.widths.of(expr, arms);
    return { kind: 'select', type, test, yes: convert(arms[0], type), no: convert(arms[1], type) };
  }

  #arithmetic(expr: Operation): Expr {
    // A product that is only used as a float would gain little as an integer, and would recompile once it outgrew one.
    // On the GPU the same goes for a small sum with a scalar, which may be a fraction next time.
    const shifted =
      this.#gpu &&
      (expr.op === 'add' || expr.op === 'sub') &&
      this.#demand.has(expr, SUMMAND) &&
      !this.#demand.has(expr, DISCRETE) &&
      (expr.args.some((arg) => arg.kind === 'scalar') || !this.#outline.has(expr, VARYING));
    const worthwhile = (expr.op !== 'mul' && !shifted) || this.widths.isInteger(expr);
    const type = worthwhile ? this.#integerType(expr) : undefined;
    const wrapping = type && this.#wrapping(expr);
    if (type && wrapping) return convert(wrapping, type);
    return (this.#gpu && this.#signedRemainder(expr)) || this.#floating(expr);
  }

  /** A remainder that only its −0 keeps from being an integer, made without emulated doubles. */
  #signedRemainder(expr: Operation): Expr | undefined {
    if (expr.op !== 'rem' || this.#demand.has(expr, DISCRETE | INTEGER | SUMMAND)) return undefined;
    const fits = this.#assume.all([expr], fitsI32) && this.#assume.integerType(expr.args, true) === 'i32';
    if (!fits) return undefined;
    const [dividend, divisor] = expr.args;
    const rest = (): Expr => convert(operation('i32', 'rem', this.bits(dividend), this.bits(divisor)), 'f32');
    const test = operation('bool', 'lt', this.bits(dividend), constant('i32', 0));
    return {
      kind: 'select',
      type: 'f32',
      test,
      yes: operation('f32', 'neg', operation('f32', 'abs', rest())),
      no: rest(),
    };
  }

  /** The low 32 bits of an operation's result, if integer instructions can give them. */
  #wrapping(expr: Operation): Expr | undefined {
    const { op, args } = expr;
    const wrapped = (): Expr => operation('i32', op === 'imul' ? 'mul' : op, ...args.map((arg) => this.bits(arg)));
    if (isBitwise(op)) {
      const unchanged = args[1]?.kind === 'const' && args[1].value === 0 && op !== 'and' && op !== 'imul';
      return unchanged ? this.bits(args[0]) : wrapped();
    }
    switch (op) {
      case 'neg':
        return wrapped();
      case 'add':
      case 'sub':
      case 'mul':
        return this.#assume.all([expr], isSafe) ? wrapped() : undefined;
      case 'div':
      case 'rem':
      case 'min':
      case 'max':
      case 'abs':
      case 'sign':
        return this.#onIntegers(op, args);
      case 'clampByte':
        return this.clamped(args[0]);
      case 'convert':
        return convert(this.value(args[0]), 'i32');
      case 'trunc':
        return this.bits(args[0]);
      default:
        if (!isRounding(op)) return undefined;
        if (!isOp(args[0], 'div'))
          return this.#assume.all(args, (range) => range.whole) ? this.bits(args[0]) : undefined;
        return op === 'floor' ? this.#onIntegers('floorDiv', args[0].args) : undefined;
    }
  }

  /** An operator that needs its operands' whole values, not only their low bits. */
  #onIntegers(op: Operation['op'], args: readonly Expr[]): Expr | undefined {
    const type = this.#assume.integerType(args);
    if (!type) return undefined;
    const operands = args.map((arg) => convert(this.bits(arg), type));
    const shift = op === 'floorDiv' && type === 'i32' ? exponentOf(operands[1]) : undefined;
    if (shift !== undefined) return operation('i32', 'shr', operands[0], constant('i32', shift));
    return convert(operation(type, op === 'floorDiv' && type === 'u32' ? 'div' : op, ...operands), 'i32');
  }

  #floating(expr: Operation): Expr {
    const { op } = expr;
    // These are whole and 32-bit whatever the launch, even where it never reaches them.
    const always = isBitwise(op) || op === 'clampByte' || op === 'convert' ? this.#wrapping(expr) : undefined;
    if (always) return convert(always, op === 'ushr' ? 'u32' : 'i32');
    if (op === 'fround') return this.single(expr.args[0]);
    const operands = expr.args.map((arg) => this.value(arg));
    const [first] = operands;
    if (isRounding(op) && !isFloat(first.type)) return first;
    const exact = isRounding(op) || op === 'abs' || op === 'neg' || op === 'sign';
    const keeps = exact && isFloat(first.type) && !isFlexible(first);
    const type = keeps ? first.type : this.widths.of(expr, operands);
    const args = operands.map((operand) =>
      type === 'f32' && this.#target.arithmetic === 'relaxed' ? asSingle(operand) : convert(operand, type),
    );
    const exponent = op === 'div' ? exponentOf(args[1]) : undefined;
    if (exponent !== undefined) return operation(type, 'mul', args[0], constant(type, 2 ** -exponent));
    return operation(type, op, ...args);
  }

  #test(expr: Operation): Expr {
    const { op, args } = expr;
    // A variable that is signed at one time and unsigned at another is zero just when its low bits are.
    const isZeroTest = op === 'convert' || ((op === 'eq' || op === 'ne') && isZero(args[1]));
    if (isZeroTest && this.#holdsBits(args[0]) && this.#assume.all([args[0]], fitsBits)) {
      return operation('bool', op === 'eq' ? op : 'ne', this.bits(args[0]), constant('i32', 0));
    }
    const operands = args.map((arg) => this.value(arg));
    if (op === 'convert') return convert(operands[0], 'bool');
    const [a, b] = operands;
    if (!isComparison(op) || (a.type === b.type && !isFlexible(a) && !isFlexible(b))) {
      return operation('bool', op, ...operands);
    }
    const at = (type: Expr['type']): Expr => operation('bool', op, convert(a, type), convert(b, type));
    if (!isFloat(a.type) && !isFloat(b.type)) {
      return at(a.type === b.type ? a.type : this.#assume.all(args, fitsU32) ? 'u32' : 'f64');
    }
    const [single, other] = a.type === 'f32' ? [a, b] : [b, a];
    // A value is rounded once, the same way wherever it goes, and so still equals itself.
    const rounded = this.widths.isRounded(args[single === a ? 0 : 1], single);
    if (rounded && (isFloat(other.type) || isFlexible(other))) return at('f32');
    const [source] = single === a ? args.slice(1) : args;
    if (single.type === 'f32' && !isFlexible(other) && !this.#outline.has(source, WIDE)) return at('f32');
    if (single.type === 'f32' && isFlexible(other) && (other.kind === 'const' || !this.#gpu)) {
      if (other.kind === 'const' && Math.fround(other.value) === other.value) return at('f32');
      if (op === 'lt' || op === 'le') {
        const threshold = roundThreshold(other, (op === 'lt') === (single === a) ? 1 : -1);
        return single === a ? operation('bool', op, a, threshold) : operation('bool', op, threshold, b);
      }
    }
    if (!this.#gpu) return at('f64');
    return at(args.every((arg) => this.widths.isInteger(arg)) && !this.#assume.someFraction(args) ? 'f64' : 'f32');
  }
}

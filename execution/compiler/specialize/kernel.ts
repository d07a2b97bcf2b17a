// Specialises a whole kernel for a target, under what one launch's analysis showed.

import { type Demand, INTEGER, SIGNED } from '../analysis/demand.ts';
import type { Analysis } from '../analysis/interpret.ts';
import { FRACTION, type Outline, RATIO } from '../analysis/outline.ts';
import { type BuiltInCombiner, COMBINERS } from '../combiners.ts';
import type {
  Accumulate,
  Expr,
  For,
  Kernel,
  KernelArray,
  KernelReduction,
  Stmt,
  Store,
  Type,
  Variable,
} from '../ir.ts';
import { isBitwise, isFloat, loadedType } from '../operators.ts';
import type { LaunchFacts } from '../plan.ts';
import { Assumptions, fitsI32, fitsU32, type RangeTest } from './assumptions.ts';
import { convert, isFlexible, newVariable } from './build.ts';
import { Expressions } from './expressions.ts';
import { type Float, PRECISIONS, sameTarget, type Target, targetFor } from './target.ts';
import { Variables } from './variables.ts';

/** A kernel with the types that one launch allows. */
export interface Specialised {
  readonly kernel: Kernel;
  /** `f64` if every float is what JavaScript's arithmetic gives, whatever instructions compute it. */
  readonly precision: Float;
  /** Whether all that the kernel relies on is true of another launch too. */
  serves(analysis: Analysis, facts: LaunchFacts): boolean;
}

class Pass {
  readonly assume: Assumptions;
  readonly #target: Target;
  readonly #outline: Outline;
  readonly #demand: Demand;
  readonly #variables: Variables;
  readonly #expressions: Expressions;

  constructor(target: Target, outline: Outline, demand: Demand, analysis: Analysis, variables: Variables) {
    const likely = (expr: Expr): boolean =>
      expr.kind === 'const' ? Number.isInteger(expr.value) : demand.has(expr, INTEGER) && !outline.has(expr, RATIO);
    this.assume = new Assumptions(analysis, likely);
    this.#target = target;
    this.#outline = outline;
    this.#demand = demand;
    this.#variables = variables;
    this.#expressions = new Expressions(target, outline, demand, this.assume, variables);
  }

  kernel(): Kernel {
    const source = this.#outline.kernel;
    const indices = source.indices.map((index) => this.#variables.fix(index, 'i32'));
    const body = this.#statements(source.body);
    const reductions = source.reductions.map((reduction, k) => this.#reduction(reduction, k, body));
    const arrays = source.arrays.map((array) => this.#variables.arrayOf(array));
    return { ...source, indices, arrays, body, reductions };
  }

  /** Appends to `body` the statements that give the reduction its values. */
  #reduction({ combiner }: KernelReduction, k: number, body: Stmt[]): KernelReduction {
    const expressions = this.#expressions;
    const results = this.#outline.results[k];
    const single = this.#target.arithmetic === 'single';
    const deliver = (value: Expr): Variable => {
      const variable = newVariable(value.type);
      body.push({ kind: 'set', variable, value });
      return variable;
    };
    const term = (op: BuiltInCombiner, result: Expr): Variable => {
      if (isBitwise(COMBINERS[op].operator)) return deliver(expressions.bits(result));
      const value = expressions.value(result);
      return deliver(op === 'sum' && value.type === 'f32' && !single ? convert(value, 'f64') : value);
    };
    if (combiner.op === 'bins') {
      return { combiner, values: [deliver(expressions.bits(results[0])), term(combiner.by, results[1])] };
    }
    if (combiner.op !== 'custom') return { combiner, values: [term(combiner.op, results[0])] };
    const types = combiner.result.map((result): Type => (single && this.assume.someFraction([result]) ? 'f32' : 'f64'));
    const fix = (variable: Variable, field: number): Variable => this.#variables.fix(variable, types[field]);
    const typed = (expr: Expr, field: number): Expr => convert(expressions.value(expr), types[field]);
    return {
      values: results.map(typed).map(deliver),
      combiner: {
        op: 'custom',
        left: combiner.left.map(fix),
        right: combiner.right.map(fix),
        identity: combiner.identity.map((identity, field) => convert(identity, types[field])),
        body: this.#statements(combiner.body),
        result: combiner.result.map(typed),
      },
    };
  }

  #statements(body: readonly Stmt[]): Stmt[] {
    return body.map((stmt) => this.#statement(stmt));
  }

  #statement(stmt: Stmt): Stmt {
    const expressions = this.#expressions;
    switch (stmt.kind) {
      case 'set': {
        const value = this.#assigned(stmt.variable, stmt.value);
        return { ...stmt, variable: this.#variables.of(stmt.variable), value };
      }
      case 'accumulate':
        return this.#accumulate(stmt);
      case 'store':
        return this.#store(stmt);
      case 'atomic':
        return {
          ...stmt,
          index: expressions.bits(stmt.index),
          args: stmt.args.map((arg) => this.#stored(stmt.array, arg)),
          result: stmt.result && this.#variables.fix(stmt.result, loadedType(stmt.array.element)),
        };
      case 'if':
        return {
          ...stmt,
          test: expressions.value(stmt.test),
          yes: this.#statements(stmt.yes),
          no: this.#statements(stmt.no),
        };
      case 'block':
      case 'loop':
        return { ...stmt, body: this.#statements(stmt.body) };
      case 'for':
        return this.#for(stmt);
      case 'exit':
      case 'sync':
        return stmt;
      default:
        return stmt satisfies never;
    }
  }

  #store(stmt: Store): Store {
    const cell = this.#outline.setBy(stmt);
    const index = this.#expressions.bits(stmt.index);
    const value = cell ? this.#assigned(cell, stmt.value) : this.#stored(stmt.array, stmt.value);
    return { ...stmt, array: this.#variables.arrayOf(stmt.array), index, value };
  }

  #stored({ element }: KernelArray, value: Expr): Expr {
    if (element === 'f32') return this.#expressions.single(value);
    if (isFloat(element)) return convert(this.#expressions.value(value), element);
    if (element === 'u8c') return this.#expressions.clamped(value);
    return convert(this.#expressions.bits(value), loadedType(element));
  }

  /** The value at the variable's type, which it may change. */
  #assigned(variable: Variable, source: Expr, mayFlip = true): Expr {
    const variables = this.#variables;
    if (variables.holdsBits(variable)) return this.#expressions.bits(source);
    const value = this.#expressions.value(source);
    const flips = mayFlip && !isFlexible(value) && variables.canFlip(variable);
    if (flips && this.#expressions.widths.flipsFor(variable, value)) variables.flip(variable);
    return convert(value, variables.of(variable).type);
  }

  #accumulate(stmt: Accumulate): Accumulate {
    const { op, variable } = stmt;
    if (op === 'and' || op === 'or') {
      return { ...stmt, variable: this.#variables.fix(variable, 'i32'), value: this.#expressions.bits(stmt.value) };
    }
    // The identities of `min` and `max` are infinite.
    if (op !== 'add' && this.#variables.holdsBits(variable)) this.#variables.widen(variable);
    this.#expressions.sums.add(variable);
    // On the CPU a team's sum is 64-bit, as a reduction's is.
    const value = this.#assigned(variable, stmt.value, op !== 'add' || this.#target.arithmetic === 'single');
    return { ...stmt, variable: this.#variables.of(variable), value };
  }

  #for(stmt: For): For {
    const type = this.#counterType(stmt);
    const at = (expr: Expr): Expr =>
      convert(isFloat(type) ? this.#expressions.value(expr) : this.#expressions.bits(expr), type);
    const [begin, end] = [at(stmt.begin), at(stmt.end)];
    const counter = this.#variables.fix(stmt.counter, type);
    return { ...stmt, counter, begin, end, body: this.#statements(stmt.body) };
  }

  #counterType(loop: For): Type {
    const signed = this.#demand.has(loop.counter, SIGNED);
    const likely = [loop.begin, loop.end].every((expr) => !this.#outline.has(expr, FRACTION | RATIO));
    const holds = (fits: RangeTest): boolean =>
      (likely || this.assume.reaches(loop.begin)) &&
      this.assume.rely(({ counters }) => {
        const range = counters.get(loop);
        return !range || (fits(range) && !(signed && range.negativeZero));
      });
    if (holds(fitsI32)) return 'i32';
    if (holds(fitsU32)) return 'u32';
    return this.#target.arithmetic === 'single' && this.assume.someFraction([loop.begin]) ? 'f32' : 'f64';
  }
}

/** Specialises the outlined kernel for a launch. */
export function specialise(outline: Outline, demand: Demand, analysis: Analysis, facts: LaunchFacts): Specialised {
  const target = targetFor(outline.kernel, demand, analysis, facts);
  const variables = new Variables(outline, target.arithmetic);
  for (;;) {
    variables.changed = false;
    const pass = new Pass(target, outline, demand, analysis, variables);
    const kernel = pass.kernel();
    if (variables.changed) continue;
    const { made } = pass.assume;
    return {
      kernel,
      precision: PRECISIONS[target.arithmetic],
      serves: (other, otherFacts) =>
        sameTarget(target, targetFor(outline.kernel, demand, other, otherFacts)) &&
        made.every((assumption) => assumption(other)),
    };
  }
}

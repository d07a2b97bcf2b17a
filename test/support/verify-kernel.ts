// Checks that a kernel keeps the rules of ir.ts. Tests run it after every pass.

import type { Expr, Kernel, KernelArray, Stmt, Type, Variable } from '../../execution/compiler/ir.ts';
import { isBitwise, isComparison, loadedType, OPERATORS } from '../../execution/compiler/operators.ts';
import { printExpr } from '../../execution/compiler/print.ts';
import { eachOperand, expressionsOf } from '../../execution/compiler/walk.ts';

/** The variables that are set on every path to a point; undefined where no path leads. */
type Assigned = Set<Variable> | undefined;

function meet(a: Assigned, b: Assigned): Assigned {
  return a && b ? new Set([...a].filter((variable) => b.has(variable))) : (a ?? b);
}

class Verifier {
  readonly #kernel: Kernel;
  readonly #specialised: boolean;
  /** For each open block, what is set on all the paths that have left it. */
  readonly #exits = new Map<number, Assigned>();

  constructor(kernel: Kernel, specialised: boolean) {
    this.#kernel = kernel;
    this.#specialised = specialised;
  }

  body(body: readonly Stmt[], entry: Assigned): Assigned {
    let assigned = entry;
    for (const stmt of body) {
      for (const root of expressionsOf(stmt)) this.expression(root, assigned);
      assigned = this.#statement(stmt, assigned);
    }
    return assigned;
  }

  expression(root: Expr, assigned: Assigned): void {
    eachOperand(root, (expr) => {
      const problem =
        expr.kind === 'get' && assigned?.has(expr.variable) === false ? 'may not be set' : this.#problemOf(expr);
      if (problem) throw new Error(`${printExpr(expr)} ${problem}.`);
    });
  }

  #number(specialised: Type): Type {
    return this.#specialised ? specialised : 'f64';
  }

  #accessFits(array: KernelArray, index: Expr, ...values: readonly { readonly type: Type }[]): boolean {
    const isKnown = this.#kernel.arrays[array.slot] === array && index.type === this.#number('i32');
    return isKnown && values.every(({ type }) => type === this.#number(loadedType(array.element)));
  }

  #problemOf(expr: Expr): string | false {
    switch (expr.kind) {
      case 'const':
        return false;
      case 'scalar':
        return expr.slot >= this.#kernel.scalarCount && 'is no scalar of the launch';
      case 'get':
        return expr.type !== expr.variable.type && "has another type than its variable's";
      case 'select':
        return (
          (expr.test.type !== 'bool' || expr.yes.type !== expr.type || expr.no.type !== expr.type) && 'mixes types'
        );
      case 'load':
        return !this.#accessFits(expr.array, expr.index, expr) && 'does not fit its array';
      case 'bound':
        return (!this.#kernel.sites[expr.site] || expr.value.type !== expr.limit.type) && 'has no site, or mixes types';
      case 'op': {
        const { op, type, args } = expr;
        const { arity, family } = OPERATORS[op];
        if (args.length !== arity || args.some((arg) => arg.type !== args[0].type)) return 'has the wrong operands';
        if (family === 'conversion' || family === 'integral') return false;
        return (
          type !== (isComparison(op) ? 'bool' : isBitwise(op) ? this.#number('i32') : args[0].type) &&
          'has the wrong type'
        );
      }
      default:
        return expr satisfies never;
    }
  }

  #statement(stmt: Stmt, assigned: Assigned): Assigned {
    const demand = (holds: boolean): void => {
      if (!holds) throw new Error(`A '${stmt.kind}' mixes types, or names an array or a block that is not there.`);
    };
    const copy = (): Assigned => assigned && new Set(assigned);
    switch (stmt.kind) {
      case 'set':
      case 'accumulate':
        demand(stmt.value.type === stmt.variable.type);
        return assigned?.add(stmt.variable);
      case 'store':
        demand(this.#accessFits(stmt.array, stmt.index, stmt.value));
        return assigned;
      case 'atomic':
        demand(this.#accessFits(stmt.array, stmt.index, ...stmt.args, ...(stmt.result ? [stmt.result] : [])));
        return stmt.result ? assigned?.add(stmt.result) : assigned;
      case 'if':
        demand(stmt.test.type === 'bool');
        return meet(this.body(stmt.yes, copy()), this.body(stmt.no, assigned));
      case 'block': {
        this.#exits.set(stmt.label, undefined);
        const after = meet(this.body(stmt.body, assigned), this.#exits.get(stmt.label));
        this.#exits.delete(stmt.label);
        return after;
      }
      case 'exit':
        demand(this.#exits.has(stmt.label));
        this.#exits.set(stmt.label, meet(this.#exits.get(stmt.label), assigned));
        return undefined;
      case 'loop':
        this.body(stmt.body, assigned);
        return undefined;
      case 'for':
        demand([stmt.begin, stmt.end].every(({ type }) => type === stmt.counter.type) && stmt.step !== 0);
        this.body(stmt.body, copy()?.add(stmt.counter));
        return assigned;
      case 'sync':
        return assigned;
      default:
        return stmt satisfies never;
    }
  }
}

/** Throws at the first broken rule. */
export function verifyKernel(kernel: Kernel): void {
  const verifier = new Verifier(
    kernel,
    kernel.indices.some(({ type }) => type === 'i32'),
  );
  const end = verifier.body(kernel.body, new Set(kernel.indices));
  for (const { values, combiner } of kernel.reductions) {
    for (const variable of values) verifier.expression({ kind: 'get', type: variable.type, variable }, end);
    if (combiner.op !== 'custom') continue;
    const combined = verifier.body(combiner.body, new Set([...combiner.left, ...combiner.right]));
    for (const field of combiner.result) verifier.expression(field, combined);
  }
}

// Emits a kernel's expressions and statements for one iteration at a time.

import { outlineLoop } from '../analysis/outline.ts';
import type { Atomic, Bound, Expr, For, KernelArray, Select, Stmt, Variable } from '../ir.ts';
import { isFloat } from '../operators.ts';
import { isLaunchConstant } from '../vector/shapes.ts';
import { keyOf, someOperand } from '../walk.ts';
import { addressOf } from './addresses.ts';
import { emitAtomic } from './atomics.ts';
import { emitCounts } from './counters.ts';
import { type Frame, loadElement, storeElement } from './frame.ts';
import {
  block,
  branch,
  doWhile,
  type Instruction,
  type Label,
  loop,
  number,
  op,
  set,
  valueType,
  when,
} from './instructions.ts';
import { applyScalar, convertScalar, signedness } from './scalar-operators.ts';

/** Runs whole vectors of a loop's iterations, leaving the counter at the first one that is left. */
export type VectorPrefix = (loop: For, counter: Instruction, end: Instruction) => void;

/** Whether evaluating the expression where the source would not have could fail or touch memory. */
export function needsGuard(expr: Expr): boolean {
  return someOperand(expr, ({ kind }) => kind === 'load' || kind === 'bound');
}

function isTrivial(expr: Expr): boolean {
  if (expr.kind === 'get' || isLaunchConstant(expr)) return true;
  return expr.kind === 'op' && expr.type === 'bool' && expr.args.every(isTrivial);
}

export class ScalarEmitter {
  readonly frame: Frame;
  vectorPrefix: VectorPrefix | undefined;
  counters: readonly KernelArray[] = [];
  /** The variables that the innermost loop changes. */
  #moving: ReadonlySet<Variable> = new Set();
  readonly #locals = new Map<Variable, Instruction>();
  readonly #labels = new Map<number, Label>();

  constructor(frame: Frame) {
    this.frame = frame;
  }

  /** The local that holds a variable. */
  variable(variable: Variable): Instruction {
    const known = this.#locals.get(variable) ?? this.frame.fn.local(valueType(variable.type));
    this.#locals.set(variable, known);
    return known;
  }

  /** Emits an expression's checks, and returns its value. */
  value(expr: Expr): Instruction {
    if (expr.kind === 'const') return number(valueType(expr.type), expr.value);
    if (!isLaunchConstant(expr)) return this.#compute(expr);
    return this.frame.fn.hoist(keyOf(expr), valueType(expr.type), () => this.#compute(expr));
  }

  /** Emits an index's checks, and returns its element's address. `value` emits the index's terms. */
  address(array: KernelArray, index: Expr, value = (term: Expr): Instruction => this.value(term)): Instruction {
    return addressOf(this.frame, array, index, this.#moving, value);
  }

  /** The statements that `build` emits for the inside of a loop with this counter and body. */
  inLoop(counter: Variable, body: readonly Stmt[], build: () => void): Instruction[] {
    const outer = this.#moving;
    this.#moving = new Set([counter, ...outlineLoop(body).sets]);
    const statements = this.frame.fn.nested(build);
    this.#moving = outer;
    return statements;
  }

  statements(body: readonly Stmt[]): void {
    for (const stmt of body) this.#statement(stmt);
  }

  /** Whether a loop's counter has not yet reached its end. */
  continues({ counter: { type }, step }: For, counter: Instruction, end: Instruction): Instruction {
    return op(`${valueType(type)}.${step > 0 ? 'lt' : 'gt'}${signedness(type)}`, counter, end);
  }

  /** Moves a loop's counter on by its step. */
  step({ counter: { type }, step }: For, counter: Instruction): Instruction {
    return set(counter, op(`${valueType(type)}.add`, counter, number(valueType(type), step)));
  }

  #compute(expr: Expr): Instruction {
    const { frame } = this;
    switch (expr.kind) {
      case 'const':
        return this.value(expr);
      case 'get':
        return this.variable(expr.variable);
      case 'scalar':
        return convertScalar(frame, frame.parameter(frame.layout.scalars + 8 * expr.slot, 'f64'), 'f64', expr.type);
      case 'op': {
        const operands = expr.args.map((arg) => this.value(arg));
        return applyScalar(frame, expr.op, expr.args[0].type, expr.type, operands);
      }
      case 'select':
        return this.#select(expr);
      case 'load':
        return loadElement(expr.array.element, this.address(expr.array, expr.index));
      case 'bound':
        return this.#bound(expr);
      default:
        return expr satisfies never;
    }
  }

  #bound({ value, limit, site }: Bound): Instruction {
    const index = this.frame.fn.keep('i32', this.value(value));
    const end = this.value(limit);
    this.frame.fn.emit(when(op('i32.ge_u', index, end), this.frame.fail(site, index, end)));
    return index;
  }

  #select({ type, test, yes, no }: Select): Instruction {
    const { fn } = this.frame;
    const condition = this.value(test);
    // Processors pick between integers without a branch, but V8 branches on floats either way.
    if (!isFloat(type) && isTrivial(yes) && isTrivial(no))
      return op('select', this.value(yes), this.value(no), condition);
    const [first, second] = [yes, no].map((arm) => fn.nested(() => fn.emit(this.value(arm))));
    return fn.copy(valueType(type), when(condition, first, second, valueType(type)));
  }

  #nested(body: readonly Stmt[]): Instruction[] {
    return this.frame.fn.nested(() => this.statements(body));
  }

  #statement(stmt: Stmt): void {
    const { frame } = this;
    const { fn } = frame;
    const label = {};
    switch (stmt.kind) {
      case 'set':
        fn.emit(set(this.variable(stmt.variable), this.value(stmt.value)));
        break;
      case 'accumulate': {
        const total = this.variable(stmt.variable);
        const { type } = stmt.variable;
        fn.emit(set(total, applyScalar(frame, stmt.op, type, type, [total, this.value(stmt.value)])));
        break;
      }
      case 'store': {
        const address = this.address(stmt.array, stmt.index);
        fn.emit(storeElement(stmt.array.element, address, this.value(stmt.value)));
        break;
      }
      case 'atomic':
        this.#atomic(stmt);
        break;
      case 'if':
        fn.emit(when(this.value(stmt.test), this.#nested(stmt.yes), this.#nested(stmt.no)));
        break;
      case 'block':
        this.#labels.set(stmt.label, label);
        fn.emit(block(label, this.#nested(stmt.body)));
        break;
      case 'exit':
        fn.emit(branch(this.#labels.get(stmt.label) as Label));
        break;
      case 'loop':
        fn.emit(loop(label, [...this.#nested(stmt.body), branch(label)]));
        break;
      case 'for':
        this.#for(stmt);
        break;
      case 'sync':
        // One thread runs a whole team, one loop after another.
        break;
      default:
        stmt satisfies never;
    }
  }

  #atomic(stmt: Atomic): void {
    const { op: name, array, result } = stmt;
    const { frame } = this;
    const [index, ...args] = [stmt.index, ...stmt.args].map((arg) =>
      frame.fn.keep(valueType(arg.type), this.value(arg)),
    );
    if (this.counters.includes(array)) {
      emitCounts(frame, stmt, [index], args);
      return;
    }
    const old = emitAtomic(frame, name, array.element, frame.fn.keep('i32', frame.address(array, index)), args);
    if (result) frame.fn.emit(set(this.variable(result), old));
  }

  #for(stmt: For): void {
    const { fn } = this.frame;
    const counter = this.variable(stmt.counter);
    fn.emit(set(counter, this.value(stmt.begin)));
    const end = fn.copy(valueType(stmt.counter.type), this.value(stmt.end));
    this.vectorPrefix?.(stmt, counter, end);
    const more = this.continues(stmt, counter, end);
    const body = this.inLoop(stmt.counter, stmt.body, () => this.statements(stmt.body));
    fn.emit(when(more, [doWhile([...body, this.step(stmt, counter)], more)]));
  }
}

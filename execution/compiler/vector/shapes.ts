// How each value varies across the lanes of a vectorised loop, and where lanes can take different paths.

import type { Assign, Block, Expr, For, Operation, Stmt, Variable } from '../ir.ts';
import { constant, operation } from '../specialize/build.ts';
import { eachOperand, expressionsOf, operandsOf, someOperand } from '../walk.ts';

/** Lane k holds lane 0's value plus k × `stride`, wrapping. A stride that is an expression is the same all launch. */
export interface Linear {
  readonly stride: number | Expr;
}

export type Shape = 'uniform' | Linear | 'varying';

/** Whether an expression has one value for a whole launch, and can be computed ahead without failing. */
export function isLaunchConstant(expr: Expr): boolean {
  return !someOperand(expr, ({ kind }) => kind === 'get' || kind === 'load' || kind === 'bound');
}

/** Whether neighbouring lanes hold neighbouring numbers. */
export function isContiguous(shape: Shape): boolean {
  return typeof shape === 'object' && shape.stride === 1;
}

function asExpr(stride: number | Expr): Expr {
  return typeof stride === 'number' ? constant('i32', stride) : stride;
}

function linear(op: 'add' | 'sub' | 'mul', a: number | Expr, b: number | Expr): Shape {
  if (typeof a !== 'number' || typeof b !== 'number') return { stride: operation('i32', op, asExpr(a), asExpr(b)) };
  const stride = op === 'mul' ? Math.imul(a, b) : (op === 'add' ? a + b : a - b) | 0;
  return stride === 0 ? 'uniform' : { stride };
}

function sameShape(a: Shape, b: Shape): boolean {
  return (
    a === b || (typeof a === 'object' && typeof b === 'object' && typeof a.stride === 'number' && a.stride === b.stride)
  );
}

/** The statements around a point, outermost first; an `if` is followed by the arm that was entered. */
type Path = readonly (Stmt | readonly Stmt[])[];

export class Shapes {
  readonly #body: readonly Stmt[];
  readonly #variables = new Map<Variable, Shape>();
  /** The innermost path that holds every mention of each variable. */
  readonly #scopes = new Map<Variable, Path>();
  readonly #firstSets = new Map<Variable, Stmt>();
  readonly #divergent = new Set<Stmt>();
  readonly #masked = new Set<Assign>();
  /** Positions in program order: of each variable's last read, and of the last statement inside each part of a path. */
  readonly #lastReads = new Map<Variable, number>();
  readonly #ends = new Map<Path[number], number>();
  #changed = false;

  /** `results` are read after the body. Any variable that the body reads without setting is uniform. */
  constructor(body: readonly Stmt[], index: Variable, shape: Shape, results: readonly Variable[]) {
    this.#body = body;
    this.#variables.set(index, shape);
    for (const variable of results) this.#scopes.set(variable, []);
    let position = 0;
    this.#walk(body, [], (stmt, path) => this.#findScopes(stmt, path, position++));
    for (const variable of results) this.#lastReads.set(variable, Infinity);
    do {
      this.#changed = false;
      this.#walk(this.#body, [], (stmt, path) => this.#update(stmt, path));
    } while (this.#changed);
  }

  of(expr: Expr): Shape {
    switch (expr.kind) {
      case 'const':
      case 'scalar':
        return 'uniform';
      case 'get':
        return this.ofVariable(expr.variable);
      case 'bound':
        return this.of(expr.value);
      case 'op':
        return this.#ofOperation(expr);
      default:
        return operandsOf(expr).every((operand) => this.of(operand) === 'uniform') ? 'uniform' : 'varying';
    }
  }

  ofVariable(variable: Variable): Shape {
    return this.#variables.get(variable) ?? 'uniform';
  }

  /** Whether lanes can part ways at this `if`, leave this block apart, or run this `for` a different number of times. */
  diverges(stmt: Stmt): boolean {
    return this.#divergent.has(stmt);
  }

  /** Whether lanes that sit this assignment out must keep the variable's old value. */
  keepsOldValue(stmt: Assign): boolean {
    return this.#masked.has(stmt);
  }

  #walk(body: readonly Stmt[], path: Path, visit: (stmt: Stmt, path: Path) => void): void {
    for (const stmt of body) {
      visit(stmt, path);
      if (stmt.kind === 'if') for (const arm of [stmt.yes, stmt.no]) this.#walk(arm, [...path, stmt, arm], visit);
      else if ('body' in stmt) this.#walk(stmt.body, [...path, stmt], visit);
    }
  }

  #findScopes(stmt: Stmt, path: Path, position: number): void {
    for (const each of path) this.#ends.set(each, position);
    const mention = (variable: Variable): void => {
      const known = this.#scopes.get(variable) ?? path;
      let shared = 0;
      while (shared < known.length && known[shared] === path[shared]) shared++;
      // The two arms of an `if` share only what is around it.
      const last = known[shared - 1];
      this.#scopes.set(variable, known.slice(0, last && 'kind' in last && last.kind === 'if' ? shared - 1 : shared));
    };
    for (const expr of expressionsOf(stmt)) {
      eachOperand(expr, (each) => {
        if (each.kind !== 'get') return;
        mention(each.variable);
        this.#lastReads.set(each.variable, position);
      });
    }
    if (stmt.kind !== 'set') return;
    mention(stmt.variable);
    if (!this.#firstSets.has(stmt.variable)) this.#firstSets.set(stmt.variable, stmt);
  }

  #update(stmt: Stmt, path: Path): void {
    if (stmt.kind === 'set') this.#updateSet(stmt, path);
    else if (stmt.kind === 'if' && this.of(stmt.test) !== 'uniform') this.#diverge(stmt);
    else if (stmt.kind === 'for') this.#updateFor(stmt);
    else if (stmt.kind === 'exit') {
      const at = path.findIndex((each) => 'label' in each && each.label === stmt.label);
      if (this.#divergesWithin(path.slice(at + 1))) this.#diverge(path[at] as Block);
    }
  }

  #updateSet(stmt: Assign, path: Path): void {
    const inScope = path.slice(this.#scopes.get(stmt.variable)?.length);
    const lastRead = this.#lastReads.get(stmt.variable) ?? -1;
    let divergent = false;
    let repeats = false;
    inScope.forEach((each, k) => {
      if (!('kind' in each)) return;
      // Lanes that sit out the rest of an arm, a block or a loop care only if they read the variable afterwards.
      const end = this.#ends.get(each.kind === 'if' ? inScope[k + 1] : each) as number;
      divergent ||= this.#divergent.has(each) && (repeats || lastRead > end);
      repeats ||= each.kind === 'for' || each.kind === 'loop';
    });
    if (divergent && (repeats || this.#firstSets.get(stmt.variable) !== stmt)) this.#masked.add(stmt);
    this.#merge(
      stmt.variable,
      divergent ? 'varying' : this.of(stmt.value),
      this.#firstSets.get(stmt.variable) === stmt,
    );
  }

  #updateFor(loop: For): void {
    const begin = this.of(loop.begin);
    const together = begin !== 'varying' && sameShape(begin, this.of(loop.end));
    if (!together) this.#diverge(loop);
    // Lanes that are still running have all counted the same number of steps, even if others have stopped.
    this.#merge(loop.counter, begin, true);
  }

  /** `first` is the assignment that a pass meets first: an expression for its stride is made anew each pass. */
  #merge(variable: Variable, shape: Shape, first: boolean): void {
    const known = this.#variables.get(variable);
    const remade = first && typeof known === 'object' && typeof shape === 'object' && typeof shape.stride !== 'number';
    if (known === 'varying' || (known && (sameShape(known, shape) || (remade && typeof known.stride !== 'number'))))
      return;
    this.#variables.set(variable, known ? 'varying' : shape);
    this.#changed = true;
  }

  #diverge(stmt: Stmt): void {
    this.#changed ||= !this.#divergent.has(stmt);
    this.#divergent.add(stmt);
  }

  #divergesWithin(path: Path): boolean {
    return path.some((each) => 'kind' in each && this.#divergent.has(each));
  }

  #ofOperation({ op, type, args }: Operation): Shape {
    const shapes = args.map((arg) => this.of(arg));
    if (shapes.every((shape) => shape === 'uniform')) return 'uniform';
    if (shapes.includes('varying') || (type !== 'i32' && type !== 'u32')) return 'varying';
    const [a, b] = shapes.map((shape) => (typeof shape === 'object' ? shape.stride : 0));
    if (op === 'add' || op === 'sub') return linear(op, a, b);
    if (op === 'neg') return linear('sub', 0, a);
    if (op === 'convert') return shapes[0];
    if (op === 'shl' && args[1].kind === 'const') return linear('mul', a, 1 << args[1].value);
    if (op !== 'mul' || (a !== 0 && b !== 0)) return 'varying';
    const [stride, factor] = a === 0 ? [b, args[0]] : [a, args[1]];
    if (factor.kind === 'const') return linear('mul', stride, factor.value);
    return isLaunchConstant(factor) ? linear('mul', stride, factor) : 'varying';
  }
}

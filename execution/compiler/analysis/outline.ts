// Facts about a kernel that hold for every launch: where its values come from.

import type { Expr, For, Get, Kernel, Loop, Stmt, Variable } from '../ir.ts';
import { isBitwise, isFloat, isRounding, keepsWhole } from '../operators.ts';
import { eachStmt, operandsOf, someOperand } from '../walk.ts';

/** The value may be a fraction even if every scalar is whole. */
export const FRACTION = 1;
/** As `FRACTION`, but only through a quotient of scalars, such as `n / 2`. */
export const RATIO = 2;
/** The value comes from a float array or an approximate function. */
export const INEXACT = 4;
/** The value can differ between iterations. */
export const VARYING = 8;
/** The value comes from an array. */
export const LOADED = 16;
/** The value comes from a fraction written in the source. */
export const DECIMAL = 32;

export interface LoopOutline {
  /** The variables that the body sets. */
  readonly sets: ReadonlySet<Variable>;
  /** Whether an `exit` leaves the loop. */
  readonly leaves: boolean;
}

/** The variable that a statement gives a value to. */
export function targetOf(stmt: Stmt): Variable | undefined {
  if (stmt.kind === 'set' || stmt.kind === 'accumulate') return stmt.variable;
  return stmt.kind === 'atomic' ? stmt.result : undefined;
}

/** What a loop's body sets, and whether it can leave early. */
export function outlineLoop(body: readonly Stmt[]): LoopOutline {
  const sets = new Set<Variable>();
  const labels = new Set<number>();
  let leaves = false;
  eachStmt(body, (stmt) => {
    const target = targetOf(stmt);
    if (target) sets.add(target);
    if (stmt.kind === 'block') labels.add(stmt.label);
    if (stmt.kind === 'exit' && !labels.has(stmt.label)) leaves = true;
  });
  return { sets, leaves };
}

export class Outline {
  readonly kernel: Kernel;
  /** The kernel's statements, then those of its custom combiners. */
  readonly statements: Stmt[] = [];
  /** A read of each reduction's value at the end of the body. */
  readonly results: readonly Get[];
  readonly loops = new Map<For | Loop, LoopOutline>();
  readonly #sources = new Map<Variable, Expr[]>();
  readonly #changing = new Set<Variable>();
  readonly #counters = new Set<Variable>();
  readonly #origins = new Map<Expr | Variable, number>();

  constructor(kernel: Kernel) {
    this.kernel = kernel;
    this.results = kernel.reductions.map(({ value }) => ({ kind: 'get', type: value.type, variable: value }));
    this.statements.push(...kernel.body);
    for (const index of kernel.indices) this.#origins.set(index, VARYING);
    kernel.reductions.forEach(({ combiner }, k) => {
      if (combiner.op !== 'custom') return;
      this.statements.push(...combiner.body);
      for (const operand of [combiner.left, combiner.right]) {
        for (const source of [this.results[k], combiner.identity, combiner.result]) this.#feed(operand, source);
      }
    });
    eachStmt(this.statements, (stmt) => this.#note(stmt));
    this.#traceOrigins();
  }

  /** Every expression whose value flows into the variable. */
  sourcesOf(variable: Variable): readonly Expr[] {
    return this.#sources.get(variable) ?? [];
  }

  /** The expression that the variable equals wherever it is read, if nothing in that expression can change. */
  definitionOf(variable: Variable): Expr | undefined {
    if (this.#changing.has(variable) || this.#counters.has(variable)) return undefined;
    // A variable with one `set` is read only after it, so whatever else has one has not been set again since.
    const [source] = this.sourcesOf(variable);
    const changes = (expr: Expr): boolean => expr.kind === 'get' && this.#changing.has(expr.variable);
    return source && !someOperand(source, changes) ? source : undefined;
  }

  /** Whether the expression has any of these origins. */
  has(expr: Expr, origins: number): boolean {
    let own = this.#origins.get(expr);
    if (own === undefined) {
      own = this.#originOf(expr);
      this.#origins.set(expr, own);
    }
    return (own & origins) !== 0;
  }

  #feed(variable: Variable, source: Expr): void {
    const sources = this.#sources.get(variable);
    if (!sources) this.#sources.set(variable, [source]);
    else {
      sources.push(source);
      this.#changing.add(variable);
    }
  }

  #note(stmt: Stmt): void {
    if (stmt.kind === 'set' || stmt.kind === 'accumulate') this.#feed(stmt.variable, stmt.value);
    if (stmt.kind === 'for' || stmt.kind === 'loop') this.loops.set(stmt, outlineLoop(stmt.body));
    if (stmt.kind === 'for') {
      this.#origins.set(stmt.counter, VARYING);
      this.#feed(stmt.counter, stmt.begin);
      this.#counters.add(stmt.counter);
    }
    if (stmt.kind === 'atomic' && stmt.result) {
      this.#changing.add(stmt.result);
      this.#origins.set(stmt.result, originOfLoad(isFloat(stmt.array.element)));
    }
  }

  #traceOrigins(): void {
    for (const variable of this.#changing) this.#origins.set(variable, (this.#origins.get(variable) ?? 0) | VARYING);
    for (let changed = true; changed; ) {
      changed = false;
      for (const [variable, sources] of this.#sources) {
        const before = this.#origins.get(variable) ?? 0;
        const after = sources.reduce((origins, source) => origins | this.#originOf(source), before);
        this.#origins.set(variable, after);
        changed ||= after !== before;
      }
    }
  }

  #originOf(expr: Expr): number {
    if (expr.kind === 'get') return this.#origins.get(expr.variable) ?? 0;
    if (expr.kind === 'const') return Math.floor(expr.value) < expr.value ? FRACTION | DECIMAL : 0;
    if (expr.kind === 'load') return originOfLoad(isFloat(expr.array.element));
    if (expr.kind === 'select') {
      return (this.#originOf(expr.test) & VARYING) | this.#originOf(expr.yes) | this.#originOf(expr.no);
    }
    const inherited = operandsOf(expr).reduce((origins, operand) => origins | this.#originOf(operand), 0);
    const whole = inherited & (VARYING | LOADED);
    if (expr.kind !== 'op' || expr.type === 'bool' || isBitwise(expr.op) || expr.op === 'clampByte') return whole;
    if (isRounding(expr.op) || expr.op === 'sign') return whole | (inherited & INEXACT);
    if (keepsWhole(expr.op) || expr.op === 'convert') return inherited;
    if (expr.op === 'div') return inherited | (inherited & VARYING ? FRACTION : RATIO);
    // A power of whole numbers is whole or, like a quotient, a fraction that integers make among themselves.
    if (expr.op === 'pow' && !(inherited & (FRACTION | RATIO))) return inherited | FRACTION;
    return inherited | FRACTION | INEXACT;
  }
}

function originOfLoad(float: boolean): number {
  return VARYING | LOADED | (float ? FRACTION | INEXACT : 0);
}

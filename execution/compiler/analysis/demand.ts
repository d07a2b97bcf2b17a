// What each value is used for, worked backwards from its uses. This decides how exact it has to be,
// and which scalars a launch's analysis has to look at.

import type { Combiner, Expr, Operation, Stmt, Variable } from '../ir.ts';
import { isBitwise, isComparison, isFloat, isOp, isRounding, keepsWhole, OPERATORS } from '../operators.ts';
import { eachExpr, eachOperand, eachStmt } from '../walk.ts';
import { FRACTION, INEXACT, type Outline, RATIO, VARYING } from './outline.ts';
import type { Shaping } from './scalars.ts';

/** It ends up in an index. */
export const INDEX = 1;
/** It ends up as a whole number, where a rounding error can change the outcome by a whole step. */
export const DISCRETE = 2;
/** It is integer arithmetic if its operands are whole, and must then be exact. */
export const INTEGER = 4;
/** GPU only: as `INTEGER`, but it ends up as a float, so 32-bit floats serve while it stays below 2²⁴. */
export const SUMMAND = 8;
/** The sign of a zero here can reach the output. */
export const SIGNED = 16;
/** Its exact value may limit an index, a loop or a test. */
const LIMITING = 32;

const AS_INTEGER = DISCRETE | INTEGER;

/** The uses of each expression and variable of a kernel. */
export class Demand {
  /** The scalars whose values the analysis uses, by slot. */
  readonly scalars = new Map<number, Shaping>();
  /** The expressions with `SUMMAND` but not `INTEGER`. */
  readonly summands: Expr[] = [];
  readonly #outline: Outline;
  readonly #gpu: boolean;
  readonly #uses = new Map<Expr | Variable, number>();
  /** Variables with a use that their sources have yet to hear of. A chain of them can be too long to recurse down. */
  readonly #pending = new Set<Variable>();

  constructor(outline: Outline, gpu: boolean) {
    this.#outline = outline;
    this.#gpu = gpu;
    eachExpr(outline.statements, (expr) => this.#seed(expr));
    eachStmt(outline.statements, (stmt) => this.#seedStatement(stmt));
    for (const [k, { combiner }] of outline.kernel.reductions.entries())
      this.#seedReduction(combiner, outline.results[k]);
    for (const variable of this.#pending) {
      this.#pending.delete(variable);
      this.#needAll(outline.sourcesOf(variable), this.#uses.get(variable) ?? 0);
    }
    for (const [node, use] of this.#uses) {
      if (!('kind' in node)) continue;
      if (node.kind === 'scalar' && use & (INTEGER | SUMMAND)) {
        // On the GPU a wider range could change a float's width, and so the result.
        const isRough = !gpu && !(use & (INDEX | LIMITING)) && this.scalars.get(node.slot)?.isRough !== false;
        this.scalars.set(node.slot, { slot: node.slot, isRough });
      }
      if ((use & (INTEGER | SUMMAND)) === SUMMAND) this.summands.push(node);
    }
  }

  /** Whether the expression or variable has any of these uses. */
  has(node: Expr | Variable, uses: number): boolean {
    return ((this.#uses.get(node) ?? 0) & uses) !== 0;
  }

  /** Whether this is a division whose operands are whole if the scalars are. */
  isIntegerDivision(expr: Expr): expr is Operation & { readonly op: 'div' } {
    return isOp(expr, 'div') && this.#allWhole(expr.args);
  }

  #allWhole(exprs: readonly Expr[]): boolean {
    return !exprs.some((expr) => this.#outline.has(expr, FRACTION | RATIO));
  }

  #seedReduction(combiner: Combiner, values: readonly Expr[]): void {
    const op = combiner.op === 'bins' ? combiner.by : combiner.op;
    // 64-bit floats already hold a reduction's integers exactly.
    const use = op === 'and' || op === 'or' ? AS_INTEGER : this.#gpu ? INTEGER : op === 'sum' ? 0 : SIGNED;
    values.forEach((value, field) => {
      this.#need(value, combiner.op === 'bins' && field === 0 ? INDEX | AS_INTEGER : use);
      if (combiner.op !== 'custom') return;
      eachOperand(combiner.result[field], (expr) => this.#seed(expr));
      this.#need(combiner.result[field], use);
      // A combiner is 64-bit on the CPU, and must know its own constants when the body returns them.
      if (!this.#gpu) this.#need(value, DISCRETE);
      if (!this.#outline.has(value, FRACTION | RATIO)) this.#need(combiner.identity[field], use);
    });
  }

  #seedStatement(stmt: Stmt): void {
    if (stmt.kind === 'store' || stmt.kind === 'atomic') {
      this.#need(stmt.index, INDEX | AS_INTEGER);
      if (stmt.array.local === 'plain') return;
      const use = isFloat(stmt.array.element) ? SIGNED : AS_INTEGER;
      for (const value of stmt.kind === 'store' ? [stmt.value] : stmt.args) this.#need(value, use);
    } else if (stmt.kind === 'for') {
      this.#needVariable(stmt.counter, INTEGER | LIMITING);
      this.#need(stmt.end, INTEGER | LIMITING);
    } else if (stmt.kind === 'accumulate') {
      this.#needVariable(stmt.variable, stmt.op === 'and' || stmt.op === 'or' ? AS_INTEGER : INTEGER);
    }
  }

  /** The uses that an expression makes of its operands whatever becomes of its own value. */
  #seed(expr: Expr): void {
    if (expr.kind === 'load') this.#need(expr.index, INDEX | AS_INTEGER);
    if (expr.kind === 'bound') {
      this.#need(expr.value, INDEX | AS_INTEGER);
      this.#need(expr.limit, INTEGER | LIMITING);
    }
    if (expr.kind !== 'op') return;
    const { op, args } = expr;
    const whole = this.#allWhole(args);
    // A remainder or an equality turns on the last bit, as in `n % 2 === 0 ? n / 2 : 3 * n + 1`.
    const sharp = op === 'rem' || op === 'eq' || op === 'ne';
    if (sharp && !args.some((arg) => this.#outline.has(arg, INEXACT))) this.#needAll(args, DISCRETE);
    if (isComparison(op) || op === 'convert') this.#needAll(args, expr.type === 'bool' ? LIMITING : 0);
    if (isBitwise(op) || op === 'clampByte') this.#needAll(args, AS_INTEGER);
    else if (isRounding(op)) this.#seedRounding(args[0]);
    else if ((isComparison(op) || op === 'rem') && whole) this.#needAll(args, INTEGER);
    else if (op === 'convert' && whole && this.#outline.has(expr, VARYING)) this.#needAll(args, INTEGER);
    else if (op === 'div') this.#need(args[1], SIGNED);
    else if (op === 'atan2' || op === 'pow') this.#needAll(args, SIGNED);
    else if ((op === 'add' || op === 'sub') && this.#gpu) this.#need(expr, SUMMAND);
  }

  #seedRounding(operand: Expr): void {
    if (this.isIntegerDivision(operand) || !this.#outline.has(operand, INEXACT)) {
      this.#need(operand, DISCRETE | (this.#gpu ? SUMMAND : 0));
    }
  }

  #needAll(exprs: readonly Expr[], use: number): void {
    for (const expr of exprs) this.#need(expr, use);
  }

  #needVariable(variable: Variable, use: number): void {
    const before = this.#uses.get(variable) ?? 0;
    if ((before | use) === before) return;
    this.#uses.set(variable, before | use);
    this.#pending.add(variable);
  }

  #need(expr: Expr, asked: number): void {
    if (expr.type === 'bool') return;
    // `x[n / 2]` only works if the quotient is whole, so there it is worth finding out.
    const fraction = this.#outline.has(expr, asked & INDEX ? FRACTION : FRACTION | RATIO);
    const before = this.#uses.get(expr) ?? 0;
    const use = before | (asked & ~(fraction ? INTEGER | SUMMAND : 0));
    if (use === before) return;
    this.#uses.set(expr, use);
    const read = this.#outline.readBy(expr);
    if (read) this.#needVariable(read, use);
    else if (expr.kind === 'select') this.#needAll([expr.yes, expr.no], use);
    else if (expr.kind === 'op') {
      const passed = this.#passedOn(expr, use) & ~LIMITING;
      for (const [k, arg] of expr.args.entries())
        this.#need(arg, passed | (this.#scrambles(expr, k) ? 0 : use & LIMITING));
    }
  }

  /** Whether the operation's range hardly depends on this operand's, as that differs among iterations and wraps round. */
  #scrambles({ op, args }: Operation, operand: number): boolean {
    const wraps = op === 'rem' ? operand === 0 : op === 'and' || op === 'xor' || op === 'imul';
    return wraps && this.#outline.has(args[operand], VARYING);
  }

  #roundsFloats(expr: Operation): boolean {
    const { family } = OPERATORS[expr.op];
    const rounds = family === 'arithmetic' || family === 'fractional' || family === 'approximate';
    return rounds && this.#outline.has(expr, INEXACT) && this.#outline.has(expr, FRACTION);
  }

  #passedOn(expr: Operation, use: number): number {
    const inherited = use & (INDEX | DISCRETE | SIGNED);
    if (isBitwise(expr.op)) return use & INDEX;
    // A GPU rounds the operands of float arithmetic to 32 bits, so software doubles would gain them nothing.
    if (this.#gpu && this.#roundsFloats(expr)) return use & SIGNED;
    if (expr.op === 'abs') return use & ~SIGNED;
    if (keepsWhole(expr.op) || expr.op === 'sign') return use;
    if (use & DISCRETE && this.isIntegerDivision(expr)) return inherited | INTEGER;
    if (!isRounding(expr.op)) return inherited;
    // Someone who rounds a product expects a fraction, so its scalars' values must not shape the code.
    const [operand] = expr.args;
    return isOp(operand, 'mul') || isOp(operand, 'div') ? inherited : use;
  }
}

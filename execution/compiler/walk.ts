// Generic traversals of the IR.

import type { Expr, Stmt } from './ir.ts';

const NONE: readonly never[] = [];

/** The direct operands of an expression. */
export function operandsOf(expr: Expr): readonly Expr[] {
  switch (expr.kind) {
    case 'const':
    case 'get':
    case 'scalar':
      return NONE;
    case 'op':
      return expr.args;
    case 'select':
      return [expr.test, expr.yes, expr.no];
    case 'load':
      return [expr.index];
    case 'bound':
      return [expr.value, expr.limit];
    default:
      return expr satisfies never;
  }
}

/** The expressions that a statement itself evaluates, without those of nested statements. */
export function expressionsOf(stmt: Stmt): readonly Expr[] {
  switch (stmt.kind) {
    case 'set':
    case 'accumulate':
      return [stmt.value];
    case 'store':
      return [stmt.index, stmt.value];
    case 'atomic':
      return [stmt.index, ...stmt.args];
    case 'if':
      return [stmt.test];
    case 'for':
      return [stmt.begin, stmt.end];
    case 'block':
    case 'loop':
    case 'exit':
    case 'sync':
      return NONE;
    default:
      return stmt satisfies never;
  }
}

/** Visits every statement, parents first. */
export function eachStmt(body: readonly Stmt[], visit: (stmt: Stmt) => void): void {
  for (const stmt of body) {
    visit(stmt);
    if (stmt.kind === 'if') {
      eachStmt(stmt.yes, visit);
      eachStmt(stmt.no, visit);
    } else if ('body' in stmt) eachStmt(stmt.body, visit);
  }
}

/** Visits an expression and all that is under it, parents first. */
export function eachOperand(expr: Expr, visit: (expr: Expr) => void): void {
  visit(expr);
  for (const operand of operandsOf(expr)) eachOperand(operand, visit);
}

/** Visits every expression under these statements. */
export function eachExpr(body: readonly Stmt[], visit: (expr: Expr) => void): void {
  eachStmt(body, (stmt) => {
    for (const expr of expressionsOf(stmt)) eachOperand(expr, visit);
  });
}

/** Whether `test` holds for the expression or anything under it. */
export function someOperand(expr: Expr, test: (expr: Expr) => boolean): boolean {
  return test(expr) || operandsOf(expr).some((operand) => someOperand(operand, test));
}

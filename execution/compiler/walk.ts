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
  const operands = operandsOf(expr);
  for (let k = 0; k < operands.length; k++) eachOperand(operands[k], visit);
}

/** Visits every expression under these statements. */
export function eachExpr(body: readonly Stmt[], visit: (expr: Expr) => void): void {
  eachStmt(body, (stmt) => {
    for (const expr of expressionsOf(stmt)) eachOperand(expr, visit);
  });
}

/** Whether `test` holds for the expression or anything under it. */
export function someOperand(expr: Expr, test: (expr: Expr) => boolean): boolean {
  if (test(expr)) return true;
  const operands = operandsOf(expr);
  for (let k = 0; k < operands.length; k++) if (someOperand(operands[k], test)) return true;
  return false;
}

/** A copy of the expression with each direct operand mapped. */
export function mapOperands(expr: Expr, map: (operand: Expr) => Expr): Expr {
  switch (expr.kind) {
    case 'const':
    case 'get':
    case 'scalar':
      return expr;
    case 'op':
      return { ...expr, args: expr.args.map((arg) => map(arg)) };
    case 'select':
      return { ...expr, test: map(expr.test), yes: map(expr.yes), no: map(expr.no) };
    case 'load':
      return { ...expr, index: map(expr.index) };
    case 'bound':
      return { ...expr, value: map(expr.value) };
    default:
      return expr satisfies never;
  }
}

/** A copy of the statement with its own expressions and its nested lists mapped. */
export function mapExpressions(
  stmt: Stmt,
  map: (expr: Expr) => Expr,
  mapList: (body: readonly Stmt[]) => readonly Stmt[],
): Stmt {
  switch (stmt.kind) {
    case 'set':
    case 'accumulate':
      return { ...stmt, value: map(stmt.value) };
    case 'store':
      return { ...stmt, index: map(stmt.index), value: map(stmt.value) };
    case 'atomic':
      return { ...stmt, index: map(stmt.index), args: stmt.args.map((arg) => map(arg)) };
    case 'if':
      return { ...stmt, test: map(stmt.test), yes: mapList(stmt.yes), no: mapList(stmt.no) };
    case 'for':
      return { ...stmt, begin: map(stmt.begin), end: map(stmt.end), body: mapList(stmt.body) };
    case 'block':
    case 'loop':
      return { ...stmt, body: mapList(stmt.body) };
    case 'exit':
    case 'sync':
      return stmt;
    default:
      return stmt satisfies never;
  }
}

/** Text that is equal for expressions that compute the same thing in the same way. */
export function keyOf(expr: Expr): string {
  if (expr.kind === 'const') return `${expr.type}:${Object.is(expr.value, -0) ? '-0' : expr.value}`;
  if (expr.kind === 'scalar') return `${expr.type}#${expr.slot}`;
  if (expr.kind === 'get') return `v${expr.variable.id}`;
  const name = expr.kind === 'op' ? expr.op : expr.kind === 'load' ? `a${expr.array.slot}` : expr.kind;
  return `${expr.type}.${name}(${operandsOf(expr).map(keyOf)})`;
}

// Traversals that rebuild statements, and a census of their variables.

import type { Expr, Stmt, Variable } from '../../ir.ts';
import { eachExpr, eachStmt, mapExpressions, someOperand } from '../../walk.ts';

/** The statement with each list of statements inside it replaced. */
export function mapBodies(stmt: Stmt, map: (body: readonly Stmt[]) => readonly Stmt[]): Stmt {
  if (stmt.kind === 'if') return { ...stmt, yes: map(stmt.yes), no: map(stmt.no) };
  return 'body' in stmt ? { ...stmt, body: map(stmt.body) } : stmt;
}

/** The statements with every expression replaced, in the order they are written. `seen` gets each new statement. */
export function mapAllExpressions(
  body: readonly Stmt[],
  map: (expr: Expr) => Expr,
  seen?: (stmt: Stmt) => void,
): Stmt[] {
  return body.map((stmt) => {
    const mapped = mapExpressions(stmt, map, (inner) => inner);
    seen?.(mapped);
    return mapBodies(mapped, (inner) => mapAllExpressions(inner, map, seen));
  });
}

function increase(counts: Map<Variable, number>, variable: Variable): void {
  counts.set(variable, (counts.get(variable) ?? 0) + 1);
}

/** How many statements give each variable a value. */
export function countWrites(body: readonly Stmt[]): Map<Variable, number> {
  const counts = new Map<Variable, number>();
  eachStmt(body, (stmt) => {
    if (stmt.kind === 'set' || stmt.kind === 'accumulate') increase(counts, stmt.variable);
    else if (stmt.kind === 'for') increase(counts, stmt.counter);
    else if (stmt.kind === 'atomic' && stmt.result) increase(counts, stmt.result);
  });
  return counts;
}

/** How many times each variable is read. */
export function countReads(body: readonly Stmt[]): Map<Variable, number> {
  const counts = new Map<Variable, number>();
  eachExpr(body, (expr) => {
    if (expr.kind === 'get') increase(counts, expr.variable);
  });
  return counts;
}

/** Whether running the statements could change the value of the expression. Any two arguments may overlap. */
export function changes(body: readonly Stmt[], expr: Expr): boolean {
  const set = new Set<Variable | undefined>();
  const stored = new Set<number>();
  const memoryOf = ({ array }: { array: { slot: number; scratch?: number } }) =>
    array.scratch === undefined ? -1 : array.slot;
  let synced = false;
  eachStmt(body, (stmt) => {
    if (stmt.kind === 'set' || stmt.kind === 'accumulate') set.add(stmt.variable);
    if (stmt.kind === 'for') set.add(stmt.counter);
    if (stmt.kind === 'atomic') set.add(stmt.result);
    if (stmt.kind === 'store' || stmt.kind === 'atomic') stored.add(memoryOf(stmt));
    synced ||= stmt.kind === 'sync';
  });
  return someOperand(expr, (part) =>
    part.kind === 'get' ? set.has(part.variable) : part.kind === 'load' && (synced || stored.has(memoryOf(part))),
  );
}

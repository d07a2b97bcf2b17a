// Puts short index arithmetic back where it is used, so that later stages see the whole of each index.
// The engine's own compiler merges the copies again.

import { targetOf } from '../analysis/outline.ts';
import type { Expr, Kernel, Stmt, Variable } from '../ir.ts';
import { eachExpr, eachOperand, eachStmt, mapExpressions, mapOperands } from '../walk.ts';

const MOST_NODES = 16;

type Known = ReadonlyMap<Variable, Expr>;

function substitute(expr: Expr, known: Known): Expr {
  if (expr.kind === 'get') return known.get(expr.variable) ?? expr;
  return mapOperands(expr, (operand) => substitute(operand, known));
}

/** The kernel's body with such variables replaced. Node objects may then appear more than once. */
export function inlineIndices({ body, reductions }: Kernel): readonly Stmt[] {
  const once = new Set<Variable>();
  const changing = new Set<Variable>();
  eachStmt(body, (stmt) => {
    const target = targetOf(stmt);
    if (target) (once.has(target) ? changing : once).add(target);
  });
  const isArithmetic = (value: Expr): boolean => {
    let size = 0;
    eachOperand(value, (expr) => {
      const linear = expr.kind === 'op' && ['add', 'sub', 'mul', 'shl'].includes(expr.op);
      const fixed =
        expr.kind === 'const' || expr.kind === 'scalar' || (expr.kind === 'get' && !changing.has(expr.variable));
      size += expr.type === 'i32' && (linear || fixed) ? 1 : Infinity;
    });
    return size <= MOST_NODES;
  };
  const inlined = new Set<Variable>();
  // A definition serves only the rest of its own list, where nothing that it reads can have moved on.
  const rewrite = (statements: readonly Stmt[], outer: Known): Stmt[] => {
    const known = new Map(outer);
    return statements.map((original) => {
      const stmt = mapExpressions(
        original,
        (expr) => substitute(expr, known),
        (inner) => rewrite(inner, known),
      );
      if (stmt.kind === 'set' && !changing.has(stmt.variable) && isArithmetic(stmt.value)) {
        known.set(stmt.variable, stmt.value);
        inlined.add(stmt.variable);
      }
      return stmt;
    });
  };
  const rewritten = rewrite(body, new Map());

  for (const { value } of reductions) inlined.delete(value);
  eachExpr(rewritten, (expr) => expr.kind === 'get' && inlined.delete(expr.variable));
  const prune = (statements: readonly Stmt[]): Stmt[] =>
    statements
      .filter((stmt) => stmt.kind !== 'set' || !inlined.has(stmt.variable))
      .map((stmt) => mapExpressions(stmt, (expr) => expr, prune));
  return prune(rewritten);
}

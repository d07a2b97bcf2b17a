// Turns `if (c) y[i] = a; else y[i] = b;` into one store of a chosen value, which vectorises with no mask.

import { outlineLoop } from '../analysis/outline.ts';
import type { Expr, If, Stmt, Store, Variable } from '../ir.ts';
import { newVariable } from '../specialize/build.ts';
import { keyOf, mapExpressions, someOperand } from '../walk.ts';

/** The place of an arm's last store, if it can move past the rest of the arm. */
function movableStore(arm: readonly Stmt[], sets: ReadonlySet<Variable>): number | undefined {
  const at = arm.findLastIndex((stmt) => stmt.kind !== 'set');
  const store = arm[at];
  if (store?.kind !== 'store') return undefined;
  const readsIt = (expr: Expr): boolean => expr.kind === 'load' && expr.array === store.array;
  // A check cannot move, since what follows it in the arm may rely on it.
  const isLocal = (expr: Expr): boolean => expr.kind === 'bound' || (expr.kind === 'get' && sets.has(expr.variable));
  const blocked = arm.slice(at + 1).some((stmt) => stmt.kind === 'set' && someOperand(stmt.value, readsIt));
  return blocked || someOperand(store.index, isLocal) ? undefined : at;
}

/** The body with such stores merged. No array that it writes may overlap another argument. */
export function sinkStores(kernelBody: readonly Stmt[]): readonly Stmt[] {
  const sink = (stmt: If): Stmt[] => {
    const { sets } = outlineLoop([stmt]);
    const [first, second] = [stmt.yes, stmt.no].map((arm) => movableStore(arm, sets));
    if (first === undefined || second === undefined) return [stmt];
    const [a, b] = [stmt.yes[first] as Store, stmt.no[second] as Store];
    if (a.array !== b.array || keyOf(a.index) !== keyOf(b.index)) return [stmt];
    const variable = newVariable(a.value.type);
    const yes = stmt.yes.with(first, { kind: 'set', variable, value: a.value });
    const no = stmt.no.with(second, { kind: 'set', variable, value: b.value });
    return [...sink({ ...stmt, yes, no }), { ...a, value: { kind: 'get', type: variable.type, variable } }];
  };
  const rewrite = (body: readonly Stmt[]): Stmt[] =>
    body.flatMap((original) => {
      const stmt = mapExpressions(original, (expr) => expr, rewrite);
      return stmt.kind === 'if' ? sink(stmt) : stmt;
    });
  return rewrite(kernelBody);
}

// Checks a loop's two ends once, where its counter would be checked every time round, as in a sparse matrix's rows.

import type { Bound, Expr, For, Get, Kernel, Stmt } from '../ir.ts';
import { constant, newVariable, operation } from '../specialize/build.ts';
import { eachStmt, expressionsOf, keyOf, mapExpressions, mapOperands, operandsOf, someOperand } from '../walk.ts';

function checksCounter(expr: Expr, { counter }: For): expr is Bound {
  return expr.kind === 'bound' && expr.value.kind === 'get' && expr.value.variable === counter;
}

/** The checks of the counter that every iteration makes, one for each limit. */
function certainChecks(loop: For): Map<string, Bound> {
  const checks = new Map<string, Bound>();
  const visit = (expr: Expr): void => {
    for (const operand of expr.kind === 'select' ? [expr.test] : operandsOf(expr)) visit(operand);
    if (checksCounter(expr, loop) && !checks.has(keyOf(expr.limit))) checks.set(keyOf(expr.limit), expr);
  };
  for (const stmt of loop.body) for (const expr of expressionsOf(stmt)) visit(expr);
  return checks;
}

/** Whether the counter takes every value between the ends, unless an access fails. Inner loops dwarf the checks. */
function isPlain(loop: For, { sites }: Kernel): boolean {
  const throws = (expr: Expr): boolean => expr.kind === 'bound' && sites[expr.site].thrown !== undefined;
  let plain = loop.step === 1 && loop.counter.type === 'i32' && loop.teamAxis === undefined;
  // Constant ends are better left for unrolling.
  plain &&= loop.begin.kind !== 'const' || loop.end.kind !== 'const';
  eachStmt(loop.body, (stmt) => {
    plain &&= stmt.kind !== 'exit' && stmt.kind !== 'for' && stmt.kind !== 'loop';
    plain &&= !expressionsOf(stmt).some((expr) => someOperand(expr, throws));
  });
  return plain;
}

/** The kernel's body with such checks moved. A failure reports the first index that the loop would have failed at. */
export function hoistCounterChecks(kernel: Kernel): readonly Stmt[] {
  const hoist = (loop: For): Stmt[] => {
    const checks = certainChecks(loop);
    if (checks.size === 0 || !isPlain(loop, kernel)) return [loop];
    const name = (value: Expr): [Stmt, Get] => {
      const variable = newVariable(value.type);
      return [
        { kind: 'set', variable, value },
        { kind: 'get', type: value.type, variable },
      ];
    };
    const [[setBegin, begin], [setEnd, end]] = [name(loop.begin), name(loop.end)];
    const last = operation('i32', 'sub', end, constant('i32', 1));
    const atEnds = [...checks.values()].flatMap((check) => [
      name({ ...check, value: begin })[0],
      name({ ...check, value: operation('i32', 'min', last, check.limit) })[0],
    ]);
    const uncheck = (expr: Expr): Expr =>
      checksCounter(expr, loop) && checks.has(keyOf(expr.limit)) ? expr.value : mapOperands(expr, uncheck);
    const uncheckAll = (body: readonly Stmt[]): Stmt[] => body.map((stmt) => mapExpressions(stmt, uncheck, uncheckAll));
    return [
      setBegin,
      setEnd,
      { kind: 'if', test: operation('bool', 'lt', begin, end), yes: atEnds, no: [] },
      { ...loop, begin, end, body: uncheckAll(loop.body) },
    ];
  };
  const rewrite = (body: readonly Stmt[]): Stmt[] =>
    body.flatMap((original) => {
      const stmt = mapExpressions(original, (expr) => expr, rewrite);
      return stmt.kind === 'for' ? hoist(stmt) : stmt;
    });
  return rewrite(kernel.body);
}

// A loop in the form in which it can be vectorised: a body whose iterations hand nothing on but shares of totals.

import { outlineLoop, targetOf } from '../analysis/outline.ts';
import type { Accumulate, Expr, For, KernelArray, Stmt, Variable } from '../ir.ts';
import { isFloat } from '../operators.ts';
import type { Variant } from '../plan.ts';
import { constant, newVariable, operation } from '../specialize/build.ts';
import { eachExpr, eachStmt, mapExpressions } from '../walk.ts';
import { Shapes } from './shapes.ts';
import { identityOf } from './totals.ts';

/** `variable = op(variable, share)` at the end of each iteration, which sets `share` and never touches `variable`. */
export interface LoopTotal {
  readonly op: Accumulate['op'];
  readonly variable: Variable;
  readonly share: Variable;
}

export interface VectorLoop {
  readonly body: readonly Stmt[];
  readonly index: Variable;
  readonly shapes: Shapes;
  /** Over a list: the shapes where some lanes' indices are consecutive, if it pays to look for that. */
  readonly runShapes?: Shapes;
  /** Empty for the loop over the domain, whose totals are the kernel's reductions. */
  readonly totals: readonly LoopTotal[];
  /** Running an iteration twice changes nothing, so a last vector may overlap the one before it. */
  readonly repeatable: boolean;
}

/** A variant whose loops have yet to be chosen. */
export type Draft = Omit<Variant, 'vectorLoops' | 'scalarReason'>;

/** How often each variable is set or read. */
export function countMentions(body: readonly Stmt[]): Map<Variable, number> {
  const counts = new Map<Variable, number>();
  const mention = (variable: Variable | undefined): unknown =>
    variable && counts.set(variable, (counts.get(variable) ?? 0) + 1);
  eachStmt(body, (stmt) => mention(targetOf(stmt)));
  eachExpr(body, (expr) => expr.kind === 'get' && mention(expr.variable));
  return counts;
}

function isRepeatable({ aliased }: Draft, body: readonly Stmt[]): boolean {
  const read = new Set<KernelArray>();
  let repeatable = !aliased;
  eachExpr(body, (expr) => expr.kind === 'load' && read.add(expr.array));
  eachStmt(body, (stmt) => {
    repeatable &&= stmt.kind !== 'atomic' && !(stmt.kind === 'store' && read.has(stmt.array));
  });
  return repeatable;
}

/** The innermost loop over the launch's domain. */
export function domainLoop(draft: Draft): VectorLoop {
  const { kernel, form, innerStep } = draft;
  const { body } = kernel;
  const index = kernel.indices[form === 'list' ? 0 : form[form.length - 1]];
  const results = kernel.reductions.flatMap(({ values }) => values);
  const shapes = new Shapes(body, index, form === 'list' ? 'varying' : (innerStep ?? 'strided'), results, true);
  return { body, index, shapes, totals: [], repeatable: results.length === 0 && isRepeatable(draft, body) };
}

/** `s = s + e` and its like as an `accumulate`, where the order of the iterations may change. */
function asAccumulate({ fastMath, precision }: Draft, stmt: Stmt): Accumulate | undefined {
  if (stmt.kind === 'accumulate') return stmt;
  if (stmt.kind !== 'set' || stmt.value.kind !== 'op') return undefined;
  const { variable } = stmt;
  const { op, args } = stmt.value;
  const at = args.findIndex((arg) => arg.kind === 'get' && arg.variable === variable);
  if (at < 0 || args.length !== 2) return undefined;
  const value = args[1 - at];
  if (op === 'min' || op === 'max' || op === 'and' || op === 'or') return { kind: 'accumulate', op, variable, value };
  const regroups = !isFloat(variable.type) || fastMath || (variable.type === 'f32' && precision === 'f32');
  if (!regroups || (op !== 'add' && (op !== 'sub' || at !== 0))) return undefined;
  return { kind: 'accumulate', op: 'add', variable, value: op === 'add' ? value : operation(value.type, 'neg', value) };
}

/** A counted loop inside the body, if it has that form. `mentions` counts over the whole kernel. */
export function innerLoop(draft: Draft, loop: For, mentions: ReadonlyMap<Variable, number>): VectorLoop | undefined {
  const { sets, leaves } = outlineLoop(loop.body);
  if (leaves || loop.step !== 1 || loop.counter.type !== 'i32') return undefined;
  const inside = countMentions(loop.body);
  const carried = new Set([...sets].filter((variable) => mentions.get(variable) !== inside.get(variable)));
  const totals = new Map<Variable, LoopTotal>();
  const rewrite = (body: readonly Stmt[]): Stmt[] =>
    body.map((stmt) => {
      const update = asAccumulate(draft, stmt);
      if (!update || !carried.has(update.variable)) return mapExpressions(stmt, (expr) => expr, rewrite);
      const { op, variable, value } = update;
      const { type } = variable;
      const total = totals.get(variable) ?? { op, variable, share: newVariable(type) };
      totals.set(variable, total);
      const old: Expr = { kind: 'get', type, variable: total.share };
      return total.op === op ? { kind: 'set', variable: total.share, value: operation(type, op, old, value) } : stmt;
    });
  const rewritten = rewrite(loop.body);
  const left = countMentions(rewritten);
  let fits = ![...carried].some((variable) => left.has(variable));
  // A team's total that starts afresh inside the loop would need a separate value in each lane.
  eachStmt(rewritten, (stmt) => {
    fits &&= stmt.kind !== 'accumulate';
  });
  if (!fits) return undefined;
  const all = [...totals.values()];
  const starts = all.map(
    ({ op, share }): Stmt => ({
      kind: 'set',
      variable: share,
      value: constant(share.type, identityOf(op, share.type)),
    }),
  );
  const body = [...starts, ...rewritten];
  const shapes = new Shapes(
    body,
    loop.counter,
    1,
    all.map(({ share }) => share),
    false,
  );
  return { body, index: loop.counter, shapes, totals: all, repeatable: all.length === 0 && isRepeatable(draft, body) };
}

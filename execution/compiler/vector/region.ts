// One loop as the vectoriser sees it: a body, the shape of its values, and the totals that it keeps.

import { outlineLoop } from '../analysis/outline.ts';
import type { Accumulate, Expr, For, Kernel, Stmt, Variable } from '../ir.ts';
import { isOp } from '../operators.ts';
import type { Variant } from '../plan.ts';
import { eachExpr, eachStmt } from '../walk.ts';
import { Shapes } from './shapes.ts';

export interface Region {
  /** Sums that the source wrote as assignments are `accumulate` statements here. */
  readonly body: readonly Stmt[];
  readonly index: Variable;
  readonly shapes: Shapes;
}

export type VariantShape = Pick<Variant, 'kernel' | 'form' | 'innerStep' | 'counters'>;

/** The innermost loop over the launch's domain. */
export function domainRegion({ kernel, form, innerStep }: VariantShape): Region {
  const index = kernel.indices[form === 'list' ? 0 : form[form.length - 1]];
  const results = kernel.reductions.map(({ value }) => value);
  const shapes = new Shapes(kernel.body, index, innerStep === undefined ? 'varying' : { stride: innerStep }, results);
  return { body: kernel.body, index, shapes };
}

function countReads(body: readonly Stmt[], variable: Variable): number {
  let reads = 0;
  eachExpr(body, (expr) => {
    if (expr.kind === 'get' && expr.variable === variable) reads++;
  });
  return reads;
}

function countSets(body: readonly Stmt[], variable: Variable): number {
  let sets = 0;
  eachStmt(body, (stmt) => {
    if (stmt.kind === 'set' && stmt.variable === variable) sets++;
  });
  return sets;
}

/** `s = s + e` as an `accumulate`. 64-bit sums must keep their order to keep their bits, so they do not count. */
function asSum(stmt: Stmt): Accumulate | undefined {
  if (stmt.kind !== 'set' || stmt.variable.type === 'f64') return undefined;
  const { variable, value } = stmt;
  if (!isOp(value, 'add') && !isOp(value, 'sub')) return undefined;
  const [left, right] = value.args;
  if (left.kind !== 'get' || left.variable !== variable) return undefined;
  const amount: Expr = value.op === 'add' ? right : { kind: 'op', type: right.type, op: 'neg', args: [right] };
  return { kind: 'accumulate', op: 'add', variable, value: amount };
}

function withSums(body: readonly Stmt[], carried: ReadonlySet<Variable>): Stmt[] {
  return body.map((stmt) => {
    if (stmt.kind === 'if') return { ...stmt, yes: withSums(stmt.yes, carried), no: withSums(stmt.no, carried) };
    if ('body' in stmt) return { ...stmt, body: withSums(stmt.body, carried) };
    return (stmt.kind === 'set' && carried.has(stmt.variable) && asSum(stmt)) || stmt;
  });
}

/** A counted loop inside the body; undefined if one iteration hands anything but a total to the next. */
export function loopRegion(kernel: Kernel, loop: For): Region | undefined {
  const { sets, leaves } = outlineLoop(loop.body);
  if (leaves || loop.step !== 1 || loop.counter.type !== 'i32') return undefined;
  const escapes = (variable: Variable): boolean =>
    countSets(kernel.body, variable) > countSets(loop.body, variable) ||
    countReads(kernel.body, variable) > countReads(loop.body, variable);
  const carried = new Set([...sets].filter(escapes));
  const body = withSums(loop.body, carried);
  for (const variable of carried) if (countSets(body, variable) + countReads(body, variable) > 0) return undefined;
  // A total that starts afresh inside the loop would need a separate value in each lane.
  let restarts = false;
  eachStmt(body, (stmt) => {
    restarts ||= stmt.kind === 'accumulate' && !carried.has(stmt.variable);
  });
  return restarts
    ? undefined
    : { body, index: loop.counter, shapes: new Shapes(body, loop.counter, { stride: 1 }, []) };
}

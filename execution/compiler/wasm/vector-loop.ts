// Emits the part of a loop that runs in whole gangs. What is left over runs one iteration at a time.

import type { Accumulate, Expr, Stmt, Variable } from '../ir.ts';
import type { Variant } from '../plan.ts';
import type { Region } from '../vector/region.ts';
import { isContiguous } from '../vector/shapes.ts';
import { eachExpr, eachStmt, keyOf } from '../walk.ts';
import { advance, branch, doWhile, type Instruction, i32, loop, op, set, when } from './instructions.ts';
import { Gang } from './lanes.ts';
import type { ScalarEmitter } from './scalar.ts';
import { applyScalar } from './scalar-operators.ts';
import { VectorTotal } from './totals.ts';
import { VectorMemory } from './vector-memory.ts';
import { type VectorContext, VectorStatements } from './vector-statements.ts';
import { VectorValues } from './vector-values.ts';

/** What the loop over a launch's domain adds to each gang. */
export interface GangHooks {
  /** Gives the index its value. */
  enter(): void;
  /** Takes the gang's results. */
  leave(): void;
  /** After the last gang. */
  finish(): void;
}

/** Bodies up to these weights get four and two vectors of each value; more would run out of registers. */
const LIGHT = 16;
const MEDIUM = 64;
/** V8 makes all of a statement's loads before any of its arithmetic, so they must fit the registers together. */
const MOST_LOADED = 12;

/** How many iterations run side by side, and whether most of their values are 64-bit. */
export function gangSize({ body, shapes }: Region): { lanes: number; wide: boolean } {
  let weight = 0;
  let wideShare = 0;
  const loads = new Set<string>();
  const weigh = (expr: Expr): number => {
    if (expr.kind === 'load') return isContiguous(shapes.of(expr.index)) ? 1 : 6;
    if (expr.kind !== 'op') return 1;
    return ['exp', 'log', 'sin', 'cos', 'rem'].includes(expr.op) ? LIGHT : 1;
  };
  eachExpr(body, (expr) => {
    if (expr.kind === 'get' || shapes.of(expr) !== 'varying') return;
    weight += weigh(expr);
    if (expr.kind === 'load') loads.add(keyOf(expr));
    if (expr.type !== 'bool') wideShare += expr.type === 'f64' ? 1 : -1;
  });
  eachStmt(body, (stmt) => {
    if (shapes.diverges(stmt)) weight += stmt.kind === 'if' ? 4 : LIGHT;
    if (stmt.kind === 'store') wideShare += stmt.array.element === 'f64' ? 0.5 : -0.5;
  });
  const wide = wideShare > 0;
  let vectors = weight <= LIGHT ? 4 : weight <= MEDIUM ? 2 : 1;
  while (vectors > 1 && vectors * loads.size > MOST_LOADED) vectors /= 2;
  return { lanes: Math.max(4, vectors * (wide ? 2 : 4)), wide };
}

/** The totals that a body keeps with `accumulate`. */
function startTotals(gang: Gang, body: readonly Stmt[]): Map<Variable, [Accumulate['op'], VectorTotal]> {
  const totals = new Map<Variable, [Accumulate['op'], VectorTotal]>();
  eachStmt(body, (stmt) => {
    if (stmt.kind !== 'accumulate' || totals.has(stmt.variable)) return;
    totals.set(stmt.variable, [stmt.op, new VectorTotal(gang, stmt.op, stmt.variable.type)]);
  });
  return totals;
}

/** Runs as many whole gangs as fit in `count` iterations, moving `cursor` on by one for each iteration. */
export function emitVectorLoop(
  scalar: ScalarEmitter,
  region: Region,
  variant: Variant,
  cursor: Instruction,
  count: Instruction,
  hooksFor?: (context: VectorContext) => GangHooks,
): void {
  const { frame } = scalar;
  const { fn } = frame;
  const { body, shapes } = region;
  const { lanes, wide } = gangSize(region);
  const gang = new Gang(frame, lanes, wide ? 'f64' : 'i32');
  const whole = fn.copy('i32', op('i32.and', count, i32(-lanes)));
  const code = fn.nested(() => {
    const end = fn.copy('i32', op('i32.add', cursor, count));
    const stop = fn.copy('i32', op('i32.add', cursor, whole));
    const totals = startTotals(gang, body);
    const memory = new VectorMemory(gang, variant.blendsStores);
    const context: VectorContext = {
      gang,
      shapes,
      scalar,
      memory,
      values: new VectorValues(gang, shapes, scalar, memory),
      accumulate: ({ variable }, value, mask) => totals.get(variable)?.[1].add(value, mask),
    };
    const hooks = hooksFor?.(context);
    const iteration = scalar.inLoop(region.index, body, () => {
      hooks?.enter();
      new VectorStatements(context).emit(body);
      hooks?.leave();
    });
    const gangs = doWhile([...iteration, advance(cursor, i32(lanes))], op('i32.ne', cursor, stop));
    if (variant.repeatable && totals.size === 0) {
      // One more gang, which overlaps the last, takes what is left.
      const again = {};
      const rest = [set(cursor, op('i32.sub', end, i32(lanes))), set(stop, end), branch(again)];
      fn.emit(loop(again, [gangs, when(op('i32.ne', cursor, end), rest)]));
    } else fn.emit(gangs);
    hooks?.finish();
    for (const [variable, [name, total]] of totals) {
      const target = scalar.variable(variable);
      fn.emit(set(target, applyScalar(frame, name, variable.type, variable.type, [target, total.fold()])));
    }
  });
  fn.emit(when(whole, code));
}

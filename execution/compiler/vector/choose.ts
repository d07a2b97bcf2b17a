// Picks the loops to vectorise, among those where it is safe, by a rough model of what each choice costs.

import type { Expr, For, Operation, Stmt } from '../ir.ts';
import { bytesOf } from '../operators.ts';
import type { Variant } from '../plan.ts';
import { eachStmt, expressionsOf, operandsOf } from '../walk.ts';
import { domainRegion, loopRegion, type VariantShape } from './region.ts';
import { isContiguous, isLaunchConstant, type Shapes } from './shapes.ts';

/** How many times an inner loop is taken to run. */
const TRIPS = 16;
/** Costs of one iteration's share of a piece of work, where a scalar addition is 1. */
const GATHER = 2.5;
const STRIDED = 1.5;
const SLOW_OPERATION = 8;
const BRANCH = 2;

/** The share of a vector instruction that one lane pays. */
function share(bytes: number): number {
  return bytes === 8 ? 0.5 : 0.25;
}

function operationCost({ op }: Operation): number {
  return op === 'div' || op === 'rem' || op === 'sqrt' || op === 'exp' || op === 'log' || op === 'sin' || op === 'cos'
    ? SLOW_OPERATION
    : 1;
}

/** `shapes` is undefined for scalar code. */
function accessCost(index: Expr, bytes: number, shapes: Shapes | undefined): number {
  const shape = shapes?.of(index);
  if (!shape) return 1;
  if (shape === 'uniform' || isContiguous(shape)) return share(bytes);
  return shape === 'varying' ? GATHER : STRIDED;
}

function expressionCost(expr: Expr, shapes: Shapes | undefined): number {
  if (expr.kind === 'get' || isLaunchConstant(expr)) return 0;
  const operands = operandsOf(expr);
  const inner = operands.reduce((sum, operand) => sum + expressionCost(operand, shapes), 0);
  if (expr.kind === 'load') return inner + accessCost(expr.index, bytesOf(expr.array.element), shapes);
  const own = expr.kind === 'op' ? operationCost(expr) : 1;
  const wide = expr.type === 'f64' || operands[0].type === 'f64';
  return inner + (shapes ? own * share(wide ? 8 : 4) : own);
}

/** `loopCost` may give a counted loop's cost in place of the plain estimate. */
function bodyCost(body: readonly Stmt[], shapes: Shapes | undefined, loopCost?: (loop: For) => number): number {
  let cost = 0;
  for (const stmt of body) {
    for (const expr of expressionsOf(stmt)) cost += expressionCost(expr, shapes);
    // Where lanes part ways they wait for each other, and everything they do needs a mask.
    const waste = shapes?.diverges(stmt) && stmt.kind !== 'if' ? 1.5 : 1;
    if (stmt.kind === 'store') cost += accessCost(stmt.index, bytesOf(stmt.array.element), shapes);
    else if (stmt.kind === 'if') {
      const arms = bodyCost(stmt.yes, shapes, loopCost) + bodyCost(stmt.no, shapes, loopCost);
      cost += shapes ? arms + BRANCH / 4 : arms * 0.75 + BRANCH;
    } else if (stmt.kind === 'for' && loopCost) cost += loopCost(stmt);
    else if (stmt.kind === 'block') cost += waste * bodyCost(stmt.body, shapes, loopCost);
    else if ('body' in stmt) cost += waste * TRIPS * (bodyCost(stmt.body, shapes, loopCost) + (shapes ? 0.5 : 2));
  }
  return cost;
}

function has(body: readonly Stmt[], test: (stmt: Stmt) => boolean): boolean {
  let found = false;
  eachStmt(body, (stmt) => {
    found ||= test(stmt);
  });
  return found;
}

/**
 * `safe` holds the counters' ids of the counted loops whose iterations share no memory, and `obstacle` says why the domain's
 * iterations do, if they do.
 */
export function chooseVectorLoops(
  variant: VariantShape,
  safe: ReadonlySet<number>,
  obstacle: string | undefined,
): Pick<Variant, 'vectorLoops' | 'scalarReason'> {
  const { kernel } = variant;
  const hasAtomics = (body: readonly Stmt[]): boolean =>
    has(body, (stmt) => stmt.kind === 'atomic' && !variant.counters.includes(stmt.array));
  const inner = new Set<For>();
  const bestCost = (loop: For): number => {
    const scalar = TRIPS * (bodyCost(loop.body, undefined, bestCost) + 2);
    const region = safe.has(loop.counter.id) && !hasAtomics(loop.body) ? loopRegion(kernel, loop) : undefined;
    if (!region || isShort(loop) || hasVaryingBounds(loop)) return scalar;
    // Entering and leaving a vector loop costs about as much as a few scalar iterations.
    const vector = TRIPS * (bodyCost(region.body, region.shapes) + 0.5) + scalar / 8;
    if (vector >= scalar) return scalar;
    eachStmt(loop.body, (stmt) => stmt.kind === 'for' && inner.delete(stmt));
    inner.add(loop);
    return vector;
  };
  const otherwise = bodyCost(kernel.body, undefined, bestCost) + 2;

  let reason = obstacle;
  if (hasAtomics(kernel.body)) reason = 'atomic operations run one at a time';
  else if (kernel.team) reason = 'no loop of the team can be vectorised';
  else if (!reason) {
    const vector = bodyCost(kernel.body, domainRegion(variant).shapes) + 0.5;
    const hasLoops = has(kernel.body, ({ kind }) => kind === 'for' || kind === 'loop');
    if (!hasLoops || vector <= otherwise) return { vectorLoops: new Set(['indices']), scalarReason: undefined };
    reason = 'its inner loop reads scattered elements, which is faster one at a time';
  }
  return { vectorLoops: inner, scalarReason: inner.size > 0 ? undefined : reason };
}

function isShort({ begin, end }: For): boolean {
  return begin.kind === 'const' && end.kind === 'const' && end.value - begin.value < 8;
}

/** Loops over stored ranges, such as the rows of a sparse matrix, are mostly too short to fill vectors. */
function hasVaryingBounds({ begin, end }: For): boolean {
  return begin.kind === 'load' || end.kind === 'load';
}

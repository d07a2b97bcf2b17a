// Picks the loops to vectorise, among those where it is safe, by a rough model of what each choice costs.
//
// The choice is the same for every target, since it decides the order of a sum that may be regrouped.

import { outlineLoop } from '../analysis/outline.ts';
import { factsOf } from '../combiners.ts';
import type { Expr, For, If, KernelArray, Loop, Operation, Stmt } from '../ir.ts';
import { bytesOf, isFloat, OPERATORS } from '../operators.ts';
import type { Variant } from '../plan.ts';
import { eachExpr, eachStmt, expressionsOf, operandsOf, someOperand } from '../walk.ts';
import { countMentions, type Draft, domainLoop, innerLoop, type VectorLoop } from './candidates.ts';
import type { Shapes } from './shapes.ts';
import { tripsOf } from './unrolling.ts';

/** How many times an inner loop is taken to run, if that is not a constant. */
const TRIPS = 32;
/** Costs of one iteration's share of a piece of work, where a scalar addition is 1. */
const GATHER = 2;
const STRIDED = 1.25;
const BRANCH = 3;
const MISPREDICTED = 15;
/** What an access costs besides, in a loop that some lanes have left. */
const MASKED_ACCESS = 5;
/** How much longer lanes wait for each other in a loop that ends on a test of each one's data. */
const STRAGGLING = 1.3;
/** Of taking a total out of its vectors. */
const FOLD = 12;
/** A second form of a body must cost less than this share of the first. */
const RUN_SAVING = 0.7;
/** The most bytes of local arrays that each lane can have a copy of, and all still fit a cache. */
const MOST_LOCAL_BYTES = 4096;
/** Taking one lane's value out of a vector, for bins or a reducer. */
const STAGING = 3;

/** The share of a vector instruction that one lane pays. */
function share(bytes: number): number {
  return bytes === 8 ? 0.4 : 0.2;
}

/** `shapes` is undefined for scalar code. */
function accessCost(array: KernelArray, index: Expr, shapes: Shapes | undefined): number {
  if (!shapes) return 1;
  const shape = shapes.of(index);
  const isRun = shape === 0 || (shape === 1 && !(array.local && shapes.ownsLocals));
  return isRun ? share(bytesOf(array.element)) : shape === 'varying' ? GATHER : STRIDED;
}

function isIntegerDivision({ op, type, args }: Operation): boolean {
  return (op === 'div' || op === 'rem' || op === 'floorDiv') && !isFloat(type) && args[1].kind !== 'const';
}

function expressionCost(expr: Expr, shapes: Shapes | undefined): number {
  if (expr.kind === 'get' || expr.kind === 'const' || expr.kind === 'scalar') return 0;
  const operands = operandsOf(expr);
  const inner = operands.reduce((sum, operand) => sum + expressionCost(operand, shapes), 0);
  if (expr.kind === 'load') return inner + accessCost(expr.array, expr.index, shapes);
  const own = expr.kind === 'op' ? OPERATORS[expr.op].cost : expr.kind === 'select' && !shapes ? BRANCH : 1;
  // Vectors divide integers through floats, which is no quicker than one by one.
  if (expr.kind === 'op' && isIntegerDivision(expr)) return inner + own;
  const wide = expr.type === 'f64' || operands[0].type === 'f64';
  return inner + (shapes ? own * share(wide ? 8 : 4) : own);
}

/** A processor foresees the tests that end a loop, but not a choice between two ways that is made by data. */
function branchCost({ test, yes, no }: If): number {
  if (yes.at(-1)?.kind === 'exit') return 1;
  return no.length > 0 && someOperand(test, ({ kind }) => kind === 'load') ? MISPREDICTED : BRANCH;
}

/** What masks add to an iteration's loads and stores, where their index differs among lanes and among iterations. */
function maskingCost(loop: For | Loop, shapes: Shapes): number {
  const { sets, leaves } = outlineLoop(loop.body);
  const counter = loop.kind === 'for' ? loop.counter : undefined;
  const moves = (index: Expr): boolean =>
    shapes.of(index) !== 0 &&
    someOperand(index, (part) => part.kind === 'get' && (part.variable === counter || sets.has(part.variable)));
  let count = 0;
  eachExpr(loop.body, (expr) => {
    if (expr.kind === 'load' && moves(expr.index)) count++;
  });
  eachStmt(loop.body, (stmt) => {
    if (stmt.kind === 'store' && moves(stmt.index)) count++;
  });
  // A loop that only its count ends needs no mask for as long as all lanes last.
  return count * (leaves ? MASKED_ACCESS : MASKED_ACCESS / 2);
}

/** `loopCost` may give a counted loop's cost in place of the plain estimate. `parted`: lanes may leave this code apart. */
function bodyCost(body: readonly Stmt[], shapes?: Shapes, loopCost?: (loop: For) => number, parted = false): number {
  let cost = 0;
  for (const stmt of body) {
    for (const expr of expressionsOf(stmt)) cost += expressionCost(expr, shapes);
    // Where lanes part ways they wait for each other, and everything they do needs a mask.
    const parts = shapes?.diverges(stmt) === true && stmt.kind !== 'if';
    const waste = parts ? 1.5 : 1;
    if (stmt.kind === 'store') cost += accessCost(stmt.array, stmt.index, shapes);
    else if (stmt.kind === 'if') {
      const arms = bodyCost(stmt.yes, shapes, loopCost) + bodyCost(stmt.no, shapes, loopCost);
      cost += shapes ? arms + BRANCH / 4 : arms * 0.75 + branchCost(stmt);
    } else if (stmt.kind === 'for' && loopCost) cost += loopCost(stmt);
    else if (stmt.kind === 'block') cost += waste * bodyCost(stmt.body, shapes, loopCost, parted || parts);
    else if ('body' in stmt) {
      const trips = (stmt.kind === 'for' ? tripsOf(stmt) : undefined) ?? TRIPS;
      const isLeftEarly = parted && outlineLoop(stmt.body).leaves;
      const masking = shapes && (parts || isLeftEarly) ? maskingCost(stmt, shapes) : 0;
      cost +=
        waste *
        (isLeftEarly ? STRAGGLING : 1) *
        trips *
        (bodyCost(stmt.body, shapes, loopCost) + masking + (shapes ? 0.5 : 2));
    }
  }
  return cost;
}

/** Lanes take turns at an atomic, which suits only those that give nothing back. The dependence test has seen to their order. */
function atomicsFit(body: readonly Stmt[]): boolean {
  let fit = true;
  eachStmt(body, (stmt) => {
    fit &&= stmt.kind !== 'atomic' || (!stmt.result && stmt.args.length === 1 && !stmt.array.local);
  });
  return fit;
}

/** Loops over stored ranges, such as the rows of a sparse matrix, are mostly too short to fill vectors. */
function hasStoredBounds({ begin, end }: For): boolean {
  return [begin, end].some((expr) => someOperand(expr, ({ kind }) => kind === 'load'));
}

/** Lists of a mesh's zones or of a material's cells are mostly runs of neighbours. */
function withRuns(draft: Draft, loop: VectorLoop, cost: number): VectorLoop {
  if (draft.form !== 'list') return loop;
  const { shapes: runShapes } = domainLoop({ ...draft, form: [0], innerStep: 1 });
  return bodyCost(loop.body, runShapes) < RUN_SAVING * cost ? { ...loop, runShapes } : loop;
}

function whyNotDomain(draft: Draft): string | undefined {
  const { arrays, body, team } = draft.kernel;
  if (!atomicsFit(body)) return 'its atomic operations have to run one at a time';
  if (team) return 'no loop of the team can be vectorised';
  const bytes = arrays.reduce(
    (sum, { local, scratch = 0, element }) => sum + (local ? scratch * bytesOf(element) : 0),
    0,
  );
  return bytes > MOST_LOCAL_BYTES ? 'its local arrays are too large for each lane to have its own' : undefined;
}

/**
 * `safe` holds the counters' ids of the counted loops whose iterations share no memory, and `obstacle` says why the
 * domain's iterations do, if they do.
 */
export function chooseVectorLoops(draft: Draft, safe: ReadonlySet<number>, obstacle: string | undefined): Variant {
  const { body } = draft.kernel;
  const mentions = countMentions(body);
  const inner = new Map<For, VectorLoop>();
  let hasLoops = false;
  eachStmt(body, ({ kind }) => {
    hasLoops ||= kind === 'for' || kind === 'loop';
  });
  const bestCost = (loop: For): number => {
    const trips = tripsOf(loop) ?? TRIPS;
    const scalar = trips * (bodyCost(loop.body, undefined, bestCost) + 2);
    const mayPay = trips > 1 && safe.has(loop.counter.id) && !hasStoredBounds(loop) && atomicsFit(loop.body);
    const candidate = mayPay ? innerLoop(draft, loop, mentions) : undefined;
    if (!candidate) return scalar;
    // A loop of unknown length ends with a few scalar iterations.
    const ends = FOLD * candidate.totals.length + (tripsOf(loop) === undefined ? (2 * scalar) / trips : 0);
    const vector = trips * (bodyCost(candidate.body, candidate.shapes) + 0.5) + ends;
    if (vector >= scalar) return scalar;
    eachStmt(loop.body, (stmt) => stmt.kind === 'for' && inner.delete(stmt));
    inner.set(loop, candidate);
    return vector;
  };
  const otherwise = bodyCost(body, undefined, bestCost) + 2;

  let reason = whyNotDomain(draft) ?? obstacle;
  if (reason === undefined) {
    const outer = domainLoop(draft);
    const cost = bodyCost(body, outer.shapes);
    const staged = draft.kernel.reductions.flatMap(({ combiner, values }) => (factsOf(combiner.op) ? [] : values));
    if ((!hasLoops && staged.length === 0) || cost + 0.5 + STAGING * staged.length <= otherwise) {
      return { ...draft, vectorLoops: new Map([['indices', withRuns(draft, outer, cost)]]), scalarReason: undefined };
    }
    reason = hasLoops
      ? 'its inner loop reads scattered elements or ends at different times, which is faster one at a time'
      : 'it does little but give values to bins or a reducer, which take them one at a time';
  }
  return { ...draft, vectorLoops: inner, scalarReason: inner.size > 0 ? undefined : reason };
}

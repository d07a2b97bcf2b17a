// Lowers a whole body, with its reductions, to a kernel.

import { isError } from '../../../../resources/realm.ts';
import type { Kernel, KernelArray, KernelReduction, Stmt, Variable } from '../../ir.ts';
import type { Signature, Target, Unsupported } from '../../program.ts';
import { eachExpr, eachStmt } from '../../walk.ts';
import { Opaque } from '../arguments/opaque.ts';
import type { Shape } from '../arguments/shape.ts';
import { initialiseUnset } from '../simplify/definite-assignment.ts';
import { get } from '../simplify/fold.ts';
import { simplify } from '../simplify/simplify.ts';
import type { Source } from '../syntax/source.ts';
import type { Region } from '../values/builder.ts';
import { Abandoned, Context } from '../values/context.ts';
import { abortable } from '../values/faults.ts';
import { Feedback } from '../values/feedback.ts';
import { numeric, UNDEFINED, type Value } from '../values/value.ts';
import { inline } from './calls.ts';
import { valueOfArgument } from './members.ts';
import { combinerOf, contribute, variablesFor } from './reductions.ts';
import { shareNestedLoops } from './teams.ts';

/** The most nodes that a body may have once its helpers are inlined and its loops unrolled, and in all attempts. */
const MAX_STEPS = 100_000;
const MAX_STEPS_IN_ALL = 400_000;
/** What a launch that will run the user's own function can spare to learn exactly what that touches. */
const MAX_STEPS_FOR_SCRIPT = 4_000;

/** What came of lowering a body. */
export interface Lowering {
  readonly kernel?: Kernel;
  readonly unsupported?: Unsupported;
  /** Whether it would have come out otherwise for another target. */
  readonly dependsOnTarget: boolean;
}

/** Finishes the statements of a region. `results` are read after them. */
function finish(c: Context, { body }: Region, inputs: readonly Variable[], results: readonly Variable[]): Stmt[] {
  const { builder, slots, indices } = c;
  const loopsAround = ({ id }: Variable) => {
    const bodies: Stmt[][] = [];
    for (let loop = builder.homes[id].loop; loop; loop = loop.parent?.loop) bodies.push(loop.body);
    return bodies;
  };
  initialiseUnset(body, inputs, results, loopsAround);
  return simplify(body, { builder, results, wholeScalars: slots.whole, indices, selectors: builder.selectors });
}

/** The arrays and sites that the statements still use. Their `bound`s are given new site numbers. */
function collect(c: Context, bodies: readonly (readonly Stmt[])[]) {
  const arrays = new Set<KernelArray>();
  const numbers = new Map<number, number>();
  for (const body of bodies) {
    eachStmt(body, (stmt) => 'array' in stmt && arrays.add(stmt.array));
    eachExpr(body, (expr) => {
      if (expr.kind === 'load') arrays.add(expr.array);
      if (expr.kind !== 'bound') return;
      if (!numbers.has(expr.site)) numbers.set(expr.site, numbers.size);
      Object.assign(expr, { site: numbers.get(expr.site) });
    });
  }
  return { arrays, sites: [...numbers.keys()].map((site) => c.slots.sites[site]) };
}

/** One attempt, which gives nothing if it has learnt something. */
function attempt(c: Context): Kernel | undefined {
  const { builder, signature, slots, indices } = c;
  const { source } = c.frame;
  const team = signature.team !== undefined;
  const leading: Value[] = team ? [{ kind: 'team' }] : indices.map((index) => numeric(get(index)));
  const values = signature.reductions.map((reduction) => variablesFor(c, reduction));
  abortable(c, () => {
    const callee: Value = { kind: 'team' };
    const call = { source, callee, receiver: UNDEFINED, holder: slots.shape.body, discard: values.length === 0 };
    const result = inline(c, source.node, undefined, call, [...leading, valueOfArgument(c, slots.shape.root)]);
    for (const [at, reduction] of signature.reductions.entries()) contribute(c, result, reduction, values[at]);
  });
  const combiners = signature.reductions.map((reduction, at) => combinerOf(c, reduction, at));
  for (const { guard, name } of slots.shape.all) if (guard.isProxy) slots.shape.meetProxy(name);
  if (c.isOutdated) return undefined;
  const reductions = combiners.map(
    (combiner, at): KernelReduction => ({ combiner: combiner(finish.bind(undefined, c)), values: values[at] }),
  );
  const body = shareNestedLoops(c, finish(c, builder.region, indices, values.flat()));
  const { arrays, sites } = collect(c, [
    body,
    ...reductions.map(({ combiner }) => ('body' in combiner ? combiner.body : [])),
  ]);
  const { scalarCount } = slots;
  return {
    indices,
    arrays: slots.finishArrays(arrays, c.target === 'f32'),
    scalarCount,
    body,
    reductions,
    sites,
    team,
  };
}

/** Throws where the body or its arguments are wrong on every policy. */
export function lower(source: Source, signature: Signature, shape: Shape, target: Target): Lowering {
  const feedback = new Feedback();
  for (let left = target === 'script' ? MAX_STEPS_FOR_SCRIPT : MAX_STEPS_IN_ALL; ; ) {
    const c = new Context(source, signature, shape, target, feedback, Math.min(left, MAX_STEPS));
    try {
      const kernel = attempt(c);
      if (kernel) return { kernel, dependsOnTarget: c.dependsOnTarget || c.slots.packsFloats };
    } catch (error) {
      const isFinal = error instanceof Abandoned && error.isFinal && (left <= MAX_STEPS || !c.isOutdated);
      if (isFinal) return { unsupported: error.unsupported, dependsOnTarget: target === 'script' };
      // A failure may come from an assumption that has since been corrected.
      if (!c.isOutdated) {
        if (error instanceof Opaque && error.isAsync) throw error.error;
        if (error instanceof Abandoned || error instanceof Opaque)
          return { unsupported: error.unsupported, dependsOnTarget: false };
        if (!isError(error, 'RangeError') || !/stack/i.test(error.message)) throw error;
        return {
          unsupported: c.why('the body is nested too deeply', 'Use a loop in place of the nesting.'),
          dependsOnTarget: false,
        };
      }
    }
    left -= c.steps + 1;
  }
}

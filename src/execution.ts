// The public ways to run a kernel. Each finds the launch's manager and hands over to its launcher.

import type { Body, IsNested, LaunchRange, ShortBody, ShortTeamBody, TeamBody } from '../execution/body/types.ts';
import { type Fused, type FusedGroup, recordLoops } from '../execution/call/fuse.ts';
import {
  forallHeader,
  type Loop,
  type LoopHeader,
  launchHeader,
  loopOf,
  reduceHeader,
  refuseShortForm,
} from '../execution/call/loop.ts';
import { type PolicyFields, type PolicyName, purposeOf, type Settings, settingsOf } from '../execution/call/policy.ts';
import {
  type Contribution,
  isOneReduction,
  type Reduction,
  type ReductionResult,
} from '../execution/call/reductions.ts';
import { isTeamShape, type Scratch, type TeamShape } from '../execution/call/team-shape.ts';
import { asSum, type Explanation, explainLoop } from '../execution/launch/explain.ts';
import { Launcher } from '../execution/launch/launcher.ts';
import type { Operand } from '../managed/arrays/operand.ts';
import { Region } from '../managed/coherence/region.ts';
import { describeValue } from '../resources/format.ts';
import type { Runtime } from '../strategies/runtime/runtime.ts';
import { ResourceManager, runtimeOf } from './resource-manager.ts';

/** A policy as plain data. A field that does not apply to the back end is ignored. */
export interface PolicyOptions extends PolicyFields {
  /** The manager to run on. The default is that of the managed arrays in the arguments, or else the default manager. */
  readonly manager?: ResourceManager | undefined;
}

/** Where and how a launch runs: a name, or plain data. */
export type Policy = PolicyName | PolicyOptions;

const FINISHED = /* @__PURE__ */ Promise.resolve();

/**
 * Runs `body` once for each index of `range`. The body captures what it uses, as it is at the call.
 * It needs `memferry/plugin` or `memferry/register`.
 *
 * @example
 * await forall('simd', n, (i) => { y[i] += a * x[i]; });
 */
export function forall<R extends LaunchRange>(policy: Policy, range: R, body: ShortBody<R>): Promise<void>;
/**
 * Runs `body` once for each index of `range`. The body sees only its parameters and standard globals, so
 * everything else goes in `args`. Launches take effect in the order they were called, awaited or not.
 *
 * @example
 * await forall('simd', n, { x, y, a: 2 }, (i, { x, y, a }) => { y[i] += a * x[i]; });
 */
export function forall<R extends LaunchRange, A extends object>(
  policy: Policy,
  range: R,
  args: A,
  body: Body<R, A>,
): Promise<void>;
export function forall(policy: Policy, range: unknown, args: unknown, body?: unknown): Promise<void> {
  try {
    refuseShortForm('forall', args, body);
    return start(settingsOf(policy), forallHeader(range), args, body) as Promise<void>;
  } catch (error) {
    return Promise.reject(error);
  }
}

/**
 * Combines what `body` returns for each index of `range`. The body captures what it uses, as it is at the call.
 * It needs `memferry/plugin` or `memferry/register`.
 *
 * @example
 * const dot = await reduce('threads', n, 'sum', (i) => x[i] * y[i]);
 */
export function reduce<R extends LaunchRange, const Op extends Reduction, Value extends Contribution<Op>>(
  policy: Policy,
  range: R,
  reduction: Op,
  body: ShortBody<R, Value>,
): Promise<ReductionResult<Op, Value, IsNested<R>>>;
/** Combines what `body` returns for each team. The body captures what it uses, so it needs the plugin. */
export function reduce<
  const Op extends Reduction,
  Value extends Contribution<Op>,
  const S extends Scratch = Record<never, never>,
>(
  policy: Policy,
  shape: TeamShape<S>,
  reduction: Op,
  body: ShortTeamBody<S, Value>,
): Promise<ReductionResult<Op, Value>>;
/** Runs `body` once for each team, as `launch` does, and combines what it returns. A team's index is its `id`. */
export function reduce<
  A extends object,
  const Op extends Reduction,
  Value extends Contribution<Op>,
  const S extends Scratch = Record<never, never>,
>(
  policy: Policy,
  shape: TeamShape<S>,
  args: A,
  reduction: Op,
  body: TeamBody<A, S, Value>,
): Promise<ReductionResult<Op, Value>>;
/**
 * Combines what `body` returns for each index of `range`. With an object of reductions, the body returns
 * an object with the same keys, and all are computed in one pass.
 *
 * @example
 * const dot = await reduce('threads', n, { x, y }, 'sum', (i, { x, y }) => x[i] * y[i]);
 */
export function reduce<
  R extends LaunchRange,
  A extends object,
  const Op extends Reduction,
  Value extends Contribution<Op>,
>(
  policy: Policy,
  range: R,
  args: A,
  reduction: Op,
  body: Body<R, A, Value>,
): Promise<ReductionResult<Op, Value, IsNested<R>>>;
export function reduce(
  policy: Policy,
  range: unknown,
  args: unknown,
  reduction: unknown,
  body?: unknown,
): Promise<unknown> {
  try {
    refuseShortForm('reduce', reduction, body);
    return start(settingsOf(policy), reduceHeader(range, reduction, args), args, body);
  } catch (error) {
    return Promise.reject(error);
  }
}

/**
 * Runs `body` once for each team. The body captures what it uses, as it is at the call, and its second parameter has
 * the scratch arrays. It needs `memferry/plugin` or `memferry/register`.
 */
export function launch<const S extends Scratch = Record<never, never>>(
  policy: Policy,
  shape: TeamShape<S>,
  body: ShortTeamBody<S>,
): Promise<void>;
/** Runs `body` once for each team. A team's threads share out its `team.loop`s and have its scratch arrays in common. */
export function launch<A extends object, const S extends Scratch = Record<never, never>>(
  policy: Policy,
  shape: TeamShape<S>,
  args: A,
  body: TeamBody<A, S>,
): Promise<void>;
export function launch(policy: Policy, shape: unknown, args: unknown, body?: unknown): Promise<void> {
  try {
    refuseShortForm('launch', args, body);
    return start(settingsOf(policy), launchHeader(shape, args), args, body) as Promise<void>;
  } catch (error) {
    return Promise.reject(error);
  }
}

/**
 * Records loops once, to run as one hand-over to the workers or one GPU submit as often as needed.
 *
 * @example
 * const step = fuse('gpu', (group) => { group.forall(n, { x, dt: 1 }, (i, { x, dt }) => { x[i] += dt; }); });
 * await step.run({ dt: 0.5 });
 */
export function fuse(policy: Policy, record: (group: FusedGroup) => void): Fused {
  const settings = settingsOf(policy);
  return recordLoops(record, purposeOf(settings), (loops) =>
    launcherFor(settings, loops).submit(settings, loops, true),
  );
}

/** Says what `forall` would do with a body that captures. It needs `memferry/plugin` or `memferry/register`. */
export function explain<R extends LaunchRange>(policy: Policy, range: R, body: ShortBody<R>): Promise<Explanation>;
/** Says what `launch` would do with a body that captures. It needs `memferry/plugin` or `memferry/register`. */
export function explain<const S extends Scratch = Record<never, never>>(
  policy: Policy,
  shape: TeamShape<S>,
  body: ShortTeamBody<S>,
): Promise<Explanation>;
/** Says what `forall` would do with these arguments. It runs nothing and moves nothing. */
export function explain<R extends LaunchRange, A extends object>(
  policy: Policy,
  range: R,
  args: A,
  body: Body<R, A>,
): Promise<Explanation>;
/** Says what `reduce` would do with a body that captures. It needs `memferry/plugin` or `memferry/register`. */
export function explain<R extends LaunchRange, const Op extends Reduction>(
  policy: Policy,
  range: R,
  reduction: Op,
  body: ShortBody<R, Contribution<Op>>,
): Promise<Explanation>;
/** Says what `reduce` would do with these arguments. It runs nothing and moves nothing. */
export function explain<R extends LaunchRange, A extends object, const Op extends Reduction>(
  policy: Policy,
  range: R,
  args: A,
  reduction: Op,
  body: Body<R, A, Contribution<Op>>,
): Promise<Explanation>;
/** Says what `reduce` would do over teams with a body that captures. It needs the plugin. */
export function explain<const Op extends Reduction, const S extends Scratch = Record<never, never>>(
  policy: Policy,
  shape: TeamShape<S>,
  reduction: Op,
  body: ShortTeamBody<S, Contribution<Op>>,
): Promise<Explanation>;
/** Says what `reduce` would do over teams with these arguments. It runs nothing and moves nothing. */
export function explain<A extends object, const Op extends Reduction, const S extends Scratch = Record<never, never>>(
  policy: Policy,
  shape: TeamShape<S>,
  args: A,
  reduction: Op,
  body: TeamBody<A, S, Contribution<Op>>,
): Promise<Explanation>;
/** Says what `launch` would do with these arguments. It runs nothing and moves nothing. */
export function explain<A extends object, const S extends Scratch = Record<never, never>>(
  policy: Policy,
  shape: TeamShape<S>,
  args: A,
  body: TeamBody<A, S>,
): Promise<Explanation>;
export async function explain(policy: Policy, range: unknown, args: unknown, ...rest: unknown[]): Promise<Explanation> {
  if (isOneReduction(args)) refuseShortForm('explain', rest[0], rest[1]);
  else refuseShortForm('explain', args, rest[0]);
  const settings = settingsOf(policy);
  const isTeams = isTeamShape(range);
  const shape =
    rest.length > 1 ? reduceHeader(range, rest[0], args) : isTeams ? launchHeader(range, args) : forallHeader(range);
  const given = loopOf(shape, args, rest.at(-1), purposeOf(settings));
  const loop = rest.length > 1 || isTeams ? given : (asSum(given, purposeOf(settings)) ?? given);
  return explainLoop(launcherFor(settings, [loop]), settings, loop);
}

/** The runtime that the policy names, if it names one, or else that of the first managed array, if there is one. */
export function runtimeFor({ manager }: Settings, operands: readonly Operand[]): Runtime | undefined {
  if (manager !== undefined) {
    if (manager instanceof ResourceManager) return runtimeOf(manager);
    throw new TypeError(`A policy's manager must be a ResourceManager, but got ${describeValue(manager)}.`);
  }
  for (const operand of operands) if (operand instanceof Region) return operand.runtime;
  return undefined;
}

function launcherFor(settings: Settings, loops: readonly Loop[]): Launcher {
  let runtime: Runtime | undefined;
  for (const loop of loops) runtime ??= runtimeFor(settings, loop.operands);
  return (runtime ?? runtimeOf()).part(Launcher);
}

function start(settings: Settings, shape: LoopHeader, args: unknown, body: unknown): Promise<unknown> {
  const loops = [loopOf(shape, args, body, purposeOf(settings))];
  const results = launcherFor(settings, loops).submit(settings, loops);
  if (!Array.isArray(results)) return (results as Promise<unknown[]>).then(first);
  return results[0] === undefined ? FINISHED : Promise.resolve(results[0]);
}

function first(results: readonly unknown[]): unknown {
  return results[0];
}

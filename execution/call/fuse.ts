// Loops recorded once and run many times as one launch.

import { describeValue } from '../../resources/format.ts';
import { isPromise } from '../../resources/realm.ts';
import type { Body, IsNested, LaunchRange, ShortBody, ShortTeamBody, TeamBody } from '../body/types.ts';
import type { Purpose } from '../compiler/program.ts';
import type { Results } from '../launch/monitor.ts';
import {
  checkCall,
  forallHeader,
  type Loop,
  type LoopHeader,
  launchHeader,
  loopOf,
  reduceHeader,
  refuseShortForm,
} from './loop.ts';
import type { Contribution, Reduction, ReductionResult } from './reductions.ts';
import type { Scratch, TeamShape } from './team-shape.ts';

/** The result of a reduction in a fused group. */
export interface FusedResult<T> {
  /** What the last run to finish gave. Reading it before one has finished throws. */
  readonly value: T;
}

/** Records loops. Each method takes what the function of the same name does, without the policy. */
export interface FusedGroup {
  /** With no arguments object: the body captures what it uses. It needs `memferry/plugin` or `memferry/register`. */
  forall<R extends LaunchRange>(range: R, body: ShortBody<R>): void;
  /** Records a `forall`. */
  forall<R extends LaunchRange, A extends object>(range: R, args: A, body: Body<R, A>): void;
  /** With no arguments object: the body captures what it uses. It needs `memferry/plugin` or `memferry/register`. */
  reduce<R extends LaunchRange, const Op extends Reduction, Value extends Contribution<Op>>(
    range: R,
    reduction: Op,
    body: ShortBody<R, Value>,
  ): FusedResult<ReductionResult<Op, Value, IsNested<R>>>;
  /** Over teams, with no arguments object. It needs `memferry/plugin` or `memferry/register`. */
  reduce<const Op extends Reduction, Value extends Contribution<Op>, const S extends Scratch = Record<never, never>>(
    shape: TeamShape<S>,
    reduction: Op,
    body: ShortTeamBody<S, Value>,
  ): FusedResult<ReductionResult<Op, Value>>;
  /** Records a `reduce` over teams. */
  reduce<
    A extends object,
    const Op extends Reduction,
    Value extends Contribution<Op>,
    const S extends Scratch = Record<never, never>,
  >(shape: TeamShape<S>, args: A, reduction: Op, body: TeamBody<A, S, Value>): FusedResult<ReductionResult<Op, Value>>;
  /** Records a `reduce`. */
  reduce<R extends LaunchRange, A extends object, const Op extends Reduction, Value extends Contribution<Op>>(
    range: R,
    args: A,
    reduction: Op,
    body: Body<R, A, Value>,
  ): FusedResult<ReductionResult<Op, Value, IsNested<R>>>;
  /** With no arguments object: the body captures what it uses. It needs `memferry/plugin` or `memferry/register`. */
  launch<const S extends Scratch = Record<never, never>>(shape: TeamShape<S>, body: ShortTeamBody<S>): void;
  /** Records a `launch`. */
  launch<A extends object, const S extends Scratch = Record<never, never>>(
    shape: TeamShape<S>,
    args: A,
    body: TeamBody<A, S>,
  ): void;
}

/** Recorded loops, ready to run. */
export interface Fused {
  /** How many loops were recorded. */
  readonly length: number;
  /**
   * Runs the loops, with the same results as separate launches. Each run reads the recorded argument
   * objects afresh. `overrides` replaces arguments by name, in every loop that has them, for this run only.
   */
  run(overrides?: Readonly<Record<string, unknown>>): Promise<void>;
}

/** Runs loops under the group's policy. */
export type Submit = (loops: readonly Loop[]) => Results;

interface Recorded {
  readonly shape: LoopHeader;
  readonly args: object;
  readonly body: unknown;
}

/** Calls `record` once, and gives what it recorded. */
export function recordLoops(record: (group: FusedGroup) => void, purpose: Purpose, submit: Submit): Fused {
  if (typeof record !== 'function') {
    throw new TypeError(`fuse takes a policy and a function that records loops, but got ${describeValue(record)}.`);
  }
  const recorded: Recorded[] = [];
  let results: readonly unknown[] | undefined;
  let isOpen = true;

  const add = (shape: LoopHeader, args: unknown, body: unknown): number => {
    if (!isOpen) throw new TypeError('A fused group takes loops only while the function given to fuse is running.');
    checkCall(args, body);
    return recorded.push({ shape, args: args as object, body }) - 1;
  };
  const group: FusedGroup = {
    forall(range: unknown, args: unknown, body?: unknown) {
      refuseShortForm('forall', args, body);
      add(forallHeader(range), args, body);
    },
    launch(shape: unknown, args: unknown, body?: unknown) {
      refuseShortForm('launch', args, body);
      add(launchHeader(shape, args), args, body);
    },
    reduce(range: unknown, args: unknown, reduction: unknown, body?: unknown) {
      refuseShortForm('reduce', reduction, body);
      const position = add(reduceHeader(range, reduction, args), args, body);
      return {
        get value() {
          if (results === undefined) throw new TypeError('A fused reduction has no value yet. Await run() first.');
          return results[position] as never;
        },
      };
    },
  };
  try {
    if (isPromise(record(group))) {
      throw new TypeError('The function given to fuse must record its loops at once, so it cannot be async.');
    }
  } finally {
    isOpen = false;
  }

  return {
    length: recorded.length,
    async run(overrides) {
      if (overrides !== undefined) checkOverrides(overrides, recorded);
      if (recorded.length === 0) return;
      const running = submit(loopsOf(recorded, overrides, purpose));
      results = Array.isArray(running) ? running : await running;
    },
  };
}

/** Neighbours that differ only in their ranges, as the faces of a halo do, share one reading of their arguments. */
function loopsOf(recorded: readonly Recorded[], overrides: Parameters<Fused['run']>[0], purpose: Purpose): Loop[] {
  const loops: Loop[] = [];
  let mayBeStale = false;
  for (let at = 0; at < recorded.length; at++) {
    const { shape, args, body } = recorded[at];
    const last = at > 0 && recorded[at - 1].args === args ? loops[at - 1] : undefined;
    if (last !== undefined && last.body === body && last.signature === shape.signature) {
      loops.push({ ...last, schedule: shape.schedule });
      continue;
    }
    const given = overrides === undefined ? args : overridden(args, overrides);
    const loop = loopOf(shape, given, body, purpose, undefined, mayBeStale);
    mayBeStale ||= loop.resolved.program.reach?.unknown !== undefined;
    loops.push(loop);
  }
  return loops;
}

function checkOverrides(overrides: unknown, recorded: readonly Recorded[]): void {
  if (typeof overrides !== 'object' || overrides === null || Array.isArray(overrides)) {
    throw new TypeError(`run takes new values by name, as in { dt: 0.5 }, but got ${describeValue(overrides)}.`);
  }
  for (const [name, value] of Object.entries(overrides)) {
    const holders = recorded.filter(({ args }) => Object.hasOwn(args, name));
    if (holders.length === 0) {
      const known = [...new Set(recorded.flatMap(({ args }) => Object.keys(args)))].join(', ') || 'none';
      throw new TypeError(`No fused loop has an argument ${describeValue(name)}. Their arguments are: ${known}.`);
    }
    for (const { args } of holders) {
      const old: unknown = Reflect.get(args, name);
      if (typeof old === typeof value) continue;
      throw new TypeError(
        `The argument ${describeValue(name)} was recorded as ${describeValue(old)}, so ${describeValue(value)} cannot replace it.`,
      );
    }
  }
}

function overridden(args: object, overrides: Readonly<Record<string, unknown>>): object {
  let copy: Record<string, unknown> | undefined;
  for (const name of Object.keys(overrides)) {
    if (!Object.hasOwn(args, name)) continue;
    copy ??= Object.setPrototypeOf({ ...args }, Object.getPrototypeOf(args)) as Record<string, unknown>;
    copy[name] = overrides[name];
  }
  return copy ?? args;
}

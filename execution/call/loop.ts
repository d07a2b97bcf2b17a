// One body over one range, with its arguments as they were at the call. Every kind of launch starts as these.

import type { Operand } from '../../managed/arrays/operand.ts';
import { KernelError } from '../../resources/errors.ts';
import { describeValue } from '../../resources/format.ts';
import { isError } from '../../resources/realm.ts';
import type { Reach } from '../compiler/frontend/arguments/reach.ts';
import { type Resolved, resolve, resolveScript } from '../compiler/frontend/resolve.ts';
import type { AnyFunction, Purpose, Signature, Unsupported } from '../compiler/program.ts';
import { scheduleOf } from '../ranges/iterations.ts';
import { type Schedule, scheduleOfBox } from '../ranges/schedule.ts';
import { areChangesPending } from './call-values.ts';
import { forallSignature, reduceSignature } from './reductions.ts';
import { isTeamShape, teamsOf } from './team-shape.ts';

/** The checked parts of a launch that do not depend on the values of its arguments. */
export interface LoopHeader {
  readonly schedule: Schedule;
  readonly signature: Signature;
}

/** A launch's body, range and arguments, ready to plan for any back end. */
export interface Loop extends LoopHeader {
  readonly body: AnyFunction;
  readonly args: object;
  /** Its kernel's reading of the arguments, or else that for running as JavaScript, whose program has a `reach`. */
  readonly resolved: Resolved;
  /** The latter, for a loop with a kernel that will or may run as JavaScript. */
  readonly script: Resolved | undefined;
  /** For a loop with no kernel: why it cannot have one. */
  readonly obstacle: Unsupported | undefined;
  /** It could have one, if its arguments were read again in full. */
  readonly isDeferred: boolean;
  /** For a loop with no kernel: whether the workers run it, or the calling thread, whole or in the workers' blocks. */
  readonly place: 'caller' | 'blocks' | 'workers';
  /** By slot. */
  readonly operands: readonly Operand[];
  /** One of the operands, where the caller knows what the planner cannot prove: that the loop stores all of it. */
  readonly overwrites: Operand | undefined;
}

/** The shape of a `forall`. */
export function forallHeader(range: unknown): LoopHeader {
  const schedule = scheduleOf(range);
  return { schedule, signature: forallSignature(schedule.rank) };
}

/** The shape of a `reduce`, over a range or over teams. */
export function reduceHeader(range: unknown, reduction: unknown, args: unknown): LoopHeader {
  if (isTeamShape(range)) {
    const { schedule, signature } = teamsOf(range, args);
    return { schedule, signature: { ...signature, reductions: reduceSignature(schedule.rank, reduction).reductions } };
  }
  const schedule = scheduleOf(range);
  const signature = reduceSignature(schedule.rank, reduction);
  const [domain] = schedule.domains;
  if (schedule.rank === 1 || domain?.kind !== 'box' || !signature.reductions.some(({ custom }) => custom)) {
    return { schedule, signature };
  }
  // A reducer need not commute, so it sees a grid row by row, whatever the grid's order and tile.
  return { schedule: scheduleOfBox(domain.axes, [...domain.axes.keys()]), signature };
}

/** The shape of a `launch`. */
export const launchHeader: (shape: unknown, args: unknown) => LoopHeader = teamsOf;

/**
 * Refuses a call whose body has come one place early, as `previous`. The plugin gives every such call its arguments
 * object, so none gets here if it has run.
 */
export function refuseShortForm(name: string, previous: unknown, body: unknown): void {
  if (body !== undefined || typeof previous !== 'function') return;
  throw new KernelError(
    `This ${name} has no arguments object, and the build plugin has not rewritten it. Either pass what the body uses, ` +
      'as in forall(policy, n, { x }, (i, { x }) => …), or let the body capture it: run Node with ' +
      '--import memferry/register, or add memferry/plugin to your bundler.',
  );
}

/** Refuses arguments or a body of the wrong kind, which mostly means that they came in the wrong order. */
export function checkCall(args: unknown, body: unknown): asserts body is AnyFunction {
  if (typeof args !== 'object' || args === null) {
    throw new TypeError(
      `The arguments of a launch come after its range, as an object such as { x, y } or {}, but got ${describeValue(args)}.`,
    );
  }
  if (typeof body !== 'function') {
    throw new TypeError(`The body of a launch comes last and must be a function, but got ${describeValue(body)}.`);
  }
}

function loopWith(
  { schedule, signature }: LoopHeader,
  body: AnyFunction,
  args: object,
  resolved: Resolved,
  overwrites?: Operand,
): Loop {
  const operands = resolved.arrays;
  return {
    schedule,
    signature,
    body,
    args,
    resolved,
    script: undefined,
    obstacle: undefined,
    isDeferred: false,
    place: 'caller',
    operands,
    overwrites,
  };
}

/** What the loop touches as JavaScript. */
function scriptOf({ body, signature, args, resolved, script }: Loop): Resolved {
  if (script !== undefined) return script;
  const brief = resolveScript(body, signature, args, false, resolved);
  const { isPartial, copiesAll, unportable } = brief.program.reach as Reach;
  // Such helpers get the managed arrays that they capture only by being rebuilt with all their arguments.
  const mustRebuild =
    isPartial && !copiesAll && !unportable && brief.guards.some(({ captured, slot }) => captured && slot >= 0);
  return mustRebuild ? resolveScript(body, signature, args, true) : brief;
}

/** The loop with its `script`. */
export function withScript(loop: Loop): Loop {
  return { ...loop, script: scriptOf(loop) };
}

/** The loop without its kernel. */
export function asScript(
  loop: Loop,
  obstacle: Unsupported | undefined,
  resolved = scriptOf(loop),
  isDeferred = false,
): Loop {
  return { ...loop, resolved, operands: resolved.arrays, script: undefined, obstacle, isDeferred };
}

/**
 * Reads the arguments now. With `mayBeStale`, or behind a launch that may change objects, what they lack may yet come,
 * so that is left for a second reading to refuse.
 */
export function loopOf(
  header: LoopHeader,
  args: unknown,
  body: unknown,
  purpose?: Purpose,
  overwrites?: Operand,
  mayBeStale = false,
): Loop {
  checkCall(args, body);
  const { signature } = header;
  let resolved: Resolved;
  try {
    resolved = resolve(body, signature, args, purpose);
  } catch (error) {
    if (!isError(error, 'TypeError') || !(mayBeStale || areChangesPending())) throw error;
    const script = resolveScript(body, signature, args);
    if (script.program.reach?.missing) throw error;
    return { ...loopWith(header, body, args as object, script, overwrites), isDeferred: true };
  }
  const loop = loopWith(header, body, args as object, resolved, overwrites);
  const { kernel, unsupported } = resolved.program;
  if (kernel !== undefined && !resolved.isUnpacked) return loop;
  const script = asScript(loop, unsupported, scriptOf(loop), kernel !== undefined);
  const missing = kernel === undefined ? script.resolved.program.reach?.missing : undefined;
  // A body that was too large to lower for `seq` may name it only in code that cannot run.
  if (
    missing !== undefined &&
    resolve(body, signature, args, { target: 'f64', packs: 'compiled' }).program.kernel === undefined
  )
    throw new TypeError(missing);
  return script;
}

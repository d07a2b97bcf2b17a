// The errors for a check that failed in compiled code, in the user's terms.

import { BoundsError, KernelError } from '../../resources/errors.ts';
import { describeValue, printable } from '../../resources/format.ts';
import type { Loop } from '../call/loop.ts';
import type { Settings } from '../call/policy.ts';
import type { BoundSite } from '../compiler/ir.ts';
import type { Fault, Plan } from '../compiler/plan.ts';
import type { Program } from '../compiler/program.ts';

const UNKNOWN_SITE: BoundSite = { array: 'an array', text: 'an access' };
const ERROR_TYPES: Readonly<Record<string, new (message: string) => Error>> = {
  Error,
  EvalError,
  RangeError,
  ReferenceError,
  SyntaxError,
  TypeError,
  URIError,
  KernelError,
};

/** An access outside a plain array, at which compiled code stops and JavaScript goes on. */
export interface Outgrowth {
  readonly program: Program;
  readonly site: BoundSite;
}

const outgrowths = /* @__PURE__ */ new WeakMap<object, Outgrowth>();

/** The access behind an error of `errorOf`, if JavaScript would have allowed it. */
export function outgrowthOf(error: unknown): Outgrowth | undefined {
  return outgrowths.get(error as object);
}

/** How a message about a launch starts. */
export function subjectOf({ label }: Settings): string {
  return label === undefined ? 'The kernel' : `The kernel ${describeValue(label)}`;
}

/** A `BoundsError`, or the body's own error where the check stands for a `throw`. */
export function errorOf(fault: Fault, loop: Loop, plan: Plan, settings: Settings): Error {
  const { program, scalars } = loop.resolved;
  const site = (plan.variant?.kernel ?? program.kernel)?.sites[fault.site] ?? UNKNOWN_SITE;
  const error = errorAt(site, fault, scalars, settings);
  if (site.outgrows) outgrowths.set(error, { program, site });
  return error;
}

function errorAt(site: BoundSite, { value, limit }: Fault, scalars: readonly number[], settings: Settings): Error {
  const { array, axis, originSlot, text, thrown, optional, sliced } = site;
  if (thrown?.type === 'BoundsError') return new BoundsError(thrown.message, { array });
  if (thrown !== undefined) return new (ERROR_TYPES[thrown.type] ?? Error)(thrown.message);
  const origin = originSlot === undefined ? 0 : scalars[originSlot];
  // Compiled code keeps no more of a negative, fractional or NaN index than that it was one.
  const index = value >= 0 ? value + origin : undefined;
  const asked = index === undefined ? `an index that is below ${origin} or not a whole number` : `index ${index}`;
  const place = `${axis === undefined ? '' : `axis ${axis} of `}${describeValue(array)}`;
  const through = sliced ? ` of ${place}, through a subarray` : '';
  const valid = limit === 0 ? '' : ` (indices ${origin} to ${origin + limit - 1})`;
  const fallback = optional ? ` To read 0 outside the array, write ${printable(text)} ?? 0.` : '';
  return new BoundsError(
    `${subjectOf(settings)} is out of bounds: ${printable(text)} asks for ${asked}${through}, but ${place} has length ${limit}${valid}. ` +
      `Narrow the range, or guard the access.${fallback}`,
    { array, index, length: limit },
  );
}

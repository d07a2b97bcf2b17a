// Builds jobs for the JavaScript runner from a body and plain typed arrays.

import type { ScriptJob } from '../../../../execution/backends/javascript/job.ts';
import { resolveScript } from '../../../../execution/compiler/frontend/resolve.ts';
import type { BoxDomain, Domain } from '../../../../execution/compiler/plan.ts';
import type { AnyFunction, ReductionSignature, Signature } from '../../../../execution/compiler/program.ts';

/** A box from counts or `[begin, step, count]` triples. */
export function box(extents: (number | number[])[], options: Partial<BoxDomain> = {}): BoxDomain {
  const axes = extents
    .map((extent) => (typeof extent === 'number' ? [0, 1, extent] : extent))
    .map(([begin, step, count]) => ({ begin, step, count }));
  return { kind: 'box', axes, order: axes.map((_, axis) => axis), ...options };
}

/** The signature of one unnamed reduction. */
export const reducing = (op: ReductionSignature['op'], custom?: ReductionSignature['custom']) => ({
  reductions: [{ key: undefined, op, custom }],
});

/** A job over a count, a box, or the indices of an array after its first. */
export function job(
  over: number | BoxDomain | Int32Array,
  args: object,
  body: AnyFunction,
  parts: Partial<Signature> = {},
): ScriptJob {
  const list = over instanceof Int32Array ? over : undefined;
  const domain: Domain = list
    ? { kind: 'list', first: 1, count: list.length - 1, min: Math.min(...list), max: Math.max(...list), unique: false }
    : typeof over === 'number'
      ? box([over])
      : (over as BoxDomain);
  const signature = { rank: domain.kind === 'box' ? domain.axes.length : 1, reductions: [], ...parts };
  const resolved = resolveScript(body, signature, args, true);
  return {
    body,
    signature,
    resolved,
    arrays: resolved.arrays as never,
    domain,
    list,
    hasWaited: false,
    inBlocks: false,
  };
}

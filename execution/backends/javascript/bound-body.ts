// A body, its arguments and its domain, ready to run in whole or in blocks.

import type { TypedArray } from '../../../managed/elements/element-types.ts';
import { SequentialTeam } from '../../body/team.ts';
import type { Domain } from '../../compiler/plan.ts';
import type { AnyFunction, Signature, TeamSignature } from '../../compiler/program.ts';
import { Accumulator } from './accumulators.ts';
import type { Guard } from './guard.ts';
import type { ScriptReduced } from './job.ts';
import { type RowContext, rowFor } from './rows.ts';
import { indexOrder, walk, walkAll } from './traverse.ts';
import { viewFor } from './views.ts';

/** Everything that one run of a body needs. */
export interface BoundBody {
  readonly body: AnyFunction;
  readonly args: object;
  readonly signature: Signature;
  readonly domain: Domain;
  readonly list: Int32Array | undefined;
  /** Stands for the body's source and signature together: loops with one owner share optimised code. */
  readonly owner: object;
}

/** Turns the body of a `launch` into one that takes a team's coordinates, with `x` last. `add` puts a scratch array in `args`. */
export function teamBody(
  body: AnyFunction,
  args: object,
  { rank, team: shape }: Signature,
  guard: Guard | undefined,
  add: (name: string, scratch: unknown) => void,
): AnyFunction {
  const { teams, threads, scratch } = shape as TeamSignature;
  const team = new SequentialTeam(teams, threads);
  const bytes = scratch.map(({ name, type, length, addressing }) => {
    const array = new type(length);
    guard?.admit(array, name);
    add(name, addressing ? viewFor(addressing, array as TypedArray, guard && name) : array);
    return new Uint8Array(array.buffer);
  });
  return (first: number, second: number, third: number) => {
    for (const array of bytes) array.fill(0);
    if (rank === 3) team.moveTo(third, second, first);
    else team.moveTo(rank === 2 ? second : first, rank === 2 ? first : 0, 0);
    return body(team, args);
  };
}

/** Runs the iterations at positions [first, end) of the loop order, or all of them, and gives their reductions. */
export function runLoop(loop: BoundBody, part?: { readonly first: number; readonly end: number }): ScriptReduced[] {
  const { body, args, domain, list, signature } = loop;
  const { reductions } = signature;
  const accumulators: Accumulator[] = [];
  const keys: string[] = [];
  for (const reduction of reductions) {
    accumulators.push(new Accumulator(reduction, indexOrder(domain, list)));
    if (reduction.key !== undefined) keys.push(reduction.key);
  }
  const isList = domain.kind === 'list';
  const at = isList ? [0] : domain.axes.map(() => 0);
  const context: RowContext = { body, args, at, list: isList ? list : undefined, accumulators, keys };
  const inner = isList ? 0 : domain.order[domain.order.length - 1];
  const step = isList ? 1 : domain.axes[inner].step;
  const row = rowFor(signature.team === undefined ? loop.owner : undefined, context, inner, step);
  if (part === undefined) walkAll(domain, row, context);
  else walk(domain, part.first, part.end, row, context);
  return accumulators.map((accumulator) => accumulator.result());
}

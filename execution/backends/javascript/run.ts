// Runs a body as JavaScript on the calling thread: the `seq` policy, and the fallback of the compiled ones.

import type { Reach } from '../../compiler/frontend/arguments/reach.ts';
import { withCombiners } from '../../compiler/frontend/arguments/revive.ts';
import { countOf } from '../../ranges/schedule.ts';
import { type BoundBody, runLoop, teamBody } from './bound-body.ts';
import { type Checks, type Copies, copiesFor } from './copies.ts';
import { Guard } from './guard.ts';
import type { ScriptJob, ScriptReduced } from './job.ts';
import { OwnObjects } from './own-objects.ts';
import { reduceInBlocks, remoteScript } from './portable.ts';
import { revive } from './remote.ts';
import { ownerOf } from './rows.ts';

const NO_VALUES: readonly unknown[] = [];

function levelFor({ domain, arrays }: ScriptJob, { byIndex }: Reach): Checks {
  for (const { axis, slots } of byIndex.values()) {
    const { begin, step, count } =
      domain.kind === 'box' ? domain.axes[axis] : { begin: domain.min, step: domain.max - domain.min, count: 2 };
    const last = begin + step * (count - 1);
    if (Math.min(begin, last) < 0 || slots.some((slot) => Math.max(begin, last) >= arrays[slot].length)) return 'all';
  }
  return 'rest';
}

function run(job: ScriptJob, loop: BoundBody, guard: Guard | undefined): ScriptReduced[] {
  const all = () => (job.inBlocks ? reduceInBlocks(job, loop) : runLoop(loop));
  return guard === undefined ? all() : guard.watch(all);
}

/** Runs every iteration in order and gives the reductions. With `checks`, an index outside a typed array is an error. */
export function runScript(job: ScriptJob, checks: boolean): ScriptReduced[] {
  const { resolved, domain, list } = job;
  const { program, guards } = resolved;
  const reach = program.reach as Reach;
  const objects = new OwnObjects(job, checks);
  const isStale = objects.hasStaleCapture;
  let copies: Copies | undefined;
  try {
    // A getter or a constructor can be given other values to capture only by rebuilding all, as a worker does.
    const script = isStale && !reach.copiesAll ? remoteScript(job, checks) : undefined;
    if (script !== undefined) {
      const { loop, guard } = revive(script);
      return run(job, loop, checks ? guard : undefined);
    }
    copies = checks || isStale ? copiesFor(reach, guards, checks ? levelFor(job, reach) : 'none') : undefined;
    copies?.bind(objects.values(), isStale || !reach.callsOpaque);
    const own = copies?.body ?? job.body;
    const copyOf = (at: string) =>
      copies?.functions[guards.findIndex(({ step, key }) => step === 'combine' && key === at)];
    const signature = isStale ? withCombiners(job.signature, copyOf) : job.signature;
    const guard = checks ? new Guard(job.arrays, program.arrays, resolved.arrays) : undefined;
    const { args } = objects;
    const body = signature.team ? teamBody(own, args, signature, guard, objects.add.bind(objects)) : own;
    return run(
      job,
      { body, args, signature, domain, list, owner: copies ?? ownerOf(program, own, countOf(domain)) },
      guard,
    );
  } finally {
    copies?.bind(NO_VALUES, false);
    objects.close();
  }
}

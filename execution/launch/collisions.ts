// Refuses a launch whose iterations collide, on a back end that would run them at once.

import { aliasesOf } from '../../managed/coherence/aliases.ts';
import { KernelError } from '../../resources/errors.ts';
import { subjectOf } from '../backends/faults.ts';
import type { Loop } from '../call/loop.ts';
import type { Settings } from '../call/policy.ts';
import { type Finding, type Iterations, tryIterations } from '../compiler/analysis/trial/trial.ts';
import type { Kernel } from '../compiler/ir.ts';
import type { Domain, Plan } from '../compiler/plan.ts';
import { countOf, type Schedule } from '../ranges/schedule.ts';
import type { PreparedLaunch } from './prepared.ts';

const ADVICE =
  'Use scan for a running total, reduce for one value, atomic for updates that iterations share, or a local ' +
  "variable for scratch. The 'simd' and 'auto' policies run it in order. If the collision is harmless, say so with " +
  'independent: true in the policy.';

/** The nodes that a kernel's first trial may evaluate. Each pass shortens the next, as every call may bring new scalars. */
const FULL_FUEL = 200_000;
const SHORTENING = 3;
/** The briefest trial evaluates one node for this many operations of the launch, so that it adds about a hundredth. */
const OPERATIONS_PER_NODE = 10_000;
const LEAST_FUEL = 200;
/** Even that would show in a short launch, so once a loop has passed this often, only one call in so many is tried. */
const ROUTINE = 32;

/** The last trial of a loop whose plans leave room for a collision that no data decides. */
interface Suspect {
  readonly position: number;
  readonly kernel: Kernel;
  readonly operations: number;
  finding: Finding | undefined;
  scalars: readonly number[];
  /** How many calls have come with other scalars since one was refused. */
  changes: number;
}

const suspects = /* @__PURE__ */ new WeakMap<PreparedLaunch | Plan, readonly Suspect[]>();
const passes = /* @__PURE__ */ new WeakMap<Kernel, number>();

/** Throws if the iterations are proved to collide, or found to in a trial. Warns if only the data can prevent it. */
export function refuseCollisions(prepared: PreparedLaunch, settings: Settings, loops: readonly Loop[]): void {
  const independence = prepared.independence(loops);
  if (independence.kind === 'independent') return;
  if (independence.kind === 'collides') throw refusal(prepared, settings, independence.reason);
  for (const suspect of suspectsOf(prepared, loops)) {
    const loop = loops[suspect.position];
    if (!isCurrent(suspect, loop) && (++suspect.changes < ROUTINE || suspect.changes % ROUTINE === 0)) {
      runTrial(suspect, prepared, settings, loop);
    }
    const collision = suspect.finding?.collision;
    if (collision?.isCertain) throw refusal(prepared, settings, collision.reason);
  }
}

function refusal({ backend }: PreparedLaunch, settings: Settings, reason: string): KernelError {
  return new KernelError(
    `${subjectOf(settings)} cannot run on '${backend.name}', because its iterations collide: ${reason}. ${ADVICE}`,
  );
}

function suspectsOf(prepared: PreparedLaunch, loops: readonly Loop[]): readonly Suspect[] {
  // A box's plan says all that its launch does, and stays cached for longer.
  const [first] = prepared.steps;
  const key = loops.length === 1 && prepared.steps.length === 1 && first.domain.kind === 'box' ? first.plan : prepared;
  let found = suspects.get(key);
  if (found) return found;
  found = loops.flatMap(({ resolved: { program }, schedule }, position) => {
    const plans = prepared.steps.filter(({ loop }) => loop === position).map(({ plan }) => plan);
    const mayCollide =
      schedule.hulls().length > 0 ||
      plans.some(({ independence }) => independence.kind === 'unknown' && independence.isWorthTrying);
    if (!program.kernel || !mayCollide || prepared.trusted) return [];
    const operations = schedule.count * plans[0].cost;
    return { position, kernel: program.kernel, operations, finding: undefined, scalars: [], changes: 0 };
  });
  suspects.set(key, found);
  return found;
}

function isCurrent({ finding, scalars }: Suspect, { resolved }: Loop): boolean {
  return finding?.slots.every((slot) => Object.is(scalars[slot], resolved.scalars[slot])) ?? false;
}

function runTrial(suspect: Suspect, { backend, planning }: PreparedLaunch, settings: Settings, loop: Loop): void {
  const { kernel, operations } = suspect;
  const { schedule, operands, resolved } = loop;
  const passed = passes.get(kernel) ?? 0;
  const brief = Math.min(LEAST_FUEL + operations / OPERATIONS_PER_NODE, FULL_FUEL);
  const facts = { target: backend.target, scalars: resolved.scalars, aliases: aliasesOf(operands) };
  const sets = schedule.phases.map((phase) => iterationsOf(schedule, phase));
  suspect.finding = tryIterations(kernel, facts, sets, Math.max(FULL_FUEL / SHORTENING ** passed, brief));
  suspect.scalars = resolved.scalars.slice();
  const { collision } = suspect.finding;
  if (collision?.isCertain) {
    suspect.changes = 0;
    return;
  }
  passes.set(kernel, passed + 1);
  if (!collision) return;
  planning.runtime.events.warnOnce(
    'KERNEL_MAY_COLLIDE',
    resolved.program.source,
    `${subjectOf(settings)} gives a wrong answer on '${backend.name}' if the data lets two iterations make the same ` +
      `update: ${collision.reason}. ${ADVICE}`,
  );
}

function iterationsOf(schedule: Schedule, phase: readonly Domain[]): Iterations {
  let count = 0;
  const starts = phase.map((domain) => {
    count += countOf(domain);
    return count - countOf(domain);
  });
  const indicesAt = (ordinal: number): number[] => {
    let [at, end] = [0, phase.length];
    while (end - at > 1) {
      const middle = (at + end) >>> 1;
      if (starts[middle] <= ordinal) at = middle;
      else end = middle;
    }
    return schedule.indicesAt(phase[at], ordinal - starts[at]);
  };
  return { count, indicesAt };
}

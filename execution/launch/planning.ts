// Plans one loop for one back end: whether it is compiled, over which domains, and what is known of each.

import { aliasesOf } from '../../managed/coherence/aliases.ts';
import { wholeFootprint } from '../../managed/elements/footprint.ts';
import type { Runtime } from '../../strategies/runtime/runtime.ts';
import type { Backend } from '../backends/backend.ts';
import type { Loop } from '../call/loop.ts';
import { factsOf } from '../compiler/combiners.ts';
import type { Domain, Numerics, Plan } from '../compiler/plan.ts';
import { planLaunch } from '../compiler/planner.ts';
import type { Program, Unsupported } from '../compiler/program.ts';
import type { Schedule } from '../ranges/schedule.ts';

/** The cost of an iteration that cannot be analysed. */
const OPAQUE_COST = 20;

/** What a plan depends on besides its loop. */
export interface Planning {
  readonly runtime: Runtime;
  readonly backend: Backend;
  readonly numerics: Numerics;
  /** The programs that have outgrown their compiled code, which then tells nothing about what they touch. */
  readonly outgrown: Pick<WeakMap<Program, Unsupported>, 'get'>;
}

/** The plan for one domain of a loop, with code for the back end if `compiles`. */
export function planOf(planning: Planning, loop: Loop, domain: Domain, compiles: boolean): Plan {
  const { backend, numerics } = planning;
  const { program, scalars, lengths } = loop.resolved;
  if (program.kernel !== undefined && unsupportedOf(planning, program) === undefined) {
    const target = compiles ? backend.target : 'javascript';
    const aliases = aliasesOf(loop.operands);
    const { concurrent } = backend;
    return planLaunch(program.kernel, { target, numerics, concurrent, domain, scalars, lengths, aliases });
  }
  return {
    variant: undefined,
    reordered: undefined,
    footprints: program.arrays.map(({ reads, writes }, slot) => wholeFootprint(lengths[slot], reads, writes)),
    independence: { kind: 'unknown', reason: 'the body cannot be analysed' },
    shapedBy: [],
    cost: OPAQUE_COST,
    concurrent: false,
    costIsBounded: false,
    certainFault: undefined,
    inBounds: false,
    mayOutgrow: false,
  };
}

/** A device cannot run JavaScript, and another call's data may well fit. */
function unsupportedOf({ backend, outgrown }: Planning, program: Program): Unsupported | undefined {
  return backend.onDevice ? undefined : outgrown.get(program);
}

/** Why a loop cannot run as compiled code, if it cannot. */
export function obstacleOf(planning: Planning, loop: Loop): Unsupported | undefined {
  const { schedule, signature, resolved } = loop;
  const { target, concurrent } = planning.backend;
  if (resolved.program.kernel === undefined) return loop.obstacle;
  const unsupported = unsupportedOf(planning, resolved.program);
  if (unsupported !== undefined) return unsupported;
  if (target === 'javascript' || !locates(loop) || schedule.ascending() === schedule) return undefined;
  const need = 'compiled minLoc and maxLoc must visit this range in ascending order';
  if (signature.reductions.some(({ op }) => op === 'custom')) {
    return { reason: `${need}, which could change the result of the reducer in the same pass`, excerpt: '' };
  }
  const dependent = (domain: Domain): boolean =>
    planOf(planning, loop, domain, true).independence.kind !== 'independent';
  if (concurrent || !schedule.domains.some(dependent)) return undefined;
  return { reason: `${need}, which could change what the body stores`, excerpt: '' };
}

/** The schedule that a back end's compiled code follows for a loop. */
export function compiledScheduleOf(backend: Backend, loop: Loop): Schedule {
  const schedule = backend.arrange?.(loop.schedule) ?? loop.schedule;
  // Compiled code gives a tie to the earliest iteration, which must therefore have the lowest index.
  return locates(loop) ? schedule.ascending() : schedule;
}

function locates({ signature }: Loop): boolean {
  return signature.reductions.some(({ op }) => factsOf(op)?.locates);
}

// Everything about a launch that does not change from one call to the next.

import type { Footprint, Use } from '../../managed/elements/footprint.ts';
import type { Tally } from '../../managed/order/statistics.ts';
import type { Backend, Executable, Step, Work } from '../backends/backend.ts';
import { errorOf } from '../backends/faults.ts';
import type { Loop } from '../call/loop.ts';
import type { Settings } from '../call/policy.ts';
import type { Fault, Independence, Plan } from '../compiler/plan.ts';
import type { Unsupported } from '../compiler/program.ts';
import { Aliasing } from './aliasing.ts';
import { Claims } from './claims.ts';
import { isRepeatable, phasesOf } from './phases.ts';
import { compiledScheduleOf, obstacleOf, type Planning, planOf } from './planning.ts';

const INDEPENDENT: Independence = { kind: 'independent' };

/** Loops planned for one back end. It keeps no array alive, so its methods take the loops of a call that it fits. */
export class PreparedLaunch implements Work {
  readonly backend: Backend;
  readonly planning: Planning;
  readonly trusted: boolean;
  readonly aliasing: Aliasing;
  /** By loop: why it runs as JavaScript whatever the back end. */
  readonly obstacles: readonly (Unsupported | undefined)[];
  /** Why the back end can never run this and what to do. If it is set, there are no steps. */
  readonly refusal: string | undefined;
  readonly steps: Step[] = [];
  readonly phases: readonly (readonly Step[])[];
  /** The first step with an access that is certain to fail. */
  readonly failing: Step | undefined;
  /** A run may have to start again as JavaScript, and if so, whether it may by then have changed its own input. */
  readonly mayOutgrow: boolean;
  readonly needsBackup: boolean;
  /**
   * By loop, where any needs its reading as JavaScript: `beside` its kernel, whose plans still hold, or `instead` of it.
   * They hold only where every index is proved inside its array, as JavaScript goes on where a kernel stops.
   */
  readonly scripts: readonly ('beside' | 'instead' | undefined)[] | undefined;
  /** Some loop may touch more than its arrays. */
  readonly reachesAnything: boolean;
  /** The loops run one by one, each as a launch of its own would. */
  readonly runsApart: boolean;
  /** Whether it may look at the caller's objects when it runs. */
  readonly usesObjects: boolean;
  readonly sources: Claims['sources'];
  readonly footprints: readonly Footprint[];
  readonly uses: readonly Use[];
  /** The arrays to hold are the only loop's own, in their order. */
  readonly holdsArguments: boolean;
  readonly iterations: number;
  readonly reduces: boolean;
  /** Where its last call was counted, and under which label. */
  counted: { readonly label: string | undefined; readonly tally: Tally } | undefined;
  readonly #rearranges: boolean;
  readonly #hasKernel: readonly boolean[];
  #executable: Executable | undefined;
  #independence: Independence | undefined;

  constructor(planning: Planning, settings: Settings, given: readonly Loop[]) {
    const { backend } = planning;
    this.backend = backend;
    this.planning = planning;
    this.trusted = settings.trusted;
    this.aliasing = new Aliasing(given);
    this.obstacles = given.map((loop) => obstacleOf(planning, loop));
    this.#hasKernel = given.map(({ resolved }) => resolved.program.kernel !== undefined);
    for (const [k, loop] of given.entries()) this.refusal ??= backend.refusal?.(loop, this.obstacles[k], settings);
    this.#rearranges = given.some(
      (loop, k) => this.#compiles(k) && compiledScheduleOf(backend, loop) !== loop.schedule,
    );
    const loops = this.refusal === undefined ? this.arrange(given) : [];

    const claims = new Claims();
    for (const [position, loop] of loops.entries()) {
      for (const domain of loop.schedule.domains) {
        const plan = planOf(planning, loop, domain, this.#compiles(position));
        const slots = claims.add(loop, position, this.aliasing.ids[position], domain, plan);
        this.steps.push({
          index: this.steps.length,
          loop: position,
          domain: plan.reordered ?? domain,
          plan,
          slots,
          place: loop.place,
        });
      }
      claims.endLoop();
    }
    const { steps } = this;
    this.phases = backend.concurrent ? phasesOf(steps, loops, this.aliasing) : steps.map((step) => [step]);
    this.failing = backend.verbatim ? undefined : steps.find(({ plan }) => plan.certainFault !== undefined);
    this.mayOutgrow = !backend.onDevice && steps.some(({ plan }) => plan.mayOutgrow);
    this.needsBackup = this.mayOutgrow && !isRepeatable(steps, loops, this.aliasing);
    const scripts = loops.map((_, position) => this.#scriptFor(position));
    this.scripts = scripts.some(Boolean) ? scripts : undefined;
    this.reachesAnything = given.some(({ resolved }) => resolved.program.reach?.unknown !== undefined);
    this.usesObjects = this.mayOutgrow || given.some((_, position) => !this.#compiles(position));
    const isMixed = backend.target !== 'javascript' && this.usesObjects;
    this.runsApart =
      given.length > 1 && (isMixed || this.reachesAnything || given.some(({ isDeferred }) => isDeferred));
    this.sources = claims.sources;
    this.footprints = claims.footprints;
    this.uses = claims.uses;
    this.holdsArguments = loops.length === 1 && claims.sources.length === loops[0].operands.length && steps.length > 0;
    this.iterations = given.reduce((total, { schedule }) => total + schedule.count, 0);
    this.reduces = given.some(({ signature }) => signature.reductions.length > 0);
  }

  /** Made by the first run, so that `explain` and the rivals that `auto` turns down generate no code. */
  get executable(): Executable {
    this.#executable ??= this.backend.prepare(this);
    return this.#executable;
  }

  /** A call's loops over the schedules that the steps follow. */
  arrange(loops: readonly Loop[]): readonly Loop[] {
    if (!this.#rearranges) return loops;
    return loops.map((loop, k) =>
      this.#compiles(k) ? { ...loop, schedule: compiledScheduleOf(this.backend, loop) } : loop,
    );
  }

  /** The least that is known of any loop: whether the iterations within each of its phases can run in any order. */
  independence(loops: readonly Loop[]): Independence {
    this.#independence ??= this.#leastIndependence(loops);
    return this.#independence;
  }

  #leastIndependence(loops: readonly Loop[]): Independence {
    const hulls = loops.flatMap((loop, k) =>
      loop.schedule.hulls().map((hull) => planOf(this.planning, loop, hull, this.#compiles(k))),
    );
    return [...this.steps.map(({ plan }) => plan), ...hulls].reduce(lesser, INDEPENDENT);
  }

  #compiles(position: number): boolean {
    return this.backend.target !== 'javascript' && this.#hasKernel[position] && !this.obstacles[position];
  }

  #scriptFor(position: number): 'beside' | 'instead' | undefined {
    if (!this.#hasKernel[position] || this.backend.onDevice) return undefined;
    if (this.#compiles(position)) return this.mayOutgrow ? 'beside' : undefined;
    const isProved = this.steps.every(({ loop, plan }) => loop !== position || plan.inBounds);
    return isProved && this.backend.target === 'javascript' ? 'beside' : 'instead';
  }
}

/** The error for an access that is certain to fail, if the launch has one. */
export function certainFaultOf(
  { failing }: PreparedLaunch,
  settings: Settings,
  loops: readonly Loop[],
): Error | undefined {
  return failing && errorOf(failing.plan.certainFault as Fault, loops[failing.loop], failing.plan, settings);
}

function lesser(known: Independence, { independence }: Plan): Independence {
  if (known.kind === 'collides' || independence.kind === 'independent') return known;
  return known.kind === 'independent' || independence.kind === 'collides' ? independence : known;
}

// The one way in for every launch: prepare it, refuse it or take a place in the order, run it, and report on it.

import { wrapInternal } from '../../managed/arrays/create.ts';
import type { ManagedArray } from '../../managed/arrays/managed-array.ts';
import { type Operand, operandOf } from '../../managed/arrays/operand.ts';
import { isRegion } from '../../managed/coherence/region.ts';
import { type Residency, residencyOf } from '../../managed/residency/residency.ts';
import { KernelError } from '../../resources/errors.ts';
import { describeValue } from '../../resources/format.ts';
import type { Part, Runtime } from '../../strategies/runtime/runtime.ts';
import { Auto, type Choice } from '../auto/auto.ts';
import type { Backend } from '../backends/backend.ts';
import { errorOf, subjectOf } from '../backends/faults.ts';
import { Backends } from '../backends/registry.ts';
import type { Loop } from '../call/loop.ts';
import type { Settings } from '../call/policy.ts';
import type { Fault } from '../compiler/plan.ts';
import type { Schedule } from '../ranges/schedule.ts';
import { LaunchCache } from './cache.ts';
import { refuseCollisions } from './collisions.ts';
import { Monitor, type Results } from './monitor.ts';
import type { PreparedLaunch } from './prepared.ts';
import { Run } from './run.ts';
import type { KernelStatistics } from './statistics.ts';

/** A manager's launches. Get it with `runtime.part(Launcher)`. */
export class Launcher implements Part {
  readonly runtime: Runtime;
  readonly residency: Residency;
  readonly backends: Backends;
  readonly cache: LaunchCache;
  readonly #auto: Auto;
  readonly #monitor: Monitor;
  /** Each list's copies in `shared` and `gpu` are reclaimed with its schedule, like any dropped managed array. */
  readonly #indices = new WeakMap<Schedule, ManagedArray<Int32Array>>();

  constructor(runtime: Runtime) {
    this.runtime = runtime;
    this.residency = residencyOf(runtime);
    this.backends = new Backends(runtime);
    this.cache = new LaunchCache(runtime);
    this.#auto = new Auto(this);
    this.#monitor = new Monitor(runtime.events);
  }

  /** Runs at least one loop, in order and as one unit. It returns a promise only if it has to wait, and may throw at once. */
  submit(settings: Settings, loops: readonly Loop[], isGroup = false): Results {
    settings.signal?.throwIfAborted();
    const { prepared, observe } = this.choose(settings, loops, true);
    const refusal = prepared.backend.unavailable?.(prepared) ?? certainFaultOf(prepared, settings, loops);
    if (refusal !== undefined) throw refusal;
    if (prepared.counted === undefined && settings.label === undefined) this.#monitor.statistics.locate(loops);
    const run = new Run(this, prepared, settings, loops, isGroup);
    return this.residency.order.run(run.operands, prepared.uses, prepared.backend.onDevice, (turn) =>
      this.#monitor.watch(run, turn, observe),
    );
  }

  /** Picks the loops' back end and prepares them, or throws why they can never run there. It runs nothing. */
  choose(settings: Settings, loops: readonly Loop[], willRun: boolean): Choice {
    this.runtime.assertOpen();
    for (let k = 0; k < loops.length; k++) checkManager(loops[k], this.runtime);
    const backend = this.backends.named(settings.backend);
    if (backend === undefined) return this.#auto.choose(settings, loops, willRun);
    const prepared = this.cache.prepare(backend, settings, loops);
    if (prepared.refusal !== undefined) throw new KernelError(`${subjectOf(settings)} ${prepared.refusal}`);
    if (backend.concurrent && !settings.independent) refuseCollisions(prepared, settings, loops);
    return { prepared, observe: undefined, reason: undefined };
  }

  /** The loops prepared for another back end than one that has failed them, if the policy leaves the choice open. */
  instead(failed: Backend, settings: Settings, loops: readonly Loop[]): PreparedLaunch | undefined {
    if (this.backends.named(settings.backend) !== undefined) return undefined;
    return this.#auto.choose(settings, loops, false, failed).prepared;
  }

  /** The managed array that holds a schedule's lists. */
  indicesOf(schedule: Schedule): Operand {
    let array = this.#indices.get(schedule);
    if (array === undefined) {
      array = wrapInternal(this.runtime, schedule.indices as Int32Array, 'index list');
      this.#indices.set(schedule, array);
    }
    return operandOf(array);
  }

  snapshot(): { kernels: KernelStatistics[] } {
    return { kernels: this.#monitor.statistics.list() };
  }

  report(): string {
    return this.#monitor.statistics.table();
  }

  dispose(): Promise<void> {
    return this.backends.dispose();
  }
}

/** The error for an access that is certain to fail, if the launch has one. */
export function certainFaultOf(
  { doomed }: PreparedLaunch,
  settings: Settings,
  loops: readonly Loop[],
): Error | undefined {
  return doomed && errorOf(doomed.plan.certainFault as Fault, loops[doomed.loop], doomed.plan, settings);
}

/** Also names the arrays that have no label. */
function checkManager({ operands, resolved }: Loop, runtime: Runtime): void {
  for (let slot = 0; slot < operands.length; slot++) {
    const operand = operands[slot];
    if (!isRegion(operand)) continue;
    if (operand.storage.label === undefined) operand.nameAfter(resolved.program.arrays[slot].name);
    if (operand.runtime === runtime) continue;
    throw new TypeError(
      `The array ${describeValue(resolved.program.arrays[slot].name)} belongs to a different manager from the ` +
        "launch's, which is the policy's manager or else that of its first managed array. " +
        'Make all the arrays of a launch with one manager.',
    );
  }
}

// The one way in for every launch: prepare it, refuse it or take a place in the order, run it, and report on it.

import { wrapInternal } from '../../managed/arrays/create.ts';
import type { ManagedArray } from '../../managed/arrays/managed-array.ts';
import { type Operand, operandOf } from '../../managed/arrays/operand.ts';
import { isRegion } from '../../managed/coherence/region.ts';
import { EVERYTHING } from '../../managed/order/order.ts';
import type { Turn } from '../../managed/order/task.ts';
import { type Residency, residencyOf } from '../../managed/residency/residency.ts';
import { KernelError } from '../../resources/errors.ts';
import { describeValue } from '../../resources/format.ts';
import type { Part, Runtime } from '../../strategies/runtime/runtime.ts';
import { Auto, type Choice } from '../auto/auto.ts';
import { Marshalling } from '../auto/marshalling.ts';
import type { Backend } from '../backends/backend.ts';
import { subjectOf } from '../backends/faults.ts';
import { Backends } from '../backends/registry.ts';
import { areChangesPending } from '../call/call-values.ts';
import { asScript, type Loop, withScript } from '../call/loop.ts';
import type { Settings } from '../call/policy.ts';
import type { Schedule } from '../ranges/schedule.ts';
import { LaunchCache } from './cache.ts';
import { refuseCollisions } from './collisions.ts';
import { Monitor, type Results } from './monitor.ts';
import { Run } from './run.ts';

/** A manager's launches. Get it with `runtime.part(Launcher)`. */
export class Launcher implements Part {
  readonly runtime: Runtime;
  readonly residency: Residency;
  readonly backends: Backends;
  readonly cache: LaunchCache;
  readonly auto: Auto;
  readonly #marshalling: Marshalling;
  readonly #monitor: Monitor;
  /** Each list's copies in `shared` and `gpu` are reclaimed with its schedule, like any dropped managed array. */
  readonly #indices = new WeakMap<Schedule, ManagedArray<Int32Array>>();

  constructor(runtime: Runtime) {
    this.runtime = runtime;
    this.residency = residencyOf(runtime);
    this.backends = new Backends(runtime);
    this.cache = new LaunchCache(runtime);
    this.auto = new Auto(this);
    this.#marshalling = new Marshalling(this);
    this.#monitor = new Monitor(runtime);
  }

  /** Runs at least one loop, in order and as one unit. It returns a promise only if it has to wait, and may throw at once. */
  submit(settings: Settings, loops: readonly Loop[], isGroup = false): Results {
    settings.signal?.throwIfAborted();
    const isLate = areChangesPending();
    const choice = isLate ? this.#chooseBackend(settings, loops, false) : this.choose(settings, loops, true);
    const { prepared, observe } = choice;
    const run = new Run(this, choice, settings, isGroup, isLate);
    // What an earlier body changes may mend an index.
    run.refuse(!isLate && !prepared.reachesAnything);
    if (prepared.counted === undefined && settings.label === undefined) this.#monitor.names.locate(loops);
    const work = (turn: Turn) => this.#monitor.watch(run, turn, observe);
    const { order } = this.residency;
    const { operands, uses } = run.claims();
    const reach = isLate || prepared.reachesAnything || prepared.runsApart ? EVERYTHING : undefined;
    const results = order.run(operands, uses, prepared.backend.onDevice && reach === undefined, work, reach);
    return Array.isArray(results) ? results : run.keepValues(results as Promise<readonly unknown[]>);
  }

  /** Picks the loops' back end and prepares them, or throws why they can never run there. It runs nothing. */
  choose(settings: Settings, loops: readonly Loop[], willRun: boolean): Choice {
    const isScript = loops.length === 1 && loops[0].resolved.program.kernel === undefined;
    return (
      (isScript && this.#marshalling.choose(settings, loops[0], willRun)) ||
      this.#chooseBackend(settings, loops, willRun)
    );
  }

  #chooseBackend(settings: Settings, loops: readonly Loop[], willRun: boolean): Choice {
    const backend = this.backends.named(settings.backend);
    this.check(loops);
    if (backend === undefined) return this.auto.choose(settings, loops, willRun);
    const choice = this.prepare(backend, settings, loops);
    const { prepared } = choice;
    if (prepared.refusal !== undefined) throw new KernelError(`${subjectOf(settings)} ${prepared.refusal}`);
    if (backend.concurrent && !settings.independent) refuseCollisions(prepared, settings, choice.loops);
    return choice;
  }

  /** Throws unless this manager can run the loops. */
  check(loops: readonly Loop[]): void {
    this.runtime.assertOpen();
    for (let k = 0; k < loops.length; k++) checkManager(loops[k], this.runtime);
  }

  /** The loops prepared for a back end, with their arguments read for JavaScript where it will or may run that. */
  prepare(backend: Backend, settings: Settings, given: readonly Loop[]): Choice {
    const prepared = this.cache.prepare(backend, settings, given);
    const { scripts, obstacles } = prepared;
    if (scripts === undefined) return { prepared, loops: given, observe: undefined, reason: undefined };
    const loops = given.map((loop, at) => {
      if (scripts[at] === 'instead') return asScript(loop, obstacles[at]);
      return scripts[at] === 'beside' ? withScript(loop) : loop;
    });
    if (!scripts.includes('instead')) return { prepared, loops, observe: undefined, reason: undefined };
    this.check(loops);
    return this.prepare(backend, settings, loops);
  }

  /** The loops prepared for another back end than one that has failed them, if the policy leaves the choice open. */
  instead(failed: Backend, settings: Settings, loops: readonly Loop[]): Choice | undefined {
    if (this.backends.named(settings.backend) !== undefined) return undefined;
    return this.auto.choose(
      settings,
      loops.map((loop) => ({ ...loop, place: 'caller' })),
      false,
      failed,
    );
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

  dispose(): Promise<void> {
    return this.backends.dispose();
  }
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

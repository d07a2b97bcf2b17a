// The one way in for every kind of launch: plan it, choose a back end, take a place in the order, report on it.

import { Region } from '../managed/region.ts';
import type { Turn } from '../managed/ticket.ts';
import { describeValue } from '../resources/format.ts';
import type { Part, Runtime } from '../strategies/runtime.ts';
import { Auto, type Choice } from './auto/auto.ts';
import { threadsObstacle } from './backends/threads/availability.ts';
import { wasmObstacle } from './backends/wasm/code.ts';
import type { Program } from './compiler/program.ts';
import type { Loop } from './loop.ts';
import { Engines } from './pipeline/engines.ts';
import { warnOfFallback } from './pipeline/fallback.ts';
import { fold } from './pipeline/fold.ts';
import { GroupRun } from './pipeline/group-run.ts';
import { Monitor } from './pipeline/monitor.ts';
import { type PhaseMemo, type Phases, phasesFor } from './pipeline/phases.ts';
import { certainFaultOf, refuseUnfit } from './pipeline/refusals.ts';
import { type Reductions, Run } from './pipeline/run.ts';
import { type KernelStatistics, Statistics } from './pipeline/statistics.ts';
import { Work } from './pipeline/work.ts';
import type { BackendName, Settings } from './policy.ts';

/** Work with the back end that will run it. `choice` is set where `auto` wants to hear how long it took. */
export interface Decision {
  readonly work: Work;
  readonly backend: BackendName;
  readonly choice: Choice | undefined;
}

/** A manager's launches. Get it with `runtime.part(Launcher)`. */
export class Launcher implements Part {
  readonly engines: Engines;
  readonly #auto: Auto;
  readonly #statistics = new Statistics();
  readonly #warnedOf = new WeakSet<Program>();
  readonly #monitor: Monitor;

  constructor(runtime: Runtime) {
    this.engines = new Engines(runtime);
    this.#auto = new Auto(this.engines);
    this.#monitor = new Monitor(runtime.events);
  }

  /**
   * Runs at least one loop, in order and as one unit, and gives each loop's result: undefined unless it reduces.
   * It returns a promise only if the work has to wait, and may throw at once. A fused group passes its `memo`.
   */
  submit(settings: Settings, loops: readonly Loop[], memo?: PhaseMemo): unknown[] | Promise<unknown[]> {
    settings.signal?.throwIfAborted();
    const decision = this.decide(settings, loops, true);
    const { work, backend } = decision;
    const refusal =
      unavailability(work, backend) ?? (settings.backend === 'seq' ? undefined : certainFaultOf(work, settings));
    if (refusal !== undefined) throw refusal;
    const phases = phasesFor(work, backend, memo);
    return this.engines.residency.order.run(work.operands, work.uses, backend === 'gpu', (turn) =>
      this.#perform(decision, phases, settings, memo !== undefined, turn),
    );
  }

  /** Plans the loops and picks their back end, or throws why they cannot run. It runs nothing. */
  decide(settings: Settings, loops: readonly Loop[], willRun: boolean): Decision {
    const { runtime } = this.engines;
    runtime.assertOpen();
    for (const loop of loops) checkManager(loop, runtime);
    if (settings.backend === 'auto') return this.#auto.decide(settings, loops, willRun);
    const work = new Work(this.engines, loops, settings.backend, settings.exact);
    refuseUnfit(work, settings.backend, settings);
    return { work, backend: settings.backend, choice: undefined };
  }

  /** Reports `action` as a launch, for work that needs no kernel. Call it in the work's turn. */
  observe<T>(label: string, backend: BackendName, iterations: number, action: () => T | Promise<T>): T | Promise<T> {
    return this.#monitor.watch({ backend, start: action }, this.#statistics.named(label, backend), label, iterations);
  }

  snapshot(): { kernels: KernelStatistics[] } {
    return { kernels: this.#statistics.list() };
  }

  report(): string {
    return this.#statistics.table();
  }

  dispose(): Promise<void> {
    return this.engines.dispose();
  }

  #perform(
    decision: Decision,
    phases: Phases,
    settings: Settings,
    isGroup: boolean,
    turn: Turn,
  ): unknown[] | Promise<unknown[]> {
    const { work, backend, choice } = decision;
    const run = new (isGroup ? GroupRun : Run)(work, phases, backend, settings, turn);
    const tally = this.#statistics.tallyOf(work.loops, settings.label, backend);
    if (work.compiled < work.pieces.length && settings.backend !== 'seq') {
      warnOfFallback(work, settings, tally.name, this.#warnedOf);
    }
    const reduced =
      choice === undefined && this.#monitor.skips(tally, work.iterations)
        ? run.start()
        : this.#monitor.watch(run, tally, settings.label, work.iterations, choice?.observe);
    return reduced instanceof Promise ? reduced.then(resultsOf.bind(undefined, work)) : resultsOf(work, reduced);
  }
}

/** Why a CPU back end cannot run here, if it cannot. */
function unavailability(work: Work, backend: BackendName): Error | undefined {
  if (backend !== 'simd' && backend !== 'threads') return undefined;
  return (work.compiled > 0 ? wasmObstacle() : undefined) ?? (backend === 'threads' ? threadsObstacle() : undefined);
}

function resultsOf({ loops, pieces }: Work, reduced: Reductions): unknown[] {
  const results = new Array(loops.length);
  for (let position = 0, first = 0; position < loops.length; position++) {
    const loop = loops[position];
    const { reductions } = loop.signature;
    // An empty loop has no piece.
    const schedule = loop.schedule.count > 0 ? pieces[first].schedule : loop.schedule;
    results[position] = reductions.length === 0 ? undefined : fold(reductions, schedule, reduced, first);
    first += schedule.domains.length;
  }
  return results;
}

function checkManager({ operands, resolved }: Loop, runtime: Runtime): void {
  for (let slot = 0; slot < operands.length; slot++) {
    const operand = operands[slot];
    if (!(operand instanceof Region) || operand.runtime === runtime) continue;
    throw new TypeError(
      `The array ${describeValue(resolved.program.arrays[slot].name)} belongs to a different manager from the ` +
        "launch's, which is the policy's manager or else that of its first managed array. " +
        'Make all the arrays of a launch with one manager.',
    );
  }
}

// One call from its turn to its end: hold its arrays, run it, let them go, and try again where that is safe.

import type { Operand } from '../../managed/arrays/operand.ts';
import type { Use } from '../../managed/elements/footprint.ts';
import type { Turn } from '../../managed/order/task.ts';
import { whenGranted } from '../../managed/residency/confirmations.ts';
import { Hold } from '../../managed/residency/hold.ts';
import { carry } from '../../resources/current-call.ts';
import {
  BackendUnavailableError,
  DeviceLostError,
  InvalidAllocationError,
  OutOfMemoryError,
} from '../../resources/errors.ts';
import type { Choice } from '../auto/auto.ts';
import { isCompiled, type Launch, type Reduced } from '../backends/backend.ts';
import { outgrowthOf } from '../backends/faults.ts';
import { CallValues, notingChanges } from '../call/call-values.ts';
import { type Loop, loopOf } from '../call/loop.ts';
import { purposeOf, type Settings } from '../call/policy.ts';
import { unwrapShared } from './aliasing.ts';
import { INDICES } from './claims.ts';
import type { Launcher } from './launcher.ts';
import { isRepeatable } from './phases.ts';
import { certainFaultOf, type PreparedLaunch } from './prepared.ts';
import { resultsOf } from './results.ts';

/** Work that keeps killing its worker or its device must fail in the end. */
const MAX_RERUNS = 2;

/** Later work for a device must wait for a group's last loop, so no single loop may let it start. */
const HELD_TURN: Turn = { issued() {}, recall: () => true };

const NO_RESULTS: readonly unknown[] = [];

/** Nothing if the work is already done. */
type Progress = Promise<void> | undefined;

/** Every stage returns a promise only if it has to wait, so that a warm CPU launch is over when `start` returns. */
export class Run implements Launch {
  readonly settings: Settings;
  readonly reduced: (readonly Reduced<unknown>[])[] = [];
  /** These three change together, where the work moves to another back end or to JavaScript. */
  prepared: PreparedLaunch;
  loops: readonly Loop[];
  operands: readonly Operand[];
  readonly #launcher: Launcher;
  #given: readonly Loop[];
  readonly #isGroup: boolean;
  /** It was called behind a launch that may change what it has read. */
  readonly #isLate: boolean;
  /** The run that was called: this one, or the group that it is a loop of. */
  #whole: Run = this;
  #values: CallValues | undefined;
  #needsValues = true;
  #turn = HELD_TURN;
  #reruns = 0;
  #restore: (() => void) | undefined;
  #results: readonly unknown[] | undefined;

  /** The loops of a fused group succeed under any budget that separate launches would. */
  constructor(launcher: Launcher, { prepared, loops }: Choice, settings: Settings, isGroup: boolean, isLate: boolean) {
    this.settings = settings;
    this.prepared = prepared;
    this.loops = prepared.arrange(loops);
    this.#launcher = launcher;
    this.#given = loops;
    this.#isGroup = isGroup;
    this.#isLate = isLate;
    this.operands = this.#operands();
  }

  get hasWaited(): boolean {
    return this.#whole.#values !== undefined;
  }

  /** Throws if the back end is missing or, with `checksBounds`, an access is certain to fail. */
  refuse(checksBounds: boolean): void {
    const { prepared } = this;
    const refusal =
      prepared.backend.unavailable?.(prepared) ??
      (checksBounds ? certainFaultOf(prepared, this.settings, this.#given) : undefined);
    if (refusal !== undefined) throw refusal;
  }

  /** What it takes its place in the order for. If JavaScript takes over, that may use arrays that the kernel does not. */
  claims(): { readonly operands: readonly Operand[]; readonly uses: readonly Use[] } {
    const { operands, prepared } = this;
    const script = prepared.mayOutgrow ? this.#given[0].script : undefined;
    if (script === undefined) return { operands, uses: prepared.uses };
    return { operands: [...operands, ...script.arrays], uses: [...prepared.uses, ...script.program.arrays] };
  }

  /** For a run that is not over when its call returns: records the objects that it has yet to look at. */
  keepValues<T>(running: Promise<T>): Promise<T> {
    const { usesObjects, reachesAnything } = this.prepared;
    if (!this.#needsValues || !(usesObjects || this.#isLate)) return running;
    const values = new CallValues(this.#given, reachesAnything);
    this.#values = values;
    return running.finally(() => values.release());
  }

  start(turn: Turn): Progress {
    this.#turn = turn;
    this.settings.signal?.throwIfAborted();
    if (this.#isLate || this.prepared.runsApart) return this.#oneByOne(true);
    const { executable, footprints } = this.prepared;
    let hold: Hold | Promise<unknown>;
    try {
      hold = executable.ready?.(this) ?? this.#launcher.residency.acquire(executable.space, this.operands, footprints);
    } catch (error) {
      return this.#afterFailedStart(error);
    }
    return hold instanceof Hold ? this.#execute(hold) : this.#resume(hold);
  }

  /** Once it is over: each loop's result, where the loop reduces. */
  results(): readonly unknown[] {
    return this.#results ?? (this.prepared.reduces ? resultsOf(this.loops, this.reduced) : NO_RESULTS);
  }

  #operands(): readonly Operand[] {
    const { loops, prepared } = this;
    const operands = prepared.holdsArguments
      ? loops[0].operands
      : prepared.sources.map(({ loop, slot }) =>
          slot === INDICES ? this.#launcher.indicesOf(loops[loop].schedule) : loops[loop].operands[slot],
        );
    const runsHere =
      prepared.usesObjects && loops.some(({ resolved, place }) => resolved.program.reach && place !== 'workers');
    return runsHere ? unwrapShared(operands) : operands;
  }

  #resume(waiting: Promise<unknown>): Promise<void> {
    return whenGranted(
      waiting,
      (hold) => (hold instanceof Hold ? this.#execute(hold) : this.start(this.#turn)),
      (error) => this.#afterFailedStart(error),
    );
  }

  #execute(hold: Hold): Progress {
    const { executable, backend } = this.prepared;
    let running: Progress;
    try {
      this.settings.signal?.throwIfAborted();
      this.#restore = this.prepared.needsBackup ? hold.backUp() : undefined;
      running = this.prepared.usesObjects ? this.#runOnObjects(hold) : executable.run(this, hold);
    } catch (error) {
      return this.#afterFailedRun(error, hold);
    }
    if (running === undefined) return hold.release(false);
    if (backend.onDevice) {
      hold.readAhead();
      this.#turn.issued();
    }
    return this.#releaseAfter(running, hold);
  }

  #atCall<T>(use: () => T): T {
    const values = this.#whole.#values;
    return values === undefined ? use() : values.during(use);
  }

  #runOnObjects(hold: Hold): Progress {
    const { executable, mayOutgrow, reachesAnything } = this.prepared;
    const run = () => executable.run(this, hold);
    if (mayOutgrow) return run();
    this.#needsValues = false;
    return this.#atCall(reachesAnything ? () => notingChanges(run) : run);
  }

  #releaseAfter(running: Promise<void>, hold: Hold): Promise<void> {
    return running.then(
      () => hold.release(false),
      (error) => this.#afterFailedRun(error, hold),
    );
  }

  /** Nothing has run, and no array has changed. */
  #afterFailedStart(error: unknown): Progress {
    if (error instanceof OutOfMemoryError && this.#isGroup) return this.#oneByOne(false);
    const next = this.#successor(error);
    if (next === undefined) throw error;
    return this.#restart(next);
  }

  #afterFailedRun(error: unknown, hold: Hold): Progress {
    const next = this.#asScript(error) ?? this.#successor(error);
    if (next !== undefined && this.#turn.recall() && hold.rewind()) return this.#restart(next);
    const fail = (): never => {
      throw error;
    };
    return hold.release(true)?.then(fail, fail) ?? fail();
  }

  /** Where the kernel has stopped outside a plain array: undoes the stores that matter, and gives the launch as JavaScript. */
  #asScript(error: unknown): Choice | undefined {
    const { backend, mayOutgrow } = this.prepared;
    const { cache, runtime } = this.#launcher;
    const outgrowth = outgrowthOf(error);
    if (outgrowth === undefined || !mayOutgrow || runtime.disposed) return undefined;
    this.#restore?.();
    cache.outgrow(outgrowth);
    return this.#launcher.prepare(backend, this.settings, this.#given);
  }

  /** What to try after an error, provided that the arrays still have the values that the launch started from. */
  #successor(error: unknown): Choice | undefined {
    const { prepared } = this;
    const { backend, steps, aliasing } = prepared;
    if (this.#launcher.runtime.disposed || this.#reruns++ >= MAX_RERUNS) return undefined;
    // A lost device takes its half-done work with it, and workers that cannot start have done none.
    const leftNoTrace =
      error instanceof DeviceLostError
        ? backend.onDevice
        : error instanceof BackendUnavailableError && (steps.length === 1 || isCompiled(prepared));
    const other = leftNoTrace ? this.#launcher.instead(backend, this.settings, this.#given) : undefined;
    if (other !== undefined || !backend.isLoss?.(error) || !isRepeatable(steps, this.loops, aliasing)) return other;
    return { prepared, loops: this.#given, observe: undefined, reason: undefined };
  }

  #restart({ prepared, loops }: Choice): Progress {
    this.#given = loops;
    this.prepared = prepared;
    this.loops = prepared.arrange(this.#given);
    this.operands = this.#operands();
    return this.start(this.#turn);
  }

  /** A loop with its arguments read again, as an earlier body may have changed them. */
  #reread(loop: Loop): Loop {
    try {
      return loopOf(loop, loop.args, loop.body, purposeOf(this.settings), loop.overwrites);
    } catch (error) {
      // An array may be freed as soon as its last launch has been called, and only the first reading still has it.
      if (error instanceof InvalidAllocationError) return loop;
      throw error;
    }
  }

  /** Runs the loops from `first` on as launches of their own. With `isAlone`, no other work runs, so each may go anywhere. */
  #oneByOne(isAlone: boolean, first = 0, results: unknown[] = [], mayBeStale = false): Progress {
    const { settings } = this;
    const launcher = this.#launcher;
    for (let position = first; position < this.#given.length; position++) {
      const given = this.#given[position];
      const isStale =
        mayBeStale || this.#values?.isOutdated || (given.isDeferred && launcher.backends.named(settings.backend));
      const choice = this.#atCall(() =>
        isAlone
          ? launcher.choose(settings, [isStale ? this.#reread(given) : given], true)
          : launcher.prepare(this.prepared.backend, settings, [given]),
      );
      const run = new Run(launcher, choice, settings, false, false);
      run.#whole = this;
      run.refuse(true);
      mayBeStale ||= choice.prepared.reachesAnything;
      const began = choice.observe && performance.now();
      const end = () => {
        choice.observe?.(performance.now() - (began as number));
        results.push(run.results()[0]);
      };
      const running = run.start(HELD_TURN);
      if (running !== undefined)
        return running.then(end).then(carry(() => this.#oneByOne(isAlone, position + 1, results, mayBeStale)));
      end();
    }
    this.#results = results;
    return undefined;
  }
}

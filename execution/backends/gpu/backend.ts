// The `gpu` back end: runs kernels as WGSL in the manager's one ordered stream of GPU commands.

import type { Hold } from '../../../managed/residency/hold.ts';
import { DeviceLostError } from '../../../resources/errors.ts';
import type { Runtime } from '../../../strategies/runtime/runtime.ts';
import type { Loop } from '../../call/loop.ts';
import type { Variant } from '../../compiler/plan.ts';
import { emitShader } from '../../compiler/wgsl/emit.ts';
import { usageOf } from '../../compiler/wgsl/usage.ts';
import type { Schedule } from '../../ranges/schedule.ts';
import type { Backend, Description, Executable, Launch, RunOptions, Step, Work } from '../backend.ts';
import { errorOf } from '../faults.ts';
import { separateLayout } from './bindings.ts';
import type { Dispatch, Outcome } from './dispatch.ts';
import { Dispatcher } from './dispatcher.ts';
import { threadsFor } from './limits.ts';
import { gpuRefusal } from './refusal.ts';
import { Watchdog, WatchdogError } from './watchdog.ts';

/** More threads than any device allows in a workgroup, for describing code with no device to ask. */
const ANY_DEVICE_THREADS = 2 ** 16;

/** From the benchmark's section `doubles`. */
const DOUBLES_COST =
  'Its doubles are in software. On a software adapter, arithmetic measured 3 to 6 times as long as in 32 bits, ' +
  'and functions of Math about 260 times.';

/** Runs kernels on the manager's device, which its first launch enables. */
export class GpuBackend implements Backend {
  readonly name = 'gpu';
  readonly target = 'gpu';
  readonly space = 'gpu';
  readonly concurrent = true;
  readonly onDevice = true;
  readonly verbatim = false;
  readonly refusal = gpuRefusal;
  readonly #runtime: Runtime;
  readonly #watchdog = new Watchdog();
  #dispatcher: Dispatcher | undefined;
  #watched: Promise<void> | undefined;

  constructor(runtime: Runtime) {
    this.#runtime = runtime;
  }

  arrange(schedule: Schedule): Schedule {
    return schedule.coarse();
  }

  prepare(work: Work): Executable {
    return {
      space: this.space,
      ready: ({ loops, settings }) => {
        const { gpu } = this.#runtime;
        if (gpu.current === undefined) return gpu.enable();
        this.check(work, loops, settings);
        return undefined;
      },
      run: (launch, hold) => (work.steps.length === 0 ? undefined : this.#run(work, launch, hold)),
    };
  }

  /** Throws if the limits of the device, which must be enabled, rule the work out. */
  check({ steps }: Work, loops: readonly Loop[], options: RunOptions): void {
    for (const { plan, domain, loop } of steps) {
      this.#current().check(plan.variant as Variant, domain, loops[loop].signature.team?.threads, options);
    }
  }

  /** Whether the work may lose the device, which must be enabled, to the system's watchdog. */
  isTooLong({ steps }: Work, loops: readonly Loop[]): boolean {
    return steps.some(({ plan, loop }) => this.#current().isTooLong(plan, loops[loop].signature.team?.threads));
  }

  isLoss(error: unknown): boolean {
    return error instanceof DeviceLostError && !(error instanceof WatchdogError);
  }

  #run({ phases }: Work, launch: Launch, hold: Hold): Promise<void> {
    const { loops, settings } = launch;
    const dispatches = phases.map((phase) => phase.map((step) => dispatchOf(step, loops[step.loop], hold)));
    return this.#dispatch(dispatches, settings).then(({ fault, reduced }) => {
      const steps = phases.flat();
      if (fault !== undefined) {
        const { loop, plan } = steps[dispatches.flat().indexOf(fault.dispatch)];
        throw errorOf(fault, loops[loop], plan, settings);
      }
      for (const [position, { index }] of steps.entries()) launch.reduced[index] = reduced[position];
    });
  }

  /** Encodes every dispatch, or throws and encodes none. The promise settles when the device has run them. */
  #dispatch(phases: readonly (readonly Dispatch[])[], options: RunOptions): Promise<Outcome> {
    const dispatcher = this.#current();
    const running = dispatcher.run(phases, options);
    const done = dispatcher.session.stream.done();
    if (done !== this.#watched) {
      this.#watched = done;
      // Any cached object may be the one that the device refused, and would spoil every batch that used it.
      done.catch(() => {
        if (this.#dispatcher === dispatcher) this.dispose();
      });
    }
    return running;
  }

  /** The WGSL for the usual case, in which each array has its own binding. */
  describe(variants: readonly Variant[], { signature }: Loop, { workgroupSize }: RunOptions): Description {
    const shaders = variants.map((variant) => {
      const usage = usageOf(variant);
      const threads = threadsFor(variant.kernel, signature.team?.threads, workgroupSize, ANY_DEVICE_THREADS);
      return emitShader(variant, usage, separateLayout(usage), threads).code;
    });
    const emulates = variants.some((variant) => variant.precision === 'f64' && usageOf(variant).doubles > 0);
    return { source: shaders.join('\n\n'), reason: `It is compiled to WGSL.${emulates ? ` ${DOUBLES_COST}` : ''}` };
  }

  /** Lets go of all that was made on the device. Work that is already encoded still runs. */
  dispose(): void {
    this.#dispatcher?.dispose();
    this.#dispatcher = undefined;
  }

  #current(): Dispatcher {
    const session = this.#runtime.gpu.require();
    if (this.#dispatcher?.session !== session) {
      this.dispose();
      this.#dispatcher = new Dispatcher(session, this.#watchdog);
    }
    return this.#dispatcher;
  }
}

function dispatchOf(
  { domain, plan, slots }: Step,
  { resolved, signature, operands }: Loop,
  { places }: Hold,
): Dispatch {
  return {
    plan,
    variant: plan.variant as Variant,
    domain,
    scalars: resolved.scalars,
    places: operands.map((_, slot) => places[slots[slot]]),
    list: domain.kind === 'list' ? places[slots[operands.length]] : undefined,
    teamThreads: signature.team?.threads,
  };
}

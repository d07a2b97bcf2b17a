// What `simd` and `threads` share: everything about compiled code but who runs its blocks.

import { nativeTierOf } from '#platform/execution/backends/native/kernels';
import type { Target } from '../../../managed/residency/needs.ts';
import type { Runtime } from '../../../strategies/runtime/runtime.ts';
import type { Loop } from '../../call/loop.ts';
import type { BackendName } from '../../call/policy.ts';
import type { Variant } from '../../compiler/plan.ts';
import { type Backend, type Description, type Executable, isCompiled, type Launch, type Work } from '../backend.ts';
import { scriptSteps } from '../javascript/backend.ts';
import type { NativeTier } from '../native/tier.ts';
import { CallingThread } from './calling-thread.ts';
import { describeCode, wasmObstacle } from './code.ts';
import { CompiledSteps, ParameterMemory } from './executable.ts';
import type { StepTask } from './parameters.ts';
import type { Phases } from './task.ts';

/** A back end that runs compiled code in shared memory, and as JavaScript what cannot be compiled. */
export abstract class CpuBackend implements Backend {
  abstract readonly name: BackendName;
  abstract readonly concurrent: boolean;
  /** Whether native code may use plain arrays where they lie: no other code can run, and so detach one, until it ends. */
  abstract readonly usesArraysInPlace: boolean;
  readonly target = 'cpu';
  readonly onDevice = false;
  readonly verbatim = false;
  readonly runtime: Runtime;
  readonly caller: CallingThread;
  readonly parameters: ParameterMemory;
  /** Undefined on a platform that has no native code. */
  readonly native: NativeTier | undefined;

  constructor(runtime: Runtime) {
    this.runtime = runtime;
    this.caller = new CallingThread(runtime.shared);
    this.parameters = new ParameterMemory(runtime.shared);
    this.native = nativeTierOf(runtime);
  }

  get space(): Target {
    return this.usesArraysInPlace && this.native?.enabled ? 'native' : 'shared';
  }

  /** Runs tasks whose parameters have been written at `base`, stopping at the first fault. */
  abstract runTasks(phases: Phases<StepTask>, base: number, launch: Launch): Promise<void> | undefined;

  /** Prepares a loop that has no compiled code. */
  protected prepareScript({ steps, trusted }: Work): Executable {
    return scriptSteps(this.runtime, steps, !trusted);
  }

  unavailable({ steps }: Work): Error | undefined {
    for (const { plan } of steps)
      if (plan.variant !== undefined) return wasmObstacle() ?? this.runtime.shared.obstacle();
    return undefined;
  }

  prepare(work: Work): Executable {
    if (work.steps.length > 0 && isCompiled(work)) return new CompiledSteps(this, work.phases);
    // Work with JavaScript in it comes here one loop at a time.
    return this.prepareScript(work);
  }

  async describe(variants: readonly Variant[], _loop: Loop): Promise<Description> {
    return variants.length === 0 ? {} : describeCode(variants, await this.native?.describe(variants));
  }

  async dispose(): Promise<void> {
    this.caller.dispose();
    this.parameters.dispose();
  }
}

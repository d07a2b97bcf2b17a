// The `simd` back end: compiled code, run to the end on the calling thread.

import { CpuBackend } from '../cpu/backend.ts';
import { type Phases, runAlone } from '../cpu/task.ts';

/** Runs every iteration in order. */
export class SimdBackend extends CpuBackend {
  readonly name = 'simd';
  readonly concurrent = false;
  readonly usesArraysInPlace = true;

  runTasks(phases: Phases, base: number): undefined {
    runAlone(this.caller, phases, base);
  }
}

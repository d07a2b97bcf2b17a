// The one interface between a launch and the back ends that run compiled kernels.
//
// Order and ownership: the launch layer waits for conflicting work, brings each array's footprint into
// the back end's space and keeps it there until `run` has settled. A back end owns only its code and its
// own temporary memory.

import type { Domain, Fault, Plan, Variant } from '../compiler/plan.ts';

/** Where an array's element 0 is, or would be if only a later part of it is resident. */
export interface Place {
  /** The `GPUBuffer` in the `gpu` space; undefined in `shared`. */
  readonly buffer: GPUBuffer | undefined;
  /** From the start of the buffer or of the shared memory. A multiple of the element's size and no more. */
  readonly byteOffset: number;
  readonly byteLength: number;
}

/** One compiled kernel over one domain. */
export interface Dispatch {
  readonly plan: Plan;
  readonly variant: Variant;
  readonly domain: Domain;
  /** The back end must take what it needs before `run` returns. */
  readonly scalars: Float64Array;
  /** By slot. Undefined for an array with an empty footprint, which the kernel does not reach. */
  readonly places: readonly (Place | undefined)[];
  /** The `Int32Array` of a list domain. */
  readonly list: Place | undefined;
  /** For a `launch`: threads on each of three axes. */
  readonly teamThreads: readonly number[] | undefined;
}

/** The tuning fields of a policy. */
export interface RunOptions {
  readonly label?: string;
  readonly threads?: number;
  /** Iterations that a thread takes at a time. It never changes a result. */
  readonly chunk?: number;
  readonly workgroupSize?: number;
  readonly signal?: AbortSignal;
}

/**
 * One reduction over a whole dispatch. `ordinal` is for `minLoc` and `maxLoc`: that of the first
 * iteration with the value. `min` and `max` follow `Math.min` and `Math.max`, and for `minLoc` and
 * `maxLoc` a NaN beats every number.
 */
export interface Reduced {
  readonly value: number;
  readonly ordinal: number;
}

export interface Outcome {
  /** The first fault found, with the dispatch that it happened in. Later phases may or may not have run. */
  readonly fault: (Fault & { readonly dispatch: Dispatch }) | undefined;
  /** For each dispatch in order, its reductions in order. */
  readonly reduced: readonly (readonly Reduced[])[];
}

export interface Backend {
  /**
   * Runs the phases one after another; the dispatches of one phase may overlap. Returns the outcome
   * itself if the work is already done. Calls take effect in the order they were made: the `gpu`
   * back end has put its commands in the device's order by the time this returns.
   */
  run(phases: readonly (readonly Dispatch[])[], options: RunOptions): Outcome | Promise<Outcome>;
  /** The generated code, for a person to read. Needs no device and runs nothing. */
  describe(variant: Variant, options: RunOptions): string;
  dispose(): void | Promise<void>;
}

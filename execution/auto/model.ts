// What `auto` expects a launch to take on each back end before it has seen one. Times are in milliseconds.

import type { Work } from '../pipeline/work.ts';
import type { BackendName } from '../policy.ts';

/** A back end's time is `fixed + share * effort`, where effort is the time that `simd` spends computing. */
export interface Rate {
  readonly fixed: number;
  readonly share: number;
}

const NANOSECOND = 1e-6;
const MICROSECOND = 1e-3;

/** One of the planner's simple operations. */
const VECTOR_OPERATION = 0.08 * NANOSECOND;
const SCALAR_OPERATION = 0.3 * NANOSECOND;

/** Copying one byte between host and shared memory, and to or from a GPU. */
export const BYTE_ON_CPU = 0.12 * NANOSECOND;
export const BYTE_TO_GPU = 0.4 * NANOSECOND;

/** Whether any loop of the compiled code uses vectors. */
export function usesVectors(work: Work): boolean {
  return work.pieces.some(({ plan }) => plan.variant !== undefined && plan.variant.vectorLoops.size > 0);
}

/** The time that one thread is expected to spend computing. */
export function effortOf(work: Work): number {
  const perOperation = usesVectors(work) ? VECTOR_OPERATION : SCALAR_OPERATION;
  let cost = 0;
  for (const { plan } of work.pieces) cost += Math.max(1, plan.cost);
  return (cost / Math.max(1, work.pieces.length)) * work.iterations * perOperation;
}

/** How a back end's time depends on the effort, for work with this many pieces. */
export function rateOf(backend: BackendName, work: Work, threads: number): Rate {
  const dispatches = work.pieces.length * MICROSECOND;
  switch (backend) {
    case 'seq':
      return { fixed: dispatches, share: work.compiled === 0 ? 1 : usesVectors(work) ? 6 : 2 };
    case 'simd':
      return { fixed: dispatches, share: 1 };
    case 'threads':
      return { fixed: dispatches + 8 * MICROSECOND, share: 1.1 / threads };
    case 'gpu':
      return { fixed: 10 * dispatches + 500 * MICROSECOND, share: 0.04 };
    default:
      return backend satisfies never;
  }
}

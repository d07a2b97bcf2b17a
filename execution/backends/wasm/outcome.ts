// What a set of finished jobs amounts to.

import type { Outcome, Reduced } from '../backend.ts';
import type { WasmJob } from './jobs.ts';

function firstFault(jobs: readonly WasmJob[]): Outcome['fault'] {
  for (const job of jobs) {
    const fault = job.fault();
    if (fault) return { ...fault, dispatch: job.dispatch };
  }
  return undefined;
}

/** Reads the jobs' results, and closes them. */
export function outcomeOf(jobs: readonly WasmJob[]): Outcome {
  const reduced: Reduced[][] = [];
  if (!firstFault(jobs)) for (const job of jobs) reduced.push(job.reduced());
  const fault = firstFault(jobs);
  for (const job of jobs) job.close();
  return { fault, reduced };
}

// The call behind an allocation, and how it travels with the request to those who observe it.

import type { Call } from '../../resources/stack-table.ts';
import type { AllocateOptions } from './allocation.ts';

/** A call whose stack was taken. */
export interface Sample {
  readonly call: Call;
  /** How many like it this one stands for: 1 over its chance of being taken. */
  readonly weight: number;
}

const SAMPLE = /* @__PURE__ */ Symbol('sample');

/** The options with a sample in them. Malformed ones are left for the allocator to refuse. */
export function withSample<T extends AllocateOptions>(options: T | undefined, sample: Sample | undefined) {
  if (sample === undefined || (options !== undefined && (typeof options !== 'object' || options === null))) {
    return options;
  }
  return { ...(options as T), [SAMPLE]: sample };
}

/** The sample that a request came with. */
export function sampleIn(options: AllocateOptions | undefined): Sample | undefined {
  return (options as { [SAMPLE]?: Sample } | undefined)?.[SAMPLE];
}

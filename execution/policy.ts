// Where and how a launch runs: a policy's public shape, and its checked form.

import { describeValue } from '../resources/format.ts';
import type { RunOptions } from './backends/backend.ts';
import { checkFields, oneOf, wholeNumber } from './check.ts';

/** A back end that runs kernels. */
export type BackendName = 'seq' | 'simd' | 'threads' | 'gpu';

/** A back end, or `auto` for whichever is expected to finish first. */
export type PolicyName = BackendName | 'auto';

/** A policy as plain data. A field that does not apply to the back end is ignored. */
export interface PolicyFields {
  readonly backend: PolicyName;
  /** Names the launch in events, statistics and errors. */
  readonly label?: string | undefined;
  /** On `threads`: the most threads to use. */
  readonly threads?: number | undefined;
  /** On `threads`: how many iterations a thread takes at a time. It never changes a result. */
  readonly chunk?: number | undefined;
  /** On `gpu`: the invocations in one workgroup. */
  readonly workgroupSize?: number | undefined;
  /** `f64` keeps all float arithmetic in 64 bits, even where every float array is a `Float32Array`. CPU only. */
  readonly precision?: 'f32' | 'f64' | undefined;
  /** On `auto`: your promise that the iterations can run in any order, where that cannot be proved. */
  readonly independent?: boolean | undefined;
  /** Stops a launch that has not started, or one that is running on `threads`. */
  readonly signal?: AbortSignal | undefined;
}

/** A checked copy of a policy, taken at the call. */
export interface Settings extends RunOptions {
  readonly backend: PolicyName;
  readonly exact: boolean;
  readonly independent: boolean;
  /** The kernels are memferry's own and known to run as JavaScript, so a warning would give the user nothing to do. */
  readonly expectsScript?: boolean;
  /** Unchecked: only the layer above knows what a manager is. */
  readonly manager: unknown;
}

const NAMES: readonly PolicyName[] = ['seq', 'simd', 'threads', 'gpu', 'auto'];
const FIELDS = [
  'backend',
  'label',
  'threads',
  'chunk',
  'workgroupSize',
  'precision',
  'independent',
  'manager',
  'signal',
];
const PRECISIONS = ['f32', 'f64'];
const NAMED = /* @__PURE__ */ new Map<unknown, Settings>();

/** Checks a policy, given as a name or as data. */
export function settingsOf(policy: unknown): Settings {
  if (typeof policy === 'object' && policy !== null) return fromFields(policy as PolicyFields);
  let settings = NAMED.get(policy);
  if (settings === undefined) {
    settings = fromFields({ backend: oneOf(policy, 'A policy', NAMES) });
    NAMED.set(policy, settings);
  }
  return settings;
}

function fromFields(policy: PolicyFields & { readonly manager?: unknown }): Settings {
  checkFields(policy, 'A policy', FIELDS);
  const { backend, label, threads, chunk, workgroupSize, precision, independent, manager, signal } = policy;
  if (label !== undefined && typeof label !== 'string') throw wrongType('label', 'a string', label);
  if (independent !== undefined && typeof independent !== 'boolean') {
    throw wrongType('independent', 'a boolean', independent);
  }
  // Not `instanceof`, which would refuse a signal from another realm.
  if (signal !== undefined && typeof signal?.throwIfAborted !== 'function') {
    throw wrongType('signal', 'an AbortSignal', signal);
  }
  return {
    backend: oneOf(backend, "A policy's backend", NAMES),
    label,
    threads: threads === undefined ? undefined : wholeNumber(threads, "A policy's threads", 1),
    chunk: chunk === undefined ? undefined : wholeNumber(chunk, "A policy's chunk", 1),
    workgroupSize: workgroupSize === undefined ? undefined : wholeNumber(workgroupSize, "A policy's workgroupSize", 1),
    exact: precision !== undefined && oneOf(precision, "A policy's precision", PRECISIONS) === 'f64',
    independent: independent === true,
    manager,
    signal,
  };
}

function wrongType(field: string, wanted: string, value: unknown): TypeError {
  return new TypeError(`A policy's ${field} must be ${wanted}, but got ${describeValue(value)}.`);
}

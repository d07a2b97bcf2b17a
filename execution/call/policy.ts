// Where and how a launch runs: a policy's public shape, and its checked form.

import { describeValue } from '../../resources/format.ts';
import type { RunOptions } from '../backends/backend.ts';
import { wasmObstacle } from '../backends/cpu/code.ts';
import type { Numerics } from '../compiler/plan.ts';
import type { Purpose, Target } from '../compiler/program.ts';
import { checkFields, oneOf, wholeNumber } from './check.ts';

/** A back end that runs kernels. */
export type BackendName = 'seq' | 'simd' | 'threads' | 'gpu';

/** A back end, or `auto` for whichever is expected to finish first. */
export type PolicyName = BackendName | 'auto';

/** A policy as plain data. A field that does not apply to the back end is ignored. */
export interface PolicyFields {
  /** Where the launch runs, or `auto` for whichever back end is expected to finish first. */
  readonly backend: PolicyName;
  /** Names the launch in events, statistics and errors. */
  readonly label?: string | undefined;
  /** On `threads`: the most threads to use. */
  readonly threads?: number | undefined;
  /** On `threads`: how many iterations a thread takes at a time. It never changes a result. */
  readonly chunk?: number | undefined;
  /** On `gpu`: the invocations in one workgroup. */
  readonly workgroupSize?: number | undefined;
  /** `f32` allows 32-bit arithmetic where every float array is a `Float32Array`. `f64` asks for 64 bits on `gpu` too. */
  readonly precision?: 'f32' | 'f64' | undefined;
  /** On the CPU: allows fused multiply-adds and regrouping an inner loop's sum, so bits may differ between machines. */
  readonly fastMath?: boolean | undefined;
  /** Your promise that the iterations can run in any order. `threads` and `gpu` then refuse no race, and `auto` needs no proof. */
  readonly independent?: boolean | undefined;
  /** Stops a launch that has not started, or one that is running on `threads`. */
  readonly signal?: AbortSignal | undefined;
}

/** A checked copy of a policy, taken at the call. */
export interface Settings extends RunOptions {
  readonly backend: PolicyName;
  /** Equal ones are the same object. */
  readonly numerics: Numerics;
  readonly independent: boolean;
  /** The bodies are memferry's own. As JavaScript they need no checks, and a warning would give the user nothing to do. */
  readonly trusted: boolean;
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
  'fastMath',
  'independent',
  'manager',
  'signal',
];
const PRECISIONS = ['f32', 'f64'] as const;
/** Every `Numerics` there is, by precision and then by `fastMath`. */
const NUMERICS = /* @__PURE__ */ [...PRECISIONS, undefined].map((precision) =>
  [false, true].map((fastMath): Numerics => ({ precision, fastMath })),
);
const NAMED = /* @__PURE__ */ new Map<unknown, Settings>();

const purposes = (packs: Purpose['packs']): Record<Target, Purpose> => ({
  script: { target: 'script', packs },
  f32: { target: 'f32', packs },
  f64: { target: 'f64', packs },
});
const [BRIEF, COMPILED, EXACT] = /* @__PURE__ */ (['never', 'compiled', 'always'] as const).map(purposes);

/** What each policy wants of the front end, given the precision that it names. `auto` packs later, if at all. */
const PURPOSES: Readonly<Record<PolicyName, (precision: Numerics['precision']) => Purpose>> = {
  seq: () => BRIEF.script,
  simd: (precision) => COMPILED[precision ?? 'f64'],
  threads: (precision) => COMPILED[precision ?? 'f64'],
  gpu: (precision) => EXACT[precision ?? 'f32'],
  // With no WebAssembly, what does not go to the GPU runs as JavaScript.
  auto: (precision) => BRIEF[precision === 'f32' ? precision : wasmObstacle() ? 'script' : 'f64'],
};

/** What a launch's program is wanted for. With `packs`, it is to be ready to run compiled. */
export function purposeOf({ backend, numerics }: Pick<Settings, 'backend' | 'numerics'>, packs = false): Purpose {
  const purpose = PURPOSES[backend](numerics.precision);
  return packs && purpose.packs === 'never' ? COMPILED[purpose.target] : purpose;
}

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
  const { backend, label, threads, chunk, workgroupSize, precision, fastMath, independent, manager, signal } = policy;
  if (label !== undefined && typeof label !== 'string') throw wrongType('label', 'a string', label);
  if (independent !== undefined && typeof independent !== 'boolean') {
    throw wrongType('independent', 'a boolean', independent);
  }
  if (fastMath !== undefined && typeof fastMath !== 'boolean') throw wrongType('fastMath', 'a boolean', fastMath);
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
    numerics: numericsOf(
      precision === undefined ? undefined : oneOf(precision, "A policy's precision", PRECISIONS),
      fastMath === true,
    ),
    independent: independent === true,
    trusted: false,
    manager,
    signal,
  };
}

/** The one object for these fields. */
export function numericsOf(precision: Numerics['precision'], fastMath: boolean): Numerics {
  return NUMERICS[precision === undefined ? PRECISIONS.length : PRECISIONS.indexOf(precision)][Number(fastMath)];
}

function wrongType(field: string, wanted: string, value: unknown): TypeError {
  return new TypeError(`A policy's ${field} must be ${wanted}, but got ${describeValue(value)}.`);
}

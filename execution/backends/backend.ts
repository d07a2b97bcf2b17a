// The one interface between a launch and whatever runs it.
//
// Order and ownership: the launch waits for conflicting work, brings each array's footprint into the executable's
// space and holds it there until `run` has settled. A back end owns only its code and its own working memory.

import type { Hold } from '../../managed/residency/hold.ts';
import type { Target } from '../../managed/residency/needs.ts';
import type { Loop } from '../call/loop.ts';
import type { BackendName, Settings } from '../call/policy.ts';
import type { Domain, LaunchFacts, Plan, Variant } from '../compiler/plan.ts';
import type { Unsupported } from '../compiler/program.ts';
import type { Schedule } from '../ranges/schedule.ts';

/** One loop over one of its domains. */
export interface Step {
  /** Its position among the steps, which are in sequential order. */
  readonly index: number;
  /** The position of its loop in the launch. */
  readonly loop: number;
  readonly domain: Domain;
  /** Without a variant, the step runs as JavaScript. */
  readonly plan: Plan;
  /** For each of the loop's arrays, and then for the indices of a compiled list: its slot in the launch's `Hold`. */
  readonly slots: readonly number[];
  /** As in its loop. */
  readonly place: Loop['place'];
}

/** A launch as planned for one back end. It refers to no array, and serves every call that it fits. */
export interface Work {
  readonly steps: readonly Step[];
  /** The same steps. Phases run in turn, and the steps of one phase may overlap in time. */
  readonly phases: readonly (readonly Step[])[];
  /** The bodies are memferry's own, and need no checks. */
  readonly trusted: boolean;
}

/** One call of prepared work. */
export interface Launch {
  readonly loops: readonly Loop[];
  readonly settings: Settings;
  /** The caller's code has run since the call. */
  readonly hasWaited: boolean;
  /** By step: where the back end leaves the reductions of each step that has any. */
  readonly reduced: (readonly Reduced<unknown>[])[];
}

/** Work that a back end has made ready to run any number of times. A method that need not wait returns nothing. */
export interface Executable {
  /** Where the arrays must be. Read at each run. */
  readonly space: Target;
  /** Called in the launch's turn, before any data moves, and again after any promise that it returns. */
  ready?(launch: Launch): Promise<unknown> | undefined;
  /** Throws, or rejects, with the error that the user is to see. */
  run(launch: Launch, hold: Hold): Promise<void> | undefined;
}

/** A back end's part of what `explain` says. */
export interface Description {
  /** Undefined where the body's own source would run. */
  readonly source?: string;
  readonly vectorized?: boolean;
  readonly native?: boolean;
  /** In sentences. */
  readonly reason?: string;
}

/** One way to run launches, for one manager. */
export interface Backend {
  readonly name: BackendName;
  /** What to plan for. */
  readonly target: LaunchFacts['target'];
  /** Where it usually needs arrays. */
  readonly space: Target;
  /** Iterations may run at the same time, and so in any order. */
  readonly concurrent: boolean;
  /** Work is in a device's queue when `run` returns, so later work for that device need not wait for its end. */
  readonly onDevice: boolean;
  /** The user asked for JavaScript's own behaviour, in which an index outside an array is no error. */
  readonly verbatim: boolean;
  /** The same iterations in the same order, in domains that suit compiled code here. */
  arrange?(schedule: Schedule): Schedule;
  /** Why a loop can never run here and what to do, to follow "The kernel". `obstacle` is why it cannot be compiled. */
  refusal?(loop: Loop, obstacle: Unsupported | undefined, settings: Settings): string | undefined;
  /** Why the work cannot run in this process, as far as is known without waiting. Asked at each call. */
  unavailable?(work: Work): Error | undefined;
  prepare(work: Work): Executable;
  /** Whether an error means that a worker or device went away, and that the same work may be tried here again. */
  isLoss?(error: unknown): boolean;
  /** Describes a loop's code, of which it has none if it runs as JavaScript. Needs no device and runs nothing. */
  describe(variants: readonly Variant[], loop: Loop, settings: Settings): Description | Promise<Description>;
  dispose?(): void | Promise<void>;
}

/** Whether every step has compiled code. */
export function isCompiled({ steps }: Work): boolean {
  return steps.every(({ plan }) => plan.variant !== undefined);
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
 * One reduction over a whole step. `ordinal` is for `minLoc` and `maxLoc`: that of the first
 * iteration with the value. `min` and `max` follow `Math.min` and `Math.max`, and for `minLoc` and
 * `maxLoc` a NaN beats every number.
 */
export interface Reduced<Value = number> {
  readonly value: Value;
  readonly ordinal: number;
  /** From compiled code, for a custom reducer: its fields, which stand for the value. */
  readonly fields?: readonly number[];
}

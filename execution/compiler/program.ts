// What the front end is asked for, and what it gives back: a body resolved against one shape of arguments.

import type { Addressing } from '../../managed/elements/layout.ts';
import type { Template } from './fields.ts';
import type { Reach } from './frontend/arguments/reach.ts';
import type { BinsCombiner, Combiner, Kernel } from './ir.ts';

// biome-ignore lint/suspicious/noExplicitAny: a body or a combiner takes whatever its launch passes
export type AnyFunction = (...parameters: any[]) => unknown;

export interface ReductionSignature {
  /** The property of the body's result, or undefined where the body returns the value itself. */
  readonly key: string | undefined;
  readonly op: Combiner['op'];
  /** `template` is missing where the identity is not made of a few numbers and booleans. */
  readonly custom?: { readonly identity: unknown; readonly combine: AnyFunction; readonly template?: Template };
  readonly bins?: Omit<BinsCombiner, 'op'>;
  /** For `bins` and a custom one: text that differs wherever their compiled code must. */
  readonly form?: string;
}

export interface TeamSignature {
  /** Threads on each axis, padded to three with 1. */
  readonly threads: readonly number[];
  /** Teams on each axis, padded to three with 1. Read like scalars: a new count does not recompile. */
  readonly teams: readonly number[];
  /** Added to the body's arguments under these names. */
  readonly scratch: readonly {
    readonly name: string;
    readonly type: AnyTypedArrayConstructor;
    readonly length: number;
    /** Set for scratch with several indices, which the body sees as a view. */
    readonly addressing?: Addressing;
  }[];
}

/** The constructor of any typed array, such as `Float32Array`. */
export type AnyTypedArrayConstructor = new (length: number) => ArrayBufferView;

/** How a body is called. */
export interface Signature {
  /** The number of loop indices before the arguments; for a `launch`, the number of team axes. */
  readonly rank: number;
  /** Empty for a `forall`. */
  readonly reductions: readonly ReductionSignature[];
  readonly team?: TeamSignature;
}

/**
 * What a program is wanted for. For `script`, the user's own function will run, so a large body is not lowered.
 * For `f32`, plain tables of numbers are packed in 32 bits, unless the kernel has a `Float64Array`.
 */
export type Target = 'script' | 'f32' | 'f64';

/** How a policy wants a call's arguments read. */
export interface Purpose {
  readonly target: Target;
  /** Whether plain arrays are packed at the call. `always` is for the GPU. For `compiled`, a body that did not compile is not tried on new ones. */
  readonly packs: 'always' | 'compiled' | 'never';
}

/** An array that the body may use. */
export interface ArrayUse {
  /** The user's path to it, such as `mesh.x`. */
  readonly name: string;
  /** Both are set where the use cannot be seen. Neither is where only its length is used. */
  readonly reads: boolean;
  readonly writes: boolean;
}

/** Why a body is outside the kernel language. */
export interface Unsupported {
  /** One clause, such as "`try` is not in the kernel language". */
  readonly reason: string;
  /** The line of source with a marker under the place. */
  readonly excerpt: string;
  /** A sentence that says how to rewrite it. */
  readonly advice?: string;
}

/** Exactly one of `kernel`, `unsupported` and `reach` is set. The last is for running the body as JavaScript. */
export interface Program {
  readonly kernel: Kernel | undefined;
  readonly unsupported: Unsupported | undefined;
  readonly reach: Reach | undefined;
  /** By slot. The same slots as the argument arrays of `kernel`. */
  readonly arrays: readonly ArrayUse[];
  /** The body's source. */
  readonly source: string;
}

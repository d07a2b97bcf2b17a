// What the analyses take from a launch, and what they conclude about it.

import type { Footprint } from '../../managed/elements/footprint.ts';
import type { Shaping } from './analysis/scalars.ts';
import type { Accumulate, For, Kernel, KernelArray } from './ir.ts';
import type { VectorLoop } from './vectorize/candidates.ts';

/** The values `begin + k * step` for `k` in [0, count). They fit in an `i32`. */
export interface Axis {
  readonly begin: number;
  readonly step: number;
  readonly count: number;
}

/** A count, a `range`, a `grid` or a set of teams: one axis per index of the kernel. */
export interface BoxDomain {
  readonly kind: 'box';
  readonly axes: readonly Axis[];
  /** Positions in `axes`, from the outermost loop to the innermost. */
  readonly order: readonly number[];
  /** The tile's size on each axis. */
  readonly tile?: readonly number[];
}

/** `count` indices read from an `Int32Array`, starting at its element `first`. */
export interface ListDomain {
  readonly kind: 'list';
  readonly first: number;
  readonly count: number;
  readonly min: number;
  readonly max: number;
  /** No index appears twice. */
  readonly unique: boolean;
}

/**
 * The iterations of one dispatch; never empty. An iteration's *ordinal* is its place in a list, or in
 * a box counted row by row in the order of `axes`, whatever `order` and `tile` say.
 */
export type Domain = BoxDomain | ListDomain;

/** Arrays with the same `group` overlap in memory; `byteOffset` says where each starts. */
export interface Alias {
  readonly group: number;
  readonly byteOffset: number;
}

/** What a policy says of float arithmetic. */
export interface Numerics {
  /** Undefined for the target's own width: 64 bits on the CPU. */
  readonly precision: 'f32' | 'f64' | undefined;
  /** Multiplies may be fused with adds, and an inner loop's sum may be regrouped. */
  readonly fastMath: boolean;
}

export interface LaunchFacts {
  /** `javascript` asks only what the launch touches, for running the user's own function. */
  readonly target: 'cpu' | 'gpu' | 'javascript';
  readonly numerics: Numerics;
  /** Whether other threads may use the arrays meanwhile. If not, an atomic operation is a plain one, in order. */
  readonly concurrent: boolean;
  readonly domain: Domain;
  readonly scalars: readonly number[];
  /** The element count of each argument array, by slot. */
  readonly lengths: readonly number[];
  /** By slot, or undefined where no two arrays overlap. */
  readonly aliases: readonly (Alias | undefined)[] | undefined;
}

/** Whether the iterations can run in any order. `reason` names the array. */
export type Independence =
  | { readonly kind: 'independent' }
  /** `isWorthTrying`: the doubt is about indices that come from no data, so a trial run may settle it. */
  | { readonly kind: 'unknown'; readonly reason: string; readonly isWorthTrying?: boolean }
  | { readonly kind: 'collides'; readonly reason: string };

/**
 * A kernel specialised for a target and a form of domain. Launches that can share compiled code get
 * the same object, so a back end caches its code in a `WeakMap` keyed by this.
 */
export interface Variant {
  /**
   * For the GPU, `f64` appears only where whole numbers may not fit 32 bits. It must still behave as an
   * IEEE double there, under every operator but `sqrt` and the `MathFunction`s.
   */
  readonly kernel: Kernel;
  /** `f64` if every float is what JavaScript's arithmetic gives, whatever instructions compute it. */
  readonly precision: 'f32' | 'f64';
  /** `list`, or the order of a box's axes from the outermost loop to the innermost. */
  readonly form: 'list' | readonly number[];
  /** CPU only: the step of the innermost axis, if the code is made for that one alone. */
  readonly innerStep: number | undefined;
  /** CPU only: a guarded vector store may rewrite the elements that it skips, as no other thread writes them. */
  readonly blendsStores: boolean;
  /** CPU only: an array that the kernel writes overlaps another argument. */
  readonly aliased: boolean;
  /** CPU only: the kernel has atomic operations, and other threads may use their arrays meanwhile. */
  readonly concurrent: boolean;
  /** CPU only: as in `Numerics`. */
  readonly fastMath: boolean;
  /** CPU only: the arrays that each thread may update in a copy of its own, with what merges the copies. */
  readonly privatised: ReadonlyMap<KernelArray, Accumulate['op']>;
  /** CPU only: the loops to vectorise. `indices` is the innermost loop over the domain. */
  readonly vectorLoops: ReadonlyMap<For | 'indices', VectorLoop>;
  /** CPU only: why no loop is vectorised. */
  readonly scalarReason: string | undefined;
}

export interface Plan {
  /** Undefined for the `javascript` target. */
  readonly variant: Variant | undefined;
  /** By slot, for the argument arrays. */
  readonly footprints: readonly Footprint[];
  readonly independence: Independence;
  /** The slots of the only scalars that the plan depends on. */
  readonly shapedBy: readonly Shaping[];
  /** As in the facts. */
  readonly concurrent: boolean;
  /** A rough count of simple operations in one iteration. */
  readonly cost: number;
  /** False if a loop's length depends on data, so that `cost` is a guess. */
  readonly costIsBounded: boolean;
  /** The domain that the variant is for, where that is the launch's in another order. */
  readonly reordered: BoxDomain | undefined;
  /** Every index is proved inside its array. */
  readonly inBounds: boolean;
  /** Compiled code may stop at an access that JavaScript would allow: see `BoundSite.outgrows`. */
  readonly mayOutgrow: boolean;
  /** An access that is certain to fail, so that the launch can be refused before it changes anything. */
  readonly certainFault: Fault | undefined;
}

/** A failed `bound`. */
export interface Fault {
  readonly site: number;
  /** The checked value; negative if it was negative, fractional or NaN, and then not exact. */
  readonly value: number;
  readonly limit: number;
}

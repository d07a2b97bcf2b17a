// What it takes to run the user's own function over one domain.

import type { Resolved } from '../../compiler/frontend/resolve.ts';
import type { Domain } from '../../compiler/plan.ts';
import type { AnyFunction, Signature } from '../../compiler/program.ts';
import type { Reduced } from '../backend.ts';

/** A typed array of any element type. */
export type ScriptArray = ArrayBufferView & { readonly length: number; [index: number]: number | bigint };

/** One body over one domain. For a `launch`, the domain's axes are the teams' z, y and x. */
export interface ScriptJob {
  readonly body: AnyFunction;
  readonly signature: Signature;
  /** Its program has a `reach`. */
  readonly resolved: Resolved;
  /** By slot, whole and unwrapped. */
  readonly arrays: readonly ScriptArray[];
  readonly domain: Domain;
  /** The indices of a list domain, which starts at their element `domain.first`. */
  readonly list: Int32Array | undefined;
  /** The caller's code has run since the call. */
  readonly hasWaited: boolean;
  /** Reductions are to be grouped as the workers would group them. */
  readonly inBlocks: boolean;
}

/** The value is a BigInt where the body returns those, and anything at all for a reducer of the user's own. */
export type ScriptReduced = Reduced<unknown>;

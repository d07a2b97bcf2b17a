// What a body that runs as JavaScript may touch, worked out from its source as it is written.

import type { AnyNode } from 'acorn';
import type { Source } from '../syntax/source.ts';
import type { Tests } from '../syntax/value-flow.ts';

/** A function of the user's that a copy can be made of. */
export interface Copyable {
  /** The position of its guard, or −1 for a body that captures nothing. */
  readonly position: number;
  readonly source: Source;
}

/** An index. A `ticket` is the old value from an atomic update, and a `counter` runs from `a` to `b`, both included. */
export type Term =
  | { readonly kind: 'any' | 'ticket' }
  | { readonly kind: 'number'; readonly value: number }
  | { readonly kind: 'index'; readonly axis: number }
  | { readonly kind: 'argument'; readonly position: number }
  | { readonly kind: 'element'; readonly at: Term }
  | { readonly kind: 'either' | 'counter'; readonly a: Term; readonly b: Term }
  | { readonly kind: 'operator'; readonly operator: string; readonly a: Term; readonly b: Term };

/** One place where an element is read or stored. */
export interface Access {
  readonly indices: readonly Term[];
  readonly isAtomic: boolean;
}

/** The conclusions of `effects/` about one body and one shape of arguments. */
export interface Reach {
  /** Why the body may touch more than its arrays: it changes an object, or part of what it reaches was not looked at. */
  readonly unknown: string | undefined;
  /** Why its arguments would not behave the same on a worker. */
  readonly unportable: string | undefined;
  /** The members of the language's globals that it uses, which a worker has its own of. */
  readonly builtIns: readonly string[];
  /** Large containers were left unread, so a worker needs a thorough reading. */
  readonly isPartial: boolean;
  /** Code is called whose source does not tell all, and which could set what helpers capture. */
  readonly callsOpaque: boolean;
  /** The complaint about an argument that the body needs and lacks. */
  readonly missing: string | undefined;
  /** The body, unless only the user's own function will do. */
  readonly body: Copyable | undefined;
  readonly helpers: readonly Copyable[];
  /** For a call: the positions of the functions that it may be of. */
  readonly calls: ReadonlyMap<AnyNode, ReadonlySet<number>>;
  /** The computed members whose object is no typed array. */
  readonly plain: ReadonlySet<AnyNode>;
  /** Those whose key is one of the loop's own indices, with the arrays that they may be of. */
  readonly byIndex: ReadonlyMap<AnyNode, { readonly axis: number; readonly slots: readonly number[] }>;
  /** By slot: every access to the array's elements, or undefined if some cannot be seen. */
  readonly accesses: readonly (readonly Access[] | undefined)[];
  /** Copies of the body and of `helpers` stand for every function that runs. */
  readonly copiesAll: boolean;
  /** They stand for every function that indexes anything. */
  readonly checksAll: boolean;
  readonly tests: Tests;
}

// What a program assumes about one value among its arguments.

import type { AxisAddressing } from '../../../../managed/elements/layout.ts';
import type { Purity } from './getters.ts';
import type { Table } from './table.ts';

/** What a value is. `opaque` is an object with hidden state, such as a `Map`; `same` is a link to an earlier guard's value. */
export type Kind =
  | 'number'
  | 'boolean'
  | 'array'
  | 'view'
  | 'object'
  | 'list'
  | 'function'
  | 'builtin'
  | 'atomic'
  | 'undefined'
  | 'null'
  | 'string'
  | 'bigint'
  | 'symbol'
  | 'opaque'
  | 'same';

/** How a value is reached. */
export type Step =
  // From its parent: a property, the getter of one, the prototype, what a function captures, a number that stands for
  // an object, and one of the values inside a table.
  | 'key'
  | 'getter'
  | 'prototype'
  | 'captures'
  | 'address'
  | 'sample'
  // From the guard itself.
  | 'constant'
  // From the call.
  | 'arguments'
  | 'body'
  | 'combine'
  | 'identity'
  | 'teams'
  | 'threads';

/** One number of a view's addressing. */
export interface ViewField {
  readonly axis: number;
  readonly field: keyof AxisAddressing;
}

/** The form of a view that is compiled in, and the scalar slots for the rest of it. */
export interface ViewGuard {
  /** For each axis, the size of a tile or 0. */
  readonly tiles: readonly number[];
  /** The names along the last axis, if the view's elements are objects. */
  readonly fieldNames: readonly string[] | undefined;
  /** An axis with stride 1, or −1. */
  readonly unitAxis: number;
  base: number;
  readonly fields: (ViewField & { readonly slot: number })[];
  /** The numbers that are compiled in. */
  readonly pinned: (ViewField & { readonly value: number })[];
}

/** One value that a body uses. A guard comes after its parent's, and keeps none of the user's objects alive. */
export class Guard {
  /** The position of its parent's guard, or −1. */
  readonly parent: number;
  readonly step: Step;
  readonly key: string;
  /** The user's path to it. */
  readonly name: string;
  kind: Kind = 'undefined';
  /** An array's type, a function's source, an object's prototype id, a built-in itself, or the position of the `same` object. */
  expected: unknown = undefined;
  /** Its slot among the arrays, or −1. */
  slot = -1;
  /** The scalar slot for its value, or for an array's length, or −1. */
  scalar = -1;
  view: ViewGuard | undefined = undefined;
  /** All of an object's own keys, where the body may look at any. */
  keys: readonly string[] | undefined = undefined;
  /** For a number, a boolean or a string: `expected` is its value, which is compiled in. */
  pinned = false;
  /** For a number: it is whole and not negative. */
  counts = false;
  minLength = 0;
  maxLength = Infinity;
  /** A list that holds only primitives, taken whole. */
  primitives = false;
  /** For a list: the form of its elements, in place of a guard for each. */
  table: Table | undefined = undefined;
  /** For a `constant`: the numbers of the body's own literals. */
  constant: ArrayBufferView | undefined = undefined;
  /** Whether it is an own property of its parent. */
  own = false;
  /** The position of what `super` refers to in a method, or of the class that a class extends. */
  superclass = -1;
  /** For a function: the position of the value of each name that it takes from outside itself. */
  bindings: Map<string, number> | undefined = undefined;
  /** It is a variable that a function captures, which the function itself would find as it is now. */
  captured = false;
  /** How a `key` of an object is read: as data that no getter may take the place of, or by a getter, at the call. */
  read: 'data' | Purity | undefined = undefined;
  /** For an array or a list: the members that the body uses, each with the id of its function, or 0 for no function. */
  members: [key: PropertyKey, id: number][] | undefined = undefined;
  /** For a typed array: its `length` or the like is not its real one. */
  lies = false;
  /** For an object or a list: the body reaches values in it that have no guards. */
  unread = false;
  /** For an object or a list: it is a `Proxy`. */
  isProxy = false;
  /** For a view in JavaScript: what `get` gives is tested for `undefined`, which it gives outside the view. */
  isTested = false;
  /** The body changes it. */
  changed = false;
  /** Checking it takes a time that grows with the data, so a brief match passes it over. */
  costly = false;

  constructor(parent: number, step: Step, key: string, name: string) {
    this.parent = parent;
    this.step = step;
    this.key = key;
    this.name = name;
  }
}

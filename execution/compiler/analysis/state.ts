// What is known at one point of a kernel, on the paths that reach it.

import type { KernelArray } from '../ir.ts';
import { type Affine, sameForm } from './affine.ts';
import { join, type Range } from './range.ts';

/** A store that has happened on every path. */
export interface CertainStore {
  readonly array: KernelArray;
  readonly form: Affine;
}

export interface State {
  /** By variable id. */
  readonly variables: (Range | undefined)[];
  stores: readonly CertainStore[];
}

/** A state that can change without changing this one. */
export function copyState(state: State): State {
  return { variables: state.variables.slice(), stores: state.stores };
}

/** What holds on both paths. Undefined stands for a point that cannot be reached. */
export function joinStates(a: State | undefined, b: State | undefined): State | undefined {
  if (!a || !b) return a ?? b;
  const variables = a.variables.slice();
  b.variables.forEach((range, id) => {
    const other = variables[id];
    variables[id] = range && other ? join(other, range) : (range ?? other);
  });
  const inBoth = (store: CertainStore): boolean =>
    b.stores.some((other) => other.array === store.array && sameForm(other.form, store.form));
  return { variables, stores: a.stores === b.stores ? a.stores : a.stores.filter(inBoth) };
}

// A view as a body that runs as JavaScript sees it.

import type { TypedArray } from '../../../managed/elements/element-types.ts';
import { type Addressing, type AxisSelection, indexedAxes } from '../../../managed/elements/layout.ts';
import { accessView } from '../../../managed/elements/view-access.ts';

/** What the classes here use of a view. */
interface Access {
  readonly rank: number;
  readonly extents: readonly number[];
  readonly offsets: readonly number[];
  get(...indices: number[]): unknown;
  set(...indices: unknown[]): void;
  subview(selection: readonly AxisSelection[], options?: object): unknown;
}

/** Tests the indices in a form that an engine can inline, and leaves the error, and all else, to the view that checks. */
class Checked {
  declare readonly rank: number;
  declare readonly extents: readonly number[];
  declare readonly offsets: readonly number[];
  declare readonly quick: Access;
  declare readonly exact: Access;

  constructor(quick: Access, exact: Access) {
    this.rank = quick.rank;
    this.extents = quick.extents;
    this.offsets = quick.offsets;
    this.quick = quick;
    this.exact = exact;
  }

  has(axis: number, index: number): boolean {
    return (
      typeof index === 'number' && (index | 0) === index && (index - this.offsets[axis]) >>> 0 < this.extents[axis]
    );
  }

  subview(selection: readonly AxisSelection[], options?: object): unknown {
    return this.exact.subview(selection, options);
  }
}

class Checked1 extends Checked {
  get(i: number) {
    return this.has(0, i) ? this.quick.get(i) : this.exact.get(i);
  }
  set(i: number, value: unknown) {
    if (this.has(0, i)) this.quick.set(i, value);
    else this.exact.set(i, value);
  }
}

class Checked2 extends Checked {
  get(i: number, j: number) {
    return this.has(0, i) && this.has(1, j) ? this.quick.get(i, j) : this.exact.get(i, j);
  }
  set(i: number, j: number, value: unknown) {
    if (this.has(0, i) && this.has(1, j)) this.quick.set(i, j, value);
    else this.exact.set(i, j, value);
  }
}

class Checked3 extends Checked {
  get(i: number, j: number, k: number) {
    return this.has(0, i) && this.has(1, j) && this.has(2, k) ? this.quick.get(i, j, k) : this.exact.get(i, j, k);
  }
  set(i: number, j: number, k: number, value: unknown) {
    if (this.has(0, i) && this.has(1, j) && this.has(2, k)) this.quick.set(i, j, k, value);
    else this.exact.set(i, j, k, value);
  }
}

/** A view whose `get` gives `undefined` outside it. */
class Tested extends Checked {
  get(...indices: number[]) {
    return indices.every((index, axis) => this.has(axis, index)) ? this.exact.get(...indices) : undefined;
  }
  set(...operands: unknown[]) {
    this.exact.set(...operands);
  }
  override subview(selection: readonly AxisSelection[], options?: object): unknown {
    const part = this.exact.subview(selection, options) as Access;
    return new Tested(part, part);
  }
}

const BY_RANK = [Checked1, Checked2, Checked3];

/** A view's elements in `data`. Given a name, every index is checked and a `BoundsError` uses that name. */
export function viewFor(addressing: Addressing, data: TypedArray, name: string | undefined, isTested = false): unknown {
  const view = accessView(addressing, data, name) as unknown as Access;
  if (isTested) return new Tested(view, view);
  const Class = name === undefined ? undefined : BY_RANK[indexedAxes(addressing).length - 1];
  return Class ? new Class(accessView(addressing, data) as unknown as Access, view) : view;
}

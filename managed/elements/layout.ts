// Layouts of multi-dimensional views, reduced to plain index arithmetic.

import { checkCount } from '../../resources/checks.ts';
import { describeValue } from '../../resources/format.ts';

/**
 * The order of a view's elements in its array.
 *
 * - `'right'`: row-major; the last index has unit stride.
 * - `'left'`: column-major; the first index has unit stride.
 * - A permutation such as `[2, 0, 1]`: the axes from the largest stride to the unit stride.
 * - `{ tile }`: tiles of that size one after another, with `order` both among and inside them.
 *
 * A view's `fields` are one more axis, after the last. A permutation that leaves it out interleaves them, and a tile
 * that leaves it out holds them all.
 */
export type Layout = AxisOrder | { readonly tile: readonly number[]; readonly order?: AxisOrder };

/** Which axis has stride 1: the last, the first, or the last in a list of all the axes. */
export type AxisOrder = 'right' | 'left' | readonly number[];

/**
 * With `k = index - origin` in [0, extent), an axis adds `k * stride` to the element's position, or if it
 * is tiled, `floor((k + phase) / tile) * tileStride + ((k + phase) % tile) * stride`.
 */
export interface AxisAddressing {
  readonly origin: number;
  readonly extent: number;
  readonly stride: number;
  /** 0 for an axis that is not tiled. */
  readonly tile: number;
  readonly tileStride: number;
  /** How far into its first tile a sub-view starts. */
  readonly phase: number;
}

/** Where each element of a view is in its array. */
export interface Addressing {
  readonly base: number;
  readonly axes: readonly AxisAddressing[];
  /** If given, the last axis takes no index: it runs over these fields of each element. */
  readonly fields?: readonly string[];
  /** The array must have this many elements. */
  readonly span: number;
}

/** For one axis of a sub-view: an index to fix it at, `[begin, end]` to narrow it, or `null` to keep all of it. */
export type AxisSelection = number | readonly [begin: number, end: number] | null;

const MAX_RANK = 8;
const MAX_INDEX = 2 ** 31 - 1;

/** What the axis adds to an element's position, `k` steps from its origin. */
export function axisOffset(axis: AxisAddressing, k: number): number {
  if (axis.tile === 0) return k * axis.stride;
  const at = k + axis.phase;
  return Math.floor(at / axis.tile) * axis.tileStride + (at % axis.tile) * axis.stride;
}

/** The axes that take an index. */
export function indexedAxes({ axes, fields }: Addressing): readonly AxisAddressing[] {
  return fields === undefined ? axes : axes.slice(0, -1);
}

/** Checks a view's shape and works out its addressing. */
export function address(
  extents: readonly number[],
  layout: Layout = 'right',
  offsets?: readonly number[],
  fieldNames?: readonly string[],
): Addressing {
  if (!Array.isArray(extents)) {
    throw new TypeError(`A view's extents must be an array such as [rows, columns], not ${describe(extents)}.`);
  }
  const rank = extents.length;
  if (rank < 1 || rank > MAX_RANK) throw new RangeError(`A view has 1 to ${MAX_RANK} extents, not ${rank}.`);
  perAxis('extents', extents, rank, 0);
  if (offsets !== undefined) perAxis('offsets', offsets, rank, -MAX_INDEX);
  const tiled = typeof layout === 'object' && layout !== null && 'tile' in layout;
  const fields = fieldNames === undefined ? undefined : checkFields(fieldNames);
  const counts = fields ? [...extents, fields.length] : extents;
  const completed = <T>(given: T, last: number) =>
    fields && Array.isArray(given) && given.length === rank ? [...given, last] : given;
  const tile = tiled ? perAxis('tile', completed(layout.tile, counts[counts.length - 1]), counts.length, 1) : undefined;
  const fastestFirst = permutation(
    completed(tiled ? (layout.order ?? 'right') : layout, rank),
    counts.length,
  ).reverse();

  const strides: number[] = [];
  const tileStrides: number[] = [];
  let size = 1;
  for (const axis of fastestFirst) {
    strides[axis] = size;
    size *= (tile ?? counts)[axis];
  }
  if (tile) {
    for (const axis of fastestFirst) {
      tileStrides[axis] = size;
      size *= Math.ceil(counts[axis] / tile[axis]);
    }
  }
  const axes = counts.map((extent, axis) => ({
    origin: offsets?.[axis] ?? 0,
    extent,
    stride: strides[axis],
    tile: tile?.[axis] ?? 0,
    tileStride: tileStrides[axis] ?? 0,
    phase: 0,
  }));
  return { base: 0, axes, fields, span: size };
}

/** The addressing of part of a view. Its indices start at `offsets`, or at 0, and it keeps every field. */
export function select(
  parent: Addressing,
  selection: readonly AxisSelection[],
  offsets?: readonly number[],
): Addressing {
  const { fields } = parent;
  const indexed = indexedAxes(parent);
  if (!Array.isArray(selection) || selection.length !== indexed.length) {
    throw new TypeError(
      `A sub-view takes an index, [begin, end] or null for each of the view's ${indexed.length} axes, not ${describe(selection)}.`,
    );
  }
  let base = parent.base;
  const kept: AxisAddressing[] = [];
  indexed.forEach((axis, position) => {
    const { origin, extent, tile } = axis;
    const part: AxisSelection = selection[position] ?? [origin, origin + extent];
    if (!Array.isArray(part)) {
      base += axisOffset(axis, checkCount(part, `The index on axis ${position}`, origin, origin + extent - 1) - origin);
      return;
    }
    const begin = checkCount(part[0], `The beginning on axis ${position}`, origin, origin + extent);
    const end = checkCount(part[1], `The end on axis ${position}`, begin, origin + extent);
    const skipped = begin - origin + axis.phase;
    base += tile === 0 ? skipped * axis.stride : Math.floor(skipped / tile) * axis.tileStride;
    kept.push({ ...axis, extent: end - begin, phase: tile === 0 ? 0 : skipped % tile });
  });
  if (kept.length === 0) throw new RangeError('A sub-view must keep at least one axis. For one element use pick().');
  if (offsets !== undefined) perAxis('offsets', offsets, kept.length, -MAX_INDEX);
  const axes = kept.map((axis, position) => ({ ...axis, origin: offsets?.[position] ?? 0 }));
  if (fields) axes.push(parent.axes[indexed.length]);
  if (axes.some((axis) => axis.extent === 0)) return { base: 0, axes, fields, span: 0 };
  return { base, axes, fields, span: axes.reduce((last, axis) => last + axisOffset(axis, axis.extent - 1), base) + 1 };
}

/** How many elements an array needs to hold a view of this shape. Tiles at the edges are stored whole. */
export function viewLength(extents: readonly number[], layout?: Layout, fields?: readonly string[]): number {
  return address(extents, layout, undefined, fields).span;
}

/**
 * The layout for a kernel whose parallel index is the view's first: each iteration's elements lie together
 * on the CPU, and neighbouring iterations' elements lie together on the GPU.
 */
export function layoutFor(policy: string | { readonly backend?: string }): 'right' | 'left' {
  const backend = typeof policy === 'object' && policy !== null ? (policy.backend ?? 'auto') : policy;
  if (!['seq', 'simd', 'threads', 'gpu', 'auto'].includes(backend as string)) {
    throw new TypeError(`There is no policy ${describe(backend)}. Use 'seq', 'simd', 'threads', 'gpu' or 'auto'.`);
  }
  return backend === 'gpu' ? 'left' : 'right';
}

function perAxis(what: string, values: readonly number[], rank: number, least: number): readonly number[] {
  if (!Array.isArray(values) || values.length !== rank) {
    throw new TypeError(`A view with ${rank} axes needs ${rank} numbers as its ${what}, not ${describe(values)}.`);
  }
  for (let axis = 0; axis < rank; axis++) checkCount(values[axis], `A view's ${what}[${axis}]`, least, MAX_INDEX);
  return values;
}

function checkFields(fields: readonly string[]): readonly string[] {
  const names: unknown[] = Array.isArray(fields) ? [...fields] : [];
  if (names.length === 0 || names.some((name) => typeof name !== 'string')) {
    throw new TypeError(`A view's fields must be one or more names such as ['x', 'y'], not ${describe(fields)}.`);
  }
  if (new Set(names).size < names.length || names.includes('__proto__')) {
    throw new RangeError(`A view's fields ${describe(fields)} must all differ, and none may be '__proto__'.`);
  }
  return Object.freeze(names as string[]);
}

function permutation(order: AxisOrder, rank: number): number[] {
  const axes = Array.from({ length: rank }, (_, axis) => axis);
  if (order === 'right') return axes;
  if (order === 'left') return axes.reverse();
  if (!Array.isArray(order)) {
    throw new TypeError(`A layout is 'right', 'left', a permutation of the axes or { tile }, not ${describe(order)}.`);
  }
  if (order.length !== rank || !axes.every((axis) => order.includes(axis))) {
    throw new RangeError(`The layout ${describe(order)} must name each of the axes ${axes.join(', ')} once.`);
  }
  return [...order];
}

function describe(value: unknown): string {
  return Array.isArray(value) && value.length <= MAX_RANK + 1
    ? `[${value.map(describeValue).join(', ')}]`
    : describeValue(value);
}

/** Whether every element from a view's first to its last is one of its own. */
export function isDense({ axes, base, span }: Addressing): boolean {
  return axes.reduce((count, axis) => count * axis.extent, 1) === span - base;
}

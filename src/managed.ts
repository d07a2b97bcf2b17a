// The entry points for managed arrays and their views.

import { wrapGpuBuffer, wrapTypedArray } from '../managed/arrays/create.ts';
import { MAX_LENGTH, ManagedArray, newArray, regionOf } from '../managed/arrays/managed-array.ts';
import { View } from '../managed/arrays/view.ts';
import { SPACES, type StorageOptions } from '../managed/coherence/storage.ts';
import {
  builtInType,
  isTypedArray,
  type TypedArray,
  type TypedArrayConstructor,
} from '../managed/elements/element-types.ts';
import { address, type Layout } from '../managed/elements/layout.ts';
import { residencyOf } from '../managed/residency/residency.ts';
import { checkCount, checkLabel, checkOptions } from '../resources/checks.ts';
import { describeValue } from '../resources/format.ts';
import type { SpaceName } from '../resources/memory.ts';
import type { Allocator } from '../strategies/allocator/allocator.ts';
import type { AllocatorCore } from '../strategies/allocator/core.ts';
import { checkUsage } from '../strategies/heaps/strategy.ts';
import { isGpuBuffer } from '../strategies/runtime/registered.ts';
import type { Runtime } from '../strategies/runtime/runtime.ts';
import { type ResourceManager, runtimeOf } from './resource-manager.ts';

export type { InBody } from '../managed/arrays/in-body.ts';
export { ManagedArray, type OnHost, type WriteOptions } from '../managed/arrays/managed-array.ts';
export { View } from '../managed/arrays/view.ts';
export { type AxisSelection, type Layout, layoutFor, viewLength } from '../managed/elements/layout.ts';
export type { ViewAccess } from '../managed/elements/view-types.ts';

/** The options of every managed array. */
export interface ManagedOptions {
  /** Names the array in errors, events and reports. */
  readonly label?: string;
  /** The manager that it belongs to. The default manager if left out. */
  readonly manager?: ResourceManager;
  /** Where its copy in each space comes from, in place of the default pool. */
  readonly allocators?: Readonly<Partial<Record<SpaceName, Allocator | string>>>;
  /** More `GPUBufferUsage` flags for its GPU copy: `VERTEX`, `INDEX`, `INDIRECT`, `UNIFORM` or `QUERY_RESOLVE`. */
  readonly usage?: number;
}

/** The options of a managed array over a `GPUBuffer`. */
export interface ManagedBufferOptions<T extends TypedArray> extends ManagedOptions {
  /** What the buffer holds, such as `Float32Array`. */
  readonly type: TypedArrayConstructor<T>;
  /** Where the elements start. 0 by default. */
  readonly byteOffset?: number;
  /** The number of elements. By default, as many as fit. */
  readonly length?: number;
}

/** The options of a view. */
export interface ViewOptions<Field extends string = never> {
  /** The order of its elements in the array. The default is `'right'`, which is row-major. */
  readonly layout?: Layout;
  /** As in `grid`: short for `layout: { tile, order }`, with `layout` as the order. */
  readonly tile?: readonly number[];
  /** The first index on each axis, such as `[-1, -1]` for a halo. 0 by default. */
  readonly offsets?: readonly number[];
  /**
   * Makes each element an object with these keys. They are one more axis, after the last, so the layout `'right'`
   * interleaves them and `'left'` keeps each together.
   */
  readonly fields?: readonly Field[];
}

const OPTIONS = ['label', 'manager', 'allocators', 'usage'];

/** Wraps a typed array as a managed array, with no copy. `read()` brings that very array up to date. */
export function managed<T extends TypedArray>(data: T, options?: ManagedOptions): ManagedArray<T>;
/** A managed array of zeros. It takes memory in a space when it is first used there. */
export function managed<T extends TypedArray>(
  type: TypedArrayConstructor<T>,
  length: number,
  options?: ManagedOptions,
): ManagedArray<T>;
/** The same, for a type that is chosen at run time, such as `precise ? Float64Array : Float32Array`. */
export function managed<Type extends TypedArrayConstructor>(
  type: Type,
  length: number,
  options?: ManagedOptions,
): ManagedArray<Type['prototype']>;
/** Wraps a buffer on the manager's device as a managed array. The buffer is never destroyed by memferry. */
export function managed<T extends TypedArray>(buffer: GPUBuffer, options: ManagedBufferOptions<T>): ManagedArray<T>;
export function managed(source: unknown, second?: unknown, third?: ManagedOptions): ManagedArray {
  if (isTypedArray(source)) {
    const [runtime, options] = resolve((second ?? {}) as ManagedOptions, OPTIONS);
    return wrapTypedArray(runtime, source, options);
  }
  if (isGpuBuffer(source)) return manageBuffer(source, (second ?? {}) as ManagedBufferOptions<TypedArray>);
  const type = builtInType(source);
  if (type === undefined) {
    throw new TypeError(
      `managed takes a typed array, a type and a length as in managed(Float32Array, 1024), or a GPUBuffer, not ${describeValue(source)}.`,
    );
  }
  const length = checkCount(second, 'length', 0, MAX_LENGTH);
  const [runtime, options] = resolve(third ?? {}, OPTIONS);
  return newArray(residencyOf(runtime), type, length, options);
}

/** Sees an array as having 1 to 8 axes. In a kernel's body the view has `get(i, j)` and `set(i, j, value)`. */
export function view<T extends TypedArray, const Extents extends readonly number[], Field extends string = never>(
  array: ManagedArray<T> | T,
  extents: Extents,
  options: ViewOptions<Field> = {},
): View<T, Extents['length'], Field> {
  if (array instanceof ManagedArray) regionOf(array);
  else if (!isTypedArray(array))
    throw new TypeError(`view takes a managed array or a typed array, not ${describeValue(array)}.`);
  checkOptions(options, 'view', ['layout', 'tile', 'offsets', 'fields']);
  const { layout, tile, offsets, fields } = options;
  if (tile !== undefined && typeof layout === 'object' && !Array.isArray(layout)) {
    throw new TypeError('A view takes either tile or layout: { tile }, but got both.');
  }
  const addressing = address(
    extents,
    tile === undefined ? layout : ({ tile, order: layout } as Layout),
    offsets,
    fields,
  );
  if (addressing.span > array.length) {
    const padding =
      addressing.axes[0].tile === 0 ? '' : ' Tiles at the edges are stored whole: viewLength() gives the length.';
    const each = fields ? ` with ${fields.length} fields` : '';
    throw new RangeError(
      `A view of extents [${extents}]${each} needs ${addressing.span} elements, but the array has ${array.length}.${padding}`,
    );
  }
  return new View(array, addressing, defaultResidency);
}

function defaultResidency() {
  return residencyOf(runtimeOf());
}

function manageBuffer(buffer: GPUBuffer, given: ManagedBufferOptions<TypedArray>): ManagedArray {
  const [runtime, options] = resolve(given, [...OPTIONS, 'type', 'byteOffset', 'length']);
  const type = builtInType(given.type);
  if (type === undefined) {
    throw new TypeError(
      `Say what the GPUBuffer holds, as in managed(buffer, { type: Float32Array }). The type was ${describeValue(given.type)}.`,
    );
  }
  const size = type.BYTES_PER_ELEMENT;
  const offset = checkCount(given.byteOffset ?? 0, 'byteOffset', 0, buffer.size);
  if (offset % size !== 0)
    throw new RangeError(`byteOffset must be a multiple of ${size} for a ${type.name}, not ${offset}.`);
  const most = Math.floor((buffer.size - offset) / size);
  return wrapGpuBuffer(runtime, buffer, type, offset, checkCount(given.length ?? most, 'length', 0, most), options);
}

function resolve(options: ManagedOptions, known: readonly string[]): [Runtime, StorageOptions] {
  checkOptions(options, 'managed', known);
  const runtime = runtimeOf(options.manager);
  const label = checkLabel(options.label);
  const usage = checkUsage(options.usage);
  if (options.allocators === undefined) return [runtime, { label, usage }];
  checkOptions(options.allocators, 'allocators', SPACES);
  const allocators: Partial<Record<SpaceName, AllocatorCore>> = {};
  for (const space of SPACES) {
    const given = options.allocators[space];
    if (given === undefined) continue;
    const allocator = runtime.allocator(given);
    if (allocator.space !== space) {
      throw new TypeError(
        `allocators.${space} must be an allocator of the ${space} space, but ${describeValue(allocator.name)} is of ${allocator.space}.`,
      );
    }
    allocators[space] = allocator;
  }
  if (allocators.gpu !== undefined && (usage & ~allocators.gpu.usage) !== 0) {
    throw new TypeError(
      `The buffers of ${describeValue(allocators.gpu.name)} lack the array's usage. Give that pool the same flags, or leave allocators.gpu out.`,
    );
  }
  return [runtime, { label, allocators, usage }];
}

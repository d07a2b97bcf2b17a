// Makes managed arrays: of zeros, or over memory that the user already has.

import { InvalidAllocationError } from '../../resources/errors.ts';
import { BASE_USAGE } from '../../resources/gpu/flags.ts';
import { originOf, type Span } from '../../resources/memory.ts';
import { watch } from '../../resources/origins.ts';
import type { Allocation } from '../../strategies/allocator/allocation.ts';
import { ownerOf } from '../../strategies/allocator/owners.ts';
import type { Runtime } from '../../strategies/runtime/runtime.ts';
import { Copy } from '../coherence/copy.ts';
import { markReachable, reachableOver } from '../coherence/reachable.ts';
import type { StorageOptions } from '../coherence/storage.ts';
import { arrayAt, type TypedArray, type TypedArrayConstructor, typeOf } from '../elements/element-types.ts';
import { isBeingWritten } from '../order/queues.ts';
import { residencyOf } from '../residency/residency.ts';
import { type ManagedArray, newArray, regionOf } from './managed-array.ts';

/** An array of zeros from the default pools, for memferry's own use. `free` waits for the work called on it. */
export function temporary<T extends TypedArray>(
  runtime: Runtime,
  type: TypedArrayConstructor<T>,
  length: number,
  label: string,
): ManagedArray<T> {
  return newArray(residencyOf(runtime), type, length, { label, internal: true });
}

/** Wraps a typed array for memferry's own use. */
export function wrapInternal<T extends TypedArray>(runtime: Runtime, data: T, label: string): ManagedArray<T> {
  return wrapTypedArray(runtime, data, { label, internal: true });
}

/** Wraps a typed array, with no copy. */
export function wrapTypedArray<T extends TypedArray>(
  runtime: Runtime,
  data: T,
  options: StorageOptions,
): ManagedArray<T> {
  if (data.length === 0) {
    try {
      arrayAt(Uint8Array, data.buffer, data.byteOffset, 0);
    } catch (cause) {
      throw new TypeError('This typed array cannot be managed: its buffer has been detached.', { cause });
    }
  }
  const array = wrap<T>(runtime, runtime.spanOf(data), ownerOf(data, 'manage'), typeOf(data), options);
  const { storage } = regionOf(array);
  storage.wrapped = data;
  storage.wrappedLength = data.length;
  return array;
}

/** Wraps `length` elements of a buffer on the manager's device. */
export function wrapGpuBuffer<T extends TypedArray>(
  runtime: Runtime,
  buffer: GPUBuffer,
  type: TypedArrayConstructor,
  offset: number,
  length: number,
  options: StorageOptions,
): ManagedArray<T> {
  if ((buffer.usage & BASE_USAGE) !== BASE_USAGE) {
    throw new TypeError('A GPUBuffer can be managed only if its usage has STORAGE, COPY_SRC and COPY_DST.');
  }
  if (((options.usage ?? 0) & ~buffer.usage) !== 0) {
    throw new TypeError(
      "This GPUBuffer lacks the array's usage. Make the buffer with those flags, or leave usage out.",
    );
  }
  if (buffer.size % 4 !== 0) {
    throw new RangeError(
      `A GPUBuffer can be managed only if its size is a multiple of 4, and this one has ${buffer.size} bytes.`,
    );
  }
  if (buffer.mapState !== 'unmapped')
    throw new TypeError('A GPUBuffer cannot be managed while it is mapped. Call unmap() first.');
  const memory = runtime.gpu.require().wrap(buffer);
  const span = { memory, offset, bytes: length * type.BYTES_PER_ELEMENT };
  return wrap(runtime, span, memory.foreign ? undefined : runtime.find(span), type, options);
}

function wrap<T extends TypedArray>(
  runtime: Runtime,
  span: Span,
  owner: Allocation | undefined,
  type: TypedArrayConstructor,
  options: StorageOptions,
): ManagedArray<T> {
  const aliased = reachableOver(span);
  for (const copy of aliased) {
    const other = copy.storage;
    if (copy !== other.home) {
      throw new InvalidAllocationError(
        `This memory belongs to the managed array ${other.name}, which handed it out. Use subarray() or clone() on that array, or wrap a copy.`,
      );
    }
    // Whether the user means the values in the memory or the newer ones cannot be told.
    const begin = Math.max(0, span.offset - copy.span.offset);
    const end = Math.min(copy.end, span.offset + span.bytes - copy.span.offset);
    if (!copy.valid.covers(begin, end) || isBeingWritten(other)) {
      throw new InvalidAllocationError(
        `This memory is already wrapped by the managed array ${other.name}, which has newer values elsewhere or is being written. Use that array, or await its read() or free it before wrapping the memory again.`,
      );
    }
  }
  const array = newArray<T>(residencyOf(runtime), type, span.bytes / type.BYTES_PER_ELEMENT, options);
  const { storage, anchor } = regionOf(array);
  const home = new Copy(storage, span, undefined, 0, span.bytes);
  home.wraps = anchor.wraps = owner;
  storage.add(home);
  storage.markWritten(home, 0, span.bytes);
  storage.home = home;
  if (span.memory.space === 'host') storage.endWatch = watch(span.memory.buffer);
  storage.extent = { origin: originOf(span.memory), begin: span.offset, end: span.offset + Math.max(span.bytes, 1) };
  storage.hasAliases = aliased.length > 0;
  for (const other of aliased) other.storage.hasAliases = true;
  markReachable(home);
  return array;
}

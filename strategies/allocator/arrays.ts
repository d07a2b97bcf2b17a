// Makes the typed arrays that `allocateArray` returns.

import { checkCount } from '../../resources/checks.ts';
import type { HostMemory, TypedArray, TypedArrayConstructor } from '../../resources/memory.ts';
import { type AllocateOptions, type Allocation, elementBytes, noViews } from './allocation.ts';
import type { AllocatorCore } from './core.ts';
import { Stamp } from './stamp.ts';

/** An array over a new allocation. */
export function newArray<T extends TypedArray>(
  allocator: AllocatorCore,
  Type: TypedArrayConstructor<T>,
  length: number,
  options?: AllocateOptions,
): T {
  const size = elementBytes(Type);
  if (typeof length !== 'number' || length >>> 0 !== length) checkCount(length, 'length');
  if (!allocator.hasViews) throw noViews(allocator.space);
  const allocation = allocator.allocate(length * size, options);
  allocation.hidden = options === undefined && !allocator.runtime.watched && !allocator.live.indexing;
  let array: TypedArray;
  try {
    array = new Type((allocation.memory as HostMemory).buffer as ArrayBuffer, allocation.offset, length);
  } catch (error) {
    allocator.runtime.undo(allocation);
    throw error;
  }
  new Stamp(array, allocation);
  return array as T;
}

/** An array over the whole of a freed allocation. Undefined if the arguments do not fit it, or its buffer is detached. */
export function viewAgain({ memory, offset, bytes }: Allocation, Type: TypedArrayConstructor, length: number) {
  try {
    const fits = typeof length === 'number' && length >>> 0 === length && length * Type.BYTES_PER_ELEMENT === bytes;
    return fits ? new Type((memory as HostMemory).buffer as ArrayBuffer, offset, length) : undefined;
  } catch {
    return undefined;
  }
}

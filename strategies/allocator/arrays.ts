// Makes the typed arrays that `allocateArray` returns.

import { checkCount } from '../../resources/checks.ts';
import type { HostMemory, TypedArrayConstructor } from '../../resources/memory.ts';
import type { AllocateOptions, Allocation } from './allocation.ts';
import type { AllocatorCore } from './core.ts';
import { Stamp } from './stamp.ts';
import { type ArrayType, elementBytes, makeView, noViews } from './views.ts';

/** An array over a new allocation. */
export function newArray(
  allocator: AllocatorCore,
  Type: ArrayType,
  length: number,
  options?: AllocateOptions,
): ArrayBufferView {
  const size = elementBytes(Type);
  if (typeof length !== 'number' || length >>> 0 !== length) checkCount(length, 'length');
  if (!allocator.hasViews) throw noViews(allocator.space);
  const allocation = allocator.allocate(length * size, options);
  allocation.hidden = options === undefined && !allocator.runtime.watched;
  return arrayOver(allocation, Type, length);
}

/** The array for an allocation that has just been made, which is undone if that fails. */
export function arrayOver(allocation: Allocation, Type: ArrayType, length: number): ArrayBufferView {
  let array: ArrayBufferView;
  try {
    array = makeView(Type, (allocation.memory as HostMemory).buffer, allocation.offset, length);
  } catch (error) {
    allocation.core.runtime.undo(allocation);
    throw error;
  }
  new Stamp(array, allocation);
  return array;
}

/** An array over the whole of a freed allocation. Undefined if the arguments do not fit it, or its buffer is detached. */
export function viewAgain({ memory, offset, bytes }: Allocation, Type: ArrayType, length: number) {
  try {
    const fits =
      typeof length === 'number' &&
      length >>> 0 === length &&
      length * (Type as TypedArrayConstructor).BYTES_PER_ELEMENT === bytes;
    return fits ? makeView(Type, (memory as HostMemory).buffer, offset, length) : undefined;
  } catch {
    return undefined;
  }
}

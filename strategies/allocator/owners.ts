// Finds the allocation that a plain typed array lies in, whichever manager made it.

import { InvalidAllocationError } from '../../resources/errors.ts';
import { describeValue } from '../../resources/format.ts';
import { originOfBuffer } from '../../resources/origins.ts';
import type { Allocation } from './allocation.ts';
import { Stamp } from './stamp.ts';

/** A manager, as far as it can say which of its allocations holds an array. */
export interface BufferOwner {
  readonly disposed: boolean;
  owns(view: ArrayBufferView): boolean;
  findView(view: ArrayBufferView): Allocation | undefined;
}

/** By origin, the memory whose ranges go from one allocation to the next: pools' blocks, and the shared memory. */
const reused = /* @__PURE__ */ new WeakMap<object, BufferOwner>();

/** Spares a subarray that is used again and again the search. */
const lastFound = /* @__PURE__ */ new WeakMap<ArrayBufferView, Allocation>();

/** Records that `owner` hands out ranges of the memory with this origin again and again. */
export function markReused(origin: object, owner: BufferOwner): void {
  reused.set(origin, owner);
}

/** Whether some open manager has said so. */
export function isReused(origin: object): boolean {
  return reused.get(origin)?.disposed === false;
}

/** The allocation, live or not, that made this very array. Undefined for any other array, a subarray included. */
export function allocationOf(array: ArrayBufferView): Allocation | undefined {
  const allocation = Stamp.read(array);
  if (allocation) allocation.hidden = false;
  return allocation;
}

/** The live allocation that must be held while `view` is in use, if any. Throws if its memory has been freed. */
export function ownerOf(view: ArrayBufferView, verb: string): Allocation | undefined {
  let owner = allocationOf(view);
  if (owner === undefined) {
    const manager = reused.get(originOfBuffer(view.buffer));
    if (manager === undefined || manager.disposed || view.byteLength === 0) return undefined;
    owner = lastFound.get(view);
    if (owner?.live !== true) {
      // The rest of a module's memory is the module's own.
      if (!manager.owns(view)) return undefined;
      owner = manager.findView(view);
      if (owner === undefined) throw inNoAllocation(view, verb);
      lastFound.set(view, owner);
    }
  }
  owner.usable(verb);
  return owner;
}

/** The error for a view of a manager's memory that no live allocation holds. */
export function inNoAllocation(view: unknown, verb: string): InvalidAllocationError {
  return new InvalidAllocationError(
    `Cannot ${verb} ${describeValue(view)} that lies in the manager's memory and within no live allocation: ` +
      'its allocation was freed, or it reaches past the end. Use a view of a live one.',
  );
}

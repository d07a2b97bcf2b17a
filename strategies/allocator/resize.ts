// Resizes a user's allocation where it lies. The allocators alone never do, so a bundler can leave this out.

import type { MemoryRange } from '../heaps/strategy.ts';
import type { Allocation } from './allocation.ts';

/** Gives the new handle, or undefined if it cannot be done. */
export function resizeInPlace(old: Allocation, bytes: number): Allocation | undefined {
  const { core } = old;
  if (old.pins > 0 || !core.resizeRange(old, bytes)) return undefined;
  core.leave(old);
  const allocation = core.enter(old.range as MemoryRange, bytes, old.alignment, old.label, undefined);
  old.range = undefined;
  old.ending = 'was replaced by reallocate()';
  core.runtime.resized(old, allocation, old.bytes);
  return allocation;
}

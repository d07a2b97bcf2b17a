// Labels GPU buffers, so that a validation error says whose buffer it is about.

import { Allocation } from '../allocator/allocation.ts';

/** Names the buffer of a new allocation that has all of it. One that is cut up keeps the name of its pool. */
export function nameBuffer(allocation: Allocation): void {
  const { memory } = allocation;
  if (memory.space !== 'gpu' || memory.foreign) return;
  let lowest = allocation;
  while (lowest.range instanceof Allocation) lowest = lowest.range;
  if (lowest.core.parent === undefined) memory.buffer.label = allocation.label ?? allocation.core.name;
}

// What `console.log` shows of allocators and allocations, in Node.

import { describeValue, formatBytes } from '../../resources/format.ts';
import type { Allocation } from './allocation.ts';
import type { AllocatorCore } from './core.ts';

/** Its name, strategy and sizes. */
export function inspectAllocator(allocator: AllocatorCore): string {
  const { strategy, destroyed } = allocator;
  const { currentSize, actualSize } = allocator.stats();
  const sizes = `${formatBytes(currentSize)} in use, ${formatBytes(actualSize)} held`;
  return `<allocator ${describeValue(allocator.name)}: ${strategy.name} on ${allocator.space}, ${destroyed ? 'destroyed' : sizes}>`;
}

/** Its label, size and place, and what ended it. */
export function inspectAllocation(allocation: Allocation): string {
  return `<${allocation} at ${allocation.space}+${allocation.offset}${allocation.ending ? `, which ${allocation.ending}` : ''}>`;
}

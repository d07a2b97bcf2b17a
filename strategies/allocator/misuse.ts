// The errors and warnings for an allocator's misuse, kept apart from its hot path.

import { InvalidAllocationError, MemferryError } from '../../resources/errors.ts';
import { describeValue, formatBytes } from '../../resources/format.ts';
import { HostBuffer } from '../../resources/host-space.ts';
import type { Memory } from '../../resources/memory.ts';
import type { MemoryRange } from '../heaps/strategy.ts';
import { Allocation } from './allocation.ts';
import type { AllocatorCore } from './core.ts';

/** Why `allocator` cannot free `target`, whose allocation, if it has one, is `allocation`. */
export function cannotFree(allocator: AllocatorCore, target: unknown, allocation: unknown): Error {
  const name = describeValue(allocator.name);
  if (allocation instanceof Allocation) {
    if (!allocation.live) return allocation.stale('free');
    return new InvalidAllocationError(
      `Cannot free the ${allocation} through ${name}. Use its own allocator, or its free().`,
    );
  }
  if (!ArrayBuffer.isView(target)) {
    return new TypeError(`deallocate takes an Allocation or its typed array, not ${describeValue(target)}.`);
  }
  return new InvalidAllocationError(
    `Cannot free ${describeValue(target)} that ${name} did not return. Pass the original array, not a subarray ` +
      'or a copy; rm.findAllocation(subarray) gives its allocation.',
  );
}

/** A strategy returned a range that is too small or not aligned. */
export function badRange(allocator: AllocatorCore, range: MemoryRange, bytes: number, alignment: number): Error {
  return new MemferryError(
    'BAD_STRATEGY',
    `The strategy ${describeValue(allocator.strategy.name)} was asked for ${bytes} bytes at a multiple of ` +
      `${alignment}, and returned ${range.bytes} bytes at ${range.offset}.`,
  );
}

/** Why `allocator` cannot be destroyed now. */
export function cannotDestroy({ name, strategy, children }: AllocatorCore): Error {
  const names = [...children].map((child) => describeValue(child.name)).join(', ');
  const why =
    strategy.name !== 'resource' ? `destroy the allocators stacked on it first: ${names}` : 'it is a raw resource';
  return new MemferryError('ALLOCATOR_IN_USE', `Cannot destroy ${describeValue(name)}: ${why}.`);
}

/** How many lost allocations a warning names. */
const LOST_LISTED = 5;

/** Warns, once for each block, of what went with it when its buffer was detached. */
export function reportDetached(allocator: AllocatorCore, memory: Memory): void {
  if (!(memory instanceof HostBuffer) || !memory.isPooled || memory.reported) return;
  memory.reported = true;
  const lost = allocator.root
    .family()
    .flatMap((member) => member.allocations())
    .filter((allocation) => allocation.memory === memory);
  const bytes = formatBytes(lost.reduce((sum, allocation) => sum + allocation.bytes, 0));
  const names = lost.slice(0, LOST_LISTED).map((allocation) => `\n  ${allocation}`);
  const message =
    `A block of ${describeValue(allocator.name)} was detached, as by a transfer list or a stream's BYOB read. The ` +
    `pool carries on, but ${bytes} in ${lost.length} live allocations are lost. Hand over a copy, such as ` +
    `array.slice().${names.join('')}`;
  allocator.runtime.events.warn('BLOCK_DETACHED', message, 'error');
}

// Debug mode's room for guard bytes around each range. This is only the arithmetic, so a replay can repeat it.

import type { Heap, MemoryRange } from '../heaps/strategy.ts';
import type { Guards } from './context.ts';
import type { AllocatorCore } from './core.ts';
import type { HeapLifetime } from './heap-lifetime.ts';

const GUARD_BYTES = 16;

/** A range with a margin on each side. */
export interface GuardedRange extends MemoryRange {
  bytes: number;
  readonly outer: MemoryRange;
}

/** Whether nothing under an allocator counts bytes against a limit, which padding could push a program past. */
function isElastic(allocator: AllocatorCore | undefined): boolean {
  if (!allocator) return true;
  const { strategy, budget, parent } = allocator;
  return (
    budget === Infinity &&
    /^((dynamic|mixed|slot)Pool|share|aligned|resource)$/.test(strategy.name) &&
    isElastic(parent)
  );
}

/**
 * The bytes that an allocator adds to each range. Those that cut ranges side by side add some, and whatever passes
 * their ranges on is guarded through them.
 */
function paddingOf({ space, strategy, parent, budget }: AllocatorCore): number {
  const cuts = parent ? /^(dynamic|mixed|fixed)Pool$/.test(strategy.name) : space === 'shared' && budget === Infinity;
  return cuts && (space === 'host' || space === 'shared') && isElastic(parent) ? 2 * GUARD_BYTES : 0;
}

/** The guard bytes before and after a range. One before it would spoil any stricter alignment. */
export function marginsOf({ padding }: HeapLifetime, alignment: number): readonly [before: number, after: number] {
  const before = alignment > GUARD_BYTES ? 0 : padding / 2;
  return [before, padding - before];
}

/** Makes a heap hand out guarded ranges. */
function guard(heap: Heap, lifetime: HeapLifetime): void {
  const { allocate, free, resize } = heap;
  // A fixed pool widens its slots instead, and still takes requests of the size that it was made for.
  const padding = lifetime.allocator.strategy.name === 'fixedPool' ? 0 : 2 * GUARD_BYTES;
  heap.allocate = (bytes, alignment): GuardedRange | undefined => {
    const outer = allocate.call(heap, bytes + padding, alignment);
    return outer && { memory: outer.memory, offset: outer.offset + marginsOf(lifetime, alignment)[0], bytes, outer };
  };
  heap.free = (range) => free.call(heap, (range as GuardedRange).outer);
  heap.resize = (range, bytes) => {
    if (!resize?.call(heap, (range as GuardedRange).outer, bytes + padding)) return false;
    (range as GuardedRange).bytes = bytes;
    return true;
  };
}

/** What a runtime in debug mode has as its `guards`. */
export const GUARDS: Guards = { paddingOf, guard };

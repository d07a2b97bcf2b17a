// What follows a refused request: making room for it, and else the error that says why.

import { OutOfMemoryError } from '../../resources/errors.ts';
import { describeValue, exactBytes, formatBytes } from '../../resources/format.ts';
import type { AllocateOptions, Allocation } from './allocation.ts';
import type { AllocatorCore } from './core.ts';

/** How many live allocations an `OutOfMemoryError` lists. */
const LARGEST_LISTED = 5;

/** The runtimes whose listeners for `outOfMemory` are running. Their own requests emit nothing. */
const asking = /* @__PURE__ */ new Set<object>();

/**
 * Repeats a request that has just been refused, for as long as memory can be reclaimed or the listeners for
 * `outOfMemory` free some. If it still fails, the runtime's `refusal` says why.
 */
export function retry(asked: AllocatorCore, bytes: number, options?: AllocateOptions): Allocation | undefined {
  const { runtime } = asked;
  let allocation = reclaimFor(asked, bytes, options);
  for (let again = runtime.events.heard.outOfMemory; again && !allocation; ) {
    // A cache that gives way one entry at a time must not be emptied for nothing.
    const mayFit = couldEverFit(asked, bytes);
    again = askListeners(asked, bytes) && mayFit;
    allocation = asked.tryAllocate(bytes, options) ?? reclaimFor(asked, bytes, options);
  }
  if (!allocation) asked.refusals++;
  return allocation;
}

/** As `retry`, without the listeners. */
export function reclaimFor(asked: AllocatorCore, bytes: number, options?: AllocateOptions): Allocation | undefined {
  const { runtime, root, space } = asked;
  for (let mayRelease = true; ; ) {
    const { refusal } = runtime;
    // Evicting helps only when the space itself is short, and never with a request that it could not hold.
    const isShort = refusal?.allocator === root && bytes <= Math.min(asked.maxBytes, root.room(root.actualSize));
    // The pools that were asked have already given back whatever would have helped them.
    const released: boolean = mayRelease && runtime.releasePools(root, isShort ? undefined : asked);
    // A strategy may keep a block from each failed attempt, so releasing alone is tried only once.
    mayRelease = !released;
    if (!released && !(isShort && root.name === space && runtime.reclaim(space, bytes))) {
      runtime.refusal = refusal;
      return undefined;
    }
    const allocation = asked.tryAllocate(bytes, options);
    if (allocation) return allocation;
  }
}

/** Emits `outOfMemory`, and returns whether a listener freed something that was live before. */
export function askListeners({ runtime, name, space }: AllocatorCore, requested: number): boolean {
  if (asking.has(runtime)) return false;
  const { nextId } = runtime;
  let hasFreed = false;
  const observer = {
    freed({ id }: Allocation) {
      hasFreed ||= id < nextId;
    },
  };
  runtime.observe(observer);
  asking.add(runtime);
  runtime.events.emit('outOfMemory', { allocator: name, space, requested });
  asking.delete(runtime);
  runtime.observe(observer, false);
  return hasFreed;
}

/** Whether the request that `asked` has just refused might fit once other allocations have been freed. */
export function couldEverFit(asked: AllocatorCore, bytes: number): boolean {
  const { refusal } = asked.runtime;
  if (
    refusal?.limit === undefined
      ? refusal?.allocator === asked.root && asked.root.actualSize === 0
      : refusal.bytes > refusal.limit
  ) {
    return false;
  }
  for (let level: AllocatorCore | undefined = asked; level; level = level.parent) {
    if (bytes > level.budget || bytes > (level.lifetime.heap.limit ?? bytes)) return false;
  }
  return bytes <= asked.maxBytes;
}

/** Throws the error for the request that `asked` has just refused. */
export function outOfMemory(asked: AllocatorCore, bytes: number): never {
  const { allocator, reason, limit } = asked.runtime.refusal ?? { allocator: asked, reason: 'its strategy refused' };
  const { currentSize: used, allocationCount } = allocator.stats();
  const largest: { bytes: number; label: string | undefined; allocator: string }[] = [];
  for (const member of allocator.family()) {
    member.live.forEach(({ holder, bytes, label }) => {
      if (holder || bytes <= largest[LARGEST_LISTED - 1]?.bytes) return;
      largest.push({ bytes, label, allocator: member.name });
      largest.sort((a, b) => b.bytes - a.bytes).splice(LARGEST_LISTED);
    });
  }
  const cap = limit === undefined ? '' : `, and its limit is ${exactBytes(limit)}`;
  const message = [
    `Cannot allocate ${exactBytes(bytes)} from ${describeValue(asked.name)} in the ${asked.space} space` +
      `${allocator === asked ? '' : `, because ${describeValue(allocator.name)} refused`}: ${reason}.`,
    `${describeValue(allocator.name)} has ${exactBytes(used)} in use in ${allocationCount} allocations${cap}.`,
    ...largest.map(
      ({ bytes, label, allocator }, i) =>
        `${i ? '' : 'The largest live allocations:\n'}  ${formatBytes(bytes)} ${label === undefined ? '(no label)' : describeValue(label)} from ${describeValue(allocator)}`,
    ),
    `Free some, call release() on pools, or ${cap ? 'raise the limit' : 'ask for less'}.${asked.runtime.stacks?.holders(allocator) ?? ''}`,
  ].join('\n');
  throw new OutOfMemoryError(message, {
    space: asked.space,
    requested: bytes,
    allocator: asked.name,
    used,
    limit,
    largest,
  });
}

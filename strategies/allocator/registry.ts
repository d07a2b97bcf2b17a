// What one manager's allocators have in common: their names, their events and the last refusal.

import { DeviceLostError, MemferryError, OutOfMemoryError } from '../../resources/errors.ts';
import { Events } from '../../resources/events.ts';
import { describeValue, exactBytes, formatBytes } from '../../resources/format.ts';
import type { SpaceName } from '../../resources/memory.ts';
import { Transfers } from '../../resources/transfers.ts';
import type { AllocateOptions, Allocation } from './allocation.ts';
import type { AllocatorCore } from './core.ts';
import type { BufferOwner } from './owners.ts';

/** How many live allocations an `OutOfMemoryError` lists. */
const LARGEST_LISTED = 5;

/**
 * Sees everything that allocators do, in order, including the blocks that pools take from their parents
 * (those have a `holder`). It must not throw or allocate.
 */
export interface AllocatorObserver {
  /** A user's allocation is seen after the blocks that were taken for it. */
  allocated?(allocation: Allocation): void;
  /** Seen before the range goes back, which is later if it is pinned. `allocation.ending` says why. */
  freed?(allocation: Allocation): void;
  /** In place. For a user's allocation `after` is a new handle; for a block it is the same one. */
  resized?(before: Allocation, after: Allocation, oldBytes: number): void;
  /** The range of an allocation that was freed while pinned is about to go back. */
  unpinned?(allocation: Allocation): void;
  /** A user's request was refused, which may have made pools give blocks back. */
  refused?(allocator: AllocatorCore, bytes: number, alignment: number): void;
  /** `create` is seen once the allocator exists, the others before their effects. */
  called?(allocator: AllocatorCore, call: AllocatorCall): void;
  /** The manager has reported its leaks, and is about to free them. */
  disposing?(): void;
}

/**
 * `heuristic`: a pool's own rule chose to coalesce. `fail`: the GPU had no memory for a buffer that it promised.
 * `detached`: a pool met a block whose buffer had been transferred.
 */
export type AllocatorCall =
  'create' | 'release' | 'coalesce' | 'reset' | 'destroy' | 'deviceLost' | 'heuristic' | 'fail' | 'detached';

/** What debug mode knows of the user's calls. A site is a file, line and column. */
export interface Debugging {
  /** Of the call in progress. */
  site(): string | undefined;
  siteOf(allocation: Allocation): string | undefined;
  /** The stacks of its allocation and its free, as lines to add to a message. */
  history(allocation: Allocation): string;
}

/** Why a request was refused, by the allocator that refused it. */
export interface Refusal {
  readonly allocator: AllocatorCore;
  readonly reason: string;
  readonly limit: number | undefined;
}

/** A family of allocators. It needs no real memory, so strategies can be run over any `Space`. */
export class Registry implements BufferOwner {
  readonly events = new Events(() => this.#rewatch());
  readonly transfers = new Transfers(this.events);
  /** By name, parents before their children. */
  readonly allocators = new Map<string, AllocatorCore>();
  observers: readonly AllocatorObserver[] = [];
  /** Whether anyone is told of each allocation. */
  watched = false;
  /** Whether heaps leave room for guard bytes. It is set before the first allocator is made. */
  guards = false;
  debugging: Debugging | undefined;
  refusal: Refusal | undefined;
  nextId = 1;
  disposed = false;
  /** The allocation that `undo` is freeing, and the ranges that its strategies passed on from their parents. */
  readonly #undone = new Set<object>();

  /** Adds or removes an observer. The list is replaced, because an allocator may be going through the old one. */
  observe(observer: AllocatorObserver, on = true): void {
    this.observers = on ? [...this.observers, observer] : this.observers.filter((other) => other !== observer);
    this.#rewatch();
  }

  #rewatch(): void {
    this.watched = this.observers.length > 0 || this.events.heard.allocate || this.events.heard.deallocate;
  }

  assertOpen(): void {
    if (this.disposed) throw new MemferryError('DISPOSED', 'The manager has been disposed of. Make a new one.');
  }

  /** Frees the allocation of a call that has failed, and takes it out of the statistics. */
  undo(allocation: Allocation): void {
    for (let range: object | undefined = allocation; range; range = (range as Allocation).range)
      this.#undone.add(range);
    try {
      allocation.core.end(allocation, 'was already freed');
    } finally {
      this.#undone.clear();
    }
  }

  /** Whether `undo` is freeing it. */
  isUndone(allocation: Allocation): boolean {
    return this.#undone.size > 0 && this.#undone.has(allocation);
  }

  /** Whether an allocation that is being freed was never of use: its call failed, or the GPU refused its memory. */
  neverWas(allocation: Allocation): boolean {
    const { failure, space } = allocation.memory;
    return (
      this.isUndone(allocation) || (failure !== undefined && space === 'gpu' && !(failure instanceof DeviceLostError))
    );
  }

  /** Tells observers and listeners of a new allocation. */
  allocated(allocation: Allocation): void {
    for (const observer of this.observers) observer.allocated?.(allocation);
    if (!allocation.holder) this.events.emit('allocate', allocation.toJSON());
  }

  /** Tells observers of a call on an allocator. */
  called(allocator: AllocatorCore, call: AllocatorCall): void {
    for (const observer of this.observers) observer.called?.(allocator, call);
  }

  /** Tells observers that a user's request was refused. */
  refused(allocator: AllocatorCore, bytes: number, alignment: number): undefined {
    for (const observer of this.observers) observer.refused?.(allocator, bytes, alignment);
    return undefined;
  }

  /** Tells observers and listeners of a resize in place. */
  resized(before: Allocation, after: Allocation, oldBytes: number): void {
    for (const observer of this.observers) observer.resized?.(before, after, oldBytes);
    if (after.holder) return;
    this.events.emit('deallocate', before.toJSON());
    this.events.emit('allocate', after.toJSON());
  }

  /** Repeats a request that has just been refused for as long as memory can be reclaimed, and then throws. */
  retry(asked: AllocatorCore, bytes: number, options: AllocateOptions | undefined): Allocation {
    for (let mayRelease = true; ; ) {
      const { refusal } = this;
      // Evicting helps only when the space itself is short, and never with a request that it could not hold.
      const raw = refusal?.allocator.parent ? undefined : refusal?.allocator;
      const isShort = raw && bytes <= Math.min(asked.maxBytes, raw.room(raw.actualSize));
      // The pools that were asked have already given back whatever would have helped them.
      const released: boolean = mayRelease && this.releasePools(asked.space, isShort ? undefined : asked);
      // A strategy may keep a block from each failed attempt, so releasing alone is tried only once.
      mayRelease = !released;
      if (!released && !(isShort && this.reclaim(asked.space, bytes))) {
        this.refusal = refusal;
        throw this.outOfMemory(asked, bytes);
      }
      const allocation = asked.tryAllocate(bytes, options);
      if (allocation) return allocation;
    }
  }

  /** Has every pool in a space, but `spared` and those under it, give back its unused blocks. True if any had some. */
  releasePools(space: SpaceName, spared?: AllocatorCore): boolean {
    let released = false;
    for (const pool of this.allocators.get(space)?.family().reverse() ?? []) {
      if (pool === spared) spared = pool.parent;
      else if (pool.hasUnusedBlocks) {
        const held = pool.actualSize;
        pool.release();
        released ||= pool.actualSize < held;
      }
    }
    return released;
  }

  /** Gives up some memory that can be had again, for a refused request. True if there was any. */
  reclaim(_space: SpaceName, _bytes: number): boolean {
    return false;
  }

  /** The user's live allocation that holds all of a typed array. */
  findView(_view: ArrayBufferView): Allocation | undefined {
    return undefined;
  }

  /** The error for the request that `asked` has just refused. */
  outOfMemory(asked: AllocatorCore, bytes: number): OutOfMemoryError {
    const { allocator, reason, limit } = this.refusal ?? { allocator: asked, reason: 'its strategy refused' };
    const { currentSize: used, allocationCount } = allocator.stats();
    const largest: Allocation[] = [];
    for (const member of allocator.family()) {
      member.live.forEach((allocation) => {
        if (allocation.holder || allocation.bytes <= (largest[LARGEST_LISTED - 1]?.bytes ?? -1)) return;
        largest.push(allocation);
        largest.sort((a, b) => b.bytes - a.bytes).splice(LARGEST_LISTED);
      });
    }
    const cap = limit === undefined ? '' : `, and its limit is ${exactBytes(limit)}`;
    const message = [
      `Cannot allocate ${exactBytes(bytes)} from ${describeValue(asked.name)} in the ${asked.space} space` +
        `${allocator === asked ? '' : `, because ${describeValue(allocator.name)} refused`}: ${reason}.`,
      `${describeValue(allocator.name)} has ${exactBytes(used)} in use in ${allocationCount} allocations${cap}.`,
      ...(largest.length > 0 ? ['The largest live allocations:'] : []),
      ...largest.map(
        ({ bytes, label, allocator }) =>
          `  ${formatBytes(bytes)} ${label === undefined ? '(no label)' : describeValue(label)} from ${describeValue(allocator.name)}`,
      ),
      `Free some, call release() on pools, ${limit === undefined ? 'or ask for less' : 'or raise the limit'}.`,
    ].join('\n');
    return new OutOfMemoryError(message, {
      space: asked.space,
      requested: bytes,
      allocator: asked.name,
      used,
      limit,
      largest: largest.map(({ bytes, label, allocator }) => ({ bytes, label, allocator: allocator.name })),
    });
  }
}

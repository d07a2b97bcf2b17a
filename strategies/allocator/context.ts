// What an allocator needs of its manager's runtime, and what it tells those who watch it.

import type { Events } from '../../resources/events.ts';
import type { SpaceName } from '../../resources/memory.ts';
import type { Transfers } from '../../resources/transfers.ts';
import type { Heap } from '../heaps/strategy.ts';
import type { AllocateOptions, Allocation } from './allocation.ts';
import type { Allocator } from './allocator.ts';
import type { AllocatorCore } from './core.ts';
import type { HeapLifetime } from './heap-lifetime.ts';
import type { BufferOwner } from './owners.ts';
import type { Waiters } from './waiters.ts';

/**
 * Sees everything that allocators do, in order, including the blocks that pools take from their parents
 * (those have a `holder`). It must not throw or allocate.
 */
export interface AllocatorObserver {
  /** A user's allocation is seen after the blocks that were taken for it. */
  allocated?(allocation: Allocation, options?: AllocateOptions): void;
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
  /** A raw allocator's budget has changed. */
  budgeted?(allocator: AllocatorCore): void;
  /** The manager has reported its leaks, and is about to free them. */
  disposing?(): void;
}

/**
 * `heuristic`: a pool's own rule chose to coalesce. `fail`: the GPU had no memory for a buffer that it promised.
 * `detached`: a pool met a block whose buffer had been transferred, or that another thread had freed.
 */
export type AllocatorCall =
  'create' | 'release' | 'coalesce' | 'reset' | 'destroy' | 'deviceLost' | 'heuristic' | 'fail' | 'detached';

/** What debug mode knows of the user's calls. */
export interface Debugging {
  /** The stacks of its allocation and its free, as lines to add to a message. */
  history(allocation: Allocation): string;
}

/** How heaps leave room for guard bytes. */
export interface Guards {
  paddingOf(allocator: AllocatorCore): number;
  guard(heap: Heap, lifetime: HeapLifetime): void;
}

/** Why a request was refused, by the allocator that refused it. */
export interface Refusal {
  readonly allocator: AllocatorCore;
  readonly reason: string;
  readonly limit: number | undefined;
  /** What that allocator was asked for: for a pool's parent, the smallest block that would have done. */
  bytes: number;
}

/** The `Runtime`, as its allocators see it. That class documents each member. */
export interface AllocatorContext extends BufferOwner {
  readonly guards: Guards | undefined;
  readonly events: Events;
  readonly transfers: Transfers;
  readonly allocators: Map<string, AllocatorCore>;
  readonly observers: readonly AllocatorObserver[];
  readonly watched: boolean;
  readonly debugging: Debugging | undefined;
  readonly stacks: { holders(allocator: AllocatorCore): string } | undefined;
  readonly Allocator: typeof Allocator;
  readonly waiters: Waiters;
  refusal: Refusal | undefined;
  nextId: number;
  observe(observer: AllocatorObserver, on?: boolean): void;
  undo(allocation: Allocation): void;
  neverWas(allocation: Allocation): boolean;
  nameBuffer?(allocation: Allocation): void;
  allocated(allocation: Allocation, options?: AllocateOptions): void;
  called(allocator: AllocatorCore, call: AllocatorCall): void;
  refused(allocator: AllocatorCore, bytes: number, alignment: number): undefined;
  resized(before: Allocation, after: Allocation, oldBytes: number): void;
  releasePools(raw: string | AllocatorCore, spared?: AllocatorCore): boolean;
  makeRoom(raw: AllocatorCore, isShort: () => boolean): void;
  reclaim(space: SpaceName, bytes: number): boolean;
}

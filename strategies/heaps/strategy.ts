// The interface that every allocation strategy implements, ours and users' alike.

import { checkCount } from '../../resources/checks.ts';
import { BASE_USAGE } from '../../resources/gpu/flags.ts';
import type { SpaceName } from '../../resources/memory.ts';
import type { AllocatorStats } from './statistics.ts';

/** Some bytes of one buffer, in any space. */
export interface MemoryRange {
  /** Stands for the buffer. Copy it from the parent's range into each range that you cut from it. */
  readonly memory: object;
  /** From the start of the buffer. It may pass 2³¹, so keep bitwise operators off it. */
  readonly offset: number;
  /** Its size. */
  readonly bytes: number;
}

/** Where a strategy gets its memory. All that it still holds is taken back when its allocator is destroyed. */
export interface StrategyParent {
  /** The space that its ranges lie in. */
  readonly space: SpaceName;
  /** The least alignment of the space: 16, or 256 on the GPU. */
  readonly alignment: number;
  /** The largest single range that the parent can ever give. */
  readonly maxBytes: number;
  /** A range of exactly `bytes` bytes, or undefined if the parent refuses. */
  allocate(bytes: number, alignment?: number): MemoryRange | undefined;
  /** Gives back a range: the same object that `allocate` returned. */
  free(range: MemoryRange): void;
  /** Changes a range's size where it lies, if the parent can. */
  resize(range: MemoryRange, bytes: number): boolean;
  /** An upper bound on what `allocate` could give, after `freed` more bytes were given back. */
  room(freed?: number): number;
  /** Records why you refuse a request, for the `OutOfMemoryError`. Use it as `return parent.refuse('…')`. */
  refuse(reason: string, limit?: number): undefined;
  /** @internal What debug mode needs beyond each request, for guard bytes. */
  readonly padding?: number;
  /** @internal Set to replay a trace from when pools put requests of every size in the same blocks. */
  mixesSizes?: boolean | undefined;
  /** @internal Tells traces what a user's `coalesce` function said, which a replay cannot ask it. */
  coalescing?(): void;
  /** @internal Of the heap's own allocator, for a user's `coalesce` function. */
  statistics?(): AllocatorStats;
}

/** The memory that a heap holds and has not handed out. */
export interface HeapStats {
  /** All the bytes that are held and not handed out. */
  readonly freeBytes: number;
  /** The size of the largest free range. */
  readonly largestFreeBlock: number;
  /** What `release` would give back. */
  readonly releasableSize: number;
}

/**
 * One allocator's bookkeeping. The allocator checks arguments, catches misuse and keeps the statistics, so a
 * heap sees only valid calls.
 */
export interface Heap {
  /**
   * A range of at least `bytes` bytes at a multiple of `alignment`, or undefined, with nothing changed, to
   * refuse. `bytes` may be 0, and the range must still have an offset of its own.
   */
  allocate(bytes: number, alignment: number): MemoryRange | undefined;
  /** Takes back the same object that `allocate` returned. It must not throw. */
  free(range: MemoryRange): void;
  /** Makes the same range object hold `bytes` bytes where it lies, or returns false. */
  resize?(range: MemoryRange, bytes: number): boolean;
  /** Gives unused memory back to the parent. A heap that keeps memory between allocations must have this. */
  release?(): void;
  /** Exchanges unused blocks for fewer, larger ones. */
  coalesce?(): void;
  /** Called by the allocator's `reset`, after every range has been freed. */
  reset?(): void;
  /** Stops handing out the blocks that `failed` picks, for which the GPU had no memory. The default is `release`. */
  discard?(failed: (block: MemoryRange) => boolean): void;
  /** What it holds and has not handed out, for the allocator's `stats()`. */
  stats?(): HeapStats;
  /** As `StrategyParent.room`, for the strategies stacked on this one. */
  room?(freed: number): number;
  /**
   * Lets the allocator put off the latest `free` until the heap's next call, and skip both calls if that one
   * is an `allocate` of the same size.
   */
  readonly lazyFree?: boolean;
  /** The largest single request, if it is less than the parent's. */
  readonly maxBytes?: number;
  /** @internal The most that it lets be live at once. */
  readonly limit?: number;
  /** @internal Whether `release` may give something back. It is asked at each refusal, and is quicker than `stats`. */
  readonly hasUnused?: boolean;
}

/** A way to allocate. One strategy can serve many allocators: each calls `create` for a heap of its own. */
export interface Strategy {
  /** Shown in reports. */
  readonly name: string;
  /** Its settings as plain data, for reports. */
  readonly options?: Readonly<Record<string, unknown>>;
  /** Extra `GPUBufferUsage` flags for the buffers under it. */
  readonly usage?: number | undefined;
  /** Makes a heap. It is called again after a device loss or a reset of the parent, so keep all state in the heap. */
  create(parent: StrategyParent): Heap;
}

/** The option that every pool has. */
export interface UsageOption {
  /** On the GPU, more `GPUBufferUsage` flags: `VERTEX`, `INDEX`, `INDIRECT`, `UNIFORM` or `QUERY_RESOLVE`. */
  readonly usage?: number;
}

/** Returns the flags that `usage` adds to those that every buffer has. */
export function checkUsage(usage: unknown): number {
  const flags = checkCount(usage ?? 0, 'usage', 0, 0x3ff);
  if (flags & 3) throw new RangeError('usage cannot have MAP_READ or MAP_WRITE. Read and write with rm.copy instead.');
  return flags & ~BASE_USAGE;
}

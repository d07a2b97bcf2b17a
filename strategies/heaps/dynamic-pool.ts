// The general pool: ranges of any size, cut from blocks that it takes from its parent as it grows.

import { checkCount, checkOptions } from '../../resources/checks.ts';
import { type Arena, FreeRanges, MAX_ARENA_BYTES, type Piece } from '../../resources/free-ranges.ts';
import { roundUp, type Span } from '../../resources/memory.ts';
import { type CoalesceHeuristic, coalesceTest, type PoolState } from './coalescing.ts';
import { Shelf } from './shelf.ts';
import type { Heap, HeapStats, MemoryRange, Strategy, StrategyParent, UsageOption } from './strategy.ts';

const FIRST_BLOCK_BYTES = 2 ** 16;
const LEAST_STEP_BYTES = 2 ** 13;
/** Growth stops at WebGPU's default limit on one binding. A larger request gets a block of its own size. */
const LARGEST_STEP_BYTES = 2 ** 27;
/** A pool that is filling grows by at least this share of what it holds, which bounds the calls on its parent. */
const LEAST_GROWTH = 1 / 8;
/** For large requests it grows by room for this many, but by no more than this share. */
const REQUESTS_PER_STEP = 8;
const MOST_GROWTH = 1 / 4;
/** With more than this share free and still no room, it is fragmented, and grows by the smaller share. */
const FRAGMENTED_SHARE = 1 / 16;
const FRAGMENTED_GROWTH = 1 / 64;
/** Rather than hold this many times the most that it has needed, it trades in its unused blocks. */
const MOST_OVERHOLD = 2;
/**
 * One small allocation that outlives a burst of large ones would keep a large block from `release`. So once a pool
 * holds this much, requests far below those that it grew for get blocks of their own, up to a share of the pool.
 */
const APART_FROM_BYTES = 2 ** 21;
const SMALL_SHARE_OF_REQUEST = 1 / 8;
const SMALL_SHARE_OF_POOL = 1 / 16;

/** Options of `dynamicPool`. A request that is larger than a block gets a block of its own size. */
export interface DynamicPoolOptions extends UsageOption {
  /** The size of the first block. The default is 64 KiB. */
  readonly firstBlockBytes?: number;
  /** The size of each later block. By default they grow with the pool. */
  readonly nextBlockBytes?: number;
  /** When to exchange unused blocks for one. By default, only if its blocks keep failing to fit the workload. */
  readonly coalesce?: CoalesceHeuristic;
}

/** The bookkeeping of `dynamicPool`. */
export class DynamicHeap implements Heap {
  readonly lazyFree: boolean;
  readonly maxBytes = MAX_ARENA_BYTES;
  readonly #parent: StrategyParent;
  readonly #options: DynamicPoolOptions;
  readonly #shouldCoalesce: ((state: PoolState) => boolean) | undefined;
  readonly #ranges = new FreeRanges();
  readonly #shelf = new Shelf(this.#ranges);
  readonly #granule: number;
  /** The heap of the small requests' blocks, which may have one of its own, and the size that they are below. */
  #small: DynamicHeap | undefined;
  #smallBytes = 0;
  /** The heap that the allocator calls. */
  readonly #top: DynamicHeap;
  #held = 0;
  /** The largest alignment that a block was made for. Merged blocks keep it, or that request would miss again. */
  #blockAlignment = 1;
  /** The peak of the bytes in use, as seen whenever the pool had to grow. */
  #mostNeeded = 0;
  #heuristicIsDue = false;
  /** Whether most of the pool has ever been unused at once, as it is between the rounds of a workload. */
  #hasDrained = false;
  /**
   * It has had to grow again since. Many blocks can be filled differently in each round, and so fall short now and
   * then; one block cannot, so they are merged at the next chance.
   */
  #unsettled = false;
  /** Most of the blocks on offer have just fallen unused. */
  #roundIsOver = false;

  constructor(parent: StrategyParent, options: DynamicPoolOptions, top?: DynamicHeap) {
    this.#top = top ?? this;
    this.#parent = parent;
    this.#options = options;
    this.#shouldCoalesce = coalesceTest(options.coalesce);
    this.#granule = parent.alignment;
    this.lazyFree = this.#shouldCoalesce === undefined;
  }

  get blocksOnOffer(): number {
    return this.#shelf.blocksOnOffer;
  }

  get hasUnused(): boolean {
    return this.#ranges.idleArenas > 0 || this.#small?.hasUnused === true;
  }

  /** A range that is to be cut up goes among the requests of `objectBytes`. */
  allocate(bytes: number, alignment: number, objectBytes = bytes): MemoryRange | undefined {
    if (objectBytes < this.#smallBytes) {
      this.#small ??= new DynamicHeap(this.#parent, { coalesce: this.#options.coalesce }, this.#top);
      const range = this.#small.allocate(bytes, alignment, objectBytes);
      if (range) return range;
    }
    const size = roundUp(bytes || 1, this.#granule);
    if (this.#heuristicIsDue) this.#consultHeuristic(size);
    if (this.#roundIsOver) this.#startRound();
    return this.#ranges.take(size, alignment) ?? this.#makeRoom(size, alignment, objectBytes);
  }

  free(range: MemoryRange): void {
    const { arena } = range as Piece;
    if (arena.owner !== this.#ranges) this.#small?.free(range);
    else {
      this.#ranges.give(range as Piece);
      if (arena.used === 0) this.#fellUnused(arena);
    }
  }

  resize(range: MemoryRange, bytes: number): boolean {
    const piece = range as Piece;
    if (piece.arena.owner !== this.#ranges) return this.#small?.resize(range, bytes) === true;
    const size = roundUp(bytes || 1, this.#granule);
    if (this.#ranges.resize(piece, size)) return true;
    // A range with a block to itself grows with the block, as there may be no room for it twice.
    const { span, used, closed } = piece.arena;
    const before = span.bytes;
    if (used > 1 || closed || piece.offset > span.offset || size > this.#maxBlockBytes) return false;
    if (!this.#parent.resize(span, size)) return false;
    this.#ranges.resize(piece, before);
    this.#ranges.stretch(piece);
    this.#held += size - before;
    return true;
  }

  release(): void {
    this.#small?.release();
    for (const arena of this.#idle()) this.#drop(arena);
    if (this.#held === 0) this.#smallBytes = 0;
  }

  coalesce(): void {
    this.#small?.coalesce();
    const mergeable = this.#mergeable();
    this.#unsettled = false;
    if (mergeable.length < 2) return;
    const bytes = this.#dropAll(mergeable);
    this.#addBlock(bytes, this.#granule, this.#blockAlignment);
  }

  discard(failed: (block: MemoryRange) => boolean): void {
    this.#small?.discard(failed);
    this.#shelf.offerAll();
    for (const arena of this.#ranges.arenas) {
      if (arena.closed || !failed(arena.span)) continue;
      if (arena.used === 0) this.#drop(arena);
      else this.#ranges.close(arena);
    }
  }

  stats(): HeapStats {
    const ranges = this.#ranges;
    const small = this.#small?.stats();
    return {
      freeBytes: ranges.freeBytes + (small?.freeBytes ?? 0),
      largestFreeBlock: Math.max(ranges.largest(), this.#shelf.largest(), small?.largestFreeBlock ?? 0),
      releasableSize: ranges.idleBytes + (small?.releasableSize ?? 0),
    };
  }

  room(freed: number): number {
    const { freeBytes, largestFreeBlock, releasableSize } = this.stats();
    if (freed === 0) return Math.max(largestFreeBlock, this.#parent.room(releasableSize));
    // Where the freed bytes lie is not known, so they might join every free range there is.
    return Math.max(freeBytes + freed, this.#parent.room(freeBytes + freed));
  }

  get #maxBlockBytes(): number {
    return Math.min(MAX_ARENA_BYTES, this.#parent.maxBytes);
  }

  #fellUnused(arena: Arena): void {
    if (arena.closed) this.#drop(arena);
    else if (this.#ranges.idleArenas > 1) {
      const { bytes: aside, blocksOnOffer } = this.#shelf;
      this.#roundIsOver ||= blocksOnOffer > 1 && (this.#ranges.idleBytes - aside) * 4 >= (this.#held - aside) * 3;
      const drained = this.#ranges.idleBytes * 4 >= this.#held * 3;
      this.#hasDrained ||= drained;
      this.#heuristicIsDue = this.#shouldCoalesce !== undefined || (drained && this.#unsettled);
    }
  }

  #makeRoom(size: number, alignment: number, objectBytes: number): MemoryRange | undefined {
    if (this.#shelf.bytes > 0 && this.#shelf.offerFor(size, alignment)) return this.#ranges.take(size, alignment);
    const top = this.#top;
    if (top !== this && this.#held + size > top.#held * SMALL_SHARE_OF_POOL) return undefined;
    const small = this.#small;
    const piece = this.#grow(size, alignment);
    const { firstBlockBytes = 0, nextBlockBytes } = this.#options;
    // A user who sizes the blocks, or judges them by a heuristic, gets those blocks and no others.
    const mayPart = piece && nextBlockBytes === undefined && this.lazyFree && !this.#parent.mixesSizes;
    if (mayPart && top.#held > Math.max(firstBlockBytes, APART_FROM_BYTES)) {
      this.#smallBytes = Math.max(this.#smallBytes, Math.floor(objectBytes * SMALL_SHARE_OF_REQUEST));
    }
    if (piece || !small) return piece;
    // At a limit, keeping sizes apart must cost no room.
    const spare = small.#take(size, alignment);
    if (spare || !small.hasUnused || size > this.#parent.room(this.stats().releasableSize)) return spare;
    small.release();
    return this.#grow(size, alignment);
  }

  /** A range from the blocks that it has. */
  #take(size: number, alignment: number): Piece | undefined {
    this.#shelf.offerAll();
    const piece = this.#ranges.take(size, alignment);
    return piece || !this.#small ? piece : this.#small.#take(size, alignment);
  }

  #startRound(): void {
    this.#roundIsOver = false;
    this.#shelf.putAside();
  }

  #consultHeuristic(size: number): void {
    const { idleArenas, idleBytes, arenas } = this.#ranges;
    this.#heuristicIsDue = false;
    // A request that is going to be refused must leave the blocks as they are.
    if (size > idleBytes && !this.#couldGet(size)) return;
    const state = {
      actualSize: this.#held,
      blocks: arenas.size,
      releasableSize: idleBytes,
      releasableBlocks: idleArenas,
    };
    if (!(this.#shouldCoalesce?.({ ...this.#parent.statistics?.(), ...state } as PoolState) ?? true)) return;
    this.#parent.coalescing?.();
    this.coalesce();
  }

  #couldGet(size: number): boolean {
    return size <= this.#parent.room(this.#ranges.idleBytes) && size <= this.#maxBlockBytes;
  }

  #grow(size: number, alignment: number): Piece | undefined {
    const blockAlignment = Math.max(alignment, this.#granule);
    if (size > MAX_ARENA_BYTES && size <= this.#parent.maxBytes) {
      return this.#parent.refuse("a pool's blocks are under 32 GiB, so allocate this from its parent");
    }
    let added: boolean;
    if (this.#couldGet(size)) {
      const step = this.#nextBlockBytes(size);
      const traded = this.#shouldTrade(size) ? this.#dropAll(this.#mergeable()) : 0;
      const merged = traded > 0 ? Math.max(blockAlignment, this.#blockAlignment) : blockAlignment;
      added = this.#addBlock(Math.max(size, step, traded), size, merged);
      if (!added && (traded > 0 || this.#ranges.idleArenas > 0)) {
        this.release();
        added = this.#addBlock(size, size, blockAlignment);
      }
    } else {
      // The parent is still asked, so that the error has its reason.
      added = this.#addBlock(size, size, blockAlignment);
    }
    if (!added) return undefined;
    this.#unsettled = this.#hasDrained && this.#options.coalesce !== false;
    this.#blockAlignment = Math.max(this.#blockAlignment, blockAlignment);
    return this.#ranges.take(size, alignment);
  }

  /**
   * Whether to trade the unused blocks, none of which can hold this request, for the new one. That keeps a pool
   * whose requests get ever larger from hoarding each size that it has seen. But a workload that repeats will
   * want those very blocks again, so the pool must be empty, or about to hold twice what it has ever needed.
   */
  #shouldTrade(size: number): boolean {
    if (this.#options.coalesce === false) return false;
    const { idleBytes, freeBytes } = this.#ranges;
    this.#mostNeeded = Math.max(this.#mostNeeded, this.#held - freeBytes + size);
    return idleBytes === this.#held || this.#held + size > MOST_OVERHOLD * this.#mostNeeded;
  }

  #nextBlockBytes(size: number): number {
    const { firstBlockBytes = FIRST_BLOCK_BYTES, nextBlockBytes } = this.#options;
    const held = this.#held;
    if (held === 0) return firstBlockBytes;
    if (nextBlockBytes !== undefined) return nextBlockBytes;
    // A pool with room in the wrong places is near the size that it needs, and a large step would go unused.
    if (this.#ranges.freeBytes > held * FRAGMENTED_SHARE) {
      return Math.min(Math.max(LEAST_STEP_BYTES, Math.floor(held * FRAGMENTED_GROWTH)), LARGEST_STEP_BYTES);
    }
    // A full one is still filling. Room for several such requests, and for no part of one, wastes least at the end.
    const step = Math.max(
      Math.min(held, FIRST_BLOCK_BYTES),
      held * LEAST_GROWTH,
      Math.min(REQUESTS_PER_STEP * size, held * MOST_GROWTH),
    );
    return Math.floor(Math.min(step, LARGEST_STEP_BYTES) / size) * size;
  }

  /** Takes a block of `preferred` bytes, halving that down to `least` while the parent refuses. */
  #addBlock(preferred: number, least: number, alignment: number): boolean {
    const parent = this.#parent;
    const most = preferred === least ? least : Math.min(this.#maxBlockBytes, parent.room());
    for (let bytes = roundUp(preferred, this.#granule); ; ) {
      const block = bytes <= most || bytes === least ? parent.allocate(bytes, alignment) : undefined;
      if (block) {
        this.#shelf.arrived(this.#ranges.add(block as Span));
        this.#held += bytes;
        return true;
      }
      if (bytes === least) return false;
      bytes = Math.max(least, roundUp(Math.floor(bytes / 2), this.#granule));
    }
  }

  #idle(): Arena[] {
    this.#shelf.offerAll();
    return this.#ranges.idleArenas === 0 ? [] : [...this.#ranges.arenas].filter((arena) => arena.used === 0);
  }

  /** The unused blocks, smallest first, that one new block can replace. None if the parent would not reuse them. */
  #mergeable(): Arena[] {
    const parent = this.#parent;
    const { idleBytes } = this.#ranges;
    const room = parent.room();
    if (idleBytes === 0 || (room < Number.POSITIVE_INFINITY && parent.room(idleBytes) <= room)) return [];
    let total = 0;
    return this.#idle()
      .sort((a, b) => a.span.bytes - b.span.bytes)
      .filter((arena) => {
        total += arena.span.bytes;
        return total <= this.#maxBlockBytes;
      });
  }

  #dropAll(arenas: readonly Arena[]): number {
    const before = this.#held;
    for (const arena of arenas) this.#drop(arena);
    return before - this.#held;
  }

  #drop(arena: Arena): void {
    this.#shelf.left(arena);
    this.#ranges.remove(arena);
    this.#held -= arena.span.bytes;
    this.#parent.free(arena.span);
  }
}

/** Checks the options of a dynamic pool, and returns a copy that the caller cannot change. */
export function checkPoolOptions<T extends DynamicPoolOptions>(options: T, what: string, more: string[] = []): T {
  checkOptions(options, what, ['firstBlockBytes', 'nextBlockBytes', 'coalesce', 'usage', ...more]);
  for (const name of ['firstBlockBytes', 'nextBlockBytes'] as const) checkCount(options[name] ?? 1, name, 1);
  coalesceTest(options.coalesce);
  return { ...options };
}

/** A pool for requests of any size. Allocating and freeing take constant time, and free neighbours merge. */
export function dynamicPool(options: DynamicPoolOptions = {}): Strategy {
  const checked = checkPoolOptions(options, 'dynamicPool');
  return {
    name: 'dynamicPool',
    options: { ...checked },
    usage: checked.usage,
    create: (parent) => new DynamicHeap(parent, checked),
  };
}

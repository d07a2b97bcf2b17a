// Size classes over a dynamic pool: small requests share slabs of equal slots, and the rest go to the pool.

import { checkCount } from '../../resources/checks.ts';
import type { Arena, Piece } from '../../resources/free-ranges.ts';
import { roundUp } from '../../resources/memory.ts';
import { checkPoolOptions, DynamicHeap, type DynamicPoolOptions } from './dynamic-pool.ts';
import { type SlabSource, Slabs, type Slot } from './fixed-pool.ts';
import type { Heap, HeapStats, MemoryRange, Strategy, StrategyParent } from './strategy.ts';

const LARGEST_CLASS_BYTES = 1024;

/** Options of `mixedPool`. Those that it shares with `dynamicPool` are for the pool under the classes. */
export interface MixedPoolOptions extends DynamicPoolOptions {
  /** Requests up to this size are rounded up to a size class. The default is 1 KiB, and the most is 1 MiB. */
  readonly largestClassBytes?: number;
}

class MixedHeap implements Heap {
  readonly lazyFree: boolean;
  readonly #parent: StrategyParent;
  readonly #pool: DynamicHeap;
  readonly #source: SlabSource;
  readonly #largestClass: number;
  readonly #classes = new Map<number, Slabs>();
  #live = 0;

  constructor(parent: StrategyParent, options: MixedPoolOptions) {
    const pool = new DynamicHeap(parent, options);
    this.#parent = parent;
    this.#pool = pool;
    this.lazyFree = pool.lazyFree;
    this.#largestClass = options.largestClassBytes ?? LARGEST_CLASS_BYTES;
    this.#source = {
      allocate: (bytes, alignment, stride) => pool.allocate(bytes, alignment, stride),
      free: (range) => pool.free(range),
      resize: (range, bytes) => pool.resize(range, bytes),
      // Near a limit, one class must not take the room that the others need.
      room: () => pool.room(0) / 16,
      get maxBytes() {
        return parent.maxBytes;
      },
    };
  }

  get hasUnused(): boolean {
    for (const slabs of this.#classes.values()) if (slabs.idleBytes > 0) return this.stats().releasableSize > 0;
    return this.#pool.hasUnused;
  }

  allocate(bytes: number, alignment: number): MemoryRange | undefined {
    // Slabs left from the last round of a workload would make the next one fill the pool's blocks differently.
    if (this.#live === 0 && this.#pool.blocksOnOffer > 1) this.#releaseSlabs();
    const range = this.#take(bytes, alignment) ?? this.#makeRoomAndTake(bytes, alignment);
    if (range) this.#live++;
    return range;
  }

  free(range: MemoryRange): void {
    this.#live--;
    if ('owner' in range) (range as Slot).owner.give(range as Slot);
    else this.#pool.free(range);
  }

  resize(range: MemoryRange, bytes: number): boolean {
    return 'owner' in range ? bytes <= range.bytes : this.#pool.resize(range, bytes);
  }

  release(): void {
    this.#releaseSlabs();
    this.#pool.release();
  }

  coalesce(): void {
    this.#releaseSlabs();
    this.#pool.coalesce();
  }

  discard(failed: (block: MemoryRange) => boolean): void {
    this.#releaseSlabs();
    this.#pool.discard(failed);
  }

  stats(): HeapStats {
    let { freeBytes, largestFreeBlock, releasableSize } = this.#pool.stats();
    for (const slabs of this.#classes.values()) {
      freeBytes += slabs.freeBytes;
      if (slabs.freeBytes > 0) largestFreeBlock = Math.max(largestFreeBlock, slabs.stride);
    }
    // A block can also go if all that is taken from it is unused slabs.
    const slabs = new Map<Arena, number>();
    for (const { arena } of this.#idleSlabs() as Piece[]) slabs.set(arena, (slabs.get(arena) ?? 0) + 1);
    for (const [arena, count] of slabs) if (count === arena.used) releasableSize += arena.span.bytes;
    return { freeBytes, largestFreeBlock, releasableSize };
  }

  #take(bytes: number, alignment: number): MemoryRange | undefined {
    const granule = this.#parent.alignment;
    if (bytes > this.#largestClass || alignment > granule) return this.#pool.allocate(bytes, alignment);
    // Eight classes to each doubling, so that rounding wastes at most an eighth.
    const stride = roundUp(bytes || 1, Math.max(granule, 1 << (28 - Math.clz32(bytes | 8))));
    let slabs = this.#classes.get(stride);
    if (slabs === undefined) {
      slabs = new Slabs(this.#source, stride, granule);
      this.#classes.set(stride, slabs);
    }
    return slabs.take();
  }

  #makeRoomAndTake(bytes: number, alignment: number): MemoryRange | undefined {
    let spare = 0;
    for (const slabs of this.#classes.values()) spare += slabs.idleBytes + slabs.uncut;
    // Slabs are broken up only if that could help: a hopeless request leaves the pool as it was.
    if (spare === 0 || bytes > Math.min(this.#parent.maxBytes, this.#pool.room(spare))) return undefined;
    this.#releaseSlabs();
    for (const slabs of this.#classes.values()) slabs.trim();
    return this.#take(bytes, alignment);
  }

  #idleSlabs(): MemoryRange[] {
    return [...this.#classes.values()].flatMap((slabs) => (slabs.idleBytes > 0 ? slabs.idle() : []));
  }

  #releaseSlabs(): void {
    for (const slabs of this.#classes.values()) slabs.release();
  }
}

/** A pool for many small allocations among some large ones: the small ones cannot fragment the space for the large. */
export function mixedPool(options: MixedPoolOptions = {}): Strategy {
  const checked = checkPoolOptions(options, 'mixedPool', ['largestClassBytes']);
  checkCount(checked.largestClassBytes ?? 0, 'largestClassBytes', 0, 2 ** 20);
  return {
    name: 'mixedPool',
    options: { ...checked },
    usage: checked.usage,
    create: (parent) => new MixedHeap(parent, checked),
  };
}

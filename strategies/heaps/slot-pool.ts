// A cache of whole allocations, for a program that asks for the same few sizes again and again.

import { checkCount, checkOptions } from '../../resources/checks.ts';
import type { Heap, HeapStats, MemoryRange, Strategy, StrategyParent, UsageOption } from './strategy.ts';

/** Options of `slotPool`. */
export interface SlotPoolOptions extends UsageOption {
  /** How many freed allocations to keep. One more sends the oldest back to the parent. */
  readonly slots: number;
}

class SlotHeap implements Heap {
  readonly #parent: StrategyParent;
  readonly #slots: number;
  /** Oldest first, here and for each size. */
  readonly #kept = new Set<MemoryRange>();
  readonly #bySize = new Map<number, MemoryRange[]>();
  #keptBytes = 0;

  constructor(parent: StrategyParent, slots: number) {
    this.#parent = parent;
    this.#slots = slots;
  }

  get hasUnused(): boolean {
    return this.#keptBytes > 0;
  }

  allocate(bytes: number, alignment: number): MemoryRange | undefined {
    const parent = this.#parent;
    const kept = this.#bySize.get(bytes)?.findLast((range) => (range.offset & (alignment - 1)) === 0);
    if (kept) return this.#forget(kept);
    const range = parent.allocate(bytes, alignment);
    if (range || this.#kept.size === 0 || bytes > Math.min(parent.maxBytes, parent.room(this.#keptBytes))) return range;
    this.release();
    return parent.allocate(bytes, alignment);
  }

  free(range: MemoryRange): void {
    const sameSize = this.#bySize.get(range.bytes);
    if (sameSize) sameSize.push(range);
    else this.#bySize.set(range.bytes, [range]);
    this.#kept.add(range);
    this.#keptBytes += range.bytes;
    if (this.#kept.size <= this.#slots) return;
    const [oldest] = this.#kept;
    this.#parent.free(this.#forget(oldest));
  }

  resize(range: MemoryRange, bytes: number): boolean {
    return this.#parent.resize(range, bytes);
  }

  release(): void {
    for (const range of [...this.#kept].reverse()) this.#parent.free(this.#forget(range));
  }

  stats(): HeapStats {
    let largestFreeBlock = 0;
    for (const size of this.#bySize.keys()) largestFreeBlock = Math.max(largestFreeBlock, size);
    return { freeBytes: this.#keptBytes, largestFreeBlock, releasableSize: this.#keptBytes };
  }

  #forget(range: MemoryRange): MemoryRange {
    const sameSize = this.#bySize.get(range.bytes) as MemoryRange[];
    if (sameSize.length === 1) this.#bySize.delete(range.bytes);
    else sameSize.splice(sameSize[0] === range ? 0 : sameSize.lastIndexOf(range), 1);
    this.#kept.delete(range);
    this.#keptBytes -= range.bytes;
    return range;
  }
}

/**
 * Keeps up to `slots` freed allocations, and reuses one for a request of exactly its size. Over a raw resource,
 * each allocation is a whole buffer of its own.
 */
export function slotPool(options: SlotPoolOptions): Strategy {
  checkOptions(options, 'slotPool', ['slots', 'usage']);
  const slots = checkCount(options.slots, 'slots', 1);
  return {
    name: 'slotPool',
    options: { ...options },
    usage: options.usage,
    create: (parent) => new SlotHeap(parent, slots),
  };
}

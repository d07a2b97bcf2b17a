// One block, handed out from front to back and reused all at once.

import { checkCount, checkOptions } from '../../resources/checks.ts';
import { roundUp } from '../../resources/memory.ts';
import type { Heap, HeapStats, MemoryRange, Strategy, StrategyParent, UsageOption } from './strategy.ts';

/** Options of `monotonic`. */
export interface MonotonicOptions extends UsageOption {
  /** The size of the one block, which is taken from the parent at the first allocation. */
  readonly capacity: number;
}

class MonotonicHeap implements Heap {
  readonly #parent: StrategyParent;
  readonly #capacity: number;
  #block: MemoryRange | undefined;
  /** The bytes from the start of the block that have been handed out since the last reset. */
  #top = 0;
  #live = 0;

  constructor(parent: StrategyParent, capacity: number) {
    this.#parent = parent;
    this.#capacity = capacity;
  }

  get limit(): number {
    return this.#capacity;
  }

  allocate(bytes: number, alignment: number): MemoryRange | undefined {
    if (bytes > this.#capacity) return this.#parent.refuse('that is more than its whole capacity', this.#capacity);
    this.#block ??= this.#parent.allocate(this.#capacity, alignment);
    const block = this.#block;
    if (!block) return undefined;
    const offset = roundUp(block.offset + this.#top, alignment);
    const top = offset - block.offset + (bytes || 1);
    if (top > this.#capacity) {
      return this.#parent.refuse(`only ${this.room()} bytes of its capacity are left until reset()`, this.#capacity);
    }
    this.#top = top;
    this.#live++;
    return { memory: block.memory, offset, bytes };
  }

  free(): void {
    this.#live--;
  }

  resize(range: MemoryRange, bytes: number): boolean {
    const start = range.offset - (this.#block as MemoryRange).offset;
    const isLast = start + (range.bytes || 1) === this.#top;
    if (isLast ? start + bytes > this.#capacity : bytes > range.bytes) return false;
    if (isLast) this.#top = start + (bytes || 1);
    (range as { bytes: number }).bytes = bytes;
    return true;
  }

  reset(): void {
    this.#top = 0;
  }

  release(): void {
    if (!this.#block || this.#live > 0) return;
    this.#parent.free(this.#block);
    this.#block = undefined;
    this.#top = 0;
  }

  room(): number {
    return Math.max(0, this.#capacity - roundUp(this.#top, this.#parent.alignment));
  }

  stats(): HeapStats {
    const freeBytes = this.#block ? this.room() : 0;
    return { freeBytes, largestFreeBlock: freeBytes, releasableSize: this.#block && !this.#live ? this.#capacity : 0 };
  }
}

/** An arena for short-lived data. Allocating moves a mark forward; only `reset()` makes the memory available again. */
export function monotonic(options: MonotonicOptions): Strategy {
  checkOptions(options, 'monotonic', ['capacity', 'usage']);
  const capacity = checkCount(options.capacity, 'capacity', 1);
  return {
    name: 'monotonic',
    options: { ...options },
    usage: options.usage,
    create: (parent) => new MonotonicHeap(parent, capacity),
  };
}

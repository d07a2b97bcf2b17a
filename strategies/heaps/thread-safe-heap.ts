// The heap of `threadSafe`: one block from the parent, shared out by a ledger that other threads can open too.

import { roundUp } from '../../resources/memory.ts';
import { type Entry, Ledger, ledgerBytes } from './ledger.ts';
import type { Heap, HeapStats, MemoryRange, StrategyParent } from './strategy.ts';
import { Row } from './thread-counters.ts';

/** A larger heap has larger units instead of more of them, which bounds the ledger's size and the time of a search. */
const MAX_UNITS = 2 ** 20;
const CACHE_LINE = 64;

/** A range, with the allocation that it is in the ledger. The ticket is 0 once this thread has no more to do with it. */
export class SharedRange implements MemoryRange {
  declare readonly heap: ThreadSafeHeap;
  declare readonly memory: object;
  declare offset: number;
  declare bytes: number;
  declare start: number;
  declare ticket: number;
  /** Whether this thread has a pin on it in the ledger. */
  declare isPinned: boolean;

  constructor(heap: ThreadSafeHeap, { start, bytes, ticket }: Entry) {
    const { memory, offset } = heap.block as MemoryRange;
    this.heap = heap;
    this.memory = memory;
    this.offset = offset + start * heap.unit;
    this.bytes = bytes;
    this.start = start;
    this.ticket = ticket;
    this.isPinned = false;
  }
}

/** One thread's side of a thread-safe allocator. */
export class ThreadSafeHeap implements Heap {
  readonly ledger: Ledger;
  readonly unit: number;
  /** The capacity, in whole units. */
  readonly limit: number;
  block: MemoryRange | undefined;
  /** The same on every thread. It is set once others may be using the block, which must then stay. */
  id: string | undefined;
  /** Whether the request in progress is for a stacked allocator's block. */
  isLending = false;
  private readonly parent: StrategyParent;
  /** What the count of all threads' frees would be, had no other freed anything since `hasNewFrees`. */
  private frees = 0;

  /** With `ledger`, it joins a heap that another thread made. */
  constructor(parent: StrategyParent, capacity: number, ledger?: ArrayBufferLike) {
    let unit = parent.alignment;
    while (capacity > unit * MAX_UNITS) unit *= 2;
    const units = Math.ceil(capacity / unit);
    // A page that is not isolated can still use it on one thread.
    const buffer = ledger ?? new (globalThis.SharedArrayBuffer ?? ArrayBuffer)(ledgerBytes(units));
    this.ledger = new Ledger(buffer, units, unit);
    this.unit = unit;
    this.limit = units * unit;
    this.parent = parent;
  }

  get hasUnused(): boolean {
    return this.id === undefined && this.block !== undefined && this.ledger.counters.totals().allocationCount === 0;
  }

  /** Takes the block, if it has none. */
  open(): MemoryRange | undefined {
    this.block ??= this.parent.allocate(this.limit, Math.max(this.unit, CACHE_LINE));
    return this.block;
  }

  allocate(bytes: number, alignment: number): SharedRange | undefined {
    const { ledger, unit, limit } = this;
    if (bytes > limit) return this.parent.refuse('that is more than its whole capacity', limit);
    const block = this.block ?? this.open();
    if (block === undefined) return undefined;
    const start =
      alignment <= unit
        ? ledger.allocate(bytes, 1, 0, this.isLending)
        : ledger.allocate(bytes, alignment / unit, (block.offset % alignment) / unit, this.isLending);
    if (start < 0) {
      const aligned = Math.max(limit - (roundUp(block.offset, alignment) - block.offset), 0);
      return (bytes || 1) > aligned
        ? this.parent.refuse('its capacity has no range that large with that alignment', aligned)
        : this.parent.refuse('no free range of its capacity is that large', limit);
    }
    return new SharedRange(this, { start, bytes, ticket: ledger.ticket });
  }

  /** As `allocate` with the least alignment, into a range object that has been freed. It gives no reason for false. */
  allocateAgain(range: SharedRange, bytes: number): boolean {
    const { ledger } = this;
    const start = bytes <= this.limit && !ledger.isClosed ? ledger.allocate(bytes, 1, 0, false) : -1;
    if (start < 0) return false;
    range.offset += (start - range.start) * this.unit;
    range.bytes = bytes;
    range.start = start;
    range.ticket = ledger.ticket;
    return true;
  }

  /** Returns false if another thread was first. */
  free(range: MemoryRange): boolean {
    const { start, ticket } = range as SharedRange;
    (range as SharedRange).ticket = 0;
    if (ticket === 0) return true;
    if (!this.ledger.free(start, ticket)) return false;
    this.frees = (this.frees + 1) | 0;
    return true;
  }

  /** Whether another thread has freed anything since the last call. */
  hasNewFrees(): boolean {
    const before = this.frees;
    this.frees = this.ledger.counters.sum(Row.Frees) | 0;
    return this.frees !== before;
  }

  release(): void {
    // A range that is freed and still pinned counts as taken here.
    if (!this.hasUnused || this.ledger.gaps().free < this.ledger.units) return;
    this.parent.free(this.block as MemoryRange);
    this.block = undefined;
  }

  room(freed: number): number {
    const live = this.ledger.counters.sum(Row.Size);
    return live > this.limit ? this.limit : Math.min(this.limit, this.limit - live + freed);
  }

  stats(): HeapStats {
    const { free, largest } = this.block ? this.ledger.gaps() : { free: 0, largest: 0 };
    const releasableSize = this.id === undefined && free === this.ledger.units ? this.limit : 0;
    return { freeBytes: free * this.unit, largestFreeBlock: largest * this.unit, releasableSize };
  }
}

// One heap's life inside an allocator, and its view of the parent. An allocator starts a new lifetime when the
// old heap's memory is gone (a lost device) or must be handed back while copies still use part of it.

import { checkAlignment, checkCount } from '../../resources/checks.ts';
import { InvalidAllocationError } from '../../resources/errors.ts';
import { describeValue } from '../../resources/format.ts';
import { HostBuffer } from '../../resources/host-space.ts';
import type { SpaceName, Span } from '../../resources/memory.ts';
import { PassThrough } from '../heaps/pass-through.ts';
import type { AllocatorStats } from '../heaps/statistics.ts';
import type { Heap, MemoryRange, StrategyParent } from '../heaps/strategy.ts';
import type { Allocation } from './allocation.ts';
import type { AllocatorCore } from './core.ts';
import { markReused } from './owners.ts';

const hasFailed = (range: MemoryRange): boolean => (range as Span).memory.failure !== undefined;

/** A heap with the memory that it holds. It is the `StrategyParent` that the heap sees. */
export class HeapLifetime implements StrategyParent {
  declare readonly allocator: AllocatorCore;
  declare readonly space: SpaceName;
  declare readonly alignment: number;
  declare readonly padding: number;
  /** Whether the heap lets a freed allocation be cached. */
  declare readonly lazyFree: boolean;
  /**
   * The allocation freed last, if the heap and the statistics have yet to hear of it. A temporary is usually followed
   * by another of its size, which takes its place with no work by either. Reading `heap` completes the free.
   */
  cached: Allocation | undefined;
  readonly #heap: Heap;
  /** The bytes held from the parent. */
  held = 0;
  /** The ranges that the heap has handed out and not yet got back. */
  outstanding = 0;
  /** The `GPUBufferUsage` flags to ask the parent for. */
  declare usage: number;
  #state: 'open' | 'draining' | 'closed' = 'open';

  constructor(allocator: AllocatorCore) {
    this.allocator = allocator;
    this.space = allocator.space;
    this.alignment = allocator.resource.alignment;
    this.usage = allocator.usage;
    this.padding = allocator.runtime.guards?.paddingOf(allocator) ?? 0;
    const heap = allocator.strategy.create(this);
    if (typeof heap?.allocate !== 'function' || typeof heap.free !== 'function') {
      this.close();
      throw new TypeError(`The strategy ${describeValue(allocator.strategy.name)} must create { allocate, free }.`);
    }
    this.#heap = heap;
    this.lazyFree = heap.lazyFree === true;
    if (this.padding > 0) allocator.runtime.guards?.guard(heap, this);
  }

  get heap(): Heap {
    if (this.cached !== undefined) this.uncache();
    return this.#heap;
  }

  get closed(): boolean {
    return this.#state === 'closed';
  }

  get maxBytes(): number {
    const { parent, resource } = this.allocator;
    return parent ? parent.maxBytes : resource.maxBytes;
  }

  allocate(bytes: number, alignment = this.alignment): MemoryRange | undefined {
    const { parent, resource, budget } = this.allocator;
    checkCount(bytes, 'bytes', 0, Number.MAX_VALUE);
    const least = Math.max(checkAlignment(alignment), this.alignment);
    let range: MemoryRange | undefined;
    if (parent) range = parent.lend(this, bytes, least);
    else if (resource.footprint(bytes) > this.#budgetLeft())
      this.refuse(`that would pass budgets.${this.space}`, budget);
    else {
      const span = resource.allocate(bytes, least, this.usage);
      range = typeof span === 'string' ? this.refuse(span) : span;
    }
    if (!range) return undefined;
    this.#hold(range.bytes);
    const { memory } = range;
    if (memory instanceof HostBuffer && !memory.isPooled && !(this.#heap instanceof PassThrough)) {
      memory.isPooled = true;
      memory.protect();
      markReused(memory.buffer, this.allocator.runtime);
    }
    return range;
  }

  free(range: MemoryRange): void {
    const { parent, resource } = this.allocator;
    const block = parent && this.#own(range);
    // First, because a freed range may merge with its neighbours.
    this.#hold(-range.bytes);
    if (block) parent.end(block, 'was already freed');
    else resource.free(range as Span);
  }

  resize(range: MemoryRange, bytes: number): boolean {
    const { parent, resource } = this.allocator;
    const before = range.bytes;
    const resized = parent
      ? parent.resizeBlock(this.#own(range), bytes)
      : resource.footprint(bytes) - before <= Math.max(this.#budgetLeft(), 0) &&
        resource.resize?.(range as Span, bytes);
    if (resized) this.#hold(range.bytes - before);
    return Boolean(resized);
  }

  room(freed = 0): number {
    const { parent, resource } = this.allocator;
    return parent ? parent.room(freed) : Math.min(this.#budgetLeft(), resource.room()) + freed;
  }

  refuse(reason: string, limit?: number): undefined {
    this.allocator.runtime.refusal = { allocator: this.allocator, reason, limit, bytes: 0 };
    return undefined;
  }

  coalescing(): void {
    this.allocator.runtime.called(this.allocator, 'heuristic');
  }

  statistics(): AllocatorStats {
    return this.allocator.stats();
  }

  /** Frees a live allocation of this heap's by making it `cached`, or returns false if that may not be put off. */
  cache(allocation: Allocation | undefined): boolean {
    if (allocation?.lifetime !== this || allocation.ending !== undefined || allocation.pins > 0) return false;
    if (this.lazyFree === false || this.allocator.runtime.watched || allocation.memory.failure !== undefined)
      return false;
    this.keep(allocation);
    return true;
  }

  /** As `cache`, for a caller that knows that it may. */
  keep(allocation: Allocation): void {
    if (this.cached !== undefined) this.uncache();
    allocation.ending = 'was already freed';
    this.cached = allocation;
  }

  /** Returns a dead allocation's range to the heap. */
  giveBack(allocation: Allocation): void {
    const range = allocation.range;
    allocation.range = undefined;
    if (range === undefined || this.#state === 'closed') return;
    this.outstanding--;
    this.heap.free(range);
    if (this.space === 'gpu' && allocation.memory.failure) this.discardFailed();
    if (this.#state === 'draining' && this.outstanding === 0) this.close();
  }

  /** Has the heap drop the blocks for which the device had no memory. */
  discardFailed(): void {
    if (this.heap.discard) this.heap.discard(hasFailed);
    else this.heap.release?.();
  }

  /** Closes as soon as every range has come back. */
  drain(): void {
    if (this.cached !== undefined) this.uncache();
    this.#state = 'draining';
    if (this.outstanding === 0) this.close();
  }

  /** Hands back all that the heap holds. The heap is never called again. */
  close(): void {
    const { parent } = this.allocator;
    this.#state = 'closed';
    if (this.cached !== undefined) this.uncache();
    for (const block of parent?.allocations(this) ?? []) parent?.end(block, 'was already freed');
    this.#hold(-this.held);
  }

  private uncache(): void {
    const allocation = this.cached as Allocation;
    this.cached = undefined;
    this.allocator.leave(allocation);
    this.giveBack(allocation);
  }

  #budgetLeft(): number {
    return this.allocator.budget - this.allocator.actualSize;
  }

  #hold(bytes: number): void {
    const { allocator } = this;
    this.held += bytes;
    allocator.actualSize += bytes;
    allocator.actualHighWatermark = Math.max(allocator.actualHighWatermark, allocator.actualSize);
  }

  #own(range: MemoryRange): Allocation {
    const block = range as Allocation;
    if (block?.holder === this && block.live) return block;
    throw new InvalidAllocationError(
      `The strategy ${describeValue(this.allocator.strategy.name)} passed its parent a range that it does not ` +
        'hold. Pass the same object that parent.allocate returned, and free it once.',
    );
  }
}

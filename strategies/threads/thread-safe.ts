// An allocator that several threads use at once. Each thread has an allocator of its own, with handles to the
// allocations that it has made or met. The ledger that they share is what counts, and the handles catch up with it.

import { checkCount, checkOptions } from '../../resources/checks.ts';
import { BackendUnavailableError, InvalidAllocationError } from '../../resources/errors.ts';
import { describeValue } from '../../resources/format.ts';
import { type HostMemory, originOf, type Span, type TypedArray } from '../../resources/memory.ts';
import { originOfBuffer } from '../../resources/origins.ts';
import { isSharedArrayBuffer } from '../../resources/realm.ts';
import { type AllocateOptions, Allocation, type Ending } from '../allocator/allocation.ts';
import type { AllocatorHandle } from '../allocator/allocator.ts';
import { arrayOver, newArray } from '../allocator/arrays.ts';
import { AllocatorCore } from '../allocator/core.ts';
import type { HeapLifetime } from '../allocator/heap-lifetime.ts';
import { cannotFree } from '../allocator/misuse.ts';
import { outOfMemory } from '../allocator/refusal.ts';
import { Stamp } from '../allocator/stamp.ts';
import { type ArrayType, elementBytes } from '../allocator/views.ts';
import type { Entry } from '../heaps/ledger.ts';
import type { AllocatorStats } from '../heaps/statistics.ts';
import type { MemoryRange, Strategy, UsageOption } from '../heaps/strategy.ts';
import { SharedRange, ThreadSafeHeap } from '../heaps/thread-safe-heap.ts';
import { watchRoom } from './room-watch.ts';
import { type StackBase, stackedCore } from './stacked.ts';

/** What marks a handle, with the version of the ledger's layout. */
export const FORMAT = 'memferry allocator 1';
/** The ledger counts bytes in 32 bits. */
const MAX_CAPACITY = 2 ** 32 - 2 ** 16;
/** Handles that other threads have freed are looked for each time that the handles have doubled, and this many more. */
const MIN_SWEEP = 64;
/** How often a destroyed allocator looks whether other threads have finished with its block. */
const DRAIN_MS = 100;

/** All that a handle holds. */
export interface ThreadSafeHandle extends AllocatorHandle {
  readonly id: string;
  readonly buffer: SharedArrayBuffer;
  /** Of the block, within the buffer. */
  readonly offset: number;
  readonly capacity: number;
  readonly ledger: SharedArrayBuffer;
}

/** Options of `threadSafe`. */
export interface ThreadSafeOptions extends UsageOption {
  /** The size of the one block, under 4 GiB. It is taken from the parent at the first allocation or `share()`. */
  readonly capacity: number;
}

/** The inside of a thread-safe allocator. The base's constructor may call `stats`, which can use no field of this class. */
export class ThreadSafeCore extends AllocatorCore implements StackBase {
  /** The ledger's `resets`, as far as the stacked allocators have followed. */
  private resets = 0;
  /** What it has lent to them. */
  private readonly blocks = new Set<Allocation>();
  private sweepAt = MIN_SWEEP;
  private waitingQueues = 0;
  private stopWatching: (() => void) | undefined;

  get heap(): ThreadSafeHeap {
    return this.lifetime.heap as ThreadSafeHeap;
  }

  get isBehind(): boolean {
    return this.heap.ledger.resets !== this.resets;
  }

  catchUp(): void {
    if (this.isBehind) this.resetStacked();
  }

  blockOf({ range, memory, offset }: Allocation): Allocation | undefined {
    // An allocator that keeps no memory hands out its parent's ranges as they are.
    if (range instanceof Allocation) return range.core === this ? range : this.blockOf(range);
    for (const block of this.blocks)
      if (block.memory === memory && offset >= block.offset && offset < block.offset + block.bytes) return block;
    return undefined;
  }

  override stacked(Child: typeof AllocatorCore): typeof AllocatorCore {
    return stackedCore(Child);
  }

  override share(): ThreadSafeHandle {
    this.assertUsable();
    const { heap, runtime, root, name, space } = this;
    if (!this.hasViews || (space === 'host' && root.strategy.name === 'resource' && root.name === space)) {
      throw new TypeError(`Threads cannot share ${describeValue(name)}, which is in '${space}'. Make it in 'shared'.`);
    }
    while (!heap.open())
      if (!runtime.releasePools(root, this) && !runtime.reclaim(space, heap.limit)) outOfMemory(this, heap.limit);
    const { memory, offset } = heap.block as Span;
    const [buffer, ledger] = [(memory as HostMemory).buffer, heap.ledger.buffer];
    if (!isSharedArrayBuffer(buffer) || !isSharedArrayBuffer(ledger)) {
      throw new BackendUnavailableError(
        `Threads cannot share ${describeValue(name)}, whose memory is no SharedArrayBuffer. Serve a page with the headers ` +
          'Cross-Origin-Opener-Policy: same-origin and Cross-Origin-Embedder-Policy: require-corp.',
      );
    }
    heap.id ??= crypto.getRandomValues(new Uint32Array(4)).join();
    return { format: FORMAT, name, id: heap.id, buffer, offset, capacity: heap.limit, ledger };
  }

  override tryAllocate(bytes: number, options?: AllocateOptions): Allocation | undefined {
    const { cached } = this.lifetime;
    if (cached !== undefined && options === undefined && this.renew(cached, bytes)) {
      this.leave(cached);
      return this.enter(cached.range as MemoryRange, bytes, this.resource.alignment, undefined, undefined);
    }
    // Reading `heap` also keeps the base from handing out the cached range, which is no longer this thread's.
    if (this.heap.ledger.isClosed) this.assertUsable();
    this.catchUp();
    return super.tryAllocate(bytes, options);
  }

  override allocateArray(Type: ArrayType, length: number, options?: AllocateOptions): ArrayBufferView {
    const { cached } = this.lifetime;
    if (
      cached === undefined ||
      !cached.hidden ||
      options !== undefined ||
      typeof length !== 'number' ||
      length >>> 0 !== length
    ) {
      return newArray(this, Type, length, options);
    }
    const bytes = length * elementBytes(Type);
    if (!this.renew(cached, bytes)) return newArray(this, Type, length, options);
    const growth = bytes - cached.bytes;
    (cached as { offset: number }).offset = (cached.range as MemoryRange).offset;
    (cached as { bytes: number }).bytes = bytes;
    cached.id = this.runtime.nextId++;
    cached.ending = undefined;
    this.count(growth, 1);
    return arrayOver(cached, Type, length);
  }

  override lend(holder: HeapLifetime, bytes: number, alignment: number): Allocation | undefined {
    const { heap } = this;
    this.assertUsable();
    heap.isLending = true;
    try {
      const block = super.lend(holder, bytes, alignment);
      if (block) this.blocks.add(block);
      return block;
    } finally {
      heap.isLending = false;
    }
  }

  override deallocate(target: Allocation | ArrayBufferView): void {
    const allocation = ArrayBuffer.isView(target) ? (Stamp.read(target) ?? this.recognise(target)) : target;
    if (allocation?.lifetime?.allocator === this && allocation.ending === undefined) {
      if (this.freeQuietly(allocation)) return;
      if (allocation.ending === undefined) this.end(allocation, 'was already freed');
      if (allocation.ending === 'was already freed') return;
    } else if (allocation instanceof Allocation && allocation.core !== this && allocation.live) {
      // Two managers of one thread can have the same allocator.
      const id = (allocation.range as Partial<SharedRange>).heap?.id;
      if (id === undefined || id !== this.heap.id) throw cannotFree(this, target, allocation);
      allocation.free();
      return;
    }
    throw cannotFree(this, target, allocation);
  }

  /** Other threads hear of the free at once. If work here still uses the range, its pin in the ledger keeps that. */
  override end(allocation: Allocation, ending: Ending): void {
    const range = allocation.range as SharedRange;
    if (allocation.holder) this.blocks.delete(allocation);
    const wasLive = range.heap.free(range);
    super.end(allocation, wasLive ? ending : 'was freed on another thread');
  }

  override stats(): AllocatorStats {
    this.sweep();
    const own = super.stats();
    return this.heap.id === undefined ? own : { ...own, ...this.heap.ledger.counters.totals() };
  }

  override allocations(holder?: HeapLifetime): Allocation[] {
    this.sweep();
    return super.allocations(holder);
  }

  override find(span: Span): Allocation | undefined {
    const known = super.find(span);
    const unit = known ? undefined : this.unitOf(originOf(span.memory), span.offset);
    const entry = unit === undefined ? undefined : this.heap.ledger.entryBefore(Math.floor(unit));
    return entry && span.offset + span.bytes <= new SharedRange(this.heap, entry).offset + entry.bytes
      ? this.adopt(entry)
      : known;
  }

  override reset(): void {
    super.reset();
    if (this.heap.id !== undefined) this.heap.ledger.freeAll();
    this.catchUp();
    this.runtime.waiters.wake();
  }

  override restart(): void {
    this.leaveHeap();
    super.restart();
    this.resets = 0;
  }

  override close(ending: Ending): void {
    this.destroyed = true;
    for (const allocation of this.allocations()) if (allocation.slot >= 0) this.end(allocation, ending);
    this.leaveHeap();
    super.close(ending);
  }

  override assertUsable(): void {
    super.assertUsable();
    if (!this.heap.ledger.isClosed) return;
    throw new InvalidAllocationError(
      `Cannot use the allocator ${describeValue(this.name)}: the thread that made it has given its memory back. Attach a new one.`,
    );
  }

  /** A block stays live here until its allocator has caught up. */
  override isFreedElsewhere({ range, holder }: Allocation): boolean {
    const { heap, start, ticket } = range as SharedRange;
    return !holder && !heap.ledger.isLive(start, ticket);
  }

  override pinning(allocation: Allocation, on: boolean): void {
    const range = allocation.range as SharedRange | undefined;
    if (range === undefined) return;
    if (range.isPinned) range.heap.ledger.unpin(range.start);
    range.isPinned = on && range.ticket !== 0 && range.heap.ledger.pin(range.start, range.ticket);
  }

  override waiting(on: boolean): void {
    this.waitingQueues += on ? 1 : -1;
    if (this.waitingQueues > 0) this.stopWatching ??= watchRoom(() => this.heap.ledger, this.runtime.waiters.wake);
    else {
      this.stopWatching?.();
      this.stopWatching = undefined;
    }
  }

  /** Where a byte of some memory lies in the block, in units. Undefined if it is outside, or no other thread has the block. */
  unitOf(origin: object, offset: number): number | undefined {
    const { block, unit, id, limit } = this.heap;
    if (!block || id === undefined || this.destroyed || origin !== originOf((block as Span).memory)) return undefined;
    return offset >= block.offset && offset < block.offset + limit ? (offset - block.offset) / unit : undefined;
  }

  override enter(
    range: MemoryRange,
    bytes: number,
    alignment: number,
    label: string | undefined,
    holder: HeapLifetime | undefined,
  ): Allocation {
    // A trace must show a range freed before it shows it allocated again.
    if (this.live.size >= this.sweepAt || this.runtime.watched) this.sweepIfDue();
    return super.enter(range, bytes, alignment, label, holder);
  }

  /** The heap is about to be given up. Its block stays until no thread's pinned work uses it. */
  protected leaveHeap(): void {
    const { lifetime, runtime } = this;
    const { ledger, id } = this.heap;
    if (id === undefined) return;
    ledger.close();
    if (!ledger.freeAll() || runtime.disposed) return;
    lifetime.outstanding++;
    const timer = setInterval(() => {
      if (!runtime.disposed && ledger.freeAll()) return;
      clearInterval(timer);
      lifetime.outstanding--;
      if (!runtime.disposed) lifetime.drain();
    }, DRAIN_MS);
    timer.unref?.();
  }

  /** Frees an allocation that nobody watches or uses, and keeps its handle for the next. */
  private freeQuietly(allocation: Allocation): boolean {
    const { lifetime, pins, memory } = allocation;
    if (lifetime !== this.lifetime || pins > 0 || this.runtime.watched || memory.failure !== undefined) return false;
    const range = allocation.range as SharedRange;
    if (range.heap.free(range)) lifetime.keep(allocation);
    else super.end(allocation, 'was freed on another thread');
    return allocation.ending === 'was already freed';
  }

  /** Allocates into the range object of the cached handle, which is then cached no more. */
  private renew(cached: Allocation, bytes: number): boolean {
    const range = cached.range as SharedRange;
    if (
      typeof bytes !== 'number' ||
      bytes >>> 0 !== bytes ||
      this.runtime.watched ||
      cached.memory.failure !== undefined
    )
      return false;
    if (!range.heap.allocateAgain(range, bytes)) return false;
    this.lifetime.cached = undefined;
    return true;
  }

  private resetStacked(): void {
    this.resets = this.heap.ledger.resets;
    const stacked = this.family().slice(1);
    // New heaps come first, because a listener may allocate.
    for (const member of stacked) {
      this.runtime.called(member, 'detached');
      member.restart();
    }
    for (const child of [...this.children]) if (!child.destroyed) child.reset();
  }

  private sweepIfDue(): void {
    if (this.live.size >= this.sweepAt || this.heap.hasNewFrees()) this.sweep();
    this.sweepAt = 2 * this.live.size + MIN_SWEEP;
  }

  /** Ends the handles of the allocations that other threads have freed. */
  private sweep(): void {
    if (this.heap.id === undefined) return;
    this.live.forEach((allocation) => {
      if (allocation.ending === undefined && !allocation.live) this.end(allocation, 'was freed on another thread');
    });
  }

  /** The allocation of an array that came from another thread. From now on the array stands for that one alone. */
  private recognise(array: ArrayBufferView): Allocation | undefined {
    const { buffer, byteOffset, byteLength, BYTES_PER_ELEMENT = 1 } = array as TypedArray;
    const start = this.unitOf(originOfBuffer(buffer), byteOffset);
    if (start === undefined) return undefined;
    const entry = Number.isInteger(start) ? this.heap.ledger.entryAt(start) : undefined;
    if (!entry && this.heap.ledger.isInBlock(Math.floor(start))) {
      throw new InvalidAllocationError(
        `Cannot free ${describeValue(array)} through ${describeValue(this.name)}: it lies in the memory of an allocator ` +
          'stacked on it. Free it through that one, on the thread that made it.',
      );
    }
    if (!entry || entry.bytes - (entry.bytes % BYTES_PER_ELEMENT) !== byteLength) {
      throw new InvalidAllocationError(
        `Cannot free ${describeValue(array)} through ${describeValue(this.name)}: no live allocation has its place and ` +
          'size. It was already freed, on this thread or another, or it is a subarray. Free each whole array once.',
      );
    }
    const known = super.find({ memory: (this.heap.block as Span).memory, offset: byteOffset, bytes: byteLength });
    const allocation = known?.offset === byteOffset ? known : this.adopt(entry);
    new Stamp(array, allocation);
    return allocation;
  }

  /** Makes a handle to another thread's allocation. This thread's observers and listeners see it as a new one. */
  private adopt(entry: Entry): Allocation {
    this.catchUp();
    const range = new SharedRange(this.heap, entry);
    this.lifetime.outstanding++;
    const allocation = this.enter(range, entry.bytes, this.resource.alignment, undefined, undefined);
    if (this.runtime.watched) this.runtime.allocated(allocation);
    return allocation;
  }
}

/**
 * One block, in which any thread can allocate, and free what any other allocated. No call ever blocks. Make it in
 * `'shared'`, post its `share()` to a worker, and pass that to `attachAllocator` there.
 */
export function threadSafe(options: ThreadSafeOptions): Strategy {
  checkOptions(options, 'threadSafe', ['capacity', 'usage']);
  const capacity = checkCount(options.capacity, 'capacity', 1, MAX_CAPACITY);
  const strategy: Strategy = {
    name: 'threadSafe',
    options: { ...options },
    usage: options.usage,
    create: (parent) => new ThreadSafeHeap(parent, capacity),
  };
  // A copy with a `create` of the user's own does not get this.
  return Object.defineProperty(strategy, 'Core', { value: ThreadSafeCore });
}

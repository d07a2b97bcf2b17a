// What an allocator does. It checks arguments, catches misuse and keeps the statistics, and leaves the choice of
// addresses to its strategy's heap.

import { checkCount } from '../../resources/checks.ts';
import { InvalidAllocationError } from '../../resources/errors.ts';
import { fillBuffer } from '../../resources/fill.ts';
import { describeValue } from '../../resources/format.ts';
import type { HostMemory, Space, SpaceName, Span } from '../../resources/memory.ts';
import type { AllocatorStats } from '../heaps/statistics.ts';
import { checkUsage, type MemoryRange, type Strategy } from '../heaps/strategy.ts';
import { type AllocateOptions, Allocation, checkAllocateOptions, type Ending } from './allocation.ts';
import type { Allocator, AllocatorHandle } from './allocator.ts';
import { newArray, viewAgain } from './arrays.ts';
import type { AllocatorCall, AllocatorContext } from './context.ts';
import { HeapLifetime } from './heap-lifetime.ts';
import { LiveSet } from './live-set.ts';
import { badRange, cannotDestroy, cannotFree, reportDetached } from './misuse.ts';
import { outOfMemory, retry } from './refusal.ts';
import { Stamp } from './stamp.ts';
import type { ArrayType } from './views.ts';

const fits = (range: MemoryRange, bytes: number, alignment: number): boolean =>
  (range.offset & (alignment - 1)) === 0 && range.bytes >= bytes;

/**
 * The inside of an `Allocator`, which documents the methods that the two share. What the common case touches is
 * `private` and not `#private`: that takes half the bytecode, and lets the whole of it be inlined in its caller.
 */
export class AllocatorCore {
  /** What users hold. */
  declare readonly face: Allocator;
  declare readonly name: string;
  declare readonly space: SpaceName;
  /** The allocator that it takes its memory from. Undefined for a raw resource. */
  declare readonly parent: AllocatorCore | undefined;
  /** The raw allocator beneath it, which may be itself. */
  declare readonly root: AllocatorCore;
  declare readonly runtime: AllocatorContext;
  declare readonly resource: Space;
  declare readonly strategy: Strategy;
  /** The most that a raw resource may hold. */
  declare budget: number;
  /** The extra `GPUBufferUsage` flags of its ranges. */
  declare readonly usage: number;
  readonly children = new Set<AllocatorCore>();
  actualSize = 0;
  actualHighWatermark = 0;
  /** The requests to it that failed or had to wait. */
  refusals = 0;
  destroyed = false;
  readonly #alignment: number;
  /** Whether its memory can be a typed array. */
  declare readonly hasViews: boolean;
  readonly live = new LiveSet();
  declare lifetime: HeapLifetime;
  #draining: HeapLifetime[] = [];
  /** Like the other counts, it includes `lifetime.cached`. */
  currentSize = 0;
  highWatermark = 0;
  /** The peak before the unbroken climb that led to the present one, and the first id given out since that ended. */
  earlierPeak = 0;
  idAfterPeak = 0;
  totalAllocations = 0;

  /** The caller enters it in the runtime. */
  constructor(
    runtime: AllocatorContext,
    name: string,
    source: AllocatorCore | Space,
    strategy: Strategy,
    budget = Infinity,
  ) {
    const parent = source instanceof AllocatorCore ? source : undefined;
    this.name = name;
    this.space = source.space;
    this.parent = parent;
    this.root = parent?.root ?? this;
    this.face = new runtime.Allocator(this);
    this.runtime = runtime;
    this.resource = parent?.resource ?? (source as Space);
    this.strategy = strategy;
    this.budget = budget;
    this.usage = checkUsage(strategy.usage) | (parent?.usage ?? 0);
    this.#alignment = this.resource.alignment;
    this.hasViews = this.space === 'host' || this.space === 'shared';
    for (let above = parent; above && this.space === 'gpu'; above = above.parent) {
      if (above.lifetime.heap.release && this.usage !== above.usage) {
        throw new TypeError(`The buffers of ${describeValue(above.name)} lack that usage. Give it the same flags.`);
      }
    }
    this.lifetime = new HeapLifetime(this);
    parent?.children.add(this);
    this.#tell('create');
  }

  allocate(bytes: number, options?: AllocateOptions): Allocation {
    return this.tryAllocate(bytes, options) ?? retry(this, bytes, options) ?? outOfMemory(this, bytes);
  }

  allocateArray(Type: ArrayType, length: number, options?: AllocateOptions): ArrayBufferView {
    const { lifetime, runtime } = this;
    const { cached } = lifetime;
    if (cached !== undefined && cached.hidden === true && options === undefined && runtime.watched === false) {
      const array = viewAgain(cached, Type, length);
      if (array !== undefined) {
        lifetime.cached = cached.ending = undefined;
        cached.id = runtime.nextId++;
        this.totalAllocations++;
        new Stamp(array, cached);
        return array;
      }
    }
    return newArray(this, Type, length, options);
  }

  deallocate(target: Allocation | ArrayBufferView): void {
    const allocation = ArrayBuffer.isView(target) ? Stamp.read(target) : target;
    if (!this.lifetime.cache(allocation)) this.freeNow(target, allocation);
  }

  stats(): AllocatorStats {
    const free = this.destroyed ? undefined : this.lifetime.heap.stats?.();
    return {
      currentSize: this.currentSize,
      actualSize: this.actualSize,
      highWatermark: this.highWatermark,
      allocationCount: this.live.size,
      totalAllocations: this.totalAllocations,
      releasableSize: free?.releasableSize ?? 0,
      largestFreeBlock: free?.largestFreeBlock ?? 0,
      fragmentation: free?.freeBytes ? 1 - free.largestFreeBlock / free.freeBytes : 0,
    };
  }

  release(): void {
    this.#tell('release');
    this.lifetime.heap.release?.();
    for (const { closed, heap } of this.#draining) if (!closed) heap.release?.();
    this.live.trim();
  }

  coalesce(): void {
    this.#tell('coalesce');
    this.lifetime.heap.coalesce?.();
  }

  reset(): void {
    this.#tell('reset');
    for (const member of this.family().reverse()) {
      member.#endAll('was freed by reset()');
      const { heap, outstanding } = member.lifetime;
      if (member !== this || (heap.reset && outstanding > 0)) member.restart();
      else heap.reset?.();
    }
  }

  destroy(): void {
    this.assertUsable();
    if (!this.parent || this.children.size > 0) throw cannotDestroy(this);
    this.#tell('destroy');
    this.close('was freed by destroy()');
  }

  share(): AllocatorHandle {
    throw new TypeError(
      `Only an allocator made with threadSafe() can be shared, and ${describeValue(this.name)} is not.`,
    );
  }

  /** As `allocate`, but a refusal is undefined, and nothing is done to make room. */
  tryAllocate(bytes: number, options?: AllocateOptions): Allocation | undefined {
    if (typeof bytes !== 'number' || bytes >>> 0 !== bytes || bytes === 0) bytes = checkCount(bytes, 'bytes');
    if (this.destroyed) this.assertUsable();
    if (options !== undefined) return this.#takeWith(bytes, options);
    const { lifetime, runtime } = this;
    const { cached } = lifetime;
    if (cached === undefined || cached.bytes !== bytes || runtime.watched || cached.memory.failure !== undefined) {
      return this.take(bytes, this.#alignment, undefined, undefined);
    }
    lifetime.cached = undefined;
    this.leave(cached);
    return this.enter(cached.range as MemoryRange, bytes, this.#alignment, undefined, undefined);
  }

  // For an allocator that other threads use too. A subclass of `Allocation` would slow every allocator's handles.
  /** Hears whether `allocateAsync` has waiters. */
  waiting?(on: boolean): void;
  /** Hears of an allocation's first pin, and of the end of its last. */
  pinning?(allocation: Allocation, on: boolean): void;
  isFreedElsewhere?(allocation: Allocation): boolean;
  /** The class to use in place of `Child` for an allocator stacked on it. */
  stacked?(Child: typeof AllocatorCore): typeof AllocatorCore;

  assertUsable(): void {
    if (!this.destroyed) return;
    const why = this.runtime.disposed ? 'its manager was disposed of' : 'it was destroyed';
    throw new InvalidAllocationError(`Cannot use the allocator ${describeValue(this.name)}: ${why}. Make a new one.`);
  }

  /** A block for a stacked allocator's heap. */
  lend(holder: HeapLifetime, bytes: number, alignment: number): Allocation | undefined {
    // The constructor made sure that only a heap that keeps nothing is ever asked for more flags than its own.
    this.lifetime.usage = holder.usage;
    try {
      return this.take(bytes, alignment, undefined, holder);
    } finally {
      this.lifetime.usage = this.usage;
    }
  }

  /** Kills a live handle and gives its range back, now or at its last `unpin`. */
  end(allocation: Allocation, ending: Ending): void {
    allocation.ending = ending;
    this.leave(allocation);
    const { observers, events } = this.runtime;
    if (this.runtime.neverWas(allocation)) {
      this.totalAllocations--;
      if (allocation.id < this.idAfterPeak) {
        this.highWatermark = Math.max(this.earlierPeak, this.highWatermark - allocation.bytes);
      }
    }
    for (let i = 0; i < observers.length; i++) observers[i].freed?.(allocation);
    if (allocation.pins === 0) allocation.lifetime.giveBack(allocation);
    if (allocation.holder) return;
    if (events.heard.deallocate) events.emit('deallocate', allocation.toJSON());
    if (allocation.memory.failure !== undefined) reportDetached(this, allocation.memory);
  }

  /** Takes a dead allocation out of the live set and the statistics. */
  leave(allocation: Allocation): void {
    this.live.delete(allocation);
    this.currentSize -= allocation.bytes;
  }

  /** Resizes a stacked allocator's block where it lies. */
  resizeBlock(block: Allocation, bytes: number): boolean {
    const before = block.bytes;
    if (!this.resizeRange(block, bytes)) return false;
    this.count(bytes - before, 0);
    (block as { bytes: number }).bytes = bytes;
    this.runtime.resized(block, block, before);
    return true;
  }

  /** The largest single request that could ever succeed. */
  get maxBytes(): number {
    let most = this.resource.maxBytes;
    for (let level: AllocatorCore | undefined = this; level; level = level.parent) {
      most = Math.min(most, level.lifetime.heap.maxBytes ?? most);
    }
    return most;
  }

  /** See `StrategyParent.room`. */
  room(freed = 0): number {
    const { lifetime } = this;
    const { heap } = lifetime;
    if (heap.room) return heap.room(freed);
    const free = heap.stats?.();
    return free ? Math.max(free.freeBytes + freed, lifetime.room(free.freeBytes + freed)) : Infinity;
  }

  /** The user's live allocation that holds all of `span`. */
  find(span: Span): Allocation | undefined {
    return this.live.find(span);
  }

  /** The live allocations of users, or else the blocks of one holder, oldest first. */
  allocations(holder?: HeapLifetime): Allocation[] {
    return this.live.list().filter((allocation) => allocation.holder === holder);
  }

  /** Itself and all that is stacked on it, parents first. */
  family(): AllocatorCore[] {
    return [this, ...[...this.children].flatMap((child) => child.family())];
  }

  /** Forgets memory that went with a device. Users' handles stay, so that they can be freed. */
  abandon(): void {
    this.#tell('deviceLost');
    for (const lifetime of [...this.#draining.splice(0), this.lifetime]) lifetime.close();
    this.lifetime = new HeapLifetime(this);
  }

  /** Takes a new heap. The old one keeps its blocks only until the last of its ranges has come back. */
  restart(): void {
    this.lifetime.drain();
    this.#draining = [...this.#draining, this.lifetime].filter((lifetime) => !lifetime.closed);
    this.lifetime = new HeapLifetime(this);
  }

  /** Whether `release` might give anything back. */
  get hasUnusedBlocks(): boolean {
    const { heap, held } = this.lifetime;
    if (heap.release === undefined || this.actualSize === 0) return false;
    return (heap.hasUnused ?? heap.stats?.().releasableSize !== 0) || this.actualSize > held;
  }

  /** Destroys it, once nothing is stacked on it. */
  close(ending: Ending): void {
    this.destroyed = true;
    this.#endAll(ending);
    this.lifetime.drain();
    this.parent?.children.delete(this);
    if (this.runtime.allocators.get(this.name) === this) this.runtime.allocators.delete(this.name);
  }

  /** Makes the handle to a range that the heap has handed out. */
  enter(
    range: MemoryRange,
    bytes: number,
    alignment: number,
    label: string | undefined,
    holder: HeapLifetime | undefined,
  ): Allocation {
    const allocation = new Allocation(this.runtime.nextId++, this.lifetime, range, bytes, alignment, label, holder);
    this.live.add(allocation);
    this.count(bytes, 1);
    return allocation;
  }

  private freeNow(target: unknown, stamped: unknown): void {
    const isUnknown = stamped === undefined && ArrayBuffer.isView(target);
    // An array that was posted back is stamped when it is first found.
    const allocation = isUnknown ? this.runtime.findView(target) && Stamp.read(target) : stamped;
    if (!(allocation instanceof Allocation) || !allocation.live || allocation.core !== this) {
      throw cannotFree(this, target, allocation);
    }
    this.end(allocation, 'was already freed');
  }

  private take(
    bytes: number,
    alignment: number,
    options: AllocateOptions | undefined,
    holder: HeapLifetime | undefined,
  ) {
    const { runtime } = this;
    runtime.refusal = undefined;
    let range = this.lifetime.heap.allocate(bytes, alignment);
    if (!range || (range as Span).memory?.failure !== undefined || !fits(range, bytes, alignment)) {
      range = this.#recover(range, bytes, alignment);
      if (!range) return holder ? undefined : runtime.refused(this, bytes, alignment);
    }
    this.lifetime.outstanding++;
    const allocation = this.enter(range, bytes, alignment, holder ? holder.allocator.name : options?.label, holder);
    if (this.hasViews === false) runtime.nameBuffer?.(allocation);
    if (runtime.watched) runtime.allocated(allocation, options);
    return allocation;
  }

  /** The heap refused, or gave a range that may be of no use. */
  #recover(range: MemoryRange | undefined, bytes: number, alignment: number): MemoryRange | undefined {
    if (range && this.space === 'host' && (range as Span).memory.failure !== undefined) {
      this.#leaveDetached(range as Span);
      range = this.lifetime.heap.allocate(bytes, alignment);
    }
    if (range && !fits(range, bytes, alignment)) {
      this.lifetime.heap.free(range);
      throw badRange(this, range, bytes, alignment);
    }
    const { refusal } = this.runtime;
    if (refusal?.allocator === this) refusal.bytes = this.parent ? bytes : this.resource.footprint(bytes);
    return range;
  }

  #takeWith(bytes: number, options: AllocateOptions): Allocation | undefined {
    const alignment = Math.max(checkAllocateOptions(options), this.#alignment);
    const allocation = this.take(bytes, alignment, options, undefined);
    if (allocation && options.zero && (this.parent || !this.resource.zeroed)) {
      try {
        if (this.hasViews) fillBuffer((allocation.memory as HostMemory).buffer, allocation.offset, bytes, 0);
        else this.runtime.transfers.fill(allocation, 0, bytes, 0, true);
      } catch (error) {
        this.runtime.undo(allocation);
        throw error;
      }
    }
    return allocation;
  }

  /** Has the heap resize an allocation's range where it lies. */
  resizeRange({ lifetime, range }: Allocation, bytes: number): boolean {
    return lifetime === this.lifetime && Boolean(lifetime.heap.resize?.(range as MemoryRange, bytes));
  }

  protected count(bytes: number, allocations: 0 | 1): void {
    this.totalAllocations += allocations;
    const size = this.currentSize + bytes;
    this.currentSize = size;
    if (size > this.highWatermark) this.rise(bytes);
  }

  private rise(bytes: number): void {
    if (this.currentSize - bytes < this.highWatermark) this.earlierPeak = this.highWatermark;
    this.highWatermark = this.currentSize;
    this.idAfterPeak = this.runtime.nextId;
  }

  #endAll(ending: Ending): void {
    // A listener may free some of them on the way.
    for (const allocation of this.allocations()) if (allocation.slot >= 0) this.end(allocation, ending);
    this.live.trim();
  }

  /** A transfer list took the block that `range` is in. Not every heap can set one block aside, so a new one takes over. */
  #leaveDetached(range: Span): void {
    this.lifetime.heap.free(range);
    this.#tell('detached');
    this.restart();
    reportDetached(this, range.memory);
  }

  #tell(call: AllocatorCall): void {
    this.assertUsable();
    this.runtime.called(this, call);
  }
}

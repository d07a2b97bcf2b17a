// The allocator that users hold. It checks arguments, catches misuse and keeps the statistics, and leaves the
// choice of addresses to its strategy's heap.

import { checkAlignment, checkCount, checkLabel, checkOptions } from '../resources/checks.ts';
import { InvalidAllocationError, MemferryError, type OutOfMemoryError } from '../resources/errors.ts';
import { describeValue, formatBytes } from '../resources/format.ts';
import type { HostMemory, Space, SpaceName, TypedArray, TypedArrayConstructor } from '../resources/memory.ts';
import { Allocation, allocationOf, type Ending, elementBytes, noViews, stamp } from './allocation.ts';
import { LiveSet } from './live-set.ts';
import type { AllocatorObserver, Registry } from './registry.ts';
import type { AllocatorStats } from './statistics.ts';
import { checkUsage, type MemoryRange, type Strategy } from './strategy.ts';
import { Tenancy } from './tenancy.ts';

/** Options of one allocation. */
export interface AllocateOptions {
  /** Shown in reports, events and errors. */
  readonly label?: string | undefined;
  /** A power of two that the offset is a multiple of. It is always at least 16, and 256 on the GPU. */
  readonly alignment?: number | undefined;
  /** Clears the memory. Without it, pooled memory holds whatever its last user left. */
  readonly zero?: boolean | undefined;
}

const ALLOCATE_OPTIONS = ['label', 'alignment', 'zero'];

/** A named source of memory in one space. Get one from `rm.getAllocator` or `rm.makeAllocator`. */
export class Allocator {
  readonly name: string;
  readonly space: SpaceName;
  /** Undefined for a raw resource. */
  readonly parent: Allocator | undefined;
  /** @internal */
  readonly registry: Registry;
  /** @internal */
  readonly resource: Space;
  /** @internal */
  readonly strategy: Strategy;
  /** @internal The most that a raw resource may hold. */
  readonly budget: number;
  /** @internal The extra `GPUBufferUsage` flags of its ranges. */
  readonly usage: number;
  /** @internal */
  readonly live = new LiveSet();
  /** @internal */
  readonly children = new Set<Allocator>();
  /** @internal */
  actualSize = 0;
  /** @internal */
  destroyed = false;
  readonly #alignment: number;
  #tenancy: Tenancy;
  #draining: Tenancy[] = [];
  #currentSize = 0;
  #highWatermark = 0;
  #totalAllocations = 0;

  /** @internal The caller enters it in the registry. */
  constructor(registry: Registry, name: string, source: Allocator | Space, strategy: Strategy, budget = Infinity) {
    const parent = source instanceof Allocator ? source : undefined;
    this.name = name;
    this.space = source.space;
    this.parent = parent;
    this.registry = registry;
    this.resource = parent?.resource ?? (source as Space);
    this.strategy = strategy;
    this.budget = budget;
    this.usage = checkUsage(strategy.usage) | (parent?.usage ?? 0);
    this.#alignment = this.resource.alignment;
    for (let above = parent; above && this.space === 'gpu'; above = above.parent) {
      if (above.#tenancy.heap.release && this.usage !== above.usage) {
        throw new TypeError(`The buffers of ${describeValue(above.name)} lack that usage. Give it the same flags.`);
      }
    }
    this.#tenancy = new Tenancy(this);
    parent?.children.add(this);
    this.#tell('create');
  }

  /** Takes `bytes` bytes, or throws an `OutOfMemoryError`. */
  allocate(bytes: number, options?: AllocateOptions): Allocation {
    return this.tryAllocate(bytes, options) ?? this.#retry(bytes, options);
  }

  /** Takes a plain typed array, from the host or shared space. Give it back with `deallocate`. */
  allocateArray<T extends TypedArray>(Type: TypedArrayConstructor<T>, length: number, options?: AllocateOptions): T {
    const size = elementBytes(Type);
    if (typeof length !== 'number' || length >>> 0 !== length) checkCount(length, 'length');
    if (this.space === 'gpu' || this.space === 'file') throw noViews(this.space);
    const allocation = this.allocate(length * size, options);
    let array: TypedArray;
    try {
      array = new Type((allocation.memory as HostMemory).buffer as ArrayBuffer, allocation.offset, length);
    } catch (error) {
      allocation.free();
      throw error;
    }
    stamp(array, allocation);
    return array as T;
  }

  /** Frees an allocation, or an array that `allocateArray` or `view` returned. */
  deallocate(target: Allocation | TypedArray): void {
    const allocation = ArrayBuffer.isView(target) ? allocationOf(target) : target;
    if (!(allocation instanceof Allocation) || allocation.ending !== undefined || allocation.allocator !== this) {
      throw this.#cannotFree(target, allocation);
    }
    this.end(allocation, 'was already freed');
  }

  stats(): AllocatorStats {
    const free = this.destroyed ? undefined : this.#tenancy.heap.stats?.();
    return {
      currentSize: this.#currentSize,
      actualSize: this.actualSize,
      highWatermark: this.#highWatermark,
      allocationCount: this.live.size,
      totalAllocations: this.#totalAllocations,
      releasableSize: free?.releasableSize ?? 0,
      largestFreeBlock: free?.largestFreeBlock ?? 0,
      fragmentation: free?.freeBytes ? 1 - free.largestFreeBlock / free.freeBytes : 0,
    };
  }

  /** Gives the blocks with nothing allocated in them back to the parent. */
  release(): void {
    this.#tell('release');
    this.#tenancy.heap.release?.();
    this.live.trim();
  }

  /** Exchanges the blocks with nothing allocated in them for one block of their total size. */
  coalesce(): void {
    this.#tell('coalesce');
    this.#tenancy.heap.coalesce?.();
  }

  /** Frees everything that it has handed out, also through allocators stacked on it. A pool keeps its blocks. */
  reset(): void {
    this.#tell('reset');
    for (const member of this.family().reverse()) {
      member.#endAll('was freed by reset()');
      const { heap, outstanding } = member.#tenancy;
      if (member !== this || (heap.reset && outstanding > 0)) member.#startAgain();
      else heap.reset?.();
    }
  }

  /** Frees everything, gives all its memory back to the parent, and makes its name available again. */
  destroy(): void {
    this.assertUsable();
    if (!this.parent || this.children.size > 0) {
      const children = [...this.children].map((child) => describeValue(child.name)).join(', ');
      const why = this.parent ? `destroy the allocators stacked on it first: ${children}` : 'it is a raw resource';
      throw new MemferryError('ALLOCATOR_IN_USE', `Cannot destroy ${describeValue(this.name)}: ${why}.`);
    }
    this.#tell('destroy');
    this.close('was freed by destroy()');
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    const sizes = `${formatBytes(this.#currentSize)} in use, ${formatBytes(this.actualSize)} held`;
    return `<allocator ${describeValue(this.name)}: ${this.strategy.name} on ${this.space}, ${this.destroyed ? 'destroyed' : sizes}>`;
  }

  /** @internal As `allocate`, but a refusal is undefined, and nothing is evicted to make room. */
  tryAllocate(bytes: number, options?: AllocateOptions): Allocation | undefined {
    if (typeof bytes !== 'number' || bytes >>> 0 !== bytes) checkCount(bytes, 'bytes');
    if (this.destroyed) this.assertUsable();
    if (options === undefined) return this.#take(bytes + 0, this.#alignment, undefined, undefined);
    checkOptions(options, 'allocate', ALLOCATE_OPTIONS);
    const alignment = Math.max(checkAlignment(options.alignment ?? 1), this.#alignment);
    const allocation = this.#take(bytes + 0, alignment, checkLabel(options.label), undefined);
    if (allocation && options.zero && (this.parent || !this.resource.zeroed)) {
      try {
        this.registry.transfers.fill(allocation, 0, bytes, 0);
      } catch (error) {
        allocation.free();
        throw error;
      }
    }
    return allocation;
  }

  /** @internal The error for the request that `tryAllocate` has just refused. */
  outOfMemory(bytes: number): OutOfMemoryError {
    return this.registry.outOfMemory(this, bytes);
  }

  /** @internal */
  assertUsable(): void {
    if (!this.destroyed) return;
    const why = this.registry.disposed ? 'its manager was disposed of' : 'it was destroyed';
    throw new InvalidAllocationError(`Cannot use the allocator ${describeValue(this.name)}: ${why}. Make a new one.`);
  }

  /** @internal A block for a stacked allocator's heap. */
  lend(holder: Tenancy, bytes: number, alignment: number): Allocation | undefined {
    // The constructor made sure that only a heap that keeps nothing is ever asked for more flags than its own.
    this.#tenancy.usage = holder.usage;
    try {
      return this.#take(bytes, alignment, holder.allocator.name, holder);
    } finally {
      this.#tenancy.usage = this.usage;
    }
  }

  /** @internal Kills a live handle and gives its range back, now or at its last `unpin`. */
  end(allocation: Allocation, ending: Ending): void {
    allocation.ending = ending;
    this.live.delete(allocation);
    this.#currentSize -= allocation.bytes;
    const { observers, events } = this.registry;
    for (let i = 0; i < observers.length; i++) observers[i].freed?.(allocation);
    if (allocation.pins === 0) allocation.tenancy.giveBack(allocation);
    if (events.allocationsHeard && !allocation.holder) events.emit('deallocate', allocation.toJSON());
  }

  /** @internal Resizes a stacked allocator's block where it lies. */
  resizeBlock(block: Allocation, bytes: number): boolean {
    const before = block.bytes;
    if (!this.#resize(block, bytes)) return false;
    (block as { bytes: number }).bytes = bytes;
    for (const observer of this.registry.observers) observer.resized?.(block, block, before);
    return true;
  }

  /** @internal Resizes a user's allocation where it lies, under a new handle. Undefined if it cannot. */
  resizeInPlace(old: Allocation, bytes: number): Allocation | undefined {
    const { range, tenancy } = old;
    const { registry } = this;
    if (old.pins > 0 || !range || !this.#resize(old, bytes)) return undefined;
    const allocation = new Allocation(registry.nextId++, tenancy, range, bytes, old.alignment, old.label, undefined);
    old.range = undefined;
    old.ending = 'was replaced by reallocate()';
    this.live.delete(old);
    this.live.add(allocation);
    this.#totalAllocations++;
    for (const observer of registry.observers) observer.resized?.(old, allocation, old.bytes);
    registry.events.emit('deallocate', old.toJSON());
    registry.events.emit('allocate', allocation.toJSON());
    return allocation;
  }

  /** @internal The largest single request that could ever succeed. */
  get maxBytes(): number {
    return Math.min(this.#tenancy.heap.maxBytes ?? Infinity, this.#tenancy.maxBytes);
  }

  /** @internal See `StrategyParent.room`. */
  room(freed = 0): number {
    const tenancy = this.#tenancy;
    if (tenancy.heap.room) return tenancy.heap.room(freed);
    const free = tenancy.heap.stats?.();
    return free ? Math.max(free.freeBytes + freed, tenancy.room(free.freeBytes + freed)) : Infinity;
  }

  /** @internal The live allocations of users, or else the blocks of one holder, oldest first. */
  allocations(holder?: Tenancy): Allocation[] {
    return this.live.list().filter((allocation) => allocation.holder === holder);
  }

  /** @internal Itself and all that is stacked on it, parents first. */
  family(): Allocator[] {
    return [this, ...[...this.children].flatMap((child) => child.family())];
  }

  /** @internal */
  discardFailed(): void {
    this.#tenancy.discardFailed();
  }

  /** @internal Forgets memory that went with a device. Users' handles stay, so that they can be freed. */
  abandon(): void {
    this.#tell('deviceLost');
    for (const tenancy of [...this.#draining.splice(0), this.#tenancy]) tenancy.close();
    this.#tenancy = new Tenancy(this);
  }

  /** @internal Destroys it, once nothing is stacked on it. */
  close(ending: Ending): void {
    this.destroyed = true;
    this.#endAll(ending);
    this.#tenancy.drain();
    this.parent?.children.delete(this);
    if (this.registry.allocators.get(this.name) === this) this.registry.allocators.delete(this.name);
  }

  #take(bytes: number, alignment: number, label: string | undefined, holder: Tenancy | undefined) {
    const tenancy = this.#tenancy;
    const { registry } = this;
    registry.refusal = undefined;
    const range = tenancy.heap.allocate(bytes, alignment);
    if (!range) return undefined;
    if ((range.offset & (alignment - 1)) !== 0 || !(range.bytes >= bytes))
      throw this.#badRange(range, bytes, alignment);
    const allocation = new Allocation(registry.nextId++, tenancy, range, bytes, alignment, label, holder);
    tenancy.outstanding++;
    this.live.add(allocation);
    this.#totalAllocations++;
    this.#count(bytes);
    const { observers, events } = registry;
    for (let i = 0; i < observers.length; i++) observers[i].allocated?.(allocation);
    if (events.allocationsHeard && !holder) events.emit('allocate', allocation.toJSON());
    return allocation;
  }

  #retry(bytes: number, options: AllocateOptions | undefined): Allocation {
    for (;;) {
      const { refusal } = this.registry;
      // Evicting helps only when the space itself is short, and never with a request that it could not hold.
      const canHelp =
        refusal && !refusal.allocator.parent && bytes <= Math.min(refusal.allocator.budget, this.maxBytes);
      if (!canHelp || !this.registry.reclaim(this.space, bytes)) {
        this.registry.refusal = refusal;
        throw this.outOfMemory(bytes);
      }
      const allocation = this.tryAllocate(bytes, options);
      if (allocation) return allocation;
    }
  }

  #resize({ tenancy, range, bytes: before }: Allocation, bytes: number): boolean {
    if (tenancy !== this.#tenancy || !tenancy.heap.resize?.(range as MemoryRange, bytes)) return false;
    this.#count(bytes - before);
    return true;
  }

  #count(bytes: number): void {
    const size = this.#currentSize + bytes;
    this.#currentSize = size;
    if (size > this.#highWatermark) this.#highWatermark = size;
  }

  #endAll(ending: Ending): void {
    // A listener may free some of them on the way.
    for (const allocation of this.allocations()) if (allocation.slot >= 0) this.end(allocation, ending);
    this.live.trim();
  }

  #startAgain(): void {
    this.#tenancy.drain();
    this.#draining = [...this.#draining, this.#tenancy].filter((tenancy) => !tenancy.closed);
    this.#tenancy = new Tenancy(this);
  }

  #tell(call: Parameters<NonNullable<AllocatorObserver['called']>>[1]): void {
    this.assertUsable();
    for (const observer of this.registry.observers) observer.called?.(this, call);
  }

  #badRange(range: MemoryRange, bytes: number, alignment: number): Error {
    this.#tenancy.heap.free(range);
    return new MemferryError(
      'BAD_STRATEGY',
      `The strategy ${describeValue(this.strategy.name)} was asked for ${bytes} bytes at a multiple of ` +
        `${alignment}, and returned ${range.bytes} bytes at ${range.offset}.`,
    );
  }

  #cannotFree(target: unknown, allocation: unknown): Error {
    if (allocation instanceof Allocation) {
      if (!allocation.live) return allocation.stale('free');
      return new InvalidAllocationError(
        `Cannot free the ${allocation} through ${describeValue(this.name)}. Use its own allocator, or its free().`,
      );
    }
    if (!ArrayBuffer.isView(target)) {
      return new TypeError(`deallocate takes an Allocation or its typed array, not ${describeValue(target)}.`);
    }
    return new InvalidAllocationError(
      `Cannot free ${describeValue(target)} that ${describeValue(this.name)} did not return. Pass the original ` +
        'array, not a subarray or a copy; rm.findAllocation(subarray) gives its allocation.',
    );
  }
}

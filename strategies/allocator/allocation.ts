// The handle to one allocation.

import { inspectAllocation } from '#platform/strategies/allocator/inspect';
import { checkAlignment, checkLabel, checkOptions } from '../../resources/checks.ts';
import { InvalidAllocationError } from '../../resources/errors.ts';
import type { AllocationEvent } from '../../resources/events.ts';
import { describeValue, formatBytes } from '../../resources/format.ts';
import {
  type Memory,
  roundUp,
  type SpaceName,
  type TypedArray,
  type TypedArrayConstructor,
} from '../../resources/memory.ts';
import type { MemoryRange } from '../heaps/strategy.ts';
import type { Allocator } from './allocator.ts';
import type { AllocatorCore } from './core.ts';
import type { HeapLifetime } from './heap-lifetime.ts';
import { Stamp } from './stamp.ts';
import { type ArrayType, type BufferType, elementBytes, makeView, noViews } from './views.ts';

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

/** Checks the options, and returns the alignment that they ask for. */
export function checkAllocateOptions(options: AllocateOptions): number {
  checkOptions(options, 'allocate', ALLOCATE_OPTIONS);
  checkLabel(options.label);
  return checkAlignment(options.alignment ?? 1);
}

/** Why a handle cannot be used, in words that finish "it …". */
export type Ending =
  | 'was already freed'
  | 'was freed on another thread'
  | 'was let go of when its allocator was detached'
  | 'was freed by reset()'
  | 'was freed by destroy()'
  | 'was freed by dispose()'
  | 'was replaced by reallocate()'
  | 'was replaced by move()'
  | 'is being replaced by reallocate() or move()';

/** `Symbol.dispose`, or the key that compilers use for `using` where the engine has none. */
const DISPOSE: typeof Symbol.dispose = Symbol.dispose ?? /* @__PURE__ */ (Symbol.for('Symbol.dispose') as never);

/** Some bytes from an allocator. A stale handle is caught even when its range has gone to someone else. */
export class Allocation {
  /** The bytes that were asked for. */
  declare readonly bytes: number;
  /** From the start of the buffer or file that holds it. */
  declare readonly offset: number;
  /** Its name in events, reports and errors. */
  declare readonly label: string | undefined;
  /** @internal */
  declare id: number;
  /** @internal What was asked for, which a replacement keeps. */
  declare readonly alignment: number;
  /** @internal */
  declare readonly memory: Memory;
  /** @internal The heap that it came from. */
  declare readonly lifetime: HeapLifetime;
  /** @internal What that heap returned, until it has been given back. */
  declare range: MemoryRange | undefined;
  /** @internal The heap of a stacked allocator, if this is one of its blocks and not a user's allocation. */
  declare readonly holder: HeapLifetime | undefined;
  /** @internal Its place in the allocator's live set, or -1. */
  declare slot: number;
  /** @internal */
  declare pins: number;
  /** @internal */
  declare ending: Ending | undefined;
  /** @internal Made for an array, and handed to nobody: once freed, the object can stand for another allocation. */
  declare hidden: boolean;

  /** @internal */
  constructor(
    id: number,
    lifetime: HeapLifetime,
    range: MemoryRange,
    bytes: number,
    alignment: number,
    label: string | undefined,
    holder: HeapLifetime | undefined,
  ) {
    this.bytes = bytes;
    this.offset = range.offset;
    this.label = label;
    this.id = id;
    this.alignment = alignment;
    this.memory = range.memory as Memory;
    this.lifetime = lifetime;
    this.range = range;
    this.holder = holder;
    this.slot = -1;
    this.pins = 0;
    this.ending = undefined;
    this.hidden = false;
  }

  /** @internal The freed allocation of `array`, which this object stood for under an earlier id. */
  predecessor(id: number, array: ArrayBufferView): Allocation {
    const range = { memory: this.memory, offset: array.byteOffset, bytes: array.byteLength };
    const freed = new Allocation(id, this.lifetime, range, range.bytes, this.alignment, undefined, undefined);
    freed.range = undefined;
    freed.ending = 'was already freed';
    return freed;
  }

  /** The allocator that it came from. */
  get allocator(): Allocator {
    return this.core.face;
  }

  /** @internal */
  get core(): AllocatorCore {
    return this.lifetime.allocator;
  }

  /** @internal Whether its range can go to nobody else yet: it is live, or work still uses it. */
  get isHeld(): boolean {
    return this.pins > 0 || this.live;
  }

  /** The space that it lies in. */
  get space(): SpaceName {
    return this.memory.space;
  }

  /** False once it has been freed or replaced. */
  get live(): boolean {
    return this.ending === undefined && !this.core.isFreedElsewhere?.(this);
  }

  /**
   * A GPU learns only later whether it had the memory. Until then this is a promise, which rejects with an
   * `OutOfMemoryError` if it had not. Otherwise it is undefined, so `await block.ready` is always right.
   */
  get ready(): Promise<void> | undefined {
    return this.memory.space === 'gpu' ? this.memory.ready : undefined;
  }

  /** For your own WebGPU pipelines. Reading it submits memferry's queued commands, so that yours come after them. */
  get binding(): GPUBufferBinding & { offset: number; size: number } {
    const memory = this.usable('bind');
    if (memory.space !== 'gpu') {
      throw new TypeError(
        `Only GPU memory has a binding, and this is in '${memory.space}'. Use rm.move(block, 'gpu').`,
      );
    }
    memory.session.stream.submit();
    return { buffer: memory.buffer, offset: this.offset, size: roundUp(this.bytes || 1, 4) };
  }

  /** A typed array over as many whole elements as fit. Do not use it after the allocation is freed. */
  view<T extends TypedArray>(Type: TypedArrayConstructor<T>, ...more: never[]): T;
  /** In Node, a `Buffer` over all of it. */
  view<T extends Uint8Array>(Type: BufferType<T>): T;
  /** A `DataView` over all of it. */
  view(Type: DataViewConstructor): DataView;
  view(Type: ArrayType, ...more: never[]): ArrayBufferView {
    if (more.length > 0) throw new TypeError('view takes only the type. For a part, call subarray() on its result.');
    const length = Math.floor(this.bytes / elementBytes(Type));
    const memory = this.usable('view');
    if (memory.space === 'gpu' || memory.space === 'file') throw noViews(memory.space);
    const array = makeView(Type, memory.buffer, this.offset, length);
    new Stamp(array, this);
    return array;
  }

  /** Gives the memory back. A second call throws. */
  free(): void {
    this.lifetime.allocator.deallocate(this);
  }

  /** Frees it at the end of a `using` block, unless it has been freed or replaced already. */
  [DISPOSE](): void {
    if (this.live) this.free();
  }

  /** As plain data. */
  toJSON(): AllocationEvent {
    const { id, space, bytes, offset, label } = this;
    return { id, allocator: this.allocator.name, space, bytes, offset, label };
  }

  /** Its label, size and allocator, for a message. */
  toString(): string {
    const label = this.label === undefined ? '' : ` ${describeValue(this.label)}`;
    return `allocation${label} of ${formatBytes(this.bytes)} from ${describeValue(this.allocator.name)}`;
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return inspectAllocation(this);
  }

  /** @internal Its memory, if the handle is live and the memory holds data. */
  usable(verb: string): Memory {
    if (!this.live) throw this.stale(verb);
    if (this.memory.failure) throw this.memory.failure;
    return this.memory;
  }

  /** @internal */
  stale(verb: string): InvalidAllocationError {
    const { ending = 'was freed on another thread' } = this;
    const advice = ending.includes('replaced') ? 'Use the allocation that the call gives' : 'Drop the handle';
    const history = this.core.runtime.debugging?.history(this) ?? '';
    return new InvalidAllocationError(`Cannot ${verb} the ${this}: it ${ending}. ${advice}.${history}`);
  }

  /** @internal Keeps the range from being reused, even if the allocation is freed, until `unpin`. */
  pin(): void {
    if (this.pins++ === 0) this.core.pinning?.(this, true);
  }

  /** @internal */
  unpin(): void {
    if (--this.pins > 0) return;
    this.core.pinning?.(this, false);
    // Even if it is live: it may be a copy that can now be evicted.
    this.core.runtime.waiters.wake();
    if (this.slot >= 0) return;
    for (const observer of this.core.runtime.observers) observer.unpinned?.(this);
    this.lifetime.giveBack(this);
  }
}

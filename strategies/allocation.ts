// The handle to one allocation, and the link from a typed array back to it.

import { InvalidAllocationError } from '../resources/errors.ts';
import type { AllocationEvent } from '../resources/events.ts';
import { describeValue, formatBytes } from '../resources/format.ts';
import {
  type Memory,
  roundUp,
  type SpaceName,
  type TypedArray,
  type TypedArrayConstructor,
} from '../resources/memory.ts';
import type { Allocator } from './allocator.ts';
import type { MemoryRange } from './strategy.ts';
import type { Tenancy } from './tenancy.ts';

/** Why a handle cannot be used, in words that finish "it …". */
export type Ending =
  | 'was already freed'
  | 'was freed by reset()'
  | 'was freed by destroy()'
  | 'was freed by dispose()'
  | 'was replaced by reallocate()'
  | 'was replaced by move()'
  | 'is being replaced by reallocate() or move()';

/** `Symbol.dispose`, or the key that compilers use for `using` where the engine has none. */
const DISPOSE: typeof Symbol.dispose = Symbol.dispose ?? /* @__PURE__ */ (Symbol.for('Symbol.dispose') as never);

class Itself {
  constructor(object: object) {
    // biome-ignore lint/correctness/noConstructorReturn: this makes a subclass's private field land on `object`.
    return object;
  }
}

/** A private field on a plain typed array: invisible to its user, and several times faster than a WeakMap. */
class Stamp extends Itself {
  readonly #allocation: Allocation;

  constructor(array: object, allocation: Allocation) {
    super(array);
    this.#allocation = allocation;
  }

  static read(array: object): Allocation | undefined {
    return #allocation in array ? array.#allocation : undefined;
  }
}

/** The allocation, live or not, that made this very array. Undefined for any other array, a subarray included. */
export function allocationOf(array: object): Allocation | undefined {
  return Stamp.read(array);
}

/** Marks a new array as made by an allocation. */
export function stamp(array: TypedArray, allocation: Allocation): void {
  new Stamp(array, allocation);
}

/** The size of a typed-array constructor's elements. */
export function elementBytes(Type: TypedArrayConstructor): number {
  const bytes = Type?.BYTES_PER_ELEMENT;
  if (typeof bytes === 'number' && typeof Type === 'function') return bytes;
  throw new TypeError(`Expected a typed-array constructor such as Float32Array, not ${describeValue(Type)}.`);
}

/** The error for a typed array over memory that JavaScript cannot address. */
export function noViews(space: SpaceName): TypeError {
  return new TypeError(
    `Memory in the '${space}' space cannot be a typed array. Allocate bytes there, and read and write them with rm.copy.`,
  );
}

/** Some bytes from an allocator. Each is a new object, so a stale handle is caught even when its range is reused. */
export class Allocation {
  /** The bytes that were asked for. */
  declare readonly bytes: number;
  /** From the start of the buffer or file that holds it. */
  declare readonly offset: number;
  declare readonly label: string | undefined;
  /** @internal */
  declare readonly id: number;
  /** @internal What was asked for, which a replacement keeps. */
  declare readonly alignment: number;
  /** @internal */
  declare readonly memory: Memory;
  /** @internal The heap that it came from. */
  declare readonly tenancy: Tenancy;
  /** @internal What that heap returned, until it has been given back. */
  declare range: MemoryRange | undefined;
  /** @internal The heap of a stacked allocator, if this is one of its blocks and not a user's allocation. */
  declare readonly holder: Tenancy | undefined;
  /** @internal Its place in the allocator's live set, or -1. */
  declare slot: number;
  /** @internal */
  declare pins: number;
  /** @internal */
  declare ending: Ending | undefined;

  /** @internal */
  constructor(
    id: number,
    tenancy: Tenancy,
    range: MemoryRange,
    bytes: number,
    alignment: number,
    label: string | undefined,
    holder: Tenancy | undefined,
  ) {
    this.bytes = bytes;
    this.offset = range.offset;
    this.label = label;
    this.id = id;
    this.alignment = alignment;
    this.memory = range.memory as Memory;
    this.tenancy = tenancy;
    this.range = range;
    this.holder = holder;
    this.slot = -1;
    this.pins = 0;
    this.ending = undefined;
  }

  get allocator(): Allocator {
    return this.tenancy.allocator;
  }

  get space(): SpaceName {
    return this.memory.space;
  }

  /** False once it has been freed or replaced. */
  get live(): boolean {
    return this.ending === undefined;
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
    memory.session.stream.flush();
    return { buffer: memory.buffer, offset: this.offset, size: roundUp(this.bytes || 1, 4) };
  }

  /** A typed array over as many whole elements as fit. Do not use it after the allocation is freed. */
  view<T extends TypedArray>(Type: TypedArrayConstructor<T>): T {
    const length = Math.floor(this.bytes / elementBytes(Type));
    const memory = this.usable('view');
    if (memory.space === 'gpu' || memory.space === 'file') throw noViews(memory.space);
    const array = new Type(memory.buffer as ArrayBuffer, this.offset, length);
    stamp(array, this);
    return array as T;
  }

  /** Gives the memory back. A second call throws. */
  free(): void {
    this.tenancy.allocator.deallocate(this);
  }

  /** Frees it at the end of a `using` block, unless it has been freed or replaced already. */
  [DISPOSE](): void {
    if (this.ending === undefined) this.free();
  }

  /** As plain data. */
  toJSON(): AllocationEvent {
    const { id, space, bytes, offset, label } = this;
    return { id, allocator: this.allocator.name, space, bytes, offset, label };
  }

  toString(): string {
    const label = this.label === undefined ? '' : ` ${describeValue(this.label)}`;
    return `allocation${label} of ${formatBytes(this.bytes)} from ${describeValue(this.allocator.name)}`;
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return `<${this} at ${this.space}+${this.offset}${this.ending ? `, which ${this.ending}` : ''}>`;
  }

  /** @internal Its memory, if the handle is live and the memory holds data. */
  usable(verb: string): Memory {
    if (this.ending !== undefined) throw this.stale(verb);
    if (this.memory.failure) throw this.memory.failure;
    return this.memory;
  }

  /** @internal */
  stale(verb: string): InvalidAllocationError {
    const advice = this.ending?.includes('replaced') ? 'Use the allocation that the call gives' : 'Drop the handle';
    return new InvalidAllocationError(`Cannot ${verb} the ${this}: it ${this.ending}. ${advice}.`);
  }

  /** @internal Keeps the range from being reused, even if the allocation is freed, until `unpin`. */
  pin(): void {
    this.pins++;
  }

  /** @internal */
  unpin(): void {
    if (--this.pins === 0 && this.slot < 0) this.tenancy.giveBack(this);
  }
}

// The allocator that users hold: the public face of an `AllocatorCore`.

import { inspectAllocator } from '#platform/strategies/allocator/inspect';
import type { SpaceName, TypedArray, TypedArrayConstructor } from '../../resources/memory.ts';
import type { AllocatorStats } from '../heaps/statistics.ts';
import type { AllocateOptions, Allocation } from './allocation.ts';
import type { AllocatorCore } from './core.ts';
import { retry } from './refusal.ts';
import type { ArrayType, BufferType } from './views.ts';
import type { AllocateAsyncOptions } from './waiters.ts';

/** What `share()` returns. Post it to a worker as it is, and pass it to `attachAllocator` there. */
export interface AllocatorHandle {
  /** Marks it as a handle, for `attachAllocator` to check. */
  readonly format: string;
  /** The allocator's name. */
  readonly name: string;
}

/** A named source of memory in one space. Get one from `rm.getAllocator` or `rm.makeAllocator`. */
export class Allocator {
  /** What `rm.getAllocator` finds it by, and its name in reports and errors. */
  readonly name: string;
  /** The space that its memory lies in. */
  readonly space: SpaceName;
  /** The allocator that it takes its memory from. Undefined for a raw resource. */
  readonly parent: Allocator | undefined;
  readonly #core: AllocatorCore;

  /** @internal */
  constructor(core: AllocatorCore) {
    this.name = core.name;
    this.space = core.space;
    this.parent = core.parent?.face;
    this.#core = core;
  }

  /** @internal */
  static coreOf(allocator: Allocator): AllocatorCore {
    return allocator.#core;
  }

  /** Takes `bytes` bytes, or throws an `OutOfMemoryError`. */
  allocate(bytes: number, options?: AllocateOptions): Allocation {
    return this.#core.allocate(bytes, options);
  }

  /** As `allocate`, but a refusal is undefined, and builds no error. */
  tryAllocate(bytes: number, options?: AllocateOptions): Allocation | undefined {
    return this.#core.tryAllocate(bytes, options) ?? retry(this.#core, bytes, options);
  }

  /** As `allocate`, but it waits for room, behind the earlier calls on this allocator. It rejects if it could never fit. */
  allocateAsync(bytes: number, options?: AllocateAsyncOptions): Promise<Allocation> {
    return this.#core.runtime.waiters.allocate(this.#core, bytes, options);
  }

  /** Takes a plain typed array, from the host or shared space. Give it back with `deallocate`. */
  allocateArray<T extends TypedArray>(Type: TypedArrayConstructor<T>, length: number, options?: AllocateOptions): T;
  /** In Node, takes a `Buffer` of `length` bytes. */
  allocateArray<T extends Uint8Array>(Type: BufferType<T>, length: number, options?: AllocateOptions): T;
  /** Takes a `DataView` of `length` bytes. */
  allocateArray(Type: DataViewConstructor, length: number, options?: AllocateOptions): DataView;
  allocateArray(Type: ArrayType, length: number, options?: AllocateOptions): ArrayBufferView {
    return this.#core.allocateArray(Type, length, options);
  }

  /** Frees an allocation, or an array that `allocateArray` or `view` returned. */
  deallocate(target: Allocation | ArrayBufferView): void {
    this.#core.deallocate(target);
  }

  /** For an allocator made with `threadSafe`: a handle that `postMessage` and `workerData` can carry. */
  share(): AllocatorHandle {
    return this.#core.share();
  }

  /** Its figures as of now. */
  stats(): AllocatorStats {
    return this.#core.stats();
  }

  /** Gives the blocks with nothing allocated in them back to the parent. */
  release(): void {
    this.#core.release();
  }

  /** Exchanges the blocks with nothing allocated in them for one block of their total size. */
  coalesce(): void {
    this.#core.coalesce();
  }

  /** Frees everything that it has handed out, also through allocators stacked on it. A pool keeps its blocks. */
  reset(): void {
    this.#core.reset();
  }

  /** Frees everything, gives all its memory back to the parent, and makes its name available again. */
  destroy(): void {
    this.#core.destroy();
  }

  /** @internal For `console.log` in Node. */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return inspectAllocator(this.#core);
  }
}

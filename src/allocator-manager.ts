// The part of a manager that needs no device: allocators and their events.

import { checkOptions } from '../resources/checks.ts';
import type { ManagerEvents } from '../resources/events.ts';
import { describeValue } from '../resources/format.ts';
import type { SpaceName } from '../resources/memory.ts';
import { isArrayBuffer } from '../resources/realm.ts';
import type { Allocation } from '../strategies/allocator/allocation.ts';
import type { Allocator } from '../strategies/allocator/allocator.ts';
import { allocationOf } from '../strategies/allocator/owners.ts';
import type { Strategy } from '../strategies/heaps/strategy.ts';
import { checkBudgets, Runtime } from '../strategies/runtime/runtime.ts';

/** `Symbol.asyncDispose`, or the key that compilers use for `await using` where the engine has none. */
const ASYNC_DISPOSE: typeof Symbol.asyncDispose =
  Symbol.asyncDispose ?? /* @__PURE__ */ (Symbol.for('Symbol.asyncDispose') as never);

/** Options of an `AllocatorManager`. */
export interface AllocatorManagerOptions {
  /** The most bytes that allocators may hold in each space. */
  readonly budgets?: { readonly host?: number | undefined; readonly shared?: number | undefined } | undefined;
}

/**
 * The allocators alone, over the `host` and `shared` spaces, for a page that needs only pools and a small bundle.
 * A `ResourceManager` is one too, and adds the GPU, files, copies, managed arrays, launches and diagnostics.
 */
export class AllocatorManager {
  readonly #runtime: Runtime;

  /** Nothing is started until it is used. */
  constructor(options?: AllocatorManagerOptions);
  /** @internal */
  constructor(options: undefined, runtime: Runtime);
  constructor(options: AllocatorManagerOptions = {}, runtime?: Runtime) {
    checkOptions(options, 'AllocatorManager', ['budgets']);
    this.#runtime = runtime ?? new Runtime(checkBudgets(options.budgets, ['host', 'shared']));
  }

  /** Stacks a new allocator on `parent`. With no strategy it is a share of the parent, with statistics of its own. */
  makeAllocator(name: string, parent: string | Allocator, strategy?: Strategy): Allocator {
    return this.#runtime.makeAllocator(name, parent, strategy).face;
  }

  /** The allocator of that name. Each space's raw resource has the name of the space, such as `'host'`. */
  getAllocator(name: string): Allocator {
    return this.#runtime.allocator(name).face;
  }

  /** Whether an allocator has that name: for packages that share a pool, and whichever comes first makes it. */
  hasAllocator(name: string): boolean {
    return this.#runtime.allocators.has(name);
  }

  /**
   * Sets the most bytes that allocators may hold in a space. `undefined` lifts the limit. To get under it, pools
   * release their unused blocks and managed arrays are evicted. Live allocations stay, even if they exceed it.
   */
  setBudget(space: SpaceName | (string & {}), bytes: number | undefined): void {
    this.#runtime.setBudget(space, bytes);
  }

  /** The live allocation that holds all of an array or buffer, or undefined. */
  findAllocation(target: ArrayBufferView | ArrayBufferLike): Allocation | undefined {
    const runtime = this.#runtime;
    if (isArrayBuffer(target)) return runtime.findView(new DataView(target));
    if (!ArrayBuffer.isView(target)) {
      throw new TypeError(`findAllocation takes a typed array or a buffer, not ${describeValue(target)}.`);
    }
    const maker = allocationOf(target);
    if (!maker) return runtime.findView(target);
    return maker.live && maker.core.runtime === runtime ? maker : undefined;
  }

  /** Adds a listener. It is called synchronously, and what it throws becomes a `warning`. */
  on<K extends keyof ManagerEvents>(name: K, listener: (event: ManagerEvents[K]) => void): this {
    this.#runtime.events.on(name, listener);
    return this;
  }

  /** Removes a listener. */
  off<K extends keyof ManagerEvents>(name: K, listener: (event: ManagerEvents[K]) => void): this {
    this.#runtime.events.off(name, listener);
    return this;
  }

  /** Emits `leak` for each live allocation, and frees all memory. */
  dispose(): Promise<void> {
    return this.#runtime.dispose();
  }

  /** Disposes of it at the end of an `await using` block. */
  [ASYNC_DISPOSE](): Promise<void> {
    return this.dispose();
  }
}

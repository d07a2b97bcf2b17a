// The inside of a manager: its spaces, the allocators stacked on them, and the parts that the layers above attach.

import { checkCount, checkOptions } from '../../resources/checks.ts';
import { BackendUnavailableError, DeviceLostError, MemferryError } from '../../resources/errors.ts';
import { Events } from '../../resources/events.ts';
import { describeValue } from '../../resources/format.ts';
import type { GpuContext } from '../../resources/gpu/context.ts';
import { HostBuffer, HostSpace } from '../../resources/host-space.ts';
import type { Space, SpaceName, Span, TypedArray } from '../../resources/memory.ts';
import { originOfBuffer } from '../../resources/origins.ts';
import { SharedMemorySpace } from '../../resources/shared-memory.ts';
import type { SharedSpace } from '../../resources/shared-space.ts';
import type { Transfers } from '../../resources/transfers.ts';
import type { WasmMemory } from '../../resources/wasm-space.ts';
import type { AllocateOptions, Allocation } from '../allocator/allocation.ts';
import { Allocator } from '../allocator/allocator.ts';
import type {
  AllocatorCall,
  AllocatorContext,
  AllocatorObserver,
  Debugging,
  Guards,
  Refusal,
} from '../allocator/context.ts';
import { AllocatorCore } from '../allocator/core.ts';
import { markReused } from '../allocator/owners.ts';
import { Stamp } from '../allocator/stamp.ts';
import { Waiters } from '../allocator/waiters.ts';
import { passThrough } from '../heaps/pass-through.ts';
import type { Strategy } from '../heaps/strategy.ts';
import type { Part } from './part.ts';
import type { Registered } from './registered.ts';
import type { Stacks } from './stacks.ts';

export type { Holding, Part } from './part.ts';

export type Budgets = { readonly [Space in SpaceName]?: number | undefined };

/** A copy of the user's budgets, which may name only `spaces`. */
export function checkBudgets(budgets: Budgets = {}, spaces: readonly SpaceName[]): Budgets {
  checkOptions(budgets, 'budgets', spaces);
  for (const space of spaces) if (budgets[space] !== Infinity) checkCount(budgets[space] ?? 0, `budgets.${space}`);
  return { ...budgets };
}

/** Releases the pools stacked on `allocator`, from the top down, and then itself unless it is `spared` or beneath it. */
function releaseOver(allocator: AllocatorCore, spared: AllocatorCore | undefined): boolean {
  let released = false;
  if (allocator.children.size > 0)
    for (const child of allocator.children) released = releaseOver(child, spared) || released;
  for (let above = spared; above; above = above.parent) if (above === allocator) return released;
  if (!allocator.hasUnusedBlocks) return released;
  const held = allocator.actualSize;
  allocator.release();
  return released || allocator.actualSize < held;
}

type PartClass<T> = new (runtime: Runtime) => T;

/** One manager's state. It starts with the `host` and `shared` spaces, and others are added to it. */
export class Runtime implements AllocatorContext {
  readonly options: { readonly debug: boolean; readonly threads: number | undefined };
  readonly guards: Guards | undefined;
  budgets: Budgets;
  readonly events = new Events(() => this.#rewatch());
  /** By name, parents before their children. */
  readonly allocators = new Map<string, AllocatorCore>();
  /** Oldest first. */
  readonly parts = new Map<PartClass<object>, Part>();
  readonly waiters: Waiters = new Waiters(this);
  readonly shared: SharedSpace;
  /** Users' own WebAssembly memories that have been added as resources, by origin. */
  readonly memories = new Map<object, WasmMemory>();
  // `createRuntime` sets these. An `AllocatorManager` has none of them, so that a bundler can drop their code.
  declare gpu: GpuContext;
  declare transfers: Transfers;
  /** Users' own buffers. */
  declare registered: Registered;
  /** Waits for all work called so far, and then rejects with the first error that it met. */
  declare synchronize: () => Promise<void>;
  /** Waits for that work and disposes of the parts. It resolves to what they threw. */
  declare finish: (() => Promise<unknown[]>) | undefined;
  /** Hears of each allocation in a space that has no views. */
  declare nameBuffer?: (allocation: Allocation) => void;
  declare stacks: Stacks | undefined;
  declare debugging: Debugging | undefined;
  /** The class of what users hold. */
  declare readonly Allocator: typeof Allocator;
  observers: readonly AllocatorObserver[] = [];
  /** Whether anyone is told of each allocation. */
  watched = false;
  /** Why the latest request was refused. */
  refusal: Refusal | undefined;
  nextId = 1;
  disposed = false;
  readonly #host = new HostSpace();
  /** The allocation that `undo` is freeing, and the ranges that its strategies passed on from their parents. */
  readonly #undone = new Set<object>();
  #disposing: Promise<void> | undefined;

  /** With `guards`, it is in debug mode. Launches need the whole `SharedSpace`, and allocators only its base. */
  constructor(
    budgets: Budgets = {},
    guards?: Guards,
    threads?: number,
    Shared = SharedMemorySpace as typeof SharedSpace,
    Public = Allocator,
  ) {
    this.Allocator = Public;
    this.options = { debug: guards !== undefined, threads };
    this.guards = guards;
    this.budgets = budgets;
    this.shared = new Shared(this);
    markReused(this.shared, this);
    this.addSpace('host', this.#host);
    this.addSpace('shared', this.shared);
  }

  get fileEnabled(): boolean {
    return this.allocators.has('file');
  }

  /**
   * Adds a raw allocator, and disposes of `space` with the manager. The one that is named after its space has that
   * space's budget. Any other is memory apart, which neither counts against that budget nor makes arrays leave.
   */
  addSpace(name: string, space: Space): AllocatorCore {
    this.assertOpen();
    const isOwn = name === space.space && !this.allocators.has(name);
    if (!isOwn) this.checkName(name);
    const budget = isOwn ? this.budgets[space.space] : undefined;
    const allocator = new AllocatorCore(this, name, space, passThrough('resource'), budget);
    this.allocators.set(name, allocator);
    return allocator;
  }

  makeAllocator(name: string, parent: string | Allocator, strategy: Strategy = passThrough('share')): AllocatorCore {
    const source = this.allocator(parent);
    this.checkName(name);
    if (typeof strategy?.create !== 'function' || typeof strategy.name !== 'string') {
      throw new TypeError(
        `Expected a strategy, { name, create } as dynamicPool() returns, not ${describeValue(strategy)}.`,
      );
    }
    const { Core = AllocatorCore } = strategy as { Core?: typeof AllocatorCore };
    const allocator = new (source.stacked?.(Core) ?? Core)(this, name, source, strategy);
    this.allocators.set(name, allocator);
    return allocator;
  }

  /** Looks a name up, or checks that an allocator is this manager's and still usable. */
  allocator(which: string | Allocator): AllocatorCore {
    this.assertOpen();
    if (which instanceof Allocator) {
      const core = Allocator.coreOf(which);
      core.assertUsable();
      if (this.allocators.get(core.name) === core) return core;
      throw new TypeError(`The allocator ${describeValue(which.name)} belongs to another manager.`);
    }
    if (typeof which !== 'string')
      throw new TypeError(`Expected an Allocator or its name, not ${describeValue(which)}.`);
    const allocator = this.allocators.get(which);
    if (allocator) return allocator;
    if (which === 'gpu' || which === 'file') {
      throw new BackendUnavailableError(
        this.gpu
          ? "The 'file' space is off. Call rm.enableFile() first."
          : `An AllocatorManager has no '${which}' space. Use a ResourceManager.`,
      );
    }
    const known = [...this.allocators.keys()].map(describeValue).join(', ');
    throw new RangeError(`There is no allocator named ${describeValue(which)}. The allocators are ${known}.`);
  }

  /** Changes a raw allocator's budget, and gives back what it can of the excess. */
  setBudget(name: string, bytes: number | undefined): void {
    const raw = this.allocator(name);
    if (raw.parent) {
      throw new TypeError(
        `setBudget takes a space, and ${describeValue(raw.name)} is an allocator. Put a sizeLimit under it.`,
      );
    }
    raw.budget = bytes === undefined || bytes === Infinity ? Infinity : checkCount(bytes, 'bytes');
    if (raw.name === raw.space)
      this.budgets = { ...this.budgets, [raw.space]: raw.budget < Infinity ? bytes : undefined };
    for (const observer of this.observers) observer.budgeted?.(raw);
    if (raw.actualSize > raw.budget) this.releasePools(raw);
    this.makeRoom(raw, () => raw.actualSize > raw.budget);
  }

  /** Has the parts give up memory of a raw allocator's while `isShort` says so. `synchronize` waits for their downloads. */
  makeRoom({ name, space }: AllocatorCore, isShort: () => boolean): void {
    if (name === space) for (const part of this.parts.values()) part.makeRoom?.(space, isShort);
  }

  /** The one instance of a part, made on first use. */
  part<T extends object>(Class: PartClass<T>): T {
    let part = this.parts.get(Class) as T | undefined;
    if (part === undefined) {
      this.assertOpen();
      part = new Class(this);
      this.parts.set(Class, part);
    }
    return part;
  }

  /** The bytes of a typed array: in `shared` if it lies in this manager's Wasm memory, and otherwise in `host`. */
  spanOf({ buffer, byteOffset, byteLength }: ArrayBufferView): Span {
    const origin = originOfBuffer(buffer);
    return {
      memory: origin === this.shared ? this.shared : (this.memories.get(origin) ?? new HostBuffer(buffer)),
      offset: byteOffset,
      bytes: byteLength,
    };
  }

  /** Whether an array lies in memory that this manager's allocators cut their ranges from. */
  owns({ buffer, byteOffset, byteLength }: ArrayBufferView): boolean {
    const taken = this.memories.get(originOfBuffer(buffer))?.taken.over(byteOffset, byteOffset + byteLength);
    return taken ? taken.length > 0 : this.#host.owns(buffer) || this.shared.owns(buffer);
  }

  /** The user's live allocation that holds all of `span`. */
  find(span: Span): Allocation | undefined {
    for (const allocator of this.#holders()) {
      const found = allocator.space === span.memory.space ? allocator.find(span) : undefined;
      if (found) return found;
    }
    return undefined;
  }

  /** The user's live allocation that holds all of a typed array. A whole one that was posted back stands for it from now on. */
  findView(view: ArrayBufferView): Allocation | undefined {
    const found = this.find(this.spanOf(view));
    const spare = (found?.bytes ?? 0) - view.byteLength;
    const isWhole = found?.offset === view.byteOffset && spare < ((view as TypedArray).BYTES_PER_ELEMENT ?? 1);
    if (isWhole && this.shared.isPosted(view.buffer) && Stamp.read(view) === undefined) new Stamp(view, found);
    return found;
  }

  /** Adds or removes an observer. The list is replaced, because an allocator may be going through the old one. */
  observe(observer: AllocatorObserver, on = true): void {
    this.observers = on ? [...this.observers, observer] : this.observers.filter((other) => other !== observer);
    this.#rewatch();
  }

  assertOpen(): void {
    if (this.disposed) throw new MemferryError('DISPOSED', 'The manager has been disposed of. Make a new one.');
  }

  /** Frees the allocation of a call that has failed, and takes it out of the statistics. */
  undo(allocation: Allocation): void {
    for (let range: object | undefined = allocation; range; range = (range as Allocation).range)
      this.#undone.add(range);
    try {
      allocation.core.end(allocation, 'was already freed');
    } finally {
      this.#undone.clear();
    }
  }

  /** Whether `undo` is freeing it. */
  isUndone(allocation: Allocation): boolean {
    return this.#undone.size > 0 && this.#undone.has(allocation);
  }

  /** Whether an allocation that is being freed was never of use: its call failed, or the GPU refused its memory. */
  neverWas(allocation: Allocation): boolean {
    const { failure, space } = allocation.memory;
    return (
      this.isUndone(allocation) || (failure !== undefined && space === 'gpu' && !(failure instanceof DeviceLostError))
    );
  }

  /** Tells observers and listeners of a new allocation. */
  allocated(allocation: Allocation, options?: AllocateOptions): void {
    for (const observer of this.observers) observer.allocated?.(allocation, options);
    if (this.events.heard.allocate && !allocation.holder) this.events.emit('allocate', allocation.toJSON());
  }

  /** Tells observers of a call on an allocator. */
  called(allocator: AllocatorCore, call: AllocatorCall): void {
    for (const observer of this.observers) observer.called?.(allocator, call);
  }

  /** Tells observers that a user's request was refused. */
  refused(allocator: AllocatorCore, bytes: number, alignment: number): undefined {
    for (const observer of this.observers) observer.refused?.(allocator, bytes, alignment);
    return undefined;
  }

  /** Tells observers and listeners of a resize in place. */
  resized(before: Allocation, after: Allocation, oldBytes: number): void {
    for (const observer of this.observers) observer.resized?.(before, after, oldBytes);
    if (after.holder) return;
    this.events.emit('deallocate', before.toJSON());
    this.events.emit('allocate', after.toJSON());
  }

  /**
   * Has every pool over one raw allocator give back its unused blocks, and returns whether any had some. With
   * `spared`, it is the raw allocator under that one, and the pools between the two keep theirs.
   */
  releasePools(raw: string | AllocatorCore, spared?: AllocatorCore): boolean {
    const root = spared?.root ?? (typeof raw === 'string' ? this.allocators.get(raw) : raw);
    return root !== undefined && releaseOver(root, spared);
  }

  /** Gives up some memory that can be had again, for a refused request. True if there was any. */
  reclaim(space: SpaceName, bytes: number): boolean {
    for (const part of this.parts.values()) if (part.reclaim?.(space, bytes)) return true;
    return false;
  }

  /** Finishes pending work, reports leaks and frees everything. Later calls return the same promise. */
  dispose(): Promise<void> {
    this.#disposing ??= this.#close();
    return this.#disposing;
  }

  #rewatch(): void {
    this.watched = this.observers.length > 0 || this.events.heard.allocate || this.events.heard.deallocate;
  }

  /** Throws unless a new allocator can have this name. */
  checkName(name: string): void {
    if (typeof name !== 'string' || name === '') {
      throw new TypeError(`An allocator's name must be a string that is not empty, not ${describeValue(name)}.`);
    }
    if (this.allocators.has(name) || name === 'gpu' || name === 'file') {
      throw new RangeError(`The name ${describeValue(name)} is taken. Choose another, or destroy() that allocator.`);
    }
  }

  /** All that has allocations, parents first. */
  #holders(): AllocatorCore[] {
    return [...this.allocators.values(), ...(this.registered?.allocators() ?? [])];
  }

  async #close(): Promise<void> {
    const errors = this.finish ? await this.finish() : [];
    this.disposed = true;
    const allocators = [...this.allocators.values()];
    for (const leak of allocators.flatMap((allocator) => allocator.allocations()))
      this.events.emit('leak', leak.toJSON());
    for (const observer of this.observers) observer.disposing?.();
    for (const allocator of this.#holders().reverse()) allocator.close('was freed by dispose()');
    await Promise.all(allocators.map(({ parent, resource }) => parent ?? resource.dispose?.()));
    if (errors.length > 0) throw errors[0];
  }
}

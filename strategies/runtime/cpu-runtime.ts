// The inside of an AllocatorManager: the host and shared spaces, and the allocators stacked on them.

import { checkCount, checkOptions } from '../../resources/checks.ts';
import { collectGarbage, GARBAGE_BYTES } from '../../resources/collector.ts';
import { BackendUnavailableError } from '../../resources/errors.ts';
import { describeValue } from '../../resources/format.ts';
import { HostBuffer, HostSpace } from '../../resources/host-space.ts';
import type { Space, SpaceName, Span } from '../../resources/memory.ts';
import { SharedSpace } from '../../resources/shared-space.ts';
import type { Allocation } from '../allocator/allocation.ts';
import { Allocator } from '../allocator/allocator.ts';
import { AllocatorCore } from '../allocator/core.ts';
import { markReused } from '../allocator/owners.ts';
import { Registry } from '../allocator/registry.ts';
import { passThrough } from '../heaps/pass-through.ts';
import type { Strategy } from '../heaps/strategy.ts';

export type Budgets = { readonly [Space in SpaceName]?: number | undefined };

/** A copy of the user's budgets, which may name only `spaces`. */
export function checkBudgets(budgets: Budgets = {}, spaces: readonly SpaceName[]): Budgets {
  checkOptions(budgets, 'budgets', spaces);
  for (const space of spaces) if (budgets[space] !== Infinity) checkCount(budgets[space] ?? 0, `budgets.${space}`);
  return { ...budgets };
}

/** The Wasm memory of the managers disposed of since the last collection. Only the collector can give it back. */
let abandonedBytes = 0;

/** One manager's allocators, and the two spaces that need no device. */
export class CpuRuntime extends Registry {
  readonly budgets: Budgets;
  readonly shared: SharedSpace;
  readonly #host = new HostSpace();
  #disposing: Promise<void> | undefined;

  constructor(budgets: Budgets, guards = false) {
    super();
    this.budgets = budgets;
    this.guards = guards;
    this.shared = new SharedSpace(budgets.shared, {
      grown: (buffer) => markReused(buffer, this),
      makeRoom: (bytes) => this.releasePools('shared') || this.reclaim('shared', bytes),
    });
    this.addResource(this.#host);
    this.addResource(this.shared);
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
    if (which === 'gpu' || which === 'file') throw this.lacks(which);
    const known = [...this.allocators.keys()].map(describeValue).join(', ');
    throw new RangeError(`There is no allocator named ${describeValue(which)}. The allocators are ${known}.`);
  }

  makeAllocator(name: string, parent: string | Allocator, strategy: Strategy = passThrough('share')): AllocatorCore {
    const source = this.allocator(parent);
    if (typeof name !== 'string' || name === '') {
      throw new TypeError(`An allocator's name must be a string that is not empty, not ${describeValue(name)}.`);
    }
    if (this.allocators.has(name) || name === 'gpu' || name === 'file') {
      throw new RangeError(`The name ${describeValue(name)} is taken. Choose another, or destroy() that allocator.`);
    }
    if (typeof strategy?.create !== 'function' || typeof strategy.name !== 'string') {
      throw new TypeError(
        `Expected a strategy, { name, create } as dynamicPool() returns, not ${describeValue(strategy)}.`,
      );
    }
    const allocator = new AllocatorCore(this, name, source, strategy);
    this.allocators.set(name, allocator);
    return allocator;
  }

  /** The bytes of a typed array: in `shared` if it lies in this manager's Wasm memory, and otherwise in `host`. */
  spanOf({ buffer, byteOffset, byteLength }: ArrayBufferView): Span {
    return {
      memory: this.shared.owns(buffer) ? this.shared : new HostBuffer(buffer),
      offset: byteOffset,
      bytes: byteLength,
    };
  }

  /** Whether a buffer is one that this manager's allocators cut their ranges from. */
  owns(buffer: ArrayBufferLike): boolean {
    return this.#host.owns(buffer) || this.shared.owns(buffer);
  }

  /** The user's live allocation that holds all of `span`. */
  find(span: Span): Allocation | undefined {
    for (const allocator of this.holders()) {
      const found = allocator.space === span.memory.space ? allocator.live.find(span) : undefined;
      if (found) return found;
    }
    return undefined;
  }

  override findView(view: ArrayBufferView): Allocation | undefined {
    return this.find(this.spanOf(view));
  }

  /** Finishes pending work, reports leaks and frees everything. Later calls return the same promise. */
  dispose(): Promise<void> {
    this.#disposing ??= this.close();
    return this.#disposing;
  }

  /** All that has allocations, parents first. */
  protected holders(): AllocatorCore[] {
    return [...this.allocators.values()];
  }

  /** The error for a space that has no allocator. */
  protected lacks(space: 'gpu' | 'file'): Error {
    return new BackendUnavailableError(`An AllocatorManager has no '${space}' space. Use a ResourceManager.`);
  }

  protected addResource(space: Space): void {
    const name = space.space;
    this.allocators.set(name, new AllocatorCore(this, name, space, passThrough('resource'), this.budgets[name]));
  }

  protected async close(): Promise<void> {
    this.disposed = true;
    const leaks = [...this.allocators.values()].flatMap((allocator) => allocator.allocations());
    for (const leak of leaks) this.events.emit('leak', leak.toJSON());
    for (const observer of this.observers) observer.disposing?.();
    for (const allocator of this.holders().reverse()) allocator.close('was freed by dispose()');
    abandonedBytes += this.shared.dispose();
    if (abandonedBytes > GARBAGE_BYTES) {
      abandonedBytes = 0;
      await collectGarbage();
    }
  }
}

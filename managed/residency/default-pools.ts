// Which allocator each copy of a managed array comes from.

import { roundUp, type SpaceName } from '../../resources/memory.ts';
import type { AllocatorCore } from '../../strategies/allocator/core.ts';
import { dynamicPool } from '../../strategies/heaps/dynamic-pool.ts';
import { passThrough } from '../../strategies/heaps/pass-through.ts';
import { sizeClasses } from '../../strategies/heaps/size-classes.ts';
import type { Strategy } from '../../strategies/heaps/strategy.ts';
import type { Runtime } from '../../strategies/runtime/runtime.ts';
import type { Storage } from '../coherence/storage.ts';

/** Under a budget, a pool's blocks are at most this share of it, so that a half-empty one wastes little. */
const BLOCKS_PER_BUDGET = 16;
const MAX_BUDGETED_BLOCK = 2 ** 24;

/** One manager's allocators for the arrays that name none. */
export class DefaultPools {
  readonly #runtime: Runtime;
  readonly #pools = new Map<string, AllocatorCore>();

  constructor(runtime: Runtime) {
    this.#runtime = runtime;
  }

  /** `exact` bypasses the pool, whose blocks can leave gaps. */
  allocatorFor({ options: { usage = 0 }, needsOwnBuffer }: Storage, space: SpaceName, exact: boolean): AllocatorCore {
    const flags = space === 'gpu' && usage !== 0 ? `-0x${usage.toString(16)}` : '';
    // A host copy is a buffer of its own, so that no array the user got from it can ever show another's values.
    if (space === 'host' || (exact && !flags)) return this.#runtime.allocator(space);
    if (exact) return this.#pool(`managed-gpu${flags}`, space, () => ({ ...passThrough('share'), usage }));
    if (space === 'gpu' && needsOwnBuffer)
      return this.#pool(`managed-buffers${flags}`, space, () => sizeClasses({ usage }));
    // Kernels' arrays share buffers, which lets one binding serve many of them.
    return this.#pool(`managed-${space}`, space, () => {
      const budget = this.#runtime.budgets[space];
      const block = budget && Math.min(MAX_BUDGETED_BLOCK, roundUp(Math.ceil(budget / BLOCKS_PER_BUDGET), 256));
      return dynamicPool(block ? { firstBlockBytes: block, nextBlockBytes: block } : {});
    });
  }

  #pool(wanted: string, space: SpaceName, strategy: () => Strategy): AllocatorCore {
    let pool = this.#pools.get(wanted);
    if (pool === undefined || pool.destroyed) {
      let name = wanted;
      for (let n = 2; this.#runtime.allocators.has(name); n++) name = `${wanted}-${n}`;
      pool = this.#runtime.makeAllocator(name, space, strategy());
      this.#pools.set(wanted, pool);
    }
    return pool;
  }
}

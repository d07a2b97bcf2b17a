// Which allocator each copy of a managed array comes from.

import { roundUp, type SpaceName } from '../../resources/memory.ts';
import type { AllocatorCore } from '../../strategies/allocator/core.ts';
import { dynamicPool } from '../../strategies/heaps/dynamic-pool.ts';
import type { Runtime } from '../../strategies/runtime/runtime.ts';

/** Under a budget, a pool's blocks are at most this share of it, so that a half-empty one wastes little. */
const BLOCKS_PER_BUDGET = 16;
const MAX_BUDGETED_BLOCK = 2 ** 24;

/** One manager's allocators for the arrays that name none. */
export class DefaultPools {
  readonly #runtime: Runtime;
  readonly #pools: Partial<Record<SpaceName, AllocatorCore>> = {};

  constructor(runtime: Runtime) {
    this.#runtime = runtime;
  }

  /** `exact` bypasses the pool, whose blocks can leave gaps. */
  allocatorFor(space: SpaceName, exact: boolean): AllocatorCore {
    // A host copy is a buffer of its own, so that no array the user got from it can ever show another's values.
    if (exact || space === 'host') return this.#runtime.allocator(space);
    let pool = this.#pools[space];
    if (pool === undefined || pool.destroyed) {
      pool = this.#make(space);
      this.#pools[space] = pool;
    }
    return pool;
  }

  #make(space: SpaceName): AllocatorCore {
    const budget = this.#runtime.budgets[space];
    const block = budget && Math.min(MAX_BUDGETED_BLOCK, roundUp(Math.ceil(budget / BLOCKS_PER_BUDGET), 256));
    const strategy = dynamicPool(block ? { firstBlockBytes: block, nextBlockBytes: block } : {});
    let name = `managed-${space}`;
    for (let n = 2; this.#runtime.allocators.has(name); n++) name = `managed-${space}-${n}`;
    return this.#runtime.makeAllocator(name, space, strategy);
  }
}

// A cap on the bytes that are live at once.

import { checkCount, checkOptions } from '../../resources/checks.ts';
import { PassThrough } from './pass-through.ts';
import type { MemoryRange, Strategy, StrategyParent } from './strategy.ts';

class LimitedHeap extends PassThrough {
  readonly limit: number;
  #used = 0;

  constructor(parent: StrategyParent, limit: number) {
    super(parent);
    this.limit = limit;
  }

  override allocate(bytes: number, alignment: number): MemoryRange | undefined {
    if (this.#used + bytes > this.limit) return this.parent.refuse('that would pass its size limit', this.limit);
    const range = super.allocate(bytes, alignment);
    if (range) this.#used += bytes;
    return range;
  }

  override free(range: MemoryRange): void {
    this.#used -= range.bytes;
    super.free(range);
  }

  override resize(range: MemoryRange, bytes: number): boolean {
    const used = this.#used + bytes - range.bytes;
    if (used > this.limit || !super.resize(range, bytes)) return false;
    this.#used = used;
    return true;
  }

  override room(freed: number): number {
    return Math.min(this.limit - this.#used + freed, super.room(freed));
  }
}

/** Refuses any request that would take the live bytes past `bytes`. Put it under a pool to cap what the pool holds. */
export function sizeLimit(options: { readonly bytes: number }): Strategy {
  checkOptions(options, 'sizeLimit', ['bytes']);
  const bytes = checkCount(options.bytes, 'bytes');
  return { name: 'sizeLimit', options: { bytes }, create: (parent) => new LimitedHeap(parent, bytes) };
}

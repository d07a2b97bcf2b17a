// This thread's handle to an allocation that any thread may free.

import type { InvalidAllocationError } from '../../resources/errors.ts';
import type { Memory } from '../../resources/memory.ts';
import { Allocation } from '../allocator/allocation.ts';
import type { Ledger } from '../heaps/ledger.ts';
import type { SharedRange, ThreadSafeHeap } from '../heaps/thread-safe-heap.ts';

/** It asks the ledger whether it is live, and its pins hold on every thread. */
export class SharedAllocation extends Allocation {
  /** Its first unit, while it has a pin in the ledger. */
  declare private pinned: number | undefined;

  get heap(): ThreadSafeHeap {
    return this.lifetime.heap as ThreadSafeHeap;
  }

  override get live(): boolean {
    const range = this.range as SharedRange;
    return this.ending === undefined && range.heap.ledger.isLive(range.start, range.ticket);
  }

  override get isHeld(): boolean {
    return this.live || this.pinned !== undefined;
  }

  /** Ends the handle if another thread has freed the allocation. */
  catchUp(): void {
    if (this.ending === undefined && !this.live) this.core.end(this, 'was freed on another thread');
  }

  override usable(verb: string): Memory {
    this.catchUp();
    return super.usable(verb);
  }

  override stale(verb: string): InvalidAllocationError {
    this.catchUp();
    return super.stale(verb);
  }

  override pin(): void {
    const range = this.range as SharedRange | undefined;
    if (this.pins === 0 && range?.ticket && this.ledger.pin(range.start, range.ticket)) this.pinned = range.start;
    super.pin();
  }

  override unpin(): void {
    if (this.pins === 1 && this.pinned !== undefined) {
      this.ledger.unpin(this.pinned);
      this.pinned = undefined;
    }
    super.unpin();
  }

  private get ledger(): Ledger {
    return this.heap.ledger;
  }
}

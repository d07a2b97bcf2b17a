// An allocator's live allocations: constant time to add and remove, and searchable by address on demand.

import { IntervalTree } from '../../resources/interval-tree.ts';
import { originOf, type Span } from '../../resources/memory.ts';
import type { Allocation } from './allocation.ts';

/** The address index is dropped once its freed allocations outnumber the live ones by this many. */
const MOST_FREED = 64;

/** Each range is entered one byte too long, so that an empty span at its end is found too. */
function enter(index: WeakMap<object, IntervalTree<Allocation>>, allocation: Allocation): void {
  const { holder, slot, memory, offset, bytes } = allocation;
  if (holder || slot < 0) return;
  allocation.hidden = false;
  const tree = index.get(originOf(memory)) ?? new IntervalTree();
  index.set(originOf(memory), tree);
  tree.add(offset, offset + bytes + 1, allocation);
}

/** A set of allocations, each of which remembers its own slot. */
export class LiveSet {
  size = 0;
  /** An allocation, or in a vacant slot the number of the next vacant one. */
  #slots: (Allocation | number)[] = [];
  #vacant = -1;
  /** Users' allocations by buffer, as of the last search. Only searching pays for it. */
  #index: WeakMap<object, IntervalTree<Allocation>> | undefined;
  #newer: Allocation[] = [];
  /** The allocations in both, live or not. */
  #known = 0;

  add(allocation: Allocation): void {
    const slots = this.#slots;
    let slot = this.#vacant;
    if (slot < 0) slot = slots.length;
    else this.#vacant = slots[slot] as number;
    slots[slot] = allocation;
    allocation.slot = slot;
    this.size++;
    if (this.#index !== undefined) this.#remember(allocation);
  }

  delete(allocation: Allocation): void {
    this.#slots[allocation.slot] = this.#vacant;
    this.#vacant = allocation.slot;
    allocation.slot = -1;
    this.size--;
  }

  /** A copy, oldest first. */
  list(): Allocation[] {
    const all: Allocation[] = [];
    this.forEach((allocation) => {
      all.push(allocation);
    });
    return all.sort((a, b) => a.id - b.id);
  }

  /** Visits each, in no particular order. */
  forEach(visit: (allocation: Allocation) => void): void {
    for (const entry of this.#slots) {
      if (typeof entry === 'number' || entry === entry.lifetime.cached) continue;
      entry.hidden = false;
      visit(entry);
    }
  }

  /** Lets go of what is kept only for speed, including dead allocations that would keep their buffers alive. */
  trim(): void {
    this.#index = undefined;
    this.#newer = [];
    if (this.size > 0) return;
    this.#slots = [];
    this.#vacant = -1;
  }

  /** The user's allocation that holds all of `span`. */
  find(span: Span): Allocation | undefined {
    if (this.size === 0) return undefined;
    if (this.#index === undefined) {
      this.#index = new WeakMap();
      this.#newer = this.#slots.filter((entry) => typeof entry !== 'number');
      this.#known = this.size;
    }
    if (this.#newer.length > 0) for (const allocation of this.#newer.splice(0)) enter(this.#index, allocation);
    const tree = this.#index.get(originOf(span.memory));
    let found: Allocation | undefined;
    for (const entry of tree?.over(span.offset, span.offset + 1) ?? []) {
      if (entry.value.slot < 0) tree?.remove(entry);
      else if (entry.value.live && span.offset + span.bytes < entry.end) found = entry.value;
    }
    return found;
  }

  #remember(allocation: Allocation): void {
    this.#newer.push(allocation);
    if (++this.#known > 2 * this.size + MOST_FREED) this.trim();
  }
}

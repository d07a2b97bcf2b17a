// Rebuilds a pool that was already in use when its trace began. The real heap is given the blocks that it had,
// each is filled from end to end with what was live and with fillers between, and then the fillers are freed.

import { roundUp } from '../../resources/memory.ts';
import type { HeapLifetime } from '../../strategies/allocator/heap-lifetime.ts';
import { DynamicHeap } from '../../strategies/heaps/dynamic-pool.ts';
import type { Heap, MemoryRange, Strategy, StrategyParent } from '../../strategies/heaps/strategy.ts';
import type { AllocateRecord, AllocatorRecord } from './format.ts';

/** A strategy whose first heap can be put into a recorded state. */
export class Resumable implements Strategy {
  readonly name: string;
  readonly options: Strategy['options'];
  readonly usage: number | undefined;
  /** The first heap's parent, through which the blocks that it had are taken again. */
  lifetime: HeapLifetime | undefined;
  readonly #strategy: Strategy;
  readonly #record: AllocatorRecord;
  /** A dynamic pool's own settings, which steer it to each block's size in turn. */
  readonly #settings: Record<string, unknown>;
  readonly #blocks: [AllocateRecord, MemoryRange][] = [];
  #heap: Heap | undefined;
  /** The heap's own methods, before debug mode wraps them: a filler has no guards. */
  #bare: Pick<Heap, 'allocate' | 'free'> | undefined;
  #offered: MemoryRange | undefined;

  constructor(strategy: Strategy, record: AllocatorRecord) {
    this.name = strategy.name;
    this.options = strategy.options;
    this.usage = strategy.usage;
    this.#strategy = strategy;
    this.#record = record;
    this.#settings = { ...strategy.options };
  }

  create(parent: StrategyParent): Heap {
    if (this.#heap) return this.#strategy.create(parent);
    const lifetime = parent as HeapLifetime;
    const offered = (bytes: number) => (this.#offered?.bytes === bytes ? this.#offered : undefined);
    const source: StrategyParent & Pick<HeapLifetime, 'coalescing' | 'padding'> = {
      space: parent.space,
      alignment: parent.alignment,
      padding: lifetime.padding,
      get maxBytes() {
        return parent.maxBytes;
      },
      allocate: (bytes, alignment) => {
        const block = offered(bytes);
        if (block) this.#offered = undefined;
        return block ?? parent.allocate(bytes, alignment);
      },
      free: (range) => parent.free(range),
      resize: (range, bytes) => parent.resize(range, bytes),
      room: (freed) => Math.max(parent.room(freed), this.#offered?.bytes ?? 0),
      refuse: (reason, limit) => parent.refuse(reason, limit),
      coalescing: () => {},
    };
    this.lifetime = lifetime;
    // The strategy tells `source` which rules the trace was recorded under.
    const made = this.#strategy.create(source);
    this.#heap = this.name === 'dynamicPool' ? new DynamicHeap(source, this.#settings) : made;
    this.#bare = { allocate: this.#heap.allocate.bind(this.#heap), free: this.#heap.free.bind(this.#heap) };
    return this.#heap;
  }

  /** Takes one of its old blocks from the parent again. */
  retake(block: AllocateRecord): void {
    const range = this.lifetime?.allocate(block.bytes, block.alignment);
    if (range) this.#blocks.push([block, range]);
  }

  /**
   * Lays `contents` out in the blocks. `place` allocates one through the allocator, and `margins` gives the guard
   * bytes before and after it.
   */
  rebuild(
    contents: readonly AllocateRecord[],
    place: (content: AllocateRecord) => void,
    margins: (content: AllocateRecord) => readonly [number, number],
  ): void {
    const heap = this.#heap as Heap;
    const { alignment } = this.lifetime as HeapLifetime;
    const fillers: MemoryRange[] = [];
    const sorted = contents.toSorted((a, b) => a.buffer - b.buffer || a.offset - b.offset);
    const unplaced = new Set(sorted);
    const settings = { ...this.#settings };
    const stride =
      this.name === 'fixedPool' ? roundUp((heap.maxBytes ?? 0) + (this.lifetime?.padding ?? 0), alignment) : 0;
    const fill = (bytes: number): void => {
      for (let left = bytes; left > 0; left -= stride || bytes) {
        const filler = this.#bare?.allocate(stride ? 1 : bytes, alignment);
        if (!filler) return;
        fillers.push(filler);
      }
    };
    for (const [block, range] of this.#blocks.toSorted(([a], [b]) => a.id - b.id)) {
      this.#offered = range;
      Object.assign(this.#settings, { firstBlockBytes: block.bytes, nextBlockBytes: block.bytes, coalesce: false });
      let cursor = block.offset;
      const end = block.offset + block.bytes;
      // Which of a mixed pool's ranges are slabs is not recorded, so it only gets its live allocations back.
      const hasLayout = this.name !== 'mixedPool';
      for (const content of hasLayout ? within(sorted, block) : []) {
        const [before, after] = margins(content);
        fill(content.offset - before - cursor);
        place(content);
        unplaced.delete(content);
        cursor = content.offset - before + (stride || roundUp(before + content.bytes + after || 1, alignment));
      }
      const spare = this.name === 'monotonic' ? (this.#record.stats?.largestFreeBlock ?? 0) : 0;
      if (hasLayout && (heap.release || cursor === block.offset)) fill(end - spare - cursor);
      if (this.#offered) this.lifetime?.free(range);
    }
    this.#offered = undefined;
    Object.assign(
      this.#settings,
      { firstBlockBytes: undefined, nextBlockBytes: undefined, coalesce: undefined },
      settings,
    );
    for (const filler of fillers) this.#bare?.free(filler);
    for (const content of [...unplaced].sort((a, b) => a.id - b.id)) place(content);
  }
}

function within(sorted: readonly AllocateRecord[], { buffer, offset, bytes }: AllocateRecord): AllocateRecord[] {
  const firstFrom = (position: number): number => {
    let low = 0;
    for (let high = sorted.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if ((sorted[middle].buffer - buffer || sorted[middle].offset - position) < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  };
  return sorted.slice(firstFrom(offset), firstFrom(offset + (bytes || 1)));
}

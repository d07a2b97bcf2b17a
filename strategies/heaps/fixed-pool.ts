// A pool of objects of one size: slabs from the parent, cut into equal slots.

import { checkCount, checkOptions } from '../../resources/checks.ts';
import { roundUp } from '../../resources/memory.ts';
import type { Heap, HeapStats, MemoryRange, Strategy, StrategyParent, UsageOption } from './strategy.ts';

/** By default the first slab is small, the next few double what is held, and later ones add an eighth. */
const FIRST_SLAB_BYTES = 2 ** 12;
const DOUBLING_BYTES = 2 ** 13;
const LARGEST_SLAB_BYTES = 2 ** 24;

/** Options of `fixedPool`. */
export interface FixedPoolOptions extends UsageOption {
  /** The size of each object. Smaller requests take a whole slot; larger ones are a `RangeError`. */
  readonly objectBytes: number;
  /** The slots in each block taken from the parent. By default blocks grow with the pool. */
  readonly objectsPerBlock?: number;
}

interface Slab {
  readonly block: MemoryRange;
  used: number;
  /** The bytes from its start that have been cut into slots. */
  cut: number;
}

/** A range that `Slabs` handed out. */
export interface Slot extends MemoryRange {
  readonly slab: Slab;
  readonly owner: Slabs;
}

/** Where slabs come from. */
export interface SlabSource extends Pick<StrategyParent, 'free' | 'resize' | 'maxBytes' | 'room'> {
  allocate(bytes: number, alignment: number, stride: number): MemoryRange | undefined;
}

/** Slots of one size and alignment. */
export class Slabs {
  readonly stride: number;
  freeBytes = 0;
  /** The size of the slabs with no slot in use. */
  idleBytes = 0;
  readonly #source: SlabSource;
  readonly #alignment: number;
  readonly #slotsPerSlab: number | undefined;
  readonly #slabs = new Set<Slab>();
  #free: Slot[] = [];
  /** The only slab that may not be cut to its end. */
  #newest: Slab | undefined;
  #held = 0;

  /** `stride` is a multiple of `alignment`. */
  constructor(source: SlabSource, stride: number, alignment: number, slotsPerSlab?: number) {
    this.#source = source;
    this.stride = stride;
    this.#alignment = alignment;
    this.#slotsPerSlab = slotsPerSlab;
  }

  take(): Slot | undefined {
    const slot = this.#free.pop() ?? this.#cut();
    if (slot === undefined) return undefined;
    if (slot.slab.used++ === 0) this.idleBytes -= slot.slab.block.bytes;
    this.freeBytes -= this.stride;
    return slot;
  }

  give(slot: Slot): void {
    if (--slot.slab.used === 0) this.idleBytes += slot.slab.block.bytes;
    this.freeBytes += this.stride;
    this.#free.push(slot);
  }

  /** The blocks with no slot in use. */
  idle(): MemoryRange[] {
    return [...this.#slabs].filter((slab) => slab.used === 0).map((slab) => slab.block);
  }

  release(): void {
    if (this.idleBytes === 0) return;
    this.idleBytes = 0;
    for (const slab of this.#slabs) {
      if (slab.used > 0) continue;
      this.#slabs.delete(slab);
      if (slab === this.#newest) this.#newest = undefined;
      this.#held -= slab.block.bytes;
      this.freeBytes -= slab.block.bytes;
      this.#source.free(slab.block);
    }
    this.#free = this.#free.filter((slot) => slot.slab.used > 0);
  }

  /** The bytes of the newest slab that have never been handed out. */
  get uncut(): number {
    return this.#newest ? this.#newest.block.bytes - this.#newest.cut : 0;
  }

  /** Gives those bytes back. */
  trim(): void {
    const { uncut } = this;
    if (uncut === 0 || !this.#source.resize((this.#newest as Slab).block, (this.#newest as Slab).cut)) return;
    if (this.#newest?.used === 0) this.idleBytes -= uncut;
    this.#held -= uncut;
    this.freeBytes -= uncut;
  }

  #cut(): Slot | undefined {
    const slab = this.#newest && this.#newest.cut < this.#newest.block.bytes ? this.#newest : this.#grow();
    if (!slab) return undefined;
    const offset = slab.block.offset + slab.cut;
    slab.cut += this.stride;
    return { memory: slab.block.memory, offset, bytes: this.stride, slab, owner: this };
  }

  /** Takes a slab, with half as many slots each time that the source refuses. */
  #grow(): Slab | undefined {
    const source = this.#source;
    const step = Math.max(FIRST_SLAB_BYTES, Math.min(this.#held, DOUBLING_BYTES), this.#held / 8);
    const preferred = Math.min(step, LARGEST_SLAB_BYTES);
    const most = Math.min(source.maxBytes, source.room());
    for (
      let slots = this.#slotsPerSlab ?? Math.ceil(preferred / this.stride);
      slots >= 1;
      slots = most < this.stride && slots > 1 ? 1 : Math.floor(slots / 2)
    ) {
      const bytes = slots * this.stride;
      const block = bytes <= most || slots === 1 ? source.allocate(bytes, this.#alignment, this.stride) : undefined;
      if (!block) continue;
      this.#newest = { block, used: 0, cut: 0 };
      this.#slabs.add(this.#newest);
      this.#held += bytes;
      this.freeBytes += bytes;
      this.idleBytes += bytes;
      return this.#newest;
    }
    return undefined;
  }
}

class FixedHeap implements Heap {
  readonly lazyFree = true;
  readonly maxBytes: number;
  readonly #parent: StrategyParent;
  readonly #objectsPerBlock: number | undefined;
  /** By the logarithm of their alignment. Nearly every pool uses one. */
  readonly #lists: Slabs[] = [];

  constructor(parent: StrategyParent, { objectBytes, objectsPerBlock }: FixedPoolOptions) {
    this.maxBytes = objectBytes;
    this.#parent = parent;
    this.#objectsPerBlock = objectsPerBlock;
  }

  get hasUnused(): boolean {
    return this.#idleBytes() > 0;
  }

  allocate(bytes: number, alignment: number): MemoryRange | undefined {
    if (bytes > this.maxBytes) {
      throw new RangeError(
        `Cannot allocate ${bytes} bytes from a fixedPool of ${this.maxBytes}-byte objects. Use a mixedPool or a dynamicPool.`,
      );
    }
    const index = 31 - Math.clz32(alignment);
    this.#lists[index] ??= new Slabs(
      this.#parent,
      roundUp(this.maxBytes + (this.#parent.padding ?? 0), alignment),
      alignment,
      this.#objectsPerBlock,
    );
    const list = this.#lists[index];
    return list.take() ?? this.#releaseAndTake(list);
  }

  free(range: MemoryRange): void {
    (range as Slot).owner.give(range as Slot);
  }

  resize(_range: MemoryRange, bytes: number): boolean {
    return bytes <= this.maxBytes;
  }

  release(): void {
    for (const list of Object.values(this.#lists)) list.release();
  }

  stats(): HeapStats {
    const lists = Object.values(this.#lists);
    return {
      freeBytes: lists.reduce((sum, list) => sum + list.freeBytes, 0),
      largestFreeBlock: Math.max(0, ...lists.map((list) => (list.freeBytes > 0 ? list.stride : 0))),
      releasableSize: this.#idleBytes(),
    };
  }

  #idleBytes(): number {
    let bytes = 0;
    for (const list of this.#lists) bytes += list?.idleBytes ?? 0;
    return bytes;
  }

  #releaseAndTake(list: Slabs): MemoryRange | undefined {
    const releasableSize = this.#idleBytes();
    if (releasableSize === 0 || list.stride > this.#parent.room(releasableSize)) return undefined;
    this.release();
    return list.take();
  }
}

/** A pool for many objects of one size. Any free slot serves any request, so nothing is split or merged. */
export function fixedPool(options: FixedPoolOptions): Strategy {
  checkOptions(options, 'fixedPool', ['objectBytes', 'objectsPerBlock', 'usage']);
  checkCount(options.objectBytes, 'objectBytes', 1);
  checkCount(options.objectsPerBlock ?? 1, 'objectsPerBlock', 1);
  const checked = { ...options };
  return {
    name: 'fixedPool',
    options: checked,
    usage: checked.usage,
    create: (parent) => new FixedHeap(parent, checked),
  };
}

// The `shared` space: ranges of one WebAssembly.Memory, which Wasm kernels and workers use in place.

import { collectGarbage, GARBAGE_BYTES } from './collector.ts';
import { OutOfMemoryError } from './errors.ts';
import { formatBytes } from './format.ts';
import { FreeRanges, type Piece } from './free-ranges.ts';
import { roundUp, type SharedMemory, type Space, type Span } from './memory.ts';
import { originOfBuffer, sign, watchSigned } from './origins.ts';
import { isError, isSharedArrayBuffer } from './realm.ts';

export const PAGE = 65536;
const MAX_PAGES = 65536;
/** Kept clear at the start: compiled code folds this much of an address into an instruction's offset, which cannot wrap. */
const FIRST_BYTE = 4096;
/** Kept clear at the end: a vector load may run a little past the last allocation. */
const MARGIN = 64;
/** Growth interrupts every thread, so the memory doubles, but by no more than this many pages at a time. */
const MAX_STEP_PAGES = 4096;
/** A memory that is not shared cannot grow without detaching every view, so it is made this large at once. */
const UNSHARED_PAGES = 16384;

export const NO_MEMORY =
  'The WebAssembly memory of the shared space cannot be reserved. Each takes up to 10 GiB of address space, and the ' +
  'process has too little (see ulimit -v) or has no WebAssembly. Raise the limit, dispose of the managers that you ' +
  "no longer use, or use the 'host' space and the 'seq' or 'auto' policy.";

/** The memories let go of so far. The engine is slow to refuse one, and is asked again only once this has changed. */
let disposals = 0;
/** The Wasm memory of the managers disposed of since the last collection. Only the collector can give it back. */
let abandonedBytes = 0;

/** A manager, as far as its budget decides the size of a memory that cannot grow. */
export interface BudgetOwner {
  readonly budgets: { readonly shared?: number | undefined };
}

/** The largest memory of one kind that the engine will make: phones and 32-bit systems refuse 4 GiB. */
function largestMemory(shared: boolean, most: number): { memory: WebAssembly.Memory; pages: number } | undefined {
  for (let pages = most; pages >= Math.min(most, 256); pages = Math.floor(pages / 2)) {
    try {
      return { memory: new WebAssembly.Memory({ initial: shared ? 1 : pages, maximum: pages, shared }), pages };
    } catch (error) {
      if (!isError(error, 'RangeError')) break;
    }
  }
  return undefined;
}

/** One manager's Wasm memory, made on first use. It is both the space and the memory of every span in it. */
export class SharedMemorySpace implements Space, SharedMemory {
  readonly space = 'shared';
  readonly failure = undefined;
  readonly alignment = 16;
  /** The last page stays out of use, so that the end of any range is a 32-bit address. */
  readonly maxBytes = (MAX_PAGES - 1) * PAGE - FIRST_BYTE - MARGIN;
  readonly zeroed = false;
  readonly #owner: BudgetOwner;
  /** The buffers that this thread has taken from the memory. */
  readonly #buffers = new WeakSet<ArrayBufferLike>();
  #endWatch: (() => void) | undefined;
  protected ranges: FreeRanges | undefined;
  #refusedAt = -1;
  #memory: WebAssembly.Memory | undefined;
  #buffer: ArrayBufferLike | undefined;
  protected pages = 0;
  #isShared = true;

  constructor(owner: BudgetOwner) {
    this.#owner = owner;
  }

  get memory(): WebAssembly.Memory {
    const memory = this.open();
    if (memory) return memory;
    throw new OutOfMemoryError(NO_MEMORY, { space: 'shared' });
  }

  /** False only where the engine makes no shared memories. */
  get isShared(): boolean {
    return this.memory && this.#isShared;
  }

  get buffer(): ArrayBufferLike {
    return this.#buffer ?? this.look();
  }

  /** Whether a buffer is this memory, at any size, and whatever thread it has come from. */
  owns(buffer: ArrayBufferLike): boolean {
    return buffer === this.#buffer || originOfBuffer(buffer) === this;
  }

  /** Whether a buffer is this memory, and has come from another thread. */
  isPosted(buffer: ArrayBufferLike): boolean {
    return !this.#buffers.has(buffer) && this.owns(buffer);
  }

  footprint(bytes: number): number {
    return roundUp(bytes || 1, 16);
  }

  room(): number {
    return this.ranges?.freeBytes ?? this.maxBytes;
  }

  allocate(bytes: number, alignment: number): Span | string {
    if (bytes > this.maxBytes) return 'the shared space is one WebAssembly memory, which holds at most 4 GiB';
    const memory = this.memory;
    const ranges = this.ranges as FreeRanges;
    const piece = this.take(ranges, this.footprint(bytes), alignment);
    if (!piece) {
      const [size, largest] = [this.pages * PAGE, ranges.largest()].map(formatBytes);
      return `the shared space holds at most ${size}, and its largest free range is ${largest}`;
    }
    if (this.cover(memory, piece.offset + piece.bytes)) return piece;
    ranges.give(piece);
    return 'the JavaScript engine refused to grow the WebAssembly memory';
  }

  free(span: Span): void {
    this.ranges?.give(span as Piece);
  }

  resize(span: Span, bytes: number): boolean {
    const before = span.bytes;
    if (!this.ranges?.resize(span as Piece, this.footprint(bytes))) return false;
    if (this.cover(this.memory, span.offset + span.bytes)) return true;
    this.ranges.resize(span as Piece, before);
    return false;
  }

  /** Lets go of the memory. Users' views keep it alive for as long as they last. */
  async dispose(): Promise<void> {
    abandonedBytes += this.#buffer?.byteLength ?? 0;
    if (this.#memory) disposals++;
    this.#endWatch?.();
    this.#endWatch = undefined;
    this.#memory = undefined;
    this.#buffer = undefined;
    this.ranges = undefined;
    if (abandonedBytes <= GARBAGE_BYTES) return;
    abandonedBytes = 0;
    await collectGarbage();
  }

  protected take(ranges: FreeRanges, bytes: number, alignment: number): Piece | undefined {
    return ranges.take(bytes, alignment);
  }

  /** Makes the memory, unless it has been made or cannot be. */
  protected open(): WebAssembly.Memory | undefined {
    return this.#memory ?? this.#create();
  }

  #create(): WebAssembly.Memory | undefined {
    if (this.#refusedAt === disposals) return undefined;
    let made = largestMemory(true, MAX_PAGES);
    // An engine without threads ignores `shared` instead of refusing it.
    this.#isShared = made !== undefined && isSharedArrayBuffer(made.memory.buffer);
    if (!this.#isShared) {
      const [budget, workingPages] = [this.#owner.budgets.shared, 256];
      const pages = budget === undefined ? UNSHARED_PAGES : Math.ceil(budget / PAGE) + workingPages;
      made = largestMemory(false, Math.min(pages, MAX_PAGES - 1));
    }
    if (!made) {
      this.#refusedAt = disposals;
      return undefined;
    }
    this.pages = made.pages;
    this.#memory = made.memory;
    sign(made.memory.buffer);
    this.#endWatch = watchSigned(this.#isShared ? made.memory.buffer : made.memory, this);
    this.ranges = new FreeRanges();
    this.ranges.add({
      memory: this,
      offset: FIRST_BYTE,
      bytes: Math.min(made.pages, MAX_PAGES - 1) * PAGE - FIRST_BYTE - MARGIN,
    });
    return made.memory;
  }

  /** Grows the memory until it reaches past `end`. */
  protected cover(memory: WebAssembly.Memory, end: number): boolean {
    const size = this.buffer.byteLength;
    if (end + MARGIN <= size) return true;
    const pages = size / PAGE;
    const needed = Math.ceil((end + MARGIN) / PAGE) - pages;
    const generous = Math.min(pages, MAX_STEP_PAGES, Math.min(this.pages, MAX_PAGES - 1) - pages);
    for (const step of [Math.max(needed, generous), needed]) {
      try {
        memory.grow(step);
        this.look();
        return true;
      } catch {
        // The smaller step may still fit.
      }
    }
    return false;
  }

  /** Takes the buffer of a memory that is new, or has grown. */
  protected look(): ArrayBufferLike {
    this.#buffer = this.memory.buffer;
    this.#buffers.add(this.#buffer);
    return this.#buffer;
  }
}

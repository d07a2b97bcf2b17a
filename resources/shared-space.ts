// The `shared` space: ranges of one WebAssembly.Memory, which Wasm kernels and workers use in place.

import { collectGarbage, GARBAGE_BYTES } from './collector.ts';
import { BackendUnavailableError, OutOfMemoryError } from './errors.ts';
import { exactBytes, formatBytes } from './format.ts';
import { type Arena, FreeRanges, type Piece } from './free-ranges.ts';
import { roundUp, type SharedMemory, type Space, type Span } from './memory.ts';
import { originOfBuffer, sign, watch } from './origins.ts';
import { isError, isSharedArrayBuffer } from './realm.ts';

const PAGE = 65536;
const MAX_PAGES = 65536;
/** Kept clear at the start: compiled code folds this much of an address into an instruction's offset, which cannot wrap. */
const FIRST_BYTE = 4096;
/** Kept clear at the end: a vector load may run a little past the last allocation. */
const MARGIN = 64;
/** Growth interrupts every thread, so the memory doubles, but by no more than this many pages at a time. */
const MAX_STEP_PAGES = 4096;
/** A memory that is not shared cannot grow without detaching every view, so it is made this large at once. */
const UNSHARED_PAGES = 16384;

/**
 * The library's working memory outlives users' arrays, and would split the space if it lay above them. So before
 * anything passes the first sixteenth of the space, a sixty-fourth is set aside for it.
 */
const LOW_SHARE = 1 / 16;
const WORKING_SHARE = 1 / 64;

const NO_MEMORY =
  'The WebAssembly memory of the shared space cannot be reserved. Each takes up to 10 GiB of address space, and the ' +
  'process has too little (see ulimit -v) or has no WebAssembly. Raise the limit, dispose of the managers that you ' +
  "no longer use, or use the 'host' space and the 'seq' or 'auto' policy.";

/** The memories let go of so far. The engine is slow to refuse one, and is asked again only once this has changed. */
let disposals = 0;
/** The Wasm memory of the managers disposed of since the last collection. Only the collector can give it back. */
let abandonedBytes = 0;

/** What a shared space needs of its manager. */
export interface SharedSpaceOwner {
  /** Frees some of the space, and returns whether it could. */
  makeRoom(bytes: number): boolean;
}

interface Views {
  readonly buffer: ArrayBufferLike;
  readonly u8: Uint8Array;
  readonly i32: Int32Array;
  readonly u32: Uint32Array;
  readonly f32: Float32Array;
  readonly f64: Float64Array;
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
export class SharedSpace implements Space, SharedMemory {
  readonly space = 'shared';
  readonly failure = undefined;
  readonly alignment = 16;
  /** The last page stays out of use, so that the end of any range is a 32-bit address. */
  readonly maxBytes = (MAX_PAGES - 1) * PAGE - FIRST_BYTE - MARGIN;
  readonly zeroed = false;
  /** Hears of each reserved range before it is used. */
  onReserve: ((span: Span) => void) | undefined;
  readonly #budget: number | undefined;
  readonly #owner: SharedSpaceOwner;
  #endWatch: (() => void) | undefined;
  #ranges: FreeRanges | undefined;
  /** The part set aside for working memory, if there is one, with its own free ranges. */
  #working: { readonly ranges: FreeRanges; readonly arena: Arena } | undefined;
  #refusedAt = -1;
  #memory: WebAssembly.Memory | undefined;
  #views: Views | undefined;
  #pages = 0;
  #isShared = true;

  constructor(budget: number | undefined, owner: SharedSpaceOwner) {
    this.#owner = owner;
    this.#budget = budget;
  }

  get memory(): WebAssembly.Memory {
    const memory = this.#memory ?? this.#create();
    if (memory) return memory;
    throw new OutOfMemoryError(NO_MEMORY, { space: 'shared' });
  }

  /** Why the space cannot exist, if it cannot. Asking makes its memory. */
  obstacle(): Error | undefined {
    return (this.#memory ?? this.#create()) ? undefined : new BackendUnavailableError(NO_MEMORY);
  }

  /** False only where the engine makes no shared memories. */
  get isShared(): boolean {
    return this.memory && this.#isShared;
  }

  get buffer(): ArrayBufferLike {
    return (this.#views ?? this.#look()).buffer;
  }

  get u8(): Uint8Array {
    return (this.#views ?? this.#look()).u8;
  }

  get i32(): Int32Array {
    return (this.#views ?? this.#look()).i32;
  }

  get u32(): Uint32Array {
    return (this.#views ?? this.#look()).u32;
  }

  get f32(): Float32Array {
    return (this.#views ?? this.#look()).f32;
  }

  get f64(): Float64Array {
    return (this.#views ?? this.#look()).f64;
  }

  /** Whether a buffer is this memory, at any size, and whatever thread it has come from. */
  owns(buffer: ArrayBufferLike): boolean {
    return buffer === this.#views?.buffer || originOfBuffer(buffer) === this;
  }

  footprint(bytes: number): number {
    return roundUp(bytes || 1, 16);
  }

  room(): number {
    return (this.#ranges?.freeBytes ?? this.maxBytes) + (this.#working?.ranges.idleBytes ?? 0);
  }

  allocate(bytes: number, alignment: number): Span | string {
    if (bytes > this.maxBytes) return 'the shared space is one WebAssembly memory, which holds at most 4 GiB';
    const memory = this.memory;
    const ranges = this.#ranges as FreeRanges;
    const piece = this.#take(ranges, this.footprint(bytes), alignment);
    if (!piece) {
      const [size, largest] = [this.#pages * PAGE, ranges.largest()].map(formatBytes);
      return `the shared space holds at most ${size}, and its largest free range is ${largest}`;
    }
    if (this.#cover(memory, piece.offset + piece.bytes)) return piece;
    ranges.give(piece);
    return 'the JavaScript engine refused to grow the WebAssembly memory';
  }

  free(span: Span): void {
    this.#ranges?.give(span as Piece);
  }

  resize(span: Span, bytes: number): boolean {
    const before = span.bytes;
    if (this.#ranges && this.#passesLowPart(span, bytes)) this.#setWorkingAside(this.#ranges);
    if (!this.#ranges?.resize(span as Piece, this.footprint(bytes))) return false;
    if (this.#cover(this.memory, span.offset + span.bytes)) return true;
    this.#ranges.resize(span as Piece, before);
    return false;
  }

  /** Memory for the library's own use, outside statistics, budgets and leak reports. It is not zeroed. */
  reserve(bytes: number, alignment = 16): Span {
    const least = Math.max(alignment, 16);
    let span = this.#working?.ranges.take(this.footprint(bytes), least) ?? this.allocate(bytes, least);
    while (typeof span === 'string' && bytes <= this.maxBytes && this.#owner.makeRoom(bytes))
      span = this.allocate(bytes, least);
    if (typeof span !== 'string') {
      this.onReserve?.(span);
      return span;
    }
    throw new OutOfMemoryError(
      `Cannot reserve ${exactBytes(bytes)} of working memory: ${span}. Free or release some shared memory.`,
      { space: 'shared', requested: bytes },
    );
  }

  unreserve(span: Span): void {
    const working = this.#working;
    if (working?.arena === (span as Piece).arena) working.ranges.give(span as Piece);
    else this.free(span);
  }

  /** Lets go of the memory. Users' views keep it alive for as long as they last. */
  async dispose(): Promise<void> {
    abandonedBytes += this.#views?.buffer.byteLength ?? 0;
    if (this.#memory) disposals++;
    this.#endWatch?.();
    this.#endWatch = undefined;
    this.#memory = undefined;
    this.#views = undefined;
    this.#ranges = undefined;
    this.#working = undefined;
    if (abandonedBytes <= GARBAGE_BYTES) return;
    abandonedBytes = 0;
    await collectGarbage();
  }

  #take(ranges: FreeRanges, bytes: number, alignment: number): Piece | undefined {
    let piece = ranges.take(bytes, alignment);
    if (piece && this.#passesLowPart(piece, bytes)) {
      ranges.give(piece);
      this.#setWorkingAside(ranges);
      piece = ranges.take(bytes, alignment);
    }
    if (piece || this.#working?.arena.used !== 0) return piece;
    ranges.give(this.#working.arena.span as Piece);
    this.#working = undefined;
    return ranges.take(bytes, alignment);
  }

  #passesLowPart({ offset }: Span, bytes: number): boolean {
    return this.#working === undefined && offset + bytes > this.#pages * PAGE * LOW_SHARE;
  }

  #setWorkingAside(ranges: FreeRanges): void {
    const size = this.#pages * PAGE;
    const part = ranges.take(size * WORKING_SHARE, 16);
    if (!part) return;
    if (part.offset <= size * LOW_SHARE && this.#cover(this.memory, part.offset + part.bytes)) {
      const own = new FreeRanges();
      this.#working = { ranges: own, arena: own.add(part) };
    } else ranges.give(part);
  }

  #create(): WebAssembly.Memory | undefined {
    if (this.#refusedAt === disposals) return undefined;
    let made = largestMemory(true, MAX_PAGES);
    // An engine without threads ignores `shared` instead of refusing it.
    this.#isShared = made !== undefined && isSharedArrayBuffer(made.memory.buffer);
    if (!this.#isShared) {
      const workingPages = 256;
      const pages = this.#budget === undefined ? UNSHARED_PAGES : Math.ceil(this.#budget / PAGE) + workingPages;
      made = largestMemory(false, Math.min(pages, MAX_PAGES - 1));
    }
    if (!made) {
      this.#refusedAt = disposals;
      return undefined;
    }
    this.#pages = made.pages;
    this.#memory = made.memory;
    sign(made.memory.buffer);
    this.#endWatch = watch(this.#isShared ? made.memory.buffer : made.memory, this);
    this.#ranges = new FreeRanges();
    this.#ranges.add({
      memory: this,
      offset: FIRST_BYTE,
      bytes: Math.min(made.pages, MAX_PAGES - 1) * PAGE - FIRST_BYTE - MARGIN,
    });
    return made.memory;
  }

  /** Grows the memory until it reaches past `end`. */
  #cover(memory: WebAssembly.Memory, end: number): boolean {
    const size = this.buffer.byteLength;
    if (end + MARGIN <= size) return true;
    const pages = size / PAGE;
    const needed = Math.ceil((end + MARGIN) / PAGE) - pages;
    const generous = Math.min(pages, MAX_STEP_PAGES, Math.min(this.#pages, MAX_PAGES - 1) - pages);
    for (const step of [Math.max(needed, generous), needed]) {
      try {
        memory.grow(step);
        this.#look();
        return true;
      } catch {
        // The smaller step may still fit.
      }
    }
    return false;
  }

  #look(): Views {
    const buffer = this.memory.buffer;
    this.#views = {
      buffer,
      u8: new Uint8Array(buffer),
      i32: new Int32Array(buffer),
      u32: new Uint32Array(buffer),
      f32: new Float32Array(buffer),
      f64: new Float64Array(buffer),
    };
    return this.#views;
  }
}

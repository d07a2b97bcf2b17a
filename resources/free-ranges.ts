// The index of free ranges that the shared space and the pools use: two-level size bins, so that taking and
// giving back cost the same however many ranges there are. It describes memory and never touches it.

import { type Memory, roundUp, type Span } from './memory.ts';

/** Each doubling of size is cut into 2⁵ bins, so a bin's sizes differ by about 3%. */
const SUB_BITS = 5;
const SUB_BINS = 1 << SUB_BITS;
const LEVELS = 32 - SUB_BITS;
/** Sizes are binned in units of 16 bytes. All sizes past this many bytes share the last bin. */
const BINNED_BYTES = 0x7fffffff * 16;

function binOf(bytes: number): number {
  const units = bytes < 0x40000000 ? bytes >> 4 : (Math.min(bytes, BINNED_BYTES) / 16) | 0;
  if (units < SUB_BINS) return units;
  const shift = 31 - SUB_BITS - Math.clz32(units);
  return (shift << SUB_BITS) + (units >> shift);
}

const lowestBit = (bits: number): number => 31 - Math.clz32(bits & -bits);

/** One span given to the index. Ranges never merge across arenas. */
export interface Arena {
  readonly span: Span;
  /** The piece at the lowest offset. Splits and merges keep the lower piece, so it is always the same object. */
  first: Piece;
  /** Pieces that are taken. */
  used: number;
  /** Once set, nothing more is taken from it. */
  closed: boolean;
}

/** A taken or free part of an arena. */
export class Piece implements Span {
  declare readonly arena: Arena;
  declare readonly memory: Memory;
  declare offset: number;
  declare bytes: number;
  /** The bin that lists it, or -1 while it is not on offer. */
  declare bin: number;
  declare below: Piece | undefined;
  declare above: Piece | undefined;
  declare previous: Piece | undefined;
  declare next: Piece | undefined;

  constructor(arena: Arena, memory: Memory, offset: number, bytes: number) {
    this.arena = arena;
    this.memory = memory;
    this.offset = offset;
    this.bytes = bytes;
    this.bin = -1;
    this.below = undefined;
    this.above = undefined;
    this.previous = undefined;
    this.next = undefined;
  }
}

function fits(piece: Piece, bytes: number, alignment: number): boolean {
  return roundUp(piece.offset, alignment) + bytes <= piece.offset + piece.bytes;
}

/** Free ranges over any number of arenas. Every size and offset given to it is a multiple of 16. */
export class FreeRanges {
  readonly arenas = new Set<Arena>();
  freeBytes = 0;
  /** The arenas with nothing taken, and their total size. */
  idleArenas = 0;
  idleBytes = 0;
  readonly #heads: (Piece | undefined)[] = new Array(LEVELS * SUB_BINS).fill(undefined);
  /** A bit for each bin that is not empty, and one for each level with such a bin. */
  readonly #binBits = new Int32Array(LEVELS + 1);
  #levelBits = 0;

  add(span: Span): Arena {
    const arena = { span, first: undefined as unknown as Piece, used: 0, closed: false };
    arena.first = new Piece(arena, span.memory, span.offset, span.bytes);
    this.arenas.add(arena);
    this.idleArenas++;
    this.idleBytes += span.bytes;
    this.#list(arena.first);
    return arena;
  }

  /** Withdraws an arena's free ranges. Its taken ones can still be given back. */
  close(arena: Arena): void {
    arena.closed = true;
    for (let piece: Piece | undefined = arena.first; piece; piece = piece.above) {
      if (piece.bin >= 0) this.#unlist(piece);
    }
  }

  /** Forgets an arena with nothing taken. */
  remove(arena: Arena): void {
    this.close(arena);
    this.arenas.delete(arena);
    this.idleArenas--;
    this.idleBytes -= arena.span.bytes;
  }

  /** Takes a range, or returns undefined if no free range can hold it. */
  take(bytes: number, alignment: number): Piece | undefined {
    const bin = binOf(bytes);
    let piece = this.#heads[bin];
    if (piece === undefined || piece.bytes < bytes) piece = this.#heads[this.#binFrom(bin + 1)];
    if (piece === undefined || piece.bytes < bytes || (piece.offset & (alignment - 1)) !== 0) {
      piece = this.#search(bytes, alignment, piece);
      if (piece === undefined) return undefined;
    }
    const arena = piece.arena;
    if (arena.used++ === 0) {
      this.idleArenas--;
      this.idleBytes -= arena.span.bytes;
    }
    this.#unlist(piece);
    if ((piece.offset & (alignment - 1)) !== 0) {
      const padding = piece;
      piece = this.#split(padding, roundUp(padding.offset, alignment) - padding.offset);
      this.#list(padding);
    }
    if (piece.bytes > bytes) this.#list(this.#split(piece, bytes));
    return piece;
  }

  /** Gives a range back and merges it with its free neighbours. */
  give(taken: Piece): void {
    const arena = taken.arena;
    if (--arena.used === 0) {
      this.idleArenas++;
      this.idleBytes += arena.span.bytes;
    }
    if (arena.closed) return;
    const { below, above } = taken;
    if (above !== undefined && above.bin >= 0) {
      this.#unlist(above);
      this.#join(taken, above);
    }
    if (below !== undefined && below.bin >= 0) {
      this.#unlist(below);
      this.#join(below, taken);
      this.#list(below);
    } else this.#list(taken);
  }

  /** Shrinks a taken range, or grows it into the free range above. */
  resize(piece: Piece, bytes: number): boolean {
    const above = piece.above !== undefined && piece.above.bin >= 0 ? piece.above : undefined;
    if (piece.arena.closed || bytes > piece.bytes + (above?.bytes ?? 0)) return false;
    if (above) {
      this.#unlist(above);
      this.#join(piece, above);
    }
    if (piece.bytes > bytes) this.#list(this.#split(piece, bytes));
    return true;
  }

  /** The size of the largest free range. */
  largest(): number {
    if (this.#levelBits === 0) return 0;
    const level = 31 - Math.clz32(this.#levelBits);
    const bin = (level << SUB_BITS) + 31 - Math.clz32(this.#binBits[level]);
    let largest = 0;
    for (let piece = this.#heads[bin]; piece; piece = piece.next) largest = Math.max(largest, piece.bytes);
    return largest;
  }

  /** The first bin from `bin` up that is not empty; the last bin if all are. */
  #binFrom(bin: number): number {
    const level = bin >> SUB_BITS;
    const bits = this.#binBits[level] & (-1 << (bin & (SUB_BINS - 1)));
    if (bits !== 0) return (level << SUB_BITS) + lowestBit(bits);
    const levels = this.#levelBits & (-2 << level);
    if (levels === 0) return LEVELS * SUB_BINS - 1;
    const higher = lowestBit(levels);
    return (higher << SUB_BITS) + lowestBit(this.#binBits[higher]);
  }

  /**
   * The uncommon cases. The bins that may or may not fit are walked only when the alternative is to say no,
   * so that a range of exactly the right size is always found.
   */
  #search(bytes: number, alignment: number, candidate: Piece | undefined): Piece | undefined {
    if (candidate && fits(candidate, bytes, alignment)) return candidate;
    const doubtful = binOf(bytes + alignment - 16);
    const certain = this.#heads[this.#binFrom(doubtful + 1)];
    if (certain && fits(certain, bytes, alignment)) return certain;
    for (let bin = binOf(bytes); bin <= doubtful; bin++) {
      for (let piece = this.#heads[bin]; piece; piece = piece.next) if (fits(piece, bytes, alignment)) return piece;
    }
    return undefined;
  }

  /** Cuts a piece after `bytes` and returns the upper part. */
  #split(piece: Piece, bytes: number): Piece {
    const upper = new Piece(piece.arena, piece.memory, piece.offset + bytes, piece.bytes - bytes);
    const above = piece.above;
    upper.below = piece;
    upper.above = above;
    if (above !== undefined) above.below = upper;
    piece.above = upper;
    piece.bytes = bytes;
    return upper;
  }

  #join(lower: Piece, upper: Piece): void {
    const above = upper.above;
    lower.bytes += upper.bytes;
    lower.above = above;
    if (above !== undefined) above.below = lower;
    // A dead handle may keep `upper`, and must not keep a chain of former neighbours with it.
    upper.below = undefined;
    upper.above = undefined;
  }

  #list(piece: Piece): void {
    const bin = binOf(piece.bytes);
    const head = this.#heads[bin];
    piece.bin = bin;
    piece.next = head;
    this.#heads[bin] = piece;
    this.freeBytes += piece.bytes;
    if (head !== undefined) head.previous = piece;
    else {
      this.#binBits[bin >> SUB_BITS] |= 1 << (bin & (SUB_BINS - 1));
      this.#levelBits |= 1 << (bin >> SUB_BITS);
    }
  }

  #unlist(piece: Piece): void {
    const { bin, previous, next } = piece;
    piece.bin = -1;
    this.freeBytes -= piece.bytes;
    if (next !== undefined) {
      next.previous = previous;
      piece.next = undefined;
    }
    if (previous !== undefined) {
      previous.next = next;
      piece.previous = undefined;
      return;
    }
    this.#heads[bin] = next;
    if (next !== undefined) return;
    const level = bin >> SUB_BITS;
    this.#binBits[level] &= ~(1 << (bin & (SUB_BINS - 1)));
    if (this.#binBits[level] === 0) this.#levelBits &= ~(1 << level);
  }
}

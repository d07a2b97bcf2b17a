// The `shared` space as kernels need it: views of the whole memory, and working memory apart from users' ranges.

import { BackendUnavailableError, OutOfMemoryError } from './errors.ts';
import { exactBytes } from './format.ts';
import { type Arena, FreeRanges, type Piece } from './free-ranges.ts';
import type { Span } from './memory.ts';
import { type BudgetOwner, NO_MEMORY, PAGE, SharedMemorySpace } from './shared-memory.ts';

/**
 * The library's working memory outlives users' arrays, and would split the space if it lay above them. So before
 * anything passes the first sixteenth of the space, a sixty-fourth is set aside for it.
 */
const LOW_SHARE = 1 / 16;
const WORKING_SHARE = 1 / 64;

/** What a shared space needs of its manager. Each method frees some of the space, and returns whether it could. */
export interface SharedSpaceOwner extends BudgetOwner {
  releasePools(space: 'shared'): boolean;
  reclaim(space: 'shared', bytes: number): boolean;
}

interface Views {
  readonly u8: Uint8Array;
  readonly i32: Int32Array;
  readonly u32: Uint32Array;
  readonly f32: Float32Array;
  readonly f64: Float64Array;
}

/** The shared space of a `ResourceManager`. */
export class SharedSpace extends SharedMemorySpace {
  /** Hears of each reserved range before it is used. */
  onReserve: ((span: Span) => void) | undefined;
  readonly #owner: SharedSpaceOwner;
  /** The part set aside for working memory, if there is one, with its own free ranges. */
  #working: { readonly ranges: FreeRanges; readonly arena: Arena } | undefined;
  #views: Views | undefined;

  constructor(owner: SharedSpaceOwner) {
    super(owner);
    this.#owner = owner;
  }

  /** Why the space cannot exist, if it cannot. Asking makes its memory. */
  obstacle(): Error | undefined {
    return this.open() ? undefined : new BackendUnavailableError(NO_MEMORY);
  }

  get u8(): Uint8Array {
    return (this.#views ?? this.#makeViews()).u8;
  }

  get i32(): Int32Array {
    return (this.#views ?? this.#makeViews()).i32;
  }

  get u32(): Uint32Array {
    return (this.#views ?? this.#makeViews()).u32;
  }

  get f32(): Float32Array {
    return (this.#views ?? this.#makeViews()).f32;
  }

  get f64(): Float64Array {
    return (this.#views ?? this.#makeViews()).f64;
  }

  override room(): number {
    return super.room() + (this.#working?.ranges.idleBytes ?? 0);
  }

  override resize(span: Span, bytes: number): boolean {
    if (this.ranges && this.#passesLowPart(span, bytes)) this.#setWorkingAside(this.ranges);
    return super.resize(span, bytes);
  }

  /** Memory for the library's own use, outside statistics, budgets and leak reports. It is not zeroed. */
  reserve(bytes: number, alignment = 16): Span {
    const least = Math.max(alignment, 16);
    let span = this.#working?.ranges.take(this.footprint(bytes), least) ?? this.allocate(bytes, least);
    while (typeof span === 'string' && bytes <= this.maxBytes && this.#makeRoom(bytes))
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

  override dispose(): Promise<void> {
    this.#views = this.#working = undefined;
    return super.dispose();
  }

  protected override look(): ArrayBufferLike {
    this.#views = undefined;
    return super.look();
  }

  protected override take(ranges: FreeRanges, bytes: number, alignment: number): Piece | undefined {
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
    return this.#working === undefined && offset + bytes > this.pages * PAGE * LOW_SHARE;
  }

  #setWorkingAside(ranges: FreeRanges): void {
    const size = this.pages * PAGE;
    const part = ranges.take(size * WORKING_SHARE, 16);
    if (!part) return;
    if (part.offset <= size * LOW_SHARE && this.cover(this.memory, part.offset + part.bytes)) {
      const own = new FreeRanges();
      this.#working = { ranges: own, arena: own.add(part) };
    } else ranges.give(part);
  }

  #makeRoom(bytes: number): boolean {
    return this.#owner.releasePools('shared') || this.#owner.reclaim('shared', bytes);
  }

  #makeViews(): Views {
    const { buffer } = this;
    this.#views = {
      u8: new Uint8Array(buffer),
      i32: new Int32Array(buffer),
      u32: new Uint32Array(buffer),
      f32: new Float32Array(buffer),
      f64: new Float64Array(buffer),
    };
    return this.#views;
  }
}

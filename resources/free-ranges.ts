// The index of free ranges that the shared space and the pools use: two-level size bins, so that taking and
// giving back cost the same however many ranges there are. It describes memory and never touches it.
//
// Its nodes are rows of one Int32Array, not objects: a million of them cost the garbage collector nothing.
// Sizes and starts are in units of 16 bytes. Node 0 means "none", and absorbs writes to a missing neighbour.

import type { Memory, Span } from './memory.ts';

/** A node's fields. An enum, because bundlers inline its values and turn constants into variables. */
enum Field {
  /** From the start of its arena. */
  Start,
  Size,
  /** Its neighbours in the arena. */
  Below,
  Above,
  /** Its neighbours in its bin. `Next` also chains the spare nodes. */
  Previous,
  Next,
  /** The bin that lists it, or 0 while it is not on offer. */
  Bin,
  Arena,
  Count,
}

/** Each doubling of size is a level of 32 bins, so a bin's sizes differ by about 3%. */
const LEVELS = 27;
const FIRST_NODES = 32;

/** The largest arena, and so the largest range. */
export const MAX_ARENA_BYTES = 2 ** 35 - 256;

function binOf(units: number): number {
  if (units < 32) return units;
  const shift = 26 - Math.clz32(units);
  return (shift << 5) + (units >> shift);
}

function lowestBit(bits: number): number {
  return 31 - Math.clz32(bits & -bits);
}

/** One span given to the index. Ranges never merge across arenas. */
export interface Arena {
  readonly owner: FreeRanges;
  readonly span: Span;
  readonly id: number;
  /** The node at the lowest offset. Splits and merges keep the lower node, so it never changes. */
  readonly first: number;
  /** Ranges that are taken. */
  used: number;
  /** Once set, nothing more is taken from it. */
  closed: boolean;
}

/**
 * A taken range. It is no object literal, because once many from one literal have lived long, V8 makes the rest in its
 * old generation, where short-lived ones cost several times as much.
 */
export class Piece {
  declare readonly memory: Memory;
  declare readonly offset: number;
  declare bytes: number;
  declare readonly arena: Arena;
  declare readonly node: number;

  constructor(arena: Arena, node: number, start: number, bytes: number) {
    this.memory = arena.span.memory;
    this.offset = arena.span.offset + start;
    this.bytes = bytes;
    this.arena = arena;
    this.node = node;
  }
}

/** Free ranges over any number of arenas. Every size and offset given to it is a multiple of 16. */
export class FreeRanges {
  readonly arenas = new Set<Arena>();
  freeBytes = 0;
  /** The arenas with nothing taken, and their total size. */
  idleArenas = 0;
  idleBytes = 0;
  readonly #arenaById: (Arena | undefined)[] = [];
  readonly #spareIds: number[] = [];
  /** A node is named by the index of its first field. */
  #nodes = new Int32Array(FIRST_NODES * Field.Count);
  #end: number = Field.Count;
  #spare = 0;
  readonly #heads = new Int32Array(LEVELS * 32);
  /** A bit for each bin that is not empty, and one for each level with such a bin. */
  readonly #binBits = new Int32Array(LEVELS + 1);
  #levelBits = 0;

  add(span: Span): Arena {
    const id = this.#spareIds.pop() ?? this.#arenaById.length;
    const first = this.#newNode();
    const arena = { owner: this, span, id, first, used: 0, closed: false };
    this.#nodes.set([0, span.bytes / 16, 0, 0, 0, 0, 0, id], first);
    this.#arenaById[id] = arena;
    this.arenas.add(arena);
    this.idleArenas++;
    this.idleBytes += span.bytes;
    this.freeBytes += span.bytes;
    this.#list(first);
    return arena;
  }

  /** Withdraws an arena's free ranges. Its taken ones can still be given back. */
  close(arena: Arena): void {
    const nodes = this.#nodes;
    arena.closed = true;
    for (let node = arena.first; node !== 0; node = nodes[node + Field.Above]) {
      if (nodes[node + Field.Bin] === 0) continue;
      this.#unlist(node);
      this.freeBytes -= nodes[node + Field.Size] * 16;
    }
  }

  /** Forgets an arena with nothing taken. */
  remove(arena: Arena): void {
    this.close(arena);
    for (let node = arena.first; node !== 0; node = this.#nodes[node + Field.Above]) this.#recycle(node);
    this.arenas.delete(arena);
    this.#arenaById[arena.id] = undefined;
    this.#spareIds.push(arena.id);
    this.idleArenas--;
    this.idleBytes -= arena.span.bytes;
    if (this.arenas.size > 0) return;
    this.#nodes = new Int32Array(FIRST_NODES * Field.Count);
    this.#end = Field.Count;
    this.#spare = 0;
  }

  /** Stops offering an unused arena, which still counts as free. It must be offered again before anything else. */
  withhold(arena: Arena): void {
    this.#unlist(arena.first);
  }

  /** The reverse of `withhold`. */
  offer(arena: Arena): void {
    this.#list(arena.first);
  }

  /** Takes a range, or returns undefined if no free range can hold it. */
  take(bytes: number, alignment: number): Piece | undefined {
    if (bytes > MAX_ARENA_BYTES) return undefined;
    const units = (bytes / 16) | 0;
    const bin = binOf(units);
    let node = this.#heads[bin];
    if (this.#nodes[node + Field.Size] < units) node = this.#headFrom(bin + 1);
    // Where a bin has one size, no free range can have been passed over.
    if (node === 0 && units < 64) return undefined;
    if (node === 0 || (alignment > 16 && this.#padding(node, alignment) > 0)) {
      node = this.#carveAligned(units, alignment, node);
      if (node === 0) return undefined;
    } else this.#unlist(node);
    const nodes = this.#nodes;
    const arena = this.#arenaById[nodes[node + Field.Arena]] as Arena;
    if (arena.used++ === 0) {
      this.idleArenas--;
      this.idleBytes -= arena.span.bytes;
    }
    this.freeBytes -= bytes;
    if (nodes[node + Field.Size] > units) this.#list(this.#split(node, units));
    return new Piece(arena, node, nodes[node + Field.Start] * 16, bytes);
  }

  /** Gives a range back and merges it with its free neighbours. */
  give({ arena, node, bytes }: Piece): void {
    if (--arena.used === 0) {
      this.idleArenas++;
      this.idleBytes += arena.span.bytes;
    }
    if (arena.closed) return;
    const nodes = this.#nodes;
    const below = nodes[node + Field.Below];
    const above = nodes[node + Field.Above];
    this.freeBytes += bytes;
    if (nodes[above + Field.Bin] !== 0) {
      this.#unlist(above);
      this.#join(node, above);
    }
    if (nodes[below + Field.Bin] !== 0) {
      this.#unlist(below);
      this.#join(below, node);
      this.#list(below);
    } else this.#list(node);
  }

  /** Shrinks a taken range, or grows it into the free range above. */
  resize(piece: Piece, bytes: number): boolean {
    const { node } = piece;
    const above = this.#nodes[node + Field.Above];
    const spare = this.#nodes[above + Field.Bin] === 0 ? 0 : this.#nodes[above + Field.Size] * 16;
    if (piece.arena.closed || bytes > piece.bytes + spare) return false;
    if (spare > 0) {
      this.#unlist(above);
      this.#join(node, above);
    }
    if (bytes < piece.bytes + spare) this.#list(this.#split(node, bytes / 16));
    this.freeBytes -= bytes - piece.bytes;
    piece.bytes = bytes;
    return true;
  }

  /** For a range that fills its arena, whose span has just grown: makes it fill the arena again. */
  stretch(piece: Piece): void {
    piece.bytes = piece.arena.span.bytes;
    this.#nodes[piece.node + Field.Size] = piece.bytes / 16;
  }

  /** The size of the largest free range on offer. */
  largest(): number {
    if (this.#levelBits === 0) return 0;
    const nodes = this.#nodes;
    const level = 31 - Math.clz32(this.#levelBits);
    let units = 0;
    let node = this.#heads[(level << 5) + 31 - Math.clz32(this.#binBits[level])];
    // In the two lowest levels a bin has one size.
    for (; node !== 0; node = level < 2 ? 0 : nodes[node + Field.Next])
      units = Math.max(units, nodes[node + Field.Size]);
    return units * 16;
  }

  /** The units from a node's start to the next multiple of `alignment`. */
  #padding(node: number, alignment: number): number {
    const { span } = this.#arenaById[this.#nodes[node + Field.Arena]] as Arena;
    // `&` keeps the low bits of any safe integer, which are all that matter here.
    return ((0 - span.offset - this.#nodes[node + Field.Start] * 16) & (alignment - 1)) >> 4;
  }

  /** The head of the first bin from `bin` up that is not empty. */
  #headFrom(bin: number): number {
    const level = bin >> 5;
    const bits = this.#binBits[level] & (-1 << (bin & 31));
    if (bits !== 0) return this.#heads[(level << 5) + lowestBit(bits)];
    const levels = this.#levelBits & (-2 << level);
    if (levels === 0) return 0;
    const higher = lowestBit(levels);
    return this.#heads[(higher << 5) + lowestBit(this.#binBits[higher])];
  }

  /**
   * The uncommon cases: returns an unlisted, aligned node of at least `units`, or 0. The bins that may or may not
   * fit are walked only when the alternative is to say no, so a range of exactly the right size is always found.
   */
  #carveAligned(units: number, alignment: number, candidate: number): number {
    const nodes = this.#nodes;
    const fits = (node: number) => this.#padding(node, alignment) + units <= nodes[node + Field.Size];
    const doubtful = binOf(Math.min(units + (alignment >> 4), 0x7fffffff));
    let node = candidate !== 0 && fits(candidate) ? candidate : this.#headFrom(doubtful + 1);
    for (let bin = binOf(units); node === 0 && bin <= doubtful; bin++) {
      node = this.#heads[bin];
      while (node !== 0 && !fits(node)) node = nodes[node + Field.Next];
    }
    if (node === 0) return 0;
    this.#unlist(node);
    const padding = this.#padding(node, alignment);
    if (padding === 0) return node;
    const aligned = this.#split(node, padding);
    this.#list(node);
    return aligned;
  }

  /** May replace `#nodes`. */
  #newNode(): number {
    const spare = this.#spare;
    if (spare !== 0) {
      this.#spare = this.#nodes[spare + Field.Next];
      return spare;
    }
    if (this.#end === this.#nodes.length) {
      const larger = new Int32Array(2 * this.#end);
      larger.set(this.#nodes);
      this.#nodes = larger;
    }
    this.#end += Field.Count;
    return this.#end - Field.Count;
  }

  #recycle(node: number): void {
    this.#nodes[node + Field.Next] = this.#spare;
    this.#spare = node;
  }

  /** Cuts a node after `units` and returns the upper part. */
  #split(node: number, units: number): number {
    const upper = this.#newNode();
    const nodes = this.#nodes;
    const above = nodes[node + Field.Above];
    nodes[upper + Field.Start] = nodes[node + Field.Start] + units;
    nodes[upper + Field.Size] = nodes[node + Field.Size] - units;
    nodes[upper + Field.Below] = node;
    nodes[upper + Field.Above] = above;
    nodes[upper + Field.Arena] = nodes[node + Field.Arena];
    nodes[above + Field.Below] = upper;
    nodes[node + Field.Above] = upper;
    nodes[node + Field.Size] = units;
    return upper;
  }

  #join(lower: number, upper: number): void {
    const nodes = this.#nodes;
    const above = nodes[upper + Field.Above];
    nodes[lower + Field.Size] += nodes[upper + Field.Size];
    nodes[lower + Field.Above] = above;
    nodes[above + Field.Below] = lower;
    this.#recycle(upper);
  }

  #list(node: number): void {
    const nodes = this.#nodes;
    const bin = binOf(nodes[node + Field.Size]);
    const head = this.#heads[bin];
    nodes[node + Field.Bin] = bin;
    nodes[node + Field.Previous] = 0;
    nodes[node + Field.Next] = head;
    nodes[head + Field.Previous] = node;
    this.#heads[bin] = node;
    this.#binBits[bin >> 5] |= 1 << (bin & 31);
    this.#levelBits |= 1 << (bin >> 5);
  }

  #unlist(node: number): void {
    const nodes = this.#nodes;
    const bin = nodes[node + Field.Bin];
    const previous = nodes[node + Field.Previous];
    const next = nodes[node + Field.Next];
    nodes[node + Field.Bin] = 0;
    nodes[next + Field.Previous] = previous;
    nodes[previous + Field.Next] = next;
    if (previous !== 0) return;
    this.#heads[bin] = next;
    if (next !== 0) return;
    this.#binBits[bin >> 5] &= ~(1 << (bin & 31));
    if (this.#binBits[bin >> 5] === 0) this.#levelBits &= ~(1 << (bin >> 5));
  }
}

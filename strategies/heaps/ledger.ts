// The bookkeeping of a heap that any thread can allocate from and free to, in a buffer that the threads share. It has
// no lock, and each step leaves it valid. So a thread that dies or is paused at any instruction holds nobody up: the
// worst that it can do is keep the ranges that it was working on.
//
// The heap is a row of equal units. A bit for each says whether it is taken, and a range's first unit has a record.

import { claimBits, clearBits, findBit } from './atomic-bits.ts';
import { COMMON_ROW, COUNTER_WORDS, Header, Row, ThreadCounters } from './thread-counters.ts';

/** The bits of a record's first word. Its second is the size that was asked for. */
enum Bits {
  Live = 1,
  /** Freed while work on some thread still uses it. */
  Pinned = 2,
  /** Freed, with its units still taken. Any thread may take it over or release it. */
  Spare = 3,
  State = Live | Pinned,
  /** A stacked allocator's block, which no array stands for. */
  Block = 4,
  /** The threads that have pinned it. */
  Pin = 8,
  Pins = 0x7f8,
  /** Counts the allocations that have started here, which tells a stale handle from the range's next owner. */
  Generation = 0x800,
}

/**
 * A thread keeps its latest freed ranges of one size, and takes the oldest again with one atomic operation, whatever
 * the size. The wait also lets a second free be caught where the caller has nothing but an offset to show.
 */
const SPARES = 4;
/** Spares that come to this share of the heap are taken again at once. */
const MAX_SPARE_SHARE = 1 / 8;
/** A request for more than this share of the heap has other threads' spares released first, so that it lies where it would have. */
const LARGE_SHARE = 1 / 64;
/** Among more live allocations than this, a crowded heap's search for the lowest place would pass too many gaps. */
const MAX_PACKED = 64;
/** A search that fails while other threads make room is made this many times. */
const MAX_SEARCHES = 8;
const SEARCHES_PER_COUNT = 64;

/** A live allocation, as any thread can find it. */
export interface Entry {
  readonly start: number;
  readonly bytes: number;
  readonly ticket: number;
}

/** The size of the buffer for a ledger of so many units. */
export function ledgerBytes(units: number): number {
  return 4 * (COUNTER_WORDS + Math.ceil(units / 32) + 2 * units);
}

/** One thread's access to a ledger. An allocation is named by its first unit, with a ticket that no later one there has. */
export class Ledger {
  readonly buffer: ArrayBufferLike;
  readonly units: number;
  readonly counters: ThreadCounters;
  /** The ticket of this thread's latest allocation. */
  ticket = 0;
  private readonly isPacked: boolean;
  private readonly shift: number;
  private readonly words: Int32Array;
  private readonly taken: Int32Array;
  private readonly records: Int32Array;
  /** Where this thread searches next, and the units that it has claimed since it last went back to the start. */
  private cursor = 0;
  private claimed = 0;
  /** The lowest unit that it has released since it last looked for the lowest place. */
  private lowest = 0;
  /** About how many units all threads have taken, and the searches until it asks them again. */
  private inUse = 0;
  private searchesLeft = 0;
  /** This thread's spares: a ring in its row, and the length that they all have. */
  private oldest = 0;
  private spares = 0;
  private spareLength = 0;
  /** The length of its latest search, and whether large ranges have met others, and that in a heap half full. */
  private lastLength = 0;
  private isMixed = false;
  private isCrowded = false;
  /** The latest refusal, which holds for larger requests too until some thread makes room. */
  private refusedLength = 0x7fffffff;
  private refusedStep = 0;
  private refusedAt = 0;

  /**
   * `unit` is a power of two, and `units * unit` is below 2³². A buffer of zeros is an empty heap. A packed heap keeps
   * no spares, and searches from its last allocation or its lowest free since: what has fitted once fits again.
   */
  constructor(buffer: ArrayBufferLike, units: number, unit: number, isPacked = false) {
    this.isPacked = isPacked;
    this.buffer = buffer;
    this.units = units;
    this.shift = 31 - Math.clz32(unit);
    this.counters = new ThreadCounters(buffer, units * unit);
    this.words = this.counters.words;
    this.taken = new Int32Array(buffer, 4 * COUNTER_WORDS, Math.ceil(units / 32));
    this.records = new Int32Array(buffer, 4 * (COUNTER_WORDS + this.taken.length), 2 * units);
  }

  get isClosed(): boolean {
    return this.words[Header.Closed] !== 0;
  }

  /** A number that changes at each `freeAll`, on any thread. */
  get resets(): number {
    return this.words[Header.Resets];
  }

  /** Returns a first unit such that `phase` more is a multiple of `step`, or -1. `bytes` is within the capacity. */
  allocate(bytes: number, step: number, phase: number, isBlock: boolean): number {
    const { records } = this;
    const length = this.lengthOf(bytes);
    const flags = isBlock ? Bits.Live | Bits.Block : Bits.Live;
    let start = length === this.spareLength ? this.takeSpare(length, step, phase) : -1;
    if (start < 0) start = this.search(length, step, phase);
    if (start < 0) return -1;
    // Nobody else writes the record of a range that this thread has taken, and nobody learns of it before this returns.
    this.ticket = ((records[2 * start] & -Bits.Generation) + Bits.Generation) | flags;
    records[2 * start + 1] = bytes;
    this.counters.allocated(bytes);
    records[2 * start] = this.ticket;
    return start;
  }

  /** Of several threads that free one allocation, exactly one gets true. */
  free(start: number, ticket: number): boolean {
    const { records } = this;
    const bytes = records[2 * start + 1] >>> 0;
    let seen = ticket;
    for (;;) {
      const next = (seen & ~Bits.State) | (seen & Bits.Pins ? Bits.Pinned : Bits.Spare);
      const found = Atomics.compareExchange(records, 2 * start, seen, next);
      if (found === seen) break;
      if ((found & ~Bits.Pins) !== ticket) return false;
      seen = found;
    }
    if (seen === ticket) this.keep(start, this.lengthOf(bytes));
    this.counters.freed(bytes);
    if (this.words[Header.Waiting] !== 0) this.notify();
    return true;
  }

  isLive(start: number, ticket: number): boolean {
    return (this.records[2 * start] & ~Bits.Pins) === ticket;
  }

  /** Keeps a live allocation's range from going to anyone else, whichever thread frees it. False if it is too late. */
  pin(start: number, ticket: number): boolean {
    for (;;) {
      const seen = Atomics.load(this.records, 2 * start);
      if ((seen & ~Bits.Pins) !== ticket || (seen & Bits.Pins) === Bits.Pins) return false;
      if (Atomics.compareExchange(this.records, 2 * start, seen, seen + Bits.Pin) === seen) return true;
    }
  }

  unpin(start: number): void {
    const before = Atomics.sub(this.records, 2 * start, Bits.Pin);
    if ((before & (Bits.Pins | Bits.State)) !== (Bits.Pin | Bits.Pinned)) return;
    this.release(start, before);
    if (this.words[Header.Waiting] !== 0) this.notify();
  }

  /** The user's live allocation that starts at a unit. */
  entryAt(start: number): Entry | undefined {
    const ticket = Atomics.load(this.records, 2 * start) & ~Bits.Pins;
    if ((ticket & (Bits.State | Bits.Block)) !== Bits.Live) return undefined;
    return { start, bytes: Atomics.load(this.records, 2 * start + 1) >>> 0, ticket };
  }

  /** The nearest one that starts at or before a unit, with no other range or gap between. */
  entryBefore(unit: number): Entry | undefined {
    const start = this.startBefore(unit);
    return start < 0 ? undefined : this.entryAt(start);
  }

  /** Whether a unit lies in a stacked allocator's block. */
  isInBlock(unit: number): boolean {
    const start = this.startBefore(unit);
    return start >= 0 && (this.records[2 * start] & (Bits.State | Bits.Block)) === (Bits.Live | Bits.Block);
  }

  /** Frees every allocation and block, and returns whether pinned work still uses some range. */
  freeAll(): boolean {
    let isInUse = false;
    // Before, in case this thread dies on the way, and after, for a block that was taken meanwhile.
    Atomics.add(this.words, Header.Resets, 1);
    for (let unit = findBit(this.taken, 1, 0, this.units); unit < this.units; ) {
      const ticket = this.records[2 * unit] & ~Bits.Pins;
      if ((ticket & Bits.State) === Bits.Live) this.free(unit, ticket);
      const state = this.records[2 * unit] & Bits.State;
      isInUse ||= state === Bits.Live || state === Bits.Pinned;
      unit = findBit(this.taken, 1, unit + 1, this.units);
    }
    Atomics.add(this.words, Header.Resets, 1);
    return isInUse;
  }

  /** The free units, and the longest run of them. It takes a scan. */
  gaps(): { free: number; largest: number } {
    const { taken, units } = this;
    this.releaseAllSpares(0);
    let free = 0;
    let largest = 0;
    for (let start = findBit(taken, 0, 0, units); start < units; ) {
      const end = findBit(taken, 1, start, units);
      free += end - start;
      largest = Math.max(largest, end - start);
      start = findBit(taken, 0, end, units);
    }
    return { free, largest };
  }

  /** Resolves when some thread may have made room, or at `notify`. Undefined if the engine cannot wait so. */
  nextRoom(): Promise<unknown> | undefined {
    const { waitAsync } = Atomics as {
      waitAsync?(words: Int32Array, index: number, value: number): { value: unknown };
    };
    if (!waitAsync || this.buffer instanceof ArrayBuffer) return undefined;
    Atomics.store(this.words, Header.Waiting, 1);
    return Promise.resolve(waitAsync(this.words, Header.Waiting, 1).value);
  }

  notify(): void {
    Atomics.store(this.words, Header.Waiting, 0);
    Atomics.notify(this.words, Header.Waiting);
  }

  /** Tells every thread to allocate no more. */
  close(): void {
    Atomics.store(this.words, Header.Closed, 1);
    this.madeRoom();
    this.notify();
  }

  /** This thread will not use it much more. */
  leave(): void {
    this.releaseSpares(0);
    this.counters.leave();
  }

  private startBefore(unit: number): number {
    for (let start = unit; start >= 0 && this.taken[start >>> 5] & (1 << (start & 31)); start--) {
      if ((this.records[2 * start] & Bits.State) !== 0) return start;
    }
    return -1;
  }

  private lengthOf(bytes: number): number {
    return bytes === 0 ? 1 : ((bytes - 1) >>> this.shift) + 1;
  }

  private isLarge(length: number): boolean {
    return length > this.units * LARGE_SHARE;
  }

  private keep(start: number, length: number): void {
    const { row } = this.counters;
    if (row === COMMON_ROW || this.isPacked || (this.isCrowded && this.isLarge(length))) {
      this.releaseSpare(start);
      return;
    }
    // A crowded heap keeps one, only so that the next request lies elsewhere.
    if (length !== this.spareLength || this.isCrowded) this.releaseSpares(0);
    else if (this.spares === SPARES) this.releaseSpares(SPARES - 1);
    this.spareLength = length;
    this.words[row + Row.Spares + ((this.oldest + this.spares++) & (SPARES - 1))] = start;
  }

  /** Where the oldest spare was. Another thread may have released it, and what starts there now may be anything. */
  private shiftSpare(): number {
    this.spares--;
    const start = this.words[this.counters.row + Row.Spares + this.oldest];
    this.oldest = (this.oldest + 1) & (SPARES - 1);
    return start;
  }

  private takeSpare(length: number, step: number, phase: number): number {
    if (this.spares < SPARES && this.spares * length <= this.units * MAX_SPARE_SHARE) return -1;
    const start = this.shiftSpare();
    const record = this.seize(start);
    if (record === 0) return -1;
    if (((start + phase) & (step - 1)) === 0 && this.lengthOf(this.records[2 * start + 1] >>> 0) === length)
      return start;
    this.release(start, record);
    return -1;
  }

  /** Makes a spare this thread's alone, and returns what its record was. 0 if it is not spare. */
  private seize(start: number): number {
    const seen = this.records[2 * start];
    if ((seen & Bits.State) !== Bits.Spare) return 0;
    return Atomics.compareExchange(this.records, 2 * start, seen, seen & -Bits.Generation) === seen ? seen : 0;
  }

  private releaseSpare(start: number): void {
    const record = this.seize(start);
    if (record !== 0) this.release(start, record);
  }

  private releaseSpares(kept: number): void {
    while (this.spares > kept) this.releaseSpare(this.shiftSpare());
  }

  /** Releases the spares of every thread, dead or alive, but those of one length. */
  private releaseAllSpares(keptLength: number): void {
    const { words, records } = this;
    for (let row = COMMON_ROW + Row.Words; row < words[Header.End]; row += Row.Words) {
      for (let at = row + Row.Spares; at < row + Row.Spares + SPARES; at++) {
        if (this.lengthOf(records[2 * words[at] + 1] >>> 0) !== keptLength) this.releaseSpare(words[at]);
      }
    }
    if (keptLength === 0) this.spares = 0;
  }

  /** Frees the units of a range that no other thread can touch. */
  private release(start: number, record: number): void {
    const length = this.lengthOf(this.records[2 * start + 1] >>> 0);
    this.records[2 * start] = record & -Bits.Generation;
    clearBits(this.taken, start, start + length);
    this.inUse -= length;
    this.lowest = Math.min(this.lowest, start);
    this.madeRoom();
  }

  private madeRoom(): void {
    this.counters.add(Row.Releases, 1);
  }

  private search(length: number, step: number, phase: number): number {
    const { counters } = this;
    if (length >= this.refusedLength && step >= this.refusedStep) {
      if (counters.changes() === this.refusedAt) return -1;
      this.refusedLength = 0x7fffffff;
    }
    if (length !== this.spareLength) this.releaseSpares(0);
    let start = this.claim(this.isPacked ? this.lowCursor() : this.searchStart(length), length, step, phase);
    for (let searches = 0; start < 0 && searches < MAX_SEARCHES; searches++) {
      const changes = counters.changes();
      this.releaseAllSpares(0);
      start = this.claim(0, length, step, phase);
      if (start >= 0 || changes !== counters.changes()) continue;
      this.refusedLength = length;
      this.refusedStep = step;
      this.refusedAt = changes;
      break;
    }
    if (start < 0) return -1;
    if (!(this.isCrowded && this.isLarge(length))) this.cursor = start + length;
    this.claimed += length;
    this.inUse += length;
    return start;
  }

  /**
   * A large range goes as low as it can, but past the spares of its own length. Gaps suit ranges of one length, and
   * cost a heap of mixed lengths its room. So once such a heap has been half full, it leaves as few as it can.
   */
  private searchStart(length: number): number {
    const isLarge = this.isLarge(length);
    this.isMixed ||= this.lastLength > 0 && length !== this.lastLength && (isLarge || this.isLarge(this.lastLength));
    this.lastLength = length;
    if (this.isMixed && !this.isCrowded && (this.words[Header.Peak] >>> this.shift) + length > this.units / 2) {
      this.isCrowded = true;
      this.releaseSpares(0);
    }
    if (!isLarge) return this.isCrowded && this.liveCount() <= MAX_PACKED ? this.lowCursor() : this.nextCursor();
    this.releaseAllSpares(this.isCrowded ? 0 : length);
    return 0;
  }

  private liveCount(): number {
    return (this.counters.sum(Row.Allocations) - this.counters.sum(Row.Frees)) | 0;
  }

  private lowCursor(): number {
    this.cursor = Math.min(this.cursor, this.lowest);
    this.lowest = this.units;
    return this.cursor;
  }

  /**
   * A search goes on from the last, within a part of the heap twice the size of what is in use. With half of that
   * part free a search is short, and small ranges stay out of the way of large ones.
   */
  private nextCursor(): number {
    if (--this.searchesLeft < 0) {
      this.searchesLeft = SEARCHES_PER_COUNT;
      this.inUse = (this.counters.sum(Row.Size) >>> this.shift) + this.liveCount();
    }
    // If the last round found few gaps that were large enough, the next is put off.
    if (this.cursor > 2 * this.inUse && 4 * this.claimed >= this.inUse) this.cursor = this.claimed = 0;
    return this.cursor;
  }

  /** Takes the first run of `length` free units at or after `from`. */
  private claim(from: number, length: number, step: number, phase: number): number {
    const { taken, units } = this;
    for (let start = from; ; ) {
      start = findBit(taken, 0, start, units);
      start += -(start + phase) & (step - 1);
      if (start + length > units) return -1;
      const end = findBit(taken, 1, start, start + length);
      if (end < start + length) start = end;
      else if (claimBits(taken, start, end)) return start;
      // Another thread may have been refused for the bits that this one set and cleared again.
      else this.madeRoom();
    }
  }
}

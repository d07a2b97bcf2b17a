// The statistics of a heap that several threads use. Each thread counts in a row that only it writes, so the common
// case needs no atomic operation and no cache line that another thread wants. A total is a sum over the rows.

/** The first row is for the heap as a whole. Enums, because bundlers inline their values. */
export enum Header {
  /** The end of the last row that has ever had an owner. */
  End,
  Peak,
  /** How often a row's `Allocations` has wrapped round. */
  Carries,
  /** Set when the thread that made the heap has destroyed it. */
  Closed,
  /** Set by a thread that waits for room, and cleared by the next that makes some. */
  Waiting,
  /** Changes when a thread frees everything. */
  Resets,
}

/** A thread's row. Its counts wrap round, and only their sums mean anything: one thread frees what another allocated. */
export enum Row {
  Owned,
  Size,
  /** What the thread may allocate with no chance of a new peak. */
  Credit,
  Allocations,
  Frees,
  /** Times that it made room other than by a free. */
  Releases,
  /** The first of its spare ranges. */
  Spares,
  /** Two cache lines. */
  Words = 32,
}

const ROWS = 256;
/** A dead thread cannot give its row up. Those that find none left share this one, through atomic operations. */
export const COMMON_ROW: number = Row.Words;
/** The size of all the rows, in 32-bit words. */
export const COUNTER_WORDS = ROWS * Row.Words;

/** One thread's access to the counters. */
export class ThreadCounters {
  readonly words: Int32Array;
  /** The index of its row's first word. */
  row = COMMON_ROW;
  private readonly capacity: number;

  constructor(buffer: ArrayBufferLike, capacity: number) {
    const words = new Int32Array(buffer, 0, COUNTER_WORDS);
    this.words = words;
    this.capacity = capacity;
    for (let row = COMMON_ROW + Row.Words; row < COUNTER_WORDS && this.row === COMMON_ROW; row += Row.Words) {
      if (words[row + Row.Owned] === 0 && Atomics.exchange(words, row + Row.Owned, 1) === 0) this.row = row;
    }
    this.raise(Header.End, this.row + Row.Words);
  }

  /** Lets another thread have the row. Its counts stay in the sums. */
  leave(): void {
    if (this.row !== COMMON_ROW) Atomics.store(this.words, this.row + Row.Owned, 0);
    this.row = COMMON_ROW;
  }

  /** Adds to one of this thread's counts, and returns the new value. */
  add(field: Row, amount: number): number {
    const { words, row } = this;
    if (row === COMMON_ROW) return (Atomics.add(words, row + field, amount) + amount) | 0;
    const value = (words[row + field] + amount) | 0;
    words[row + field] = value;
    return value;
  }

  allocated(bytes: number): void {
    const { words, row } = this;
    this.add(Row.Size, bytes);
    if (this.add(Row.Allocations, 1) === 0) Atomics.add(words, Header.Carries, 1);
    const credit = words[row + Row.Credit] - bytes;
    if (credit >= 0) words[row + Row.Credit] = credit;
    else this.notePeak();
  }

  freed(bytes: number): void {
    const { words, row } = this;
    this.add(Row.Size, -bytes);
    this.add(Row.Frees, 1);
    if (row !== COMMON_ROW) words[row + Row.Credit] = Math.min(words[row + Row.Credit] + bytes, 0x7fffffff);
  }

  /** The sum of a count over all threads, modulo 2³². */
  sum(field: Row): number {
    const { words } = this;
    let sum = 0;
    for (let at = COMMON_ROW + field, end = words[Header.End]; at < end; at += Row.Words) sum = (sum + words[at]) | 0;
    return sum >>> 0;
  }

  /** A number that changes whenever any thread has made room. */
  changes(): number {
    return (this.sum(Row.Frees) + this.sum(Row.Releases)) | 0;
  }

  /** They are exact while no other thread is allocating or freeing. */
  totals() {
    const { words } = this;
    const frees = this.sum(Row.Frees);
    const currentSize = this.size() ?? Math.min(this.sum(Row.Size), this.capacity);
    let totalAllocations = Atomics.load(words, Header.Carries) * 2 ** 32;
    for (let at = COMMON_ROW + Row.Allocations; at < words[Header.End]; at += Row.Words)
      totalAllocations += words[at] >>> 0;
    const highWatermark = Math.max(words[Header.Peak] >>> 0, currentSize);
    return {
      currentSize,
      highWatermark,
      allocationCount: Math.max((totalAllocations - frees) | 0, 0),
      totalAllocations,
    };
  }

  /** Starts the peak again from the live bytes. */
  resetPeak(): void {
    Atomics.store(this.words, Header.Peak, 0);
    this.notePeak();
  }

  /** The live bytes, or undefined if other threads' frees keep spoiling the sum. */
  private size(): number | undefined {
    for (let tries = 0; tries < 8; tries++) {
      const frees = this.sum(Row.Frees);
      const size = this.sum(Row.Size);
      if (frees === this.sum(Row.Frees) && size <= this.capacity) return size;
    }
    return undefined;
  }

  /** Raises the peak if need be, and keeps the live bytes and all threads' credit together within it. */
  private notePeak(): void {
    const { words } = this;
    words[this.row + Row.Credit] = 0;
    const size = this.size();
    if (size === undefined) return;
    let slack = this.raise(Header.Peak, size) - size;
    for (let at = COMMON_ROW + Row.Credit; at < words[Header.End]; at += Row.Words) {
      const credit = words[at];
      if (credit > slack) words[at] = slack;
      slack -= Math.min(credit, slack);
    }
  }

  /** Makes a word at least `value`, and returns what it then is. */
  private raise(field: Header, value: number): number {
    for (;;) {
      const seen = this.words[field];
      if (seen >>> 0 >= value) return seen >>> 0;
      if (Atomics.compareExchange(this.words, field, seen, value) === seen) return value;
    }
  }
}

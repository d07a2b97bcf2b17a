// One piece of work's place in the order: what it waits for, and what waits for it.
//
// Work that only puts commands in the device's queue is *issued* long before it has finished. Later work may
// *follow* it from then on, because the queue keeps the two in order.

import type { Interval, IntervalTree } from '../../resources/interval-tree.ts';

/** What work can say about its own progress. */
export interface Turn {
  /** The work's commands are in the device's order, so later GPU work may follow without waiting for them. */
  issued(): void;
  /** Takes back `issued`, to run the work again. False if later work has already relied on it. */
  recall(): boolean;
}

/** The turn of work that may have started before the work that it follows has finished. */
export interface EarlyTurn extends Turn {
  /** Whether all that it follows is still issued. */
  readonly canOvertake: boolean;
  /** Whether later work is waiting for it. */
  readonly isAwaited: boolean;
  /** Called when later work first relies on its being issued. */
  onOvertaken: (() => void) | undefined;
  /** Called when later work has to wait for it. */
  onAwaited: (() => void) | undefined;
  /** Relies on the work that it follows, which can then no longer be run again. */
  overtake(): void;
  /** Resolves when the work that it follows has finished. Undefined if it has. */
  earlier(): Promise<void> | undefined;
}

/** The unfinished work on one buffer or managed array. */
export interface Queue {
  readonly writers: IntervalTree<Entry>;
  readonly readers: IntervalTree<Entry>;
}

/** Work's use of the bytes [begin, end) of a queue's memory. */
export interface Claim {
  readonly queue: Queue;
  readonly begin: number;
  readonly end: number;
  readonly writes: boolean;
  /** The work need not wait for an earlier claim that yields to finish, but only for it to be issued. */
  readonly follows: boolean;
  readonly yields: boolean;
}

interface Entry {
  readonly task: Task;
  readonly claim: Claim;
}

// Finishing one task starts others, which may finish at once. A list keeps a long chain off the call stack.
const ready: (() => void)[] = [];
let draining = false;

/** Starts the tasks that have nothing left to wait for. */
export function startReady(): void {
  if (draining || ready.length === 0) return;
  draining = true;
  for (let at = 0; at < ready.length; at++) ready[at]();
  ready.length = 0;
  draining = false;
}

/** The earlier claims that `claim` conflicts with. */
function conflicts({ queue, begin, end, writes }: Claim): Interval<Entry>[] {
  if (begin >= end) return [];
  const writers = queue.writers.over(begin, end);
  const readers = writes && queue.readers.over(begin, end);
  return readers && readers.length > 0 ? writers.concat(readers) : writers;
}

function treeOf({ queue, writes }: Claim): IntervalTree<Entry> {
  return writes ? queue.writers : queue.readers;
}

/** Work that has been called and has not finished. */
export class Task implements EarlyTurn {
  onOvertaken: (() => void) | undefined;
  onAwaited: (() => void) | undefined;
  /** Whether it overtakes what it follows only if it says so. */
  readonly #isTentative: boolean;
  readonly #onClosed: () => void;
  readonly #places: Interval<Entry>[] = [];
  #issued = false;
  #overtaken = false;
  #waitingFor = 0;
  #start: (() => void) | undefined;
  #finished = false;
  /** The unclosed tasks that it follows. A queue may forget those, so this stays open in their place. */
  #followed: Set<Task> | undefined;
  #earlier: { readonly promise: Promise<void>; readonly resolve: () => void } | undefined;
  #afterIssue: Task[] = [];
  readonly #afterClose: Task[] = [];
  readonly #followers: Task[] = [];

  constructor(isTentative: boolean, onClosed: () => void) {
    this.#isTentative = isTentative;
    this.#onClosed = onClosed;
  }

  /** Whether work that made this claim now would have to wait. */
  static blocks(claim: Claim): boolean {
    return conflicts(claim).some(({ value }) => !(claim.follows && value.claim.yields && value.task.#issued));
  }

  get isBlocked(): boolean {
    return this.#waitingFor > 0;
  }

  get isAwaited(): boolean {
    return this.#afterClose.length + this.#afterIssue.length > 0;
  }

  get canOvertake(): boolean {
    for (const task of this.#followed ?? []) if (!task.#issued) return false;
    return true;
  }

  /** Takes a place behind the conflicting work. */
  join(claim: Claim): void {
    const { begin, end } = claim;
    if (begin >= end) return;
    for (const place of conflicts(claim)) {
      const earlier = place.value;
      if (earlier.task === this) continue;
      if (claim.follows && earlier.claim.yields) this.#follow(earlier.task);
      else this.comeAfter(earlier.task);
      // Whatever would have come after that claim now comes after this one.
      if (claim.writes && begin <= place.begin && place.end <= end) treeOf(earlier.claim).remove(place);
    }
    this.#places.push(treeOf(claim).add(begin, end, { task: this, claim }));
  }

  /** Waits until `earlier`, and all that it follows, has finished. */
  comeAfter(earlier: Task): void {
    earlier.#afterClose.push(this);
    this.#waitingFor++;
    earlier.onAwaited?.();
  }

  /** Calls `start`, which must not throw, when nothing is left to wait for. */
  whenUnblocked(start: () => void): void {
    this.#start = start;
  }

  issued(): void {
    this.#letFollowersStart();
    // The caller is in the middle of its work, which the followers must not interrupt.
    if (ready.length > 0 && !draining) queueMicrotask(startReady);
  }

  recall(): boolean {
    if (this.#overtaken) return false;
    this.#issued = false;
    return true;
  }

  overtake(): void {
    for (const task of this.#followed ?? []) task.#markOvertaken();
  }

  earlier(): Promise<void> | undefined {
    if (!this.#followed?.size) return undefined;
    if (this.#earlier === undefined) {
      let resolve = () => {};
      const promise = new Promise<void>((settle) => {
        resolve = settle;
      });
      this.#earlier = { promise, resolve };
    }
    return this.#earlier.promise;
  }

  /** The work has settled. */
  finish(): void {
    this.#letFollowersStart();
    this.#finished = true;
    const closing: Task[] = this.#followed?.size ? [] : [this];
    for (const task of closing) {
      for (const place of task.#places) treeOf(place.value.claim).remove(place);
      for (const next of task.#afterClose) next.#unblock();
      for (const next of task.#followers) {
        next.#followed?.delete(task);
        if (next.#followed?.size) continue;
        next.#earlier?.resolve();
        if (next.#finished) closing.push(next);
      }
      task.#onClosed();
    }
    startReady();
  }

  #follow(earlier: Task): void {
    this.#followed ??= new Set();
    if (this.#followed.has(earlier)) return;
    this.#followed.add(earlier);
    earlier.#followers.push(this);
    if (!earlier.#issued) {
      earlier.#afterIssue.push(this);
      this.#waitingFor++;
      earlier.onAwaited?.();
    } else if (!this.#isTentative) earlier.#markOvertaken();
  }

  #markOvertaken(): void {
    if (this.#overtaken) return;
    this.#overtaken = true;
    this.onOvertaken?.();
  }

  #letFollowersStart(): void {
    this.#issued = true;
    if (this.#afterIssue.length === 0) return;
    for (const next of this.#afterIssue) {
      if (!next.#isTentative) this.#markOvertaken();
      next.#unblock();
    }
    this.#afterIssue = [];
  }

  #unblock(): void {
    if (--this.#waitingFor === 0) ready.push(this.#start as () => void);
  }
}

// A manager's `stacks` option: which calls get a stack, the stack of each live allocation, and the warning for one that
// is dropped.

import { nextTurn } from '#platform/resources/engine';
import { currentCall } from '../../resources/current-call.ts';
import type { Events } from '../../resources/events.ts';
import { Call, frameLines, type Stack, StackTable } from '../../resources/stack-table.ts';
import { setLimit } from '../../resources/stacks.ts';
import type { Allocation } from '../allocator/allocation.ts';
import type { AllocatorCore } from '../allocator/core.ts';
import type { Sample } from '../allocator/sample.ts';
import type { ThreadSafeHeap } from '../heaps/thread-safe-heap.ts';
import { handleOn, keptBy } from './handle.ts';
import { type StackTotal, stackList } from './stack-list.ts';

/** The `stacks` option, with its defaults filled in. */
export interface StackSettings {
  readonly depth: number;
  readonly everyBytes: number | undefined;
}

/** An allocation that outlives this many later samples has its stack put into words. */
const MOST_YOUNG = 64;
/** Room for built-in functions and Node's own between the user's frames. */
const SPARE_FRAMES = 4;
/** How many stacks an `OutOfMemoryError` names. */
const STACKS_IN_ERROR = 3;

/** An allocation with its sample. What the user holds of it is kept alive only until the end of the turn. */
interface Tracked {
  readonly allocation: Allocation;
  readonly sample: Sample;
  array: ArrayBufferView | undefined;
  handle: Allocation | undefined;
  weak: WeakRef<Allocation> | undefined;
}

/** Whether its allocations may rightly be freed with no handle of this thread's: by an arena's `reset`, or elsewhere. */
function freesWithoutHandles(allocator: AllocatorCore | undefined): boolean {
  if (allocator === undefined) return false;
  const { name } = allocator.strategy;
  const isShared = name === 'threadSafe' && (allocator.lifetime.heap as ThreadSafeHeap).id !== undefined;
  return name === 'monotonic' || isShared || freesWithoutHandles(allocator.parent);
}

/** One for all managers: if a registry is collected while it has finalizers due, V8 may never run any again. */
const dropped = /* @__PURE__ */ new FinalizationRegistry<WeakRef<Allocation>>((held) => {
  const allocation = held.deref();
  if (allocation !== undefined) (allocation.core.runtime.stacks as Stacks).onDropped(allocation);
});

const isLive = ({ allocation }: Tracked): boolean => allocation.slot >= 0 && allocation !== allocation.lifetime.cached;

/**
 * Most allocations are freed soon, so each cost is put off: a stack's words until `MOST_YOUNG` more have been taken,
 * and the watch on the collector until the next turn, before which no finalizer could run anyway.
 */
export class Stacks {
  readonly depth: number;
  readonly everyBytes: number | undefined;
  /** The `reallocate` that is resizing in place now, for a trace to record. */
  reallocating: { readonly sample: Sample | undefined } | undefined;
  /** The bytes to go until the next sample. */
  declare private left: number;
  readonly #events: Events;
  readonly #table: StackTable;
  readonly #tracked = new WeakMap<Allocation, Tracked>();
  /** Not yet in `#tracked`. */
  #young: Tracked[] = [];
  /** Not yet watched. The freed ones are taken out each time that it has doubled. */
  #unwatched: Tracked[] = [];
  #compactAt = MOST_YOUNG;
  #isDue = false;
  readonly #warned = new Set<Stack | undefined>();

  constructor(events: Events, { depth, everyBytes }: StackSettings) {
    this.#events = events;
    this.#table = new StackTable(depth);
    this.depth = depth;
    this.everyBytes = everyBytes;
    this.left = this.#gap();
  }

  /** Counts a request, and returns true if it gets no stack. Otherwise call `take`. */
  skips(bytes: number): boolean {
    if (typeof bytes !== 'number' || !(bytes >= 0 && bytes < this.left)) return false;
    this.left -= bytes;
    return true;
  }

  /**
   * The sample for a request that `skips` has refused. `callee` is the method that the user called, and should call
   * this directly: the engine pays for each frame that it walks, also those that it leaves out.
   */
  take(bytes: number, callee?: (...args: never[]) => unknown): Sample {
    if (callee === undefined || !Error.captureStackTrace) return this.#sampleOf(bytes, this.newCall().take());
    const captured = {};
    const limit = setLimit(this.depth + SPARE_FRAMES);
    Error.captureStackTrace(captured, callee);
    setLimit(limit);
    return this.#sampleOf(bytes, new Call(this.#table, captured));
  }

  /** Both of those together, from anywhere in the library. */
  sample(bytes: number): Sample | undefined {
    return this.skips(bytes) ? undefined : this.take(bytes);
  }

  /** For work that may move data. It costs nothing unless the work does, or has to wait. */
  newCall(): Call {
    return new Call(this.#table);
  }

  /** The stack of the call that the running work is for. */
  cause(): Stack | undefined {
    const call = currentCall();
    return (call?.table === this.#table ? call : this.newCall()).resolve();
  }

  /** Records a user's new allocation, and returns the handle to give them. */
  track(allocation: Allocation, sample: Sample | undefined): Allocation {
    if (sample === undefined) return allocation;
    const handle = handleOn(allocation);
    this.#add({ allocation, sample, array: undefined, handle, weak: undefined });
    return handle;
  }

  /** Records an allocation that the user has only as an array. */
  trackArray(allocation: Allocation, sample: Sample, array: ArrayBufferView): void {
    this.#add({ allocation, sample, array, handle: undefined, weak: undefined });
  }

  /** Records a copy of a managed array, under the call that made the array. It has no handle to drop. */
  trackCopy(allocation: Allocation, sample: Sample | undefined): void {
    if (sample === undefined) return;
    this.#tracked.set(allocation, { allocation, sample, array: undefined, handle: undefined, weak: undefined });
  }

  /** The sample of a live allocation, if it has one. */
  of(allocation: Allocation): Sample | undefined {
    this.#age();
    return this.#tracked.get(allocation)?.sample;
  }

  /** What the user holds, or may hold from now on, for a live allocation. */
  handleOf(allocation: Allocation): Allocation {
    this.#age();
    const tracked = this.#tracked.get(allocation);
    return tracked?.handle ?? tracked?.weak?.deref() ?? allocation;
  }

  /** The stacks that hold most of an allocator and of those stacked on it, as lines to add to an error's message. */
  holders(allocator: AllocatorCore): string {
    const totals: StackTotal[] = [];
    for (const member of allocator.family()) {
      member.live.forEach((allocation) => {
        const sample = this.of(allocation);
        if (sample === undefined) return;
        const { call, weight } = sample;
        totals.push({ stack: call.resolve()?.frames, count: weight, bytes: weight * allocation.bytes });
      });
    }
    const list = stackList(totals, STACKS_IN_ERROR, this.everyBytes !== undefined);
    return list && `\n${list}`;
  }

  #sampleOf(bytes: number, call: Call): Sample {
    const { everyBytes } = this;
    this.left = this.#gap();
    const isExact = everyBytes === undefined || typeof bytes !== 'number';
    return { call, weight: isExact ? 1 : -1 / Math.expm1(-bytes / everyBytes) };
  }

  /** Gaps are exponential, so every byte has the same chance, whatever the pattern of the requests. */
  #gap(): number {
    if (this.everyBytes === undefined) return 0;
    const gap = Math.ceil(-Math.log(1 - Math.random()) * this.everyBytes) || 1;
    // As a small integer, it keeps floating point out of `skips`.
    return gap < 2 ** 30 ? gap | 0 : gap;
  }

  #add(tracked: Tracked): void {
    if (this.#young.length >= MOST_YOUNG) this.#age();
    this.#young.push(tracked);
    if (this.#isDue) return;
    this.#isDue = true;
    void nextTurn().then(() => this.#watch());
  }

  #age(): void {
    if (this.#young.length === 0) return;
    const young = this.#young;
    this.#young = [];
    for (const tracked of young) {
      if (!isLive(tracked)) continue;
      tracked.sample.call.resolve();
      tracked.handle ??= handleOn(tracked.allocation);
      this.#tracked.set(tracked.allocation, tracked);
      this.#unwatched.push(tracked);
    }
    if (this.#unwatched.length < this.#compactAt) return;
    // The collector would empty their entries too, but only after the map had grown.
    for (const tracked of this.#unwatched) if (!isLive(tracked)) this.#tracked.delete(tracked.allocation);
    this.#unwatched = this.#unwatched.filter(isLive);
    this.#compactAt = 2 * this.#unwatched.length + MOST_YOUNG;
  }

  #watch(): void {
    this.#isDue = false;
    this.#age();
    for (const tracked of this.#unwatched) {
      const { allocation, array, handle } = tracked;
      tracked.array = tracked.handle = undefined;
      if (handle === undefined || !isLive(tracked)) continue;
      if (array !== undefined) keptBy(array, handle);
      tracked.weak = new WeakRef(handle);
      dropped.register(handle, new WeakRef(allocation));
    }
    this.#unwatched = [];
    this.#compactAt = MOST_YOUNG;
  }

  /** Hears that the handle of one of its allocations has been collected. */
  onDropped(allocation: Allocation): void {
    if (!allocation.live || freesWithoutHandles(allocation.core)) return;
    const stack = this.of(allocation)?.call.resolve();
    if (this.#warned.has(stack)) return;
    this.#warned.add(stack);
    // A posted array is a new object in the worker, and again when it comes back, so nothing here can see it.
    const posted =
      allocation.space === 'shared' ? ' If a worker has it, keep the array that you posted until then.' : '';
    this.#events.warn(
      'ALLOCATION_DROPPED',
      `The ${allocation} was garbage-collected without being freed. It stays allocated, as a subarray may still use ` +
        `it. Call free() or deallocate() when you are done with it.${posted}${stack ? ` It was allocated${frameLines(stack.frames)}` : ''}`,
    );
  }
}

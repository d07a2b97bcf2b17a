// The calls of `allocateAsync` that wait for room. While there are any, they watch their manager's allocators.

import { checkCount, checkOptions } from '../../resources/checks.ts';
import { describeValue } from '../../resources/format.ts';
import { type AllocateOptions, type Allocation, checkAllocateOptions } from './allocation.ts';
import type { AllocatorContext, AllocatorObserver } from './context.ts';
import type { AllocatorCore } from './core.ts';
import { couldEverFit, outOfMemory, reclaimFor, retry } from './refusal.ts';

/** Options of `allocateAsync`. */
export interface AllocateAsyncOptions extends AllocateOptions {
  /** Stops the wait, which then rejects with the signal's reason. */
  readonly signal?: AbortSignal | undefined;
}

interface Waiter {
  readonly bytes: number;
  readonly options: AllocateOptions;
  /** Its place among all of the manager's waiters. */
  readonly id: number;
  /** Whether the listeners for `outOfMemory` have heard of it. */
  heard: boolean;
  resolve(allocation: Allocation): void;
  reject(reason: unknown): void;
}

function tellBeneath(asked: AllocatorCore, isWaiting: boolean): void {
  for (let level: AllocatorCore | undefined = asked; level; level = level.parent) level.waiting?.(isWaiting);
}

/** One manager's waiters: a queue for each allocator. */
export class Waiters implements AllocatorObserver {
  readonly #runtime: AllocatorContext;
  /** No queue is empty. */
  readonly #queues = new Map<AllocatorCore, Set<Waiter>>();
  /** The allocators that `serve` has tried in vain. */
  readonly #refused = new Set<AllocatorCore>();
  #arrivals = 0;
  /** Whether `serve` is to run, or is running and causes frees of its own. */
  #isDue = false;

  constructor(runtime: AllocatorContext) {
    this.#runtime = runtime;
  }

  has(allocator: AllocatorCore): boolean {
    return this.#queues.has(allocator);
  }

  async allocate(asked: AllocatorCore, bytes: number, given: AllocateAsyncOptions = {}): Promise<Allocation> {
    checkOptions(given, 'allocateAsync', ['label', 'alignment', 'zero', 'signal']);
    const { signal, ...options } = given;
    if (signal !== undefined && !signal?.throwIfAborted) {
      throw new TypeError(`signal must be an AbortSignal, not ${describeValue(signal)}.`);
    }
    checkCount(bytes, 'bytes');
    checkAllocateOptions(options);
    asked.assertUsable();
    signal?.throwIfAborted();
    this.#runtime.refusal = undefined;
    const isFirst = !this.has(asked) || !couldEverFit(asked, bytes);
    const allocation = isFirst && (asked.tryAllocate(bytes, options) ?? retry(asked, bytes, options));
    if (allocation) return allocation;
    if (!couldEverFit(asked, bytes)) outOfMemory(asked, bytes);
    // A listener may have aborted it.
    signal?.throwIfAborted();
    return new Promise((resolve, reject) => {
      const queue = this.#queues.get(asked) ?? new Set();
      const leave =
        <T>(settle: (value: T) => void) =>
        (value: T) => {
          signal?.removeEventListener('abort', abort);
          if (queue.delete(waiter) && queue.size === 0) {
            this.#queues.delete(asked);
            tellBeneath(asked, false);
            if (this.#queues.size === 0) this.#runtime.observe(this, false);
          }
          settle(value);
        };
      const abort = () => {
        waiter.reject(signal?.reason);
        this.wake();
      };
      const waiter = {
        bytes,
        options,
        id: this.#arrivals++,
        heard: isFirst,
        resolve: leave(resolve),
        reject: leave(reject),
      };
      signal?.addEventListener('abort', abort);
      if (this.#queues.size === 0) this.#runtime.observe(this);
      this.#queues.set(asked, queue.add(waiter));
      if (queue.size > 1) return;
      tellBeneath(asked, true);
      this.#makeRoom(asked, waiter);
    });
  }

  /** There may be room. The waiters are tried once the call in progress is over, when every heap is whole again. */
  readonly wake = (): void => {
    if (this.#isDue || this.#queues.size === 0) return;
    this.#isDue = true;
    void Promise.resolve().then(() => this.#serve());
  };

  readonly resized = this.wake;
  readonly called = this.wake;
  readonly budgeted = this.wake;
  readonly disposing = this.wake;

  /** While `serve` runs, a listener or an eviction may free what it has just been refused. */
  freed({ holder }: Allocation): void {
    if (!holder) this.#refused.clear();
    this.wake();
  }

  /** Tries the first of each queue, oldest first, until all of them are refused. */
  #serve(): void {
    const refused = this.#refused;
    for (;;) {
      let next: [AllocatorCore, Waiter] | undefined;
      for (const [asked, [first]] of this.#queues) {
        if (!refused.has(asked) && (!next || first.id < next[1].id)) next = [asked, first];
      }
      if (!next) break;
      const [asked, waiter] = next;
      const { bytes, options, heard } = waiter;
      waiter.heard = true;
      try {
        const allocation = asked.tryAllocate(bytes, options) ?? (heard ? reclaimFor : retry)(asked, bytes, options);
        if (allocation) {
          // A listener may have aborted it.
          if (this.#queues.get(asked)?.has(waiter)) waiter.resolve(allocation);
          else allocation.free();
        } else {
          if (!couldEverFit(asked, bytes)) outOfMemory(asked, bytes);
          refused.add(asked);
          this.#makeRoom(asked, waiter);
        }
      } catch (error) {
        waiter.reject(error);
      }
    }
    refused.clear();
    this.#isDue = false;
  }

  /** A request that can wait need not make do with the evictions that take no time. */
  #makeRoom(asked: AllocatorCore, waiter: Waiter): void {
    if (this.#runtime.refusal?.allocator !== asked.root) return;
    this.#runtime.makeRoom(asked.root, () => this.#queues.get(asked)?.has(waiter) === true);
  }
}

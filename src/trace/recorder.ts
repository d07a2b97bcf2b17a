// Writes what a manager does as JSON Lines. It keeps nothing for each event, so its memory does not grow.

import type { Tap } from '../../resources/events.ts';
import { originOf } from '../../resources/memory.ts';
import type { Stack } from '../../resources/stack-table.ts';
import type { AllocateOptions, Allocation } from '../../strategies/allocator/allocation.ts';
import type { AllocatorCall, AllocatorObserver } from '../../strategies/allocator/context.ts';
import type { AllocatorCore } from '../../strategies/allocator/core.ts';
import { type Sample, sampleIn } from '../../strategies/allocator/sample.ts';
import type { AllocatorStats } from '../../strategies/heaps/statistics.ts';
import type { Runtime } from '../../strategies/runtime/runtime.ts';
import { peakBeforeReset } from '../diagnostics/metrics.ts';
import { type EndReason, type Entry, FORMAT, type Stacked, VERSION } from './format.ts';

/** Text is handed on in pieces of about this length, and after this long at the latest: all that a crash can lose. */
const CHUNK_LENGTH = 2 ** 16;
const FLUSH_MS = 100;

/** Where a trace's text goes. */
export interface Sink {
  /** Takes whole lines. Returns true once it can take little more. */
  write(text: string): unknown;
  close?(): void;
}

/** With the peak of its whole life, which is what a replay arrives at. */
function statsOf(allocator: AllocatorCore): AllocatorStats {
  const stats = allocator.stats();
  return { ...stats, highWatermark: Math.max(stats.highWatermark, peakBeforeReset(allocator)) };
}

/** One trace in progress. */
export class Recorder implements AllocatorObserver {
  /** What the sink threw, which ended the trace. */
  failure: unknown;
  readonly #runtime: Runtime;
  readonly #start = performance.now();
  /** Allocators and buffers, which share one series of numbers. */
  readonly #numbers = new WeakMap<object, number>();
  /** What was last written for each raw allocator. */
  readonly #maxBytes = new WeakMap<AllocatorCore, number>();
  /** Freed while work still used them. */
  readonly #pinned = new Set<number>();
  /** Those whose frames have been written. */
  readonly #stacks = new Set<Stack>();
  #sink: Sink | undefined;
  #nextNumber = 1;
  #records = 0;
  #text: string;
  #full = false;
  #timer: ReturnType<typeof setTimeout> | undefined;

  readonly #tap: Tap = (name, event) => {
    if (name === 'launch') {
      const { id, name, backend, iterations } = event;
      this.note({ type: 'launch', id, name, backend, iterations });
    } else if (name === 'complete') {
      const error = 'error' in event ? String(event.error) : undefined;
      this.note({ type: 'complete', id: event.id, backend: event.backend, error });
    } else if (name === 'transfer') {
      const { transfers, stacks } = this.#runtime;
      this.note({ type: name, ...event, array: transfers.array, ...this.#refer(stacks?.cause()) });
    } else if (name === 'evict' || name === 'warning') this.note({ type: name, ...event } as Entry);
  };

  constructor(runtime: Runtime, sink: Sink) {
    this.#runtime = runtime;
    this.#sink = sink;
    const header = {
      format: FORMAT,
      version: VERSION,
      started: new Date(),
      debug: runtime.options.debug,
      sizesApart: true,
      everyBytes: runtime.stacks?.everyBytes,
    };
    this.#text = `${JSON.stringify(header)}\n`;
    const allocators = [...runtime.allocators.values()];
    for (const allocator of allocators) this.#introduce(allocator);
    const live = allocators.flatMap((allocator) => allocator.live.list());
    for (const allocation of live.sort((a, b) => a.id - b.id))
      this.#allocation(allocation, runtime.stacks?.of(allocation), true);
    runtime.observe(this);
    runtime.events.tap(this.#tap, true);
    this.#flush();
  }

  /** Adds a record between two allocator operations, where the trace may also end. */
  note(entry: Entry): void {
    this.#write(entry);
    if (this.#full && entry.type !== 'warning') this.end('full');
  }

  /** Writes the closing records. Later calls do nothing. */
  end(reason: EndReason): void {
    const sink = this.#sink;
    if (!sink) return;
    for (const allocator of this.#runtime.allocators.values()) this.#stats(allocator);
    this.#write({ type: 'end', reason, records: this.#records });
    this.#flush();
    this.#detach();
    if (reason !== 'full') return;
    this.#runtime.events.warn('TRACE_FULL', 'The trace reached maxBytes and has ended. Give it a file or write.');
  }

  allocated(allocation: Allocation, options?: AllocateOptions): void {
    this.#allocation(allocation, sampleIn(options));
  }

  #allocation(allocation: Allocation, sample: Sample | undefined, existing?: true): void {
    const { id, bytes, alignment, offset, holder } = allocation;
    const allocator = this.#numbers.get(allocation.core);
    // Registered buffers belong to no allocator of the manager's.
    if (!allocator) return;
    if (!allocation.core.parent) this.#describeSpace(allocation.core);
    const stack = sample?.call.resolve();
    this.#write({
      type: 'allocate',
      id,
      allocator,
      bytes,
      alignment,
      buffer: this.#number(originOf(allocation.memory)),
      offset,
      label: holder ? undefined : allocation.label,
      site: stack?.site,
      ...this.#refer(stack),
      weight: sample?.weight === 1 ? undefined : sample?.weight,
      holder: holder && this.#numbers.get(holder.allocator),
      existing,
    });
    if (this.#full && !holder && !existing) this.end('full');
  }

  freed(allocation: Allocation): void {
    const { id, pins, core: allocator } = allocation;
    const undone = this.#runtime.isUndone(allocation) || undefined;
    if (pins > 0) this.#pinned.add(id);
    if (this.#numbers.has(allocator)) this.#write({ type: 'free', id, pinned: pins > 0 || undefined, undone });
  }

  unpinned({ id, core: allocator }: Allocation): void {
    if (this.#pinned.delete(id) && this.#numbers.has(allocator)) this.#write({ type: 'unpin', id });
  }

  resized(before: Allocation, { id, bytes }: Allocation): void {
    const newId = id === before.id ? undefined : id;
    // A block that grows to make room is not the user's allocation, and keeps its id.
    const call = newId === undefined ? undefined : this.#runtime.stacks?.reallocating;
    const weight = call && (call.sample?.weight ?? 0);
    this.#write({
      type: 'resize',
      id: before.id,
      bytes,
      newId,
      ...this.#refer(call?.sample?.call.resolve()),
      weight: weight === 1 ? undefined : weight,
    });
  }

  refused(allocator: AllocatorCore, bytes: number, alignment: number): void {
    this.#describeSpace(allocator);
    this.#write({ type: 'refuse', allocator: this.#number(allocator), bytes, alignment });
  }

  called(allocator: AllocatorCore, call: AllocatorCall): void {
    if (call === 'create' && allocator.strategy.name !== 'registered') this.#introduce(allocator);
    if (call === 'create' || !this.#numbers.has(allocator)) return;
    const ends = call === 'reset' || call === 'destroy';
    const live = ends || call === 'fail' ? allocator.family().flatMap((member) => member.live.list()) : [];
    if (call === 'fail') {
      const failed = live.flatMap(({ memory }) => (memory.failure ? this.#number(originOf(memory)) : []));
      this.#write({ type: 'fail', buffers: [...new Set(failed)] });
      return;
    }
    if (call === 'destroy') this.#stats(allocator);
    const pinned = live.flatMap(({ id, pins }) => (pins > 0 ? id : []));
    this.#write({ type: 'call', allocator: this.#number(allocator), call, pinned: pinned[0] ? pinned : undefined });
  }

  budgeted(allocator: AllocatorCore): void {
    this.#describeSpace(allocator, true);
  }

  disposing(): void {
    this.end('dispose');
  }

  #introduce(allocator: AllocatorCore): void {
    const { name, space, parent, strategy, budget } = allocator;
    const stats = statsOf(allocator);
    // Only settings that are plain data can be written, and a user's strategy may have any.
    const options = Object.entries(strategy.options ?? {}).flatMap(([key, value]) => {
      try {
        return [[key, typeof value === 'function' ? 'function' : JSON.parse(JSON.stringify(value))]];
      } catch {
        return [];
      }
    });
    this.#write({
      type: 'allocator',
      id: this.#number(allocator),
      name,
      space,
      parent: parent && this.#number(parent),
      strategy: strategy.name,
      options: Object.fromEntries(options),
      budget: budget === Infinity ? undefined : budget,
      stats: stats.totalAllocations > 0 ? stats : undefined,
    });
  }

  /** The GPU's limit is known only once it has a device, and the next device may have another. */
  #describeSpace({ root }: AllocatorCore, hasNewBudget = false): void {
    const { space, resource } = root;
    const isKnown = space !== 'gpu' || this.#runtime.gpu.current !== undefined;
    const maxBytes = isKnown ? resource.maxBytes : (this.#maxBytes.get(root) ?? Number.MAX_SAFE_INTEGER);
    if (!hasNewBudget && (!isKnown || this.#maxBytes.get(root) === maxBytes)) return;
    this.#maxBytes.set(root, maxBytes);
    this.#write({
      type: 'space',
      space,
      alignment: resource.alignment,
      granule: resource.footprint(1),
      maxBytes,
      allocator: this.#number(root),
      budget: root.budget === Infinity ? undefined : root.budget,
    });
  }

  #stats(allocator: AllocatorCore): void {
    this.#write({ type: 'stats', allocator: this.#number(allocator), stats: statsOf(allocator) });
  }

  #refer(stack: Stack | undefined): Stacked | undefined {
    if (stack === undefined) return undefined;
    const frames = this.#stacks.has(stack) ? undefined : stack.frames;
    this.#stacks.add(stack);
    return { stack: stack.id, frames };
  }

  #number(object: object): number {
    let number = this.#numbers.get(object);
    if (!number) {
      number = this.#nextNumber++;
      this.#numbers.set(object, number);
    }
    return number;
  }

  #write(entry: Entry): void {
    if (!this.#sink) return;
    this.#records++;
    this.#text += `{"t":${Math.round((performance.now() - this.#start) * 1000)},${JSON.stringify(entry).slice(1)}\n`;
    if (this.#text.length > CHUNK_LENGTH) this.#flush();
    else if (!this.#timer) {
      this.#timer = setTimeout(() => this.#flush(), FLUSH_MS);
      this.#timer.unref?.();
    }
  }

  #flush(): void {
    const text = this.#text;
    this.#text = '';
    clearTimeout(this.#timer);
    this.#timer = undefined;
    try {
      if (text && this.#sink?.write(text) === true) this.#full = true;
    } catch (error) {
      this.failure = error;
      this.#detach();
      this.#runtime.events.warn('TRACE_FAILED', `The trace has ended, because writing it failed: ${error}`, 'error');
    }
  }

  #detach(): void {
    const runtime = this.#runtime;
    runtime.observe(this, false);
    runtime.events.tap(this.#tap, false);
    this.#sink?.close?.();
    this.#sink = undefined;
  }
}

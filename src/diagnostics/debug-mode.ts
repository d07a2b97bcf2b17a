// Debug mode for allocations: who made and freed each, guard bytes around it, and poison in it once it is freed.

import { originOf, type Span } from '../../resources/memory.ts';
import type { Call } from '../../resources/stack-table.ts';
import { type AllocateOptions, Allocation } from '../../strategies/allocator/allocation.ts';
import type { AllocatorObserver, Debugging } from '../../strategies/allocator/context.ts';
import type { AllocatorCore } from '../../strategies/allocator/core.ts';
import type { GuardedRange } from '../../strategies/allocator/guarded.ts';
import { sampleIn } from '../../strategies/allocator/sample.ts';
import type { Runtime } from '../../strategies/runtime/runtime.ts';
import type { Stacks } from '../../strategies/runtime/stacks.ts';

/** Guards and freed memory both hold this word. It is a NaN as a float of either width, so that it spreads. */
const POISON = 0x7ff7dead;

/** Only this much of what follows an allocation is guarded, however large its slot. */
const MOST_GUARD_BYTES = 64;

const SHOWN_FRAMES = 8;

/** Bytes that must still hold the poison, because of `owner`. */
interface Zone {
  readonly begin: number;
  readonly end: number;
  readonly owner: Allocation;
}

const poisonAt = (address: number): number => (POISON >>> ((address % 4) * 8)) & 255;

/** Writes the poison, or else looks for it. Returns the first address that lacks it, or -1. */
function sweep({ begin, end, owner }: Zone, writes: boolean): number {
  const { buffer } = owner.memory as { buffer: ArrayBuffer };
  // The user may have transferred the buffer away.
  if (end > buffer.byteLength || begin >= end) return -1;
  const view = new DataView(buffer);
  for (let address = begin; address < end; address++) {
    if (address % 4 === 0 && end - address >= 4) {
      if (writes) view.setUint32(address, POISON, true);
      if (view.getUint32(address, true) === POISON) {
        address += 3;
        continue;
      }
    }
    if (writes) view.setUint8(address, poisonAt(address));
    else if (view.getUint8(address) !== poisonAt(address)) return address;
  }
  return -1;
}

/** The zones before and after an allocation, which are empty if it has no guards. */
function guardsOf(owner: Allocation): [Zone, Zone] {
  let { range } = owner;
  while (range instanceof Allocation) range = range.range;
  const { offset, bytes } = (range as GuardedRange | undefined)?.outer ?? owner;
  const end = owner.offset + owner.bytes;
  return [
    { begin: offset, end: owner.offset, owner },
    { begin: end, end: Math.min(offset + bytes, end + MOST_GUARD_BYTES), owner },
  ];
}

/** Whether it is a user's memory that JavaScript can reach and that someone else may get next. */
function isWatched({ holder, space, core }: Allocation): boolean {
  return !holder && (space === 'shared' || (space === 'host' && core.parent !== undefined)) && !isOnOtherThreads(core);
}

/** Whether its freed memory may go to another thread, with no word to this one. */
function isOnOtherThreads(allocator: AllocatorCore | undefined): boolean {
  return allocator !== undefined && (allocator.strategy.name === 'threadSafe' || isOnOtherThreads(allocator.parent));
}

/** One manager's checks. Freeing never fails, so each finding is a warning. */
export class DebugMode implements AllocatorObserver, Debugging {
  readonly #runtime: Runtime;
  readonly #made = new WeakMap<Allocation, Call>();
  readonly #ended = new WeakMap<Allocation, Call>();
  readonly #guards = new WeakMap<Allocation, readonly Zone[]>();
  /** The freed memory of each buffer, in address order. */
  readonly #poisoned = new Map<object, Zone[]>();

  constructor(runtime: Runtime) {
    this.#runtime = runtime;
    runtime.observe(this);
    runtime.shared.onReserve = (span) => this.#claim(span, span.offset, span.offset + span.bytes);
  }

  history(allocation: Allocation): string {
    const tell = (title: string, call: Call | undefined) =>
      call ? [`\n${title}:`, ...(call.resolve()?.frames.slice(0, SHOWN_FRAMES) ?? [])].join('\n  - ') : '';
    return (
      tell('It was allocated at', this.#made.get(allocation)) + tell('It was freed at', this.#ended.get(allocation))
    );
  }

  allocated(allocation: Allocation, options?: AllocateOptions): void {
    if (!allocation.holder) this.#noteMaker(allocation, sampleIn(options)?.call);
    else if (isOnOtherThreads(allocation.holder.allocator)) {
      this.#claim(allocation, allocation.offset, allocation.offset + allocation.bytes);
    }
    if (!isWatched(allocation)) return;
    const guards = guardsOf(allocation);
    this.#claim(allocation, guards[0].begin, guards[1].end);
    for (const zone of guards) sweep(zone, true);
    this.#guards.set(allocation, guards);
  }

  freed(allocation: Allocation): void {
    if (!allocation.holder) this.#ended.set(allocation, this.#call());
    else if (allocation.space === 'host' && !allocation.allocator.parent) {
      this.#claim(allocation, 0, Infinity);
      this.#poisoned.delete(originOf(allocation.memory));
    }
    if (allocation.pins === 0) this.unpinned(allocation);
  }

  unpinned(allocation: Allocation): void {
    if (!this.#checkGuards(allocation) || this.#runtime.disposed) return;
    const zone = { begin: allocation.offset, end: allocation.offset + allocation.bytes, owner: allocation };
    const origin = originOf(allocation.memory);
    const zones = this.#poisoned.get(origin) ?? [];
    this.#poisoned.set(origin, zones);
    if (zone.end > zone.begin) zones.splice(firstAfter(zones, zone.begin), 0, zone);
    sweep(zone, true);
  }

  resized(before: Allocation, after: Allocation): void {
    if (before === after) return;
    this.#ended.set(before, this.#call());
    this.#checkGuards(before);
    this.allocated(after);
  }

  disposing(): void {
    for (const allocator of this.#runtime.allocators.values()) {
      for (const allocation of allocator.allocations()) this.#checkGuards(allocation);
    }
    for (const zones of this.#poisoned.values()) for (const zone of zones) this.#checkPoison(zone);
    this.#poisoned.clear();
  }

  #call(): Call {
    return (this.#runtime.stacks as Stacks).newCall().take();
  }

  /** A stack that is not a sample is put into words now, since the engine's frames may refer to the user's handles. */
  #noteMaker(allocation: Allocation, sampled: Call | undefined): void {
    const call = sampled ?? this.#call();
    if (sampled === undefined) call.resolve();
    this.#made.set(allocation, call);
  }

  /** Returns whether the allocation was being watched, which it then no longer is. */
  #checkGuards(allocation: Allocation): boolean {
    this.#guards.get(allocation)?.forEach((zone, side) => {
      const address = sweep(zone, false);
      if (address < 0) return;
      const what = side ? 'past the end' : 'before the start';
      this.#report('GUARD_OVERWRITTEN', zone, address, `Something wrote ${what} of the ${allocation}`);
    });
    return this.#guards.delete(allocation);
  }

  #checkPoison(zone: Zone): void {
    const address = sweep(zone, false);
    if (address >= 0) this.#report('WRITE_AFTER_FREE', zone, address, `Something wrote to the freed ${zone.owner}`);
  }

  /** Checks the poison in [begin, end), which is about to be used again, and forgets it. */
  #claim({ memory }: Span, begin: number, end: number): void {
    const zones = this.#poisoned.get(originOf(memory)) ?? [];
    const first = firstAfter(zones, begin);
    let last = first;
    while (zones[last]?.begin < end) last++;
    const met = zones.slice(first, last);
    const rest = met.flatMap((zone) => [
      { ...zone, end: begin },
      { ...zone, begin: end },
    ]);
    zones.splice(first, met.length, ...rest.filter((zone) => zone.begin < zone.end));
    for (const zone of met)
      this.#checkPoison({ ...zone, begin: Math.max(begin, zone.begin), end: Math.min(end, zone.end) });
  }

  #report(code: string, { owner }: Zone, address: number, what: string): void {
    const message = `${what}, at its byte ${address - owner.offset}.${this.history(owner)}`;
    this.#runtime.events.warn(code, message, 'error');
  }
}

/** The position of the first zone that ends after `address`. */
function firstAfter(zones: readonly Zone[], address: number): number {
  let low = 0;
  for (let high = zones.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if (zones[middle].end <= address) low = middle + 1;
    else high = middle;
  }
  return low;
}

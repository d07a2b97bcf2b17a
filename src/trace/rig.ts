// A trace's allocators, rebuilt over spaces that have no bytes, and the calls that its records stand for.

import type { Allocation } from '../../strategies/allocator/allocation.ts';
import { AllocatorCore } from '../../strategies/allocator/core.ts';
import { GUARDS, marginsOf } from '../../strategies/allocator/guarded.ts';
import { resizeInPlace } from '../../strategies/allocator/resize.ts';
import { passThrough } from '../../strategies/heaps/pass-through.ts';
import type { AllocatorStats } from '../../strategies/heaps/statistics.ts';
import type { Strategy } from '../../strategies/heaps/strategy.ts';
import { Runtime } from '../../strategies/runtime/runtime.ts';
import type { AllocateRecord, AllocatorRecord, RecordOf, TraceData, TraceRecord } from './format.ts';
import { Resumable } from './resume.ts';
import { isBuiltIn, makeStrategy, type StrategySpec } from './strategies.ts';
import { VirtualSpace } from './virtual-space.ts';

/** One recorded allocator in a replay. */
export interface Player {
  readonly record: AllocatorRecord;
  readonly allocator: AllocatorCore;
  /** What takes its users' requests: itself, or a pool on trial that is stacked on a raw resource. */
  readonly front: AllocatorCore;
  /** The strategy on trial, if any. */
  readonly trial: StrategySpec | undefined;
  /** False for a user's own strategy, whose code is not in the trace. Its recorded blocks are taken instead. */
  readonly replayed: boolean;
  readonly resumable: Resumable | undefined;
  /** The recorded program's `coalesce` function has just said yes. */
  heuristicFired: boolean;
  /** What to add to `totalAllocations` for the time before the trace. */
  earlier: number;
  refusals: number;
  recorded?: AllocatorStats;
  final?: AllocatorStats;
}

/** What is measured beside the statistics. */
export interface Usage {
  peakHeld: number;
  /** Blocks taken from the parent, or for a raw resource, from the system. */
  parentCalls: number;
}

const FAILED = new Error('The device had no memory for this buffer.');

/** Plays records, in order. */
export class Rig {
  readonly players = new Map<number, Player>();
  readonly #runtime: Runtime;
  readonly #trials: ReadonlyMap<number, StrategySpec>;
  readonly #usage = new Map<AllocatorCore, Usage>();
  readonly #mixesSizes: boolean;
  readonly #handles = new Map<number, Allocation>();
  /** The recorded raw allocations of each raw allocator with their positions, and how many have been matched. */
  readonly #raw = new Map<number, { records: [AllocateRecord, number][]; next: number }>();
  readonly #gpuBuffers = new Map<number, { failure: Error | undefined }>();
  #existing: AllocateRecord[] | undefined = [];
  /** While a refusal is played: its position. The space then gives only what it gave before that. */
  #refusalAt = Number.POSITIVE_INFINITY;

  /** `trials` are strategies to use in place of the recorded ones, by allocator. */
  constructor({ header, records }: TraceData, trials: ReadonlyMap<number, StrategySpec>) {
    this.#trials = trials;
    this.#mixesSizes = header.sizesApart !== true;
    this.#runtime = new Runtime({}, header.debug ? GUARDS : undefined);
    const count = ({ core: allocator, holder }: Allocation, calls: number): void => {
      if (holder) this.#measure(holder.allocator, calls, holder.allocator.actualSize);
      if (!allocator.parent) this.#measure(allocator, calls, allocator.actualSize);
    };
    this.#runtime.observe({
      allocated: (allocation) => {
        count(allocation, 1);
        // A block is seen just before its holder counts it.
        const holder = allocation.holder?.allocator;
        if (holder) this.#measure(holder, 0, holder.actualSize + allocation.bytes);
      },
      resized: (_, after, before) => {
        count(after, 0);
        const holder = after.holder?.allocator;
        if (holder) this.#measure(holder, 0, holder.actualSize + after.bytes - before);
      },
    });
    const roots = new Map<number, [AllocateRecord, number][]>();
    records.forEach((record, at) => {
      if (record.type === 'allocate') roots.get(record.allocator)?.push([record, at]);
      if (record.type !== 'allocator' || (record.parent !== undefined && record.strategy !== 'threadSafe')) return;
      const raw = { records: [], next: 0 };
      roots.set(record.id, raw.records);
      this.#raw.set(record.id, raw);
    });
  }

  usageOf(allocator: AllocatorCore): Usage {
    return this.#usage.get(allocator) ?? { peakHeld: 0, parentCalls: 0 };
  }

  /** An allocator's statistics, counting what it had done before the trace began. */
  statsOf({ allocator, front, record, earlier, trial }: Player): AllocatorStats {
    const stats = allocator.stats();
    if (trial && front === allocator) return stats;
    const highWatermark = Math.max(stats.highWatermark, record.stats?.highWatermark ?? 0);
    return { ...stats, highWatermark, totalAllocations: stats.totalAllocations + earlier };
  }

  play(record: TraceRecord, at: number): void {
    if (record.type === 'space') this.#follow(record);
    else if (record.type === 'allocator') this.#introduce(record);
    else if (record.type === 'allocate' && record.existing) this.#existing?.push(record);
    else {
      if (this.#existing) this.resume();
      this.#act(record, at);
    }
  }

  /** Puts back what was live when the trace began, parents first. It does nothing the second time. */
  resume(): void {
    const contents = new Map<number, AllocateRecord[]>([...this.players.keys()].map((id) => [id, []]));
    for (const record of this.#existing ?? []) contents.get(record.allocator)?.push(record);
    if (!this.#existing) return;
    this.#existing = undefined;
    const place = (content: AllocateRecord): void => {
      const holder = content.holder === undefined ? undefined : this.#player(content.holder);
      if (holder?.resumable) holder.resumable.retake(content);
      else this.#allocate(content);
    };
    for (const [id, player] of this.players) {
      const own = contents.get(id) ?? [];
      const margins = ({ alignment }: AllocateRecord) => marginsOf(player.allocator.lifetime, alignment);
      if (player.resumable) player.resumable.rebuild(own, place, margins);
      else for (const content of own) place(content);
    }
    for (const player of this.players.values()) {
      const { allocator, record } = player;
      player.earlier = Math.max(0, (record.stats?.totalAllocations ?? 0) - allocator.stats().totalAllocations);
    }
    for (const usage of this.#usage.values()) usage.parentCalls = 0;
  }

  #act(record: TraceRecord, at: number): void {
    switch (record.type) {
      case 'allocate':
        this.#allocate(record);
        return;
      case 'free': {
        const handle = this.#handles.get(record.id);
        if (!record.pinned) this.#handles.delete(record.id);
        // A reset or destroy has freed it already.
        if (!handle?.live) return;
        if (record.pinned) handle.pin();
        if (record.undone) this.#runtime.undo(handle);
        else handle.free();
        return;
      }
      case 'unpin': {
        const handle = this.#handles.get(record.id);
        this.#handles.delete(record.id);
        if (handle?.pins) handle.unpin();
        return;
      }
      case 'resize':
        this.#resize(record);
        return;
      case 'refuse':
        if (this.#trials.size === 0) this.#refusalAt = at;
        this.#request(this.#player(record.allocator), record.bytes, record.alignment)?.free();
        this.#refusalAt = Number.POSITIVE_INFINITY;
        return;
      case 'call':
        this.#call(record);
        return;
      case 'fail':
        for (const buffer of record.buffers) Object.assign(this.#gpuBuffers.get(buffer) ?? {}, { failure: FAILED });
        for (const { allocator, record } of this.players.values()) {
          if (record.space !== 'gpu' || record.parent !== undefined) continue;
          for (const member of allocator.family().reverse()) member.lifetime.discardFailed();
        }
        return;
      case 'stats': {
        const player = this.#player(record.allocator);
        player.recorded = record.stats;
        player.final = this.statsOf(player);
        return;
      }
      default:
        return;
    }
  }

  #allocate({ id, allocator, holder, bytes, alignment }: AllocateRecord): void {
    // An allocator that is replayed takes its own blocks.
    if (holder !== undefined && this.#player(holder).replayed) return;
    const handle = this.#request(this.#player(allocator), bytes, alignment);
    if (handle) this.#handles.set(id, handle);
  }

  #request(player: Player, bytes: number, alignment: number): Allocation | undefined {
    const { front, trial } = player;
    // A fixed pool throws for a request that is too large, which on trial is one more refusal.
    const fits = !trial || bytes <= front.maxBytes;
    const handle = fits
      ? front.tryAllocate(bytes, alignment > front.resource.alignment ? { alignment } : undefined)
      : undefined;
    if (!handle) player.refusals++;
    return handle;
  }

  #resize({ id, newId = id, bytes }: RecordOf<'resize'>): void {
    const old = this.#handles.get(id);
    this.#handles.delete(id);
    if (!old?.live) return;
    const { core: allocator, alignment } = old;
    const handle =
      resizeInPlace(old, bytes) ??
      (bytes <= allocator.maxBytes ? allocator.tryAllocate(bytes, { alignment }) : undefined);
    if (old.live) old.free();
    if (handle) this.#handles.set(newId, handle);
    else for (const player of this.players.values()) if (player.front === allocator) player.refusals++;
  }

  #call({ allocator: id, call, pinned = [] }: RecordOf<'call'>): void {
    const player = this.#player(id);
    const { allocator, front } = player;
    for (const held of pinned) this.#handles.get(held)?.pin();
    if (call === 'heuristic') player.heuristicFired = true;
    else if (call === 'detached') allocator.restart();
    // What stands in for a strategy that is not replayed has no parent, and would pass for a raw resource.
    else if (call === 'destroy' && !player.replayed) allocator.close('was freed by destroy()');
    else if (call !== 'deviceLost') allocator[call]();
    else for (const member of new Set([allocator, front])) member.abandon();
  }

  #introduce(record: AllocatorRecord): void {
    const trial = this.#trials.get(record.id);
    const replayed = trial !== undefined || isBuiltIn(record);
    const parent = record.parent === undefined ? undefined : this.#player(record.parent).allocator;
    const heuristic = (): boolean => {
      const fired = player.heuristicFired;
      player.heuristicFired = false;
      return fired;
    };
    const make = (source: AllocatorCore | VirtualSpace, strategy: Strategy) =>
      new AllocatorCore(this.#runtime, record.name, source, strategy, record.budget);
    let resumable: Resumable | undefined;
    let allocator: AllocatorCore;
    if (!replayed) allocator = make(this.#space(record), passThrough('share'));
    else if (!parent) allocator = make(this.#space(record), passThrough('resource'));
    else {
      const { create, ...made } = makeStrategy(trial ?? record, heuristic);
      const mixesSizes = this.#mixesSizes && !trial;
      const strategy: Strategy = {
        ...made,
        // Usage flags choose nothing about addresses, and a trial need not repeat them.
        usage: undefined,
        create: (source) => create(Object.assign(source, { mixesSizes })),
      };
      if (record.stats && !trial) resumable = new Resumable(strategy, record);
      allocator = make(parent, resumable ?? strategy);
    }
    const front =
      trial && !parent ? new AllocatorCore(this.#runtime, record.name, allocator, makeStrategy(trial)) : allocator;
    const player = {
      record,
      allocator,
      front,
      trial,
      replayed,
      resumable,
      heuristicFired: false,
      earlier: 0,
      refusals: 0,
    };
    this.players.set(record.id, player);
  }

  #follow(rules: RecordOf<'space'>): void {
    const player =
      rules.allocator === undefined
        ? [...this.players.values()].find(({ record }) => record.space === rules.space)
        : this.#player(rules.allocator);
    if (!player?.replayed) return;
    (player.allocator.resource as VirtualSpace).follow(rules);
    if (rules.allocator !== undefined) player.allocator.budget = rules.budget ?? Infinity;
  }

  #space({ id, space: name, strategy }: AllocatorRecord): VirtualSpace {
    const space = new VirtualSpace(name);
    // Where a block lies decides the padding of strictly aligned requests within it, so each goes where it was.
    space.place = (alignment, bytes) => {
      const raw = this.#raw.get(id);
      if (!raw) return 0;
      const [record, at] = raw?.records[raw.next] ?? [undefined, Number.MAX_VALUE];
      if (at > this.#refusalAt) return undefined;
      if (!record) return 0;
      // Only the size of the block that a pool got shows how much room the other threads had left.
      if (strategy === 'threadSafe' && this.#trials.size === 0 && bytes > record.bytes) return undefined;
      raw.next++;
      if (name === 'gpu' && strategy === 'resource')
        space.onMemory = (memory) => this.#gpuBuffers.set(record.buffer, memory);
      const offset = record.offset - marginsOf(this.#player(record.allocator).allocator.lifetime, alignment)[0];
      return offset >= 0 && offset % alignment === 0 ? offset : 0;
    };
    return space;
  }

  #measure(allocator: AllocatorCore, calls: number, held: number): void {
    const usage = this.usageOf(allocator);
    usage.parentCalls += calls;
    usage.peakHeld = Math.max(usage.peakHeld, held);
    this.#usage.set(allocator, usage);
  }

  #player(id: number): Player {
    return this.players.get(id) as Player;
  }
}

// Runs a trace's allocations again on the real strategies, and compares the statistics with the recorded ones.

import { MemferryError } from '../../resources/errors.ts';
import { describeValue } from '../../resources/format.ts';
import type { SpaceName } from '../../resources/memory.ts';
import type { AllocatorStats } from '../../strategies/heaps/statistics.ts';
import { type AllocatorRecord, type Progress, STATISTICS, type TraceData } from './format.ts';
import { Rig, type Usage } from './rig.ts';
import { codeOf, isPool, type StrategySpec } from './strategies.ts';

/** One allocator after a replay. Its statistics are from the end of the trace, or from just before it was destroyed. */
export interface ReplayedAllocator extends Usage {
  readonly id: number;
  readonly name: string;
  readonly space: SpaceName;
  readonly parent: string | null;
  readonly strategy: string;
  /** Null for a user's own strategy, which cannot be run, and for `threadSafe`, whose other threads' calls are not here. */
  readonly stats: AllocatorStats | null;
  /** Null where the trace was cut off first. */
  readonly recorded: AllocatorStats | null;
  /** The statistics in which the two differ. */
  readonly differences: readonly (keyof AllocatorStats)[];
  readonly refusals: number;
  /** Whether it was already in use when the trace began. */
  readonly resumed: boolean;
}

/** Replays a trace. `trials` are strategies to use instead, by allocator; on a raw resource one is put in front. */
export function replay(
  trace: TraceData,
  trials: ReadonlyMap<number, StrategySpec> = new Map(),
  progress?: Progress,
): ReplayedAllocator[] {
  const { records } = trace;
  const rig = new Rig(trace, trials);
  let at = 0;
  try {
    for (; at < records.length; at++) {
      rig.play(records[at], at);
      if (at % 8192 === 0) progress?.(at / records.length);
    }
    rig.resume();
  } catch (cause) {
    const message = `record ${at + 1} (${records[at]?.type}) cannot be replayed: ${(cause as Error).message}`;
    throw new MemferryError('BAD_TRACE', message, { cause });
  }
  return [...rig.players.values()].flatMap((player) => {
    const { record, allocator, front, trial, recorded = null, refusals } = player;
    const stats = player.replayed ? (player.final ?? rig.statsOf(player)) : null;
    const result = {
      id: record.id,
      name: record.name,
      space: record.space,
      parent: rig.players.get(record.parent ?? -1)?.record.name ?? null,
      strategy: codeOf(front === allocator ? (trial ?? record) : record),
      stats,
      recorded,
      differences: stats && recorded ? STATISTICS.filter((name) => stats[name] !== recorded[name]) : [],
      ...rig.usageOf(allocator),
      refusals,
      resumed: record.stats !== undefined,
    };
    if (!trial || front === allocator) return result;
    const pool = { id: -record.id, name: `(pool on ${record.name})`, parent: record.name, strategy: codeOf(trial) };
    const figures = { stats: front.stats(), recorded: null, differences: [], ...rig.usageOf(front), resumed: false };
    return [
      { ...result, refusals: 0 },
      { ...result, ...pool, ...figures },
    ];
  });
}

/**
 * The allocators of one name. With no name, those whose strategy is worth choosing: each pool that was used, and
 * each raw resource or share that takes users' requests to the system with no pool on the way.
 */
export function chooseAllocators({ records }: TraceData, name?: string): AllocatorRecord[] {
  const all = new Map<number, AllocatorRecord>();
  const used = new Set<number>();
  const usedDirectly = new Set<number>();
  for (const record of records) {
    if (record.type === 'allocator') all.set(record.id, record);
    if (record.type !== 'allocate') continue;
    used.add(record.allocator);
    if (record.holder === undefined) usedDirectly.add(record.allocator);
  }
  const isUnpooled = (record: AllocatorRecord | undefined): boolean =>
    !record || (!isPool(record) && isUnpooled(all.get(record.parent ?? -1)));
  const chosen = [...all.values()].filter((record) => {
    if (name !== undefined) return record.name === name;
    // No other strategy could take its place.
    if (record.strategy === 'threadSafe' || record.strategy === 'sizeClasses') return false;
    if (isPool(record)) return used.has(record.id);
    return usedDirectly.has(record.id) && /^(resource|share)$/.test(record.strategy) && isUnpooled(record);
  });
  if (name === undefined || chosen.length > 0) return chosen;
  const known = [...new Set([...all.values()].map((record) => describeValue(record.name)))].slice(0, 50).join(', ');
  throw new MemferryError(
    'NO_SUCH_ALLOCATOR',
    `The trace has no allocator named ${describeValue(name)}. Its allocators are ${known}.`,
  );
}

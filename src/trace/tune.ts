// Searches strategies and block sizes for the ones that would have served a trace's allocators best.

import { printable } from '../../resources/format.ts';
import { roundUp } from '../../resources/memory.ts';
import type { AllocatorRecord, Progress, TraceData } from './format.ts';
import { chooseAllocators, replay } from './replay.ts';
import type { Usage } from './rig.ts';
import { codeOf, isBuiltIn, makeStrategy, type StrategySpec } from './strategies.ts';
import { type Workload, workloadsOf } from './workload.ts';

/** One call on the parent is taken to be as bad as holding this many more bytes. */
export const CALL_BYTES = 2 ** 14;

/** A change must lower the cost by this share to be worth making. */
const LEAST_GAIN = 0.02;

/** The search stops after this many steps in all, though never before the first few candidates, which are the likeliest. */
const STEP_BUDGET = 8e6;
const LEAST_CANDIDATES = 6;

/** A program may make a pool for each task, and nobody reads a thousand suggestions. */
const MOST_ALLOCATORS = 20;

/** A strategy with what it would have cost. */
export interface Candidate extends Usage {
  readonly strategy: string;
}

/** The search's result for one allocator. */
export interface Tuning {
  readonly name: string;
  readonly space: string;
  readonly requests: number;
  readonly peakInUse: number;
  readonly current: Candidate;
  /** The same as `current` where nothing is worth changing. */
  readonly best: Candidate;
  /** A statement to paste, or null where nothing is worth changing. */
  readonly code: string | null;
  /** Negative where the best spends some of one to save more of the other. */
  readonly savedBytes: number;
  readonly savedParentCalls: number;
  /** The best of each strategy that could serve the requests, best first. */
  readonly candidates: readonly Candidate[];
}

const costOf = ({ peakHeld, parentCalls }: Usage): number => peakHeld + parentCalls * CALL_BYTES;

/** The next size that is short to write: at most 1/64 more. */
function tidy(bytes: number): number {
  return roundUp(Math.ceil(bytes) || 1, Math.max(256, 2 ** (Math.floor(Math.log2(bytes || 1)) - 6)));
}

/** Likeliest first. */
function* candidatesFor(workload: Workload): Generator<StrategySpec> {
  const { peakBytes, peakCount, peakRound, largest, alignment } = workload;
  const maxBytes = Math.min(workload.maxBytes, workload.limit);
  const sized = (bytes: number) => Math.min(tidy(bytes), maxBytes);
  // How far the requests reach into one ample block is about the least that one block must hold.
  const reach = (strategy: string): number => {
    const firstBlockBytes = sized(Math.min(4 * (peakBytes + peakCount * alignment) + 2 ** 20, 2 ** 34));
    const ample = makeStrategy({ strategy, options: { firstBlockBytes, coalesce: false } });
    return Math.max(workload.run(ample, () => false)?.extent ?? 0, peakBytes);
  };
  const pool = (strategy: string, first: number, next: number) => ({
    strategy,
    options: { firstBlockBytes: sized(first), nextBlockBytes: sized(Math.max(next, 2 ** 12)) },
  });
  const extent = reach('dynamicPool');
  yield pool('dynamicPool', extent, extent / 16);
  if (largest > 0 && largest * peakCount <= 2 * extent) {
    yield { strategy: 'fixedPool', options: { objectBytes: largest, objectsPerBlock: peakCount } };
  }
  if (workload.resets > 0 && peakRound <= maxBytes)
    yield { strategy: 'monotonic', options: { capacity: sized(peakRound) } };
  yield { strategy: 'dynamicPool' };
  yield pool('dynamicPool', extent * 1.04, extent / 16);
  const mixedExtent = reach('mixedPool');
  yield pool('mixedPool', mixedExtent, mixedExtent / 16);
  yield pool('dynamicPool', peakBytes, peakBytes / 32);
  yield { strategy: 'mixedPool' };
  yield { strategy: 'slotPool', options: { slots: peakCount } };
  for (const share of [1, 1.02, 1.08, 1.15, 1.3, 0.5]) {
    for (const divisor of [64, 16, 4]) yield pool('dynamicPool', peakBytes * share, peakBytes / divisor);
    yield pool('mixedPool', peakBytes * share, peakBytes / 32);
  }
}

function quote(text: string): string {
  return `'${printable(text.replace(/['\\]/g, '\\$&'))}'`;
}

function statementFor(record: AllocatorRecord, parent: string | null, best: StrategySpec): string {
  const usage = record.options?.usage;
  const strategy = codeOf(typeof usage === 'number' ? { ...best, options: { ...best.options, usage } } : best);
  const isDefault = /^managed-(shared|gpu|file)(-\d+)?$/.test(record.name);
  const name = parent === null || isDefault ? `${record.space}-pool` : record.name;
  const call = `rm.makeAllocator(${quote(name)}, ${quote(parent ?? record.name)}, ${strategy});`;
  const limit = record.space === 'gpu' ? ', but not for arrays that your own shaders bind' : '';
  if (isDefault) return `const pool = ${call} // for managed(…, { allocators: { ${record.space}: pool } })${limit}`;
  return `const pool = ${call}${parent === null ? ` // in place of the raw ${quote(record.name)} allocator` : ''}`;
}

/** Tunes the allocators of one name, or all that are worth it. If they are many, `warn` hears that only the largest are. */
export function tune(trace: TraceData, name?: string, progress?: Progress, warn?: (message: string) => void): Tuning[] {
  const all = workloadsOf(trace, chooseAllocators(trace, name));
  const workloads = all.toSorted((a, b) => b.peakBytes - a.peakBytes).slice(0, MOST_ALLOCATORS);
  if (all.length > workloads.length) {
    warn?.(
      `Only the ${MOST_ALLOCATORS} largest of ${all.length} allocators were tuned. Name another with --allocator.`,
    );
  }
  const steps = workloads.reduce((sum, workload) => sum + workload.length, 0);
  const allowed = Math.max(LEAST_CANDIDATES, Math.floor(STEP_BUDGET / steps));
  const names = new Map<number, string>();
  for (const record of trace.records) if (record.type === 'allocator') names.set(record.id, record.name);
  const recorded = recordedUsage(trace, workloads);
  let done = 0;
  const searches = workloads.map((workload) => {
    const { record } = workload;
    const asRecorded = isBuiltIn(record) && record.options?.coalesce !== 'function';
    // Measured as the candidates are where it can be: from empty, and without debug mode's guard bytes.
    const { peakHeld, parentCalls } =
      (asRecorded ? workload.run(makeStrategy(record), () => false) : undefined) ?? (recorded.get(record.id) as Usage);
    const current = { strategy: codeOf(record), peakHeld, parentCalls };
    const bests = new Map<string, [StrategySpec, Candidate]>();
    let tried = 0;
    for (const spec of candidatesFor(workload)) {
      progress?.((done + (workload.length * tried) / Math.min(allowed, 33)) / steps);
      const rival = bests.get(spec.strategy)?.[1];
      const bound = rival ? costOf(rival) : 2 * costOf(current);
      const outcome = workload.run(makeStrategy(spec), (usage) => costOf(usage) >= bound);
      if (outcome && costOf(outcome) < bound) {
        const { peakHeld, parentCalls } = outcome;
        bests.set(spec.strategy, [spec, { strategy: codeOf(spec), peakHeld, parentCalls }]);
      }
      if (++tried >= allowed) break;
    }
    done += workload.length;
    // Among equals, keeping the user's own choice of strategy is the smallest change.
    const isOther = ({ strategy }: StrategySpec) => Number(strategy !== record.strategy);
    const ranked = [...bests.values()].sort(([s, a], [t, b]) => costOf(a) - costOf(b) || isOther(s) - isOther(t));
    const gains = ranked.filter(([, candidate]) => costOf(candidate) < costOf(current) * (1 - LEAST_GAIN));
    return { workload, current, ranked, winner: gains.at(0) };
  });
  dropRefused(trace, searches);
  return searches.map(({ workload: { record, requests, peakBytes }, current, ranked, winner }) => {
    const best = winner?.[1] ?? current;
    return {
      name: record.name,
      space: record.space,
      requests,
      peakInUse: peakBytes,
      current,
      best,
      code: winner ? statementFor(record, names.get(record.parent ?? -1) ?? null, winner[0]) : null,
      savedBytes: current.peakHeld - best.peakHeld,
      savedParentCalls: current.parentCalls - best.parentCalls,
      candidates: ranked.map(([, candidate]) => candidate),
    };
  });
}

/** What each allocator took from its parent in the recorded run. */
function recordedUsage({ records }: TraceData, workloads: readonly Workload[]): Map<number, Usage> {
  const usages = new Map(workloads.map(({ record }) => [record.id, { peakHeld: 0, parentCalls: 0, held: 0 }]));
  const blocks = new Map<number, readonly [{ held: number }, number]>();
  for (const record of records) {
    const usage = record.type === 'allocate' ? usages.get(record.holder ?? -1) : undefined;
    if (usage && record.type === 'allocate') {
      usage.parentCalls++;
      usage.held += record.bytes;
      usage.peakHeld = Math.max(usage.peakHeld, usage.held);
      blocks.set(record.id, [usage, record.bytes]);
    } else if (record.type === 'free') {
      const [holder, bytes] = blocks.get(record.id) ?? [];
      if (holder) holder.held -= bytes ?? 0;
    }
  }
  return usages;
}

/** Each search had its limit to itself. Allocators may share one, so the whole stack has to agree. */
function dropRefused(
  trace: TraceData,
  searches: { workload: Workload; winner: [StrategySpec, Candidate] | undefined }[],
): void {
  const isLimited = trace.records.some(
    (record) =>
      record.type === 'allocator' &&
      (record.budget !== undefined || /^(sizeLimit|monotonic|fixedPool)$/.test(record.strategy)),
  );
  const trials = new Map(searches.flatMap(({ workload, winner }) => (winner ? [[workload.record.id, winner[0]]] : [])));
  if (!isLimited || trials.size === 0) return;
  const refusals = new Map<number, number>();
  for (const record of trace.records) {
    if (record.type === 'refuse') refusals.set(record.allocator, (refusals.get(record.allocator) ?? 0) + 1);
  }
  const worse = replay(trace, trials).filter(({ id, refusals: now }) => now > (refusals.get(Math.abs(id)) ?? 0));
  for (const search of searches) {
    if (worse.some(({ space }) => space === search.workload.record.space)) search.winner = undefined;
  }
}

// `memferry replay`: a trace's allocations on the real strategies, as recorded or with another in their place.

import { describeValue, formatBytes, formatTable } from '../../resources/format.ts';
import type { TraceData } from '../trace/format.ts';
import { chooseAllocators, type ReplayedAllocator, replay as replayTrace } from '../trace/replay.ts';
import type { StrategySpec } from '../trace/strategies.ts';
import { timelineOf } from '../trace/timeline.ts';
import { type Call, type Command, counted, type Result, UsageError } from './command.ts';
import { loadTrace } from './files.node.ts';
import { parseStrategy } from './strategy-text.ts';

const wasUsed = ({ stats, recorded, refusals }: ReplayedAllocator): boolean =>
  refusals > 0 || ((stats ?? recorded)?.totalAllocations ?? 1) > 0;

function verdictOf({ stats, recorded, differences }: ReplayedAllocator): string {
  if (!stats) return 'not replayed';
  if (!recorded) return 'not recorded';
  return differences.length === 0 ? 'exact' : 'differs';
}

function remarksOn({ name, strategy, stats, recorded, differences, resumed }: ReplayedAllocator): string[] {
  const subject = describeValue(name);
  if (!stats && strategy.startsWith('threadSafe(')) {
    return [`${subject} is thread-safe, and a trace has only one thread's calls, so its recorded blocks were used.`];
  }
  if (!stats) return [`${subject} has the program's own strategy ${strategy}, so its recorded blocks were used.`];
  if (!recorded || differences.length === 0) return [];
  const figures = differences.map((field) => `${field} ${stats[field]} (recorded ${recorded[field]})`).join(', ');
  const why = resumed
    ? 'It was in use before the trace began, and not all of its state is recorded. Trace from the start, with MEMFERRY_TRACE.'
    : 'The trace may be from a memferry whose strategies chose otherwise, or the system refused memory.';
  return [`${subject} differs: ${figures}. ${why}`];
}

function asRecorded(trace: TraceData, call: Call): Result {
  const allocators = replayTrace(trace, undefined, call.stage('Replaying'));
  const failed = allocators.some(({ differences }) => differences.length > 0);
  const rows = allocators.filter(wasUsed).map((allocator) => {
    const stats = allocator.stats ?? allocator.recorded;
    const sizes = [stats?.currentSize, stats?.actualSize, stats?.highWatermark];
    return [
      allocator.name,
      allocator.strategy,
      verdictOf(allocator),
      ...sizes.map((bytes) => (bytes === undefined ? '-' : formatBytes(bytes))),
      stats?.allocationCount ?? '-',
      stats?.totalAllocations ?? '-',
      ...(allocator.stats ? [formatBytes(allocator.peakHeld), allocator.parentCalls] : ['-', '-']),
    ];
  });
  const titles = [
    'Allocator',
    'Strategy',
    'Replay',
    'In use',
    'Held',
    'Peak',
    'Live',
    'Total',
    'Peak held',
    'Parent calls',
  ];
  const verdict = trace.complete
    ? 'The replay reproduced the recorded statistics exactly.'
    : 'The trace was cut off before its closing statistics, so there are none to compare with.';
  return {
    data: { exact: failed ? false : trace.complete || null, allocators },
    lines: [
      ...formatTable(titles, rows, 3).split('\n'),
      '',
      ...allocators.flatMap(remarksOn),
      ...(failed ? [] : [verdict]),
    ],
    failed,
  };
}

function onTrial(trace: TraceData, spec: StrategySpec, call: Call): Result {
  const chosen = chooseAllocators(trace, call.options.allocator);
  const pools = chosen.filter(({ parent }) => parent !== undefined);
  const trials = new Map((pools.length > 0 ? pools : chosen).map(({ id }) => [id, spec]));
  const allocators = replayTrace(trace, trials, call.stage('Replaying'));
  // Tracks are in the order of the allocators' records, and so are the results, apart from pools put in front.
  const tracks = timelineOf(trace).tracks.values();
  const compared = allocators.map((allocator) => {
    const track = allocator.id < 0 ? undefined : tracks.next().value;
    const before = track
      ? { peakHeld: track.peakHeld, parentCalls: track.parentCalls, refusals: track.refusals }
      : null;
    return { ...allocator, before };
  });
  const rows = compared
    .filter((allocator) => allocator.stats && wasUsed(allocator))
    .map(({ name, strategy, before, peakHeld, parentCalls, refusals }) => [
      name,
      strategy,
      `${before ? formatBytes(before.peakHeld) : '-'} -> ${formatBytes(peakHeld)}`,
      `${before?.parentCalls ?? '-'} -> ${parentCalls}`,
      `${before?.refusals ?? '-'} -> ${refusals}`,
    ]);
  const extra = compared.reduce((sum, { before, refusals }) => sum + refusals - (before?.refusals ?? 0), 0);
  if (extra > 0) call.warn(`This strategy refuses ${counted(extra, 'more request')}, which the figures leave out.`);
  const titles = ['Allocator', 'Strategy', 'Peak held', 'Parent calls', 'Refused'];
  return {
    data: { allocators: compared },
    lines: [...formatTable(titles, rows, 2).split('\n'), '', 'Each figure is as recorded -> with the new strategy.'],
  };
}

export const replay: Command = {
  summary: "Run a trace's allocations again, on the recorded strategies or another",
  usage: 'TRACE [--strategy STRATEGY] [--allocator NAME]',
  help: `Runs the allocations on the real strategies, with no memory behind them, and compares the
statistics with the recorded ones. The exit status is 1 if they differ.

  --strategy STRATEGY  Try this instead, written as in code: mixedPool, or
                       'dynamicPool({ firstBlockBytes: 4 * 2 ** 20 })'. It replaces every pool.
                       Where there is none, it is put in front of the raw resources.
  --allocator NAME     Try it on this allocator only.`,
  takesTrace: true,
  options: { strategy: {}, allocator: {} },
  async run(call) {
    const { strategy, allocator } = call.options;
    if (strategy === undefined && allocator !== undefined)
      throw new UsageError('--allocator needs a --strategy to try.');
    const spec = strategy === undefined ? undefined : parseStrategy(strategy);
    const trace = await loadTrace(call);
    return spec ? onTrial(trace, spec, call) : asRecorded(trace, call);
  },
};

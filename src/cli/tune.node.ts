// `memferry tune`: the best strategy for each of a trace's allocators, as code to paste.

import { describeValue, formatBytes, formatTable } from '../../resources/format.ts';
import { CALL_BYTES, type Tuning, tune as tuneTrace } from '../trace/tune.ts';
import { type Command, counted } from './command.ts';
import { loadTrace } from './files.node.ts';

function adviceOf({ code, savedBytes, savedParentCalls }: Tuning): string[] {
  if (code === null) return ['Keep it: nothing that was tried is clearly better.'];
  const changes = [
    [savedBytes, `${formatBytes(Math.abs(savedBytes))} at the peak`],
    [savedParentCalls, counted(Math.abs(savedParentCalls), 'parent call')],
  ] as const;
  const list = (sign: number) => changes.flatMap(([saved, text]) => (saved * sign > 0 ? text : [])).join(' and ');
  return [`This saves ${list(1)}${list(-1) ? `, and costs ${list(-1)}` : ''}:`, '', `  ${code}`];
}

function linesOf(tuning: Tuning): string[] {
  const { name, space, requests, peakInUse, current, candidates } = tuning;
  const rows = [current, ...candidates.filter(({ strategy }) => strategy !== current.strategy)].map((candidate) => [
    candidate === current ? 'now' : candidate === tuning.best ? 'best' : '',
    candidate.strategy,
    formatBytes(candidate.peakHeld),
    candidate.parentCalls,
  ]);
  const table = formatTable(['', 'Strategy', 'Peak held', 'Parent calls'], rows, 2).split('\n');
  return [
    `${describeValue(name)} in ${space}: ${counted(requests, 'request')}, at most ${formatBytes(peakInUse)} in use`,
    ...[...table, '', ...adviceOf(tuning)].map((line) => line && `  ${line}`),
    '',
  ];
}

export const tune: Command = {
  summary: 'Find the best strategy and block sizes for a trace, as code to paste',
  usage: 'TRACE [--allocator NAME]',
  help: `Tries strategies and block sizes on the requests that each pool got, and on those that went to a
raw resource with no pool. The best holds the least at its peak, where each call on the parent
counts as ${formatBytes(CALL_BYTES)} more.

  --allocator NAME  Tune this allocator only.`,
  takesTrace: true,
  options: { allocator: {} },
  async run(call) {
    const allocators = tuneTrace(await loadTrace(call), call.options.allocator, call.stage('Tuning'), call.warn);
    const closing =
      allocators.length === 0
        ? 'The trace has no allocations to tune for.'
        : 'The sizes fit this trace. Record a run that is as large as those that matter.';
    return { data: { allocators }, lines: [...allocators.flatMap(linesOf), closing] };
  },
};

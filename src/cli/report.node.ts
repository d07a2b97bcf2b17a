// `memferry report`: a trace as a page, as Chrome trace events or as a heap profile, and its main figures.

import { basename } from 'node:path';
import { describeValue, formatBytes } from '../../resources/format.ts';
import { holdingsAt } from '../trace/call-tree.ts';
import { heapProfile } from '../trace/heap-profile.ts';
import { perfetto } from '../trace/perfetto.ts';
import { roundTrips } from '../trace/round-trips.ts';
import { momentFigures, summarize } from '../trace/summary.ts';
import { timelineOf } from '../trace/timeline.ts';
import { type Command, counted, UsageError } from './command.ts';
import { describeEnding } from './ending.ts';
import { checkDistinct, loadTrace, writeOutput } from './files.node.ts';
import { growthLines, liveLines, roundTripLines, warningLines } from './findings.ts';
import { findMoment } from './moments.ts';
import { pageOf } from './page/document.node.ts';

const FORMATS = new Map([
  ['html', { extension: 'html', readers: '' }],
  ['perfetto', { extension: 'perfetto.json', readers: ', for ui.perfetto.dev or chrome://tracing' }],
  ['heapprofile', { extension: 'heapprofile', readers: ", for speedscope or the Memory panel of Chrome's DevTools" }],
]);

export const report: Command = {
  summary: 'Draw a trace as one HTML page, or convert it for Perfetto, DevTools or speedscope',
  usage: 'TRACE [-o FILE] [--format html|perfetto|heapprofile] [--at MOMENT] [--since MOMENT]',
  help: `Writes a page that needs no server and no network: memory over time for each allocator, a flame graph
and a map of each pool's blocks at any moment, kernels, transfers and round trips, and leaks.

  -o, --output FILE  Where to write. The default is the trace's name with the format's extension.
                     With --json and no --output, only the figures are printed.
  --format FORMAT    html (the default), perfetto for Chrome trace events, or heapprofile for what
                     was live at the end, as a V8 sampling heap profile.
  --at MOMENT        The moment to print, to open the page at, or to profile.
  --since MOMENT     Shows what each stack gained from this moment to --at, or to the end.

A MOMENT is start, peak, end, a mark's label, or a time such as 1.5s or 20ms.`,
  takesTrace: true,
  options: { output: { short: 'o' }, format: {}, at: {}, since: {} },
  async run(call) {
    const { path, options } = call;
    const { format = 'html' } = options;
    const kind = FORMATS.get(format);
    if (!kind) {
      const hint = /^(json|te?xt)$/.test(format) ? ' The figures are printed as text, or with --json as JSON.' : '';
      throw new UsageError(`--format must be heapprofile, html or perfetto, not ${describeValue(format)}.${hint}`);
    }
    const stem = path === '-' ? 'trace' : path.replace(/(\.(jsonl?|ndjson|trace))?(\.gz)?$/i, '');
    const output = options.output ?? (call.json ? null : `${stem}.${kind.extension}`);
    if (output !== null) checkDistinct(path, output);
    const trace = await loadTrace(call);
    const timeline = timelineOf(trace, call.stage('Analysing'));
    const { times, transfers, launches, peak } = timeline;
    const last = trace.records.at(-1);
    const ending = last?.type === 'end' ? last.reason : undefined;
    const chosen = findMoment(timeline, 'at', options.at ?? 'end');
    const since = options.since === undefined ? undefined : findMoment(timeline, 'since', options.since);
    if (since && since.at > chosen.at) {
      throw new UsageError(`--since must not be later than --at, but ${since.name} comes after ${chosen.name}.`);
    }
    const holdings = () => holdingsAt(timeline, chosen.at, since?.at).filter(({ bytes }) => bytes > 0);

    if (output !== null) {
      call.stage('Writing')(0);
      const { started, debug = false } = trace.header;
      const title = basename(path === '-' ? stem : path);
      const opening = { at: since || options.at !== undefined ? chosen.at : peak.at, since: since?.at };
      const page = () => pageOf({ title, started, debug, ending, warnings: trace.warnings, opening, timeline });
      writeOutput(
        output,
        format === 'html' ? [page()] : format === 'perfetto' ? perfetto(timeline) : heapProfile(holdings()),
      );
    }

    // There may be a million groups, of which the lines show a few, so only one of the two is worked out.
    const estimated = timeline.everyBytes !== undefined;
    if (call.json) {
      const at = options.at === undefined ? undefined : momentFigures(timeline, chosen.at);
      const growth = since && holdings().map((holding) => (estimated ? { ...holding, estimated } : holding));
      return {
        data: { output, complete: trace.complete, ending: ending ?? null, ...summarize(timeline), at, growth },
        lines: [],
      };
    }
    const moved = formatBytes(transfers.bytes.reduce((sum, bytes) => sum + bytes, 0));
    const isShownAnyway = [undefined, 'peak', 'end'].includes(options.at);
    const paragraphs = [
      [
        `${counted(times.length, 'event')} over ${((times.at(-1) ?? 0) / 1000).toFixed(1)} ms, with ` +
          `${counted(launches.at.length, 'launch', 'launches')} and ${counted(transfers.at.length, 'transfer')} of ${moved}.`,
      ],
      liveLines('Live at the peak', timeline, peak.at),
      isShownAnyway ? [] : liveLines(`Live at ${chosen.name}`, timeline, chosen.at),
      liveLines(describeEnding(ending).title, timeline, times.length - 1),
      since ? growthLines(`Growth from ${since.name} to ${chosen.name}`, holdings(), estimated) : [],
      roundTripLines(roundTrips(timeline)),
      warningLines(timeline),
      [`Wrote ${output}${kind.readers}`],
    ];
    return { data: {}, lines: paragraphs.flatMap((lines) => (lines.length > 0 ? ['', ...lines] : [])).slice(1) };
  },
};

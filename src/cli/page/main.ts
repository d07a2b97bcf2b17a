// The report page's script: unpacks the trace and lays the page out.

import { formatBytes } from '../../../resources/format.ts';
import { roundTrips } from '../../trace/round-trips.ts';
import { notesOf } from '../../trace/summary.ts';
import type { Timeline } from '../../trace/timeline.ts';
import { describeEnding } from '../ending.ts';
import { counted, duration, el, GREY, PALETTE, section } from './dom.ts';
import { Explorer } from './explorer.ts';
import { decode, type Payload } from './payload.ts';
import { allocatorTable, kernelTable, liveTables, roundTripTable, transferTable } from './tables.ts';

const SHOWN_WARNINGS = 8;

async function unpack(): Promise<Payload> {
  const binary = atob(document.getElementById('data')?.textContent ?? '');
  const bytes = new Uint8Array(binary.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = binary.charCodeAt(at);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream('gzip'));
  return decode(new Uint8Array(await new Response(stream).arrayBuffer()));
}

/** The labels that held the most for the longest get the colours, and keep them at every moment. */
function colours({ ranges, transfers, texts }: Timeline): (label: string) => string {
  const weights = new Float64Array(texts.length);
  ranges.label.forEach((label, row) => {
    if (ranges.holder[row] < 0) weights[label] += ranges.bytes[row] * (ranges.end[row] - ranges.begin[row]);
  });
  transfers.label.forEach((label, row) => {
    weights[label] += transfers.bytes[row];
  });
  const ranked = [...weights.keys()].filter((label) => weights[label] > 0).sort((a, b) => weights[b] - weights[a]);
  const chosen = new Map(ranked.slice(0, PALETTE.length).map((label, rank) => [texts[label], PALETTE[rank]]));
  return (label) => chosen.get(label) ?? GREY;
}

function card(target: string, title: string, value: string, detail: string, className = ''): HTMLElement {
  const link = el('a', `card ${className}`, el('span', 'hint', title), el('b', '', value), el('span', 'hint', detail));
  return Object.assign(link, { href: `#${target}` });
}

function render({ title, started, debug, ending, warnings, opening, timeline }: Payload): void {
  const { times, peak, transfers, launches } = timeline;
  const sum = (values: readonly number[]) => values.reduce((total, value) => total + value, 0);
  const colourOf = colours(timeline);
  const leaks = liveTables(timeline, times.length - 1, colourOf, 'None: everything was freed.');
  const leaked = leaks.count;
  const trips = roundTrips(timeline);
  const hasStacks = timeline.stacks.length > 1 || timeline.everyBytes !== undefined;
  const stackHint = ' Record with MEMFERRY_STACKS=1 to see the calls.';
  const tripHint = `Managed arrays that left a space and came back more than once.${hasStacks ? '' : stackHint}`;
  const kernelTime = sum(launches.at.map((at, row) => times[launches.end[row]] - times[at]));
  const notices = [...warnings, ...new Set(notesOf(timeline, 'warning').map(({ text }) => text))];
  const facts = [started, duration(times.at(-1) ?? 0), counted(times.length, 'event'), debug && 'debug mode'];
  const explorer = new Explorer(timeline, colourOf, opening);
  const end = describeEnding(ending);
  const leakHint = end.meaning + (debug || hasStacks || leaked === 0 ? '' : stackHint);
  document
    .querySelector('main')
    ?.replaceChildren(
      el('header', '', el('h1', '', title), el('p', 'hint', ['memferry trace', ...facts].filter(Boolean).join(' · '))),
      el(
        'div',
        'cards',
        card('live', 'Peak in use', formatBytes(peak.bytes), `at ${duration(times[peak.at] ?? 0)}`),
        card(
          'leaks',
          end.title,
          formatBytes(leaks.bytes),
          counted(leaked, 'allocation'),
          end.isLeak && leaked > 0 ? 'bad' : '',
        ),
        card(
          'transfers',
          'Transfers',
          formatBytes(sum(transfers.bytes)),
          counted(transfers.at.length, 'copy', 'copies'),
        ),
        card('kernels', 'Kernel time', duration(kernelTime), counted(launches.at.length, 'launch', 'launches')),
      ),
      ...notices
        .slice(0, SHOWN_WARNINGS)
        .map((text) => el('p', 'notice', ...text.split('\n').map((line) => el('span', '', line)))),
      el('div', '', ...explorer.elements),
      section('leaks', end.title, leakHint, ...leaks.elements),
      trips.length > 0 ? section('trips', 'Round trips', tripHint, roundTripTable(trips, colourOf)) : '',
      el(
        'div',
        'pair',
        section(
          'transfers',
          'Transfers',
          'An array that goes both ways many times is bouncing.',
          transferTable(timeline, colourOf),
        ),
        section('kernels', 'Kernels', "From each launch's turn to its end, transfers included.", kernelTable(timeline)),
      ),
      section(
        'allocators',
        'Allocators',
        'For better strategies and block sizes, run memferry tune on this trace.',
        allocatorTable(timeline),
      ),
    );
  explorer.draw();
  addEventListener('resize', () => explorer.draw());
}

unpack()
  .then(render)
  .catch((error) =>
    document.querySelector('main')?.replaceChildren(el('p', 'notice', `The report failed to load: ${error}`)),
  );

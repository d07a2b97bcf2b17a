// The page's tables.

import { formatBytes, shorten } from '../../../resources/format.ts';
import { totalOf } from '../../trace/call-tree.ts';
import { briefFrame } from '../../trace/frames.ts';
import type { Leg, RoundTrip } from '../../trace/round-trips.ts';
import { kernelTotals, type LiveGroup, liveAt, transferTotals } from '../../trace/summary.ts';
import type { Timeline } from '../../trace/timeline.ts';
import { type Child, count, duration, el, swatch, table } from './dom.ts';

/** A stack shows this many frames until it is opened. */
const BRIEF_FRAMES = 3;

type ColourOf = (label: string) => string;

/** A long name is cut, and shown whole under the pointer. */
function nameCell(name: string): Child {
  const shown = shorten(name);
  return shown === name ? name : Object.assign(el('span', '', shown), { title: name });
}

function labelCell(label: string | null | undefined, colourOf: ColourOf): Child {
  return el('span', label ? '' : 'hint', swatch(colourOf(label ?? '')), nameCell(label ?? '(no label)'));
}

function shareCell(share: number): Child {
  const fill = el('i');
  fill.style.width = `${100 * share || 0}%`;
  return el('span', 'share', el('span', 'bar', fill), `${Math.round(100 * share) || 0}%`);
}

/** A stack's first frames in brief, which open into all of it. */
function stackCell(stack: readonly string[]): Child {
  const brief = stack.slice(0, BRIEF_FRAMES).map((frame) => shorten(briefFrame(frame)));
  const summary = el('summary', '', el('code', '', brief.join(' ← '), stack.length > BRIEF_FRAMES ? ' ← …' : ''));
  return el('details', '', summary, ...stack.map((frame) => el('code', 'line', frame)));
}

/** Groups of allocations. The column of calls appears only if any were recorded. */
function groupTable(groups: readonly LiveGroup[], colourOf: ColourOf, empty: string): HTMLElement {
  const total = totalOf(groups).bytes;
  const sites = groups.some(({ site }) => site !== null) ? ['Allocated at'] : [];
  const cells = ({ label, site, stack, allocator, count: allocations, bytes, estimated }: LiveGroup) => [
    labelCell(label, colourOf),
    ...sites.map(() => (stack ? stackCell(stack) : el('code', '', site ?? ''))),
    nameCell(allocator),
    `${estimated ? '~' : ''}${count(allocations)}`,
    `${estimated ? '~' : ''}${formatBytes(bytes)}`,
    shareCell(bytes / total),
  ];
  return table(['Label', ...sites, 'Allocator', 'Count', 'Size', 'Share'], 2 + sites.length, groups, cells, empty);
}

/** What was live at a moment, and its exact total. A sampled trace has a second table, of estimates by stack. */
export function liveTables(timeline: Timeline, at: number, colourOf: ColourOf, empty: string) {
  const { everyBytes } = timeline;
  const exact = liveAt(timeline, at, everyBytes !== undefined);
  const elements = [groupTable(exact, colourOf, empty)];
  if (everyBytes !== undefined && exact.length > 0) {
    elements.push(
      el('h3', '', `By stack, estimated from a sample every ${formatBytes(everyBytes)}`),
      groupTable(liveAt(timeline, at), colourOf, 'None of them was sampled.'),
    );
  }
  return { elements, ...totalOf(exact) };
}

export function roundTripTable(trips: readonly RoundTrip[], colourOf: ColourOf): HTMLElement {
  const way = ({ from, to, stack }: Leg) => el('div', '', `${from} → ${to}`, stack.length > 0 ? stackCell(stack) : '');
  return table(
    ['Array', 'Out', 'Back', 'Trips', 'Moved'],
    3,
    trips,
    (trip) => [
      labelCell(trip.label, colourOf),
      way(trip.out),
      way(trip.back),
      count(trip.count),
      formatBytes(trip.bytes),
    ],
    'No array went back and forth.',
  );
}

export function allocatorTable({ tracks }: Timeline): HTMLElement {
  return table(
    ['Allocator', 'Parent', 'Strategy', 'Peak in use', 'Peak held', 'Allocations', 'Parent calls', 'Refused'],
    3,
    tracks.filter(({ allocations, refusals }) => allocations + refusals > 0),
    (track) => [
      nameCell(track.name),
      nameCell(tracks[track.parent]?.name ?? ''),
      el('code', '', track.strategy),
      ...[track.peakInUse, track.peakHeld].map(formatBytes),
      ...[track.allocations, track.parentCalls, track.refusals].map(count),
    ],
    'Nothing was allocated.',
  );
}

export function transferTable(timeline: Timeline, colourOf: ColourOf): HTMLElement {
  return table(
    ['Array', 'Direction', 'Count', 'Moved'],
    2,
    transferTotals(timeline, true),
    (total) => [
      labelCell(total.label, colourOf),
      `${total.from} → ${total.to}`,
      count(total.count),
      formatBytes(total.bytes),
    ],
    'Nothing moved between spaces.',
  );
}

export function kernelTable(timeline: Timeline): HTMLElement {
  return table(
    ['Kernel', 'Back end', 'Launches', 'Time', 'Each'],
    2,
    kernelTotals(timeline),
    ({ name, backend, launches, failed, milliseconds }) => [
      nameCell(name),
      backend,
      `${count(launches)}${failed > 0 ? ` (${count(failed)} failed)` : ''}`,
      duration(milliseconds * 1000),
      duration((milliseconds * 1000) / launches),
    ],
    'No kernel was launched.',
  );
}

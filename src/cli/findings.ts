// What `memferry report` prints: the largest groups of allocations, their growth, and arrays' round trips.

import { formatBytes, formatTable } from '../../resources/format.ts';
import { type Holding, totalOf } from '../trace/call-tree.ts';
import type { Leg, RoundTrip } from '../trace/round-trips.ts';
import { largestAt, notesOf } from '../trace/summary.ts';
import type { Timeline } from '../trace/timeline.ts';
import { counted } from './command.ts';

const SHOWN_GROUPS = 5;
const SHOWN_FRAMES = 4;

const indent = (lines: readonly string[]): string[] => lines.map((line) => `  ${line}`);
const rest = (all: number, noun: string): string[] =>
  all > SHOWN_GROUPS ? [`and ${counted(all - SHOWN_GROUPS, `more ${noun}`)}`] : [];

/** The first frames of a stack, and as many more as tell it from the others that are shown. */
function stackLines(stack: readonly string[], others: readonly (readonly string[] | undefined)[] = []): string[] {
  const differences = others.map((other) => (other ? stack.findIndex((frame, k) => frame !== other[k]) + 1 : 0));
  const shown = Math.max(SHOWN_FRAMES, ...differences);
  const lines = stack.slice(0, shown).map((frame) => `at ${frame}`);
  return indent(stack.length > shown ? [...lines, `and ${counted(stack.length - shown, 'more frame')}`] : lines);
}

function groupTable({ groups, total }: ReturnType<typeof largestAt>): string[] {
  const rows = groups.map(({ label, site, stack, allocator, count, bytes, estimated }) => [
    `${label ?? '(no label)'}${site && !stack ? ` at ${site}` : ''}`,
    allocator,
    `${estimated ? '~' : ''}${count}`,
    `${estimated ? '~' : ''}${formatBytes(bytes)}`,
  ]);
  const [titles, ...lines] = formatTable(['Label', 'Allocator', 'Count', 'Size'], rows, 2).split('\n');
  const stacks = groups.map(({ stack }) => stack);
  const body = lines.flatMap((line, k) => [line, ...stackLines(stacks[k] ?? [], stacks)]);
  return indent([titles, ...body, ...rest(total.groups, 'group')]);
}

/** What was live at a moment. A sampled trace has exact figures by label, and then estimates by stack. */
export function liveLines(title: string, timeline: Timeline, at: number): string[] {
  const { everyBytes } = timeline;
  const exact = largestAt(timeline, at, SHOWN_GROUPS, everyBytes !== undefined);
  const { count, bytes } = exact.total;
  if (count === 0) return [`${title}: nothing.`];
  const lines = [`${title}: ${formatBytes(bytes)} in ${counted(count, 'allocation')}`, ...groupTable(exact)];
  if (everyBytes === undefined) return lines;
  const sampled = largestAt(timeline, at, SHOWN_GROUPS);
  if (sampled.groups.length === 0) return [...lines, '  None of them was sampled, so they have no stacks.'];
  return [...lines, `  By stack, estimated from a sample every ${formatBytes(everyBytes)}:`, ...groupTable(sampled)];
}

/** The stacks that gained most. */
export function growthLines(title: string, grown: readonly Holding[], estimated: boolean): string[] {
  if (grown.length === 0) return [`${title}: none${estimated ? ' that was sampled' : ''}.`];
  const about = estimated ? '~' : '';
  const stacks = grown.slice(0, SHOWN_GROUPS).map(({ stack }) => stack);
  const body = stacks.flatMap((stack, k) => [
    `${about}${formatBytes(grown[k].bytes)} more${grown[k].count > 0 ? `, in ${about}${counted(grown[k].count, 'allocation')}` : ''}`,
    ...stackLines(stack, stacks),
  ]);
  return [
    `${title}: ${about}${formatBytes(totalOf(grown).bytes)} in ${counted(grown.length, 'stack')}${estimated ? ', estimated from samples' : ''}`,
    ...indent([...body, ...rest(grown.length, 'stack')]),
  ];
}

/** The first warnings that the program was given. */
export function warningLines(timeline: Timeline): string[] {
  const messages = [...new Set(notesOf(timeline, 'warning').map(({ text }) => text))];
  if (messages.length === 0) return [];
  const body = messages.slice(0, SHOWN_GROUPS).flatMap((message) => {
    const [first, ...others] = message.split('\n');
    return [first, ...indent(others)];
  });
  return ['Warnings', ...indent([...body, ...rest(messages.length, 'warning')])];
}

/** Both ways of the round trips that moved most. */
export function roundTripLines(trips: readonly RoundTrip[]): string[] {
  if (trips.length === 0) return [];
  const way = ({ from, to, stack }: Leg, other: Leg) => [`${from} → ${to}`, ...stackLines(stack, [other.stack])];
  const body = trips
    .slice(0, SHOWN_GROUPS)
    .flatMap(({ label, out, back, count, bytes }) => [
      `${label ?? '(no label)'}: ${counted(count, 'round trip')}, ${formatBytes(bytes)} moved`,
      ...indent([...way(out, back), ...way(back, out)]),
    ]);
  return ['Round trips', ...indent([...body, ...rest(trips.length, 'group')])];
}

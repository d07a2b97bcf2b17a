// The totals of a timeline. The command line prints them and the page shows them, so this runs in both.

import { totalOf } from './call-tree.ts';
import { roundTrips } from './round-trips.ts';
import { framesOf, type Timeline, WEIGHT_UNIT } from './timeline.ts';

/** Users' allocations with the same label, stack or call site, and allocator. */
export interface LiveGroup {
  readonly label: string | null;
  readonly site: string | null;
  /** Innermost first, if it was recorded. */
  readonly stack?: readonly string[];
  readonly allocator: string;
  readonly space: string;
  count: number;
  bytes: number;
  /** Present if `count` and `bytes` are worked out from samples. */
  readonly estimated?: true;
}

/** Sums rows that have the same key. */
function grouped<Group>(
  rows: number,
  keyOf: (row: number) => number,
  make: (row: number) => Group,
  add: (group: Group, row: number) => void,
): Group[] {
  const groups = new Map<number, Group>();
  for (let row = 0; row < rows; row++) {
    const key = keyOf(row);
    let group = groups.get(key);
    if (group === undefined) {
      group = make(row);
      groups.set(key, group);
    }
    add(group, row);
  }
  return [...groups.values()];
}

/**
 * The `most` largest groups of what users had allocated at a moment, and the totals of them all. In a sampled trace they
 * are estimates. With `byLabel`, stacks and call sites are ignored, and the figures are always exact.
 */
export function largestAt(timeline: Timeline, at: number, most: number, byLabel = false) {
  const { ranges, texts, tracks, stacks } = timeline;
  const { begin, end, holder, label, track, bytes, weight } = ranges;
  const none = new Uint8Array(byLabel ? begin.length : 0);
  const [site, stack] = byLabel ? [none, none] : [ranges.site, ranges.stack];
  const firstRows = new Int32Array(begin.length);
  const counts = new Float64Array(begin.length);
  const sizes = new Float64Array(begin.length);
  const estimated = (timeline.everyBytes !== undefined && !byLabel) || undefined;
  const total = { groups: 0, count: 0, bytes: 0 };
  // Nearly every stack, or label without one, has one group, and an array finds it far sooner than a map.
  const usual = new Int32Array(texts.length + stacks.length).fill(-1);
  const others = new Map<string, number>();
  for (let row = 0; row < begin.length && begin[row] <= at; row++) {
    const share = byLabel ? 1 : weight[row] / WEIGHT_UNIT;
    if (end[row] <= at || holder[row] >= 0 || share === 0) continue;
    const slot = stack[row] ? texts.length + stack[row] : label[row];
    if (usual[slot] < 0) usual[slot] = total.groups;
    let index = usual[slot];
    const first = index < total.groups ? firstRows[index] : row;
    if (label[first] !== label[row] || site[first] !== site[row] || track[first] !== track[row]) {
      const key = `${label[row]} ${site[row]} ${stack[row]} ${track[row]}`;
      index = others.get(key) ?? total.groups;
      others.set(key, index);
    }
    if (index === total.groups) firstRows[total.groups++] = row;
    counts[index] += share;
    sizes[index] += share * bytes[row];
    total.count += share;
    total.bytes += share * bytes[row];
  }
  const groups = largestFirst(sizes.subarray(0, total.groups), most).map((index): LiveGroup => {
    const row = firstRows[index];
    const { name, space } = tracks[track[row]];
    return {
      label: texts[label[row]] || null,
      site: texts[site[row]] || null,
      stack: stack[row] ? framesOf(timeline, stack[row]) : undefined,
      allocator: name,
      space,
      count: Math.round(counts[index]),
      bytes: Math.round(sizes[index]),
      estimated,
    };
  });
  return { groups, total };
}

/** The positions of the `most` largest sizes, earliest first among equals. Only distinct sizes are sorted. */
function largestFirst(sizes: Float64Array, most: number): number[] {
  const bySize = new Map<number, number[]>();
  sizes.forEach((size, index) => {
    const equals = bySize.get(size);
    if (!equals) bySize.set(size, [index]);
    else if (equals.length < most) equals.push(index);
  });
  const order: number[] = [];
  for (const size of Float64Array.from(bySize.keys()).sort().reverse()) {
    for (const index of bySize.get(size) as number[]) if (order.push(index) >= most) return order;
  }
  return order;
}

/** What users had allocated at a moment, largest first. */
export function liveAt(timeline: Timeline, at: number, byLabel = false): LiveGroup[] {
  return largestAt(timeline, at, Number.POSITIVE_INFINITY, byLabel).groups;
}

/** The transfers in each direction, or in each direction for each label, largest first. */
export function transferTotals({ transfers, texts }: Timeline, byLabel: boolean) {
  const { direction, label, bytes } = transfers;
  return grouped(
    bytes.length,
    (row) => (byLabel ? label[row] * texts.length : 0) + direction[row],
    (row) => {
      const [from, to] = texts[direction[row]].split(' → ');
      return { ...(byLabel ? { label: texts[label[row]] || null } : {}), from, to, count: 0, bytes: 0 };
    },
    (total, row) => {
      total.count++;
      total.bytes += bytes[row];
    },
  ).sort((a, b) => b.bytes - a.bytes);
}

/** Each kernel on each back end, with the most time first. */
export function kernelTotals({ launches, texts, times }: Timeline) {
  const { at, end, name, backend, error } = launches;
  return grouped(
    at.length,
    (row) => name[row] * texts.length + backend[row],
    (row) => ({ name: texts[name[row]], backend: texts[backend[row]], launches: 0, failed: 0, milliseconds: 0 }),
    (total, row) => {
      total.launches++;
      if (error[row] > 0) total.failed++;
      total.milliseconds += (times[end[row]] - times[at[row]]) / 1000;
    },
  ).sort((a, b) => b.milliseconds - a.milliseconds);
}

/** The texts of the notes of one kind, each with its moment. */
export function notesOf({ notes, texts }: Timeline, kind: string): { at: number; text: string }[] {
  return notes.at.flatMap((at, row) => (texts[notes.kind[row]] === kind ? { at, text: texts[notes.text[row]] } : []));
}

/** One moment in figures. Where `live` is estimated, `liveByLabel` has the exact figures. */
export function momentFigures(timeline: Timeline, at: number) {
  const live = liveAt(timeline, at);
  const liveByLabel = timeline.everyBytes ? liveAt(timeline, at, true) : undefined;
  return {
    bytes: totalOf(liveByLabel ?? live).bytes,
    milliseconds: (timeline.times[at] ?? 0) / 1000,
    live,
    liveByLabel,
  };
}

/** A whole trace in figures, as plain data. */
export function summarize(timeline: Timeline) {
  const { times, tracks, peak } = timeline;
  const milliseconds = (at: number) => (times[at] ?? 0) / 1000;
  const end = momentFigures(timeline, times.length - 1);
  return {
    everyBytes: timeline.everyBytes,
    events: times.length,
    milliseconds: milliseconds(times.length - 1),
    allocators: tracks.map(({ points, parent, isPool: _, ...track }) => ({
      ...track,
      parent: tracks[parent]?.name ?? null,
      inUse: points.inUse.at(-1) ?? 0,
      held: points.held.at(-1) ?? 0,
    })),
    peak: momentFigures(timeline, peak.at),
    leaks: end.live,
    leaksByLabel: end.liveByLabel,
    transfers: transferTotals(timeline, false),
    transfersByLabel: transferTotals(timeline, true),
    roundTrips: roundTrips(timeline),
    kernels: kernelTotals(timeline),
    recordedWarnings: notesOf(timeline, 'warning').map(({ at, text }) => ({
      message: text,
      milliseconds: milliseconds(at),
    })),
    marks: notesOf(timeline, 'mark').map(({ at, text }) => ({ label: text, milliseconds: milliseconds(at) })),
  };
}

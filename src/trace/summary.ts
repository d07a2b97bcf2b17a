// The totals of a timeline. The command line prints them and the page shows them, so this runs in both.

import type { Timeline } from './timeline.ts';

/** Users' allocations with the same label, call site and allocator. */
export interface LiveGroup {
  readonly label: string | null;
  readonly site: string | null;
  readonly allocator: string;
  readonly space: string;
  count: number;
  bytes: number;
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

/** The `most` largest groups of what users had allocated at a moment, and the totals of them all. */
export function largestAt({ ranges, texts, tracks }: Timeline, at: number, most: number) {
  const { begin, end, holder, label, site, track, bytes } = ranges;
  const firstRows = new Int32Array(begin.length);
  const counts = new Int32Array(begin.length);
  const sizes = new Float64Array(begin.length);
  const total = { groups: 0, count: 0, bytes: 0 };
  // Nearly every label has one site and one allocator, and an array finds its group far sooner than a map.
  const byLabel = new Int32Array(texts.length).fill(-1);
  const others = new Map<string, number>();
  for (let row = 0; row < begin.length && begin[row] <= at; row++) {
    if (end[row] <= at || holder[row] >= 0) continue;
    if (byLabel[label[row]] < 0) byLabel[label[row]] = total.groups;
    let index = byLabel[label[row]];
    const first = index < total.groups ? firstRows[index] : row;
    if (site[first] !== site[row] || track[first] !== track[row]) {
      const key = `${label[row]} ${site[row]} ${track[row]}`;
      index = others.get(key) ?? total.groups;
      others.set(key, index);
    }
    if (index === total.groups) firstRows[total.groups++] = row;
    counts[index]++;
    sizes[index] += bytes[row];
    total.count++;
    total.bytes += bytes[row];
  }
  const groups = largestFirst(sizes.subarray(0, total.groups), most).map((index): LiveGroup => {
    const row = firstRows[index];
    const { name, space } = tracks[track[row]];
    return {
      label: texts[label[row]] || null,
      site: texts[site[row]] || null,
      allocator: name,
      space,
      count: counts[index],
      bytes: sizes[index],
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
export function liveAt(timeline: Timeline, at: number): LiveGroup[] {
  return largestAt(timeline, at, Number.POSITIVE_INFINITY).groups;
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

/** A whole trace in figures, as plain data. */
export function summarize(timeline: Timeline) {
  const { times, tracks, peak } = timeline;
  const milliseconds = (at: number) => (times[at] ?? 0) / 1000;
  return {
    events: times.length,
    milliseconds: milliseconds(times.length - 1),
    allocators: tracks.map(({ points, parent, isPool: _, ...track }) => ({
      ...track,
      parent: tracks[parent]?.name ?? null,
      inUse: points.inUse.at(-1) ?? 0,
      held: points.held.at(-1) ?? 0,
    })),
    peak: { bytes: peak.bytes, milliseconds: milliseconds(peak.at), live: liveAt(timeline, peak.at) },
    leaks: liveAt(timeline, times.length - 1),
    transfers: transferTotals(timeline, false),
    transfersByLabel: transferTotals(timeline, true),
    kernels: kernelTotals(timeline),
    marks: notesOf(timeline, 'mark').map(({ at, text }) => ({ label: text, milliseconds: milliseconds(at) })),
  };
}

// Managed arrays that keep leaving a space and coming back, with the call behind each way.

import { framesOf, type Timeline } from './timeline.ts';

/** One way of a round trip. */
export interface Leg {
  readonly from: string;
  readonly to: string;
  /** The call that caused it, innermost first, or nothing if stacks were off. */
  readonly stack: readonly string[];
}

/** The round trips of arrays with one label that the same calls caused. */
export interface RoundTrip {
  readonly label: string | null;
  readonly out: Leg;
  readonly back: Leg;
  count: number;
  bytes: number;
}

/** Transfers of one array that follow each other in one direction. `row` is the first. */
interface Run {
  readonly row: number;
  bytes: number;
}

/** Those that moved most come first. An array that goes out and back only once has simply been used, and is left out. */
export function roundTrips(timeline: Timeline): RoundTrip[] {
  const { transfers, texts } = timeline;
  const { array, direction, label, stack, bytes } = transfers;
  const runsOf = new Map<number, Run[]>();
  array.forEach((id, row) => {
    if (id < 0) return;
    const runs = runsOf.get(id) ?? [];
    runsOf.set(id, runs);
    const last = runs.at(-1);
    if (last && direction[last.row] === direction[row]) last.bytes += bytes[row];
    else runs.push({ row, bytes: bytes[row] });
  });
  const spacesOf = ({ row }: Run) => texts[direction[row]].split(' → ');
  const legOf = (run: Run): Leg => {
    const [from, to] = spacesOf(run);
    return { from, to, stack: framesOf(timeline, stack[run.row]) };
  };
  const groups = new Map<string, RoundTrip>();
  for (const runs of runsOf.values()) {
    const trips: Run[][] = [];
    let away: Run[] = [];
    for (const run of runs) {
      const [from, to] = spacesOf(run);
      // Leaving a space again, without having come back to it, begins the trip anew.
      if (away.some((earlier) => spacesOf(earlier)[0] === from)) away = [];
      const out = away.findIndex((earlier) => spacesOf(earlier)[0] === to);
      away.push(run);
      if (out >= 0) trips.push(away.splice(0).slice(out));
    }
    if (trips.length < 2) continue;
    for (const trip of trips) {
      const [out, back] = [trip[0], trip[trip.length - 1]];
      const ways = [out, back].map(({ row }) => `${direction[row]} ${stack[row]}`).sort();
      const key = `${label[out.row]} ${ways}`;
      const group = groups.get(key) ?? {
        label: texts[label[out.row]] || null,
        out: legOf(out),
        back: legOf(back),
        count: 0,
        bytes: 0,
      };
      groups.set(key, group);
      group.count++;
      for (const run of trip) group.bytes += run.bytes;
    }
  }
  return [...groups.values()].sort((a, b) => b.bytes - a.bytes);
}

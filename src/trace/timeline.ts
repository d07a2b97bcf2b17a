// A trace as columns of numbers: what was live when, each allocator's memory over time, and the work between.
// A moment is the position of a record, and a state at a moment includes that record.

import type { SpaceName } from '../../resources/memory.ts';
import { ById } from './by-id.ts';
import { type AllocatorRecord, footprint, type Progress, type Stacked, type TraceData } from './format.ts';
import { siteOf } from './frames.ts';
import { codeOf, isPool } from './strategies.ts';

/** Columns hold whole numbers, so a weight of 1 is kept as this. */
export const WEIGHT_UNIT = 2 ** 16;

/** Rows of whole numbers, kept by column. */
export type Table<Name extends string> = Record<Name, number[]>;

/** One allocator's history. */
export interface Track {
  readonly name: string;
  readonly space: SpaceName;
  readonly strategy: string;
  readonly isPool: boolean;
  /** The parent's place among the tracks, or -1. */
  readonly parent: number;
  peakInUse: number;
  peakHeld: number;
  allocations: number;
  parentCalls: number;
  refusals: number;
  /** `own` is the part of `inUse` that users have, and not allocators stacked on it. */
  readonly points: Table<'at' | 'own' | 'inUse' | 'held'>;
}

/** Everything that the page and the other outputs draw on. Texts are positions in `texts`, where 0 is none. */
export interface Timeline {
  readonly texts: string[];
  /** Of each moment, in microseconds. */
  readonly times: number[];
  readonly tracks: Track[];
  /** Each distinct stack's frames as texts, innermost first. A `stack` is a position here, where 0 is none. */
  readonly stacks: number[][];
  /** Present if stacks were sampled. */
  readonly everyBytes: number | undefined;
  /**
   * Allocations, live from `begin` until `end`. One with a `holder` other than -1 is that track's block. `weight` is how
   * many it stands for among stacks, which is none if sampling passed it over.
   */
  readonly ranges: Table<
    'begin' | 'end' | 'track' | 'holder' | 'buffer' | 'offset' | 'bytes' | 'label' | 'site' | 'stack' | 'weight'
  >;
  /** `array` is -1 where no managed array is known. */
  readonly transfers: Table<'at' | 'direction' | 'bytes' | 'label' | 'stack' | 'array'>;
  /** A launch that never ended has the last moment as its `end`, and an `error` that says so. */
  readonly launches: Table<'at' | 'end' | 'name' | 'backend' | 'iterations' | 'error'>;
  /** Marks, warnings, evictions and refusals. */
  readonly notes: Table<'at' | 'kind' | 'text'>;
  /** The first moment at which users' live bytes were greatest. */
  readonly peak: { at: number; bytes: number };
  /** The moment at which just what was there before the trace began is live. */
  start: number;
}

/** The frames of one of a timeline's stacks. */
export function framesOf({ stacks, texts }: Timeline, stack: number): string[] {
  return stacks[stack].map((frame) => texts[frame]);
}

/** A table with these columns and no rows. */
function table<Name extends string>(...names: Name[]): Table<Name> {
  return Object.fromEntries(names.map((name) => [name, []])) as unknown as Table<Name>;
}

const inUnits = (weight: number): number => Math.min(Math.round(weight * WEIGHT_UNIT), 2 ** 52);

interface State {
  readonly record: AllocatorRecord;
  readonly index: number;
  readonly track: Track;
  own: number;
  inUse: number;
  held: number;
  /** A raw resource no longer holds what it allocated before this moment: the device was lost. */
  lostAt: number;
}

/** Goes through a trace once. */
export function timelineOf({ header, records }: TraceData, progress?: Progress): Timeline {
  const timeline: Timeline = {
    texts: [''],
    times: records.map((record) => record.t),
    tracks: [],
    stacks: [[]],
    everyBytes: header.everyBytes,
    ranges: table('begin', 'end', 'track', 'holder', 'buffer', 'offset', 'bytes', 'label', 'site', 'stack', 'weight'),
    transfers: table('at', 'direction', 'bytes', 'label', 'stack', 'array'),
    launches: table('at', 'end', 'name', 'backend', 'iterations', 'error'),
    notes: table('at', 'kind', 'text'),
    peak: { at: 0, bytes: 0 },
    start: 0,
  };
  const { texts, tracks, stacks, ranges, transfers, launches, notes, peak } = timeline;
  const textIds = new Map<string, number>();
  const stackIds = new Map<number | undefined, number>();
  const stacksByFrames = new Map([['', 0]]);
  /** Of each stack's innermost frame. */
  const sites = [0];
  const byId = new Map<number, State>();
  const states: State[] = [];
  const granules = new Map<SpaceName, number>();
  const live = new ById();
  const running = new Map<number, number>();
  let usersBytes = 0;
  let at = 0;

  const text = (value: string | undefined): number => {
    if (!value) return 0;
    let id = textIds.get(value);
    if (id === undefined) {
      id = texts.push(value) - 1;
      textIds.set(value, id);
    }
    return id;
  };
  const stackOf = ({ stack, frames }: Stacked): number => {
    if (!frames) return stackIds.get(stack) ?? 0;
    const ids = frames.map(text);
    const key = ids.join();
    if (!stacksByFrames.has(key)) {
      stacksByFrames.set(key, stacks.push(ids) - 1);
      sites.push(text(siteOf(frames[0])));
    }
    const id = stacksByFrames.get(key) as number;
    stackIds.set(stack, id);
    return id;
  };
  const note = (kind: string, value: string): void => {
    notes.at.push(at);
    notes.kind.push(text(kind));
    notes.text.push(text(value));
  };
  const change = (state: State, inUse: number, held: number): void => {
    const { track } = state;
    const { points } = track;
    state.inUse += inUse;
    state.held += held;
    const row = points.at.at(-1) === at ? points.at.length - 1 : points.at.length;
    points.at[row] = at;
    points.own[row] = state.own;
    points.inUse[row] = state.inUse;
    points.held[row] = state.held;
    track.peakInUse = Math.max(track.peakInUse, state.inUse);
    track.peakHeld = Math.max(track.peakHeld, state.held);
  };
  const count = (row: number, sign: 1 | -1): void => {
    const state = states[ranges.track[row]];
    const bytes = ranges.bytes[row];
    const holds = state.track.parent < 0 && ranges.begin[row] > state.lostAt;
    if (ranges.holder[row] < 0) state.own += sign * bytes;
    change(state, sign * bytes, holds ? sign * footprint(bytes, granules.get(state.record.space) ?? 1) : 0);
    if (ranges.holder[row] >= 0) change(states[ranges.holder[row]], 0, sign * bytes);
    else usersBytes += sign * bytes;
    if (usersBytes > peak.bytes) Object.assign(peak, { at, bytes: usersBytes });
  };
  const close = (id: number): number => {
    const row = live.get(id) as number;
    live.delete(id);
    ranges.end[row] = at;
    count(row, -1);
    return row;
  };

  for (; at < records.length; at++) {
    const record = records[at];
    if (at % 8192 === 0) progress?.(at / records.length);
    switch (record.type) {
      case 'space':
        granules.set(record.space, record.granule);
        break;
      case 'allocator': {
        const { name, space } = record;
        const parent = byId.get(record.parent ?? -1)?.index ?? -1;
        const counts = { peakInUse: 0, peakHeld: 0, allocations: 0, parentCalls: 0, refusals: 0 };
        const points = table('at', 'own', 'inUse', 'held');
        const track = { name, space, strategy: codeOf(record), isPool: isPool(record), parent, ...counts, points };
        const state = { record, index: tracks.push(track) - 1, track, own: 0, inUse: 0, held: 0, lostAt: -1 };
        states.push(state);
        byId.set(record.id, state);
        break;
      }
      case 'allocate': {
        const state = byId.get(record.allocator) as State;
        const holder = byId.get(record.holder ?? -1);
        const row = ranges.begin.push(at) - 1;
        ranges.end.push(records.length);
        ranges.track.push(state.index);
        ranges.holder.push(holder?.index ?? -1);
        ranges.buffer.push(record.buffer);
        ranges.offset.push(record.offset);
        ranges.bytes.push(record.bytes);
        ranges.label.push(text(record.label));
        const stack = stackOf(record);
        const weight = header.everyBytes && record.stack === undefined ? 0 : (record.weight ?? 1);
        ranges.site.push(text(record.site) || sites[stack]);
        ranges.stack.push(stack);
        ranges.weight.push(inUnits(weight));
        if (record.existing) timeline.start = at;
        live.set(record.id, row);
        state.track.allocations++;
        if (holder) holder.track.parentCalls++;
        if (state.track.parent < 0) state.track.parentCalls++;
        count(row, 1);
        break;
      }
      case 'free':
        close(record.id);
        break;
      case 'resize': {
        const old = close(record.id);
        const row = ranges.begin.length;
        for (const column of Object.values(ranges)) column.push(column[old]);
        ranges.begin[row] = at;
        ranges.end[row] = records.length;
        ranges.bytes[row] = record.bytes;
        if (record.stack !== undefined || record.weight !== undefined) {
          ranges.stack[row] = stackOf(record);
          ranges.site[row] = sites[ranges.stack[row]];
          ranges.weight[row] = inUnits(record.weight ?? 1);
        }
        live.set(record.newId ?? record.id, row);
        count(row, 1);
        break;
      }
      case 'refuse': {
        const { track } = byId.get(record.allocator) as State;
        track.refusals++;
        note('refusal', `${track.name} refused ${record.bytes} bytes`);
        break;
      }
      case 'call': {
        const state = byId.get(record.allocator) as State;
        if (record.call !== 'deviceLost' || state.track.parent >= 0) break;
        state.lostAt = at;
        change(state, 0, -state.held);
        note('warning', 'The GPU device was lost.');
        break;
      }
      case 'transfer':
        transfers.at.push(at);
        transfers.direction.push(text(`${record.from} → ${record.to}`));
        transfers.bytes.push(record.bytes);
        transfers.label.push(text(record.label));
        transfers.stack.push(stackOf(record));
        transfers.array.push(record.array ?? -1);
        break;
      case 'launch':
        running.set(record.id, launches.at.push(at) - 1);
        launches.end.push(records.length - 1);
        launches.name.push(text(record.name));
        launches.backend.push(text(record.backend));
        launches.iterations.push(Math.min(Math.round(record.iterations), 2 ** 50));
        launches.error.push(text('It had not finished when the trace ended.'));
        break;
      case 'complete': {
        // A launch from before the trace began has no row.
        const row = running.get(record.id);
        if (row === undefined) break;
        running.delete(record.id);
        launches.end[row] = at;
        launches.backend[row] = text(record.backend);
        launches.error[row] = text(record.error);
        break;
      }
      case 'evict':
        note('eviction', `${record.label ?? 'An array'} left ${record.space} (${record.bytes} bytes)`);
        break;
      case 'warning':
        // Leaks have a place of their own.
        if (record.code !== 'LEAK') note('warning', record.message);
        break;
      case 'mark':
        note('mark', record.label);
        break;
      case 'unpin':
      case 'fail':
      case 'stats':
      case 'end':
        break;
      default:
        record satisfies never;
    }
  }
  return timeline;
}

// The lanes of the timeline. Each reduces its rows to one value for each column of pixels, so that drawing takes
// one pass over what is in view, however many events there are.

import { formatBytes, printable } from '../../../resources/format.ts';
import { briefFrame } from '../../trace/frames.ts';
import { framesOf, type Timeline, type Track } from '../../trace/timeline.ts';
import type { Axis } from './axis.ts';
import { count, counted, duration, el, explainOnHover, GREY, PALETTE, prepare, search } from './dom.ts';

export const IN_USE = PALETTE[0];
export const LENT = '#8ea6c8';
export const HELD = '#8b95a34d';
const FAILED = '#d93636';
const NOTE_COLOURS: Record<string, string> = { mark: PALETTE[4], warning: PALETTE[1], eviction: GREY, refusal: FAILED };

/** A row of the timeline: its heading and its canvas. */
export interface Lane {
  readonly element: HTMLElement;
  draw(): void;
}

function lane(title: string, details: readonly string[], canvas: HTMLCanvasElement, draw: () => void): Lane {
  const heading = el('div', 'heading', el('b', '', title), ...details.map((detail) => el('span', '', detail)));
  heading.title = [title, ...details].join('\n');
  canvas.setAttribute('role', 'img');
  canvas.setAttribute('aria-label', heading.title);
  return { element: el('div', 'lane', heading, canvas), draw };
}

/** An allocator's memory: in use, drawn over held. Where a pixel spans many values, the lighter part is their range. */
export function memoryLane({ times, tracks }: Timeline, track: Track, axis: Axis): Lane {
  const canvas = el('canvas');
  const { at, own, inUse, held } = track.points;
  const height = own.some((bytes) => bytes > 0) ? 72 : 52;
  const draw = (): void => {
    const [context, width] = prepare(canvas, height);
    const top = Math.max(track.peakHeld, track.peakInUse, 1);
    const bar = (x: number, bytes: number, colour: string): void => {
      const size = bytes > 0 ? Math.max(1, (bytes / top) * (height - 8)) : 0;
      context.fillStyle = colour;
      context.fillRect(x, height - size, 1, size);
    };
    let [row] = axis.visible(at);
    for (let x = 0; x < width; x++) {
      let least = own[row - 1] ?? 0;
      let most = least;
      let mostInUse = inUse[row - 1] ?? 0;
      let mostHeld = held[row - 1] ?? 0;
      for (; row < at.length && axis.fractionOf(at[row]) * width <= x + 1; row++) {
        least = Math.min(least, own[row]);
        most = Math.max(most, own[row]);
        mostInUse = Math.max(mostInUse, inUse[row]);
        mostHeld = Math.max(mostHeld, held[row]);
      }
      bar(x, mostHeld, HELD);
      bar(x, mostInUse, LENT);
      bar(x, most, `${IN_USE}99`);
      bar(x, least, IN_USE);
    }
  };
  explainOnHover(canvas, (x) => {
    const moment = axis.momentAt(x / canvas.clientWidth);
    const row = search(at.length, (position) => at[position] <= moment) - 1;
    return [
      `${track.name} at ${duration(times[moment])}`,
      `${formatBytes(own[row] ?? 0)} in use`,
      inUse[row] > own[row] ? `${formatBytes(inUse[row] - own[row])} lent to allocators on it` : '',
      `${formatBytes(held[row] ?? 0)} held`,
    ];
  });
  const source =
    track.parent < 0 ? 'raw resource' : `${track.strategy.replace(/\(.*/s, '')} on ${tracks[track.parent].name}`;
  const peaks = `peak ${formatBytes(track.peakInUse)} of ${formatBytes(track.peakHeld)}`;
  return lane(track.name, [source, peaks], canvas, draw);
}

/** Things that happen, each from one moment to the same or a later one. */
interface Happenings {
  readonly rows: readonly number[];
  begin(row: number): number;
  end(row: number): number;
  colour(row: number): string;
  caption(row: number): string;
  describe(row: number): string[];
}

function eventLane(title: string, detail: string, axis: Axis, things: Happenings): Lane {
  const canvas = el('canvas');
  /** By pixel: the row drawn there, and how many begin there. */
  let owners = new Int32Array(0);
  let starts = new Int32Array(0);
  const draw = (): void => {
    const [context, width] = prepare(canvas, 34);
    owners = new Int32Array(width).fill(-1);
    starts = new Int32Array(width);
    let painted = 0;
    for (const row of things.rows) {
      const [from, to] = [axis.fractionOf(things.begin(row)), axis.fractionOf(things.end(row))];
      if (from > 1) break;
      if (to < 0) continue;
      const first = Math.min(width - 2, Math.max(0, Math.floor(from * width)));
      const last = Math.min(width, Math.max(first + 2, Math.round(to * width)));
      starts[first]++;
      // Rows come in order of their beginnings, so each pixel is filled once, however many overlap it.
      owners.fill(row, Math.max(first, painted), last);
      painted = Math.max(painted, last);
    }
    for (let x = 0, next = 1; x < width; x = next++) {
      const row = owners[x];
      if (row < 0) continue;
      while (next < width && owners[next] === row) next++;
      const size = next - x;
      context.fillStyle = things.colour(row);
      context.fillRect(x, 7, size > 4 ? size - 1 : size, 20);
      // A long bar has its caption inside, and a tick has it in the gap that follows.
      let gap = next;
      while (gap < width && owners[gap] < 0) gap++;
      const [start, room] = size > 40 ? [x + 4, size - 8] : [next + 3, gap - next - 8];
      if (room < 30) continue;
      let caption = printable(things.caption(row).slice(0, 80));
      while (context.measureText(caption).width > room) caption = `${caption.slice(0, -2)}…`;
      context.fillStyle = size > 40 ? '#fff' : getComputedStyle(canvas).color;
      context.fillText(caption, start, 17);
    }
  };
  explainOnHover(canvas, (x) => {
    const near = [0, -1, 1, -2, 2, -3, 3].map((step) => Math.floor(x) + step).find((pixel) => owners[pixel] >= 0);
    if (near === undefined) return undefined;
    const others = starts[near] > 1 ? `and ${count(starts[near] - 1)} more here: drag to zoom in` : '';
    return [...things.describe(owners[near]), others];
  });
  return lane(title, [detail], canvas, draw);
}

/** A column's rows, by the text that they have in it. */
function rowsBy(column: readonly number[]): Map<number, number[]> {
  const groups = new Map<number, number[]>();
  column.forEach((key, row) => {
    const rows = groups.get(key);
    if (rows) rows.push(row);
    else groups.set(key, [row]);
  });
  return groups;
}

/** A lane for each back end, each direction of transfer, and each kind of note. */
export function workLanes(timeline: Timeline, axis: Axis, colourOf: (label: string) => string): Lane[] {
  const { times, texts, launches, transfers, notes } = timeline;
  const kernelColours = new Map(
    [...new Set(launches.name)].map((name, k) => [name, PALETTE[(k + 2) % PALETTE.length]]),
  );
  const when = (at: number) => `at ${duration(times[at], times[at] / 1e4)}`;
  const kernels = [...rowsBy(launches.backend)].slice(0, 8).map(([backend, rows]) =>
    eventLane(`${texts[backend]} kernels`, counted(rows.length, 'launch', 'launches'), axis, {
      rows,
      begin: (row) => launches.at[row],
      end: (row) => launches.end[row],
      colour: (row) => (launches.error[row] ? FAILED : (kernelColours.get(launches.name[row]) as string)),
      caption: (row) => texts[launches.name[row]],
      describe: (row) => [
        texts[launches.name[row]],
        `${duration(times[launches.end[row]] - times[launches.at[row]])} for ${counted(launches.iterations[row], 'iteration')}`,
        when(launches.at[row]),
        texts[launches.error[row]],
      ],
    }),
  );
  const moves = [...rowsBy(transfers.direction)].map(([direction, rows]) => {
    const bytes = formatBytes(rows.reduce((sum, row) => sum + transfers.bytes[row], 0));
    return eventLane(texts[direction], `${counted(rows.length, 'transfer')}, ${bytes}`, axis, {
      rows,
      begin: (row) => transfers.at[row],
      end: (row) => transfers.at[row],
      colour: (row) => colourOf(texts[transfers.label[row]]),
      caption: (row) => texts[transfers.label[row]],
      describe: (row) => [
        texts[transfers.label[row]] || '(no label)',
        `${formatBytes(transfers.bytes[row])}, ${texts[direction]}`,
        when(transfers.at[row]),
        ...framesOf(timeline, transfers.stack[row]).slice(0, 3).map(briefFrame),
      ],
    });
  });
  const remarks = [...rowsBy(notes.kind)].map(([kind, rows]) =>
    eventLane(`${texts[kind]}s`, count(rows.length), axis, {
      rows,
      begin: (row) => notes.at[row],
      end: (row) => notes.at[row],
      colour: () => NOTE_COLOURS[texts[kind]],
      caption: (row) => texts[notes.text[row]],
      describe: (row) => [texts[notes.text[row]], when(notes.at[row])],
    }),
  );
  return [...kernels, ...moves, ...remarks];
}

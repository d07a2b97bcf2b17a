// A timeline as Chrome trace events, which Perfetto and the browsers' own profilers open.

import type { Timeline, Track } from './timeline.ts';

/** A counter with more points is thinned to about this many, keeping the extremes, or viewers would crawl. */
const MAX_POINTS = 30_000;

const PROCESS = 1;

/** The rows to show: of each run, those with the least and most in use, the most held, and the last. */
function thinned({ inUse, held }: Track['points']): number[] {
  const run = inUse.length <= MAX_POINTS ? 1 : Math.ceil((4 * inUse.length) / MAX_POINTS);
  const rows: number[] = [];
  for (let first = 0; first < inUse.length; first += run) {
    const last = Math.min(first + run, inUse.length) - 1;
    let [least, most, mostHeld] = [first, first, first];
    for (let row = first; row <= last; row++) {
      if (inUse[row] < inUse[least]) least = row;
      if (inUse[row] > inUse[most]) most = row;
      if (held[row] > held[mostHeld]) mostHeld = row;
    }
    rows.push(...[...new Set([least, most, mostHeld, last])].sort((a, b) => a - b));
  }
  return rows;
}

function* events({ times, texts, tracks, launches, transfers, notes }: Timeline): Generator<object> {
  const threads = new Map<string, number>();
  const thread = (name: string): number => threads.get(name) ?? threads.set(name, threads.size + 1).size;
  yield { ph: 'M', pid: PROCESS, name: 'process_name', args: { name: 'memferry' } };
  for (const { name, points } of tracks) {
    for (const row of thinned(points)) {
      const args = { 'in use': points.inUse[row], held: points.held[row] };
      yield { ph: 'C', pid: PROCESS, ts: times[points.at[row]], cat: 'memory', name, args };
    }
  }
  // Slices on one thread must nest, so launches that overlap go on threads of their own.
  const lanes = new Map<number, Lanes>();
  for (let row = 0; row < launches.at.length; row++) {
    const backend = launches.backend[row];
    const [ts, end] = [times[launches.at[row]], times[launches.end[row]]];
    const own = lanes.get(backend) ?? new Lanes();
    lanes.set(backend, own);
    const lane = own.take(ts, end);
    const tid = thread(`kernels: ${texts[backend]}${lane > 0 ? ` (${lane + 1})` : ''}`);
    const args = {
      backend: texts[backend],
      iterations: launches.iterations[row],
      error: texts[launches.error[row]] || undefined,
    };
    yield { ph: 'X', pid: PROCESS, tid, ts, dur: end - ts, cat: 'kernel', name: texts[launches.name[row]], args };
  }
  for (let row = 0; row < transfers.at.length; row++) {
    const name = texts[transfers.direction[row]];
    const args = { bytes: transfers.bytes[row], label: texts[transfers.label[row]] || undefined };
    yield {
      ph: 'i',
      s: 't',
      pid: PROCESS,
      tid: thread('transfers'),
      ts: times[transfers.at[row]],
      cat: 'transfer',
      name,
      args,
    };
  }
  for (let row = 0; row < notes.at.length; row++) {
    const cat = texts[notes.kind[row]];
    const place = { pid: PROCESS, tid: thread(`${cat}s`), ts: times[notes.at[row]] };
    yield { ph: 'i', s: 't', ...place, cat, name: texts[notes.text[row]] };
  }
  for (const [name, tid] of threads) yield { ph: 'M', pid: PROCESS, tid, name: 'thread_name', args: { name } };
}

/** Hands out lanes on which intervals do not overlap. Launches mostly end in the order in which they began. */
class Lanes {
  readonly #queue: [lane: number, end: number][] = [];
  #head = 0;
  #count = 0;

  take(begin: number, end: number): number {
    const oldest = this.#queue[this.#head];
    const lane = oldest && oldest[1] <= begin ? this.#queue[this.#head++][0] : this.#count++;
    this.#queue.push([lane, end]);
    return lane;
  }
}

/** The JSON text, piece by piece. */
export function* perfetto(timeline: Timeline): Generator<string> {
  let text = '{"displayTimeUnit":"ms","traceEvents":[';
  let separator = '\n';
  for (const event of events(timeline)) {
    text += separator + JSON.stringify(event);
    separator = ',\n';
    if (text.length < 2 ** 16) continue;
    yield text;
    text = '';
  }
  yield `${text}\n]}\n`;
}

// The moments of a trace that an option can name.

import { describeValue } from '../../resources/format.ts';
import { notesOf } from '../trace/summary.ts';
import type { Timeline } from '../trace/timeline.ts';
import { UsageError } from './command.ts';

const LISTED_MARKS = 10;

/** A moment, and how a sentence refers to it. */
export interface Moment {
  readonly at: number;
  readonly name: string;
}

/** Of marks with the same label, `--since` means the first and `--at` the last. */
export function findMoment(timeline: Timeline, option: 'at' | 'since', value: string): Moment {
  const { times, peak, start } = timeline;
  if (value === 'start') return { at: start, name: 'the start' };
  if (value === 'peak') return { at: peak.at, name: 'the peak' };
  if (value === 'end') return { at: Math.max(0, times.length - 1), name: 'the end' };
  const marks = notesOf(timeline, 'mark');
  const mark = marks.filter(({ text }) => text === value).at(option === 'at' ? -1 : 0);
  if (mark) return { at: mark.at, name: `the mark ${describeValue(value)}` };
  const time = /^(\d+(?:\.\d+)?) ?(m?s)$/.exec(value);
  if (time) {
    const microseconds = Math.round(Number(time[1]) * (time[2] === 's' ? 1e6 : 1e3));
    // Compared as the report prints it, so that its own figure is accepted.
    const length = ((times.at(-1) ?? 0) / 1000).toFixed(1);
    if (microseconds > Math.max(times.at(-1) ?? 0, Math.round(Number(length) * 1000))) {
      throw new UsageError(`--${option} is ${value}, but the trace ends at ${length} ms.`);
    }
    const after = times.findIndex((t) => t > microseconds);
    return { at: Math.max(0, (after < 0 ? times.length : after) - 1), name: value };
  }
  const labels = [...new Set(marks.map(({ text }) => text))];
  const listed = labels.slice(0, LISTED_MARKS).map(describeValue).join(', ');
  throw new UsageError(
    `--${option} must be start, peak, end, a time such as 1.5s or 20ms, or a mark's label, not ${describeValue(value)}. ` +
      (listed
        ? `The marks are ${listed}${labels.length > LISTED_MARKS ? ' and more' : ''}.`
        : 'The trace has no marks.'),
  );
}

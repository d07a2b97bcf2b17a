// The stacks that hold most, for a person.

import { formatBytes } from '../../resources/format.ts';
import { frameLines } from '../../resources/stack-table.ts';

/** The frames shown of each stack, unless more are needed to tell it from another. */
const SHOWN_FRAMES = 6;

/** Some live allocations of one stack. */
export interface StackTotal {
  readonly stack?: readonly string[] | undefined;
  count: number;
  bytes: number;
}

/** Adds up the totals of each stack, and lists the `most` largest. It is `''` if none has a stack. */
export function stackList(parts: readonly StackTotal[], most: number, isEstimate: boolean): string {
  const totals = new Map<readonly string[], StackTotal>();
  for (const { stack, count, bytes } of parts) {
    if (stack === undefined) continue;
    const total = totals.get(stack) ?? { count: 0, bytes: 0 };
    totals.set(stack, total);
    total.count += count;
    total.bytes += bytes;
  }
  const largest = [...totals].sort(([, a], [, b]) => b.bytes - a.bytes).slice(0, most);
  const about = isEstimate ? '~' : '';
  const entries = largest.map(([stack, { count, bytes }]) => {
    const differences = largest.map(([other]) => stack.findIndex((frame, at) => frame !== other[at]) + 1);
    const allocations = `${Math.round(count)} allocation${Math.round(count) === 1 ? '' : 's'}`;
    const frames = frameLines(stack, Math.max(SHOWN_FRAMES, ...differences));
    return `\n  ${about}${formatBytes(Math.round(bytes))} in ${about}${allocations}${frames}`;
  });
  const title = `The stacks that hold most${isEstimate ? ', estimated from samples' : ''}:`;
  return entries.length === 0 ? '' : title + entries.join('');
}

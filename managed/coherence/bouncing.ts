// Notices an array that keeps going back and forth between spaces.

import { formatBytes } from '../../resources/format.ts';
import type { SpaceName } from '../../resources/memory.ts';
import { frameLines } from '../../resources/stack-table.ts';
import { RangeSet } from '../elements/range-set.ts';
import type { Storage } from './storage.ts';

/** Six round trips: more than setting up and reading results explains. */
const MAX_HOPS = 12;

/** Enough to go once round all the spaces. */
const NAMED_HOPS = 4;
const SHOWN_FRAMES = 4;

/** `pick` and `set` move one element so that the array need not move. */
const ELEMENT_BYTES = 8;

/** The arrivals that are remembered are at most this many ranges. */
const MOST_RANGES = 128;

/** Counts a transfer as a hop if it takes away bytes that have just arrived. Fetching results or exchanging halos never does. */
export function noteMove(storage: Storage, from: SpaceName, to: SpaceName, begin: number, end: number): void {
  if (from === to || end - begin <= ELEMENT_BYTES) return;
  const last = storage.arrivals;
  const hopped = last?.space === from && last.bytes.intersects(begin, end);
  if (last?.space === to && last.bytes.count < MOST_RANGES) last.bytes.add(begin, end);
  else storage.arrivals = { space: to, bytes: new RangeSet(begin, end) };
  if (!hopped || ++storage.hops > MAX_HOPS || storage.options.internal) return;
  const { events, budgets, stacks } = storage.runtime;
  const cause = storage.hops > MAX_HOPS - NAMED_HOPS && stacks?.cause();
  if (cause) storage.hopStacks = (storage.hopStacks ?? new Map()).set(`from ${from} to ${to}`, cause);
  if (storage.hops < MAX_HOPS) return;
  const calls = [...(storage.hopStacks ?? [])].map(
    ([way, { frames }]) => `\n  It moves ${way}${frameLines(frames, SHOWN_FRAMES)}`,
  );
  const moved = formatBytes(storage.transfers.reduce((sum, total) => sum + total.bytes, 0));
  const spaces = [...new Set(storage.transfers.flatMap((total) => [total.from, total.to]))];
  const tight = spaces.find((space) => budgets[space] !== undefined);
  events.warnOnce(
    'ARRAY_BOUNCES',
    storage.name,
    `The managed array ${storage.name} keeps bouncing between ${spaces.join(' and ')}: ${moved} moved so far. ` +
      'Run the steps that use it with one policy, use read() where you only look at it and pick() or set() for ' +
      `single elements, or move only the subarray() that changes.${tight ? ` If it is being evicted, raise budgets.${tight}.` : ''}${calls.join('')}`,
  );
}

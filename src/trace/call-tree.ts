// Live bytes by stack, at a moment or as growth between two, and the tree of calls that those stacks make.

import { framesOf, type Timeline, WEIGHT_UNIT } from './timeline.ts';

/** What one stack holds, or has gained. */
export interface Holding {
  /** Innermost first. Where none was recorded, the call site, the label and the allocator stand in for it. */
  readonly stack: readonly string[];
  readonly count: number;
  readonly bytes: number;
}

/** What each stack holds at `at`, less what it held at `since`. Largest first, and without those that come to nothing. */
export function holdingsAt(timeline: Timeline, at: number, since = -1): Holding[] {
  const { ranges, texts, tracks } = timeline;
  const { begin, end, holder, stack, weight, label, site, track, bytes } = ranges;
  const sums = new Map<number | string, { row: number; count: number; bytes: number }>();
  for (let row = 0; row < begin.length && begin[row] <= Math.max(at, since); row++) {
    const change = Number(begin[row] <= at && at < end[row]) - Number(begin[row] <= since && since < end[row]);
    if (change === 0 || holder[row] >= 0 || weight[row] === 0) continue;
    const key = stack[row] || `${label[row]} ${site[row]} ${track[row]}`;
    const sum = sums.get(key) ?? { row, count: 0, bytes: 0 };
    sums.set(key, sum);
    sum.count += (change * weight[row]) / WEIGHT_UNIT;
    sum.bytes += (change * weight[row] * bytes[row]) / WEIGHT_UNIT;
  }
  const standIn = (row: number): string[] => [
    ...(site[row] ? [texts[site[row]]] : []),
    label[row] ? `'${texts[label[row]]}'` : '(no label)',
    `allocator '${tracks[track[row]].name}'`,
  ];
  return Array.from(sums.values(), ({ row, count, bytes }) => ({
    stack: stack[row] ? framesOf(timeline, stack[row]) : standIn(row),
    count: Math.round(count),
    bytes: Math.round(bytes),
  }))
    .filter(({ bytes }) => bytes !== 0)
    .sort((a, b) => b.bytes - a.bytes);
}

/** The sum of some holdings, or of anything else with a count and a size. */
export function totalOf(parts: readonly { count: number; bytes: number }[]): { count: number; bytes: number } {
  const total = { count: 0, bytes: 0 };
  for (const { count, bytes } of parts) {
    total.count += count;
    total.bytes += bytes;
  }
  return total;
}

/** A frame, with every stack that reaches it by the same calls. Its children are worked out when first asked for. */
export class CallNode {
  readonly frame: string;
  /** The root's is 0. */
  readonly depth: number;
  readonly holdings: readonly Holding[];
  readonly count: number;
  readonly bytes: number;
  readonly #innermostFirst: boolean;
  #children: CallNode[] | undefined;

  constructor(holdings: readonly Holding[], innermostFirst = false, frame = '(root)', depth = 0) {
    this.frame = frame;
    this.depth = depth;
    this.holdings = holdings;
    ({ count: this.count, bytes: this.bytes } = totalOf(holdings));
    this.#innermostFirst = innermostFirst;
  }

  /** Largest first. */
  get children(): readonly CallNode[] {
    if (this.#children) return this.#children;
    const byFrame = new Map<string, Holding[]>();
    for (const holding of this.holdings) {
      const frame = holding.stack.at(this.#innermostFirst ? this.depth : -1 - this.depth);
      if (frame !== undefined && !byFrame.get(frame)?.push(holding)) byFrame.set(frame, [holding]);
    }
    this.#children = Array.from(
      byFrame,
      ([frame, holdings]) => new CallNode(holdings, this.#innermostFirst, frame, this.depth + 1),
    ).sort((a, b) => b.bytes - a.bytes);
    return this.#children;
  }
}

// Managed arrays as snapshots and reports show them.

import { formatBytes, formatTable } from '../../resources/format.ts';
import type { SpaceName } from '../../resources/memory.ts';
import type { TransferTotal } from '../../resources/transfers.ts';
import type { Holding } from '../../strategies/runtime/runtime.ts';
import type { Storage } from '../coherence/storage.ts';

/** How many labels a report shows. A snapshot has every array. */
const MOST_ROWS = 20;

/** A managed array, as plain data. */
export interface ArraySnapshot {
  /** Its label, or else the name of the first argument that it was passed as. */
  readonly label: string | undefined;
  /** The typed array's name, such as `Float32Array`. */
  readonly type: string;
  /** The number of elements. */
  readonly length: number;
  /** The size of the whole array, counted once. */
  readonly bytes: number;
  /** The spaces that hold all its current values. */
  readonly validIn: readonly SpaceName[];
  /** The space in which it was last written. */
  readonly lastTouched: SpaceName | undefined;
  /** The file, line and column that made it, if it has a `stack`. */
  readonly site: string | undefined;
  /** The calls that made it, innermost first, if stacks are on and it was sampled. */
  readonly stack?: string[];
  /** Its memory in each space, how much of that is current, and in how many separate ranges. */
  readonly copies: readonly {
    readonly space: SpaceName;
    readonly bytes: number;
    readonly validBytes: number;
    readonly validRanges: number;
    readonly wrapped: boolean;
  }[];
  /** What it has moved, with one entry for each direction. */
  readonly transfers: readonly Readonly<TransferTotal>[];
}

/** One array, as plain data. */
export function snapshotOf(storage: Storage): ArraySnapshot {
  return {
    label: storage.label,
    type: storage.type.name,
    length: storage.bytes / storage.type.BYTES_PER_ELEMENT,
    bytes: storage.bytes,
    validIn: storage.spacesHolding(0, storage.bytes),
    lastTouched: storage.lastTouched,
    site: storage.stack?.site,
    ...(storage.stack && { stack: [...storage.stack.frames] }),
    copies: storage.copies.map(({ space, span, valid, allocation }) => ({
      space,
      bytes: span.bytes,
      validBytes: valid.size,
      validRanges: valid.count,
      wrapped: allocation === undefined,
    })),
    transfers: storage.transfers.map((total) => ({ ...total })),
  };
}

/** One array, as the owner of its copies' allocations. */
export function holdingOf({ id, label, options, bytes, stack, discarded, copies }: Storage): Holding {
  const allocations = copies.flatMap(({ allocation }) => allocation ?? []);
  return { id, label, bytes, stack, isUsers: !options.internal && !discarded, allocations };
}

/** The arrays' section of a report, with a row for each label, largest first. It is `''` if there are none. */
export function arrayTable(arrays: readonly ArraySnapshot[]): string {
  const byLabel = new Map<string | undefined, ArraySnapshot[]>();
  for (const array of arrays) {
    const group = byLabel.get(array.label) ?? [];
    byLabel.set(array.label, group);
    group.push(array);
  }
  const groups = [...byLabel.values()]
    .map((group) => ({ group, bytes: sumOf(group) }))
    .sort((a, b) => b.bytes - a.bytes);
  const rows = groups.slice(0, MOST_ROWS).map(({ group, bytes }) => {
    const transfers = group.flatMap((array) => array.transfers);
    const counts = new Map<string, number>();
    for (const { from, to, count } of transfers)
      counts.set(`${from} -> ${to}`, (counts.get(`${from} -> ${to}`) ?? 0) + count);
    return [
      group[0].label ?? '(no label)',
      common(group, ({ type, length }) => `${type}(${length})`) ?? common(group, ({ type }) => type) ?? 'various',
      common(group, ({ validIn }) => validIn.join(', ') || '-') ?? 'various',
      [...counts].map(([way, count]) => `${way} x${count}`).join(', ') || '-',
      group.length,
      formatBytes(bytes),
      formatBytes(sumOf(transfers)),
    ];
  });
  const more = groups.length > rows.length ? `\nand ${groups.length - rows.length} smaller groups` : '';
  const titles = ['Array', 'Type', 'Valid in', 'Transfers', 'Count', 'Size', 'Moved'];
  return rows.length === 0 ? '' : formatTable(titles, rows, 4) + more;
}

function sumOf(parts: readonly { readonly bytes: number }[]): number {
  return parts.reduce((sum, { bytes }) => sum + bytes, 0);
}

/** What `describe` says of each array, if that is the same for all. */
function common(arrays: readonly ArraySnapshot[], describe: (array: ArraySnapshot) => string): string | undefined {
  const first = describe(arrays[0]);
  return arrays.every((array) => describe(array) === first) ? first : undefined;
}

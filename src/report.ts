// A manager's state as tables for a person.

import { formatBytes, formatTable } from '../resources/format.ts';
import type { Runtime } from '../strategies/runtime/runtime.ts';
import { allocationTable } from './diagnostics/live.ts';
import { type AllocatorSnapshot, type Snapshot, takeSnapshot } from './snapshot.ts';

/** How many allocators a report shows. A snapshot has them all. */
const MOST_ALLOCATORS = 30;

/** Those that hold most, in the tree's order. A parent holds at least what its child does, and so is kept before it. */
function largest(allocators: readonly AllocatorSnapshot[]): AllocatorSnapshot[] {
  const kept = new Set(allocators.toSorted((a, b) => b.actualSize - a.actualSize).slice(0, MOST_ALLOCATORS));
  return allocators.filter((allocator) => kept.has(allocator));
}

function allocatorTable({ allocators }: Snapshot): string {
  const depths = new Map<string | null, number>([[null, -1]]);
  const rows = largest(allocators).map((allocator) => {
    const depth = (depths.get(allocator.parent) ?? 0) + 1;
    depths.set(allocator.name, depth);
    return [
      '  '.repeat(depth) + allocator.name,
      allocator.strategy,
      ...[allocator.currentSize, allocator.actualSize, allocator.highWatermark].map(formatBytes),
      allocator.allocationCount,
      allocator.totalAllocations,
      formatBytes(allocator.releasableSize),
      `${Math.round(allocator.fragmentation * 100)}%`,
    ];
  });
  const titles = ['Allocator', 'Strategy', 'In use', 'Held', 'Peak', 'Live', 'Total', 'Releasable', 'Fragmented'];
  const more = allocators.length > rows.length ? `\nand ${allocators.length - rows.length} that hold less` : '';
  return formatTable(titles, rows, 2) + more;
}

function spaceTable({ spaces }: Snapshot): string {
  const rows = spaces.map(({ space, currentSize, actualSize, budget }) => [
    space,
    formatBytes(currentSize),
    formatBytes(actualSize),
    budget === null ? 'none' : formatBytes(budget),
  ]);
  return formatTable(['Space', 'In use', 'Held', 'Budget'], rows, 1);
}

function transferTable({ transfers }: Snapshot): string {
  if (transfers.length === 0) return 'No transfers.';
  const rows = transfers.map(({ from, to, count, bytes }) => [`${from} -> ${to}`, count, formatBytes(bytes)]);
  return formatTable(['Transfer', 'Count', 'Bytes'], rows, 1);
}

/** The text of `rm.report()`, with each part's own section. */
export function writeReport(runtime: Runtime): string {
  const snapshot = takeSnapshot(runtime);
  const parts = [...runtime.parts.values()].map((part) => part.report?.());
  return [
    spaceTable(snapshot),
    allocatorTable(snapshot),
    allocationTable(snapshot.allocations),
    transferTable(snapshot),
    ...parts,
  ]
    .filter(Boolean)
    .join('\n\n');
}

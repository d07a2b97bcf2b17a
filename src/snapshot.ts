// A manager's state as plain data.

import type { ArraySnapshot } from '../managed/residency/inspection.ts';
import type { SpaceName } from '../resources/memory.ts';
import type { TransferTotal } from '../resources/transfers.ts';
import type { AllocatorCore } from '../strategies/allocator/core.ts';
import type { AllocatorStats } from '../strategies/heaps/statistics.ts';
import type { Runtime } from '../strategies/runtime/runtime.ts';
import { type AllocationGroup, groupAllocations } from './diagnostics/live.ts';

/** One allocator in a snapshot. */
export interface AllocatorSnapshot extends AllocatorStats {
  /** What `rm.getAllocator` finds it by. */
  readonly name: string;
  /** The space that its memory lies in. */
  readonly space: SpaceName;
  /** The parent's name, or null for a raw resource. */
  readonly parent: string | null;
  /** The strategy's name: `'resource'` for a raw resource, and `'share'` for an allocator made without one. */
  readonly strategy: string;
}

/** One space in a snapshot. Nothing is counted twice, however the pools are stacked. */
export interface SpaceSnapshot {
  /** Which space this is. */
  readonly space: SpaceName;
  /** The live bytes that users asked for. */
  readonly currentSize: number;
  /** The bytes taken from the system. */
  readonly actualSize: number;
  /** The most bytes that allocators may hold there, or null for no limit. */
  readonly budget: number | null;
}

/** One kernel on one back end in a snapshot. */
export interface KernelSnapshot {
  /** The policy's label, or else the body's name, or else where it was first launched and the start of its source. */
  readonly name: string;
  /** Where these launches ran. Under `auto`, a kernel may have an entry for each back end. An access has `'access'`. */
  readonly backend: 'seq' | 'simd' | 'threads' | 'gpu' | 'access';
  /** How many times it was launched there. */
  readonly launches: number;
  /** Their total time, transfers included. Launches that overlap each count their own. */
  readonly milliseconds: number;
}

/** What `rm.snapshot()` returns. It survives `JSON.stringify` and `structuredClone`. */
export interface Snapshot {
  /** The bytes in use and held in each space. */
  readonly spaces: SpaceSnapshot[];
  /** Every allocator, with its statistics. Each parent comes just before the allocators stacked on it. */
  readonly allocators: AllocatorSnapshot[];
  /** The live allocations, grouped by label, stack and allocator, largest first. */
  readonly allocations: AllocationGroup[];
  /** Each live managed array, with where it is valid and what it has moved. */
  readonly arrays: ArraySnapshot[];
  /** Each kernel's launches and time, with the most time first. */
  readonly kernels: KernelSnapshot[];
  /** One entry for each direction in which data has moved. Copies within a space are not transfers. */
  readonly transfers: TransferTotal[];
  /** The current device, or null. */
  readonly gpu: { readonly description: string; readonly isFallbackAdapter: boolean } | null;
}

function describeAllocator(allocator: AllocatorCore): AllocatorSnapshot {
  const { name, space, parent, strategy } = allocator;
  return { name, space, parent: parent?.name ?? null, strategy: strategy.name, ...allocator.stats() };
}

/** A space's own raw allocator comes first, and then any resources that were added to it. */
function describeSpace(resources: readonly AllocatorCore[]): SpaceSnapshot {
  // What a stacked allocator holds is also in its parent's `currentSize`.
  const currentSize = resources
    .flatMap((resource) => resource.family())
    .reduce((sum, member) => sum + member.stats().currentSize - (member.parent ? member.actualSize : 0), 0);
  const actualSize = resources.reduce((sum, resource) => sum + resource.actualSize, 0);
  const [{ space, budget }] = resources;
  return { space, currentSize, actualSize, budget: budget === Infinity ? null : budget };
}

/** Takes a snapshot, with what each part adds to it. */
export function takeSnapshot(runtime: Runtime): Snapshot {
  const resources = [...runtime.allocators.values()].filter((allocator) => !allocator.parent);
  const device = runtime.gpu.current;
  const snapshot: Snapshot = {
    spaces: [...new Set(resources.map(({ space }) => space))].map((space) =>
      describeSpace(resources.filter((resource) => resource.space === space)),
    ),
    allocators: [...resources, ...runtime.registered.allocators()]
      .flatMap((root) => root.family())
      .map(describeAllocator),
    allocations: groupAllocations(runtime),
    arrays: [],
    kernels: [],
    transfers: runtime.transfers.totals(),
    gpu: device ? { description: device.description, isFallbackAdapter: device.isFallbackAdapter } : null,
  };
  for (const part of runtime.parts.values()) Object.assign(snapshot, part.snapshot?.());
  return snapshot;
}

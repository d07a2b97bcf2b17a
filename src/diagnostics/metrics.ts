// Counters for a monitoring system. Reading them walks no allocation, free list or managed array.

import type { SpaceName } from '../../resources/memory.ts';
import type { TransferTotal } from '../../resources/transfers.ts';
import type { AllocatorCore } from '../../strategies/allocator/core.ts';
import type { ThreadSafeHeap } from '../../strategies/heaps/thread-safe-heap.ts';
import type { Runtime } from '../../strategies/runtime/runtime.ts';

/** One allocator's counters. To a parent, each block of a pool stacked on it is one allocation. */
export interface AllocatorMetrics {
  /** What `rm.getAllocator` finds it by. */
  readonly name: string;
  /** The space that its memory lies in. */
  readonly space: SpaceName;
  /** The live bytes that were asked for. */
  readonly currentSize: number;
  /** The bytes held from the parent. */
  readonly actualSize: number;
  /** The peak of `currentSize` since `resetPeaks`. */
  readonly highWatermark: number;
  /** The peak of `actualSize` since `resetPeaks`. */
  readonly actualHighWatermark: number;
  /** The live allocations. */
  readonly allocationCount: number;
  /** All allocations ever made. */
  readonly totalAllocations: number;
  /** The requests to it that failed or had to wait, after all that memferry could do to make room. */
  readonly refusals: number;
}

/** What `rm.metrics()` returns. */
export interface Metrics {
  /** Every allocator, parents before their children. */
  readonly allocators: AllocatorMetrics[];
  /** One entry for each direction in which data has moved. */
  readonly transfers: TransferTotal[];
  /** One entry for each space that managed arrays have given up copies in. */
  readonly evictions: { readonly space: SpaceName; readonly count: number; readonly bytes: number }[];
  /** One entry for each back end that has been used, and one for `'access'`. */
  readonly launches: { readonly backend: string; readonly count: number; readonly milliseconds: number }[];
}

/** Each allocator's peak as of its latest reset. */
const earlierPeaks = /* @__PURE__ */ new WeakMap<AllocatorCore, number>();

/** Completes a free that was put off, and gives the counters that the allocator shares with other threads, if any. */
function settle({ lifetime: { heap }, strategy }: AllocatorCore) {
  return strategy.name === 'threadSafe' ? (heap as Partial<ThreadSafeHeap>).ledger?.counters : undefined;
}

function metricsOf(allocator: AllocatorCore): AllocatorMetrics {
  const shared = settle(allocator)?.totals();
  const { name, space, actualSize, actualHighWatermark, refusals } = allocator;
  const { currentSize, highWatermark, totalAllocations } = shared ?? allocator;
  const allocationCount = shared?.allocationCount ?? allocator.live.size;
  return {
    name,
    space,
    currentSize,
    actualSize,
    highWatermark,
    actualHighWatermark,
    allocationCount,
    totalAllocations,
    refusals,
  };
}

/** Reads a manager's counters. */
export function readMetrics(runtime: Runtime): Metrics {
  const metrics: Metrics = {
    // Children first, since completing a free may give a block back.
    allocators: [...runtime.allocators.values()].reverse().map(metricsOf).reverse(),
    transfers: runtime.transfers.totals(),
    evictions: [],
    launches: [],
  };
  for (const part of runtime.parts.values()) Object.assign(metrics, part.metrics?.());
  return metrics;
}

/** Starts every allocator's peaks again from its present sizes. */
export function resetPeaks(runtime: Runtime): void {
  for (const allocator of [...runtime.allocators.values()].reverse()) {
    earlierPeaks.set(allocator, Math.max(metricsOf(allocator).highWatermark, peakBeforeReset(allocator)));
    settle(allocator)?.resetPeak();
    allocator.highWatermark = allocator.earlierPeak = allocator.currentSize;
    allocator.idAfterPeak = 0;
    allocator.actualHighWatermark = allocator.actualSize;
  }
}

/** The highest `highWatermark` that `resetPeaks` has wiped out. */
export function peakBeforeReset(allocator: AllocatorCore): number {
  return earlierPeaks.get(allocator) ?? 0;
}

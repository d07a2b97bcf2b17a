// The types that the public signatures are made of, for code that wraps or annotates them.

export type { AnyArray } from '../execution/algorithms/arrays.ts';
export type { AtomicIntegers, AtomicNumbers } from '../execution/body/atomic.ts';
export type { TeamExtent, TeamOperator } from '../execution/body/team.ts';
export type { IsNested } from '../execution/body/types.ts';
export type { PolicyFields } from '../execution/call/policy.ts';
export type { Contribution, OneReduction, Widened } from '../execution/call/reductions.ts';
export type { Scratch, ScratchArrays } from '../execution/call/team-shape.ts';
export type { CaptureList } from '../execution/compiler/frontend/syntax/capture.ts';
export type { AnyTypedArrayConstructor } from '../execution/compiler/program.ts';
export type { Extent } from '../execution/ranges/grid.ts';
export type { IndexSetFactory, SegmentRange } from '../execution/ranges/index-set.ts';
export type { Iterations } from '../execution/ranges/iterations.ts';
export type { IndexSource } from '../execution/ranges/list.ts';
export type { ElementOf } from '../managed/elements/element-types.ts';
export type { AxisOrder } from '../managed/elements/layout.ts';
export type { Indices, RankAfter, ViewElement } from '../managed/elements/view-types.ts';
export type { Bytes, CopyOptions, FillOptions } from '../managed/order/operations.ts';
export type { ArraySnapshot } from '../managed/residency/inspection.ts';
export type { BoundsDetails, OutOfMemoryDetails } from '../resources/errors.ts';
export type {
  AllocationEvent,
  CompleteEvent,
  DeviceLostEvent,
  EvictEvent,
  LaunchEvent,
  OutOfMemoryEvent,
  TransferEvent,
  WarningEvent,
} from '../resources/events.ts';
export type { GpuOptions } from '../resources/gpu/context.ts';
export type { Float16, TypedArrayConstructor } from '../resources/memory.ts';
export type { TransferTotal } from '../resources/transfers.ts';
export type { WasmResource } from '../resources/wasm-space.ts';
export type { BufferType } from '../strategies/allocator/views.ts';
export type { CoalesceHeuristic, PoolState } from '../strategies/heaps/coalescing.ts';
export type { FixedPoolOptions } from '../strategies/heaps/fixed-pool.ts';
export type { MixedPoolOptions } from '../strategies/heaps/mixed-pool.ts';
export type { MonotonicOptions } from '../strategies/heaps/monotonic.ts';
export type { SharedHeapStats } from '../strategies/heaps/shared-heap.ts';
export type { SlotPoolOptions } from '../strategies/heaps/slot-pool.ts';
export type { HeapStats, UsageOption } from '../strategies/heaps/strategy.ts';
export type { ThreadSafeOptions } from '../strategies/threads/thread-safe.ts';
export type { AllocationGroup } from './diagnostics/live.ts';
export type { AllocatorSnapshot, KernelSnapshot, SpaceSnapshot } from './snapshot.ts';

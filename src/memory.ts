// The public exports of the memory service.

export {
  BackendUnavailableError,
  BoundsError,
  DeviceLostError,
  InvalidAllocationError,
  KernelError,
  MemferryError,
  OutOfMemoryError,
} from '../resources/errors.ts';
export type { ManagerEvents } from '../resources/events.ts';
export type { SpaceName, TypedArray } from '../resources/memory.ts';
export { aligned } from '../strategies/aligned.ts';
export type { AllocateOptions, Allocation } from '../strategies/allocation.ts';
export type { Allocator } from '../strategies/allocator.ts';
export { type DynamicPoolOptions, dynamicPool } from '../strategies/dynamic-pool.ts';
export { fixedPool } from '../strategies/fixed-pool.ts';
export { mixedPool } from '../strategies/mixed-pool.ts';
export { monotonic } from '../strategies/monotonic.ts';
export type { ManagerOptions } from '../strategies/runtime.ts';
export { attachSharedHeap, type SharedHeap, type SharedHeapHandle, sharedHeap } from '../strategies/shared-heap.ts';
export { sizeLimit } from '../strategies/size-limit.ts';
export { slotPool } from '../strategies/slot-pool.ts';
export type { AllocatorStats } from '../strategies/statistics.ts';
export type { Heap, MemoryRange, Strategy, StrategyParent } from '../strategies/strategy.ts';
export type { Checkpoint, Leak } from './diagnostics/live.ts';
export { ResourceManager } from './resource-manager.ts';
export type { Snapshot } from './snapshot.ts';
export type { Trace, TraceOptions } from './trace/trace.ts';

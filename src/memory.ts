// The public exports of the memory service.

export type { NativeOptions } from '../execution/backends/native/options.ts';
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
export type { AllocateOptions, Allocation } from '../strategies/allocator/allocation.ts';
export type { Allocator, AllocatorHandle } from '../strategies/allocator/allocator.ts';
export type { AllocateAsyncOptions } from '../strategies/allocator/waiters.ts';
export { aligned } from '../strategies/heaps/aligned.ts';
export { type DynamicPoolOptions, dynamicPool } from '../strategies/heaps/dynamic-pool.ts';
export { fixedPool } from '../strategies/heaps/fixed-pool.ts';
export { mixedPool } from '../strategies/heaps/mixed-pool.ts';
export { monotonic } from '../strategies/heaps/monotonic.ts';
export {
  attachSharedHeap,
  type SharedHeap,
  type SharedHeapHandle,
  sharedHeap,
} from '../strategies/heaps/shared-heap.ts';
export { sizeLimit } from '../strategies/heaps/size-limit.ts';
export { slotPool } from '../strategies/heaps/slot-pool.ts';
export type { AllocatorStats } from '../strategies/heaps/statistics.ts';
export type { Heap, MemoryRange, Strategy, StrategyParent } from '../strategies/heaps/strategy.ts';
export type { ManagerOptions, StackOptions } from '../strategies/runtime/create.ts';
export { threadSafe } from '../strategies/threads/thread-safe.ts';
export { AllocatorManager, type AllocatorManagerOptions } from './allocator-manager.ts';
export type { Checkpoint, Leak } from './diagnostics/live.ts';
export type { AllocatorMetrics, Metrics } from './diagnostics/metrics.ts';
export { ResourceManager } from './resource-manager.ts';
export type { Snapshot } from './snapshot.ts';
export type { Trace, TraceOptions } from './trace/trace.ts';

// Opens, in one manager, a thread-safe allocator that another thread made.

import { describeValue } from '../../resources/format.ts';
import { HostBuffer } from '../../resources/host-space.ts';
import type { Space } from '../../resources/memory.ts';
import { originOfBuffer, watch } from '../../resources/origins.ts';
import { isSharedArrayBuffer } from '../../resources/realm.ts';
import type { Allocation } from '../allocator/allocation.ts';
import type { AllocatorHandle } from '../allocator/allocator.ts';
import type { AllocatorContext } from '../allocator/context.ts';
import type { AllocatorCore } from '../allocator/core.ts';
import type { HeapLifetime } from '../allocator/heap-lifetime.ts';
import { cannotDestroy } from '../allocator/misuse.ts';
import { type BufferOwner, isReused, markReused } from '../allocator/owners.ts';
import type { StrategyParent } from '../heaps/strategy.ts';
import { type SharedRange, ThreadSafeHeap } from '../heaps/thread-safe-heap.ts';
import { FORMAT, ThreadSafeCore, type ThreadSafeHandle } from './thread-safe.ts';

/** This thread's attached allocators. */
const attached = /* @__PURE__ */ new Set<WeakRef<AttachedCore>>();

function holderOf({ buffer, byteOffset }: ArrayBufferView): AttachedCore | undefined {
  for (const reference of attached) {
    const core = reference.deref();
    if (!core || core.destroyed) attached.delete(reference);
    else if (core.unitOf(originOfBuffer(buffer), byteOffset) !== undefined) return core;
  }
  return undefined;
}

/** Of another thread's memory, this one knows only the blocks that it has attached. */
const OWNER: BufferOwner = {
  disposed: false,
  owns: (view) => holderOf(view) !== undefined,
  findView: (view) => holderOf(view)?.runtime.findView(view),
};

/** It has no parent here: its block is all of a space of its own. Its allocations outlive it. */
class AttachedCore extends ThreadSafeCore {
  override destroy(): void {
    if (this.destroyed) this.assertUsable();
    if (this.children.size > 0) throw cannotDestroy(this);
    this.runtime.called(this, 'destroy');
    this.close('was let go of when its allocator was detached');
  }

  override allocations(holder?: HeapLifetime): Allocation[] {
    // What this thread has posted to others is no leak, and must stay theirs.
    if (this.destroyed || this.runtime.disposed) {
      for (const allocation of super.allocations()) {
        (allocation.range as SharedRange).ticket = 0;
        this.end(allocation, 'was let go of when its allocator was detached');
      }
    }
    return super.allocations(holder);
  }

  protected override leaveHeap(): void {
    this.heap.ledger.leave();
    this.resource.dispose?.();
  }
}

function spaceOf({ buffer, offset, capacity }: ThreadSafeHandle): Space {
  const memory = new HostBuffer(buffer);
  // The rest of the buffer is not this manager's to answer for.
  memory.isPooled = true;
  let stopWatching: (() => void) | undefined = watch(buffer);
  return {
    space: 'host',
    alignment: 16,
    maxBytes: capacity,
    zeroed: false,
    footprint: (bytes) => bytes,
    room: () => 0,
    allocate: () => ({ memory, offset, bytes: capacity }),
    free() {},
    dispose() {
      stopWatching?.();
      stopWatching = undefined;
    },
  };
}

/** The allocator that a handle stands for. It is made the first time. */
export function attachAllocator(runtime: AllocatorContext, given: AllocatorHandle): AllocatorCore {
  const handle = given as ThreadSafeHandle;
  if (handle?.format !== FORMAT || !isSharedArrayBuffer(handle.buffer) || !isSharedArrayBuffer(handle.ledger)) {
    throw new TypeError(
      `attachAllocator takes what an allocator's share() returned, sent by postMessage or workerData, not ${describeValue(given)}.`,
    );
  }
  const { id, capacity, ledger, buffer } = handle;
  for (const core of [...runtime.allocators.values()]) {
    if (!(core instanceof ThreadSafeCore)) continue;
    if (core.heap.id === id) return core;
    // A worker that outlives many allocators must not keep them all.
    if (core.heap.ledger.isClosed && core.children.size === 0) core.destroy();
  }
  let { name } = handle;
  for (let n = 2; runtime.allocators.has(name); n++) name = `${handle.name}-${n}`;
  const create = (parent: StrategyParent) => {
    const heap = new ThreadSafeHeap(parent, capacity, ledger);
    heap.id = id;
    heap.open();
    return heap;
  };
  const core = new AttachedCore(runtime, name, spaceOf(handle), { name: 'threadSafe', options: { capacity }, create });
  runtime.allocators.set(name, core);
  attached.add(new WeakRef(core));
  if (!isReused(originOfBuffer(buffer))) markReused(originOfBuffer(buffer), OWNER);
  return core;
}

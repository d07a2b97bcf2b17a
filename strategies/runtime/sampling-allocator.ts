// The allocator that users hold when stacks are on. A request that is not sampled goes on to the usual fast path.

import type { TypedArrayConstructor } from '../../resources/memory.ts';
import type { AllocateOptions, Allocation } from '../allocator/allocation.ts';
import { Allocator } from '../allocator/allocator.ts';
import type { AllocatorCore } from '../allocator/core.ts';
import { allocationOf } from '../allocator/owners.ts';
import { type Sample, withSample } from '../allocator/sample.ts';
import type { ArrayType } from '../allocator/views.ts';
import type { AllocateAsyncOptions } from '../allocator/waiters.ts';
import { unwrap } from './handle.ts';
import type { Stacks } from './stacks.ts';

/** Takes each stack at the way in. Its methods are short, so that the fast path can still be inlined in their caller. */
export class SamplingAllocator extends Allocator {
  declare private readonly core: AllocatorCore;

  constructor(core: AllocatorCore) {
    super(core);
    Object.defineProperty(this, 'core', { value: core });
  }

  override allocate(bytes: number, options?: AllocateOptions): Allocation {
    const { core } = this;
    const stacks = core.runtime.stacks as Stacks;
    if (stacks.skips(bytes)) return core.allocate(bytes, options);
    return allocateSampled(core, bytes, options, stacks.take(bytes, allocate));
  }

  override tryAllocate(bytes: number, options?: AllocateOptions): Allocation | undefined {
    const { core } = this;
    const stacks = core.runtime.stacks as Stacks;
    if (stacks.skips(bytes)) return super.tryAllocate(bytes, options);
    const sample = stacks.take(bytes, tryAllocate);
    const allocation = super.tryAllocate(bytes, forObservers(core, options, sample));
    return allocation && stacks.track(allocation, sample);
  }

  override allocateAsync(bytes: number, options?: AllocateAsyncOptions): Promise<Allocation> {
    const stacks = this.core.runtime.stacks as Stacks;
    const sample = stacks.skips(bytes) ? undefined : stacks.take(bytes, allocateAsync);
    // Those that are not sampled take this step too, so that the promises resolve in order.
    return super.allocateAsync(bytes, withSample(options, sample)).then((made) => stacks.track(made, sample));
  }

  override allocateArray(Type: ArrayType, length: number, options?: AllocateOptions): never {
    const { core } = this;
    const stacks = core.runtime.stacks as Stacks;
    const bytes = typeof length === 'number' ? length * ((Type as TypedArrayConstructor)?.BYTES_PER_ELEMENT ?? 1) : 0;
    if (stacks.skips(bytes)) return core.allocateArray(Type, length, options) as never;
    return allocateSampledArray(core, Type, length, options, stacks.take(bytes, allocateArray)) as never;
  }

  override deallocate(target: Allocation | ArrayBufferView): void {
    this.core.deallocate(ArrayBuffer.isView(target) ? target : unwrap(target));
  }
}

const { allocate, tryAllocate, allocateAsync, allocateArray } = SamplingAllocator.prototype;

function forObservers({ runtime }: AllocatorCore, options: AllocateOptions | undefined, sample: Sample) {
  return runtime.watched ? withSample(options, sample) : options;
}

function allocateSampled(core: AllocatorCore, bytes: number, options: AllocateOptions | undefined, sample: Sample) {
  return (core.runtime.stacks as Stacks).track(core.allocate(bytes, forObservers(core, options, sample)), sample);
}

function allocateSampledArray(
  core: AllocatorCore,
  Type: ArrayType,
  length: number,
  options: AllocateOptions | undefined,
  sample: Sample,
): ArrayBufferView {
  const array = core.allocateArray(Type, length, forObservers(core, options, sample));
  (core.runtime.stacks as Stacks).trackArray(allocationOf(array) as Allocation, sample, array);
  return array;
}

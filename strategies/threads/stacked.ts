// An allocator stacked on a thread-safe one. It belongs to one thread, but any other can free its blocks by a reset.

import { describeValue } from '../../resources/format.ts';
import type { AllocateOptions, Allocation } from '../allocator/allocation.ts';
import type { AllocatorHandle } from '../allocator/allocator.ts';
import type { AllocatorCore } from '../allocator/core.ts';
import type { ArrayType } from '../allocator/views.ts';

type Core = typeof AllocatorCore;

/** The thread-safe allocator at the bottom of a stack. */
export interface StackBase extends AllocatorCore {
  /** Whether some thread has freed the blocks that this one's stacked allocators take for theirs. */
  readonly isBehind: boolean;
  /** If so, resets those allocators. No heap of theirs may be in the middle of a call. */
  catchUp(): void;
  /** The block that holds an allocation of theirs. */
  blockOf(allocation: Allocation): Allocation | undefined;
}

const classes = /* @__PURE__ */ new WeakMap<Core, Core>();

/** The form of a class of allocator for such a stack. It is a subclass, so that other allocators check nothing. */
export function stackedCore(Plain: Core): Core {
  const Stacked = classes.get(Plain) ?? extend(Plain);
  classes.set(Plain, Stacked);
  return Stacked;
}

function extend(Plain: Core): Core {
  /** The block that each pinned allocation has pinned, which keeps other threads from reusing it. */
  const pinnedBlocks = new WeakMap<Allocation, Allocation | undefined>();

  class StackedCore extends Plain {
    readonly bottom = (this.parent as { bottom?: StackBase }).bottom ?? (this.parent as StackBase);

    override stacked(Child: Core): Core {
      return stackedCore(Child);
    }

    override tryAllocate(bytes: number, options?: AllocateOptions): Allocation | undefined {
      this.bottom.catchUp();
      return super.tryAllocate(bytes, options);
    }

    override allocateArray(Type: ArrayType, length: number, options?: AllocateOptions): ArrayBufferView {
      this.bottom.catchUp();
      return super.allocateArray(Type, length, options);
    }

    override deallocate(target: Allocation | ArrayBufferView): void {
      this.bottom.catchUp();
      super.deallocate(target);
    }

    override share(): AllocatorHandle {
      const [name, bottom] = [this, this.bottom].map(({ name }) => describeValue(name));
      throw new TypeError(`Threads cannot share ${name}, which is stacked on the threadSafe ${bottom}. Share that.`);
    }

    override isFreedElsewhere(allocation: Allocation): boolean {
      return !allocation.holder && this.bottom.isBehind;
    }

    override pinning(allocation: Allocation, on: boolean): void {
      super.pinning?.(allocation, on);
      if (on) {
        const block = this.bottom.blockOf(allocation);
        pinnedBlocks.set(allocation, block);
        block?.pin();
      } else pinnedBlocks.get(allocation)?.unpin();
    }
  }
  return StackedCore;
}

// Every strategy, alone and stacked, for the suites that run on all of them.

import {
  type Allocator,
  aligned,
  dynamicPool,
  fixedPool,
  type MemoryRange,
  mixedPool,
  monotonic,
  type ResourceManager,
  type Strategy,
  sizeLimit,
  slotPool,
  threadSafe,
} from '../../src/memory.ts';
import { KiB, MiB } from '../support/memory.ts';

/** The largest request that every stack accepts. */
export const LARGEST = 6000;

/** A user's strategy with only the two required methods. It leaves a gap before each range. */
function padded(): Strategy {
  return {
    name: 'padded',
    create(parent) {
      type Padded = MemoryRange & { block: MemoryRange };
      return {
        allocate(bytes, alignment): Padded | undefined {
          const block = parent.allocate(bytes + alignment, alignment);
          return block && { memory: block.memory, offset: block.offset + alignment, bytes, block };
        },
        free: (range) => parent.free((range as Padded).block),
      };
    },
  };
}

/** From the bottom up. */
export const STACKS: Record<string, (Strategy | undefined)[]> = {
  share: [undefined],
  dynamicPool: [dynamicPool({ firstBlockBytes: 5000 })],
  'coalescing dynamicPool': [
    dynamicPool({ firstBlockBytes: KiB, nextBlockBytes: 3000, coalesce: { blocksReleasable: 2 } }),
  ],
  monotonic: [monotonic({ capacity: 3 * MiB + 5 })],
  fixedPool: [fixedPool({ objectBytes: LARGEST })],
  mixedPool: [mixedPool()],
  slotPool: [slotPool({ slots: 4 })],
  sizeLimit: [sizeLimit({ bytes: 3 * MiB })],
  aligned: [aligned({ alignment: 512 })],
  threadSafe: [threadSafe({ capacity: 3 * MiB })],
  'pool on a threadSafe': [threadSafe({ capacity: 3 * MiB }), dynamicPool({ firstBlockBytes: 4 * KiB })],
  "a user's": [padded()],
  'share of a pool': [dynamicPool(), undefined],
  'pool on a monotonic': [monotonic({ capacity: 8 * MiB }), dynamicPool({ firstBlockBytes: 4 * KiB })],
  'five deep': [
    sizeLimit({ bytes: 16 * MiB }),
    dynamicPool(),
    aligned({ alignment: 1024 }),
    mixedPool(),
    slotPool({ slots: 2 }),
  ],
};

let made = 0;

/** The allocators of a new stack on `parent`, from the top down. */
export function build(rm: ResourceManager, parent: string | Allocator, stack: (Strategy | undefined)[]): Allocator[] {
  const allocators: Allocator[] = [];
  for (const strategy of stack)
    allocators.unshift(rm.makeAllocator(`stack ${made++}`, allocators[0] ?? parent, strategy));
  return allocators;
}

// A cache of whole GPU buffers in a few sizes, for arrays that must each have a buffer to themselves.

import { roundUp } from '../../resources/memory.ts';
import { slotPool } from './slot-pool.ts';
import type { Heap, Strategy, UsageOption } from './strategy.ts';

const SLOTS = 4096;
const SMALLEST_CLASS = 256;
/** Between one power of two and the next, so that a buffer is at most an eighth too large. */
const CLASSES = 8;

function classOf(bytes: number): number {
  return roundUp(bytes, Math.max(SMALLEST_CLASS, 2 ** Math.floor(Math.log2(bytes)) / CLASSES));
}

/** A `slotPool` whose requests are rounded up, so that a freed range also serves sizes near its own. */
export function sizeClasses(options: UsageOption = {}): Strategy {
  return {
    name: 'sizeClasses',
    options: { ...options },
    usage: options.usage,
    create(parent) {
      const slots = slotPool({ slots: SLOTS }).create(parent) as Required<Heap>;
      return {
        allocate: (bytes, alignment) =>
          slots.allocate(Math.min(classOf(bytes), Math.max(bytes, parent.maxBytes)), alignment),
        free: (range) => slots.free(range),
        release: () => slots.release(),
        stats: () => slots.stats(),
      };
    },
  };
}

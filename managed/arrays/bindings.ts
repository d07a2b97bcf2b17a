// An array's memory on the GPU, as the user's own pipelines get it.

import { type GpuMemory, roundUp } from '../../resources/memory.ts';
import type { Copy } from '../coherence/copy.ts';
import type { Region } from '../coherence/region.ts';
import type { Storage } from '../coherence/storage.ts';

/** Throws if WebGPU has no binding for the region. */
export function checkBindable({ storage, begin, length }: Region, alignment: number): void {
  if (length === 0) {
    throw new RangeError(`The managed array ${storage.name} is empty here, and WebGPU has no empty binding.`);
  }
  const offset = storage.home?.space === 'gpu' ? storage.home.offsetOf(begin) : begin;
  if (offset % alignment === 0) return;
  throw new RangeError(
    `This subarray of ${storage.name} starts at byte ${offset}, but a binding must start at a multiple of ${alignment}. Bind the whole array and pass the offset to your shader.`,
  );
}

/**
 * Gives an array a buffer to itself from its next use on. WebGPU refuses a dispatch that writes one part of a buffer
 * and uses another part in any other way.
 */
export function separate(storage: Storage): void {
  if (storage.needsOwnBuffer) return;
  storage.needsOwnBuffer = true;
  for (const copy of storage.copies) if (copy.space === 'gpu' && copy.isPooled) copy.outgrown = true;
}

/** The region in a copy. Submit memferry's commands before the user can submit theirs. */
export function bindingOf({ begin, end }: Region, copy: Copy): GPUBufferBinding {
  return {
    buffer: (copy.span.memory as GpuMemory).buffer,
    offset: copy.offsetOf(begin),
    size: roundUp(end - begin, 4),
  };
}

// The `host` space: one ArrayBuffer for each allocation.

import { formatBytes } from './format.ts';
import type { HostMemory, Space, Span } from './memory.ts';

/** Wraps a buffer as host memory. */
export function hostMemory(buffer: ArrayBufferLike): HostMemory {
  return { space: 'host', buffer, failure: undefined };
}

/** Ordinary JavaScript memory. */
export class HostSpace implements Space {
  readonly space = 'host';
  readonly alignment = 16;
  /** Some systems promise any amount and kill the process when it is used, so absurd sizes are refused here. */
  readonly maxBytes = 2 ** 37;
  readonly zeroed = true;
  readonly #made = new WeakSet<ArrayBufferLike>();

  /** Whether it made this buffer, which may since have been freed. */
  owns(buffer: ArrayBufferLike): boolean {
    return this.#made.has(buffer);
  }

  footprint(bytes: number): number {
    return bytes;
  }

  room(): number {
    return Number.POSITIVE_INFINITY;
  }

  allocate(bytes: number): Span | string {
    if (bytes > this.maxBytes) return `one host allocation is at most ${formatBytes(this.maxBytes)}`;
    try {
      const buffer = new ArrayBuffer(bytes);
      this.#made.add(buffer);
      return { memory: hostMemory(buffer), offset: 0, bytes };
    } catch (error) {
      return `the JavaScript engine refused (${(error as Error).message})`;
    }
  }

  /** The garbage collector takes the buffer once the last view of it is gone. */
  free(): void {}
}

// The `host` space: one ArrayBuffer for each allocation.

import { formatBytes } from './format.ts';
import { Itself } from './itself.ts';
import type { HostMemory, Space, Span } from './memory.ts';

/** Wraps a buffer as host memory. */
export function hostMemory(buffer: ArrayBufferLike): HostMemory {
  return { space: 'host', buffer, failure: undefined };
}

/** `new Made(buffer, token)` marks a buffer with the space that made it. */
class Made extends Itself {
  readonly #by: symbol;

  constructor(buffer: ArrayBuffer, by: symbol) {
    super(buffer);
    this.#by = by;
  }

  static by(buffer: object): symbol | undefined {
    return #by in buffer ? buffer.#by : undefined;
  }
}

/** Ordinary JavaScript memory. */
export class HostSpace implements Space {
  readonly space = 'host';
  readonly alignment = 16;
  /** Some systems promise any amount and kill the process when it is used, so absurd sizes are refused here. */
  readonly maxBytes = 2 ** 37;
  readonly zeroed = true;
  readonly #token = Symbol();

  /** Whether it made this buffer, which may since have been freed. */
  owns(buffer: ArrayBufferLike): boolean {
    return Made.by(buffer) === this.#token;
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
      new Made(buffer, this.#token);
      return { memory: hostMemory(buffer), offset: 0, bytes };
    } catch (error) {
      return `the JavaScript engine refused (${(error as Error).message})`;
    }
  }

  /** The garbage collector takes the buffer once the last view of it is gone. */
  free(): void {}
}

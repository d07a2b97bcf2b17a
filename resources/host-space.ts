// The `host` space: one ArrayBuffer for each allocation.

import { forbidTransfer } from '#platform/resources/engine';
import { InvalidAllocationError } from './errors.ts';
import { formatBytes } from './format.ts';
import { Itself } from './itself.ts';
import type { HostMemory, Space, Span } from './memory.ts';

/** One buffer in host memory. */
export class HostBuffer implements HostMemory {
  readonly space = 'host';
  readonly buffer: ArrayBufferLike;
  /** Whether a pool cuts its ranges from it. */
  isPooled = false;
  /** Whether the user has been told of its failure. */
  reported = false;
  /** Its first byte, which is gone once the buffer is detached. Asking the buffer itself is slower. */
  #probe: Uint8Array | undefined;

  constructor(buffer: ArrayBufferLike) {
    this.buffer = buffer;
  }

  get failure(): Error | undefined {
    return this.#probe === undefined || this.#probe.length > 0 ? undefined : detached();
  }

  /** For a buffer that holds more than its user's own array: forbids its transfer, or else notices one. */
  protect(): void {
    if (this.#probe !== undefined || this.buffer.byteLength === 0) return;
    this.#probe = new Uint8Array(this.buffer, 0, 1);
    forbidTransfer(this.buffer as ArrayBuffer);
  }
}

function detached(): Error {
  return new InvalidAllocationError(
    'Its buffer was detached, as by a transfer list or a BYOB read, and its data went with it. Hand over a copy, such as array.slice().',
  );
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
      return { memory: new HostBuffer(buffer), offset: 0, bytes };
    } catch (error) {
      return `the JavaScript engine refused (${(error as Error).message})`;
    }
  }

  /** The garbage collector takes the buffer once the last view of it is gone. */
  free(): void {}
}

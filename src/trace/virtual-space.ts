// A space with addresses and no bytes, for running the real strategies on a recorded workload.

import type { Memory, Space, SpaceName, Span } from '../../resources/memory.ts';
import { footprint, type SpaceRecord } from './format.ts';

/** Follows the rules that a trace gives for one of its spaces. */
export class VirtualSpace implements Space {
  readonly space: SpaceName;
  readonly zeroed = true;
  readonly alignment: number;
  maxBytes = Number.MAX_SAFE_INTEGER;
  granule = 1;
  /** Where the next range lies, or undefined to refuse it. Only `shared` has offsets other than 0. */
  place: (alignment: number, bytes: number) => number | undefined = () => 0;
  /** Hears of each new buffer, so that it can later be marked as refused by the device. */
  onMemory: ((memory: { failure: Error | undefined }) => void) | undefined;
  #used = 0;

  constructor(space: SpaceName) {
    this.space = space;
    this.alignment = space === 'gpu' ? 256 : 16;
  }

  follow({ granule, maxBytes }: SpaceRecord): void {
    this.granule = granule;
    this.maxBytes = maxBytes;
  }

  footprint(bytes: number): number {
    return footprint(bytes, this.granule);
  }

  room(): number {
    return this.space === 'shared' ? this.maxBytes - this.#used : Number.POSITIVE_INFINITY;
  }

  allocate(requested: number, alignment: number): Span | string {
    const bytes = this.footprint(requested);
    const offset = requested > Math.min(this.maxBytes, this.room()) ? undefined : this.place(alignment, requested);
    if (offset === undefined) return 'the space is full';
    const memory = { space: this.space, buffer: {}, failure: undefined };
    this.onMemory?.(memory);
    this.#used += bytes;
    return { memory: memory as unknown as Memory, offset, bytes };
  }

  free(span: Span): void {
    this.#used -= span.bytes;
  }

  /** A trace holds only the resizes that succeeded, which among raw resources only `shared` can do. */
  resize(span: Span, requested: number): boolean {
    if (this.space !== 'shared') return false;
    const bytes = this.footprint(requested);
    this.#used += bytes - span.bytes;
    (span as { bytes: number }).bytes = bytes;
    return true;
  }
}

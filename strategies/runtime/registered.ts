// Users' own buffers, known to the manager for look-up and copies, and never freed by it.

import { InvalidAllocationError } from '../../resources/errors.ts';
import { describeValue } from '../../resources/format.ts';
import { HostBuffer } from '../../resources/host-space.ts';
import { originOf, type SpaceName, type Span } from '../../resources/memory.ts';
import { watch } from '../../resources/origins.ts';
import { isArrayBuffer } from '../../resources/realm.ts';
import type { Allocation } from '../allocator/allocation.ts';
import { AllocatorCore } from '../allocator/core.ts';
import type { Runtime } from './runtime.ts';

/** Whether a value is a `GPUBuffer`. Node has no global to test against. */
export function isGpuBuffer(value: unknown): value is GPUBuffer {
  return typeof (value as GPUBuffer | undefined)?.mapAsync === 'function';
}

/** One manager's registered buffers. Each space's are in an allocator of their own, which holds no memory. */
export class Registered {
  readonly #runtime: Runtime;
  readonly #allocators = new Map<SpaceName, AllocatorCore>();
  /** The span that the next allocation stands for. */
  #next: Span | undefined;
  /** What ends the watch on each buffer in host memory. */
  readonly #watches = new Map<object, () => void>();

  constructor(runtime: Runtime) {
    this.#runtime = runtime;
  }

  allocators(): Iterable<AllocatorCore> {
    return this.#allocators.values();
  }

  /** Whether any buffer in host memory is registered. */
  get hasHostBuffers(): boolean {
    return this.#watches.size > 0;
  }

  add(buffer: ArrayBufferLike | GPUBuffer, label: string | undefined): Allocation {
    const span = this.#spanOf(buffer);
    const { space } = span.memory;
    let isOurs = this.#runtime.shared.owns(buffer as ArrayBufferLike);
    this.#runtime.allocator(space).live.forEach((allocation) => {
      isOurs ||= originOf(allocation.memory) === originOf(span.memory);
    });
    if (isOurs || this.#allocators.get(space)?.live.find({ ...span, bytes: 0 })) {
      throw new InvalidAllocationError(
        `Cannot register ${describeValue(buffer)} that the manager already knows. Use rm.findAllocation.`,
      );
    }
    this.#next = span;
    try {
      return this.#allocatorFor(space).allocate(span.bytes, { label });
    } finally {
      this.#next = undefined;
    }
  }

  #spanOf(buffer: unknown): Span {
    if (isArrayBuffer(buffer)) return { memory: new HostBuffer(buffer), offset: 0, bytes: buffer.byteLength };
    if (isGpuBuffer(buffer)) return { memory: this.#runtime.gpu.require().wrap(buffer), offset: 0, bytes: buffer.size };
    throw new TypeError(`register takes an ArrayBuffer, SharedArrayBuffer or GPUBuffer, not ${describeValue(buffer)}.`);
  }

  #allocatorFor(space: SpaceName): AllocatorCore {
    let allocator = this.#allocators.get(space);
    if (!allocator) {
      const allocate = () => {
        const span = this.#next;
        this.#next = undefined;
        if (span?.memory.space === 'host') this.#watches.set(span, watch(span.memory.buffer));
        if (span) return span;
        throw new TypeError('A registered buffer has a fixed size. Copy it into an allocation with rm.move first.');
      };
      const free = (span: object) => {
        this.#watches.get(span)?.();
        this.#watches.delete(span);
      };
      const strategy = { name: 'registered', create: () => ({ allocate, free }) };
      allocator = new AllocatorCore(
        this.#runtime,
        `registered ${space}`,
        this.#runtime.allocator(space).resource,
        strategy,
      );
      this.#allocators.set(space, allocator);
    }
    return allocator;
  }
}

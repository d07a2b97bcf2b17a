// A heap in the user's own `WebAssembly.Memory`, as a source of `host` memory. Offsets are the module's pointers.

import { checkOptions } from './checks.ts';
import { MemferryError } from './errors.ts';
import type { Events } from './events.ts';
import { describeValue } from './format.ts';
import { type Interval, IntervalTree } from './interval-tree.ts';
import { type HostMemory, roundUp, type Space, type Span } from './memory.ts';
import { watch } from './origins.ts';
import { isError } from './realm.ts';

/** A WebAssembly module's heap. */
export interface WasmResource {
  /** The module's memory, shared or not. It may grow at any time. */
  readonly memory: WebAssembly.Memory;
  /** Gives the address of `bytes` bytes, or 0 if there is no room. */
  malloc(bytes: number): number;
  /** Takes back an address that `malloc` gave. */
  free(pointer: number): void;
}

/** A user's memory, whose `buffer` is always the present one. */
export class WasmMemory implements HostMemory {
  readonly space = 'host';
  readonly failure = undefined;
  /** What has been taken from the module. The rest is the module's own. */
  readonly taken = new IntervalTree<undefined>();
  /** How often an allocation has grown it, and so emptied every typed array over it. */
  detachments = 0;
  readonly #memory: WebAssembly.Memory;

  constructor(memory: WebAssembly.Memory) {
    this.#memory = memory;
  }

  get buffer(): ArrayBufferLike {
    return this.#memory.buffer;
  }
}

/** Throws unless `resource` has a memory, a `malloc` and a `free`. It may be a module's exports. */
export function checkResource(resource: WasmResource): void {
  if (typeof resource !== 'object' || resource === null)
    checkOptions(resource, 'addResource', ['memory', 'malloc', 'free']);
  if (Object.prototype.toString.call(resource.memory) !== '[object WebAssembly.Memory]') {
    throw new TypeError(`A resource's memory must be a WebAssembly.Memory, not ${describeValue(resource.memory)}.`);
  }
  for (const name of ['malloc', 'free'] as const) {
    if (typeof resource[name] === 'function') continue;
    throw new TypeError(
      `A resource's ${name} must be a function, not ${describeValue(resource[name])}. Export it from the module.`,
    );
  }
}

/** A span, and the block from `malloc` that it lies in. */
interface Block extends Span {
  readonly whole: Interval<undefined>;
}

/** One heap. */
export class WasmSpace implements Space {
  readonly space = 'host';
  readonly alignment = 16;
  /** A size must fit a 32-bit `size_t`. */
  readonly maxBytes = 2 ** 32 - 2 ** 16;
  readonly zeroed = false;
  readonly dispose: () => void;
  readonly #name: string;
  readonly #memory: WasmMemory;
  readonly #resource: WasmResource;
  readonly #events: Events;

  constructor(name: string, resource: WasmResource, memory: WasmMemory, events: Events) {
    this.#name = describeValue(name);
    this.#resource = resource;
    this.#memory = memory;
    this.#events = events;
    this.dispose = watch(resource.memory);
  }

  footprint(bytes: number): number {
    return bytes;
  }

  room(): number {
    return Number.POSITIVE_INFINITY;
  }

  allocate(bytes: number, alignment: number): Block | string {
    // C lets malloc(0) give 0.
    const size = Math.max(bytes, 1);
    let whole = this.#malloc(size);
    if (typeof whole !== 'string' && whole.begin % alignment !== 0) {
      this.#free(whole);
      whole = this.#malloc(size + alignment - 1);
    }
    return typeof whole === 'string'
      ? whole
      : { memory: this.#memory, offset: roundUp(whole.begin, alignment), bytes, whole };
  }

  free(span: Span): void {
    this.#free((span as Block).whole);
  }

  #malloc(bytes: number): Interval<undefined> | string {
    if (bytes > this.maxBytes) return 'a WebAssembly memory holds at most 4 GiB';
    const before = this.#memory.buffer;
    let result: unknown;
    try {
      result = this.#resource.malloc(bytes);
    } catch (error) {
      return `its malloc(${bytes}) threw (${isError(error) ? error.message : describeValue(error)})`;
    }
    if (before.byteLength === 0) this.#memory.detachments++;
    if (result === 0) return `its malloc(${bytes}) returned 0, so the module's heap is full or may not grow`;
    // WebAssembly's integers come to JavaScript signed.
    const pointer = typeof result === 'number' && (result | 0) === result ? result >>> 0 : (result as number);
    const { taken, buffer } = this.#memory;
    const isInside = Number.isInteger(pointer) && pointer > 0 && pointer + bytes <= buffer.byteLength;
    if (isInside && taken.over(pointer, pointer + bytes).length === 0)
      return taken.add(pointer, pointer + bytes, undefined);
    throw new MemferryError(
      'BAD_RESOURCE',
      `malloc(${bytes}) of the resource ${this.#name} returned ${describeValue(result)}, which ${isInside ? 'overlaps a block that is in use' : `is not the address of that many bytes in its memory of ${buffer.byteLength}`}. Pass the memory, malloc and free of one module, and leave it to memferry to free what it allocates.`,
    );
  }

  #free(block: Interval<undefined>): void {
    this.#memory.taken.remove(block);
    try {
      this.#resource.free(block.begin);
    } catch (error) {
      const why = isError(error) ? error.message : describeValue(error);
      this.#events.warn('FREE_THREW', `free(${block.begin}) of the resource ${this.#name} threw: ${why}`, 'error');
    }
  }
}

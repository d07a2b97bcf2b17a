// What a user holds in place of an allocation whose stack was taken. An allocator keeps its allocations alive, so
// only an object apart from them can show, by being collected, that the user has let go.

import type { TypedArrayConstructor } from '../../resources/memory.ts';
import { Allocation } from '../allocator/allocation.ts';

const FORWARDED = ['id', 'alignment', 'memory', 'lifetime', 'range', 'holder', 'slot', 'pins', 'ending'] as const;

/** Keeps a handle from being collected while the user holds an array or a binding of its memory. */
const keepers = /* @__PURE__ */ new WeakMap<object, Allocation>();

/** Ties the life of a handle to that of `keeper`, and returns that. */
export function keptBy<T extends object>(keeper: T, handle: Allocation): T {
  keepers.set(keeper, handle);
  return keeper;
}

/** An `Allocation` to its user. It can only be read, so each way into the library must `unwrap` it. */
class Handle {
  readonly bytes: number;
  readonly offset: number;
  readonly label: string | undefined;
  readonly #inner: Allocation;

  static {
    Object.setPrototypeOf(Handle.prototype, Allocation.prototype);
    Object.defineProperty(Handle.prototype, 'constructor', { value: Allocation });
    for (const key of FORWARDED) {
      Object.defineProperty(Handle.prototype, key, {
        get(this: Handle) {
          return this.#inner[key];
        },
      });
    }
  }

  constructor(inner: Allocation) {
    this.bytes = inner.bytes;
    this.offset = inner.offset;
    this.label = inner.label;
    this.#inner = inner;
  }

  static unwrap<T>(value: T): T {
    return typeof value === 'object' && value !== null && #inner in value ? (value.#inner as T) : value;
  }

  get binding(): GPUBufferBinding {
    return keptBy(this.#inner.binding, this as unknown as Allocation);
  }

  view(Type: TypedArrayConstructor, ...more: never[]): ArrayBufferView {
    return keptBy(this.#inner.view(Type, ...more), this as unknown as Allocation);
  }

  free(): void {
    this.#inner.free();
  }

  stale(verb: string): Error {
    return this.#inner.stale(verb);
  }
}

/** A new handle on an allocation. */
export function handleOn(allocation: Allocation): Allocation {
  return new Handle(allocation) as unknown as Allocation;
}

/** The allocation that a handle stands for. Any other value is returned as it is. */
export const unwrap: <T>(value: T) => T = Handle.unwrap;

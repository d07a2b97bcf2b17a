// The arrays of a trial run: made-up contents, and what one iteration has stored over them.

import type { Element, Kernel, KernelArray } from '../../ir.ts';
import { bytesOf, isFloat } from '../../operators.ts';
import type { Alias } from '../../plan.ts';

const bytes = /* @__PURE__ */ new Uint8Array(8);
const AS = /* @__PURE__ */ (({ buffer }) =>
  ({
    i8: new Int8Array(buffer),
    u8: bytes,
    u8c: new Uint8ClampedArray(buffer),
    i16: new Int16Array(buffer),
    u16: new Uint16Array(buffer),
    i32: new Int32Array(buffer),
    u32: new Uint32Array(buffer),
    f32: new Float32Array(buffer),
    f64: new Float64Array(buffer),
  }) satisfies Record<Element, unknown>)(bytes);

/** Mixes the bits of a whole number. */
export function scramble(value: number): number {
  let hash = Math.imul(value ^ (value >>> 16) ^ 0x5bd1e995, 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return (hash ^ (hash >>> 16)) >>> 0;
}

/** Of every size, so that tests go both ways. None is negative, as many harmless races rest on that. */
function madeUp(address: number, element: Element): number {
  const hash = scramble(address);
  const size = [1, 2, 16, 4096][hash & 3];
  const value = ((hash >>> 8) / 2 ** 24) * size;
  AS[element][0] = isFloat(element) ? value : (hash & 4 ? value + 1 : value) % (element === 'i8' ? 128 : size + 1);
  return AS[element][0];
}

/** Contents by address. An array that overlaps another has an address for each byte, and any other for each element. */
export type Contents = Map<number, number>;

/** Reads and writes elements through addresses. */
export class Memory {
  /** What the running iteration has stored. */
  own: Contents = new Map();
  /** What was stored before it began. */
  earlier: Contents | undefined;
  /** What other iterations store at the worst moment, just before each read. */
  intruding: Contents | undefined;
  readonly #aliases: readonly (Alias | undefined)[];
  /** Addresses of one array are this far apart, with those of the others between. */
  readonly stride: number;

  constructor({ arrays }: Kernel, aliases: readonly (Alias | undefined)[] = []) {
    // A group is known by its first array's slot.
    const first = (group: number): number => aliases.findIndex((alias) => alias?.group === group);
    this.#aliases = aliases.map((alias) => alias && { ...alias, group: first(alias.group) });
    this.stride = arrays.length;
  }

  /** How many addresses an element has. */
  widthOf(array: KernelArray): number {
    return this.#aliases[array.slot] ? bytesOf(array.element) : 1;
  }

  /** An element's first address. */
  addressOf(array: KernelArray, index: number): number {
    const alias = this.#aliases[array.slot];
    if (!alias) return index * this.stride + array.slot;
    return (alias.byteOffset + index * bytesOf(array.element)) * this.stride + alias.group;
  }

  /** What the element held at the start. */
  initial(array: KernelArray, index: number): number {
    return madeUp(this.addressOf(array, index), array.element);
  }

  load(array: KernelArray, index: number): number {
    const address = this.addressOf(array, index);
    if (!this.#aliases[array.slot]) return this.#stored(address) ?? madeUp(address, array.element);
    madeUp(address, array.element);
    for (let k = 0; k < this.widthOf(array); k++) bytes[k] = this.#stored(address + k * this.stride) ?? bytes[k];
    return AS[array.element][0];
  }

  store(array: KernelArray, index: number, value: number): void {
    const address = this.addressOf(array, index);
    AS[array.element][0] = value;
    if (!this.#aliases[array.slot]) this.own.set(address, AS[array.element][0]);
    else for (let k = 0; k < this.widthOf(array); k++) this.own.set(address + k * this.stride, bytes[k]);
  }

  #stored(address: number): number | undefined {
    return this.intruding?.get(address) ?? this.own.get(address) ?? this.earlier?.get(address);
  }
}

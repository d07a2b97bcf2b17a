// The handle that a user holds on an array that moves between spaces by itself.

import { checkCount, checkOptions } from '../../resources/checks.ts';
import { BoundsError, InvalidAllocationError } from '../../resources/errors.ts';
import { describeValue } from '../../resources/format.ts';
import type { SpaceName } from '../../resources/memory.ts';
import { endLoansOf } from '../coherence/loans.ts';
import { Region } from '../coherence/region.ts';
import { SPACES, Storage, type StorageOptions } from '../coherence/storage.ts';
import { type ElementOf, type TypedArray, type TypedArrayConstructor, zeros } from '../elements/element-types.ts';
import { type Residency, residencyOf } from '../residency/residency.ts';
import { cloneInto } from './cloning.ts';
import { pick, set } from './element-access.ts';
import { lend } from './lending.ts';
import { evict, prefetch, resize, touch } from './whole-array.ts';

/** No engine makes a longer typed array everywhere. */
export const MAX_LENGTH = 2 ** 32;

/** How `write` treats the values that the array has now. */
export interface WriteOptions {
  /** You will write every element, so the old values are not fetched. This also revives an array that was lost. */
  readonly discard?: boolean;
}

/** `T` in host memory, which is an `ArrayBuffer` as `ImageData` and `Blob` demand, unless `T` is known to wrap a shared one. */
export type OnHost<T extends TypedArray> = (T['buffer'] extends SharedArrayBuffer ? unknown : ReturnType<T['slice']>) &
  T;

/** The spaces whose memory a user can be given. */
export const LENDING_SPACES = ['host', 'shared', 'gpu'] as const;

/** `Symbol.dispose`, or the key that compilers use for `using` where the engine has none. */
const DISPOSE: typeof Symbol.dispose = Symbol.dispose ?? /* @__PURE__ */ (Symbol.for('Symbol.dispose') as never);

let currentRegion: (array: ManagedArray) => Region;

/**
 * An array with a copy in each space where it is used. It knows which parts of each copy are current, and
 * moves only what is missing. Every method takes effect in the order it was called, launches included.
 */
export class ManagedArray<T extends TypedArray = TypedArray> {
  /** An element, for a kernel's body that captures the array. Elsewhere indexing throws: use `read`, `write`, `pick` or `set`. */
  [index: number]: ElementOf<T>;

  #region: Region;
  readonly #owns: boolean;
  #released = false;

  static {
    currentRegion = (array) => array.#current();
    // At the end of the prototype chain, a proxy sees only the keys that no member has.
    const refuseIndex = (key: string | symbol, array: object): void => {
      if (typeof key !== 'string' || String(Number(key)) !== key || !(#region in array)) return;
      throw new TypeError(
        `The managed array ${array.#region.storage.name} can be indexed only inside a kernel, as its values may be elsewhere. Index what \`await read()\` or \`await write()\` gives, or use \`await pick(${key})\` and \`await set(${key}, value)\`.`,
      );
    };
    const traps: ProxyHandler<object> = {
      get(target, key, array) {
        refuseIndex(key, array);
        return Reflect.get(target, key, array);
      },
      set(target, key, value, array) {
        refuseIndex(key, array);
        return Reflect.set(target, key, value, array);
      },
    };
    Object.setPrototypeOf(ManagedArray.prototype, new Proxy({}, traps));
  }

  /** @internal */
  constructor(region: Region, owns: boolean) {
    this.#region = region;
    this.#owns = owns;
  }

  /** The number of elements. */
  get length(): number {
    return this.#region.length;
  }

  /** The size of its elements together, in bytes, however many copies it has. */
  get byteLength(): number {
    return this.#region.end - this.#region.begin;
  }

  /** The typed array that it is inside a body, such as `Float32Array`. */
  get type(): TypedArrayConstructor<T> {
    return this.#region.type as TypedArrayConstructor<T>;
  }

  /** The label that it was made with, which names it in events, reports and errors. */
  get label(): string | undefined {
    return this.#region.label;
  }

  /** The spaces that hold all its current values, as of the work that has started so far. */
  get validIn(): SpaceName[] {
    const { storage, anchor, begin, end } = this.#region;
    return anchor.freed || anchor.wraps?.live === false ? [] : storage.spacesHolding(begin, end);
  }

  /** The space in which the array, or any subarray of it, was last written. */
  get lastTouched(): SpaceName | undefined {
    return this.#region.storage.lastTouched;
  }

  /**
   * The current values, to look at: in host memory (for a wrapped array, that very array), in the shared
   * memory, or as a binding for your own pipelines. Good until the next launch that uses the array.
   */
  read(space?: 'host'): Promise<OnHost<T>>;
  /** The current values, to look at, in host or shared memory. Good until the next launch that uses the array. */
  read(space?: 'host' | 'shared'): Promise<T>;
  /** The current values, as a binding for your own pipelines to read. Submit them before the array's next launch. */
  read(space: 'gpu'): Promise<GPUBufferBinding>;
  async read(space: unknown = 'host'): Promise<unknown> {
    return lend(this.#current(), checkSpace(space, LENDING_SPACES), 'read', false);
  }

  /** Like `read`, but to change: the copies in other spaces become stale. */
  write(options?: WriteOptions): Promise<OnHost<T>>;
  /** The values in host memory, to change until the array's next launch. Its other copies become stale. */
  write(space: 'host', options?: WriteOptions): Promise<OnHost<T>>;
  /** The values in host or shared memory, to change until the array's next launch. Its other copies become stale. */
  write(space?: 'host' | 'shared', options?: WriteOptions): Promise<T>;
  /** A binding for your own pipelines to change, until the array's next launch. Its other copies become stale. */
  write(space: 'gpu', options?: WriteOptions): Promise<GPUBufferBinding>;
  async write(first: unknown = 'host', second: WriteOptions = {}): Promise<unknown> {
    const [space, options] = typeof first === 'object' ? ['host', first as WriteOptions] : [first, second];
    checkOptions(options, 'write', ['discard']);
    return lend(this.#current(), checkSpace(space, LENDING_SPACES), 'write', options.discard === true);
  }

  /** Says that you changed the host array yourself, so that it alone is current. */
  touch(): void {
    const { runtime } = this.#region;
    touch(this.#current())?.catch((error: Error) => runtime.events.warn('TOUCH_FAILED', error.message));
  }

  /** One element, without moving the array. */
  async pick(index: number): Promise<ElementOf<T>> {
    return pick(this.#current(), this.#checkIndex(index)) as ElementOf<T>;
  }

  /** Stores one element, without moving the array. */
  async set(index: number, value: ElementOf<T>): Promise<void> {
    const region = this.#current();
    const element = zeros(region.type, 1);
    if (typeof value !== typeof element[0]) {
      throw new TypeError(
        `An element of ${region.storage.name} is a ${typeof element[0]}, not ${describeValue(value)}.`,
      );
    }
    element[0] = value;
    return set(region, this.#checkIndex(index), element);
  }

  /** Elements [begin, end), sharing this array's data. Negative positions count from the end. */
  subarray(begin = 0, end: number = this.length): ManagedArray<T> {
    const region = this.#current();
    const position = (value: number, what: string) => {
      checkCount(value, what, -region.length, region.length);
      return value < 0 ? value + region.length : value;
    };
    const from = position(begin, "A subarray's begin");
    const to = position(end, "A subarray's end");
    if (to < from) throw new RangeError(`A subarray cannot end at ${to}, before it begins at ${from}.`);
    return new ManagedArray(region.slice(from, to), false);
  }

  /** Makes the array valid in a space ahead of its use there. */
  async prefetch(space: SpaceName): Promise<void> {
    return prefetch(this.#current(), checkSpace(space, SPACES));
  }

  /** Ends the whole array's loans and frees its copy in a space, having saved what only that copy holds. Wrapped memory stays. */
  async evict(space: SpaceName): Promise<void> {
    return evict(this.#current(), checkSpace(space, SPACES));
  }

  /**
   * Changes the length at once, keeping the values that still fit and adding zeros. A wrapped array moves
   * to memory of its own. Subarrays and views go on working while they lie inside the array.
   */
  async resize(length: number): Promise<void> {
    const region = this.#current();
    const { storage, anchor, type } = region;
    checkCount(length, 'length', 0, MAX_LENGTH);
    if (!this.#owns)
      throw new TypeError(`A subarray of ${storage.name} cannot be resized. Resize the array, or a clone.`);
    if (!storage.isIntact) storage.check();
    this.#region = new Region(storage, anchor, type, 0, length);
    if (length !== region.length) anchor.wraps = undefined;
    anchor.bytes = this.#region.end;
    return resize(region, anchor.bytes);
  }

  /** A new array with the same values, label and allocators, made in the space where the values are. */
  async clone(): Promise<ManagedArray<T>> {
    const region = this.#current();
    const { runtime, options } = region.storage;
    const clone = newArray<T>(residencyOf(runtime), region.type, region.length, options);
    try {
      await cloneInto(region, clone.#region);
    } catch (error) {
      clone.free();
      throw error;
    }
    return clone;
  }

  /**
   * Gives back the array's memory once the work already called on it has finished. Wrapped memory is left
   * as it is. On a subarray this ends only that handle and its loans.
   */
  free(): void {
    const { storage, anchor } = this.#region;
    if (this.#released) throw new InvalidAllocationError(`The managed array ${storage.name} was freed twice.`);
    this.#released = true;
    if (this.#owns) {
      anchor.freed = true;
      residencyOf(storage.runtime).discard(storage);
    } else endLoansOf(this.#region);
  }

  /** Frees the array at the end of a `using` block, unless it has been freed already. */
  [DISPOSE](): void {
    if (!this.#released) this.free();
  }

  /** @internal For `console.log` in Node. */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    const label = this.label === undefined ? '' : ` ${describeValue(this.label)}`;
    const state = this.#released || this.#region.anchor.freed ? 'freed' : `valid in [${this.validIn.join(', ')}]`;
    return `ManagedArray${label} ${this.type.name}(${this.length}) ${state}`;
  }

  #current(): Region {
    const region = this.#region;
    const { storage, anchor } = region;
    storage.runtime.assertOpen();
    if (this.#released || anchor.freed) {
      throw new InvalidAllocationError(`The managed array ${storage.name} was used after free().`);
    }
    if (anchor.wraps !== undefined && !anchor.wraps.live) {
      const { message } = anchor.wraps.stale('use');
      throw new InvalidAllocationError(
        `The managed array ${storage.name} died with the memory that it wraps. ${message}`,
      );
    }
    if (region.end > anchor.bytes) {
      throw new InvalidAllocationError(
        `This subarray of ${storage.name} ends at element ${region.end / region.elementBytes}, but the array was resized to ${anchor.bytes / region.elementBytes}. Take a new subarray.`,
      );
    }
    return region;
  }

  #checkIndex(index: number): number {
    if (typeof index !== 'number') throw new TypeError(`An index must be a number, not ${describeValue(index)}.`);
    const { length, label, storage } = this.#region;
    if (Number.isInteger(index) && index >= 0 && index < length) return index;
    const message = `Index ${index} is outside ${this.#owns ? '' : 'a subarray of '}${storage.name}, whose indices are the whole numbers in [0, ${length}).`;
    throw new BoundsError(message, { array: label, index, length });
  }
}

/** The elements that an array names now. Throws if it was freed, or cut off by a resize. */
export function regionOf(array: ManagedArray): Region {
  return currentRegion(array);
}

/** A handle on a region that does not own it. */
export function arrayOver<T extends TypedArray>(region: Region): ManagedArray<T> {
  return new ManagedArray(region, false);
}

/** A new array of zeros, which has no memory until it is used. */
export function newArray<T extends TypedArray>(
  residency: Residency,
  type: TypedArrayConstructor,
  length: number,
  options: StorageOptions,
): ManagedArray<T> {
  residency.runtime.assertOpen();
  const bytes = length * type.BYTES_PER_ELEMENT;
  const storage = new Storage(residency, type, bytes, options);
  const anchor = { bytes, freed: false };
  storage.zeros.add(0, bytes);
  residency.adopt(storage, anchor);
  return new ManagedArray(new Region(storage, anchor, type, 0, length), true);
}

/** Returns `space` if it is one of these. */
export function checkSpace<Space extends SpaceName>(space: unknown, allowed: readonly Space[]): Space {
  if (allowed.includes(space as Space)) return space as Space;
  const message = `The space must be one of ${allowed.map(describeValue).join(', ')}, not ${describeValue(space)}.`;
  throw typeof space === 'string' ? new RangeError(message) : new TypeError(message);
}

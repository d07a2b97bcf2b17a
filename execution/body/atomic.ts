// The `atomic` argument as plain JavaScript. Compiled kernels turn its calls into the target's own atomics.

import { isSharedArrayBuffer } from '../../resources/realm.ts';

/** An array whose elements take every atomic operation. */
export type AtomicIntegers = Int8Array | Uint8Array | Int16Array | Uint16Array | Int32Array | Uint32Array;

/** An array whose elements take `add`, `sub`, `min`, `max` and `exchange`. */
export type AtomicNumbers = AtomicIntegers | Float32Array | Float64Array;

/** Updates of one element that other iterations cannot interrupt. Each returns the old value. */
export interface Atomic {
  /** Adds `value` to `array[index]`, and returns the old value. */
  add(array: AtomicNumbers, index: number, value: number): number;
  /** Subtracts `value` from `array[index]`, and returns the old value. */
  sub(array: AtomicNumbers, index: number, value: number): number;
  /** Stores the lesser of `array[index]` and `value`, and returns the old value. */
  min(array: AtomicNumbers, index: number, value: number): number;
  /** Stores the greater of `array[index]` and `value`, and returns the old value. */
  max(array: AtomicNumbers, index: number, value: number): number;
  /** Stores `array[index] & value`, and returns the old value. */
  and(array: AtomicIntegers, index: number, value: number): number;
  /** Stores `array[index] | value`, and returns the old value. */
  or(array: AtomicIntegers, index: number, value: number): number;
  /** Stores `array[index] ^ value`, and returns the old value. */
  xor(array: AtomicIntegers, index: number, value: number): number;
  /** Stores `value` in `array[index]`, and returns the old value. */
  exchange(array: AtomicNumbers, index: number, value: number): number;
  /** Stores `replacement` only if `array[index]` equals `expected`, and returns the old value either way. */
  compareExchange(array: AtomicIntegers, index: number, expected: number, replacement: number): number;
}

/** An atomic update outside its array. Where bounds are checked, the launch reports it as a `BoundsError`. */
export class AtomicIndexError extends RangeError {
  readonly array: AtomicNumbers;
  readonly index: number;

  constructor(array: AtomicNumbers, index: number) {
    super(`An atomic update asked for index ${index} of an array of ${array.length} elements.`);
    this.array = array;
    this.index = index;
  }
}

/** One element of an array's type, and the same bytes as an integer that `Atomics` accepts. */
interface Cell {
  readonly value: AtomicNumbers;
  readonly bits: Int32Array | BigInt64Array;
}

type ArrayType = new (buffer: ArrayBufferLike, byteOffset?: number, length?: number) => AtomicNumbers;

const cells = /* @__PURE__ */ new Map<unknown, Cell>();
const bitViews = /* @__PURE__ */ new WeakMap<AtomicNumbers, Int32Array | BigInt64Array>();

/** Set while a body runs on arrays that no other thread can touch. */
let isAlone = false;

/** Says whether that is so from now on, and gives what was said before. Asking each array is far slower than an addition. */
export function setAlone(alone: boolean): boolean {
  const before = isAlone;
  isAlone = alone;
  return before;
}

function cellFor(array: AtomicNumbers): Cell {
  let cell = cells.get(array.constructor);
  if (cell === undefined) {
    const bytes = new ArrayBuffer(8);
    const bits = array.BYTES_PER_ELEMENT === 8 ? new BigInt64Array(bytes) : new Int32Array(bytes);
    cell = { value: new (array.constructor as ArrayType)(bytes), bits };
    cells.set(array.constructor, cell);
  }
  return cell;
}

function isFloat(array: AtomicNumbers): boolean {
  const type = array[Symbol.toStringTag];
  return type === 'Float32Array' || type === 'Float64Array';
}

/** Only an array in shared memory can be seen by another thread. */
function isShared(array: AtomicNumbers): boolean {
  return !isAlone && isSharedArrayBuffer(array.buffer);
}

function updateSharedFloat(array: AtomicNumbers, index: number, operand: number, combine: Combine): number {
  let bits = bitViews.get(array);
  if (bits === undefined) {
    const Bits = array.BYTES_PER_ELEMENT === 8 ? BigInt64Array : Int32Array;
    bits = new Bits(array.buffer as ArrayBuffer, array.byteOffset, array.length);
    bitViews.set(array, bits);
  }
  // Comparing bits, not values, lets the exchange succeed on a NaN. The casts only pick an overload.
  const words = bits as Int32Array;
  const cell = cellFor(array);
  for (;;) {
    const seen = Atomics.load(words, index);
    cell.bits[0] = seen;
    const old = cell.value[0];
    cell.value[0] = combine(old, operand);
    if (Atomics.compareExchange(words, index, seen, cell.bits[0] as number) === seen) return old;
  }
}

type Combine = (old: number, operand: number) => number;

function update(array: AtomicNumbers, index: number, value: number, combine: Combine): number {
  const old = array[index];
  if (old === undefined) {
    throw new AtomicIndexError(array, index);
  }
  const operand = asElement(array, value);
  if (!isShared(array)) {
    array[index] = combine(old, operand);
    return old;
  }
  if (isFloat(array)) return updateSharedFloat(array, index, operand, combine);
  for (let seen = old; ; ) {
    const found = Atomics.compareExchange(array as Int32Array, index, seen, combine(seen, operand));
    if (found === seen) return seen;
    seen = found;
  }
}

/** The value as the array would store it, which is how `Atomics` and every compiled target take an operand. */
function asElement(array: AtomicNumbers, value: number): number {
  const cell = cellFor(array).value;
  cell[0] = value;
  return cell[0];
}

function integers(array: AtomicNumbers, name: string): AtomicNumbers {
  if (isFloat(array)) {
    throw new TypeError(
      `atomic.${name} needs an integer array, but got a ${array[Symbol.toStringTag]}. Floats take add, sub, min, max and exchange.`,
    );
  }
  return array;
}

/** `update` for sums, which are nearly all that bodies ask for, in a form that an engine can inline. */
function accumulate(array: AtomicNumbers, index: number, value: number, sign: 1 | -1): number {
  const old = array[index];
  if (isAlone === true && old !== undefined) {
    // An engine folds these tests away. An array from another realm fails them all, and is only slower.
    if (array instanceof Float64Array) array[index] = old + sign * value;
    else if (array instanceof Float32Array) array[index] = old + sign * Math.fround(value);
    else if (array instanceof Int32Array || array instanceof Uint32Array) array[index] = old + sign * (value | 0);
    else update(array, index, value, sign === 1 ? add : sub);
    return old;
  }
  return update(array, index, value, sign === 1 ? add : sub);
}

const add: Combine = (a, b) => a + b;
const sub: Combine = (a, b) => a - b;
const and: Combine = (a, b) => a & b;
const or: Combine = (a, b) => a | b;
const xor: Combine = (a, b) => a ^ b;
const replace: Combine = (_, b) => b;

/** Pass this in a launch's arguments to update elements that several iterations share. */
export const atomic: Atomic = /* @__PURE__ */ Object.freeze({
  add: (array, index, value) => accumulate(array, index, value, 1),
  sub: (array, index, value) => accumulate(array, index, value, -1),
  min: (array, index, value) => update(array, index, value, Math.min),
  max: (array, index, value) => update(array, index, value, Math.max),
  and: (array, index, value) => update(integers(array, 'and'), index, value, and),
  or: (array, index, value) => update(integers(array, 'or'), index, value, or),
  xor: (array, index, value) => update(integers(array, 'xor'), index, value, xor),
  exchange: (array, index, value) => update(array, index, value, replace),
  compareExchange(array, index, expected, replacement) {
    const wanted = asElement(integers(array, 'compareExchange'), expected);
    return update(array, index, replacement, (old, next) => (old === wanted ? next : old));
  },
} satisfies Atomic);

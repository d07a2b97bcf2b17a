// Seeded arrays for the tests of scan and sort.

import type { TypedArray } from 'memferry';

export type ArrayType = { new (length: number): TypedArray; readonly BYTES_PER_ELEMENT: number; readonly name: string };

export const NARROW: ArrayType[] = [Int8Array, Uint8Array, Uint8ClampedArray, Int16Array, Uint16Array];
export const WORDS: ArrayType[] = [Int32Array, Uint32Array, Float32Array];
export const WIDE: ArrayType[] = [Float64Array, BigInt64Array, BigUint64Array];

/** Gives 32 new bits at each call. */
export function generator(seed: number): () => number {
  let state = Math.imul(seed + 1, 0x9e3779b1) | 1;
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return state >>> 0;
  };
}

export const bytesOf = (array: TypedArray): Uint8Array =>
  new Uint8Array(array.buffer, array.byteOffset, array.byteLength);

/** Any bit pattern at all, so floats include NaNs of both signs and subnormals. */
export function randomBits(type: ArrayType, length: number, seed = 1): TypedArray {
  const array = new type(length);
  const next = generator(seed);
  const bytes = bytesOf(array);
  for (let k = 0; k < bytes.length; k++) bytes[k] = next() >>> 24;
  return array;
}

/** Where two arrays first differ in their bits, in words that a failed test can show, or undefined. */
export function difference(actual: TypedArray, expected: TypedArray): string | undefined {
  if (actual.byteLength !== expected.byteLength) return `${actual.length} elements, not ${expected.length}`;
  const [a, b] = [bytesOf(actual), bytesOf(expected)];
  for (let k = 0; k < a.length; k++) {
    if (a[k] === b[k]) continue;
    const i = Math.floor(k / actual.BYTES_PER_ELEMENT);
    return `element ${i} of ${actual.length} in a ${actual.constructor.name} is ${actual[i]}, not ${expected[i]}`;
  }
  return undefined;
}

// The typed arrays that can be managed, and how to tell which one a value is.

import type { TypedArray, TypedArrayConstructor } from '../../resources/memory.ts';

export type { TypedArray, TypedArrayConstructor };

/** What one element of `T` is in JavaScript. */
export type ElementOf<T extends TypedArray> = T extends BigInt64Array | BigUint64Array ? bigint : number;

const TYPES: Readonly<Record<string, TypedArrayConstructor | undefined>> = {
  Int8Array,
  Uint8Array,
  Uint8ClampedArray,
  Int16Array,
  Uint16Array,
  Int32Array,
  Uint32Array,
  Float16Array: (globalThis as { Float16Array?: TypedArrayConstructor }).Float16Array,
  Float32Array,
  Float64Array,
  BigInt64Array,
  BigUint64Array,
};

/** Whether `value` is a typed array of a supported type, from any realm. */
export function isTypedArray(value: unknown): value is TypedArray {
  return ArrayBuffer.isView(value) && TYPES[(value as TypedArray)[Symbol.toStringTag]] !== undefined;
}

/** The built-in constructor of `array`, also where it is a `Buffer`, another subclass, or from another realm. */
export function typeOf<T extends TypedArray>(array: T): TypedArrayConstructor<T> {
  return TYPES[array[Symbol.toStringTag]] as TypedArrayConstructor<T>;
}

/** The built-in constructor that `value` is or extends, if any. */
export function builtInType(value: unknown): TypedArrayConstructor | undefined {
  for (let type = value; typeof type === 'function'; type = Object.getPrototypeOf(type)) {
    if ('BYTES_PER_ELEMENT' in type && Object.hasOwn(TYPES, type.name)) return TYPES[type.name];
  }
  return undefined;
}

/** `length` elements of `type` over `buffer`, which may be shared. */
export function arrayAt(
  type: TypedArrayConstructor,
  buffer: ArrayBufferLike,
  byteOffset: number,
  length: number,
): TypedArray {
  return new type(buffer as ArrayBuffer, byteOffset, length);
}

/** A new array of zeros. */
export function zeros(type: TypedArrayConstructor, length: number): TypedArray {
  return new (type as unknown as new (length: number) => TypedArray)(length);
}

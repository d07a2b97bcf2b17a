// The kinds of array that can be laid over an allocation: typed arrays, Node's Buffer, and DataView.

import { describeValue } from '../../resources/format.ts';
import type { SpaceName, TypedArrayConstructor } from '../../resources/memory.ts';

/** Node's `Buffer`, as a value. It is described by its shape, so that these types do not need Node's. */
export interface BufferType<T extends Uint8Array = Uint8Array> {
  /** Tells it from the typed arrays' constructors. */
  isBuffer(value: unknown): boolean;
  /** Gives the type of its arrays. */
  allocUnsafe(size: number): T;
}

/** Any of the three kinds, as a value. */
export type ArrayType = TypedArrayConstructor | BufferType | DataViewConstructor;

type Maker = Partial<BufferType> &
  TypedArrayConstructor & {
    from(buffer: ArrayBufferLike, offset: number, length: number): Uint8Array;
  };

/** The size of a type's elements. */
export function elementBytes(Type: ArrayType): number {
  const bytes = (Type as Maker)?.BYTES_PER_ELEMENT;
  if (typeof Type === 'function') {
    if (typeof bytes === 'number') return bytes;
    if ((Type as DataViewConstructor).prototype?.[Symbol.toStringTag] === 'DataView') return 1;
  }
  throw new TypeError(
    `Expected a typed-array constructor such as Float32Array, or Buffer or DataView, not ${describeValue(Type)}.`,
  );
}

/** An array over part of a buffer. Calling `Buffer` itself is deprecated, and prints a warning. */
export function makeView(Type: ArrayType, buffer: ArrayBufferLike, offset: number, length: number): ArrayBufferView {
  return (Type as Maker).isBuffer === undefined
    ? new (Type as Maker)(buffer as ArrayBuffer, offset, length)
    : (Type as Maker).from(buffer, offset, length);
}

/** The error for a typed array over memory that JavaScript cannot address. */
export function noViews(space: SpaceName): TypeError {
  return new TypeError(`Memory in the '${space}' space cannot be a typed array. Read and write with rm.copy instead.`);
}

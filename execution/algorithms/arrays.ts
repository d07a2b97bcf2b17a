// The arrays that an algorithm is given: their checks, and what their element types mean.

import { ManagedArray } from '../../managed/arrays/managed-array.ts';
import { type Operand, operandOf } from '../../managed/arrays/operand.ts';
import { aliasesOf } from '../../managed/coherence/aliases.ts';
import { Region } from '../../managed/coherence/region.ts';
import {
  isTypedArray,
  type TypedArray,
  type TypedArrayConstructor,
  typeOf,
} from '../../managed/elements/element-types.ts';
import { KernelError } from '../../resources/errors.ts';
import { describeValue } from '../../resources/format.ts';
import type { Runtime } from '../../strategies/runtime/runtime.ts';

/** A managed array or a plain typed array. */
export type AnyArray<T extends TypedArray = TypedArray> = ManagedArray<T> | T;

/** A checked array argument. */
export interface Given {
  /** Its parameter's name. */
  readonly name: string;
  readonly array: AnyArray;
  readonly operand: Operand;
  readonly type: TypedArrayConstructor;
  readonly length: number;
}

/** Checks the parameter `name` of the function `algorithm`. */
export function given(algorithm: string, name: string, array: unknown): Given {
  const isManaged = array instanceof ManagedArray;
  if (!isManaged && !isTypedArray(array)) {
    throw new TypeError(
      `The ${name} of ${algorithm} must be a managed array or a typed array, but got ${describeValue(array)}.`,
    );
  }
  const operand = operandOf(array);
  if (operand instanceof Region) operand.nameAfter(name);
  return { name, array, operand, type: isManaged ? array.type : typeOf(array), length: operand.length };
}

/** Refuses a managed array that belongs to another manager. */
export function checkManager(algorithm: string, runtime: Runtime, { name, operand }: Given): void {
  if (!(operand instanceof Region) || operand.runtime === runtime) return;
  throw new TypeError(
    `The array '${name}' of ${algorithm} belongs to a different manager from the launch's, which is the policy's ` +
      'manager or else that of its first managed array. Make all the arrays of a launch with one manager.',
  );
}

/** Refuses two arrays of different lengths. */
export function checkSameLength(algorithm: string, first: Given, second: Given): void {
  if (first.length === second.length) return;
  throw new RangeError(
    `The ${first.name} and ${second.name} of ${algorithm} must have the same length, but have ${first.length} and ` +
      `${second.length}. Use subarray() on the longer one.`,
  );
}

/** Whether two arrays of one length have no byte in common, lie element on element, or neither. */
export function overlapOf(first: Given, second: Given): 'none' | 'exact' | 'partial' {
  const [a, b] = aliasesOf([first.operand, second.operand]) ?? [];
  if (a === undefined || b === undefined) return 'none';
  return a.byteOffset === b.byteOffset && bytesOf(first.type) === bytesOf(second.type) ? 'exact' : 'partial';
}

/** Checks an option that is true, false or left out. */
export function flag(algorithm: string, name: string, value: unknown): boolean {
  if (value === undefined || typeof value === 'boolean') return value === true;
  throw new TypeError(`The option ${name} of ${algorithm} must be a boolean, but got ${describeValue(value)}.`);
}

/** Refuses an array whose elements the GPU cannot compute with. */
export function checkFitsGpu(algorithm: string, { name, type, array }: Given): void {
  if (!isBig(type) && !isHalf(type)) return;
  const label = array instanceof ManagedArray && array.label !== undefined ? ` (${describeValue(array.label)})` : '';
  throw new KernelError(
    `${algorithm} cannot run on the GPU: '${name}'${label} is a ${type.name}, and the GPU has 32-bit ` +
      `${isBig(type) ? 'integers only. Use an Int32Array or Uint32Array' : 'floats at the least. Use a Float32Array'}, or a CPU policy.`,
  );
}

/** The size of one element. */
export const bytesOf = (type: TypedArrayConstructor): number => type.BYTES_PER_ELEMENT;

/** Whether the elements are floats. */
export const isFloat = (type: TypedArrayConstructor): boolean => type.name.startsWith('Float');

/** Whether the elements are 16-bit floats, which only JavaScript computes with. */
export const isHalf = (type: TypedArrayConstructor): boolean => type.name === 'Float16Array';

/** Whether the elements are BigInts. */
export const isBig = (type: TypedArrayConstructor): boolean => type === BigInt64Array || type === BigUint64Array;

/** Whether the elements can be negative. */
export const isSigned = (type: TypedArrayConstructor): boolean => !type.name.includes('Uint');

// What a scan combines with, where it starts, and the type that holds its partial results.

import type { TypedArrayConstructor } from '../../managed/elements/element-types.ts';
import { describeValue } from '../../resources/format.ts';
import { oneOf } from '../call/check.ts';
import { Reducer } from '../call/reductions.ts';
import { bytesOf, isBig, isFloat, isSigned } from './arrays.ts';

/** Joins an earlier and a later partial result. On BigInt arrays it takes and gives BigInts. */
export type Combine = (left: number, right: number) => number;

/** A checked `op`, fitted to the arrays' types. */
export interface ScanOperator {
  readonly combine: Combine;
  /** Combined once, to the left of the first element. */
  readonly initial: number | bigint;
  /** The first result of an exclusive scan. It differs from `initial` where the output cannot hold that. */
  readonly first: number | bigint;
  /** Holds a partial result on the CPU, and on the GPU. */
  readonly cpuType: TypedArrayConstructor;
  readonly gpuType: TypedArrayConstructor;
}

const NAMES = ['sum', 'min', 'max'] as const;

/** Wrapping at each step keeps the low bits exact where the true total would pass 2⁵³. */
export const addWrapping: Combine = (left, right) => (left + right) | 0;
const add: Combine = (left, right) => left + right;
const min: Combine = (left, right) => Math.min(left, right);
const max: Combine = (left, right) => Math.max(left, right);
// biome-ignore lint/complexity/useMathMinMax: Math.min throws on BigInts
const minOfBigInts: Combine = (left, right) => (right < left ? right : left);
// biome-ignore lint/complexity/useMathMinMax: Math.max throws on BigInts
const maxOfBigInts: Combine = (left, right) => (right > left ? right : left);

/** The value of a type that never wins a `min`, or a `max`. */
function loser(type: TypedArrayConstructor, op: 'min' | 'max'): number | bigint {
  if (isFloat(type)) return op === 'min' ? Infinity : -Infinity;
  const span = 1n << BigInt(8 * bytesOf(type));
  const least = isSigned(type) ? -span / 2n : 0n;
  const value = op === 'min' ? least + span - 1n : least;
  return isBig(type) ? value : Number(value);
}

/** Checks `op` for a scan from an array of type `input` to one of type `output`. */
export function operatorOf(op: unknown, input: TypedArrayConstructor, output: TypedArrayConstructor): ScanOperator {
  const big = isBig(input);
  if (big !== isBig(output)) {
    throw new TypeError(`scan cannot go from a ${input.name} to a ${output.name}: both must hold BigInts, or neither.`);
  }
  const hasFloats = isFloat(input) || isFloat(output);
  if (op instanceof Reducer) {
    const { identity, combine } = op;
    if (typeof identity !== (big ? 'bigint' : 'number')) {
      throw new TypeError(
        `To scan ${big ? 'BigInts' : 'numbers'}, a reducer's identity must be a ${big ? 'BigInt' : 'number'}, but got ${describeValue(identity)}.`,
      );
    }
    const isUnsigned = input === Uint32Array || (output === Uint32Array && !isSigned(input));
    const gpuType = hasFloats ? Float32Array : isUnsigned ? Uint32Array : Int32Array;
    return { combine, initial: identity, first: identity, cpuType: big ? output : Float64Array, gpuType };
  }

  const name = oneOf(op, 'The op of scan, if not a reducer(),', NAMES);
  if (name === 'sum') {
    const zero = big ? 0n : 0;
    const start = { initial: zero, first: zero };
    if (big) return { ...start, combine: add, cpuType: output, gpuType: output };
    if (hasFloats || output === Uint8ClampedArray) {
      return { ...start, combine: add, cpuType: Float64Array, gpuType: Float32Array };
    }
    return { ...start, combine: addWrapping, cpuType: Int32Array, gpuType: Int32Array };
  }
  // Every partial result is one of the inputs, so their type holds it.
  const type = bytesOf(input) >= 4 ? input : isFloat(input) ? Float32Array : Int32Array;
  const combine = name === 'min' ? (big ? minOfBigInts : min) : big ? maxOfBigInts : max;
  return { combine, initial: loser(input, name), first: loser(output, name), cpuType: type, gpuType: type };
}

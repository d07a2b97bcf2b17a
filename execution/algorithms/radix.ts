// What the CPU's and the GPU's radix sorts share: keys as digits, and the passes from the lowest digit up.
//
// Keys and values are handled as integer words, so that every bit survives, a NaN's too. A 64-bit element is two words,
// the low one first. Its index is shifted, as a product might not fit 32 bits and would be computed as a double.

import { reinterpretArray } from '../../managed/arrays/operand.ts';
import type { TypedArrayConstructor } from '../../managed/elements/element-types.ts';
import { type AnyArray, bytesOf, type Given, isFloat, isSigned } from './arrays.ts';
import type { Batch } from './batch.ts';

/** One pass, as a kernel sees it. */
export interface Pass {
  length: number;
  keys: Int32Array;
  nextKeys: Int32Array;
  values: Int32Array;
  nextValues: Int32Array;
  /** The digit of key `i` is the low bits of `(rank(keys, i, word) >> shift) ^ flip`. */
  rank: (keys: Int32Array, i: number, word: number) => number;
  word: number;
  shift: number;
  flip: number;
  moveKey: Move;
  moveValue: Move;
}

/** One pass, as the arguments of a launch. */
export type PassArguments = Record<keyof Pass, unknown> & { nextKeys: AnyArray };

type Move = (source: Int32Array, from: number, target: Int32Array, to: number) => void;

// A rank is a word of an integer that is ordered as the key is. For a float, that takes inverting the magnitude of a
// negative, which also puts −0 before 0, and giving every NaN the highest rank.

const rankInteger: Pass['rank'] = (keys, i) => keys[i];

const rankBigInt: Pass['rank'] = (keys, i, word) => keys[(i << 1) | word];

const rankFloat16: Pass['rank'] = (keys, i) => {
  const bits = keys[i];
  return (bits & 0x7fff) > 0x7c00 ? 0x7fff : bits ^ (bits >= 0x8000 ? 0x7fff : 0);
};

const rankFloat32: Pass['rank'] = (keys, i) => {
  const bits = keys[i];
  return (bits & 0x7fffffff) > 0x7f800000 ? 0x7fffffff : bits ^ ((bits >> 31) & 0x7fffffff);
};

const rankFloat64: Pass['rank'] = (keys, i, word) => {
  const high = keys[(i << 1) | 1];
  const highest = word === 0 ? -1 : 0x7fffffff;
  const magnitude = high & 0x7fffffff;
  if (magnitude >= 0x7ff00000 && (magnitude > 0x7ff00000 || keys[i << 1] !== 0)) return highest;
  return keys[(i << 1) | word] ^ ((high >> 31) & highest);
};

const moveNothing: Move = () => {};

const moveWord: Move = (source, from, target, to) => {
  target[to] = source[from];
};

const moveTwoWords: Move = (source, from, target, to) => {
  target[to << 1] = source[from << 1];
  target[(to << 1) | 1] = source[(from << 1) | 1];
};

/** The integer type that an element of `type` is moved as: one word of it, or two for a 64-bit element. */
function wordTypeOf(type: TypedArrayConstructor): TypedArrayConstructor {
  return bytesOf(type) === 1 ? Uint8Array : bytesOf(type) === 2 ? Uint16Array : Int32Array;
}

/** An array as words, and a temporary like it. Passes go from one to the other in turn. */
function sidesOf(batch: Batch, { array, type, name }: Given): { sides: AnyArray[]; move: Move } {
  const words = reinterpretArray(array, wordTypeOf(type));
  const spare = batch.temporary(wordTypeOf(type), words.length, `sort ${name}`);
  return { sides: [words, spare], move: bytesOf(type) === 8 ? moveTwoWords : moveWord };
}

/** A checked call of `sort`. */
export interface Sorting {
  readonly keys: Given;
  readonly values: Given | undefined;
  /** The keys, and the values if there are any. */
  readonly arrays: readonly Given[];
  readonly descending: boolean;
}

/**
 * The arguments of each stable pass over a digit of `bits` bits, from the lowest up. Even passes start in the user's
 * arrays, and odd ones end there.
 */
export function passesOf(batch: Batch, sorting: Sorting, bits: number): PassArguments[] {
  const { type, length } = sorting.keys;
  const keys = sidesOf(batch, sorting.keys);
  const values = sorting.values ? sidesOf(batch, sorting.values) : { sides: [], move: moveNothing };
  const ranks = isFloat(type) ? [rankFloat16, rankFloat32, rankFloat64] : [rankInteger, rankInteger, rankBigInt];
  const rank = ranks[bytesOf(type) >> 2];
  const passes = (8 * bytesOf(type)) / bits;
  return Array.from({ length: passes }, (_, pass) => {
    const sign = isSigned(type) && pass === passes - 1 ? 1 << (bits - 1) : 0;
    return {
      length,
      keys: keys.sides[pass % 2],
      nextKeys: keys.sides[1 - (pass % 2)],
      values: values.sides[pass % 2],
      nextValues: values.sides[1 - (pass % 2)],
      rank,
      word: (pass * bits) >> 5,
      shift: (pass * bits) & 31,
      flip: sorting.descending ? ~sign : sign,
      moveKey: keys.move,
      moveValue: values.move,
    };
  });
}

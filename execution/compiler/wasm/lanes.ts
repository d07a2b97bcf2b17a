// A gang of iterations that run side by side, and how its values are spread over 128-bit vectors.

import type { Type } from '../ir.ts';
import type { Frame } from './frame.ts';
import { type Instruction, onLane, op, shuffle, tree, vector } from './instructions.ts';

/** One value for each iteration of the gang, in order: four to a vector, or two if they are 64-bit. */
export type Parts = readonly Instruction[];

/** The prefix of the vector instructions on a type. */
export function shapeOf(type: Type): 'f32x4' | 'f64x2' | 'i32x4' {
  return type === 'f64' ? 'f64x2' : type === 'f32' ? 'f32x4' : 'i32x4';
}

/** Applies an instruction part by part. */
export function each(name: string, ...operands: Parts[]): Parts {
  return operands[0].map((_, k) => op(name, ...operands.map((parts) => parts[k])));
}

/** Makes one vector from each two. */
export function pairwise(parts: Parts, join: (low: Instruction, high: Instruction) => Instruction): Parts {
  return Array.from({ length: parts.length / 2 }, (_, k) => join(parts[2 * k], parts[2 * k + 1]));
}

/** The low 32 bits of each 64-bit lane. */
export function lowHalves(parts: Parts): Parts {
  return pairwise(parts, (low, high) => shuffle(low, high, 4, [0, 2, 4, 6]));
}

export class Gang {
  readonly frame: Frame;
  /** The number of iterations: 4, 8 or 16. */
  readonly lanes: number;
  /** A `bool` is all ones or all zeros in lanes as wide as this type's, to suit most of the kernel's values. */
  readonly maskType: 'i32' | 'f64';

  constructor(frame: Frame, lanes: number, maskType: 'i32' | 'f64') {
    this.frame = frame;
    this.lanes = lanes;
    this.maskType = maskType;
  }

  /** How many vectors a value of this type takes. */
  count(type: Type): number {
    return this.lanes / ((type === 'bool' ? this.maskType : type) === 'f64' ? 2 : 4);
  }

  /** New locals for a value. */
  locals(type: Type): Parts {
    return Array.from({ length: this.count(type) }, () => this.frame.fn.local('v128'));
  }

  /** The value in a form that is free to use twice. */
  keep(parts: Parts): Parts {
    return parts.map((part) => this.frame.fn.keep('v128', part));
  }

  /** One vector in every part. */
  repeat(type: Type, part: Instruction): Parts {
    return Array(this.count(type)).fill(part);
  }

  /** A vector with these bits. */
  bits(lanes: Int32Array | Float32Array | Float64Array | BigUint64Array): Instruction {
    return this.frame.pinned(new Int32Array(lanes.buffer).join(), () => vector(lanes));
  }

  /** A vector with one number in every lane. */
  splat(type: Type, value: number): Instruction {
    if (type === 'f64') return this.bits(new Float64Array(2).fill(value));
    return this.bits(type === 'f32' ? new Float32Array(4).fill(value) : new Int32Array(4).fill(value));
  }

  /** One number for every iteration. */
  constant(type: Type, value: number): Parts {
    return this.repeat(type, this.splat(type, type === 'bool' ? -value : value));
  }

  /** A mask that comparing values of this type gave, as a `bool`. */
  maskFrom(type: Type, mask: Parts): Parts {
    return this.#resize(mask, this.count(type), this.count('bool'));
  }

  /** A `bool` as a mask for values of this type. */
  maskFor(type: Type, mask: Parts): Parts {
    return this.#resize(mask, this.count('bool'), this.count(type));
  }

  /** `yes` in the lanes of the mask, and `no` in the rest. */
  blend(type: Type, mask: Parts, yes: Parts, no: Parts): Parts {
    return each('v128.bitselect', yes, no, this.maskFor(type, mask));
  }

  /** Whether any lane is set. */
  any(mask: Parts): Instruction {
    return op(
      'v128.any_true',
      tree(mask, (a, b) => op('v128.or', a, b)),
    );
  }

  /** Whether every lane is set. */
  all(mask: Parts): Instruction {
    const both = tree(mask, (a, b) => op('v128.and', a, b));
    return op('i32x4.all_true', both);
  }

  /** Each iteration's value on its own. */
  split(type: Type, parts: Parts): Instruction[] {
    const perPart = type === 'f64' ? [0, 1] : [0, 1, 2, 3];
    return this.keep(parts).flatMap((part) => perPart.map((k) => onLane(`${shapeOf(type)}.extract_lane`, k, [part])));
  }

  /** The inverse of `split`. */
  join(type: Type, values: readonly Instruction[]): Parts {
    const shape = shapeOf(type);
    const perPart = type === 'f64' ? 2 : 4;
    return Array.from({ length: values.length / perPart }, (_, k) => {
      const [first, ...rest] = values.slice(k * perPart, (k + 1) * perPart);
      const start = op(`${shape}.splat`, first);
      return rest.reduce((part, value, lane) => onLane(`${shape}.replace_lane`, lane + 1, [part, value]), start);
    });
  }

  #resize(mask: Parts, from: number, to: number): Parts {
    if (from === to) return mask;
    if (from > to) return lowHalves(mask);
    return this.keep(mask).flatMap((part) => [
      shuffle(part, part, 4, [0, 0, 1, 1]),
      shuffle(part, part, 4, [2, 2, 3, 3]),
    ]);
  }
}

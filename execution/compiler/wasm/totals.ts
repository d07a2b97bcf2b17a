// Running totals across a vector loop: one vector each, folded into a scalar when the loop ends.

import type { Accumulate, Type } from '../ir.ts';
import { isFloat } from '../operators.ts';
import { type Instruction, op, set, tree } from './instructions.ts';
import { each, type Gang, type Parts, shapeOf } from './lanes.ts';
import { applyScalar, signedness } from './scalar-operators.ts';
import { floatMin } from './vector-operators.ts';
import type { Mask } from './vector-values.ts';

function identityOf(name: Accumulate['op'], type: Type): number {
  if (name === 'add' || name === 'or' || name === 'and') return name === 'and' ? -1 : name === 'add' ? -0 : 0;
  if (isFloat(type)) return name === 'min' ? Infinity : -Infinity;
  if (type === 'u32') return name === 'min' ? -1 : 0;
  return name === 'min' ? 2 ** 31 - 1 : -(2 ** 31);
}

export class VectorTotal {
  readonly #gang: Gang;
  readonly #name: Accumulate['op'];
  readonly #type: Type;
  readonly #total: Instruction;
  /** A float maximum is kept as the minimum of the negated values, which is cheaper. */
  readonly #negated: boolean;

  /** Emits the total's start. */
  constructor(gang: Gang, name: Accumulate['op'], type: Type) {
    this.#gang = gang;
    this.#negated = name === 'max' && isFloat(type);
    this.#name = this.#negated ? 'min' : name;
    this.#type = type;
    this.#total = gang.frame.fn.copy('v128', gang.splat(type, identityOf(this.#name, type)));
  }

  /** Takes in any number of vectors; with a mask, a whole gang's. */
  add(value: Parts, mask?: Mask): void {
    const gang = this.#gang;
    const type = this.#type;
    const signed = this.#negated ? each('v128.xor', value, gang.constant(type, -0)) : value;
    const parts = mask ? gang.blend(type, mask, signed, gang.constant(type, identityOf(this.#name, type))) : signed;
    const combine = (a: Instruction, b: Instruction): Instruction => this.#combine(a, b);
    // The gang is combined first, so that only one operation a gang waits for the one before.
    gang.frame.fn.emit(set(this.#total, combine(this.#total, tree(parts, combine))));
  }

  /** The total of all lanes. */
  fold(): Instruction {
    const type = this.#type;
    const { frame } = this.#gang;
    const folded = tree(this.#gang.split(type, [this.#total]), (a, b) =>
      applyScalar(frame, this.#name, type, type, [a, b]),
    );
    return this.#negated ? op(`${type}.neg`, folded) : folded;
  }

  #combine(a: Instruction, b: Instruction): Instruction {
    const name = this.#name;
    if (name === 'and' || name === 'or') return op(`v128.${name}`, a, b);
    if (name === 'add') return op(`${shapeOf(this.#type)}.add`, a, b);
    return isFloat(this.#type)
      ? floatMin(this.#gang, this.#type, a, b)
      : op(`i32x4.${name}${signedness(this.#type)}`, a, b);
  }
}

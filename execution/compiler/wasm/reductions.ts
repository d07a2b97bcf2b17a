// One reduction's result over one block of iterations.

import type { Combiner, Element, KernelReduction } from '../ir.ts';
import { isFloat } from '../operators.ts';
import { type Instruction, memory, number, op, set, tree, when } from './instructions.ts';
import { each, type Parts, shapeOf } from './lanes.ts';
import { PARTIAL } from './layout.ts';
import type { ScalarEmitter } from './scalar.ts';
import { convertScalar, signedness } from './scalar-operators.ts';
import { VectorTotal } from './totals.ts';
import { convertVector } from './vector-operators.ts';
import type { VectorContext } from './vector-statements.ts';

/** The ordinal of the current iteration, or of the one `lane` places after it, as an `f64`. */
export type Ordinal = (lane?: Instruction) => Instruction;

/** A reduction's share of a vector loop. */
export interface GangReduction {
  add(value: Parts): void;
  finish(): void;
}

const IDENTITIES = { sum: 0, min: Infinity, max: -Infinity, minLoc: Infinity, maxLoc: -Infinity, and: -1, or: 0 };

/** Emits a custom combiner, and returns its result. */
export function emitCombine(
  scalar: ScalarEmitter,
  combiner: Combiner & { op: 'custom' },
  left: Instruction,
  right: Instruction,
): Instruction {
  scalar.frame.fn.emit(set(scalar.variable(combiner.left), left), set(scalar.variable(combiner.right), right));
  scalar.statements(combiner.body);
  return scalar.value(combiner.result);
}

export class BlockReduction {
  readonly #scalar: ScalarEmitter;
  readonly #reduction: KernelReduction;
  readonly #ordinal: Ordinal;
  readonly #inOrder: boolean;
  /** Sums are kept in 64 bits, so that a long one of 32-bit floats does not drift and one of integers is exact. */
  readonly #type: 'i32' | 'f64';
  readonly #total: Instruction;
  readonly #where: Instruction;

  /** Emits the start, at the block's first iteration. `inOrder`: the block's ordinals only ever grow. */
  constructor(scalar: ScalarEmitter, reduction: KernelReduction, ordinal: Ordinal, inOrder: boolean) {
    const { combiner } = reduction;
    const { fn } = scalar.frame;
    this.#scalar = scalar;
    this.#reduction = reduction;
    this.#ordinal = ordinal;
    this.#inOrder = inOrder;
    this.#type = combiner.op === 'and' || combiner.op === 'or' ? 'i32' : 'f64';
    const identity =
      combiner.op === 'custom' ? scalar.value(combiner.identity) : number(this.#type, IDENTITIES[combiner.op]);
    this.#total = fn.copy(this.#type, identity);
    this.#where = combiner.op.endsWith('Loc') ? fn.copy('f64', ordinal()) : number('f64', 0);
  }

  /** Takes in the current iteration's value. */
  addCurrent(): void {
    this.#add(this.#scalar.variable(this.#reduction.value));
  }

  /** Emits what has to come before a vector loop. */
  startGangs({ gang, memory: spills }: VectorContext): GangReduction {
    const { combiner, value: variable } = this.#reduction;
    const { type } = variable;
    const laneByLane = (value: Parts): void => {
      spills.spill(value);
      spills.eachLane((lane) => this.#add(spills.spilled(type as Element, lane), lane));
    };
    if (combiner.op === 'custom') return { add: laneByLane, finish: () => {} };
    if (combiner.op === 'minLoc' || combiner.op === 'maxLoc') {
      const { fn } = gang.frame;
      // A new best is rare, so one comparison rules out most gangs. The best so far came from a value of
      // this type or is infinite, so for floats it converts back exactly.
      const compared = isFloat(type) ? type : 'f64';
      const splat = (): Instruction =>
        op(`${shapeOf(compared)}.splat`, convertScalar(gang.frame, this.#total, 'f64', compared));
      const best = fn.copy('v128', splat());
      const worse = `${shapeOf(compared)}.${combiner.op === 'minLoc' ? 'g' : 'l'}${this.#inOrder ? 'e' : 't'}`;
      const add = (value: Parts): void => {
        const kept = gang.keep(value);
        const beaten = each(
          worse + signedness(compared),
          convertVector(gang, kept, type, compared),
          gang.repeat(compared, best),
        );
        fn.emit(when(op('i32.eqz', gang.all(beaten)), [...fn.nested(() => laneByLane(kept)), set(best, splat())]));
      };
      return { add, finish: () => {} };
    }
    if (combiner.op !== 'sum') {
      const total = new VectorTotal(gang, combiner.op, type);
      return { add: (value) => total.add(value), finish: () => this.#add(total.fold()) };
    }
    const total = new VectorTotal(gang, 'add', 'f64');
    return {
      // A gang's few 32-bit floats are added before widening: that costs at most two roundings of the total.
      add: (value) => {
        const few = type === 'f32' ? [tree(value, (a, b) => op('f32x4.add', a, b))] : value;
        total.add(convertVector(gang, few, type, 'f64'));
      },
      finish: () => gang.frame.fn.emit(set(this.#total, op('f64.add', this.#total, total.fold()))),
    };
  }

  /** Writes the block's result at `address + offset`. */
  write(address: Instruction, offset: number): void {
    const { frame } = this.#scalar;
    frame.fn.emit(
      memory('f64.store', offset + PARTIAL.value, address, convertScalar(frame, this.#total, this.#type, 'f64')),
      memory('f64.store', offset + PARTIAL.ordinal, address, this.#where),
    );
  }

  #add(raw: Instruction, lane?: Instruction): void {
    const { frame } = this.#scalar;
    const { combiner, value: variable } = this.#reduction;
    const total = this.#total;
    const value = frame.fn.keep(this.#type, convertScalar(frame, raw, variable.type, this.#type));
    if (combiner.op === 'custom') frame.fn.emit(set(total, emitCombine(this.#scalar, combiner, total, value)));
    else if (combiner.op !== 'minLoc' && combiner.op !== 'maxLoc') {
      frame.fn.emit(set(total, op(`${this.#type}.${combiner.op === 'sum' ? 'add' : combiner.op}`, total, value)));
    } else {
      const [better, worse] = combiner.op === 'minLoc' ? ['f64.lt', 'f64.gt'] : ['f64.gt', 'f64.lt'];
      const [isNan, wasNan] = [value, total].map((each) => op('f64.ne', each, each));
      const tie = op('i32.or', op('f64.eq', value, total), op('i32.and', isNan, wasNan));
      const earlier = op('i32.and', tie, op('f64.lt', this.#ordinal(lane), this.#where));
      const wins = op('i32.or', op('i32.or', op(better, value, total), op('i32.gt_u', isNan, wasNan)), earlier);
      const take = when(wins, [set(total, value), set(this.#where, this.#ordinal(lane))]);
      frame.fn.emit(when(op('i32.eqz', op(worse, value, total)), [take]));
    }
  }
}

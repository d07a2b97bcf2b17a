// Some iterations that run side by side, and how their values are spread over the target's vectors.
//
// A value that takes several vectors is computed one operation at a time for all of them. That interleaves independent
// iterations, so that the processor has other work while it waits for a result.

import type { Type } from '../ir.ts';
import type { Builder, Register } from '../vector/builder.ts';
import type { PureOpcode, Value } from '../vector/ir.ts';
import { I32, integerLane, type LaneType, laneBytes, typeOf, type ValueType } from '../vector/types.ts';

/** One value for each iteration, in order. A truth value is a mask of either width, or a scalar 0 or 1. */
export type Parts = readonly Value[];

/** Parts, or a constant in every lane. */
export type Operand = Parts | number;

/** The lanes that are running; undefined if all are. Code that could fail runs under a mask only if some lane is. */
export type Mask = Parts | undefined;

/** Combines values pairwise, so that the operations do not wait for each other. */
export function tree<T>(values: readonly T[], combine: (a: T, b: T) => T): T {
  if (values.length === 1) return values[0];
  const half = values.length >> 1;
  return combine(tree(values.slice(0, half), combine), tree(values.slice(half), combine));
}

export class Lanes {
  readonly b: Builder;
  /** The number of iterations: a power of two. */
  readonly count: number;
  /** How many lanes share a vector, if they are 64-bit and if they are 32-bit. */
  readonly #wide: number;
  readonly #narrow: number;

  /** With `wide`, 32-bit values fill only half of each vector, so that they convert to 64 bits with no shuffle. */
  constructor(b: Builder, count = 1, vectorBytes = 16, wide = true) {
    this.b = b;
    this.count = count;
    this.#wide = Math.min(count, vectorBytes / 8);
    this.#narrow = wide ? this.#wide : Math.min(count, vectorBytes / 4);
  }

  /** The lane that holds a type of the kernel's IR. */
  laneOf(type: Type): LaneType {
    if (type === 'bool') return this.count > 1 && this.#narrow === this.#wide ? 'i64' : 'i32';
    return type === 'u32' ? 'i32' : type;
  }

  /** The type of each part. */
  partOf(lane: LaneType): ValueType {
    return typeOf(lane, laneBytes(lane) === 8 ? this.#wide : this.#narrow);
  }

  /** Makes each part from its type and the number of its first lane. */
  each<T>(lane: LaneType, make: (type: ValueType, first: number) => T): T[] {
    const type = this.partOf(lane);
    const parts: T[] = [];
    for (let first = 0; first < this.count; first += type.lanes) parts.push(make(type, first));
    return parts;
  }

  constant(lane: LaneType, number: number): Parts {
    return this.splat(this.b.constant(typeOf(lane), number));
  }

  /** One scalar for every iteration. */
  splat(scalar: Value): Parts {
    if (this.count === 1) return [scalar];
    const part = this.b.make('splat', this.partOf(scalar.type.lane), [scalar]);
    return this.each(scalar.type.lane, () => part);
  }

  /** One scalar truth value for every iteration. */
  splatTruth(scalar: Value): Parts {
    const { b } = this;
    return this.count === 1
      ? [scalar]
      : this.splat(b.make('convert', typeOf(this.laneOf('bool')), [b.op('sub', 0, scalar)]));
  }

  /** `first + k × stride` in lane k. */
  ramp(first: Value, stride: Value): Parts {
    const { b } = this;
    if (this.count === 1) return [first];
    const steps = Array.from({ length: this.count }, (_, k) => b.op('mul', stride, k));
    return this.op('add', this.splat(first), this.join(steps));
  }

  /** An instruction on every part. */
  op(op: PureOpcode, first: Operand, second?: Operand): Parts {
    const { b } = this;
    if (second === undefined) return (first as Parts).map((part) => b.op(op, part));
    if (typeof first === 'number') return (second as Parts).map((part) => b.op(op, first, part));
    return first.map((part, k) => b.op(op, part, typeof second === 'number' ? second : second[k]));
  }

  /** A bitwise instruction on every part, of floats too. */
  bitwise(op: PureOpcode, first: Parts, second: Operand): Parts {
    return first.map((part, k) => this.b.bitwise(op, part, typeof second === 'number' ? second : second[k]));
  }

  /** An instruction that changes the lanes' type, and so perhaps the number of parts. */
  convert(value: Parts, lane: LaneType, op: 'convert' | 'truncate' | 'bitcast' = 'convert'): Parts {
    const { b } = this;
    const from = value[0].type;
    if (from.lane === lane) return value;
    const to = this.partOf(lane);
    const converted = (part: Value): Value => b.make(op, typeOf(lane, part.type.lanes), [part]);
    if (from.lanes === to.lanes) return value.map(converted);
    if (from.lanes > to.lanes) {
      return value.flatMap((part) =>
        [0, 1].map((half) => converted(b.make('half', typeOf(from.lane, to.lanes), [part], half))),
      );
    }
    const halves = value.map(converted);
    return this.each(lane, (type, first) =>
      b.make('concat', type, halves.slice(first / from.lanes, first / from.lanes + 2)),
    );
  }

  /** `yes` where the test holds, and `no` elsewhere. */
  select(test: Parts, yes: Parts, no: Operand): Parts {
    const { lane } = yes[0].type;
    const other = typeof no === 'number' ? this.constant(lane, no) : this.convert(no, lane);
    const mask = this.count === 1 ? test : this.convert(test, integerLane(lane));
    return yes.map((part, k) => this.b.select(mask[k], part, other[k]));
  }

  /** An instruction on two truth values, which may be masks of different widths. */
  logic(op: 'and' | 'or' | 'andNot' | 'eq' | 'ne', first: Parts, second: Parts): Parts {
    const other = this.convert(second, first[0].type.lane);
    if (op === 'and' || op === 'or' || op === 'andNot') return this.op(op, first, other);
    const differs = this.op('xor', first, other);
    return op === 'ne' ? differs : this.not(differs);
  }

  not(test: Parts): Parts {
    return this.op('xor', test, this.count === 1 ? 1 : -1);
  }

  /** The running lanes in which `test` has this outcome. */
  narrow(mask: Mask, test: Parts, outcome: boolean): Parts {
    if (mask) return this.logic(outcome ? 'and' : 'andNot', mask, test);
    return outcome ? test : this.not(test);
  }

  /** A scalar that is not 0 if the test holds in some lane. */
  any(test: Parts): Value {
    const { b } = this;
    return this.count === 1 ? test[0] : b.make('bitmask', I32, [tree(test, (x, y) => b.op('or', x, y))]);
  }

  /** Whether the test holds in no lane. */
  none(test: Parts): Value {
    return this.b.op('eq', this.any(test), 0);
  }

  /** Whether a mask is set in every lane. */
  all(test: Parts): Value {
    const { b } = this;
    const both = tree(test, (x, y) => b.op('and', x, y));
    return b.op('eq', b.make('bitmask', I32, [both]), 2 ** both.type.lanes - 1);
  }

  /** The `usual` value, or else that of `slow` if the test holds in some lane. `slow` must suit every lane. */
  unless(test: Parts, usual: Parts, slow: () => Parts): Parts {
    const result = this.variable(usual);
    this.b.rarely(this.any(test), () => this.set(result, slow()));
    return this.get(result);
  }

  /** An `i32` with a bit for each lane of a mask. */
  bits(test: Parts): Value {
    const { b } = this;
    const flags = test.map((part, k) => b.op('shl', b.make('bitmask', I32, [part]), k * part.type.lanes));
    return tree(flags, (x, y) => b.op('or', x, y));
  }

  /** Each iteration's value on its own. */
  split(value: Parts): Value[] {
    return value.flatMap((part) => Array.from({ length: part.type.lanes }, (_, k) => this.b.lane(part, k)));
  }

  /** The inverse of `split`. */
  join(scalars: readonly Value[]): Parts {
    if (this.count === 1) return scalars;
    return this.each(scalars[0].type.lane, (type, first) =>
      this.b.make('build', type, scalars.slice(first, first + type.lanes)),
    );
  }

  /** New variables, with this value if one is given. */
  variable(start: LaneType | Parts): Register[] {
    return typeof start === 'string'
      ? this.each(start, (type) => this.b.variable(type))
      : start.map((part) => this.b.variable(part));
  }

  get(variable: readonly Register[]): Parts {
    return variable.map((part) => this.b.get(part));
  }

  /** A mask takes the variable's width. */
  set(variable: readonly Register[], value: Parts): void {
    this.convert(value, variable[0].type.lane).forEach((part, k) => {
      this.b.set(variable[k], part);
    });
  }
}

// The running totals of reductions over whatever a JavaScript body returns.

import { KernelError } from '../../../resources/errors.ts';
import { describeValue } from '../../../resources/format.ts';
import type { AnyFunction, ReductionSignature } from '../../compiler/program.ts';
import type { ScriptReduced } from './job.ts';

/** Takes one value per iteration, or the results of blocks of iterations, from left to right. */
export interface Accumulator {
  add(value: unknown, ordinal: number): void;
  result(): ScriptReduced;
}

/** Whether the iteration with the first ordinal has a lower index than that with the second. */
export type IndexOrder = (first: number, second: number) => boolean;

/** Each operator has a class of its own, so that its `add` sees one kind of value and inlines into the loop. */
abstract class Arithmetic implements Accumulator {
  protected total: number;
  protected ordinal = -1;
  /** The total, once the body has turned out to return BigInts. */
  protected big: bigint | undefined;
  readonly #identity: number;
  readonly #reduction: ReductionSignature;

  constructor(reduction: ReductionSignature, identity: number) {
    this.#reduction = reduction;
    this.#identity = identity;
    this.total = identity;
  }

  abstract add(value: unknown, ordinal: number): void;
  protected abstract addBig(total: bigint, value: bigint, ordinal: number): bigint;

  /** A number that leaves the total as it is, such as the 0 of an early return, may stand among BigInts. */
  result(): ScriptReduced {
    if (this.big === undefined) return { value: this.total, ordinal: this.ordinal };
    if (this.total === this.#identity) return { value: this.big, ordinal: this.ordinal };
    throw new KernelError(`The body returned both numbers and BigInts for ${this.#name()}. Return one kind only.`);
  }

  protected addOther(value: unknown, ordinal: number): void {
    if (typeof value === 'boolean') this.add(Number(value), ordinal);
    else if (typeof value !== 'bigint') {
      throw new KernelError(
        `The body returned ${describeValue(value)} for ${this.#name()} in iteration ${ordinal}. It must return a ` +
          'number on every path; other values need a reducer(identity, combine).',
      );
    } else if (this.big === undefined) {
      this.big = value;
      this.ordinal = ordinal;
    } else this.big = this.addBig(this.big, value, ordinal);
  }

  #name(): string {
    const { key, op } = this.#reduction;
    return `the '${op}' reduction${key === undefined ? '' : ` named ${describeValue(key)}`}`;
  }
}

class Sum extends Arithmetic {
  add(value: unknown, ordinal: number): void {
    if (typeof value === 'number') this.total += value;
    else this.addOther(value, ordinal);
  }
  protected addBig(total: bigint, value: bigint): bigint {
    return total + value;
  }
}

class Min extends Arithmetic {
  add(value: unknown, ordinal: number): void {
    if (typeof value === 'number') this.total = Math.min(this.total, value);
    else this.addOther(value, ordinal);
  }
  protected addBig(total: bigint, value: bigint): bigint {
    return value < total ? value : total;
  }
}

class Max extends Arithmetic {
  add(value: unknown, ordinal: number): void {
    if (typeof value === 'number') this.total = Math.max(this.total, value);
    else this.addOther(value, ordinal);
  }
  protected addBig(total: bigint, value: bigint): bigint {
    return value > total ? value : total;
  }
}

class And extends Arithmetic {
  add(value: unknown, ordinal: number): void {
    if (typeof value === 'number') this.total &= value;
    else this.addOther(value, ordinal);
  }
  protected addBig(total: bigint, value: bigint): bigint {
    return total & value;
  }
}

class Or extends Arithmetic {
  add(value: unknown, ordinal: number): void {
    if (typeof value === 'number') this.total |= value;
    else this.addOther(value, ordinal);
  }
  protected addBig(total: bigint, value: bigint): bigint {
    return total | value;
  }
}

/** `minLoc` with a sign of 1 and `maxLoc` with -1. A NaN beats every number. */
class Location extends Arithmetic {
  readonly #sign: number;
  readonly #precedes: IndexOrder;

  constructor(reduction: ReductionSignature, sign: number, precedes: IndexOrder) {
    super(reduction, sign * Infinity);
    this.#sign = sign;
    this.#precedes = precedes;
  }

  add(value: unknown, ordinal: number): void {
    if (typeof value !== 'number') this.addOther(value, ordinal);
    else if (!(this.#sign * value > this.#sign * this.total) && this.#wins(value, ordinal)) {
      this.total = value;
      if (this.big === undefined) this.ordinal = ordinal;
    }
  }

  #wins(value: number, ordinal: number): boolean {
    if (this.ordinal < 0) return true;
    const tied = Number.isNaN(this.total) ? Number.isNaN(value) : value === this.total;
    return tied ? this.#precedes(ordinal, this.ordinal) : !Number.isNaN(this.total);
  }

  protected addBig(total: bigint, value: bigint, ordinal: number): bigint {
    if (value === total ? !this.#precedes(ordinal, this.ordinal) : value < total !== this.#sign > 0) return total;
    this.ordinal = ordinal;
    return value;
  }
}

class Custom implements Accumulator {
  #total: unknown;
  readonly #combine: AnyFunction;

  /** A combiner may update its left side in place, so it gets its own copy of an identity that is plain data. */
  constructor(identity: unknown, combine: AnyFunction) {
    this.#total = typeof identity === 'object' && isPlainData(identity) ? structuredClone(identity) : identity;
    this.#combine = combine;
  }

  add(value: unknown): void {
    const combine = this.#combine;
    this.#total = combine(this.#total, value);
  }

  result(): ScriptReduced {
    return { value: this.#total, ordinal: -1 };
  }
}

/** Whether a structured clone of the value would behave as the value does. */
export function isPlainData(value: unknown, seen = new Set<unknown>()): boolean {
  if (typeof value !== 'object' || value === null) return typeof value !== 'function' && typeof value !== 'symbol';
  if (seen.has(value) || ArrayBuffer.isView(value)) return true;
  seen.add(value);
  const prototype = Object.getPrototypeOf(value);
  const plain = (part: unknown) => isPlainData(part, seen);
  if (prototype === Map.prototype || prototype === Set.prototype) return [...(value as Set<unknown>)].every(plain);
  return (prototype === Object.prototype || prototype === Array.prototype) && Object.values(value).every(plain);
}

/** An accumulator that holds the reduction's identity. */
export function accumulatorFor(reduction: ReductionSignature, precedes: IndexOrder): Accumulator {
  switch (reduction.op) {
    case 'sum':
      return new Sum(reduction, 0);
    case 'min':
      return new Min(reduction, Infinity);
    case 'max':
      return new Max(reduction, -Infinity);
    case 'and':
      return new And(reduction, -1);
    case 'or':
      return new Or(reduction, 0);
    case 'minLoc':
      return new Location(reduction, 1, precedes);
    case 'maxLoc':
      return new Location(reduction, -1, precedes);
    case 'custom': {
      const { identity, combine } = reduction.custom as NonNullable<ReductionSignature['custom']>;
      return new Custom(identity, combine);
    }
    default:
      return reduction.op satisfies never;
  }
}

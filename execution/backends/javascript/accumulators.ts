// The running total of a reduction over whatever a JavaScript body returns.

import { BoundsError, KernelError } from '../../../resources/errors.ts';
import { describeValue } from '../../../resources/format.ts';
import { beats, COMBINERS, type CombinerFacts, factsOf, mergeBins } from '../../compiler/combiners.ts';
import type { AnyFunction, ReductionSignature } from '../../compiler/program.ts';
import type { Reduced } from '../backend.ts';

/** Whether the iteration with the first ordinal has a lower index than that with the second. */
export type IndexOrder = (first: number, second: number) => boolean;

/** Takes one value per iteration, or the results of blocks of iterations, from left to right. */
export class Accumulator {
  /** Undefined for bins, and for a reducer of the user's own. */
  readonly facts: CombinerFacts | undefined;
  /** For bins: how each combines its values. */
  readonly binsBy: CombinerFacts | undefined;
  readonly combine: AnyFunction;
  /** A number, unless `facts` is undefined. A loop may keep it in a variable between calls of `add`. */
  total: unknown;
  /** The total, once the body has turned out to return BigInts. */
  #big: bigint | undefined;
  #ordinal = -1;
  readonly #reduction: ReductionSignature;
  readonly #precedes: IndexOrder;

  constructor(reduction: ReductionSignature, precedes: IndexOrder) {
    const { op, bins } = reduction;
    const custom = bins ? asReducer(bins) : reduction.custom;
    this.#reduction = reduction;
    this.#precedes = precedes;
    this.facts = factsOf(op);
    this.binsBy = bins && COMBINERS[bins.by];
    const { identity, combine } = this.facts ?? (custom as NonNullable<typeof custom>);
    this.combine = combine;
    // A combiner may update its left side in place, so it gets its own copy of an identity that is plain data.
    this.total = !bins && typeof identity === 'object' && isPlainData(identity) ? structuredClone(identity) : identity;
  }

  add(given: unknown, ordinal: number): void {
    const { facts, combine } = this;
    if (facts === undefined) {
      this.total = combine(this.total, given);
      return;
    }
    const value = typeof given === 'boolean' ? Number(given) : given;
    if (typeof value === 'number') {
      if (!facts.locates) this.total = combine(this.total, value);
      else if (this.#big !== undefined ? value !== facts.identity : this.#wins(value, this.total as number, ordinal)) {
        this.total = value;
      }
    } else if (typeof value === 'bigint') {
      if (this.#big === undefined) [this.#big, this.#ordinal] = [value, ordinal];
      else if (!facts.locates) this.#big = facts.combineBig(this.#big, value);
      else if (this.#wins(value, this.#big, ordinal)) this.#big = value;
    } else {
      throw new KernelError(
        `The body returned ${describeValue(value)} for ${this.#name()} in iteration ${ordinal}. It must return a ` +
          'number on every path; other values need a reducer(identity, combine).',
      );
    }
  }

  /** Takes the result of a block. */
  merge({ value, ordinal }: Reduced<unknown>): void {
    if (this.binsBy) mergeBins(this.binsBy, this.total as Float64Array, value as Float64Array);
    else this.add(value, ordinal);
  }

  /** A number that leaves the total as it is, such as the 0 of an early return, may stand among BigInts. */
  result(): Reduced<unknown> {
    if (this.#big === undefined || this.total === this.facts?.identity) {
      return { value: this.#big ?? this.total, ordinal: this.#ordinal };
    }
    throw new KernelError(`The body returned both numbers and BigInts for ${this.#name()}. Return one kind only.`);
  }

  /** Notes the ordinal of a value that takes the lead. A tie goes to the lowest index, whatever the loop's order. */
  #wins(value: number | bigint, best: number | bigint, ordinal: number): boolean {
    const facts = this.facts as CombinerFacts;
    const wins =
      this.#ordinal < 0 ||
      beats(facts, value, best) ||
      (!beats(facts, best, value) && this.#precedes(ordinal, this.#ordinal));
    if (wins) this.#ordinal = ordinal;
    return wins;
  }

  #name(): string {
    const { key, op } = this.#reduction;
    return `the '${op}' reduction${key === undefined ? '' : ` named ${describeValue(key)}`}`;
  }
}

/** Fresh bins, and what takes an iteration's pair into them. */
function asReducer({ count, by }: NonNullable<ReductionSignature['bins']>): {
  identity: unknown;
  combine: AnyFunction;
} {
  const { identity, combine } = COMBINERS[by];
  const isNumeric = (value: unknown): boolean => typeof value === 'number' || typeof value === 'boolean';
  const take = (totals: Float64Array, pair: unknown): Float64Array => {
    if (!Array.isArray(pair) || pair.length !== 2 || !isNumeric(pair[0]) || !isNumeric(pair[1])) {
      const given = Array.isArray(pair) ? `[${pair.slice(0, 3).map(describeValue).join(', ')}]` : describeValue(pair);
      throw new KernelError(`The body returned ${given} for its bins. It must return [bin, value] on every path.`);
    }
    const bin = +pair[0];
    if (totals[bin] === undefined) {
      throw new BoundsError(`The body returned bin ${bin}, but the bins are numbered from 0 to ${count - 1}.`, {
        array: 'bins',
        index: bin,
        length: count,
      });
    }
    totals[bin] = combine(totals[bin], +pair[1]);
    return totals;
  };
  return { identity: new Float64Array(count).fill(identity), combine: take };
}

/** Whether a structured clone of the value would behave as the value does. */
export function isPlainData(value: unknown, seen = new Set<unknown>()): boolean {
  if (typeof value !== 'object' || value === null) return typeof value !== 'function' && typeof value !== 'symbol';
  if (seen.has(value) || ArrayBuffer.isView(value)) return true;
  seen.add(value);
  // Each realm has its own prototypes, but a built-in one is told by its tag and by how little it inherits.
  const prototype = Object.getPrototypeOf(value);
  const parent = prototype && Object.getPrototypeOf(prototype);
  const isBuiltIn = parent !== null && Object.getPrototypeOf(parent) === null;
  const plain = (part: unknown) => isPlainData(part, seen);
  const tag = isBuiltIn && Object.prototype.toString.call(value);
  if (tag === '[object Map]' || tag === '[object Set]') return [...(value as Set<unknown>)].every(plain);
  return (tag === '[object Array]' || (prototype !== null && parent === null)) && Object.values(value).every(plain);
}

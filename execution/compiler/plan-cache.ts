// The plans of a kernel's recent launches, found again by the numbers that they depend on.

import { plannedValue, type Shaping } from './analysis/scalars.ts';
import type { LaunchFacts, Plan } from './plan.ts';

/** Enough for the loops of a fused group or the segments of an index set to keep their plans. */
const MOST_PLANS = 256;

const word = /* @__PURE__ */ new Float64Array(1);
const halves = /* @__PURE__ */ new Int32Array(word.buffer);

interface Entry {
  readonly key: readonly number[];
  readonly plan: Plan;
}

export class PlanCache {
  readonly #shapedBy: readonly Shaping[];
  readonly #entries = new Map<number, Entry>();
  #last: Entry | undefined;
  /** The numbers of the launch that was last looked for. */
  readonly #key: number[] = [];

  constructor(shapedBy: readonly Shaping[]) {
    this.#shapedBy = shapedBy;
  }

  find(facts: LaunchFacts): Plan | undefined {
    this.#read(facts);
    if (this.#last && this.#matches(this.#last)) return this.#last.plan;
    const entry = this.#entries.get(this.#hash());
    if (!entry || !this.#matches(entry)) return undefined;
    this.#last = entry;
    return entry.plan;
  }

  /** Keeps the plan of the launch that `find` has just missed. */
  add(plan: Plan): Plan {
    if (this.#entries.size >= MOST_PLANS) this.#entries.delete(this.#entries.keys().next().value as number);
    this.#last = { key: this.#key.slice(), plan };
    this.#entries.set(this.#hash(), this.#last);
    return plan;
  }

  #read({ numerics, concurrent, domain, scalars, lengths, aliases }: LaunchFacts): void {
    const key = this.#key;
    let k = 0;
    key[k++] = numerics.precision === undefined ? 0 : numerics.precision === 'f32' ? 32 : 64;
    key[k++] = (numerics.fastMath ? 1 : 0) + (concurrent ? 2 : 0);
    for (const shaping of this.#shapedBy) key[k++] = plannedValue(scalars[shaping.slot], shaping);
    for (const length of lengths) key[k++] = length;
    if (domain.kind === 'list') {
      key[k++] = domain.unique ? -1 : -2;
      key[k++] = domain.min;
      key[k++] = domain.max;
      key[k++] = domain.count;
    } else {
      for (const position of domain.order) {
        const axis = domain.axes[position];
        key[k++] = position;
        key[k++] = axis.begin;
        key[k++] = axis.step;
        key[k++] = axis.count;
      }
    }
    if (aliases) {
      for (const alias of aliases) {
        key[k++] = alias ? alias.group : -1;
        key[k++] = alias ? alias.byteOffset : 0;
      }
    }
    if (key.length !== k) key.length = k;
  }

  #matches({ key }: Entry): boolean {
    const own = this.#key;
    if (key.length !== own.length) return false;
    for (let k = 0; k < key.length; k++) if (!Object.is(key[k], own[k])) return false;
    return true;
  }

  #hash(): number {
    let hash = 0;
    for (const value of this.#key) {
      word[0] = value;
      hash = Math.imul(hash ^ halves[0] ^ halves[1], 0x9e3779b1);
      hash ^= hash >>> 15;
    }
    return hash >> 1;
  }
}

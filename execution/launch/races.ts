// Whether the iterations of a body that runs as JavaScript keep out of each other's elements, as the workers need.

import { aliasesOf } from '../../managed/coherence/aliases.ts';
import type { Loop } from '../call/loop.ts';
import { gcd } from '../compiler/analysis/equation.ts';
import type { Access, Reach, Term } from '../compiler/frontend/arguments/reach.ts';
import type { Resolved } from '../compiler/frontend/resolve.ts';
import type { Domain } from '../compiler/plan.ts';
import { countOf } from '../ranges/schedule.ts';

/** A loop index, or its quotient or remainder by a number: what tells one iteration from another. */
interface Digit {
  readonly step: number;
  readonly count: number;
}

/** A sum of multiples of digits, and of one of `low`, `low + stride`, … `high`. */
interface Sum {
  readonly factors: ReadonlyMap<Digit, number>;
  readonly low: number;
  readonly high: number;
  readonly stride: number;
}

/** `data` is taken from an element that is the iteration's own, and `undefined` could be anything. */
type Value = Sum | 'data' | undefined;

const exactly = (value: number): Sum => ({ factors: new Map(), low: value, high: value, stride: 0 });
const isSum = (value: Value): value is Sum => typeof value === 'object';
const numberIn = (value: Value) =>
  isSum(value) && value.factors.size === 0 && value.stride === 0 ? value.low : undefined;

/** `a + times * b`. */
function add(a: Value, b: Value, times: number): Value {
  if (times === 0) return a;
  if (!isSum(a) || !isSum(b)) return a && b && (a !== b || times > 0) ? 'data' : undefined;
  const factors = new Map(a.factors);
  for (const [digit, factor] of b.factors) {
    const total = (factors.get(digit) ?? 0) + times * factor;
    if (total === 0) factors.delete(digit);
    else factors.set(digit, total);
  }
  const ends = [times * b.low, times * b.high];
  const [low, high] = [a.low + Math.min(...ends), a.high + Math.max(...ends)];
  const isExact = [low, high, ...factors.values()].every(Number.isSafeInteger);
  return isExact ? { factors, low, high, stride: gcd(a.stride, Math.abs(times) * b.stride) } : undefined;
}

function join(a: Value, b: Value): Value {
  if (!isSum(a) || !isSum(b)) return a === b ? a : undefined;
  if ((add(a, b, -1) as Sum | undefined)?.factors.size !== 0) return undefined;
  const stride = gcd(gcd(a.stride, b.stride), Math.abs(a.low - b.low));
  return { factors: a.factors, low: Math.min(a.low, b.low), high: Math.max(a.high, b.high), stride };
}

/** Whether two iterations that differ in one of a sum's digits give different values. */
function separates({ factors, low, high, stride }: Sum): boolean {
  const places = Array.from(factors, ([{ step, count }, factor]) => ({ size: Math.abs(factor * step), count }));
  if (stride > 0) places.push({ size: stride, count: (high - low) / stride + 1 });
  let span = 0;
  for (const { size, count } of places.sort((a, b) => a.size - b.size)) {
    if (count > 1 && size <= span) return false;
    span += size * (count - 1);
  }
  return true;
}

/** The terms' values over one domain. */
class Evaluation {
  readonly #resolved: Resolved;
  readonly #axes: readonly (Digit & { readonly begin: number })[];
  /** The axes that the body divides, which then count as a quotient and a remainder. */
  readonly #splits = new Map<Digit, readonly [quotient: Digit, remainder: Digit]>();
  readonly #known = new Map<Term, Value>();

  constructor(resolved: Resolved, domain: Domain) {
    this.#resolved = resolved;
    this.#axes =
      domain.kind === 'box'
        ? domain.axes.map((axis) => ({ ...axis }))
        : [{ begin: domain.min, step: 1, count: domain.max - domain.min + 1 }];
  }

  /** Whether no two iterations meet in these accesses, unless the data makes them. */
  verdict(accesses: readonly Access[]): 'apart' | 'data' | undefined {
    const rank = Math.min(...accesses.map(({ indices }) => indices.length));
    return this.#verdict(
      Array.from({ length: rank }, (_, axis) => accesses.map(({ indices }) => this.#of(indices[axis])).reduce(join)),
    );
  }

  #verdict(values: readonly Value[]): 'apart' | 'data' | undefined {
    const sums = values.flatMap((value) => (isSum(value) ? [value, this.#split(value)] : []));
    const told = new Set(sums.flatMap((sum) => (isSum(sum) && separates(sum) ? [...sum.factors.keys()] : [])));
    const isTold = (digit: Digit): boolean =>
      digit.count < 2 || told.has(digit) || (this.#splits.get(digit)?.every(isTold) ?? false);
    if (this.#axes.every(isTold) && sums.length > 0) return 'apart';
    return values.includes('data') ? 'data' : undefined;
  }

  /** The sum with each divided axis written as its quotient and remainder. */
  #split(sum: Sum): Value {
    let value: Value = sum;
    for (const [axis, [quotient, remainder]] of this.#splits) {
      const factors = new Map([
        [axis, -1],
        [quotient, remainder.count],
        [remainder, 1],
      ]);
      value = add(value, { ...exactly(0), factors }, sum.factors.get(axis) ?? 0);
    }
    return value;
  }

  /** The quotient (0) or the remainder (1) of a loop index. */
  #divide(index: Term, by: number | undefined, part: 0 | 1): Value {
    const sum = this.#of(index);
    if (!isSum(sum) || sum.factors.size !== 1 || sum.low !== 0 || sum.high !== 0 || !by || by < 0) return undefined;
    const axis = this.#axes.find((axis) => sum.factors.get(axis) === 1 && axis.begin >= 0 && axis.step > 0);
    if (!axis) return undefined;
    const digits = this.#splits.get(axis) ?? [
      { step: 1, count: Math.floor((axis.begin + axis.step * (axis.count - 1)) / by) + 1 },
      { step: 1, count: by },
    ];
    this.#splits.set(axis, digits);
    return digits[1].count === by ? { ...sum, factors: new Map([[digits[part], 1]]) } : undefined;
  }

  #of(term: Term): Value {
    if (!this.#known.has(term)) this.#known.set(term, this.#evaluate(term));
    return this.#known.get(term);
  }

  #evaluate(term: Term): Value {
    switch (term.kind) {
      case 'number':
        return Number.isSafeInteger(term.value) ? exactly(term.value) : undefined;
      case 'argument': {
        const { values, guards, lengths } = this.#resolved;
        const { kind, slot } = guards[term.position];
        return this.#evaluate({
          kind: 'number',
          value: kind === 'array' ? lengths[slot] : (values[term.position] as number),
        });
      }
      case 'index':
        return { ...exactly(0), factors: new Map([[this.#axes[term.axis], 1]]) };
      case 'ticket':
        return 'data';
      case 'element':
        return this.#verdict([this.#of(term.at)]) && 'data';
      case 'either':
        return join(this.#of(term.a), this.#of(term.b));
      case 'counter': {
        const all = join(this.#of(term.a), this.#of(term.b));
        return isSum(all) ? { ...all, stride: Math.min(all.high - all.low, 1) } : all;
      }
      case 'operator':
        return this.#operate(term.operator, term.a, term.b);
      default:
        return undefined;
    }
  }

  #operate(operator: string, left: Term, right: Term): Value {
    const [a, b] = [this.#of(left), this.#of(right)];
    const [m, n] = [numberIn(a), numberIn(b)];
    if (operator === '+' || operator === '-') return add(a, b, operator === '+' ? 1 : -1);
    if (operator === '*' && m !== undefined) return add(exactly(0), b, m);
    if (n === undefined) return undefined;
    if (operator === '*') return add(exactly(0), a, n);
    if (operator === '%') return this.#divide(left, n, 1);
    if (operator === '&') return (n & (n + 1)) === 0 ? this.#divide(left, n + 1, 1) : undefined;
    if (operator === '>>' || operator === '>>>') return this.#divide(left, 2 ** (n & 31), 0);
    if (operator !== '|' || n !== 0) return undefined;
    return left.kind === 'operator' && left.operator === '/'
      ? this.#divide(left.a, numberIn(this.#of(left.b)), 0)
      : a === 'data'
        ? a
        : undefined;
  }
}

/** Why the iterations of a loop with no kernel may collide whatever the data, as a clause; undefined if they cannot. */
export function raceIn({ resolved, schedule, operands }: Loop): string | undefined {
  const { arrays, reach } = resolved.program;
  const { accesses } = reach as Reach;
  const aliases = aliasesOf(operands);
  const typeOf = (slot: number) =>
    resolved.guards.find((guard) => guard.slot === slot && guard.kind === 'array')?.expected ?? slot;
  const mayRace = (slot: number, domain: Domain): boolean => {
    const group = aliases?.[slot]?.group;
    const slots =
      group === undefined ? [slot] : [...arrays.keys()].filter((other) => aliases?.[other]?.group === group);
    if (slots.some((other) => accesses[other] === undefined)) return true;
    const all = slots.flatMap((other) => accesses[other] ?? []);
    if (all.every(({ isAtomic }) => isAtomic)) return false;
    if (group !== undefined && slots.some((other) => aliases?.[other]?.byteOffset || typeOf(other) !== typeOf(slot)))
      return true;
    const verdict = new Evaluation(resolved, domain).verdict(all);
    // No data can give each iteration an element of its own if there are too few.
    return verdict === 'data' ? operands[slot].length < countOf(domain) : verdict === undefined;
  };
  const shared = arrays.find(
    ({ writes }, slot) => writes && schedule.domains.some((domain) => countOf(domain) > 1 && mayRace(slot, domain)),
  );
  return (
    shared &&
    `two iterations may use one element of \`${shared.name}\`. If their order cannot show, say so with independent: true`
  );
}

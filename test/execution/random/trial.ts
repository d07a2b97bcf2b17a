// One random kernel: its data, what the untouched function makes of them, and a check of a policy against that.

import { atomic, BoundsError, bins, explain, forall, KernelError, launch, managed, reduce, reducer } from 'memferry';
import { expect } from 'vitest';
import { Dice } from './dice.ts';
import { FORMS } from './forms.ts';
import { languageArguments } from './language.ts';
import { BodyWriter, ROW } from './source.ts';

const WRAPPING = [Int32Array, Int32Array, Uint32Array, Int16Array, Uint16Array, Int8Array, Uint8Array];
const TYPES = {
  double: [Float64Array, Float64Array, Float64Array, Float32Array, Int32Array, Uint32Array, Uint8ClampedArray],
  float: [...new Array(7).fill(Float32Array), Uint8Array, Int16Array],
  integer: [...WRAPPING, Uint8ClampedArray],
  quarters: [Float32Array, Float32Array, Float32Array, Float32Array, Int32Array, Int8Array],
};
const LENGTHS = [1, 2, 3, 5, 15, 16, 17, 31, 33, 64, 67, 130, 259];
const NAMES = ['a', 'b', 'k', 'order', 'p', 'q', 'rows', 'scattered', 'h', 'g'];
const PARAMETERS = `${NAMES}, n, s, t, m, flag, w, near, far, now, start, atomic, Pair, mode, table, cells`;
/** Elements on both sides of every array, which no launch may change. */
const MARGIN = 19;

const REDUCTIONS = {
  sum: [0, (total, value) => total + value],
  min: [Infinity, Math.min],
  max: [-Infinity, Math.max],
  or: [0, (total, value) => total | value],
  and: [-1, (total, value) => total & value],
  last: [-99, (total, value) => (value === -99 ? total : value)],
  run: [
    { last: -99, count: 0, bounds: [Infinity, -Infinity] },
    (a, b) => ({
      last: b.count > 0 ? b.last : a.last,
      count: a.count + b.count,
      bounds: [Math.min(a.bounds[0], b.bounds[0]), Math.max(a.bounds[1], b.bounds[1])],
    }),
  ],
  binSums: [[0, 0, 0, 0], (totals, [bin, value]) => totals.with(bin, totals[bin] + value)],
  binMaxima: [new Array(4).fill(-Infinity), (totals, [bin, value]) => totals.with(bin, Math.max(totals[bin], value))],
};

/** How to ask for those that have no name. */
const ASKED = {
  last: reducer(...REDUCTIONS.last),
  run: reducer(...REDUCTIONS.run),
  binSums: bins(4, 'sum'),
  binMaxima: bins(4, 'max'),
};

function valueFor(dice, profile) {
  if (profile === 'quarters') return dice.int(-40, 40) / 4;
  const fractions = profile !== 'integer';
  if (dice.chance(0.7)) return fractions && dice.chance(0.6) ? dice.next() * 20 - 10 : dice.int(-9, 9);
  const wholes = [2 ** 31 - 1, -(2 ** 31), 2 ** 24 + 1, 2 ** 32 - 1, 255, dice.int(-(2 ** 31), 2 ** 31)];
  const floats = [-0, 0.5, -0.5, 2.5, 0.1, 0.7, NaN, Infinity, -Infinity, 1e8, 1e19, 3e38, 1e-40];
  return dice.pick(fractions ? [...wholes, ...floats] : wholes);
}

/** What the body returns for a reduction. A sum's terms add up exactly in any order in 64 bits, but not in 32. */
function termOf(kind, number, profile) {
  if (kind.startsWith('bin'))
    return `[(${number()}) & 3, ${termOf(kind === 'binSums' ? 'sum' : 'max', number, profile)}]`;
  if (kind === 'run')
    return `{ count: i & 1, last: ${termOf('max', number, profile)}, bounds: [i & 15, ${termOf('max', number, profile)}] }`;
  const value = number();
  if (profile === 'quarters' || (kind !== 'sum' && profile !== 'integer')) return value;
  return profile === 'float' ? `Math.fround((${value}) | 0)` : `(${value}) | 0`;
}

function totalOf(kind, values, calls) {
  const [identity, combine] = REDUCTIONS[kind.replace('Loc', '')];
  const total = values.reduce((a, b) => combine(a, b), identity);
  if (!kind.endsWith('Loc')) return total;
  const at = values.findIndex((value) => value === total || Number.isNaN(value));
  return { value: values[at] ?? total, index: calls[at]?.[0] ?? -1 };
}

/** The array, but an access outside it is an error. */
function strict(array) {
  const check = (key) => {
    if (key !== 'length' && !(key in array)) throw new BoundsError(`index ${key}`);
  };
  return new Proxy(array, {
    get: (_, key) => (key === 'subarray' ? array.subarray.bind(array) : (check(key) ?? array[key])),
    set: (_, key, value) => check(key) ?? Reflect.set(array, key, value),
  });
}

export class Trial {
  /** `collide` makes kernels whose iterations depend on each other. */
  constructor(seed, profile, collide = false) {
    // Each profile gets bodies of its own.
    const dice = new Dice(seed * 8 + Object.keys(TYPES).indexOf(profile) * 2 + collide);
    Object.assign(this, { seed, profile, collide });
    this.form = dice.pick(['count', 'count', 'teams', ...Object.keys(FORMS)]);
    this.types = {
      ...Object.fromEntries(NAMES.map((name) => [name, dice.pick(TYPES[profile])])),
      k: dice.pick([Int32Array, Uint32Array]),
      order: Int32Array,
      h: dice.pick(WRAPPING),
      g: profile === 'double' ? Float64Array : Float32Array,
    };
    const overlaps = [
      ['b', 'a'],
      ['q', 'p'],
      ...(collide
        ? [
            ['a', 'p'],
            ['a', 'q'],
          ]
        : []),
    ];
    this.alias = dice.chance(0.4) ? dice.pick(overlaps) : undefined;
    if (this.alias) this.types[this.alias[0]] = this.types[this.alias[1]];
    const reduces = dice.chance(0.35);
    const sorted = this.form === 'count' || this.form === 'set';
    const kinds = [
      'sum',
      'min',
      'max',
      'or',
      'and',
      'binSums',
      'binMaxima',
      ...(sorted ? ['minLoc', 'maxLoc', 'last', 'run'] : []),
    ];
    this.reductions = reduces ? dice.shuffle(kinds).slice(0, dice.int(1, 3)) : [];
    const returns = (value) => `{ ${this.reductions.map((kind) => `${kind}: ${termOf(kind, value, profile)}`)} }`;
    const writer = new BodyWriter(dice, profile, {
      collide,
      stray: dice.chance(0.12),
      atomics: dice.chance(0.2),
      returns: reduces && this.form !== 'teams' ? returns : undefined,
      teamReturns: reduces && returns,
    });
    this.source = FORMS[this.form].source(`{ ${PARAMETERS}${this.form === 'teams' ? ', tile' : ''} }`, writer);
    this.body = new Function(`return ${this.source}`)();
    /** What the kernel tries out. */
    this.covers = [this.form, ...writer.used, ...this.reductions, this.types.p.name];
  }

  /** Fresh data for one of the kernel's rounds, the same each time. */
  #data(round, length) {
    const dice = new Dice(this.seed * 31 + round + 7);
    const n = length ?? (dice.chance(0.1) ? 700 : dice.pick(LENGTHS));
    const lengthOf = (name) => ({ rows: ROW * n, h: 28, g: 16 })[name] ?? n;
    const order = dice.shuffle(Array.from({ length: n }, (_, i) => i));
    const special = { k: () => dice.int(0, n - 1), order: (_, at) => order[at - MARGIN], g: () => dice.int(-3, 3) };
    const buffers = {};
    const windows = {};
    for (const name of NAMES) {
      const value = special[name] ?? (() => valueFor(dice, this.profile));
      buffers[name] = this.types[name].from({ length: lengthOf(name) + 2 * MARGIN }, value);
      windows[name] = [name, MARGIN, MARGIN + lengthOf(name)];
    }
    if (this.alias) {
      const shift = this.collide || this.alias[0] === 'b' ? dice.pick([0, 1, -1, 4, -17]) : 0;
      windows[this.alias[0]] = [this.alias[1], MARGIN + shift, MARGIN + shift + n];
    }
    const place = FORMS[this.form].place(dice, n, this.collide, this.types.a);
    const [s, t] = [valueFor(dice, this.profile), valueFor(dice, this.profile)];
    const start = dice.pick([2 ** 24 + 1, 1766200000, 1766200000123]);
    const scalars = {
      ...{ n, s, t, m: dice.int(0, 6), flag: dice.chance(0.5), w: place.w ?? 1, atomic },
      ...{ near: dice.pick([0.7, 0.3]), far: dice.pick([77.7, 1e25]), start, now: start + dice.int(0, 9) },
      ...languageArguments(dice),
    };
    const cut = (whole, wrap = (array) => array) => ({
      ...scalars,
      ...Object.fromEntries(
        NAMES.map((name) => [name, wrap(whole[windows[name][0]].subarray(...windows[name].slice(1)), name)]),
      ),
    });
    return { buffers, cut, place, manage: dice.chance(0.5) };
  }

  #expected(round, length) {
    const { buffers, cut, place } = this.#data(round, length);
    const args = cut(buffers, (array, name) => (name === 'h' || name === 'g' ? array : strict(array)));
    let values = [];
    try {
      values = place.calls.map((call) => this.body(...call, place.scratch ? { ...args, ...place.scratch() } : args));
    } catch (error) {
      if (error instanceof BoundsError) return { strays: true };
      throw error;
    }
    const own = (kind) => values.map((value) => value[kind]);
    return { buffers, totals: this.reductions.map((kind) => totalOf(kind, own(kind), place.calls)) };
  }

  /** How the kernel would run. */
  explain(backend) {
    const { buffers, cut, place } = this.#data(0, 64);
    return this.#launch(backend, place.over, cut(buffers), explain);
  }

  #launch(policy, over, args, call) {
    if (this.reductions.length === 0)
      return (call ?? (this.form === 'teams' ? launch : forall))(policy, over, args, this.body);
    const kinds = this.reductions.map((kind) => [kind, ASKED[kind] ?? kind]);
    return (call ?? reduce)(policy, over, args, Object.fromEntries(kinds), this.body);
  }

  /**
   * Later rounds have other lengths and scalars, and so try whether the first round's code may be used again.
   * `fields` go in each policy.
   */
  async check(backends, { rounds = 3, length, fields } = {}) {
    for (let round = 0; round < rounds; round++) {
      const expected = this.#expected(round, length);
      for (const backend of backends) {
        if (expected.strays && backend === 'seq') continue;
        const where = `${backend}, ${this.profile} seed ${this.seed}, round ${round}, ${this.form}:\n${this.source}\n`;
        const { buffers, cut, place, manage } = this.#data(round, length);
        const wrapped = manage && Object.fromEntries(NAMES.map((name) => [name, managed(buffers[name])]));
        const policy = { backend, ...fields };
        const outcome = await this.#launch(policy, place.over, cut(wrapped || buffers)).catch((error) => error);
        for (const array of Object.values(wrapped || {})) {
          await array.read();
          array.free();
        }
        // A GPU has no atomics on 64 bits.
        if (
          backend === 'gpu' &&
          this.types.g === Float64Array &&
          /atomic\.\w+\(g,/.test(this.source) &&
          outcome instanceof KernelError
        ) {
          expect(outcome.message, where).toMatch(/no 64-bit atomics/);
          continue;
        }
        if (expected.strays) {
          expect(outcome, where).toBeInstanceOf(BoundsError);
          continue;
        }
        if (outcome instanceof Error) throw new Error(where + outcome.stack);
        // WGSL does not keep the sign of a zero.
        const text = (value) =>
          JSON.stringify(value, (_, x) =>
            ArrayBuffer.isView(x)
              ? [...x]
              : typeof x !== 'number'
                ? x
                : Object.is(x, -0) && backend !== 'gpu'
                  ? '-0'
                  : String(x),
          );
        expect(text(this.reductions.map((kind) => outcome[kind])), where).toBe(text(expected.totals));
        for (const name of NAMES) {
          const want = expected.buffers[name];
          const at = buffers[name].findIndex((value, k) => !Object.is(value, want[k]) && text(value) !== text(want[k]));
          expect(at, `${where}${name}[${at - MARGIN}] is ${text(buffers[name][at])}, not ${text(want[at])}`).toBe(-1);
        }
      }
    }
  }
}

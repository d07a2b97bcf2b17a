// One random kernel: its data, its range, what the plain function makes of them, and a check of a policy against that.

import {
  atomic,
  BoundsError,
  explain,
  forall,
  grid,
  indexSet,
  launch,
  list,
  managed,
  range,
  reduce,
  reducer,
} from 'memferry';
import { expect } from 'vitest';
import { Dice } from './dice.ts';
import { BodyWriter, ROW } from './source.ts';

const INTEGERS = [
  Int32Array,
  Int32Array,
  Uint32Array,
  Int16Array,
  Uint16Array,
  Int8Array,
  Uint8Array,
  Uint8ClampedArray,
];
const TYPES = {
  double: [Float64Array, Float64Array, Float64Array, Float32Array, Int32Array, Uint32Array, Uint8ClampedArray],
  integer: INTEGERS,
  single: [Float32Array, Float32Array, Float32Array, Float32Array, Int32Array, Int8Array],
};
const LENGTHS = [1, 2, 3, 5, 15, 16, 17, 31, 33, 64, 67, 130, 259];
const NAMES = ['a', 'b', 'k', 'p', 'q', 'rows', 'h'];
const PARAMETERS = `{ ${NAMES}, n, s, t, m, flag, w, atomic }`;
/** Elements on both sides of every array, which no launch may change. */
const MARGIN = 19;

const REDUCTIONS = {
  sum: [0, (total, value) => total + value],
  min: [Infinity, Math.min],
  max: [-Infinity, Math.max],
  or: [0, (total, value) => total | value],
  and: [-1, (total, value) => total & value],
  last: [-99, (total, value) => (value === -99 ? total : value)],
};

function valueFor(dice, profile) {
  if (profile === 'single') return dice.int(-40, 40) / 4;
  if (dice.chance(0.7)) return profile === 'double' && dice.chance(0.6) ? dice.next() * 20 - 10 : dice.int(-9, 9);
  const edges = [2 ** 31 - 1, -(2 ** 31), 2 ** 24 + 1, 2 ** 32 - 1, 255, dice.int(-(2 ** 31), 2 ** 31)];
  return dice.pick(profile === 'double' ? [...edges, -0, 0.5, -0.5, 2.5, NaN, Infinity, -Infinity, 1e19] : edges);
}

/** A range over some of [0, n), and its indices in order. */
function rangeFor(dice, form, n, ordered) {
  const all = Array.from({ length: n }, (_, i) => i);
  if (form === 'range') {
    const step = dice.pick([1, 1, 2, 3, -1, -2]);
    const [begin, end] = step > 0 ? [dice.int(0, n >> 1), n] : [n - 1, dice.int(-1, n >> 1)];
    const indices = all.map((k) => begin + k * step).filter((i) => (step > 0 ? i < end : i > end));
    return { range: range(begin, end, step), indices };
  }
  if (form === 'list') {
    const indices = dice.shuffle(all).slice(0, dice.int(0, n));
    return { range: list(indices), indices };
  }
  if (form === 'set') {
    const indices = all.filter((i) => i % 97 < 70 || dice.chance(0.5));
    return { range: indexSet.from(indices), indices };
  }
  const w = dice.int(1, Math.min(n, 40));
  const height = Math.floor(n / w);
  const indices = all.slice(0, w * height);
  if (form === 'teams') return { range: { teams: height, threads: dice.pick([1, 4, 32]) }, indices, w };
  const shuffled = {
    order: dice.pick(['left', 'right']),
    ...(dice.chance(0.5) && { tile: [dice.int(1, 4), dice.int(1, 20)] }),
  };
  return form === 'grid'
    ? { range: grid([height, w], ordered ? {} : shuffled), indices, w }
    : { range: n, indices: all };
}

/** The array, but an access outside it is an error. */
function strict(array) {
  const check = (key) => {
    if (key !== 'length' && !(key in array)) throw new BoundsError(`index ${key}`);
  };
  return new Proxy(array, {
    get: (_, key) => check(key) ?? array[key],
    set: (_, key, value) => check(key) ?? Reflect.set(array, key, value),
  });
}

export class Trial {
  /** `collide` makes kernels whose iterations depend on each other. */
  constructor(seed, profile, collide = false) {
    const dice = new Dice(seed);
    Object.assign(this, { seed, profile, collide });
    this.form = dice.pick(['count', 'count', 'count', 'range', 'list', 'set', 'grid', 'teams']);
    this.types = Object.fromEntries(NAMES.map((name) => [name, dice.pick(TYPES[profile])]));
    Object.assign(this.types, { k: dice.pick([Int32Array, Uint32Array]), h: Int32Array });
    this.alias = dice.pick([
      undefined,
      undefined,
      undefined,
      ['b', 'a'],
      ['q', 'p'],
      ...(collide
        ? [
            ['a', 'p'],
            ['a', 'q'],
          ]
        : []),
    ]);
    if (this.alias) this.types[this.alias[0]] = this.types[this.alias[1]];
    const reduces = this.form !== 'teams' && dice.chance(0.35);
    const sorted = this.form === 'count' || this.form === 'set';
    const kinds = ['sum', 'min', 'max', 'or', 'and', ...(sorted ? ['minLoc', 'maxLoc', 'last'] : [])];
    this.reductions = reduces ? dice.shuffle(kinds).slice(0, dice.int(1, 3)) : [];
    // Sums of whole numbers are exact in any order.
    const term = (kind, value) =>
      profile === 'single' || (kind !== 'sum' && profile === 'double') ? value : `(${value}) | 0`;
    const returns = (value) => `{ ${this.reductions.map((kind) => `${kind}: ${term(kind, value())}`)} }`;
    const options = {
      collide,
      stray: dice.chance(0.15),
      atomics: dice.chance(0.1),
      returns: (reduces && returns) || undefined,
    };
    const text = new BodyWriter(dice, profile, options).body();
    this.plain = new Function(`return (i, ${PARAMETERS}) => {\n${text}\n}`)();
    this.source =
      {
        grid: `(r, c, ${PARAMETERS}) => {\nconst i = r * w + c;\n${text}\n}`,
        teams: `(team, ${PARAMETERS}) => { team.loop(w, (c) => {\nconst i = team.id * w + c;\n${text}\n}); }`,
      }[this.form] ?? String(this.plain);
    this.body = new Function(`return ${this.source}`)();
  }

  /** Fresh data for one of the kernel's rounds, the same each time. */
  #data(round, length) {
    const dice = new Dice(this.seed * 31 + round + 7);
    const n = length ?? (dice.chance(0.1) ? 700 : dice.pick(LENGTHS));
    const lengthOf = (name) => ({ rows: ROW * n, h: 8 })[name] ?? n;
    const buffers = {};
    const windows = {};
    for (const name of NAMES) {
      const value = () => (name === 'k' ? dice.int(0, n - 1) : valueFor(dice, this.profile));
      buffers[name] = this.types[name].from({ length: lengthOf(name) + 2 * MARGIN }, value);
      windows[name] = [name, MARGIN, MARGIN + lengthOf(name)];
    }
    if (this.alias) {
      const shift = this.collide || this.alias[0] === 'b' ? dice.pick([0, 1, -1, 4, -17]) : 0;
      windows[this.alias[0]] = [this.alias[1], MARGIN + shift, MARGIN + shift + n];
    }
    const over = rangeFor(dice, this.form, n, this.collide);
    const [s, t] = [valueFor(dice, this.profile), valueFor(dice, this.profile)];
    const scalars = { n, s, t, m: dice.int(0, 6), flag: dice.chance(0.5), w: over.w ?? 1, atomic };
    const cut = (whole, wrap = (array) => array) => ({
      ...scalars,
      ...Object.fromEntries(
        NAMES.map((name) => [name, wrap(whole[windows[name][0]].subarray(...windows[name].slice(1)), name)]),
      ),
    });
    return { buffers, cut, over, manage: dice.chance(0.5) };
  }

  #expected(round, length) {
    const { buffers, cut, over } = this.#data(round, length);
    const args = cut(buffers, (array, name) => (name === 'h' ? array : strict(array)));
    let values = [];
    try {
      values = over.indices.map((i) => this.plain(i, args));
    } catch (error) {
      if (error instanceof BoundsError) return { strays: true };
      throw error;
    }
    const total = (kind) => {
      const own = values.map((value) => value[kind]);
      if (!kind.endsWith('Loc'))
        return own.reduce((sum, value) => REDUCTIONS[kind][1](sum, value), REDUCTIONS[kind][0]);
      const best = own.reduce((a, b) => Math[kind.slice(0, 3)](a, b), REDUCTIONS[kind.slice(0, 3)][0]);
      const at = own.findIndex((value) => value === best || Number.isNaN(value));
      return { value: own[at] ?? best, index: over.indices[at] ?? -1 };
    };
    return { buffers, result: Object.fromEntries(this.reductions.map((kind) => [kind, total(kind)])) };
  }

  /** How the kernel would run. */
  explain(backend) {
    const { buffers, cut, over } = this.#data(0, 64);
    return this.#launch(backend, over, cut(buffers), explain);
  }

  #launch(policy, over, args, call) {
    if (this.form === 'teams') return (call ?? launch)(policy, over.range, args, this.body);
    if (this.reductions.length === 0) return (call ?? forall)(policy, over.range, args, this.body);
    const kinds = this.reductions.map((kind) => [kind, kind === 'last' ? reducer(...REDUCTIONS.last) : kind]);
    return (call ?? reduce)(policy, over.range, args, Object.fromEntries(kinds), this.body);
  }

  /** Later rounds have other lengths and scalars, and so try whether the first round's code may be used again. */
  async check(backends, { rounds = 3, length } = {}) {
    for (let round = 0; round < rounds; round++) {
      const expected = this.#expected(round, length);
      for (const backend of backends) {
        if (expected.strays && backend === 'seq') continue;
        const where = `${backend}, ${this.profile} seed ${this.seed}, round ${round}, ${this.form}:\n${this.source}\n`;
        const { buffers, cut, over, manage } = this.#data(round, length);
        const wrapped = manage && Object.fromEntries(NAMES.map((name) => [name, managed(buffers[name])]));
        const policy = { backend, ...(this.profile === 'double' && { precision: 'f64' }) };
        const outcome = await this.#launch(policy, over, cut(wrapped || buffers)).catch((error) => error);
        for (const array of Object.values(wrapped || {})) {
          await array.read();
          array.free();
        }
        if (expected.strays) {
          expect(outcome, where).toBeInstanceOf(BoundsError);
          continue;
        }
        if (outcome instanceof Error) throw new Error(where + outcome.stack);
        // WGSL does not keep the sign of a zero.
        const text = (value) =>
          JSON.stringify(value, (_, x) =>
            typeof x !== 'number' ? x : Object.is(x, -0) && backend !== 'gpu' ? '-0' : String(x),
          );
        if (this.reductions.length > 0) {
          expect(text(this.reductions.map((kind) => outcome[kind])), where).toBe(text(Object.values(expected.result)));
        }
        for (const name of NAMES) {
          const want = expected.buffers[name];
          const at = buffers[name].findIndex((value, k) => !Object.is(value, want[k]) && text(value) !== text(want[k]));
          expect(at, `${where}${name}[${at - MARGIN}] is ${text(buffers[name][at])}, not ${text(want[at])}`).toBe(-1);
        }
      }
    }
  }
}

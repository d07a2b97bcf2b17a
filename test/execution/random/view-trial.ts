// One random kernel over views: any layout, fields, sub-views made on the host or in the body, and the usual stencils.

import { BoundsError, explain, forall, grid, managed, range, reduce, view, viewLength } from 'memferry';
import { expect } from 'vitest';
import { Dice } from './dice.ts';

const TYPES = [Float32Array, Float32Array, Int32Array, Int16Array, Uint8Array];
/** The most points on an axis, by rank. */
const LONGEST = [0, 3000, 70, 18, 7];
const HALO = 2;

const upTo = (n) => Array.from({ length: n }, (_, k) => k);

/** Indices on an axis that starts at `o` and has `e` of them, near `i`. Only `stray` can be outside. */
export const INDEXINGS = {
  same: (_, i) => i,
  neighbour: (dice, i) => `${i} + ${dice.int(-HALO, HALO)}`,
  shifted: (_, i) => `${i} + near`,
  mirrored: (_, i, o, e) => `2 * ${o} + ${e} - 1 - (${i})`,
  clamped: (dice, i, o, e) => `Math.min(Math.max(${i} + ${dice.pick([-5, 4, 'far'])}, ${o}), ${o} + ${e} - 1)`,
  periodic: (dice, i, o, e) => `${o} + (${i} - ${o} + ${dice.pick([3, `${e} - 1`, 'far'])}) % ${e}`,
  coarse: (_, i, o) => `${o} + ((${i} - ${o}) >> 1)`,
  edge: (dice, _, o, e) => dice.pick([o, `${o} + ${e} - 1`]),
  fromData: (_, i, o, e) => `${o} + table[(${i}) & 7] % ${e}`,
  stray: (dice, i) => `${i} ${dice.pick('+-')} far`,
};
const SAFE = Object.keys(INDEXINGS).filter((name) => name !== 'stray');
const ONE_TO_ONE = ['same', 'same', 'neighbour', 'shifted', 'mirrored'];

/** What a compiled kernel may rely on of an array's view. `extra` is an axis that its sub-views drop. */
function parentOf(dice, rank, doubles) {
  const extra = dice.chance(0.4) ? dice.int(0, rank) : undefined;
  const fields = dice.chance(0.35) ? ['x', 'y', 'z'].slice(0, dice.int(1, 3)) : undefined;
  const axes = rank + (extra === undefined ? 0 : 1) + (fields && dice.chance(0.5) ? 1 : 0);
  const order = dice.pick(['right', 'right', 'left', dice.shuffle(upTo(axes))]);
  const layout = dice.chance(0.25) ? { order, tile: upTo(axes).map(() => dice.pick([1, 2, 3, 4, 8])) } : order;
  const type = doubles && dice.chance(0.5) ? Float64Array : dice.pick(TYPES);
  return { extra, fields, layout, type, follows: dice.chance(0.6) ? upTo(rank) : dice.shuffle(upTo(rank)) };
}

/** A view in plain JavaScript, in which an index outside its axis is an error. `place` gives an element's positions. */
function modelOf(data, extents, offsets, fields, place) {
  const check = (at) => {
    if (at.some((index, k) => !(index >= offsets[k] && index < offsets[k] + extents[k])))
      throw new BoundsError(`${at}`);
    return at;
  };
  return {
    extents,
    offsets,
    get(...at) {
      const values = place(check(at)).map((position) => data[position]);
      return fields ? Object.fromEntries(fields.map((field, k) => [field, values[k]])) : values[0];
    },
    set(...at) {
      const value = at.pop();
      for (const [k, position] of place(check(at)).entries()) data[position] = fields ? value[fields[k]] : value;
    },
    subview(selection, { offsets: starts }) {
      const kept = selection.filter(Array.isArray);
      const outer = (at) =>
        selection.map((part) =>
          Array.isArray(part) ? part[0] + at[kept.indexOf(part)] - starts[kept.indexOf(part)] : part,
        );
      const lengths = kept.map(([begin, end]) => end - begin);
      return modelOf(data, lengths, starts, fields, (at) => place(outer(at)));
    },
  };
}

export class ViewTrial {
  constructor(seed, doubles) {
    const dice = new Dice(seed);
    this.seed = seed;
    this.rank = dice.pick([1, 2, 2, 2, 3, 3, 4]);
    const [input, output] = [parentOf(dice, this.rank, doubles), parentOf(dice, this.rank, doubles)];
    // `C` and `B` may be two planes of one array, as a solver's old and new values are.
    this.parents = { A: input, B: output, C: output.extra === undefined || dice.chance(0.4) ? input : output };
    this.cuts = Object.fromEntries(
      Object.entries(this.parents).map(([name, { extra }]) => [
        name,
        dice.pick(extra === undefined ? ['whole', 'whole', 'host', 'body'] : ['host', 'body']),
      ]),
    );
    this.reduces = dice.chance(0.3);
    this.covers = [...Object.values(this.cuts)];
    this.source = this.#write(dice);
    this.body = new Function(`return ${this.source}`)();
  }

  #write(dice) {
    const { parents, cuts, rank } = this;
    const indicesOf = (name, choices) =>
      parents[name].follows.map((loop, k) => {
        const choice = dice.chance(0.5) ? 'same' : dice.pick(choices);
        this.covers.push(choice);
        return INDEXINGS[choice](dice, `i${loop}`, `${name}.offsets[${k}]`, `${name}.extents[${k}]`);
      });
    const get = (name, at) => `${name}.get(${at})${parents[name].fields ? `.${dice.pick(parents[name].fields)}` : ''}`;
    const term = () => {
      const name = dice.pick('AC');
      const at = indicesOf(name, dice.chance(0.06) ? ['stray'] : SAFE);
      const k = dice.int(0, rank - 1);
      const [i, o] = [`i${parents[name].follows[k]}`, `${name}.offsets[${k}]`];
      const end = `${o} + ${name}.extents[${k}]`;
      return dice.pick([
        `sum += ${dice.int(-3, 3)} * ${get(name, at)};`,
        `sum -= ${get(name, at)};`,
        `if (${i} + far < ${end}) sum += ${get(name, at.with(k, `${i} + far`))};`,
        `for (let k = ${o}; k < Math.min(${end}, ${o} + 20); k++) sum += ${get(name, at.with(k, 'k'))};`,
        `for (let k = -1; k <= 1; k++) sum += k * ${get(name, at.with(k, `${i} + k`))};`,
      ]);
    };
    const cutInBody = (name) => {
      const selection = upTo(rank).map((k) => `[cut.${name}.begins[${k}], cut.${name}.ends[${k}]]`);
      if (parents[name].extra !== undefined) selection.splice(parents[name].extra, 0, `cut.${name}.plane`);
      return `views.${name}.subview([${selection}], { offsets: [${upTo(rank).map((k) => `cut.${name}.starts[${k}]`)}] })`;
    };
    const own = indicesOf('B', ONE_TO_ONE);
    const { fields } = parents.B;
    const value = dice.chance(0.4) ? `sum + ${get('B', own)}` : 'sum';
    const element = dice.chance(0.5)
      ? `{ ...B.get(${own}), x: ${value} }`
      : `{ ${fields?.map((field, k) => `${field}: ${value} + ${k}`)} }`;
    return [
      `(${upTo(rank).map((loop) => `i${loop}`)}, { views, cut, table, near, far }) => {`,
      ...Object.keys(cuts).map(
        (name) => `const ${name} = ${cuts[name] === 'body' ? cutInBody(name) : `views.${name}`};`,
      ),
      'let sum = i0;',
      ...upTo(dice.int(1, 4)).map(term),
      `${dice.chance(0.3) ? 'if (sum & 1) ' : ''}B.set(${own}, ${fields ? element : value});`,
      this.reduces ? 'return sum & 15;' : '',
      '}',
    ].join('\n');
  }

  /** One round's range, and the shape and contents of its arrays, the same each time. */
  #data(round) {
    const { parents, cuts, rank } = this;
    // Odd rounds change little but the scalars, and so try whether the plan before them may be used again.
    const [dice, fresh] = [new Dice(this.seed * 31 + (round & ~1) + 7), new Dice(this.seed * 37 + round)];
    const counts = upTo(rank).map(() => dice.int(1, dice.chance(0.25) ? 4 : LONGEST[rank]));
    const lows = counts.map(() => dice.pick([0, 0, 1, HALO, -7, 1000]));
    const axes = counts.map((count, k) => {
      const step = dice.pick([1, 1, 1, 1, 2, -1]);
      const indices = upTo(Math.ceil(count / Math.abs(step))).map(
        (n) => lows[k] + (step < 0 ? count - 1 : 0) + n * step,
      );
      return { indices, range: range(indices[0], indices.at(-1) + step, step) };
    });
    const options = { order: dice.shuffle(upTo(rank)), tile: counts.map(() => dice.int(1, 9)) };
    const over = grid(
      axes.map((axis) => axis.range),
      dice.pick([{}, {}, { order: options.order }, options]),
    );
    const arrays = new Map();
    const cut = {};
    for (const parent of new Set(Object.values(parents))) {
      const { follows, extra, layout, fields, type } = parent;
      const names = Object.keys(parents).filter((name) => parents[name] === parent);
      const starts = follows.map((loop) => lows[loop] - HALO);
      const lengths = follows.map((loop) => counts[loop] + 2 * HALO);
      const margin = names.some((name) => cuts[name] === 'whole') ? 0 : dice.int(0, 2);
      const extents = lengths.map((length) => length + margin);
      const offsets = starts.map((start) => (margin === 0 ? start : dice.int(-3, 3)));
      const planes = fresh.shuffle([0, 1]);
      for (const name of names) {
        const begins = offsets.map((offset) => offset + fresh.int(0, margin));
        cut[name] = { begins, ends: begins.map((begin, k) => begin + lengths[k]), starts, plane: planes.pop() };
      }
      if (extra !== undefined) {
        extents.splice(extra, 0, 2);
        offsets.splice(extra, 0, 0);
      }
      const data = type.from({ length: viewLength(extents, layout, fields) }, () => fresh.int(0, 99));
      arrays.set(parent, {
        data,
        extents,
        options: { layout, offsets, fields },
        space: dice.pick([null, 'host', 'shared']),
      });
    }
    const table = Int32Array.from({ length: 8 }, () => fresh.int(0, 999));
    const argumentsWith = (viewOf) => {
      const views = {};
      for (const [name, parent] of Object.entries(parents)) {
        const { begins, ends, starts, plane } = cut[name];
        const selection = begins.map((begin, k) => [begin, ends[k]]);
        if (parent.extra !== undefined) selection.splice(parent.extra, 0, plane);
        const whole = viewOf(arrays.get(parent));
        views[name] = cuts[name] === 'host' ? whole.subview(selection, { offsets: starts }) : whole;
      }
      return { views, cut, table, near: fresh.int(-HALO, HALO), far: fresh.int(0, 5) };
    };
    return { over, axes, arrays: [...arrays.values()], argumentsWith };
  }

  #expected(round) {
    const { axes, arrays, argumentsWith } = this.#data(round);
    const args = argumentsWith(({ data, extents, options: { layout, offsets, fields } }) => {
      // Fields are one more axis, so a view with that axis tells where each is.
      const withFields = (given, last) =>
        Array.isArray(given) && given.length === extents.length ? [...given, last] : given;
      const order = withFields(layout.order ?? layout, extents.length);
      const flat = fields
        ? view(data, [...extents, fields.length], {
            offsets: [...offsets, 0],
            layout: layout.tile ? { order, tile: withFields(layout.tile, fields.length) } : order,
          })
        : view(data, extents, { layout, offsets });
      return modelOf(
        data,
        extents,
        offsets,
        fields,
        (at) => fields?.map((_, k) => flat.indexOf(...at, k)) ?? [flat.indexOf(...at)],
      );
    });
    const calls = axes.reduce((outer, { indices }) => outer.flatMap((at) => indices.map((k) => [...at, k])), [[]]);
    try {
      const values = calls.map((call) => this.body(...call, args));
      return { arrays, total: this.reduces ? values.reduce((a, b) => a + b) : undefined };
    } catch (error) {
      if (error instanceof BoundsError) return { strays: true };
      throw error;
    }
  }

  /** How the kernel would run. */
  explain(policy) {
    const { over, argumentsWith } = this.#data(0);
    const args = argumentsWith(({ data, extents, options }) => view(data, extents, options));
    return explain(policy, over, args, ...(this.reduces ? ['sum'] : []), this.body);
  }

  async check(policies, rounds) {
    for (let round = 0; round < rounds; round++) {
      const expected = this.#expected(round);
      for (const policy of policies) {
        if (expected.strays && policy === 'seq') continue;
        const where = `${policy}, seed ${this.seed}, round ${round}:\n${this.source}\n`;
        const { over, arrays, argumentsWith } = this.#data(round);
        // An array that is current in one space only shows a footprint that is too small.
        for (const array of arrays.filter(({ space }) => space !== null)) {
          array.managed = managed(array.data.constructor, array.data.length);
          (await array.managed.write(array.space)).set(array.data);
        }
        const args = argumentsWith(({ managed, data, extents, options }) => view(managed ?? data, extents, options));
        const running = this.reduces
          ? reduce(policy, over, args, 'sum', this.body)
          : forall(policy, over, args, this.body);
        const outcome = await running.catch((error) => error);
        if (expected.strays) expect(outcome, where).toBeInstanceOf(BoundsError);
        else expect(outcome, where).toBe(expected.total);
        for (const [k, { managed, data, space }] of arrays.entries()) {
          if (!expected.strays) {
            const [got, want] = [(await managed?.read(space)) ?? data, expected.arrays[k].data];
            const at = want.findIndex((value, position) => value !== got[position]);
            expect(at, `${where}array ${k} has ${got[at]}, not ${want[at]}`).toBe(-1);
          }
          managed?.free();
        }
      }
    }
  }
}

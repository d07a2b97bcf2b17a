// Strings, and look-ups in a Map, a Set or an object.

import { arrayOf, doubles, integers, ordinary, words } from './kernel.ts';

/** The group's kernels. */
export const LOOKUPS = [
  ordinary({
    name: 'string-lengths',
    n: 100_000,
    data: (n, random) => ({ names: words(n, random), lengths: new Int32Array(n) }),
    body: (i, { names, lengths }) => {
      lengths[i] = names[i].length;
    },
  }),
  ordinary({
    name: 'string-hashes',
    n: 10_000,
    data: (n, random) => ({ names: words(n, random), hashes: new Int32Array(n) }),
    body: (i, { names, hashes }) => {
      const name = names[i];
      let hash = 0;
      for (let k = 0; k < name.length; k++) hash = (Math.imul(hash, 31) + name.charCodeAt(k)) | 0;
      hashes[i] = hash;
    },
  }),
  ordinary({
    name: 'string-labels',
    n: 50_000,
    data: (n, random) => ({
      kinds: arrayOf(n, () => (random() < 0.1 ? 'credit' : 'debit')),
      amounts: doubles(n, random),
      y: new Float64Array(n),
    }),
    body: (i, { kinds, amounts, y }) => {
      y[i] = kinds[i] === 'credit' ? amounts[i] : -amounts[i];
    },
  }),
  ordinary({
    name: 'string-parsing',
    n: 3000,
    data: (n, random) => ({ lines: arrayOf(n, (k) => `${k},${random().toFixed(4)}`), y: new Float64Array(n) }),
    body: (i, { lines, y }) => {
      y[i] = Number.parseFloat(lines[i].split(',')[1]);
    },
  }),
  ordinary({
    name: 'map-lookup',
    n: 10_000,
    data: (n, random) => ({
      prices: new Map(arrayOf(50_000, (k) => [3 * k, random()])),
      ids: integers(n, 150_000, random),
      y: new Float64Array(n),
    }),
    body: (i, { prices, ids, y }) => {
      y[i] = prices.get(ids[i]) ?? 0;
    },
  }),
  ordinary({
    name: 'map-counts',
    n: 10_000,
    data: (n, random) => ({ keys: integers(n, 500, random), counts: new Map<number, number>() }),
    body: (i, { keys, counts }) => {
      counts.set(keys[i], (counts.get(keys[i]) ?? 0) + 1);
    },
  }),
  ordinary({
    name: 'set-of-strings',
    n: 10_000,
    data: (n, random) => {
      const tokens = words(n, random);
      return { tokens, stop: new Set(tokens.filter(() => random() < 0.2)), keep: new Uint8Array(n) };
    },
    body: (i, { tokens, stop, keep }) => {
      keep[i] = stop.has(tokens[i]) ? 0 : 1;
    },
  }),
  ordinary({
    name: 'set-of-objects',
    n: 10_000,
    data: (n, random) => {
      const items = arrayOf(n, () => ({ weight: random() }));
      return { items, selected: new Set(items.filter(() => random() < 0.3)), y: new Float64Array(n) };
    },
    body: (i, { items, selected, y }) => {
      y[i] = selected.has(items[i]) ? items[i].weight : 0;
    },
  }),
  ordinary({
    name: 'object-as-dictionary',
    n: 10_000,
    data: (n, random) => {
      const known = words(2000, random);
      const scores = Object.fromEntries(known.map((word) => [word, random()]));
      return { scores, tokens: arrayOf(n, () => known[Math.floor(random() * 2000)]), y: new Float64Array(n) };
    },
    body: (i, { scores, tokens, y }) => {
      y[i] = scores[tokens[i]];
    },
  }),
];

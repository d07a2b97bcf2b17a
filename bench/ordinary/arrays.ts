// Plain arrays of numbers, and arrays of arrays.

import { arrayOf, doubles, integers, ordinary } from './kernel.ts';

/** The group's kernels. */
export const ARRAYS = [
  ordinary({
    name: 'plain-numbers',
    n: 100_000,
    data: (n, random) => ({ x: arrayOf(n, random), y: new Float64Array(n) }),
    body: (i, { x, y }) => {
      y[i] = 2 * x[i] + 1;
    },
  }),
  ordinary({
    name: 'plain-output',
    n: 100_000,
    data: (n, random) => ({ x: arrayOf(n, random), y: arrayOf(n, random) }),
    body: (i, { x, y }) => {
      y[i] = x[i] * x[i];
    },
  }),
  ordinary({
    name: 'rows-times-vector',
    n: 300,
    data: (n, random) => ({ a: arrayOf(n, () => arrayOf(n, random)), x: arrayOf(n, random), y: new Float64Array(n) }),
    body: (i, { a, x, y }) => {
      let sum = 0;
      for (let j = 0; j < x.length; j++) sum += a[i][j] * x[j];
      y[i] = sum;
    },
  }),
  ordinary({
    name: 'rows-diagonal',
    n: 20_000,
    data: (n, random) => ({ rows: arrayOf(n, () => arrayOf(24, random)), y: new Float64Array(n) }),
    body: (i, { rows, y }) => {
      y[i] = rows[i][i % 24];
    },
  }),
  ordinary({
    name: 'rows-blurred',
    n: 200,
    data: (n, random) => ({
      from: arrayOf(n, () => arrayOf(n, random)),
      to: arrayOf(n, () => arrayOf(n, random)),
    }),
    body: (i, { from, to }) => {
      const row = from[i];
      for (let j = 1; j < row.length - 1; j++) to[i][j] = (row[j - 1] + row[j] + row[j + 1]) / 3;
    },
  }),
  ordinary({
    name: 'typed-rows',
    n: 1000,
    data: (n, random) => ({ rows: arrayOf(n, () => doubles(128, random)), norms: new Float64Array(n) }),
    body: (i, { rows, norms }) => {
      const row = rows[i];
      let sum = 0;
      for (let j = 0; j < row.length; j++) sum += row[j] * row[j];
      norms[i] = Math.sqrt(sum);
    },
  }),
  ordinary({
    name: 'adjacency-lists',
    n: 10_000,
    data: (n, random) => ({
      edges: arrayOf(n, () => [...integers(Math.floor(random() * 12), n, random)]),
      rank: doubles(n, random),
      next: new Float64Array(n),
    }),
    body: (i, { edges, rank, next }) => {
      let sum = 0;
      for (const j of edges[i]) sum += rank[j];
      next[i] = 0.15 + 0.85 * sum;
    },
  }),
  ordinary({
    name: 'coordinate-pairs',
    n: 20_000,
    data: (n, random) => ({ path: arrayOf(n + 1, () => [random(), random()]), lengths: new Float64Array(n) }),
    body: (i, { path, lengths }) => {
      const [x0, y0] = path[i];
      const [x1, y1] = path[i + 1];
      lengths[i] = Math.sqrt((x1 - x0) * (x1 - x0) + (y1 - y0) * (y1 - y0));
    },
  }),
  ordinary({
    name: 'search-large-table',
    n: 1000,
    data: (n, random) => ({ sorted: arrayOf(200_000, (k) => k / 2e5), x: doubles(n, random), at: new Int32Array(n) }),
    body: (i, { sorted, x, at }) => {
      let low = 0;
      let high = sorted.length;
      while (low < high) {
        const middle = (low + high) >>> 1;
        if (sorted[middle] < x[i]) low = middle + 1;
        else high = middle;
      }
      at[i] = low;
    },
  }),
  ordinary({
    name: 'array-methods',
    n: 5000,
    data: (n, random) => ({ samples: arrayOf(n, () => arrayOf(8, random)), y: new Float64Array(n) }),
    body: (i, { samples, y }) => {
      y[i] = samples[i].filter((v) => v > 0.5).reduce((sum, v) => sum + v, 0);
    },
  }),
];

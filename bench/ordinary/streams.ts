// Little arithmetic on plain typed arrays, where copying them to a quicker back end costs more than it gains.

import { doubles, integers, ordinary } from './kernel.ts';

const triad = (n: number) =>
  ordinary({
    name: `typed-triad-${n}`,
    n,
    data: (n, random) => ({ a: new Float64Array(n), b: doubles(n, random), c: doubles(n, random), s: 3.5 }),
    body: (i, { a, b, c, s }) => {
      a[i] = b[i] + s * c[i];
    },
  });

const gain = (n: number) =>
  ordinary({
    name: `typed-gain-${n}`,
    n,
    data: (n, random) => ({ samples: Float32Array.from(doubles(n, random)), gain: -1 }),
    body: (i, { samples, gain }) => {
      samples[i] *= gain;
    },
  });

/** The group's kernels. */
export const STREAMS = [
  ...[16_384, 65_536, 1_048_576].map(triad),
  ...[44_100, 262_144].map(gain),
  ordinary({
    name: 'typed-six-arrays',
    n: 16_384,
    data: (n, random) => {
      const [a, b, c, d] = [0, 1, 2, 3].map(() => doubles(n, random));
      return { a, b, c, d, re: new Float64Array(n), im: new Float64Array(n) };
    },
    body: (i, { a, b, c, d, re, im }) => {
      re[i] = a[i] * c[i] - b[i] * d[i];
      im[i] = a[i] * d[i] + b[i] * c[i];
    },
  }),
  ordinary({
    name: 'typed-sparse-gather',
    n: 30_000,
    data: (n, random) => ({ table: doubles(2e6, random), at: integers(n, 2e6, random), y: new Float64Array(n) }),
    body: (i, { table, at, y }) => {
      y[i] = table[at[i]];
    },
  }),
];

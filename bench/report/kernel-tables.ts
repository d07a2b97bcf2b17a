// The tables and targets that follow from the kernels' rows.

import { PEERS } from '../contenders/index.ts';
import { GROUPS, kernelNamed } from '../kernels/index.ts';
import { formatBytes, formatTiming } from './format.ts';
import { geometricMean, type Row, ratios, ratioTarget, type Table, type Target } from './results.ts';

/** What the tables call each contender. */
export const TITLES: Record<string, string> = {
  js: 'JavaScript',
  simd: 'simd',
  threads: 'threads',
  c1: 'C, 1 thread',
  c: 'C, all cores',
  jax: 'jax-js',
  tfjs: 'TensorFlow.js',
  gpujs: 'gpu.js',
};

const COMPARED = [
  ['simd', 'c1'],
  ['threads', 'c'],
  ['js', 'simd'],
  ['simd', 'threads'],
  ...PEERS.map((peer) => [peer, 'threads']),
];

/** The most bytes a millisecond that any contender moved in a large stream kernel, or 0 if none ran. */
export function bandwidthOf(rows: readonly Row[]): number {
  const streams = rows.filter(({ kernel, size }) => size === 'large' && GROUPS.stream.includes(kernelNamed(kernel)));
  return Math.max(
    0,
    ...streams.flatMap(({ traffic = 0, times }) => Object.values(times).map(({ median }) => traffic / median)),
  );
}

/** Each contender's median and spread. */
export function timeTable(rows: readonly Row[]): Table {
  const names = Object.keys(TITLES);
  return {
    titles: ['Kernel', 'Type', 'Data', ...Object.values(TITLES), 'jax-js mode', 'gpu.js mode'],
    labels: 2,
    rows: rows.map(({ kernel, type, bytes, times }) => [
      kernel,
      type,
      formatBytes(bytes),
      ...names.map((name) => formatTiming(times[name])),
      times.jax?.mode ?? '',
      times.gpujs?.mode ?? '',
    ]),
  };
}

/** Ratios of times, and the share of the memory bandwidth that `threads` reaches. */
export function ratioTable(rows: readonly Row[]): Table {
  const bandwidth = bandwidthOf(rows);
  const means = (some: readonly Row[]) =>
    COMPARED.map(([over, under]) => {
      const values = ratios(some, over, under).map(({ ratio }) => ratio);
      return values.length > 0 ? geometricMean(values).toFixed(2) : '';
    });
  const share = ({ size, traffic, times }: Row) =>
    size === 'large' && traffic && bandwidth && times.threads
      ? `${Math.round((100 * traffic) / times.threads.median / bandwidth)}%`
      : '';
  return {
    titles: ['Kernel', 'Type', 'Size', ...COMPARED.map((pair) => pair.join(' ÷ ')), 'Bandwidth'],
    labels: 3,
    rows: [
      ...rows.map((row) => [row.kernel, row.type, row.size, ...means([row]), share(row)]),
      ['Geometric mean', '', '', ...means(rows), ''],
    ],
  };
}

/** A target for the ratios' geometric mean and one for the worst of them, for each goal that is given. */
export function meanAndWorst(
  what: string,
  found: ReturnType<typeof ratios>,
  bound: '≤' | '≥',
  mean?: number,
  worst?: number,
): Target[] {
  if (found.length === 0) return [];
  const { row, ratio } = found.toSorted((a, b) => a.ratio - b.ratio)[bound === '≤' ? found.length - 1 : 0];
  const average = geometricMean(found.map(({ ratio }) => ratio));
  const targets: Target[] = [];
  if (mean)
    targets.push(
      ratioTarget(
        `${what}, geometric mean`,
        average,
        bound,
        mean,
        `${found.length} case${found.length > 1 ? 's' : ''}`,
      ),
    );
  if (worst)
    targets.push(ratioTarget(`${what}, worst case`, ratio, bound, worst, `${row.kernel} ${row.type} ${row.size}`));
  return targets;
}

/** The targets that these rows can speak to. */
export function kernelTargets(rows: readonly Row[]): Target[] {
  const computeBound = rows.filter(({ kernel, size }) => size === 'large' && kernelNamed(kernel).computeBound);
  const withoutMatmul = rows.filter(({ kernel }) => !kernel.startsWith('matmul'));
  return [
    ...meanAndWorst('`threads` time against C on all cores', ratios(rows, 'threads', 'c'), '≤', 1.2, 2.5),
    ...meanAndWorst('`simd` time against C on one', ratios(rows, 'simd', 'c1'), '≤', 1.2, 2.5),
    ...meanAndWorst('`simd` speed-up over JavaScript', ratios(rows, 'js', 'simd'), '≥', 3, 1),
    ...PEERS.flatMap((peer) => {
      const what = `\`threads\` speed-up over ${TITLES[peer]}`;
      return [
        ...meanAndWorst(what, ratios(rows, peer, 'threads'), '≥', 2),
        ...meanAndWorst(`${what}, matmul aside`, ratios(withoutMatmul, peer, 'threads'), '≥', undefined, 1),
      ];
    }),
    ...meanAndWorst('`threads` speed-up over `simd`, compute-bound', ratios(computeBound, 'simd', 'threads'), '≥', 1.8),
  ];
}

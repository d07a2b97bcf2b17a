// The kernels as jax-js array programs. A function consumes the arrays passed to it, so `.ref` keeps one alive.

import { numpy as np } from '@jax-js/jax';

type Tensor = np.Array;

/** The arrays that a program reads, in order, and the program for a case's numbers. */
export type Program = [inputs: string[], make: (numbers: Record<string, number>) => (...arrays: Tensor[]) => Tensor[]];

/** Sweeps of `centre` × a cell + `around` × its neighbours. The boundary stays as it was. */
function sweeping(rank: number, centre: number, around: number): Program {
  return [
    ['u'],
    ({ n, sweeps }) =>
      (flat) => {
        const axes = Array.from({ length: rank }, (_, axis) => axis);
        const ones = axes.map((): [number, number] => [1, 1]);
        let u = flat.reshape(axes.map(() => n));
        for (let sweep = 0; sweep < sweeps; sweep++) {
          const shifted = (along: number, by: number) =>
            u.ref.slice(...axes.map((axis): [number, number] => (axis === along ? [1 + by, n - 1 + by] : [1, n - 1])));
          let inner = axes
            .flatMap((axis) => [shifted(axis, -1), shifted(axis, 1)])
            .reduce((a, b) => a.add(b))
            .mul(around);
          if (centre) inner = inner.add(shifted(0, 0).mul(centre));
          u = np.where(np.pad(np.ones(inner.shape, { dtype: np.bool }), ones), np.pad(inner, ones), u);
        }
        return [u];
      },
  ];
}

/** By kernel. It has no scatter, and no loop that ends by data. */
export const PROGRAMS: Record<string, Program> = {
  scale: [
    ['x'],
    ({ a }) =>
      (x) => [x.mul(a)],
  ],
  add: [['x', 'y'], () => (x, y) => [x.add(y)]],
  triad: [
    ['x', 'y'],
    ({ a }) =>
      (x, y) => [x.add(y.mul(a))],
  ],
  dot: [['x', 'y'], () => (x, y) => [np.dot(x, y)]],
  axpy: [
    ['x', 'y'],
    ({ a }) =>
      (x, y) => [y.add(x.mul(a))],
  ],
  quadratic: [
    ['a', 'b', 'c'],
    () => (a, b, c) => {
      const discriminant = b.ref.mul(b.ref).sub(a.ref.mul(c).mul(4));
      const real = discriminant.ref.greaterEqual(0);
      const [root, twice] = [np.sqrt(discriminant), a.mul(2)];
      const x1 = np.where(real.ref, root.ref.sub(b.ref).div(twice.ref), 0);
      return [x1, np.where(real, root.neg().sub(b).div(twice), 0)];
    },
  ],
  pressure: [
    ['compression', 'energy', 'volume'],
    ({ gamma, cut, maxVolume, floor }) =>
      (compression, energy, volume) => {
        const raw = compression.add(1).mul(gamma).mul(energy);
        const kept = np.where(np.abs(raw.ref).less(cut), 0, raw);
        return [np.maximum(np.where(volume.greaterEqual(maxVolume), 0, kept), floor)];
      },
  ],
  pi: [
    ['width'],
    ({ n }) =>
      (dx) => {
        const x = np.arange(n).astype(dx.dtype).add(0.5).mul(dx.ref);
        return [dx.mul(4).div(x.ref.mul(x).add(1)).sum()];
      },
  ],
  explog: [['x', 'y'], () => (x, y) => [np.exp(x.neg()).mul(np.log(y))]],
  difference: [
    ['x'],
    ({ n }) =>
      (x) => [x.ref.slice([1, n + 1]).sub(x.slice([0, n]))],
  ],
  fir: [
    ['x', 'taps'],
    ({ n }) =>
      (x, taps) => {
        const terms = Array.from({ length: 16 }, (_, k) => x.ref.slice([k, k + n]).mul(taps.ref.slice(k)));
        for (const array of [x, taps]) array.dispose();
        return [terms.reduce((a, b) => a.add(b))];
      },
  ],
  jacobi2d: sweeping(2, 0, 0.25),
  heat3d: sweeping(3, 0.25, 0.125),
  matvec: [
    ['a', 'x'],
    ({ n }) =>
      (a, x) => [np.dot(a.reshape([n, n]), x)],
  ],
  matmul: [
    ['a', 'b'],
    ({ n }) =>
      (a, b) => [np.matmul(a.reshape([n, n]), b.reshape([n, n]))],
  ],
  'gram-schmidt': [
    ['q'],
    ({ n }) =>
      (q) => {
        const vectors = np.split(q, 16).map((vector) => vector.reshape([n]));
        for (let k = 0; k < 16; k++) {
          const x = vectors[k].ref.div(np.sqrt(np.dot(vectors[k].ref, vectors[k])));
          vectors[k] = x;
          for (let j = k + 1; j < 16; j++) vectors[j] = vectors[j].ref.sub(x.ref.mul(np.dot(x.ref, vectors[j])));
        }
        return [np.concatenate(vectors)];
      },
  ],
  gather: [['x', 'from'], () => (x, from) => [np.take(x, from)]],
  'halos-fused': [['field', 'cells'], () => (field, cells) => [np.take(field, cells)]],
  'sum-min-max': [['x'], () => (x) => [x.ref.sum(), x.ref.min(), x.max()]],
  minloc: [['x'], () => (x) => [x.ref.min(), np.argmin(x)]],
  scan: [['x'], () => (x) => [np.cumsum(x)]],
  sort: [['x'], () => (x) => [np.sort(x)]],
  'sort-values': [
    ['x'],
    () => (x) => {
      const order = np.argsort(x.ref);
      return [np.take(x, order.ref), order];
    },
  ],
};

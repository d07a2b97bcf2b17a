// Kernels that memory limits.

import { forall, reduce } from 'memferry';
import { kernel, type Maker, whole } from './kernel.ts';

function two(make: Maker) {
  const n = whole(make.floats / 2);
  return { n, a: 0.75, x: make.uniform(n), y: make.uniform(n) };
}

function three(make: Maker) {
  const n = whole(make.floats / 3);
  return { n, a: 0.75, x: make.uniform(n), y: make.uniform(n), z: make.zeros(n) };
}

/** The stream group. */
export const stream = [
  kernel({
    name: 'copy',
    data: two,
    outputs: ['y'],
    traffic: ({ n }) => 2 * n,
    plain: ({ n, x, y }) => {
      for (let i = 0; i < n; i++) y[i] = x[i];
    },
    memferry:
      (policy, { n, x, y }) =>
      () =>
        forall(policy, n, { x, y }, (i, { x, y }) => {
          y[i] = x[i];
        }),
  }),
  kernel({
    name: 'scale',
    data: two,
    outputs: ['y'],
    traffic: ({ n }) => 2 * n,
    plain: ({ n, a, x, y }) => {
      for (let i = 0; i < n; i++) y[i] = a * x[i];
    },
    memferry: (policy, args) => () =>
      forall(policy, args.n, args, (i, { a, x, y }) => {
        y[i] = a * x[i];
      }),
  }),
  kernel({
    name: 'add',
    data: three,
    outputs: ['z'],
    traffic: ({ n }) => 3 * n,
    plain: ({ n, x, y, z }) => {
      for (let i = 0; i < n; i++) z[i] = x[i] + y[i];
    },
    memferry: (policy, args) => () =>
      forall(policy, args.n, args, (i, { x, y, z }) => {
        z[i] = x[i] + y[i];
      }),
  }),
  kernel({
    name: 'triad',
    data: three,
    outputs: ['z'],
    traffic: ({ n }) => 3 * n,
    plain: ({ n, a, x, y, z }) => {
      for (let i = 0; i < n; i++) z[i] = x[i] + a * y[i];
    },
    memferry: (policy, args) => () =>
      forall(policy, args.n, args, (i, { a, x, y, z }) => {
        z[i] = x[i] + a * y[i];
      }),
  }),
  kernel({
    name: 'dot',
    data: two,
    outputs: [],
    traffic: ({ n }) => 2 * n,
    longSums: true,
    plain: ({ n, x, y }) => {
      let sum = 0;
      for (let i = 0; i < n; i++) sum += x[i] * y[i];
      return sum;
    },
    memferry: (policy, args) => () => reduce(policy, args.n, args, 'sum', (i, { x, y }) => x[i] * y[i]),
  }),
  kernel({
    name: 'axpy',
    data: two,
    outputs: ['y'],
    traffic: ({ n }) => 3 * n,
    plain: ({ n, a, x, y }) => {
      for (let i = 0; i < n; i++) y[i] += a * x[i];
    },
    memferry: (policy, args) => () =>
      forall(policy, args.n, args, (i, { a, x, y }) => {
        y[i] += a * x[i];
      }),
  }),
];

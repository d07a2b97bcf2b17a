// Kernels that read their neighbours. The sweeps go to and fro between two fields with the same fixed boundary.

import { forall, grid, range, view } from 'memferry';
import { type Floats, kernel, type Maker, whole } from './kernel.ts';

function fields(make: Maker, rank: number) {
  const n = Math.floor((make.floats / 2) ** (1 / rank) / 4) * 4;
  const u = make.uniform(n ** rank, 1, 2);
  // An even number of sweeps leaves the result in u.
  return { n, sweeps: 4, u, v: u.slice() as Floats };
}

/** The stencil group. */
export const stencil = [
  kernel({
    name: 'difference',
    data: (make) => {
      const n = whole(make.floats / 2);
      return { n, x: make.uniform(n + 1), y: make.zeros(n) };
    },
    outputs: ['y'],
    traffic: ({ n }) => 2 * n,
    plain: ({ n, x, y }) => {
      for (let i = 0; i < n; i++) y[i] = x[i + 1] - x[i];
    },
    memferry: (policy, args) => () =>
      forall(policy, args.n, args, (i, { x, y }) => {
        y[i] = x[i + 1] - x[i];
      }),
  }),
  kernel({
    name: 'fir',
    data: (make) => {
      const n = whole(make.floats / 2);
      return { n, taps: make.uniform(16, -1, 1), x: make.uniform(n + 15), y: make.zeros(n) };
    },
    outputs: ['y'],
    traffic: ({ n }) => 2 * n,
    plain: ({ n, taps, x, y }) => {
      for (let i = 0; i < n; i++) {
        let sum = 0;
        for (let k = 0; k < 16; k++) sum += taps[k] * x[i + k];
        y[i] = sum;
      }
    },
    memferry: (policy, args) => () =>
      forall(policy, args.n, args, (i, { taps, x, y }) => {
        let sum = 0;
        for (let k = 0; k < 16; k++) sum += taps[k] * x[i + k];
        y[i] = sum;
      }),
  }),
  kernel({
    name: 'jacobi2d',
    data: (make) => fields(make, 2),
    outputs: ['u'],
    traffic: ({ n, sweeps }) => 2 * sweeps * n ** 2,
    plain: ({ n, sweeps, u, v }) => {
      for (let sweep = 0; sweep < sweeps; sweep++) {
        const from = sweep % 2 ? v : u;
        const to = sweep % 2 ? u : v;
        for (let i = 1; i < n - 1; i++) {
          for (let at = i * n + 1, end = at + n - 2; at < end; at++) {
            to[at] = 0.25 * (from[at - n] + from[at + n] + from[at - 1] + from[at + 1]);
          }
        }
      }
    },
    memferry: (policy, { n, sweeps, u, v }) => {
      const inside = grid([range(1, n - 1), range(1, n - 1)]);
      let [from, to] = [view(u, [n, n]), view(v, [n, n])];
      return async () => {
        for (let sweep = 0; sweep < sweeps; sweep++) {
          await forall(policy, inside, { from, to }, (i, j, { from, to }) => {
            to.set(i, j, 0.25 * (from.get(i - 1, j) + from.get(i + 1, j) + from.get(i, j - 1) + from.get(i, j + 1)));
          });
          [from, to] = [to, from];
        }
      };
    },
  }),
  kernel({
    name: 'heat3d',
    data: (make) => fields(make, 3),
    outputs: ['u'],
    traffic: ({ n, sweeps }) => 2 * sweeps * n ** 3,
    plain: ({ n, sweeps, u, v }) => {
      const plane = n * n;
      for (let sweep = 0; sweep < sweeps; sweep++) {
        const from = sweep % 2 ? v : u;
        const to = sweep % 2 ? u : v;
        for (let i = 1; i < n - 1; i++) {
          for (let j = 1; j < n - 1; j++) {
            for (let at = i * plane + j * n + 1, end = at + n - 2; at < end; at++) {
              const around =
                from[at - plane] + from[at + plane] + from[at - n] + from[at + n] + from[at - 1] + from[at + 1];
              to[at] = 0.25 * from[at] + 0.125 * around;
            }
          }
        }
      }
    },
    memferry: (policy, { n, sweeps, u, v }) => {
      const inside = grid([range(1, n - 1), range(1, n - 1), range(1, n - 1)]);
      let [from, to] = [view(u, [n, n, n]), view(v, [n, n, n])];
      return async () => {
        for (let sweep = 0; sweep < sweeps; sweep++) {
          await forall(policy, inside, { from, to }, (i, j, k, { from, to }) => {
            const around =
              from.get(i - 1, j, k) +
              from.get(i + 1, j, k) +
              from.get(i, j - 1, k) +
              from.get(i, j + 1, k) +
              from.get(i, j, k - 1) +
              from.get(i, j, k + 1);
            to.set(i, j, k, 0.25 * from.get(i, j, k) + 0.125 * around);
          });
          [from, to] = [to, from];
        }
      };
    },
  }),
];

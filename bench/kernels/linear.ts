// Dense and sparse linear algebra.

import { forall, grid, launch, reduce, view } from 'memferry';
import { kernel, type Maker, whole } from './kernel.ts';

/** Matrices past the last-level cache would take plain JavaScript many seconds, so the large ones only leave L2. */
function matrices(make: Maker) {
  const n = make.large ? 528 : 144;
  return { n, a: make.uniform(n * n), b: make.uniform(n * n), c: make.zeros(n * n) };
}

/** Rows of 8 to 24 entries, scattered over a band around the diagonal. */
function sparse(make: Maker) {
  const n = whole(make.floats / 32);
  const lengths = make.integers(n, 17);
  const starts = new Int32Array(n + 1);
  for (let i = 0; i < n; i++) starts[i + 1] = starts[i] + 8 + lengths[i];
  const columns = make.integers(starts[n], 40);
  for (let i = 0; i < n; i++) {
    for (let k = starts[i]; k < starts[i + 1]; k++) columns[k] = (i + n - 320 + 40 * (k - starts[i]) + columns[k]) % n;
  }
  return { n, starts, columns, values: make.uniform(starts[n]), x: make.uniform(n), y: make.zeros(n) };
}

/** The linear algebra group. */
export const linear = [
  kernel({
    name: 'matvec',
    data: (make) => {
      const n = whole(Math.sqrt(make.floats));
      return { n, a: make.uniform(n * n), x: make.uniform(n), y: make.zeros(n) };
    },
    outputs: ['y'],
    traffic: ({ n }) => n * n,
    plain: ({ n, a, x, y }) => {
      for (let i = 0; i < n; i++) {
        const row = i * n;
        let sum = 0;
        for (let j = 0; j < n; j++) sum += a[row + j] * x[j];
        y[i] = sum;
      }
    },
    memferry: (policy, { n, a, x, y }) => {
      const A = view(a, [n, n]);
      return () =>
        forall(policy, n, { n, A, x, y }, (i, { n, A, x, y }) => {
          let sum = 0;
          for (let j = 0; j < n; j++) sum += A.get(i, j) * x[j];
          y[i] = sum;
        });
    },
  }),
  kernel({
    name: 'matmul',
    data: matrices,
    outputs: ['c'],
    computeBound: true,
    plain: ({ n, a, b, c }) => {
      for (let i = 0; i < n; i++) {
        for (let j = 0; j < n; j++) {
          let sum = 0;
          for (let k = 0; k < n; k++) sum += a[i * n + k] * b[k * n + j];
          c[i * n + j] = sum;
        }
      }
    },
    memferry: (policy, { n, a, b, c }) => {
      const args = { n, A: view(a, [n, n]), B: view(b, [n, n]), C: view(c, [n, n]) };
      const cells = grid([n, n]);
      return () =>
        forall(policy, cells, args, (i, j, { n, A, B, C }) => {
          let sum = 0;
          for (let k = 0; k < n; k++) sum += A.get(i, k) * B.get(k, j);
          C.set(i, j, sum);
        });
    },
  }),
  kernel({
    name: 'matmul-tiled',
    data: matrices,
    outputs: ['c'],
    computeBound: true,
    plain: ({ n, a, b, c }) => {
      const [left, right, sums] = [a.slice(0, 256), a.slice(0, 256), a.slice(0, 256)];
      for (let row = 0; row < n; row += 16) {
        for (let column = 0; column < n; column += 16) {
          sums.fill(0);
          for (let from = 0; from < n; from += 16) {
            for (let y = 0; y < 16; y++) {
              for (let x = 0; x < 16; x++) {
                left[y * 16 + x] = a[(row + y) * n + from + x];
                right[y * 16 + x] = b[(from + y) * n + column + x];
              }
            }
            for (let y = 0; y < 16; y++) {
              for (let x = 0; x < 16; x++) {
                let sum = sums[y * 16 + x];
                for (let k = 0; k < 16; k++) sum += left[y * 16 + k] * right[k * 16 + x];
                sums[y * 16 + x] = sum;
              }
            }
          }
          for (let y = 0; y < 16; y++) for (let x = 0; x < 16; x++) c[(row + y) * n + column + x] = sums[y * 16 + x];
        }
      }
    },
    memferry: (policy, args, { a }) => {
      const tile = [a instanceof Float32Array ? Float32Array : Float64Array, 256] as const;
      const teams = [args.n / 16, args.n / 16] as const;
      const shape = { teams, threads: [16, 16], scratch: { left: tile, right: tile, sums: tile } } as const;
      return () =>
        launch(policy, shape, args, (team, { n, a, b, c, left, right, sums }) => {
          const row = team.y * 16;
          const column = team.x * 16;
          for (let from = 0; from < n; from += 16) {
            team.loop([16, 16], (x, y) => {
              left[y * 16 + x] = a[(row + y) * n + from + x];
              right[y * 16 + x] = b[(from + y) * n + column + x];
            });
            team.sync();
            team.loop([16, 16], (x, y) => {
              let sum = sums[y * 16 + x];
              for (let k = 0; k < 16; k++) sum += left[y * 16 + k] * right[k * 16 + x];
              sums[y * 16 + x] = sum;
            });
            team.sync();
          }
          team.loop([16, 16], (x, y) => {
            c[(row + y) * n + column + x] = sums[y * 16 + x];
          });
        });
    },
  }),
  kernel({
    name: 'spmv',
    data: sparse,
    outputs: ['y'],
    traffic: ({ n, starts, columns, values }) =>
      values.length + 2 * n + (starts.byteLength + columns.byteLength) / values.BYTES_PER_ELEMENT,
    plain: ({ n, starts, columns, values, x, y }) => {
      for (let i = 0; i < n; i++) {
        let sum = 0;
        for (let k = starts[i], end = starts[i + 1]; k < end; k++) sum += values[k] * x[columns[k]];
        y[i] = sum;
      }
    },
    memferry: (policy, args) => () =>
      forall(policy, args.n, args, (i, { starts, columns, values, x, y }) => {
        let sum = 0;
        for (let k = starts[i], end = starts[i + 1]; k < end; k++) sum += values[k] * x[columns[k]];
        y[i] = sum;
      }),
  }),
  kernel({
    name: 'gram-schmidt',
    data: (make) => {
      const n = whole(make.floats / 16);
      return { n, q: make.uniform(16 * n, -1, 1) };
    },
    outputs: ['q'],
    longSums: true,
    plain: ({ n, q }) => {
      for (let k = 0; k < 16; k++) {
        const x = q.subarray(k * n, (k + 1) * n);
        let square = 0;
        for (let i = 0; i < n; i++) square += x[i] * x[i];
        const scale = 1 / Math.sqrt(square);
        for (let i = 0; i < n; i++) x[i] *= scale;
        for (let j = k + 1; j < 16; j++) {
          const y = q.subarray(j * n, (j + 1) * n);
          let along = 0;
          for (let i = 0; i < n; i++) along += x[i] * y[i];
          for (let i = 0; i < n; i++) y[i] -= along * x[i];
        }
      }
    },
    memferry: (policy, { n, q }) => {
      const vectors = Array.from({ length: 16 }, (_, k) => q.subarray(k * n, (k + 1) * n));
      return async () => {
        for (let k = 0; k < 16; k++) {
          const x = vectors[k];
          const square = await reduce(policy, n, { x }, 'sum', (i, { x }) => x[i] * x[i]);
          await forall(policy, n, { x, scale: 1 / Math.sqrt(square) }, (i, { x, scale }) => {
            x[i] *= scale;
          });
          for (let j = k + 1; j < 16; j++) {
            const y = vectors[j];
            const along = await reduce(policy, n, { x, y }, 'sum', (i, { x, y }) => x[i] * y[i]);
            await forall(policy, n, { x, y, along }, (i, { x, y, along }) => {
              y[i] -= along * x[i];
            });
          }
        }
      };
    },
  }),
];

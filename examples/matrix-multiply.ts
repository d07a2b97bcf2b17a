// Tiled matrix multiplication with teams. Each team makes one tile of C, from tiles of A and B that it stages in scratch.

import { launch, managed, view } from 'memferry';
import { check, onEachPolicy } from './support/policies.ts';

// None is a multiple of the tile's side.
const [rows, inner, columns] = [100, 70, 90];
const a = Float32Array.from({ length: rows * inner }, (_, k) => (k % 7) - 3);
const b = Float32Array.from({ length: inner * columns }, (_, k) => (k % 11) - 5);

const expected = new Float32Array(rows * columns);
for (let i = 0; i < rows; i++) {
  for (let k = 0; k < inner; k++) {
    for (let j = 0; j < columns; j++) expected[i * columns + j] += a[i * inner + k] * b[k * columns + j];
  }
}

await onEachPolicy(async (policy) => {
  using c = managed(Float32Array, rows * columns);
  const tile = [Float32Array, 16 * 16] as const;
  await launch(
    policy,
    {
      teams: [Math.ceil(columns / 16), Math.ceil(rows / 16)],
      threads: [16, 16],
      scratch: { tileA: tile, tileB: tile, sums: tile },
    },
    { A: view(a, [rows, inner]), B: view(b, [inner, columns]), C: view(c, [rows, columns]), rows, inner, columns },
    (team, { A, B, C, rows, inner, columns, tileA, tileB, sums }) => {
      const top = team.y * 16;
      const left = team.x * 16;
      for (let from = 0; from < inner; from += 16) {
        team.loop([16, 16], (x, y) => {
          tileA[y * 16 + x] = top + y < rows && from + x < inner ? A.get(top + y, from + x) : 0;
          tileB[y * 16 + x] = from + y < inner && left + x < columns ? B.get(from + y, left + x) : 0;
        });
        team.sync();
        team.loop([16, 16], (x, y) => {
          let sum = sums[y * 16 + x];
          for (let k = 0; k < 16; k++) sum += tileA[y * 16 + k] * tileB[k * 16 + x];
          sums[y * 16 + x] = sum;
        });
        team.sync();
      }
      team.loop([16, 16], (x, y) => {
        if (top + y < rows && left + x < columns) C.set(top + y, left + x, sums[y * 16 + x]);
      });
    },
  );
  check(policy, await c.read(), expected);
});

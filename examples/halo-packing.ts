// Packs the 6 faces, 12 edges and 8 corners of a block for its 26 neighbours. Each loop is too small to be worth a
// launch of its own, so `fuse` runs them all as one hand-over to the workers, or one GPU submit.

import { fuse, managed } from 'memferry';
import { check, onEachPolicy } from './support/policies.ts';

const side = 16;
const values = Float32Array.from({ length: side ** 3 }, (_, cell) => cell % 1000);

/** The cells of each halo. Along each axis, a halo has the first layer, all of them, or the last. */
const layers = [[0], [...Array(side).keys()], [side - 1]];
const halos = layers
  .flatMap((zs) => layers.flatMap((ys) => layers.map((xs) => ({ xs, ys, zs }))))
  .map(({ xs, ys, zs }) => zs.flatMap((z) => ys.flatMap((y) => xs.map((x) => (z * side + y) * side + x))))
  .filter((cells) => cells.length < side ** 3);

await onEachPolicy(async (policy) => {
  using field = managed(values);
  using indices = managed(Int32Array.from(halos.flat()));
  using message = managed(Float32Array, indices.length);

  const pack = fuse(policy, (group) => {
    let end = 0;
    for (const { length } of halos) {
      end += length;
      const [cells, packed] = [indices.subarray(end - length, end), message.subarray(end - length, end)];
      group.forall(length, { field, cells, packed, scale: 1 }, (i, { field, cells, packed, scale }) => {
        packed[i] = scale * field[cells[i]];
      });
    }
  });

  for (const scale of [1, 0.5]) {
    await pack.run({ scale });
    const expected = halos.flat().map((cell) => scale * values[cell]);
    check(`${policy}, ${pack.length} halos × ${scale}`, await message.read(), expected);
  }
});

// Each zone of a mesh gives a quarter of its mass to each of its four nodes. Neighbouring zones share nodes, so their
// updates must not race. Here are the two ways to see to that.

import { atomic, forall, indexSet, list, managed } from 'memferry';
import { check, onEachPolicy } from './support/policies.ts';

const side = 100;
const [zones, nodes] = [side * side, (side + 1) * (side + 1)];
const mass = Float32Array.from({ length: zones }, (_, zone) => 1 + (zone % 13));
const corners = new Int32Array(4 * zones);
// Zones of one colour share no node. On this mesh four colours will do, by the parity of the row and the column.
const colours: number[][] = [[], [], [], []];
for (let zone = 0; zone < zones; zone++) {
  const [row, column] = [Math.floor(zone / side), zone % side];
  const node = row * (side + 1) + column;
  corners.set([node, node + 1, node + side + 1, node + side + 2], 4 * zone);
  colours[2 * (row % 2) + (column % 2)].push(zone);
}
const byColour = indexSet(colours.map((members) => list(members)));

const expected = new Float32Array(nodes);
for (const [k, node] of corners.entries()) expected[node] += mass[k >> 2] / 4;

await onEachPolicy(async (policy) => {
  // Atomics need no preparation, but the order of the additions, and so their rounding, may vary between runs.
  using first = managed(Float32Array, nodes);
  await forall(policy, zones, { mass, corners, sums: first, atomic }, (zone, { mass, corners, sums, atomic }) => {
    for (let k = 0; k < 4; k++) atomic.add(sums, corners[4 * zone + k], mass[zone] / 4);
  });
  check(`${policy}, atomics`, await first.read(), expected);

  // The colours run one after another, each in parallel, with plain stores and the same bits every time.
  using second = managed(Float32Array, nodes);
  const apart = { backend: policy, independent: true };
  await forall(apart, byColour, { mass, corners, sums: second }, (zone, { mass, corners, sums }) => {
    for (let k = 0; k < 4; k++) sums[corners[4 * zone + k]] += mass[zone] / 4;
  });
  check(`${policy}, colouring`, await second.read(), expected);
});

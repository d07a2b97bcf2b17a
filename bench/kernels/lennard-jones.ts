// The Lennard-Jones example's force kernel, on atoms shaken a little off the lattice.

import { reduce, view } from 'memferry';
import { force, nearest, type System } from '../../examples/lennard-jones/kernels.ts';
import { CUT, lattice, REACH } from '../../examples/lennard-jones/lattice.ts';
import { kernel, type Maker } from './kernel.ts';

/** Room for an atom's 78 neighbours. */
const WIDTH = 80;

/** Every cell of the lattice has the first one's neighbours, moved along, which spares a search. */
function listsOf(cells: number, count: number, box: number, positions: readonly Float64Array[]) {
  const lists = new Int32Array(count * WIDTH);
  const neighbourCount = new Int32Array(count);
  const cellOf = (atom: number) => [0, 1, 2].map((axis) => Math.floor(atom / 4 / cells ** axis) % cells);
  for (let first = 0; first < 4; first++) {
    const near: number[][] = [];
    for (let j = 0; j < count; j++) {
      const square = positions.reduce((sum, axis) => sum + nearest(axis[first] - axis[j], box) ** 2, 0);
      if (j !== first && square < REACH ** 2) near.push([...cellOf(j), j % 4]);
    }
    for (let i = first; i < count; i += 4) {
      const [a, b, c] = cellOf(i);
      for (const to of near) {
        const cell = (((c + to[2]) % cells) * cells + ((b + to[1]) % cells)) * cells + ((a + to[0]) % cells);
        lists[i * WIDTH + neighbourCount[i]++] = 4 * cell + to[3];
      }
    }
  }
  return { lists, neighbourCount };
}

function melt(make: Maker) {
  const cells = make.large ? 35 : 7;
  const { count, box, positions, velocities } = lattice(cells);
  // On this raster, distances across the periodic boundary are exact in 32 bits too.
  const snap = (length: number) => Math.round(length * 2 ** 14) / 2 ** 14;
  const [x, y, z] = positions.map((axis, k) => make.from(axis.map((at, i) => snap(at + 0.01 * velocities[k][i]))));
  const [fx, fy, fz] = positions.map(() => make.zeros(count));
  return {
    n: count,
    width: WIDTH,
    box: snap(box),
    cut: CUT,
    x,
    y,
    z,
    fx,
    fy,
    fz,
    ...listsOf(cells, count, box, positions),
  };
}

/** The forces and the pair energy, which take most of a time step. */
export const lennardJones = kernel({
  name: 'lennard-jones',
  data: melt,
  outputs: ['fx', 'fy', 'fz'],
  computeBound: true,
  longSums: true,
  plain: ({ n, width, box, cut, x, y, z, fx, fy, fz, lists, neighbourCount }) => {
    const half = box / 2;
    let energy = 0;
    for (let i = 0; i < n; i++) {
      const xi = x[i];
      const yi = y[i];
      const zi = z[i];
      let sumX = 0;
      let sumY = 0;
      let sumZ = 0;
      for (let k = i * width, end = k + neighbourCount[i]; k < end; k++) {
        const j = lists[k];
        let dx = xi - x[j];
        let dy = yi - y[j];
        let dz = zi - z[j];
        dx = dx > half ? dx - box : dx < -half ? dx + box : dx;
        dy = dy > half ? dy - box : dy < -half ? dy + box : dy;
        dz = dz > half ? dz - box : dz < -half ? dz + box : dz;
        const r2 = dx * dx + dy * dy + dz * dz;
        if (r2 < cut * cut) {
          const inverse2 = 1 / r2;
          const inverse6 = inverse2 * inverse2 * inverse2;
          const push = 48 * inverse6 * (inverse6 - 0.5) * inverse2;
          sumX += push * dx;
          sumY += push * dy;
          sumZ += push * dz;
          energy += 2 * inverse6 * (inverse6 - 1);
        }
      }
      fx[i] = sumX;
      fy[i] = sumY;
      fz[i] = sumZ;
    }
    return energy;
  },
  memferry: (policy, args) => {
    const system = { ...args, nearest, neighbours: view(args.lists, [args.n, args.width]) };
    // The forces use only part of a system.
    return () => reduce(policy, args.n, system, 'sum', force as (i: number, system: Partial<System>) => number);
  },
});

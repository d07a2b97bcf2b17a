// The loop bodies of the Lennard-Jones simulation. Each but `findBinStart` runs once for each atom.

import type { ViewAccess } from 'memferry';

type Floats = Float32Array | Float64Array;

/** The system as a body sees it. */
export interface System extends Record<'x' | 'y' | 'z' | 'vx' | 'vy' | 'vz' | 'fx' | 'fy' | 'fz', Floats> {
  box: number;
  cut: number;
  reach: number;
  dt: number;
  /** The box is cut into bins at least `reach` wide, this many along a side. */
  bins: number;
  /** The atoms in order of their bins, the bin of each of those, and where each bin starts among them. */
  binned: Int32Array;
  binOf: Int32Array;
  binStart: Int32Array;
  /** By [atom, neighbour], and how many each atom has. */
  neighbours: ViewAccess<Int32Array, 2>;
  neighbourCount: Int32Array;
  nearest: typeof nearest;
}

/** The shortest of a difference's periodic images. */
export function nearest(difference: number, box: number): number {
  return difference > box / 2 ? difference - box : difference < -box / 2 ? difference + box : difference;
}

/** Brings an atom back into the box, and notes its bin for the sort. */
export function assignBin(i: number, { x, y, z, box, bins, binned, binOf }: System): void {
  const wrap = (axis: Floats): number => {
    axis[i] -= box * Math.floor(axis[i] / box);
    return Math.max(0, Math.min(Math.floor((axis[i] / box) * bins), bins - 1));
  };
  binOf[i] = (wrap(z) * bins + wrap(y)) * bins + wrap(x);
  binned[i] = i;
}

/** A binary search of the sorted bins. It runs for each bin, and once more for the end of the last. */
export function findBinStart(bin: number, { binOf, binStart }: System): void {
  let low = 0;
  let high = binOf.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (binOf[middle] < bin) low = middle + 1;
    else high = middle;
  }
  binStart[bin] = low;
}

/** Lists the neighbours of atom `i`, from its own bin and the 26 around it. Gives their number, listed or not. */
export function listNeighbours(i: number, system: System): number {
  const { x, y, z, box, reach, bins, binned, binStart, neighbours, neighbourCount, nearest } = system;
  const binAlong = (position: number): number => Math.min(Math.floor((position / box) * bins), bins - 1) | 0;
  const [column, row, layer] = [binAlong(x[i]), binAlong(y[i]), binAlong(z[i])];
  // With fewer than three bins a side, going round would visit one twice.
  const span = Math.min(bins, 3);
  let found = 0;
  for (let c = bins - 1; c < bins - 1 + span; c++) {
    for (let b = bins - 1; b < bins - 1 + span; b++) {
      for (let a = bins - 1; a < bins - 1 + span; a++) {
        const bin = ((((layer + c) % bins) * bins + ((row + b) % bins)) * bins + ((column + a) % bins)) | 0;
        for (let k = binStart[bin]; k < binStart[bin + 1]; k++) {
          const j = binned[k];
          const dx = nearest(x[i] - x[j], box);
          const dy = nearest(y[i] - y[j], box);
          const dz = nearest(z[i] - z[j], box);
          if (j === i || dx * dx + dy * dy + dz * dz >= reach * reach) continue;
          if (found < neighbours.extents[1]) neighbours.set(i, found, j);
          found = (found + 1) | 0;
        }
      }
    }
  }
  neighbourCount[i] = found;
  return found;
}

/** Sets the force on atom `i`, and gives its half of its pairs' energy. Full lists mean that it writes no other's. */
export function force(i: number, system: System): number {
  const { x, y, z, fx, fy, fz, box, cut, neighbours, neighbourCount, nearest } = system;
  const [xi, yi, zi] = [x[i], y[i], z[i]];
  let [sumX, sumY, sumZ, energy] = [0, 0, 0, 0];
  for (let k = 0, count = neighbourCount[i]; k < count; k++) {
    const j = neighbours.get(i, k);
    const dx = nearest(xi - x[j], box);
    const dy = nearest(yi - y[j], box);
    const dz = nearest(zi - z[j], box);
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
  return energy;
}

/** Half a step of the velocity. */
export function kick(i: number, { vx, vy, vz, fx, fy, fz, dt }: System): void {
  vx[i] += (dt / 2) * fx[i];
  vy[i] += (dt / 2) * fy[i];
  vz[i] += (dt / 2) * fz[i];
}

/** A whole step of the position. */
export function drift(i: number, { x, y, z, vx, vy, vz, dt }: System): void {
  x[i] += dt * vx[i];
  y[i] += dt * vy[i];
  z[i] += dt * vz[i];
}

/** Contributes to the temperature. */
export function squaredSpeed(i: number, { vx, vy, vz }: System): number {
  return vx[i] * vx[i] + vy[i] * vy[i] + vz[i] * vz[i];
}

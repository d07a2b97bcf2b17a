// The melt problem of LAMMPS and miniMD, in reduced units: its constants, and the atoms at the start.

/** The distance at which the pair energy is cut off. */
export const CUT = 2.5;
/** The reach of the neighbour lists. Its lead over the cut lets a list last for several steps. */
export const REACH = 2.8;
/** The steps between two builds of the lists. */
export const REBUILD_EVERY = 20;
/** The length of one time step. */
export const TIME_STEP = 0.005;

/** Figures for each atom, as published by LAMMPS. Those of step 100 are for 32,000 atoms. */
export const PUBLISHED = { start: { energy: -6.7733681 }, step100: { temperature: 0.757, energy: -5.76 } };

const DENSITY = 0.8442;
const TEMPERATURE = 1.44;
const BASIS = [
  [0, 0, 0],
  [0.5, 0.5, 0],
  [0.5, 0, 0.5],
  [0, 0.5, 0.5],
];

/** Atoms in a periodic cube. Each vector is three arrays, one for each axis. */
export interface Atoms {
  readonly count: number;
  readonly box: number;
  readonly positions: readonly Float64Array[];
  readonly velocities: readonly Float64Array[];
}

/** The temperature that goes with a sum of squared speeds. The centre of mass takes three degrees of freedom. */
export function temperatureOf(squaredSpeeds: number, count: number): number {
  return squaredSpeeds / (3 * count - 3);
}

/** A face-centred cubic lattice of `cells` cells a side, with seeded random velocities and no net momentum. */
export function lattice(cells: number): Atoms {
  const edge = Math.cbrt(4 / DENSITY);
  const count = 4 * cells ** 3;
  const perAxis = (valueAt: (atom: number, axis: number) => number): Float64Array[] =>
    [0, 1, 2].map((axis) => Float64Array.from({ length: count }, (_, atom) => valueAt(atom, axis)));
  const positions = perAxis(
    (atom, axis) => ((Math.floor(atom / 4 / cells ** axis) % cells) + BASIS[atom % 4][axis]) * edge,
  );

  let seed = 87_287;
  const drawn = perAxis(() => {
    seed = (seed * 48_271) % 2_147_483_647;
    return seed / 2_147_483_647;
  });
  const means = drawn.map((values) => values.reduce((sum, value) => sum + value) / count);
  const centred = perAxis((atom, axis) => drawn[axis][atom] - means[axis]);
  const squares = centred.reduce((total, values) => values.reduce((sum, value) => sum + value * value, total), 0);
  const scale = Math.sqrt(TEMPERATURE / temperatureOf(squares, count));
  return { count, box: cells * edge, positions, velocities: perAxis((atom, axis) => scale * centred[axis][atom]) };
}

// Molecular dynamics by velocity Verlet, with neighbour lists laid out to suit the policy.

import { forall, layoutFor, ManagedArray, managed, type Policy, reduce, sort, view } from 'memferry';
import { assignBin, drift, findBinStart, force, kick, listNeighbours, nearest, squaredSpeed } from './kernels.ts';
import { type Atoms, CUT, REACH, REBUILD_EVERY, TIME_STEP, temperatureOf } from './lattice.ts';

/** An atom starts with 78 neighbours, and the liquid at this density stays well below this. */
const MOST_NEIGHBOURS = 128;

type FloatType = Float32ArrayConstructor | Float64ArrayConstructor;

function systemOf(policy: Policy, { count, box, positions, velocities }: Atoms, type: FloatType) {
  const manager = typeof policy === 'string' ? undefined : policy.manager;
  const vector = (name: string, axes: readonly Float64Array[]) =>
    axes.map((values, axis) => managed(new type(values), { label: name + 'xyz'[axis], manager }));
  const integers = (label: string, length: number) => managed(Int32Array, length, { label, manager });
  const [x, y, z] = vector('', positions);
  const [vx, vy, vz] = vector('v', velocities);
  const [fx, fy, fz] = vector('f', Array(3).fill(new Float64Array(count)));
  const bins = Math.floor(box / REACH);
  const lists = integers('neighbours', count * MOST_NEIGHBOURS);
  return {
    ...{ x, y, z, vx, vy, vz, fx, fy, fz, box, bins, cut: CUT, reach: REACH, dt: TIME_STEP, nearest, lists },
    binned: integers('binned', count),
    binOf: integers('binOf', count),
    binStart: integers('binStart', bins ** 3 + 1),
    neighbourCount: integers('neighbourCount', count),
    // On the CPU an atom's neighbours lie together. On the GPU, the k-th neighbours of consecutive atoms do.
    neighbours: view(lists, [count, MOST_NEIGHBOURS], { layout: layoutFor(policy) }),
  };
}

/** A box of atoms on one policy. Call `start` first. */
export class Simulation {
  /** The arguments of every kernel. A launch moves only the arrays that its body uses. */
  readonly system;
  readonly count: number;
  /** The pair energy for each atom, at the last step. */
  energy = Number.NaN;
  readonly #policy: Policy;
  #steps = 0;

  constructor(policy: Policy, atoms: Atoms, type: FloatType) {
    if (atoms.box < 2 * REACH) throw new RangeError(`The box must be at least ${2 * REACH} wide, but is ${atoms.box}.`);
    this.system = systemOf(policy, atoms, type);
    this.count = atoms.count;
    this.#policy = policy;
  }

  /** Builds the first lists, and finds the first forces. */
  async start(): Promise<void> {
    await this.#listNeighbours();
    await this.#findForces();
  }

  /** Takes one time step. */
  async step(): Promise<void> {
    const { count, system } = this;
    const policy = this.#policy;
    // Launches keep their order without being awaited one by one, and on the GPU these then share a submit.
    await Promise.all([forall(policy, count, system, kick), forall(policy, count, system, drift)]);
    if (++this.#steps % REBUILD_EVERY === 0) await this.#listNeighbours();
    await Promise.all([this.#findForces(), forall(policy, count, system, kick)]);
  }

  /** The temperature now. */
  async temperature(): Promise<number> {
    return temperatureOf(await reduce(this.#policy, this.count, this.system, 'sum', squaredSpeed), this.count);
  }

  /** Gives the arrays back to their pools. */
  free(): void {
    for (const member of Object.values(this.system)) if (member instanceof ManagedArray) member.free();
  }

  async #findForces(): Promise<void> {
    this.energy = (await reduce(this.#policy, this.count, this.system, 'sum', force)) / this.count;
  }

  /** The sort is stable, so every run lists the neighbours in the same order and sums the same forces. */
  async #listNeighbours(): Promise<void> {
    const { count, system } = this;
    const policy = this.#policy;
    const [, , , most] = await Promise.all([
      forall(policy, count, system, assignBin),
      sort(policy, system.binOf, { values: system.binned }),
      forall(policy, system.binStart.length, system, findBinStart),
      reduce(policy, count, system, 'max', listNeighbours),
    ]);
    if (most > MOST_NEIGHBOURS)
      throw new RangeError(`An atom has ${most} neighbours; a list holds ${MOST_NEIGHBOURS}.`);
  }
}

// Implicit heat conduction by conjugate gradients, on any policy. It runs in Node and in a page.
//
// The next r · r follows from this iteration's dot products, as α² (w · w) − r · r, so β is known before the residual
// is updated. That leaves two passes over memory and one wait for results in each iteration. The true r · r is still
// summed, and used for α and to stop, so that rounding errors do not build up.

import { forall, fuse, managed, type Policy, type ResourceManager, range, reduce } from 'memferry';
import { begin, conductances, multiply, outflow, update, weigh } from './kernels.ts';
import { type FloatType, floorFor, type Plate, TIME_STEP, toleranceFor, withHalo } from './problem.ts';

/** The dot products that `multiply` gives. */
export const PRODUCTS = { pw: 'sum', ww: 'sum' } as const;

function argumentsFor(plate: Plate, type: FloatType, manager: ResourceManager | undefined) {
  const { n } = plate;
  const field = (label: string, cells: Float64Array) => managed(withHalo(type, n, cells), { label, manager });
  const zeros = (label: string) => managed(type, n * (n + 2), { label, manager });
  return {
    n,
    density: field('density', plate.density),
    u: field('u', plate.temperature),
    kx: zeros('kx'),
    ky: zeros('ky'),
    r: zeros('r'),
    p: zeros('p'),
    w: zeros('w'),
    outflow,
    scale: TIME_STEP / plate.area,
    floor: floorFor(type),
    alpha: 0,
    beta: 0,
  };
}

/** A plate's fields as managed arrays. The policy may change from one call to the next: the arrays follow it. */
export class HeatSolver {
  /** The indices of the plate's own cells. */
  readonly cells;
  /** The arguments of every kernel. A launch moves only the arrays that its body uses. */
  readonly args;
  readonly #area: number;
  readonly #tolerance: number;
  #hasConductances = false;

  constructor(plate: Plate, type: FloatType, manager?: ResourceManager) {
    this.cells = range(plate.n, plate.n * (plate.n + 1));
    this.args = argumentsFor(plate, type, manager);
    this.#area = plate.area;
    this.#tolerance = toleranceFor(type);
  }

  /** Says that a kernel of the caller's has changed the density. */
  densityChanged(): void {
    this.#hasConductances = false;
  }

  /** Takes one time step, and gives the number of iterations that it needed. */
  async step(policy: Policy, tolerance = this.#tolerance): Promise<number> {
    const { cells, args } = this;
    if (!this.#hasConductances) await forall(policy, cells, args, conductances);
    this.#hasConductances = true;

    let rr = await reduce(policy, cells, args, 'sum', begin);
    let { pw, ww } = await reduce(policy, cells, args, PRODUCTS, multiply);
    let results!: { rr: { value: number }; products: { value: { pw: number; ww: number } } };
    const iteration = fuse(policy, (group) => {
      results = {
        rr: group.reduce(cells, args, 'sum', update),
        products: group.reduce(cells, args, PRODUCTS, multiply),
      };
    });

    let count = 0;
    for (; !(Math.sqrt(rr) <= tolerance); count++) {
      if (Number.isNaN(rr) || count > 100 * args.n) throw new Error(`No convergence after ${count} iterations.`);
      args.alpha = rr / pw;
      args.beta = (args.alpha * ww) / pw - 1;
      await iteration.run();
      rr = results.rr.value;
      ({ pw, ww } = results.products.value);
    }
    return count;
  }

  /** Σ area × density × temperature. */
  async total(policy: Policy): Promise<number> {
    return this.#area * (await reduce(policy, this.cells, this.args, 'sum', weigh));
  }

  /** The temperature of each cell, in host memory. It is good until the next step. */
  async temperature() {
    const { u, n } = this.args;
    return (await u.read()).subarray(n, -n);
  }

  /** Gives the arrays back to their pools. */
  free(): void {
    const { density, u, kx, ky, r, p, w } = this.args;
    for (const array of [density, u, kx, ky, r, p, w]) array.free();
  }
}

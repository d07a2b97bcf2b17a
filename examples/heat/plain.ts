// The same solver as ordinary JavaScript loops, with the same layout and the same two passes, to compare against.

import { type Floats, type FloatType, floorFor, type Plate, TIME_STEP, toleranceFor, withHalo } from './problem.ts';

/** w = A p, and the dot products p · w and w · w. */
function multiply(n: number, kx: Floats, ky: Floats, p: Floats, w: Floats): [pw: number, ww: number] {
  let pw = 0;
  let ww = 0;
  for (let i = n, end = n * (n + 1); i < end; i++) {
    const here = p[i];
    const across = kx[i] * (here - p[i - 1]) + kx[i + 1] * (here - p[i + 1]);
    const product = here + (across + (ky[i] * (here - p[i - n]) + ky[i + n] * (here - p[i + n])));
    w[i] = product;
    pw += here * product;
    ww += product * product;
  }
  return [pw, ww];
}

/** The vector updates of one iteration, and the new r · r. */
function update(n: number, u: Floats, r: Floats, p: Floats, w: Floats, alpha: number, beta: number): number {
  let rr = 0;
  for (let i = n, end = n * (n + 1); i < end; i++) {
    const direction = p[i];
    const residual = r[i] - alpha * w[i];
    u[i] += alpha * direction;
    r[i] = residual;
    p[i] = residual + beta * direction;
    rr += residual * residual;
  }
  return rr;
}

/** r = p = u − A u, and r · r. */
function begin(n: number, kx: Floats, ky: Floats, u: Floats, r: Floats, p: Floats, floor: number): number {
  let rr = 0;
  for (let i = n, end = n * (n + 1); i < end; i++) {
    const here = u[i];
    const across = kx[i] * (u[i - 1] - here) + kx[i + 1] * (u[i + 1] - here);
    const residual = floor + (across + (ky[i] * (u[i - n] - here) + ky[i + n] * (u[i + n] - here)));
    r[i] = residual;
    p[i] = residual;
    rr += residual * residual;
  }
  return rr;
}

/** `HeatSolver` without memferry. */
export class PlainSolver {
  readonly #plate: Plate;
  readonly #tolerance: number;
  readonly #floor: number;
  readonly #fields: Record<'u' | 'kx' | 'ky' | 'r' | 'p' | 'w', Floats>;

  constructor(plate: Plate, type: FloatType) {
    const { n, area, density, temperature } = plate;
    const between = (a: number, b: number): number => ((TIME_STEP / area) * (a + b)) / (2 * a * b);
    const kx = density.map((here, k) => (k % n === 0 ? 0 : between(here, density[k - 1])));
    const ky = density.map((here, k) => (k < n ? 0 : between(here, density[k - n])));
    const field = (cells?: Float64Array): Floats => withHalo(type, n, cells);
    this.#fields = { u: field(temperature), kx: field(kx), ky: field(ky), r: field(), p: field(), w: field() };
    this.#plate = plate;
    this.#tolerance = toleranceFor(type);
    this.#floor = floorFor(type);
  }

  /** Takes one time step, and gives the number of iterations that it needed. */
  step(): number {
    const { n } = this.#plate;
    const { u, kx, ky, r, p, w } = this.#fields;
    let rr = begin(n, kx, ky, u, r, p, this.#floor);
    let count = 0;
    for (; !(Math.sqrt(rr) <= this.#tolerance); count++) {
      if (Number.isNaN(rr) || count > 100 * n) throw new Error(`No convergence after ${count} iterations.`);
      const [pw, ww] = multiply(n, kx, ky, p, w);
      const alpha = rr / pw;
      rr = update(n, u, r, p, w, alpha, (alpha * ww) / pw - 1);
    }
    return count;
  }

  /** Σ area × density × temperature. */
  total(): number {
    const u = this.temperature();
    return this.#plate.area * this.#plate.density.reduce((sum, density, k) => sum + density * u[k], 0);
  }

  /** The temperature of each cell. */
  temperature(): Floats {
    return this.#fields.u.subarray(this.#plate.n, -this.#plate.n);
  }
}

// The heat example's solver, for a fixed number of iterations from the start, so that every run is the same work.

import { forall, fuse, range, reduce } from 'memferry';
import { begin, conductances, multiply, outflow, update } from '../../examples/heat/kernels.ts';
import { floorFor, TIME_STEP, teaLeaf, withHalo } from '../../examples/heat/problem.ts';
import { PRODUCTS } from '../../examples/heat/solver.ts';
import { kernel, type Maker } from './kernel.ts';

/** The plate's fields at the start. */
export function heatFields(make: Maker, n: number) {
  const plate = teaLeaf(n);
  const zeros = () => make.zeros(n * (n + 2));
  const start = make.from(withHalo(Float64Array, n, plate.temperature));
  const fields = { n, start, u: start.slice(), kx: zeros(), ky: zeros(), r: zeros(), p: zeros(), w: zeros() };
  const args = { ...fields, density: withHalo(Float64Array, n, plate.density), scale: TIME_STEP / plate.area };
  for (let i = n; i < n * (n + 1); i++) conductances(i, args);
  return { ...fields, floor: floorFor(start instanceof Float32Array ? Float32Array : Float64Array) };
}

/** Conjugate gradients on the TeaLeaf plate. */
export const heat = kernel({
  name: 'heat',
  data: (make) => ({ ...heatFields(make, Math.floor(Math.sqrt(make.floats / 7))), iterations: 10 }),
  outputs: ['u'],
  longSums: true,
  traffic: ({ n, iterations }) => (11 + 11 * iterations) * n * n,
  plain: ({ n, iterations, floor, start, u, kx, ky, r, p, w }) => {
    const end = n * (n + 1);
    u.set(start);
    let rr = 0;
    for (let i = n; i < end; i++) {
      const here = u[i];
      const across = kx[i] * (u[i - 1] - here) + kx[i + 1] * (u[i + 1] - here);
      const residual = floor + (across + (ky[i] * (u[i - n] - here) + ky[i + n] * (u[i + n] - here)));
      r[i] = residual;
      p[i] = residual;
      rr += residual * residual;
    }
    for (let count = 0; ; count++) {
      let pw = 0;
      let ww = 0;
      for (let i = n; i < end; i++) {
        const here = p[i];
        const across = kx[i] * (here - p[i - 1]) + kx[i + 1] * (here - p[i + 1]);
        const product = here + (across + (ky[i] * (here - p[i - n]) + ky[i + n] * (here - p[i + n])));
        w[i] = product;
        pw += here * product;
        ww += product * product;
      }
      if (count === iterations) return;
      const alpha = rr / pw;
      const beta = (alpha * ww) / pw - 1;
      rr = 0;
      for (let i = n; i < end; i++) {
        const direction = p[i];
        const residual = r[i] - alpha * w[i];
        u[i] += alpha * direction;
        r[i] = residual;
        p[i] = residual + beta * direction;
        rr += residual * residual;
      }
    }
  },
  memferry: (policy, fields) => {
    const cells = range(fields.n, fields.n * (fields.n + 1));
    // These kernels' type names the density, which they do not read.
    const args = { ...fields, density: fields.start, outflow, alpha: 0, beta: 0 };
    let results!: { rr: { value: number }; products: { value: { pw: number; ww: number } } };
    const iteration = fuse(policy, (group) => {
      results = {
        rr: group.reduce(cells, args, 'sum', update),
        products: group.reduce(cells, args, PRODUCTS, multiply),
      };
    });
    return async () => {
      await forall(policy, cells, args, (i, { start, u }) => {
        u[i] = start[i];
      });
      let rr = await reduce(policy, cells, args, 'sum', begin);
      let { pw, ww } = await reduce(policy, cells, args, PRODUCTS, multiply);
      for (let count = 0; count < args.iterations; count++) {
        args.alpha = rr / pw;
        args.beta = (args.alpha * ww) / pw - 1;
        await iteration.run();
        rr = results.rr.value;
        ({ pw, ww } = results.products.value);
      }
    };
  },
});

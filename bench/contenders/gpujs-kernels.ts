// The kernels for gpu.js, which computes one output cell a thread. They are text because it parses their source and
// knows nothing of what a build tool adds.

/** A kernel function's parts. It sees the case's numbers as constants. */
export interface Program {
  /** A name in capitals is the n × n matrix in the array of that name. */
  readonly inputs: readonly string[];
  /** One function body for each output. */
  readonly bodies: readonly string[];
  /** The axes of its output and of its input `u`, each n long. The default is a flat array. */
  readonly rank?: number;
}

const C = 'this.constants';
const each = (inputs: string[], ...bodies: string[]): Program => ({
  inputs,
  bodies: bodies.map((body) => `const i = this.thread.x; ${body}`),
});
const root = (sign: string) => `
  const discriminant = b[i] * b[i] - 4 * a[i] * c[i];
  if (discriminant >= 0) return (${sign}Math.sqrt(discriminant) - b[i]) * (0.5 / a[i]);
  return 0;`;

/** By kernel. It has no reductions, scatter or atomics. */
export const PROGRAMS: Record<string, Program> = {
  copy: each(['x'], 'return x[i];'),
  scale: each(['x'], `return ${C}.a * x[i];`),
  add: each(['x', 'y'], 'return x[i] + y[i];'),
  triad: each(['x', 'y'], `return x[i] + ${C}.a * y[i];`),
  axpy: each(['x', 'y'], `return y[i] + ${C}.a * x[i];`),
  quadratic: each(['a', 'b', 'c'], root(''), root('-')),
  pressure: each(
    ['compression', 'energy', 'volume'],
    `let pressure = ${C}.gamma * (compression[i] + 1) * energy[i];
     if (Math.abs(pressure) < ${C}.cut) pressure = 0;
     if (volume[i] >= ${C}.maxVolume) pressure = 0;
     return Math.max(pressure, ${C}.floor);`,
  ),
  explog: each(['x', 'y'], 'return Math.exp(-x[i]) * Math.log(y[i]);'),
  mandelbrot: {
    inputs: ['re', 'im'],
    rank: 2,
    bodies: [
      `const cx = re[this.thread.x];
       const cy = im[this.thread.y];
       let x = 0; let y = 0; let count = 0;
       for (let k = 0; k < ${C}.limit; k++) {
         if (x * x + y * y > 4) break;
         const next = x * x - y * y + cx;
         y = 2 * x * y + cy;
         x = next;
         count++;
       }
       return count;`,
    ],
  },
  difference: each(['x'], 'return x[this.thread.x + 1] - x[i];'),
  fir: each(
    ['taps', 'x'],
    'let sum = 0; for (let k = 0; k < 16; k++) sum += taps[k] * x[this.thread.x + k]; return sum;',
  ),
  jacobi2d: {
    inputs: ['u'],
    rank: 2,
    bodies: [
      `const x = this.thread.x; const y = this.thread.y; const last = ${C}.n - 1;
       if (x === 0 || y === 0 || x === last || y === last) return u[y][x];
       return 0.25 * (u[y - 1][x] + u[y + 1][x] + u[y][x - 1] + u[y][x + 1]);`,
    ],
  },
  heat3d: {
    inputs: ['u'],
    rank: 3,
    bodies: [
      `const x = this.thread.x; const y = this.thread.y; const z = this.thread.z; const last = ${C}.n - 1;
       if (x === 0 || y === 0 || z === 0 || x === last || y === last || z === last) return u[z][y][x];
       const around =
         u[z - 1][y][x] + u[z + 1][y][x] + u[z][y - 1][x] + u[z][y + 1][x] + u[z][y][x - 1] + u[z][y][x + 1];
       return 0.25 * u[z][y][x] + 0.125 * around;`,
    ],
  },
  matvec: each(
    ['A', 'x'],
    `let sum = 0; for (let j = 0; j < ${C}.n; j++) sum += A[this.thread.x][j] * x[j]; return sum;`,
  ),
  matmul: {
    inputs: ['A', 'B'],
    rank: 2,
    bodies: [
      `let sum = 0; for (let k = 0; k < ${C}.n; k++) sum += A[this.thread.y][k] * B[k][this.thread.x]; return sum;`,
    ],
  },
  spmv: each(
    ['starts', 'columns', 'values', 'x'],
    `let sum = 0; const end = starts[this.thread.x + 1];
     for (let k = starts[i]; k < end; k++) sum += values[k] * x[columns[k]];
     return sum;`,
  ),
  gather: each(['from', 'x'], 'return x[from[i]];'),
  'halos-fused': each(['cells', 'field'], 'return field[cells[i]];'),
};

// The live plate: the heat solver, with kernels that paint on it and that colour it. All run on the chosen policy.

import { forall, grid, managed, type Policy, range } from 'memferry';
import { colourAt } from '../heat/colours.ts';
import { AMBIENT, teaLeaf } from '../heat/problem.ts';
import { HeatSolver } from '../heat/solver.ts';

/** What each brush sets. A 0 leaves that field as it is. */
export const BRUSHES = {
  heat: { temperature: 2.5, density: 0 },
  cool: { temperature: AMBIENT, density: 0 },
  channel: { temperature: 0, density: 0.1 },
  wall: { temperature: 0, density: 100 },
};

/** A line to paint along. Points are fractions of the plate's side, from its lower left corner. */
export interface Stroke {
  readonly brush: keyof typeof BRUSHES;
  readonly from: readonly [x: number, y: number];
  readonly to: readonly [x: number, y: number];
}

const BRUSH_RADIUS = 0.028;
/** The eye cannot tell this from the benchmark's tolerance. */
const TOLERANCE = 1e-3;
/** The hot spot is kept hot, so that there is always something to watch. */
const SOURCE: Stroke = { brush: 'heat', from: [0, 0.15], to: [0.03, 0.15] };

/** 256 colours as pixels for the dense plate, and then for the channel, which is tinted while it is cold. */
function palette(): Uint32Array {
  return Uint32Array.from({ length: 512 }, (_, entry) => {
    const place = (entry % 256) / 255;
    const [red, green, blue] = colourAt(place);
    const tint = entry < 256 ? 0 : Math.max(0, 1 - 3 * place);
    return (255 << 24) | ((blue + 50 * tint) << 16) | ((green + 38 * tint) << 8) | (red + 20 * tint);
  });
}

/** A plate of n × n cells. It is in 32-bit floats, so that the same arrays serve every policy. */
export class Scene {
  readonly n: number;
  readonly #solver: HeatSolver;
  readonly #palette = managed(palette(), { label: 'palette' });
  readonly #pixels;

  constructor(n: number) {
    this.n = n;
    this.#solver = new HeatSolver(teaLeaf(n), Float32Array);
    this.#pixels = managed(Uint32Array, n * n, { label: 'pixels' });
  }

  /** Takes a time step, and gives its number of iterations. */
  async step(policy: Policy): Promise<number> {
    await this.paint(policy, SOURCE);
    return this.#solver.step(policy, TOLERANCE);
  }

  /** Paints the cells within the brush's radius of the stroke. */
  async paint(policy: Policy, { brush, from, to }: Stroke): Promise<void> {
    const { n, u, density } = this.#solver.args;
    const radius = BRUSH_RADIUS * n;
    const [x0, y0, x1, y1] = [...from, ...to].map((fraction) => fraction * n - 0.5);
    const clamp = (cell: number): number => Math.min(Math.max(Math.ceil(cell), 0), n);
    const around = (a: number, b: number) => range(clamp(Math.min(a, b) - radius), clamp(Math.max(a, b) + radius));
    const args = { n, u, density, radius, x0, y0, dx: x1 - x0, dy: y1 - y0, paint: BRUSHES[brush] };
    const cells = grid([around(y0, y1), around(x0, x1)]);
    await forall(policy, cells, args, (row, column, { n, u, density, radius, x0, y0, dx, dy, paint }) => {
      const [x, y] = [column - x0, row - y0];
      const along = Math.min(Math.max((x * dx + y * dy) / (dx * dx + dy * dy + 1e-6), 0), 1);
      if ((x - along * dx) ** 2 + (y - along * dy) ** 2 > radius * radius) return;
      if (paint.temperature > 0) u[(row + 1) * n + column] = paint.temperature;
      if (paint.density > 0) density[(row + 1) * n + column] = paint.density;
    });
    if (args.paint.density > 0) this.#solver.densityChanged();
  }

  /** The plate as an image. Its pixels are all that has to come back to the host. */
  async draw(policy: Policy): Promise<ImageData> {
    const { n, u, density } = this.#solver.args;
    const scale = 255 / Math.log(BRUSHES.heat.temperature / AMBIENT);
    const args = { n, u, density, palette: this.#palette, pixels: this.#pixels, ambient: AMBIENT, scale };
    await forall(policy, grid([n, n]), args, (line, column, { n, u, density, palette, pixels, ambient, scale }) => {
      const cell = (n - line) * n + column;
      const shade = Math.min(Math.max(scale * Math.log(Math.max(u[cell] / ambient, 1)), 0), 255) & 255;
      pixels[line * n + column] = palette[density[cell] < 1 ? 256 + shade : shade];
    });
    return new ImageData(new Uint8ClampedArray((await this.#pixels.read()).slice().buffer), n);
  }

  /** Gives the arrays back to their pools. */
  free(): void {
    this.#solver.free();
    this.#palette.free();
    this.#pixels.free();
  }
}

// The heat-conduction problem of the TeaLeaf benchmark: a hot spot at the end of a light channel in a dense plate.

/** The arrays that a solver may keep its fields in. */
export type Floats = Float32Array | Float64Array;

/** The constructor of such an array. */
export type FloatType = Float32ArrayConstructor | Float64ArrayConstructor;

/** A square plate of n × n cells, row by row from the bottom. */
export interface Plate {
  readonly n: number;
  /** The area of one cell. */
  readonly area: number;
  readonly density: Float64Array;
  /** Density × energy. */
  readonly temperature: Float64Array;
}

/** The length of one time step. */
export const TIME_STEP = 0.004;

/** The temperature of everything but the hot spot, at the start. */
export const AMBIENT = 0.01;

const SIDE = 10;
const PLATE = { density: 100, energy: 0.0001 };
const CHANNEL_DENSITY = 0.1;
/** Later rectangles cover earlier ones. */
const CHANNEL = [
  { x: [0, 1], y: [1, 2], energy: 25 },
  { x: [1, 6], y: [1, 2], energy: 0.1 },
  { x: [5, 6], y: [1, 8], energy: 0.1 },
  { x: [5, 10], y: [7, 8], energy: 0.1 },
];

/** Σ area × density × temperature after so many steps, as published by the TeaLeaf project. */
export const PUBLISHED = [
  { n: 10, steps: 10, result: 157.55084183279294 },
  { n: 250, steps: 10, result: 106.27221178646569 },
  { n: 512, steps: 20, result: 103.4697091898282 },
];

/** The published result for this size and number of steps, if there is one. */
export function publishedResult(n: number, steps: number): number | undefined {
  return PUBLISHED.find((entry) => entry.n === n && entry.steps === steps)?.result;
}

/** The residual norm at which a step counts as solved. */
export function toleranceFor(type: FloatType): number {
  return type === Float32Array ? 1e-6 : 1e-10;
}

/**
 * Added to each cell's first residual. Ahead of the heat the residual would fade to zero through the subnormal numbers,
 * which processors are very slow at. This is far too small to show in a result.
 */
export function floorFor(type: FloatType): number {
  return 1e-6 * toleranceFor(type);
}

/** The plate at the start. */
export function teaLeaf(n: number): Plate {
  const h = SIDE / n;
  const overlaps = (cell: number, [from, to]: number[]): boolean =>
    (cell + 1) * h > from + h / 100 && cell * h < to - h / 100;
  const density = new Float64Array(n * n);
  const temperature = new Float64Array(n * n);
  for (let row = 0; row < n; row++) {
    for (let column = 0; column < n; column++) {
      const part = CHANNEL.findLast(({ x, y }) => overlaps(column, x) && overlaps(row, y));
      density[row * n + column] = part ? CHANNEL_DENSITY : PLATE.density;
      temperature[row * n + column] = density[row * n + column] * (part ?? PLATE).energy;
    }
  }
  return { n, area: h * h, density, temperature };
}

/** A field with a halo row of zeros below and above it, so that cell k is at index n + k. */
export function withHalo(type: FloatType, n: number, cells: ArrayLike<number> = []): Floats {
  const field = new type(n * (n + 2));
  field.set(cells, n);
  return field;
}

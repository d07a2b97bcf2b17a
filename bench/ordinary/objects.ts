// Arrays of objects, class instances and linked structures.

import { arrayOf, doubles, ordinary } from './kernel.ts';

class Vector {
  constructor(
    public x: number,
    public y: number,
    public z: number,
  ) {}
  dot(other: Vector): number {
    return this.x * other.x + this.y * other.y + this.z * other.z;
  }
  copy(other: Vector): this {
    this.x = other.x;
    this.y = other.y;
    this.z = other.z;
    return this;
  }
  scale(by: number): this {
    this.x *= by;
    this.y *= by;
    this.z *= by;
    return this;
  }
}

class Circle {
  constructor(readonly radius: number) {}
  get area(): number {
    return Math.PI * this.radius * this.radius;
  }
}

class Rectangle {
  constructor(
    readonly width: number,
    readonly height: number,
  ) {}
  get area(): number {
    return this.width * this.height;
  }
}

class Matrix {
  readonly #values: Float64Array;
  readonly #columns: number;
  constructor(values: Float64Array, columns: number) {
    this.#values = values;
    this.#columns = columns;
  }
  at(row: number, column: number): number {
    return this.#values[row * this.#columns + column];
  }
}

interface Tree {
  readonly value?: number;
  readonly feature?: number;
  readonly threshold?: number;
  readonly left?: Tree;
  readonly right?: Tree;
}

function treeOf(depth: number, random: () => number): Tree {
  if (depth === 0) return { value: random() };
  const [left, right] = [treeOf(depth - 1, random), treeOf(depth - 1, random)];
  return { feature: Math.floor(random() * 4), threshold: random(), left, right };
}

const vectors = (n: number, random: () => number) => arrayOf(n, () => new Vector(random(), random(), random()));

/** The group's kernels. */
export const OBJECTS = [
  ordinary({
    name: 'records-read',
    n: 50_000,
    data: (n, random) => ({
      orders: arrayOf(n, (id) => ({ id, price: random(), count: id % 7, note: `order ${id}` })),
      totals: new Float64Array(n),
    }),
    body: (i, { orders, totals }) => {
      totals[i] = orders[i].price * orders[i].count;
    },
  }),
  ordinary({
    name: 'records-changed',
    n: 30_000,
    data: (n, random) => ({
      particles: arrayOf(n, () => ({ x: random(), y: random(), vx: random(), vy: random() })),
      dt: 0.01,
    }),
    body: (i, { particles, dt }) => {
      const p = particles[i];
      p.x += p.vx * dt;
      p.y += p.vy * dt;
    },
  }),
  ordinary({
    name: 'records-nested',
    n: 30_000,
    data: (n, random) => ({
      bodies: arrayOf(n, () => ({ mass: random(), velocity: { x: random(), y: random() } })),
      energy: new Float64Array(n),
    }),
    body: (i, { bodies, energy }) => {
      const { mass, velocity } = bodies[i];
      energy[i] = 0.5 * mass * (velocity.x * velocity.x + velocity.y * velocity.y);
    },
  }),
  ordinary({
    name: 'records-made',
    n: 20_000,
    data: (n, random) => ({ x: doubles(n, random), out: arrayOf(n, () => ({ index: 0, square: 0.5 })) }),
    body: (i, { x, out }) => {
      out[i] = { index: i, square: x[i] * x[i] };
    },
  }),
  ordinary({
    name: 'records-pushed',
    n: 50_000,
    data: (n, random) => ({ x: doubles(n, random), found: [] as number[] }),
    body: (i, { x, found }) => {
      if (i === 0) found.length = 0;
      if (x[i] > 0.9) found.push(i);
    },
  }),
  ordinary({
    name: 'instance-methods',
    n: 40_000,
    data: (n, random) => ({ normals: vectors(n, random), light: new Vector(0.6, 0.8, 0.1), y: new Float32Array(n) }),
    body: (i, { normals, light, y }) => {
      y[i] = Math.max(0, normals[i].dot(light));
    },
  }),
  ordinary({
    name: 'mixed-classes',
    n: 30_000,
    data: (n, random) => ({
      shapes: arrayOf(n, () => (random() < 0.5 ? new Circle(random()) : new Rectangle(random(), random()))),
      areas: new Float64Array(n),
    }),
    body: (i, { shapes, areas }) => {
      areas[i] = shapes[i].area;
    },
  }),
  ordinary({
    name: 'private-fields',
    n: 1000,
    data: (n, random) => ({ matrix: new Matrix(doubles(n * 64, random), 64), sums: new Float64Array(n) }),
    body: (i, { matrix, sums }) => {
      let sum = 0;
      for (let j = 0; j < 64; j++) sum += matrix.at(i, j);
      sums[i] = sum;
    },
  }),
  ordinary({
    name: 'decision-tree',
    n: 5000,
    data: (n, random) => ({ root: treeOf(10, random), x: doubles(4 * n, random), y: new Float64Array(n) }),
    body: (i, { root, x, y }) => {
      let node = root as Required<Tree>;
      while (node.left) {
        node = (x[4 * i + node.feature] < node.threshold ? node.left : node.right) as Required<Tree>;
      }
      y[i] = node.value;
    },
  }),
  ordinary({
    name: 'scratch-instance',
    n: 30_000,
    data: (n, random) => ({ points: vectors(n, random), scratch: new Vector(0.5, 0.5, 0.5), y: new Float64Array(n) }),
    body: (i, { points, scratch, y }) => {
      y[i] = scratch.copy(points[i]).scale(2).dot(points[i]);
    },
  }),
];

import { describe, expect, it } from 'vitest';
import { resolve } from '../../../../execution/compiler/frontend/resolve.ts';
import { SourceCache } from '../../../../execution/compiler/frontend/syntax/source-cache.ts';
import { printKernel } from '../../../../execution/compiler/print.ts';
import { operandOf } from '../../../../managed/arrays/operand.ts';
import { addressingOf } from '../../../../managed/arrays/view.ts';
import { accessView } from '../../../../managed/elements/view-access.ts';
import { managed, view } from '../../../../src/managed.ts';
import { agrees, FORALL, fn, kernelOf, listing, runLowered, standard } from './harness.ts';
import { BoundFailure, interpret } from './interpret.ts';

const axpy = () => fn('(i, { x, y, a }) => { y[i] += a * x[i]; }');
const GRID = { rank: 2, reductions: [] };

class Shape {
  constructor(readonly scale: number) {}
  get factor(): number {
    return this.scale * 2;
  }
  area(r: number): number {
    return this.factor * r;
  }
}
class Circle extends Shape {
  override area(r: number): number {
    return Math.PI * r * super.area(r);
  }
}
class Ring extends Circle {
  override get factor(): number {
    return super.factor + 1;
  }
  override area(r: number): number {
    return super.area(r) - super.area(r / 2);
  }
}

describe('one program for many calls', () => {
  it('is kept for a new closure, scalar, length or kind of array', () => {
    const first = resolve(axpy(), FORALL, standard());
    const x = managed(Float64Array, 3);
    const second = resolve(axpy(), { rank: 1, reductions: [] }, { x, y: new Float64Array(5), a: -7, extra: 'unused' });
    expect(second.program).toBe(first.program);
    expect(second.program.arrays).toEqual([
      { name: 'y', reads: true, writes: true },
      { name: 'x', reads: true, writes: false },
    ]);
    expect(second.arrays[1]).toBe(operandOf(x));
    expect(second.lengths).toEqual([5, 3]);
    expect([...second.scalars].sort()).toEqual([-7, 3, 5]);
    expect(first.scalars).toContain(2.5);
  });

  it('is replaced for a new element type, kind of scalar, helper, class or rank', () => {
    const body = fn('(i, { y, a, f, s }) => { y[i] = a + f(i) + s.area(i); }');
    const base = { y: new Float64Array(1), a: 1, f: fn('v => v'), s: new Circle(1) };
    const changes = [
      {},
      { y: new Float32Array(1) },
      { a: true },
      { f: fn('v => -v') },
      { f: Math.abs },
      { s: new Ring(1) },
    ];
    const programs = () => changes.map((change) => resolve(body, FORALL, { ...base, ...change }).program);
    const first = programs();
    expect(new Set(first).size).toBe(changes.length);
    for (const [at, program] of programs().entries()) expect(program).toBe(first[at]);
    expect(resolve(body, FORALL, { ...base, f: fn('v => v'), s: new Circle(9) }).program).toBe(first[0]);
    const empty = fn('() => {}');
    expect(resolve(empty, GRID, {}).program).not.toBe(resolve(empty, FORALL, {}).program);
  });

  it('takes a Buffer as a Uint8Array', () => {
    const body = fn('(i, { y }) => { y[i] = 1; }');
    expect(resolve(body, FORALL, { y: Buffer.alloc(2) }).program).toBe(
      resolve(body, FORALL, { y: new Uint8Array(1) }).program,
    );
  });

  it('forgets the least used source when full', () => {
    const cache = new SourceCache<number>(3);
    for (let at = 0; at < 10; at++) {
      cache.set(fn(`() => ${at}`), at);
      expect(cache.get(fn('() => 0'))).toBe(0);
    }
    const kept = Array.from({ length: 10 }, (_, at) => cache.get(fn(`() => ${at}`))).filter((at) => at !== undefined);
    expect(kept).toEqual([0, 8, 9]);
  });

  it('keeps nothing of a call alive', async () => {
    const call = () => {
      const held = { ...standard(), body: axpy(), f: fn('v => v'), s: new (class extends Shape {})(1) };
      resolve(held.body, FORALL, held);
      resolve(fn('(i, p) => { p.y[i] = p.f(p.s.area(i)); }'), FORALL, held);
      return [held.y, held.body, held.f, held.s.constructor].map((value) => new WeakRef(value));
    };
    const refs = call();
    await new Promise((done) => setTimeout(done));
    (gc as () => void)();
    expect(refs.map((ref) => ref.deref())).toEqual([undefined, undefined, undefined, undefined]);
  });
});

describe('objects', () => {
  it('binds only what the body uses', () => {
    const mesh = Object.fromEntries(Array.from({ length: 150 }, (_, at) => [`f${at}`, managed(Float32Array, 4)]));
    mesh.f9.free();
    const body = fn('(i, { mesh }) => { const { f3, f9 } = mesh; mesh.f70[i] = f3[i] + mesh.f8.length; }');
    expect(resolve(body, FORALL, { mesh }).program.arrays.toSorted((p, q) => p.name.localeCompare(q.name))).toEqual([
      { name: 'mesh.f3', reads: true, writes: false },
      { name: 'mesh.f70', reads: false, writes: true },
      { name: 'mesh.f8', reads: false, writes: false },
    ]);
  });

  it.each([Shape, Circle, Ring])('runs the methods and getters of the real class', (Class) => {
    agrees('(i, { x, y, shape }) => { y[i] = shape.area(x[i]) + shape.factor; }', () => ({
      ...standard(),
      shape: new Class(3),
    }));
  });

  it('runs the method of whichever instance is picked', () => {
    const make = () => ({ ...standard(), shapes: [new Ring(1), new Shape(2), new Circle(3)] });
    agrees('(i, { y, shapes }) => { y[i] = shapes[i % 3].area(i); for (const s of shapes) y[i] += s.scale; }', make);
  });

  it('reads elements through a getter when the kernel runs', () => {
    const make = fn('() => ({ y: new Float64Array(12), get first() { return this.y[0]; } })');
    agrees('(i, p) => { p.y[i] = p.first + 1; }', make as () => object);
  });

  it('reads a getter of a private field at the call', () => {
    const make = fn('() => ({ p: new (class { #a = 3; get a() { return this.#a; } })(), y: new Float64Array(12) })');
    agrees('(i, { p, y }) => { y[i] = p.a * i; }', make as () => object);
  });

  it('takes plain arrays, nested objects and cycles', () => {
    const make = () => {
      const { x, y, k } = standard();
      const inner = { to: y, self: {} };
      inner.self = inner;
      return { from: [x, k], w: [1, 2, 3], deep: { inner } };
    };
    agrees(
      '(i, { from, w, deep: { inner } }) => { for (let j = 0; j < w.length; j++) inner.self.to[i] += w[j] * from[j & 1][i] + w[i % 3]; }',
      make,
    );
  });
});

describe('views', () => {
  const source = '(i, j, { A }) => { A.set(i, j, A.get(i, j) + 10 * i + j + A.extents[0] * A.offsets[1] + A.rank); }';

  it.each([
    ['row-major', {}],
    ['column-major with a halo', { layout: 'left', offsets: [-1, 2] }],
    ['tiled', { layout: { tile: [2, 3] }, offsets: [1, 1] }],
  ] as const)('%s', (_, options) => {
    const run = (lowered: boolean) => {
      const data = Float64Array.from({ length: 40 }, (_, at) => at);
      const A = view(data, [5, 4], options);
      const body = fn(source);
      const resolved = resolve(body, GRID, { A });
      const args = { A: accessView(addressingOf(A), data, 'A') };
      for (let i = A.offsets[0]; i < A.offsets[0] + 5; i++) {
        for (let j = A.offsets[1]; j < A.offsets[1] + 4; j++) {
          if (lowered) interpret(kernelOf(resolved), [data], resolved.scalars, [i, j]);
          else body(i, j, args);
        }
      }
      return data;
    };
    expect(run(true)).toEqual(run(false));
    expect(run(true).filter((value, at) => value !== at).length).toBeGreaterThan(15);
  });

  it('keeps the program for new extents and offsets, but not for a new layout', () => {
    const programOf = (...shape: [number[], object?]) =>
      resolve(fn(source), GRID, { A: view(managed(Float32Array, 64), ...shape) }).program;
    expect(programOf([2, 8], { offsets: [3, -3] })).toBe(programOf([4, 4]));
    expect(programOf([4, 1])).toBe(programOf([4, 4]));
    expect(programOf([4, 4], { layout: 'left' })).not.toBe(programOf([4, 4]));
    expect(programOf([4, 4], { layout: { tile: [2, 2] } })).not.toBe(programOf([4, 4]));
  });

  it('checks each axis, and multiplies only off the unit stride', () => {
    const data = new Float64Array(16);
    const A = view(data, [4, 4], { offsets: [0, -1] });
    expect(listing('(i, j, { A }) => { A.set(i, j, 1); }', { A }, GRID).match(/\*/g)).toHaveLength(1);
    const resolved = resolve(fn('(i, j, { A }) => { A.set(i, j, 1); }'), GRID, { A });
    const outside = () => interpret(kernelOf(resolved), [data], resolved.scalars, [0, 3]);
    expect(outside).toThrow(
      expect.objectContaining({
        value: 4,
        site: expect.objectContaining({ array: 'A', axis: 1, text: 'A.set(i, j, 1)' }),
      }),
    );
    expect(printKernel(kernelOf(resolved))).toContain('array A: f64');
  });
});

describe('bounds', () => {
  it.each([
    ['y[i] = x[i + 1];', 'x', 'x[i + 1]'],
    ['y[i / 2] = 1;', 'y', 'y[i / 2]'],
    ['const w = [1, 2]; y[i] = w[i];', 'w', 'w[i]'],
    ['const w = new Int32Array(2); w[2] = 1;', 'w', 'w[2]'],
  ])('%s fails and names the array', (statements, array, text) => {
    const resolved = resolve(fn(`(i, { x, y }) => { ${statements} }`), FORALL, standard());
    expect(() => runLowered(resolved)).toThrow(BoundFailure);
    expect(() => runLowered(resolved)).toThrow(
      expect.objectContaining({ site: expect.objectContaining({ array, text }) }),
    );
  });
});

import { describe, expect, it } from 'vitest';
import { reducer, reduceSignature } from '../../../../execution/call/reductions.ts';
import { resolve } from '../../../../execution/compiler/frontend/resolve.ts';
import type { ReductionSignature } from '../../../../execution/compiler/program.ts';
import { KernelError } from '../../../../resources/errors.ts';
import { fn, kernelOf, standard } from './harness.ts';
import { interpret, Machine } from './interpret.ts';

const SUM: ReductionSignature[] = [{ key: undefined, op: 'sum' }];
const PAIR: ReductionSignature[] = [
  { key: 'lo', op: 'minLoc' },
  { key: 'count', op: 'sum' },
];
const custom = (identity: unknown, combine: ReturnType<typeof fn>): readonly ReductionSignature[] =>
  reduceSignature(1, reducer(identity, combine)).reductions;
const resolved = (source: string, reductions: ReductionSignature[]) =>
  resolve(fn(source), { rank: 1, reductions }, standard());

function contributions(source: string, reductions: ReductionSignature[]) {
  const call = resolved(source, reductions);
  return [0, 1, 2].map((i) => interpret(kernelOf(call), call.arrays as Float64Array[], call.scalars, [i]));
}

describe('reductions', () => {
  it('takes a value, with booleans as 0 and 1', () => {
    expect(contributions('(i, { x, a }) => a * x[i]', SUM)).toEqual([[3.75], [-5], [0]]);
    expect(contributions('(i, { x }) => x[i] > 0', SUM)).toEqual([[1], [0], [0]]);
  });

  it('takes an object from any return', () => {
    const source =
      '(i, { x }) => { if (i === 1) return { count: 7, lo: 0, other: 1 }; return { lo: x[i], count: i > 0 }; }';
    expect(contributions(source, PAIR)).toEqual([
      [1.5, 0],
      [0, 7],
      [0, 1],
    ]);
  });

  it.each([fn('(p, q) => { if (p > q) return p; return q; }'), Math.max])('lowers a custom combiner', (combine) => {
    const call = resolved('(i) => i', custom(-5, combine));
    const kernel = kernelOf(call);
    const [{ combiner }] = kernel.reductions;
    if (combiner.op !== 'custom') throw new Error('Not custom');
    const machine = new Machine(kernel, [], call.scalars);
    machine.set(combiner.left[0], 2);
    machine.set(combiner.right[0], 3);
    machine.run(combiner.body);
    expect([machine.evaluate(combiner.identity[0]), machine.evaluate(combiner.result[0])]).toEqual([-5, 3]);
    expect(resolved('(i) => i', custom(1, combine)).program).toBe(call.program);
    expect(resolved('(i) => i', custom(1, Math.min)).program).not.toBe(call.program);
  });

  it('leaves a reducer of other things than numbers to JavaScript', () => {
    expect(resolved('(i) => i', custom(0n, fn('(p, q) => p + q'))).program.unsupported?.reason).toMatch(/identity/);
    const biased = resolved('(i) => i', custom(0, fn('(p, q) => p + q + bias')));
    expect(biased.program.unsupported?.reason).toMatch(/`combine` uses `bias`/);
  });

  it.each([
    ['(i, { x }) => { x[i]; }', SUM, /returns nothing/],
    ['(i) => ({ lo: i })', SUM, /returns an object/],
    ['(i) => ({ lo: i })', PAIR, /has no `count`/],
    ['(i) => i', PAIR, /needs an object with `lo`/],
  ])('refuses %s', (source, reductions, message) => {
    expect(() => resolved(source, reductions)).toThrow(KernelError);
    expect(() => resolved(source, reductions)).toThrow(message);
  });
});

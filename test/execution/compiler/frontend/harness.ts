// Checks a lowered body against the user's own function on plain arrays.

import { expect } from 'vitest';
import { runScript } from '../../../../execution/backends/javascript/run.ts';
import { type Resolved, resolve } from '../../../../execution/compiler/frontend/resolve.ts';
import type { Kernel } from '../../../../execution/compiler/ir.ts';
import { printBody } from '../../../../execution/compiler/print.ts';
import type { AnyFunction, Signature } from '../../../../execution/compiler/program.ts';
import { job } from '../../backends/javascript/jobs.ts';
import { interpret, validate } from './interpret.ts';

export const FORALL: Signature = { rank: 1, reductions: [] };
export const N = 12;

/** A function with exactly this source, whatever transforms the test file. */
export function fn(source: string): AnyFunction {
  return new Function(`'use strict'; return (${source})`)();
}

/** The arguments that most bodies here take. */
export function standard() {
  return {
    x: Float64Array.of(1.5, -2, 0, -0, 3, NaN, 7.25, -0.5, Infinity, 2.5, 2 ** 33 + 1, 4),
    y: new Float64Array(N).fill(9),
    k: Int32Array.of(3, 0, 1, 2, 2, 5, 4, 1, 0, 3, 5, 2),
    a: 2.5,
    n: 4,
    on: true,
    off: false,
  };
}

export function kernelOf({ program }: Resolved): Kernel {
  expect(program.unsupported).toBeUndefined();
  validate(program.kernel as Kernel);
  return program.kernel as Kernel;
}

/** The listing of a body's statements. */
export function listing(source: string, args: object = standard(), signature = FORALL): string {
  return printBody(kernelOf(resolve(fn(source), signature, args)).body);
}

/** Runs the IR of a `forall` over plain arrays. */
export function runLowered(resolved: Resolved, count = N): void {
  const kernel = kernelOf(resolved);
  for (let i = 0; i < count; i++) interpret(kernel, resolved.arrays as Float64Array[], resolved.scalars, [i]);
}

/** Runs the function as JavaScript on the calling thread, with its indices checked unless it is as `seq` does. */
export function runHosted(body: AnyFunction, args: object, count = N, checks = false): void {
  runScript(job(count, args, body), checks);
}

function arraysIn(value: unknown, seen = new Set<unknown>()): unknown[] {
  if (ArrayBuffer.isView(value)) return [[...(value as Float64Array)]];
  if (typeof value !== 'object' || value === null || seen.has(value)) return [];
  seen.add(value);
  return Object.values(value).flatMap((member) => arraysIn(member, seen));
}

/** Expects `run` to leave the arrays as the function itself does. */
export function expectSameAs(body: AnyFunction, make: () => object, run: (args: object) => void): void {
  const [expected, actual] = [make(), make()];
  for (let i = 0; i < N; i++) body(i, expected);
  run(actual);
  expect(arraysIn(actual)).toEqual(arraysIn(expected));
}

/** Expects the body to compile, and both its IR and its checked copy to give what the function gives. */
export function agrees(source: string | AnyFunction, make: () => object = standard): void {
  const body = typeof source === 'string' ? fn(source) : source;
  expectSameAs(body, make, (args) => runLowered(resolve(body, FORALL, args)));
  expectSameAs(body, make, (args) => runHosted(body, args, N, true));
}

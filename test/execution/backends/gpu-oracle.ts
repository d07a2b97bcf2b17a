// Runs a body on the GPU and as the plain function, and expects the same arrays from both.

import { type Body, forall, type LaunchRange, launch, type TeamBody, type TeamShape } from 'memferry';
import { expect } from 'vitest';

/** An array of `length` values. */
export function filled<T extends { [k: number]: number }>(
  Type: new (length: number) => T,
  length: number,
  value: (k: number) => number,
): T {
  const array = new Type(length);
  for (let k = 0; k < length; k++) array[k] = value(k);
  return array;
}

async function compare<A extends object>(args: A, run: (policy: 'seq' | 'gpu', args: A) => Promise<void>): Promise<A> {
  const arraysOf = (all: object) => Object.entries(all).filter(([, value]) => ArrayBuffer.isView(value));
  const copy = (): A => ({
    ...args,
    ...Object.fromEntries(arraysOf(args).map(([key, array]) => [key, array.slice()])),
  });
  const listed = (all: A) => Object.fromEntries(arraysOf(all).map(([key, array]) => [key, Array.from(array)]));
  const [expected, actual] = [copy(), copy()];
  await run('seq', expected);
  await run('gpu', actual);
  expect(listed(expected), 'the body changes something').not.toEqual(listed(args));
  expect(listed(actual)).toEqual(listed(expected));
  return actual;
}

/** For a `forall`. Returns the arguments as the GPU left them. */
export function sameForall<R extends LaunchRange, A extends object>(range: R, args: A, body: Body<R, A>): Promise<A> {
  return compare(args, (policy, own) => forall(policy, range, own, body));
}

type Scratch = NonNullable<Parameters<typeof launch>[1]['scratch']>;

/** For a `launch`. */
export function sameLaunch<A extends object, const S extends Scratch = Record<never, never>>(
  shape: TeamShape<S>,
  args: A,
  body: TeamBody<A, S>,
): Promise<A> {
  return compare(args, (policy, own) => launch(policy, shape, own, body));
}

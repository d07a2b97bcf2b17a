// Runs a program with random arguments through memferry and as plain loops, and compares all that they leave.

import { explain, forall, fuse, managed, reduce, view } from 'memferry';
import { differenceOf } from './arguments-compare.ts';

const evaluate = (parameters, source) => new Function(...parameters, `'use strict';\n${source}`);

/** The plain loop has a typed array in place of each managed one, and this in place of a view. */
function plainView(array, extents) {
  const at = (row, column) => row * extents[1] + column;
  return {
    extents,
    get: (row, column) => array[at(row, column)],
    set: (row, column, value) => {
      array[at(row, column)] = value;
    },
  };
}

/** The program's values, and the managed arrays and views among them in the order that they were made. */
function build(program, wrap, makeView) {
  const opaque = [];
  const homes = [];
  const keep = (value) => opaque[opaque.push(value) - 1];
  const made = evaluate(['N', 'wrap', 'view'], program.setup)(
    program.count,
    (array) => {
      homes.push(array);
      return keep(wrap(array));
    },
    (array, extents) => keep(makeView(array, extents)),
  );
  for (const [k, { make }] of program.values.entries()) if (make.startsWith('IT.subarray')) keep(made.values[k]);
  return { ...made, opaque, homes };
}

const bodiesOf = ({ bodies }) =>
  bodies.map(({ source, reduces }) => ({ reduces, body: evaluate([], `return ${source}`)() }));

/** Every way runs the bodies twice, so that the second time finds caches filled and arguments changed. */
const ROUNDS = 2;

const openGate = (i, { gate }) => {
  gate[i] += i % 3;
};

function plainLoops(program, opensGate) {
  const world = build(program, (array) => array.subarray(0), plainView);
  const totals = [];
  for (let round = 0; round < ROUNDS; round++) {
    for (let i = 0; opensGate && i < program.count; i++) openGate(i, world.args);
    for (const { body, reduces } of bodiesOf(program)) {
      let total = 0;
      for (let i = 0; i < program.count; i++) total += body(i, world.args);
      totals.push(reduces ? total : undefined);
    }
  }
  return { ...world, totals };
}

function launcher(policy, count, args) {
  return ({ body, reduces }) =>
    reduces ? reduce(policy, count, args, 'sum', body) : forall(policy, count, args, body);
}

function fused(policy, count, args, bodies) {
  let results = [];
  const group = fuse(policy, (group) => {
    results = bodies.map(({ body, reduces }) =>
      reduces ? group.reduce(count, args, 'sum', body) : void group.forall(count, args, body),
    );
  });
  return () => group.run().then(() => results.map((result) => result?.value));
}

/** Each gives a function that starts one round. A queued round waits for a result to come back from the GPU. */
export const WAYS = {
  awaited: (policy, count, args, bodies) => async () => {
    const totals = [];
    for (const body of bodies) totals.push(await launcher(policy, count, args)(body));
    return totals;
  },
  queued: (policy, count, args, bodies) => () => Promise.all(bodies.map(launcher(policy, count, args))),
  fused,
  'fused and queued': fused,
};

/** Changes every number in the objects and plain arrays that can be reached, until the result is called. */
function disturb({ values, opaque }) {
  const reached = new Set(values);
  const changed = [];
  for (const object of reached) {
    if (typeof object !== 'object' || ArrayBuffer.isView(object) || opaque.includes(object)) continue;
    for (const [key, value] of Object.entries(object)) {
      if (typeof value !== 'number') reached.add(value);
      else changed.push([object, key, object[key]++]);
    }
  }
  return () => {
    for (const [object, key, value] of changed) object[key] = value;
  };
}

/** What is wrong with the outcome, if anything, and whether the launches had to wait. */
export async function runProgram(program, backend, way, manager) {
  const isQueued = way.endsWith('queued');
  const expected = plainLoops(program, isQueued);
  const actual = build(program, (array) => managed(array, { manager }), view);
  const { args } = actual;
  const { count } = program;
  const totals = [];
  let waited = isQueued;
  try {
    const start = WAYS[way]({ backend, manager }, count, args, bodiesOf(program));
    for (let round = 0; round < ROUNDS; round++) {
      const before = args.out.join();
      const opening = isQueued && forall({ backend: 'gpu', manager }, count, { gate: args.gate }, openGate);
      const running = start();
      waited &&= args.out.join() === before;
      // Plain bodies change no object, so they have the values of the call whatever happens while they wait.
      const restore = isQueued && program.plain ? disturb(actual) : undefined;
      totals.push(...(await Promise.all([running, opening]))[0]);
      restore?.();
    }
    for (const array of actual.opaque) await array.read?.();
  } catch (error) {
    return { problem: `it throws ${error?.stack ?? error}`, waited };
  }
  const [got, want] = [{ ...actual, totals }, expected].map(({ opaque, ...compared }) => compared);
  const known = actual.opaque.map((array, k) => [array, expected.opaque[k]]);
  return { problem: differenceOf(got, want, known), waited };
}

/** Where `threads` runs each of the program's bodies. */
export async function placesOf(program, manager) {
  const { args } = build(program, (array) => managed(array, { manager }), view);
  const places = [];
  for (const { body } of bodiesOf(program)) {
    const { compiled, reason } = await explain({ backend: 'threads', manager }, program.count, args, body);
    places.push(compiled ? 'compiled' : /calling thread/.test(reason) ? 'calling thread' : 'workers');
  }
  return places;
}

/** The program as text, for a failure's message. */
export function listingOf({ count, setup, bodies }) {
  return [
    `const N = ${count};`,
    setup,
    ...bodies.map(({ source, reduces }) => (reduces ? `// summed\n${source}` : source)),
  ].join('\n');
}

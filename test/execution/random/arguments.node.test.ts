// Seeded arguments, and bodies that read and change them, on every CPU policy. The environment sets the search as it does
// in kernels.test.ts. A failure prints its program.

import { describe, expect, test } from 'vitest';
import { CPU_POLICIES, useManager } from '../support.ts';
import { differenceOf } from './arguments-compare.ts';
import { ODD, ODD_HOLDERS, PLAIN, PLAIN_HOLDERS } from './arguments-kinds.ts';
import { Program } from './arguments-program.ts';
import { listingOf, placesOf, runProgram, WAYS } from './arguments-trial.ts';

const { RANDOM_SCALE = 1, RANDOM_SEED = 0, RANDOM_POLICIES } = process.env;
const COUNTS = { plain: 40, odd: 120 };
const { manager } = useManager();

function programsOf(profile, scale = 1, first = 0) {
  return Array.from(
    { length: Math.ceil(COUNTS[profile] * scale) },
    (_, k) => new Program(first + k, profile === 'plain'),
  );
}

describe.each(Object.keys(COUNTS))('%s arguments end up as the plain loop leaves them', (profile) => {
  const policies = CPU_POLICIES.filter((name) => RANDOM_POLICIES?.split(',').includes(name) ?? true);

  test.each(Object.keys(WAYS))(
    'in launches that are %s',
    { timeout: 180_000 * Math.max(1, RANDOM_SCALE) },
    async (way) => {
      await manager.enableGpu();
      for (const program of programsOf(profile, Number(RANDOM_SCALE), Number(RANDOM_SEED))) {
        for (const policy of policies) {
          const { problem, waited } = await runProgram(program, policy, way, manager);
          if (problem) expect.fail(`Seed ${program.seed} on ${policy}: ${problem}\n${listingOf(program)}`);
          expect(waited, `whether seed ${program.seed} waited on ${policy}`).toBe(way.endsWith('queued'));
        }
      }
    },
  );
});

describe('the default seeds', () => {
  test('reach every kind of value and of holder', () => {
    const covered = new Set(
      Object.keys(COUNTS).flatMap((profile) => programsOf(profile).flatMap(({ covers }) => covers)),
    );
    const holders = Object.keys({ ...PLAIN_HOLDERS, ...ODD_HOLDERS }).map((name) => `in ${name}`);
    expect([...Object.keys({ ...PLAIN, ...ODD }), ...holders].filter((name) => !covered.has(name))).toEqual([]);
  });

  test('give plain bodies of which a good share is compiled, and a good share sent to workers', async () => {
    const places = [];
    for (const program of programsOf('plain')) places.push(...(await placesOf(program, manager)));
    const shareOf = (place) => places.filter((one) => one === place).length / places.length;
    expect(shareOf('compiled')).toBeGreaterThan(0.4);
    expect(shareOf('workers')).toBeGreaterThan(0.2);
  });
});

test.each([
  ['a value', () => ({ a: [1] }), () => ({ a: [2] })],
  ['an object that has become two', () => [{}, {}], () => Array(2).fill({})],
  ['two objects that have become one', () => Array(2).fill({}), () => [{}, {}]],
  ['the order of keys', () => ({ a: 1, b: 1 }), () => ({ b: 1, a: 1 })],
  ['a class', () => Uint8Array.of(1), () => Buffer.alloc(1, 1)],
  ['a byte', () => new DataView(new ArrayBuffer(1)), () => new DataView(Uint8Array.of(1).buffer)],
  ['an entry', () => new Map([[1, 2]]), () => new Map([[1, 3]])],
  ['an accessor', () => ({ a: undefined }), () => Object.defineProperty({}, 'a', { get() {}, enumerable: true })],
  ['the state of a closure', ...[1, 2].map((state) => () => ({ peek: () => state }))],
])('the comparison sees a difference in %s', (_, one, other) => {
  expect(differenceOf(one(), one())).toBeUndefined();
  expect(differenceOf(one(), other())).toBeDefined();
});

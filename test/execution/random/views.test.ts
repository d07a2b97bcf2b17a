// Seeded kernels over views, on every back end. The environment sets the search, as for kernels.test.ts.

import { describe, expect, test } from 'vitest';
import { INDEXINGS, ViewTrial } from './view-trial.ts';

const { RANDOM_SCALE = 1, RANDOM_SEED = 0, RANDOM_POLICIES } = globalThis.process?.env ?? {};

const SEARCHES = [
  { what: 'on the CPU', policies: ['seq', 'simd', 'threads', 'auto'], count: 24, rounds: 3, doubles: true },
  { what: 'on the GPU', policies: ['gpu'], count: 8, rounds: 2, doubles: false },
];

function trialsOf(search, scale = 1, first = 0) {
  const start = first + 100_000 * SEARCHES.indexOf(search);
  return Array.from({ length: Math.ceil(search.count * scale) }, (_, k) => new ViewTrial(start + k, search.doubles));
}

describe('random kernels over views agree with the untouched function', () => {
  for (const search of SEARCHES) {
    const policies = search.policies.filter((name) => RANDOM_POLICIES?.split(',').includes(name) ?? true);
    if (policies.length === 0) continue;
    test(search.what, { timeout: 180_000 * Math.max(1, RANDOM_SCALE) }, async () => {
      for (const trial of trialsOf(search, Number(RANDOM_SCALE), Number(RANDOM_SEED))) {
        await trial.check(policies, search.rounds);
      }
    });
  }
});

test('the default seeds reach every kind of index and of sub-view, and are all compiled', async () => {
  const trials = trialsOf(SEARCHES[0]);
  const covered = new Set(trials.flatMap(({ covers }) => covers));
  expect([...Object.keys(INDEXINGS), 'whole', 'host', 'body'].filter((name) => !covered.has(name))).toEqual([]);
  const explained = await Promise.all(trials.map((trial) => trial.explain('simd')));
  expect(explained.filter(({ compiled }) => !compiled)).toEqual([]);
});

import { describe, expect, test } from 'vitest';
import { Trial } from './trial.ts';

// A failure names its profile and seed. Raise the counts to search further.
const seeds = (count, first = 0) => Array.from({ length: count }, (_, k) => first + k);

describe('random kernels agree with the plain function, bit for bit', () => {
  test.each(['double', 'integer', 'single'])('%s arithmetic on seq, simd, threads and auto', async (profile) => {
    for (const seed of seeds(30)) await new Trial(seed, profile).check(['seq', 'simd', 'threads', 'auto']);
  });

  test.each(['double', 'integer', 'single'])(
    '%s arithmetic over enough blocks for several threads',
    async (profile) => {
      for (const seed of seeds(4, 100)) await new Trial(seed, profile).check(['threads'], { rounds: 1, length: 9001 });
    },
  );

  test.each([
    ['integer', 10],
    ['single', 20],
  ])('%s arithmetic on gpu', { timeout: 180_000 }, async (profile, count) => {
    for (const seed of seeds(count)) await new Trial(seed, profile).check(['gpu'], { rounds: 2 });
  });

  test.each(['double', 'integer', 'single'])('%s iterations that depend on each other, on simd', async (profile) => {
    for (const seed of seeds(25)) await new Trial(seed, profile, true).check(['simd']);
  });

  test('the kernels are all compiled, and most are vectorised', async () => {
    const explained = await Promise.all(seeds(40).map((seed) => new Trial(seed, 'double').explain('simd')));
    expect(explained.filter(({ compiled }) => !compiled)).toEqual([]);
    expect(explained.filter(({ vectorized }) => vectorized).length).toBeGreaterThan(28);
  });
});

import { expect, test } from 'vitest';
import { Recent } from '../../../execution/backends/gpu/recent.ts';

test('a cache keeps what is in use, and lets the rest go', () => {
  const cache = new Recent<string>(4);
  const made: string[] = [];
  const use = (key: string) =>
    cache.get(key, () => {
      made.push(key);
      return key;
    });
  for (let k = 0; k < 9; k++) for (const key of ['busy', `once ${k}`]) expect(use(key)).toBe(key);
  expect(made).toHaveLength(10);
  for (const key of ['busy', 'once 8', 'once 0']) use(key);
  expect(made.slice(10)).toEqual(['once 0']);
});

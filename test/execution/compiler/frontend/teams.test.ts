import { describe, expect, it } from 'vitest';
import { SequentialTeam } from '../../../../execution/body/team.ts';
import { resolve, resolveScript } from '../../../../execution/compiler/frontend/resolve.ts';
import type { Signature } from '../../../../execution/compiler/program.ts';
import { KernelError } from '../../../../resources/errors.ts';
import { fn, kernelOf, listing, standard } from './harness.ts';
import { interpret } from './interpret.ts';

const THREADS = [2, 2, 1];
const signature = (teams = [3, 2, 1], length = 8): Signature => ({
  rank: 2,
  reductions: [],
  team: { teams, threads: THREADS, scratch: [{ name: 'tile', type: Float32Array, length }] },
});
const source = (statements: string) => `(team, { y, k, n, tile }) => { ${statements} }`;

describe('teams', () => {
  it.each([
    'y[team.id] = team.x + 10 * team.y + 100 * team.z + 1000 * team.count + 10000 * team.size;',
    'team.loop(tile.length, (t) => { tile[t] += k[t] / 3; }); team.sync(); team.loop(2, (t) => { y[2 * team.id + t] = tile[7 - t]; });',
    'team.loop([2, n, 1], (p, q, r) => { if (p > q) return; let s = r; for (let j = 0; j < q; j++) s += j; tile[q * 2 + p] = s; }); y[team.id] = tile[7];',
    'for (let step = 0; step < n; step++) { team.loop(2, (t, u) => { y[2 * team.id + t] += step + u; }); team.sync(); }',
    ...['sum', 'min', 'max', 'and', 'or'].map(
      (op) => `y[team.id] = team.reduce([team.x, 2], '${op}', (t, u) => k[t + u] + 4);`,
    ),
    "let total = 1; total += team.reduce(n, 'sum', (t) => k[t] > total); y[team.id] = total;",
  ])('%s', (statements) => {
    const body = fn(source(statements));
    const [expected, actual] = [standard(), standard()];
    const resolved = resolve(body, signature(), actual);
    const team = new SequentialTeam([3, 2, 1], THREADS);
    for (let id = 0; id < 6; id++) {
      const place = [id % 3, Math.floor(id / 3)];
      team.moveTo(place[0], place[1], 0);
      body(team, { ...expected, tile: new Float32Array(8) });
      interpret(kernelOf(resolved), resolved.arrays as Float64Array[], resolved.scalars, place.toReversed());
    }
    expect(actual.y).toEqual(expected.y);
    expect(resolved.program.arrays.map(({ name }) => name)).not.toContain('tile');
  });

  it('puts the first axis innermost', () => {
    const text = listing(source('team.loop([2, 4], (p, q) => { tile[q * 2 + p] = 1; });'), standard(), signature());
    expect(text).toMatch(/to 4 on team axis 1 \{\n {2}for .* to 2 on team axis 0/);
  });

  it('shares out a perfect nest of loops, and runs any other inner loop on one thread', () => {
    const axes = (statements: string) => listing(source(statements), standard(), signature()).match(/team axis \d/g);
    expect(axes('team.loop(4, (q) => team.loop(2, (p) => { tile[q * 2 + p] = 1; }));')).toEqual([
      'team axis 1',
      'team axis 0',
    ]);
    expect(axes('team.loop(4, (q) => team.loop(q, (p) => { y[q * 2 + p] = 1; }));')).toEqual(['team axis 0']);
  });

  it('keeps the program for more teams, but not for more scratch', () => {
    const programOf = (...sizes: Parameters<typeof signature>) =>
      resolve(fn(source('y[team.id] = tile[0];')), signature(...sizes), standard()).program;
    expect(programOf([9, 9, 1])).toBe(programOf());
    expect(programOf([3, 2, 1], 16)).not.toBe(programOf());
  });

  it.each([
    ['let s = 0; team.loop(4, (t) => { s += t; });', /sets `s`.*team.reduce.*scratch/],
    ['team.loop(4, (t) => { team.sync(); });', /team.sync is called inside a team loop/],
    ['team.loop(4, (t) => { let s = 0; team.loop(4, (u) => { s += u; }); });', /sets `s`/],
  ])('refuses %s, whether or not the body compiles', (statements, message) => {
    for (const before of ['', 'try {} finally {}']) {
      const read = before ? resolveScript : resolve;
      const call = () => read(fn(source(before + statements)), signature(), standard());
      expect(call).toThrow(KernelError);
      expect(call).toThrow(message);
    }
  });

  it('refuses a change to a local array from outside the loop', () => {
    const body = fn(source('const sums = [0, 0]; team.loop(2, (t) => { sums[t] = 1; });'));
    expect(() => resolve(body, signature(), standard())).toThrow(/sets `sums`/);
  });

  it('refuses an unknown operator, compiled or not', () => {
    const body = fn(source("team.reduce(2, 'mean', (t) => t);"));
    expect(() => resolve(body, signature(), standard())).toThrow(/one of sum, min, max, and, or/);
    expect(() => body(new SequentialTeam([1, 1, 1], THREADS), {})).toThrow(/one of sum, min, max, and, or/);
  });
});

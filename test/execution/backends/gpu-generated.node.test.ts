// Bodies that are generated as text: random team bodies with no sync, and chains too long to write out.

import fc from 'fast-check';
import { launch, ResourceManager, type Team } from 'memferry';
import { afterAll, expect, test } from 'vitest';
import { sameForall } from './gpu-oracle.ts';

afterAll(() => ResourceManager.getInstance().dispose());

const SLOTS = 16;
const ARRAYS = ['a', 'b', 's', 'w'];
const digit = fc.integer({ min: 0, max: SLOTS - 1 });
const array = fc.constantFrom(...ARRAYS);
const variable = fc.constantFrom('u', 'v');

/** Each team has its own stretch of the argument arrays. */
const element = (name: string, index: string): string =>
  `${name}[${name < 's' ? 'at + ' : ''}((${index}) & ${SLOTS - 1})]`;

const teamValue = fc.oneof(
  variable,
  fc.constant('team.id'),
  fc.tuple(array, variable).map(([name, index]) => element(name, index)),
  fc.tuple(array, digit).map(([name, index]) => element(name, String(index))),
);
const condition = fc.tuple(teamValue, fc.constantFrom(1, 2, 3)).map(([value, mask]) => `${value} & ${mask}`);

const simple = fc.oneof(
  {
    weight: 3,
    arbitrary: fc.tuple(fc.shuffledSubarray(ARRAYS, { minLength: 2 }), digit, variable).map(
      ([[to, from], shift, extra]) =>
        `team.loop(${SLOTS}, (t) => { if (t === ${shift}) return;
          ${element(to, 't')} += ${element(from, `${shift} - t`)} + ${extra}; });`,
    ),
  },
  fc.tuple(variable, teamValue).map(([name, value]) => `${name} = (${name} + ${value} + 1) & 255;`),
  fc.tuple(array, variable, teamValue).map(([name, index, value]) => `${element(name, index)} ^= ${value} + 5;`),
  fc
    .tuple(variable, array)
    .map(([name, from]) => `${name} = team.reduce(9, 'or', (t) => ${element(from, 't')}) & 255;`),
);

function statements(depth: number, jumps: readonly string[]): fc.Arbitrary<string> {
  const jump = fc.tuple(condition, fc.constantFrom(...jumps)).map(([test, word]) => `if (${test}) ${word};`);
  const choices = [simple, simple, simple, jump];
  if (depth > 0) {
    const arm = statements(depth - 1, jumps);
    const inner = statements(depth - 1, [...jumps, `break l${depth}`, `continue l${depth}`]);
    choices.push(
      fc.tuple(condition, arm, arm).map(([test, yes, no]) => `if (${test}) { ${yes} } else { ${no} }`),
      fc
        .tuple(teamValue, inner)
        .map(([end, body]) => `l${depth}: for (let k = 0; k < 2 + (${end} & 1); k++) { ${body} }`),
    );
  }
  return fc.array(fc.oneof(...choices), { minLength: 2, maxLength: 3 }).map((lines) => lines.join('\n'));
}

test('random team bodies agree with the plain function', async () => {
  const property = fc.asyncProperty(statements(2, ['break all']), fc.constantFrom(16, 7), async (source, threads) => {
    const body = new Function(
      'team',
      '{ a, b, s, w }',
      `const at = team.id * ${SLOTS}; let u = team.id, v = 2;
      all: { ${source} }
      team.loop(${SLOTS}, (t) => { a[at + t] += s[${SLOTS - 1} - t] + u; b[at + t] += w[t] + v; });`,
    ) as (team: Team) => void;
    const run = async (policy: 'seq' | 'gpu') => {
      const [a, b] = [3, 5].map((seed) => Int32Array.from({ length: 6 * SLOTS }, (_, k) => (k * k * seed) % 97));
      const scratch = { s: [Int32Array, SLOTS], w: [Uint8Array, SLOTS] } as const;
      await launch(policy, { teams: 6, threads, scratch }, { a, b }, body);
      return [...a, ...b];
    };
    expect(await run('gpu')).toEqual(await run('seq'));
  });
  await fc.assert(property, { seed: 1, numRuns: 10, endOnFailure: true });
});

const chain = (link: (k: number) => string): string => Array.from({ length: 140 }, (_, k) => link(k)).join(' ');

test.each([
  ['switch', `switch (i) { ${chain((k) => `case ${k}: z[i] = ${3 * k}; break;`)} default: z[i] = -1; }`],
  ['?:', `z[i] = ${chain((k) => `i === ${k} ? ${k < 139 ? 3 * k : 'z[i] + 1'} :`)} -1;`],
])('a chain of %s deeper than WGSL can nest', async (_, source) => {
  await sameForall(150, { z: new Int32Array(150) }, new Function('i', '{ z }', source) as () => void);
});

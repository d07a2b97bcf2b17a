// Follows docs/finding-a-leak.md: its output must be the tools' own, and its changes must cure the server.

import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { memferry } from '../src/cli/support.ts';
import { root, runExample } from './run.ts';

const guide = readFileSync(join(root, 'docs/finding-a-leak.md'), 'utf8');
const source = readFileSync(join(root, 'examples/leaky-server.ts'), 'utf8');
const blocks = (kind: string) =>
  [...guide.matchAll(new RegExp(`^\`\`\`${kind}\n(.*?)\n\`\`\``, 'gms'))].map(([, text]) => text.split('\n'));

// Inside the package, so that the changed server finds the library.
mkdirSync(join(root, 'out'), { recursive: true });
const folder = mkdtempSync(join(root, 'out/leaky-'));
afterAll(() => rmSync(folder, { recursive: true }));
const trace = join(folder, 'server.jsonl');

async function record(file: string) {
  const { code, stderr } = await runExample(file, [], { MEMFERRY_STACKS: '1', MEMFERRY_TRACE: trace });
  expect(code, stderr).toBe(0);
  const report = async (...options: string[]) =>
    (await memferry('report', trace, '--since', 'warm', ...options)).stdout;
  return { stderr, text: await report(), figures: JSON.parse(await report('--json')) };
}

const codeAt = (frame: string) => source.split('\n')[Number(/leaky-server\.ts:(\d+)/.exec(frame)[1]) - 1];

test('the tools name the line of each fault, in the words that the guide shows', async () => {
  const { stderr, text, figures } = await record('leaky-server.ts');
  expect(codeAt(figures.growth[0].stack[1])).toContain('getBuffer(65_536)');
  expect(codeAt(stderr.slice(stderr.indexOf('garbage-collected')))).toContain('const scratch =');
  const [{ out, back }] = figures.roundTrips;
  expect(codeAt(out.stack[0])).toContain('forall(');
  expect(codeAt(back.stack[0])).toContain('scores.write()');
  expect(figures.recordedWarnings.map(({ message }) => /bouncing|garbage/.exec(message)?.[0]).sort()).toEqual([
    'bouncing',
    'garbage',
  ]);

  const printed = text.replace(/\([^\n]*[\\/](?=leaky-server\.ts)/g, '(');
  expect(blocks('text')).toHaveLength(3);
  for (const block of blocks('text')) {
    let from = 0;
    for (const line of block) {
      expect(printed.slice(from)).toContain(line.trim());
      from = printed.indexOf(line.trim(), from);
    }
  }
});

test("the guide's changes cure all three", async () => {
  const side = (lines: string[], sign: string) =>
    lines.flatMap((line) => (line[0] === sign ? line.slice(1) : [])).join('\n');
  const cured = blocks('diff').reduce((code, lines) => code.replace(side(lines, '-'), () => side(lines, '+')), source);
  const file = join(folder, 'server.ts');
  writeFileSync(file, cured.replace("from 'memferry'", "from '../../src/index.ts'"));
  const { stderr, figures } = await record(relative(join(root, 'examples'), file));
  expect([stderr, figures.recordedWarnings, figures.roundTrips]).toEqual(['', [], []]);
  expect(figures.growth.map(({ count, bytes }) => [count, bytes])).toEqual([
    [1, 2 ** 18],
    [2, 2 ** 17],
  ]);
});

// Every `ts` block in the docs is type-checked against the built package, and run unless it is marked `no-run`.

import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import ts from 'typescript';
import { beforeAll, expect, test } from 'vitest';

const root = fileURLToPath(new URL('..', import.meta.url));
// Inside the package, so that its own name resolves to its build.
const folder = join(root, 'out/docs');
const pages = ['README.md', 'examples/README.md', ...readdirSync(join(root, 'docs')).map((name) => `docs/${name}`)]
  .filter((page) => page.endsWith('.md'))
  .map((page) => ({ page, text: readFileSync(join(root, page), 'utf8') }));
const blocks = pages.flatMap(({ page, text }) =>
  [...text.matchAll(/^```(?:ts|js)( no-run)?\n(.*?)^```/gms)].map((match) => {
    const line = text.slice(0, match.index).split('\n').length;
    const file = join(folder, `${page.replaceAll('/', '-')}-${line}.ts`);
    return { where: `${page}:${line}`, file, code: match[2], runs: !match[1] };
  }),
);
let problems = [];

beforeAll(() => {
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  for (const { file, code } of blocks) writeFileSync(file, code);
  const { options } = ts.convertCompilerOptionsFromJson(
    { strict: true, target: 'es2022', module: 'nodenext', types: ['node'], skipLibCheck: true, rootDir: folder },
    root,
  );
  const program = ts.createProgram(
    blocks.map(({ file }) => file),
    options,
  );
  program.emit();
  problems = ts
    .getPreEmitDiagnostics(program)
    .map(
      ({ file, messageText }) =>
        `${basename(file?.fileName ?? '')}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`,
    );
}, 120_000);

test('the code type-checks', () => {
  expect(blocks.length).toBeGreaterThan(10);
  expect(problems).toEqual([]);
});

test.each(blocks.filter(({ runs }) => runs))('$where runs to its end', async ({ file }) => {
  const run = promisify(execFile)(process.execPath, [file.replace(/ts$/, 'js')], { cwd: folder, timeout: 50_000 });
  await expect(run).resolves.toHaveProperty('stdout');
});

test('links lead somewhere', () => {
  const broken = pages.flatMap(({ page, text }) =>
    [...text.replace(/^```.*?^```/gms, '').matchAll(/\]\((?!https?:|#)([^)#]+)[^)]*\)/g)]
      .filter(([, target]) => !existsSync(join(root, dirname(page), target)))
      .map(([, target]) => `${page}: ${target}`),
  );
  expect(broken).toEqual([]);
});

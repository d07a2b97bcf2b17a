// Where the tests of the installed package find things, and how they run programs.

import { execFile } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

declare module 'vitest' {
  interface ProvidedContext {
    /** Projects that have installed the tarball: `bare` without the `webgpu` peer, and `full` with it. */
    installed: { folder: string; tarball: string; bare: string; full: string };
  }
}

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const TOOLS = join(ROOT, 'test/tools');
export const INSTALL = 'install --prefer-offline --no-audit --no-fund';

/** Loads one of the packages in test/tools. */
export const requireTool = createRequire(join(TOOLS, 'package.json'));

/** The path of a file of one of those packages. */
export const toolPath = (path: string): string => join(TOOLS, 'node_modules', path);

/** The settings of this run, apart from the certificates that a private registry needs. */
const NOT_INHERITED = /^(VITEST|NODE_(?!EXTRA_CA_CERTS)|MEMFERRY_|npm_package)/;

/** What a program prints. Rejects with all its output if it fails, or does not exit by itself. */
export function run(file: string, args: string[], cwd: string, timeout = 170_000): Promise<string> {
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !NOT_INHERITED.test(name)));
  return new Promise((resolve, reject) => {
    execFile(file, args, { cwd, env, timeout }, (error, stdout) => {
      if (error) reject(new Error(`${error.message}\n${stdout}`));
      else resolve(stdout);
    });
  });
}

/** Runs a script with this Node. */
export const node = (args: string[], cwd: string): Promise<string> => run(process.execPath, args, cwd);

/** Runs pnpm, with a store of its own beside the project, so that no earlier run's approval of a build counts. */
export const pnpm = (args: string[], cwd: string, timeout?: number): Promise<string> =>
  run(process.execPath, [toolPath('pnpm/bin/pnpm.cjs'), ...args, `--store-dir=${cwd}-store`], cwd, timeout);

/** Makes a production build, `dist/out.cjs`, in a folder. Rejects with webpack's errors and warnings, if it has any. */
export function runWebpack(context: string, options: object): Promise<void> {
  const output = { path: join(context, 'dist'), filename: 'out.cjs' };
  return new Promise((resolve, reject) =>
    requireTool('webpack')({ mode: 'production', target: 'node20', context, output, ...options }, (error, stats) => {
      if (error || stats.hasErrors() || stats.hasWarnings())
        reject(error ?? new Error(stats.toString('errors-warnings')));
      else resolve();
    }),
  );
}

/** Runs a folder's tests, and gives what Vitest prints. */
export function runVitest(folder: string, flags: string[] = []): Promise<string> {
  mkdirSync(join(folder, 'node_modules'));
  for (const name of ['vitest', '@vitest']) symlinkSync(toolPath(name), join(folder, 'node_modules', name), 'junction');
  return node([toolPath('vitest/vitest.mjs'), 'run', ...flags], folder);
}

/** The report that a folder's tests write when they run with coverage, which must include the file `covered`. */
export async function reportUnderCoverage(folder: string, provider: string, covered: string): Promise<string> {
  const printed = await runVitest(folder, [
    '--coverage',
    `--coverage.provider=${provider}`,
    '--coverage.reporter=text',
  ]);
  if (!printed.includes(covered)) throw new Error(`${covered} was not covered:\n${printed}`);
  return readFileSync(join(folder, 'report.json'), 'utf8');
}

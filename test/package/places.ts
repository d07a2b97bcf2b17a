// Where the tests of the installed package find things, and how they run programs.

import { execFile } from 'node:child_process';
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

/** What a program prints. Rejects with all its output if it fails, or does not exit by itself. */
export function run(file: string, args: string[], cwd: string): Promise<string> {
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(VITEST|NODE_|MEMFERRY_|npm_package)/.test(name)),
  );
  return new Promise((resolve, reject) => {
    execFile(file, args, { cwd, env, timeout: 170_000 }, (error, stdout) => {
      if (error) reject(new Error(`${error.message}\n${stdout}`));
      else resolve(stdout);
    });
  });
}

/** Runs a script with this Node. */
export const node = (args: string[], cwd: string): Promise<string> => run(process.execPath, args, cwd);

// Running the library's source in another process or thread.

import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';

const root = fileURLToPath(new URL('../..', import.meta.url));

/** Bundles a module, whose relative imports start at the project's root, into one CommonJS script. */
export function bundle(contents: string): string {
  const { outputFiles } = buildSync({
    stdin: { contents, resolveDir: root, loader: 'ts' },
    bundle: true,
    write: false,
    platform: 'node',
    logLevel: 'silent',
  });
  return outputFiles[0].text;
}

/** Runs `body`, with the memory service's exports in `memferry`, in a new process. `prefix` is shell text before it. */
export function runInProcess(body: string, { prefix = '', env = {} } = {}) {
  const input = bundle(`import * as memferry from './src/memory.ts'; (async () => { ${body} })();`);
  return spawnSync('sh', ['-c', `${prefix} exec "$0" -`, process.execPath], {
    input,
    cwd: root,
    env: { ...process.env, ...env },
    encoding: 'utf8',
    timeout: 40_000,
  });
}

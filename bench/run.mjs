// Installs the benchmark's packages and builds memferry where either is out of date, then runs main.ts with an adapter.

import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ensureBuilt } from '../scripts/ensure-built.mjs';

const bench = fileURLToPath(new URL('.', import.meta.url));
const root = join(bench, '..');

function npm(message, command, cwd) {
  console.error(message);
  // Standard output is kept for the results, which may be JSON.
  const { status } = spawnSync(`npm ${command}`, { cwd, shell: true, stdio: ['ignore', 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

function isInstalled(folder) {
  const { dependencies, devDependencies } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  const names = Object.keys({ ...dependencies, ...devDependencies });
  return names.every((name) => existsSync(join(folder, 'node_modules', name)));
}

const options = process.argv.slice(2);
if (!isInstalled(root)) npm('Installing memferry’s packages…', 'ci', root);
// Without scripts, gpu.js does not compile its OpenGL binding, which its Wasm mode has no use for.
if (!isInstalled(bench)) npm('Installing the peers…', 'ci --ignore-scripts', bench);
if (options.includes('--source')) process.env.TSX_TSCONFIG_PATH = join(bench, 'tsconfig.source.json');
else if (!options.includes('--help')) ensureBuilt();

const tsx = import.meta.resolve('tsx');
// The script reads its command from here, and passes on signals and the exit code.
process.argv.splice(2, Infinity, 'node', '--expose-gc', '--import', tsx, join(bench, 'main.ts'), ...options);
await import('../scripts/with-gpu.mjs');

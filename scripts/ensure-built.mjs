// Builds the package if dist is missing or older than its sources.

import { spawnSync } from 'node:child_process';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const SOURCES = ['resources', 'strategies', 'managed', 'execution', 'src'];

const modified = (...path) => statSync(join(root, ...path), { throwIfNoEntry: false })?.mtimeMs ?? 0;

function isBuilt() {
  // The first is copied as a build starts, and the second written as it ends.
  const built = Math.min(modified('dist/memferry-lease.cjs'), modified('dist/index.d.cts'));
  const isOlder = (folder) =>
    readdirSync(join(root, folder), { recursive: true }).every((file) => modified(folder, file) <= built);
  return modified('tsup.config.ts') <= built && SOURCES.every(isOlder);
}

/** Throws if the build fails. */
export function ensureBuilt() {
  if (isBuilt()) return;
  console.error('Building memferry…');
  const { status } = spawnSync('npm run --silent build', { cwd: root, shell: true, stdio: 'inherit' });
  if (status !== 0) throw new Error('The build failed.');
}

if (process.argv[1] === fileURLToPath(import.meta.url)) ensureBuilt();

// Runs an example on the built package, with a WebGPU adapter: node examples/run.mjs <name> [arguments…]

import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const SOURCES = ['resources', 'strategies', 'managed', 'execution', 'src'];

/** The entry file of each example, by name. */
const examples = new Map(
  readdirSync(join(root, 'examples'))
    .map((name) => [basename(name, '.ts'), join(root, 'examples', name, name.endsWith('.ts') ? '' : 'main.ts')])
    .filter(([, entry]) => existsSync(entry)),
);

function isBuilt() {
  const built = statSync(join(root, 'dist/index.js'), { throwIfNoEntry: false })?.mtimeMs ?? 0;
  return SOURCES.every((folder) =>
    readdirSync(join(root, folder), { recursive: true }).every(
      (file) => statSync(join(root, folder, file)).mtimeMs <= built,
    ),
  );
}

const [name, ...rest] = process.argv.slice(2);
if (!examples.has(name)) {
  console.error(`Usage: npm run example <name> -- [options]\nThe examples are ${[...examples.keys()].join(', ')}.`);
  process.exit(2);
}
if (!isBuilt()) {
  console.error('Building memferry…');
  const { status } = spawnSync('npm run --silent build', { cwd: root, shell: true, stdio: 'inherit' });
  if (status !== 0) process.exit(status ?? 1);
}
// The script reads its command from here, and passes on signals and the exit code.
process.argv.splice(2, Infinity, 'node', '--import', 'tsx', examples.get(name), ...rest);
await import(pathToFileURL(join(root, 'scripts/with-gpu.mjs')).href);

// Prints what memferry adds to a browser bundle, minified and gzipped, for a few kinds of import. Build first.

import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';

/** What each measured program exports from the package. */
export const IMPORTS = {
  range: '{ range }',
  allocators: '{ AllocatorManager, dynamicPool }',
  'memory service': '{ ResourceManager, dynamicPool }',
  'managed arrays': '{ ResourceManager, dynamicPool, managed, view }',
  everything: '*',
};

/** Bundles `export <names> from 'memferry'`, as resolved from a folder, and gives the code and its gzipped size. */
export async function measure(names, resolveDir) {
  const { outputFiles } = await build({
    stdin: { contents: `export ${names} from 'memferry';`, resolveDir },
    bundle: true,
    minify: true,
    write: false,
    format: 'esm',
    platform: 'browser',
    logLevel: 'error',
    // A checkout's own settings may map the package's name to its source.
    tsconfigRaw: {},
  });
  const [{ text, contents }] = outputFiles;
  return { text, minified: contents.length, gzipped: gzipSync(contents, { level: 9 }).length };
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const kilobytes = (bytes) => `${(bytes / 1000).toFixed(1)} KB`.padStart(10);
  console.log(`${'import'.padEnd(16)}  minified   gzipped`);
  for (const [name, names] of Object.entries(IMPORTS)) {
    const { minified, gzipped } = await measure(names, fileURLToPath(new URL('..', import.meta.url)));
    console.log(name.padEnd(16) + kilobytes(minified) + kilobytes(gzipped));
  }
}

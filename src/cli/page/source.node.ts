// The report page's script as text. The build replaces this module with the finished string.

import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';

/** `main.ts` and what it imports, as one script. From a checkout, esbuild makes it on each use. */
export function pageSource(): string {
  const { buildSync } = createRequire(import.meta.url)('esbuild') as typeof import('esbuild');
  const { outputFiles } = buildSync({
    entryPoints: [fileURLToPath(new URL('./main.ts', import.meta.url))],
    bundle: true,
    minify: true,
    write: false,
    format: 'iife',
    target: 'es2022',
  });
  return outputFiles[0].text;
}

// The worker's program as text. The build replaces this module with the finished string.

import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';

let source: string | undefined;

/** An expression whose value is the exports of `worker.ts`. From a checkout, esbuild makes it on first use. */
export function workerSource(): string {
  if (source === undefined) {
    // Otherwise esbuild keeps a thread of its own, which would be taken for one of the team.
    process.env.ESBUILD_WORKER_THREADS ??= '0';
    const { buildSync } = createRequire(import.meta.url)('esbuild') as typeof import('esbuild');
    const { outputFiles } = buildSync({
      entryPoints: [fileURLToPath(new URL('./worker.ts', import.meta.url))],
      bundle: true,
      minify: true,
      write: false,
      format: 'iife',
      target: 'es2022',
      globalName: 'worker',
    });
    source = `(()=>{"use strict";${outputFiles[0].text}return worker})()`;
  }
  return source;
}

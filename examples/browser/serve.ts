// Serves the page on this machine only, with the two headers that let workers share memory.

import { readFileSync } from 'node:fs';
import { createServer, type Server } from 'node:http';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';

const ISOLATION = { 'Cross-Origin-Opener-Policy': 'same-origin', 'Cross-Origin-Embedder-Policy': 'require-corp' };

const pathOf = (name: string): string => fileURLToPath(new URL(name, import.meta.url));

/** Bundles the page and starts serving it. `library` is a browser build of memferry to use in place of the package's. */
export function serve(port: number, library?: string): Promise<Server> {
  const { outputFiles = [] } = buildSync({
    entryPoints: [pathOf('page.ts')],
    bundle: true,
    format: 'esm',
    target: 'es2022',
    write: false,
    alias: library === undefined ? {} : { memferry: library },
    // The examples' tsconfig.json points 'memferry' at the source, for type checking.
    tsconfigRaw: {},
  });
  const files = new Map([
    ['/', { type: 'text/html', body: readFileSync(pathOf('index.html'), 'utf8') }],
    ['/style.css', { type: 'text/css', body: readFileSync(pathOf('style.css'), 'utf8') }],
    ['/page.js', { type: 'text/javascript', body: outputFiles[0].text }],
  ]);
  const server = createServer(({ url = '/' }, response) => {
    const file = files.get(url.split('?')[0]);
    response.writeHead(file ? 200 : 404, {
      ...ISOLATION,
      'Content-Type': `${file?.type ?? 'text/plain'}; charset=utf-8`,
    });
    response.end(file?.body ?? 'Not found');
  });
  return new Promise((resolve, reject) =>
    server.once('error', reject).listen(port, '127.0.0.1', () => resolve(server)),
  );
}

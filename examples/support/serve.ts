// Serves an example's page on this machine only, with the two headers that let workers share memory.

import { readFileSync } from 'node:fs';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';
import { readOptions, refuse, wholeOption } from './options.ts';

const ISOLATION = { 'Cross-Origin-Opener-Policy': 'same-origin', 'Cross-Origin-Embedder-Policy': 'require-corp' };

/**
 * Serves a folder's `index.html`, with its `page.ts` and `style.css` bundled. `library` is a browser build of memferry
 * to use in place of the package's.
 */
export function serve(folder: URL, port: number, library?: string): Promise<Server> {
  const bundle = (name: string): string => {
    const { outputFiles = [] } = buildSync({
      entryPoints: [fileURLToPath(new URL(name, folder))],
      bundle: true,
      format: 'esm',
      target: 'es2022',
      write: false,
      alias: library === undefined ? {} : { memferry: library },
      // The examples' tsconfig.json points 'memferry' at the source, for type checking.
      tsconfigRaw: {},
    });
    return outputFiles[0].text;
  };
  const files = new Map([
    ['/', { type: 'text/html', body: readFileSync(new URL('index.html', folder), 'utf8') }],
    ['/style.css', { type: 'text/css', body: bundle('style.css') }],
    ['/page.js', { type: 'text/javascript', body: bundle('page.ts') }],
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

/** Serves a page on the port that the command line names. `command` is how `--help` says to run it. */
export async function serveFromCommandLine(folder: URL, command: string): Promise<void> {
  const usage = `Usage: ${command} -- [--port N]\n\nThe default port is 8080, and 0 takes a free one.`;
  const port = wholeOption('port', readOptions(usage, ['port']).port, 0, 65_535) ?? 8080;
  const server = await serve(folder, port).catch((error: Error) => refuse(`${error.message}. Choose another --port.`));
  console.log(`Open http://localhost:${(server.address() as AddressInfo).port}/ and press Ctrl+C here to stop.`);
}

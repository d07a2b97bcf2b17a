// Serves an example's page on a fresh build of the library's source, until the test ends.

import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { serve } from '../../examples/support/serve.ts';
import { root } from './run.ts';

/** Gives an empty tab, the page's address, and a list that collects the page's uncaught errors. */
export async function openExample(name: string, launch) {
  const built = mkdtempSync(join(tmpdir(), 'memferry-page-'));
  onTestFinished(() => rmSync(built, { recursive: true }));
  const env = { ...process.env, MEMFERRY_OUT: built, MEMFERRY_TYPES: '0' };
  execFileSync(process.execPath, ['node_modules/tsup/dist/cli-default.js'], { cwd: root, env });
  const server = await serve(new URL(`../../examples/${name}/`, import.meta.url), 0, join(built, 'browser/index.js'));
  onTestFinished(() => void server.close());
  const browser = await launch();
  onTestFinished(() => browser.close());

  const page = await browser.newPage({ viewport: { width: 1280, height: 800 } });
  const errors: string[] = [];
  page.on('pageerror', (error: Error) => errors.push(error.message));
  return { page, url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/`, errors };
}

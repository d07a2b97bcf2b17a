// The installed package in a real browser, with no bundler, under each setting that a site may have.

import { readFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { basename, join } from 'node:path';
import type { Browser } from 'playwright-core';
import { afterAll, beforeAll, expect, inject, test } from 'vitest';
import { ROOT } from '../package/places.ts';
import { launchBrowser } from './launch.mjs';

const PACKAGE = join(inject('installed').bare, 'node_modules/memferry/dist/browser');
const ISOLATED = { 'Cross-Origin-Opener-Policy': 'same-origin', 'Cross-Origin-Embedder-Policy': 'require-corp' };
const withPolicy = (policy: string) => ({ ...ISOLATED, 'Content-Security-Policy': `default-src 'none'; ${policy}` });

let browser: Browser;
beforeAll(async () => {
  browser = await launchBrowser();
});
afterAll(() => browser.close());

async function visit(headers: Record<string, string>, extras = ''): Promise<unknown> {
  const server = createServer(async ({ url = '' }, response) => {
    const [path] = url.split('?');
    const folder = path.startsWith('/memferry/') ? PACKAGE : join(ROOT, 'test/browser/fixtures');
    const script = path.endsWith('.js') ? await readFile(join(folder, basename(path))) : undefined;
    response.writeHead(200, { ...headers, 'Content-Type': script ? 'text/javascript' : 'text/html' });
    response.end(script ?? `<script type="module" src="/main.js?${extras}"></script>`);
  });
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  const page = await browser.newPage();
  const uncaught: Error[] = [];
  page.on('pageerror', (error) => uncaught.push(error));
  try {
    await page.goto(`http://127.0.0.1:${(server.address() as AddressInfo).port}/`);
    const report = await page.evaluate('globalThis.report');
    expect(uncaught).toEqual([]);
    return report;
  } finally {
    await page.close();
    server.close();
    server.closeAllConnections();
  }
}

const SUM = 300_000;
const scripts = (reason: RegExp, fault = 'BoundsError x') => ({
  result: { total: 10, top: 2 },
  fault,
  reason: expect.stringMatching(reason),
});
const unavailable = (text: string) => expect.stringMatching(new RegExp(`^BackendUnavailableError: .*${text}`, 's'));
const ALL = {
  ...{ isolated: true, seq: SUM, simd: SUM, threads: SUM, gpu: SUM, auto: SUM },
  ...{ simdScripts: scripts(/JSON|template/), threadsScripts: scripts(/^(?!.*calling thread)/) },
};
/** A body that cannot be rebuilt has no checks, so this one goes on to parse `undefined`. */
const UNCHECKED = 'SyntaxError undefined';
const WITHOUT_EVAL = {
  ...ALL,
  simdScripts: scripts(/JSON|template/, UNCHECKED),
  threadsScripts: scripts(/calling thread.*unsafe-eval/, UNCHECKED),
};
const ENDLESS = { error: 'AbortError', still: true, after: SUM };

test('an isolated page runs every policy, and stays responsive during a launch that never ends', async () => {
  expect(await visit(ISOLATED, 'algorithms&endless')).toEqual({ ...ALL, algorithms: [true, true], endless: ENDLESS });
});

test('so does a worker', async () => {
  expect(await visit(ISOLATED, 'worker&endless')).toEqual({ ...ALL, endless: ENDLESS });
});

test('so does a browser without waitAsync, Symbol.dispose, Web Locks or WebGPU, but for gpu', async () => {
  expect(await visit(ISOLATED, 'older&endless')).toEqual({ ...ALL, endless: ENDLESS, gpu: unavailable('WebGPU') });
});

test.each(['page', 'worker'])('without isolation, threads names both headers and the rest work (%s)', async (where) => {
  const threads = unavailable('Cross-Origin-Opener-Policy: same-origin.*Cross-Origin-Embedder-Policy: require-corp');
  expect(await visit({}, where)).toEqual({ ...ALL, isolated: false, threads, threadsScripts: threads });
});

test.each(['', "; require-trusted-types-for 'script'; trusted-types memferry"])(
  'the documented content security policy runs every policy%s',
  async (more) => {
    expect(await visit(withPolicy(`script-src 'self' 'wasm-unsafe-eval'; worker-src blob:${more}`))).toEqual(
      WITHOUT_EVAL,
    );
  },
);

test.each(['frames', 'frames&older'])(
  'an isolated page shares a thread-safe allocator with a worker (%s)',
  async (extras) => {
    expect(await visit(ISOLATED, extras)).toEqual({
      inPlace: [6, 0],
      full: 4,
      twice: ['InvalidAllocationError', 'InvalidAllocationError'],
      afterDeath: 1000,
    });
  },
);

test('without isolation, a thread-safe allocator works on one thread, and cannot be shared', async () => {
  expect(await visit({}, 'frames')).toEqual({ share: 'BackendUnavailableError', total: 1 });
});

test('a policy that forbids workers is named, and the rest work', async () => {
  expect(await visit(withPolicy("script-src 'self' 'wasm-unsafe-eval'"))).toEqual({
    ...WITHOUT_EVAL,
    threads: unavailable('worker-src blob:'),
    threadsScripts: unavailable('worker-src blob:'),
  });
});

test('a policy that forbids WebAssembly is named, and the rest work', async () => {
  const refused = unavailable('wasm-unsafe-eval');
  expect(await visit(withPolicy("script-src 'self'; worker-src blob:"))).toMatchObject({
    ...{ seq: SUM, gpu: SUM, auto: SUM, simd: refused, threads: refused },
  });
});

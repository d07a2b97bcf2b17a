// The interoperation page's recipes, on the installed package. Jest's runs with the other engines.

import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import type { Browser } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, inject, test } from 'vitest';
import { launchWithCanvas } from '../browser/canvas.mjs';
import { node, runVitest, toolPath } from './places.ts';
import { recipe } from './recipes.ts';

const { bare } = inject('installed');

describe('in a browser', () => {
  let browser: Browser;
  beforeAll(async () => {
    browser = await launchWithCanvas();
  });
  afterAll(() => browser.close());

  /** Runs a module in a page, and gives what it prints and what it exports as `result`. */
  async function visit(contents: string) {
    const stdin = { contents, resolveDir: bare, loader: 'ts' } as const;
    const { outputFiles } = await build({
      stdin,
      bundle: true,
      write: false,
      format: 'esm',
      nodePaths: [toolPath('')],
    });
    const page = await browser.newPage();
    const printed: string[] = [];
    page.on('console', (message) => /^(log|error)$/.test(message.type()) && printed.push(message.text()));
    // No server is needed, and this host counts as secure, as WebGPU requires.
    await page.route('**/*', (route) =>
      route.request().url().endsWith('.js')
        ? route.fulfill({ contentType: 'text/javascript', body: outputFiles[0].text })
        : route.fulfill({ contentType: 'text/html', body: '<body></body>' }),
    );
    await page.goto('http://localhost/');
    const result = await page.evaluate("import('/recipe.js').then((module) => module.result)");
    await page.close();
    return { printed, result };
  }

  test('three.js draws the ring that a kernel wrote, and nothing is copied', async () => {
    const { printed, result } = await visit(`${recipe('three.js').code}
      const target = new THREE.RenderTarget(64, 64);
      renderer.setRenderTarget(target);
      await draw(1);
      const bytes = await renderer.readRenderTargetPixelsAsync(target, 0, 0, 64, 64);
      const lit = [...Array(64 * 64).keys()].filter((pixel) => bytes[4 * pixel] > 0);
      const radii = lit.map((pixel) => Math.hypot((pixel % 64) - 31.5, (pixel >> 6) - 31.5) / 32);
      export const result = { radii, transfers: ResourceManager.getInstance().snapshot().transfers };`);
    expect(printed).toEqual([]);
    expect(result.radii.length).toBeGreaterThan(150);
    expect(result.radii.filter((radius) => Math.abs(radius - 0.8) > 0.05)).toEqual([]);
    expect(result.transfers).toEqual([]);
  });

  test.each(['TypeGPU', 'Canvas pixels'])('%s prints what the page says', async (heading) => {
    const { code, prints } = recipe(heading);
    expect(prints).not.toEqual([]);
    expect((await visit(code)).printed).toEqual(prints);
  });
});

test("a worker of the user's fills a managed array in place", async () => {
  const { code, prints } = recipe('Your own workers');
  writeFileSync(join(bare, 'own-worker.js'), code);
  expect(await node(['own-worker.js'], bare)).toBe(`${prints[0]}\n`);
});

test('the test for Vitest passes', async () => {
  const folder = join(bare, 'vitest-recipe');
  mkdirSync(folder);
  writeFileSync(join(folder, 'recipe.test.js'), recipe('Vitest').code);
  expect(await runVitest(folder)).toMatch(/3 passed/);
});

// Runs the back-end and managed-array suites in a real browser, on the built package.

import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { playwright } from '@vitest/browser-playwright';
import ts from 'typescript';
import { defineConfig } from 'vitest/config';
import { browserSettings } from './launch.mjs';

const root = fileURLToPath(new URL('../..', import.meta.url));
const SUITES = ['test/execution', 'test/managed'];
/** These compile hundreds of shaders, which takes minutes on a software GPU. The settings tests sort and scan. */
const TOO_SLOW = /\/(algorithms|random)\//;
/** The last only asks the browser for a device of the test's own. */
const PACKAGES = ['memferry', 'vitest', 'fast-check', '#platform/resources/gpu/entry'];

function importsOf(file: string, seen = new Set<string>()): string[] {
  if (seen.has(file)) return [];
  seen.add(file);
  return ts.preProcessFile(readFileSync(file, 'utf8')).importedFiles.flatMap(({ fileName }) => {
    const path = join(dirname(file), fileName);
    return fileName.startsWith('.') && path.startsWith(join(root, 'test')) ? importsOf(path, seen) : [fileName];
  });
}

/** A suite that reaches into the source, or into Node, is not about the built package. */
function isPortable(file: string): boolean {
  const imports = importsOf(join(root, file));
  return imports.includes('memferry') && imports.every((name) => PACKAGES.includes(name));
}

const include = SUITES.flatMap((suite) =>
  readdirSync(join(root, suite), { recursive: true, encoding: 'utf8' }).map((file) => `${suite}/${file}`),
)
  .map((file) => file.replaceAll('\\', '/'))
  .filter((file) => file.endsWith('.test.ts') && !file.endsWith('.node.test.ts') && !TOO_SLOW.test(file))
  .filter(isPortable);

const { name, options } = browserSettings();

export default defineConfig({
  root,
  resolve: { alias: { memferry: join(process.env.MEMFERRY_OUT ?? join(root, 'dist'), 'browser/index.js') } },
  optimizeDeps: { include: ['fast-check'] },
  server: {
    headers: { 'Cross-Origin-Opener-Policy': 'same-origin', 'Cross-Origin-Embedder-Policy': 'require-corp' },
  },
  test: {
    include,
    testTimeout: 60_000,
    hookTimeout: 60_000,
    browser: {
      enabled: true,
      headless: true,
      screenshotFailures: false,
      api: { host: '127.0.0.1' },
      provider: playwright({ launchOptions: options }),
      instances: [{ browser: name }],
    },
  },
});

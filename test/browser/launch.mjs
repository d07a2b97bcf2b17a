// Which browser the tests use: the one named by MEMFERRY_BROWSER, or else the Chromium inside an npm package.

import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { brotliDecompressSync } from 'node:zlib';
import { unpack } from '../../scripts/gpu-environment.mjs';

const SOFTWARE_WEBGPU = ['--enable-unsafe-webgpu', '--use-webgpu-adapter=swiftshader', '--enable-unsafe-swiftshader'];

/** Chromium looks for its software driver beside itself. */
function packagedChromium() {
  const executablePath = join(unpack('swiftshader'), 'chromium');
  if (!existsSync(executablePath)) {
    const entry = createRequire(import.meta.url).resolve('@sparticuz/chromium');
    const packed = readFileSync(join(dirname(entry), '..', '..', 'bin', 'chromium.br'));
    const draft = `${executablePath}-${process.pid}`;
    writeFileSync(draft, brotliDecompressSync(packed), { mode: 0o755 });
    renameSync(draft, executablePath);
  }
  const env = { ...process.env, FONTCONFIG_PATH: process.env.FONTCONFIG_PATH ?? '/etc/fonts' };
  if (!existsSync(env.FONTCONFIG_PATH)) env.FONTCONFIG_PATH = unpack('fonts');
  // The package also has the system libraries that a bare machine lacks.
  if (spawnSync(executablePath, ['--version']).status !== 0) {
    env.LD_LIBRARY_PATH = [join(unpack('al2023'), 'lib'), env.LD_LIBRARY_PATH].filter(Boolean).join(':');
  }
  return { executablePath, env };
}

/**
 * Playwright's name for the browser, and the options to launch it with. MEMFERRY_BROWSER is the path of a Chromium,
 * a Playwright channel such as `chrome` or `msedge`, or `firefox` or `webkit` as installed by Playwright.
 */
export function browserSettings() {
  const named = process.env.MEMFERRY_BROWSER;
  if (named === 'firefox' || named === 'webkit') return { name: named, options: {} };
  const packaged = process.platform === 'linux' && process.arch === 'x64';
  const found = named ? { [/[\\/]/.test(named) ? 'executablePath' : 'channel']: named } : undefined;
  const where = found ?? (packaged ? packagedChromium() : { channel: 'chrome' });
  const args = process.platform === 'linux' ? SOFTWARE_WEBGPU : ['--enable-unsafe-webgpu'];
  return { name: 'chromium', options: { ...where, args: [...args, '--js-flags=--expose-gc'] } };
}

/** Starts that browser, headless. */
export async function launchBrowser() {
  const { name, options } = browserSettings();
  return (await import('playwright-core'))[name].launch(options);
}

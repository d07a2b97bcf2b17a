// Which browser the tests use: the one named by MEMFERRY_BROWSER, or else Chromium on Linux and Chrome elsewhere.

import { chromium } from '../../scripts/chromium.mjs';

const SOFTWARE_WEBGPU = ['--enable-unsafe-webgpu', '--use-webgpu-adapter=swiftshader', '--enable-unsafe-swiftshader'];

/**
 * Playwright's name for the browser, and the options to launch it with. MEMFERRY_BROWSER is the path of a Chromium,
 * a Playwright channel such as `chrome` or `msedge`, or `firefox` or `webkit` as installed by Playwright.
 */
export function browserSettings() {
  const named = process.env.MEMFERRY_BROWSER;
  if (named === 'firefox' || named === 'webkit') return { name: named, options: {} };
  const isLinux = process.platform === 'linux';
  const found = named ? { [/[\\/]/.test(named) ? 'executablePath' : 'channel']: named } : undefined;
  const where = found ?? (isLinux ? chromium() : { channel: 'chrome' });
  const args = isLinux ? SOFTWARE_WEBGPU : ['--enable-unsafe-webgpu'];
  return { name: 'chromium', options: { ...where, args: [...args, '--js-flags=--expose-gc'] } };
}

/** Starts that browser, headless. */
export async function launchBrowser() {
  const { name, options } = browserSettings();
  return (await import('playwright-core'))[name].launch(options);
}

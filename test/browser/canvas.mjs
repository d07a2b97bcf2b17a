// A browser for pages that draw to a WebGPU canvas.

import playwright from 'playwright-core';
import { browserSettings } from './launch.mjs';

/** Without these, drawing to a canvas loses the software device. */
const SOFTWARE_CANVAS = ['--use-angle=swiftshader', '--use-vulkan=swiftshader', '--enable-features=Vulkan'];

/** Starts the tests' browser, headless. */
export function launchWithCanvas() {
  const { name, options } = browserSettings();
  const isSoftware = options.args?.includes('--use-webgpu-adapter=swiftshader');
  return playwright[name].launch(isSoftware ? { ...options, args: [...options.args, ...SOFTWARE_CANVAS] } : options);
}

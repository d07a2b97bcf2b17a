// Finds the environment in which Dawn has an adapter: the machine's own, or else Chromium's SwiftShader.

import { spawnSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { CACHE, swiftShader } from './chromium.mjs';

const root = fileURLToPath(new URL('..', import.meta.url));

const PROBE = `
  const gpu = (globalThis.held = (await import('webgpu')).create([]));
  process.exit((await gpu.requestAdapter()) ? 0 : 1);`;

function hasAdapter() {
  const options = { cwd: root, stdio: 'ignore', timeout: 30_000 };
  return spawnSync(process.execPath, ['--input-type=module', '-e', PROBE], options).status === 0;
}

/**
 * The variables to add to a new process's environment so that it has WebGPU. Empty where the machine has an adapter
 * already, or is not Linux. Also empty, with a warning, where there is no driver: the CPU's policies still run.
 */
export function gpuEnvironment() {
  if (process.platform !== 'linux' || hasAdapter()) return {};
  mkdirSync(CACHE, { recursive: true });
  try {
    // Dawn complains on every start without a runtime folder.
    return { ...swiftShader(), XDG_RUNTIME_DIR: process.env.XDG_RUNTIME_DIR ?? CACHE };
  } catch (error) {
    console.error(`There is no GPU, and no software driver for one. ${error.message}`);
    return {};
  }
}

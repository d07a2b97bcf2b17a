// Finds the environment in which Dawn has an adapter: the machine's own, or else SwiftShader from an npm package.

import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { brotliDecompressSync } from 'node:zlib';

const root = join(dirname(fileURLToPath(import.meta.url)), '..');
const chromium = join(root, 'node_modules', '@sparticuz', 'chromium');
const cache = join(root, 'node_modules', '.cache', 'memferry');

const PROBE = `
  const gpu = (globalThis.held = (await import('webgpu')).create([]));
  process.exit((await gpu.requestAdapter()) ? 0 : 1);`;

function hasAdapter() {
  const options = { cwd: root, stdio: 'ignore', timeout: 30_000 };
  return spawnSync(process.execPath, ['--input-type=module', '-e', PROBE], options).status === 0;
}

/** Unpacks one `.tar.br` of `@sparticuz/chromium` into the cache, once, and returns its folder. */
export function unpack(archive) {
  const { version } = JSON.parse(readFileSync(join(chromium, 'package.json'), 'utf8'));
  const folder = join(cache, `${archive}-${version}`);
  if (existsSync(folder)) return folder;
  mkdirSync(cache, { recursive: true });
  // Another process may be doing the same, so the folder appears whole or not at all.
  const draft = mkdtempSync(`${folder}-`);
  try {
    const tar = join(draft, 'archive.tar');
    writeFileSync(tar, brotliDecompressSync(readFileSync(join(chromium, 'bin', `${archive}.tar.br`))));
    const result = spawnSync('tar', ['-xf', tar, '-C', draft], { encoding: 'utf8' });
    if (result.status !== 0) throw new Error(`Could not unpack ${archive}: ${result.error ?? result.stderr}`);
    rmSync(tar);
    renameSync(draft, folder);
  } catch (error) {
    rmSync(draft, { recursive: true, force: true });
    if (!existsSync(folder)) throw error;
  }
  return folder;
}

/**
 * The variables to add to a new process's environment so that it has WebGPU. Empty where the machine has
 * an adapter already, or where the packaged driver (Linux x64) cannot run.
 */
export function gpuEnvironment() {
  if (process.platform !== 'linux' || process.arch !== 'x64' || !existsSync(chromium) || hasAdapter()) return {};
  const driver = unpack('swiftshader');
  return {
    VK_ICD_FILENAMES: join(driver, 'vk_swiftshader_icd.json'),
    // The loader reads this at start-up, so it cannot be set from inside the process that needs it.
    LD_LIBRARY_PATH: [driver, process.env.LD_LIBRARY_PATH].filter(Boolean).join(':'),
    // Dawn complains on every start without one.
    XDG_RUNTIME_DIR: process.env.XDG_RUNTIME_DIR ?? cache,
  };
}

// Finds a Chromium on Linux, for its browser and for the software GPU driver that comes with it: an installed one, or
// else Debian's, unpacked inside node_modules. That needs no root and changes nothing in the system.

import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const CACHE = fileURLToPath(new URL('../node_modules/.cache/memferry', import.meta.url));

const PACKAGE = 'chromium-headless-shell';
const COMMANDS = [PACKAGE, 'chromium', 'chromium-browser', 'google-chrome'];
/** Where Debian, Fedora and Google keep the browser's own files. The commands are scripts, which do not say. */
const FOLDERS = ['/usr/lib/chromium', '/usr/lib64/chromium-browser', '/opt/google/chrome'];
const DRIVER = 'vk_swiftshader_icd.json';

/** Gives the reason if the command fails. */
function attempt(command, ...args) {
  const { status, error, stderr } = spawnSync(command, args, { encoding: 'utf8' });
  return status === 0 ? undefined : (error?.message ?? `${command}: ${stderr.trim()}`);
}

/** Downloads the package, with those that it needs and the system lacks, and unpacks them all into `folder`/root. */
function download(folder) {
  const [lists, archives] = [join(folder, 'lists'), join(folder, 'archives')];
  for (const path of [lists, archives]) mkdirSync(join(path, 'partial'), { recursive: true });
  const settings = [`Dir::State::Lists=${lists}`, `Dir::Cache=${folder}`, 'Debug::NoLocking=1'];
  const apt = (...args) => attempt('apt-get', '-qq', ...settings.flatMap((setting) => ['-o', setting]), ...args);
  // One source that is down fails the update, though the package may come from another.
  const stale = apt('update');
  let failure = apt('install', '--download-only', '--no-install-recommends', PACKAGE);
  for (const file of readdirSync(archives).filter((name) => name.endsWith('.deb'))) {
    failure ??= attempt('dpkg-deb', '--extract', join(archives, file), join(folder, 'root'));
  }
  if (failure === undefined) return;
  const reasons = [...new Set([stale, failure])].filter(Boolean).join('\n');
  throw new Error(`Install Chromium or Chrome. None was found, and Debian's could not be fetched:\n${reasons}`);
}

/** The folder that stands for `/` in the unpacked packages. */
function debianRoot() {
  const root = join(CACHE, PACKAGE);
  if (existsSync(root)) return root;
  console.error("Fetching Debian's Chromium…");
  mkdirSync(CACHE, { recursive: true });
  // Another process may be doing the same, so the folder appears whole or not at all.
  const draft = mkdtempSync(`${root}-`);
  try {
    download(draft);
    renameSync(join(draft, 'root'), root);
  } catch (error) {
    if (!existsSync(root)) throw error;
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return root;
}

/** A value of LD_LIBRARY_PATH that starts with these folders. */
const libraryPath = (folders) => [...folders, process.env.LD_LIBRARY_PATH].filter(Boolean).join(':');

/** The variables with which a new process finds SwiftShader. Throws if there is none to be had. */
export function swiftShader() {
  const installed = FOLDERS.find((folder) => existsSync(join(folder, DRIVER)));
  const folder = installed ?? join(debianRoot(), FOLDERS[0]);
  // The loader reads its path at start-up, so it cannot be set from inside the process that needs it.
  return { VK_ICD_FILENAMES: join(folder, DRIVER), LD_LIBRARY_PATH: libraryPath([folder]) };
}

/** The browser's executable, and the environment to start it in. Throws if there is none to be had. */
export function chromium() {
  const path = (process.env.PATH ?? '').split(delimiter);
  const installed = COMMANDS.flatMap((command) => path.map((folder) => join(folder, command))).find(existsSync);
  if (installed) return { executablePath: installed };

  const root = debianRoot();
  const libraries = ['lib', 'usr/lib']
    .map((folder) => join(root, folder))
    .filter(existsSync)
    .flatMap((folder) => readdirSync(folder, { recursive: true }).map((file) => join(folder, file)))
    .filter((file) => /\.so(\.\d+)*$/.test(file));
  const env = { ...process.env, LD_LIBRARY_PATH: libraryPath(new Set(libraries.map(dirname))) };
  // On a system with no fonts, they were unpacked too.
  const fonts = join(root, 'etc/fonts');
  if (existsSync(join(fonts, 'fonts.conf'))) {
    Object.assign(env, { FONTCONFIG_PATH: fonts, XDG_DATA_HOME: join(root, 'usr/share') });
  }
  return { executablePath: join(root, FOLDERS[0], PACKAGE), env };
}

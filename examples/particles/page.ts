// The page: calls a whole frame from each animation callback. `?stars=N` sets the number of stars.

import { ResourceManager } from 'memferry';
import { find } from '../support/dom.ts';
import { Galaxy, SCALE } from './galaxy.ts';
import { Passes } from './passes.ts';
import { LIFETIME } from './stars.ts';
import { Traffic } from './traffic.ts';

const MAX_STARS = 2 ** 21;
/** How far the page may run ahead of the GPU. */
const MAX_FRAMES_IN_FLIGHT = 3;

let isPaused = false;
let hasFailed = false;
let unfinished = 0;
let framesInFlight = 0;

function fail(error: Error): never {
  hasFailed = true;
  find('#note').textContent = `Stopped. ${error.message}`;
  throw error;
}

/** Keeps frames back until `work` ends, as their accesses would wait for it and run outside the callback. */
function finishFirst(work: Promise<unknown>): void {
  unfinished++;
  work.then(() => unfinished--, fail);
}

const manager = ResourceManager.getInstance();
const traffic = new Traffic(manager);
const canvas = find<HTMLCanvasElement>('canvas');
const device = await manager.enableGpu().catch(fail);
// The pipelines belong to this device.
manager.on('deviceLost', ({ message }) => fail(new Error(`The GPU device was lost, so reload the page. ${message}`)));

const isSoftware = manager.snapshot().gpu?.isFallbackAdapter;
if (isSoftware) find('#note').textContent = 'The GPU here is a software adapter, so this will be slow.';
const asked = Number(new URLSearchParams(location.search).get('stars')) || (isSoftware ? 2 ** 13 : 2 ** 17);
const count = LIFETIME * Math.ceil(Math.min(Math.max(1, asked), MAX_STARS) / LIFETIME);

/** Exported for the console, as `(await import('/page.js')).galaxy`. */
export const galaxy = new Galaxy(new Passes(device, canvas), count);
finishFirst(galaxy.renew(0, count));

canvas.addEventListener('pointerdown', ({ clientX, clientY }) => {
  const { left, top, width, height } = canvas.getBoundingClientRect();
  const [x, y] = [(2 * (clientX - left)) / width - 1, 1 - (2 * (clientY - top)) / height];
  finishFirst(galaxy.blast(x / SCALE[0], y / SCALE[1]));
});
find('#pause').addEventListener('click', () => {
  isPaused = !isPaused;
  find('#pause').textContent = isPaused ? 'Run' : 'Pause';
});

requestAnimationFrame(function animate() {
  if (hasFailed) return;
  requestAnimationFrame(animate);
  if (isPaused || unfinished > 0 || framesInFlight >= MAX_FRAMES_IN_FLIGHT) return;

  const { done, inCore } = galaxy.frame();
  finishFirst(done);
  framesInFlight++;
  inCore.then((stars) => {
    framesInFlight--;
    find('#core').textContent = stars.toLocaleString('en');
  }, fail);
  traffic.show();
  find('#detail').textContent = `Frame ${galaxy.steps}, ${count.toLocaleString('en')} stars`;
});

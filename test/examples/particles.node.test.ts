import { decode } from 'fast-png';
import { expect, test } from 'vitest';
import { ARM_TURN, CORE, DT, giveBirth, LIFETIME, makeTraits, push, WELLS } from '../../examples/particles/stars.ts';
import { launchWithCanvas } from '../browser/canvas.mjs';
import { openExample } from './page.ts';

const COUNT = 2048;
const GENERATION = COUNT / LIFETIME;
const SCALE = [1.02, 0.92];

/** The galaxy in plain loops, on plain arrays. */
class Model {
  stars = new Float32Array(4 * COUNT);
  traits = makeTraits(COUNT);
  wells = Float32Array.from(WELLS);
  steps = 0;
  inCore = 0;

  renew(begin, end) {
    for (let i = begin; i < end; i++) giveBirth(i, { ...this, turn: ARM_TURN * this.steps });
  }

  runTo(steps) {
    while (this.steps < steps) {
      this.inCore = 0;
      for (let i = 0; i < COUNT; i++) {
        let [x, y, vx, vy] = this.stars.subarray(4 * i, 4 * i + 4);
        for (let w = 0; w < WELLS.length; w += 4) {
          const [dx, dy] = [WELLS[w] - x, WELLS[w + 1] - y];
          const pull = (DT * WELLS[w + 2]) / (dx * dx + dy * dy + WELLS[w + 3]);
          [vx, vy] = [vx + pull * dx, vy + pull * dy];
        }
        [x, y] = [x + DT * vx, y + DT * vy];
        this.stars.set([x, y, vx, vy], 4 * i);
        if (Math.hypot(x, y) < CORE) this.inCore++;
      }
      const oldest = this.steps++ % LIFETIME;
      this.renew(oldest * GENERATION, (oldest + 1) * GENERATION);
    }
  }
}

/** Runs in the page before its script: counts the passes inside and outside animation callbacks, and notes GPU errors. */
function watch() {
  const seen = { inside: 0, outside: 0, errors: [] };
  let where = 'outside';
  const request = requestAnimationFrame;
  globalThis.requestAnimationFrame = (callback) =>
    request((time) => {
      where = 'inside';
      callback(time);
      where = 'outside';
    });
  const spy = ({ prototype }, name, note) => {
    const original = prototype[name];
    prototype[name] = function (...given) {
      note(this, ...given);
      return original.apply(this, given);
    };
  };
  spy(GPUCommandEncoder, 'beginComputePass', () => seen[where]++);
  spy(GPUCommandEncoder, 'beginRenderPass', () => seen[where]++);
  spy(GPUDevice, 'createRenderPipeline', (device) =>
    device.addEventListener('uncapturederror', ({ error }) => seen.errors.push(error.message)),
  );
  globalThis.seen = seen;
}

test('the particles follow a plain model, are drawn, and move only what changed', { timeout: 180_000 }, async () => {
  const { page, url, errors } = await openExample('particles', launchWithCanvas);
  page.on('console', (message) => message.text().includes('memferry') && errors.push(message.text()));
  await page.addInitScript(watch);
  await page.goto(`${url}?stars=${COUNT}`);
  const poll = (read) => expect.poll(read, { timeout: 60_000 });
  const ofGalaxy = (code) => page.evaluate(`import('/page.js').then(async ({ galaxy }) => ${code})`);
  const figure = (list, name) => page.textContent(`#${list} [data-name="${name}"] .figure`);
  const model = new Model();
  model.renew(0, COUNT);

  async function pauseAfter(frames) {
    await poll(() => ofGalaxy('galaxy.steps')).toBeGreaterThanOrEqual(model.steps + frames);
    await page.click('#pause');
    model.runTo(await ofGalaxy('galaxy.steps'));
    // A star on the core's very edge may fall on either side.
    const counted = async () => Number((await page.textContent('#core')).replace(',', ''));
    await poll(async () => Math.abs((await counted()) - model.inCore)).toBeLessThanOrEqual(1);
  }
  async function expectModel() {
    const stars = await ofGalaxy('[...(await galaxy.stars.read())]');
    expect(stars).toHaveLength(4 * COUNT);
    expect(Math.max(...stars.map((value, at) => Math.abs(value - model.stars[at])))).toBeLessThan(1e-4);
  }

  await pauseAfter(12);
  expect(await figure('frame', 'stars → gpu')).toBe(`${16 * GENERATION} B`);
  expect(await figure('frame', 'camera → gpu')).toBe('16 B');
  expect(await figure('frame', 'traits → gpu')).toBe('0 B');
  expect(await page.locator('#total [data-name^="stars"]').count()).toBe(1); // none came down
  await expectModel();

  // It is bright where the model has stars, and mostly dark where their mirror images would be.
  const { data, width, height, channels } = decode(await page.locator('canvas').screenshot());
  const isLit = (x, y) => {
    const [column, row] = [((1 + x * SCALE[0]) * width) / 2, ((1 - y * SCALE[1]) * height) / 2].map(Math.floor);
    // The canvas's border shifts the picture by up to a pixel.
    const around = [-1, 0, 1].flatMap((down) => [-1, 0, 1].map((right) => (row + down) * width + column + right));
    return around.some((pixel) => data[channels * pixel] + data[channels * pixel + 2] > 50);
  };
  const places = [...Array(COUNT).keys()]
    .map((i) => [model.stars[4 * i], model.stars[4 * i + 1]])
    .filter(([x, y]) => Math.hypot(x, y) > 0.3 && Math.hypot(x, y) < 0.9);
  expect(places.filter(([x, y]) => isLit(x, y)).length / places.length).toBeGreaterThan(0.7);
  expect(places.filter(([x, y]) => isLit(x, -y)).length / places.length).toBeLessThan(0.35);

  const box = await page.locator('canvas').boundingBox();
  const [left, top] = [box.x + 0.6 * box.width, box.y + 0.4 * box.height].map(Math.round);
  await page.mouse.click(left, top);
  const x = ((2 * (left - box.x)) / box.width - 1) / SCALE[0];
  const y = (1 - (2 * (top - box.y)) / box.height) / SCALE[1];
  for (let i = 0; i < COUNT; i++) push(i, { stars: model.stars, x, y });
  await page.click('#pause');
  await pauseAfter(6);
  await expectModel();

  expect(await figure('total', 'traits → gpu')).toBe('32.0 KiB');
  expect(await figure('total', 'traits → shared')).toBe('32.0 KiB');
  expect(await figure('total', 'wells → gpu')).toBe(`${4 * WELLS.length} B`);
  expect(await page.evaluate('seen')).toEqual({ inside: 2 * model.steps, outside: 0, errors: [] });
  expect(errors).toEqual([]);
});

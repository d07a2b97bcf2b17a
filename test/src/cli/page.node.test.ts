import { mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { dynamicPool, ResourceManager } from 'memferry';
import type { Browser, Page } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { decode, encode } from '../../../src/cli/page/payload.ts';
import { launchBrowser } from '../../browser/launch.mjs';
import { seeded } from '../trace/workloads.ts';
import { memferry } from './support.ts';
import { manyStacks, sampled, server } from './traces.ts';

const folder = mkdtempSync(join(tmpdir(), 'memferry-page-'));
const sample = readFileSync(new URL('../trace/version-1.jsonl', import.meta.url), 'utf8');
let browser: Browser;

beforeAll(async () => {
  browser = await launchBrowser();
});
afterAll(async () => {
  await browser.close();
  rmSync(folder, { recursive: true });
});

/** Opens a trace's page. The test fails if the page logs an error, throws, or asks for any other resource. */
async function open(name: string, text?: string, ...options: string[]): Promise<Page> {
  const [trace, output] = [join(folder, name), join(folder, 'report.html')];
  if (text !== undefined) writeFileSync(trace, text);
  expect((await memferry('report', trace, '-o', output, ...options)).status).toBe(0);
  const page = await browser.newPage();
  const { href } = pathToFileURL(output);
  const faults: string[] = [];
  page
    .on('pageerror', (error) => faults.push(error.message))
    .on('console', (message) => message.type() === 'error' && faults.push(message.text()));
  page.on('request', (request) => request.url() !== href && faults.push(request.url()));
  onTestFinished(async () => {
    await page.close();
    expect(faults).toEqual([]);
  });
  await page.goto(href);
  await page.waitForSelector('#live h2');
  return page;
}

/** The share of a canvas that is painted solidly, which free and merely held memory is not. */
const solidShare = (page: Page, selector: string) =>
  page.locator(selector).evaluate((canvas: HTMLCanvasElement) => {
    const { data } = (canvas.getContext('2d') as CanvasRenderingContext2D).getImageData(
      0,
      0,
      canvas.width,
      canvas.height,
    );
    return data.filter((alpha, at) => at % 4 === 3 && alpha > 200).length / (data.length / 4);
  });

const MAP = 'canvas[aria-label="The blocks of scratch"]';

test('the page opens at the peak, and its map and table follow the chosen moment', async () => {
  const page = await open('run.jsonl', sample);
  expect(await page.innerText('#live')).toMatch(
    /Live at the peak.*266.7 KiB in 16 allocations.*tile\s+scratch\s+12\s+234.4 KiB/s,
  );
  expect(await page.innerText('#leaks')).toMatch(/oublié 🧊\s+scratch\s+2\s+308 B/);
  expect(await page.innerText('#timeline')).toMatch(
    /scratch.*peak 234.7 KiB of 256 KiB.*gpu kernels.*shared → gpu.*marks/s,
  );
  // The pool is 92% full, and its bars take five sixths of the canvas.
  expect(await solidShare(page, MAP)).toBeCloseTo((240_300 / 262_144) * (5 / 6), 1);
  await page.hover(MAP, { position: { x: 20, y: 10 } });
  expect(await page.innerText('#tip')).toMatch(/tile\s+19.5 KiB at offset 0/);
  await page.click('button:text("End")');
  await page.waitForSelector('#live :text("308 B in 2 allocations")');
  expect(await solidShare(page, MAP)).toBeLessThan(0.01);
});

test('the timeline draws memory, takes a click, and zooms', async () => {
  const page = await open('run.jsonl', sample);
  const lane = 'canvas[aria-label^="scratch"]';
  await page.selectOption('nav select', { index: 1 });
  const whole = await solidShare(page, lane);
  expect(whole).toBeGreaterThan(0.2);
  const { x, y, width } = (await page.locator(lane).boundingBox()) ?? { x: 0, y: 0, width: 0 };
  await page.mouse.click(x + 2, y + 10);
  await page.waitForSelector('#live :text("Nothing was allocated at this moment")');
  await page.mouse.down();
  await page.mouse.move(x + width * 0.06, y + 10);
  await page.mouse.up();
  expect(await solidShare(page, lane)).toBe(0);
  await page.click('button:text("Zoom out")');
  expect(await solidShare(page, lane)).toBe(whole);
});

test('labels, names and the file name stay text', async () => {
  const markup = '</script><img src=x><b class=injected>&amp;<!--';
  const page = await open('<i class=injected>&lt;.jsonl', sample.replaceAll(/scratch|oublié 🧊|double|solve/g, markup));
  expect(await page.locator('img, .injected').count()).toBe(0);
  for (const part of ['#live', '#leaks', '#kernels', '#pools']) expect(await page.innerText(part)).toContain(markup);
  expect(await page.title()).toContain('<i class=injected>&lt;.jsonl');
});

test('a trace with only a header, and one that is cut off, open with a notice', async () => {
  for (const text of [sample.slice(0, sample.indexOf('\n')), sample.slice(0, 3000)]) {
    const page = await open('cut.jsonl', text);
    expect(await page.innerText('.notice')).toMatch(/cut off/);
    expect(await page.innerText('main')).not.toMatch(/NaN|undefined/);
  }
});

const frames = (page: Page) => page.locator('.flame div').allInnerTexts();
const frame = (page: Page, text: string) => page.locator('.flame div', { hasText: text });
const shareOf = async (page: Page, text: string) =>
  (await frame(page, text).boundingBox()).width / (await page.locator('.flame').boundingBox()).width;

test('the flame graph follows the moment, explains a frame, zooms, turns over and searches', async () => {
  const page = await open('server.jsonl', server);
  expect(await shareOf(page, 'logIn users.js:20 · 8 KiB')).toBeCloseTo(8 / 11, 2);
  await frame(page, 'thumbnail').hover();
  expect(await page.innerText('#tip')).toMatch(
    /thumbnail\s+file:.*pictures.js:31:7\s+3 KiB \(27.3%\) in 3 allocations/,
  );
  await frame(page, 'logIn').click();
  await page.click('button:text("End")');
  expect(await shareOf(page, 'logIn users.js:20 · 6 KiB')).toBeCloseTo(1, 2);
  await page.click('button:text("Reset zoom")');
  expect(await shareOf(page, 'logIn')).toBeCloseTo(6 / 9, 2);
  await page.selectOption('[aria-label="Order of frames"]', { index: 1 });
  expect((await frames(page))[1]).toBe('getBuffer pool.js:12 · 9 KiB');
  await page.keyboard.press('/');
  await page.keyboard.type('THUMB');
  expect(await page.innerText('#stacks')).toContain('found 1 stack, with 3 KiB');
  expect(await page.innerText('.flame .match')).toMatch(/^thumbnail/);
  expect(await frame(page, 'logIn').count()).toBe(0);
});

test('the flame graph can be used from the keyboard', async () => {
  const page = await open('server.jsonl', server);
  for (const key of ['ArrowDown', 'ArrowDown', 'ArrowRight', 'Enter']) await page.press('.flame', key);
  expect(await page.innerText('.selected')).toMatch(/^thumbnail file:.*:31:7 3 KiB/);
  expect(await shareOf(page, 'thumbnail')).toBeCloseTo(1, 2);
  await page.press('.flame', 'Backspace');
  expect(await page.innerText('.selected')).toContain('/app/main.js:3:1');
  await page.press('.flame', 'Escape');
  expect(await page.isDisabled('button:text("Reset zoom")')).toBe(true);
});

test('growth is measured from --since, a mark, the chosen moment or a Shift-click', async () => {
  const page = await open('server.jsonl', server, '--since', 'warm');
  expect(await page.innerText('#stacks')).toMatch(/from 5 ms to 16 ms\s+1 stack gained 3 KiB. 1 other gave back 2 KiB/);
  expect((await frames(page)).join()).toMatch(/^All · 3 KiB,main.js:3 · 3 KiB,thumbnail[^,]*,getBuffer[^,]*$/);
  await page.selectOption('[aria-label=Measure]', 'Growth since the start');
  expect(await page.innerText('#stacks')).toContain('2 stacks gained 9 KiB');
  await page.click('button:text("Compare from here")');
  await page.click('button:text("Peak")');
  await page.waitForSelector('#stacks :text("0 stacks gained 0 B. 1 other gave back 2 KiB")');
  const lane = page.locator('canvas[aria-label^="host"]').first();
  await lane.click({ modifiers: ['Shift'], position: { x: ((await lane.boundingBox()).width * 6.5) / 16, y: 9 } });
  await page.waitForSelector('#stacks :text("from 6 ms to 12 ms")');
  expect((await frames(page))[0]).toBe('All · 2 KiB');
});

test('tables tell stacks apart, and name both lines of a round trip', async () => {
  const page = await open('server.jsonl', server);
  expect(await page.innerText('#leaks')).toMatch(/pool.js:12 ← logIn users.js:20.*6 KiB.*← thumbnail.*3 KiB/s);
  expect(await page.innerText('#trips')).toMatch(
    /field\s+host → gpu\s+step solve.js:8.*gpu → host\s+peek view.js:5.*3\s+6 KiB/s,
  );
  await page.click('#trips summary');
  expect(await page.innerText('#trips')).toContain('step (/app/solve.js:8:3)');
});

test('a sampled trace shows estimates as such', async () => {
  const page = await open('sampled.jsonl', sampled);
  expect((await frames(page))[0]).toBe('All · ~2.5 KiB');
  expect(await page.innerText('#leaks')).toMatch(/small\s+host\s+1\s+16 B.*estimated.*~2.5 KiB/s);
});

test('a trace without stacks has a flame graph of allocators and labels', async () => {
  const page = await open('run.jsonl', sample);
  expect((await frames(page)).slice(0, 3)).toEqual([
    'All · 266.7 KiB',
    "allocator 'scratch' · 234.7 KiB",
    "'tile' · 234.4 KiB",
  ]);
});

test('frames stay text', async () => {
  const markup = '<img src=x><b class=injected>&amp;<!--';
  const page = await open('markup.jsonl', server.replaceAll(/logIn|step|main.js/g, markup));
  await frame(page, 'users.js').click();
  await frame(page, 'users.js').hover({ position: { x: 9, y: 9 } });
  expect(await page.locator('img, .injected').count()).toBe(0);
  for (const part of ['.flame', '.selected', '#tip', '#leaks', '#trips'])
    expect(await page.innerText(part)).toContain(markup);
});

test('10,000 stacks take few elements, and any one can be reached by zooming or by search', async () => {
  const page = await open(
    'many.jsonl',
    manyStacks(10_000, (k) => [`route${k} (/app/routes.js:${k + 1}:1)`]),
  );
  expect(await page.innerText('#stacks')).toContain('10,000 stacks held 9.77 MiB');
  expect(await page.locator('*').count()).toBeLessThan(1000);
  for (let level = 0; level < 2; level++) await page.locator('.bundle').nth(1).click();
  await page.locator('.flame div').nth(2).click();
  expect(await page.innerText('.selected')).toMatch(/^route\d+ \/app\/routes.js:\d+:1 1 KiB/);
  await page.fill('[type=search]', 'route9876');
  expect(await shareOf(page, 'route9876 routes.js:9877 · 1 KiB')).toBeCloseTo(1, 2);
});

test('columns keep numbers of any size and sign', () => {
  const payload = { timeline: { times: [0, 63, 64, -1, 2 ** 31, 2 ** 52, 5], none: [], texts: ['a'] } };
  expect(decode(encode(payload as never))).toEqual(payload);
});

test('a million events give a small page with few elements, and the right peak', { timeout: 180_000 }, async () => {
  const rm = new ResourceManager();
  rm.startTrace({ file: join(folder, 'long.jsonl') });
  const pool = rm.makeAllocator('scratch', 'host', dynamicPool());
  const random = seeded(2);
  const live = Array.from({ length: 20_000 }, (_, k) => pool.allocate(random(2000), { label: `label ${k}` }));
  for (let i = 0; i < 490_000; i++) {
    const slot = random(live.length);
    live[slot].free();
    live[slot] = pool.allocate(random(2000), { label: `label ${slot}` });
  }
  const peak = `${Number((pool.stats().highWatermark / 2 ** 20).toFixed(1))} MiB in 20,000 allocations`;
  await rm.dispose();
  const page = await open('long.jsonl');
  expect(await page.innerText('header')).toMatch(/1,000,\d\d\d events/);
  expect(await page.innerText('#live')).toContain(peak);
  expect(await page.locator('*').count()).toBeLessThan(1000);
  expect(statSync(join(folder, 'report.html')).size).toBeLessThan(16e6);
});

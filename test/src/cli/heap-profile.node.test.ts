// `--format heapprofile`, as speedscope's own page reads it.

import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Browser } from 'playwright-core';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { ensureTools } from '../../../scripts/ensure-tools.mjs';
import { launchBrowser } from '../../browser/launch.mjs';
import { memferry } from './support.ts';
import { allocate, sampled, server, traceOf } from './traces.ts';

const SPEEDSCOPE = new URL('../../tools/node_modules/speedscope/dist/release/index.html', import.meta.url);
const folder = mkdtempSync(join(tmpdir(), 'memferry-profile-'));
const released = readFileSync(new URL('../trace/version-1.jsonl', import.meta.url), 'utf8');
let browser: Browser;

beforeAll(async () => {
  ensureTools();
  browser = await launchBrowser();
}, 180_000);
afterAll(async () => {
  await browser.close();
  rmSync(folder, { recursive: true });
});

async function profileOf(trace: string, ...options: string[]): Promise<string> {
  writeFileSync(join(folder, 'run.jsonl'), trace);
  expect((await memferry('report', join(folder, 'run.jsonl'), '--format', 'heapprofile', ...options)).status).toBe(0);
  return join(folder, 'run.heapprofile');
}

/** Imports a profile into speedscope, and has it export what it understood: the bytes of each stack, and the frames. */
async function read(profile: string) {
  const page = await browser.newPage();
  await page.goto(SPEEDSCOPE.href);
  await page.setInputFiles('input[type=file]', profile);
  const [download] = await Promise.all([page.waitForEvent('download'), page.click('text=Export')]);
  const { shared, profiles } = JSON.parse(readFileSync(await download.path(), 'utf8'));
  await page.close();
  const [{ unit, events }] = profiles;
  expect(unit).toBe('bytes');
  const bytes = {};
  const open = [];
  events.forEach(({ type, frame, at }, k) => {
    const width = at - (events[k - 1]?.at ?? 0);
    const stack = open.slice(1).join(' > ');
    if (width > 0) bytes[stack] = (bytes[stack] ?? 0) + width;
    if (type === 'O') open.push(shared.frames[frame].name);
    else open.pop();
  });
  return { bytes, frames: shared.frames };
}

const [SESSIONS, THUMBNAILS] = ['logIn', 'thumbnail'].map((name) => `(anonymous main.js:2) > ${name} > getBuffer`);

test('speedscope reads what was live at the end, with V8’s lines and columns from 0', async () => {
  const { bytes, frames } = await read(await profileOf(server));
  expect(bytes).toEqual({ [SESSIONS]: 6144, [THUMBNAILS]: 3072 });
  expect(frames).toContainEqual({ name: 'getBuffer', file: '/app/pool.js', line: 11, col: 8 });
});

test.each([
  ['the peak', server, ['--at', 'peak'], { [SESSIONS]: 8192, [THUMBNAILS]: 3072 }],
  ['growth', server, ['--since', 'warm'], { [THUMBNAILS]: 3072 }],
  ['samples at their weight', sampled, [], { [THUMBNAILS]: 2560 }],
  ['labels in place of stacks', released, [], { "allocator 'scratch' > 'oublié 🧊'": 308 }],
  [
    'call sites in place of stacks',
    traceOf([allocate(1, 64, undefined, { site: '/app/a.js:7:1' })]),
    [],
    { "allocator 'host' > 'buffer' > (anonymous a.js:6)": 64 },
  ],
  ['a caller’s own bytes', traceOf([allocate(1, 5, ['a']), allocate(2, 7, ['b', 'a'])]), [], { a: 5, 'a > b': 7 }],
])('speedscope reads %s', async (_, trace, options, bytes) => {
  expect((await read(await profileOf(trace, ...options))).bytes).toEqual(bytes);
});

test('a trace with nothing live, or with a very deep stack, gives a whole profile', async () => {
  const samplesOf = async (entries) => JSON.parse(readFileSync(await profileOf(traceOf(entries)), 'utf8')).samples;
  expect(await samplesOf([])).toEqual([]);
  expect(await samplesOf([allocate(1, 8, Array(20_000).fill('f'))])).toEqual([{ size: 8, nodeId: 20_001, ordinal: 1 }]);
});

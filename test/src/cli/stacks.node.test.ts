import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { dynamicPool } from 'memferry';
import { afterAll, expect, test } from 'vitest';
import { parseFrame } from '../../../src/trace/frames.ts';
import { withStacks } from '../diagnostics/support.ts';
import { memferry } from './support.ts';
import { allocate, HELPER, KERNEL, PEEK, SESSION, sampled, server, THUMBNAIL, traceOf, transfer } from './traces.ts';

const folder = mkdtempSync(join(tmpdir(), 'memferry-stacks-'));
afterAll(() => rmSync(folder, { recursive: true }));
const released = readFileSync(new URL('../trace/version-1.jsonl', import.meta.url), 'utf8');

function saved(content: string | Uint8Array, name = 'run.jsonl'): string {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}
const report = (content, ...options: string[]) => memferry('report', saved(content), ...options);
const figures = async (content, ...options: string[]) =>
  JSON.parse((await report(content, '--json', ...options)).stdout);

test.each([
  ['getBuffer (/app/pool.js:12:9)', 'getBuffer', '/app/pool.js', 12, 9],
  ['async Pool.take [as get] (file:///a/b.js:1:2)', 'Pool.take [as get]', 'file:///a/b.js', 1, 2],
  ['new Tile (C:\\Program Files (x86)\\a.js:1:2)', 'new Tile', 'C:\\Program Files (x86)\\a.js', 1, 2],
  ['/app (copy)/node_modules/@scope/a.js:3:1', '', '/app (copy)/node_modules/@scope/a.js', 3, 1],
  ['async file:///app/main.js:3:1', '', 'file:///app/main.js', 3, 1],
  ['peek@http://localhost:80/@fs/a.js:5:2', 'peek', 'http://localhost:80/@fs/a.js', 5, 2],
  ['@https://example.test/a.js:5:2', '', 'https://example.test/a.js', 5, 2],
  ['Array.map (<anonymous>)', 'Array.map (<anonymous>)', '', 0, 0],
])('the frame %s is taken apart', (frame, name, url, line, column) => {
  expect(parseFrame(frame)).toEqual({ name, url, line, column });
});

test('groups differ by their whole stack', async () => {
  const common = { label: 'buffer', site: '/app/pool.js:12:9', allocator: 'host', space: 'host' };
  expect((await figures(server)).leaks).toEqual([
    { ...common, stack: SESSION, count: 3, bytes: 6144 },
    { ...common, stack: THUMBNAIL, count: 3, bytes: 3072 },
  ]);
  expect((await report(server)).stdout).toMatch(
    /at exit.*3 +6 KiB\n +at getBuffer.*\n +at logIn.*3 +3 KiB\n.*pictures.js:31:7/s,
  );
});

test('the text shows a stack as far as it takes to tell it from the others', async () => {
  const deep = (caller: string) => [...Array(8).fill(HELPER), caller, HELPER, HELPER];
  const { stdout } = await report(traceOf([allocate(1, 2, deep('first')), allocate(2, 1, deep('second'))]));
  expect(stdout).toMatch(/at first\n +and 2 more frames.*at second\n +and 2 more frames/s);
});

test('a resized allocation keeps its stack and weight', async () => {
  const trace = traceOf([allocate(1, 8, SESSION, { weight: 3 }), { type: 'resize', id: 1, bytes: 20, newId: 2 }], {
    everyBytes: 24,
  });
  expect((await figures(trace)).leaks).toMatchObject([{ stack: SESSION, count: 3, bytes: 60 }]);
});

test('sampled figures are marked as estimates, beside exact ones by label', async () => {
  const { everyBytes, leaks, leaksByLabel, peak, growth } = await figures(sampled, '--since', 'start');
  expect([everyBytes, peak.bytes]).toEqual([2048, 4112]);
  for (const groups of [leaks, growth])
    expect(groups).toMatchObject([{ stack: THUMBNAIL, bytes: 2560, estimated: true }]);
  expect(leaksByLabel.map(({ label, bytes, estimated }) => [label, bytes, estimated])).toEqual([
    ['buffer', 4096, undefined],
    ['small', 16, undefined],
  ]);
  expect((await report(sampled)).stdout).toMatch(
    /small +host +1 +16 B\n.*estimated from a sample every 2 KiB.*~3 +~2.5 KiB/s,
  );
});

test('--since gives the stacks that grew, and --at any moment', async () => {
  expect((await figures(server, '--since', 'warm')).growth).toEqual([{ stack: THUMBNAIL, count: 3, bytes: 3072 }]);
  expect((await figures(server, '--since', '2ms', '--at', '0.006s')).growth).toEqual([
    { stack: SESSION, count: 2, bytes: 4096 },
    { stack: THUMBNAIL, count: 1, bytes: 1024 },
  ]);
  expect((await figures(server, '--at', 'warm')).at).toMatchObject({ bytes: 8192, live: [{ stack: SESSION }] });
  expect((await report(server, '--since', 'warm')).stdout).toMatch(
    /Growth from the mark 'warm' to the end: 3 KiB in 1 stack\n +3 KiB more, in 3 allocations\n.*\n.*pictures.js:31:7/,
  );
});

test('what was there before the trace began is no growth', async () => {
  const trace = traceOf([allocate(1, 8, SESSION, { existing: true }), allocate(2, 4, THUMBNAIL)]);
  expect((await figures(trace, '--since', 'start')).growth).toEqual([{ stack: THUMBNAIL, count: 1, bytes: 4 }]);
});

test.each([
  [['--at', 'wram'], /--at must be start, peak, end.*not 'wram'. The marks are 'warm'/],
  [['--since', 'end', '--at', 'warm'], /the end comes after the mark 'warm'/],
  [['--since', '99s'], /--since is 99s, but the trace ends at [\d.]+ ms/],
  [['--at', '99s'], /--at is 99s, but the trace ends at/],
  [['--format', 'json'], /not 'json'.*with --json/],
])('%j is refused', async (options, message) => {
  expect(await report(server, ...options)).toMatchObject({ status: 2, stderr: expect.stringMatching(message) });
});

test('a round trip names the call of each way', async () => {
  expect((await figures(server)).roundTrips).toEqual([
    {
      label: 'field',
      out: { from: 'host', to: 'gpu', stack: KERNEL },
      back: { from: 'gpu', to: 'host', stack: PEEK },
      count: 3,
      bytes: 6144,
    },
  ]);
  expect((await report(server)).stdout).toMatch(
    /field: 3 round trips, 6 KiB moved\s+host → gpu\s+at step.*gpu → host\s+at peek/s,
  );
});

test('arrays that go out and back once, or only one way, make no round trips, and a trip may pass a third space', async () => {
  const trips = async (entries) => (await figures(traceOf(entries))).roundTrips;
  expect(await trips([1, 2, 3].flatMap((id) => [transfer(id, 'host', 'gpu'), transfer(id, 'gpu', 'host')]))).toEqual(
    [],
  );
  expect(await trips([transfer(1, 'host', 'gpu'), ...Array(9).fill(transfer(1, 'gpu', 'host'))])).toEqual([]);
  const circle = [transfer(1, 'host', 'shared'), transfer(1, 'shared', 'gpu'), transfer(1, 'gpu', 'host')];
  expect(await trips([...circle, ...circle])).toMatchObject([
    { out: { to: 'shared' }, back: { from: 'gpu' }, count: 2, bytes: 6144 },
  ]);
});

test.each([
  [server.replace(/,"frames":\[.*?\]/, ''), /line 3: stack 0 has not been introduced/],
  [server.replace('"stack":1', '"stack":0'), /line 8: stack 0 is introduced twice/],
  [server.replace('"stack":0,', ''), /line 3: "frames" needs a "stack"/],
  [server.replace('"frames":[', '"frames":[1,'), /line 3: "frames".*a list of strings/],
  [sampled.replace('2.5', '0'), /line 3: "weight".*above 0/],
  [sampled.replace('2048', '"2048"'), /line 1: "everyBytes"/],
])('damaged stacks are refused (%#)', async (trace, message) => {
  expect(await report(trace)).toMatchObject({ status: 1, stderr: expect.stringMatching(message) });
});

test('each command reads a gzipped trace, whatever its name', async () => {
  const inTwo = Buffer.concat([gzipSync(released.slice(0, 999)), gzipSync(released.slice(999))]);
  for (const command of ['report', 'replay', 'tune']) {
    const plain = await memferry(command, saved(released), '--json');
    expect(plain.status).toBe(0);
    for (const packed of [gzipSync(released), inTwo])
      expect(await memferry(command, saved(packed), '--json')).toEqual(plain);
  }
  expect((await memferry('report', saved(gzipSync(released), 'a.jsonl.gz'))).stdout).toContain(join(folder, 'a.html'));
});

test('a gzipped trace that is cut off is read with a warning, and a damaged one is refused', async () => {
  const packed = gzipSync(released);
  expect(await figures(packed.subarray(0, packed.length / 2))).toMatchObject({
    complete: false,
    warnings: [expect.stringMatching(/cut off/)],
  });
  packed[packed.length - 6] ^= 1;
  expect(await report(packed)).toMatchObject({ status: 1, stderr: expect.stringMatching(/gzip data is damaged/) });
  expect((await report(gzipSync(released.replace('"mark"', 'mark')))).stderr).toMatch(/line 6: .*JSON/);
});

test('other output before the header is skipped with a warning, and still counts as lines', async () => {
  const noise = '\n> app@1.0.0 start\n[INFO] up\n{"level":30,"msg":"memferry-trace"}\n{\nnull\n';
  expect(await figures(noise + released)).toEqual({
    ...(await figures(released)),
    warnings: [expect.stringMatching(/begins at line 7.*app@1.0.0/)],
  });
  expect((await report(noise + released)).stderr).toMatch(/^memferry: warning: The trace begins at line 7/);
  expect((await report(noise + released.replace('"mark"', 'mark'))).stderr).toMatch(/line 12: /);
  expect(await report(noise)).toMatchObject({ status: 1, stderr: expect.stringMatching(/not a memferry trace/) });
});

test('the length that the report prints is a moment', async () => {
  const [, length] = /over ([\d.]+) ms/.exec((await report(released)).stdout) ?? [];
  expect((await report(released, '--at', `${length}ms`)).status).toBe(0);
});

test.each([true, { everyBytes: 4096 }])(
  'a trace gives a resize in place the stack and weight that the snapshot does, with %j',
  async (stacks) => {
    const { rm } = withStacks({ stacks });
    const pool = rm.makeAllocator('pool', 'host', dynamicPool({ firstBlockBytes: 2 ** 22 }));
    const trace = rm.startTrace();
    const grow = () => rm.reallocate(pool.allocate(1), 2 ** 20);
    const shrink = () => rm.reallocate(pool.allocate(2 ** 20), 0);
    const kept = [await grow(), await shrink()];
    const text = trace.stop();
    expect(text.match(/"type":"resize"/g)).toHaveLength(2);
    const groups = (list) => list.map(({ stack, count, bytes }) => ({ stack, count, bytes }));
    const { leaks } = await figures(text);
    expect(leaks[0]).toMatchObject({ count: 1, bytes: 2 ** 20 });
    expect(groups(leaks)).toEqual(groups(rm.snapshot().allocations));
    for (const allocation of kept) allocation.free();
  },
);

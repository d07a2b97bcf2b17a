// version-1.jsonl is never to be regenerated: it stands for the traces that users have kept.

import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MemferryError } from '../../../resources/errors.ts';
import { replay } from '../../../src/trace/replay.ts';
import { summarize } from '../../../src/trace/summary.ts';
import { timelineOf } from '../../../src/trace/timeline.ts';
import { tune } from '../../../src/trace/tune.ts';
import { readTrace } from '../../support/trace.ts';
import { parse } from './workloads.ts';

const text = readFileSync(new URL('./version-1.jsonl', import.meta.url), 'utf8');
const lines = text.trimEnd().split('\n');
const whole = parse(text);
const lineOf = (part: string) => lines.findIndex((line) => line.includes(part));

function* inChunks(bytes: Uint8Array, size: number) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

test('a version-1 trace reads, reports and replays', () => {
  const summary = summarize(timelineOf(whole));
  expect([whole.complete, whole.warnings]).toEqual([true, []]);
  expect(summary.peak.live.map(({ label, count, bytes }) => [label, count, bytes])).toEqual([
    ['tile', 12, 240_000],
    ['x', 1, 16_384],
    ['x', 1, 16_384],
    ['oublié 🧊', 2, 300],
  ]);
  expect(summary.leaks).toEqual([
    { label: 'oublié 🧊', site: null, allocator: 'scratch', space: 'host', count: 2, bytes: 308 },
  ]);
  expect(summary.transfers.map(({ from, to }) => `${from} ${to}`)).toEqual(['host shared', 'shared gpu', 'gpu host']);
  expect(summary.kernels.map(({ backend }) => backend).sort()).toEqual(['gpu', 'seq', 'simd']);
  expect(replay(whole).find(({ name }) => name === 'scratch')).toMatchObject({
    differences: [],
    stats: { currentSize: 308, highWatermark: 240_300, allocationCount: 2, totalAllocations: 15 },
  });
});

test('the page on the format describes every record and field', () => {
  const page = readFileSync(new URL('../../../docs/trace-format.md', import.meta.url), 'utf8');
  for (const { type, t: _, ...fields } of whole.records) {
    const row = page.split('\n').find((line) => line.startsWith(`| \`${type}\``));
    for (const field of Object.keys(fields)) expect(row, type).toContain(`\`${field}\``);
  }
  expect(parse(/```jsonl\n(.*?)```/s.exec(page)?.[1] ?? '').complete).toBe(true);
});

const utf16 = (content: string) => Buffer.from(content, 'utf16le');
const crlf = text.replaceAll('\n', '\r\n');
const FORMS: Record<string, Buffer> = {
  'a byte-order mark': Buffer.from(`\ufeff${text}`),
  CRLF: Buffer.from(crlf),
  CR: Buffer.from(text.replaceAll('\n', '\r')),
  'UTF-16 as PowerShell writes it': utf16(`\ufeff${crlf}`),
  'UTF-16 with no mark': utf16(text),
  'big-endian UTF-16': utf16(`\ufeff${text}`).swap16(),
  'big-endian UTF-16 with no mark': utf16(text).swap16(),
  'blank lines': Buffer.from(`\n \n${text.replaceAll('\n', ' \n\t\n')}\n`),
  'no last line break': Buffer.from(text.trimEnd()),
};

test.each(Object.keys(FORMS))('%s changes nothing, wherever the chunks end', (form) => {
  for (const size of [1, 7, 1e6]) expect(readTrace(inChunks(FORMS[form], size))).toEqual(whole);
});

test.each([
  ['in a legacy code page', 'd\xe9marr\xe9\n', '', /begins at line 2/],
  ['with no line break before the header', 'Loading... ', '', /begins at line 1.*"Loading... "/],
  ['after the end', '', 'done\n{"level":30}\ntermin\xe9\n\xe9 ', new RegExp(`ends at line ${lines.length}\\..*"done"`)],
])('other output %s is skipped with one warning', (_, before, after, warning) => {
  const bytes = Buffer.concat([Buffer.from(before, 'latin1'), Buffer.from(text), Buffer.from(after, 'latin1')]);
  for (const size of [1, 7, 1e6]) {
    expect(readTrace(inChunks(bytes, size))).toEqual({ ...whole, warnings: [expect.stringMatching(warning)] });
  }
});

test('the order of keys changes nothing', () => {
  const reversed = (_: string, value: unknown) =>
    value?.constructor === Object ? Object.fromEntries(Object.entries(value).reverse()) : value;
  const trace = parse(lines.map((line) => JSON.stringify(JSON.parse(line, reversed))).join('\n'));
  expect(summarize(timelineOf(trace))).toEqual(summarize(timelineOf(whole)));
});

test.each(['utf8', 'utf16le'] as const)(
  '%s cut at any byte is read up to its last whole line, with a warning',
  (encoding) => {
    const target = lineOf('🧊');
    const size = (count: number) => Buffer.byteLength(lines.slice(0, count).join('\n'), encoding);
    const bytes = Buffer.from(text, encoding);
    for (let end = size(target); end < size(target + 1); end++) {
      const trace = readTrace([bytes.subarray(0, end)]);
      expect(trace.records).toEqual(whole.records.slice(0, target - 1));
      expect(trace.warnings).toEqual([expect.stringMatching(new RegExp(`cut off .* up to line ${target}\\.`))]);
    }
  },
);

test('a trace that is cut off reports, replays and tunes, wherever the cut is', () => {
  for (let count = 1; count < lines.length; count++) {
    const trace = parse(`${lines.slice(0, count).join('\n')}\n{"t":\0\0\0`);
    expect(summarize(timelineOf(trace)).events).toBe(count - 1);
    expect(replay(trace).flatMap(({ differences }) => differences)).toEqual([]);
    tune(trace);
  }
});

const [tile, free, mark] = ['"tile"', '"free"', '"mark"'].map(lineOf);
const changed = (at: number, ...replacements: string[]) => `${lines.toSpliced(at, 1, ...replacements).join('\n')}\n`;
const edited = (at: number, from: string | RegExp, to: string) => changed(at, lines[at].replace(from, to));

test.each([
  ['an empty file', '', 1, /empty/],
  ['another kind of file', 'name,size\n1,2\n', 1, /not a memferry trace/],
  ['an array of the records', `[${lines.join(',\n')}]`, 1, /one JSON object on each line/],
  [
    'a statistic that is null',
    text.replace('"highWatermark":240300', '"highWatermark":null'),
    lineOf(':240300') + 1,
    /"stats.highWatermark".*null/,
  ],
  ['a missing header', changed(0), 1, /not a memferry trace/],
  ['a newer version', edited(0, '"version":1', '"version":2'), 1, /version 2.*Upgrade/],
  ['a version that is text', edited(0, '"version":1', '"version":"1"'), 1, /version must be/],
  ['half a line in the middle', changed(tile, lines[tile].slice(0, 30)), tile + 1, /not a whole JSON record/],
  ['a line that is not an object', changed(tile, 'null'), tile + 1, /must be a JSON object/],
  ['an unknown type', edited(tile, 'allocate', 'constructor'), tile + 1, /type is "constructor"/],
  ['a negative size', edited(tile, '20000', '-1'), tile + 1, /"bytes".*is -1/],
  ['a missing field', edited(tile, '"bytes":20000,', ''), tile + 1, /"bytes".*missing/],
  ['an unknown allocator', edited(tile, /"allocator":\d+/, '"allocator":999'), tile + 1, /999 has not been introduced/],
  ['a repeated line', changed(free, lines[free], lines[free]), free + 2, /not live/],
  ['a lost line that nothing refers to', changed(mark), lines.length - 1, /Lines were lost/],
  ['time going back', edited(free, /"t":\d+/, '"t":0'), free + 1, /out of order/],
  ['two traces in one file', text + text, lines.length + 1, /second trace/],
  ['text after the end', `${text}{"t":`, lines.length + 1, /not a whole JSON record/],
  ['a fault after blank lines and CRLF', `\r\n\r\n${changed(tile, 'x').replaceAll('\n', '\r\n')}`, tile + 3, /JSON/],
  ['a legacy code page', Buffer.from(text, 'latin1'), lineOf('🧊') + 1, /not valid UTF-8/],
  ['a compressed file', Buffer.from([0x1f, 0x8b, 8, 0, 0]), 1, /gzip/],
])('%s is refused with its line and cause', (_, content, line, cause) => {
  for (const size of [5, 1e6]) {
    expect(() => readTrace(inChunks(Buffer.from(content), size))).toThrow(
      expect.objectContaining({ line, message: expect.stringMatching(cause) }),
    );
  }
});

test('any one value changed gives a result or a plain refusal, never a crash', () => {
  const values = fc.constantFrom<unknown>(
    0,
    1,
    2,
    3,
    4,
    17,
    2 ** 53 - 1,
    'gpu',
    'reset',
    'destroy',
    'fixedPool',
    'resource',
    '',
    null,
    true,
    {},
    [1],
    undefined,
  );
  const property = fc.property(fc.nat(lines.length - 1), fc.nat(), values, (at, field, value) => {
    const record = JSON.parse(lines[at]);
    const names = Object.keys(record);
    try {
      const trace = parse(changed(at, JSON.stringify({ ...record, [names[field % names.length]]: value })));
      summarize(timelineOf(trace));
      tune(trace);
      replay(trace);
    } catch (error) {
      if (!(error instanceof MemferryError)) throw error;
    }
  });
  fc.assert(property, { seed: 1, numRuns: 400 });
});

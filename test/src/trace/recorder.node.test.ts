import { existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { dynamicPool, forall, ResourceManager } from 'memferry';
import { afterAll, expect, test, vi } from 'vitest';
import { summarize } from '../../../src/trace/summary.ts';
import { timelineOf } from '../../../src/trace/timeline.ts';
import { runInProcess } from '../../support/child.ts';
import { application, parse } from './workloads.ts';

const folder = mkdtempSync(join(tmpdir(), 'memferry-trace-'));
afterAll(() => rmSync(folder, { recursive: true }));
const read = (name: string) => parse(readFileSync(join(folder, name), 'utf8'));

test('a trace holds what the snapshot does: allocators, live allocations, transfers and kernels; and marks', async () => {
  await using rm = new ResourceManager();
  const trace = rm.startTrace();
  await application(rm);
  trace.mark('done');
  const snapshot = rm.snapshot();
  const summary = summarize(timelineOf(parse(trace.stop())));
  const sorted = (rows: object[]) => rows.map((row) => JSON.stringify(Object.entries(row).sort())).sort();
  expect(sorted(summary.allocators.map(({ name, inUse, held, peakInUse }) => [name, inUse, held, peakInUse]))).toEqual(
    sorted(snapshot.allocators.map((each) => [each.name, each.currentSize, each.actualSize, each.highWatermark])),
  );
  expect(summary.leaks).toEqual(snapshot.allocations);
  expect(summary.leaks).toMatchObject([{ label: 'forgotten', count: 2, bytes: 308 }]);
  expect(summary.peak.bytes).toBe(12 * 20_000 + 300 + 2 * 4096 * 4);
  expect(sorted(summary.transfers)).toEqual(sorted(snapshot.transfers));
  expect(summary.kernels.map(({ name, backend }) => `${name} ${backend}`).sort()).toEqual([
    'double gpu',
    'double seq',
    'double simd',
  ]);
  expect(summary.marks.map(({ label }) => label)).toEqual(['load', 'solve', 'done']);
});

test('stop is final, traces can overlap, and dispose ends those that are left', async () => {
  const rm = new ResourceManager();
  const [first, second] = [rm.startTrace(), rm.startTrace({ file: join(folder, 'new', 'second.jsonl') })];
  rm.mark('both');
  const text = first.stop();
  first.mark('nowhere');
  rm.getAllocator('host').allocate(8);
  rm.register(new ArrayBuffer(4)).free();
  await rm.dispose();
  expect(first.stop()).toBe(text);
  expect(second.stop()).toBe('');
  const types = (records: readonly { type: string }[]) =>
    records.map(({ type }) => type).filter((type) => !/allocator|stats/.test(type));
  expect(types(parse(text).records)).toEqual(['mark', 'end']);
  expect(types(read('new/second.jsonl').records)).toEqual(['mark', 'space', 'allocate', 'end']);
  expect(read('new/second.jsonl').records.at(-1)).toMatchObject({ reason: 'dispose' });
});

test('a failed launch is recorded, and a warning is both recorded and still printed', async () => {
  await using rm = new ResourceManager();
  const printed = vi.spyOn(console, 'warn').mockImplementation(() => {});
  const trace = rm.startTrace();
  const failing = forall({ backend: 'simd', manager: rm }, 1, {}, () => {
    throw new Error(JSON.stringify('no'));
  });
  await expect(failing).rejects.toThrow('no');
  const { records } = parse(trace.stop());
  expect(records.find(({ type }) => type === 'complete')).toMatchObject({ error: 'Error: "no"' });
  expect(records.find(({ type }) => type === 'warning')).toMatchObject({ code: 'KERNEL_NOT_COMPILED' });
  expect(printed).toHaveBeenCalledOnce();
  printed.mockRestore();
});

test('it streams in whole lines, and its memory does not grow, even if the program never yields', async () => {
  await using rm = new ResourceManager();
  const pool = rm.makeAllocator('pool', 'host', dynamicPool());
  let [written, longest, whole] = [0, 0, true];
  const trace = rm.startTrace({
    write(text) {
      written += text.length;
      longest = Math.max(longest, text.length);
      whole &&= text.endsWith('}\n');
    },
  });
  const heapAfter = (pairs: number): number => {
    for (let i = 0; i < pairs; i++) pool.allocate(64, { label: `label ${i}` }).free();
    globalThis.gc?.();
    return process.memoryUsage().heapUsed;
  };
  const before = heapAfter(1000);
  expect(heapAfter(50_000) - before).toBeLessThan(1.5e6);
  expect(written).toBeGreaterThan(7e6);
  expect([longest < 70_000, whole]).toEqual([true, true]);
  trace.stop();
});

test('a trace in memory ends whole at its limit, with a warning', async () => {
  await using rm = new ResourceManager();
  const codes: string[] = [];
  rm.on('warning', ({ code }) => codes.push(code));
  const trace = rm.startTrace({ maxBytes: 100_000 });
  for (let i = 0; i < 5000; i++) rm.getAllocator('host').allocate(1).free();
  const text = trace.stop();
  expect(text.length).toBeLessThan(200_000);
  expect(parse(text).records.at(-1)).toMatchObject({ type: 'end', reason: 'full' });
  expect(codes).toEqual(['TRACE_FULL']);
});

test('a sink that fails ends the trace and not the program, and stop says so', async () => {
  await using rm = new ResourceManager();
  const codes: string[] = [];
  rm.on('warning', ({ code }) => codes.push(code));
  let calls = 0;
  const trace = rm.startTrace({
    write() {
      if (++calls > 1) throw new Error('disk full');
    },
  });
  for (let i = 0; i < 5000; i++) rm.getAllocator('host').allocate(1).free();
  expect([calls, codes]).toEqual([2, ['TRACE_FAILED']]);
  expect(() => trace.stop()).toThrow('disk full');
});

test('bad options are refused', async () => {
  await using rm = new ResourceManager();
  const file = join(folder, 'taken.jsonl');
  rm.startTrace({ file });
  expect(() => rm.startTrace({ file })).toThrow(/another trace is being written/);
  expect(() => rm.startTrace({ file: folder })).toThrow(/Cannot write a trace to .*directory/);
  expect(() => rm.startTrace({ path: file } as never)).toThrow(/no option 'path'/);
  expect(() => rm.startTrace({ file, write() {} })).toThrow(TypeError);
  expect(() => rm.mark(3 as never)).toThrow(/label must be a string/);
});

test('MEMFERRY_TRACE gives each manager a whole file, even when the program throws', () => {
  const program = `
    memferry.ResourceManager.getInstance().getAllocator('host').allocate(10);
    new memferry.ResourceManager().getAllocator('host').allocate(20);
    throw new Error('oops');`;
  expect(runInProcess(program, { env: { MEMFERRY_TRACE: join(folder, 'env.jsonl') } }).status).toBe(1);
  for (const [name, bytes] of [
    ['env.jsonl', 10],
    ['env.2.jsonl', 20],
  ] as const) {
    expect(read(name).records.find(({ type }) => type === 'allocate')).toMatchObject({ bytes });
    expect(read(name).records.at(-1)).toMatchObject({ type: 'end', reason: 'exit' });
  }
  const unwritable = runInProcess('new memferry.ResourceManager()', { env: { MEMFERRY_TRACE: folder } });
  expect([unwritable.status, unwritable.stderr]).toEqual([0, expect.stringMatching(/MEMFERRY_TRACE: Cannot write/)]);
});

test('a program that is killed leaves a trace that opens', () => {
  const program = `
    memferry.ResourceManager.getInstance().mark('last words');
    setTimeout(() => process.kill(process.pid, 'SIGKILL'), 150);`;
  const { pid, signal } = runInProcess(program, { env: { MEMFERRY_TRACE: join(folder, 'killed-%p.jsonl') } });
  expect([signal, existsSync(join(folder, `killed-${pid}.jsonl`))]).toEqual(['SIGKILL', true]);
  const trace = read(`killed-${pid}.jsonl`);
  expect(trace.records.at(-1)).toMatchObject({ label: 'last words' });
  expect(trace.warnings).toEqual([expect.stringMatching(/cut off/)]);
});

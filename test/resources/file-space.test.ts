import fs, { mkdtempSync, readdirSync, rmSync, statfsSync, truncateSync, writeFileSync } from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { managed } from '../../src/managed.ts';
import { BackendUnavailableError, OutOfMemoryError } from '../../src/memory.ts';
import { replay } from '../../src/trace/replay.ts';
import { runInProcess } from '../support/child.ts';
import { bytesOf, GiB, pattern, testManager } from '../support/memory.ts';
import { readTrace } from '../support/trace.ts';

function folder(): string {
  const directory = mkdtempSync(join(tmpdir(), 'memferry-test-'));
  onTestFinished(() => rmSync(directory, { recursive: true }));
  return directory;
}

async function setUp() {
  const [rm, directory] = [testManager(), folder()];
  await rm.enableFile({ directory });
  const files = () =>
    readdirSync(directory, { recursive: true, encoding: 'utf8' }).filter((name) => name.endsWith('.bin'));
  return { rm, directory, files, disk: rm.getAllocator('file') };
}

test('it is off until enabled, and a bad directory is named', async () => {
  const rm = testManager();
  expect(() => rm.getAllocator('file')).toThrow(/enableFile/);
  const file = join(folder(), 'plain file');
  writeFileSync(file, '');
  await expect(rm.enableFile({ directory: file })).rejects.toThrow(BackendUnavailableError);
  void rm.enableFile();
  expect(rm.getAllocator('file').space).toBe('file');
});

test("files go when freed and at dispose, and the user's own stay", async () => {
  const { rm, directory, files, disk } = await setUp();
  writeFileSync(join(directory, 'mine'), '');
  disk.allocate(10);
  disk.allocate(10).free();
  expect(files()).toHaveLength(1);
  await rm.dispose();
  expect(readdirSync(directory)).toEqual(['mine']);
});

test.each(['', 'process.exit(3)', 'throw new Error()'])('files go at exit: %s', (ending) => {
  const directory = folder();
  const { stdout } = runInProcess(`
    const rm = new memferry.ResourceManager();
    await rm.enableFile({ directory: ${JSON.stringify(directory)} });
    await rm.fill(rm.getAllocator('file').allocate(10), 1);
    console.log('written');
    ${ending}`);
  expect([stdout, readdirSync(directory)]).toEqual(['written\n', []]);
});

test('offsets pass 2³¹', async () => {
  const { rm, disk } = await setUp();
  const block = disk.allocate(2 * GiB + 100);
  const result = new Uint8Array(12);
  await rm.copy(block, pattern(10), { dstOffset: 2 * GiB + 1 });
  await rm.copy(result, block, { srcOffset: 2 * GiB, bytes: 12 });
  expect([...result]).toEqual([0, ...pattern(10), 0]);
});

test('more than the disk has left is an OutOfMemoryError, counting what is promised but not written', async () => {
  const { directory, files, disk } = await setUp();
  const { bavail, bsize } = statfsSync(directory);
  const most = Math.floor(bavail * bsize * 0.7);
  const first = disk.allocate(most);
  expect(() => disk.allocate(most)).toThrow(OutOfMemoryError);
  expect(files()).toHaveLength(1);
  first.free();
  expect(disk.allocate(most).live).toBe(true);
});

test('a refusal from the system is an OutOfMemoryError', () => {
  const body = `
    const rm = new memferry.ResourceManager();
    await rm.enableFile();
    try { rm.getAllocator('file').allocate(2 ** 20); } catch (error) { console.log(error.name); }
    console.log(rm.getAllocator('file').stats().totalAllocations);`;
  expect(runInProcess(body, { prefix: 'ulimit -f 16;' }).stdout).toBe('OutOfMemoryError\n0\n');
});

test('a disk that fills at the write is an OutOfMemoryError, and costs no data and no counter', async () => {
  const { rm, files } = await setUp();
  const trace = rm.startTrace();
  const share = rm.makeAllocator('share', 'file');
  const [inMemory, onDisk] = [rm.getAllocator('host').allocate(100), share.allocate(100)];
  for (const block of [inMemory, onDisk]) await rm.copy(block, pattern(100));
  const before = rm.snapshot();
  const full = vi.spyOn(fs, 'writeSync').mockImplementation(() => {
    throw Object.assign(new Error('no space left on device'), { code: 'ENOSPC' });
  });
  syncBuiltinESMExports();
  try {
    await expect(rm.copy(onDisk, inMemory)).rejects.toThrow(/disk is full/);
    await expect(rm.fill(onDisk, 1)).rejects.toThrow(OutOfMemoryError);
    await expect(rm.move(inMemory, share)).rejects.toThrow(OutOfMemoryError);
    await expect(rm.reallocate(onDisk, 200)).rejects.toThrow(OutOfMemoryError);
    expect(() => share.allocate(10, { zero: true })).toThrow(OutOfMemoryError);
  } finally {
    full.mockRestore();
    syncBuiltinESMExports();
  }
  expect([rm.snapshot(), files().length]).toEqual([before, 1]);
  expect([await bytesOf(rm, inMemory), await bytesOf(rm, onDisk)]).toEqual([pattern(100), pattern(100)]);
  const replayed = replay(readTrace([new TextEncoder().encode(trace.stop())]));
  expect(replayed.flatMap(({ differences }) => differences)).toEqual([]);
});

test('a file that something else cut short is reported, not read as zeros', async () => {
  const { rm, directory, files, disk } = await setUp();
  const block = disk.allocate(100);
  truncateSync(join(directory, files()[0]), 10);
  await expect(bytesOf(rm, block)).rejects.toThrow(/data is lost/);
  await expect(rm.fill(block, 1, { offset: 99 })).rejects.toThrow(/data is lost/);
  expect(rm.snapshot().transfers).toEqual([]);
});

test('a folder that something else removed is named, and a spill to it loses nothing', async () => {
  const { rm, directory, disk } = await setUp();
  const x = managed(Float32Array, 4, { manager: rm });
  await x.set(1, 7);
  rmSync(join(directory, readdirSync(directory)[0]), { recursive: true });
  expect(() => disk.allocate(8)).toThrow(BackendUnavailableError);
  await expect(x.evict('host')).rejects.toThrow(/memferry-\w+, is missing/);
  expect(await x.pick(1)).toBe(7);
});

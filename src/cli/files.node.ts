// Reading a trace and writing a report, with errors that name the file.

import { closeSync, fstatSync, mkdirSync, openSync, readSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { getSystemErrorMap } from 'node:util';
import { constants, createGunzip } from 'node:zlib';
import { MemferryError } from '../../resources/errors.ts';
import type { Progress, TraceData } from '../trace/format.ts';
import { TraceError } from '../trace/lines.ts';
import { TraceReader } from '../trace/reader.ts';
import { type Call, UsageError } from './command.ts';

const CHUNK_BYTES = 2 ** 20;

function fileError(verb: string, path: string, cause: unknown): unknown {
  const { code, message } = cause as NodeJS.ErrnoException;
  if (code?.startsWith('Z_')) {
    return new MemferryError('BAD_TRACE', `Cannot ${verb} ${path}: its gzip data is damaged (${message}).`, { cause });
  }
  const reason = getSystemErrorMap().get((cause as NodeJS.ErrnoException).errno ?? 0)?.[1];
  return reason ? new MemferryError('FILE', `Cannot ${verb} ${path}: ${reason}.`, { cause }) : cause;
}

function* chunksOf(path: string, progress: Progress): Generator<Uint8Array> {
  const file = path === '-' ? 0 : openSync(path, 'r');
  try {
    const { size } = fstatSync(file);
    const buffer = new Uint8Array(CHUNK_BYTES);
    for (let done = 0, length = readSync(file, buffer); length > 0; length = readSync(file, buffer)) {
      yield buffer.slice(0, length);
      done += length;
      if (size > 0) progress(done / size);
    }
  } finally {
    if (path !== '-') closeSync(file);
  }
}

/** Reads a trace, unpacking it on the way if its first bytes say that it is gzipped. */
async function readChunks(chunks: Generator<Uint8Array>): Promise<TraceData> {
  const reader = new TraceReader();
  const read = async (source: Iterable<Uint8Array> | AsyncIterable<Uint8Array>): Promise<void> => {
    for await (const chunk of source) reader.push(chunk);
  };
  // A pipe may give its first byte alone.
  const start = Buffer.concat([chunks.next().value ?? Buffer.alloc(0), chunks.next().value ?? Buffer.alloc(0)]);
  const all = (function* () {
    yield start;
    yield* chunks;
  })();
  if (start[0] !== 0x1f || start[1] !== 0x8b) await read(all);
  else {
    // With this flush, a file that was cut off gives what it has.
    const gunzip = createGunzip({ finishFlush: constants.Z_SYNC_FLUSH, chunkSize: CHUNK_BYTES });
    // A failure on the way in destroys the stream with that error, which reading it then throws.
    pipeline(all, gunzip).catch(() => {});
    await read(gunzip);
  }
  return reader.finish();
}

/** Reads the trace that a subcommand was given, or standard input for `-`, and passes its warnings on. */
export async function loadTrace({ path, stage, warn }: Call): Promise<TraceData> {
  const chunks = chunksOf(path, stage('Reading'));
  try {
    const trace = await readChunks(chunks);
    for (const warning of trace.warnings) warn(warning);
    return trace;
  } catch (error) {
    if (error instanceof TraceError) error.message = `${path}, ${error.message}`;
    throw fileError('read', path, error);
  } finally {
    chunks.return(undefined);
  }
}

/** Refuses an output that is the input under any name. */
export function checkDistinct(input: string, output: string): void {
  const [a, b] = [input, output].map((path) => {
    try {
      return statSync(path, { bigint: true });
    } catch {
      return undefined;
    }
  });
  if (a?.isFile() && a.ino === b?.ino && a.dev === b.dev) {
    throw new UsageError(`${output} is the trace itself, which the report would replace. Choose another name.`);
  }
}

/** Writes a file, making its folder if need be. */
export function writeOutput(path: string, pieces: Iterable<string>): void {
  try {
    mkdirSync(dirname(path), { recursive: true });
    const file = openSync(path, 'w');
    try {
      for (const piece of pieces) writeFileSync(file, piece);
    } finally {
      closeSync(file);
    }
  } catch (error) {
    throw fileError('write', path, error);
  }
}

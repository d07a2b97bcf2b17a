// Reading a trace and writing a report, with errors that name the file.

import { closeSync, fstatSync, mkdirSync, openSync, readSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { getSystemErrorMap } from 'node:util';
import { MemferryError } from '../../resources/errors.ts';
import type { Progress, TraceData } from '../trace/format.ts';
import { TraceError } from '../trace/lines.ts';
import { readTrace } from '../trace/reader.ts';
import { type Call, UsageError } from './command.ts';

const CHUNK_BYTES = 2 ** 20;

function fileError(verb: string, path: string, cause: unknown): unknown {
  const reason = getSystemErrorMap().get((cause as NodeJS.ErrnoException).errno ?? 0)?.[1];
  return reason ? new MemferryError('FILE', `Cannot ${verb} ${path}: ${reason}.`, { cause }) : cause;
}

function* chunksOf(path: string, progress: Progress): Generator<Uint8Array> {
  const file = path === '-' ? 0 : openSync(path, 'r');
  try {
    const { size } = fstatSync(file);
    const buffer = new Uint8Array(CHUNK_BYTES);
    for (let done = 0, length = readSync(file, buffer); length > 0; length = readSync(file, buffer)) {
      yield buffer.subarray(0, length);
      done += length;
      if (size > 0) progress(done / size);
    }
  } finally {
    if (path !== '-') closeSync(file);
  }
}

/** Reads the trace that a subcommand was given, or standard input for `-`, and passes its warnings on. */
export function loadTrace({ path, stage, warn }: Call): TraceData {
  try {
    const trace = readTrace(chunksOf(path, stage('Reading')));
    for (const warning of trace.warnings) warn(warning);
    return trace;
  } catch (error) {
    if (error instanceof TraceError) error.message = `${path}, ${error.message}`;
    throw fileError('read', path, error);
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

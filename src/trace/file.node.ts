// Trace files in Node. Writes are synchronous, so a slow disk holds the program back and no queue can build up.

import { closeSync, mkdirSync, openSync, writeFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { MemferryError } from '../../resources/errors.ts';
import { describeValue } from '../../resources/format.ts';
import type { Sink } from './recorder.ts';

/** What ends each open trace, by its path. One exit listener serves them all. */
const open = /* @__PURE__ */ new Map<string, () => void>();

function endAll(): void {
  for (const end of open.values()) end();
}

/** Opens a file for a trace. `onExit` is called if the process exits before `close`. */
export function openTraceFile(path: string, onExit: () => void): Sink {
  if (typeof path !== 'string' || path === '') throw new TypeError(`file must be a path, not ${describeValue(path)}.`);
  const absolute = resolve(path);
  const failed = (why: string, cause?: unknown) =>
    new MemferryError('TRACE_FILE', `Cannot write a trace to ${describeValue(path)}: ${why}. Choose another path.`, {
      cause,
    });
  if (open.has(absolute)) throw failed('another trace is being written there');
  let file: number;
  try {
    mkdirSync(dirname(absolute), { recursive: true });
    file = openSync(absolute, 'w');
  } catch (cause) {
    throw failed((cause as Error).message, cause);
  }
  if (open.size === 0) process.on('exit', endAll);
  open.set(absolute, onExit);
  return {
    write(text) {
      try {
        writeFileSync(file, text);
      } catch (cause) {
        throw failed((cause as Error).message, cause);
      }
    },
    close() {
      open.delete(absolute);
      if (open.size === 0) process.off('exit', endAll);
      closeSync(file);
    },
  };
}

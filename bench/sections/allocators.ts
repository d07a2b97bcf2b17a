// Runs allocators.ts in a process of its own, since its figures depend on the state of the heap.

import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import type { Options } from '../harness/options.ts';
import type { Findings } from '../report/results.ts';

/** Runs the section. */
export async function allocators({ quick }: Options): Promise<Findings> {
  const script = fileURLToPath(new URL('../allocators.ts', import.meta.url));
  const { stdout } = await promisify(execFile)(process.execPath, [
    ...process.execArgv,
    script,
    ...(quick ? ['--quick'] : []),
  ]);
  return { printed: stdout.trim() };
}

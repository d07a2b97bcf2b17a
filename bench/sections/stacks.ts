// What stacks and metrics cost. Each comparison runs stacks.ts in a process of its own, as a program has one setting.

import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import type { Options } from '../harness/options.ts';
import { type Findings, ratioTarget, type Target } from '../report/results.ts';

const SHAPES: Record<string, string> = {
  array: 'an array, freed at once',
  handle: 'a handle, freed at once',
  kept: 'a handle, freed 1,000 later',
};

/** Runs the section. */
export async function stacks({ quick }: Options): Promise<Findings> {
  const script = fileURLToPath(new URL('../stacks.ts', import.meta.url));
  const run = async (comparison: string, shape = '', bytes = 64): Promise<Record<string, number>> => {
    const args = [...process.execArgv, script, comparison, shape, `${bytes}`, ...(quick ? ['--quick'] : [])];
    return JSON.parse((await promisify(execFile)(process.execPath, args)).stdout);
  };
  const targets: Target[] = [];
  const compare = async (comparison: string, what: string, shape: string, bytes: number, goal: number) => {
    const { base, ours, unread } = await run(comparison, shape, bytes);
    const also = unread ? `; ${(ours / unread).toFixed(2)}× an error whose stack is never read` : '';
    const note = `${ours.toFixed(0)} ns against ${base.toFixed(0)}${also}`;
    targets.push(ratioTarget(`${what}: ${SHAPES[shape]}, of ${bytes} bytes`, ours / base, '≤', goal, note));
  };
  for (const shape of Object.keys(SHAPES)) {
    await compare('off', 'Stacks off, against an `AllocatorManager`, which has none', shape, 64, 1.05);
    for (const bytes of [64, 1024, 16384]) {
      await compare('sampled', 'Sampling every 512 KiB, against stacks off', shape, bytes, 1.3);
    }
    await compare('on', 'Stacks on, against `new Error().stack`', shape, 64, 1.3);
  }
  const milliseconds = (await run('metrics')).ours / 1e6;
  const { allocations, bytes } = await run('growth');
  targets.push(
    {
      what: '`metrics()` with a million live allocations',
      measured: `${milliseconds.toFixed(4)} ms`,
      goal: '< 0.1 ms',
      met: milliseconds < 0.1,
    },
    {
      what: `Heap growth with stacks on, over ${allocations.toLocaleString('en')} more allocations from one stack`,
      measured: `${(bytes / allocations).toFixed(2)} bytes each`,
      goal: '< 4 bytes each',
      met: bytes / allocations < 4,
    },
  );
  return { targets };
}

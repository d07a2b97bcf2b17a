// The kernels' plain JavaScript loops, each a new function that has seen one element type only.

import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { answerOf, makerFor } from '../harness/case.ts';
import { BUDGETS, type Timer, warmUp } from '../harness/race.ts';
import type { Contender } from './contender.ts';

/** Plain JavaScript. */
export function plain(): Contender {
  const worker = new Worker(new URL('./plain-worker.mjs', import.meta.url), { execArgv: [] });
  const ask = async (command: string, fields: object) => {
    worker.postMessage({ command, ...fields });
    return (await once(worker, 'message'))[0];
  };
  const timer: Timer = (times, untimed) => ask('time', { times, untimed });
  return {
    description: `Node ${process.versions.node} (V8 ${process.versions.v8})`,
    isRival: false,
    entries: ({ kernel, type, size, data }) => [
      async () => {
        await ask('compile', { source: String(kernel.plain) });
        if (size === 'large') {
          // A few long calls would be timed in the slower code that V8 swaps into a running loop.
          await ask('load', { data: kernel.data(makerFor(type, 'small')) });
          await warmUp(timer, BUDGETS.full);
        }
        await ask('load', { data });
        return {
          async first() {
            const { arrays, returned } = await ask('first', { outputs: kernel.outputs });
            return answerOf(kernel, arrays, returned);
          },
          timer,
          close: () => ask('load', {}),
        };
      },
    ],
    close: () => worker.terminate(),
  };
}

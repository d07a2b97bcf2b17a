// The kernels' plain JavaScript loops, each a new function that has seen one element type only.

import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { answerOf, makerFor } from '../harness/case.ts';
import { BUDGETS, type Timer, warmUp } from '../harness/race.ts';
import type { Contender } from './contender.ts';
import { plainLoop } from './plain-loop.mjs';

/**
 * Plain JavaScript. V8 slows every typed array in an engine once any buffer there has been detached, as one has in this
 * engine, by its module loader. So compiled code is compared with loops in an engine of their `own`, at their best, and
 * memferry's JavaScript with loops in `this` one, under the same conditions.
 */
export function plain(engine: 'own' | 'this' = 'own'): Contender {
  const url = new URL('./plain-worker.mjs', import.meta.url);
  const worker = engine === 'own' ? new Worker(url, { execArgv: [] }) : undefined;
  const obey = plainLoop();
  const ask = async (command: string, fields: object) => {
    if (worker === undefined) return structuredClone(obey(structuredClone({ command, ...fields })));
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
    close: () => worker?.terminate(),
  };
}

// The kernels' plain JavaScript loops.

import { answerOf, copyOf, makerFor } from '../harness/case.ts';
import { BUDGETS, timerOf, warmUp } from '../harness/race.ts';
import type { Kernel } from '../kernels/kernel.ts';
import type { Contender } from './contender.ts';

let copies = 0;

/** A copy of a function that has seen no types yet. V8 shares what it learns among functions of the same source. */
function fresh(plain: Kernel['plain']): Kernel['plain'] {
  return new Function(`'use strict'; /* ${copies++} */ return ${plain};`)();
}

/** Plain JavaScript, monomorphic in each case. */
export function plain(): Contender {
  return {
    description: `plain loops on Node ${process.versions.node} (V8 ${process.versions.v8})`,
    isRival: false,
    entries: ({ kernel, type, size, data }) => [
      async () => {
        const loop = fresh(kernel.plain);
        if (size === 'large') {
          // A few long calls would be timed in the slower code that V8 swaps into a running loop.
          const little = kernel.data(makerFor(type, 'small'));
          await warmUp(
            timerOf(() => loop(little)),
            BUDGETS.quick,
          );
        }
        const own = copyOf(data);
        return { first: async () => answerOf(kernel, own, loop(own)), timer: timerOf(() => loop(own)), close() {} };
      },
    ],
  };
}

// The same loops in C with OpenMP.

import { answerOf } from '../harness/case.ts';
import type { Floats } from '../kernels/kernel.ts';
import { CProcess, describeCompiler } from './c-process.ts';
import type { Contender } from './contender.ts';

/** C on so many threads. */
export function c(threads: number): Contender {
  const description = `${describeCompiler()}, ${threads} thread${threads > 1 ? 's' : ''}`;
  const processes = { f32: new CProcess('f32', threads), f64: new CProcess('f64', threads) };
  return {
    description,
    isRival: true,
    entries: ({ kernel, type, data }) => [
      async () => {
        const child = processes[type];
        await child.load(data);
        return {
          async first() {
            const { returned } = await child.run(kernel.name, 1);
            const outputs: Record<string, unknown> = {};
            for (const name of kernel.outputs) outputs[name] = await child.read(name, data[name] as Floats);
            return answerOf(kernel, outputs, returned);
          },
          timer: async (times, untimed) => (await child.run(kernel.name, times, untimed)).ms,
          close: () => child.load({}),
        };
      },
    ],
    close() {
      for (const child of Object.values(processes)) child.close();
    },
  };
}

// A memferry policy, on managed arrays that stay where the policy put them.

import { type ManagedArray, managed, type PolicyName } from 'memferry';
import { answerOf, type Case, caseOf } from '../harness/case.ts';
import { timerOf } from '../harness/race.ts';
import { kernelNamed } from '../kernels/index.ts';
import type { Data, Managed } from '../kernels/kernel.ts';
import type { Contender, Entry } from './contender.ts';

/** Prepares a case on a policy. */
export function memferryEntry(policy: PolicyName, { kernel, data }: Case): Entry {
  const arrays: Record<string, ManagedArray> = {};
  for (const [label, value] of Object.entries(data)) {
    if (typeof value !== 'number') arrays[label] = managed(value.slice(), { label });
  }
  const run = kernel.memferry(policy, { ...data, ...arrays } as Managed<Data>, data);
  return {
    async first() {
      const returned = await run();
      const outputs: Record<string, unknown> = {};
      for (const name of kernel.outputs) outputs[name] = await arrays[name].read();
      return answerOf(kernel, outputs, returned);
    },
    timer: timerOf(run),
    close() {
      for (const array of Object.values(arrays)) array.free();
    },
  };
}

/** The contender for a policy, once the engine has optimised the launch path, as it has in a long-running program. */
export async function warmMemferry(policy: PolicyName): Promise<Contender> {
  for (const name of ['axpy', 'dot', 'jacobi2d']) {
    const entry = memferryEntry(policy, caseOf(kernelNamed(name), 'f64', 'small', 2 ** 10));
    await entry.timer(3000, 0);
    entry.close();
  }
  return memferry(policy);
}

/** The contender for a policy. */
export function memferry(policy: PolicyName): Contender {
  return {
    description: `memferry’s \`${policy}\` policy`,
    isRival: false,
    entries: (subject) => [() => memferryEntry(policy, subject)],
  };
}

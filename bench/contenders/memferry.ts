// A memferry policy, on managed arrays that stay where the policy put them.

import { type ManagedArray, managed, type PolicyName } from 'memferry';
import { answerOf, type Case } from '../harness/case.ts';
import { timerOf } from '../harness/race.ts';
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

/** The contender for a policy. */
export function memferry(policy: PolicyName): Contender {
  return {
    description: `memferry’s \`${policy}\` policy`,
    isRival: false,
    entries: (subject) => [() => memferryEntry(policy, subject)],
  };
}

// Whether memory stays flat over many launches, and over many kernels.

import { strictEqual } from 'node:assert';
import { setTimeout as sleep } from 'node:timers/promises';
import { forall, managed, reduce } from 'memferry';
import type { Options } from '../harness/options.ts';
import { progress } from '../harness/progress.ts';
import type { Findings, Target } from '../report/results.ts';
import { newBody } from './launch.ts';

/** Growth in MiB that counts as flat. A million launches that each leaked one pointer would pass the first. */
const FLAT = { heap: 2, resident: 16 };
/** The workers take part in a launch of this many elements. */
const LONG = 2 ** 16;

async function memoryInUse(): Promise<{ heap: number; resident: number }> {
  // Finalizers run between collections, and free more.
  for (let pass = 0; pass < 3; pass++) {
    globalThis.gc?.();
    await sleep(20);
  }
  const { heapUsed, rss } = process.memoryUsage();
  return { heap: heapUsed / 2 ** 20, resident: rss / 2 ** 20 };
}

/** The growth over `count` steps, after `leadIn` steps that fill pools and caches. */
async function growth(
  what: string,
  leadIn: number,
  count: number,
  step: (k: number) => Promise<unknown>,
): Promise<Target> {
  let before = { heap: 0, resident: 0 };
  for (let k = 0; k < leadIn + count; k++) {
    if (k === leadIn) before = await memoryInUse();
    if (k % Math.ceil(count / 10) === 0) progress(`endurance: ${k} of ${leadIn + count}`);
    await step(k);
  }
  const after = await memoryInUse();
  const [heap, resident] = [after.heap - before.heap, after.resident - before.resident];
  const signed = (mib: number) => `${mib < 0 ? '−' : '+'}${Math.abs(mib).toFixed(1)} MiB`;
  return {
    what: `Memory over ${count.toLocaleString('en')} ${what}`,
    measured: `heap ${signed(heap)}, resident ${signed(resident)}`,
    goal: `≤ ${FLAT.heap} and ${FLAT.resident} MiB`,
    met: heap <= FLAT.heap && resident <= FLAT.resident,
  };
}

/** Runs the section. */
export async function endurance({ quick }: Options): Promise<Findings> {
  const [x, y] = [managed(new Float64Array(LONG).fill(1)), managed(Float64Array, LONG)];
  const launches = quick ? 100_000 : 1_000_000;
  let expected = 0;
  const targets = [
    await growth('launches with changing scalars and lengths', launches / 5, launches, (k) => {
      const [policy, n] = [k % 4 < 2 ? 'simd' : 'threads', k % 100 === 3 ? LONG : 1 + (k % 97)] as const;
      if (k % 2 === 0) return reduce(policy, n, { x, y }, 'sum', (i, { x, y }) => x[i] * y[i]);
      expected += k;
      return forall(policy, n, { x, y, a: k }, (i, { x, y, a }) => {
        y[i] += a * x[i];
      });
    }),
  ];
  strictEqual(await y.pick(0), expected);
  if (!quick) {
    targets.push(
      await growth('further new kernels', 1500, 1500, (k) => forall('simd', 100, { x, y }, newBody(1000 + k))),
    );
  }
  return { targets };
}

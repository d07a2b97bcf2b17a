// `auto` against each fixed policy, from 100 to 10 million elements.

import { ResourceManager } from 'memferry';
import { memferry, warmMemferry } from '../contenders/memferry.ts';
import { caseOf } from '../harness/case.ts';
import { measure } from '../harness/measure.ts';
import type { Options } from '../harness/options.ts';
import { progress } from '../harness/progress.ts';
import { kernelNamed } from '../kernels/index.ts';
import type { Kernel } from '../kernels/kernel.ts';
import { formatTiming } from '../report/format.ts';
import { type Findings, type Problem, ratioTarget } from '../report/results.ts';

/** A loop that memory limits, a reduction, and a loop that arithmetic limits. */
const KERNELS = ['axpy', 'dot', 'explog'];
const LENGTHS = [1e2, 1e3, 1e4, 1e5, 1e6, 1e7];

function ofLength(name: string, n: number): Kernel {
  return {
    ...kernelNamed(name),
    data: (make) => ({
      n,
      a: 0.75,
      x: make.uniform(n),
      y: make.uniform(n, 1.5, 100),
      ...(name === 'explog' && { z: make.zeros(n) }),
    }),
  };
}

async function hasRealGpu(): Promise<boolean> {
  const manager = ResourceManager.getInstance();
  await manager.enableGpu().catch(() => {});
  return manager.snapshot().gpu?.isFallbackAdapter === false;
}

/** Runs the section. */
export async function auto({ budget, quick }: Options): Promise<Findings> {
  const fixed = ['seq', 'simd', 'threads', ...((await hasRealGpu()) ? (['gpu'] as const) : [])] as const;
  for (const policy of ['seq', 'simd', 'threads', 'auto'] as const) await warmMemferry(policy);
  const rows: string[][] = [];
  const problems: Problem[] = [];
  let worst = { ratio: 0, where: '' };
  for (const name of quick ? KERNELS.slice(0, 1) : KERNELS) {
    for (const n of LENGTHS) {
      progress(`auto: ${name} ${n}`);
      // `seq` is in the running only while a launch's own cost is.
      const policies = [...fixed.filter((policy) => policy !== 'seq' || n <= 1e5), 'auto' as const];
      const contenders = Object.fromEntries(policies.map((policy) => [policy, memferry(policy)]));
      const row = await measure(caseOf(ofLength(name, n), 'f32', n < 1e7 ? 'small' : 'large'), contenders, budget);
      problems.push(...row.problems);
      if (row.problems.length > 0) continue;
      const { auto: chosen, ...others } = row.times;
      const ratio = chosen.median / Math.min(...Object.values(others).map(({ median }) => median));
      const length = n.toLocaleString('en');
      if (ratio > worst.ratio) worst = { ratio, where: `${name}, ${length} elements` };
      rows.push([
        name,
        length,
        ...[...fixed, 'auto'].map((policy) => formatTiming(row.times[policy])),
        ratio.toFixed(2),
      ]);
    }
  }
  const what = '`auto` time against the best fixed policy, worst case';
  return {
    problems,
    table: { titles: ['Kernel', 'Elements', ...fixed, 'auto', 'auto ÷ best'], labels: 1, rows },
    targets: problems.length > 0 ? [] : [ratioTarget(what, worst.ratio, '≤', 1.25, worst.where)],
  };
}

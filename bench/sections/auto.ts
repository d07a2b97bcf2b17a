// `auto` from 100 to 10 million elements: against each fixed policy, and on plain typed arrays against the plain loop.

import { ResourceManager } from 'memferry';
import type { Contender } from '../contenders/contender.ts';
import { memferry, warmMemferry } from '../contenders/memferry.ts';
import { plain } from '../contenders/plain.ts';
import { answerOf, caseOf, copyOf } from '../harness/case.ts';
import { measure } from '../harness/measure.ts';
import type { Options } from '../harness/options.ts';
import { progress } from '../harness/progress.ts';
import { timerOf } from '../harness/race.ts';
import { kernelNamed } from '../kernels/index.ts';
import type { Kernel } from '../kernels/kernel.ts';
import { formatTiming } from '../report/format.ts';
import { type Findings, type Problem, ratioTarget, type Target } from '../report/results.ts';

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

const onPlainArrays: Contender = {
  isRival: false,
  entries: ({ kernel, data }) => [
    () => {
      const arrays = copyOf(data);
      const run = kernel.memferry('auto', arrays as never, arrays);
      return { first: async () => answerOf(kernel, arrays, await run()), timer: timerOf(run), close() {} };
    },
  ],
};

/** Copying plain arrays to a quicker back end often costs more than it gains, which `auto` has to see. */
async function plainArrays({ budget, quick }: Options, problems: Problem[]): Promise<Target> {
  const contenders = { js: plain('this'), auto: onPlainArrays };
  let worst = { ratio: 0, where: '' };
  for (const name of quick ? KERNELS.slice(0, 1) : KERNELS) {
    for (const n of LENGTHS.filter((length) => length >= 1e4)) {
      progress(`auto: ${name} ${n}, plain arrays`);
      const row = await measure(caseOf(ofLength(name, n), 'f64', 'small'), contenders, budget);
      problems.push(...row.problems);
      const ratio = row.problems.length > 0 ? 0 : row.times.auto.median / row.times.js.median;
      if (ratio > worst.ratio) worst = { ratio, where: `${name}, ${n.toLocaleString('en')} elements` };
    }
  }
  await contenders.js.close?.();
  const what = '`auto` on plain typed arrays, time against the plain loop, worst case';
  return ratioTarget(what, worst.ratio, '≤', 1.25, worst.where);
}

async function hasRealGpu(): Promise<boolean> {
  const manager = ResourceManager.getInstance();
  await manager.enableGpu().catch(() => {});
  return manager.snapshot().gpu?.isFallbackAdapter === false;
}

/** Runs the section. */
export async function auto(options: Options): Promise<Findings> {
  const { budget, quick } = options;
  const fixed = ['seq', 'simd', 'threads', ...((await hasRealGpu()) ? (['gpu'] as const) : [])] as const;
  for (const policy of ['seq', 'simd', 'threads', 'auto'] as const) await warmMemferry(policy);
  const rows: string[][] = [];
  const problems: Problem[] = [];
  // First, while the bodies have run on one element type only, as the plain loops have.
  const inPlace = await plainArrays(options, problems);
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
    targets: problems.length > 0 ? [] : [ratioTarget(what, worst.ratio, '≤', 1.25, worst.where), inPlace],
  };
}

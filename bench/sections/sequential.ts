// What memferry adds to the user's own loop: `seq` against plain loops, and float atomics against `+=`.

import { forall } from 'memferry';
import type { Contender } from '../contenders/contender.ts';
import { memferry, memferryEntry, warmMemferry } from '../contenders/memferry.ts';
import { plain } from '../contenders/plain.ts';
import { caseOf } from '../harness/case.ts';
import { measure } from '../harness/measure.ts';
import type { Options } from '../harness/options.ts';
import { progress } from '../harness/progress.ts';
import { GROUPS } from '../kernels/index.ts';
import { weightedBins } from '../kernels/irregular.ts';
import { type Floats, type Kernel, kernel } from '../kernels/kernel.ts';
import { formatTiming } from '../report/format.ts';
import {
  type Findings,
  meanAndWorst,
  type Problem,
  type Row,
  ratios,
  ratioTarget,
  type Target,
} from '../report/results.ts';

/** `seq` against each kernel's plain function, in f64 and in the cache, where overhead shows most. */
export async function sequential({ budget, quick }: Options): Promise<Findings> {
  const contenders = { js: plain('this'), seq: await warmMemferry('seq') };
  const rows: Row[] = [];
  for (const each of quick ? GROUPS.stream : Object.values(GROUPS).flat()) {
    progress(`seq: ${each.name}`);
    rows.push(await measure(caseOf(each, 'f64', 'small'), contenders, budget));
  }
  await contenders.js.close?.();
  const found = ratios(rows, 'seq', 'js');
  return {
    problems: rows.flatMap(({ problems }) => problems),
    table: {
      titles: ['Kernel', 'JavaScript', 'seq', 'seq ÷ JavaScript'],
      labels: 1,
      rows: found.map(({ row, ratio }) => [
        row.kernel,
        formatTiming(row.times.js),
        formatTiming(row.times.seq),
        ratio.toFixed(2),
      ]),
    },
    targets: meanAndWorst('`seq` time against plain loops', found, '≤', 1.25),
  };
}

const withoutAtomics = kernel({
  ...(weightedBins as unknown as Kernel<{ n: number; keys: Int32Array; weights: Floats; bins: Floats }>),
  memferry: (policy, args) => () =>
    forall(policy, args.n, args, (i, { keys, weights, bins }) => {
      bins[keys[i]] += weights[i];
    }),
});

/** Float `atomic.add` on one thread, against the same launch with `+=`. */
export async function atomics({ budget }: Options): Promise<Findings> {
  const problems: Problem[] = [];
  const targets: Target[] = [];
  for (const [policy, goal] of Object.entries({ simd: 1.3, seq: 3 }) as ['simd' | 'seq', number][]) {
    const adding: Contender = {
      isRival: false,
      entries: (subject) => [() => memferryEntry(policy, { ...subject, kernel: withoutAtomics })],
    };
    const contenders = { atomic: memferry(policy), adding };
    const row = await measure(caseOf(weightedBins, 'f64', 'small'), contenders, { ...budget, warmMs: 200, turnMs: 30 });
    problems.push(...row.problems);
    const note = `${formatTiming(row.times.atomic)} against ${formatTiming(row.times.adding)}`;
    for (const { ratio } of ratios([row], 'atomic', 'adding')) {
      targets.push(ratioTarget(`Float \`atomic.add\` on \`${policy}\`, against \`+=\``, ratio, '≤', goal, note));
    }
  }
  return { problems, targets };
}

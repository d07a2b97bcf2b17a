// Sorting 4 million keys against the engine's own sort.

import { memferry } from '../contenders/memferry.ts';
import { plain } from '../contenders/plain.ts';
import { caseOf } from '../harness/case.ts';
import { measure } from '../harness/measure.ts';
import type { Options } from '../harness/options.ts';
import { sortKeys } from '../kernels/algorithm.ts';
import { formatTiming } from '../report/format.ts';
import { type Findings, ratios, ratioTarget } from '../report/results.ts';

/** Runs the section. */
export async function sorting({ budget }: Options): Promise<Findings> {
  const js = plain();
  const contenders = { js, threads: memferry('threads') };
  const row = await measure(caseOf(sortKeys, 'f32', 'large'), contenders, { ...budget, mostMs: 5 * budget.mostMs });
  await js.close?.();
  const what = '`sort` of 4 million f32 on `threads`, speed-up over `Float32Array.prototype.sort`';
  const note = `${formatTiming(row.times.threads)} against ${formatTiming(row.times.js)}`;
  return {
    problems: row.problems,
    targets: ratios([row], 'js', 'threads').map(({ ratio }) => ratioTarget(what, ratio, '≥', 5, note)),
  };
}

// The kernel table: every kernel, precision and size, on every contender.

import type { Contender } from '../contenders/contender.ts';
import { CONTENDERS } from '../contenders/index.ts';
import { caseOf } from '../harness/case.ts';
import { causeOf, measure } from '../harness/measure.ts';
import type { Options } from '../harness/options.ts';
import { progress } from '../harness/progress.ts';
import { GROUPS } from '../kernels/index.ts';
import type { Kernel, SizeName } from '../kernels/kernel.ts';
import type { Findings, Problem, Row } from '../report/results.ts';

/** The kernels that `--only` picks. */
export function chosenKernels({ wants }: Options): Kernel[] {
  return Object.entries(GROUPS).flatMap(([group, kernels]) =>
    kernels.filter(({ name }) => wants('kernels', group, name)),
  );
}

/** A quick run keeps one large kernel, to measure the memory's bandwidth. */
function sizesFor(kernel: Kernel, { sizes, quick }: Options): readonly SizeName[] {
  return sizes ?? (quick && kernel.name !== 'triad' ? ['small'] : ['small', 'large']);
}

/** Runs the section. */
export async function kernels(options: Options): Promise<Findings> {
  const contenders: Record<string, Contender> = {};
  const problems: Problem[] = [];
  for (const name of options.contenders) {
    progress(`starting ${name}`);
    try {
      contenders[name] = await CONTENDERS[name]();
    } catch (error) {
      problems.push({ what: name, cause: causeOf(error), fatal: false });
    }
  }
  const cases = chosenKernels(options).flatMap((kernel) =>
    options.types.flatMap((type) => sizesFor(kernel, options).map((size) => ({ kernel, type, size }))),
  );
  const rows: Row[] = [];
  try {
    for (const [k, { kernel, type, size }] of cases.entries()) {
      progress(`kernels ${k + 1}/${cases.length}: ${kernel.name} ${type} ${size}`);
      // A crash in the middle of the rounds costs one row, not the table.
      await measure(caseOf(kernel, type, size), contenders, options.budget).then(
        (row) => rows.push(row),
        (error) => problems.push({ what: `${kernel.name} ${type} ${size}`, cause: causeOf(error), fatal: true }),
      );
    }
  } finally {
    for (const contender of Object.values(contenders)) await contender.close?.();
  }
  const descriptions = Object.entries(contenders).map(([name, { description }]) => [name, description]);
  return { rows, problems, contenders: Object.fromEntries(descriptions) };
}

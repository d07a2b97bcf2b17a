// Runs the chosen sections and reports them. Start it with `npm run bench`; `--help` lists the options.

import { availableParallelism, cpus, totalmem, type } from 'node:os';
import { ResourceManager } from 'memferry';
import { closeNative } from './contenders/native.ts';
import { causeOf } from './harness/measure.ts';
import { type Options, parseOptions, usage } from './harness/options.ts';
import { clearProgress, progress } from './harness/progress.ts';
import { problemsOf, reportOf } from './report/blocks.ts';
import { writeDocs } from './report/docs.ts';
import type { Findings, Results } from './report/results.ts';
import { allocators } from './sections/allocators.ts';
import { auto } from './sections/auto.ts';
import { coldHeat } from './sections/cold-heat.ts';
import { compile } from './sections/compile.ts';
import { endurance } from './sections/endurance.ts';
import { finiteElements } from './sections/finite-elements.ts';
import { frames } from './sections/frames.ts';
import { doubles, fusion, handWritten } from './sections/gpu.ts';
import { hydro } from './sections/hydro.ts';
import { chosenKernels, kernels } from './sections/kernels.ts';
import { launchCost } from './sections/launch.ts';
import { chosenOrdinary, ordinary } from './sections/ordinary.ts';
import { atomics, sequential } from './sections/sequential.ts';
import { sorting } from './sections/sorting.ts';
import { stacks } from './sections/stacks.ts';
import { tealeaf } from './sections/tealeaf.ts';

const SECTIONS: Record<string, (options: Options) => Promise<Findings>> = {
  // This goes first, while the compiler is cold.
  launch: launchCost,
  seq: sequential,
  atomics,
  'cold-heat': coldHeat,
  tealeaf,
  hydro,
  'finite-elements': finiteElements,
  compile,
  endurance,
  kernels,
  sorting,
  auto,
  ordinary,
  wgsl: handWritten,
  doubles,
  fusion,
  frames,
  allocators,
  stacks,
};

function conditionsOf({ quick, source }: Options): string {
  const machine = `${cpus()[0]?.model}, ${availableParallelism()} cores, ${Math.round(totalmem() / 2 ** 30)} GiB`;
  const run = `${quick ? 'a quick' : 'a full'} run of the ${source ? 'source' : 'built package'}`;
  return `${machine}, ${type()} ${process.arch}, Node ${process.versions.node}; ${run}`;
}

function refuse(message: string): never {
  console.error(`${message}\n\n${usage(Object.keys(SECTIONS))}`);
  process.exit(2);
}

let options: Options;
try {
  options = parseOptions(process.argv.slice(2));
} catch (error) {
  refuse(causeOf(error));
}
if (options.help) {
  console.log(usage(Object.keys(SECTIONS)));
  process.exit(0);
}
const chosen = Object.keys(SECTIONS).filter((name) =>
  name === 'kernels'
    ? chosenKernels(options).length > 0
    : name === 'ordinary'
      ? chosenOrdinary(options).length > 0
      : options.wants(name),
);
if (chosen.length === 0) refuse('--only matches the whole name of no section, group or kernel.');

// The figures that say WebAssembly must be that, whatever the shell has set.
process.env.MEMFERRY_NATIVE = '0';
// Leaving through `exit` removes the temporary files.
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(130));

const results: Results = {};
for (const name of chosen) {
  progress(name);
  const start = performance.now();
  const findings = await SECTIONS[name](options).catch((error) => ({
    problems: [{ what: name, cause: causeOf(error), fatal: error?.name !== 'BackendUnavailableError' }],
  }));
  results[name] = {
    ...findings,
    conditions: conditionsOf(options),
    seconds: Math.round((performance.now() - start) / 1000),
  };
  // Written as it goes, so that an interrupted run keeps its finished sections.
  if (options.writeDocs) writeDocs({ [name]: results[name] });
  // Each section starts with empty pools and caches.
  await ResourceManager.getInstance().dispose();
  await closeNative();
}
clearProgress();

const failed = problemsOf(results).some(({ fatal }) => fatal);
// A peer's idle workers would keep the process alive.
process.stdout.write(options.json ? `${JSON.stringify(results, null, 2)}\n` : reportOf(results), () =>
  process.exit(failed ? 1 : 0),
);

// Loops written as ordinary JavaScript, on the user's own objects: each policy against the plain loop that it replaces.

import { isDeepStrictEqual } from 'node:util';
import { explain, forall, KernelError, ResourceManager } from 'memferry';
import { warmMemferry } from '../contenders/memferry.ts';
import { causeOf } from '../harness/measure.ts';
import type { Options } from '../harness/options.ts';
import { progress } from '../harness/progress.ts';
import { type Budget, rounds, type Timer, timerOf, warmUp } from '../harness/race.ts';
import { ORDINARY } from '../ordinary/index.ts';
import { argumentsOf, type OrdinaryKernel } from '../ordinary/kernel.ts';
import { formatTiming } from '../report/format.ts';
import { type Findings, geometricMean, type Problem, ratioTarget, type Target } from '../report/results.ts';

const POLICIES = ['seq', 'auto', 'simd', 'threads'] as const;
type Policy = (typeof POLICIES)[number];
type Loop = (args: object) => unknown;

const GOAL = 1.25;

let copies = 0;

/** V8 shares what it learns of types among functions of the same source, so each copy's source differs. */
function functionOf<F>(source: string): F {
  return new Function(`'use strict'; /* ${copies++} */ return ${source};`)();
}

/** The loop that the launch replaces: the arguments are taken apart once, and the body's block is the loop's. */
function plainLoopOf({ n, body }: OrdinaryKernel): Loop {
  const [, names, block] = /^\(i,\s*(\{.*?\})\)\s*=>\s*(\{.*\})$/s.exec(String(body)) as string[];
  const loop = functionOf<(n: number, args: object) => void>(
    `(n, ${names}) => { for (let i = 0; i < n; i++) ${block} }`,
  );
  return (args) => loop(n, args);
}

function dataOf(args: object): unknown[] {
  return Object.values(args).filter((value) => typeof value !== 'function');
}

/** Throws unless one run leaves new arguments exactly as the plain loop does. */
async function check(kernel: OrdinaryKernel, loop: Loop, expected: object): Promise<void> {
  const args = argumentsOf(kernel);
  await loop(args);
  if (!isDeepStrictEqual(dataOf(args), dataOf(expected))) throw new Error('wrong result');
}

interface Measured {
  readonly name: string;
  readonly plain: string;
  /** Each policy's time over the plain loop's. A policy that is not held to the target has no entry. */
  readonly ratios: Partial<Record<Policy, number | 'refused' | 'failed'>>;
}

async function measureKernel(kernel: OrdinaryKernel, budget: Budget, problems: Problem[]): Promise<Measured> {
  const { name, n } = kernel;
  const plain = plainLoopOf(kernel);
  const expected = argumentsOf(kernel);
  plainLoopOf(kernel)(expected);

  // All are timed on the same arguments, so that where those lie in memory favours none.
  const args = argumentsOf(kernel);
  const warm = async (loop: Loop) => {
    const timer = timerOf(() => loop(args));
    return { timer, each: await warmUp(timer, budget) };
  };
  const baseline = await warm(plain);
  const runners: { policy: Policy; timer: Timer; each: number }[] = [];
  const ratios: Measured['ratios'] = {};
  for (const policy of POLICIES) {
    if (policy === 'threads' && kernel.collides) continue;
    const body = functionOf<OrdinaryKernel['body']>(String(kernel.body));
    const launch: Loop = (given) => forall(policy, n, given, body);
    try {
      // Naming `simd` or `threads` for a body that compiles asks for the copies that it takes.
      if ((policy === 'simd' || policy === 'threads') && (await explain(policy, n, args, body)).compiled) continue;
      const runner = await warm(launch);
      // Checked when warm, by which time `auto` has made its choice.
      await check(kernel, launch, expected);
      runners.push({ policy, ...runner });
    } catch (error) {
      const isRefusal = error instanceof KernelError;
      ratios[policy] = isRefusal ? 'refused' : 'failed';
      problems.push({ what: `${policy} on ${name}`, cause: causeOf(error), fatal: !isRefusal });
    }
  }
  const [loop, ...timings] = await rounds([baseline, ...runners], budget);
  for (const [k, { policy }] of runners.entries()) ratios[policy] = timings[k].median / loop.median;
  return { name, plain: formatTiming(loop), ratios };
}

/** The worst ratio of the policy. A kernel that it did not run misses the target too. */
function targetOf(policy: Policy, measured: readonly Measured[]): Target[] {
  const held = measured.flatMap(({ name, ratios }) => (policy in ratios ? { name, ratio: ratios[policy] } : []));
  const timed = held.flatMap(({ name, ratio }) => (typeof ratio === 'number' ? { name, ratio } : []));
  if (held.length === 0) return [];
  const bodies = policy === 'seq' || policy === 'auto' ? 'ordinary JavaScript' : 'bodies that are not compiled';
  const what = `\`${policy}\` time against the plain loop on ${bodies}, worst case`;
  if (timed.length === 0) return [{ what, measured: 'none ran', goal: `≤ ${GOAL}×`, met: false }];
  const [worst] = timed.toSorted((a, b) => b.ratio - a.ratio);
  const met = timed.filter(({ ratio }) => ratio <= GOAL).length;
  const mean = geometricMean(timed.map(({ ratio }) => ratio)).toFixed(2);
  const note = `${worst.name}; ${met} of ${held.length} within the target, mean ${mean}×`;
  return [{ ...ratioTarget(what, worst.ratio, '≤', GOAL, note), met: met === held.length }];
}

/** The section's kernels that `--only` asks for. */
export function chosenOrdinary({ wants }: Options): OrdinaryKernel[] {
  return ORDINARY.filter(({ name }) => wants('ordinary', name));
}

/** Runs the section. */
export async function ordinary(options: Options): Promise<Findings> {
  for (const policy of POLICIES) await warmMemferry(policy);
  // Many of these bodies run as JavaScript, which is what is being measured.
  ResourceManager.getInstance().on('warning', () => {});
  const problems: Problem[] = [];
  const measured: Measured[] = [];
  for (const kernel of chosenOrdinary(options)) {
    progress(`ordinary: ${kernel.name}`);
    measured.push(await measureKernel(kernel, options.budget, problems));
  }
  const cell = (ratio: number | string = '') => (typeof ratio === 'number' ? ratio.toFixed(2) : ratio);
  return {
    problems,
    table: {
      titles: ['Kernel', 'Plain loop', ...POLICIES.map((policy) => `${policy} ÷ loop`)],
      labels: 1,
      rows: measured.map(({ name, plain, ratios }) => [name, plain, ...POLICIES.map((policy) => cell(ratios[policy]))]),
    },
    targets: POLICIES.flatMap((policy) => targetOf(policy, measured)),
  };
}

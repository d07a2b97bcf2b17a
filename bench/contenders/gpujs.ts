// gpu.js in its `webasm` mode, which has 32-bit floats only.

import gpujs from 'gpu.js';
import type { Case } from '../harness/case.ts';
import { timerOf } from '../harness/race.ts';
import type { Contender, Entry } from './contender.ts';
import { PROGRAMS } from './gpujs-kernels.ts';
import { answerFrom, versionOf } from './peer.ts';

type Mode = 'plain' | 'threaded' | 'pipeline';
type Nested = Float32Array | Nested[];
type Step = (...inputs: unknown[]) => unknown;

/**
 * Every call copies its arrays in and out, which the other contenders are spared. A pipeline repeats the work until
 * it has this many steps for one such copy, and its time is divided by the repeats.
 */
const STEPS = 4;

function flatten(nested: Nested, length: number): Float32Array {
  const flat = new Float32Array(length);
  let at = 0;
  for (const row of [nested as unknown[]].flat(2) as unknown as Float32Array[]) {
    flat.set(row, at);
    at += row.length;
  }
  return flat;
}

function entry(subject: Case, mode: Mode): Entry {
  const { data, kernel, expected } = subject;
  const { inputs: names, bodies, rank = 1 } = PROGRAMS[kernel.name];
  const constants = Object.fromEntries(Object.entries(data).filter(([, value]) => typeof value === 'number'));
  const { n, sweeps } = constants as Record<string, number>;
  const { length } = expected[kernel.outputs[0]];
  const output = rank === 1 ? [length] : Array<number>(rank).fill(n);
  const inputs = names.map((name) => {
    // Its types leave out the typed arrays that it takes.
    const values = new Float32Array(data[name.toLowerCase()] as Float32Array) as unknown as number[];
    if (name === 'u') return new gpujs.Input(values, output);
    return name === name.toUpperCase() ? new gpujs.Input(values, [n, n]) : values;
  });
  const gpu = new gpujs.GPU({ mode: 'webasm' });
  const settings = { output, constants, asyncMode: mode === 'threaded', loopMaxIterations: 10_000 };
  const kernels = bodies.map((body) => gpu.createKernel(`function (${names}) { ${body} }` as never, settings as never));
  const steps = kernels as unknown as Step[];

  const once = (...given: unknown[]): unknown[] => {
    let results = steps.map((step) => step(...given));
    for (let sweep = 1; sweep < sweeps; sweep++) results = [steps[0](results[0])];
    return results;
  };
  const repeats = Math.ceil(STEPS / (sweeps ?? 1));
  const plan = (...handles: unknown[]): unknown[] => {
    for (let repeat = 1; repeat < repeats; repeat++) once(...handles);
    return once(...handles);
  };
  // A pipeline gets as many inputs as its function declares.
  Object.defineProperty(plan, 'length', { value: inputs.length });
  const pipeline = mode === 'pipeline' ? gpu.createPipeline(plan) : undefined;
  const run = () =>
    pipeline ? (pipeline as Step)(...inputs) : mode === 'threaded' ? Promise.all(once(...inputs)) : once(...inputs);
  const timer = timerOf(run);
  return {
    mode,
    async first() {
      const results = (await run()) as Nested[];
      // It falls back to JavaScript without failing.
      const fallback = pipeline
        ? pipeline.fallbackReason
        : kernels.map((made) => made.kernel.fallbackReason).find(Boolean);
      if (fallback) throw new Error(`it left its Wasm path: ${fallback}`);
      return answerFrom(
        subject,
        results.map((result) => flatten(result, length)),
      );
    },
    timer: async (times, untimed) => (await timer(times, untimed)) / (pipeline ? repeats : 1),
    close: () => gpu.destroy(),
  };
}

/** Starts it. */
export function gpuJs(): Contender {
  return {
    description: `${versionOf('gpu.js')}, \`webasm\`; the fastest of a plain kernel, a threaded one and a pipeline`,
    isRival: true,
    entries(subject) {
      if (subject.type !== 'f32' || !(subject.kernel.name in PROGRAMS)) return [];
      // On large arrays the copies rule out single calls.
      const calls: Mode[] = subject.size === 'large' || subject.data.sweeps ? [] : ['plain', 'threaded'];
      return [...calls, 'pipeline' as const].map((mode) => () => entry(subject, mode));
    },
  };
}

// `scan`: checks its arguments and picks the form that suits the policy.

import type { Runtime } from '../../strategies/runtime/runtime.ts';
import { threadCount, threadsObstacle } from '../backends/threads/availability.ts';
import { checkFields } from '../call/check.ts';
import type { Settings } from '../call/policy.ts';
import type { Reducer } from '../call/reductions.ts';
import { Launcher } from '../launch/launcher.ts';
import { checkSameLength, flag, type Given, isBig, isHalf, overlapOf } from './arrays.ts';
import { type Batch, runForms } from './batch.ts';
import { scanOnCpu } from './scan-cpu.ts';
import { scanOnGpu } from './scan-gpu.ts';
import { operatorOf } from './scan-operator.ts';

/** The options of `scan`, for arrays whose elements are `Element`s. */
export interface ScanOptions<Element = number> {
  /** How elements are combined. The default is `'sum'`. */
  readonly op?: 'sum' | 'min' | 'max' | Reducer<Element> | undefined;
  /** Leaves each element out of its own result, so that the first result is the identity. */
  readonly exclusive?: boolean | undefined;
}

/** The parallel form reads the input twice, so it takes this many elements to pay, and `auto` wants this many threads. */
const LEAST_THREADS = 3;
const LEAST_PARALLEL = 2 ** 17;

function setFirst(i: number, { output, first }: { output: Float64Array; first: number }): void {
  output[i] = first;
}

/** Whether a scan on the CPU takes the form whose blocks run at the same time. */
export function isParallel(runtime: Runtime, settings: Settings, length: number): boolean {
  if (length < LEAST_PARALLEL) return false;
  const named = runtime.part(Launcher).backends.named(settings.backend);
  if (named !== undefined) return named.concurrent;
  return threadsObstacle() === undefined && threadCount(runtime, settings) >= LEAST_THREADS;
}

/** Starts a scan. It returns a promise only if the work has to wait, and may throw at once. */
export function runScan(runtime: Runtime, settings: Settings, input: Given, output: Given, options: unknown): unknown {
  checkFields(options, "scan's options argument", ['op', 'exclusive']);
  const { op = 'sum', exclusive: asked } = options as ScanOptions;
  const exclusive = flag('scan', 'exclusive', asked);
  const operator = operatorOf(op, input.type, output.type);
  checkSameLength('scan', input, output);
  if (overlapOf(input, output) === 'partial') {
    throw new RangeError(
      'The input and output of scan partly overlap. Pass the same array as both to scan in place, or arrays that lie apart.',
    );
  }
  const arrays = [input, output];

  const parallel = isParallel(runtime, settings, input.length);
  const finish = (batch: Batch): void => {
    const { first, initial } = operator;
    if (exclusive && !Object.is(first, initial)) batch.forall(1, { output: output.array, first }, setFirst);
  };
  const policy = arrays.some(({ type }) => isBig(type) || isHalf(type)) ? { ...settings, trusted: true } : settings;
  return runForms(runtime, policy, {
    name: 'scan',
    arrays,
    computed: arrays,
    parallel,
    cpu(batch) {
      scanOnCpu(batch, input.array, output.array, operator, exclusive, parallel);
      finish(batch);
    },
    gpu(batch) {
      const inDoubles = settings.numerics.precision === 'f64' || arrays.some(({ type }) => type === Float64Array);
      const gpuType = inDoubles ? operator.cpuType : operator.gpuType;
      scanOnGpu(batch, input.array, output.array, { ...operator, gpuType }, exclusive);
      finish(batch);
    },
  });
}

// `scan` of a body: keep each iteration's value in a temporary, scan that in place, and hand each result to the store.

import type { TypedArrayConstructor } from '../../managed/elements/element-types.ts';
import { describeValue } from '../../resources/format.ts';
import type { Runtime } from '../../strategies/runtime/runtime.ts';
import { wholeNumber } from '../call/check.ts';
import { checkCall, forallHeader, type Loop, loopOf, reduceHeader } from '../call/loop.ts';
import { numericsOf, purposeOf, type Settings } from '../call/policy.ts';
import { forallSignature } from '../call/reductions.ts';
import type { AnyFunction } from '../compiler/program.ts';
import { Launcher } from '../launch/launcher.ts';
import type { Results } from '../launch/monitor.ts';
import { type Batch, runForms } from './batch.ts';
import { isParallel } from './scan.ts';
import { scanOnCpu } from './scan-cpu.ts';
import { scanOnGpu } from './scan-gpu.ts';
import { operatorOf } from './scan-operator.ts';

/** A checked call. */
export interface BodyScan {
  readonly count: number;
  readonly args: object;
  readonly op: unknown;
  readonly value: AnyFunction;
  readonly store: AnyFunction;
  /** The two bodies as loops of their own, which never run. They say which arrays are used. */
  readonly loops: readonly Loop[];
}

/** The user's arguments keep their names, in errors too, and ours go beside them. */
interface Arguments {
  scan$: {
    count: number;
    value: (i: number, args: Arguments) => number;
    store: (i: number, before: number, args: Arguments) => void;
    /** One for each iteration, and then one for the total. */
    results: Float64Array;
  };
}

function keepValue(i: number, args: Arguments): void {
  const { results, value } = args.scan$;
  results[i] = +value(i, args);
}

function storeResult(i: number, args: Arguments): void {
  const { results, store } = args.scan$;
  store(i, results[i], args);
}

function readTotal(_: number, { scan$ }: Arguments): number {
  return scan$.results[scan$.count];
}

/** Never runs. The compiler's types for these say what a value is, and whether any partial sum could pass 32 bits. */
function probe(i: number, args: Arguments): { one: number; all: number } {
  const { count, value } = args.scan$;
  const one = +value(i, args);
  return { one, all: one * count };
}

/** Checks a call, and both its bodies. */
export function bodyScanOf(count: unknown, args: unknown, op: unknown, value: unknown, store: unknown): BodyScan {
  wholeNumber(count, 'The count of a scan', 0, 2 ** 31 - 2);
  if (typeof value !== 'function' || typeof store !== 'function') {
    throw new TypeError(
      'A scan of a body takes a policy, a count, the arguments, an op and two functions, (i, args) => value and ' +
        `(i, before, args) => { … }, but its last two were ${describeValue(value)} and ${describeValue(store)}.`,
    );
  }
  checkCall(args, value);
  operatorOf(op, Float64Array, Float64Array);
  const { schedule } = forallHeader(count);
  const purpose = purposeOf({ backend: 'seq', numerics: numericsOf(undefined, false) });
  const loops = [
    loopOf(reduceHeader(count, 'sum', args), args, value, purpose),
    loopOf({ schedule, signature: forallSignature(2) }, args, store, purpose),
  ];
  return { count: count as number, args: args as object, op, value, store: store as AnyFunction, loops };
}

/** Starts the scan, whose total is the last of the results. It returns a promise only if it has to wait, and may throw at once. */
export function runBodyScan(runtime: Runtime, settings: Settings, scan: BodyScan): Results {
  const { count, op } = scan;
  const addLoops = (batch: Batch, type: TypedArrayConstructor, onGpu: boolean): void => {
    const results = batch.temporary(type, count + 1, 'scan values');
    const args = argumentsOf(scan, results);
    const operator = operatorOf(op, type, type);
    batch.forall(count, args, keepValue);
    if (onGpu) scanOnGpu(batch, results, results, { ...operator, gpuType: type }, true);
    else scanOnCpu(batch, results, results, operator, true, isParallel(runtime, settings, count));
    batch.forall(count, args, storeResult);
    batch.result(args, readTotal);
  };
  return runForms(runtime, settings, {
    name: 'scan',
    arrays: [],
    computed: [],
    parallel: settings.independent,
    cpu: (batch) => addLoops(batch, Float64Array, false),
    gpu: (batch) => addLoops(batch, typeOnGpu(runtime, settings, scan), true),
  });
}

function argumentsOf({ args, count, value, store }: BodyScan, results: unknown): object {
  return Object.setPrototypeOf({ ...args, scan$: { count, value, store, results } }, Object.getPrototypeOf(args));
}

/** The narrowest type that holds the partial results. Whole numbers stay exact, as doubles if need be. */
function typeOnGpu(runtime: Runtime, settings: Settings, scan: BodyScan): TypedArrayConstructor {
  const { cache, backends } = runtime.part(Launcher);
  const header = reduceHeader(Math.max(scan.count, 1), { one: 'sum', all: 'sum' }, scan.args);
  const [step] = cache.prepare(backends.gpu, settings, [
    loopOf(header, argumentsOf(scan, undefined), probe, purposeOf(settings, true)),
  ]).steps;
  const [one, all] = step?.plan.variant?.kernel.reductions.map(({ values }) => values[0].type) ?? [];
  if (one === 'f32') return Float32Array;
  return scan.op === 'sum' && all === 'i32' ? Int32Array : Float64Array;
}

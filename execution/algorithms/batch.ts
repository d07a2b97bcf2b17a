// Collects an algorithm's loops and temporaries, and runs them as one launch.

import { temporary } from '../../managed/arrays/create.ts';
import type { ManagedArray } from '../../managed/arrays/managed-array.ts';
import { operandOf } from '../../managed/arrays/operand.ts';
import type { TypedArray, TypedArrayConstructor } from '../../managed/elements/element-types.ts';
import { wholeFootprint } from '../../managed/elements/footprint.ts';
import type { Runtime } from '../../strategies/runtime/runtime.ts';
import { fitToGpu } from '../auto/gpu-fit.ts';
import type { Team } from '../body/team.ts';
import { forallHeader, type Loop, type LoopHeader, launchHeader, loopOf, reduceHeader } from '../call/loop.ts';
import { numericsOf, purposeOf, type Settings } from '../call/policy.ts';
import type { TeamShape } from '../call/team-shape.ts';
import type { Purpose } from '../compiler/program.ts';
import { Launcher } from '../launch/launcher.ts';
import type { Results } from '../launch/monitor.ts';
import { type AnyArray, bytesOf, checkFitsGpu, type Given } from './arrays.ts';

/** Below this many elements, fetching the data costs less than waiting for a chain of dispatches. */
const LEAST_FOR_GPU = 2 ** 16;

/** Loops that take effect in the order they were added. */
export class Batch {
  readonly loops: Loop[] = [];
  readonly #runtime: Runtime;
  readonly #purpose: Purpose;
  readonly #temporaries: ManagedArray[] = [];
  /** The last launch's, which the next often shares. */
  #teams: { readonly shape: TeamShape; readonly header: LoopHeader } | undefined;

  constructor(runtime: Runtime, purpose: Purpose) {
    this.#purpose = purpose;
    this.#runtime = runtime;
  }

  /** Zeros from the default pools, which go back when the batch has run. */
  temporary<T extends TypedArray>(type: TypedArrayConstructor<T>, length: number, label: string): ManagedArray<T> {
    const array = temporary(this.#runtime, type, length, label);
    this.#temporaries.push(array);
    return array;
  }

  /** Adds a `forall`. `fills` is an array that it stores every element of, whose old values then need not move. */
  forall(count: number, args: object, body: (index: number, args: never) => void, fills?: AnyArray): void {
    this.loops.push(loopOf(forallHeader(count), args, body, this.#purpose, fills && operandOf(fills)));
  }

  /** Adds a `launch`, with `fills` as for `forall`. */
  launch(shape: TeamShape, args: object, body: (team: Team, args: never) => void, fills?: AnyArray): void {
    if (this.#teams?.shape !== shape) this.#teams = { shape, header: launchHeader(shape, args) };
    this.loops.push(loopOf(this.#teams.header, args, body, this.#purpose, fills && operandOf(fills)));
  }

  /** Adds a loop of one iteration, whose result is what `body` returns. */
  result(args: object, body: (index: number, args: never) => number): void {
    this.loops.push(loopOf(reduceHeader(1, 'max', args), args, body, this.#purpose));
  }

  /** Frees the temporaries, after any work that has been called on them. */
  close(): void {
    for (const array of this.#temporaries) array.free();
  }
}

/** An algorithm in its two forms. */
export interface Forms {
  readonly name: string;
  /** The user's arrays, unless a body of the user's decides which are used. */
  readonly arrays: readonly Given[];
  /** Those whose elements it computes with, and does not only move. */
  readonly computed: readonly Given[];
  /** Whether the iterations of each loop of the CPU's form may run in any order. */
  readonly parallel: boolean;
  cpu(batch: Batch): void;
  gpu(batch: Batch): void;
}

/** Runs the form that suits the policy. It returns a promise only if the work has to wait, and may throw at once. */
export function runForms(runtime: Runtime, policy: Settings, forms: Forms): Results {
  const launcher = runtime.part(Launcher);
  const named = launcher.backends.named(policy.backend);
  if (named?.onDevice) for (const array of forms.computed) checkFitsGpu(forms.name, array);
  const build = <T>(form: 'cpu' | 'gpu', use: (settings: Settings, loops: Loop[]) => T): T => {
    // The loops here count blocks, so a chunk that was meant as elements would hand them all to one thread.
    const settings = { ...policy, label: policy.label ?? forms.name, independent: forms.parallel, chunk: undefined };
    // The CPU's form keeps its running totals in 64 bits, which also keeps `auto` from trying it on the GPU.
    if (form === 'cpu') settings.numerics = numericsOf('f64', false);
    else settings.backend = launcher.backends.gpu.name;
    const batch = new Batch(runtime, purposeOf(settings, form === 'gpu'));
    try {
      // An empty launch still reports a back end that is missing, and a manager that is disposed.
      if (forms.arrays[0]?.length === 0) batch.forall(0, {}, () => {});
      else forms[form](batch);
      return use(settings, batch.loops);
    } finally {
      batch.close();
    }
  };
  const fitsGpu = (settings: Settings, loops: Loop[]): boolean =>
    typeof fitToGpu(launcher, settings, loops) !== 'string';
  const onGpu = named?.onDevice ?? (isOnGpu(launcher, forms) && build('gpu', fitsGpu));
  return build(onGpu ? 'gpu' : 'cpu', (settings, loops) => launcher.submit(settings, loops));
}

/** These algorithms do too little with each byte to repay a transfer, so `auto` runs them where the data is. */
function isOnGpu({ runtime, residency }: Launcher, { arrays }: Forms): boolean {
  if (runtime.gpu.current?.isFallbackAdapter !== false) return false;
  if (arrays.some(({ type, length }) => length < LEAST_FOR_GPU || bytesOf(type) === 8)) return false;
  const operands = arrays.map(({ operand }) => operand);
  const footprints = arrays.map(({ length }) => wholeFootprint(length, true, false));
  return residency.bytesToMove('gpu', operands, footprints) < residency.bytesToMove('shared', operands, footprints);
}

// What a launch would do, without doing it.

import { KernelError } from '../../resources/errors.ts';
import { type Loop, loopOf } from '../call/loop.ts';
import type { BackendName, Settings } from '../call/policy.ts';
import { reduceSignature } from '../call/reductions.ts';
import type { Purpose } from '../compiler/program.ts';
import { scheduleOfBox } from '../ranges/schedule.ts';
import type { Launcher } from './launcher.ts';
import { certainFaultOf } from './prepared.ts';

/** What a launch would do. */
export interface Explanation {
  /** The back end that would run it: for `auto`, its choice. */
  readonly backend: BackendName;
  /** False where the body would run as JavaScript. */
  readonly compiled: boolean;
  /** Whether the CPU's code uses vectors. Always false on `seq` and `gpu`. */
  readonly vectorized: boolean;
  /** Whether it would run native code now: see `rm.enableNative`. */
  readonly native: boolean;
  /** The width in which floats are computed: `f64` is JavaScript's own. */
  readonly precision: 'f32' | 'f64';
  /** Why, in sentences for a person. */
  readonly reason: string;
  /** The arrays that the body may read, by their paths in the arguments. */
  readonly reads: string[];
  /** The arrays that the body may write. */
  readonly writes: string[];
  /** The code that would run: a WebAssembly listing, C, WGSL, or the body's own source. */
  readonly source: string;
}

/** An empty launch has no code of its own, so it is explained as one of this many iterations on each axis. */
const SAMPLE_COUNT = 16;

/** Throws the `KernelError` that the launch would. It needs no device and no workers. */
export async function explainLoop(launcher: Launcher, settings: Settings, given: Loop): Promise<Explanation> {
  const isEmpty = given.schedule.count === 0;
  const {
    prepared,
    loops,
    reason: whyChosen,
  } = launcher.choose(settings, [isEmpty ? withSampleRange(given) : given], false);
  const [loop] = loops;
  const { backend, steps, obstacles } = prepared;
  const { program } = loop.resolved;
  const variants = [...new Set(steps.flatMap(({ plan }) => plan.variant ?? []))];
  const {
    source = program.source,
    vectorized = false,
    native = false,
    reason,
  } = await backend.describe(variants, loop, settings);
  const precision = variants.some((variant) => variant.precision === 'f32') ? 'f32' : 'f64';
  const isScript = variants.length === 0 && !backend.verbatim;
  const obstacle = isScript ? obstacles[0] : undefined;
  const sentences = [
    isEmpty && 'The range is empty, so nothing would run.',
    whyChosen?.(),
    isScript && `It runs as JavaScript, ${obstacle ? `because ${obstacle.reason}` : 'with its accesses checked'}.`,
    reason,
    precision === 'f32' ? 'Floats are computed in 32 bits.' : 'Floats are computed in 64 bits, as in JavaScript.',
    !isEmpty && certainFaultOf(prepared, settings, [loop])?.message,
  ];
  return {
    backend: backend.name,
    compiled: variants.length > 0,
    vectorized,
    native,
    precision,
    reason:
      sentences.filter(Boolean).join(' ') +
      (obstacle?.excerpt ? `\n${obstacle.excerpt}\n${obstacle.advice ?? ''}` : ''),
    reads: [...new Set(program.arrays.filter((use) => use.reads).map((use) => use.name))],
    writes: [...new Set(program.arrays.filter((use) => use.writes).map((use) => use.name))],
    source,
  };
}

/** A `forall` body that stores nothing and returns a number does nothing. It can only be meant for a `reduce`. */
export function asSum({ schedule, body, args, resolved }: Loop, purpose: Purpose): Loop | undefined {
  if (resolved.program.arrays.some((use) => use.writes)) return undefined;
  try {
    const sum = loopOf({ schedule, signature: reduceSignature(schedule.rank, 'sum') }, args, body, purpose);
    return sum.resolved.program.kernel === undefined && !sum.isDeferred ? undefined : sum;
  } catch (error) {
    if (error instanceof KernelError) return undefined;
    throw error;
  }
}

function withSampleRange(loop: Loop): Loop {
  const axes = Array.from({ length: loop.schedule.rank }, () => ({ begin: 0, step: 1, count: SAMPLE_COUNT }));
  return { ...loop, schedule: scheduleOfBox(axes, [...axes.keys()]) };
}

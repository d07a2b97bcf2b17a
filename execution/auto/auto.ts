// The `auto` policy: which back ends may run a launch, and which of them is expected to finish first.

import { Region } from '../../managed/coherence/region.ts';
import type { Target } from '../../managed/residency/needs.ts';
import { formatBytes } from '../../resources/format.ts';
import { canGenerateCode } from '../../resources/realm.ts';
import type { Backend } from '../backends/backend.ts';
import { threadCount } from '../backends/threads/availability.ts';
import { type Loop, withScript } from '../call/loop.ts';
import type { Settings } from '../call/policy.ts';
import type { Program } from '../compiler/program.ts';
import type { Launcher } from '../launch/launcher.ts';
import type { Observer } from '../launch/monitor.ts';
import type { PreparedLaunch } from '../launch/prepared.ts';
import { fitToGpu } from './gpu-fit.ts';
import { type Candidate, History, totalOf } from './history.ts';
import { type Model, modelOf } from './model.ts';

/** A launch, prepared for the back end that will run it. The rest is set where `auto` has weighed its rivals. */
export interface Choice {
  readonly prepared: PreparedLaunch;
  /** The loops that it was prepared for. */
  readonly loops: readonly Loop[];
  readonly observe: Observer | undefined;
  /** Why, in sentences. */
  readonly reason: (() => string) | undefined;
}

interface Option extends Candidate {
  readonly bytes: number;
  readonly timed: boolean;
}

/** One call, with its loops as planned for `simd`, which says what they cost and whether their iterations collide. */
interface Call {
  readonly settings: Settings;
  readonly loops: readonly Loop[];
  readonly base: PreparedLaunch;
  /** A sentence for each back end that is out of the running. */
  readonly excluded: string[];
}

/** Below this, a timing mostly shows which path the engine has optimised so far, and the model is the better guide. */
const TINY = 0.006;

/**
 * From this many milliseconds on, `threads` is never much slower than one thread, as the caller takes part. A
 * timing that says otherwise caught the workers asleep, and acting on it would keep them so.
 */
const WORTH_SHARING = 0.3;

/** A managed array stays where it was moved, so a kernel that keeps being launched spreads the move over this many. */
const REUSE = 4;

/** A copy may take this many times as long as the model says. */
const COPY_UNCERTAINTY = 4;

/** A back end that takes this many times longer than expected may be cold, and gets this many times its warm-up. */
const COLD = 2;
const PATIENCE = 10;

/** One manager's choices, and the timings behind them. */
export class Auto {
  readonly #launcher: Launcher;
  readonly #histories = new WeakMap<Program, Map<number, History>>();

  constructor(launcher: Launcher) {
    this.#launcher = launcher;
  }

  /** Unless `willRun`, this leaves no trace and always gives the best back end, never a rival on trial. */
  choose(settings: Settings, loops: readonly Loop[], willRun: boolean, failed?: Backend): Choice {
    const { cache, backends } = this.#launcher;
    const base = cache.prepare(backends.simd, settings, loops);
    const history = this.#historyOf(base, loops);
    const held = willRun ? history.stillHeld() : undefined;
    if (held !== undefined && (!held.concurrent || mayOverlap(base, settings, loops))) {
      const isReady = held === base.backend && base.scripts === undefined;
      const choice = isReady
        ? { prepared: base, loops, observe: undefined, reason: undefined }
        : this.#launcher.prepare(held, settings, loops);
      if (held.unavailable?.(choice.prepared) === undefined) return choice;
    }
    return this.#weigh({ settings, loops, base, excluded: [] }, history, willRun, failed);
  }

  #weigh(call: Call, history: History, willRun: boolean, failed: Backend | undefined): Choice {
    const { runtime, backends } = this.#launcher;
    const { settings, loops, base, excluded } = call;
    const eligible = this.#eligible(call).filter((backend) => backend !== failed);
    const iterations = Math.max(1, base.iterations);
    const plainArrays = new Set(loops.flatMap(({ operands }) => operands).filter((one) => !(one instanceof Region)))
      .size;
    const model = modelOf(base, iterations, plainArrays, threadCount(runtime, settings));
    const bytes = this.#bytesToMove(call, eligible);
    const estimate = (known?: History): Option[] => {
      const options = estimates(eligible, bytes, model, iterations, plainArrays === 0 ? REUSE : 1, known);
      // The workers leave such short work to the calling thread, so they could only look better by chance.
      if (options.some(({ running }) => running < model.rates.threads.fixed)) return without(options, backends.threads);
      const [alone, shared] = [backends.simd, backends.threads].map((one) =>
        options.find(({ backend }) => backend === one),
      );
      const isLong = alone && shared && alone.running > WORTH_SHARING && alone.bytes >= shared.bytes;
      // A rival that is far quicker shows that the timing of `simd` was disturbed.
      const isSure = options.every(({ running }) => running > (WORTH_SHARING * model.rates.threads.share) / 2);
      return isLong && isSure ? without(options, backends.simd) : options;
    };
    const modelled = model.isBounded && model.effort < TINY ? estimate() : undefined;
    const isTiny = modelled !== undefined && totalOf(modelled[0]) < TINY;
    const options = isTiny ? modelled : estimate(history);
    if (eligible.includes(backends.simd) && !options.some(({ backend }) => backend === backends.simd)) {
      excluded.push('Not simd: work this long is always shared out.');
    }
    const chosen = (willRun && !isTiny ? history.rival(options) : undefined) ?? options[0];
    const { backend } = chosen;
    if (willRun && chosen === options[0]) {
      const isKnown = isTiny || (chosen.timed && !backend.onDevice);
      history.settle(chosen, isKnown ? 'known' : model.rates[backend.name].warmUp > 0 ? 'warming' : 'unknown');
    }
    const observe = (milliseconds: number): void => {
      // The cost of a byte is only a guess, so it may not explain away all of what was measured.
      const { byte, warmUp } = model.rates[backend.name];
      const running = Math.max(milliseconds - chosen.bytes * byte, milliseconds / 8);
      // Where only JavaScript spares the copies, giving up on it before it is optimised would cost every later launch.
      const looksCold = plainArrays > 0 && !chosen.timed && running > COLD * chosen.running;
      history.record(backend, milliseconds, running / iterations, looksCold ? PATIENCE * warmUp : warmUp);
    };
    const reason = (): string => reasonOf(options, base.iterations, excluded);
    const choice = this.#launcher.prepare(backend, settings, loops);
    return { prepared: choice.prepared, loops: choice.loops, observe, reason };
  }

  #historyOf({ steps, iterations }: PreparedLaunch, loops: readonly Loop[]): History {
    const { program } = loops[0].resolved;
    let bySize = this.#histories.get(program);
    if (bySize === undefined) {
      bySize = new Map();
      this.#histories.set(program, bySize);
    }
    // Sizes and costs within a factor of two share timings. Plain arrays are copied at every launch, so they do not.
    let key = (octave(iterations) << 8) | (octave(steps[0]?.plan.cost ?? 0) << 2) | (loops.length > 1 ? 2 : 0);
    for (const { operands } of loops) for (const operand of operands) if (!(operand instanceof Region)) key |= 1;
    let history = bySize.get(key);
    if (history === undefined) {
      history = new History();
      bySize.set(key, history);
    }
    return history;
  }

  /** The back ends that give the sequential answer. The first wins a tie. */
  #eligible({ settings, loops, base, excluded }: Call): Backend[] {
    const { runtime, backends } = this.#launcher;
    const eligible: Backend[] = [];
    const consider = (backend: Backend, obstacle: string | undefined): void => {
      if (obstacle === undefined) eligible.push(backend);
      else excluded.push(`Not ${backend.name}: ${obstacle}.`);
    };
    const { simd, threads, checkedSeq, gpu } = backends;
    const isCompiled = base.steps.some(({ plan }) => plan.variant !== undefined);
    if (isCompiled) consider(simd, simd.unavailable(base) && 'WebAssembly cannot run here');
    const scriptObstacle =
      eligible.length > 0 && !this.#isCheckedAsScript(base, loops)
        ? 'only compiled code can check all its indices'
        : undefined;
    if (!mayOverlap(base, settings, loops)) {
      const independence = base.independence(loops);
      const how = independence.kind === 'collides' ? 'collide' : 'are not proved independent';
      excluded.push(`Not threads or gpu: the iterations ${how} (${'reason' in independence && independence.reason}).`);
      consider(checkedSeq, scriptObstacle);
      return eligible;
    }
    const isAlone = threadCount(runtime, settings) < 2;
    const threadsObstacle = threads.unavailable(base)
      ? 'workers cannot run here'
      : isAlone
        ? 'there is only one'
        : undefined;
    if (isCompiled) consider(threads, threadsObstacle);
    consider(checkedSeq, scriptObstacle);
    const onGpu = fitToGpu(this.#launcher, settings, loops);
    consider(gpu, typeof onGpu === 'string' ? onGpu : undefined);
    return eligible;
  }

  #isCheckedAsScript(base: PreparedLaunch, loops: readonly Loop[]): boolean {
    if (base.trusted || base.steps.every(({ plan }) => plan.inBounds)) return true;
    return (
      canGenerateCode() &&
      loops.every((loop) => loop.resolved.program.reach ?? withScript(loop).script?.program.reach?.checksAll)
    );
  }

  /** For each back end. Every plan of a loop has much the same footprints, and a list's indices move only once. */
  #bytesToMove({ base, loops }: Call, eligible: readonly Backend[]): number[] {
    const claims = base.sources.flatMap(({ loop, slot }, at) =>
      slot < 0 ? [] : [{ at, operand: loops[loop].operands[slot] }],
    );
    const [operands, footprints] = [claims.map(({ operand }) => operand), claims.map(({ at }) => base.footprints[at])];
    const bytes = new Map<Target, number>();
    return eligible.map(({ space }) => {
      if (!bytes.has(space)) bytes.set(space, this.#launcher.residency.bytesToMove(space, operands, footprints));
      return bytes.get(space) as number;
    });
  }
}

/** Best first. Without a history, from the model alone. */
function estimates(
  eligible: readonly Backend[],
  bytes: readonly number[],
  { effort: modelled, rates }: Model,
  iterations: number,
  reuse: number,
  history: History | undefined,
): Option[] {
  // A timing says more about the effort than the planner's count of operations does, and disturbances only add to it.
  const efforts = eligible.flatMap((backend, k) => {
    const seen = history?.seen(backend);
    if (seen === undefined || backend.onDevice) return [];
    const { fixed, share, byte } = rates[backend.name];
    const running = Math.max(0, seen * iterations - fixed);
    // Copies that are slower than was guessed must not pass for effort, or the back end that needs none is never tried.
    return running < COPY_UNCERTAINTY * byte * bytes[k] ? Math.min(modelled, running / share) : running / share;
  });
  const effort = efforts.length === 0 ? modelled : Math.min(...efforts);
  const isRepeated = eligible.some((backend) => history?.seen(backend) !== undefined);
  const options = eligible.map((backend, k): Option => {
    const { fixed, share, byte } = rates[backend.name];
    const seen = history?.seen(backend);
    const running = seen === undefined ? fixed + share * effort : seen * iterations;
    const moving = (bytes[k] * byte) / (isRepeated ? reuse : 1);
    return { backend, running, moving, bytes: bytes[k], timed: seen !== undefined };
  });
  return options.sort((a, b) => totalOf(a) - totalOf(b));
}

function without(options: readonly Option[], needless: Backend): Option[] {
  return options.filter(({ backend }) => backend !== needless);
}

function octave(size: number): number {
  return size < 2 ** 31 ? Math.clz32(size) : 0;
}

function mayOverlap(base: PreparedLaunch, settings: Settings, loops: readonly Loop[]): boolean {
  const { kind } = base.independence(loops);
  return kind === 'independent' || (kind === 'unknown' && settings.independent);
}

function reasonOf(options: readonly Option[], iterations: number, excluded: readonly string[]): string {
  const times = options.map((option) => {
    const total = totalOf(option);
    const time = total < 1 ? `${Number((total * 1000).toPrecision(2))} µs` : `${Number(total.toPrecision(2))} ms`;
    const moves = option.bytes === 0 ? '' : `, moving ${formatBytes(option.bytes)}`;
    return `${option.backend.name} ${time} (${option.timed ? 'timed' : 'estimated'}${moves})`;
  });
  const chosen = `auto expects ${options[0].backend.name} to finish ${iterations} iterations first: ${times.join(', ')}.`;
  return [chosen, ...excluded].join(' ');
}

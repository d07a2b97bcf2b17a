// The `auto` policy: which back ends may run a launch, and which of them is expected to finish first.

import { Region } from '../../managed/region.ts';
import { formatBytes } from '../../resources/format.ts';
import { threadCount, threadsObstacle } from '../backends/threads/availability.ts';
import type { Program } from '../compiler/program.ts';
import type { Decision } from '../launcher.ts';
import type { Loop } from '../loop.ts';
import type { Engines } from '../pipeline/engines.ts';
import { independenceOf } from '../pipeline/refusals.ts';
import { spaceOf } from '../pipeline/run.ts';
import { Work } from '../pipeline/work.ts';
import type { BackendName, Settings } from '../policy.ts';
import { gpuWorkOrObstacle } from './gpu-fit.ts';
import { type Candidate, History, totalOf } from './history.ts';
import { BYTE_ON_CPU, BYTE_TO_GPU, effortOf, rateOf } from './model.ts';

/** What `auto` decided about one launch. */
export interface Choice {
  /** Why, in sentences. */
  reason(): string;
  /** Takes the time that the launch took. */
  readonly observe: (milliseconds: number) => void;
}

interface Option extends Candidate {
  readonly work: Work;
  readonly bytes: number;
  readonly timed: boolean;
}

/** Deciding would be a noticeable part of a launch shorter than this many milliseconds. */
const SHORT = 0.03;

/** How many short launches follow one decision. */
const HOLD = 63;

/** A managed array stays where it was moved, so a kernel that keeps being launched spreads the move over this many. */
const REUSE = 4;

/** One manager's choices, and the timings behind them. */
export class Auto {
  readonly #engines: Engines;
  readonly #histories = new WeakMap<Program, Map<number, History>>();

  constructor(engines: Engines) {
    this.#engines = engines;
  }

  /** Unless `willRun`, this leaves no trace and always gives the best back end, never a rival on trial. */
  decide(settings: Settings, loops: readonly Loop[], willRun: boolean): Decision {
    // The three CPU back ends can all run this plan.
    const work = new Work(this.#engines, loops, 'simd', settings.exact);
    const history = this.#historyOf(work);
    if (willRun && history.heldFor > 0 && (history.held !== 'threads' || mayOverlap(work, settings))) {
      history.heldFor--;
      return { work, backend: history.held, choice: undefined };
    }
    const excluded: string[] = [];
    const options = this.#estimate(this.#eligible(work, settings, excluded), work, settings, history);
    const chosen = ((willRun ? history.rival(options) : undefined) ?? options[0]) as Option;
    if (willRun && chosen === options[0]) {
      const holds = chosen.timed && chosen.backend !== 'gpu' && totalOf(chosen) < SHORT;
      history.held = chosen.backend;
      history.heldFor = holds ? HOLD : 0;
      history.earn(totalOf(chosen) * (history.heldFor + 1));
    }
    const { backend, bytes } = chosen;
    const observe = (milliseconds: number): void => {
      // The cost of a byte is only a guess, so it may not explain away all of what was measured.
      const running = Math.max(milliseconds - bytes * byteCost(backend), milliseconds / 8);
      history.record(backend, running / Math.max(1, work.iterations));
    };
    return { work: chosen.work, backend, choice: { reason: () => reasonOf(options, excluded), observe } };
  }

  #historyOf({ loops, iterations, operands }: Work): History {
    const { program } = loops[0].resolved;
    let bySize = this.#histories.get(program);
    if (bySize === undefined) {
      bySize = new Map();
      this.#histories.set(program, bySize);
    }
    // Sizes within a factor of two share timings. Plain arrays are copied at every launch, so they do not.
    let key = 4 * (iterations < 2 ** 31 ? Math.clz32(iterations) : 0) + (loops.length > 1 ? 2 : 0);
    for (const operand of operands) if (!(operand instanceof Region)) key |= 1;
    let history = bySize.get(key);
    if (history === undefined) {
      history = new History();
      bySize.set(key, history);
    }
    return history;
  }

  /** The back ends that give the sequential answer, each with its plan. The first wins a tie. */
  #eligible(work: Work, settings: Settings, excluded: string[]): Map<BackendName, Work> {
    const eligible = new Map<BackendName, Work>();
    if (work.compiled > 0) eligible.set('simd', work);
    eligible.set('seq', work);
    if (!mayOverlap(work, settings)) {
      const independence = independenceOf(work);
      const how = independence.kind === 'collides' ? 'collide' : 'are not proved independent';
      excluded.push(`Not threads or gpu: the iterations ${how} (${'reason' in independence && independence.reason}).`);
      return eligible;
    }
    if (threadsObstacle() !== undefined) excluded.push('Not threads: workers cannot run here.');
    else if (threadCount(this.#engines.runtime, settings) < 2) excluded.push('Not threads: there is only one.');
    else eligible.set('threads', work);
    const gpu = gpuWorkOrObstacle(work, settings);
    if (typeof gpu === 'string') excluded.push(`Not gpu: ${gpu}.`);
    else eligible.set('gpu', gpu);
    return eligible;
  }

  /** Best first. */
  #estimate(eligible: Map<BackendName, Work>, cpu: Work, settings: Settings, history: History): Option[] {
    const { runtime, residency } = this.#engines;
    const threads = threadCount(runtime, settings);
    const iterations = Math.max(1, cpu.iterations);
    // A timing of any back end says more about the effort than the planner's count of operations does.
    let effort = effortOf(cpu);
    let repeats = false;
    for (const backend of ['simd', 'threads', 'seq', 'gpu'] as const) {
      const seen = history.seen(backend);
      if (seen === undefined) continue;
      const { fixed, share } = rateOf(backend, cpu, threads);
      effort = Math.max(0, seen * iterations - fixed) / share;
      repeats = true;
      break;
    }
    const stays = repeats && cpu.operands.every((operand) => operand instanceof Region);
    const options = Array.from(eligible, ([backend, work]): Option => {
      const { fixed, share } = rateOf(backend, cpu, threads);
      const seen = history.seen(backend);
      const bytes = residency.bytesToMove(spaceOf(work, backend), work.operands, work.footprints);
      const running = seen === undefined ? fixed + share * effort : seen * iterations;
      const moving = (bytes * byteCost(backend)) / (stays ? REUSE : 1);
      return { backend, work, running, moving, bytes, timed: seen !== undefined };
    });
    return options.sort((a, b) => totalOf(a) - totalOf(b));
  }
}

function mayOverlap(work: Work, settings: Settings): boolean {
  const { kind } = independenceOf(work);
  return kind === 'independent' || (kind === 'unknown' && settings.independent);
}

function byteCost(backend: BackendName): number {
  return backend === 'gpu' ? BYTE_TO_GPU : BYTE_ON_CPU;
}

function reasonOf(options: readonly Option[], excluded: readonly string[]): string {
  const times = options.map((option) => {
    const total = totalOf(option);
    const time = total < 1 ? `${Number((total * 1000).toPrecision(2))} µs` : `${Number(total.toPrecision(2))} ms`;
    const moves = option.bytes === 0 ? '' : `, moving ${formatBytes(option.bytes)}`;
    return `${option.backend} ${time} (${option.timed ? 'timed' : 'estimated'}${moves})`;
  });
  const { backend, work } = options[0];
  const chosen = `auto expects ${backend} to finish ${work.iterations} iterations first: ${times.join(', ')}.`;
  return [chosen, ...excluded].join(' ');
}

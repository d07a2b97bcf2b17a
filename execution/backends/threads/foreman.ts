// Runs tasks and scripts on a crew: decides who takes part, and replaces a crew that has failed.

import { nextTurn } from '#platform/execution/backends/threads/host';
import { BackendUnavailableError } from '../../../resources/errors.ts';
import type { RunOptions } from '../backend.ts';
import type { RemoteScript } from '../javascript/remote.ts';
import type { RunBlocks, WasmCode } from '../wasm/task.ts';
import { refusedToStart } from './availability.ts';
import { STOP } from './board.ts';
import { Crew } from './crew.ts';
import { WorkerLostError } from './errors.ts';
import { type Collector, handOver, SLICE_MS } from './handover.ts';
import { fitsBoard, halve, type Phases, postScript, postSeats, postTasks } from './posting.ts';
import { hasLongBlocks, isTiny, seatsFor, TrackRecord } from './sizing.ts';
import { Turns } from './turns.ts';

/** Scratch of different threads never shares a pair of cache lines. */
const SCRATCH_GAP = 128;

/** What the calling thread needs to run tasks. */
export interface Workshop {
  memory(): WebAssembly.Memory;
  runner(code: WasmCode): RunBlocks;
  /** The address of that many bytes, good until the next call. */
  scratch(bytes: number): number;
}

/** Nothing if the work is already done. */
type Progress = Promise<void> | undefined;

/** Ends the workers of a manager that was dropped without being disposed. */
let abandoned: FinalizationRegistry<Crew> | undefined;

/** Owns the workers of one manager. */
export class Foreman {
  readonly #workshop: Workshop;
  readonly #turns = new Turns();
  readonly #record = new TrackRecord();
  #crew: Crew | undefined;
  /** When the event loop is last known to have had a turn. */
  #breathed = performance.now();
  /** When the last launch began that finished without waiting. */
  #started = 0;
  #disposed = false;

  constructor(workshop: Workshop) {
    this.#workshop = workshop;
  }

  /**
   * Runs the phases on at most `threads` threads, stopping at the first bounds fault. Launches of the same code and
   * size with an equal `likeness` are expected to take about as long as each other.
   */
  run(phases: Phases, threads: number, options: RunOptions, likeness = 0): Progress {
    options.signal?.throwIfAborted();
    if (this.#turns.pending !== undefined) {
      return this.#turns.enqueue(() => this.#start(phases, threads, options, likeness), options.signal);
    }
    const progress = this.#start(phases, threads, options, likeness);
    return progress && this.#turns.hold(progress);
  }

  /**
   * A turn of the event loop, if one is due, for a launch that finished at once to wait for. Awaiting such a launch only
   * runs microtasks, so a long chain of them would starve the loop.
   */
  breath(): Progress {
    if (this.#started - this.#breathed <= SLICE_MS) return undefined;
    return nextTurn().then(() => {
      this.#breathed = performance.now();
    });
  }

  /** Runs a script on workers alone, since nothing bounds its time. */
  runScript(script: RemoteScript, threads: number, options: RunOptions, collector: Collector): Promise<void> {
    options.signal?.throwIfAborted();
    return this.#turns.enqueue(async () => {
      const workers = Math.min(threads, script.blocks);
      const crew = await this.#staffed(workers, options.signal);
      const group = Math.min(Math.ceil((options.chunk ?? 1) / script.iterationsPerBlock), script.blocks);
      for (let index = 0; index < workers; index++) crew.mail(index, { kind: 'script', script });
      postSeats(crew.words, workers, false, 0, 0);
      postScript(crew.words, script.blocks, group);
      await handOver(crew, workers, 0, options.signal, collector);
    }, options.signal);
  }

  /** Ends the workers. A launch that is still running rejects. */
  async dispose(): Promise<void> {
    this.#disposed = true;
    const ended = this.#crew?.end();
    this.#crew?.listener?.();
    await Promise.all([ended, this.#turns.pending]);
  }

  #start(phases: Phases, threads: number, options: RunOptions, likeness: number): Progress {
    let unbounded = false;
    let guessed = false;
    let long = false;
    for (const phase of phases) {
      for (const task of phase) {
        long ||= hasLongBlocks(task);
        if (task.costIsBounded) continue;
        unbounded = true;
        // The calling thread could not hear an abort from inside an endless iteration.
        guessed ||= options.signal !== undefined || !this.#record.isQuick(task, likeness);
      }
    }
    const start = performance.now();
    const progress =
      !guessed && isTiny(phases)
        ? this.#runAlone(phases)
        : this.#share(phases, seatsFor(phases, threads, guessed), !guessed && !long, options, start);
    if (progress !== undefined) return unbounded ? progress.then(() => this.#note(phases, likeness, start)) : progress;
    if (unbounded) this.#note(phases, likeness, start);
    this.#started = start;
    return undefined;
  }

  #note(phases: Phases, likeness: number, start: number): void {
    const elapsed = performance.now() - start;
    for (const task of phases.flat()) if (!task.costIsBounded) this.#record.note(task, likeness, elapsed);
  }

  #runAlone(phases: Phases): undefined {
    const workshop = this.#workshop;
    for (const phase of phases) {
      for (const { code, parameters, blocks, scratchBytes } of phase) {
        const scratch = scratchBytes === 0 ? 0 : workshop.scratch(scratchBytes);
        if (workshop.runner(code)(parameters, 0, blocks, scratch) !== 0) return;
      }
    }
  }

  #share(phases: Phases, seats: number, takesPart: boolean, options: RunOptions, start: number): Progress {
    const workers = takesPart ? seats - 1 : seats;
    const crew = this.#hired(workers);
    if (crew.usable && (crew.proven || workers === 0) && fitsBoard(phases)) {
      return this.#post(crew, phases, seats, takesPart, options, start);
    }
    return this.#staffed(workers, options.signal).then((staffed) =>
      this.#postInParts(staffed, phases, seats, takesPart, options),
    );
  }

  async #postInParts(crew: Crew, phases: Phases, seats: number, takesPart: boolean, options: RunOptions) {
    if (!crew.usable) throw new WorkerLostError(crew.loss?.cause);
    if (fitsBoard(phases)) return this.#post(crew, phases, seats, takesPart, options, performance.now());
    const [first, second] = halve(phases.filter((phase) => phase.length > 0));
    await this.#postInParts(crew, first, seats, takesPart, options);
    if (Atomics.load(crew.words, STOP) === 0) await this.#postInParts(crew, second, seats, takesPart, options);
  }

  #post(crew: Crew, phases: Phases, seats: number, takesPart: boolean, options: RunOptions, start: number): Progress {
    const workers = takesPart ? seats - 1 : seats;
    let scratchBytes = 0;
    let position = 0;
    crew.trim(workers);
    for (const phase of phases) {
      for (const task of phase) {
        scratchBytes = Math.max(scratchBytes, task.scratchBytes);
        crew.supply(workers, task.code);
        if (takesPart) crew.runners[position++] = this.#workshop.runner(task.code);
      }
    }
    const stride = scratchBytes === 0 ? 0 : Math.ceil(scratchBytes / SCRATCH_GAP + 1) * SCRATCH_GAP;
    postSeats(crew.words, seats, takesPart, stride === 0 ? 0 : this.#workshop.scratch(stride * seats), stride);
    postTasks(crew.words, phases, options.chunk);
    return handOver(crew, workers, start, options.signal);
  }

  #hired(workers: number): Crew {
    if (this.#disposed) throw new BackendUnavailableError("The 'threads' policy's manager has been disposed.");
    if (!this.#crew?.usable) {
      this.#crew = new Crew(this.#workshop.memory());
      abandoned ??= new FinalizationRegistry((crew) => void crew.end());
      abandoned.unregister(this.#turns);
      // The queue is reachable for as long as the manager is, or a launch is pending.
      abandoned.register(this.#turns, this.#crew, this.#turns);
    }
    this.#crew.hire(workers);
    return this.#crew;
  }

  /**
   * Waits for a crew's first worker, so that where workers are forbidden a launch fails before it changes data.
   * One worker that dies as it starts may be an accident, so only a second is taken for a refusal.
   */
  async #staffed(workers: number, signal: AbortSignal | undefined, isRetry = false): Promise<Crew> {
    const crew = this.#hired(workers);
    crew.hold(true);
    while (crew.usable && !crew.proven && workers > 0) {
      await new Promise((resolve) => {
        crew.listener = resolve;
      });
    }
    crew.listener = undefined;
    crew.hold(false);
    signal?.throwIfAborted();
    if (crew.usable) return crew;
    if (isRetry && crew.loss !== undefined) throw refusedToStart(crew.loss.cause);
    return this.#staffed(workers, signal, true);
  }
}

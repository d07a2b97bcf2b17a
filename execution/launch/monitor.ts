// Counts and times launches, and tells a manager's listeners about them.

import { Statistics, type Tally } from '../../managed/order/statistics.ts';
import type { Turn } from '../../managed/order/task.ts';
import type { Events } from '../../resources/events.ts';
import { describeValue } from '../../resources/format.ts';
import type { Runtime } from '../../strategies/runtime/runtime.ts';
import { KernelNames } from './names.ts';
import type { Run } from './run.ts';

/** Each loop's result, where the loop reduces. */
export type Results = readonly unknown[] | Promise<readonly unknown[]>;

/** Hears how many milliseconds a launch took, if it succeeded on the back end that was planned. */
export type Observer = (milliseconds: number) => void;

/** A launch that has started. */
interface Watched {
  readonly id: number;
  readonly run: Run;
  readonly tally: Tally;
  readonly observe: Observer | undefined;
  /** Unset where nobody needs its time, and it is too short to be worth reading the clock for. */
  readonly began: number | undefined;
}

/** Numbers one manager's launches, and reports on them. */
export class Monitor {
  readonly names: KernelNames;
  readonly #statistics: Statistics;
  readonly #events: Events;

  constructor(runtime: Runtime) {
    this.#statistics = runtime.part(Statistics);
    this.names = new KernelNames(this.#statistics);
    this.#events = runtime.events;
  }

  /** Starts a launch whose turn has come. */
  watch(run: Run, turn: Turn, observe: Observer | undefined): Results {
    const events = this.#events;
    const { label } = run.settings;
    const { counted, iterations } = run.prepared;
    const tally = counted !== undefined && counted.label === label ? counted.tally : this.#meet(run);
    const id = this.#statistics.nextId++;
    if (events.heard.launch) events.emit('launch', { id, label, name: tally.name, backend: tally.backend, iterations });
    const isTimed = observe !== undefined || events.heard.complete || !tally.assume(iterations);
    const watched = { id, run, tally, observe, began: isTimed ? performance.now() : undefined };
    let running: Promise<void> | undefined;
    try {
      running = run.start(turn);
    } catch (error) {
      this.#fail(watched, error);
    }
    return running === undefined ? this.#succeed(watched) : this.#after(running, watched);
  }

  #after(running: Promise<void>, watched: Watched): Results {
    return running.then(
      () => this.#succeed(watched),
      (error) => this.#fail(watched, error),
    );
  }

  #succeed(watched: Watched): readonly unknown[] {
    this.#end(watched, undefined);
    return watched.run.results();
  }

  #fail(watched: Watched, error: unknown): never {
    this.#end(watched, { error });
    throw error;
  }

  #end({ id, run, tally, observe, began }: Watched, failure: { readonly error: unknown } | undefined): void {
    if (began === undefined) return;
    const milliseconds = performance.now() - began;
    const { iterations } = run.prepared;
    const backend = run.prepared.backend.name;
    tally.add(iterations, milliseconds);
    if (failure === undefined && backend === tally.backend) observe?.(milliseconds);
    if (!this.#events.heard.complete) return;
    const event = { id, label: run.settings.label, name: tally.name, backend, iterations, milliseconds };
    this.#events.emit('complete', failure === undefined ? event : { ...event, ...failure });
  }

  /** Finds the totals of a launch that is new or has a new label, and warns if it should be compiled and is not. */
  #meet({ prepared, settings, loops }: Run): Tally {
    const { label } = settings;
    const tally = this.names.tallyOf(loops, label, prepared.backend.name);
    prepared.counted = { label, tally };
    for (const [position, obstacle] of prepared.obstacles.entries()) {
      if (obstacle === undefined || prepared.trusted || prepared.backend.verbatim || prepared.iterations === 0)
        continue;
      this.#events.warnOnce(
        'KERNEL_NOT_COMPILED',
        loops[position].resolved.program.source,
        `The kernel ${describeValue(tally.name)} runs as JavaScript under '${settings.backend}', which is slower, because ` +
          `${obstacle.reason}.${obstacle.excerpt ? `\n${obstacle.excerpt}\n` : ' '}` +
          `${obstacle.advice ?? 'Rewrite that.'} Or use the 'seq' policy. explain() shows the same without running it.`,
      );
    }
    return tally;
  }
}

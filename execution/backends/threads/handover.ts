// The caller's side of one hand-over: from opening the gate until no worker can touch the launch's memory.

import { nextTurn } from '#platform/execution/backends/threads/host';
import { DONE, FAILED, FIRST_SEAT, GATE, HALTED, OPEN, SERIAL, STOP, TOTAL } from './board.ts';
import type { Crew } from './crew.ts';
import { unpackError, WorkerLostError } from './errors.ts';
import type { Report } from './messages.ts';

/** The calling thread works this long before it gives the event loop a turn. */
export const SLICE_MS = 4;
/** Workers told to stop get this long to finish their blocks before the team is replaced. */
const GRACE_MS = 100;

/** Gathers what workers post during a hand-over, which is not over until `complete`. */
export interface Collector {
  hear(report: Report & { kind: 'partials' }): void;
  readonly complete: boolean;
}

/** Works a slice. True if every block has finished and every worker has left. */
function slice({ words, hand }: Crew, deadline: number): boolean {
  if (!hand.work(0, deadline) || !hand.reach(words[TOTAL], deadline)) return false;
  if (Atomics.load(words, STOP) !== 0) return false;
  return (Atomics.and(words, GATE, ~OPEN) & ~OPEN) === 0 || hand.reachZero(GATE, deadline);
}

function hasFinished(words: Int32Array): boolean {
  if (Atomics.load(words, DONE) !== words[TOTAL]) return false;
  return (Atomics.and(words, GATE, ~OPEN) & ~OPEN) === 0 && Atomics.load(words, STOP) === 0;
}

/** Stops the hand-over, and resolves when no worker is in it. */
async function halt(crew: Crew): Promise<void> {
  const { words } = crew;
  Atomics.compareExchange(words, STOP, 0, HALTED);
  Atomics.and(words, GATE, ~OPEN);
  const deadline = performance.now() + GRACE_MS;
  while (crew.usable && Atomics.load(words, GATE) !== 0) {
    if (performance.now() > deadline) crew.end();
    else await new Promise((resolve) => setTimeout(resolve, 1));
  }
  if (!crew.usable) await crew.end();
}

async function seeThrough(crew: Crew, signal: AbortSignal | undefined, collector?: Collector): Promise<void> {
  const { words } = crew;
  const takesPart = words[FIRST_SEAT] !== 0;
  let failure: { readonly thrown: unknown } | undefined;
  let wake = () => {};
  const onAbort = () => wake();
  crew.listener = (report) => {
    if (report?.kind === 'partials' && report.serial === words[SERIAL]) collector?.hear(report);
    if (report?.kind === 'failed' && report.serial === words[SERIAL]) failure = { thrown: unpackError(report.error) };
    wake();
  };
  signal?.addEventListener('abort', onAbort);
  crew.hold(true);
  try {
    while (crew.usable && !signal?.aborted && failure === undefined) {
      const stop = Atomics.load(words, STOP);
      if (stop === HALTED) break;
      if (takesPart && stop !== FAILED) {
        await nextTurn();
        if (crew.usable && !signal?.aborted && slice(crew, performance.now() + SLICE_MS)) return;
      } else if (hasFinished(words) && collector?.complete !== false) return;
      else {
        await new Promise<void>((resolve) => {
          wake = resolve;
        });
      }
    }
  } catch (thrown) {
    failure = { thrown };
  } finally {
    crew.listener = undefined;
    signal?.removeEventListener('abort', onAbort);
    crew.hold(false);
  }
  // Only a bounds fault has stopped the hand-over by now, and the task's parameters describe it.
  const faulted = Atomics.load(words, STOP) === HALTED;
  await halt(crew);
  if (failure !== undefined) throw failure.thrown;
  if (faulted) return;
  signal?.throwIfAborted();
  throw new WorkerLostError(crew.loss?.cause ?? 'its manager was disposed');
}

/**
 * Runs what is written on the crew's board, with the first `workers` workers. Returns nothing if that was done within
 * one slice from `start`. After a bounds fault it ends normally, with some blocks not run.
 */
export function handOver(
  crew: Crew,
  workers: number,
  start: number,
  signal: AbortSignal | undefined,
  collector?: Collector,
): Promise<void> | undefined {
  Atomics.or(crew.words, GATE, OPEN);
  crew.call(workers);
  try {
    if (crew.words[FIRST_SEAT] !== 0 && slice(crew, start + SLICE_MS)) return undefined;
  } catch (thrown) {
    return halt(crew).then(() => Promise.reject(thrown));
  }
  return seeThrough(crew, signal, collector);
}

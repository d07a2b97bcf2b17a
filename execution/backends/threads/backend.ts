// The `threads` back end: compiled code, and bodies that stay JavaScript, on the calling thread and a pool of workers.

import type { Hold } from '../../../managed/residency/hold.ts';
import type { Loop } from '../../call/loop.ts';
import type { Variant } from '../../compiler/plan.ts';
import { raceIn } from '../../launch/races.ts';
import type { Description, Executable, Launch, Step, Work } from '../backend.ts';
import { CpuBackend } from '../cpu/backend.ts';
import type { StepTask } from '../cpu/parameters.ts';
import type { Phases } from '../cpu/task.ts';
import { jobOf } from '../javascript/backend.ts';
import { PartialResults, remoteScript, scriptObstacle } from '../javascript/portable.ts';
import type { RemoteScript } from '../javascript/remote.ts';
import { threadCount, threadsObstacle } from './availability.ts';
import { WorkerLostError } from './errors.ts';
import { Scheduler } from './scheduler.ts';
import { fingerprint } from './sizing.ts';

/** Shares iterations out. Its workers start with the first launch that is worth sharing. */
export class ThreadsBackend extends CpuBackend {
  readonly name = 'threads';
  readonly concurrent = true;
  readonly usesArraysInPlace = false;
  readonly #scheduler = new Scheduler(this.caller);

  /** Workers reach even a JavaScript body's arrays through the shared memory. */
  override unavailable(work: Work): Error | undefined {
    return super.unavailable(work) ?? threadsObstacle() ?? this.runtime.shared.obstacle();
  }

  runTasks(phases: Phases<StepTask>, base: number, { loops, settings }: Launch): Promise<void> | undefined {
    let likeness = 0;
    for (const phase of phases) {
      for (const { costIsBounded, step } of phase) {
        if (!costIsBounded) likeness = fingerprint(loops[step.loop].resolved.scalars, likeness);
      }
    }
    const scheduler = this.#scheduler;
    return (
      scheduler.run(phases, threadCount(this.runtime, settings), settings, likeness, base) ?? scheduler.yieldIfDue()
    );
  }

  protected override prepareScript(work: Work): Executable {
    if (work.steps[0]?.place !== 'workers') return super.prepareScript(work);
    return { space: 'shared', run: (launch, hold) => this.#runScript(work.steps, launch, hold) };
  }

  isLoss(error: unknown): boolean {
    return error instanceof WorkerLostError;
  }

  override async describe(variants: readonly Variant[], loop: Loop): Promise<Description> {
    if (variants.length > 0 || loop.place === 'workers') return super.describe(variants, loop);
    const stays = scriptObstacle(loop.resolved, loop.signature) ?? loop.resolved.program.reach?.unknown ?? raceIn(loop);
    return { reason: `It stays on the calling thread, because ${stays}.` };
  }

  override async dispose(): Promise<void> {
    await this.#scheduler.dispose();
    await super.dispose();
  }

  async #runScript(steps: readonly Step[], launch: Launch, hold: Hold): Promise<void> {
    const { settings, reduced } = launch;
    for (const step of steps) {
      const job = jobOf(step, launch, hold);
      const script = remoteScript(job) as RemoteScript;
      const results = new PartialResults(job, script.blocks);
      await this.#scheduler.runScript(script, threadCount(this.runtime, settings), settings, results);
      reduced[step.index] = results.combine();
    }
  }
}

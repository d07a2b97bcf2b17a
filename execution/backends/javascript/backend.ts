// The `seq` back end: the user's own function, called on the calling thread.

import type { Hold } from '../../../managed/residency/hold.ts';
import { isSharedArrayBuffer } from '../../../resources/realm.ts';
import type { SharedSpace } from '../../../resources/shared-space.ts';
import type { Runtime } from '../../../strategies/runtime/runtime.ts';
import { setAlone } from '../../body/atomic.ts';
import type { Backend, Description, Executable, Launch, Step, Work } from '../backend.ts';
import type { Checking, ScriptJob } from './job.ts';
import { runScript } from './run.ts';

/** Runs every iteration in order, and compiles nothing. */
export class JavaScriptBackend implements Backend {
  readonly name = 'seq';
  readonly target = 'javascript';
  readonly space = 'javascript';
  readonly concurrent = false;
  readonly onDevice = false;
  readonly verbatim: boolean;
  readonly #runtime: Runtime;

  constructor(runtime: Runtime, verbatim: boolean) {
    this.verbatim = verbatim;
    this.#runtime = runtime;
  }

  prepare({ steps, trusted }: Work): Executable {
    const asAsked = this.#runtime.options.debug && !trusted ? 'debug' : 'none';
    return scriptSteps(this.#runtime, steps, (step) => (this.verbatim ? asAsked : checkingOf(step, trusted)));
  }

  describe(): Description {
    return this.verbatim ? { reason: 'The seq policy calls the function itself, one index after another.' } : {};
  }
}

/** The least checking that lets no access outside an array pass. */
export function checkingOf({ plan }: Step, trusted: boolean): Checking {
  return trusted || plan.inBounds ? 'none' : 'fast';
}

/** Runs steps as JavaScript on the calling thread. */
export function scriptSteps(
  { shared }: Runtime,
  steps: readonly Step[],
  checking: (step: Step) => Checking,
): Executable {
  const checks = steps.map(checking);
  return {
    space: 'javascript',
    run(launch, hold) {
      for (let k = 0; k < steps.length; k++) {
        const job = jobOf(steps[k], launch, hold);
        const wasAlone = setAlone(!job.arrays.some((array) => mayBeShared(array, shared)));
        try {
          launch.reduced[steps[k].index] = runScript(job, checks[k] === 'none' ? leastFor(job, steps[k]) : checks[k]);
        } finally {
          setAlone(wasAlone);
        }
      }
      return undefined;
    },
  };
}

/** A function that was not given what it would use past the end of an array must not get that far. */
function leastFor({ resolved }: ScriptJob, { plan }: Step): Checking {
  return resolved.program.understates && !plan.inBounds ? 'fast' : 'none';
}

/** Whether the user's own threads could be updating an array. In the manager's memory, the launch has it to itself. */
function mayBeShared(array: ScriptJob['arrays'][number], shared: SharedSpace): boolean {
  return ArrayBuffer.isView(array) && isSharedArrayBuffer(array.buffer) && !shared.owns(array.buffer);
}

/** One step of one call. */
export function jobOf({ loop, domain, slots }: Step, { loops }: Launch, hold: Hold): ScriptJob {
  const { body, signature, resolved, schedule } = loops[loop];
  const arrays = resolved.program.arrays.map(({ reads, writes }, slot) =>
    reads || writes ? hold.array(slots[slot]) : { length: resolved.lengths[slot] },
  );
  return { body, signature, resolved, arrays, domain, list: schedule.indices };
}

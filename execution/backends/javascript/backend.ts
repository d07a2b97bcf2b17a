// The `seq` back end: the user's own function, called on the calling thread.

import { isRegion, type Operand } from '../../../managed/coherence/region.ts';
import { zeros } from '../../../managed/elements/element-types.ts';
import { isEmpty } from '../../../managed/elements/footprint.ts';
import type { Hold } from '../../../managed/residency/hold.ts';
import { isSharedArrayBuffer } from '../../../resources/realm.ts';
import type { SharedSpace } from '../../../resources/shared-space.ts';
import type { Runtime } from '../../../strategies/runtime/runtime.ts';
import { setAlone } from '../../body/atomic.ts';
import type { Backend, Description, Executable, Launch, Step, Work } from '../backend.ts';
import type { ScriptJob } from './job.ts';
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
    return scriptSteps(this.#runtime, steps, !trusted && (!this.verbatim || this.#runtime.options.debug));
  }

  describe(): Description {
    return this.verbatim ? { reason: 'The seq policy calls the function itself, one index after another.' } : {};
  }
}

/** Runs steps as JavaScript on the calling thread. With `checks`, an index that is not proved inside its array is checked. */
export function scriptSteps({ shared }: Runtime, steps: readonly Step[], checks: boolean): Executable {
  return {
    space: 'javascript',
    run(launch, hold) {
      for (const step of steps) {
        const job = jobOf(step, launch, hold);
        const isAlone = !job.resolved.program.reach?.unknown && !job.arrays.some((array) => mayBeShared(array, shared));
        const wasAlone = setAlone(isAlone);
        try {
          launch.reduced[step.index] = runScript(job, checks && !step.plan.inBounds);
        } finally {
          setAlone(wasAlone);
        }
      }
      return undefined;
    },
  };
}

/** Whether the user's own threads could be updating an array. In the manager's memory, the launch has it to itself. */
function mayBeShared(array: ScriptJob['arrays'][number], shared: SharedSpace): boolean {
  return isSharedArrayBuffer(array.buffer) && !shared.owns(array.buffer);
}

/** One step of one call. */
export function jobOf({ loop, domain, slots, plan }: Step, { loops, hasWaited }: Launch, hold: Hold): ScriptJob {
  const { body, signature, resolved, script, operands, schedule, place } = loops[loop];
  // The kernel's plan has proved that the function touches no more than this of its managed arrays.
  const planned = (operand: Operand) => {
    const slot = operands.findIndex((other, at) => other === operand && !isEmpty(plan.footprints[at]));
    return slot >= 0 ? hold.array(slots[slot]) : isRegion(operand) ? zeros(operand.type, operand.length) : operand;
  };
  const arrays = script ? script.arrays.map(planned) : operands.map((_, slot) => hold.array(slots[slot]));
  const inBlocks = place === 'blocks' && signature.reductions.length > 0;
  return { body, signature, resolved: script ?? resolved, arrays, domain, list: schedule.indices, hasWaited, inBlocks };
}

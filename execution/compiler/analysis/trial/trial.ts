// Looks for two iterations that collide, by running a sample of them, where the dependence test could prove nothing.
//
// Two iterations that touch one element, at indices that come from no data, do so in every launch. That is a collision
// if they leave different values there, or if what one stores changes what the other does. So a collision that is found
// is real, however its index is written, and iterations that only agree with each other are left alone.

import type { Kernel, Store } from '../../ir.ts';
import type { LaunchFacts } from '../../plan.ts';
import { describeCollision } from '../dependence.ts';
import { Machine, sourceOfScalar, type Touch, type Trace } from './machine.ts';
import { type Contents, Memory } from './memory.ts';

/** Iterations that may run at once. */
export interface Iterations {
  readonly count: number;
  readonly indicesAt: (ordinal: number) => readonly number[];
}

/** Two iterations that interfere. */
export interface Collision {
  /** False if both update the element under a test of data, which may never let more than one through. */
  readonly isCertain: boolean;
  readonly reason: string;
}

/** What a trial found. */
export interface Finding {
  readonly collision: Collision | undefined;
  /** The slots of the scalars with whose values it could change. */
  readonly slots: readonly number[];
}

/** All that one iteration did at one address. */
interface Use {
  readonly touch: Touch;
  /** The first and last values that it stored. */
  stored: [first: number, last: number] | undefined;
  sources: number;
  isRead: boolean;
  /** It is stored, and it is read, whatever the data. */
  isSurelyStored: boolean;
  isSurelyRead: boolean;
  /** The store that began the use, as with a scratch element, or that followed a read, as with an update. */
  scratchAt: Store | undefined;
  updateAt: Store | undefined;
}

interface Sample {
  readonly ordinal: number;
  readonly trace: Trace;
  readonly uses: ReadonlyMap<number, Use>;
}

type Run = (ordinal: number) => Trace | undefined;

/** Up to this many iterations are all tried, if the fuel lasts. */
const FEW_ITERATIONS = 512;

/**
 * Runs of √n neighbours at each end and in the middle, and every √n-th iteration. Every distance lies between two of
 * these, so an index that repeats with any period is caught. The ends come first, as the fuel may run out.
 */
function* ordinalsToTry(count: number): Generator<number> {
  const side = Math.ceil(Math.sqrt(count));
  const middle = Math.floor(0.382 * count);
  for (let k = 0; k < side; k++) yield* [k, count - 1 - k, (middle + k) % count, (k * side + (middle % side)) % count];
  if (count <= FEW_ITERATIONS) for (let k = 0; k < count; k++) yield k;
}

function usesOf({ touches }: Trace): Map<number, Use> {
  const uses = new Map<number, Use>();
  for (const touch of touches) {
    const { address, value, first } = touch;
    let use = uses.get(address);
    if (!use) {
      use = {
        touch,
        stored: undefined,
        sources: 0,
        isRead: false,
        isSurelyStored: false,
        isSurelyRead: false,
        scratchAt: first,
        updateAt: undefined,
      };
      uses.set(address, use);
    }
    if (value === undefined) {
      use.isRead = true;
      use.isSurelyRead ||= touch.guards === 0;
    } else {
      if (use.isRead && !use.stored) use.updateAt = first;
      use.stored = [use.stored?.[0] ?? value, value];
      use.sources |= touch.sources;
      use.isSurelyStored ||= touch.guards === 0;
    }
  }
  return uses;
}

class Trial {
  collision: Collision | undefined;
  readonly machine: Machine;
  readonly #memory: Memory;

  constructor(kernel: Kernel, { scalars, aliases }: TrialFacts, fuel: number) {
    this.#memory = new Memory(kernel, aliases);
    this.machine = new Machine(kernel, scalars, this.#memory, fuel);
  }

  /** Compares each sampled iteration with an earlier one at each of its addresses. Teams do not share their scratch. */
  search(count: number, run: Run, sharesScratch: boolean, fuel: number): void {
    const reserve = Math.max(0, this.machine.fuel - fuel);
    const tried = new Set<number>();
    const writers = new Map<number, Sample>();
    const readers = new Map<number, Sample>();
    for (const ordinal of count > 1 ? ordinalsToTry(count) : []) {
      if (this.machine.fuel <= reserve || this.collision?.isCertain) return;
      if (tried.has(ordinal)) continue;
      tried.add(ordinal);
      const trace = run(ordinal);
      if (!trace) continue;
      const uses = usesOf(trace);
      const sample = { ordinal, trace, uses };
      const met = new Set<Sample | undefined>();
      for (const [address, { touch, stored }] of uses) {
        if (touch.array.scratch !== undefined && !sharesScratch) uses.delete(address);
        else {
          met.add(writers.get(address));
          if (stored) met.add(readers.get(address));
          (stored ? writers : readers).set(address, sample);
        }
      }
      for (const other of met) {
        if (!other) continue;
        this.#judge(other, sample, run);
        this.#judge(sample, other, run);
      }
    }
  }

  /** Notes a collision if what `writer` stores can harm `other`. */
  #judge(writer: Sample, other: Sample, run: Run): void {
    const certain: [Use, Use][] = [];
    const scratch: [Use, Use][] = [];
    const updates: [Use, Use][] = [];
    this.machine.fuel -= writer.uses.size;
    for (const [address, own] of writer.uses) {
      const use = other.uses.get(address);
      if (!use || !own.stored) continue;
      this.machine.decisive |= own.sources;
      if (own.isSurelyStored && use.isSurelyStored && differ([own, use])) {
        this.#report([own, use], true);
        return;
      }
      // Under a test of data, only the first pass of one store is known to be within the limits that real data keeps.
      if (own.isSurelyStored && use.isSurelyRead) certain.push([own, use]);
      else if (own.scratchAt && own.scratchAt === use.scratchAt && use.isRead) scratch.push([own, use]);
      else if (own.updateAt && own.updateAt === use.updateAt) updates.push([own, use]);
    }
    if (this.#disturbs(certain, other, run)) this.#report(certain[0], true);
    // A result that is built up in place, by the one iteration that passes a test, is no scratch.
    else if (this.#disturbs(scratch, other, run, writer.trace.stored)) this.#report(scratch[0], true);
    else if (!this.collision && (updates.some(differ) || this.#disturbs(updates, other, run))) {
      this.#report(updates[0], false);
    }
  }

  /** Whether the iteration does something else, outside `ignored`, if it reads what the other stored in these places. */
  #disturbs(pairs: readonly [Use, Use][], { ordinal, trace }: Sample, run: Run, ignored?: Contents): boolean {
    if (pairs.length === 0) return false;
    const memory = this.#memory;
    const { onTeamLoop } = this.machine;
    const changesTwice = pairs.some(([{ stored }]) => !Object.is(stored?.[0], stored?.[1]));
    return (changesTwice ? [0, 1] : [0]).some((when) => {
      const intruding = new Map(pairs.map(([{ touch, stored }]) => [touch.address, stored?.[when] as number]));
      [memory.intruding, this.machine.onTeamLoop] = [intruding, undefined];
      const again = run(ordinal);
      [memory.intruding, this.machine.onTeamLoop] = [undefined, onTeamLoop];
      if (!again) return false;
      // Local arrays are not among the touches.
      const changed = ({ address, value, array }: Touch): boolean => {
        if (value === undefined || ignored?.has(address)) return false;
        const [a, b] = [trace, again].map(({ stored }) => stored.get(address) ?? intruding.get(address));
        return !Object.is(a, b) && (array.scratch === undefined || memory.earlier !== undefined);
      };
      const [before, after] = [trace.outputs, again.outputs];
      const sameOutputs = before.length === after.length && before.every((value, k) => Object.is(value, after[k]));
      return !sameOutputs || trace.touches.some(changed) || again.touches.some(changed);
    });
  }

  #report([own, use]: [Use, Use], isCertain: boolean): void {
    if (this.collision?.isCertain) return;
    const reason = describeCollision(own.touch.array, use.touch.array, use.stored !== undefined, isCertain);
    this.collision = { isCertain, reason };
  }
}

function differ([a, b]: [Use, Use]): boolean {
  return !Object.is(a.stored?.[1], b.stored?.[1]);
}

/** What a trial takes from a launch. */
export type TrialFacts = Pick<LaunchFacts, 'target' | 'scalars' | 'aliases'>;

/** A team loop gets this share of the fuel, as a body may run many. */
const TEAM_LOOP_SHARE = 1 / 16;

/** Tries each set of iterations, and on the GPU those of team loops too, evaluating about `fuel` nodes in all. */
export function tryIterations(kernel: Kernel, facts: TrialFacts, sets: readonly Iterations[], fuel: number): Finding {
  const trial = new Trial(kernel, facts, fuel);
  const { machine } = trial;
  for (const [k, { count, indicesAt }] of sets.entries()) {
    const share = machine.fuel / Math.min(sets.length - k, 8);
    trial.search(count, (ordinal) => machine.iterate(indicesAt(ordinal)), false, share);
  }
  if (kernel.team && facts.target === 'gpu') {
    machine.fuel = fuel;
    machine.onTeamLoop = (count, run) => trial.search(count, run, true, fuel * TEAM_LOOP_SHARE);
    for (const { count, indicesAt } of sets) for (const end of new Set([0, count - 1])) machine.iterate(indicesAt(end));
  }
  const { collision } = trial;
  const slots = [...facts.scalars.keys()].filter(
    (slot) => collision?.isCertain || machine.decisive & sourceOfScalar(slot),
  );
  return { collision, slots };
}

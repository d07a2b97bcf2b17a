// The one cache of a manager's launches: finds the prepared launch that fits a call, or prepares it.

import type { Runtime } from '../../strategies/runtime/runtime.ts';
import type { Backend } from '../backends/backend.ts';
import type { Outgrowth } from '../backends/faults.ts';
import type { Loop } from '../call/loop.ts';
import type { Settings } from '../call/policy.ts';
import { plannedValue, type Shaping } from '../compiler/analysis/scalars.ts';
import type { Domain } from '../compiler/plan.ts';
import type { Program, Unsupported } from '../compiler/program.ts';
import { sameDomains } from '../ranges/schedule.ts';
import { PreparedLaunch } from './prepared.ts';

/** The cache is emptied when it holds this many steps. The launches that matter come back at their next call. */
const MOST_STEPS = 2 ** 15;
/** What a launch counts for besides its steps. */
const STEPS_PER_LAUNCH = 15;
/** Calls that differ only in a scalar share a bucket. With more than this, looking would cost more than preparing. */
const MOST_PER_BUCKET = 48;

/** What a prepared launch assumed of one loop. */
interface LoopKey {
  readonly program: Program;
  readonly domains: readonly Domain[];
  readonly lengths: readonly number[];
  /** The scalars that its plans depend on, and their values as the planner sees them. */
  readonly shapedBy: readonly Shaping[];
  readonly shaping: readonly number[];
  readonly overwrites: number;
  readonly obstacle: Loop['obstacle'];
  readonly place: Loop['place'];
  readonly isDeferred: boolean;
}

interface Entry {
  readonly keys: readonly LoopKey[];
  readonly prepared: PreparedLaunch;
}

/** Bounded, and keeps no array or list alive. */
export class LaunchCache {
  readonly #runtime: Runtime;
  /** Newest first. */
  readonly #buckets = new Map<number, Entry[]>();
  readonly #outgrown = new WeakMap<Program, Unsupported>();
  #steps = 0;

  constructor(runtime: Runtime) {
    this.#runtime = runtime;
  }

  /** The loops, of which there is at least one, prepared for a back end. */
  prepare(backend: Backend, settings: Settings, loops: readonly Loop[]): PreparedLaunch {
    const hash = hashOf(loops[0]);
    const bucket = this.#buckets.get(hash);
    for (let at = 0; bucket !== undefined && at < bucket.length; at++) {
      const { keys, prepared } = bucket[at];
      if (prepared.backend !== backend || prepared.planning.numerics !== settings.numerics) continue;
      if (prepared.trusted !== settings.trusted || !allFit(keys, loops)) continue;
      if (prepared.aliasing.fits(loops)) return prepared;
    }
    return this.#add(hash, backend, settings, loops);
  }

  /** From now on, prepares a program as JavaScript on the CPU. */
  outgrow({ program, site }: Outgrowth): void {
    if (this.#outgrown.has(program)) return;
    this.#outgrown.set(program, {
      reason: `\`${site.text}\` has gone outside the room that compiled code has for \`${site.array}\``,
      excerpt: '',
      advice: 'Guard the access, or make the array with the length that it needs.',
    });
    this.#clear();
  }

  #clear(): void {
    this.#buckets.clear();
    this.#steps = 0;
  }

  #add(hash: number, backend: Backend, settings: Settings, loops: readonly Loop[]): PreparedLaunch {
    const planning = { runtime: this.#runtime, backend, numerics: settings.numerics, outgrown: this.#outgrown };
    const prepared = new PreparedLaunch(planning, settings, loops);
    if (this.#steps > MOST_STEPS) this.#clear();
    const bucket = this.#buckets.get(hash) ?? [];
    this.#buckets.set(hash, bucket);
    this.#steps += weightOf(prepared);
    if (bucket.unshift({ keys: keysOf(prepared, loops), prepared }) > MOST_PER_BUCKET) {
      this.#steps -= weightOf((bucket.pop() as Entry).prepared);
    }
    return prepared;
  }
}

const weightOf = ({ steps }: PreparedLaunch): number => STEPS_PER_LAUNCH + steps.length;

function hashOf({ schedule, resolved: { program, lengths } }: Loop): number {
  let hash = schedule.hash ^ (program.source.length << 16);
  for (let slot = 0; slot < lengths.length; slot++) hash = (Math.imul(hash, 31) + lengths[slot]) | 0;
  // A small integer is the quickest key.
  return (hash << 1) >> 1;
}

const overwrittenSlot = ({ operands, overwrites }: Loop): number =>
  overwrites === undefined ? -1 : operands.indexOf(overwrites);

function keysOf({ steps }: PreparedLaunch, loops: readonly Loop[]): LoopKey[] {
  // All the steps of a loop come from one planner.
  const byLoop: (readonly Shaping[])[] = [];
  for (const { loop, plan } of steps) byLoop[loop] = plan.shapedBy;
  return loops.map((loop, position) => {
    const { program, lengths, scalars } = loop.resolved;
    const shapedBy = byLoop[position] ?? [];
    const shaping = shapedBy.map((one) => plannedValue(scalars[one.slot], one));
    const { schedule, obstacle, place, isDeferred } = loop;
    const overwrites = overwrittenSlot(loop);
    return { program, domains: schedule.domains, lengths, shapedBy, shaping, overwrites, obstacle, place, isDeferred };
  });
}

function allFit(keys: readonly LoopKey[], loops: readonly Loop[]): boolean {
  if (keys.length !== loops.length) return false;
  for (let position = 0; position < keys.length; position++) if (!fits(keys[position], loops[position])) return false;
  return true;
}

function fits(key: LoopKey, loop: Loop): boolean {
  const { program, lengths, scalars } = loop.resolved;
  if (program !== key.program || !sameDomains(key.domains, loop.schedule.domains)) return false;
  if (loop.obstacle !== key.obstacle || loop.place !== key.place || loop.isDeferred !== key.isDeferred) return false;
  const { shapedBy, shaping } = key;
  for (let k = 0; k < shapedBy.length; k++)
    if (!Object.is(plannedValue(scalars[shapedBy[k].slot], shapedBy[k]), shaping[k])) return false;
  for (let slot = 0; slot < lengths.length; slot++) if (lengths[slot] !== key.lengths[slot]) return false;
  return overwrittenSlot(loop) === key.overwrites;
}

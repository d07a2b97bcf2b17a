// Cuts a dispatch into workgroups.

import type { Kernel } from '../../compiler/ir.ts';
import { type Geometry, REDUCTION_THREADS, STATE_WORDS } from '../../compiler/wgsl/shader.ts';
import { PARTIAL_WORDS } from './sheets.ts';

/** How finely to cut work. The order of a sum follows from these, so they never change on one device. */
export interface Grain {
  /** A `forall` with a short body gives its threads more turns once it has more iterations than this. */
  readonly busyThreads: number;
  /** The turns of a short body that repay merging a thread's state in a reduction. */
  readonly reductionTurns: number;
  readonly mostReductionGroups: number;
}

/** Enough threads to fill a large GPU. */
export const HARDWARE: Grain = { busyThreads: 2 ** 19, reductionTurns: 16, mostReductionGroups: 1024 };
/** A software adapter has a few cores, and pays dearly for each thread and barrier. */
export const SOFTWARE: Grain = { busyThreads: 2 ** 11, reductionTurns: 64, mostReductionGroups: 256 };

/** More turns than this save nothing more in a `forall`. */
const MOST_TURNS = 16;

/** The workgroups of a dispatch: `rows` of `groups` each. */
export interface Shape extends Pick<Geometry, 'count' | 'turns' | 'groups'> {
  readonly rows: number;
}

/** For `count` iterations or teams. `short` is `Usage.short`, and `threads` the workgroup size of a `forall`. */
export function shapeOf(
  { reductions, team }: Kernel,
  short: boolean,
  count: number,
  threads: number,
  grain: Grain,
  longestRow: number,
): Shape {
  if (reductions.length > 0) {
    const wanted = Math.ceil(count / (REDUCTION_THREADS * (short ? grain.reductionTurns : 1)));
    const room = Math.floor(PARTIAL_WORDS / (reductions.length * STATE_WORDS));
    const groups = Math.min(wanted, grain.mostReductionGroups, room);
    return { count, groups, rows: 1, turns: Math.ceil(count / (groups * REDUCTION_THREADS)) };
  }
  const turns = short && !team ? Math.min(Math.max(Math.floor(count / grain.busyThreads), 1), MOST_TURNS) : 1;
  const all = team ? count : Math.ceil(count / (threads * turns));
  // Rows of equal length leave few workgroups idle.
  const rows = Math.ceil(all / longestRow);
  return { count, turns, rows, groups: Math.ceil(all / rows) };
}

// The state that the layers above attach to a runtime.

import type { SpaceName } from '../../resources/memory.ts';
import type { Stack } from '../../resources/stack-table.ts';
import type { Allocation } from '../allocator/allocation.ts';

/** State that an upper layer keeps for each manager. Every hook is optional. */
export interface Part {
  /** Fields to merge into `rm.snapshot()`. */
  snapshot?(): object;
  /** Fields to merge into `rm.metrics()`. */
  metrics?(): object;
  /** A section for `rm.report()`. */
  report?(): string;
  /** May return a promise, as may `dispose`. */
  synchronize?(): unknown;
  /** Called after every part has been synchronized, on the newest part first. */
  dispose?(): unknown;
  /** A user's allocation was refused. Frees what it can at once, and returns whether that was anything. */
  reclaim?(space: SpaceName, bytes: number): boolean;
  /** Gives up memory in a space, also such as must be downloaded first, for as long as it can and `isShort` says so. */
  makeRoom?(space: SpaceName, isShort: () => boolean): void;
  /** What it holds allocations for, so that reports name the thing and not its parts. */
  holdings?(): Holding[];
  /** Hears of a user's managed array that was garbage-collected without being freed. */
  collected?(holding: Holding): void;
}

/** A managed array, as the owner of allocations. */
export interface Holding {
  /** From `nextId`. */
  readonly id: number;
  readonly label: string | undefined;
  readonly bytes: number;
  readonly stack: Stack | undefined;
  /** False if it is memferry's own, or is only waiting for work to end before it goes. */
  readonly isUsers: boolean;
  readonly allocations: readonly Allocation[];
}

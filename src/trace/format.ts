// The records of a trace file. docs/trace-format.md is the same thing for people who write their own tools.

import type { SpaceName } from '../../resources/memory.ts';
import type { AllocatorStats } from '../../strategies/heaps/statistics.ts';

/** What the first line of every trace says it is. */
export const FORMAT = 'memferry-trace';

/** The version that is written, and the newest that can be read. A new optional field does not change it. */
export const VERSION = 1;

/** The first line. */
export interface Header {
  readonly format: typeof FORMAT;
  readonly version: number;
  readonly started?: string;
  /** Debug mode pads allocations, so a replay must too. */
  readonly debug?: boolean;
  /** Whether pools gave small requests blocks of their own. A replay places ranges by the same rule. */
  readonly sizesApart?: boolean;
  /** Present if stacks were sampled: the mean number of bytes allocated between two samples. */
  readonly everyBytes?: number;
}

/** The call behind a record. */
export interface Stacked {
  /** Stands for one distinct stack throughout the trace. */
  readonly stack?: number;
  /** That stack, innermost first, on the first record that uses its number. */
  readonly frames?: readonly string[];
}

/** A raw resource's rules. */
export interface SpaceRecord {
  readonly type: 'space';
  readonly space: SpaceName;
  readonly alignment: number;
  /** An allocation takes a multiple of this; and where it is above 1, at least one. */
  readonly granule: number;
  readonly maxBytes: number;
  /** The raw allocator that they are for. Without it, they are for the one that is named after the space. */
  readonly allocator?: number;
  /** With `allocator`: its budget from now on, if it has one. */
  readonly budget?: number;
}

/** An allocator was made, or was there when the trace began. */
export interface AllocatorRecord {
  readonly type: 'allocator';
  readonly id: number;
  readonly name: string;
  readonly space: SpaceName;
  readonly parent?: number;
  readonly strategy: string;
  readonly options?: Readonly<Record<string, unknown>>;
  readonly budget?: number;
  /** Its statistics when the trace began, if it had been used by then. */
  readonly stats?: AllocatorStats;
}

/** An allocation of a user's, or with `holder`, a block that a stacked allocator took. */
export interface AllocateRecord extends Stacked {
  readonly type: 'allocate';
  readonly id: number;
  readonly allocator: number;
  readonly bytes: number;
  readonly alignment: number;
  /** Offsets in the same buffer count from the same byte. */
  readonly buffer: number;
  readonly offset: number;
  readonly label?: string;
  readonly site?: string;
  readonly holder?: number;
  readonly existing?: boolean;
  /** How many allocations a sampled one stands for. Absent means 1. */
  readonly weight?: number;
}

/** A resize in place. With neither `stack` nor `weight`, the allocation keeps those that it had. */
export interface ResizeRecord extends Stacked {
  readonly type: 'resize';
  readonly id: number;
  readonly bytes: number;
  readonly newId?: number;
  /** 0 if the call was not sampled. */
  readonly weight?: number;
}

/** A copy between spaces. */
export interface TransferRecord extends Stacked {
  readonly type: 'transfer';
  readonly from: SpaceName;
  readonly to: SpaceName;
  readonly bytes: number;
  readonly label?: string;
  /** The id of the managed array that moved. */
  readonly array?: number;
}

/** The calls on an allocator, and the two things that happen to one, that a replay has to repeat. */
export const CALLS = ['release', 'coalesce', 'reset', 'destroy', 'deviceLost', 'heuristic', 'detached'] as const;

/** Why a trace ended. */
export type EndReason = 'stop' | 'dispose' | 'exit' | 'full';

/** A record without its time. */
export type Entry =
  | SpaceRecord
  | AllocatorRecord
  | AllocateRecord
  | { readonly type: 'free'; readonly id: number; readonly pinned?: boolean; readonly undone?: boolean }
  | { readonly type: 'unpin'; readonly id: number }
  | ResizeRecord
  | { readonly type: 'refuse'; readonly allocator: number; readonly bytes: number; readonly alignment: number }
  | {
      readonly type: 'call';
      readonly allocator: number;
      readonly call: (typeof CALLS)[number];
      readonly pinned?: readonly number[];
    }
  | { readonly type: 'fail'; readonly buffers: readonly number[] }
  | TransferRecord
  | {
      readonly type: 'launch';
      readonly id: number;
      readonly name: string;
      readonly backend: string;
      readonly iterations: number;
    }
  | { readonly type: 'complete'; readonly id: number; readonly backend: string; readonly error?: string }
  | { readonly type: 'evict'; readonly space: SpaceName; readonly bytes: number; readonly label?: string }
  | { readonly type: 'warning'; readonly code: string; readonly message: string }
  | { readonly type: 'mark'; readonly label: string }
  | { readonly type: 'stats'; readonly allocator: number; readonly stats: AllocatorStats }
  | { readonly type: 'end'; readonly reason: string; readonly records?: number };

/** A line after the first. `t` is in microseconds from the start. */
export type TraceRecord = Entry & { readonly t: number };

/** The records of one type. */
export type RecordOf<Type extends Entry['type']> = Extract<TraceRecord, { type: Type }>;

/** A trace that has been read and checked. */
export interface TraceData {
  readonly header: Header;
  readonly records: readonly TraceRecord[];
  /** False if it was cut off. */
  readonly complete: boolean;
  readonly warnings: readonly string[];
}

/** The names of an allocator's statistics. */
export const STATISTICS = [
  'currentSize',
  'actualSize',
  'highWatermark',
  'allocationCount',
  'totalAllocations',
  'releasableSize',
  'largestFreeBlock',
  'fragmentation',
] as const satisfies readonly (keyof AllocatorStats)[];

/** What an allocation of `bytes` takes from a raw resource. */
export function footprint(bytes: number, granule: number): number {
  return granule === 1 ? bytes : Math.ceil((bytes || 1) / granule) * granule;
}

/** Hears how far some long work has got, from 0 to 1. */
export type Progress = (fraction: number) => void;

// The package's public surface.

export type { ScanOptions } from '../execution/algorithms/scan.ts';
export type { SortOptions } from '../execution/algorithms/sort.ts';
export { type Atomic, atomic } from '../execution/atomic.ts';
export type { Explanation } from '../execution/explain.ts';
export type { Fused, FusedGroup, FusedResult } from '../execution/fuse.ts';
export type { BackendName, PolicyName } from '../execution/policy.ts';
export { type Grid, type GridOptions, grid } from '../execution/ranges/grid.ts';
export { type IndexSet, type IndexSetOptions, indexSet } from '../execution/ranges/index-set.ts';
export { type IndexList, list } from '../execution/ranges/list.ts';
export { type IndexRange, range } from '../execution/ranges/range.ts';
export {
  type GridLocated,
  type Located,
  type Reducer,
  type Reduction,
  type ReductionName,
  type ReductionResult,
  reducer,
} from '../execution/reductions.ts';
export type { Team } from '../execution/team.ts';
export type { TeamShape } from '../execution/teams.ts';
export type { Body, LaunchRange, TeamBody } from '../execution/types.ts';
export { scan, sort } from './algorithms.ts';
export { explain, forall, fuse, launch, type Policy, type PolicyOptions, reduce } from './execution.ts';
export * from './managed.ts';
export * from './memory.ts';

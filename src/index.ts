// The package's public surface.

export type { ScanOptions } from '../execution/algorithms/scan.ts';
export type { SortOptions } from '../execution/algorithms/sort.ts';
export { type Atomic, atomic } from '../execution/body/atomic.ts';
export type { Team } from '../execution/body/team.ts';
export type { Body, LaunchRange, ShortBody, ShortTeamBody, TeamBody } from '../execution/body/types.ts';
export type { Fused, FusedGroup, FusedResult } from '../execution/call/fuse.ts';
export type { BackendName, PolicyName } from '../execution/call/policy.ts';
export {
  type Bins,
  bins,
  type GridLocated,
  type Located,
  type Reducer,
  type Reduction,
  type ReductionName,
  type ReductionResult,
  reducer,
} from '../execution/call/reductions.ts';
export type { TeamShape } from '../execution/call/team-shape.ts';
export { capture } from '../execution/compiler/frontend/syntax/capture.ts';
export type { Explanation } from '../execution/launch/explain.ts';
export { type Grid, type GridOptions, grid } from '../execution/ranges/grid.ts';
export { type IndexSet, type IndexSetOptions, indexSet } from '../execution/ranges/index-set.ts';
export { type IndexList, list } from '../execution/ranges/list.ts';
export { type IndexRange, range } from '../execution/ranges/range.ts';
export { type Accessed, type AccessGroup, type AccessOptions, access } from './access.ts';
export { scan, sort } from './algorithms.ts';
export { explain, forall, fuse, launch, type Policy, type PolicyOptions, reduce } from './execution.ts';
export * from './managed.ts';
export * from './memory.ts';
export type * from './types.ts';

// Finds the small dispatches of a phase that can go as one. Each dispatch costs a barrier and a start of its
// own, which is most of the time of a fused group of little loops.

import { bytesOf } from '../../compiler/operators.ts';
import { GANG_MEMBERS } from '../../compiler/wgsl/shader.ts';
import type { Usage } from '../../compiler/wgsl/usage.ts';
import type { Dispatch } from '../backend.ts';
import { countOf } from './limits.ts';
import type { Region } from './windows.ts';

/** Every member gets as many workgroups as the largest needs, and a longer loop hides its own start anyway. */
const MOST_ITERATIONS = 2 ** 14;

/** Small workgroups leave fewer threads idle at the end of each short loop. */
export const GANG_THREADS = 32;

/** A dispatch with the part of each array that it can reach. */
export interface Member {
  readonly dispatch: Dispatch;
  readonly regions: readonly Region[];
}

function isSmallLoop({ variant: { kernel }, domain }: Dispatch): boolean {
  return !kernel.team && kernel.reductions.length === 0 && countOf(domain) <= MOST_ITERATIONS;
}

/** Loops up to one workgroup are alike, and longer ones within a factor of four. */
function sizeClass({ domain }: Dispatch): number {
  return Math.ceil(Math.log2(Math.max(countOf(domain), GANG_THREADS)) / 2);
}

/** Groups the members that run the same code on the same buffers. The rest are groups of one. */
export function gangsOf(members: readonly Member[]): Member[][] {
  const gangs: Member[][] = [];
  for (const member of members) {
    const suits = (gang: readonly Member[]): boolean =>
      gang.length < GANG_MEMBERS &&
      gang[0].dispatch.variant === member.dispatch.variant &&
      isSmallLoop(gang[0].dispatch) &&
      sizeClass(gang[0].dispatch) === sizeClass(member.dispatch) &&
      gang[0].regions.every(({ buffer }, array) => buffer === member.regions[array].buffer);
    const gang = isSmallLoop(member.dispatch) ? gangs.findLast(suits) : undefined;
    if (gang) gang.push(member);
    else gangs.push([member]);
  }
  return gangs;
}

/** For each array, a region that holds all the members' own. It has the first member's origin. */
export function hullOf(gang: readonly Member[]): Region[] {
  return gang[0].regions.map((region, array) => ({
    ...region,
    begin: Math.min(...gang.map(({ regions }) => regions[array].begin)),
    end: Math.max(...gang.map(({ regions }) => regions[array].end)),
  }));
}

/** Where a member's arrays start in their bindings, from where the hull's do. */
export function basesOf(
  { regions }: Member,
  hull: readonly Region[],
  bases: readonly number[],
  usage: Usage,
): number[] {
  return bases.map(
    (base, array) => base + (regions[array].origin - hull[array].origin) / bytesOf(usage.slots[array].element),
  );
}

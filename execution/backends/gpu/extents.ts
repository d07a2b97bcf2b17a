// The bytes of each array that a dispatch can reach.

import type { Footprint } from '../../../managed/elements/footprint.ts';
import { roundUp } from '../../../resources/memory.ts';
import { bytesOf } from '../../compiler/operators.ts';
import { LIST, type Usage } from '../../compiler/wgsl/usage.ts';
import type { Dispatch } from './dispatch.ts';
import type { ByteRange, Extent } from './windows.ts';

/** The stride of the stand-ins. No device aligns its bindings more coarsely. */
export const STAND_IN_BYTES = 256;

/**
 * One extent for each of `usage.slots`. An array that the dispatch cannot reach is still named by the
 * code, and a binding cannot be empty, so it gets a word of the buffer that `standIn` gives.
 */
export function extentsOf(dispatch: Dispatch, usage: Usage, standIn: (count: number) => GPUBuffer): Extent[] {
  const { domain, plan } = dispatch;
  return usage.slots.map((slot, array): Extent => {
    const { name } = slot;
    const listed = slot === LIST && domain.kind === 'list';
    const place = listed ? dispatch.list : dispatch.places[slot.slot];
    const { read, write }: Partial<Footprint> = listed
      ? { read: { begin: 0, end: domain.count } }
      : plan.footprints[slot.slot];
    if (place?.buffer === undefined || (read ?? write) === undefined) {
      const begin = array * STAND_IN_BYTES;
      const buffer = standIn(usage.slots.length);
      return { array, name, buffer, origin: begin, begin, end: begin + 4, written: undefined };
    }
    const { buffer } = place;
    const size = bytesOf(slot.element);
    const origin = place.byteOffset + (listed ? domain.first * size : 0);
    const words = (first: number, last: number): ByteRange => ({
      begin: Math.floor((origin + first * size) / 4) * 4,
      end: roundUp(origin + last * size, 4),
    });
    const { begin, end } = words(
      Math.min(read?.begin ?? Infinity, write?.begin ?? Infinity),
      Math.max(read?.end ?? 0, write?.end ?? 0),
    );
    return { array, name, buffer, origin, begin, end, written: write && words(write.begin, write.end) };
  });
}

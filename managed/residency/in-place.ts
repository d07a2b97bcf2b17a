// Tells whether an operand can be used as it is, with nothing to allocate, move or invalidate.

import { originOfBuffer } from '../../resources/origins.ts';
import type { Copy } from '../coherence/copy.ts';
import { mayBeReachable, reachableOver } from '../coherence/reachable.ts';
import { isRegion, type Operand, type Region } from '../coherence/region.ts';
import { type Ledger, MAX_RANGES } from '../coherence/storage.ts';
import type { TypedArray } from '../elements/element-types.ts';
import type { Footprint } from '../elements/footprint.ts';
import { isInside, spaceOf, type Target } from './needs.ts';

/** The copy that can serve an operand as it is, undefined if it needs none, or false if something must change. */
export function copyInPlace(
  ledger: Ledger,
  target: Target,
  operand: Operand,
  footprint: Footprint,
): Copy | undefined | false {
  if (footprint.read === undefined && footprint.write === undefined) return undefined;
  if (!isRegion(operand)) return isPlainInPlace(ledger, target, operand, footprint) ? undefined : false;
  const { storage } = operand;
  if (storage.ledger !== ledger || storage.busy !== undefined || storage.hasAliases || !storage.isIntact) return false;
  if (target !== 'javascript') return serves(storage.copyIn(spaceOf(storage, target)), operand, footprint);
  // Operands of one storage must agree on a copy, so the choice does not depend on the footprint.
  const host = storage.copyIn('host');
  const useHost = host !== undefined && host.valid.count > 0 && storage.home?.space !== 'shared';
  return serves(useHost ? host : storage.copyIn('shared'), operand, footprint);
}

function isPlainInPlace({ runtime }: Ledger, target: Target, array: TypedArray, footprint: Footprint): boolean {
  if (!isInside(array, footprint)) return false;
  const origin = originOfBuffer(array.buffer);
  const isShared = origin === runtime.shared;
  if (target !== 'javascript' && target !== 'native' && target !== (isShared ? 'shared' : 'host')) return false;
  return !mayBeReachable(origin) || reachableOver(runtime.spanOf(array)).length === 0;
}

/** Mostly a copy holds all of the region, and is alone in that if it is written. Then the footprint does not matter. */
function serves(copy: Copy | undefined, region: Region, footprint: Footprint): Copy | false {
  if (copy === undefined || !copy.fits(region.begin, region.end) || !copy.isAlive) return false;
  if (copy.space === 'gpu' && copy.allocation?.ready !== undefined) return false;
  const { copies, zeros } = region.storage;
  if (!copy.valid.isOneRangeOver(region.begin, region.end)) return servesPart(copy, region, footprint);
  if (footprint.write === undefined) return copy;
  let ranges = zeros.count;
  for (let at = 0; at < copies.length; at++) ranges += copies[at].valid.count;
  return ranges === 1 ? copy : servesPart(copy, region, footprint);
}

function servesPart(copy: Copy, region: Region, { read, write }: Footprint): Copy | false {
  if (copy.valid.count > MAX_RANGES) return false;
  if (read !== undefined && !copy.valid.covers(region.byteOf(read.begin), region.byteOf(read.end))) return false;
  if (write === undefined) return copy;
  const begin = region.byteOf(write.begin);
  const end = region.byteOf(write.end);
  const { copies, zeros } = region.storage;
  if (!copy.valid.covers(begin, end) || zeros.intersects(begin, end)) return false;
  for (let at = 0; at < copies.length; at++) {
    if (copies[at] !== copy && copies[at].valid.intersects(begin, end)) return false;
  }
  return copy;
}

// Reads and writes one element where it is, without moving its array.

import { andThen } from '../../resources/realm.ts';
import { lendersOf } from '../coherence/loans.ts';
import { markArrived, transfer } from '../coherence/movement.ts';
import type { Region } from '../coherence/region.ts';
import { type TypedArray, zeros } from '../elements/element-types.ts';
import { type Footprint, READS, WRITES } from '../elements/footprint.ts';
import { RangeSet } from '../elements/range-set.ts';
import { residencyOf } from '../residency/residency.ts';
import { inTurn, inTurnOrSooner, lookInTurn, visit } from './turns.ts';

/**
 * Sending one element to the GPU costs about as much as moving this many bytes in bulk. Once a run of
 * `set` calls has cost as much as moving the array would, the array moves and the rest are cheap.
 */
const BYTES_PER_POKE = 4096;
const MIN_POKES_BEFORE_MOVING = 4096;

/** The element at `index`. */
export function pick(region: Region, index: number): number | bigint | Promise<number | bigint> {
  const { storage, type, elementBytes } = region;
  const begin = region.byteOf(index);
  const end = begin + elementBytes;
  const fromHome = () => visit(region, storage.home?.space ?? 'host', one(index, false), () => {});
  const holderOf = () => storage.copies.find(({ valid }) => valid.covers(begin, end));
  const fetch = () => {
    storage.check();
    if (storage.zeros.covers(begin, end)) return zeros(type, 1)[0];
    const copy = holderOf();
    if (copy === undefined) {
      storage.assertAvailable(new RangeSet(begin, end));
      return visit(region, 'javascript', one(index, false), (hold) => hold.array(0)[index]);
    }
    if (copy.space === 'host' || copy.space === 'shared') return copy.elements(type, begin, 1)[0];
    const value = zeros(type, 1);
    // A download that is not paced is in the device's order on return, so the copy need not be pinned.
    const { transfers } = storage.runtime;
    const done = transfers.copy(region.runtime.spanOf(value), 0, copy.span, begin - copy.begin, elementBytes, {
      label: storage.label,
      array: storage.id,
    });
    storage.countTransfer(copy.space, 'host', elementBytes);
    return andThen(done, () => value[0]);
  };
  const isAtHand = !storage.hasAliases && holderOf()?.space !== 'gpu';
  if (isAtHand && residencyOf(storage.runtime).order.isClear([region], READS, false))
    return inTurn(region, READS, fetch);
  const start = () => ({ done: lookAt(fetch) });
  return lookInTurn(region, start, () => (storage.hasAliases ? andThen(fromHome(), fetch) : fetch()));
}

async function lookAt<T>(fetch: () => T | Promise<T>): Promise<() => T> {
  const value = await fetch();
  return () => value;
}

/** Stores `value[0]` at `index`. */
export function set(region: Region, index: number, value: TypedArray): void | Promise<void> {
  const { storage, type, elementBytes } = region;
  const begin = region.byteOf(index);
  const end = begin + elementBytes;
  const storeInJavaScript = (footprint: Footprint) => {
    const isShared = (lendersOf(storage, begin, end)[0] ?? storage.home)?.space === 'shared';
    return visit(region, isShared ? 'shared' : 'host', footprint, (hold) => {
      hold.array(0)[index] = value[0];
    });
  };

  const store = () => {
    storage.check();
    if (storage.hasAliases) return storeInJavaScript(one(index, true));
    const holders = storage.copies.filter(({ valid }) => valid.covers(begin, end));
    const [first] = holders;
    if (first === undefined) return storeInJavaScript(one(index, true));
    if (
      first.space === 'gpu' &&
      !first.loan?.writable.covers(begin, end) &&
      ++storage.pokes > Math.max(MIN_POKES_BEFORE_MOVING, storage.bytes / BYTES_PER_POKE)
    ) {
      const whole = new RangeSet(region.begin, region.end);
      const { budget, actualSize } = region.runtime.allocator('host');
      const fits = storage.bytes <= budget - actualSize || storage.copyIn('host') !== undefined;
      if (fits && storage.missing(whole).count === 0) {
        return storeInJavaScript({ ...one(index, true), read: { begin: 0, end: region.length } });
      }
    }
    const direct = holders.filter(({ space }) => space === 'host' || space === 'shared');
    for (const copy of direct) copy.elements(type, begin, 1)[0] = value[0];
    if (direct.length === 0) {
      const done = transfer(storage, first.span, begin - first.begin, region.runtime.spanOf(value), 0, elementBytes);
      markArrived(first, begin, end, done);
    }
    storage.markWritten(first, begin, end);
    for (const copy of direct) copy.valid.add(begin, end);
    storage.coarsen();
    return undefined;
  };
  const isLocal = () => storage.pokes < MIN_POKES_BEFORE_MOVING;
  return inTurnOrSooner(region, WRITES, isLocal, (issued) => andThen(store(), issued));
}

function one(index: number, writes: boolean): Footprint {
  const span = { begin: index, end: index + 1 };
  return writes
    ? { read: undefined, write: span, overwrites: true }
    : { read: span, write: undefined, overwrites: false };
}

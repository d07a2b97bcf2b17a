// The calls that change where an array is or how long it is: touch, prefetch, evict and resize, each in its turn.

import { carry } from '../../resources/current-call.ts';
import { BackendUnavailableError, InvalidAllocationError, OutOfMemoryError } from '../../resources/errors.ts';
import type { SpaceName } from '../../resources/memory.ts';
import { andThen, isPromise } from '../../resources/realm.ts';
import { hostCopyOf } from '../coherence/checksums.ts';
import type { Copy } from '../coherence/copy.ts';
import { endLoans, lendersOf, notLent } from '../coherence/loans.ts';
import { Region } from '../coherence/region.ts';
import type { Storage } from '../coherence/storage.ts';
import { READS, WRITES, wholeFootprint } from '../elements/footprint.ts';
import type { Range } from '../elements/range-set.ts';
import { whenGranted } from '../residency/confirmations.ts';
import type { Hold } from '../residency/hold.ts';
import { residencyOf } from '../residency/residency.ts';
import { inTurn, inTurnOrSooner, visit, whenStill, withDevice } from './turns.ts';

/** Records that the user changed the region in the memory that it wraps, or else in its host copy. */
export function touch(region: Region): void | Promise<void> {
  const { storage } = region;
  const touched = () => {
    storage.check();
    const copy = hostCopyOf(storage, region.begin, region.end);
    if (copy !== undefined) copy.checksum = undefined;
    if (region.length === 0 || copy?.fits(region.begin, region.end)) return copy;
    throw new InvalidAllocationError(
      `touch() says that the host copy of ${storage.name} was changed, but it has none: it was never read there, or has since been evicted or resized. Change what write() returns instead.`,
    );
  };
  touched();
  const footprint = { ...wholeFootprint(region.length, false, true), overwrites: true };
  const mark = (issued: () => void) => {
    const copy = touched();
    return copy === undefined ? issued() : visit(region, copy.space, footprint, issued);
  };
  return inTurnOrSooner(region, WRITES, () => true, mark);
}

/** Makes the region valid in a space, but for what is lent for writing: that would have to be sent again. */
export function prefetch(region: Region, space: SpaceName): void | Promise<void> {
  if (space === 'file') region.runtime.allocator('file');
  const { storage, begin, end } = region;
  const send = (issued: () => void) => {
    for (const { loan, space: from } of lendersOf(storage, begin, end))
      if (loan && from !== space) loan.prefetched = space;
    return bring(storage, space, notLent(storage, begin, end).within(), issued);
  };
  return inTurnOrSooner(region, READS, () => space === 'gpu', send);
}

/** Makes some ranges of the array's bytes, which are in order, valid in a space. */
function bring(storage: Storage, space: SpaceName, ranges: readonly Range[], done = () => {}): void | Promise<void> {
  if (ranges.length === 0) return done();
  const parts = ranges.map((range) => Region.ofBytes(storage, ...range));
  const footprints = parts.map(({ length }) => wholeFootprint(length, true, false));
  const release = (hold: Hold) => {
    hold.release(false);
    done();
  };
  const hold = withDevice(storage, space, () => residencyOf(storage.runtime).borrow(space, parts, footprints));
  return isPromise(hold) ? whenGranted(hold, release) : release(hold);
}

/** Ends the array's loans, and gives up its copies in a space, having saved what they alone hold. Wrapped memory stays. */
export function evict(region: Region, space: SpaceName): void | Promise<void> {
  const { storage } = region;
  const { evictor, inFlight, runtime } = residencyOf(storage.runtime);
  const again = () => whenStill(storage, attempt);
  const attempt = (): void | Promise<void> => {
    storage.check();
    for (const copy of storage.copies) {
      if (copy.space !== space || copy === storage.home) continue;
      const progress = copy.pins === 0 && evictor.evict(copy, true);
      if (progress === true) continue;
      if (progress === false && space === 'host' && copy.pins === 0 && !runtime.fileEnabled) {
        throw new BackendUnavailableError(
          `The host copy of ${storage.name} holds values that are nowhere else. Call enableFile() so that it can spill, or prefetch it to another space first.`,
        );
      }
      const wait = progress || inFlight.nextEnd();
      if (wait !== false) return wait.then(carry(again));
      runtime.releasePools('host');
      throw new OutOfMemoryError(
        `The managed array ${storage.name} cannot leave the ${space} space, as there is no room for it in host memory. Free other arrays, raise budgets.host, or call enableFile().`,
        { space: 'host', requested: storage.bytes },
      );
    }
  };
  return inTurn(region, WRITES, () => {
    storage.check();
    // A prefetch that had to leave these bytes out says where they are wanted.
    const loan = storage.copies.find(
      (copy) => copy.space === space && copy !== storage.home && copy.loan?.prefetched,
    )?.loan;
    endLoans(storage);
    return andThen(loan?.prefetched && bring(storage, loan.prefetched, loan.writable.within()), again);
  });
}

/**
 * Changes the array's size. The bookkeeping cannot fail, and a copy that is now too small is replaced when
 * it is next used. So a resize loses nothing even where there is no memory for the new size.
 */
export function resize(region: Region, bytes: number): void | Promise<void> {
  const { storage } = region;
  return inTurn(region, WRITES, async () => {
    const before = storage.bytes;
    if (bytes === before) return;
    endLoans(storage);
    const { home } = storage;
    storage.bytes = bytes;
    storage.version++;
    storage.zeros.remove(bytes, before);
    storage.zeros.add(before, bytes);
    for (const copy of storage.copies) {
      copy.valid.remove(bytes, before);
      copy.end = Math.min(bytes, copy === home ? copy.end : copy.begin + copy.span.bytes);
      copy.outgrown ||= copy === home || (copy.end - copy.begin) * 2 < copy.span.bytes;
    }
    const move = carry((copy: Copy) => whenStill(storage, () => replace(storage, copy)));
    for (const copy of storage.copies) if (copy.outgrown) await move(copy);
  });
}

/** Moves a copy's values to memory of the right size, so that the old memory is the user's or the pool's again. */
async function replace(storage: Storage, copy: Copy): Promise<void> {
  if (!storage.copies.includes(copy) || !storage.isIntact) return;
  const [first] = copy.valid.within();
  if (first === undefined) return storage.drop(copy);
  try {
    await visit(
      Region.ofBytes(storage, ...first),
      copy.space,
      wholeFootprint(first[1] - first[0], true, false),
      () => {},
    );
  } catch (error) {
    // The old memory serves until there is room.
    if (!(error instanceof OutOfMemoryError)) throw error;
  }
}

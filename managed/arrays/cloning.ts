// Copies one array's values into a new one.

import { OutOfMemoryError } from '../../resources/errors.ts';
import type { SpaceName } from '../../resources/memory.ts';
import { andThen } from '../../resources/realm.ts';
import type { Copy } from '../coherence/copy.ts';
import { markArrived, transfer } from '../coherence/movement.ts';
import type { Region } from '../coherence/region.ts';
import { type Footprint, wholeFootprint } from '../elements/footprint.ts';
import { RangeSet } from '../elements/range-set.ts';
import type { Hold } from '../residency/hold.ts';
import { residencyOf } from '../residency/residency.ts';
import { holdAtOnce, type Look, lookInTurn } from './turns.ts';

/** Copies a region into a new array of zeros: on the GPU if only that has some of it, or else where most of it is. */
export function cloneInto(source: Region, target: Region): void | Promise<void> {
  const { storage, length } = source;
  const residency = residencyOf(storage.runtime);
  const footprints: Footprint[] = [
    wholeFootprint(length, true, false),
    { ...wholeFootprint(length, false, true), overwrites: true },
  ];
  const copyWithin = async (hold: Hold): Promise<void> => {
    const [from, to] = [hold.copy(0), hold.copy(1)] as Copy[];
    let failed = true;
    try {
      const done = transfer(storage, to.span, 0, from.span, source.begin - from.begin, target.end);
      markArrived(to, 0, target.end, done);
      await done;
      failed = false;
    } finally {
      hold.release(failed);
    }
  };
  const start = (): Look<void> | undefined => {
    if (storage.zeros.covers(source.begin, source.end)) return { done: Promise.resolve(() => {}) };
    const hold = holdAtOnce(() => residency.borrow(spaceFor(source), [source, target], footprints, {}));
    return hold && { done: copyWithin(hold).then(() => () => {}) };
  };
  const copyIn = async (space: SpaceName) => {
    const hold = residency.borrow(space, [source, target], footprints);
    return andThen(hold, copyWithin);
  };
  return lookInTurn(source, start, () => {
    storage.check();
    if (storage.zeros.covers(source.begin, source.end) && target.storage.copies.length === 0) return;
    const space = spaceFor(source);
    return copyIn(space).catch((error) => {
      if (space === 'host' || !(error instanceof OutOfMemoryError)) throw error;
      return copyIn('host');
    });
  });
}

function spaceFor({ storage, begin, end }: Region): SpaceName {
  const wanted = new RangeSet(begin, end);
  if (storage.onlyOnDevice(wanted).count > 0) return 'gpu';
  const lacking = ({ valid }: Copy) => {
    const gaps = wanted.clone();
    gaps.takeCommon(valid);
    return gaps.size;
  };
  return storage.copies.toSorted((a, b) => lacking(a) - lacking(b))[0]?.space ?? 'host';
}

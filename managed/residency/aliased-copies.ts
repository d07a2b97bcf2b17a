// Keeps arrays coherent that are the same memory under two names: a plain array over memory that a
// managed array wraps or handed out, and two wrappers of one buffer.

import { carry } from '../../resources/current-call.ts';
import { describeValue } from '../../resources/format.ts';
import type { SpaceName, Span } from '../../resources/memory.ts';
import { isPromise } from '../../resources/realm.ts';
import type { Runtime } from '../../strategies/runtime/runtime.ts';
import type { Copy } from '../coherence/copy.ts';
import { lendersOf } from '../coherence/loans.ts';
import { reachableOver } from '../coherence/reachable.ts';
import { isRegion, type Operand, Region, userSpanOf } from '../coherence/region.ts';
import type { Storage } from '../coherence/storage.ts';
import { type Span as Elements, type Footprint, isEmpty } from '../elements/footprint.ts';
import type { Hold } from './hold.ts';

/** What must be done to another array's copy before work uses the same memory. */
export interface AliasedCopy {
  readonly copy: Copy;
  /** In the bytes of that array. */
  readonly footprint: Footprint;
  /** The work's own array, if that is a second wrapper of the memory. */
  readonly wrapper?: Storage | undefined;
}

/** The other managed arrays whose memory the operands reach. Throws if the work itself uses both names. */
export function aliasedCopies(
  runtime: Runtime,
  operands: readonly Operand[],
  footprints: readonly Footprint[],
): AliasedCopy[] {
  const found: AliasedCopy[] = [];
  operands.forEach((operand, slot) => {
    const own = isRegion(operand) ? operand.storage : undefined;
    const footprint = footprints[slot];
    if (isEmpty(footprint) || (own !== undefined && !own.hasAliases)) return;
    if (own?.home !== undefined && reachableOver(own.home.span).length <= 1) own.hasAliases = false;
    const span = userSpanOf(runtime, operand);
    if (span === undefined) return;
    const size = isRegion(operand) ? operand.elementBytes : operand.BYTES_PER_ELEMENT;
    for (const copy of reachableOver(span)) {
      if (copy.storage === own) continue;
      const read = translate(footprint.read, size, span, copy);
      const write = translate(footprint.write, size, span, copy);
      // Its old values are fetched even for an overwrite, so that they are still there if the work is refused.
      const aliased = { copy, footprint: { read, write, overwrites: false }, wrapper: own };
      if (isEmpty(aliased.footprint)) continue;
      refuseBothNames(aliased, operand, operands, footprints);
      found.push(aliased);
    }
  });
  return found;
}

/** Acquires one region in a space, with no regard for other arrays over the same memory. */
export type AcquireAlone = (space: SpaceName, region: Region, footprint: Footprint) => Hold | Promise<Hold>;

/** Brings each array's values to the memory in common, and makes its other copies stale where the work will write. */
export function reconcile(aliased: readonly AliasedCopy[], acquire: AcquireAlone, from = 0): Promise<void> | undefined {
  for (let at = from; at < aliased.length; at++) {
    const { copy, footprint } = aliased[at];
    const { storage } = copy;
    if (!storage.copies.includes(copy) || !storage.isIntact || !copy.isAlive || copy.outgrown) continue;
    respectLoans(aliased[at]);
    const inCopy = ({ begin, end }: Elements) => ({ begin: begin - copy.begin, end: end - copy.begin });
    const { read, write } = footprint;
    const hold = acquire(copy.space, Region.ofBytes(storage, copy.begin, copy.end), {
      read: read && inCopy(read),
      write: write && inCopy(write),
      overwrites: false,
    });
    if (isPromise(hold))
      return hold.then((held) => held.release(false)).then(carry(() => reconcile(aliased, acquire, at + 1)));
    hold.release(false);
  }
  return undefined;
}

/** What one wrapper has lent for writing may have changed since the other last fetched it, until the other writes it. */
function respectLoans({ copy, footprint: { read, write }, wrapper }: AliasedCopy): void {
  const home = wrapper?.home;
  if (home === undefined) return;
  const shift = copy.offsetOf(0) - home.offsetOf(0);
  for (const { begin, end } of [read ?? [], write ?? []].flat()) {
    for (const { loan } of lendersOf(copy.storage, begin, end)) {
      for (const lent of loan?.writable.within(begin, end) ?? []) {
        home.storage.markWritten(home, lent[0] + shift, lent[1] + shift);
      }
    }
  }
  if (write) copy.loan?.writable.remove(write.begin, write.end);
}

/** The bytes of `copy`'s array that are these elements of the array at `span`. */
function translate(elements: Elements | undefined, size: number, span: Span, copy: Copy): Elements | undefined {
  if (elements === undefined) return undefined;
  const shift = span.offset - copy.offsetOf(0);
  const begin = Math.max(shift + elements.begin * size, copy.begin);
  const end = Math.min(shift + Math.min(elements.end * size, span.bytes), copy.end);
  return begin < end ? { begin, end } : undefined;
}

/** The two names would get separate copies, and so would not see each other's writes. */
function refuseBothNames(
  aliased: AliasedCopy,
  operand: Operand,
  operands: readonly Operand[],
  footprints: readonly Footprint[],
): void {
  operands.forEach((other, slot) => {
    if (!isRegion(other) || other.storage !== aliased.copy.storage) return;
    const meet = (bytes: Elements | undefined, elements: Elements | undefined) =>
      bytes && elements && bytes.begin < other.byteOf(elements.end) && other.byteOf(elements.begin) < bytes.end;
    const { read, write } = footprints[slot];
    const theirs = aliased.footprint;
    if (meet(theirs.write, read) || meet(theirs.write, write) || meet(theirs.read, write)) {
      const name = isRegion(operand) ? `the managed array ${operand.storage.name}` : describeValue(operand);
      throw new TypeError(
        `This launch writes memory that it was given twice: as the managed array ${aliased.copy.storage.name} and as ${name}. Pass the one managed array, or subarrays of it, in both places.`,
      );
    }
  });
}

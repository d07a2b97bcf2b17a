// Loans: what `read` and `write` hand out stays the array's memory until its next launch, access, `evict`, `resize` or
// `free`, or until the subarray that it came from is freed.

import { formatBytes } from '../../resources/format.ts';
import { HostBuffer } from '../../resources/host-space.ts';
import { type Interval, IntervalTree } from '../../resources/interval-tree.ts';
import type { SpaceName } from '../../resources/memory.ts';
import { RangeSet } from '../elements/range-set.ts';
import type { Copy, Loan, LoanPart } from './copy.ts';
import { markReachable } from './reachable.ts';
import type { Region } from './region.ts';
import type { Storage } from './storage.ts';

/** More often than looking at a few results explains. */
const MOST_RESENDS = 5;

interface Lent {
  readonly copy: Copy;
  readonly loan: Loan;
  readonly part: Interval<LoanPart>;
}

/** What each handle has been lent, by its region. Null once the handle has been freed. */
const lentTo = /* @__PURE__ */ new WeakMap<Region, readonly Lent[] | null>();

/** Records that the user has seen a copy's memory, and so may pass it back as a plain array, or transfer it. */
export function expose(copy: Copy): void {
  if (copy.isExposed) return;
  copy.isExposed = true;
  markReachable(copy);
  const { memory } = copy.span;
  if (copy.allocation !== undefined && memory instanceof HostBuffer) memory.protect();
}

/** Records that the user has a region of a copy. To lend bytes for writing, first mark them as written there. */
export function openLoan(copy: Copy, how: 'read' | 'write', region: Region): void {
  expose(copy);
  const known = lentTo.get(region);
  if (known === null) return;
  const { begin, end } = region;
  const writes = how === 'write';
  const loan = copy.loan ?? newLoan();
  copy.loan = loan;
  if (writes) {
    loan.how = how;
    loan.writable.add(begin, end);
    loan.sent.remove(begin, end);
  }
  // Subarrays that are made on the fly and never freed share one part for each range.
  const isSame = (part: Interval<LoanPart>) => part.begin === begin && part.end === end && part.value.writes === writes;
  const part = loan.parts.over(begin, end).find(isSame) ?? loan.parts.add(begin, end, { writes, handles: 0 });
  const open = known?.filter((lent) => lent.copy.loan === lent.loan) ?? [];
  if (!open.some((lent) => lent.part === part)) {
    part.value.handles++;
    loan.handles++;
    lentTo.set(region, [...open, { copy, loan, part }]);
  }
  copy.storage.hasLoans = true;
  copy.markUsed();
}

function newLoan(): Loan {
  const [writable, sent] = [new RangeSet(), new RangeSet()];
  return { how: 'read', writable, parts: new IntervalTree(), handles: 0, sent, resends: 0, prefetched: undefined };
}

/** Ends all the loans of an array. */
export function endLoans(storage: Storage): void {
  if (!storage.hasLoans) return;
  storage.hasLoans = false;
  for (const copy of storage.copies) copy.endLoan();
}

/** Ends what one handle has been lent, or has yet to be. Bytes that another handle has too stay lent. */
export function endLoansOf(region: Region): void {
  for (const { copy, loan, part } of lentTo.get(region) ?? []) {
    if (copy.loan !== loan) continue;
    if (--loan.handles === 0) copy.endLoan();
    if (--part.value.handles > 0) continue;
    loan.parts.remove(part);
    const freed = new RangeSet(part.begin, part.end);
    for (const { begin, end, value } of loan.parts.over(part.begin, part.end))
      if (value.writes) freed.remove(begin, end);
    for (const range of freed.within()) loan.writable.remove(...range);
    if (loan.writable.count === 0) loan.how = 'read';
    copy.markUsed();
  }
  lentTo.set(region, null);
}

/** The copies that have lent some of [begin, end) for writing. */
export function lendersOf(storage: Storage, begin: number, end: number): Copy[] {
  return storage.hasLoans ? storage.copies.filter(({ loan }) => loan?.writable.intersects(begin, end)) : [];
}

/** The parts of [begin, end) that no copy, apart from those in `except`, has lent for writing. */
export function notLent(storage: Storage, begin: number, end: number, ...except: (Copy | undefined)[]): RangeSet {
  const rest = new RangeSet(begin, end);
  for (const copy of storage.copies) if (copy.loan && !except.includes(copy)) rest.takeCommon(copy.loan.writable);
  return rest;
}

/** Notes that [begin, end) is leaving a copy, and warns if a loan keeps making the same bytes do so. */
export function noteSent({ loan, storage, space }: Copy, to: SpaceName, begin: number, end: number): void {
  const lent = loan?.writable.within(begin, end) ?? [];
  if (loan === undefined || lent.length === 0) return;
  const isAgain = lent.some((range) => loan.sent.intersects(...range));
  for (const range of lent) loan.sent.add(...range);
  if (!isAgain || ++loan.resends !== MOST_RESENDS) return;
  storage.runtime.events.warnOnce(
    'LOAN_KEEPS_MOVING',
    `${storage.id}`,
    `${formatBytes(loan.writable.size)} of the managed array ${storage.name} go from ${space} to ${to} again at every use, because what write('${space}') returned may still be changed. Change the array inside access('${space}', { write: { … } }, …) instead, whose loan ends when its function does.`,
  );
}

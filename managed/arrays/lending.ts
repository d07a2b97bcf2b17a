// `read` and `write`, which hand the user an array's memory until further notice.

import type { SpaceName } from '../../resources/memory.ts';
import { andThen } from '../../resources/realm.ts';
import { takeChecksum } from '../coherence/checksums.ts';
import type { Copy } from '../coherence/copy.ts';
import { lendersOf, openLoan } from '../coherence/loans.ts';
import { ReadBack } from '../coherence/read-back.ts';
import { type Anchor, type Region, wrappedArray } from '../coherence/region.ts';
import type { Storage } from '../coherence/storage.ts';
import { type TypedArray, zeros } from '../elements/element-types.ts';
import { READS, WRITES, wholeFootprint } from '../elements/footprint.ts';
import { RangeSet } from '../elements/range-set.ts';
import { isBeingWritten } from '../order/queues.ts';
import type { EarlyTurn } from '../order/task.ts';
import { spaceOf, type Target } from '../residency/needs.ts';
import { residencyOf } from '../residency/residency.ts';
import { bindingOf, checkBindable, separate } from './bindings.ts';
import { anticipate, holdAtOnce, inTurn, type Look, lookInTurn, visit, whenStill } from './turns.ts';

/** The spaces whose memory a user can be given. */
export type LendingSpace = 'host' | 'shared' | 'gpu';

type Lent = TypedArray | GPUBufferBinding;

/** Keeps an array from being reclaimed while the user holds memory that it handed out. */
const handedOut = /* @__PURE__ */ new WeakMap<object, Anchor>();

/** Where the user gets an array that they ask for in `space`. */
export function targetFor(space: LendingSpace): Exclude<Target, 'javascript' | 'native'> {
  return space === 'host' ? 'home' : space;
}

/** Hands the user the region's memory in a space. */
export function lend(
  region: Region,
  space: LendingSpace,
  how: 'read' | 'write',
  discard: boolean,
): Lent | Promise<Lent> {
  const { storage } = region;
  const { order, runtime, stalls } = residencyOf(storage.runtime);
  const target = targetFor(space);
  // Earlier work on other arrays that is still looking for room could evict the memory before the user gets it. A host
  // buffer of its own would keep its values, and the function of an open access may be what is calling.
  const found = spaceOf(storage, target);
  const keepsValues = how === 'read' && found === 'host' && storage.options.allocators?.host === undefined;
  const earlier =
    runtime.budgets[found] === undefined || keepsValues || stalls.isWatching ? undefined : order.settled();
  const work = () => andThen(earlier, () => whenStill(storage, () => bringAndLend(region, target, how, discard)));
  if (how === 'read' && space !== 'gpu' && earlier === undefined && region.length > 0) {
    return lookInTurn(region, (turn) => readBack(region, target, turn), work);
  }
  if (space !== 'gpu' && !discard && isBeingWritten(storage) && order.isClear([region], READS, true))
    anticipate(region);
  return inTurn(region, how === 'read' ? READS : WRITES, work);
}

function bringAndLend(region: Region, target: Target, how: 'read' | 'write', discard: boolean): Lent | Promise<Lent> {
  const { storage, runtime } = region;
  storage.check();
  if (region.length === 0) {
    if (target === 'gpu') checkBindable(region, 1);
    return storage.wrapped?.length === 0 ? storage.wrapped : zeros(region.type, 0);
  }
  const footprint = { ...wholeFootprint(region.length, !discard, how === 'write'), overwrites: discard };
  const bring = () => {
    const lenders = how === 'write' ? lendersOf(storage, region.begin, region.end) : [];
    return visit(region, target, footprint, (hold) => {
      const copy = hold.copy(0) as Copy;
      const memory = handOut(region, copy, how);
      if (lenders.some((other) => other !== copy && other.space === copy.space && other.loan))
        warnOfOverlap(storage, copy.space);
      return memory;
    });
  };
  if (target !== 'gpu') return bring();
  return andThen(runtime.gpu.current ?? runtime.gpu.enable(), (session) => {
    checkBindable(region, session.limits.bindingAlignment);
    separate(storage);
    return bring();
  });
}

function handOut(region: Region, copy: Copy, how: 'read' | 'write'): Lent {
  const { storage, type, begin, length } = region;
  const { memory } = copy.span;
  if (memory.space === 'gpu') memory.session.stream.submit();
  const lent =
    memory.space === 'gpu'
      ? bindingOf(region, copy)
      : (wrappedArray(region, copy) ?? copy.elements(type, begin, length));
  openLoan(copy, how, region);
  if (lent !== storage.wrapped) handedOut.set(lent, region.anchor);
  return lent;
}

/** Takes what the CPU has of the region now, and the rest as the device gets to it. */
function readBack(region: Region, target: Target, turn: EarlyTurn): Look<Lent> | undefined {
  const { storage, begin, end, length } = region;
  const residency = residencyOf(storage.runtime);
  const later = storage.onlyOnDevice(new RangeSet(begin, end));
  if (later.count === 0 && turn.earlier() === undefined) return undefined;
  const hold = holdAtOnce(() => residency.borrow(target, [region], [wholeFootprint(length, true, false)], { later }));
  if (hold === undefined) return undefined;
  const copy = hold.copy(0) as Copy;
  const download = new ReadBack(copy, later, turn.earlier());
  turn.onOvertaken = () => download.hurry();
  const handedOver = download.landed.then(() => {
    storage.check();
    takeChecksum(storage);
    const lent = handOut(region, copy, 'read');
    return () => lent;
  });
  return {
    done: handedOver.finally(() => {
      download.end();
      hold.release(false);
    }),
  };
}

function warnOfOverlap({ runtime, id, name }: Storage, space: SpaceName): void {
  runtime.events.warnOnce(
    'EVICTED_WHILE_LENT',
    `${id}`,
    `The managed array ${name} is not in the ${space} space as a whole, so two of its subarrays that overlap got separate memory from write('${space}'). Where they overlap, only stores to the later one count. Call write once, on a subarray that spans both.`,
  );
}

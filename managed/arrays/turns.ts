// The ways in which a call on one array takes its turn in the order, and gets at the array's memory.

import { carry } from '../../resources/current-call.ts';
import { andThen, isPromise } from '../../resources/realm.ts';
import { readAhead } from '../coherence/read-ahead.ts';
import type { Region } from '../coherence/region.ts';
import type { Storage } from '../coherence/storage.ts';
import { type Footprint, READS, type Use } from '../elements/footprint.ts';
import { RangeSet } from '../elements/range-set.ts';
import type { EarlyTurn } from '../order/task.ts';
import type { Hold } from '../residency/hold.ts';
import type { Target } from '../residency/needs.ts';
import { residencyOf } from '../residency/residency.ts';

type Step<T> = () => T | Promise<T>;

/** Runs `work` in the region's turn, at a moment when none of its bytes are on the move. */
export function inTurn<T>(region: Region, uses: readonly Use[], work: Step<T>): T | Promise<T> {
  return residencyOf(region.runtime).order.run([region], uses, false, () => whenStill(region.storage, work));
}

/** Runs `work` as soon as the array is not busy. */
export function whenStill<T>(storage: Storage, work: Step<T>): T | Promise<T> {
  return storage.busy === undefined ? work() : storage.busy.then(carry(() => whenStill(storage, work)));
}

/** Whether a call may use the array although the GPU work before it has only been issued. */
function mayGoEarly(storage: Storage, turn: EarlyTurn): boolean {
  return turn.canOvertake && storage.busy === undefined && !storage.hasAliases && !storage.isFragmented;
}

/**
 * Like `inTurn`, for work that needs no download if `isLocal` says so. It then does not wait for issued GPU work, and
 * nor does the GPU work behind it. Its promise still resolves only after the earlier work.
 */
export function inTurnOrSooner(
  region: Region,
  uses: readonly Use[],
  isLocal: () => boolean,
  work: (issued: () => void) => void | Promise<void>,
): void | Promise<void> {
  const { storage } = region;
  return residencyOf(region.runtime).order.runEarly([region], uses, (turn) => {
    const run = () =>
      andThen(
        work(() => turn.issued()),
        () => turn.earlier(),
      );
    if (!mayGoEarly(storage, turn) || storage.readBacks.length > 0 || !isLocal()) {
      return andThen(turn.earlier(), () => whenStill(storage, run));
    }
    turn.overtake();
    return run();
  });
}

/** A look at an array that is under way: it has taken the values as they are, or has put their copy in the device's order. */
export interface Look<T> {
  /** It rejects, or gives what makes the result. Whichever it does, it no longer needs the array's memory then. */
  readonly done: Promise<() => T>;
}

/**
 * Reads a region without holding up later GPU work. `start` is called as soon as the earlier work has been issued,
 * and may decline. If it does, or if the look fails or the earlier work is undone, `again` reads it in the usual way.
 */
export function lookInTurn<T>(
  region: Region,
  start: (turn: EarlyTurn) => Look<T> | undefined,
  again: Step<T>,
): T | Promise<T> {
  const { storage } = region;
  return residencyOf(region.runtime).order.runEarly([region], READS, (turn) => {
    const usual = () => andThen(turn.earlier(), () => whenStill(storage, again));
    const look = mayGoEarly(storage, turn) && isReadable(region) ? start(turn) : undefined;
    if (look === undefined) return usual();
    const { version } = storage;
    const retry = carry(usual);
    turn.issued();
    return look.done.then(
      (result) => andThen(turn.earlier(), () => (storage.version !== version && turn.recall() ? retry() : result())),
      (error) => (turn.recall() ? retry() : Promise.reject(error)),
    );
  });
}

/** Values that are lost now may be back once the earlier work has run again. */
function isReadable({ storage, begin, end }: Region): boolean {
  storage.prune();
  return storage.isIntact && storage.missing(new RangeSet(begin, end)).count === 0;
}

/** Starts the download that the CPU will need once the issued GPU work has finished, so that one wait serves both. */
export function anticipate({ storage, begin, end }: Region): void {
  const onDevice = storage.copyIn('gpu');
  if (onDevice !== undefined) readAhead(onDevice, storage.onlyOnDevice(new RangeSet(begin, end)));
}

/** Runs `work` once there is a device, if `target` needs one. */
export function withDevice<T>({ runtime: { gpu }, home }: Storage, target: Target, work: Step<T>): T | Promise<T> {
  return target === 'gpu' && gpu.current === undefined && home?.space !== 'gpu'
    ? gpu.enable().then(carry(work))
    : work();
}

/** Brings a footprint to `target` for as long as `use` runs. Unlike a launch, it ends no loan. */
export function visit<T>(region: Region, target: Target, footprint: Footprint, use: (hold: Hold) => T): T | Promise<T> {
  const borrow = () => residencyOf(region.runtime).borrow(target, [region], [footprint]);
  return andThen(withDevice(region.storage, target, borrow), (hold) => {
    try {
      return use(hold);
    } finally {
      hold.release(false);
    }
  });
}

/** The hold that `get` gives, if it does so at once. */
export function holdAtOnce(get: () => Hold | Promise<Hold>): Hold | undefined {
  try {
    const hold = get();
    if (!isPromise(hold)) return hold;
    hold.then(
      (late) => late.release(true),
      () => {},
    );
  } catch {
    // The usual way meets the same error, in its own turn.
  }
  return undefined;
}

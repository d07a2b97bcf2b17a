// Moves a managed array's bytes between its copies.

import type { Span } from '../../resources/memory.ts';
import type { Range, RangeSet } from '../elements/range-set.ts';
import { noteMove } from './bouncing.ts';
import type { Copy } from './copy.ts';
import { noteSent, notLent } from './loans.ts';
import { bytesReadAhead } from './read-ahead.ts';
import type { Storage } from './storage.ts';

/** Copies bytes of `storage` from one span to another, and counts them against the array. */
export function transfer(
  storage: Storage,
  to: Span,
  toOffset: number,
  from: Span,
  fromOffset: number,
  bytes: number,
  ahead?: Promise<Uint8Array | undefined>,
): Promise<void> | undefined {
  const options = { label: storage.label, array: storage.id, paced: true, ahead };
  const done = storage.runtime.transfers.copy(to, toOffset, from, fromOffset, bytes, options);
  if (from.memory.space !== to.memory.space) storage.countTransfer(from.memory.space, to.memory.space, bytes);
  return done;
}

/**
 * Brings `wanted` to `target`, taking each part from the cheapest place that has it. Bytes that are lent for writing
 * arrive but do not become valid, unless their copy is `leaving`. Only a download is waited for: what goes to the
 * GPU is in the device's order on return. The caller keeps other work off the array until a returned promise settles.
 */
export function fetch(target: Copy, wanted: RangeSet, leaving?: Copy): Promise<void> | undefined {
  const { storage } = target;
  const gaps = wanted.clone();
  gaps.takeCommon(target.valid);
  if (gaps.count === 0) return undefined;
  const version = storage.version++;
  target.checksum = undefined;
  for (const [begin, end] of gaps.takeCommon(storage.zeros)) {
    const done = storage.runtime.transfers.fill(target.span, begin - target.begin, end - begin, 0);
    markArrived(target, begin, end, done);
  }
  const downloads: Promise<void>[] = [];
  for (const source of storage.copies) {
    for (const [begin, end] of gaps.takeCommon(source.valid)) {
      const lasting: Range[] = source.loan ? notLent(storage, begin, end, leaving).within() : [[begin, end]];
      const arrive = (done?: Promise<void>) => {
        for (const range of lasting) markArrived(target, range[0], range[1], done);
      };
      const ahead = bytesReadAhead(source, version, begin, end);
      const done = transfer(
        storage,
        target.span,
        begin - target.begin,
        source.span,
        begin - source.begin,
        end - begin,
        ahead,
      );
      noteMove(storage, source.space, target.space, begin, end);
      noteSent(source, target.space, begin, end);
      if (done === undefined || target.space === 'gpu') arrive(done);
      else downloads.push(done.then(() => arrive()));
    }
    source.readAhead = undefined;
  }
  return allSettled(downloads);
}

/** Adds a copy to its array, in the place of `previous` if there is one. `next` must span all that `previous` holds. */
export function install(next: Copy, previous: Copy | undefined): void {
  const { storage } = next;
  if (previous !== undefined) {
    for (const [begin, end] of previous.valid.within()) {
      const done = transfer(storage, next.span, begin - next.begin, previous.span, begin - previous.begin, end - begin);
      markArrived(next, begin, end, done);
    }
    const ready = next.allocation?.ready;
    if (ready === undefined) storage.drop(previous);
    else dropOnceReady(previous, next, ready);
  }
  storage.add(next);
}

/** If the device refuses the new buffer, the old copy comes back with the values that have not changed meanwhile. */
function dropOnceReady(previous: Copy, next: Copy, ready: Promise<void>): void {
  const { storage, allocation } = previous;
  const unchanged = previous.valid.clone();
  const endTracking = storage.track(unchanged);
  storage.forget(previous);
  const end = (isRefused: boolean) => {
    endTracking();
    if (isRefused && allocation?.live && previous.isAlive && !storage.discarded) {
      storage.drop(next);
      storage.add(previous);
      for (const range of unchanged.within(0, storage.bytes)) previous.valid.add(...range);
    } else if (allocation?.live) allocation.free();
  };
  ready.then(
    () => end(false),
    () => end(true),
  );
}

/** Counts bytes as valid from now on. `done` is a batch of GPU commands, which may yet turn out not to have run. */
export function markArrived(copy: Copy, begin: number, end: number, done: Promise<void> | undefined): void {
  copy.valid.add(begin, end);
  done?.catch((error) => {
    copy.valid.remove(begin, end);
    copy.storage.blame(error);
  });
}

/** Like `Promise.all`, but it rejects only once all have settled, so that nothing is still being written. */
export function allSettled(promises: readonly Promise<void>[]): Promise<void> | undefined {
  if (promises.length <= 1) return promises[0];
  return Promise.allSettled(promises).then((results) => {
    for (const result of results) if (result.status === 'rejected') throw result.reason;
  });
}

// Debug mode's check that nobody changes a host array behind its managed array's back. Only bytes of which another
// space has the current values are summed: a change anywhere else is simply the new value.

import { isPromise } from '../../resources/realm.ts';
import type { Copy } from './copy.ts';
import { isRegion, type Operand } from './region.ts';
import type { Storage } from './storage.ts';

/** A change to any one byte changes the sum. */
function checksum(copy: Copy, ranges: readonly (readonly [number, number])[]): number {
  const view = new DataView((copy.span.memory as { buffer: ArrayBufferLike }).buffer);
  let sum = 0;
  const mix = (word: number): void => {
    sum = Math.imul(sum ^ word, 0x9e3779b1);
    sum ^= sum >>> 15;
  };
  for (const [begin, end] of ranges) {
    const stop = copy.offsetOf(end);
    let at = copy.offsetOf(begin);
    for (; at + 4 <= stop; at += 4) mix(view.getInt32(at, true));
    for (; at < stop; at++) mix(view.getUint8(at));
  }
  return sum;
}

/** The copy that the user reaches as "the host array", and whose changes `touch` announces. */
export function hostCopyOf(storage: Storage, begin = 0, end = 0): Copy | undefined {
  return storage.home ?? storage.copyFor('host', begin, end) ?? storage.copyIn('host');
}

function update(storage: Storage, verify: boolean): void {
  const copy = hostCopyOf(storage);
  if (copy === undefined || copy.space === 'gpu' || storage.options.internal) return;
  const old = copy.checksum;
  copy.checksum = undefined;
  if (storage.busy !== undefined || storage.hasAliases || !storage.isIntact || !copy.isAlive) return;
  const ranges = storage.copies.flatMap((other) => (other === copy ? [] : other.valid.within(copy.begin, copy.end)));
  if (ranges.length === 0) return;
  const key = String(ranges);
  const isSame = old?.ranges === key;
  copy.checksum = isSame && !verify ? old : { ranges: key, sum: checksum(copy, ranges) };
  if (!isSame || copy.checksum?.sum === old.sum) return;
  const others = storage.copies.filter((other) => other !== copy && other.valid.count > 0).map(({ space }) => space);
  storage.runtime.events.warnOnce(
    'CHANGED_BEHIND_BACK',
    `${storage.id}`,
    `The host array of the managed array ${storage.name} was changed behind its back, so its copy in ` +
      `${others.join(' and ')} does not have the change. Change what \`await write()\` returns, or call touch() ` +
      `afterwards.${storage.stack ? ` The array was made at ${storage.stack.site}.` : ''}`,
    'error',
  );
}

/** Sums an array that has just been given bytes without a hold of its own. */
export function takeChecksum(storage: Storage): void {
  if (storage.runtime.options.debug) update(storage, false);
}

/** Checks the operands' sums, runs `acquire`, and sums them as they then are. */
export function withChecksums<T>(operands: readonly Operand[], acquire: () => T | Promise<T>): T | Promise<T> {
  const storages = new Set(operands.flatMap((operand) => (isRegion(operand) ? operand.storage : [])));
  for (const storage of storages) update(storage, true);
  const sum = () => {
    for (const storage of storages) update(storage, false);
  };
  const hold = acquire();
  // The promise is passed on as it is, so that its wait can still be cut short.
  if (isPromise(hold)) hold.then(sum, () => {});
  else sum();
  return hold;
}

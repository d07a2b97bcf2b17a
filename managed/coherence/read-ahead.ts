// Starts a download behind GPU work that has been issued, so that the two cost one wait for the device. The bytes
// stay aside until a fetch asks for them, and are not used if anything has changed the array since.

import type { RangeSet } from '../elements/range-set.ts';
import type { Copy } from './copy.ts';

/** Past this, moving the bytes a second time costs more than a wait does. */
export const MOST_BYTES_AHEAD = 2 ** 22;

/** Call it only once every command that has been marked as writing to the copy is in the device's order. */
export function readAhead(copy: Copy, wanted: RangeSet): void {
  const { storage, span } = copy;
  const ranges = wanted.within(copy.begin, copy.end);
  // The user can change their own buffer, or one that is lent, with no trace in the array's version.
  if (ranges.length === 0 || copy.allocation === undefined || copy.loan || !copy.isAlive) return;
  const [begin, end] = [ranges[0][0], ranges[ranges.length - 1][1]];
  if (end - begin > MOST_BYTES_AHEAD) return;
  const bytes = storage.runtime.transfers.readAhead(span, begin - copy.begin, end - begin);
  copy.readAhead = { version: storage.version, begin, end, bytes };
}

/** The bytes [begin, end) of a copy as of `version`, if they are already on their way. */
export function bytesReadAhead(copy: Copy, version: number, begin: number, end: number) {
  const ahead = copy.readAhead;
  if (ahead?.version !== version || begin < ahead.begin || end > ahead.end) return undefined;
  return ahead.bytes.then((bytes) => bytes?.subarray(begin - ahead.begin, end - ahead.begin));
}

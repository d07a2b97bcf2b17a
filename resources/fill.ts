// Sets bytes that JavaScript can address.

import { isSharedArrayBuffer } from './realm.ts';

/** Node 20 has no longer typed arrays than 2³² elements. */
export const MAX_VIEW_BYTES = 2 ** 31;
/** A fill of shared memory sets this many bytes, and repeats at most that many at a time, which stay in the cache. */
const FILLED_BYTES = 256;
const REPEATED_BYTES = 2 ** 14;

/** Engines fill shared memory byte by byte, but copy it by words. So the start is filled, and then repeated. */
function fillBytes(data: Uint8Array, byte: number): void {
  const first = isSharedArrayBuffer(data.buffer) ? FILLED_BYTES : data.length;
  data.fill(byte, 0, first);
  for (let at = first; at < data.length; at += Math.min(at, REPEATED_BYTES)) {
    data.copyWithin(at, 0, Math.min(at, REPEATED_BYTES));
  }
}

/** Sets `bytes` bytes from `offset` to `byte`. */
export function fillBuffer(buffer: ArrayBufferLike, offset: number, bytes: number, byte: number): void {
  for (let at = 0; at < bytes; at += MAX_VIEW_BYTES) {
    fillBytes(new Uint8Array(buffer, offset + at, Math.min(bytes - at, MAX_VIEW_BYTES)), byte);
  }
}

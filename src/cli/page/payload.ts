// How a timeline travels inside the page: its columns as variable-length differences, and the rest as JSON.

import type { Timeline } from '../../trace/timeline.ts';

/** What the page shows. */
export interface Payload {
  readonly title: string;
  readonly started: string | undefined;
  readonly debug: boolean;
  /** Why the trace ended, or undefined if it was cut off. */
  readonly ending: string | undefined;
  readonly warnings: readonly string[];
  /** The moment that is chosen at first, and the one that growth is measured from, if any. */
  readonly opening: { readonly at: number; readonly since?: number };
  readonly timeline: Timeline;
}

const isColumn = (value: unknown): value is number[] => Array.isArray(value) && typeof value[0] === 'number';

/** Numbers pass 2³¹, so the coding uses no bitwise operator on them. The first byte carries the sign. */
export function encode(payload: Payload): Uint8Array {
  const columns: number[][] = [];
  const json = new TextEncoder().encode(
    JSON.stringify(payload, (key, value) => {
      // As one string, so that neither this function nor the reviver is called for each of a million labels.
      if (key === 'texts') return JSON.stringify(value);
      return isColumn(value) && columns.push(value) ? { column: value.length } : value;
    }),
  );
  let bytes = new Uint8Array(json.length + 2 ** 16);
  new DataView(bytes.buffer).setUint32(0, json.length);
  bytes.set(json, 4);
  let end = 4 + json.length;
  for (const column of columns) {
    let previous = 0;
    for (const value of column) {
      if (end + 10 > bytes.length) {
        const larger = new Uint8Array(bytes.length * 2);
        larger.set(bytes);
        bytes = larger;
      }
      let rest = Math.abs(value - previous);
      let byte = (rest % 64) + (value < previous ? 64 : 0);
      for (rest = Math.floor(rest / 64); rest > 0; rest = Math.floor(rest / 128)) {
        bytes[end++] = byte + 128;
        byte = rest % 128;
      }
      bytes[end++] = byte;
      previous = value;
    }
  }
  return bytes.subarray(0, end);
}

/** The reverse of `encode`. */
export function decode(bytes: Uint8Array): Payload {
  let at = 4 + new DataView(bytes.buffer, bytes.byteOffset).getUint32(0);
  return JSON.parse(new TextDecoder().decode(bytes.subarray(4, at)), (key, value) => {
    if (key === 'texts') return JSON.parse(value);
    if (typeof value?.column !== 'number') return value;
    const column = new Array<number>(value.column);
    let previous = 0;
    for (let row = 0; row < column.length; row++) {
      let byte = bytes[at++];
      const sign = byte & 64 ? -1 : 1;
      let size = byte & 63;
      for (let scale = 64; byte > 127; scale *= 128) {
        byte = bytes[at++];
        size += (byte & 127) * scale;
      }
      previous += sign * size;
      column[row] = previous;
    }
    return column;
  });
}

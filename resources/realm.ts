// What this realm allows, and tests for built-in values that hold in any. Under Jest, in a `vm` context or across frames
// there is more than one `Promise`, `ArrayBuffer` and `Error`, so `instanceof` is only for memferry's own classes.

import { carry } from './current-call.ts';

/** Whether a result is still to come. */
export function isPromise(value: unknown): value is Promise<unknown> {
  return typeof value === 'object' && value !== null && typeof (value as Promise<unknown>).then === 'function';
}

/** Calls `next` with `value`, at once unless it is a promise. */
export function andThen<T, U>(value: T | Promise<T>, next: (value: T) => U | Promise<U>): U | Promise<U> {
  return isPromise(value) ? (value as Promise<T>).then(carry(next)) : next(value);
}

function tagOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice('[object '.length, -1);
}

/** Whether a value is a `SharedArrayBuffer`, also on a page that hides that global. */
export function isSharedArrayBuffer(value: unknown): value is SharedArrayBuffer {
  return (value as SharedArrayBuffer | undefined)?.[Symbol.toStringTag] === 'SharedArrayBuffer';
}

/** Whether a value is an `ArrayBuffer` or a `SharedArrayBuffer`. */
export function isArrayBuffer(value: unknown): value is ArrayBufferLike {
  return tagOf(value) === 'ArrayBuffer' || isSharedArrayBuffer(value);
}

/** Whether a value is an error or `DOMException`, and has that `name`, such as `'RangeError'`, if one is given. */
export function isError(value: unknown, name?: string): value is Error {
  const tag = tagOf(value);
  return (tag === 'Error' || tag === 'DOMException') && (name === undefined || (value as Error).name === name);
}

let generates: boolean | undefined;

/** False under a content security policy without `unsafe-eval`, or Node's flag to the same effect. */
export function canGenerateCode(): boolean {
  if (generates === undefined) {
    try {
      generates = new Function('return true')();
    } catch {
      generates = false;
    }
  }
  return generates === true;
}

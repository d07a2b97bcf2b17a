// What the checks that `instrument` writes into a function call when an index is outside its array.

import { BoundsError, KernelError } from '../../../resources/errors.ts';
import { describeValue, printable } from '../../../resources/format.ts';
import { isSharedArrayBuffer } from '../../../resources/realm.ts';
import { AtomicIndexError } from '../../body/atomic.ts';
import type { ScriptArray } from './job.ts';

/** The guard of the body that is running on this thread. */
let active: Guard | undefined;

/** Knows the names of one launch's arrays, and remembers a fault that the body itself caught. */
export class Guard {
  readonly #arrays: unknown[];
  readonly #names: string[];
  /** The arrays that are the caller's own. */
  readonly #own: readonly unknown[];
  #fault: unknown;

  constructor(arrays: readonly unknown[], uses: readonly { readonly name: string }[], own: readonly unknown[] = []) {
    this.#arrays = [...arrays];
    this.#names = uses.map(({ name }) => name);
    this.#own = own;
  }

  /** Names one more array. */
  admit(array: unknown, name: string): void {
    this.#arrays.push(array);
    this.#names.push(name);
  }

  /** Runs the body's iterations. */
  watch<T>(run: () => T): T {
    const outer = active;
    active = this;
    try {
      const result = run();
      if (this.#fault === undefined) return result;
    } catch (thrown) {
      this.note(thrown);
      if (this.#fault === undefined) throw thrown;
    } finally {
      active = outer;
    }
    throw this.#fault;
  }

  /** Keeps what was thrown if it is a bounds fault, so that it fails the launch even if the body catches it. */
  note(thrown: unknown): void {
    if (thrown instanceof BoundsError) this.#fault ??= thrown;
    else if (thrown instanceof AtomicIndexError) this.#fault ??= boundsError(thrown.array, thrown.index, 'an array');
  }

  /** Fails the launch if `array` stands for a managed array in a buffer that also holds others. */
  refuseBuffer(array: ScriptArray): void {
    const name = printable(this.nameOf(array) ?? '');
    if (name === '' || this.#own.includes(array) || array.byteOffset === 0 || !isSharedArrayBuffer(array.buffer))
      return;
    this.#fault ??= new KernelError(
      `The kernel takes ${name}.buffer, which on this policy also holds other arrays. ` +
        `Make the view with ${name}.byteOffset and a length.`,
    );
    throw this.#fault;
  }

  /** The array's name among the arguments. */
  nameOf(array: unknown): string | undefined {
    return this.#names[this.#arrays.indexOf(array)];
  }
}

function boundsError(array: { readonly length: number }, index: unknown, text: string): BoundsError {
  const [name, { length }] = [active?.nameOf(array) ?? text, array];
  const cause = Number.isInteger(index) ? 'outside it' : 'not a whole number';
  return new BoundsError(
    `The kernel used index ${describeValue(index)} of '${printable(name)}', which has ${length} elements: the index ` +
      `is ${cause}. Check the range and the index arithmetic, or guard the access with an if.`,
    { array: name, index: typeof index === 'number' ? index : Number.NaN, length },
  );
}

function outside(array: ScriptArray, index: unknown, text: string): void {
  // A name is no index.
  if (typeof index === 'symbol' || (typeof index === 'string' && index !== `${Number(index)}`)) return;
  if (array.length === undefined) return;
  const error = boundsError(array, index, text);
  active?.note(error);
  throw error;
}

/** What instrumented source is given, in the order that it takes them. */
export const CHECKS = [
  /** `object[key]`, which the source calls `text`, has no value. */
  (object: unknown, key: unknown, text: string): void => {
    if (ArrayBuffer.isView(object)) outside(object as ScriptArray, key, text);
  },
  /** Passes on what a `try` block threw, making sure that its `catch` cannot hide a bounds fault. */
  (thrown: unknown): never => {
    active?.note(thrown);
    throw thrown;
  },
  /** A function that ignores `byteOffset` takes the buffer of `object`. */
  (object: unknown): unknown => {
    if (ArrayBuffer.isView(object)) active?.refuseBuffer(object as ScriptArray);
    return object;
  },
] as const;

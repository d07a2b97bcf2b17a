// Checks on arguments, so that each kind of mistake has one wording.

import { describeValue } from './format.ts';

/** Returns `value` if it is a whole number from `least` to `most`. */
export function checkCount(value: unknown, what: string, least = 0, most = Number.MAX_SAFE_INTEGER): number {
  if (typeof value !== 'number') throw new TypeError(`${what} must be a number, not ${describeValue(value)}.`);
  if (!Number.isInteger(value) || value < least || value > most) {
    throw new RangeError(`${what} must be a whole number from ${least} to ${most}, not ${value}.`);
  }
  return value + 0;
}

/** Returns `value` if it is a power of two up to 2³⁰. */
export function checkAlignment(value: unknown): number {
  const alignment = checkCount(value, 'alignment', 1, 2 ** 30);
  if (alignment & (alignment - 1)) throw new RangeError(`alignment must be a power of two, not ${alignment}.`);
  return alignment;
}

/** Refuses anything but an object with only these keys: a misspelt option would otherwise do nothing. */
export function checkOptions(options: unknown, what: string, known: readonly string[]): void {
  if (typeof options !== 'object' || options === null) {
    throw new TypeError(`${what} takes an object { ${known.join(', ')} }, not ${describeValue(options)}.`);
  }
  for (const key in options) {
    if (!known.includes(key)) {
      throw new TypeError(`${what} has no option ${describeValue(key)}. Its options are ${known.join(', ')}.`);
    }
  }
}

/** Returns `value` if it is a string or undefined. */
export function checkLabel(value: unknown): string | undefined {
  if (value === undefined || typeof value === 'string') return value;
  throw new TypeError(`label must be a string, not ${describeValue(value)}.`);
}

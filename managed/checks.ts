// Checks on the arguments of the public functions, and the wording that their errors share.

/** A short description of a value that was refused. */
export function describe(value: unknown): string {
  if (typeof value === 'string') return `'${value}'`;
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value === 'function') return `the function ${value.name || '(anonymous)'}`;
  if (Array.isArray(value)) {
    const shown = value.slice(0, 6).map((item) => (Array.isArray(item) ? '[…]' : describe(item)));
    return `[${shown.join(', ')}${value.length > shown.length ? ', …' : ''}]`;
  }
  if (typeof value === 'object' && value !== null) return `an object (${value.constructor?.name ?? 'no prototype'})`;
  return String(value);
}

/** Returns `value` if it is a whole number from `least` to `most`. */
export function wholeNumber(what: string, value: unknown, least: number, most: number): number {
  if (typeof value !== 'number') throw new TypeError(`${what} must be a number, not ${describe(value)}.`);
  if (Number.isInteger(value) && value >= least && value <= most) return value;
  if (most < least) throw new RangeError(`${what} is ${value}, but there are no elements.`);
  throw new RangeError(`${what} must be a whole number from ${least} to ${most}, not ${value}.`);
}

/** Refuses options that are not an object, or that have a key outside `known`: a misspelt option would do nothing. */
export function checkOptions(what: string, options: unknown, known: readonly string[]): void {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw new TypeError(`${what} must be an object with any of ${known.join(', ')}, not ${describe(options)}.`);
  }
  for (const key of Object.keys(options)) {
    if (!known.includes(key)) throw new TypeError(`${what} have no '${key}'. They take ${known.join(', ')}.`);
  }
}

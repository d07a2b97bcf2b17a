// How much of a scalar's value the analysis looks at, and so how long a plan serves while that value changes.

import { type Range, rangeOfValue, wholes } from './range.ts';

/** A scalar that a plan depends on. */
export interface Shaping {
  readonly slot: number;
  /** It limits no index, loop or test, like a seed or a step's number that is hashed, so only its size matters. */
  readonly isRough: boolean;
}

/** Smaller numbers are counts of bits and the like, and too few to be worth grouping. */
const LEAST_ROUGH = 32;

/** The power of two just below a rough scalar's magnitude, or 0 where its exact value counts. */
function octaveOf(value: number, { isRough }: Shaping): number {
  const magnitude = Math.abs(value);
  if (!isRough || magnitude < LEAST_ROUGH || !Number.isSafeInteger(value)) return 0;
  const high = Math.floor(magnitude / 2 ** 32);
  const power = high > 0 ? 2 ** 32 * ((2 ** 31) >>> Math.clz32(high)) : (2 ** 31) >>> Math.clz32(magnitude);
  return power === magnitude ? 0 : power;
}

/** One number for all the values that give the same range. Nothing is known of a fraction but that it is one. */
export function plannedValue(value: number, shaping: Shaping): number {
  if (Math.floor(value) < value) return 0.5;
  const power = octaveOf(value, shaping);
  return power === 0 ? value : Math.sign(value) * (power + 1);
}

/** What the analysis takes the scalar for. */
export function rangeOfScalar(value: number, shaping: Shaping): Range {
  const power = octaveOf(value, shaping);
  if (power === 0) return rangeOfValue(value);
  return value > 0 ? wholes(power + 1, 2 * power - 1) : wholes(1 - 2 * power, -power - 1);
}

// Strategies as data: from a trace's record or the command line to the real thing, and back to code.

import { aligned } from '../../strategies/heaps/aligned.ts';
import { dynamicPool } from '../../strategies/heaps/dynamic-pool.ts';
import { fixedPool } from '../../strategies/heaps/fixed-pool.ts';
import { mixedPool } from '../../strategies/heaps/mixed-pool.ts';
import { monotonic } from '../../strategies/heaps/monotonic.ts';
import { passThrough } from '../../strategies/heaps/pass-through.ts';
import { sizeClasses } from '../../strategies/heaps/size-classes.ts';
import { sizeLimit } from '../../strategies/heaps/size-limit.ts';
import { slotPool } from '../../strategies/heaps/slot-pool.ts';
import type { Strategy } from '../../strategies/heaps/strategy.ts';

/** A strategy by its name and settings. A `coalesce` function is the string `'function'`. */
export interface StrategySpec {
  readonly strategy: string;
  readonly options?: Readonly<Record<string, unknown>>;
}

const POOLS: Record<string, (options: never) => Strategy> = {
  dynamicPool,
  mixedPool,
  fixedPool,
  slotPool,
  sizeClasses,
  monotonic,
};
const MAKERS: typeof POOLS = {
  ...POOLS,
  sizeLimit,
  aligned,
  share: () => passThrough('share'),
  resource: () => passThrough('resource'),
};

/** The strategies that can be asked for by name. */
export const STRATEGY_NAMES = Object.keys(MAKERS).filter((name) => name !== 'resource' && name !== 'sizeClasses');

/** Whether it is one of memferry's own, and not a user's, which may have the same name and other options. */
export function isBuiltIn(spec: StrategySpec): boolean {
  try {
    return Object.hasOwn(MAKERS, spec.strategy) && makeStrategy(spec) !== undefined;
  } catch {
    return false;
  }
}

/** Whether it may keep memory between allocations. A user's own strategy is taken to. */
export function isPool(spec: StrategySpec): boolean {
  return Object.hasOwn(POOLS, spec.strategy) || !isBuiltIn(spec);
}

/** Makes a built-in strategy, or throws as its own function would. `heuristic` stands in for a `coalesce` function. */
export function makeStrategy({ strategy, options = {} }: StrategySpec, heuristic = () => false): Strategy {
  return MAKERS[strategy]((options.coalesce === 'function' ? { ...options, coalesce: heuristic } : options) as never);
}

function literal(value: unknown, key = ''): string {
  if (typeof value === 'object' && value !== null) {
    return `{ ${Object.entries(value)
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map(([name, inner]) => `${name}: ${literal(inner, name)}`)
      .join(', ')} }`;
  }
  if (typeof value !== 'number' || !/bytes|capacity/i.test(key)) return String(value);
  const power = [30, 20, 10].find((bits) => value > 4096 && value % 2 ** bits === 0);
  return power ? `${value / 2 ** power} * 2 ** ${power}`.replace(/^1 \* /, '') : String(value);
}

/** The call that makes it, such as `dynamicPool({ firstBlockBytes: 4 * 2 ** 20 })`. */
export function codeOf({ strategy, options = {} }: StrategySpec): string {
  if (strategy === 'resource' || strategy === 'share') return strategy;
  return `${strategy}(${Object.keys(options).length === 0 ? '' : literal(options)})`;
}

// Swaps a grid's two innermost loops where its rows are too short to fill vectors or to repay their own start, as those
// of a grid over points and their three coordinates are.

import type { BoxDomain, Domain } from '../plan.ts';

const LONGEST_SHORT_ROW = 6;
/** Beside a dearer iteration, the start of a row is nothing. */
const MOST_COST = 64;
const LEAST_ROWS = 16;
/** A tile is walked once for each place in a row, so it has few enough rows to stay in the cache meanwhile. */
const ROWS_PER_TILE = 512;

/** The same iterations in a better order, if there is one. It is for iterations whose order cannot matter. */
export function interchanged(domain: Domain, cost: number): BoxDomain | undefined {
  if (domain.kind === 'list' || domain.axes.length < 2 || cost > MOST_COST) return undefined;
  const { axes, order } = domain;
  const [long, short] = order.slice(-2);
  if (axes[short].count > LONGEST_SHORT_ROW || axes[long].count < LEAST_ROWS) return undefined;
  const tile = axes.map(({ count }) => count);
  let rows = ROWS_PER_TILE;
  for (const axis of order.slice(0, -1).reverse()) {
    tile[axis] = Math.min(tile[axis], rows);
    rows = Math.ceil(rows / tile[axis]);
  }
  return { ...domain, order: [...order.slice(0, -2), short, long], tile };
}

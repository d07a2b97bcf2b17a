// Code that fails the launch.

import type { BoundSite, Expr } from '../../ir.ts';
import { constant } from '../simplify/fold.ts';
import { textOf } from '../syntax/ast.ts';
import type { Context } from './context.ts';
import { when } from './merge.ts';
import { NEVER, type Value } from './value.ts';

/** The site of an access to an array at the present place. */
export function accessSite(c: Context, array: string): BoundSite {
  return { array, text: textOf(c.place) };
}

/** The site of an index into an array. Outside a plain one compiled code stops, and JavaScript takes over. */
export function indexSite(c: Context, array: string, isPlain: boolean): BoundSite {
  // The library's own indices are inside their arrays.
  return { ...accessSite(c, array), ...(isPlain && !c.frame.shownAs && { outgrows: true as const }) };
}

/** Fails the launch with an error of this class. As after any failed `bound`, a GPU goes on to the next statement. */
export function fail(c: Context, type: string, message: string, site = accessSite(c, '')): Value {
  c.builder.settle(c.slots.checked(constant(-1), constant(0), { ...site, thrown: { type, message } }));
  return NEVER;
}

/** Fails the launch if `test` holds: an index is past a length that no `bound` can have as its limit. */
export function failPastEnd(c: Context, test: Expr, array: string, site = accessSite(c, array)): void {
  const message = `The kernel is out of bounds: ${textOf(c.place)} is past the end of '${array}'. Guard the access.`;
  when(c, test, () => fail(c, 'BoundsError', message, site));
}

/** `throw`. It leaves no region, because nothing that follows in the iteration runs. */
export function abort(c: Context, type: string, message: string): void {
  fail(c, type, message);
  c.builder.emit({ kind: 'exit', label: c.abortTo });
  c.builder.reachable = false;
}

/** Lowers one iteration, which is as far as `abort` goes, into the present region. That must be empty. */
export function abortable(c: Context, lower: () => void): void {
  const { builder, abortTo } = c;
  const label = builder.label();
  c.abortTo = label;
  lower();
  c.abortTo = abortTo;
  builder.emit({ kind: 'block', label, body: builder.region.body.splice(0) });
}

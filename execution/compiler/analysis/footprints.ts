// The part of each array that a launch reads and writes, and whether it overwrites all that it writes.

import type { Footprint, Span } from '../../../managed/elements/footprint.ts';
import type { KernelArray } from '../ir.ts';
import { type Affine, everyUnknown, familiesOf, hullOf } from './affine.ts';
import { type Access, changesArray } from './evaluate.ts';
import type { Analysis } from './interpret.ts';
import type { CertainStore } from './state.ts';

function spanOf(accesses: readonly Access[]): Span | undefined {
  if (accesses.length === 0) return undefined;
  let begin = Infinity;
  let last = -Infinity;
  for (const { lo, hi } of accesses) {
    begin = Math.min(begin, lo);
    last = Math.max(last, hi);
  }
  return { begin, end: last + 1 };
}

/** The elements that `length` stores from `form` up fill without a gap, as `y[2 * i]` and `y[2 * i + 1]` do. */
function filledBy(form: Affine, length: number): Span | undefined {
  if (!everyUnknown(form, (unknown) => unknown.takes === 'every')) return undefined;
  let run = length;
  const terms = [...form.terms].filter(([unknown]) => unknown.hi > unknown.lo);
  for (const [unknown, factor] of terms.sort((a, b) => Math.abs(a[1]) - Math.abs(b[1]))) {
    if (Math.abs(factor) > run) return undefined;
    run += Math.abs(factor) * (unknown.hi - unknown.lo);
  }
  const begin = hullOf(form).lo;
  return { begin, end: begin + run };
}

function fills(write: Span, stores: readonly CertainStore[]): boolean {
  const spans = familiesOf(stores).flatMap((family) => {
    const forms = new Map(family.map(({ form }) => [form.constant, form]));
    return [...forms].flatMap(([first, form]) => {
      if (forms.has(first - 1)) return [];
      let length = 1;
      while (forms.has(first + length)) length++;
      return filledBy(form, length) ?? [];
    });
  });
  spans.sort((a, b) => a.begin - b.begin);
  let reached = write.begin;
  for (const { begin, end } of spans) if (begin <= reached) reached = Math.max(reached, end);
  return reached >= write.end;
}

/** The footprint of one argument array. */
export function footprintOf(array: KernelArray, analysis: Analysis): Footprint {
  const own = analysis.accesses.filter((access) => access.array === array);
  const read = spanOf(own.filter((access) => access.kind !== 'write'));
  const write = spanOf(own.filter(changesArray));
  const stores = analysis.stores.filter((store) => store.array === array);
  return { read, write, overwrites: write !== undefined && fills(write, stores) };
}

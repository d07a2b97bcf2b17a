// Whole numbers written as a constant plus multiples of unknowns, which is what most indices are.

import type { For, Loop } from '../ir.ts';

/** A whole number in [lo, hi]: the position on an axis or in a loop, or a value that is not affine itself. */
export interface Unknown {
  readonly lo: number;
  readonly hi: number;
  /** `every`: it takes each value in its range, whatever the other unknowns are. `ends`: at least both ends. */
  readonly takes: 'every' | 'ends' | 'some';
  /** The loops in which it can change from one iteration to the next. */
  readonly loops: readonly (For | Loop)[];
}

/** `constant` plus each unknown times its factor. */
export interface Affine {
  readonly constant: number;
  /** No factor is 0. */
  readonly terms: ReadonlyMap<Unknown, number>;
}

const NO_TERMS: ReadonlyMap<Unknown, number> = new Map();

/** The form of a known number. */
export function constantForm(constant: number): Affine {
  return { constant, terms: NO_TERMS };
}

/** `factor × unknown + constant`. */
export function linearForm(unknown: Unknown, factor: number, constant: number): Affine {
  return { constant, terms: new Map([[unknown, factor]]) };
}

/** `a + factor × b`. */
export function combineForms(a: Affine, factor: number, b: Affine): Affine {
  const constant = a.constant + factor * b.constant;
  if (b.terms.size === 0 || factor === 0) return { constant, terms: a.terms };
  const terms = new Map(a.terms);
  for (const [unknown, own] of b.terms) {
    const sum = (terms.get(unknown) ?? 0) + factor * own;
    if (sum === 0) terms.delete(unknown);
    else terms.set(unknown, sum);
  }
  return { constant, terms };
}

/** The least and greatest values of a form. They are infinite where the arithmetic might have rounded. */
export function hullOf(form: Affine): { lo: number; hi: number } {
  let lo = form.constant;
  let hi = lo;
  let magnitude = Math.abs(lo);
  for (const [unknown, factor] of form.terms) {
    const a = factor * unknown.lo;
    const b = factor * unknown.hi;
    lo += Math.min(a, b);
    hi += Math.max(a, b);
    magnitude += Math.max(Math.abs(a), Math.abs(b), Math.abs(factor));
  }
  return magnitude <= Number.MAX_SAFE_INTEGER ? { lo, hi } : { lo: -Infinity, hi: Infinity };
}

/** Whether two forms differ at most in their constants. */
export function sameTerms(a: Affine, b: Affine): boolean {
  if (a.terms.size !== b.terms.size) return false;
  for (const [unknown, factor] of a.terms) if (b.terms.get(unknown) !== factor) return false;
  return true;
}

/** Whether two forms are equal. */
export function sameForm(a: Affine, b: Affine): boolean {
  return a === b || (a.constant === b.constant && sameTerms(a, b));
}

/** Whether `test` holds for every unknown in a form. */
export function everyUnknown(form: Affine, test: (unknown: Unknown) => boolean): boolean {
  for (const unknown of form.terms.keys()) if (!test(unknown)) return false;
  return true;
}

/** Sorts items into families whose forms differ only in their constants, as the rows of a stencil do. */
export function familiesOf<Item extends { readonly form: Affine }>(items: readonly Item[]): Item[][] {
  if (items.length < 2) return items.map((item) => [item]);
  const ids = new Map<Unknown, number>();
  const byHash = new Map<number, Item[][]>();
  const families: Item[][] = [];
  for (const item of items) {
    let hash = 0;
    item.form.terms.forEach((factor, unknown) => {
      if (!ids.has(unknown)) ids.set(unknown, ids.size + 1);
      const id = ids.get(unknown) as number;
      hash = (hash + Math.imul(Math.imul(id, id + 0x2545f491), factor)) | 0;
    });
    const alike = byHash.get(hash) ?? [];
    const family = alike.find((members) => sameTerms(members[0].form, item.form));
    if (family) family.push(item);
    else {
      families.push([item]);
      alike.push(families[families.length - 1]);
      byHash.set(hash, alike);
    }
  }
  return families;
}

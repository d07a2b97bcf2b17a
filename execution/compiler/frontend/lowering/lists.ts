// One interface to every kind of array: typed or plain, an argument or the body's own, whole or a part.

import type { Element, Expr } from '../../ir.ts';
import { elementNamed } from '../arguments/classify.ts';
import { constant, op, select } from '../simplify/fold.ts';
import { sizeOf } from '../values/buffers.ts';
import { readCell } from '../values/cells.ts';
import type { Context } from '../values/context.ts';
import { use } from '../values/copies.ts';
import { fail, indexSite } from '../values/faults.ts';
import { branch, eachChoice } from '../values/merge.ts';
import { isNullish, type Numeric, numeric, sidesOf, UNDEFINED, unmarked, type Value } from '../values/value.ts';
import { ADVICE } from './advice.ts';
import { arrayLength, loadElement, storeElement } from './arrays.ts';
import { pin } from './constants.ts';
import { newList, readLocalElement, writeLocalElement } from './local-arrays.ts';
import { misused, toNumber } from './operators.ts';
import { positionInSlice } from './slices.ts';
import { listLength, readListElement, readRowElement, refuseChange, rowLength } from './tables.ts';

/** The longest array that is taken apart into its elements, or has one of them picked by tests. */
export const MAX_ITEMS = 256;

/** Whether the value is an array of any kind. */
export function isList(value: Value): boolean {
  if (value.kind === 'argument') return value.argument.kind === 'array' || value.argument.kind === 'list';
  if (value.kind === 'row') return value.variant.kind === 'list';
  return value.kind === 'aggregate' ? value.isList : value.kind === 'buffer' || value.kind === 'slice';
}

/** The type of a typed array's elements; undefined for a plain array. */
export function elementOf(list: Value): Element | undefined {
  if (list.kind === 'slice') return elementOf(list.of);
  if (list.kind === 'argument')
    return list.argument.kind === 'array' ? elementNamed(list.argument.type.name) : undefined;
  return 'element' in list ? list.element : undefined;
}

/** What messages call an array. */
export function nameOf(list: Value): string {
  if (list.kind === 'slice') return `a subarray of ${nameOf(list.of)}`;
  if (list.kind === 'row') return `${list.table.list.name}[…]`;
  return (list.kind === 'argument' ? list.argument.name : 'name' in list && list.name) || 'a local array';
}

/** Stops unless these members of an array are the language's own. */
export function needBuiltIn(c: Context, list: Value, ...keys: PropertyKey[]): void {
  const whole = list.kind === 'slice' ? list.of : list;
  if (whole.kind !== 'argument') return;
  const key = keys.find((key) => !whole.argument.hasBuiltIn(key));
  if (key === undefined) return;
  const what = key === 'constructor' ? 'a method' : `the \`${String(key)}\``;
  c.lacks(
    `${what} of \`${whole.argument.name}\`, which is not a built-in array's,`,
    'Pass a typed or plain array of a built-in class.',
  );
}

/** `list.length`. */
export function lengthOf(c: Context, list: Value): Expr {
  if (list.kind === 'slice') return list.parts[1];
  if (list.kind === 'row') return rowLength(c, list);
  if (list.kind === 'argument') return (list.argument.kind === 'array' ? arrayLength : listLength)(c, list.argument);
  if (list.kind !== 'aggregate' && list.kind !== 'buffer') return misused(c, list, 'an array');
  use(c, list);
  return list.kind === 'buffer' ? sizeOf(c, list) : constant(list.cells.size);
}

/** A key as an index; undefined if it is a name. `undefined` and `null` are outside every array. */
export function toIndex(c: Context, key: Value): Numeric | undefined {
  if (key.kind === 'primitive' && typeof key.value === 'string') {
    return /^(0|[1-9]\d*)$/.test(key.value) ? numeric(Number(key.value)) : undefined;
  }
  const index = eachChoice(c, key, (side) => {
    if (side.kind === 'numeric' && (side.mixed || side.expr.type === 'bool'))
      c.lacks('a boolean as an index', ADVICE.index);
    if (side.kind === 'primitive' && isNullish(side) && !side.missing) return numeric(Number.NaN);
    return side.kind === 'numeric' ? side : numeric(toNumber(c, side));
  });
  return index.kind === 'numeric' ? index : numeric(0);
}

/** `list[index]`, which keeps the mark of a hole. With `isInside`, the index is known to be below the length. */
export function readElement(c: Context, list: Value, index: Numeric, isInside = false): Value {
  if (list.kind === 'slice') return readElement(c, list.of, positionInSlice(c, list, index.expr, isInside));
  if (list.kind === 'row') return readRowElement(c, list, index.expr);
  if (list.kind === 'aggregate' || list.kind === 'buffer') return readLocalElement(c, list, index.expr);
  if (list.kind !== 'argument') return misused(c, list, 'an array');
  return list.argument.kind === 'array'
    ? loadElement(c, list.argument, index)
    : readListElement(c, list.argument, index.expr);
}

/** `list[index] = value`. */
export function writeElement(c: Context, list: Value, index: Numeric, value: Value, isInside = false): void {
  if (list.kind === 'slice') writeElement(c, list.of, positionInSlice(c, list, index.expr, isInside), value);
  else if (list.kind === 'aggregate' || list.kind === 'buffer') writeLocalElement(c, list, index.expr, value);
  else if (list.kind === 'argument' && list.argument.kind === 'array') storeElement(c, list.argument, index, value);
  else refuseChange(c, list);
}

/** Whether `index` is a whole number in [0, length). It is used several times. */
export function isInRange(index: Expr, length: Expr): Expr {
  const tests = [op('le', constant(0), index), op('lt', index, length), op('eq', op('floor', index), index)];
  return tests.reduce((all, test) => select(all, test, constant(false)));
}

/** Passes on `list[index]`, or `undefined` where the list has no such element. */
export function readIfPresent(c: Context, list: Value, index: Expr, next: (element: Value) => Value): Value {
  if (list.kind === 'aggregate' && index.kind === 'const' && list.cells.has(String(index.value))) {
    return next(unmarked(readElement(c, list, numeric(index))));
  }
  const shared = c.builder.share(index);
  return branch(
    c,
    isInRange(shared, lengthOf(c, list)),
    () => next(unmarked(readElement(c, list, numeric(shared)))),
    () => next(UNDEFINED),
  );
}

/** The element at an index that is not a constant, found by halving. */
export function pickElement(c: Context, list: Value, length: number, index: Expr, item: (at: number) => Value): Value {
  const position = c.builder.settle(
    c.slots.checked(index, constant(length), indexSite(c, nameOf(list), !elementOf(list))),
  );
  const among = (begin: number, end: number): Value => {
    const middle = (begin + end) >> 1;
    if (middle === begin) return item(begin);
    return branch(
      c,
      op('lt', position, constant(middle)),
      () => among(begin, middle),
      () => among(middle, end),
    );
  };
  return length === 0 ? { kind: 'never' } : among(0, length);
}

/** Whether a plain array may have holes, which most of its methods skip. */
export function mayHaveHoles(c: Context, list: Value): boolean {
  const isHole = (value: Value) => value.kind === 'primitive' && value.mark === 'hole';
  if (list.kind === 'slice') return mayHaveHoles(c, list.of);
  if (list.kind === 'buffer') return list.forms.some(isHole);
  if (list.kind !== 'aggregate') return false;
  const cells = [...list.cells.values()].filter(({ forms }) => forms.some(({ value }) => isHole(value)));
  return cells.some((cell) => sidesOf(readCell(c, cell)).some(isHole));
}

/** What an iterator gives at a position. */
export function itemAt(c: Context, list: Value, gives: string, position: Expr): Value {
  if (gives === 'keys') return numeric(position);
  const element = c.builder.settleValue(unmarked(readElement(c, list, numeric(position), true)));
  return gives === 'entries' ? newList(c, undefined, [numeric(position), element]) : element;
}

/** The array that a value iterates over, and what it gives for each element. */
export function iterate(c: Context, value: Value): { list: Value; gives: string } {
  if (value.kind === 'primitive' || value.kind === 'unknown') misused(c, value, 'an array');
  if (value.kind !== 'iterator') {
    if (isList(value)) needBuiltIn(c, value, Symbol.iterator);
    return isList(value)
      ? { list: value, gives: 'values' }
      : c.lacks('iterating over this value', 'Iterate over an array.');
  }
  if (value.used || c.builder.outermost(value.region))
    c.lacks('using an iterator twice', `Call \`${value.gives}()\` each time.`);
  value.used = true;
  return { list: value.of, gives: value.gives };
}

/** The elements of an array whose length can be known, or the first `count` of any. */
export function itemsOf(c: Context, value: Value, count?: number): Value[] {
  const each = (length: number, item: (position: Expr) => Value) =>
    c.builder.inOrder(Array.from({ length }, (_, at) => () => item(constant(at))));
  const isLists = sidesOf(value).every(
    (side) => isList(side) || side.kind === 'never' || (value.kind === 'choice' && isNullish(side)),
  );
  if (isLists) for (const side of sidesOf(value).filter(isList)) needBuiltIn(c, side, Symbol.iterator);
  const ofSides = (use: (list: Value) => Value) =>
    eachChoice(c, value, (side) =>
      isList(side) ? use(side) : fail(c, 'TypeError', 'The kernel iterated over undefined or null.'),
    );
  if (isLists && count !== undefined) {
    // Too few elements of an argument are a mistake, as they are for any access.
    const isStrict = (list: Value) => list.kind === 'argument' || list.kind === 'slice';
    return each(count, (at) =>
      ofSides((list) =>
        isStrict(list) ? readElement(c, list, numeric(at)) : readIfPresent(c, list, at, (item) => item),
      ),
    );
  }
  const { list, gives } = isLists ? { list: value, gives: 'values' } : iterate(c, value);
  const fromSides = (use: (list: Value) => Value) => (isLists ? ofSides(use) : use(list));
  const lengths = sidesOf(list)
    .filter(isList)
    .map((side) => pin(c, lengthOf(c, side)));
  const [length = 0] = lengths;
  if (lengths.some((other) => other === undefined || other !== length || other > MAX_ITEMS)) {
    c.lacks(`spreading an array whose length varies or is over ${MAX_ITEMS}`, ADVICE.loop);
  }
  return each(length, (at) => fromSides((side) => itemAt(c, side, gives, at)));
}

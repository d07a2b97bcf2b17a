// Plain arrays among the arguments. A short one is one argument for each element, and any other is packed into a table.

import type { Expr } from '../../ir.ts';
import { kindOf } from '../arguments/classify.ts';
import { describeArgument } from '../arguments/messages.ts';
import { Argument } from '../arguments/shape.ts';
import type { Column, Field, Variant } from '../arguments/table.ts';
import { MAX_VARIANTS, type TableBuilder } from '../arguments/table-builder.ts';
import { constant, convert, op } from '../simplify/fold.ts';
import type { Context } from '../values/context.ts';
import { failPastEnd, indexSite } from '../values/faults.ts';
import { choiceOf, numeric, type Primitive, type Row, type Value } from '../values/value.ts';
import { askToUnroll, loopsVarying } from './constants.ts';
import { isInRange, MAX_ITEMS, nameOf, pickElement } from './lists.ts';
import { callGetter, propertyOf, valueOfArgument } from './members.ts';

/** The longest lists whose length is compiled in, so that loops over them can be unrolled. */
const MAX_SHORT = 32;
const MAX_SHORT_OF_OBJECTS = 16;
/** Up to this length, a few tests cost less than a table. */
const MAX_READ_BY_TESTS = 4;

/** Whether each element of a list is an argument of its own. */
export function isTakenApart({ feedback }: Context, list: Argument): boolean {
  const storage = feedback.storageOf(list);
  const elements = list.value as unknown[];
  if (storage) return storage === 'variables' && elements.length <= MAX_ITEMS;
  return elements.length <= (kindOf(elements[0]) === 'object' ? MAX_SHORT_OF_OBJECTS : MAX_SHORT);
}

/** `list.length`. */
export function listLength(c: Context, list: Argument): Expr {
  const { guard } = list;
  if (isTakenApart(c, list) || guard.minLength === guard.maxLength) return constant(list.fixedLength());
  guard.minLength = Math.max(guard.minLength, Math.min((list.value as unknown[]).length, MAX_SHORT_OF_OBJECTS + 1));
  return c.slots.scalar(list.child('length'));
}

/** Asks for a list to be packed. One that is inside another is packed with that, as one table serves them all. */
export function askToPack({ feedback }: Context, list: Argument): void {
  let outermost = list;
  for (let at = list.parent; at?.kind === 'list' || at?.kind === 'object'; at = at.parent) {
    if (at.kind === 'list' && feedback.storageOf(at) === undefined) outermost = at;
  }
  feedback.store(outermost, 'memory');
}

function cannotPack(c: Context, list: Argument): never {
  c.feedback.store(list, 'variables');
  // What is learnt about a list holds only for lists that are much like it.
  list.fixedLength();
  return c.unsupported(
    `\`${list.name}\` has more than ${MAX_ITEMS} elements, with more than ${MAX_VARIANTS} different classes, strings, functions or typed arrays in one place, or elements with getters of their own`,
    'Give them numbers in place of those, or pass one typed array with offsets into it.',
  );
}

function loadField(c: Context, table: TableBuilder, field: Field | undefined, row: Expr): Expr {
  return c.slots.field(table, field as Field, row);
}

/** The value in one row of a column. */
function readRow(c: Context, table: TableBuilder, column: Column, given: Expr): Value {
  const { variants, tags } = column;
  const isNumbers = !tags && variants[0]?.kind === 'number';
  const row = isNumbers ? given : c.builder.settle(given);
  const valueIn = (variant: Variant): Value => {
    const { kind, values, expected } = variant;
    if (kind === 'constant') return { kind: 'primitive', value: expected as Primitive['value'] };
    if (kind === 'reference') return valueOfArgument(c, table.sample(variant));
    if (kind === 'object' || kind === 'list') return { kind: 'row', table, variant, parts: [row] };
    return numeric(convert(loadField(c, table, values, row), kind === 'boolean' ? 'bool' : 'f64'));
  };
  if (!tags) return variants.length > 0 ? valueIn(variants[0]) : choiceOf(row, []);
  const options = variants.map((variant, at) => [at, c.builder.settleValue(valueIn(variant))] as const);
  return choiceOf(c.builder.settle(loadField(c, table, tags, row)), options);
}

/** `list[index]`. */
export function readListElement(c: Context, list: Argument, index: Expr): Value {
  const item = (at: number) => propertyOf(c, list, String(at), { kind: 'argument', argument: list });
  const { length } = list.value as unknown[];
  if (c.feedback.storageOf(list) !== 'memory') {
    if (index.kind === 'const') return item(index.value);
    const isApart = isTakenApart(c, list);
    if (isApart && length > 0 && askToUnroll(c, loopsVarying(c, index), [list]) && c.isOutdated) return item(0);
    const mustSearch = c.feedback.storageOf(list) === 'variables';
    if (isApart && (mustSearch || length <= MAX_READ_BY_TESTS))
      return pickElement(c, { kind: 'argument', argument: list }, list.fixedLength(), index, item);
    if (mustSearch) cannotPack(c, list);
    askToPack(c, list);
    if (c.feedback.storageOf(list) !== 'memory') return item(0);
  }
  const table = c.slots.table(list) ?? cannotPack(c, list);
  const row = c.slots.checked(index, listLength(c, list), indexSite(c, list.name, true));
  return readRow(c, table, table.root, row);
}

/** The length of a list inside a table. */
export function rowLength(c: Context, { table, variant, parts }: Row): Expr {
  return variant.lengths ? loadField(c, table, variant.lengths, parts[0]) : constant(variant.expected as number);
}

/** An element of a list inside a table. */
export function readRowElement(c: Context, list: Row, index: Expr): Value {
  const { table, variant, parts } = list;
  const items = table.items(variant) ?? cannotPack(c, table.list);
  const [length, name] = [rowLength(c, list), nameOf(list)];
  if (length.kind === 'const') {
    const position = c.slots.checked(index, length, indexSite(c, name, true));
    return readRow(c, table, items, op('add', op('mul', parts[0], length), position));
  }
  const position = c.builder.settle(index);
  failPastEnd(c, op('not', isInRange(position, c.builder.settle(length))), name, indexSite(c, name, true));
  return readRow(c, table, items, op('add', loadField(c, table, variant.values, parts[0]), position));
}

/** A property of an object inside a table. */
export function readRowMember(c: Context, object: Row, key: string): Value {
  const { table, variant, parts } = object;
  if (key in {}) c.lacks(`\`${key}\``, 'Give the objects a field that says what you need.');
  const member = table.member(variant, key) ?? cannotPack(c, table.list);
  if (member instanceof Argument) return callGetter(c, member, object);
  // A property that none of them has is most likely misspelt, and the first of them can say so.
  const isMissing = member.variants.every(({ kind, expected }) => kind === 'constant' && expected === undefined);
  return isMissing ? valueOfArgument(c, table.sample(variant).child(key)) : readRow(c, table, member, parts[0]);
}

/** A number that is the same for two values only if they are one object; undefined if there is none. */
export function addressOf(c: Context, value: Value): Expr | undefined {
  if (value.kind === 'row' && value.variant.kind === 'object') {
    return loadField(c, value.table, value.table.addresses(value.variant), value.parts[0]);
  }
  return value.kind === 'argument' && value.argument.kind === 'object'
    ? c.slots.scalar(value.argument.related('address'))
    : undefined;
}

/** Stops at a change to an argument that is not a typed array. */
export function refuseChange(c: Context, value: Value): never {
  const what =
    value.kind === 'argument'
      ? `${describeArgument(value.argument)},`
      : `an element of \`${value.kind === 'row' ? value.table.list.name : 'an argument'}\``;
  return c.lacks(`changing ${what}`, 'Keep what changes in a typed array, or change a copy that the body makes.');
}

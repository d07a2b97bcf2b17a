// The body's own arrays. Each starts as one variable for each element, and moves to memory if it is long, if it grows
// as the kernel runs, or if unrolling cannot make its indices constants.

import type { BoundSite, Element, Expr } from '../../ir.ts';
import { constant, get, op } from '../simplify/fold.ts';
import { firstIndexOf } from '../syntax/value-flow.ts';
import { aggregateOf, emptyAggregate } from '../values/aggregates.ts';
import {
  constantBuffer,
  eachPosition,
  FLATTEN,
  loadFrom,
  newBuffer,
  sizeOf,
  storeTo,
  UNSTORABLE,
} from '../values/buffers.ts';
import { Cell, readCell, writeCell } from '../values/cells.ts';
import type { Context } from '../values/context.ts';
import { beforeChange, use } from '../values/copies.ts';
import { accessSite, fail, failPastEnd, indexSite } from '../values/faults.ts';
import type { Storage } from '../values/feedback.ts';
import { when } from '../values/merge.ts';
import { type Aggregate, type Buffer, HOLE, type Local, numeric, sidesOf, type Value } from '../values/value.ts';
import { ADVICE } from './advice.ts';
import { askToUnroll, loopsSince, loopsVarying, pin } from './constants.ts';
import { MAX_ITEMS, nameOf, pickElement } from './lists.ts';
import { toNumber } from './operators.ts';

/** The longest local array. */
const MAX_LENGTH = 65_536;
/** The room that an array has to grow in where the kernel may run on a GPU, whose threads each need their own. */
const ROOM_ON_GPU = 4096;
/** The longest array that starts in variables. */
const MAX_IN_VARIABLES = 64;
/** Up to these lengths, a few tests cost less than memory, and suit vectors better. */
const MAX_READ_BY_TESTS = 8;
const MAX_SET_BY_TESTS = 4;

/** The number that a typed array would hold after the store. */
function stored(expr: Expr, element: Element): Expr {
  const signed = (shift: number) => op('shr', op('shl', expr, constant(shift)), constant(shift));
  switch (element) {
    case 'i8':
      return signed(24);
    case 'i16':
      return signed(16);
    case 'i32':
      return op('or', expr, constant(0));
    case 'u8':
      return op('and', expr, constant(0xff));
    case 'u16':
      return op('and', expr, constant(0xffff));
    case 'u32':
      return op('ushr', expr, constant(0));
    case 'u8c':
      return op('clampByte', expr);
    case 'f32':
      return op('fround', expr);
    case 'f64':
      return expr;
    default:
      return element satisfies never;
  }
}

function asElement(c: Context, value: Value, element: Element | undefined): Value {
  return element ? numeric(stored(toNumber(c, value), element)) : value;
}

/** Where an array of this length that is made here is kept. */
function storageFor(c: Context, element: Element | undefined, length: number): Storage {
  c.slots.makesDoubles ||= element === 'f64';
  if (length > MAX_LENGTH)
    c.lacks(`a local array of more than ${MAX_LENGTH} elements`, 'Pass a typed array, with a part for each iteration.');
  const storage = c.feedback.storageOf(c.site) ?? (length > MAX_IN_VARIABLES ? 'memory' : 'variables');
  return storage === 'variables' && length > MAX_ITEMS ? 'writable' : storage;
}

/** A buffer of `size` elements, which have yet to be set. With `grows`, its size can change. */
export function allocate(
  c: Context,
  element: Element | undefined,
  size: Expr,
  capacity: number,
  grows = false,
): Buffer {
  const isGrowing = storageFor(c, element, capacity) === 'growing';
  c.dependsOnTarget ||= isGrowing;
  const room = isGrowing ? Math.max(capacity, c.target === 'f32' ? ROOM_ON_GPU : MAX_LENGTH) : capacity;
  const buffer = newBuffer(c, element, room, grows || isGrowing ? undefined : c.builder.settle(size));
  if (buffer.size instanceof Cell) writeCell(c, buffer.size, numeric(size), true);
  return buffer;
}

/** A new array of these values, typed if `element` is given. */
export function newList(c: Context, element: Element | undefined, given: readonly Value[]): Local {
  const values = given.map((value) => asElement(c, value, element));
  const storage = storageFor(c, element, values.length);
  if (storage === 'variables') return aggregateOf(c, { isList: true, element }, Object.entries(values));
  const numbers = values.flatMap((value) =>
    value.kind === 'numeric' && value.expr.kind === 'const' && value.expr.type !== 'bool' ? value.expr.value : [],
  );
  if (storage === 'memory' && numbers.length === values.length && numbers.length > 0)
    return constantBuffer(c, element, numbers);
  const buffer = allocate(c, element, constant(values.length), values.length);
  c.spend(values.length);
  for (const [at, value] of values.entries()) storeTo(c, buffer, constant(at), value);
  return buffer;
}

/** The most elements that an array of this length needs room for, if the launch fixes that. */
export function fixedCount(c: Context, length: Expr): number | undefined {
  const count = length.type === 'bool' ? undefined : pin(c, length);
  return count !== undefined && Number.isInteger(count) && count >= 0 ? count : undefined;
}

/**
 * A new array of zeros if it is typed, and otherwise of holes. With `isFilled`, the caller sets every element. `room`
 * is needed only if the length varies.
 */
export function blankList(
  c: Context,
  element: Element | undefined,
  length: Expr,
  isFilled: boolean,
  room?: number,
): Local {
  const count = room === undefined || length.kind === 'const' ? fixedCount(c, length) : undefined;
  const capacity = count ?? room;
  if (capacity === undefined) {
    askToUnroll(c, loopsVarying(c, length), [c.site]);
    c.lacks('a local array whose length differs among iterations', ADVICE.length);
  }
  const blank = element ? numeric(0) : HOLE;
  if (count !== undefined && storageFor(c, element, count) === 'variables') {
    const keys = Array.from({ length: count }, (_, at) => String(at));
    const type = { isList: true, element };
    return isFilled
      ? emptyAggregate(type, keys, c.site, c.builder.region)
      : aggregateOf(
          c,
          type,
          keys.map((key) => [key, blank]),
        );
  }
  const buffer = allocate(c, element, count === undefined ? length : constant(count), capacity);
  if (!isFilled) eachElement(c, buffer, (position) => storeTo(c, buffer, position, blank));
  return buffer;
}

function eachElement(c: Context, buffer: Buffer, lower: (position: Expr) => void): void {
  eachPosition(c, c.builder.settle(op('min', sizeOf(c, buffer), constant(buffer.capacity))), lower);
}

function moveTo({ feedback }: Context, list: Local, storage: Storage): void {
  for (const { site } of [list, ...list.aliases]) feedback.store(site, storage);
}

/** Whether every element is a number, a boolean or a primitive. Others are better off chosen by tests. */
function holdsScalars({ cells }: Aggregate): boolean {
  return [...cells.values()].every(({ forms }) =>
    forms.every(({ value }) => value.kind === 'numeric' || value.kind === 'primitive'),
  );
}

/** Asks for a long array in variables to be in memory. */
export function askForMemory(c: Context, list: Aggregate): void {
  if (holdsScalars(list)) moveTo(c, list, 'memory');
}

/** Asks for what will spare an array in variables a search for each element. True if that is unrolling. */
function avoidSearch(c: Context, list: Aggregate, index: Expr, longest: number): boolean {
  if (index.kind === 'const') return false;
  if (askToUnroll(c, loopsVarying(c, index), [list.site])) return true;
  if (list.cells.size > longest) askForMemory(c, list);
  return false;
}

function checkedPosition(c: Context, buffer: Buffer, index: Expr, site: BoundSite): Expr {
  const { builder, slots } = c;
  const size = sizeOf(c, buffer);
  if (size.kind === 'const') return slots.checked(index, size, site);
  const position = builder.settle(index);
  failPastEnd(c, op('le', size, position), site.array, site);
  return slots.checked(position, constant(buffer.capacity), site);
}

/** `list[index]`. */
export function readLocalElement(c: Context, list: Local, index: Expr): Value {
  use(c, list);
  if (list.kind === 'buffer')
    return loadFrom(c, list, checkedPosition(c, list, index, indexSite(c, nameOf(list), !list.element)));
  const item = (at: number) => readCell(c, list.cells.get(String(at)) as Cell);
  if (index.kind === 'const' && list.cells.has(String(index.value))) return item(index.value);
  const willUnroll = avoidSearch(c, list, index, MAX_READ_BY_TESTS);
  if (!c.isOutdated || list.cells.size === 0) return pickElement(c, list, list.cells.size, index, item);
  const standIn = item(0);
  return standIn.kind === 'numeric' && !willUnroll ? numeric(get(c.builder.fixed(standIn.expr.type))) : standIn;
}

/** Sets an existing member of an object or of an array in variables. */
export function setMember(c: Context, aggregate: Aggregate, key: string, given: Value): void {
  const value = aggregate.aliases.size > 0 ? c.builder.settleValue(given) : given;
  const write = ({ cells }: Aggregate) => writeCell(c, cells.get(key) as Cell, value);
  beforeChange(c, aggregate, write);
  write(aggregate);
}

/** Makes a change to a buffer and to the copies that must follow it. */
function changeBuffer(c: Context, buffer: Buffer, change: (target: Buffer) => void): void {
  if (buffer.offset !== undefined) moveTo(c, buffer, 'writable');
  beforeChange(c, buffer, change);
  change(buffer);
}

/** Whether an array in variables can change its length here. If not, this asks for what would let it. */
function canResize(c: Context, list: Aggregate): boolean {
  if (c.builder.followsStraightFrom(list.region) && list.cells.size < MAX_ITEMS) return true;
  if (!askToUnroll(c, loopsSince(c, list.region), [list.site])) moveTo(c, list, 'growing');
  return c.isOutdated || c.unsupported(`a loop grows an array of ${UNSTORABLE}`, FLATTEN);
}

/** Whether a buffer can change its length. If not, this asks for it to be made so. */
function hasSizeCell(c: Context, buffer: Buffer): boolean {
  moveTo(c, buffer, 'growing');
  return buffer.size instanceof Cell || (!c.isOutdated && c.lacks('changing the length of this array', ADVICE.length));
}

/** `list.length = length`, for a length that is no greater. */
export function shrink(c: Context, list: Local, length: Expr): void {
  if (list.kind === 'buffer') {
    const size = numeric(c.builder.settle(length));
    if (list.size instanceof Cell || hasSizeCell(c, list))
      changeBuffer(c, list, (target) => writeCell(c, target.size as Cell, size));
    return;
  }
  beforeChange(c, list);
  if (!canResize(c, list) || length.kind !== 'const' || c.builder.outermost(list.region)) return;
  for (const key of [...list.cells.keys()].slice(length.value)) list.cells.delete(key);
}

/** Sets an element of a buffer that may be the one after its last. With `hasRoom`, it cannot be full. */
function storeOrAppend(c: Context, buffer: Buffer, index: Expr, value: Value, hasRoom = false): void {
  const { builder } = c;
  const [name, { capacity }] = [nameOf(buffer), buffer];
  const [at, size] = [builder.settle(index), builder.settle(sizeOf(c, buffer))];
  const site = { ...accessSite(c, name), ...(!hasRoom && { outgrows: true as const }) };
  if (at !== size) failPastEnd(c, op('lt', size, at), name, site);
  if (!hasRoom) {
    const message = `The kernel's array '${name}' has outgrown ${capacity} elements. Make it with the length that it needs, and keep a count.`;
    when(c, op('le', constant(capacity), at), () => fail(c, 'RangeError', message, site));
  }
  const position = builder.settle(c.slots.checked(at, constant(capacity), site));
  const after = op('add', position, constant(1));
  const grown = numeric(builder.settle(at === size ? after : op('max', size, after)));
  changeBuffer(c, buffer, (target) => {
    storeTo(c, target, position, value);
    writeCell(c, target.size as Cell, grown);
  });
}

/** `list.push(value)`. With `hasRoom`, the list is a buffer that was made to grow, and cannot be full. */
export function append(c: Context, list: Local, given: Value, hasRoom = false): void {
  const value = c.builder.settleValue(given);
  if (list.kind === 'buffer') {
    if (hasRoom || hasSizeCell(c, list)) storeOrAppend(c, list, c.builder.settle(sizeOf(c, list)), value, hasRoom);
    return;
  }
  beforeChange(c, list);
  // An attempt that is outdated goes on with one element, as it may lower this many times.
  if (!canResize(c, list) || (c.builder.outermost(list.region) && list.cells.size > 0)) return;
  const cell = new Cell(`[${list.cells.size}]`, c.builder.region, list.site);
  list.cells.set(String(list.cells.size), cell);
  writeCell(c, cell, value, true);
}

function writeToBuffer(c: Context, buffer: Buffer, index: Expr, given: Value): void {
  const { builder } = c;
  const value = buffer.element ? numeric(toNumber(c, given)) : given;
  const isNext = !buffer.element && index.kind === 'const' && index.value === buffer.capacity;
  if (!buffer.element && (buffer.size instanceof Cell || (isNext && hasSizeCell(c, buffer)))) {
    storeOrAppend(c, buffer, index, builder.settleValue(value));
    return;
  }
  const checked = checkedPosition(c, buffer, index, indexSite(c, nameOf(buffer), !buffer.element));
  const isUsedOnce = buffer.element && buffer.aliases.size === 0;
  const [position, element] = isUsedOnce ? [checked, value] : [builder.settle(checked), builder.settleValue(value)];
  changeBuffer(c, buffer, (target) => storeTo(c, target, position, element));
}

/** `list[index] = value`. */
export function writeLocalElement(c: Context, list: Local, index: Expr, given: Value): void {
  if (list.kind === 'buffer') {
    writeToBuffer(c, list, index, given);
    return;
  }
  const { cells, element } = list;
  const key = index.kind === 'const' ? String(index.value) : '';
  if (cells.has(key)) setMember(c, list, key, asElement(c, given, element));
  else if (!element && key === String(cells.size)) append(c, list, given);
  else if (!element && index.kind === 'const' && index.value > cells.size) {
    c.lacks('leaving a gap in an array', 'Make it with its full length, as in `new Array(n).fill(0)`.');
  } else writeBySearch(c, list, index, given);
}

function writeBySearch(c: Context, list: Aggregate, index: Expr, given: Value): void {
  const { cells, element } = list;
  const value = c.builder.settleValue(asElement(c, given, element));
  const willUnroll = avoidSearch(c, list, index, MAX_SET_BY_TESTS);
  // An array that starts empty, or whose stores start at its end, can only be meant to grow.
  const grows = cells.size === 0 || (!c.frame.shownAs && firstIndexOf(c.frame.source, c.node) === cells.size);
  if (!element && grows && !willUnroll) moveTo(c, list, 'growing');
  if (c.isOutdated) {
    beforeChange(c, list, () => {});
    for (const cell of cells.values()) if (!cell.isSet) writeCell(c, cell, value);
    return;
  }
  const position = c.builder.settle(c.slots.checked(index, constant(cells.size), indexSite(c, nameOf(list), !element)));
  const among = (begin: number, end: number): void => {
    const middle = (begin + end) >> 1;
    c.spend(sidesOf(value).length);
    if (middle > begin)
      when(
        c,
        op('lt', position, constant(middle)),
        () => among(begin, middle),
        () => among(middle, end),
      );
    else if (end > begin) setMember(c, list, String(begin), value);
  };
  among(0, cells.size);
}

/** `list.fill(value)`. */
export function fillLocal(c: Context, list: Local, given: Value): void {
  const value = c.builder.settleValue(list.element ? numeric(toNumber(c, given)) : given);
  if (list.kind === 'aggregate') {
    const element = c.builder.settleValue(asElement(c, value, list.element));
    for (const key of list.cells.keys()) setMember(c, list, key, element);
    return;
  }
  // Nothing that it held before can be read again, holes least of all.
  if (list.tags && c.builder.followsStraightFrom(list.region)) list.forms = [];
  changeBuffer(c, list, (target) => eachElement(c, target, (position) => storeTo(c, target, position, value)));
}

// The members of arrays, their constructors, and the intrinsics that `library.ts` is written with.

import type { Element, Expr } from '../../ir.ts';
import { bytesOf } from '../../operators.ts';
import { elementNamed } from '../arguments/classify.ts';
import { describeArgument } from '../arguments/messages.ts';
import { constant, op, select } from '../simplify/fold.ts';
import { Cell } from '../values/cells.ts';
import type { Context } from '../values/context.ts';
import { eachChoice } from '../values/merge.ts';
import {
  isLocal,
  isUndefined,
  type Local,
  type Numeric,
  numeric,
  sidesOf,
  text,
  UNDEFINED,
  unmarked,
  type Value,
} from '../values/value.ts';
import { ADVICE } from './advice.ts';
import { inline } from './calls.ts';
import { isLibraryMethod, type LibraryName, librarySource } from './library.ts';
import {
  elementOf,
  isList,
  itemsOf,
  lengthOf,
  mayHaveHoles,
  needBuiltIn,
  readElement,
  readIfPresent,
} from './lists.ts';
import { allocate, append, blankList, fillLocal, fixedCount, newList, shrink } from './local-arrays.ts';
import { readMember } from './members.ts';
import { toNumber } from './operators.ts';
import { numberOr, positionFrom, sliceOf } from './slices.ts';
import { refuseChange } from './tables.ts';

/** The methods that are not in the library. */
const DIRECT_METHODS = /^(concat|entries|keys|push|subarray|values)$/;
/** The methods whose result is of the array's own class. */
const MAKES_OWN_KIND = /^(concat|filter|map|slice|subarray)$/;
/** Up to this length, insertion is the quickest sort. */
const MAX_INSERTION_SORT = 32;

const underlying = (list: Value): Value => (list.kind === 'slice' ? list.of : list);

function isBuffer(list: Value): boolean {
  if (list.kind !== 'argument' || list.argument.hasBuiltIn('subarray') || list.argument.hasBuiltIn('constructor'))
    return false;
  const { Buffer } = globalThis as { Buffer?: { prototype: object } };
  return Object.getPrototypeOf(list.argument.value) === Buffer?.prototype;
}

function callLibrary(c: Context, name: LibraryName, receiver: Value, args: readonly Value[], discard = false): Value {
  const source = librarySource(name);
  const callee: Value = { kind: 'method', of: receiver, name };
  if (args.length > (source.node as { params: unknown[] }).params.length) {
    c.lacks(`this many arguments for \`${name}\``, 'Leave out the last; an arrow function needs no `this`.');
  }
  return inline(c, source.node, undefined, { source, callee, receiver, discard, shownAs: c.place }, args);
}

/** A named member of an array. */
export function listMember(c: Context, list: Value, name: string): Value {
  if (name === 'length') return numeric(lengthOf(c, list));
  const element = elementOf(list);
  // A Buffer's `subarray` is the built-in one in all but speed.
  if (!(name === 'subarray' && isBuffer(underlying(list))))
    needBuiltIn(c, list, name, ...(MAKES_OWN_KIND.test(name) ? ['constructor'] : []));
  if (name === 'BYTES_PER_ELEMENT' && element) return numeric(bytesOf(element));
  const exists = name in (element ? Int8Array : Array).prototype;
  if (exists && (isLibraryMethod(name) || DIRECT_METHODS.test(name))) return { kind: 'method', of: list, name };
  if (/^(buffer|byte)/.test(name))
    c.lacks(`\`${name}\` of an array`, 'Pass a second view of the same bytes in the arguments.');
  if (!exists && element && list.kind === 'argument') {
    c.misfits(
      list.argument,
      `The body uses \`${name}\` of ${describeArgument(list.argument)} inside a body and has no such member.`,
    );
  }
  return c.lacks(
    `\`${name}\` of an array`,
    exists ? ADVICE.loop : 'Keep that beside the array, in a variable or an object.',
  );
}

function ownList(c: Context, list: Value): Local {
  return isLocal(list) ? list : refuseChange(c, list);
}

/** A call of a method of an array. */
export function listCall(c: Context, list: Value, name: string, args: readonly Value[], discard: boolean): Value {
  const [first = UNDEFINED, second = UNDEFINED] = args;
  if (name === 'subarray') return sliceOf(c, list, first, second);
  if (name === 'slice') return callLibrary(c, name, args.length > 0 ? sliceOf(c, list, first, second) : list, []);
  if (name === 'entries' || name === 'keys' || name === 'values') {
    return { kind: 'iterator', of: list, gives: name, region: c.builder.region, used: false };
  }
  const values = args.map((value) => c.builder.settleValue(value));
  if (name === 'push') {
    for (const value of values) append(c, ownList(c, list), value);
    return numeric(lengthOf(c, list));
  }
  if (name === 'concat') {
    const parts = [list, ...values].map((part) =>
      sidesOf(part).some((side) => isList(side) && !elementOf(side)) ? itemsOf(c, part) : [part],
    );
    if ([list, ...values].some((part) => mayHaveHoles(c, part)))
      c.lacks('`concat` of an array with holes', 'Fill it first.');
    return newList(c, undefined, parts.flat());
  }
  if (name === 'fill' && args.length === 1 && isLocal(list)) {
    fillLocal(c, list, values[0]);
    return list;
  }
  if (name === 'sort' && !elementOf(list) && sidesOf(first).some(isUndefined)) {
    c.lacks('sorting a plain array as strings, which `sort()` does,', 'Give it a comparison: `sort((a, b) => a - b)`.');
  }
  return callLibrary(c, name as LibraryName, list, values, discard);
}

/** `Array.from(source, f)`, or the same of a typed array. */
export function listFrom(c: Context, type: string, [given = UNDEFINED, ...rest]: readonly Value[]): Value {
  const maker: Value = { kind: 'builtin', path: type };
  return eachChoice(c, given, (source) => {
    if (source.kind === 'aggregate' && [...source.cells.keys()].join() === 'length') {
      return callLibrary(c, 'fromLength', maker, [readMember(c, source, text('length')), ...rest]);
    }
    if (isList(source)) needBuiltIn(c, source, Symbol.iterator);
    if (isList(source) && (source.kind !== 'aggregate' || rest.length > 0))
      return callLibrary(c, 'from', maker, [source, ...rest]);
    const items = itemsOf(c, source);
    return rest.length === 0
      ? newList(c, elementNamed(type), items)
      : listFrom(c, type, [newList(c, undefined, items), ...rest]);
  });
}

/** `new Float32Array(…)` or `new Array(…)`. */
export function constructList(c: Context, type: string, args: readonly Value[]): Value {
  const element = elementNamed(type);
  const [first] = args;
  if (element && args.length > 1) c.lacks('a view on a buffer', 'Use `subarray`, or pass the view in the arguments.');
  if (args.length !== 1) return newList(c, element, args);
  return eachChoice(c, first, (side) => {
    if (side.kind === 'numeric') return blankList(c, element, side.expr, false);
    return element ? listFrom(c, type, [side]) : newList(c, undefined, [side]);
  });
}

/** The most elements that an array can have, if that is known. With `pins`, scalars are compiled in to know it. */
function roomOf(c: Context, list: Value, pins: boolean): number | undefined {
  if (list.kind === 'buffer' && (list.size instanceof Cell || list.size.kind !== 'const')) return list.capacity;
  const count = (length: Expr | undefined) =>
    length && (pins || length.kind === 'const') ? fixedCount(c, length) : undefined;
  if (list.kind !== 'slice') return count(lengthOf(c, list));
  return (
    count(list.parts[1].kind === 'const' ? list.parts[1] : list.width) ??
    (isLocal(list.of) ? roomOf(c, list.of, pins) : count(list.parts[1]))
  );
}

function neededRoom(c: Context, list: Value): number {
  return (
    roomOf(c, list, true) ??
    c.lacks('copying an array whose length differs among iterations', 'Use it where it lies, with `subarray`.')
  );
}

function typeOf(maker: Value): Element | undefined {
  return maker.kind === 'builtin' ? elementNamed(maker.path) : elementOf(maker);
}

/** `index in list`, for an index that was inside the list when a method of the library began. */
export function hasElement(c: Context, list: Value, index: Numeric): Expr {
  const whole = underlying(list);
  const shrinks =
    whole.kind === 'aggregate' ? index.expr.kind === 'const' : whole.kind === 'buffer' && whole.size instanceof Cell;
  const isInside = shrinks ? op('lt', index.expr, lengthOf(c, list)) : constant(true);
  const isPassedIn = !isLocal(whole) && !elementOf(whole);
  if (!isPassedIn && !mayHaveHoles(c, list)) return isInside;
  const isSet = eachChoice(c, readElement(c, list, index, true), (element) => {
    if (isPassedIn && isUndefined(element))
      c.lacks('a method of an array that holds `undefined`', 'Use `null` for those elements.');
    return numeric(element.kind !== 'primitive' || element.mark !== 'hole');
  });
  return select(isInside, isSet.kind === 'numeric' ? isSet.expr : constant(true), constant(false));
}

const INTRINSICS: Readonly<Record<string, (c: Context, ...args: Value[]) => Value | undefined>> = {
  /** An array as long as `list`, of the type of `maker`. Its elements are all to be set, but for the holes of `list`. */
  $like: (c, list, maker = list, fills) => {
    const whole = underlying(list);
    const canShrink = whole.kind === 'buffer' && whole.size instanceof Cell;
    const isFilled = fills !== undefined || !(mayHaveHoles(c, list) || canShrink);
    return blankList(c, typeOf(maker), lengthOf(c, list), isFilled, neededRoom(c, list));
  },
  $ofLength: (c, maker, length) => blankList(c, typeOf(maker), toNumber(c, length), true),
  $emptyLike: (c, list) => allocate(c, elementOf(list), constant(0), neededRoom(c, list), true),
  $append: (c, list, value) => void append(c, list as Local, value, true),
  $shrink: (c, list, length) => void shrink(c, ownList(c, list), toNumber(c, length)),
  $part: (c, list, begin, end) => (isUndefined(begin) && isUndefined(end) ? list : sliceOf(c, list, begin, end)),
  $position: (c, given, length) =>
    numeric(positionFrom(c.builder.settle(numberOr(c, given, constant(0))), toNumber(c, length))),
  $ifPresent: (c, list, index) => readIfPresent(c, list, toNumber(c, index), unmarked),
  $mayHaveHoles: (c, list) => numeric(mayHaveHoles(c, list)),
  $isShort: (c, list) => numeric((roomOf(c, list, false) ?? Infinity) <= MAX_INSERTION_SORT),
  $isLocal: (_, list) => numeric(isLocal(underlying(list))),
  // Any two typed arrays among the arguments may be one.
  $mayOverlap: (_, target, source) => {
    const [a, others] = [underlying(target), sidesOf(source).map(underlying)];
    return numeric(
      others.some(
        (b) => a === b || (isLocal(a) ? a.aliases.has(b as Local) : !isLocal(b) && elementOf(b) !== undefined),
      ),
    );
  },
};

/** A call of one of the library's intrinsics. */
export function intrinsicCall(c: Context, name: string, args: readonly Value[]): Value {
  return INTRINSICS[name](c, ...args) ?? UNDEFINED;
}

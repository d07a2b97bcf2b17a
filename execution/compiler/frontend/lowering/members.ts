// Reading and setting the properties and elements of any value.

import type { AnyNode } from 'acorn';
import { isPromise } from '../../../../resources/realm.ts';
import { Allocation } from '../../../../strategies/allocator/allocation.ts';
import { atomic } from '../../../body/atomic.ts';
import { isFromObjectPrototype, isReplaced } from '../arguments/classify.ts';
import { describeArgument } from '../arguments/messages.ts';
import type { Argument } from '../arguments/shape.ts';
import { builtinAt, builtinPath } from '../syntax/globals.ts';
import { isTested, type Test } from '../syntax/value-flow.ts';
import { Cell, readCell, undefinedSince, writeCell } from '../values/cells.ts';
import type { Context, Frame } from '../values/context.ts';
import { beforeChange, use } from '../values/copies.ts';
import { fail } from '../values/faults.ts';
import { eachChoice } from '../values/merge.ts';
import {
  type Aggregate,
  isLocal,
  isNullish,
  type Numeric,
  numeric,
  sidesOf,
  text,
  unmarked,
  type Value,
} from '../values/value.ts';
import { ADVICE } from './advice.ts';
import { callValue } from './calls.ts';
import { hasAccessor, inherited, isLocalClass } from './classes.ts';
import { askToUnroll, loopsVarying } from './constants.ts';
import { listMember } from './list-methods.ts';
import { elementOf, isList, readElement, readIfPresent, toIndex, writeElement } from './lists.ts';
import { setMember, shrink } from './local-arrays.ts';
import { argumentOf, misused, stringOf } from './operators.ts';
import { readRowMember, refuseChange } from './tables.ts';
import { teamMember } from './teams.ts';
import { asView, viewMember } from './views.ts';

/** What an argument stands for in the body. */
export function valueOfArgument(c: Context, argument: Argument): Value {
  switch (argument.kind) {
    case 'number':
    case 'boolean':
      return numeric(c.slots.scalar(argument));
    case 'undefined':
    case 'null': {
      const value = argument.value as undefined | null;
      return argument.parent?.kind === 'list'
        ? { kind: 'primitive', value }
        : { kind: 'primitive', value, missing: argument };
    }
    case 'builtin':
      return { kind: 'builtin', path: builtinPath(argument.value) as string };
    case 'atomic':
      return { kind: 'builtin', path: 'atomic' };
    case 'bigint':
    case 'symbol':
      return {
        kind: 'unknown',
        why: c.why(`${describeArgument(argument)}, is not in the kernel language`, 'Pass a number.'),
      };
    default:
      return { kind: 'argument', argument };
  }
}

/** The key as a string, if it is the same in every iteration. */
function constantKey(key: Value): string | undefined {
  if (key.kind !== 'numeric') return stringOf(key);
  return key.mixed || key.expr.kind !== 'const' || key.expr.type === 'bool' ? undefined : String(key.expr.value);
}

/** The name of a property. */
export function keyName(c: Context, key: Value): string {
  const name = constantKey(key);
  if (name === undefined && key.kind === 'numeric') askToUnroll(c, loopsVarying(c, key.expr), [c.site]);
  return name ?? c.lacks('a computed key', ADVICE.key);
}

/** The value of a property among the arguments. A getter is called on `receiver`. */
export function callGetter(c: Context, member: Argument, receiver: Value): Value {
  const value = valueOfArgument(c, member);
  return member.isGetter ? callValue(c, value, receiver, []) : value;
}

/** A property of an object among the arguments. */
export function propertyOf(c: Context, owner: Argument, key: string, receiver: Value): Value {
  if (key[0] === '#' && c.node.type === 'MemberExpression' && !c.node.computed) refusePrivate(c, key);
  const child = owner.child(key);
  if (isFromObjectPrototype(owner.value as object, key))
    c.lacks(`\`${key}\``, 'Give the object a field that says what you need.');
  return callGetter(c, child, receiver);
}

function refusePrivate(c: Context, key: string): never {
  return c.unsupported(
    `the private field \`${key}\` cannot be read from outside its class, so it cannot be compiled`,
    'Make it an ordinary field, or add a getter that only returns it.',
  );
}

function readArgument(c: Context, object: Value & { kind: 'argument' }, key: Value): Value {
  const { argument } = object;
  const name = constantKey(key);
  if (argument.kind === 'object') {
    if (name !== undefined) return propertyOf(c, argument, name, object);
    if (argument.value instanceof Allocation) misused(c, object, 'an array');
    return propertyOf(c, argument, keyName(c, key), object);
  }
  if (argument.kind === 'function' && name !== undefined && !(name in Function.prototype))
    return propertyOf(c, argument, name, object);
  if (isPromise(argument.value) || (key.kind === 'numeric' && argument.kind !== 'string'))
    misused(c, object, 'an array or an object');
  const advice = { string: ADVICE.string, function: 'Call it directly.' }[argument.kind as string] ?? ADVICE.outside;
  return c.lacks(`a member of ${describeArgument(argument)},`, advice);
}

function readBuiltin(c: Context, owner: string, name: string): Value {
  if (owner === 'atomic' && !Object.hasOwn(atomic, name)) {
    c.mistyped(`\`atomic\` has ${Object.keys(atomic).join(', ')}, but no \`${name}\`.`);
  }
  const path = `${owner}.${name}`;
  const value = owner === 'atomic' ? atomic : builtinAt(path);
  if (value === undefined) c.lacks(`\`${path}\``, `If \`${owner}\` is a variable of yours, pass it in the arguments.`);
  if (owner !== 'atomic' && isReplaced(path))
    c.lacks(`\`${path}\`, which has been replaced,`, 'Pass your function in the arguments.');
  return typeof value === 'number' ? numeric(value) : { kind: 'builtin', path };
}

function notAnObject(c: Context, object: Value, key: Value, verb: string): Value {
  const name = constantKey(key);
  if (object.kind === 'primitive' && isNullish(object) && !object.missing) {
    return fail(
      c,
      'TypeError',
      `Cannot ${verb} properties of ${object.value}${name === undefined ? '' : ` (${verb === 'set' ? 'setting' : 'reading'} '${name}')`}`,
    );
  }
  if (object.kind === 'numeric' && !(name !== undefined && name in Number.prototype)) {
    const { expr } = object;
    const argument = argumentOf(c, expr);
    const wanted = key.kind === 'numeric' ? 'an array' : `an object with \`${name}\``;
    if (argument) c.misfits(argument, `The body needs ${wanted}, but is given ${describeArgument(argument)}.`);
    if (expr.kind === 'get' && c.indices.includes(expr.variable)) {
      c.mistyped(
        `The body needs ${wanted}, but is given an index. The arguments come after ${c.indices.length} of those.`,
      );
    }
  }
  return misused(c, object, 'an array or an object');
}

/** Applies `use` to the key, with each string that it may be in turn, and to each object that the owner may be. */
function eachAccess(
  c: Context,
  owner: Value,
  given: Value,
  use: (object: Value, key: Value) => Value | undefined,
): Value {
  const isIndex = (side: Value) => side.kind === 'numeric' || side.kind === 'never' || isNullish(side);
  const key = given.kind === 'choice' && sidesOf(given).every(isIndex) ? (toIndex(c, given) as Numeric) : given;
  const settled = owner.kind === 'choice' ? c.builder.settleValue(key) : key;
  return eachChoice(c, settled, (side) => {
    const name = side.kind === 'argument' ? stringOf(side) : undefined;
    return eachChoice(c, owner, (object) => use(object, name === undefined ? side : text(name)));
  });
}

/** Whether the value of a node in a frame is tested, there or by a caller or a callee. */
export function isTestedIn(c: Context, frame: Frame, node: AnyNode, test: Test): boolean {
  if (c.testedArguments.has(node)) return true;
  const { source, caller, calledAt } = frame;
  return isTested(source, node, test, caller !== undefined && isTestedIn(c, caller, calledAt, test));
}

/**
 * Whether a read outside an array is to give `undefined` in compiled code. For a plain array that only spares the
 * launch a second run as JavaScript, in such idioms as `counts[k] || 0`.
 */
function mayLookOutside(c: Context, list: Value, index: Numeric): boolean {
  if (c.frame.shownAs) return false;
  if (elementOf(list)) return isTestedIn(c, c.frame, c.node, 'undefined');
  // Such an element is an argument of its own, and is `undefined` already if it is missing.
  const isApart =
    list.kind === 'argument' && index.expr.kind === 'const' && c.feedback.storageOf(list.argument) !== 'memory';
  return !isApart && isTestedIn(c, c.frame, c.node, 'any');
}

function readSide(c: Context, object: Value, key: Value): Value {
  if (isList(object)) {
    const index = toIndex(c, key);
    if (index && mayLookOutside(c, object, index)) return readIfPresent(c, object, index.expr, (element) => element);
    return index
      ? unmarked(readElement(c, object, index, c.frame.shownAs !== undefined))
      : listMember(c, object, keyName(c, key));
  }
  const view = asView(object);
  if (view) return viewMember(c, view, key.kind === 'numeric' ? undefined : keyName(c, key));
  if (object.kind === 'argument') return readArgument(c, object, key);
  if (object.kind === 'builtin') return readBuiltin(c, object.path, keyName(c, key));
  if (object.kind === 'team') return teamMember(c, keyName(c, key));
  if (object.kind === 'row') {
    const name = keyName(c, key);
    return name[0] === '#' ? refusePrivate(c, name) : readRowMember(c, object, name);
  }
  if (isLocalClass(object)) return inherited(c, object, keyName(c, key), object, true);
  if (object.kind !== 'aggregate') return notAnObject(c, object, key, 'read');
  const name = keyName(c, key);
  const cell = object.cells.get(name);
  use(c, object);
  return cell ? readCell(c, cell) : inherited(c, object.prototype, name, object);
}

/** `object[key]`. */
export function readMember(c: Context, owner: Value, key: Value): Value {
  if (owner.kind === 'aggregate' && key.kind === 'primitive') return readSide(c, owner, key);
  return eachAccess(c, owner, key, (object, side) => readSide(c, object, side));
}

/** Passes on `object[key]` to code that asks whether it exists, so that an index outside an array is no fault. */
export function readOptional(c: Context, owner: Value, key: Value, next: (member: Value) => Value): Value {
  return eachAccess(c, owner, key, (object, side) => {
    const index = isList(object) ? toIndex(c, side) : undefined;
    const isExtra = isList(object) && !index && !(keyName(c, side) in Int8Array.prototype);
    if (isExtra) c.lacks(`\`${keyName(c, side)}\` of an array`, 'Pass that beside the array.');
    return index ? readIfPresent(c, object, index.expr, next) : next(readSide(c, object, side));
  });
}

/** Sets a property of one of the body's own objects, or adds it. */
export function setProperty(c: Context, object: Aggregate, key: string, value: Value): void {
  const { builder } = c;
  if (object.cells.has(key)) {
    setMember(c, object, key, value);
    return;
  }
  const isCertain = builder.followsStraightFrom(object.region);
  if (key === '__proto__' || (!isCertain && !isNullish(inherited(c, object.prototype, key, object)))) {
    c.lacks(`setting \`${key}\`, which the object inherits,`, 'Use another name.');
  }
  // A loop may already have found the property missing.
  builder.invalidate(object.region, object.usedAt);
  beforeChange(c, object);
  const cell = isCertain ? new Cell(key, builder.region, object.site) : undefinedSince(key, object.region, object.site);
  object.partial ||= !isCertain;
  object.cells.set(key, cell);
  writeCell(c, cell, value, isCertain);
}

function writeSide(c: Context, object: Value, key: Value, value: Value): Value | undefined {
  if (isList(object)) {
    const index = toIndex(c, key);
    const isClearing =
      !index &&
      keyName(c, key) === 'length' &&
      value.kind === 'numeric' &&
      value.expr.kind === 'const' &&
      value.expr.value === 0;
    if (index) writeElement(c, object, index, value, c.frame.shownAs !== undefined);
    else if (!isLocal(object)) refuseChange(c, object);
    else if (isClearing && !object.element) shrink(c, object, (value as Numeric).expr);
    else c.lacks(`setting \`${keyName(c, key)}\` of an array`, 'Use `push` and `pop`, or keep it in a variable.');
  } else if (object.kind === 'aggregate') {
    const name = keyName(c, key);
    if (!object.cells.has(name) && hasAccessor(c, object.prototype, name)) c.lacks('a setter', 'Call a method.');
    if (!object.cells.has(name) && name[0] === '#') c.lacks(`adding \`${name}\``, 'Declare it with the object.');
    setProperty(c, object, name, value);
  } else if (object.kind === 'argument' || object.kind === 'row' || object.kind === 'subview') {
    const isPlain = object.kind === 'row' || (object.kind === 'argument' && object.argument.guard.expected === 0);
    if (asView(object) || (key.kind === 'numeric' && !isPlain)) readSide(c, object, key);
    refuseChange(c, object);
  } else return notAnObject(c, object, key, 'set');
  return undefined;
}

/** `object[key] = value`. */
export function writeMember(c: Context, owner: Value, key: Value, given: Value): void {
  const value = owner.kind === 'choice' ? c.builder.settleValue(given) : given;
  eachAccess(c, owner, key, (object, side) => writeSide(c, object, side, value));
}

/** The own properties of an object, but for those in `except`. */
export function propertiesOf(c: Context, value: Value, except: readonly string[] = []): [string, Value][] {
  const keysOf = (object: Value): readonly string[] => {
    if (object.kind === 'aggregate' && !object.partial)
      return [...object.cells.keys()].filter((key) => key[0] !== '#' || !object.prototype);
    if (object.kind === 'argument' && object.argument.kind === 'object') return object.argument.fixedKeys();
    const keys = object.kind === 'row' ? object.table.keys(object.variant) : undefined;
    return keys ?? c.lacks('spreading a value whose keys are not certain', 'Name the properties that you need.');
  };
  const [keys = [], ...others] = sidesOf(value)
    .filter(({ kind }) => kind !== 'never')
    .map(keysOf);
  if (others.some((other) => String(other) !== String(keys)))
    c.lacks('spreading objects with different keys', 'Name the properties that you need.');
  return keys
    .filter((key) => !except.includes(key))
    .map((key) => [key, c.builder.settleValue(readMember(c, value, text(key)))]);
}

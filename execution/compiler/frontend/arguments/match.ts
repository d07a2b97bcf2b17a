// The warm path: one pass that checks a launch's arguments against a program and takes what it needs from them.

import { isProxy } from '#platform/execution/compiler/frontend/arguments/proxies';
import { ManagedArray } from '../../../../managed/arrays/managed-array.ts';
import { type Operand, operandOf } from '../../../../managed/arrays/operand.ts';
import { addressingOf, View } from '../../../../managed/arrays/view.ts';
import {
  arrayAt,
  isTypedArray,
  type TypedArray,
  type TypedArrayConstructor,
  typeOf,
} from '../../../../managed/elements/element-types.ts';
import type { Addressing } from '../../../../managed/elements/layout.ts';
import { idOf } from '../../../../resources/identity.ts';
import type { AnyFunction, Signature } from '../../program.ts';
import { captureScopeOf } from '../syntax/capture-scope.ts';
import { hasSource } from '../syntax/source-cache.ts';
import { addressFor } from './addresses.ts';
import { elementsOf, getterOf, hasKeys, isPrimitive, kindOf, memberOf, prototypeId } from './classify.ts';
import { purityOf } from './getters.ts';
import type { Guard, ViewGuard } from './guard.ts';
import { seemsToLeadToManaged } from './search.ts';
import { gather, pack, type TableData } from './table.ts';

/** What a launch took from its arguments at the call. */
export interface Snapshot {
  /** By guard. */
  readonly values: unknown[];
  /** By guard: a view's addressing, the copy of a list of primitives, or a table's data. */
  details: unknown[] | undefined;
  readonly arrays: Operand[];
  readonly lengths: number[];
  readonly scalars: number[];
}

/** The value that a guard with a parent is about. For a `sample`, `parent` is the table's data. */
export function follow({ step, key }: Guard, parent: unknown): unknown {
  if (step === 'key') return (parent as Record<string, unknown>)[key];
  if (step === 'getter') return getterOf(parent as object, key);
  if (step === 'captures') return captureScopeOf(parent as object);
  if (step === 'sample') return (parent as TableData).samples[Number(key)];
  return step === 'address' ? addressFor(parent as object) : Object.getPrototypeOf(parent);
}

/** The value that a guard with no parent is about. */
export function partOfCall(
  { step, key, constant }: Guard,
  body: AnyFunction,
  signature: Signature,
  args: unknown,
): unknown {
  if (step === 'arguments') return args;
  if (step === 'body') return body;
  if (step === 'constant') return constant;
  if (step === 'teams' || step === 'threads') return signature.team?.[step][Number(key)];
  return signature.reductions[Number(key)].custom?.[step as 'combine' | 'identity'];
}

function note(into: Snapshot, at: number, detail: unknown): void {
  into.details ??= [];
  into.details[at] = detail;
}

function takeView(view: ViewGuard, addressing: Addressing, scalars: number[]): boolean {
  const { axes, fields } = addressing;
  if (axes.length !== view.tiles.length || fields?.length !== view.fieldNames?.length) return false;
  if (fields !== view.fieldNames && fields?.some((name, k) => name !== view.fieldNames?.[k])) return false;
  if (view.unitAxis >= 0 && axes[view.unitAxis].stride !== 1) return false;
  for (let at = 0; at < axes.length; at++) if (axes[at].tile !== view.tiles[at]) return false;
  for (const { axis, field, value } of view.pinned) if (axes[axis][field] !== value) return false;
  if (view.base >= 0) scalars[view.base] = addressing.base;
  for (const { axis, field, slot } of view.fields) scalars[slot] = axes[axis][field];
  return true;
}

function takeArray(guard: Guard, value: Parameters<typeof operandOf>[0], into: Snapshot): boolean {
  if (guard.slot < 0) return true;
  const operand = operandOf(value);
  const { length } = operand;
  into.arrays[guard.slot] = operand;
  into.lengths[guard.slot] = length;
  if (guard.scalar >= 0) into.scalars[guard.scalar] = length;
  return length >= guard.minLength && length <= guard.maxLength;
}

function takeList(guard: Guard, list: readonly unknown[], at: number, into: Snapshot, isBrief: boolean): boolean {
  if (list.length < guard.minLength || list.length > guard.maxLength) return false;
  if (guard.members !== undefined && !hasMembers(list, guard.members)) return false;
  if (guard.unread) return !seemsToLeadToManaged(list);
  if (guard.primitives) {
    const copy = elementsOf(list);
    note(into, at, copy);
    return copy.every(isPrimitive);
  }
  if (guard.table === undefined || isBrief) return true;
  const data: TableData = { numbers: [], samples: [], takesProxies: guard.table.hasProxies };
  if (!gather(guard.table.root, elementsOf(list), data)) return false;
  note(into, at, data);
  for (const store of guard.table.stores) {
    const packed = pack(store, data, into.scalars);
    into.arrays[store.slot] = packed;
    into.lengths[store.slot] = packed.length;
  }
  return true;
}

/** A number that is the same for two arrays only if this member of theirs is the same function, or is none. */
export function memberId(array: object, key: PropertyKey): number {
  const member = memberOf(array, key);
  return typeof member === 'function' ? idOf(member) : member === undefined ? 0 : -1;
}

function hasMembers(array: object, members: NonNullable<Guard['members']>): boolean {
  for (let at = 0; at < members.length; at++) if (memberId(array, members[at][0]) !== members[at][1]) return false;
  return true;
}

const realGetter = (key: string) => getterOf(new Int8Array(0), key) as (this: TypedArray) => never;
const [realLength, realOffset, realBuffer] = /* @__PURE__ */ ['length', 'byteOffset', 'buffer'].map(realGetter);

/** Whether an array's own account of where its elements are is true. */
export function isHonest(array: TypedArray, isBuiltIn = false): boolean {
  if (array.length !== realLength.call(array) || array.byteOffset !== realOffset.call(array)) return false;
  return (
    isBuiltIn ||
    (array.buffer === realBuffer.call(array) && array.byteLength === array.length * typeOf(array).BYTES_PER_ELEMENT)
  );
}

function takeTypedArray(guard: Guard, value: unknown, into: Snapshot): boolean {
  const type = guard.expected as TypedArrayConstructor;
  if (!ArrayBuffer.isView(value)) return false;
  const array = value as TypedArray;
  // Looking up the built-in type is slow, and only a subclass or an array from another realm needs it.
  const isBuiltIn = Object.getPrototypeOf(array) === type.prototype;
  if (!isBuiltIn && !(isTypedArray(array) && typeOf(array) === type)) return false;
  if (guard.members !== undefined && !hasMembers(array, guard.members)) return false;
  if (isHonest(array, isBuiltIn)) return !guard.lies && takeArray(guard, array, into);
  return (
    guard.lies &&
    takeArray(guard, arrayAt(type, realBuffer.call(array), realOffset.call(array), realLength.call(array)), into)
  );
}

function takeManagedArray(guard: Guard, array: ManagedArray, into: Snapshot): boolean {
  if (array.type !== guard.expected || guard.lies) return false;
  return (
    (guard.members === undefined || hasMembers(array.type.prototype, guard.members)) && takeArray(guard, array, into)
  );
}

function isReadAs({ read, key }: Guard, owner: object): boolean {
  const getter = getterOf(owner, key);
  return getter === undefined || (read !== 'data' && purityOf(getter, owner) === read);
}

function takeOther(guard: Guard, value: unknown, into: Snapshot): boolean {
  switch (guard.kind) {
    case 'string':
      return guard.pinned ? value === guard.expected : typeof value === 'string';
    case 'same':
      return value === into.values[guard.expected as number];
    case 'builtin':
    case 'atomic':
      return value === guard.expected;
    default:
      return kindOf(value) === guard.kind;
  }
}

/**
 * Fills `into` and returns true if the arguments have the shape that the guards describe. With `isBrief`, what is costly
 * to check is taken on trust, and `into` is left incomplete.
 */
export function matchGuards(
  guards: readonly Guard[],
  body: AnyFunction,
  signature: Signature,
  args: unknown,
  into: Snapshot,
  isBrief: boolean,
): boolean {
  const { values, scalars } = into;
  for (let at = 0; at < guards.length; at++) {
    const guard = guards[at];
    const { parent, step } = guard;
    if (isBrief && guard.costly) continue;
    let value: unknown;
    if (step === 'key') {
      const owner = values[parent] as Record<string, unknown>;
      if (guard.read !== undefined && !isReadAs(guard, owner)) return false;
      value = owner[guard.key];
    } else if (parent < 0) value = partOfCall(guard, body, signature, args);
    else value = follow(guard, step === 'sample' ? into.details?.[parent] : values[parent]);
    values[at] = value;
    switch (guard.kind) {
      case 'array':
        if (!(value instanceof ManagedArray)) {
          if (!takeTypedArray(guard, value, into)) return false;
        } else if (!takeManagedArray(guard, value, into)) return false;
        break;
      case 'list':
        if (!Array.isArray(value) || isProxy(value) !== guard.isProxy || !takeList(guard, value, at, into, isBrief))
          return false;
        break;
      case 'number':
        if (typeof value !== 'number' || (guard.pinned && !Object.is(value, guard.expected))) return false;
        if (guard.counts && !(Number.isInteger(value) && value >= 0)) return false;
        if (guard.scalar >= 0) scalars[guard.scalar] = value;
        break;
      case 'object':
        if (typeof value !== 'object' || value === null || prototypeId(value) !== guard.expected) return false;
        if (isProxy(value) !== guard.isProxy) return false;
        if (guard.keys !== undefined && !hasKeys(value, guard.keys)) return false;
        if (guard.unread && seemsToLeadToManaged(value)) return false;
        break;
      case 'boolean':
        if (typeof value !== 'boolean' || (guard.pinned && value !== guard.expected)) return false;
        if (guard.scalar >= 0) scalars[guard.scalar] = value ? 1 : 0;
        break;
      case 'function':
        if (typeof value !== 'function' || !hasSource(value as AnyFunction, guard.expected as string)) return false;
        break;
      case 'view': {
        if (!(value instanceof View) || value.type !== guard.expected) return false;
        const addressing = addressingOf(value);
        if (!takeView(guard.view as ViewGuard, addressing, scalars)) return false;
        note(into, at, addressing);
        takeArray(guard, value, into);
        break;
      }
      default:
        if (!takeOther(guard, value, into)) return false;
    }
  }
  return true;
}

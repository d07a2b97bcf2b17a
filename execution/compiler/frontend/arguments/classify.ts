// Tells what kind of argument a value is.

import { ManagedArray } from '../../../../managed/arrays/managed-array.ts';
import { View } from '../../../../managed/arrays/view.ts';
import { isTypedArray } from '../../../../managed/elements/element-types.ts';
import { idOf } from '../../../../resources/identity.ts';
import { atomic } from '../../../body/atomic.ts';
import type { Element } from '../../ir.ts';
import type { AnyFunction } from '../../program.ts';
import { builtinAt, builtinPath } from '../syntax/globals.ts';
import { sourceOf } from '../syntax/source-cache.ts';
import type { Kind } from './guard.ts';

const ELEMENTS: Readonly<Record<string, Element>> = {
  Int8Array: 'i8',
  Uint8Array: 'u8',
  Uint8ClampedArray: 'u8c',
  Int16Array: 'i16',
  Uint16Array: 'u16',
  Int32Array: 'i32',
  Uint32Array: 'u32',
  Float32Array: 'f32',
  Float64Array: 'f64',
};

const OPAQUE = /^(Map|Set|WeakMap|WeakSet|WeakRef|Date|RegExp|Promise|DataView|(Shared)?ArrayBuffer|Float16Array)$/;

/** The element of the built-in typed array with this name, if the kernel language has it. */
export function elementNamed(name: string): Element | undefined {
  return Object.hasOwn(ELEMENTS, name) ? ELEMENTS[name] : undefined;
}

/** What `Object.prototype.toString` calls the value, such as `Map`. */
export function tagOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice('[object '.length, -1);
}

/** The kind of a value, which is never `same`. */
export function kindOf(value: unknown): Kind {
  if (value === null) return 'null';
  if (typeof value !== 'object' && typeof value !== 'function') return typeof value as Kind;
  if (value instanceof ManagedArray || isTypedArray(value)) return 'array';
  if (value instanceof View) return 'view';
  if (value === atomic) return 'atomic';
  if (Array.isArray(value)) return 'list';
  if (typeof value === 'object' && Object.getPrototypeOf(value) === Object.prototype && tagOf(value) === 'Object') {
    return 'object';
  }
  if (builtinPath(value) !== undefined) return 'builtin';
  if (typeof value === 'function') return 'function';
  return OPAQUE.test(tagOf(value)) || ArrayBuffer.isView(value) ? 'opaque' : 'object';
}

/** Whether a copy of the value is as good as the value. */
export function isPrimitive(value: unknown): boolean {
  return value === null || (typeof value !== 'object' && typeof value !== 'function');
}

/**
 * A copy of a list, whatever its class. The user's lists are read through this: V8 converts the arrays that one line of
 * optimised code indexes to a common form, which would box their numbers for good.
 */
export function elementsOf(list: readonly unknown[]): unknown[] {
  return Array.prototype.concat.call([], list);
}

/** Whether this is the `Object.prototype` of any realm. */
function isRootPrototype(prototype: object): boolean {
  return Object.getPrototypeOf(prototype) === null && Object.hasOwn(prototype, 'isPrototypeOf');
}

/** A number for an object's class: 0 for a plain object, −1 for none. */
export function prototypeId(value: object): number {
  const prototype = Object.getPrototypeOf(value);
  if (prototype === Object.prototype) return 0;
  if (prototype === null) return -1;
  return isRootPrototype(prototype) ? 0 : idOf(prototype);
}

/** Whether an object's own keys are exactly these. */
export function hasKeys(value: object, keys: readonly string[]): boolean {
  const found = Object.keys(value);
  return found.length === keys.length && found.every((key, at) => key === keys[at]);
}

/** Whether every own property of an object has a string for its key, shows in `Object.keys`, and has no setter. */
export function hasOnlyOrdinaryKeys(value: object): boolean {
  const keys = Object.keys(value);
  return (
    Reflect.ownKeys(value).length === keys.length &&
    keys.every((key) => !Reflect.getOwnPropertyDescriptor(value, key)?.set)
  );
}

/** Whether a function is the engine's own. */
export function isNative(value: unknown): boolean {
  return (
    typeof value === 'function' && /^function [^(]+\(\) \{\s*\[native code\]\s*\}$/.test(sourceOf(value as AnyFunction))
  );
}

/** Whether the program has put a function of its own at a global path, such as a seeded `Math.random`. */
export function isReplaced(path: string): boolean {
  const value = builtinAt(path);
  return typeof value === 'function' && !isNative(value);
}

const lookUpGetter = /* @__PURE__ */ Reflect.get(Object.prototype, '__lookupGetter__') as (
  key: PropertyKey,
) => AnyFunction | undefined;

/** The getter that reading a property would call. */
export function getterOf(value: object, key: PropertyKey): AnyFunction | undefined {
  return lookUpGetter.call(value, key);
}

/** What decides how a member of an array behaves: its getter, or else its value. */
export function memberOf(array: object, key: PropertyKey): unknown {
  return getterOf(array, key) ?? Reflect.get(array, key);
}

/** Whether a member of a typed or plain array is what the language gives every such array, if anything. */
export function isBuiltInMember(array: object, key: PropertyKey): boolean {
  const member = memberOf(array, key);
  if (key === 'BYTES_PER_ELEMENT' || member === undefined) return true;
  const names =
    key === Symbol.iterator
      ? 'values'
      : new RegExp(`^(get )?${key === 'constructor' ? '\\w*Array' : String(key).replace(/\W/g, '')}$`);
  return isNative(member) && (member as AnyFunction).name.match(names) !== null;
}

/** A property, and how many prototypes up it is. */
export function findProperty(
  value: object,
  key: string,
): { descriptor: PropertyDescriptor; depth: number } | undefined {
  for (let owner = value, depth = 0; owner !== null; owner = Object.getPrototypeOf(owner), depth++) {
    const descriptor = Object.getOwnPropertyDescriptor(owner, key);
    if (descriptor) return { descriptor, depth };
  }
  return undefined;
}

/** Whether the property is one that every object inherits, such as `hasOwnProperty`. */
export function isFromObjectPrototype(value: object, key: string): boolean {
  if (!Object.hasOwn(Object.prototype, key)) return false;
  for (let owner = value; owner !== null; owner = Object.getPrototypeOf(owner)) {
    if (Object.hasOwn(owner, key)) return isRootPrototype(owner) && owner !== value;
  }
  return false;
}

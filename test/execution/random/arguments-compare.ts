// Compares two graphs of objects: their values, their properties' order and attributes, and which objects are one.

import { types } from 'node:util';

const TypedArray = Object.getPrototypeOf(Int8Array);
const isObject = (value) => Object(value) === value;
const bytesOf = (buffer) => new Uint8Array(buffer).join();
const typedPart = (array, key) => Reflect.get(TypedArray.prototype, key, array);

/** What an object holds other than in its properties. Closures and private fields show theirs through `peek`. */
function hiddenIn(object) {
  if (typeof object === 'function') return [String(object), object.peek?.()];
  if (types.isTypedArray(object)) return ['buffer', 'byteOffset', 'length'].map((key) => typedPart(object, key));
  if (types.isDataView(object)) return [object.buffer, object.byteOffset, object.byteLength];
  if (types.isAnyArrayBuffer(object)) return [bytesOf(object)];
  if (types.isMap(object) || types.isSet(object)) return [...object.entries()].flat();
  if (types.isDate(object)) return [object.getTime()];
  return typeof object.peek === 'function' && !Object.hasOwn(object, 'constructor') ? [object.peek()].flat() : [];
}

/** The contents of a typed array are those of its buffer. */
function keysOf(object) {
  const keys = Reflect.ownKeys(object);
  return types.isTypedArray(object) ? keys.slice(typedPart(object, 'length')) : keys;
}

/** The first difference, with the path to it, or undefined. `known` pairs objects that are not to be looked into. */
export function differenceOf(actual, expected, known = []) {
  const twins = new Map(known);
  const taken = new Set(twins.values());
  const pending = [[actual, expected, '']];
  for (const [got, want, path] of pending) {
    const isSymbol = typeof got === 'symbol' && typeof want === 'symbol';
    if (!isSymbol && !(isObject(got) && isObject(want))) {
      if (Object.is(got, want)) continue;
      const [a, b] = [got, want].map((value) => (isObject(value) ? 'an object' : String(value).slice(0, 200)));
      return `${path} is ${a}, not ${b}`;
    }
    // The two graphs have only built-in objects in common.
    if (got === want || twins.get(got) === want) continue;
    if (twins.has(got) || taken.has(want)) return `${path} is not the object that it should be`;
    twins.set(got, want);
    taken.add(want);
    if (isSymbol) {
      pending.push([got.description, want.description, path]);
      continue;
    }
    const [keys, wanted] = [keysOf(got), keysOf(want)];
    const [hidden, wantedHidden] = [hiddenIn(got), hiddenIn(want)];
    pending.push(
      [keys.map(String).join(), wanted.map(String).join(), `the list of keys of ${path}`],
      [Object.getPrototypeOf(got), Object.getPrototypeOf(want), `${path}.__proto__`],
      [Object.isExtensible(got), Object.isExtensible(want), `the extensibility of ${path}`],
      [hidden.length, wantedHidden.length, `the size of ${path}`],
      ...hidden.map((value, k) => [value, wantedHidden[k], `${path}<${k}>`]),
    );
    for (const [k, key] of keys.entries()) {
      const [a, b] = [Object.getOwnPropertyDescriptor(got, key), Object.getOwnPropertyDescriptor(want, wanted[k])];
      const at = `${path}.${String(key)}`;
      pending.push([key, wanted[k], `the key of ${at}`], [a.value, b?.value, at]);
      for (const part of ['get', 'set', 'writable', 'enumerable', 'configurable'])
        pending.push([a[part], b?.[part], `the ${part} of ${at}`]);
    }
  }
  return undefined;
}

// Walks over the user's objects without running any of their code, for what lies beyond the guards.

import { ManagedArray } from '../../../../managed/arrays/managed-array.ts';
import { View } from '../../../../managed/arrays/view.ts';
import { mayBeReachable } from '../../../../managed/coherence/reachable.ts';
import { originOfBuffer } from '../../../../resources/origins.ts';
import { captureScopeOf } from '../syntax/capture-scope.ts';
import { elementsOf, isPrimitive } from './classify.ts';

/** A container that is new to a program is searched this far: so many objects, and so many elements of each list. */
const SAMPLED_OBJECTS = 64;
const SAMPLED_ELEMENTS = 16;

/** Containers in which no managed array was found. */
const searched = /* @__PURE__ */ new WeakSet<object>();

/** Whether a value is an array of some kind, which holds no objects. */
export function isArrayOfNumbers(value: unknown): boolean {
  return ArrayBuffer.isView(value) || value instanceof ManagedArray || value instanceof View;
}

/** Passes on the objects in a list's elements, of which it takes about `most`, or in an object's data properties. */
export function eachMember(value: object, visit: (member: object) => void, most = Infinity): void {
  if (Array.isArray(value)) {
    const step = Math.max(1, Math.floor(value.length / most));
    const members =
      step === 1 ? elementsOf(value) : Array.from({ length: most }, (_, at) => Reflect.get(value, at * step));
    for (const member of members) if (!isPrimitive(member)) visit(member as object);
    return;
  }
  for (const key of Reflect.ownKeys(value)) {
    const member = Reflect.getOwnPropertyDescriptor(value, key)?.value;
    if (!isPrimitive(member)) visit(member);
  }
}

function search(container: object, mostObjects: number, mostElements: number): boolean {
  const seen = new Set([container]);
  const visit = (member: object | undefined) => member && seen.size < mostObjects && seen.add(member);
  for (const value of seen) {
    if (value instanceof ManagedArray || value instanceof View) return true;
    if (ArrayBuffer.isView(value)) {
      // It lies in a managed array's memory, so its values may have to be fetched.
      if (mayBeReachable(originOfBuffer(value.buffer))) return true;
    } else if (typeof value === 'function') visit(captureScopeOf(value));
    else {
      eachMember(value, visit, mostElements);
      // A class's prototype holds methods, but any other may hold data.
      const prototype = Object.getPrototypeOf(value);
      visit(prototype && Object.hasOwn(prototype, 'constructor') ? prototype.constructor : prototype);
    }
  }
  searched.add(container);
  return false;
}

/** Whether a managed array or a view can be reached from a container. */
export function leadsToManaged(container: object): boolean {
  return search(container, Infinity, Infinity);
}

/**
 * The same for a container that takes the place of one with none. Reading all of it at every call could take longer
 * than the loop, so a sample is read, once. A managed array that this misses throws when it is indexed.
 */
export function seemsToLeadToManaged(container: object): boolean {
  return !searched.has(container) && search(container, SAMPLED_OBJECTS, SAMPLED_ELEMENTS);
}

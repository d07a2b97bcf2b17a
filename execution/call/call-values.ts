// The caller's objects as they were at the call, for a launch that has to wait before it looks at them.
//
// A body gets the objects themselves, so what the caller has changed meanwhile is put back for as long as the body
// runs. What an earlier launch has changed stays: that came first in the order of the calls.

import { elementsOf } from '../compiler/frontend/arguments/classify.ts';
import { eachMember, isArrayOfNumbers } from '../compiler/frontend/arguments/search.ts';
import type { Resolved } from '../compiler/frontend/resolve.ts';
import { captureScopeOf } from '../compiler/frontend/syntax/capture-scope.ts';
import type { Loop } from './loop.ts';

/** A list's elements, an object's data properties, or what a function captures. */
type State = unknown[] | Map<PropertyKey, unknown>;

/** The objects that waiting launches have recorded: for how many, and the latest launch to change each. */
const watched = /* @__PURE__ */ new Map<object, { users: number; changedBy: number }>();
/** How many launches have run that could change objects while others were waiting. */
let changers = 0;
/** The launches of any manager that may change objects, and have not finished. */
let pending = 0;

/** Whether objects may yet be changed by a launch that has been called. A later one must then read them in its turn. */
export function areChangesPending(): boolean {
  return pending > 0;
}

function stateOf(object: object): State {
  if (Array.isArray(object)) return elementsOf(object);
  const source = typeof object === 'function' ? { ...object, ...captureScopeOf(object) } : object;
  const state = new Map<PropertyKey, unknown>();
  for (const key of Reflect.ownKeys(source)) {
    const descriptor = Reflect.getOwnPropertyDescriptor(source, key);
    if (descriptor && 'value' in descriptor) state.set(key, descriptor.value);
  }
  return state;
}

const ABSENT = Symbol('absent');

function valueIn(state: State, key: PropertyKey): unknown {
  if (Array.isArray(state)) return key in state ? state[key as number] : ABSENT;
  return state.has(key) ? state.get(key) : ABSENT;
}

/** The keys at which two states of an object differ. A list's length comes last. */
function differences(a: State, b: State): PropertyKey[] {
  const differs = (key: PropertyKey) => !Object.is(valueIn(a, key), valueIn(b, key));
  if (!Array.isArray(a) || !Array.isArray(b)) return [...new Set([...a.keys(), ...b.keys()])].filter(differs);
  const keys: PropertyKey[] = [];
  for (let at = 0; at < a.length || at < b.length; at++) if (!Object.is(a[at], b[at])) keys.push(at);
  return a.length === b.length ? keys : [...keys, 'length'];
}

function put(object: object, keys: readonly PropertyKey[], state: State): void {
  for (const key of keys) {
    const value = valueIn(state, key);
    if (value === ABSENT) Reflect.deleteProperty(object, key);
    else Reflect.set(object, key, value);
  }
}

/** Runs a body that may change any object, and notes which of those that other launches wait to read it has. */
export function notingChanges<T>(run: () => T): T {
  if (watched.size === 0) return run();
  const before = Array.from(watched, ([object, watch]) => ({ object, watch, state: stateOf(object) }));
  try {
    return run();
  } finally {
    changers++;
    for (const { object, watch, state } of before) {
      if (differences(state, stateOf(object)).length > 0) watch.changedBy = changers;
    }
  }
}

/** The state of every object that some loops may read. It must be released. */
export class CallValues {
  readonly #states = new Map<object, State>();
  readonly #since = changers;
  /** Some value was read by a getter, whose state cannot be seen. */
  #hasHiddenState = false;

  readonly #mayChange: boolean;

  /** `mayChange` says that of the loops themselves. */
  constructor(loops: readonly Loop[], mayChange: boolean) {
    this.#mayChange = mayChange;
    if (mayChange) pending++;
    const all = loops.flatMap(({ resolved, script }) => (script ? [resolved, script] : [resolved]));
    // What a body is known to change, it sees as it is then.
    const seen = new Set<unknown>(all.flatMap(({ guards, values }) => values.filter((_, at) => guards[at].changed)));
    for (const resolved of all) this.#record(resolved, seen);
  }

  #record({ guards, values }: Resolved, seen: Set<unknown>): void {
    const deep = new Set<object>();
    for (const [at, { kind, step, read, unread, table, changed, own, parent }] of guards.entries()) {
      this.#hasHiddenState ||= read === 'pure';
      const value = values[at] as object;
      // An inherited value lies in a prototype.
      let above = step === 'key' && !own && kind !== 'function' ? Object.getPrototypeOf(values[parent]) : null;
      for (; above !== null && above !== Object.prototype; above = Object.getPrototypeOf(above)) this.#add(above, seen);
      if (value === undefined || changed || step === 'captures' || step === 'prototype') continue;
      if (unread || table) deep.add(value);
      else if (kind === 'object' || kind === 'list' || kind === 'function') this.#add(value, seen);
    }
    for (const object of deep) {
      this.#add(object, seen);
      eachMember(object, (member) => typeof member === 'object' && !isArrayOfNumbers(member) && deep.add(member));
    }
  }

  #add(object: object, seen: Set<unknown>): void {
    if (seen.has(object)) return;
    seen.add(object);
    this.#states.set(object, stateOf(object));
    const watch = watched.get(object) ?? { users: 0, changedBy: 0 };
    watched.set(object, watch);
    watch.users++;
  }

  #isChanged(object: object): boolean {
    return (watched.get(object)?.changedBy ?? 0) > this.#since;
  }

  /** Whether a launch may have changed something that was read at the call. */
  get isOutdated(): boolean {
    if (changers === this.#since) return false;
    return this.#hasHiddenState || [...this.#states.keys()].some((object) => this.#isChanged(object));
  }

  /** Runs `run`, which must not yield, while the objects are as they were. */
  during<T>(run: () => T): T {
    const undone = [...this.#states].flatMap(([object, then]) => {
      if (typeof object === 'function' || this.#isChanged(object)) return [];
      const now = stateOf(object);
      const keys = differences(then, now);
      put(object, keys, then);
      return keys.length > 0 ? { object, keys, now } : [];
    });
    try {
      return run();
    } finally {
      // The caller's changes came after the launch's.
      for (const { object, keys, now } of undone) put(object, keys, now);
    }
  }

  release(): void {
    if (this.#mayChange) pending--;
    for (const object of this.#states.keys()) {
      const watch = watched.get(object);
      if (watch && --watch.users === 0) watched.delete(object);
    }
    this.#states.clear();
  }
}

// The arguments on the calling thread: the caller's own objects, with real arrays in place of managed arrays and views.
//
// An object that leads to one of those gets a stand-in, the same by every route. That will not do for a body that may
// change the object, or meet it where no guard has looked, as in a `Set` or a closure. There the object itself holds the
// real array for as long as the body runs, which nothing else can see, as a body runs to its end without yielding.

import { type TypedArray, type TypedArrayConstructor, zeros } from '../../../managed/elements/element-types.ts';
import type { Addressing } from '../../../managed/elements/layout.ts';
import { follow } from '../../compiler/frontend/arguments/match.ts';
import type { Reach } from '../../compiler/frontend/arguments/reach.ts';
import { define } from '../../compiler/frontend/arguments/revive.ts';
import type { Resolved } from '../../compiler/frontend/resolve.ts';
import type { ScriptJob } from './job.ts';
import { viewFor } from './views.ts';

type Holder = Record<string, unknown>;

/** Engines keep an object in their fast form for about this many keys that are set by computed name. */
const MAX_ASSIGNED_KEYS = 12;

/** One run's arguments. It must be closed. */
export class OwnObjects {
  readonly #resolved: Resolved;
  readonly #isInPlace: boolean;
  /** What the body is given for a managed array, a view, or an object that has a stand-in. */
  readonly #replacements = new Map<unknown, unknown>();
  readonly #standIns = new Set<unknown>();
  readonly #swaps: [holder: Holder, key: string, own: PropertyDescriptor | undefined, value: unknown][] = [];
  /** Whether some function captures a variable that does not hold what the body should see. */
  hasStaleCapture = false;

  /** With `checks`, views check each axis. */
  constructor(job: ScriptJob, checks: boolean) {
    const { resolved, signature, hasWaited } = job;
    const { guards, values, program } = resolved;
    const isKnown = (program.reach as Reach).unknown === undefined;
    this.#resolved = resolved;
    this.#isInPlace = !isKnown || guards.some(({ captured }) => captured);
    this.#replaceArrays(job, checks);
    if (signature.team?.scratch.length && !(this.#isInPlace && Object.isExtensible(values[0]))) this.#standIn(0);
    if (this.#replacements.size === 0 && !hasWaited) return;
    const now = hasWaited ? [...values] : values;
    for (let at = 1; at < guards.length; at++) {
      const guard = guards[at];
      // A variable, or what a getter reads, may have changed since the call.
      if (hasWaited && (guard.step === 'captures' || guard.captured || (isKnown && guard.read === 'pure'))) {
        now[at] = follow(guard, now[guard.parent]);
      }
      const isScope = guard.kind === 'object' && guard.expected === -1;
      if (this.#replacements.has(values[at]) || (!isScope && !Object.is(now[at], values[at]))) this.#put(at);
    }
    if (this.#standIns.size > 0) this.#fillStandIns();
  }

  /** The body's last parameter. */
  get args(): object {
    return this.#given(this.#resolved.values[0]) as object;
  }

  /** What the body should see of each guard's value. */
  values(): readonly unknown[] {
    const { values } = this.#resolved;
    return this.#replacements.size === 0 ? values : values.map((value) => this.#given(value));
  }

  /** Adds a team's scratch array to the arguments. */
  add(name: string, value: unknown): void {
    if (this.#standIns.has(this.#resolved.values[0])) define(this.args, name, value, false, true);
    else this.#swap(this.args as Holder, name, value);
  }

  /** Gives the caller's objects their managed arrays back, wherever the body has moved them. */
  close(): void {
    if (!this.#isInPlace && this.#swaps.length === 0) return;
    const { guards, values } = this.#resolved;
    const originals = new Map(Array.from(this.#replacements, ([original, given]) => [given, original]));
    const restore = (holder: Holder, key: string) => {
      const value = Reflect.getOwnPropertyDescriptor(holder, key)?.value;
      if (originals.has(value)) Reflect.set(holder, key, originals.get(value));
    };
    for (const [holder, key, own, value] of this.#swaps.reverse()) {
      if (own === undefined) delete holder[key];
      else if (own.get || holder[key] === value) Reflect.defineProperty(holder, key, own);
      else restore(holder, key);
    }
    for (let at = 0; originals.size > 0 && at < guards.length; at++) {
      const { changed, unread, kind } = guards[at];
      if (changed && !unread && (kind === 'object' || kind === 'list'))
        for (const key of Object.keys(values[at] as Holder)) restore(values[at] as Holder, key);
    }
  }

  #given(value: unknown): unknown {
    return this.#replacements.get(value) ?? value;
  }

  #replaceArrays({ arrays }: ScriptJob, checks: boolean): void {
    const { guards, values, details, program, arrays: operands } = this.#resolved;
    const replace = (at: number): void => {
      const { kind, slot, expected, name } = guards[at];
      const value = values[at];
      if (this.#replacements.has(value) || (ArrayBuffer.isView(value) && (slot < 0 || arrays[slot] === operands[slot])))
        return;
      // An array that the body only passes around has no slot.
      const array = slot < 0 ? zeros(expected as TypedArrayConstructor, 0) : (arrays[slot] as TypedArray);
      this.#replacements.set(
        value,
        kind === 'view'
          ? viewFor(
              details?.[at] as Addressing,
              array,
              checks ? name : undefined,
              guards.some(({ isTested }, route) => isTested && values[route] === value),
            )
          : array,
      );
    };
    // Of two routes to one array, that which uses its elements has them.
    const later: number[] = [];
    for (let at = 1; at < guards.length; at++) {
      const { kind, slot } = guards[at];
      if (kind !== 'array' && kind !== 'view') continue;
      if (slot < 0) later.push(at);
      else if (program.arrays[slot].reads || program.arrays[slot].writes) replace(at);
      else later.unshift(at);
    }
    for (const at of later) replace(at);
  }

  /** Sees to it that the holder of a guard's value gives what the body should see. */
  #put(at: number): void {
    const { guards, values } = this.#resolved;
    const { parent, step, key, captured } = guards[at];
    if (step !== 'key' || this.#standIns.has(values[parent])) return;
    this.hasStaleCapture ||= captured;
    const holder = values[parent] as Holder;
    const maySwap = this.#isInPlace || typeof holder === 'function';
    if (!maySwap || !this.#swap(holder, key, this.#given(values[at]))) this.#standIn(parent);
  }

  #swap(holder: Holder, key: string, value: unknown): boolean {
    const own = Reflect.getOwnPropertyDescriptor(holder, key);
    const descriptor =
      own && !own.get ? { value } : { value, configurable: true, enumerable: own?.enumerable ?? false };
    if (own?.writable === false || !Reflect.defineProperty(holder, key, descriptor)) return false;
    this.#swaps.push([holder, key, own, value]);
    return true;
  }

  #standIn(at: number): void {
    const { guards, values } = this.#resolved;
    const original = values[at] as object;
    const { expected, keys } = guards[at];
    let standIn: object;
    if (Array.isArray(original)) standIn = [];
    else standIn = expected === 0 ? {} : Object.create(Object.getPrototypeOf(original));
    if (this.#isInPlace) {
      for (const key of Reflect.ownKeys(original)) {
        const descriptor = Reflect.getOwnPropertyDescriptor(original, key);
        if (key !== 'length' || !Array.isArray(original))
          Object.defineProperty(standIn, key, { ...descriptor, configurable: true });
      }
    } else if (keys) for (const key of keys) define(standIn, key, undefined, false, true);
    if (Array.isArray(original)) (standIn as unknown[]).length = original.length;
    this.#standIns.add(original);
    this.#replacements.set(original, standIn);
    for (let route = 1; route < guards.length; route++) if (values[route] === original) this.#put(route);
  }

  /** A body whose reach is known reads nothing of an object but what has a guard. */
  #fillStandIns(): void {
    const { guards, values } = this.#resolved;
    const isSmall = guards.length <= MAX_ASSIGNED_KEYS;
    for (let at = 1; at < guards.length; at++) {
      const { parent, step, key, own, read } = guards[at];
      if ((step !== 'key' && step !== 'getter') || !this.#standIns.has(values[parent])) continue;
      const [holder, value] = [this.#given(values[parent]) as Holder, this.#given(values[at])];
      if (isSmall && own && step === 'key' && !this.#isInPlace && guards[parent].expected === 0 && key !== '__proto__')
        holder[key] = value;
      else if (value !== values[at] || (!this.#isInPlace && (own || read === 'pure')))
        define(holder, key, value, step === 'getter', own);
    }
  }
}

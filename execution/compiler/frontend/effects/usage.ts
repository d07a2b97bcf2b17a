// What a body that stays JavaScript may do to each of its arguments.

import { ManagedArray } from '../../../../managed/arrays/managed-array.ts';
import { View } from '../../../../managed/arrays/view.ts';
import type { ArrayUse } from '../../program.ts';
import { hasOnlyOrdinaryKeys, isPrimitive, tagOf } from '../arguments/classify.ts';
import { missingArgument } from '../arguments/messages.ts';
import { leadsToManaged } from '../arguments/search.ts';
import type { Argument, Shape } from '../arguments/shape.ts';

/** How much of the arguments is read. Past these limits a container is left unread, unless it leads to a managed array. */
export interface Depth {
  /** The members of one container, and the values in all. */
  readonly members: number;
  readonly values: number;
  /** How often one key is followed in a row, as `next` is along a linked list. */
  readonly links: number;
}

/** For a worker, which needs all of it. */
export const THOROUGH: Depth = { members: 4096, values: 50_000, links: 64 };
/** For the calling thread: as much as is quick to check at every call. */
export const BRIEF: Depth = { members: 32, values: 256, links: 2 };
/** Where the reach is unknown anyway. */
export const SHALLOW: Depth = { members: 0, values: 0, links: 1 };

/** How far from the arguments object anything is read, and the first element of an unread list. */
const MAX_DEPTH = 128;
const MAX_SAMPLE_DEPTH = 4;

function depthOf(argument: Argument): number {
  let depth = 0;
  for (let at = argument.parent; at; at = at.parent) depth++;
  return depth;
}

/** The uses found so far. Each is also recorded in the argument's guard. */
export class Usage {
  readonly arrays: { name: string; reads: boolean; writes: boolean }[] = [];
  /** As in `Reach`. */
  unknown: string | undefined;
  unportable: string | undefined;
  missing: string | undefined;
  /** Why some of the arguments were left unread. */
  unread: string | undefined;
  /** The body may throw a value that is not followed. */
  throwsAnything = false;
  readonly #shape: Shape;
  readonly #depth: Depth;
  readonly #needed = new Set<Argument>();
  readonly #tested = new Set<Argument>();
  readonly #lost = new Set<Argument>();
  readonly #leadsToManaged = new Map<Argument, boolean>();
  /** The keys that are read of values that are not followed, and whether any such value is changed. */
  readonly #unknownKeys = new Set<string>();
  #changesUnknown = false;
  #storesUnknown = false;

  constructor(shape: Shape, depth: Depth) {
    this.#shape = shape;
    this.#depth = depth;
  }

  /** Binds an array or a view. */
  access(argument: Argument, reads: boolean, writes: boolean): void {
    const { guard, name } = argument;
    if (argument.scratch !== undefined) return;
    if (guard.slot < 0) guard.slot = this.arrays.push({ name, reads, writes }) - 1;
    this.arrays[guard.slot].reads ||= reads;
    this.arrays[guard.slot].writes ||= writes;
  }

  /** Notes that the body may touch more than its arrays, through an argument. `why` follows its name in a message. */
  giveUp(argument: Argument, why: string): void {
    this.unknown ??= `\`${argument.name}\` ${why}`;
  }

  /** Notes that the body changes an object, a list or a function. */
  change(argument: Argument): void {
    argument.guard.changed = true;
    this.giveUp(argument, 'is changed by the body');
  }

  /** Notes that an argument goes where it cannot be followed. */
  lose(argument: Argument): void {
    this.#lost.add(argument);
  }

  /** Notes that the body sets a property of something that is not followed. */
  changeUnknown(): void {
    this.#changesUnknown = true;
  }

  /** Notes that it calls something that may store in a typed array that is not followed. */
  storeUnknown(): void {
    this.#storesUnknown = true;
  }

  /** Notes that it reads a property of something that is not followed. */
  readUnknown(key: string): void {
    if (!/^-?\d/.test(key)) this.#unknownKeys.add(key);
  }

  /** A reducer's values come back from a worker as copies, so none may be, or hold, an object that was passed in. */
  returnsAnything(): void {
    const lost = [...this.#lost].find(({ kind, guard }) => kind === 'object' && guard.step !== 'combine');
    if (lost) this.unportable ??= `\`${lost.name}\` may be part of the result`;
  }

  /** Notes that the body fails, or gives NaN, if the argument is missing. */
  need(argument: Argument): void {
    this.#needed.add(argument);
  }

  /** Notes that the body asks whether the argument is there. */
  test(argument: Argument): void {
    this.#tested.add(argument);
  }

  #leaveUnread(argument: Argument): boolean {
    const leads = this.#leadsToManaged;
    if (argument.isScope || argument === this.#shape.root) return false;
    if (!leads.has(argument)) leads.set(argument, leadsToManaged(argument.value as object));
    if (leads.get(argument)) return false;
    argument.guard.unread = true;
    this.unread ??= `\`${argument.name}\` is too large to read at every call`;
    return true;
  }

  /** A property of an object or a list; undefined if it is left unread. */
  member(owner: Argument, key: string): Argument | undefined {
    if (owner.children.has(key)) return owner.child(key);
    let links = 0;
    for (let at: Argument | undefined = owner; at; at = at.parent) if (at.guard.key === key) links++;
    const isFar = links >= this.#depth.links || (links > 0 && this.#shape.all.length > this.#depth.values);
    return (isFar || owner.guard.isProxy) && this.#leaveUnread(owner) ? undefined : owner.child(key);
  }

  /** The members of an object or a list, but for a list of primitives. Of an unread list, the first stands for the rest. */
  members(argument: Argument): Argument[] {
    const { kind, value, guard } = argument;
    const depth = this.#depth;
    if (guard.primitives || (guard.isProxy && this.#leaveUnread(argument))) return [];
    const list = kind === 'list' ? (value as unknown[]) : undefined;
    if (!guard.unread && !argument.hasFixedKeys) {
      const size = (list ?? Object.keys(value as object)).length;
      if (list && (depth === THOROUGH || (depth === BRIEF && size <= depth.members)) && list.every(isPrimitive)) {
        guard.primitives = true;
        guard.maxLength = depth === THOROUGH ? Infinity : depth.members;
        return [];
      }
      const isFar = this.#shape.all.length > depth.values || depthOf(argument) > MAX_DEPTH;
      if (size > depth.members || isFar) this.#leaveUnread(argument);
    }
    if (!guard.unread) {
      // A managed array may also be under a symbol, or a key that is not enumerable.
      const hasHidden = kind === 'object' && !hasOnlyOrdinaryKeys(value as object);
      const keys = new Set([...argument.fixedKeys(), ...(hasHidden ? Reflect.ownKeys(value as object) : [])]);
      return [...keys].map((key) => argument.child(key as string));
    }
    const first = list && !guard.changed && !isPrimitive(list[0]) && depthOf(argument) < MAX_SAMPLE_DEPTH;
    return first ? [argument.child('0')] : [];
  }

  /** Whatever the body does to values that are not followed, it may do to a lost argument. */
  #checkLost(argument: Argument): void {
    const { kind, value, name } = argument;
    if (kind === 'array' || kind === 'list') {
      if (argument.scratch !== undefined) return;
      if (kind === 'list' && !argument.guard.unread && Object.keys(value as object).some((key) => !/^\d+$/.test(key)))
        this.giveUp(argument, 'has members of its own');
      if (kind === 'array' && (this.#unknownKeys.has('buffer') || this.#unknownKeys.has('byteOffset')))
        this.giveUp(argument, 'may have its buffer taken');
      const keys = [Symbol.iterator, 'constructor', ...this.#unknownKeys];
      if (!keys.every((key) => argument.hasBuiltIn(key))) this.giveUp(argument, 'has members of its own');
    } else if (kind === 'object' && !hasOnlyOrdinaryKeys(value as object)) {
      this.giveUp(argument, 'has members that a copy would lack');
    } else if (
      kind === 'function' &&
      [...this.#unknownKeys].some((key) => Object.hasOwn(value as object, key) && key !== 'length')
    ) {
      this.unportable ??= `the body may use a property of the function \`${name}\``;
    }
    if (this.#changesUnknown && (kind === 'object' || kind === 'list'))
      this.giveUp(argument, 'may be changed by the body');
  }

  /** Checks what has been found, and gives the arrays by slot. */
  finish(): ArrayUse[] {
    const { all, root } = this.#shape;
    for (const argument of all) if (argument.guard.isProxy) this.giveUp(argument, 'is a Proxy');
    for (const argument of this.#lost) {
      this.#checkLost(argument);
      if (this.throwsAnything && !isPrimitive(argument.value))
        this.unportable ??= `\`${argument.name}\` may be thrown, and would come back as a copy`;
    }
    if (this.#changesUnknown || this.#storesUnknown || this.unknown || this.unread) {
      for (const lost of this.#lost) if (lost.kind === 'array' || lost.kind === 'view') this.access(lost, true, true);
    }
    for (const argument of this.#needed) {
      const isMissing = argument.kind === 'undefined' && argument.parent === root && !root.guard.changed;
      if (isMissing && !this.#tested.has(argument)) this.missing ??= missingArgument(argument);
    }
    for (const argument of all) {
      if (argument.kind === 'opaque') refuseHiddenArrays(argument);
      if (argument.kind === 'symbol') this.unportable ??= `\`${argument.name}\` is a symbol`;
    }
    return this.arrays;
  }
}

function refuseHiddenArrays({ value, name }: Argument): void {
  const items = /^(Map|Set)$/.test(tagOf(value)) ? [...(value as Set<unknown>).values()] : [];
  if (items.some((item) => item instanceof ManagedArray || item instanceof View)) {
    throw new TypeError(
      `\`${name}\` holds managed arrays, which a body can reach only through objects and plain arrays.`,
    );
  }
  if (tagOf(value) === 'Promise') throw new TypeError(`The argument \`${name}\` is a Promise. Await it first.`);
}

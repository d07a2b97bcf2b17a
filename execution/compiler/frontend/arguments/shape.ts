// The arguments as the compiler explores them. Every value that it looks at leaves a guard.

import type { AnyNode } from 'acorn';
import { isProxy } from '#platform/execution/compiler/frontend/arguments/proxies';
import { ManagedArray } from '../../../../managed/arrays/managed-array.ts';
import { addressingOf, View } from '../../../../managed/arrays/view.ts';
import {
  builtInType,
  type TypedArray,
  type TypedArrayConstructor,
  typeOf,
} from '../../../../managed/elements/element-types.ts';
import type { Addressing } from '../../../../managed/elements/layout.ts';
import { KernelError } from '../../../../resources/errors.ts';
import type { AnyFunction, Signature } from '../../program.ts';
import { constructorOf } from '../syntax/ast.ts';
import { captureListsOf } from '../syntax/capture.ts';
import type { CaptureScope } from '../syntax/capture-scope.ts';
import { captureScopeOf } from '../syntax/capture-scope.ts';
import { isCaptured, refuseFreeVariables } from '../syntax/free-variables.ts';
import type { FreeUse } from '../syntax/scope.ts';
import { readSource, type Source } from '../syntax/source.ts';
import { sourceOf } from '../syntax/source-cache.ts';
import { findProperty, isBuiltInMember, isPrimitive, kindOf, prototypeId } from './classify.ts';
import { purityOf } from './getters.ts';
import { Guard, type Step, type ViewGuard } from './guard.ts';
import { follow, isHonest, memberId, partOfCall } from './match.ts';
import { Opaque } from './opaque.ts';

function viewGuard({ axes, fields: fieldNames }: Addressing): ViewGuard {
  let unitAxis = -1;
  // Where an extent is 1, two axes have stride 1; the longer is the one that the layout puts there.
  axes.forEach((axis, at) => {
    if (axis.stride === 1 && (unitAxis < 0 || axis.extent >= axes[unitAxis].extent)) unitAxis = at;
  });
  // Interleaved fields make the stride from one element to the next a constant.
  const pinned = axes.flatMap(({ stride }, axis) =>
    unitAxis === axes.length - 1 && stride === fieldNames?.length
      ? { axis, field: 'stride' as const, value: stride }
      : [],
  );
  return { tiles: axes.map((axis) => axis.tile), fieldNames, unitAxis, base: -1, fields: [], pinned };
}

function isClass(value: unknown): boolean {
  return typeof value === 'function' && /^class\b/.test(sourceOf(value as AnyFunction));
}

/** One value among the arguments, with its guard. */
export class Argument {
  readonly shape: Shape;
  readonly parent: Argument | undefined;
  readonly guard: Guard;
  /** Its position among the guards, or −1 for team scratch, which has none. */
  readonly position: number;
  readonly value: unknown;
  readonly children = new Map<string, Argument>();
  /** The length of team scratch. */
  scratch: number | undefined;
  /** Set for a view. */
  addressing: Addressing | undefined;
  /** The values that are not its properties, by step. */
  readonly #related = new Map<Step, Argument>();
  #source: Source | undefined;
  #wholeSource: Source | Opaque | undefined;
  /** Whether the program depends on all its keys. */
  hasFixedKeys = false;

  constructor(shape: Shape, parent: Argument | undefined, guard: Guard, position: number, value: unknown) {
    this.shape = shape;
    this.parent = parent;
    this.guard = guard;
    this.position = position;
    this.value = value;
  }

  get kind() {
    return this.guard.kind;
  }

  get name(): string {
    return this.guard.name;
  }

  /** The type of an array or a view. */
  get type(): TypedArrayConstructor {
    return this.guard.expected as TypedArrayConstructor;
  }

  /** Whether this is a getter, which must be called to get the property. */
  get isGetter(): boolean {
    return this.guard.step === 'getter';
  }

  get isClass(): boolean {
    return isClass(this.value);
  }

  /** Whether this is a class's `prototype`, whose getters are for other objects. */
  get isPrototype(): boolean {
    const { step, key } = this.guard;
    return (
      this.kind === 'object' && (step === 'prototype' || (key === 'prototype' && this.parent?.kind === 'function'))
    );
  }

  /** Whether this is what a function captures, or the part of a module in that. */
  get isScope(): boolean {
    return this.guard.step === 'captures' || (this.guard.expected === -1 && this.parent?.isScope === true);
  }

  get #role(): string {
    const { step, own } = this.guard;
    if (step === 'body') return 'The body';
    if (step === 'combine') return "The reducer's `combine`";
    const isMethod = this.parent?.isPrototype || (!own && step === 'key');
    return `The ${isClass(this.value) ? 'class' : this.isGetter ? 'getter' : isMethod ? 'method' : 'helper'} \`${this.name}\``;
  }

  /**
   * The source of a function. If that uses anything from outside that it does not capture (for a class, in `new`), this
   * throws: a `KernelError` for the body, and an `Opaque` for a helper.
   */
  source(): Source {
    this.#source ??= this.#orOpaque(() => this.#readSource());
    return this.#source;
  }

  /** The same for all of a class's methods. It returns what `source` would throw. */
  wholeSource(): Source | Opaque {
    try {
      if (this.#wholeSource) return this.#wholeSource;
      const source = this.source();
      this.#orOpaque(() => this.#checkFreeVariables(source.text, source.scopes.free));
      this.#wholeSource = source;
    } catch (thrown) {
      if (!(thrown instanceof Opaque)) throw thrown;
      this.#wholeSource = thrown;
    }
    return this.#wholeSource;
  }

  #orOpaque<T>(read: () => T): T {
    // A list that cannot be read is the user's mistake.
    this.#scopes();
    try {
      return read();
    } catch (error) {
      if (!(error instanceof KernelError) || this.guard.step === 'body') throw error;
      // Another function with this source may have been given to `capture`.
      this.related('captures');
      throw new Opaque(error);
    }
  }

  #readSource(): Source {
    const isOwn = (name: string) => this.#scopes().some((scope) => name in scope);
    const source = readSource(this.value as AnyFunction, this.#role, isOwn);
    const { node, scopes } = source;
    const isMethod = (member: AnyNode) =>
      member.type === 'MethodDefinition' && member.value !== constructorOf(node as never);
    const methods = node.type === 'ClassExpression' ? node.body.body.filter(isMethod) : [];
    const isRun = (use: FreeUse) => !methods.some(({ start, end }) => use.node.start >= start && use.node.end <= end);
    this.#checkFreeVariables(source.text, scopes.free.filter(isRun));
    return source;
  }

  /** Throws for the first of a function's uses that it does not capture. */
  #checkFreeVariables(text: string, uses: readonly FreeUse[]): void {
    const scopes = uses.length > 0 ? this.#scopes() : [];
    const served = (use: FreeUse) => scopes.some((scope) => isCaptured(use, scope));
    refuseFreeVariables(text, uses, this.#role, served);
  }

  /** The class that declares a method or a getter, and how many prototypes above the owner it does so. */
  #declaration(): { home: AnyFunction; depth: number } | undefined {
    const { parent, guard } = this;
    if (!parent || (guard.step !== 'key' && guard.step !== 'getter') || isClass(this.value)) return undefined;
    const depth = findProperty(parent.value as object, guard.key)?.depth ?? 0;
    let owner = parent.value as object;
    for (let up = 0; up < depth; up++) owner = Object.getPrototypeOf(owner);
    const home = typeof owner === 'function' ? owner : Object.getOwnPropertyDescriptor(owner, 'constructor')?.value;
    return typeof home === 'function' && (home === owner || home.prototype === owner) ? { home, depth } : undefined;
  }

  /** What a function can see outside itself, innermost first, without leaving guards. */
  #scopes(): CaptureScope[] {
    const { home } = this.#declaration() ?? {};
    const name = isClass(home) ? /^class\s+([\w$]+)/.exec(sourceOf(home as AnyFunction))?.[1] : home?.name;
    const own = name && name !== 'extends' ? Object.assign(Object.create(null), { [name]: home }) : undefined;
    return [captureScopeOf(this.value as object), own, home && captureScopeOf(home)].filter(Boolean);
  }

  /** The value of a name that a function takes from outside itself; undefined for a global. */
  lookUp(name: string): Argument | undefined {
    const { guard, shape } = this;
    const known = guard.bindings?.get(name);
    if (known !== undefined) return shape.all[known];
    const scope = this.#scopes().find((candidate) => name in candidate);
    if (!scope) return undefined;
    const captured = (holder: Argument) =>
      name in (captureScopeOf(holder.value as object) ?? {}) ? holder.related('captures').child(name) : undefined;
    let found = captured(this);
    if (!found) {
      const { home, depth } = this.#declaration() as { home: AnyFunction; depth: number };
      const owner = (this.parent as Argument).#ancestor(depth);
      const declaring = owner.value === home ? owner : owner.child('constructor');
      found = scope[name] === home ? declaring : (captured(declaring) as Argument);
    }
    guard.bindings ??= new Map();
    guard.bindings.set(name, found.position);
    return found;
  }

  /** Its prototype, what it captures, or its address. */
  related(step: 'prototype' | 'captures' | 'address'): Argument {
    const related = this.#related.get(step) ?? this.shape.add(this, step, '', this.name);
    this.#related.set(step, related);
    return related;
  }

  #ancestor(depth: number): Argument {
    return depth === 0 || isPrimitive(this.value) ? this : this.related('prototype').#ancestor(depth - 1);
  }

  /** A property of an object, a list or a class. */
  child(key: string): Argument {
    let child = this.children.get(key);
    if (child) return child;
    if (this.guard.isProxy) this.shape.meetProxy(this.name);
    const text = String(key);
    const plain = /^[A-Za-z_$][\w$]*$/.test(text);
    let name = `${this.name}${plain ? `.${text}` : `[${/^\d+$/.test(text) ? text : JSON.stringify(text)}]`}`;
    if (this === this.shape.root || this.isScope) name = text;
    if (this.kind === 'function' && key === 'prototype') name = this.name;
    if (this.isPrototype && key === 'constructor') name = (this.value as object).constructor.name;
    const found = findProperty(this.value as object, key);
    const getter = found?.descriptor.get;
    const purity = getter && (this.isPrototype ? 'impure' : purityOf(getter, this.value as object));
    const called = purity === 'impure' || (purity === 'likely' && this.shape.use !== 'gpu');
    this.shape.dependsOnUse ||= purity === 'likely';
    const position = this.shape.all.length;
    child = this.shape.add(this, called ? 'getter' : 'key', key, name);
    const { guard } = this.shape.all[position];
    guard.own = found?.depth === 0;
    if (getter && !called) guard.read = purity;
    else if (!getter && this.kind === 'object' && this.parent && !this.isScope && !this.isPrototype)
      guard.read = 'data';
    this.children.set(key, child);
    return child;
  }

  /** Whether a member of an array or a list is the language's own, or missing. The program then depends on that. */
  hasBuiltIn(key: PropertyKey): boolean {
    const { guard, value } = this;
    if (this.scratch !== undefined || key === 'length') return !guard.lies;
    // A managed array is a typed array of its own type in a body, but the next call may pass a subclass.
    const array = value instanceof ManagedArray ? (this.type.prototype as object) : (value as object);
    guard.members ??= [];
    if (!guard.members.some(([known]) => known === key)) guard.members.push([key, memberId(array, key)]);
    return isBuiltInMember(array, key);
  }

  /** For a method or a getter: the prototype that its `super` refers to. For a class: the one that it extends. */
  superclass(): Argument | undefined {
    const { parent, guard } = this;
    const depth = parent && guard.step !== 'sample' && findProperty(parent.value as object, guard.key)?.depth;
    const above = isClass(this.value) ? this.#ancestor(1) : parent ? parent.#ancestor((depth || 0) + 1) : undefined;
    guard.superclass = above?.position ?? -1;
    return above;
  }

  /** A number or a string, which the program then depends on. */
  pin(): unknown {
    this.guard.pinned = true;
    this.guard.expected = this.value;
    return this.value;
  }

  /** The length of a list or an array, which the program then depends on. */
  fixedLength(): number {
    const { length } = this.value as unknown[];
    this.guard.minLength = this.guard.maxLength = length;
    return length;
  }

  /** The own keys of an object or a list, which the program then depends on. */
  fixedKeys(): readonly string[] {
    this.hasFixedKeys = true;
    if (this.kind === 'list') return Array.from({ length: this.fixedLength() }, (_, at) => String(at));
    this.guard.keys = Object.keys(this.value as object);
    return this === this.shape.root ? [...new Set([...this.guard.keys, ...this.shape.scratchNames])] : this.guard.keys;
  }
}

/** All that has been looked at in one launch's arguments and signature. */
export class Shape {
  readonly all: Argument[] = [];
  readonly root: Argument;
  /** Set where the body captures something. */
  readonly body: Argument | undefined;
  readonly scratchNames: readonly string[];
  readonly #call: readonly [AnyFunction, Signature, unknown];
  /** The first argument for each object and function. */
  readonly #seen = new Map<unknown, Argument>();

  readonly use: 'cpu' | 'gpu' | 'script';
  /** Whether it would have been read otherwise for the other kind of device. */
  dependsOnUse = false;

  /** For a `script`, an object is one argument however it is reached, and the program depends on that. */
  constructor(body: AnyFunction, signature: Signature, args: object, use: Shape['use']) {
    this.use = use;
    this.#call = [body, signature, args];
    this.root = this.add(undefined, 'arguments', '', 'the arguments');
    this.body = captureListsOf(body) && this.add(undefined, 'body', '', 'the body');
    const scratch = signature.team?.scratch ?? [];
    this.scratchNames = scratch.map(({ name }) => name);
    for (const { name, type, length, addressing } of scratch) {
      const guard = new Guard(0, 'key', name, name);
      guard.kind = addressing ? 'view' : 'array';
      guard.view = addressing && viewGuard(addressing);
      guard.expected = builtInType(type) ?? type;
      const argument = new Argument(this, this.root, guard, -1, undefined);
      argument.scratch = length;
      argument.addressing = addressing;
      this.root.children.set(name, argument);
    }
  }

  /**
   * Looks at one more value, which is given for a `sample` or a `constant`. An object that encloses itself gives the earlier
   * argument, and so does a class or a captured value that is reached by a second route.
   */
  add(parent: Argument | undefined, step: Step, key: string, name: string, sample?: unknown): Argument {
    const guard = new Guard(parent?.position ?? -1, step, key, name);
    const value = sample ?? (parent ? follow(guard, parent.value) : partOfCall(guard, ...this.#call));
    const argument = new Argument(this, parent, guard, this.all.length, value);
    guard.isProxy = typeof value === 'object' && isProxy(value);
    if (guard.isProxy) guard.kind = Array.isArray(value) ? 'list' : 'object';
    else guard.kind = step === 'prototype' && typeof value === 'object' && value !== null ? 'object' : kindOf(value);
    guard.captured = parent?.isScope === true;
    argument.addressing = value instanceof View ? addressingOf(value) : undefined;
    guard.view = argument.addressing && viewGuard(argument.addressing);
    if (value instanceof View || value instanceof ManagedArray) guard.expected = value.type;
    else if (guard.kind === 'array')
      [guard.expected, guard.lies] = [typeOf(value as TypedArray), !isHonest(value as TypedArray)];
    else if (guard.kind === 'function') guard.expected = sourceOf(value as AnyFunction);
    else if (guard.kind === 'object') guard.expected = prototypeId(value as object);
    else if (guard.kind === 'builtin' || guard.kind === 'atomic') guard.expected = value;
    this.all.push(argument);
    const earlier = step === 'sample' || isPrimitive(value) ? undefined : this.#earlier(argument);
    if (!earlier) return argument;
    guard.kind = 'same';
    guard.expected = earlier.position;
    return earlier;
  }

  #earlier(argument: Argument): Argument | undefined {
    const { parent, value, kind, guard } = argument;
    for (let outer = parent; outer; outer = outer.parent) if (outer.value === value) return outer;
    const isMerged = this.use === 'script' && (kind === 'list' || (kind === 'object' && !argument.isPrototype));
    const isShared = isMerged || isClass(value) || (guard.captured && kind !== 'view');
    if (!isShared || guard.step === 'getter') return undefined;
    const earlier = this.#seen.get(value);
    if (!earlier) this.#seen.set(value, argument);
    return earlier;
  }

  /** A kernel would lose a proxy's traps. The GPU, which could not run them at all, reads it at the call. */
  meetProxy(name: string): void {
    this.dependsOnUse = true;
    if (this.use !== 'cpu') return;
    throw new Opaque(
      new KernelError(
        `The body reads a Proxy, \`${name}\`, whose traps only JavaScript runs. Pass its target, or a copy.`,
      ),
    );
  }

  /** Takes back every slot, before the body is gone through again. */
  clearSlots(): void {
    for (const { guard } of this.all) {
      guard.slot = guard.scalar = -1;
      if (guard.table) guard.table.stores = [];
      if (guard.view) guard.view = { ...guard.view, base: -1, fields: [] };
    }
  }

  /** The guards, once nothing more will be looked at. */
  finish(): Guard[] {
    return this.all.map(({ guard }) => guard);
  }
}

// What reading, writing, calling or losing sight of a value means for the arguments that it may be.

import type { AnyNode, ClassExpression } from 'acorn';
import { KernelError } from '../../../../resources/errors.ts';
import { findProperty, hasOnlyOrdinaryKeys, isFromObjectPrototype, isPrimitive } from '../arguments/classify.ts';
import { OUTER_VARIABLE_IN_TEAM_LOOP, SYNC_IN_TEAM_LOOP } from '../arguments/messages.ts';
import { Opaque } from '../arguments/opaque.ts';
import { Argument, type Shape } from '../arguments/shape.ts';
import { excerptOf, isFunction, type Place } from '../syntax/ast.ts';
import { builtinPath } from '../syntax/globals.ts';
import type { Binding } from '../syntax/scope.ts';
import type { Source } from '../syntax/source.ts';
import { type Depth, Usage } from './usage.ts';

/** Any value that is not followed. An argument that can get there has escaped. */
export const UNKNOWN = 'unknown';
/** An object or an array that the body made. What it holds is not followed. */
export const LOCAL = 'local';
/** The `team` parameter. */
export const TEAM = 'team';
/** An element, or a built-in method whose effect on the object that it is called on has been recorded. */
const HARMLESS = 'harmless';

/** Something that an expression may be. */
export type Ref =
  Argument | Callable | typeof UNKNOWN | typeof LOCAL | typeof TEAM | typeof HARMLESS | `team.${string}`;

/** A function or a class, with all that any call gives it. */
export class Callable {
  readonly node: AnyNode;
  readonly source: Source;
  /** The function whose `this`, `super` and `arguments` it uses. */
  readonly self: Callable;
  /** The outermost function of its source. */
  readonly root: Callable;
  readonly parameters: Set<Ref>[];
  readonly surplus = new Set<Ref>();
  readonly receivers = new Set<Ref>();
  readonly results = new Set<Ref>();
  /** The arguments that it is the source of. */
  readonly methods = new Set<Argument>();
  /** Its calls, each with the source that it is in if it is a plain call. */
  readonly callers = new Map<AnyNode | undefined, Source | undefined>();

  constructor(node: AnyNode, source: Source, outer: Callable | undefined) {
    this.node = node;
    this.source = source;
    this.self = outer && node.type === 'ArrowFunctionExpression' ? outer.self : this;
    this.root = outer?.root ?? this;
    this.parameters = isFunction(node) ? node.params.map(() => new Set()) : [];
  }
}

/** One call. */
export interface CallSite {
  readonly args: readonly (readonly Ref[])[];
  /** There may be more arguments than `args` shows. */
  readonly spread: boolean;
  readonly place: Place;
  /** The source that it is in, if it is a plain call. */
  readonly within?: Source;
  /** If it is of a built-in, that stores in no typed array. */
  readonly storesNothing?: boolean;
}

const READS_ONLY =
  /^(at|includes|indexOf|lastIndexOf|join|slice|keys|values|entries|toString|toReversed|toSorted|with|byteLength|BYTES_PER_ELEMENT)$/;
/** Methods that change the list that they are called on. */
export const CHANGES_LIST = /^(push|unshift|pop|shift|splice|sort|reverse|fill|copyWithin)$/;
const UNSEEN: Omit<CallSite, 'place'> = { args: [], spread: true };

function mayHaveSetter(object: object, key: string | undefined): boolean {
  return key === undefined || findProperty(object, key)?.descriptor.set !== undefined;
}

/** Whether setting a property may throw in strict mode, and do nothing outside it. */
function refusesStore(object: object, key: string | undefined): boolean {
  if (!Object.isExtensible(object)) return true;
  const descriptor = key === undefined ? undefined : findProperty(object, key)?.descriptor;
  return descriptor !== undefined && !descriptor.writable && !descriptor.set;
}

/** Whether evaluating a class again would run code, or make state, that the class has already. */
function hasStaticState(node: AnyNode): boolean {
  return (node as ClassExpression).body.body.some(
    (member) =>
      member.type === 'StaticBlock' ||
      (member.type === 'PropertyDefinition' && member.static && member.value && member.value.type !== 'Literal'),
  );
}

function contains(outer: Place, { text, node }: Place): boolean {
  return text === outer.text && node.start >= outer.node.start && node.end <= outer.node.end;
}

/** The sets of values of one analysis. They only grow. */
export class PointsTo {
  readonly usage: Usage;
  /** The functions that may be called. */
  readonly reached = new Set<Callable>();
  /** Whether any set has grown since this was last cleared. */
  grew = false;
  /** As in `Reach`. */
  callsOpaque = false;
  /** Whether some store does what depends on the mode of its function, which a copy could not keep. */
  mayIgnoreStore = false;
  readonly calls = new Map<AnyNode, Set<number>>();
  /** The functions that also run by other means than those calls, as getters and callbacks do. */
  readonly indirect = new Set<Argument>();
  /** The calls of functions whose source is known, each with the source that it is in. */
  readonly userCalls = new Map<AnyNode, Source>();
  /** What each expression may be. */
  readonly values = new Map<AnyNode, Set<Ref>>();
  /** The computed members and the calls that may access one element. */
  readonly sites = new Map<AnyNode, { object: AnyNode; indices: readonly AnyNode[]; source: Source }>();
  readonly atomics = new Set<AnyNode>();
  /** The values whose elements may also be used elsewhere than at those. */
  readonly usedWhole = new Set<Argument>();
  readonly #variables = new Map<Binding | undefined, Set<Ref>>();
  readonly #callables = new Map<AnyNode, Callable>();
  readonly #teamCalls = new Map<object, [string, Place]>();

  constructor(shape: Shape, depth: Depth) {
    this.usage = new Usage(shape, depth);
  }

  add<T>(set: Set<T>, items: Iterable<T>): void {
    const { size } = set;
    for (const item of items) set.add(item);
    this.grew ||= set.size > size;
  }

  variable(binding: Binding | undefined): Set<Ref> {
    const refs = this.#variables.get(binding) ?? new Set();
    this.#variables.set(binding, refs);
    return refs;
  }

  callable(node: AnyNode, source: Source, outer: Callable | undefined): Callable {
    const fn = this.#callables.get(node) ?? new Callable(node, source, outer);
    this.#callables.set(node, fn);
    return fn;
  }

  /** The values go where they cannot be followed, so that anything may be done to them. */
  escape(refs: Iterable<Ref>): void {
    const all = new Set(refs);
    const follow = (more: readonly Ref[]) => {
      for (const ref of more) all.add(ref);
    };
    for (const ref of all) {
      if (typeof ref === 'string') continue;
      if (ref instanceof Argument && !ref.isPrototype) this.usage.lose(ref);
      this.useWhole([ref]);
      if (ref instanceof Callable || ref.kind === 'function') follow(this.#enter(ref, [UNKNOWN], UNSEEN));
      else if (ref.kind === 'array' || ref.kind === 'view') this.usage.access(ref, true, false);
      else if (ref.kind === 'opaque') this.usage.giveUp(ref, 'has state that cannot be copied');
      else if (ref.kind === 'object' || ref.kind === 'list') {
        const isInstance = ref.kind === 'object' && (ref.guard.expected as number) > 0;
        if (isInstance) this.usage.giveUp(ref, 'is a class instance whose use cannot be followed');
        this.callsOpaque ||= isInstance;
        follow(this.usage.members(ref));
      }
    }
  }

  /** Arrays are told apart by identity, so each must be the real one. `==` may also convert an object. */
  compare(left: readonly Ref[], right: readonly Ref[], isStrict: boolean): void {
    for (const ref of [...left, ...right]) {
      if (!(ref instanceof Argument)) continue;
      if (ref.kind === 'array' || ref.kind === 'view') this.usage.access(ref, false, false);
      if (ref.kind === 'function') this.usage.unportable ??= `the function \`${ref.name}\` is compared`;
      const converts = ref.kind === 'object' && !isFromObjectPrototype(ref.value as object, 'valueOf');
      if (ref.kind === 'opaque' || (converts && !isStrict)) this.escape([ref]);
    }
  }

  /** Any of their elements may be used. */
  useWhole(refs: readonly Ref[]): void {
    for (const ref of refs) if (ref instanceof Argument) this.usedWhole.add(ref);
  }

  /** The function uses `arguments`. */
  exposeArguments(fn: Callable): void {
    for (const refs of [...fn.parameters, fn.surplus]) this.escape(refs);
  }

  /** The items of each value. With `all` false, the caller reads those that it wants by index. */
  iterate(refs: readonly Ref[], all: boolean): readonly Ref[] {
    this.useWhole(refs);
    return refs.flatMap((ref) => {
      if (ref instanceof Argument && (ref.kind === 'array' || ref.kind === 'list') && ref.hasBuiltIn(Symbol.iterator))
        return all ? this.read([ref], undefined) : [];
      this.escape([ref]);
      return UNKNOWN;
    });
  }

  #readArgument(owner: Argument, key: string | undefined, receivers: readonly Ref[]): readonly Ref[] {
    const { usage } = this;
    const isElement = key === undefined || /^-?\d/.test(key);
    if ((owner.kind === 'array' || owner.kind === 'list') && !isElement) {
      const isBuiltIn = owner.hasBuiltIn(key) && (key === 'length' || owner.hasBuiltIn('constructor'));
      if (!isBuiltIn) usage.giveUp(owner, `has its own \`${key}\``);
      else if (key === 'buffer' || key === 'byteOffset') usage.giveUp(owner, 'has its buffer taken');
      // Such a property may be a managed array.
      if (owner.kind === 'list' && key !== 'length' && Object.hasOwn(owner.value as object, key))
        return [owner.child(key)];
    }
    if (owner.kind === 'array' || owner.kind === 'view') {
      const measures = /^(length|rank|extents|offsets)$/.test(key ?? '');
      const reads = owner.kind === 'view' ? key === 'get' : isElement || READS_ONLY.test(key);
      const writes = owner.kind === 'view' && key === 'set';
      const unseen = !measures && !reads && !writes;
      usage.access(owner, reads || unseen, writes);
      if (unseen) usage.lose(owner);
      if (unseen || (owner.kind === 'array' && !isElement && !measures)) this.useWhole([owner]);
      return [unseen ? UNKNOWN : HARMLESS];
    }
    if (owner.kind === 'list' && !isElement && key !== 'length') {
      if (CHANGES_LIST.test(key)) usage.change(owner);
      if ((key === 'push' || key === 'unshift') && owner.hasBuiltIn(key)) return [HARMLESS];
      this.escape([owner]);
      return [UNKNOWN];
    }
    if (owner.kind === 'function' && key !== undefined && !(key in Function.prototype) && key !== 'prototype') {
      // A class comes to a worker with its static members.
      if (!owner.isClass) usage.unportable ??= `the body uses a property of the function \`${owner.name}\``;
      else this.escape([owner]);
    } else if (owner.kind !== 'object' && owner.kind !== 'list') {
      if (owner.kind === 'function' && key !== 'call' && key !== 'apply' && key !== 'bind')
        usage.unportable ??= `the body uses a property of the function \`${owner.name}\``;
      this.escape([owner]);
      return [UNKNOWN];
    }
    if (key !== undefined && (key === 'constructor' || isFromObjectPrototype(owner.value as object, key))) {
      this.escape([owner]);
      return [UNKNOWN];
    }
    // A computed key can also name a method.
    if (key === undefined && owner.kind === 'object' && (owner.guard.expected as number) > 0) this.escape([owner]);
    else if (key === undefined && owner.kind === 'object' && !hasOnlyOrdinaryKeys(owner.value as object))
      usage.giveUp(owner, 'has members that a copy would lack');
    const member = key === undefined ? undefined : usage.member(owner, key);
    const members = member ? [member] : key === undefined ? usage.members(owner) : [];
    const found = members.flatMap((member) =>
      member.isGetter ? this.#enter(member, receivers, { args: [], spread: false }) : member,
    );
    return member ? found : [...found, UNKNOWN];
  }

  /** The property `key` of each value, or any property if it is undefined. */
  read(refs: readonly Ref[], key: string | undefined, receivers: readonly Ref[] = []): readonly Ref[] {
    return refs.flatMap((ref): readonly Ref[] => {
      if (ref instanceof Argument) return this.#readArgument(ref, key, ref.isPrototype ? receivers : [ref]);
      if (ref === TEAM) return key === 'loop' || key === 'reduce' || key === 'sync' ? [`team.${key}`] : [UNKNOWN];
      if (ref === UNKNOWN && key !== undefined) this.usage.readUnknown(key);
      this.escape([ref]);
      return [UNKNOWN];
    });
  }

  /** Sets a property of each value. */
  write(refs: readonly Ref[], key: string | undefined): void {
    for (const ref of refs) {
      if (ref === UNKNOWN) this.usage.changeUnknown();
      if (!(ref instanceof Argument) || isPrimitive(ref.value)) continue;
      if (ref.kind === 'array') this.usage.access(ref, false, true);
      if (ref.kind === 'array' && (key === undefined || /^-?\d/.test(key))) continue;
      this.usage.change(ref);
      this.mayIgnoreStore ||= refusesStore(ref.value as object, key);
      // A setter could do anything to the rest of the object.
      if (ref.kind === 'object' && mayHaveSetter(ref.value as object, key)) this.escape([ref]);
    }
  }

  /** Notes all that a copy of a function among the arguments would need. */
  #meet(callee: Argument, fn: Callable): void {
    const { node, text, usesPrivate, usesSuper } = fn.source;
    const { prototype } = callee.value as { prototype?: object };
    this.add(fn.methods, [callee]);
    if (usesPrivate) this.usage.giveUp(callee, 'uses private fields');
    const written = node.type === 'ClassExpression' ? text : '';
    if (Object.getOwnPropertyNames(prototype ?? {}).some((key) => key !== 'constructor' && !written.includes(key))) {
      this.usage.unportable ??= `\`${callee.name}\` has methods that were added to its prototype`;
    }
    if (node.type === 'ClassExpression') {
      // Any method of its instances may be called, and may use any static field.
      if (hasStaticState(node)) this.usage.unportable ??= `\`${callee.name}\` has static fields`;
      this.escape(Object.keys(callee.value as object).map((key) => callee.child(key)));
      if (node.superClass) this.escape([callee.superclass() as Argument]);
    } else if (usesSuper) callee.superclass();
  }

  #enter(
    callee: Callable | Argument,
    receivers: readonly Ref[],
    site: Omit<CallSite, 'place'> & Partial<CallSite>,
  ): Ref[] {
    let fn = callee as Callable;
    if (callee instanceof Argument) {
      const source = callee.wholeSource();
      if (source instanceof Opaque) {
        if (source.isAsync && site.within) throw source.error;
        this.usage.giveUp(callee, 'may use what its source does not show');
        this.callsOpaque = true;
        this.escape([...receivers, ...site.args.flat()].filter((ref) => ref !== callee));
        return [UNKNOWN];
      }
      if (site.within && site.place) {
        const { node } = site.place;
        this.calls.set(node as AnyNode, (this.calls.get(node as AnyNode) ?? new Set<number>()).add(callee.position));
      } else this.indirect.add(callee);
      fn = this.callable(source.node, source, undefined);
      if (!fn.methods.has(callee)) this.#meet(callee, fn);
    }
    if (site.within && site.place) this.userCalls.set(site.place.node as AnyNode, site.within);
    fn.callers.set(site.place?.node as AnyNode | undefined, site.within);
    this.add(this.reached, [fn]);
    this.add(fn.receivers, receivers);
    const hasRest = isFunction(fn.node) && fn.node.params.at(-1)?.type === 'RestElement';
    const surplus = hasRest ? fn.parameters[fn.parameters.length - 1] : fn.surplus;
    for (const [at, refs] of site.args.entries()) this.add(fn.parameters[at] ?? surplus, refs);
    if (site.spread) for (const refs of fn.parameters.slice(site.args.length)) this.add(refs, [UNKNOWN]);
    return [...fn.results];
  }

  #checkTeamLoop({ node, source }: Callable): void {
    const loop = { text: source.text, node };
    const refuse = (message: string, place: Place) => {
      throw new KernelError(`${message}\n${excerptOf(place)}`);
    };
    for (const [name, place] of this.#teamCalls.values())
      if (name === 'sync' && contains(loop, place)) refuse(SYNC_IN_TEAM_LOOP, place);
    for (const { name, declaration, writes } of source.scopes.bindings.values()) {
      const write = writes.find((at) => contains(loop, { text: source.text, node: at }));
      if (write && !contains(loop, { text: source.text, node: declaration })) {
        refuse(OUTER_VARIABLE_IN_TEAM_LOOP(name), { text: source.text, node: write });
      }
    }
  }

  /** What calling each value may give. */
  call(callees: readonly Ref[], receivers: readonly Ref[], site: CallSite): readonly Ref[] {
    return callees.flatMap((callee): readonly Ref[] => {
      if (callee instanceof Callable || (callee instanceof Argument && callee.kind === 'function')) {
        return this.#enter(callee, receivers, site);
      }
      if (typeof callee === 'string' && callee.startsWith('team.')) {
        this.grew ||= !this.#teamCalls.has(site.place.node);
        this.#teamCalls.set(site.place.node, [callee.slice('team.'.length), site.place]);
        for (const body of site.args.at(-1) ?? []) if (body instanceof Callable) this.#checkTeamLoop(body);
      }
      const isMath = callee instanceof Argument && /^Math\./.test(builtinPath(callee.value) ?? '');
      if (!site.storesNothing && !isMath && (callee === UNKNOWN || callee instanceof Argument))
        this.usage.storeUnknown();
      this.escape(site.args.flat());
      if (callee === UNKNOWN) this.escape(receivers);
      return [UNKNOWN];
    });
  }
}

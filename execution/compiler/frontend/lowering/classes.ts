// `new`, and what instances inherit. A class is among the arguments, captured, or declared in the body.

import type { ClassDeclaration, ClassExpression } from 'acorn';
import { findProperty } from '../arguments/classify.ts';
import { constructorOf, writtenKey } from '../syntax/ast.ts';
import { aggregateOf } from '../values/aggregates.ts';
import { type Cell, cellOf, inScope, writeCell } from '../values/cells.ts';
import type { Call, Context, Scope } from '../values/context.ts';
import { type Aggregate, type Closure, isUndefined, UNDEFINED, type Value } from '../values/value.ts';
import { callValue, enter, inline } from './calls.ts';
import { evaluate, evaluateKey } from './expressions.ts';
import { keyName, propertyOf, setProperty } from './members.ts';
import { misused } from './operators.ts';

type ClassNode = ClassExpression | ClassDeclaration;

/** Whether the value is a class that the body declared. */
export function isLocalClass(value: Value): value is Closure & { readonly node: ClassNode } {
  return value.kind === 'closure' && value.node.type.startsWith('Class');
}

/** A class in the body. */
export function declareClass(c: Context, node: ClassNode): Value {
  for (const member of node.body.body) {
    if (member.type === 'StaticBlock' || member.computed || (member.type === 'PropertyDefinition' && member.static)) {
      c.at(member, () =>
        c.lacks(
          'a static field or a computed name in a class that the body declares',
          'Use a constant, or declare the class outside the body.',
        ),
      );
    }
  }
  const above = node.superClass ? evaluate(c, node.superClass) : undefined;
  return inScope(c, node, () => {
    const made: Value = { kind: 'closure', node, scope: c.scope, frame: c.frame, region: c.builder.region, above };
    if (node.type === 'ClassExpression' && node.id) writeCell(c, cellOf(c, node.id) as Cell, made, true);
    return made;
  });
}

/** What the instances of a class inherit from. */
function prototypeOf(c: Context, made: Value): Value {
  if (isLocalClass(made)) return made;
  if (made.kind === 'closure')
    c.lacks('`new` of a function that the body declares', 'Make it a class, or have it return an object.');
  if (made.kind === 'builtin') c.lacks(`\`new ${made.path}\``, 'Use numbers, arrays and your own small classes.');
  if (made.kind !== 'argument' || made.argument.kind !== 'function') return misused(c, made, 'a class');
  const prototype = made.argument.child('prototype');
  return prototype.kind === 'object' ? { kind: 'argument', argument: prototype } : misused(c, made, 'a class');
}

/** A method or an accessor of a class that the body declared. */
function declared({ body }: ClassNode, key: string, kinds: RegExp, isStatic: boolean) {
  return body.body.findLast(
    (member) =>
      member.type === 'MethodDefinition' &&
      member.static === isStatic &&
      kinds.test(member.kind) &&
      (member.key.type === 'PrivateIdentifier' ? `#${member.key.name}` : writtenKey(member.key, false)) === key,
  ) as (ClassNode['body']['body'][number] & { type: 'MethodDefinition' }) | undefined;
}

/** The member that `receiver` gets from a prototype, or with `isStatic`, from a class that the body declared. */
export function inherited(c: Context, from: Value | undefined, key: string, receiver: Value, isStatic = false): Value {
  if (key in {} && !(from && isLocalClass(from)))
    c.lacks(`\`${key}\``, 'Give the object a field or a method with another name.');
  if (from?.kind === 'argument' && key[0] !== '#') {
    const value = propertyOf(c, from.argument, key, receiver);
    return isUndefined(value) ? UNDEFINED : value;
  }
  if (from?.kind === 'argument') c.lacks(`the private method \`${key}\``, 'Make it an ordinary method.');
  if (key[0] === '#' && !from) c.lacks(`\`${key}\` of an object that lacks it`, 'Give it to every object.');
  if (!from || !isLocalClass(from)) return UNDEFINED;
  const above = from.above && (isStatic ? from.above : prototypeOf(c, from.above));
  const member = declared(from.node, key, /method|get/, isStatic);
  const isHidden = member?.kind !== 'get' && declared(from.node, key, /set/, isStatic);
  if (isHidden || (isStatic && !member && (key === 'prototype' || key in Function.prototype)))
    c.lacks(`reading \`${key}\``, 'Give the class a getter or a method with another name.');
  if (!member) return inherited(c, above, key, receiver, isStatic);
  const method: Value = { ...from, node: member.value, above: isStatic ? undefined : above };
  return member.kind === 'get' ? callValue(c, method, receiver, []) : method;
}

/** Whether setting a key on an instance would go to an accessor. */
export function hasAccessor(c: Context, from: Value | undefined, key: string): boolean {
  if (from?.kind === 'argument')
    return !('value' in (findProperty(from.argument.value as object, key)?.descriptor ?? { value: 0 }));
  if (!from || !isLocalClass(from)) return false;
  return (
    declared(from.node, key, /get|set/, false) !== undefined ||
    hasAccessor(c, from.above && prototypeOf(c, from.above), key)
  );
}

function defineFields(c: Context, node: ClassNode, scope: Scope | undefined, call: Call, self: Aggregate): void {
  enter(c, node, scope, call, () => {
    for (const member of node.body.body) {
      if (member.type !== 'PropertyDefinition') continue;
      c.at(member, () => {
        const key = keyName(c, evaluateKey(c, member.key, member.computed));
        if (key[0] === '#' && self.cells.has(key)) c.lacks(`a second private field \`${key}\``, 'Rename one of them.');
        setProperty(c, self, key, member.value ? evaluate(c, member.value) : UNDEFINED);
      });
    }
  });
}

/** Runs a class's fields and constructor, and those of the classes that it extends. */
function initialise(c: Context, made: Value, self: Aggregate, args: readonly Value[]): void {
  prototypeOf(c, made);
  const holder = made.kind === 'argument' ? made.argument : (made as Closure).frame.holder;
  const source = made.kind === 'argument' ? made.argument.source() : (made as Closure).frame.source;
  const node = made.kind === 'closure' ? made.node : source.node;
  const call: Call = { source, callee: made, receiver: self, holder };
  const run = (code: typeof node, scope: Scope | undefined, more: Partial<Call>) => {
    if (!isUndefined(inline(c, code, scope, { ...call, ...more }, args)))
      c.lacks('a constructor that returns a value', 'Use a plain function.');
  };
  if (node.type !== 'ClassExpression' && node.type !== 'ClassDeclaration') {
    run(node, undefined, {});
    return;
  }
  let scope = made.kind === 'closure' ? made.scope : undefined;
  let parent = made.kind === 'closure' ? made.above : undefined;
  if (made.kind === 'argument') {
    const above = node.superClass && made.argument.superclass();
    parent = above ? { kind: 'argument', argument: above } : undefined;
    scope = enter(c, node, undefined, call, () =>
      inScope(c, node, () => {
        if (node.id) writeCell(c, cellOf(c, node.id) as Cell, made, true);
        return c.scope;
      }),
    );
  }
  const above = () => parent && prototypeOf(c, parent);
  const construct = (given: readonly Value[]) => {
    if (parent) initialise(c, parent, self, given);
    defineFields(c, node, scope, { ...call, above }, self);
  };
  const code = constructorOf(node);
  if (!code || !parent) construct(args);
  if (code) run(code, scope, { above, construct });
}

/** `new made(…)`, for a class of the user's. */
export function instantiate(c: Context, made: Value, args: readonly Value[]): Value {
  const settled = args.map((value) => c.builder.settleValue(value));
  const self = aggregateOf(c, { prototype: prototypeOf(c, made) }, []);
  initialise(c, made, self, settled);
  return self;
}

// What rules a function out as kernel code, as far as its source shows.

import type { AnyNode } from 'acorn';
import type { FunctionNode } from '../../execution/compiler/frontend/syntax/ast.ts';
import type { Launch } from './launches.ts';
import { isWithin, type Module } from './module.ts';
import type { Reports } from './reports.ts';

/** A module, with what has been found in it. */
export interface Context {
  readonly module: Module;
  readonly launches: readonly Launch[];
  readonly reports: Reports;
}

/**
 * A place, and the rest of a sentence that starts with "The body" or "The helper". A helper with a fault that it can
 * `runWith` is only left as it is, to run as JavaScript.
 */
export type Fault = readonly [node: AnyNode, complaint: string, runWith?: boolean];

const STORE_INSTEAD = 'To combine values use reduce, and to keep them store them in an array.';

/** The `this.#name` that a `this` starts, if it does. */
export function privateMember(module: Module, use: AnyNode): (AnyNode & { property: { name: string } }) | undefined {
  const parent = module.parentOf(use);
  if (use.type !== 'ThisExpression' || parent.type !== 'MemberExpression') return undefined;
  return parent.property.type === 'PrivateIdentifier' ? (parent as never) : undefined;
}

function assignments({ module, reports }: Context, fn: AnyNode): Fault[] {
  return module.outerUses(fn).flatMap((use): Fault[] => {
    const isVariable = use.type === 'Identifier' && module.namespaceMember(use) === undefined;
    const target = isVariable ? use : use.type === 'Identifier' ? module.parentOf(use) : privateMember(module, use);
    if (target === undefined || !module.isAssigned(target)) return [];
    const name = isVariable ? reports.nameOf(use) : module.code.slice(target.start, target.end);
    return [
      [target, `assigns to \`${name}\`, which it captures, but a kernel only has a copy of it. ${STORE_INSTEAD}`, true],
    ];
  });
}

/** Why a function, or a member of a class, cannot be a body or a helper. */
export function faultsOf(context: Context, fn: AnyNode): Fault[] {
  const { async, generator } = fn as FunctionNode;
  if (async)
    return [[fn, 'is an async function, but a kernel cannot wait. Remove `async`, and await outside the launch.']];
  if (generator) return [[fn, 'is a generator, so calling it would run nothing. Use a plain function.', true]];
  const nested = context.launches.filter(({ call }) => isWithin(call, fn));
  return [
    ...nested.map(({ call, name }): Fault => {
      return [call.callee, `calls ${name}, but a kernel cannot launch another. Use a plain loop, a grid or a team.`];
    }),
    ...assignments(context, fn),
  ];
}

function isPrivateMethod(module: Module, name: string): boolean {
  return module.nodes.some(
    (node) =>
      node.type === 'MethodDefinition' &&
      node.kind === 'method' &&
      node.key.type === 'PrivateIdentifier' &&
      node.key.name === name,
  );
}

/** Why a body cannot be given an arguments object. */
export function faultsOfBody({ module }: Context, body: FunctionNode): Fault[] {
  const isOwn = (node: AnyNode) => !isWithin(module.thisOwner(node) ?? module.program, body.body);
  const isArrow = body.type === 'ArrowFunctionExpression';
  return module.under(body).flatMap((node): Fault[] => {
    const parent = module.parentOf(node);
    if (node.type === 'RestElement' && parent === body) return [[node, 'has a rest parameter. Name each index.']];
    if (node.type === 'Super' && isOwn(node)) return [[node, 'uses `super`. Call a method of `this` that does so.']];
    if (node.type === 'Identifier' && node.name === 'arguments' && isOwn(node)) {
      const isKey =
        !('computed' in parent && parent.computed) && [Object(parent).key, Object(parent).property].includes(node);
      return isKey ? [] : [[node, 'uses `arguments`. Give the values names.']];
    }
    if (node.type !== 'ThisExpression' || !isOwn(node)) return [];
    if (!isArrow) return [[node, 'uses `this`, which a `function` does not capture. Write it as an arrow function.']];
    const name = privateMember(module, node)?.property.name;
    if (name === undefined || !isPrivateMethod(module, name)) return [];
    return [[parent, `uses the method \`#${name}\`, which only its class can call. Make it an ordinary method.`]];
  });
}

/** Warns of a variable that changes after a fused loop has taken its value, which the loop's author may not expect. */
export function warnOfStaleValues({ module, reports }: Context, { call }: Launch, body: FunctionNode): void {
  const isAnyFunction = (node: AnyNode): node is AnyNode => node.type.includes('Function');
  const recorder = module.enclosing(call, isAnyFunction) ?? module.program;
  for (const use of module.outerUses(body)) {
    const binding = module.bindingOf(use);
    const change = binding?.writes.find((write) => {
      if (write === binding.declaration || isWithin(write, recorder)) return false;
      const writer = module.enclosing(write, isAnyFunction);
      return write.start > call.end || (writer !== undefined && !isWithin(call, writer));
    });
    if (change?.type !== 'Identifier') continue;
    const name = reports.nameOf(change);
    reports.warn(
      change,
      `A fused loop keeps the value that \`${name}\` had when it was recorded, and will not see this change. ` +
        `To give it the new value, call run({ ${name} }).`,
    );
  }
}

// Which getters give the same value whenever they are called during a launch.

import type { AnyNode } from 'acorn';
import type { AnyFunction } from '../../program.ts';
import { memberKey, someNode } from '../syntax/ast.ts';
import { readSource } from '../syntax/source.ts';
import { SourceCache, sourceOf } from '../syntax/source-cache.ts';
import { tagOf } from './classify.ts';

const MAX_GETTERS = 1024;
const verdicts = /* @__PURE__ */ new SourceCache<boolean>(MAX_GETTERS);

/** Whether a node could see array elements, change something or run other code, so that when it runs matters. */
function dependsOnTime(node: AnyNode): boolean {
  if (node.type === 'MemberExpression') {
    return node.computed || (node.object.type === 'ThisExpression' && node.property.type !== 'PrivateIdentifier');
  }
  if (node.type !== 'CallExpression') {
    return /^(Super|ThrowStatement|(Assignment|Update|New|Object|Array|TaggedTemplate)Expression)$/.test(node.type);
  }
  const { callee } = node;
  const isMath =
    callee.type === 'MemberExpression' && callee.object.type === 'Identifier' && callee.object.name === 'Math';
  return !isMath || memberKey(callee) === 'random';
}

function onlyReads(getter: AnyFunction): boolean {
  if (sourceOf(getter).includes('[native code]')) return true;
  const { node, text, usesPrivate, scopes } = readSource(getter, `The getter \`${getter.name.replace(/^get /, '')}\``);
  // One that needs nothing from outside can be compiled instead.
  if (!usesPrivate && (scopes.free.length === 0 || /\bthis\b/.test(text))) return false;
  return !someNode(node, dependsOnTime);
}

/** A getter that only computes from private fields or variables, or a module's export, is read like any other property. */
export function isReadAtCall(getter: AnyFunction, owner: object): boolean {
  if (Object.hasOwn(owner, '__esModule') || tagOf(owner) === 'Module') return true;
  return verdicts.get(getter) ?? verdicts.set(getter, onlyReads(getter));
}

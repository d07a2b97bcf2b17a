// Which getters give the same value whenever they are called during a launch.

import type { AnyNode } from 'acorn';
import type { AnyFunction } from '../../program.ts';
import { memberKey, someNode } from '../syntax/ast.ts';
import { isLanguageGlobal } from '../syntax/globals.ts';
import type { FreeUse } from '../syntax/scope.ts';
import { readSource } from '../syntax/source.ts';
import { SourceCache, sourceOf } from '../syntax/source-cache.ts';
import { tagOf } from './classify.ts';

/** `likely` is good enough for the GPU alone, which could not run the getter at all. */
export type Purity = 'pure' | 'likely' | 'impure';

const MAX_GETTERS = 1024;
const verdicts = /* @__PURE__ */ new SourceCache<Purity>(MAX_GETTERS);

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

/** `outer.x`, where `x` could itself be a getter. */
function readsOuterMember({ node, parent }: FreeUse): boolean {
  return parent?.type === 'MemberExpression' && node.type === 'Identifier' && !isLanguageGlobal(node.name);
}

function judge(getter: AnyFunction): Purity {
  if (sourceOf(getter).includes('[native code]')) return 'pure';
  const { node, text, usesPrivate, scopes } = readSource(getter, `The getter \`${getter.name.replace(/^get /, '')}\``);
  // One that needs nothing from outside can be compiled instead.
  const compiles = !usesPrivate && (scopes.free.length === 0 || /\bthis\b/.test(text));
  if (compiles || someNode(node, dependsOnTime)) return 'impure';
  return scopes.free.some(readsOuterMember) ? 'likely' : 'pure';
}

/** A getter that only computes from private fields or variables, or a module's export, is read like any other property. */
export function purityOf(getter: AnyFunction, owner: object): Purity {
  if (Object.hasOwn(owner, '__esModule') || tagOf(owner) === 'Module') return 'pure';
  return verdicts.get(getter) ?? verdicts.set(getter, judge(getter));
}

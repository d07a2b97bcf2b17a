// The rule that a body or a helper sees only its parameters, the standard globals and what it captures.

import { KernelError } from '../../../../resources/errors.ts';
import { excerptOf, memberKey } from './ast.ts';
import { helperName } from './build-tools.ts';
import type { CaptureScope } from './capture-scope.ts';
import { builtinAt, isKernelGlobal, isLanguageGlobal, isStandardGlobal } from './globals.ts';
import type { FreeUse } from './scope.ts';

/** What Vite, Vitest, webpack, esbuild and `tsc` call the module that an imported name is read from. */
const IMPORTED_MODULE = /^__vi(te_ssr)?_import_\d+__$|__WEBPACK_IMPORTED_MODULE_|^import_\w+$|^\w+_\d+$/;
const LOWERED_ASYNC = /^(async|awaiter|asyncToGenerator|async_to_generator|generator|regenerator\w*)$/;
const LOWERED_SYNTAX =
  /^(createForOf|createClass|createSuper|callSuper|inherits|extends$|taggedTemplate|makeTemplate|values$|spread|objectWithout|objectDestructuring|defineProperty|class|private|superProp|getPrototypeOf|get$|typeof$|using)/;

const REMEDIES =
  "Pass it in the arguments, or list it with capture(() => [name], helper). The build plugin does that for you, but a helper in another module needs the directive 'use kernel'";

/** The name that a use looks up. */
export function nameOf({ node }: FreeUse): string {
  return node.type === 'Identifier' ? node.name : 'this';
}

/** The member that a use goes on to read, as in `name.key`. */
export function keyOf({ node, parent }: FreeUse): string | undefined {
  return parent?.type === 'MemberExpression' && parent.object === node ? memberKey(parent) : undefined;
}

function isGlobal(use: FreeUse): boolean {
  // `process` is also a natural name for a user's own function, so only Node's members pass.
  if (nameOf(use) === 'process') return (keyOf(use) ?? '') in (globalThis.process ?? {});
  return isStandardGlobal(nameOf(use));
}

/**
 * Whether a global's name may well be the user's own variable, such as `const performance = 2`. Source cannot tell, so
 * only the user's very function is sure to give the right answer. That is so for whatever the host defines, but for
 * a call of `console` or `process` as a statement, and for a global of the language that is used as no global is.
 */
export function mayBeShadowed(use: FreeUse, isStatement: boolean): boolean {
  const { node, parent } = use;
  const [name, key] = [nameOf(use), keyOf(use)];
  if (/^(undefined|NaN|Infinity)$/.test(name)) return false;
  const isMember = key !== undefined && key in Object(builtinAt(name));
  if (!isLanguageGlobal(name)) return !(isMember && isStatement && /^(console|process)$/.test(name));
  // As in `const { sin } = Math` and `map(Number)`.
  if (isKernelGlobal(name) && /^(VariableDeclaration|CallExpression)$/.test(parent?.type ?? '')) return false;
  if (parent?.type === 'CallExpression' || parent?.type === 'NewExpression') return parent.callee !== node;
  return !isMember && !(parent?.type === 'BinaryExpression' && parent.operator === 'instanceof');
}

/** Whether a global is used in a way that could change an object that is passed to it. */
export function mayChangeObjects(use: FreeUse): boolean {
  const isHarmless = /^(keys|values|entries|fromEntries|hasOwn|is|has|get|ownKeys)$/.test(keyOf(use) ?? '');
  return /^(Object|Reflect|Proxy|Function)$/.test(nameOf(use)) && !isHarmless;
}

function complaint(use: FreeUse): string {
  const { node, parent } = use;
  if (node.type === 'ThisExpression') {
    return 'uses `this` from outside itself. Pass the object in the arguments, and use a method in place of an arrow function, or list `this` with capture';
  }
  const helper = helperName(node.name) ?? '';
  const called = parent?.type === 'CallExpression' && parent.callee === node;
  if (called && LOWERED_ASYNC.test(helper)) {
    return `is an async function or a generator that a build tool lowered to \`${node.name}\`. Use a plain function`;
  }
  if (called && LOWERED_SYNTAX.test(helper)) {
    return `calls \`${node.name}\`, which a build tool added when it lowered newer syntax. Raise the build's target (ES2022 keeps all syntax), or if that is your own function, pass it in the arguments`;
  }
  const key = keyOf(use);
  let name = `\`${node.name}\``;
  if (key !== undefined && node.name === 'globalThis') name = `\`globalThis.${key}\``;
  else if (key !== undefined && IMPORTED_MODULE.test(node.name)) name = `\`${key}\` (as \`${node.name}.${key}\`)`;
  // Babel calls a module `_name`, which could as well be the user's own object.
  else if (key !== undefined && node.name.startsWith('_')) name = `\`${key}\` of \`${node.name}\``;
  return `uses ${name}, which is neither one of its parameters nor a standard global. ${REMEDIES}`;
}

/** Whether a scope from `capture` has what the use needs. It has only the listed members of a module. */
export function isCaptured(use: FreeUse, scope: CaptureScope | undefined): boolean {
  if (!scope || !(nameOf(use) in scope)) return false;
  const [value, key] = [scope[nameOf(use)], keyOf(use)];
  const isModule = typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === null;
  return !isModule || key === undefined || key in value;
}

/** Throws a `KernelError` for the first use that `captured` cannot serve. `role` starts the message. */
export function refuseFreeVariables(
  text: string,
  uses: readonly FreeUse[],
  role: string,
  captured: (use: FreeUse) => boolean,
): void {
  for (const use of uses) {
    let problem: string | undefined;
    if (!captured(use)) problem = isGlobal(use) || use.mayBeLocal ? undefined : complaint(use);
    else if (use.write) {
      problem = `sets the captured variable \`${nameOf(use)}\`, which is read at the call, so the change would be lost. Use a typed array, or reduce`;
    }
    if (problem) throw new KernelError(`${role} ${problem}.\n${excerptOf({ text, node: use.node })}`);
  }
}

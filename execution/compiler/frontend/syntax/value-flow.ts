// What a function's syntax shows of its values: which are tested, so that `undefined` is no mistake, and where indices start.
// Compiled code and checked JavaScript both ask here whether a read may look outside its array.

import type { AnyNode, BinaryExpression } from 'acorn';
import { chainOf, eachChild, isFunction, memberKey, pathOf } from './ast.ts';
import type { Binding } from './scope.ts';
import type { Source } from './source.ts';

/**
 * What is asked of a value: whether it is `undefined`, which lets a read look outside a typed array, or anything to which
 * `undefined` has a useful answer, such as whether it is truthy.
 */
export type Test = 'undefined' | 'any';

/** Whether any function of a program tests the result of a call for `undefined`, and whether any tests a parameter. */
export interface Tests {
  readonly results: boolean;
  readonly arguments: boolean;
}

/** Expressions, by where their value goes. */
interface Flows {
  readonly tested: Readonly<Record<Test, ReadonlySet<AnyNode>>>;
  readonly returned: ReadonlySet<AnyNode>;
  /** The arguments of calls, but for those of `Math`. */
  readonly passed: ReadonlySet<AnyNode>;
  /** What each variable is set to, in the order of the source. */
  readonly given: ReadonlyMap<Binding | undefined, readonly AnyNode[]>;
}

const COMPARISON = /^([<>]=?|[=!]==?)$/;
const TESTING_ASSIGNMENT = /^(\|\|?|&&|\?\?)=$/;

const flows = /* @__PURE__ */ new WeakMap<Source, Flows>();

function isNothing(node: AnyNode): boolean {
  if (node.type === 'UnaryExpression') return node.operator === 'void';
  return node.type === 'Identifier' ? node.name === 'undefined' : node.type === 'Literal' && node.raw === 'null';
}

/** `stack[stack.length - 1]`, which is often kept before anyone asks whether the stack is empty. */
function isPeek(node: AnyNode): boolean {
  if (node.type !== 'MemberExpression' || node.property.type !== 'BinaryExpression') return false;
  const { left, operator } = node.property;
  return operator === '-' && left.type === 'MemberExpression' && memberKey(left) === 'length';
}

function findFlows({ node: root, scopes }: Source): Flows {
  const [tested, returned, compared] = [new Set<AnyNode>(), new Set<AnyNode>(), new Set<AnyNode>()];
  const [asked, passed] = [new Set<AnyNode>(), new Set<AnyNode>()];
  const given = new Map<Binding | undefined, AnyNode[]>();
  const give = (target: AnyNode, value: AnyNode | null | undefined) => {
    const binding = scopes.bindings.get(target);
    if (!binding || !value) return;
    if (isPeek(value)) tested.add(value);
    given.set(binding, [...(given.get(binding) ?? []), value]);
  };
  const operate = ({ left, operator, right }: BinaryExpression) => {
    if (operator === '|' && right.type === 'Literal' && right.value === 0) compared.add(left);
    if (COMPARISON.test(operator)) (isNothing(left) || isNothing(right) ? tested : compared).add(left).add(right);
    if (/^[=!]=/.test(operator) && (isNothing(left) || isNothing(right))) asked.add(left).add(right);
  };
  const visit = (node: AnyNode): void => {
    if ('test' in node && node.test) tested.add(node.test);
    if (node.type === 'LogicalExpression') for (const { left } of chainOf(node)) tested.add(left);
    if (node.type === 'LogicalExpression')
      for (const link of chainOf(node)) if (link.operator === '??') asked.add(link.left);
    if (node.type === 'UnaryExpression' && node.operator === 'typeof') asked.add(node.argument);
    if (node.type === 'MemberExpression' && node.optional) asked.add(node.object);
    if (node.type === 'BinaryExpression') chainOf(node).forEach(operate);
    if (node.type === 'UnaryExpression' && /^(!|typeof)$/.test(node.operator)) tested.add(node.argument);
    if (node.type === 'UnaryExpression' && node.operator === '~') compared.add(node.argument);
    if (node.type === 'SwitchStatement') compared.add(node.discriminant);
    if (node.type === 'VariableDeclarator') give(node.id, node.init);
    if (node.type === 'AssignmentExpression' && node.operator === '=') give(node.left, node.right);
    if (node.type === 'AssignmentExpression' && TESTING_ASSIGNMENT.test(node.operator)) compared.add(node.left);
    if (node.type === 'ReturnStatement' && node.argument) returned.add(node.argument);
    if (node.type === 'ArrowFunctionExpression' && node.expression) returned.add(node.body);
    if (node.type === 'CallExpression' && pathOf(node.callee)?.[0] !== 'Math')
      for (const one of node.arguments) passed.add(one);
    eachChild(node, visit);
  };
  visit(root);
  const originsOf = (node: AnyNode): readonly AnyNode[] => {
    if (node.type === 'Identifier') return given.get(scopes.bindings.get(node)) ?? [];
    if (node.type === 'ConditionalExpression') return [node.consequent, node.alternate];
    if (node.type === 'SequenceExpression') return node.expressions.slice(-1);
    if (node.type === 'LogicalExpression') return [node.right];
    if (node.type === 'ChainExpression') return [node.expression];
    return node.type === 'AssignmentExpression' && node.operator === '=' ? [node.right] : [];
  };
  for (const nodes of [asked, tested, returned])
    for (const node of nodes) for (const from of originsOf(node)) nodes.add(from);
  // A variable that is only compared is not followed: every key of a sort or a heap would then be optional.
  for (const node of [...asked, ...compared]) tested.add(node.type === 'ChainExpression' ? node.expression : node);
  return { tested: { undefined: asked, any: tested }, returned, passed, given };
}

function flowsOf(source: Source): Flows {
  if (!flows.has(source)) flows.set(source, findFlows(source));
  return flows.get(source) as Flows;
}

/** The first index of `v[j]`, `v[j++]` or `v[++j]`, if `j` starts as a literal. */
export function firstIndexOf(source: Source, node: AnyNode): number | undefined {
  if (node.type !== 'MemberExpression') return undefined;
  const update = node.property.type === 'UpdateExpression' ? node.property : undefined;
  const [start] = flowsOf(source).given.get(source.scopes.bindings.get(update?.argument ?? node.property)) ?? [];
  if (start?.type !== 'Literal' || typeof start.value !== 'number' || update?.operator === '--') return undefined;
  return start.value + Number(update?.prefix ?? 0);
}

/** Whether the value of a member or a call is tested. `resultIsTested` says that of the function that it is in. */
export function isTested(source: Source, node: AnyNode, test: Test, resultIsTested: boolean): boolean {
  const known = flowsOf(source);
  return known.tested[test].has(node) || (resultIsTested && known.returned.has(node));
}

/** Whether a function gives a parameter a default, or tests it for `undefined`. */
export function testsParameter(source: Source, fn: AnyNode, at: number): boolean {
  const parameter = isFunction(fn) ? fn.params[at] : undefined;
  if (parameter?.type !== 'Identifier') return parameter?.type === 'AssignmentPattern';
  const { bindings } = source.scopes;
  return [...flowsOf(source).tested.undefined].some((node) => bindings.get(node) === bindings.get(parameter));
}

/** Whether a value may be tested for `undefined`, where the callers and callees of its function are not told apart. */
export function mayBeTested(source: Source, node: AnyNode, tests: Tests): boolean {
  return isTested(source, node, 'undefined', tests.results) || (tests.arguments && flowsOf(source).passed.has(node));
}

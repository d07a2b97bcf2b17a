// Lowers expressions, for their value, for their truth or for their effects.

import type {
  AnyNode,
  BinaryExpression,
  CallExpression,
  Identifier,
  Literal,
  LogicalExpression,
  MemberExpression,
  ObjectExpression,
  TemplateLiteral,
  ThisExpression,
  UnaryExpression,
} from 'acorn';
import type { Expr } from '../../ir.ts';
import { constant, op } from '../simplify/fold.ts';
import { chainOf, writtenKey } from '../syntax/ast.ts';
import { isKernelGlobal } from '../syntax/globals.ts';
import { testsParameter } from '../syntax/value-flow.ts';
import { aggregateOf } from '../values/aggregates.ts';
import { cellOf, initialised, readCell } from '../values/cells.ts';
import type { Context } from '../values/context.ts';
import { branch, eachChoice, when } from '../values/merge.ts';
import { HOLE, isNullish, isSame, numeric, sidesOf, text, UNDEFINED, unmarked, type Value } from '../values/value.ts';
import { ADVICE } from './advice.ts';
import { construct } from './builtins.ts';
import { callValue } from './calls.ts';
import { declareClass, inherited } from './classes.ts';
import { listFrom } from './list-methods.ts';
import { isList, itemsOf } from './lists.ts';
import { newList } from './local-arrays.ts';
import { keyName, propertiesOf, readMember, readOptional, valueOfArgument } from './members.ts';
import { binary, toBoolean, toNumber, toText, typeName } from './operators.ts';
import { assign, lowerAssignment, lowerUpdate } from './patterns.ts';

/** What is left of an optional chain that has met `undefined` or `null`. */
const SKIPPED: Value = { kind: 'primitive', value: undefined, mark: 'skipped' };
/** A chain of operators goes through a variable after this many, which keeps every tree shallow. */
export const MAX_CHAIN = 16;

function readName(c: Context, node: Identifier): Value {
  const { name } = node;
  const cell = cellOf(c, node);
  if (cell) return readCell(c, initialised(c, cell));
  const captured = c.frame.holder?.lookUp(name);
  if (captured) return valueOfArgument(c, captured);
  if (name === 'undefined') return UNDEFINED;
  if (name === 'NaN' || name === 'Infinity') return numeric(Number(name));
  if (isKernelGlobal(name) || c.frame.shownAs) return { kind: 'builtin', path: name };
  if (name === 'arguments') c.lacks('`arguments`', 'Use a rest parameter.');
  return c.lacks(
    `\`${name}\``,
    'Use it before or after the launch, or if it is a variable of yours, pass it in the arguments.',
  );
}

function readThis(c: Context, node: ThisExpression): Value {
  const { source, holder, receiver } = c.frame;
  const captured =
    source.node.type === 'ArrowFunctionExpression' && source.scopes.free.some((use) => use.node === node);
  const self = captured ? holder?.lookUp('this') : undefined;
  if (self) return valueOfArgument(c, self);
  if (!isNullish(receiver) && receiver.kind !== 'numeric') return receiver;
  // It depends on strict mode, which the source does not show.
  return { kind: 'unknown', why: c.why('`this` is used in a call that has no object', 'Call it as a method.') };
}

function template(c: Context, { quasis, expressions }: TemplateLiteral): Value {
  const parts = expressions.map((part, at) => quasis[at].value.cooked + c.at(part, () => toText(c, evaluate(c, part))));
  return text(parts.join('') + quasis[parts.length].value.cooked);
}

function literal(c: Context, { value, regex }: Literal): Value {
  if (typeof value === 'number' || typeof value === 'boolean') return numeric(value);
  if (regex) c.lacks('a regular expression', ADVICE.outside);
  if (typeof value === 'bigint') c.lacks('BigInt', 'Use numbers, with two 32-bit halves for a 64-bit integer.');
  return { kind: 'primitive', value: value as string | null };
}

/** The key of a member, a property or a pattern. */
export function evaluateKey(c: Context, node: AnyNode, computed: boolean): Value {
  if (node.type === 'PrivateIdentifier') return text(`#${node.name}`);
  return computed ? evaluate(c, node) : text(writtenKey(node, false) as string);
}

/** A list of arguments or elements, with its spreads expanded. */
function evaluateList(c: Context, nodes: readonly (AnyNode | null)[]): Value[] {
  const spreads = new Map<number, Value[]>();
  const values = c.builder.inOrder(
    nodes.map((node, at) => () => {
      if (node?.type !== 'SpreadElement') return node ? evaluate(c, node) : HOLE;
      spreads.set(
        at,
        itemsOf(c, evaluate(c, node.argument)).map((item) => c.builder.settleValue(item)),
      );
      return UNDEFINED;
    }),
  );
  return values.flatMap((value, at) => spreads.get(at) ?? value);
}

function arrayLiteral(c: Context, elements: readonly (AnyNode | null)[]): Value {
  const [only] = elements;
  if (elements.length !== 1 || only?.type !== 'SpreadElement') return newList(c, undefined, evaluateList(c, elements));
  const source = evaluate(c, only.argument);
  return sidesOf(source).every(isList) ? listFrom(c, 'Array', [source]) : newList(c, undefined, itemsOf(c, source));
}

function objectLiteral(c: Context, node: ObjectExpression): Value {
  const entries: [string, Value][] = [];
  for (const property of node.properties) {
    if (property.type === 'SpreadElement') {
      const source = evaluate(c, property.argument);
      if (!isNullish(source)) entries.push(...propertiesOf(c, source));
      continue;
    }
    const key = keyName(c, evaluateKey(c, property.key, property.computed));
    if (property.kind !== 'init' || key === '__proto__')
      c.lacks('an accessor or a prototype in an object literal', 'Use a method, or a class.');
    entries.push([key, c.builder.settleValue(evaluate(c, property.value))]);
  }
  return aggregateOf(c, {}, entries);
}

/** Goes on with a link of a chain, unless the chain has ended or `?.` ends it here. */
function link(c: Context, value: Value, optional: boolean, next: (value: Value) => Value): Value {
  const hasEnded = (side: Value) => isSame(side, SKIPPED) || (optional && isNullish(side));
  if (value.kind === 'choice' && !sidesOf(value).some(hasEnded)) return next(value);
  return eachChoice(c, value, (side) => (hasEnded(side) ? SKIPPED : next(side)));
}

/**
 * Evaluates a member and passes it on together with its object. It may be `called`, or `tested` for whether it exists.
 */
function withMember(
  c: Context,
  node: MemberExpression,
  use: (member: Value, object: Value) => Value,
  purpose?: 'called' | 'tested',
): Value {
  const key = () => evaluateKey(c, node.property, node.computed);
  if (node.object.type === 'Super') {
    const { receiver, above } = c.frame;
    const from = above?.() ?? c.lacks('this use of `super`', 'Name the class, or call a helper.');
    return use(inherited(c, from, keyName(c, key()), receiver), receiver);
  }
  const owner = node.optional ? evaluateTested(c, node.object, (value) => value, true) : evaluate(c, node.object);
  return link(c, owner, node.optional || false, (owner) => {
    const read = (object: Value) => {
      if (purpose === 'tested')
        return c.at(node, () => readOptional(c, object, key(), (member) => use(member, object)));
      return use(
        c.at(node, () => readMember(c, object, key())),
        object,
      );
    };
    // Each of two objects may have its own method, which must get its own `this`.
    return purpose === 'called' ? eachChoice(c, owner, read) : read(owner);
  });
}

/** Passes on the value of an expression that is then asked whether it exists, as `x[k]` is in `x[k] ?? 0`. */
function evaluateTested(c: Context, node: AnyNode, use: (value: Value) => Value, isInChain = false): Value {
  if (node.type === 'ChainExpression' && !isInChain)
    return use(unmarked(evaluateTested(c, node.expression, (value) => value, true)));
  if (node.type === 'MemberExpression' && !c.frame.shownAs) return c.at(node, () => withMember(c, node, use, 'tested'));
  // Below ES2020, `??` and `?.` go through a variable.
  if (node.type !== 'AssignmentExpression' || node.operator !== '=' || node.left.type !== 'Identifier')
    return use(evaluate(c, node));
  const value = c.builder.settleValue(evaluateTested(c, node.right, (inner) => inner));
  assign(c, node.left, value, false);
  return use(value);
}

function testsArgument(callee: Value, at: number): boolean {
  if (callee.kind === 'choice') return testsArgument(callee.yes, at) || testsArgument(callee.no, at);
  if (callee.kind === 'closure') return testsParameter(callee.frame.source, callee.node, at);
  const source = callee.kind === 'argument' && callee.argument.kind === 'function' && callee.argument.source();
  return source && testsParameter(source, source.node, at);
}

function call(c: Context, node: CallExpression, discard: boolean): Value {
  const invoke = (target: Value, receiver: Value) =>
    link(c, target, node.optional, (callee) => {
      const tested = node.arguments.filter((_, at) => testsArgument(callee, at));
      for (const one of tested) c.testedArguments.add(one);
      const args = evaluateList(c, node.arguments);
      for (const one of tested) c.testedArguments.delete(one);
      return callValue(c, callee, receiver, args, discard);
    });
  const { callee } = node;
  if (callee.type === 'MemberExpression') return withMember(c, callee, invoke, 'called');
  if (callee.type !== 'Super') return invoke(evaluate(c, callee), UNDEFINED);
  const {
    construct: initialise = () => c.lacks('this use of `super`', 'Call it directly in the constructor.'),
    receiver,
  } = c.frame;
  initialise(evaluateList(c, node.arguments).map((value) => c.builder.settleValue(value)));
  return receiver;
}

function isWrittenNullish(c: Context, node: AnyNode): boolean {
  if (node.type === 'UnaryExpression') return node.operator === 'void' && node.argument.type === 'Literal';
  return node.type === 'Literal'
    ? node.raw === 'null'
    : node.type === 'Identifier' && node.name === 'undefined' && !cellOf(c, node);
}

/** Folds a chain of operators from the left, in a loop, so that no length of it is too much for the stack. */
function foldChain<Link extends BinaryExpression | LogicalExpression>(
  c: Context,
  last: Link,
  apply: (link: Link, left: Value | undefined) => Value,
): Value {
  let value: Value | undefined;
  for (const [at, link] of chainOf(last).entries()) {
    const left = value && at % MAX_CHAIN === 0 ? c.builder.settleValue(value) : value;
    value = link === last ? apply(link, left) : c.at(link, () => apply(link, left));
  }
  return value as Value;
}

function binaryLink(c: Context, { left, operator, right }: BinaryExpression, earlier: Value | undefined): Value {
  if (!earlier && /^[=!]=/.test(operator) && (isWrittenNullish(c, left) || isWrittenNullish(c, right))) {
    const [tested, other] = isWrittenNullish(c, right) ? [left, right] : [right, left];
    return evaluateTested(c, tested, (value) => binary(c, operator, value, evaluate(c, other)));
  }
  const [a, b] = c.builder.inOrder([() => earlier ?? evaluate(c, left), () => evaluate(c, right)]);
  return binary(c, operator, a, b);
}

function logicalLink(c: Context, { left, operator, right }: LogicalExpression, earlier: Value | undefined): Value {
  const apply = (value: Value) => shortCircuit(c, operator, value, () => evaluate(c, right));
  return operator === '??' && !earlier ? evaluateTested(c, left, apply) : apply(earlier ?? evaluate(c, left));
}

function unary(c: Context, { operator, argument }: UnaryExpression): Value {
  switch (operator) {
    case '!':
      return numeric(op('not', condition(c, argument)));
    case '-':
      return numeric(op('neg', toNumber(c, evaluate(c, argument))));
    case '+':
      return numeric(toNumber(c, evaluate(c, argument)));
    case '~':
      return numeric(op('xor', toNumber(c, evaluate(c, argument)), constant(-1)));
    case 'typeof':
      return typeName(c, evaluate(c, argument));
    case 'void':
      effect(c, argument);
      return UNDEFINED;
    case 'delete':
      return c.lacks('`delete`', 'Set the property to `undefined`.');
    default:
      return operator satisfies never;
  }
}

/** `left && right()`, `left || right()` or `left ?? right()`. */
export function shortCircuit(c: Context, operator: string, left: Value, right: () => Value, discard = false): Value {
  return eachChoice(c, left, (side) => {
    if (operator === '??') return isNullish(side) ? right() : side;
    let kept = discard ? UNDEFINED : side;
    let tested = side;
    if (side.kind === 'numeric' && !discard) {
      if (side.expr.type === 'bool') kept = numeric(operator === '||');
      else kept = tested = { ...side, expr: c.builder.share(side.expr) };
    }
    const test = toBoolean(c, tested);
    return operator === '&&' ? branch(c, test, right, () => kept) : branch(c, test, () => kept, right);
  });
}

function compute(c: Context, node: AnyNode): Value {
  switch (node.type) {
    case 'Identifier':
      return readName(c, node);
    case 'Literal':
      return literal(c, node);
    case 'ThisExpression':
      return readThis(c, node);
    case 'MemberExpression':
      return withMember(c, node, (member) => member);
    case 'ChainExpression':
      return unmarked(evaluate(c, node.expression));
    case 'CallExpression':
      return call(c, node, false);
    case 'NewExpression':
      return construct(c, evaluate(c, node.callee), evaluateList(c, node.arguments));
    case 'UnaryExpression':
      return unary(c, node);
    case 'BinaryExpression':
      return foldChain(c, node, (link, left) => binaryLink(c, link, left));
    case 'LogicalExpression':
      return foldChain(c, node, (link, left) => logicalLink(c, link, left));
    case 'ConditionalExpression':
      return branch(
        c,
        condition(c, node.test),
        () => evaluate(c, node.consequent),
        () => evaluate(c, node.alternate),
      );
    case 'AssignmentExpression':
      return lowerAssignment(c, node, false);
    case 'UpdateExpression':
      return lowerUpdate(c, node, false);
    case 'SequenceExpression':
      return evaluate(c, leading(c, node.expressions));
    case 'ArrayExpression':
      return arrayLiteral(c, node.elements);
    case 'ObjectExpression':
      return objectLiteral(c, node);
    case 'ArrowFunctionExpression':
    case 'FunctionExpression':
      return { kind: 'closure', node, scope: c.scope, frame: c.frame, region: c.builder.region };
    case 'ClassExpression':
      return declareClass(c, node);
    case 'TemplateLiteral':
      return template(c, node);
    default:
      return c.lacks('this expression', ADVICE.outside);
  }
}

/** Runs all but the last of a sequence, and gives the last. */
function leading(c: Context, nodes: readonly AnyNode[]): AnyNode {
  for (const node of nodes.slice(0, -1)) effect(c, node);
  return nodes[nodes.length - 1];
}

/** The value of an expression. */
export function evaluate(c: Context, node: AnyNode): Value {
  return c.at(node, () => compute(c, node));
}

/** Whether an expression is truthy. */
export function condition(c: Context, node: AnyNode): Expr {
  const truth = (part: AnyNode) => () => numeric(condition(c, part));
  const truthOfLink = (link: LogicalExpression, earlier: Value | undefined): Value => {
    const test = earlier ? toBoolean(c, earlier) : condition(c, link.left);
    return link.operator === '&&'
      ? branch(c, test, truth(link.right), () => numeric(false))
      : branch(c, test, () => numeric(true), truth(link.right));
  };
  return c.at(node, () => {
    if (node.type === 'SequenceExpression') return condition(c, leading(c, node.expressions));
    if (node.type === 'ConditionalExpression')
      return toBoolean(c, branch(c, condition(c, node.test), truth(node.consequent), truth(node.alternate)));
    const isTest = node.type === 'LogicalExpression' && chainOf(node).every(({ operator }) => operator !== '??');
    return toBoolean(c, isTest ? foldChain(c, node, truthOfLink) : evaluate(c, node));
  });
}

/** Runs an expression whose value is not used. Minifiers write `if` statements this way. */
export function effect(c: Context, node: AnyNode): void {
  c.at(node, () => {
    switch (node.type) {
      case 'AssignmentExpression':
        return lowerAssignment(c, node, true);
      case 'UpdateExpression':
        return lowerUpdate(c, node, true);
      case 'CallExpression':
        return call(c, node, true);
      case 'SequenceExpression':
        return effect(c, leading(c, node.expressions));
      case 'ConditionalExpression':
        return when(
          c,
          condition(c, node.test),
          () => effect(c, node.consequent),
          () => effect(c, node.alternate),
        );
      case 'LogicalExpression': {
        if (node.operator === '??') return compute(c, node);
        const test = condition(c, node.left);
        return when(c, node.operator === '&&' ? test : op('not', test), () => effect(c, node.right));
      }
      case 'UnaryExpression':
        return node.operator === '!' ? effect(c, node.argument) : compute(c, node);
      default:
        return compute(c, node);
    }
  });
}

// Assignment, to names, members and destructuring patterns.

import type {
  AnyNode,
  ArrayPattern,
  AssignmentExpression,
  AssignmentPattern,
  ObjectPattern,
  UpdateExpression,
} from 'acorn';
import { someNode } from '../syntax/ast.ts';
import { aggregateOf } from '../values/aggregates.ts';
import { type Cell, cellOf, initialised, readCell, writeCell } from '../values/cells.ts';
import type { Context } from '../values/context.ts';
import { eachChoice } from '../values/merge.ts';
import { isNullish, isUndefined, numeric, sidesOf, UNDEFINED, type Value } from '../values/value.ts';
import { checkIndex } from './arrays.ts';
import { evaluate, evaluateKey, shortCircuit } from './expressions.ts';
import { isList, itemsOf, toIndex } from './lists.ts';
import { newList } from './local-arrays.ts';
import { keyName, propertiesOf, readMember, readOptional, writeMember } from './members.ts';
import { binary, toNumber } from './operators.ts';

/** A place whose object and key have been evaluated. */
interface Reference {
  read(): Value;
  write(value: Value): void;
}

function assignableCell(c: Context, node: AnyNode): Cell {
  const cell = cellOf(c, node) ?? c.lacks('setting a global', 'Declare it in the body.');
  const kind = cell.declared?.binding.kind;
  return kind === 'const' || kind === 'self'
    ? c.lacks(`setting the constant \`${cell.name}\``, 'Declare it with `let`.')
    : initialised(c, cell);
}

function referenceTo(c: Context, node: AnyNode): Reference {
  if (node.type !== 'MemberExpression') {
    const cell = assignableCell(c, node);
    return { read: () => readCell(c, cell), write: (value) => writeCell(c, cell, value) };
  }
  const object = evaluate(c, node.object);
  let key = evaluateKey(c, node.property, node.computed);
  if (object.kind === 'argument' && object.argument.kind === 'array' && key.kind === 'numeric') {
    key = c.at(node, () => checkIndex(c, object.argument, toIndex(c, key) ?? numeric(0)));
  }
  key = c.builder.settleValue(key);
  return {
    read: () => c.at(node, () => readMember(c, object, key)),
    write: (value) => c.at(node, () => writeMember(c, object, key, value)),
  };
}

function withDefault(c: Context, { right }: AssignmentPattern, value: Value): Value {
  const orDefault = (side: Value) => (isUndefined(side) ? evaluate(c, right) : side);
  return sidesOf(value).some(isUndefined) ? eachChoice(c, value, orDefault) : value;
}

/** One part of a pattern. A member's object and key are evaluated first, then the value is read, and then its default. */
function assignPart(c: Context, part: AnyNode, read: () => Value, declares: boolean): void {
  const target = part.type === 'AssignmentPattern' ? part.left : part;
  if (target.type !== 'MemberExpression') {
    assign(c, part, read(), declares);
    return;
  }
  c.at(part, () => {
    const reference = referenceTo(c, target);
    const value = c.builder.settleValue(read());
    reference.write(part.type === 'AssignmentPattern' ? c.builder.settleValue(withDefault(c, part, value)) : value);
  });
}

function assignObject(c: Context, pattern: ObjectPattern, value: Value, declares: boolean): void {
  if (pattern.properties.length === 0 && sidesOf(value).some(isNullish))
    c.lacks('taking apart `undefined` or `null`', 'Give it a default.');
  const taken: string[] = [];
  for (const property of pattern.properties) {
    if (property.type === 'RestElement') {
      assign(c, property.argument, aggregateOf(c, {}, propertiesOf(c, value, taken)), declares);
      continue;
    }
    const key = evaluateKey(c, property.key, property.computed);
    taken.push(keyName(c, key));
    assignPart(c, property.value, () => c.at(property, () => readMember(c, value, key)), declares);
  }
}

function assignArray(c: Context, { elements }: ArrayPattern, value: Value, declares: boolean): void {
  const count = elements.at(-1)?.type === 'RestElement' ? undefined : elements.length;
  const hasDefaults =
    count !== undefined && isList(value) && elements.some((element) => element?.type === 'AssignmentPattern');
  const readAll = (): Value[] => {
    const found = hasDefaults
      ? c.builder.inOrder(elements.map((_, at) => () => readOptional(c, value, numeric(at), (item) => item)))
      : itemsOf(c, value, count);
    return found.map((item, at) => (elements[at] === null ? item : c.builder.settleValue(item)));
  };
  // Each element is read in its turn, which shows if a store or a default before it changes the array.
  const canReread = !sidesOf(value).some(({ kind }) => kind === 'iterator');
  let items = readAll();
  let mayHaveChanged = false;
  for (const [at, element] of elements.entries()) {
    if (!element) continue;
    const read = (): Value => {
      if (mayHaveChanged && canReread) items = readAll();
      return element.type === 'RestElement' ? newList(c, undefined, items.slice(at)) : (items[at] ?? UNDEFINED);
    };
    mayHaveChanged ||= someNode(element, ({ type }) => /^(Assignment|Update|Call|New|Member)Expression$/.test(type));
    if (mayHaveChanged && !canReread && !declares) c.lacks('this use of an iterator', 'Take it apart into variables.');
    assignPart(c, element.type === 'RestElement' ? element.argument : element, read, declares);
  }
}

/** Gives a value to a pattern, in a declaration or in an assignment. */
export function assign(c: Context, target: AnyNode, value: Value, declares: boolean): void {
  c.at(target, () => {
    switch (target.type) {
      case 'Identifier': {
        const cell = declares ? (cellOf(c, target) as Cell) : assignableCell(c, target);
        return writeCell(
          c,
          cell,
          value,
          declares && cell.declared?.binding.kind !== 'var' && cell.region.id >= c.builder.region.id,
        );
      }
      case 'AssignmentPattern':
        return assign(c, target.left, withDefault(c, target, value), declares);
      case 'ObjectPattern':
        return assignObject(c, target, value, declares);
      case 'ArrayPattern':
        return assignArray(c, target, value, declares);
      default: {
        const settled = c.builder.settleValue(value);
        return referenceTo(c, target).write(settled);
      }
    }
  });
}

function plainAssignment(c: Context, { left, right }: AssignmentExpression, discard: boolean): Value {
  const { builder } = c;
  const keep = (value: Value) => (discard ? value : builder.settleValue(value));
  if (left.type !== 'MemberExpression') {
    const value = keep(evaluate(c, right));
    assign(c, left, value, false);
    return value;
  }
  const [object, key, value] = builder.inOrder([
    () => evaluate(c, left.object),
    () => evaluateKey(c, left.property, left.computed),
    () => keep(evaluate(c, right)),
  ]);
  c.at(left, () => writeMember(c, object, key, value));
  return value;
}

/** `=`, and every compound and logical assignment. With `discard` the result is not usable. */
export function lowerAssignment(c: Context, node: AssignmentExpression, discard: boolean): Value {
  if (node.operator === '=') return plainAssignment(c, node, discard);
  const reference = referenceTo(c, node.left);
  const operator = node.operator.slice(0, -1);
  const write = (value: Value) => {
    const kept = discard ? value : c.builder.settleValue(value);
    reference.write(kept);
    return discard ? UNDEFINED : kept;
  };
  if (operator === '&&' || operator === '||' || operator === '??') {
    return shortCircuit(c, operator, reference.read(), () => write(evaluate(c, node.right)), discard);
  }
  const [old, operand] = c.builder.inOrder([reference.read, () => evaluate(c, node.right)]);
  return write(binary(c, operator, old, operand));
}

/** `++` and `--`. With `discard` the result is not usable. */
export function lowerUpdate(c: Context, node: UpdateExpression, discard: boolean): Value {
  const reference = referenceTo(c, node.argument);
  const keep = (value: Value, wanted: boolean) => (wanted && !discard ? c.builder.settleValue(value) : value);
  const old = keep(numeric(toNumber(c, reference.read())), !node.prefix);
  const next = keep(binary(c, node.operator[0], old, numeric(1)), node.prefix);
  reference.write(next);
  return node.prefix ? next : old;
}

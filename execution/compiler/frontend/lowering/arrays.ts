// Accesses to the typed arrays among the arguments.

import type { AtomicOperator, Expr, KernelArray } from '../../ir.ts';
import { elementNamed } from '../arguments/classify.ts';
import { describeArgument } from '../arguments/messages.ts';
import type { Argument } from '../arguments/shape.ts';
import { constant, get, op, select } from '../simplify/fold.ts';
import type { Context } from '../values/context.ts';
import { accessSite } from '../values/faults.ts';
import { type Numeric, numeric, UNDEFINED, type Value } from '../values/value.ts';
import { isList, toIndex } from './lists.ts';
import { misused, toNumber } from './operators.ts';
import { positionInSlice } from './slices.ts';

const FLOAT_ATOMICS = ['add', 'sub', 'min', 'max', 'exchange'];

/** The kernel's array for an array or a view. */
export function arrayOf(c: Context, argument: Argument): KernelArray {
  const { name } = argument.type;
  if (argument.guard.lies)
    c.lacks(`\`${argument.name}\`, whose \`length\` is not its real one,`, 'Pass a built-in typed array.');
  return c.slots.array(
    argument,
    elementNamed(name) ??
      c.lacks(
        `\`${argument.name}\`, a ${name},`,
        name.startsWith('Big')
          ? 'Use arrays of numbers, with two 32-bit halves for a 64-bit integer.'
          : 'Use a Float32Array.',
      ),
  );
}

/** `array.length`. */
export function arrayLength(c: Context, argument: Argument): Expr {
  arrayOf(c, argument);
  return c.slots.scalar(argument);
}

/** The index, checked against the array. */
export function checkIndex(c: Context, argument: Argument, index: Numeric, isRead = false): Numeric {
  if (index.checkedFor === argument) return index;
  const site = {
    ...accessSite(c, argument.name),
    ...(isRead && !c.frame.shownAs && { optional: true as const }),
    ...(index.sliced && { sliced: true as const }),
  };
  return { ...numeric(c.slots.checked(index.expr, arrayLength(c, argument), site)), checkedFor: argument };
}

/** `array[index]`. */
export function loadElement(c: Context, argument: Argument, index: Numeric): Value {
  return numeric({
    kind: 'load',
    type: 'f64',
    array: arrayOf(c, argument),
    index: checkIndex(c, argument, index, true).expr,
  });
}

/** `array[index] = value`. */
export function storeElement(c: Context, argument: Argument, index: Numeric, value: Value): void {
  const array = arrayOf(c, argument);
  c.builder.emit({ kind: 'store', array, index: checkIndex(c, argument, index).expr, value: toNumber(c, value) });
}

/** A call of `atomic[name]` or `Atomics[name]`. */
export function atomicCall(c: Context, owner: string, name: string, args: readonly Value[], discard: boolean): Value {
  const [list = UNDEFINED, key = UNDEFINED, ...rest] = args;
  const target = list.kind === 'slice' ? list.of : list;
  if (target.kind !== 'argument' && isList(target))
    c.lacks('an atomic update of a local array', 'Only this iteration sees it, so use `+=` or the like.');
  if (target.kind !== 'argument' || target.argument.kind !== 'array') misused(c, target, 'a typed array');
  const array = arrayOf(c, target.argument);
  const takesFloats = owner === 'atomic' && FLOAT_ATOMICS.includes(name);
  if (array.element === 'u8c' || (array.element[0] === 'f' && !takesFloats)) {
    const advice =
      array.element === 'u8c' ? 'Use a Uint8Array.' : 'Floats take atomic.add, sub, min, max and exchange.';
    c.mistyped(`${owner}.${name} needs an integer array, but is given ${describeArgument(target.argument)}. ${advice}`);
  }
  const count = name === 'load' ? 0 : name === 'compareExchange' ? 2 : 1;
  if (rest.length < count) c.mistyped(`${owner}.${name} takes ${count + 2} arguments, but is given ${args.length}.`);
  const operands = rest.slice(0, count).map((operand) => toNumber(c, operand));
  const givesOperand = name === 'store' && !discard;
  if (givesOperand) operands[0] = c.builder.settle(operands[0]);
  const result = discard || givesOperand ? undefined : c.builder.fixed('f64');
  const index = toIndex(c, key) ?? misused(c, key, 'an index');
  const checked = checkIndex(
    c,
    target.argument,
    list.kind === 'slice' ? positionInSlice(c, list, index.expr, false) : index,
  ).expr;
  const operator = (name === 'store' ? 'exchange' : name) as AtomicOperator;
  c.builder.emit({ kind: 'atomic', op: operator, array, index: checked, args: operands, ...(result && { result }) });
  if (!givesOperand) return result ? numeric(get(result)) : UNDEFINED;
  // `Atomics.store` gives back its operand as a whole number, with 0 for NaN and −0.
  const [stored] = operands;
  return numeric(select(op('le', constant(1), op('abs', stored)), op('trunc', stored), constant(0)));
}

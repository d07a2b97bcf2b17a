// Forms addresses so that the part which the innermost loop leaves alone can be computed outside it.

import type { Expr, KernelArray, Variable } from '../ir.ts';
import { isOp } from '../operators.ts';
import { someOperand } from '../walk.ts';
import { type Frame, scaled } from './frame.ts';
import { type Instruction, op } from './instructions.ts';

interface Term {
  readonly sign: 'i32.add' | 'i32.sub';
  readonly expr: Expr;
}

function termsOf(expr: Expr, sign: Term['sign']): Term[] {
  if (!isOp(expr, 'add') && !isOp(expr, 'sub')) return [{ sign, expr }];
  const flipped = sign === 'i32.add' ? 'i32.sub' : 'i32.add';
  return [...termsOf(expr.args[0], sign), ...termsOf(expr.args[1], expr.op === 'add' ? sign : flipped)];
}

/** The address of `array[index]`. `moving` holds the variables that the innermost loop changes. */
export function addressOf(
  frame: Frame,
  array: KernelArray,
  index: Expr,
  moving: ReadonlySet<Variable>,
  value: (expr: Expr) => Instruction,
): Instruction {
  const moves = (expr: Expr): boolean => expr.kind === 'load' || (expr.kind === 'get' && moving.has(expr.variable));
  // Terms are evaluated in the source's order, since a later one may rely on an earlier one's check.
  const terms = termsOf(index, 'i32.add').map(({ sign, expr }) => ({
    sign,
    bytes: scaled(value(expr), array.element),
    inner: someOperand(expr, moves),
  }));
  const ordered = [...terms.filter(({ inner }) => !inner), ...terms.filter(({ inner }) => inner)];
  return ordered.reduce((address, { sign, bytes }) => op(sign, address, bytes), frame.base(array));
}

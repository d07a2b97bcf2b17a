// Families of operators and element types that several stages treat alike.

import type { Element, Expr, Operation, Operator, Type } from './ir.ts';

export type Rounding = 'floor' | 'ceil' | 'trunc' | 'round';

/** Whether the operator rounds to a whole number. */
export function isRounding(op: Operator): op is Rounding {
  return op === 'floor' || op === 'ceil' || op === 'trunc' || op === 'round';
}

/** Whether the operator applies ToInt32 to its operands. */
export function isBitwise(op: Operator): boolean {
  return (
    op === 'and' ||
    op === 'or' ||
    op === 'xor' ||
    op === 'shl' ||
    op === 'shr' ||
    op === 'ushr' ||
    op === 'imul' ||
    op === 'clz32'
  );
}

/** Whether the operator compares two values. */
export function isComparison(op: Operator): op is 'lt' | 'le' | 'eq' | 'ne' {
  return op === 'lt' || op === 'le' || op === 'eq' || op === 'ne';
}

/** Whether whole operands always give the operator a whole result. */
export function keepsWhole(op: Operator): boolean {
  return (
    op === 'add' ||
    op === 'sub' ||
    op === 'mul' ||
    op === 'rem' ||
    op === 'neg' ||
    op === 'abs' ||
    op === 'min' ||
    op === 'max'
  );
}

/** Whether the expression applies this operator. */
export function isOp<Op extends Operator>(expr: Expr, op: Op): expr is Operation & { readonly op: Op } {
  return expr.kind === 'op' && expr.op === op;
}

/** Whether a type or element is a float. */
export function isFloat(type: Type | Element): type is 'f32' | 'f64' {
  return type === 'f32' || type === 'f64';
}

/** The size of an element in bytes. */
export function bytesOf(element: Element): number {
  return Number.parseInt(element.slice(1), 10) / 8;
}

/** The type that a specialised kernel loads an element as. */
export function loadedType(element: Element): Type {
  return isFloat(element) || element === 'u32' ? element : 'i32';
}

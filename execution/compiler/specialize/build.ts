// Constructors for specialised expressions, which fold the conversions that cost nothing.

import type { Const, Expr, Operator, Scalar, Type, Variable } from '../ir.ts';
import { bytesOf, isFloat, isOp, OPERATORS } from '../operators.ts';

/** A constant of this type, converted as `convert` would. */
export function constant(type: Type, value: number): Const {
  const converted = { bool: value ? 1 : 0, i32: value | 0, u32: value >>> 0, f32: Math.fround(value), f64: value };
  return { kind: 'const', type, value: converted[type] };
}

let added = 0;

/** A variable for a pass to add. The front end's ids count up from 0, and these count down. */
export function newVariable(type: Type): Variable {
  return { id: --added, type };
}

/** An operator applied to operands. */
export function operation(type: Type, op: Operator, ...args: Expr[]): Expr {
  return { kind: 'op', type, op, args };
}

/** A constant or scalar that still has its exact value, and so can be had at any type for nothing. */
export function isFlexible(expr: Expr): expr is Const | Scalar {
  return expr.kind === 'const' ? expr.type !== 'f32' : expr.kind === 'scalar' && expr.type === 'f64';
}

/** The expression at another type. */
export function convert(expr: Expr, type: Type): Expr {
  if (expr.type === type) return expr;
  if (expr.kind === 'const') return constant(type, expr.value);
  if (expr.kind === 'scalar' && expr.type === 'f64') return { ...expr, type };
  if (isOp(expr, 'convert')) {
    const [inner] = expr.args;
    const sameBits = [inner.type, expr.type, type].every((each) => each === 'i32' || each === 'u32');
    const lossless = inner.type === 'bool' || (expr.type === 'f64' && isFloat(type));
    if (sameBits || lossless) return convert(inner, type);
  }
  return operation(type, 'convert', expr);
}

/** `k` if the expression is the constant 2ᵏ. */
export function exponentOf(expr: Expr): number | undefined {
  if (expr.kind !== 'const' || !(expr.value > 0)) return undefined;
  const exponent = Math.round(Math.log2(expr.value));
  return Math.abs(exponent) <= 30 && 2 ** exponent === expr.value ? exponent : undefined;
}

/**
 * An operand of 32-bit arithmetic, as an `f32`. Scaling an index, or shifting it by a small fraction as in
 * `(i + 0.5) * dx`, is done in 32 bits too: neither can cancel the digits that it loses.
 */
export function asSingle(expr: Expr): Expr {
  if (expr.kind !== 'op' || expr.type !== 'f64') return convert(expr, 'f32');
  const isIndex = (arg: Expr): boolean => isOp(arg, 'convert') && !isFloat(arg.args[0].type);
  const isOffset = (arg: Expr): boolean => arg.kind === 'const' && Math.abs(arg.value) <= 0.5;
  const shifts = (expr.op === 'add' || expr.op === 'sub') && expr.args.some(isOffset);
  const narrows = (shifts || expr.op === 'mul') && expr.args.some(isIndex) && expr.args.some(isFlexible);
  return narrows ? operation('f32', expr.op, ...expr.args.map((arg) => convert(arg, 'f32'))) : convert(expr, 'f32');
}

/** The expression as an `f32`, if that is plainly the same value. */
function sameAsSingle(expr: Expr): Expr | undefined {
  const inner = isOp(expr, 'convert') ? expr.args[0] : expr;
  const fits =
    inner.kind === 'const'
      ? Math.fround(inner.value) === inner.value
      : inner.type === 'f32' || inner.type === 'bool' || (inner.kind === 'load' && bytesOf(inner.array.element) < 4);
  return fits ? convert(expr, 'f32') : undefined;
}

/**
 * `Math.fround` of the expression, by 32-bit instructions wherever IEEE 754 ones give the same bits. Rounding keeps
 * order and sign, so it passes through a choice. And a double has over twice a float's digits, so one correctly rounded
 * operation on floats comes out the same whether it is rounded once or twice.
 */
export function roundedToSingle(expr: Expr): Expr {
  if (expr.type !== 'f64') return convert(expr, 'f32');
  if (expr.kind === 'select')
    return { ...expr, type: 'f32', yes: roundedToSingle(expr.yes), no: roundedToSingle(expr.no) };
  if (expr.kind !== 'op') return convert(expr, 'f32');
  const { family } = OPERATORS[expr.op];
  if (family === 'exact' && expr.op !== 'rem') return operation('f32', expr.op, ...expr.args.map(roundedToSingle));
  const args =
    family === 'arithmetic' || family === 'fractional' ? expr.args.flatMap((arg) => sameAsSingle(arg) ?? []) : [];
  return args.length === expr.args.length ? operation('f32', expr.op, ...args) : convert(expr, 'f32');
}

// JavaScript's operators and conversions on values.

import { isPromise } from '../../../../resources/realm.ts';
import type { Expr, Operator } from '../../ir.ts';
import { isFromObjectPrototype } from '../arguments/classify.ts';
import { describeArgument, missingArgument } from '../arguments/messages.ts';
import type { Argument } from '../arguments/shape.ts';
import { constant, convert, isConstant, op } from '../simplify/fold.ts';
import { builtinAt } from '../syntax/globals.ts';
import { Abandoned, type Context } from '../values/context.ts';
import { refuseCopies, use } from '../values/copies.ts';
import { eachChoice } from '../values/merge.ts';
import { isLocal, isNullish, isSame, isUndefined, type Numeric, numeric, text, type Value } from '../values/value.ts';
import { ADVICE } from './advice.ts';
import { hasElement } from './list-methods.ts';
import { addressOf } from './tables.ts';

const ARITHMETIC: Readonly<Record<string, Operator>> = {
  '+': 'add',
  '-': 'sub',
  '*': 'mul',
  '/': 'div',
  '%': 'rem',
  '&': 'and',
  '|': 'or',
  '^': 'xor',
  '<<': 'shl',
  '>>': 'shr',
  '>>>': 'ushr',
  '<': 'lt',
  '<=': 'le',
};

const MIXED = 'a value that may be a number or a boolean is tested for its type';

/** The number or boolean among the arguments that an expression is, if it is one. */
export function argumentOf(c: Context, expr: Expr): Argument | undefined {
  const argument = expr.kind === 'scalar' ? c.slots.sources.get(expr.slot)?.argument : undefined;
  return argument?.kind === 'number' || argument?.kind === 'boolean' ? argument : undefined;
}

function convertsItself(object: object): boolean {
  return Symbol.toPrimitive in object || ['valueOf', 'toString'].some((key) => !isFromObjectPrototype(object, key));
}

/** Stops at a value that is not what `need` says, such as "a number". */
export function misused(c: Context, value: Value, need: string): never {
  if (value.kind === 'unknown') throw new Abandoned(value.why);
  if (value.kind === 'primitive' && value.missing) c.misfits(value.missing, missingArgument(value.missing));
  if (isString(value)) c.lacks('this use of a string', ADVICE.string);
  if (value.kind === 'argument') {
    const { argument } = value;
    const converts =
      argument.kind === 'opaque' || (argument.kind === 'object' && convertsItself(argument.value as object));
    if (need === 'a number' && converts && !isPromise(argument.value))
      c.lacks('converting an object to a number', 'Pass the number.');
    const advice = isPromise(argument.value) ? ' Await it first.' : '';
    c.misfits(argument, `The body needs ${need}, but is given ${describeArgument(argument)}.${advice}`);
  }
  if (value.kind === 'builtin')
    c.lacks(`this use of \`${value.path}\``, 'If that is a variable of yours, pass it in the arguments.');
  return c.unsupported(`this needs ${need}, and may be given something else`, `Give it ${need} on every path.`);
}

function exprOf(c: Context, value: Value, use: (value: Value) => Expr): Expr | undefined {
  return (eachChoice(c, value, (side) => numeric(use(side))) as Partial<Numeric>).expr;
}

/** The value as an operand of arithmetic. */
export function toNumber(c: Context, value: Value): Expr {
  if (value.kind === 'numeric') return convert(value.expr, 'f64');
  const number = exprOf(c, value, (side) => {
    if (side.kind === 'primitive' && isNullish(side) && !side.missing) return constant(Number(side.value));
    return side.kind === 'numeric' ? convert(side.expr, 'f64') : misused(c, side, 'a number');
  });
  return number ?? constant(0);
}

/** Whether the value is truthy. */
export function toBoolean(c: Context, value: Value): Expr {
  const truth = exprOf(c, value, (side) =>
    side.kind === 'numeric' ? convert(side.expr, 'bool') : constant(!isNullish(side) && stringOf(side) !== ''),
  );
  return truth ?? constant(false);
}

/** `base ** exponent`. Powers up to the fourth are products, which stay within the error allowed to `Math.pow`. */
export function power(c: Context, base: Expr, exponent: Expr): Expr {
  if (isConstant(exponent, 1)) return base;
  if (base.kind === 'const' || ![2, 3, 4].some((small) => isConstant(exponent, small)))
    return op('pow', base, exponent);
  const factor = c.builder.share(base);
  const square = op('mul', factor, factor);
  if (isConstant(exponent, 4)) return power(c, square, constant(2));
  return isConstant(exponent, 3) ? op('mul', square, factor) : square;
}

function isString(value: Value): boolean {
  return value.kind === 'argument' ? value.argument.kind === 'string' : value.kind === 'primitive' && !isNullish(value);
}

/** The value if it is a string. The program then depends on one that is an argument. */
export function stringOf(value: Value): string | undefined {
  if (!isString(value)) return undefined;
  return (value.kind === 'argument' ? value.argument.pin() : (value as { value: string }).value) as string;
}

/** A string or a constant as text, such as for the message of an error. */
export function toText(c: Context, value: Value): string {
  if (value.kind === 'primitive') return String(value.value);
  if (value.kind !== 'numeric' || value.mixed || value.expr.kind !== 'const') {
    return (
      stringOf(value) ??
      c.lacks('a string that is made as the kernel runs', 'Use fixed text, such as in the message of an error.')
    );
  }
  return String(value.expr.type === 'bool' ? Boolean(value.expr.value) : value.expr.value);
}

function equalObjects(c: Context, a: Value, b: Value): Expr {
  if (a.kind === 'error' && b.kind === 'error') c.lacks('comparing errors', 'Keep a number that says which it is.');
  if (isSame(a, b)) return constant(true);
  if (isLocal(a) || isLocal(b)) {
    for (const side of [a, b]) if (isLocal(side)) use(c, side);
    if (!isLocal(a) || !isLocal(b) || !a.aliases.has(b)) return constant(false);
    refuseCopies(c, a, 'this compares objects that a loop has made', 'Compare an index or another field of theirs.');
  }
  const [left, right] = [addressOf(c, a), addressOf(c, b)];
  return left && right
    ? op('eq', left, right)
    : c.lacks('comparing arrays or functions', 'Keep a number that says which it is.');
}

function equalSides(c: Context, a: Value, b: Value, strict: boolean): Expr {
  if (a.kind === 'numeric' && b.kind === 'numeric') {
    if (strict && (a.mixed || b.mixed) && a !== b) c.unsupported(MIXED, ADVICE.mixed);
    if (a.expr.type === b.expr.type) return op('eq', a.expr, b.expr);
    return strict ? constant(false) : op('eq', convert(a.expr, 'f64'), convert(b.expr, 'f64'));
  }
  if (isNullish(a) || isNullish(b)) {
    return constant(isNullish(a) && isNullish(b) && (!strict || isUndefined(a) === isUndefined(b)));
  }
  if (isString(a) && isString(b)) return constant(stringOf(a) === stringOf(b));
  if (![a, b].some((side) => side.kind === 'numeric' || isString(side))) return equalObjects(c, a, b);
  return strict ? constant(false) : c.lacks('`==` between values of different types', 'Use `===`.');
}

/** `a === b` or `a == b`. */
export function equal(c: Context, a: Value, b: Value, strict: boolean): Expr {
  const same = (left: Value) => exprOf(c, b, (right) => equalSides(c, left, right, strict)) ?? constant(false);
  return exprOf(c, a, same) ?? constant(false);
}

function onStrings(c: Context, operator: string, a: Value, b: Value): Value {
  if (operator === '+') return text(toText(c, a) + toText(c, b));
  const [left, right] = [stringOf(a), stringOf(b)];
  if (left === undefined || right === undefined || !/^[<>]=?$/.test(operator))
    c.lacks('arithmetic on a string', ADVICE.string);
  return numeric(left === right ? operator.endsWith('=') : left < right === operator.startsWith('<'));
}

/** Any binary operator that evaluates both its operands. */
export function binary(c: Context, operator: string, a: Value, b: Value): Value {
  if (/^[=!]==?$/.test(operator)) {
    const same = equal(c, a, b, operator.length === 3);
    return numeric(operator[0] === '!' ? op('not', same) : same);
  }
  if (operator === 'in' && c.frame.shownAs) return numeric(hasElement(c, b, a as Numeric));
  if (operator === 'in' || operator === 'instanceof') {
    c.lacks(`\`${operator}\``, 'Give the objects a field or a method that tells them apart.');
  }
  if (isString(a) || isString(b)) {
    return eachChoice(c, a, (left) => eachChoice(c, b, (right) => onStrings(c, operator, left, right)));
  }
  const [left, right] = [toNumber(c, a), toNumber(c, b)];
  if (operator === '**') return numeric(power(c, left, right));
  if (operator === '>' || operator === '>=') return numeric(op(operator === '>' ? 'lt' : 'le', right, left));
  return numeric(op(ARITHMETIC[operator], left, right));
}

/** The result of `typeof`. */
export function typeName(c: Context, value: Value): Value {
  return eachChoice(c, value, (side) => {
    switch (side.kind) {
      case 'numeric':
        return side.mixed ? c.unsupported(MIXED, ADVICE.mixed) : text(side.expr.type === 'bool' ? 'boolean' : 'number');
      case 'primitive':
        return text(typeof side.value);
      case 'argument':
        return text(typeof (side.argument.value ?? {}));
      case 'builtin':
        if (side.path.startsWith('atomic')) return text(side.path === 'atomic' ? 'object' : 'function');
        return text(typeof builtinAt(side.path));
      default:
        return text(side.kind === 'closure' || side.kind === 'method' ? 'function' : 'object');
    }
  });
}

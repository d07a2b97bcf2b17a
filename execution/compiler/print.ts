// A readable listing of the IR, before or after specialising, for tests and `explain`.

import type { Const, Expr, Kernel, KernelArray, KernelReduction, Operator, Stmt, Variable } from './ir.ts';

const INFIX: Partial<Record<Operator, string>> = {
  add: '+',
  sub: '-',
  mul: '*',
  div: '/',
  rem: '%',
  lt: '<',
  le: '<=',
  eq: '==',
  ne: '!=',
  and: '&',
  or: '|',
  xor: '^',
  shl: '<<',
  shr: '>>',
  ushr: '>>>',
};

const nameOf = ({ id }: Variable): string => (id < 0 ? `t${-id}` : `v${id}`);
const declare = (variable: Variable): string => `${nameOf(variable)}: ${variable.type}`;

/** A user's name is quoted unless it is a plain path, so that it cannot pass for part of the listing. */
function arrayName(array: KernelArray): string {
  return /^[\w$.[\]]+$/.test(array.name) ? array.name : JSON.stringify(array.name);
}

function printConst({ type, value }: Const): string {
  if (type === 'bool') return String(value !== 0);
  const digits = Object.is(value, -0) ? '-0' : String(value);
  return type === 'f64' ? digits : `${digits}${type[0]}`;
}

function operand(expr: Expr): string {
  const loose = expr.kind === 'select' || (expr.kind === 'op' && expr.op in INFIX);
  return loose ? `(${printExpr(expr)})` : printExpr(expr);
}

/** One expression on one line. Constants other than `f64` end in `i`, `u` or `f`; `s3` is slot 3 of the scalars. */
export function printExpr(expr: Expr): string {
  switch (expr.kind) {
    case 'const':
      return printConst(expr);
    case 'get':
      return nameOf(expr.variable);
    case 'scalar':
      return expr.type === 'f64' ? `s${expr.slot}` : `${expr.type}(s${expr.slot})`;
    case 'op':
      if (expr.op in INFIX) return expr.args.map(operand).join(` ${INFIX[expr.op]} `);
      return `${expr.op === 'convert' ? expr.type : expr.op}(${expr.args.map(printExpr).join(', ')})`;
    case 'select':
      return `${operand(expr.test)} ? ${operand(expr.yes)} : ${operand(expr.no)}`;
    case 'load':
      return `${arrayName(expr.array)}[${printExpr(expr.index)}]`;
    case 'bound':
      return `bound(${printExpr(expr.value)}, ${printExpr(expr.limit)})`;
    default:
      return expr satisfies never;
  }
}

function indented(body: readonly Stmt[]): string[] {
  return body.flatMap(linesOf).map((line) => `  ${line}`);
}

function linesOf(stmt: Stmt): string[] {
  switch (stmt.kind) {
    case 'set':
      return [`${declare(stmt.variable)} = ${printExpr(stmt.value)}`];
    case 'store':
      return [`${arrayName(stmt.array)}[${printExpr(stmt.index)}] = ${printExpr(stmt.value)}`];
    case 'atomic': {
      const args = [`${arrayName(stmt.array)}[${printExpr(stmt.index)}]`, ...stmt.args.map(printExpr)];
      return [`${stmt.result ? `${declare(stmt.result)} = ` : ''}atomic.${stmt.op}(${args.join(', ')})`];
    }
    case 'if': {
      const otherwise = stmt.no.length > 0 ? ['} else {', ...indented(stmt.no)] : [];
      return [`if ${printExpr(stmt.test)} {`, ...indented(stmt.yes), ...otherwise, '}'];
    }
    case 'block':
      return [`block b${stmt.label} {`, ...indented(stmt.body), '}'];
    case 'exit':
      return [`exit b${stmt.label}`];
    case 'loop':
      return ['loop {', ...indented(stmt.body), '}'];
    case 'for': {
      const range = `from ${printExpr(stmt.begin)} to ${printExpr(stmt.end)}${stmt.step === 1 ? '' : ` step ${stmt.step}`}`;
      const team = stmt.teamAxis === undefined ? '' : ` on team axis ${stmt.teamAxis}`;
      return [`for ${declare(stmt.counter)} ${range}${team} {`, ...indented(stmt.body), '}'];
    }
    case 'accumulate':
      return [`accumulate.${stmt.op}(${nameOf(stmt.variable)}, ${printExpr(stmt.value)})`];
    case 'sync':
      return ['sync'];
    default:
      return stmt satisfies never;
  }
}

/** Statements, one a line. */
export function printBody(body: readonly Stmt[]): string {
  return body.flatMap(linesOf).join('\n');
}

function combinerLines({ values, combiner }: KernelReduction): string[] {
  const start = `reduce ${values.map(nameOf).join(', ')}`;
  if (combiner.op === 'bins') return [`${start} into ${combiner.count} bins by ${combiner.by}`];
  if (combiner.op !== 'custom') return [`${start} by ${combiner.op}`];
  const [identity, result] = [combiner.identity, combiner.result].map((list) => list.map(printExpr).join(', '));
  const operands = [...combiner.left, ...combiner.right].map(declare).join(', ');
  return [`${start} from ${identity} by (${operands}) {`, ...indented(combiner.body), `  ${result}`, '}'];
}

/** A whole kernel: its arrays, its body and its reductions. */
export function printKernel(kernel: Kernel): string {
  return [
    ...kernel.arrays.map((array) =>
      array.scratch === undefined
        ? `array ${arrayName(array)}: ${array.element}`
        : `scratch ${arrayName(array)}: ${array.element} × ${array.scratch}`,
    ),
    `${kernel.team ? 'team' : 'kernel'} (${kernel.indices.map(declare).join(', ')}) {`,
    ...indented(kernel.body),
    '}',
    ...kernel.reductions.flatMap(combinerLines),
  ].join('\n');
}

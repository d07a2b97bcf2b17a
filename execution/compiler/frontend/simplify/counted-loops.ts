// Recognises general loops that count, and turns them into `for` nodes.

import type { Assign, Block, Expr, For, Stmt, Variable } from '../../ir.ts';
import { givesWhole, keepsWhole } from '../../operators.ts';
import { eachStmt } from '../../walk.ts';
import { constant, get, isConstant, op, rebuild } from './fold.ts';
import { changes, countReads, countWrites, mapAllExpressions, mapBodies } from './rewrite.ts';

/** What is known beyond the statements themselves. */
export interface LoopFacts {
  readonly builder: { variable(type: 'f64'): Variable };
  readonly indices: readonly Variable[];
  readonly wholeScalars: ReadonlySet<number>;
}

/** `init; block { loop { if (!(counter < limit)) exit; body; counter += step } }`, or the like with `<=`, `>` or `>=`. */
interface Candidate {
  readonly init: Assign;
  /** Whether the initial value is still the same when the loop starts. */
  readonly initMoves: boolean;
  readonly limit: Expr;
  readonly inclusive: boolean;
  readonly step: number;
  readonly body: readonly Stmt[];
}

const isRead = (expr: Expr, variable: Variable) => expr.kind === 'get' && expr.variable === variable;

function stepOf({ variable, value }: Assign): number | undefined {
  if (value.kind !== 'op' || (value.op !== 'add' && value.op !== 'sub')) return undefined;
  const [a, b] = value.op === 'add' && value.args[0].kind === 'const' ? value.args.toReversed() : value.args;
  if (!isRead(a, variable) || b.kind !== 'const' || !Number.isInteger(b.value) || b.value === 0) return undefined;
  return value.op === 'add' ? b.value : -b.value;
}

/** The terms of `a && b && …`. */
function conjuncts(test: Expr): Expr[] {
  const isAnd = test.kind === 'select' && isConstant(test.no, 0);
  return isAnd ? [...conjuncts(test.test), ...conjuncts(test.yes)] : [test];
}

/** A counter is set within this many statements before its loop. */
const MAX_DISTANCE = 64;

function match(block: Block, before: readonly Stmt[]): Candidate | undefined {
  const [loop] = block.body;
  if (block.body.length !== 1 || loop.kind !== 'loop') return undefined;
  const [head, ...rest] = loop.body;
  if (head?.kind !== 'if' || head.no.length > 0 || head.yes[0]?.kind !== 'exit') return undefined;
  const exit = head.yes[0];
  const [test, ...others] = conjuncts(op('not', head.test));
  if (exit.label !== block.label || test.kind !== 'op' || (test.op !== 'lt' && test.op !== 'le')) return undefined;
  for (const [side, operand] of test.args.entries()) {
    if (operand.kind !== 'get') continue;
    const counter = operand.variable;
    const limit = test.args[1 - side];
    const at = rest.findLastIndex((stmt) => stmt.kind === 'set' && stmt.variable === counter);
    const step = at < 0 ? undefined : stepOf(rest[at] as Assign);
    if (step === undefined || step > 0 !== (side === 0) || changes(loop.body, limit)) continue;
    if (countWrites(rest).get(counter) !== 1 || countReads(rest.slice(at + 1)).has(counter)) continue;
    const initAt = before.findLastIndex((stmt) => changes([stmt], operand));
    const init = before[initAt];
    if (init?.kind !== 'set') continue;
    const guards = others.map((other): Stmt => ({ kind: 'if', test: op('not', other), yes: [{ ...exit }], no: [] }));
    const initMoves = !changes(before.slice(initAt + 1), init.value);
    return { init, initMoves, limit, inclusive: test.op === 'le', step, body: [...guards, ...rest.toSpliced(at, 1)] };
  }
  return undefined;
}

/** The loops whose counter is read nowhere but inside such loops. */
function findCandidates(statements: readonly Stmt[]): Map<Stmt, Candidate> {
  const candidates = new Map<Stmt, Candidate>();
  const reads = countReads(statements);
  const search = (body: readonly Stmt[]) => {
    for (const [at, stmt] of body.entries()) {
      const candidate = stmt.kind === 'block' ? match(stmt, body.slice(Math.max(0, at - MAX_DISTANCE), at)) : undefined;
      mapBodies(stmt, search);
      if (!candidate) continue;
      const counter = candidate.init.variable;
      reads.set(counter, (reads.get(counter) ?? 0) - (countReads([stmt]).get(counter) ?? 0));
      candidates.set(stmt, candidate);
    }
    return body;
  };
  search(statements);
  return new Map([...candidates].filter(([, { init }]) => reads.get(init.variable) === 0));
}

/** Tells whether an expression is a whole number wherever it is finite. */
function wholeness(statements: readonly Stmt[], facts: LoopFacts): (expr: Expr) => boolean {
  const whole = new Set<Variable>(facts.indices);
  const definitions: [Variable, Expr][] = [];
  eachStmt(statements, (stmt) => {
    if (stmt.kind === 'set' || stmt.kind === 'accumulate') definitions.push([stmt.variable, stmt.value]);
    if (stmt.kind === 'for') definitions.push([stmt.counter, stmt.begin]);
  });
  for (const [variable] of definitions) whole.add(variable);
  const isWhole = (expr: Expr): boolean => {
    switch (expr.kind) {
      case 'const':
        return Number.isInteger(expr.value);
      case 'get':
        return whole.has(expr.variable);
      case 'scalar':
        return facts.wholeScalars.has(expr.slot);
      case 'op':
        return expr.op === 'convert' || givesWhole(expr.op) || (keepsWhole(expr.op) && expr.args.every(isWhole));
      case 'select':
        return isWhole(expr.yes) && isWhole(expr.no);
      case 'load':
        return !expr.array.element.startsWith('f');
      case 'bound':
        return true;
      default:
        return expr satisfies never;
    }
  };
  for (let size = -1; size !== whole.size; ) {
    size = whole.size;
    for (const [variable, value] of definitions) if (!isWhole(value)) whole.delete(variable);
  }
  return isWhole;
}

/** The statements with every counted loop made a `for`. Expressions may then be shared, until they are rebuilt. */
export function recogniseCountedLoops(statements: readonly Stmt[], facts: LoopFacts): readonly Stmt[] {
  const candidates = findCandidates(statements);
  if (candidates.size === 0) return statements;
  const isWhole = wholeness(statements, facts);
  const starts = new Map<Stmt, Variable | undefined>();
  for (const { init, initMoves } of candidates.values())
    starts.set(init, initMoves ? undefined : facts.builder.variable('f64'));

  const counted = ({ init, limit, inclusive, step, body }: Candidate): For => {
    // A `var` may count several loops, and each needs a counter of its own.
    const counter = facts.builder.variable('f64');
    const start = starts.get(init);
    let inner = convert(body);
    let end = limit;
    if (inclusive) {
      const last = isWhole(limit) ? limit : op(step > 0 ? 'floor' : 'ceil', limit);
      end = op(step > 0 ? 'add' : 'sub', last, constant(1));
      // A counter with a fraction can come between the limit and `end`.
      const inside = step > 0 ? op('le', get(counter), limit) : op('le', limit, get(counter));
      if (!isWhole(init.value)) inner = [{ kind: 'if', test: inside, yes: inner, no: [] }];
    }
    const rename = (expr: Expr) => rebuild(expr, (variable) => get(variable === init.variable ? counter : variable));
    return {
      kind: 'for',
      counter,
      begin: start ? get(start) : init.value,
      end,
      step,
      body: mapAllExpressions(inner, rename),
    };
  };
  const convert = (body: readonly Stmt[]): Stmt[] =>
    body.flatMap((stmt): Stmt | Stmt[] => {
      const candidate = candidates.get(stmt);
      if (candidate) return { ...(stmt as Block), body: [counted(candidate)] };
      if (!starts.has(stmt)) return mapBodies(stmt, convert);
      const variable = starts.get(stmt);
      return variable ? { ...(stmt as Assign), variable } : [];
    });
  return convert(statements);
}

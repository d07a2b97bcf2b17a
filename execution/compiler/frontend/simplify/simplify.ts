// Turns freshly lowered statements into the plain form that the analyses expect.

import type { Expr, If, KernelArray, Stmt, Variable } from '../../ir.ts';
import { eachOperand, eachStmt, expressionsOf, mapExpressions } from '../../walk.ts';
import { type LoopFacts, recogniseCountedLoops } from './counted-loops.ts';
import { canFail, get, op, rebuild } from './fold.ts';
import { countReads, countWrites, mapAllExpressions, mapBodies } from './rewrite.ts';
import { foldSelectors } from './selectors.ts';

const NO_LABELS: ReadonlySet<number> = /* @__PURE__ */ new Set();

/** How many early exits in a row become nested `if`s. */
const MAX_ABSORBED = 32;

/** Replaces a variable that is set once, to a leaf that never changes, by that leaf. Every expression is made anew. */
function propagate(body: readonly Stmt[]): Stmt[] {
  const writes = countWrites(body);
  const leaves = new Map<Variable, Expr>();
  const read = (variable: Variable): Expr => ({ ...(leaves.get(variable) ?? get(variable)) });
  return mapAllExpressions(
    body,
    (expr) => rebuild(expr, read),
    (stmt) => {
      if (stmt.kind !== 'set' || writes.get(stmt.variable) !== 1) return;
      const { value } = stmt;
      const isFixed = value.kind === 'get' && (writes.get(value.variable) ?? 0) <= 1;
      if (isFixed || value.kind === 'const' || value.kind === 'scalar') leaves.set(stmt.variable, value);
    },
  );
}

/** Reads a variable in place of its copy, where only the statement after the copies reads that. */
function forwardCopies(statements: readonly Stmt[]): Stmt[] {
  const [reads, writes] = [countReads(statements), countWrites(statements)];
  const forward = (body: readonly Stmt[]): Stmt[] => {
    const copies = new Map<Variable, Variable>();
    return body.map((stmt) => {
      const here = copies.size > 0 ? countReads([mapBodies(stmt, () => [])]) : undefined;
      const source = (variable: Variable) =>
        get((here?.get(variable) === reads.get(variable) && copies.get(variable)) || variable);
      const mapped = mapExpressions(stmt, (expr) => (here ? rebuild(expr, source) : expr), forward);
      if (stmt.kind === 'set' && stmt.value.kind === 'get' && writes.get(stmt.variable) === 1)
        copies.set(stmt.variable, stmt.value.variable);
      else copies.clear();
      return mapped;
    });
  };
  return forward(statements);
}

/**
 * Drops the sets, and the stores to local arrays, that nothing depends on. One that can fail stays, so that every
 * policy refuses the same accesses.
 */
function dropUnused(statements: readonly Stmt[], results: readonly Variable[]): readonly Stmt[] {
  const live = new Set<Variable | KernelArray>(results);
  const waiting = new Map<Variable | KernelArray, Stmt[]>();
  const use = (expr: Expr) =>
    eachOperand(expr, (part) =>
      part.kind === 'get' ? live.add(part.variable) : part.kind === 'load' && live.add(part.array),
    );
  const idleTarget = (stmt: Stmt) => {
    const target = stmt.kind === 'set' ? stmt.variable : stmt.kind === 'store' && stmt.array.local && stmt.array;
    return target && !expressionsOf(stmt).some(canFail) ? target : undefined;
  };
  eachStmt(statements, (stmt) => {
    const target = idleTarget(stmt);
    if (stmt.kind === 'accumulate') live.add(stmt.variable);
    if (!target) expressionsOf(stmt).forEach(use);
    else if (waiting.has(target)) waiting.get(target)?.push(stmt);
    else waiting.set(target, [stmt]);
  });
  for (const target of live) for (const stmt of waiting.get(target) ?? []) expressionsOf(stmt).forEach(use);
  const unused = new Set([...waiting].flatMap(([target, stmts]) => (live.has(target) ? [] : stmts)));
  const keep = (body: readonly Stmt[]): Stmt[] =>
    body.flatMap((stmt) => {
      if (unused.has(stmt)) return [];
      if (stmt.kind !== 'atomic' || !stmt.result || live.has(stmt.result)) return mapBodies(stmt, keep);
      const { result: _, ...unread } = stmt;
      return unread;
    });
  return keep(statements);
}

function exitsTo(body: readonly Stmt[], test: (label: number) => boolean): boolean {
  let found = false;
  eachStmt(body, (stmt) => {
    found ||= stmt.kind === 'exit' && test(stmt.label);
  });
  return found;
}

function alwaysExits(body: readonly Stmt[]): boolean {
  const last = body.at(-1);
  return last?.kind === 'exit' || (last?.kind === 'if' && alwaysExits(last.yes) && alwaysExits(last.no));
}

/** The arm of an `if` that goes on, if the other always leaves, and may do so for one of these labels. */
function remainingArm(stmt: If, tail: ReadonlySet<number>): 'yes' | 'no' | undefined {
  const leaves = (arm: readonly Stmt[]) => alwaysExits(arm) && exitsTo(arm, (label) => tail.has(label));
  return leaves(stmt.yes) ? 'no' : leaves(stmt.no) ? 'yes' : undefined;
}

/** The statements, with each `if` whose test is a constant replaced by its arm. */
function withoutConstantTests(body: readonly Stmt[]): Stmt[] {
  return body.flatMap((stmt) =>
    stmt.kind === 'if' && stmt.test.kind === 'const'
      ? withoutConstantTests(stmt.test.value ? stmt.yes : stmt.no)
      : stmt,
  );
}

/** Replaces exits by `if` and `else`. An exit to a label in `tail` goes where the end of the statements goes. */
function restructure(statements: readonly Stmt[], tail: ReadonlySet<number>, absorbed = 0): Stmt[] {
  const body = withoutConstantTests(statements);
  const out: Stmt[] = [];
  for (const [at, stmt] of body.entries()) {
    const next = body[at + 1];
    const after = next === undefined ? tail : next.kind === 'exit' && tail.has(next.label) ? tail : NO_LABELS;
    if (stmt.kind === 'exit') return tail.has(stmt.label) ? out : [...out, stmt];
    if (stmt.kind === 'block') {
      const inner = restructure(stmt.body, new Set([...after, stmt.label]), absorbed);
      if (exitsTo(inner, (label) => label === stmt.label)) out.push({ ...stmt, body: inner });
      else for (const part of inner) out.push(part);
    } else if (stmt.kind !== 'if') {
      const mapped = mapBodies(stmt, (inner) => restructure(inner, NO_LABELS, absorbed));
      const isIdle = mapped.kind === 'for' && mapped.body.length === 0 && mapped.teamAxis === undefined;
      if (!isIdle || expressionsOf(mapped).some(canFail)) out.push(mapped);
    } else {
      // What follows moves into the one arm that goes on, so that the other arm's exit becomes needless.
      const arm = next && tail.size > 0 && absorbed < MAX_ABSORBED ? remainingArm(stmt, tail) : undefined;
      const [yes, no] = (['yes', 'no'] as const).map((side) =>
        side === arm
          ? restructure(stmt[side].concat(body.slice(at + 1)), tail, absorbed + 1)
          : restructure(stmt[side], arm ? tail : after, absorbed),
      );
      if (yes.length === 0 && no.length > 0) out.push({ kind: 'if', test: op('not', stmt.test), yes: no, no: yes });
      else if (yes.length > 0 || canFail(stmt.test)) out.push({ ...stmt, yes, no });
      if (arm) break;
    }
    if (alwaysExits(out)) break;
  }
  return out;
}

/** What is known beyond the statements themselves. */
export interface Facts extends LoopFacts {
  /** The variables that are read after them. */
  readonly results: readonly Variable[];
  readonly selectors: ReadonlySet<Variable>;
}

/** Simplifies statements in which every variable is set before it is read. */
export function simplify(body: readonly Stmt[], facts: Facts): Stmt[] {
  const clean = (statements: readonly Stmt[]) =>
    restructure(dropUnused(propagate(statements), facts.results), NO_LABELS);
  // Most of what lowering emits is never read, and is dropped before anything else looks at it.
  let plain = clean(dropUnused(body, facts.results));
  const folded = foldSelectors(plain, facts.selectors);
  if (folded !== plain) plain = clean(forwardCopies(clean(folded)));
  const counted = recogniseCountedLoops(plain, facts);
  return counted === plain ? plain : clean(counted);
}

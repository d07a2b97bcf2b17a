// Lowers loops, as general loops or unrolled. Counted loops are recognised later, in the IR.

import type { AnyNode, DoWhileStatement, ForOfStatement, ForStatement, WhileStatement } from 'acorn';
import type { Expr } from '../../ir.ts';
import { constant, get, op } from '../simplify/fold.ts';
import { makesFunction } from '../syntax/corners.ts';
import type { Region } from '../values/builder.ts';
import { Cell, inScope, readCell, writeCell } from '../values/cells.ts';
import type { Context } from '../values/context.ts';
import { fail } from '../values/faults.ts';
import type { Site } from '../values/feedback.ts';
import { loop, when } from '../values/merge.ts';
import { isNullish, type Value } from '../values/value.ts';
import { askToUnroll, loopsVarying } from './constants.ts';
import { condition, effect, evaluate } from './expressions.ts';
import { itemAt, iterate, lengthOf, MAX_ITEMS } from './lists.ts';
import { askForMemory } from './local-arrays.ts';
import { assign } from './patterns.ts';
import { lowerStatement, withTarget } from './statements.ts';
import { askToPack, isTakenApart } from './tables.ts';

type LoopNode = ForStatement | WhileStatement | DoWhileStatement;

/** How many nodes may come of unrolling one nest of loops, and all the loops of a body. */
const MAX_STEPS_OF_NEST = 8_000;
const MAX_UNROLLED_STEPS = 30_000;
/** A loop that remains counts for this many. It gains little from unrolling around it, and is dear for every later pass. */
const STEPS_OF_LOOP = 300;

function lowerBody(c: Context, body: AnyNode, labels: readonly string[], breakTo: Region): void {
  c.builder.block((continueTo) => {
    withTarget(c, { labels, takesPlainBreak: true, breakTo, continueTo }, () => lowerStatement(c, body));
  });
}

/** Emits a loop that runs until `lower` leaves it. */
function repeat(c: Context, node: AnyNode, lower: () => void): void {
  const { source, site } = c.frame;
  const body = loop(
    c,
    { text: source.text, node, site: node.type === 'ForOfStatement' ? undefined : site.of(node) },
    lower,
  );
  if (c.unrolling && !c.isOutdated) c.unrolling.limit -= STEPS_OF_LOOP;
  c.builder.emit({ kind: 'loop', body });
  c.builder.reachable = false;
}

function rolled(c: Context, node: LoopNode, labels: readonly string[], breakTo: Region): void {
  const { builder } = c;
  const leaveUnless = (test: AnyNode | null | undefined) => {
    if (test && builder.reachable) when(c, op('not', condition(c, test)), () => builder.exit(breakTo));
  };
  repeat(c, node, () => {
    if (node.type !== 'DoWhileStatement') leaveUnless(node.test);
    if (builder.reachable) lowerBody(c, node.body, labels, breakTo);
    if (node.type === 'DoWhileStatement') leaveUnless(node.test);
    if (node.type === 'ForStatement' && node.update && builder.reachable) effect(c, node.update);
  });
}

/** Each iteration of a `for` has its own `let` variables, which matters to a closure that outlives it. */
function renewCounters(c: Context, node: LoopNode): void {
  const { scope } = c;
  if (!scope || !c.frame.source.scopes.declared.get(node)?.some((binding) => binding.captured)) return;
  c.scope = inScope(c, node, () => {
    for (const [binding, cell] of scope.cells) writeCell(c, c.scope?.cells.get(binding) as Cell, readCell(c, cell));
    return c.scope;
  });
}

/** Runs `unroll` under the budget of its nest. It is given a test of whether that is spent, and the nest's first loop. */
function withinBudget(c: Context, site: Site, unroll: (isSpent: () => boolean, outermost: Site) => void): void {
  const [outer, first] = [c.unrolling, c.steps];
  const nest = outer ?? { site, limit: first + Math.min(MAX_STEPS_OF_NEST, MAX_UNROLLED_STEPS - c.unrolledSteps) };
  c.unrolling = nest;
  unroll(() => c.steps > nest.limit, nest.site);
  c.unrolling = outer;
  if (!outer && !c.feedback.rolled.has(site)) c.unrolledSteps += c.steps - first;
}

function unrolled(c: Context, node: LoopNode, labels: readonly string[], breakTo: Region): void {
  const { builder, feedback, site } = c;
  withinBudget(c, site, (isSpent, outermost) => {
    for (let count = 0; builder.reachable; count++) {
      const tests = node.test && (count > 0 || node.type !== 'DoWhileStatement');
      const test = tests ? condition(c, node.test as AnyNode) : constant(true);
      if (test.kind === 'const' && !test.value) return;
      if (test.kind !== 'const' || count >= MAX_ITEMS || isSpent()) {
        // A triangular nest becomes constant once the loop around it is unrolled too.
        const willBeConstant =
          askToUnroll(c, loopsVarying(c, test, true), feedback.reasonsToUnroll(site)) && c.isOutdated;
        if (isSpent()) feedback.learn(feedback.rolled, outermost);
        if (isSpent() ? !c.isOutdated : !willBeConstant) feedback.learn(feedback.rolled, site);
        rolled(c, node, labels, breakTo);
        return;
      }
      lowerBody(c, node.body, labels, breakTo);
      if (node.type !== 'ForStatement' || !builder.reachable) continue;
      renewCounters(c, node);
      if (node.update) effect(c, node.update);
    }
  });
}

/** `for`, `while` and `do`. */
export function lowerLoop(c: Context, node: LoopNode, labels: readonly string[]): void {
  inScope(c, node, () => {
    const init = node.type === 'ForStatement' ? node.init : undefined;
    if (init?.type === 'VariableDeclaration') lowerStatement(c, init);
    else if (init) effect(c, init);
    // The first iteration has copies too, so a function made here keeps the first values.
    if (init && makesFunction(init)) renewCounters(c, node);
    const lower = c.feedback.reasonsToUnroll(c.site).length > 0 ? unrolled : rolled;
    c.builder.block((breakTo) => lower(c, node, labels, breakTo));
  });
}

/** `for…of`. It is unrolled over an array whose elements are variables or arguments of their own. */
export function lowerForOf(c: Context, node: ForOfStatement, labels: readonly string[]): void {
  const { builder, feedback, site } = c;
  const over = (iterable: Value, breakTo: Region): void => {
    if (iterable.kind === 'never') return;
    if (iterable.kind === 'choice') {
      const side = (taken: Value) => () =>
        isNullish(taken) ? fail(c, 'TypeError', 'The kernel iterated over undefined or null.') : over(taken, breakTo);
      when(c, iterable.test, side(iterable.yes), side(iterable.no));
      return;
    }
    const { list, gives } = c.at(node.right, () => iterate(c, iterable));
    const lowerItem = (position: Expr) =>
      inScope(c, node, () => {
        const { left } = node;
        const item = c.at(node.right, () => itemAt(c, list, gives, position));
        if (left.type === 'VariableDeclaration') assign(c, left.declarations[0].id, item, true);
        else assign(c, left, item, false);
        lowerBody(c, node.body, labels, breakTo);
      });
    const isApart =
      list.kind === 'argument'
        ? list.argument.kind === 'list' && isTakenApart(c, list.argument)
        : list.kind === 'aggregate';
    if (isApart && !feedback.rolled.has(site)) {
      withinBudget(c, site, (isSpent, outermost) => {
        // The body may push onto a local array, and the loop then goes on.
        for (let at = 0; at < (lengthOf(c, list) as { value: number }).value && builder.reachable; at++) {
          if (isSpent()) {
            feedback.learn(feedback.rolled, outermost);
            if (outermost === site && list.kind === 'aggregate') askForMemory(c, list);
            if (outermost === site && list.kind === 'argument') askToPack(c, list.argument);
            return;
          }
          lowerItem(constant(at));
        }
      });
      return;
    }
    const counter = builder.variable('f64');
    const mayChange = list.kind === 'buffer' && list.size instanceof Cell;
    const length = mayChange ? undefined : builder.settle(lengthOf(c, list));
    builder.emit({ kind: 'set', variable: counter, value: constant(0) });
    builder.block((end) =>
      repeat(c, node, () => {
        when(c, op('not', op('lt', get(counter), length ?? lengthOf(c, list))), () => builder.exit(end));
        lowerItem(builder.settle(get(counter)));
        if (builder.reachable)
          builder.emit({ kind: 'set', variable: counter, value: op('add', get(counter), constant(1)) });
      }),
    );
  };
  const iterable = evaluate(c, node.right);
  builder.block((breakTo) => over(iterable, breakTo));
}

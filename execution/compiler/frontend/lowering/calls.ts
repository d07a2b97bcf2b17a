// Calls. Every function is inlined.

import type { AnyNode } from 'acorn';
import { describeArgument } from '../arguments/messages.ts';
import { type FunctionNode, isFunction, textOf } from '../syntax/ast.ts';
import { cornerOf } from '../syntax/corners.ts';
import type { Region } from '../values/builder.ts';
import { type Cell, cellOf, inScope, writeCell } from '../values/cells.ts';
import type { Call, Context, Frame, Scope } from '../values/context.ts';
import { fail } from '../values/faults.ts';
import { detach, eachChoice, merge } from '../values/merge.ts';
import { isNullish, isSame, UNDEFINED, type Value } from '../values/value.ts';
import { ADVICE } from './advice.ts';
import { builtinCall } from './builtins.ts';
import { effect, evaluate } from './expressions.ts';
import { listCall } from './list-methods.ts';
import { newList } from './local-arrays.ts';
import { argumentOf, misused } from './operators.ts';
import { assign } from './patterns.ts';
import { lowerStatements } from './statements.ts';
import { teamCall } from './teams.ts';
import { asView, viewCall } from './views.ts';

const MAX_CALL_DEPTH = 48;

function isCallable(value: Value): boolean {
  return value.kind === 'closure' || (value.kind === 'argument' && value.argument.kind === 'function');
}

/** A function may be entered again through a callback, as in `twice((v) => twice(f, v), x)`, without recursing. */
function refuseRecursion(c: Context, callee: Value, receiver: Value, args: readonly Value[]): void {
  let depth = 0;
  for (let frame: Frame | undefined = c.frame; frame; frame = frame.caller) {
    const again = isSame(frame.callee, callee) && isSame(frame.receiver, receiver) && !args.some(isCallable);
    if (again || ++depth > MAX_CALL_DEPTH)
      c.lacks('recursion', 'Use a loop, with a local array as its stack if it needs one.');
  }
}

/** A `return` statement, or the end of a function. */
export function lowerReturn(c: Context, node: AnyNode | null | undefined): void {
  const { builder, frame } = c;
  const block = frame.block as Region;
  let value = UNDEFINED;
  if (node && frame.discard) effect(c, node);
  else if (node) value = evaluate(c, node);
  if (!block.left && builder.followsStraightFrom(block)) {
    frame.result = value;
    builder.reachable = false;
    return;
  }
  const result = detach(c, value, block);
  if (!frame.discard) frame.returns.push({ body: builder.placeholder(), result });
  builder.exit(block);
}

function bindParameters(c: Context, node: FunctionNode, args: readonly Value[]): void {
  node.params.forEach((parameter, at) => {
    if (parameter.type === 'RestElement')
      assign(
        c,
        parameter.argument,
        c.at(parameter, () => newList(c, undefined, args.slice(at))),
        true,
      );
    else assign(c, parameter, args[at] ?? UNDEFINED, true);
  });
}

/** Runs `lower` inside a function or a class. */
export function enter<T>(
  c: Context,
  node: AnyNode,
  scope: Scope | undefined,
  call: Call,
  lower: (frame: Frame) => T,
): T {
  const { frame: caller, scope: callerScope, node: callNode } = c;
  // Spelt out, because spreading calls of many shapes is slow, and gives frames of as many.
  const { source, callee, receiver, holder, above, construct, shownAs, discard } = call;
  const site = c.site.of(node);
  c.frame = {
    source,
    callee,
    receiver,
    holder,
    above,
    construct,
    shownAs,
    discard,
    caller,
    calledAt: callNode,
    site,
    targets: [],
    returns: [],
    block: undefined,
    result: undefined,
  };
  c.scope = scope;
  c.node = node;
  const corner = cornerOf(source);
  if (corner) c.at(corner.node, () => c.lacks(corner.feature, corner.advice));
  const result = lower(c.frame);
  c.frame = caller;
  c.scope = callerScope;
  c.node = callNode;
  return result;
}

/** Lowers a function's body in place, and gives its result. */
export function inline(c: Context, node: AnyNode, scope: Scope | undefined, call: Call, args: readonly Value[]): Value {
  const { builder } = c;
  if (!isFunction(node)) return c.lacks('calling a class without `new`', 'Add `new`.');
  if (node.async || node.generator) c.lacks(node.async ? 'an async function' : 'a generator', ADVICE.plain);
  const settled = args.map((value) => builder.settleValue(value));
  const ownName = node.type === 'FunctionExpression' ? node.id : undefined;
  const { result, returns } = enter(c, node, scope, call, (frame) => {
    inScope(c, ownName, () =>
      inScope(c, node, () => {
        if (ownName) writeCell(c, cellOf(c, ownName) as Cell, call.callee, true);
        bindParameters(c, node, settled);
        builder.block((block) => {
          frame.block = block;
          if (node.body.type !== 'BlockStatement') return lowerReturn(c, node.body);
          lowerStatements(c, node.body.body);
          if (builder.reachable) lowerReturn(c, undefined);
        });
      }),
    );
    return frame;
  });
  builder.reachable = true;
  return call.discard ? UNDEFINED : (result ?? merge(c, returns));
}

function callMethod(
  c: Context,
  of: Value,
  name: string,
  receiver: Value,
  args: readonly Value[],
  discard: boolean,
): Value {
  if (of.kind !== receiver.kind || (of.kind !== 'team' && !isSame(of, receiver))) {
    c.lacks(`\`${name}\` apart from its object`, 'Call it on the object, in an arrow function.');
  }
  if (of.kind === 'team') return teamCall(c, name, args);
  const view = asView(of);
  return view ? viewCall(c, view, name, args) : listCall(c, of, name, args, discard);
}

/** Calls any value. With `discard` the result is not worked out. */
export function callValue(c: Context, target: Value, receiver: Value, given: readonly Value[], discard = false): Value {
  const args = target.kind === 'choice' ? given.map((value) => c.builder.settleValue(value)) : given;
  return eachChoice(c, target, (callee) => {
    if (callee.kind === 'builtin') return builtinCall(c, callee.path, args, discard);
    if (callee.kind === 'method') return callMethod(c, callee.of, callee.name, receiver, args, discard);
    if (callee.kind === 'closure') {
      const { node, scope, frame } = callee;
      const self = node.type === 'ArrowFunctionExpression' ? frame : { receiver, above: () => callee.above };
      refuseRecursion(c, callee, self.receiver, args);
      const { source, holder, shownAs } = frame;
      return inline(
        c,
        node,
        scope,
        { source, holder, shownAs, callee, receiver: self.receiver, above: self.above, discard },
        args,
      );
    }
    if (callee.kind === 'primitive' && isNullish(callee) && !callee.missing) {
      return fail(c, 'TypeError', `${textOf(c.place)} calls ${callee.value}, which is not a function`);
    }
    const number = callee.kind === 'numeric' ? argumentOf(c, callee.expr) : undefined;
    if (number) c.misfits(number, `The body needs a function, but is given ${describeArgument(number)}.`);
    if (callee.kind !== 'argument' || callee.argument.kind !== 'function') return misused(c, callee, 'a function');
    const holder = callee.argument;
    const source = holder.source();
    const above = (): Value | undefined => {
      const argument = holder.superclass();
      return argument?.kind === 'object' || argument?.kind === 'function' ? { kind: 'argument', argument } : undefined;
    };
    refuseRecursion(c, callee, receiver, args);
    return inline(c, source.node, undefined, { source, callee, receiver, holder, above, discard }, args);
  });
}

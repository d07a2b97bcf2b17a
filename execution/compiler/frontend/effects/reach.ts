// Runs the flow analysis on a body, and sums up what it has found.

import type { AnyNode } from 'acorn';
import type { ArrayUse, Signature } from '../../program.ts';
import type { Copyable, Reach } from '../arguments/reach.ts';
import { Argument, type Shape } from '../arguments/shape.ts';
import { isFunction, someNode } from '../syntax/ast.ts';
import { cornerOf } from '../syntax/corners.ts';
import { keyOf, mayBeShadowed, mayChangeObjects, nameOf } from '../syntax/free-variables.ts';
import { isLanguageGlobal } from '../syntax/globals.ts';
import type { FreeUse } from '../syntax/scope.ts';
import type { Source } from '../syntax/source.ts';
import { isTested, mayBeTested, testsParameter } from '../syntax/value-flow.ts';
import { Pass } from './flow.ts';
import { accessesOf } from './indices.ts';
import { type Callable, PointsTo, type Ref, TEAM, UNKNOWN } from './points-to.ts';
import type { Depth } from './usage.ts';

/** A call compares its callee with each function that has a copy, so there may not be many. */
const MAX_CALLEES = 8;

/** A function's uses of names that it does not capture. */
function globalsOf({ source, methods }: Callable): FreeUse[] {
  return source.scopes.free.filter((use) => ![...methods].some((holder) => holder.lookUp(nameOf(use))));
}

/** The first name in a function that may not be the global that a copy of its source would take it for. */
function shadowedName(fn: Callable): string | undefined {
  const calledForEffect = new Set<AnyNode | undefined>();
  const discard = (part: AnyNode): void => {
    if (part.type === 'CallExpression') calledForEffect.add(part.callee);
    // Minifiers write statements with these.
    else if (part.type === 'LogicalExpression') discard(part.right);
    else if (part.type === 'SequenceExpression') part.expressions.forEach(discard);
  };
  someNode(fn.source.node, (part) => {
    if (part.type === 'ExpressionStatement') discard(part.expression);
    return false;
  });
  const use = globalsOf(fn).find((use) => mayBeShadowed(use, calledForEffect.has(use.parent)));
  return use && nameOf(use);
}

/** Whether a function may mean something else outside strict mode, which its source does not show that it is in. */
function dependsOnMode(source: Source): boolean {
  const methods = new Set<AnyNode>([source.node]);
  const mayDepend = (node: AnyNode): boolean => {
    if (node.type === 'MethodDefinition' || node.type === 'Property') methods.add(node.value);
    if (node.type === 'WithStatement' || (node.type === 'Identifier' && node.name === 'arguments')) return true;
    const isPlainFunction = isFunction(node) && node.type !== 'ArrowFunctionExpression' && !methods.has(node);
    return isPlainFunction && someNode(node, ({ type }) => type === 'ThisExpression');
  };
  return isFunction(source.node) && (cornerOf(source) !== undefined || someNode(source.node, mayDepend));
}

/** Whether the function's source, evaluated again, does what the function does. */
function meansTheSameAgain({ node, scopes, usesPrivate, usesSuper }: Source): boolean {
  if (!isFunction(node) || usesPrivate || usesSuper) return false;
  // Its own name would be the copy's, which will do only for calling it.
  const self = node.id && scopes.bindings.get(node.id);
  const uses = [...scopes.bindings].filter(([use, binding]) => binding === self && use !== node.id);
  return uses.every(([use]) => someNode(node, (part) => part.type === 'CallExpression' && part.callee === use));
}

const indexes = ({ source }: Callable): boolean =>
  someNode(source.node, (node) => node.type === 'MemberExpression' && node.computed);

/** The indexing that needs no check, or none where the launch's range lies inside the array. */
function needlessChecks({ sites, values }: PointsTo, { node, scopes }: Source, { rank, team }: Signature) {
  const parameters = isFunction(node) && !team ? node.params.slice(0, rank).map((one) => scopes.bindings.get(one)) : [];
  const [plain, byIndex] = [new Set<AnyNode>(), new Map<AnyNode, { axis: number; slots: number[] }>()];
  for (const member of sites.keys()) {
    if (member.type !== 'MemberExpression') continue;
    const refs = values.get(member.object) ?? new Set();
    const objects = [...refs].filter((ref) => ref instanceof Argument);
    if (objects.length === 0 || objects.length < refs.size) continue;
    const slots = objects.filter(({ kind }) => kind === 'array').map(({ guard }) => guard.slot);
    const index = scopes.bindings.get(member.property);
    const axis = index?.writes.length === 1 ? parameters.indexOf(index) : -1;
    if (slots.length === 0) plain.add(member);
    else if (axis >= 0 && !slots.includes(-1)) byIndex.set(member, { axis, slots });
  }
  return { plain, byIndex };
}

/** The arrays that a body may use, and what else is known of its reach. */
export function reachOf(
  source: Source,
  signature: Signature,
  shape: Shape,
  depth: Depth,
): { arrays: ArrayUse[]; reach: Reach } {
  const pointsTo = new PointsTo(shape, depth);
  const { usage, calls } = pointsTo;
  const body = pointsTo.callable(source.node, source, undefined);
  if (shape.body) body.methods.add(shape.body);
  const combiners = shape.all.filter(({ guard }) => guard.step === 'combine');
  const leading: (readonly Ref[])[] = signature.team ? [[TEAM]] : Array.from({ length: signature.rank }, () => []);
  const site = { args: [...leading, [shape.root]], spread: false, place: { text: source.text, node: source.node } };
  do {
    pointsTo.grew = false;
    const results = pointsTo.call([body], [], site);
    if (signature.reductions.length > 0) pointsTo.escape(results);
    pointsTo.escape(combiners);
    for (const fn of pointsTo.reached) new Pass(pointsTo, fn).run();
  } while (pointsTo.grew);

  if (combiners.length > 0) usage.returnsAnything();
  const functions = [...pointsTo.reached].filter((fn) => fn === fn.root);
  const copyable = functions.filter((fn) => {
    if (globalsOf(fn).some(mayChangeObjects)) usage.changeUnknown();
    const name = shadowedName(fn);
    if (name) usage.unknown ??= `\`${name}\` may be a variable of yours, which only your own function can see`;
    const isModal = pointsTo.mayIgnoreStore || dependsOnMode(fn.source);
    if (isModal) usage.unportable ??= 'a function may depend on whether it is in strict mode';
    return !name && !isModal && meansTheSameAgain(fn.source);
  });
  for (const [node, callees] of calls) {
    if (callees.size <= MAX_CALLEES) continue;
    calls.delete(node);
    for (const position of callees) pointsTo.indirect.add(shape.all[position]);
  }
  const uncopied = functions.filter(
    (fn) => !copyable.includes(fn) || [...fn.methods].some((holder) => pointsTo.indirect.has(holder)),
  );
  const copies = (fn: Callable): Copyable[] => [...fn.methods].map(({ position }) => ({ position, source: fn.source }));
  const arrays = usage.finish();
  const { unknown, unread, missing } = usage;
  const members = functions.flatMap(globalsOf).filter((use) => isLanguageGlobal(nameOf(use)) && keyOf(use));
  const tests = {
    results: [...pointsTo.userCalls].some(([node, within]) => isTested(within, node, 'undefined', false)),
    arguments: [...pointsTo.reached].some(
      (fn) => fn !== body && fn.parameters.some((_, at) => testsParameter(fn.source, fn.node, at)),
    ),
  };
  for (const [node, { object, source }] of pointsTo.sites) {
    if (node.type !== 'CallExpression' || !mayBeTested(source, node, tests)) continue;
    const refs = [...(pointsTo.values.get(object) ?? [])];
    // A sub-view is not followed.
    for (const ref of refs.includes(UNKNOWN) ? pointsTo.usedWhole : refs)
      if (ref instanceof Argument) ref.guard.isTested = true;
  }
  const hasBody = copyable.includes(body);
  const reach: Reach = {
    unknown: unknown ?? unread,
    unportable: unknown ?? usage.unportable,
    builtIns: [...new Set(members.map((use) => `${nameOf(use)}.${keyOf(use)}`))],
    isPartial: unread !== undefined,
    callsOpaque: pointsTo.callsOpaque || unread !== undefined,
    missing,
    body: hasBody ? { position: shape.body?.position ?? -1, source } : undefined,
    helpers: copyable.filter((fn) => fn !== body).flatMap(copies),
    calls,
    accesses: accessesOf(pointsTo, body, signature.rank),
    ...needlessChecks(pointsTo, source, signature),
    copiesAll: uncopied.length === 0,
    checksAll: hasBody && (uncopied.length === 0 || !functions.some((fn) => fn !== body && indexes(fn))),
    tests,
  };
  return { arrays, reach };
}

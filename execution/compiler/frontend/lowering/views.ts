// Accesses to the views among the arguments, and to their sub-views.

import { missingField } from '../../../../managed/elements/view-access.ts';
import type { Expr } from '../../ir.ts';
import type { ViewGuard } from '../arguments/guard.ts';
import type { Argument } from '../arguments/shape.ts';
import { constant, op, select } from '../simplify/fold.ts';
import { textOf } from '../syntax/ast.ts';
import { aggregateOf } from '../values/aggregates.ts';
import type { Context } from '../values/context.ts';
import { accessSite, fail, failPastEnd } from '../values/faults.ts';
import { branch, eachChoice, when } from '../values/merge.ts';
import { isNullish, numeric, type Subview, text, UNDEFINED, type Value } from '../values/value.ts';
import { arrayOf } from './arrays.ts';
import { widthOf } from './constants.ts';
import { isInRange, isList, itemsOf } from './lists.ts';
import { newList } from './local-arrays.ts';
import { isTestedIn, readMember } from './members.ts';
import { toNumber } from './operators.ts';

/** One axis of a view or a sub-view. */
interface Axis {
  /** Which of the view's axes it is. */
  readonly axis: number;
  /** How many steps along that it starts. */
  readonly start: Expr;
  readonly extent: Expr;
  readonly origin: Expr;
}

/** A view or a sub-view. */
type Window = Subview | { readonly kind: 'argument'; readonly argument: Argument };

const viewOf = (window: Window) => (window.kind === 'subview' ? window.of : window.argument);
const guardOf = (view: Argument) => view.guard.view as ViewGuard;

/** The value, if it is a view or a sub-view. */
export function asView(value: Value): Window | undefined {
  return value.kind === 'subview' || (value.kind === 'argument' && value.argument.kind === 'view') ? value : undefined;
}

/** Where it starts on each axis of the view that takes an index. */
function startsOf(window: Window): Expr[] {
  const { tiles, fieldNames } = guardOf(viewOf(window));
  const indexed = fieldNames ? tiles.slice(0, -1) : tiles;
  return indexed.map((_, axis) => (window.kind === 'subview' ? window.parts[axis] : constant(0)));
}

function axesOf(c: Context, window: Window): Axis[] {
  const starts = startsOf(window);
  if (window.kind === 'argument') {
    const field = (axis: number, name: 'origin' | 'extent') => c.slots.viewField(window.argument, axis, name);
    return starts.map((start, axis) => ({ axis, start, origin: field(axis, 'origin'), extent: field(axis, 'extent') }));
  }
  const { axes, parts } = window;
  const part = (group: number, at: number) => parts[starts.length + group * axes.length + at];
  return axes.map((axis, at) => ({ axis, start: starts[axis], extent: part(0, at), origin: part(1, at) }));
}

/** A property of a view. */
export function viewMember(c: Context, window: Window, key: string | undefined): Value {
  const { name } = viewOf(window);
  if (key === undefined) c.mistyped(`\`${name}\` is a view. Use ${name}.get(…) and .set(…) in place of brackets.`);
  if (key === 'get' || key === 'set' || key === 'subview') return { kind: 'method', of: window, name: key };
  if (key === 'rank') return numeric(window.kind === 'subview' ? window.axes.length : startsOf(window).length);
  if (key !== 'extents' && key !== 'offsets') {
    c.mistyped(
      `Inside a body the view \`${name}\` has get, set, subview, rank, extents and offsets, but no \`${key}\`.`,
    );
  }
  return newList(
    c,
    undefined,
    axesOf(c, window).map(({ extent, origin }) => numeric(key === 'extents' ? extent : origin)),
  );
}

/** How many steps along the view's own axis an index is, checked. */
function stepsTo(c: Context, window: Window, { axis, start, extent, origin }: Axis, index: Value): Expr {
  const { slots } = c;
  const view = viewOf(window);
  const whole = slots.viewField(view, axis, 'extent');
  const originSlot = origin.kind === 'scalar' ? origin.slot : undefined;
  const site = {
    ...accessSite(c, view.name),
    ...(startsOf(window).length > 1 && { axis }),
    originSlot,
  };
  let steps = op('sub', toNumber(c, index), origin);
  if (extent.kind === 'const' || extent.kind === 'scalar') steps = slots.checked(steps, extent, site);
  else {
    steps = c.builder.settle(slots.checked(steps, whole, site));
    failPastEnd(c, op('le', extent, steps), `a sub-view of ${view.name}`);
  }
  const isWhole =
    start.kind === 'const' &&
    start.value === 0 &&
    (window.kind === 'argument' || (extent.kind === 'scalar' && whole.kind === 'scalar' && extent.slot === whole.slot));
  return isWhole ? steps : slots.checked(op('add', start, steps), whole, { ...site, originSlot: undefined });
}

function positionOf(c: Context, view: Argument, steps: readonly Expr[]): Expr {
  const { tiles, unitAxis } = guardOf(view);
  const terms = tiles.map((tile, axis) => {
    const field = (name: 'stride' | 'phase' | 'tileStride') => c.slots.viewField(view, axis, name);
    const strided = (count: Expr) => (axis === unitAxis ? count : op('mul', count, field('stride')));
    if (tile === 0) return strided(steps[axis]);
    const at = c.builder.share(op('add', steps[axis], field('phase')));
    const tileStart = op('mul', op('floor', op('div', at, constant(tile))), field('tileStride'));
    return op('add', tileStart, strided(op('rem', at, constant(tile))));
  });
  // The unit stride comes last, so that the rest of the sum does not change along it.
  if (unitAxis >= 0) terms.push(...terms.splice(unitAxis, 1));
  const base = c.slots.viewField(view, 0, 'base');
  return (base.kind === 'const' ? terms : [base, ...terms]).reduce((sum, term) => op('add', sum, term));
}

/** The part of an axis from one index to another. */
function narrow(c: Context, along: Axis, ends: readonly Value[]): Axis {
  const { builder } = c;
  const [from, to] = ends.map((end) => toNumber(c, end));
  const width = widthOf(c, from, to);
  const [begin, end] = [from, to].map((index) => builder.settle(op('sub', index, along.origin)));
  const isWhole = (steps: Expr) => op('eq', op('floor', steps), steps);
  const tests = [
    op('le', constant(0), begin),
    op('le', begin, end),
    op('le', end, along.extent),
    isWhole(begin),
    isWhole(end),
  ];
  const isValid = tests.reduce((all, test) => select(all, test, constant(false)));
  when(c, op('not', isValid), () =>
    fail(c, 'RangeError', `${textOf(c.place)} selects indices that the view does not have.`),
  );
  return {
    ...along,
    start: builder.settle(op('add', along.start, begin)),
    extent: width ?? builder.settle(op('sub', end, begin)),
  };
}

function subview(c: Context, window: Window, [selection = UNDEFINED, options = UNDEFINED]: readonly Value[]): Subview {
  const [axes, starts, parts] = [axesOf(c, window), startsOf(window), itemsOf(c, selection)];
  if (parts.length !== axes.length) {
    c.mistyped(`A sub-view takes an index, [begin, end] or null for each of the view's ${axes.length} axes.`);
  }
  const kept = axes.flatMap((along, at) => {
    const part = parts[at];
    const narrowed = isNullish(part) ? along : isList(part) ? narrow(c, along, itemsOf(c, part, 2)) : undefined;
    starts[along.axis] = narrowed?.start ?? c.builder.settle(stepsTo(c, window, along, part));
    return narrowed ?? [];
  });
  const offsets = isNullish(options) ? options : readMember(c, options, text('offsets'));
  const origins = isNullish(offsets) ? kept.map(() => numeric(0)) : itemsOf(c, offsets);
  if (kept.length === 0 || origins.length !== kept.length)
    c.mistyped('A sub-view keeps at least one axis, and has one offset for each.');
  const rest = [...kept.map(({ extent }) => extent), ...origins.map((origin) => c.builder.settle(toNumber(c, origin)))];
  return { kind: 'subview', of: viewOf(window), axes: kept.map(({ axis }) => axis), parts: [...starts, ...rest] };
}

/** The number that `set` stores in one field. */
function memberToStore(c: Context, element: Value, field: string): Expr {
  const refuse = () => fail(c, 'TypeError', missingField(field));
  const member = eachChoice(c, element, (side) =>
    side.kind === 'numeric' || isNullish(side) ? refuse() : readMember(c, side, text(field)),
  );
  return c.builder.settle(
    toNumber(
      c,
      eachChoice(c, member, (side) => (isNullish(side) ? refuse() : side)),
    ),
  );
}

/** `get`, or `set` if there is an `element`, of a view with fields. Loads of fields that are not used are dropped later. */
function accessFields(c: Context, view: Argument, given: readonly Expr[], element: Value | undefined): Value {
  const { builder } = c;
  const fields = guardOf(view).fieldNames as readonly string[];
  const array = arrayOf(c, view);
  const steps = given.map((step) => builder.settle(step));
  const indexOf = (k: number) => positionOf(c, view, [...steps, constant(k)]);
  if (element === undefined) {
    const load = (k: number) => numeric(builder.settle({ kind: 'load', type: 'f64', array, index: indexOf(k) }));
    return aggregateOf(
      c,
      {},
      fields.map((field, k) => [field, load(k)]),
    );
  }
  const values = fields.map((field) => memberToStore(c, element, field));
  for (const [k, value] of values.entries()) builder.emit({ kind: 'store', array, index: indexOf(k), value });
  return UNDEFINED;
}

/** `view.get(…)`, `view.set(…)` or `view.subview(…)`. */
export function viewCall(c: Context, window: Window, name: string, args: readonly Value[]): Value {
  if (name === 'subview') return subview(c, window, args);
  const [view, axes] = [viewOf(window), axesOf(c, window)];
  const rank = axes.length;
  if (args.length !== rank + (name === 'set' ? 1 : 0)) {
    const wanted = `${rank} ${rank === 1 ? 'index' : 'indices'}${name === 'set' ? ' and a value' : ''}`;
    c.mistyped(
      `The view \`${view.name}\` has rank ${rank}, so \`${name}\` takes ${wanted}, but it is given ${args.length} arguments.`,
    );
  }
  if (name !== 'get' || !isTestedIn(c, c.frame, c.node, 'undefined')) return access(c, window, args);
  const indices = args.map((index) => c.builder.share(toNumber(c, index)));
  const isInside = axes
    .map(({ origin, extent }, at) => isInRange(op('sub', indices[at], origin), extent))
    .reduce((all, test) => select(all, test, constant(false)));
  return branch(
    c,
    isInside,
    () =>
      access(
        c,
        window,
        indices.map((index) => numeric(index)),
      ),
    () => UNDEFINED,
  );
}

/** Stores the value that follows the indices, or else gives the element. */
function access(c: Context, window: Window, args: readonly Value[]): Value {
  const [view, axes, steps] = [viewOf(window), axesOf(c, window), startsOf(window)];
  const rank = axes.length;
  for (const [at, along] of axes.entries()) steps[along.axis] = stepsTo(c, window, along, args[at]);
  if (guardOf(view).fieldNames) return accessFields(c, view, steps, args[rank]);
  const [array, index] = [arrayOf(c, view), positionOf(c, view, steps)];
  if (args.length === rank) return numeric({ kind: 'load', type: 'f64', array, index });
  c.builder.emit({ kind: 'store', array, index, value: toNumber(c, args[rank]) });
  return UNDEFINED;
}

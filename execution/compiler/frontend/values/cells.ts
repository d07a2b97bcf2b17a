// The body's variables, and the members of its own objects and arrays: what each is known to hold, and where.
//
// A cell is a tagged union. Each form of value that it is given has variables for its parts, and a selector says which
// form it holds now. Most cells only ever have one form, and their selector is never read.

import type { AnyNode } from 'acorn';
import type { Expr, Variable } from '../../ir.ts';
import type { Unsupported } from '../../program.ts';
import { OUTER_VARIABLE_IN_TEAM_LOOP } from '../arguments/messages.ts';
import { constant, get } from '../simplify/fold.ts';
import type { Place } from '../syntax/ast.ts';
import type { Binding } from '../syntax/scope.ts';
import type { Region } from './builder.ts';
import { Abandoned, type Context } from './context.ts';
import { copyInto, hasSameLayout, snapshotOf, storageLike, storageSite } from './copies.ts';
import type { Site } from './feedback.ts';
import { when } from './merge.ts';
import {
  choiceOf,
  hasSameForm,
  isLocal,
  type Local,
  NEVER,
  originOf,
  partsOf,
  UNDEFINED,
  type Value,
  withParts,
} from './value.ts';

/** One form of value that a cell can hold. */
interface Form {
  readonly value: Value;
  readonly variables: readonly Variable[];
  /** Set where the cell holds copies of objects, and not one object itself. */
  readonly storage?: Local;
}

/** What is known of a cell from one write or read until `region` closes. */
interface Knowledge {
  readonly region: Region;
  value: Value | undefined;
  /** The positions of the forms that it may have. */
  readonly forms: Set<number>;
  /** The builder's clock when each of those was last relied on. */
  valueUsedAt: number;
  formsUsedAt: number;
}

function knowledge(region: Region, value: Value | undefined, forms: Set<number>): Knowledge {
  return { region, value, forms, valueUsedAt: -1, formsUsedAt: -1 };
}

/** One place that holds a value. */
export class Cell {
  readonly name: string;
  readonly region: Region;
  readonly site: Site;
  /** The declaration of a variable. */
  readonly declared: (Place & { readonly binding: Binding }) | undefined;
  readonly forms: Form[] = [];
  #known: Knowledge[] | undefined;
  selector: Variable | undefined;
  /** The value of a `const`, or of a variable that could have been one. */
  constant: Value | undefined;
  isSet = false;

  constructor(name: string, region: Region, site: Site, declared?: Cell['declared']) {
    this.name = name;
    this.region = region;
    this.site = site;
    this.declared = declared;
  }

  /** From outer regions to inner ones. The first has no value and every form, and outlasts its region. */
  get known(): Knowledge[] {
    this.#known ??= [knowledge(this.region, undefined, new Set())];
    return this.#known;
  }
}

function isSetOnce({ writes, declaration, kind }: Binding): boolean {
  return writes.length === 1 && writes[0] === declaration && kind !== 'var';
}

/** Whether the source shows that an iteration of the loop may set a variable. */
export function mayChangeIn({ declared }: Cell, { source }: Region): boolean {
  if (!declared || !source) return false;
  const { writes, writtenByClosure } = declared.binding;
  const isInside = ({ start, end }: AnyNode) => start >= source.node.start && end <= source.node.end;
  return writtenByClosure || (source.text === declared.text && writes.some(isInside));
}

function latest({ known }: Cell): Knowledge {
  while (known.length > 1 && known[known.length - 1].region.holder.state !== 'open') known.pop();
  return known[known.length - 1];
}

/** The cell's value, if that is certain without reading its variables. */
export function knownValue({ builder }: Context, cell: Cell): Value | undefined {
  const known = latest(cell);
  if (!known.value) return undefined;
  for (let loop = builder.region.loop; loop && loop.id > known.region.id; loop = loop.parent?.loop) {
    if (mayChangeIn(cell, loop)) return undefined;
  }
  known.valueUsedAt = builder.clock;
  return known.value;
}

function whyUnset(c: Context, { name }: Cell): Unsupported {
  return c.why(`\`${name}\` is used before it is declared`, 'Declare it earlier.');
}

/** The cell of a variable that the body names. JavaScript throws if its declaration has yet to run. */
export function initialised(c: Context, cell: Cell): Cell {
  if (!cell.isSet) throw new Abandoned(whyUnset(c, cell));
  return cell;
}

/** The value that the cell holds at the present place. */
export function readCell(c: Context, cell: Cell): Value {
  const { builder } = c;
  const certain = cell.constant ?? knownValue(c, cell);
  if (certain) return certain;
  if (!cell.isSet) return { kind: 'unknown', why: whyUnset(c, cell) };
  const known = latest(cell);
  known.formsUsedAt = builder.clock;
  const positions = [...known.forms].sort((a, b) => a - b);
  const first = cell.forms[positions[0]];
  if (!first) return NEVER;
  if (positions.length === 1 && first.value.kind === 'numeric') return withParts(first.value, first.variables.map(get));
  const settled = (variable: Variable) => builder.settle(get(variable));
  const options = positions.map((at): [number, Value] => {
    const { value, variables, storage } = cell.forms[at];
    return [at, storage ? snapshotOf(c, storage) : withParts(value, variables.map(settled))];
  });
  const value = options.length === 1 ? options[0][1] : choiceOf(settled(cell.selector as Variable), options);
  // Later reads give the very same value, so that what a test finds out about it lasts.
  cell.known.push(knowledge(builder.region, value, new Set(positions)));
  return value;
}

/** Whether the cell takes a copy of an object. It must if a later iteration would make the object anew. */
function takesCopy(c: Context, cell: Cell, value: Local, isRemade: boolean): boolean {
  const { builder, feedback } = c;
  if (value.kind === 'buffer' || feedback.byReference.has(storageSite(cell))) return isRemade;
  if (feedback.byValue.has(cell.site)) return true;
  // One set of variables for all the objects spares each later use a choice among them.
  const fork = builder.outermost(cell.region, true);
  if (!fork || value.region.id < fork.id) return false;
  if (cell.forms.some((form) => !form.storage && hasSameLayout(form.value, value)))
    feedback.learn(feedback.byValue, cell.site);
  return true;
}

/** A variable that is given one element of a list after another is better off with an index into a table. */
function askToPack({ feedback }: Context, cell: Cell, value: Value): void {
  const list = value.kind === 'argument' && value.argument.kind === 'object' ? value.argument.parent : undefined;
  const isSibling = ({ value }: Form) => value.kind === 'argument' && value.argument.parent === list;
  if (list?.kind === 'list' && cell.forms.some(isSibling)) feedback.store(list, 'memory');
}

/** The position of the form that holds a value, which is added if it is new. */
function formFor(c: Context, cell: Cell, given: Value): number {
  const { builder } = c;
  const [origin, loop] = [originOf(given), builder.outermost(cell.region)];
  const isRemade = origin !== undefined && loop !== undefined && origin.id >= loop.id;
  if (isLocal(given) && takesCopy(c, cell, given, isRemade)) {
    const at = cell.forms.findIndex(({ storage }) => storage && hasSameLayout(storage, given));
    return at >= 0 ? at : cell.forms.push({ value: given, variables: [], storage: storageLike(c, given, cell) }) - 1;
  }
  let value = given;
  if (isRemade) {
    const reason = `\`${cell.name}\` keeps a function, an iterator or part of a local array from one iteration to the next`;
    value = {
      kind: 'unknown',
      why: c.why(reason, 'Keep the numbers that it is made from, or make it outside the loop.'),
    };
  }
  const at = cell.forms.findIndex((form) => !form.storage && hasSameForm(form.value, value));
  if (at >= 0) return at;
  askToPack(c, cell, value);
  const variables = partsOf(value).map(({ type }) => builder.variable(type, cell.region));
  for (const variable of variables) c.cells.set(variable, cell);
  return cell.forms.push({ value, variables }) - 1;
}

/** Emits the sets that put a value in the cell, and adds the positions of its forms to `forms`. */
function store(c: Context, cell: Cell, value: Value, first: boolean, forms: Set<number>): void {
  const { builder } = c;
  if (value.kind === 'never') return;
  if (value.kind === 'choice') {
    const outcome = builder.outcomeOf(value.test);
    const side = (taken: Value) => () => store(c, cell, taken, false, forms);
    c.spend(1);
    when(c, outcome === undefined ? value.test : constant(outcome), side(value.yes), side(value.no));
    return;
  }
  const set = (variable: Variable, expr: Expr) => {
    const stmt = { kind: 'set', variable, value: expr } as const;
    builder.emit(stmt);
    if (first) builder.initialisers.add(stmt);
  };
  const at = formFor(c, cell, value);
  const { variables, storage } = cell.forms[at];
  forms.add(at);
  if (storage) copyInto(c, storage, value as Local);
  for (const [part, variable] of variables.entries()) set(variable, partsOf(value)[part]);
  // A selector that has not been set stands for the first form, and most are never needed.
  if (first && !cell.selector && at === 0) return;
  if (!cell.selector) {
    cell.selector = builder.variable('f64', cell.region);
    builder.selectors.add(cell.selector);
    c.cells.set(cell.selector, cell);
  }
  set(cell.selector, constant(at));
}

/** Puts a value in the cell. `first` says that the cell has only just come to exist. */
export function writeCell(c: Context, cell: Cell, value: Value, first = false): void {
  const { builder } = c;
  if (c.teamLoop && cell.region.id < c.teamLoop.id) c.refuse(OUTER_VARIABLE_IN_TEAM_LOOP(cell.name));
  if (isLocal(value) && cell.declared && !c.frame.shownAs) value.name ??= cell.name;
  cell.isSet = true;
  if (cell.declared && isSetOnce(cell.declared.binding)) {
    cell.constant = builder.settleValue(value);
    return;
  }
  const forms = new Set<number>();
  store(c, cell, value, first, forms);
  while (latest(cell) !== cell.known[0] && latest(cell).region.holder === builder.region) cell.known.pop();
  for (const outer of cell.known) {
    const { size } = outer.forms;
    for (const form of forms) outer.forms.add(form);
    if (outer.forms.size > size) builder.invalidate(outer.region, outer.formsUsedAt);
    if (outer.value) builder.invalidate(outer.region, outer.valueUsedAt);
    outer.value = undefined;
  }
  // Which of several objects was copied is known to the selector alone.
  const isCopied = value.kind === 'choice' && [...forms].some((at) => cell.forms[at].storage);
  const lasts = value.kind === 'numeric' ? builder.isSettled(value.expr) : !isCopied;
  cell.known.push(knowledge(builder.region, lasts ? value : undefined, forms));
}

/** A cell that has held `undefined` since `region` began, which is the form that a selector has until it is set. */
export function undefinedSince(name: string, region: Region, site: Site): Cell {
  const cell = new Cell(name, region, site);
  cell.forms.push({ value: UNDEFINED, variables: [] });
  cell.known[0].forms.add(0);
  return cell;
}

/** The cell of a name, or undefined for one from outside the function. */
export function cellOf(c: Context, node: AnyNode): Cell | undefined {
  const binding = c.frame.source.scopes.bindings.get(node);
  for (let scope = c.scope; binding && scope; scope = scope.parent) {
    const cell = scope.cells.get(binding);
    if (cell) return cell;
  }
  return undefined;
}

/** Runs `lower` with new cells for what `node` declares. */
export function inScope<T>(c: Context, node: AnyNode | null | undefined, lower: () => T): T {
  const { source, site } = c.frame;
  const bindings = node && source.scopes.declared.get(node);
  if (!bindings) return lower();
  const parent = c.scope;
  const cells = new Map<Binding, Cell>();
  for (const binding of bindings) {
    const declared = { text: source.text, node: binding.declaration, binding };
    const cell = new Cell(binding.name, c.builder.region, isSetOnce(binding) ? site : site.of(binding), declared);
    if (binding.kind === 'var') writeCell(c, cell, UNDEFINED, true);
    cells.set(binding, cell);
  }
  c.scope = { parent, cells };
  const result = lower();
  c.scope = parent;
  return result;
}

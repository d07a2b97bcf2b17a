// Runs a kernel on ranges instead of numbers, once for all the iterations of a launch.

import type { Accumulate, Block, Expr, For, If, Loop, Stmt, Store, Variable } from '../ir.ts';
import { isBitwise, isOp, OPERATORS } from '../operators.ts';
import type { Domain, Fault, LaunchFacts } from '../plan.ts';
import { combineForms, everyUnknown, hullOf, linearForm, type Unknown } from './affine.ts';
import type { Demand } from './demand.ts';
import { type Access, commutesAs, Evaluator } from './evaluate.ts';
import { FRACTION, type LoopOutline, type Outline, VARYING } from './outline.ts';
import { ANY_WHOLE, ANYTHING, isSafe, join, type Range, rangeOfElement, wholes, withoutForms } from './range.ts';
import { negation, toInt32 } from './range-rules.ts';
import { type CertainStore, State } from './state.ts';
import { type Increment, narrow, widen } from './widening.ts';

/** What is true of one launch. */
export interface Analysis {
  /** An expression that is missing cannot be reached. */
  readonly ranges: ReadonlyMap<Expr, Range>;
  /** All the values that a loop's counter and end take, the one that stops the loop included. */
  readonly counters: ReadonlyMap<For, Range>;
  /** The unknown that counts each loop's iterations, where the counter is affine. */
  readonly trips: ReadonlyMap<For, Unknown>;
  /** The unknown of each axis of the domain. */
  readonly axes: readonly Unknown[];
  readonly accesses: readonly Access[];
  readonly stores: readonly CertainStore[];
  readonly certainFault: Fault | undefined;
  /** Every index is proved inside its array. */
  readonly inBounds: boolean;
  /** As in `Plan`. */
  readonly mayOutgrow: boolean;
  readonly cost: number;
  readonly costIsBounded: boolean;
}

/** The guess at the length of a loop that depends on data. */
const GUESSED_TRIPS = 32;
/** A bound on a loop's length from here up says more about an element type than about the data. */
const MEANINGLESS_TRIPS = 2 ** 30;
/**
 * Each loop of a nest multiplies the passes over what is inside it. After this many evaluations, and so many more for
 * each expression, loops stop looking for bounds on the variables that they change.
 */
const FREE_STEPS = 50_000;
const STEPS_PER_EXPRESSION = 16;

class Interpreter {
  readonly counters = new Map<For, Range>();
  readonly trips = new Map<For, Unknown>();
  readonly values: Evaluator;
  costIsBounded = true;
  readonly #outline: Outline;
  /** A GPU invocation may carry on after a `throw`. */
  readonly #stopsAtThrow: boolean;
  /** Paths that have left for the end of a block that is still open. */
  readonly #exits: { readonly label: number; readonly state: State }[] = [];
  readonly #increments: Increment[] = [];

  constructor(outline: Outline, demand: Demand, facts: LaunchFacts) {
    this.#outline = outline;
    this.#stopsAtThrow = facts.target !== 'gpu';
    this.values = new Evaluator(outline, demand, facts);
  }

  run(body: readonly Stmt[], entry: State | undefined): State | undefined {
    let state = entry;
    for (const stmt of body) {
      if (!state) break;
      const guard = this.#exits.length;
      this.values.guards += guard;
      state = this.#step(stmt, state);
      this.values.guards -= guard;
    }
    return state;
  }

  #step(stmt: Stmt, state: State): State | undefined {
    const { values } = this;
    switch (stmt.kind) {
      case 'set':
        this.#assign(stmt.variable, stmt.value, values.evaluate(stmt.value, state), state);
        return this.#stopsAtThrow && values.isThrow(stmt.value) ? undefined : state;
      case 'accumulate':
        return this.#accumulate(stmt, state);
      case 'store':
        return this.#store(stmt, state);
      case 'atomic': {
        values.evaluate(stmt.index, state);
        for (const arg of stmt.args) values.evaluate(arg, state);
        values.access(stmt.array, stmt.index, stmt.op === 'load' ? 'atomicRead' : 'atomic', false, commutesAs(stmt));
        values.cost += stmt.result ? 20 : 4;
        if (stmt.result) this.#overwrite(stmt.result, rangeOfElement(stmt.array.element), state);
        return state;
      }
      case 'if':
        return this.#branch(stmt, state);
      case 'block':
        return this.#block(stmt, state);
      case 'exit':
        this.#exits.push({ label: stmt.label, state });
        return undefined;
      case 'loop':
        this.costIsBounded = false;
        this.#repeat(stmt, state, Infinity, true, (head) => this.run(stmt.body, head));
        return undefined;
      case 'for':
        return this.#count(stmt, state);
      case 'sync':
        return state;
      default:
        return stmt satisfies never;
    }
  }

  #overwrite(variable: Variable, range: Range, state: State): void {
    state.set(variable, this.values.named(range));
    this.#increments.push({ variable, lo: -Infinity, hi: Infinity });
  }

  #increase(variable: Variable, range: Range, amount: Range, state: State): void {
    state.set(variable, this.values.named(range));
    this.#increments.push({ variable, lo: Math.min(amount.lo, 0), hi: Math.max(amount.hi, 0) });
  }

  /** `value` has been evaluated, and leaves the variable in `range`. */
  #assign(variable: Variable, value: Expr, range: Range, state: State): void {
    if ((isOp(value, 'add') || isOp(value, 'sub')) && this.#outline.readBy(value.args[0]) === variable) {
      const amount = this.values.ranges.get(value.args[1]) ?? ANYTHING;
      this.#increase(variable, range, value.op === 'add' ? amount : negation(amount), state);
    } else this.#overwrite(variable, range, state);
  }

  #store({ array, index, value }: Store, state: State): State {
    const { values } = this;
    values.evaluate(index, state);
    const range = values.evaluate(value, state);
    const access = values.access(array, index, 'write', !this.#outline.has(value, VARYING));
    if (access && array.scratch === undefined) state.addStore(access);
    const cell = this.#outline.cells.get(array);
    if (cell) {
      // The other elements keep their values, and two loads are not known to be the same number.
      const all = withoutForms(join(state.get(cell) ?? range, range));
      this.#assign(cell, value, all, state);
      state.set(cell, all);
    }
    return state;
  }

  #accumulate({ op, variable, value }: Accumulate, state: State): State {
    const amount = this.values.evaluate(value, state);
    const before = state.get(variable) ?? ANYTHING;
    const rule = OPERATORS[op].range;
    const range = isBitwise(op) ? rule(toInt32(before), toInt32(amount)) : rule(before, amount);
    if (op === 'add') this.#increase(variable, range, amount, state);
    else this.#overwrite(variable, range, state);
    return state;
  }

  #branch({ test, yes, no }: If, state: State): State | undefined {
    const { values } = this;
    values.evaluate(test, state);
    const [whenTrue, whenFalse] = values.refiner.split(test, state);
    const guard = whenTrue && whenFalse ? 1 : 0;
    values.guards += guard;
    const after = State.join(this.run(yes, whenTrue), this.run(no, whenFalse));
    values.guards -= guard;
    return after;
  }

  #block({ label, body }: Block, state: State): State | undefined {
    const mark = this.#exits.length;
    let after = this.run(body, state);
    // Latest first, so that each join meets a state much like the one before.
    for (const exit of this.#exits.splice(mark).reverse()) {
      if (exit.label === label) after = State.join(after, exit.state);
      else this.#exits.splice(mark, 0, exit);
    }
    return after;
  }

  #count(loop: For, state: State): State | undefined {
    const { values } = this;
    const { step, counter } = loop;
    const begin = values.named(values.evaluate(loop.begin, state));
    const end = values.evaluate(loop.end, state);
    const [lo, hi] = step > 0 ? [begin.lo, end.hi - 1] : [end.lo + 1, begin.hi];
    let range = begin.whole ? wholes(lo, hi, false, begin.negativeZero) : ANYTHING;
    const last = step > 0 ? wholes(hi + step, hi + step) : wholes(lo + step, lo + step);
    this.counters.set(loop, join(join(begin, end), last));

    let least = 0;
    let most = Infinity;
    if (begin.form && isSafe(end)) {
      const start = begin.form;
      const distances = [values.formOf(end), ...(end.ceilings ?? [])].map((form) =>
        hullOf(combineForms(form, -1, start)),
      );
      const furthest = Math.min(end.hi - begin.lo, ...distances.map((distance) => distance.hi));
      const ends = [Math.max(distances[0].lo, end.lo - begin.hi), furthest];
      const trips = ends.map((length) => Math.max(0, Math.ceil(length / step)));
      least = Math.min(...trips);
      most = Math.max(...trips);
      const takes = least === most ? 'every' : 'some';
      const trip: Unknown = { lo: 0, hi: most - 1, takes, loops: [...values.loops, loop] };
      this.trips.set(loop, trip);
      if (most > 0) range = values.withForm(range, combineForms(begin.form, 1, linearForm(trip, step, 0)));
    }
    if (most === 0 || range.lo > range.hi) return state;
    this.costIsBounded &&= most < MEANINGLESS_TRIPS;

    const guarded = least !== most || this.#outlineOf(loop).leaves;
    const back = this.#repeat(loop, state, most, guarded, (head) => {
      head.set(counter, range);
      return this.run(loop.body, head);
    });
    return least > 0 ? back : State.join(state, back);
  }

  #outlineOf(loop: For | Loop): LoopOutline {
    return this.#outline.loops.get(loop) as LoopOutline;
  }

  /** Finds a state that holds at the top of every iteration, and returns the one at the bottom. */
  #repeat(
    loop: For | Loop,
    entry: State,
    most: number,
    guarded: boolean,
    iterate: (head: State) => State | undefined,
  ): State | undefined {
    const { values } = this;
    const outer = values.loops;
    const cost = values.cost;
    const logs = [values.accesses, values.faults, this.#increments, values.unproved];
    const marks = logs.map((log) => log.length);
    const exits = this.#exits.length;
    const head = entry.copy();
    // Only the last pass counts: each one forgets what the one before it noted.
    const pass = (): State | undefined => {
      logs.forEach((log, k) => {
        log.length = marks[k];
      });
      this.#exits.length = exits;
      values.cost = 0;
      return iterate(head.copy());
    };
    const carried: Variable[] = [];
    for (const variable of this.#outlineOf(loop).sets) {
      const before = entry.get(variable);
      if (!before) continue;
      const fraction = !before.whole || this.#outline.has(variable, FRACTION);
      head.set(variable, fraction ? ANYTHING : withoutForms(before));
      if (!fraction) carried.push(variable);
    }

    values.loops = [...outer, loop];
    values.guards += guarded ? 1 : 0;
    const hurried = (): boolean => values.steps > FREE_STEPS + STEPS_PER_EXPRESSION * this.#outline.size;
    let back: State | undefined;
    let passes = 0;
    do {
      if (hurried()) for (const variable of carried) head.set(variable, join(head.get(variable) as Range, ANY_WHOLE));
      back = pass();
      passes++;
    } while (back && widen(carried, head, back));
    if (back && passes > 1 && !hurried()) {
      const iteration = { entry, back, ranges: values.ranges, increments: this.#increments.slice(marks[2]) };
      narrow(this.#outline, carried, head, iteration, most - 1);
      back = pass();
    }
    values.guards -= guarded ? 1 : 0;
    values.loops = outer;
    values.cost = cost + (values.cost + 1) * (most < MEANINGLESS_TRIPS ? most : GUESSED_TRIPS);

    for (const increment of this.#increments.slice(marks[2])) {
      increment.lo &&= increment.lo * most;
      increment.hi &&= increment.hi * most;
    }
    // A path that left early has not made the stores of the iterations that it skipped.
    for (const { state } of this.#exits.slice(exits)) {
      state.keepStores(entry, ({ form }) => everyUnknown(form, ({ loops }) => !loops.includes(loop)));
    }
    return back;
  }
}

function indexRanges(domain: Domain): { axes: Unknown[]; ranges: Range[] } {
  if (domain.kind === 'list') {
    const { min: lo, max: hi } = domain;
    const axis: Unknown = { lo, hi, takes: domain.unique && domain.count > hi - lo ? 'every' : 'ends', loops: [] };
    return { axes: [axis], ranges: [wholes(lo, hi, false, false, linearForm(axis, 1, 0))] };
  }
  const axes = domain.axes.map(({ count }): Unknown => ({ lo: 0, hi: count - 1, takes: 'every', loops: [] }));
  const ranges = domain.axes.map(({ begin, step }, k) => {
    const form = linearForm(axes[k], step, begin);
    const { lo, hi } = hullOf(form);
    return wholes(lo, hi, false, false, form);
  });
  return { axes, ranges };
}

/** A cell has a value from the start, so that a loop which is the first to store in it still carries it. */
function initialState(outline: Outline): State {
  const state = State.empty(outline.variableCount);
  for (const cell of outline.cells.values()) state.set(cell, wholes(0, 0));
  return state;
}

/** Analyses one launch of a kernel. */
export function analyse(outline: Outline, demand: Demand, facts: LaunchFacts): Analysis {
  const { kernel } = outline;
  const interpreter = new Interpreter(outline, demand, facts);
  const { values } = interpreter;
  const { axes, ranges } = indexRanges(facts.domain);
  const entry = initialState(outline);
  kernel.indices.forEach((index, k) => {
    entry.set(index, ranges[k]);
  });
  const end = interpreter.run(kernel.body, entry);
  // A `throw` may be there to forestall that very fault, and JavaScript may take over before it.
  const certainFault = values.throws || (values.mayOutgrow && facts.target === 'cpu') ? undefined : values.faults[0];

  kernel.reductions.forEach(({ combiner }, k) => {
    if (!end) return;
    const given = outline.results[k].map((value) => values.evaluate(value, end));
    if (combiner.op !== 'custom') return;
    // The fields are taken to be whole for as long as combining keeps them so.
    const whole = combiner.identity.map(
      (identity, field) => values.evaluate(identity, end).whole && given[field].whole,
    );
    for (let changed = true; changed; ) {
      const state = initialState(outline);
      for (const operand of [combiner.left, combiner.right]) {
        for (const [field, variable] of operand.entries()) state.set(variable, whole[field] ? ANY_WHOLE : ANYTHING);
      }
      const after = interpreter.run(combiner.body, state);
      changed = false;
      for (const [field, result] of combiner.result.entries()) {
        if (!after || values.evaluate(result, after).whole || !whole[field]) continue;
        whole[field] = false;
        changed = true;
      }
    }
  });
  return {
    ranges: values.ranges,
    counters: interpreter.counters,
    trips: interpreter.trips,
    axes,
    accesses: values.accesses,
    stores: end?.stores() ?? [],
    certainFault,
    inBounds: values.unproved.length === 0,
    mayOutgrow: values.mayOutgrow,
    cost: values.cost + 1,
    costIsBounded: interpreter.costIsBounded,
  };
}

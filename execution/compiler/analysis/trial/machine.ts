// Runs single iterations of a kernel, with a launch's real indices and scalars but made-up data. It keeps track of
// which values come from data, so that what it notes of the others holds whatever the arrays contain.

import type { Block, Bound, Expr, For, If, Kernel, KernelArray, Loop, Stmt, Store, Variable } from '../../ir.ts';
import { OPERATORS } from '../../operators.ts';
import { eachStmt } from '../../walk.ts';
import { targetOf } from '../outline.ts';
import { type Contents, type Memory, scramble } from './memory.ts';

/** A value's sources are a set of bits: this one for data, and the others for scalars. */
const DATA = 1;

/** The bit that stands for a scalar among a value's sources. Scalars beyond the first few share theirs. */
export function sourceOfScalar(slot: number): number {
  return 2 << (slot % 29);
}

/** A longer counted loop runs only this many trips at each end. */
const END_TRIPS = 6;
/** Made-up data would keep a loop going for no reason, so it is made to stop after about this many trips. */
const DATA_TRIPS = 4;

/** A load or a store at an address that does not depend on data. */
export interface Touch {
  readonly array: KernelArray;
  readonly address: number;
  /** What was stored; undefined for a load. */
  readonly value: number | undefined;
  /** The sources of that value. */
  readonly sources: number;
  /** How many tests of data it had to pass. */
  guards: number;
  /** The store, if this is the first time that the iteration has come to it. */
  readonly first: Store | undefined;
}

/** What an iteration did. */
export interface Trace {
  readonly touches: Touch[];
  readonly stored: Contents;
  /** Its other effects: contributions to reductions, atomic operands, and stores wherever the data said. */
  readonly outputs: number[];
}

/** What a statement can do, whichever path it takes. */
interface Reach {
  readonly sets: readonly Variable[];
  /** The labels of the blocks outside it that it can leave. */
  readonly exits: readonly number[];
  readonly stores: boolean;
}

const reaches = /* @__PURE__ */ new WeakMap<Stmt, Reach>();

function reachOf(stmt: Stmt): Reach {
  let reach = reaches.get(stmt);
  if (reach) return reach;
  const sets = new Set<Variable>();
  const exits = new Set<number>();
  const labels = new Set<number>();
  let stores = false;
  eachStmt([stmt], (inner) => {
    const target = targetOf(inner);
    if (target) sets.add(target);
    if (inner.kind === 'block') labels.add(inner.label);
    if (inner.kind === 'exit' && !labels.has(inner.label)) exits.add(inner.label);
    stores ||= inner.kind === 'store';
  });
  reach = { sets: [...sets], exits: [...exits], stores };
  reaches.set(stmt, reach);
  return reach;
}

/** Running a statement gives the label of the block that it leaves, or one of these. */
const NEXT = -1;
const STOPPED = -2;

/** An interpreter of the front end's IR. */
export class Machine {
  /** How many more nodes it may evaluate. */
  fuel: number;
  /** The sources of every index and test that decided what was touched. */
  decisive = 0;
  /** Called before a team loop runs, with its length and a way to run any one iteration by itself. */
  onTeamLoop: ((count: number, run: (ordinal: number) => Trace | undefined) => void) | undefined;
  readonly #kernel: Kernel;
  readonly #scalars: readonly number[];
  readonly #memory: Memory;
  readonly #values: number[] = [];
  readonly #sourcesOf: number[] = [];
  /** The sources of all that was evaluated since this was cleared. */
  #sources = 0;
  #trace: Trace = { touches: [], stored: new Map(), outputs: [] };
  #seen = new Set<Store>();
  #branches = 0;
  /** The blocks that other data would have left by now. */
  readonly #mayHaveLeft = new Set<number>();
  /** The trips made by the loop that has made the most, of those now running. */
  #trips = 0;
  #tosses = 0;
  #isDry = false;
  #hasFailed = false;

  constructor(kernel: Kernel, scalars: readonly number[], memory: Memory, fuel: number) {
    this.#kernel = kernel;
    this.#scalars = scalars;
    this.#memory = memory;
    this.fuel = fuel;
  }

  /** Undefined if the iteration fails, or the fuel runs out. */
  iterate(indices: readonly number[]): Trace | undefined {
    const { body, reductions } = this.#kernel;
    for (const [k, index] of this.#kernel.indices.entries()) this.#set(index, indices[k], 0);
    this.#mayHaveLeft.clear();
    const trace = this.#traced(body);
    for (const { values } of reductions) for (const { id } of values) trace?.outputs.push(this.#values[id]);
    return trace;
  }

  get #guards(): number {
    return this.#branches + this.#mayHaveLeft.size;
  }

  #traced(body: readonly Stmt[]): Trace | undefined {
    const trace: Trace = { touches: [], stored: new Map(), outputs: [] };
    this.#trace = trace;
    this.#memory.own = trace.stored;
    this.#seen = new Set();
    this.#tosses = 0;
    this.#hasFailed = false;
    return this.#run(body) === STOPPED || this.#hasFailed ? undefined : trace;
  }

  #set({ id }: Variable, value: number, sources: number): void {
    this.#values[id] = value;
    this.#sourcesOf[id] = sources;
  }

  /** From here on, whatever the statement can set depends on the path taken through it. */
  #forget(stmt: Stmt): void {
    const { sets } = reachOf(stmt);
    this.fuel -= sets.length >> 2;
    for (const { id } of sets) this.#sourcesOf[id] = DATA;
  }

  /** Evaluates an expression, and leaves only its own sources in `#sources`. */
  #whole(expr: Expr): number {
    this.#sources = 0;
    return this.#evaluate(expr);
  }

  #evaluate(expr: Expr): number {
    this.fuel--;
    switch (expr.kind) {
      case 'const':
        return expr.value;
      case 'get':
        this.#sources |= this.#sourcesOf[expr.variable.id];
        return this.#values[expr.variable.id];
      case 'scalar':
        this.#sources |= sourceOfScalar(expr.slot);
        return this.#scalars[expr.slot];
      case 'op': {
        const a = this.#evaluate(expr.args[0]);
        const result = OPERATORS[expr.op].meaning(a, expr.args.length > 1 ? this.#evaluate(expr.args[1]) : 0);
        return expr.type === 'bool' ? (result ? 1 : 0) : (result as number);
      }
      case 'select': {
        const outer = this.#sources;
        const test = this.#whole(expr.test);
        const guard = this.#sources & DATA;
        this.#sources |= outer;
        this.#branches += guard;
        const value = this.#evaluate(test ? expr.yes : expr.no);
        this.#branches -= guard;
        return value;
      }
      case 'load': {
        const { array } = expr;
        const outer = this.#sources;
        const index = this.#whole(expr.index);
        const sources = this.#sources;
        this.#sources = outer | DATA;
        if (sources & DATA && !array.local) return this.#memory.initial(array, index);
        this.#note(array, index, sources, undefined);
        return this.#memory.load(array, index);
      }
      case 'bound':
        return this.#bound(expr);
      default:
        return expr satisfies never;
    }
  }

  #bound(expr: Bound): number {
    const outer = this.#sources;
    const limit = this.#evaluate(expr.limit);
    const value = this.#whole(expr.value);
    const isDueToData = this.#sources & DATA || this.#guards > 0;
    this.#sources |= outer;
    if (Number.isInteger(value) && value >= 0 && value < limit) return value;
    // Real data would have passed, or else the launch fails anyway.
    this.#hasFailed ||= !isDueToData;
    this.#sources |= DATA;
    return (value >>> 0) % limit || 0;
  }

  #note(array: KernelArray, index: number, sourcesOfIndex: number, store: Store | undefined): void {
    if (array.local) return;
    this.decisive |= sourcesOfIndex;
    const memory = this.#memory;
    const first = store && !this.#seen.has(store) ? store : undefined;
    for (let k = 0, address = memory.addressOf(array, index); k < memory.widthOf(array); k++) {
      const value = store && (memory.own.get(address) ?? 0);
      this.#trace.touches.push({ array, address, value, sources: this.#sources, guards: this.#guards, first });
      address += memory.stride;
      this.fuel -= 4;
    }
  }

  #run(body: readonly Stmt[]): number {
    for (let k = 0; k < body.length; k++) {
      const next = this.#step(body[k]);
      if (next !== NEXT) return next;
    }
    return --this.fuel < 0 || this.#hasFailed ? STOPPED : NEXT;
  }

  #step(stmt: Stmt): number {
    switch (stmt.kind) {
      case 'set':
        this.#set(stmt.variable, this.#whole(stmt.value), this.#sources);
        return NEXT;
      case 'accumulate': {
        const amount = this.#whole(stmt.value);
        this.#set(stmt.variable, Number(OPERATORS[stmt.op].meaning(this.#values[stmt.variable.id], amount)), DATA);
        this.#trace.outputs.push(amount);
        return NEXT;
      }
      case 'store':
        this.#store(stmt);
        return NEXT;
      case 'atomic': {
        const index = this.#whole(stmt.index);
        this.#trace.outputs.push(index, ...stmt.args.map((arg) => this.#evaluate(arg)));
        if (stmt.result) this.#set(stmt.result, this.#memory.initial(stmt.array, index), DATA);
        return NEXT;
      }
      case 'if':
        return this.#branch(stmt);
      case 'block':
        return this.#block(stmt);
      case 'exit':
        return stmt.label;
      case 'loop':
        return this.#repeat(stmt, Infinity, () => {});
      case 'for':
        return this.#count(stmt);
      case 'sync':
        return NEXT;
      default:
        return stmt satisfies never;
    }
  }

  #store(stmt: Store): void {
    const { array } = stmt;
    const index = this.#whole(stmt.index);
    const sources = this.#sources;
    const value = this.#whole(stmt.value);
    if (sources & DATA && !array.local) this.#trace.outputs.push(index, value);
    else {
      if (!this.#isDry) this.#memory.store(array, index, value);
      this.#note(array, index, sources, stmt);
    }
    this.#seen.add(stmt);
  }

  #branch(stmt: If): number {
    let test = this.#whole(stmt.test);
    if (!(this.#sources & DATA)) {
      this.decisive |= this.#sources;
      return this.#run(test ? stmt.yes : stmt.no);
    }
    // A launch that succeeds never takes an arm that throws.
    if (this.#throws(stmt.yes)) return this.#run(stmt.no);
    if (this.#throws(stmt.no)) return this.#run(stmt.yes);
    const { exits } = reachOf(stmt);
    if (exits.length > 0 && this.#trips > DATA_TRIPS) test = scramble(this.#tosses++) & 1;
    const [taken, other] = test ? [stmt.yes, stmt.no] : [stmt.no, stmt.yes];
    const { touches } = this.#trace;
    this.#branches++;
    const inOther = exits.length === 0 && other.some((one) => reachOf(one).stores) ? this.#dryRun(stmt, other) : [];
    const mark = touches.length;
    const next = this.#run(taken);
    // What both arms do is done whatever the test says.
    for (const touch of inOther.length > 0 ? touches.slice(mark) : []) {
      const isLoad = touch.value === undefined;
      const isAlike = ({ address, value }: Touch): boolean =>
        address === touch.address && (value === undefined) === isLoad;
      if (touch.guards === this.#guards && inOther.some(isAlike)) touch.guards--;
      this.fuel -= inOther.length >> 2;
    }
    this.#branches--;
    this.#forget(stmt);
    for (const label of exits) this.#mayHaveLeft.add(label);
    return next;
  }

  #throws([first]: readonly Stmt[]): boolean {
    const value = first?.kind === 'set' ? first.value : undefined;
    return value?.kind === 'bound' && this.#kernel.sites[value.site].thrown !== undefined;
  }

  /** What an arm would be sure to touch. It leaves no mark. */
  #dryRun(stmt: If, arm: readonly Stmt[]): Touch[] {
    const saved = reachOf(stmt).sets.map((one) => [one, this.#values[one.id], this.#sourcesOf[one.id]] as const);
    const [trace, seen, wasDry] = [this.#trace, this.#seen, this.#isDry];
    const touches: Touch[] = [];
    this.#trace = { ...trace, touches, outputs: [] };
    this.#seen = new Set();
    this.#isDry = true;
    this.#run(arm);
    [this.#trace, this.#seen, this.#isDry] = [trace, seen, wasDry];
    for (const [variable, value, sources] of saved) this.#set(variable, value, sources);
    this.fuel -= saved.length;
    return touches.filter(({ guards }) => guards === this.#guards);
  }

  #block(stmt: Block): number {
    const next = this.#run(stmt.body);
    if (this.#mayHaveLeft.delete(stmt.label)) {
      this.#forget(stmt);
      // Other data would have gone on from here, and might then have left for any block that this one can.
      for (const label of reachOf(stmt).exits) this.#mayHaveLeft.add(label);
      if (next >= 0 && next !== stmt.label) this.#mayHaveLeft.add(next);
    }
    return next === stmt.label ? NEXT : next;
  }

  #repeat(loop: For | Loop, trips: number, enter: (trip: number) => void): number {
    const outer = this.#trips;
    let next = NEXT;
    for (let trip = 0; trip < trips && next === NEXT; trip++) {
      this.#trips = trips === Infinity || trips > 2 * END_TRIPS ? Math.max(outer, trip) : outer;
      enter(trip);
      next = this.#run(loop.body);
    }
    this.#trips = outer;
    return next;
  }

  #count(loop: For): number {
    const { counter, step } = loop;
    const begin = this.#whole(loop.begin);
    const sources = this.#sources;
    const count = Math.max(0, Math.ceil((this.#evaluate(loop.end) - begin) / step)) || 0;
    const enter = (trip: number): void => this.#set(counter, begin + trip * step, sources);
    if (this.#sources & DATA) {
      this.#branches++;
      const next = this.#repeat(loop, Math.min(count, DATA_TRIPS), enter);
      this.#branches--;
      this.#forget(loop);
      for (const label of reachOf(loop).exits) this.#mayHaveLeft.add(label);
      return next;
    }
    this.decisive |= this.#sources;
    if (loop.teamAxis !== undefined && this.#guards === 0) this.#offer(loop, count, enter);
    if (count <= 2 * END_TRIPS || reachOf(loop).exits.length > 0) return this.#repeat(loop, count, enter);
    return this.#repeat(loop, 2 * END_TRIPS, (trip) => {
      if (trip === END_TRIPS) this.#forget(loop);
      enter(trip < END_TRIPS ? trip : count - 2 * END_TRIPS + trip);
    });
  }

  /** Lets `onTeamLoop` try the loop's iterations, each on the memory as it is now. */
  #offer(loop: For, count: number, enter: (trip: number) => void): void {
    const { onTeamLoop } = this;
    if (!onTeamLoop || this.#hasFailed) return;
    const memory = this.#memory;
    const [trace, seen] = [this.#trace, this.#seen];
    this.onTeamLoop = undefined;
    memory.earlier = trace.stored;
    onTeamLoop(count, (ordinal) => {
      enter(ordinal);
      return this.#traced(loop.body);
    });
    [this.#trace, this.#seen, this.#hasFailed, this.onTeamLoop] = [trace, seen, false, onTeamLoop];
    [memory.own, memory.earlier] = [trace.stored, undefined];
  }
}

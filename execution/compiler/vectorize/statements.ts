// A kernel's statements for lanes. Where lanes part ways, both ways run, each under a mask.

import { outlineLoop } from '../analysis/outline.ts';
import type { Block, Exit, Expr, For, If, Stmt } from '../ir.ts';
import { operation } from '../specialize/build.ts';
import type { Register } from '../vector/builder.ts';
import { constantOf, type Instruction, type Value } from '../vector/ir.ts';
import { eachExpr, eachStmt, expressionsOf } from '../walk.ts';
import { emitAtomic } from './atomics.ts';
import type { VectorLoop } from './candidates.ts';
import type { Lanes, Mask, Parts } from './lanes.ts';
import { unrolls } from './unrolling.ts';
import { needsGuard, type Values } from './values.ts';

/** A stretch of code with its own mask. Once the mask is empty, control goes to `end`. */
interface Masked {
  readonly mask: readonly Register[];
  readonly end: Instruction;
}

/** Writes one of the body's own loops with vectors, given its first index and its count. */
export type InnerLoop = (loop: VectorLoop, begin: Value, count: Value) => void;

/** Arms of up to this many operations run without first asking whether any lane needs them. */
const CHEAP_ARM = 12;

/** Whether an arm can run with no lane in it, and is too short to be worth a branch. */
function isCheap(arm: readonly Stmt[]): boolean {
  let cheap = true;
  let size = 0;
  eachStmt(arm, (stmt) => {
    cheap &&= (stmt.kind === 'set' || stmt.kind === 'if') && !expressionsOf(stmt).some(needsGuard);
  });
  eachExpr(cheap ? arm : [], ({ kind }) => {
    size += kind === 'op' ? 1 : 0;
  });
  return cheap && size <= CHEAP_ARM;
}

/** Whether a loop is an innermost one that accesses memory, which masks make dear, and that only its count ends. */
function isWorthTwoForms({ body }: For): boolean {
  let [isInnermost, loads] = [true, false];
  eachStmt(body, ({ kind }) => {
    isInnermost &&= kind !== 'for' && kind !== 'loop';
  });
  eachExpr(body, ({ kind }) => {
    loads ||= kind === 'load';
  });
  return isInnermost && loads && !outlineLoop(body).leaves;
}

export class Statements {
  readonly #values: Values;
  readonly #l: Lanes;
  readonly #innerLoop: InnerLoop | undefined;
  /** Innermost last. */
  readonly #masked: Masked[] = [];
  /** For each block: its end, and how many masks are open directly inside it. */
  readonly #blocks = new Map<number, { readonly end: Instruction; readonly depth: number }>();

  constructor(values: Values, innerLoop?: InnerLoop) {
    this.#values = values;
    this.#l = values.lanes;
    this.#innerLoop = innerLoop;
  }

  emit(body: readonly Stmt[]): void {
    const l = this.#l;
    for (const stmt of body) {
      this.#statement(stmt);
      const innermost = this.#masked.at(-1);
      if (innermost && stmt.kind !== 'exit' && outlineLoop([stmt]).leaves) {
        l.b.exit(innermost.end, l.none(l.get(innermost.mask)));
      }
    }
  }

  get #mask(): Mask {
    const innermost = this.#masked.at(-1);
    return innermost && this.#l.get(innermost.mask);
  }

  #diverges(stmt: Stmt): boolean {
    return this.#values.shapes?.diverges(stmt) === true;
  }

  /** A block in which `build` runs under a copy of the mask, which it may narrow. */
  #under(start: Mask, build: (masked: Masked) => void): void {
    const l = this.#l;
    const lane = l.laneOf('bool');
    const mask = l.variable(start ?? l.constant(lane, -1));
    l.b.block((end) => {
      this.#masked.push({ mask, end });
      build({ mask, end });
      this.#masked.pop();
    });
  }

  #statement(stmt: Stmt): void {
    const values = this.#values;
    const mask = this.#mask;
    switch (stmt.kind) {
      case 'set':
        values.assign(stmt.variable, stmt.value, mask, values.shapes?.keepsOldValue(stmt) === true);
        break;
      case 'accumulate': {
        // One thread runs a whole team, and a loop that is vectorised has its totals taken out.
        const { op, variable, value } = stmt;
        const old: Expr = { kind: 'get', type: variable.type, variable };
        values.assign(variable, operation(variable.type, op, old, value), undefined, false);
        break;
      }
      case 'store':
        values.memory.store(stmt.array, values.indices(stmt.index, mask), values.vector(stmt.value, mask), mask);
        break;
      case 'atomic':
        emitAtomic(values, stmt, mask);
        break;
      case 'if':
        this.#if(stmt, mask);
        break;
      case 'block':
        this.#block(stmt, mask);
        break;
      case 'exit':
        this.#exit(stmt);
        break;
      case 'loop':
        this.#l.b.loop(() => this.emit(stmt.body));
        break;
      case 'for':
        if (this.#diverges(stmt) || stmt.counter.type !== 'i32') this.#testedLoop(stmt, mask);
        else this.#countedLoop(stmt, mask);
        break;
      case 'sync':
        break;
      default:
        stmt satisfies never;
    }
  }

  #if(stmt: If, mask: Mask): void {
    const l = this.#l;
    if (!this.#diverges(stmt)) {
      l.b.if(
        this.#values.uniform(stmt.test),
        () => this.emit(stmt.yes),
        () => this.emit(stmt.no),
      );
      return;
    }
    const test = this.#values.vector(stmt.test, mask);
    [stmt.yes, stmt.no].forEach((arm, k) => {
      if (arm.length === 0) return;
      const running = l.narrow(mask, test, k === 0);
      const run = (): void => this.#under(running, () => this.emit(arm));
      // Lanes that only leave need no branch: taking none out of the masks changes nothing.
      if (arm.length === 1 && arm[0].kind === 'exit') this.#switchOff(arm[0], running, this.#masked.length);
      else if (isCheap(arm)) run();
      else l.b.if(l.any(running), run);
    });
  }

  #block(stmt: Block, mask: Mask): void {
    const open = (end: Instruction): void => {
      this.#blocks.set(stmt.label, { end, depth: this.#masked.length });
      this.emit(stmt.body);
    };
    if (this.#diverges(stmt)) this.#under(mask, ({ end }) => open(end));
    else this.#l.b.block(open);
  }

  #exit(stmt: Exit): void {
    const { end, depth } = this.#blocks.get(stmt.label) as { end: Instruction; depth: number };
    const open = this.#masked.length;
    if (depth < open) this.#switchOff(stmt, this.#mask as Parts, open - 1);
    this.#l.b.exit(depth < open ? this.#masked[open - 1].end : end);
  }

  /** Takes lanes out of the masks from that of the block that they leave, up to the one numbered `upTo`. */
  #switchOff({ label }: Exit, leaving: Parts, upTo: number): void {
    const l = this.#l;
    const { depth } = this.#blocks.get(label) as { depth: number };
    for (const { mask } of this.#masked.slice(depth - 1, upTo)) l.set(mask, l.logic('andNot', l.get(mask), leaving));
  }

  /** A loop that all lanes go round the same number of times, which is worked out ahead. */
  #countedLoop(stmt: For, mask: Mask): void {
    const values = this.#values;
    const { frame } = values;
    const { b } = frame;
    const { counter, step } = stmt;
    const begin = values.ramp(stmt.begin, mask);
    const end = values.ramp(stmt.end, mask).first;
    const [low, high] = step > 0 ? [begin.first, end] : [end, begin.first];
    const distance = b.op('sub', high, low);
    // Lane 0 may be switched off and have wrapped round, but the distance to its end is everyone's.
    const runs = mask && values.shapeOf(stmt.begin) !== 0 ? b.op('lt', 0, distance) : b.op('lt', low, high);
    const steps = b.op(
      'add',
      b.op('quotientUnsigned', b.op('sub', distance, 1), Math.min(Math.abs(step), 2 ** 32 - 1)),
      1,
    );
    const count = b.select(runs, steps, b.i32(0));
    const vectorised = this.#innerLoop && frame.unit.variant.vectorLoops.get(stmt);
    const iteration = (position: Value): void => {
      values.set(counter, { first: b.op('add', begin.first, b.op('mul', position, step)), stride: begin.stride });
      this.emit(stmt.body);
    };
    const known = constantOf(count);
    if (vectorised) this.#innerLoop?.(vectorised, begin.first, count);
    else if (known === undefined || !unrolls(stmt, values)) b.for(frame.addressType, count, 1, iteration);
    else for (let position = 0; position < known; position++) iteration(b.i32(position));
  }

  /** A loop that tests its counter each time round: lanes leave it apart, or the counter is no `i32`. */
  #testedLoop(stmt: For, mask: Mask): void {
    const values = this.#values;
    const l = this.#l;
    const { counter, step } = stmt;
    const { type } = counter;
    values.assign(counter, stmt.begin, mask, false);
    const end = values.vector(stmt.end, mask);
    const repeat = (leave: (more: Parts, done: Instruction) => void): void =>
      l.b.loop((done) => {
        const current = values.get(counter);
        leave(values.frame.apply(l, 'lt', type, 'bool', step > 0 ? [current, end] : [end, current]), done);
        this.emit(stmt.body);
        const next = operation(
          type,
          'add',
          { kind: 'get', type, variable: counter },
          { kind: 'const', type, value: step },
        );
        values.assign(counter, next, undefined, false);
      });
    if (!this.#diverges(stmt)) repeat((more, done) => l.b.exit(done, l.none(more)));
    else {
      // Lanes mostly go round about as often as each other, and need no mask until the first has had enough.
      if (mask === undefined && isWorthTwoForms(stmt))
        repeat((more, done) => l.b.exit(done, l.b.op('eq', l.all(more), 0)));
      this.#under(mask, ({ mask: running, end: done }) =>
        repeat((more) => {
          l.set(running, l.logic('and', l.get(running), more));
          l.b.exit(done, l.none(l.get(running)));
        }),
      );
    }
  }
}

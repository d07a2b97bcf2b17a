// Emits a kernel's statements for a whole gang. Where lanes part ways, both ways run, each under a mask.

import { outlineLoop } from '../analysis/outline.ts';
import type { Accumulate, Assign, Atomic, Block, Exit, For, If, Stmt } from '../ir.ts';
import type { Shapes } from '../vector/shapes.ts';
import { eachExpr, eachStmt, expressionsOf } from '../walk.ts';
import { emitCounts } from './counters.ts';
import {
  block,
  branch,
  doWhile,
  type Instruction,
  i32,
  type Label,
  loop,
  op,
  set,
  valueType,
  when,
} from './instructions.ts';
import { each, type Gang, type Parts, shapeOf } from './lanes.ts';
import { needsGuard, type ScalarEmitter } from './scalar.ts';
import { signedness } from './scalar-operators.ts';
import type { VectorMemory } from './vector-memory.ts';
import type { Mask, VectorValues } from './vector-values.ts';

/** A stretch of code with its own mask. Once the mask is empty, control goes to `end`. */
interface Masked {
  readonly mask: Parts;
  readonly end: Label;
}

/** Arms of up to this many operations run without first asking whether any lane needs them. */
const CHEAP_ARM = 12;

export interface VectorContext {
  readonly gang: Gang;
  readonly shapes: Shapes;
  readonly scalar: ScalarEmitter;
  readonly memory: VectorMemory;
  readonly values: VectorValues;
  readonly accumulate: (stmt: Accumulate, value: Parts, mask: Mask) => void;
}

/** Whether an arm can run with no lane in it, and is too short to be worth a branch. */
function isCheap(arm: readonly Stmt[]): boolean {
  let cheap = true;
  let size = 0;
  eachStmt(arm, (stmt) => {
    const plain = stmt.kind === 'set' || stmt.kind === 'accumulate' || stmt.kind === 'if';
    cheap &&= plain && !expressionsOf(stmt).some(needsGuard);
  });
  eachExpr(arm, ({ kind }) => {
    size += kind === 'op' ? 1 : 0;
  });
  return cheap && size <= CHEAP_ARM;
}

export class VectorStatements {
  readonly #context: VectorContext;
  /** Innermost last. */
  readonly #masked: Masked[] = [];
  /** For each block: its end, and how many masks are open directly inside it. */
  readonly #blocks = new Map<number, { readonly end: Label; readonly depth: number }>();

  constructor(context: VectorContext) {
    this.#context = context;
  }

  emit(body: readonly Stmt[]): void {
    const { gang } = this.#context;
    for (const stmt of body) {
      this.#statement(stmt);
      const innermost = this.#masked.at(-1);
      if (innermost && stmt.kind !== 'exit' && outlineLoop([stmt]).leaves) {
        gang.frame.fn.emit(branch(innermost.end, op('i32.eqz', gang.any(innermost.mask))));
      }
    }
  }

  get #mask(): Mask {
    return this.#masked.at(-1)?.mask;
  }

  #nested(body: readonly Stmt[]): Instruction[] {
    return this.#context.gang.frame.fn.nested(() => this.emit(body));
  }

  /** A block in which `build` runs under `mask`, whose locals it may change. */
  #under(mask: Parts, build: (end: Label) => void): Instruction {
    const end = {};
    this.#masked.push({ mask, end });
    const body = this.#context.gang.frame.fn.nested(() => build(end));
    this.#masked.pop();
    return block(end, body);
  }

  #ownCopy(mask: Mask): Parts {
    const { gang } = this.#context;
    return (mask ?? gang.constant('bool', 1)).map((part) => gang.frame.fn.copy('v128', part));
  }

  #statement(stmt: Stmt): void {
    const { gang, values, memory, accumulate } = this.#context;
    const mask = this.#mask;
    switch (stmt.kind) {
      case 'set':
        this.#assign(stmt);
        break;
      case 'accumulate':
        accumulate(stmt, values.vector(stmt.value, mask), mask);
        break;
      case 'store':
        memory.store(stmt.array, values.locate(stmt.array, stmt.index, mask), values.vector(stmt.value, mask), mask);
        break;
      case 'if':
        this.#if(stmt);
        break;
      case 'block':
        this.#block(stmt);
        break;
      case 'exit':
        this.#exit(stmt);
        break;
      case 'loop': {
        const again = {};
        gang.frame.fn.emit(loop(again, [...this.#nested(stmt.body), branch(again)]));
        break;
      }
      case 'for':
        if (this.#context.shapes.diverges(stmt)) this.#forApart(stmt);
        else this.#forTogether(stmt);
        break;
      case 'sync':
        break;
      case 'atomic':
        this.#count(stmt);
        break;
      default:
        stmt satisfies never;
    }
  }

  #assign(
    stmt: Pick<Assign, 'variable' | 'value'>,
    keepsOld = this.#context.shapes.keepsOldValue(stmt as Assign),
  ): void {
    const { gang, shapes, scalar, values } = this.#context;
    const { variable, value } = stmt;
    const mask = this.#mask;
    if (shapes.ofVariable(variable) !== 'varying') {
      gang.frame.fn.emit(set(scalar.variable(variable), values.first(value, mask)));
      return;
    }
    const target = values.variable(variable);
    const fresh = values.vector(value, mask);
    this.#setAll(target, mask && keepsOld ? gang.blend(variable.type, mask, fresh, target) : fresh);
  }

  /** The only atomics in a vector loop are additions to counters. A lane that is switched off adds 0 to the first. */
  #count(stmt: Atomic): void {
    const { gang, values } = this.#context;
    const mask = this.#mask;
    let [indices, amounts] = [stmt.index, stmt.args[0]].map((expr) => values.vector(expr, mask));
    if (mask) {
      const [begin] = gang.frame.footprint(stmt.array, 'write');
      indices = gang.blend('i32', mask, indices, gang.repeat('i32', op('i32x4.splat', begin)));
      amounts = each('v128.and', amounts, gang.maskFor('i32', mask));
    }
    const same = !mask && this.#context.shapes.of(stmt.args[0]) === 'uniform';
    const lanes = same ? Array(gang.lanes).fill(values.first(stmt.args[0], mask)) : gang.split('i32', amounts);
    emitCounts(gang.frame, stmt, gang.split('i32', indices), lanes);
  }

  #setAll(target: Parts, value: Parts): void {
    this.#context.gang.frame.fn.emit(...value.map((part, k) => set(target[k], part)));
  }

  #if(stmt: If): void {
    const { gang, shapes, scalar, values } = this.#context;
    const { fn } = gang.frame;
    if (!shapes.diverges(stmt)) {
      fn.emit(when(scalar.value(stmt.test), this.#nested(stmt.yes), this.#nested(stmt.no)));
      return;
    }
    const test = this.#ownCopy(values.vector(stmt.test, this.#mask));
    [stmt.yes, stmt.no].forEach((arm, k) => {
      if (arm.length === 0) return;
      const lanes = this.#ownCopy(values.narrow(this.#mask, test, k === 0));
      // Lanes that only leave need no branch: taking none out of the masks changes nothing.
      const direct = isCheap(arm) || (arm.length === 1 && arm[0].kind === 'exit');
      const code = this.#under(lanes, () => this.emit(arm));
      fn.emit(direct ? code : when(gang.any(lanes), [code]));
    });
  }

  #block(stmt: Block): void {
    const { gang, shapes } = this.#context;
    const open = (end: Label): void => {
      this.#blocks.set(stmt.label, { end, depth: this.#masked.length });
      this.emit(stmt.body);
    };
    const end = {};
    const plain = (): Instruction =>
      block(
        end,
        gang.frame.fn.nested(() => open(end)),
      );
    gang.frame.fn.emit(shapes.diverges(stmt) ? this.#under(this.#ownCopy(this.#mask), open) : plain());
  }

  #exit({ label }: Exit): void {
    const { fn } = this.#context.gang.frame;
    const { end, depth } = this.#blocks.get(label) as { end: Label; depth: number };
    if (depth === this.#masked.length) {
      fn.emit(branch(end));
      return;
    }
    // The lanes here are switched off until the end of the block, whose own mask is the last at its depth.
    const leaving = this.#masked[this.#masked.length - 1];
    for (const { mask } of this.#masked.slice(depth - 1, -1))
      this.#setAll(mask, each('v128.andnot', mask, leaving.mask));
    fn.emit(branch(leaving.end));
  }

  #forTogether(stmt: For): void {
    const { gang, shapes, scalar, values } = this.#context;
    const { fn } = gang.frame;
    const counter = scalar.variable(stmt.counter);
    fn.emit(set(counter, values.first(stmt.begin, this.#mask)));
    const end = fn.copy(valueType(stmt.counter.type), values.first(stmt.end, this.#mask));
    // Lane 0 may be switched off and have wrapped round, but the distance to its end is everyone's.
    const mayWrap = this.#mask && shapes.ofVariable(stmt.counter) !== 'uniform';
    const more = mayWrap
      ? op(stmt.step > 0 ? 'i32.lt_s' : 'i32.gt_s', op('i32.sub', counter, end), i32(0))
      : scalar.continues(stmt, counter, end);
    const body = scalar.inLoop(stmt.counter, stmt.body, () => this.emit(stmt.body));
    fn.emit(when(more, [doWhile([...body, scalar.step(stmt, counter)], more)]));
  }

  #forApart(stmt: For): void {
    const { gang, shapes, scalar, values } = this.#context;
    const { fn } = gang.frame;
    const { counter, step } = stmt;
    const { type } = counter;
    this.#assign({ variable: counter, value: stmt.begin }, false);
    const end = this.#ownCopy(values.vector(stmt.end, this.#mask));
    const running = this.#ownCopy(this.#mask);
    const code = this.#under(running, (done) => {
      const again = {};
      const body = fn.nested(() => {
        const current = values.vector({ kind: 'get', type, variable: counter }, running);
        const more = each(`${shapeOf(type)}.${step > 0 ? 'lt' : 'gt'}${signedness(type)}`, current, end);
        this.#setAll(running, each('v128.and', running, gang.maskFrom(type, more)));
        fn.emit(branch(done, op('i32.eqz', gang.any(running))));
        this.emit(stmt.body);
        if (shapes.ofVariable(counter) !== 'varying') fn.emit(scalar.step(stmt, scalar.variable(counter)));
        else this.#setAll(current, each(`${shapeOf(type)}.add`, current, gang.constant(type, step)));
      });
      fn.emit(loop(again, [...body, branch(again)]));
    });
    fn.emit(code);
  }
}

// Emits the function that runs one block of a launch: a tile of its domain, walked in the launch's order.

import type { Variable } from '../ir.ts';
import type { Variant } from '../plan.ts';
import { domainRegion, loopRegion, type Region } from '../vector/region.ts';
import { clearTable, flushTable } from './counters.ts';
import type { Frame } from './frame.ts';
import { advance, doWhile, type Instruction, i32, memory, number, op, set, when } from './instructions.ts';
import { AXIS, HEADER, PARTIAL, SPILL } from './layout.ts';
import { BlockReduction } from './reductions.ts';
import { ScalarEmitter } from './scalar.ts';
import { applyScalar } from './scalar-operators.ts';
import { emitVectorLoop, type GangHooks } from './vector-loop.ts';
import type { VectorContext } from './vector-statements.ts';

/** One axis of the tile. */
interface TileAxis {
  readonly field: (name: keyof typeof AXIS) => Instruction;
  /** The loop variable: the index itself where it steps by 1, else the position on the axis. */
  readonly cursor: Instruction;
  readonly cursorIsIndex: boolean;
  readonly start: Instruction;
  readonly count: Instruction;
  readonly variable: Variable;
}

export class BlockEmitter {
  readonly #frame: Frame;
  readonly #variant: Variant;
  readonly #scalar: ScalarEmitter;
  /** Outermost first. */
  readonly #axes: TileAxis[] = [];
  #reductions: BlockReduction[] = [];

  constructor(frame: Frame, variant: Variant) {
    this.#frame = frame;
    this.#variant = variant;
    this.#scalar = new ScalarEmitter(frame);
    this.#scalar.counters = variant.counters;
    this.#scalar.vectorPrefix = (loop, counter, end) => {
      if (!variant.vectorLoops.has(loop)) return;
      const count = op('select', op('i32.sub', end, counter), i32(0), op('i32.lt_s', counter, end));
      emitVectorLoop(this.#scalar, loopRegion(variant.kernel, loop) as Region, variant, counter, count);
    };
  }

  emit(blockNumber: Instruction): void {
    const frame = this.#frame;
    const { kernel, form } = this.#variant;
    const order = form === 'list' ? [0] : form;
    this.#findTile(order, blockNumber);
    const inOrder = order.every((position, k) => position === k);
    const ordinal = (lane?: Instruction): Instruction => this.#ordinal(lane);
    this.#reductions = kernel.reductions.map(
      (reduction) => new BlockReduction(this.#scalar, reduction, ordinal, inOrder),
    );
    for (const array of this.#variant.counters) clearTable(frame, array);
    this.#walk(0);
    for (const array of this.#variant.counters) flushTable(frame, array);
    this.#reductions.forEach((reduction, k) => {
      const offset = op('i32.mul', blockNumber, i32(PARTIAL.bytes * kernel.reductions.length));
      reduction.write(op('i32.add', frame.parameter(HEADER.partials), offset), PARTIAL.bytes * k);
    });
  }

  /** Blocks are numbered with the innermost axis's tiles running fastest. */
  #findTile(order: readonly number[], blockNumber: Instruction): void {
    const frame = this.#frame;
    const { fn } = frame;
    let rest = blockNumber;
    for (const position of order.toReversed()) {
      const at = frame.layout.axis(position);
      const field: TileAxis['field'] = (name) =>
        frame.parameter(at + AXIS[name], name === 'ordinalStride' ? 'f64' : 'i32');
      const outermost = position === order[0];
      const first = fn.copy(
        'i32',
        op('i32.mul', outermost ? rest : op('i32.rem_u', rest, field('tiles')), field('tile')),
      );
      if (!outermost) rest = fn.copy('i32', op('i32.div_u', rest, field('tiles')));
      const left = op('i32.sub', field('count'), first);
      const count = fn.copy('i32', applyScalar(frame, 'min', 'u32', 'u32', [field('tile'), left]));
      const cursorIsIndex = this.#axes.length === 0 && this.#variant.innerStep === 1;
      const start = cursorIsIndex ? fn.copy('i32', op('i32.add', first, field('begin'))) : first;
      const variable = this.#variant.kernel.indices[position];
      const cursor = cursorIsIndex ? this.#scalar.variable(variable) : fn.local('i32');
      fn.emit(set(cursor, start));
      this.#axes.unshift({ field, cursor, cursorIsIndex, start, count, variable });
    }
  }

  #ordinal(lane: Instruction | undefined): Instruction {
    return this.#axes.reduce(
      (sum, { field, cursor, cursorIsIndex }, k) => {
        const position = cursorIsIndex ? op('i32.sub', cursor, field('begin')) : cursor;
        const own = lane && k === this.#axes.length - 1 ? op('i32.add', position, lane) : position;
        return op('f64.add', sum, op('f64.mul', op('f64.convert_i32_u', own), field('ordinalStride')));
      },
      number('f64', 0),
    );
  }

  /** The index at the cursor. */
  #indexAt({ field, cursor }: TileAxis): Instruction {
    if (this.#variant.form === 'list') return memory('i32.load', 0, this.#listAddress(cursor));
    return op('i32.add', field('begin'), op('i32.mul', cursor, field('step')));
  }

  #listAddress(position: Instruction): Instruction {
    return op('i32.add', this.#frame.parameter(HEADER.list), op('i32.shl', position, i32(2)));
  }

  #walk(depth: number): void {
    const { fn } = this.#frame;
    const axis = this.#axes[depth];
    const { cursor, start, count } = axis;
    const innermost = depth === this.#axes.length - 1;
    fn.emit(set(cursor, start));
    // Loops end on inequality, since an end may be 2³¹.
    const more = op('i32.ne', cursor, fn.copy('i32', op('i32.add', start, count)));
    if (innermost && this.#variant.vectorLoops.has('indices')) {
      const region = domainRegion(this.#variant);
      const hooks = (context: VectorContext): GangHooks => this.#gangHooks(axis, region, context);
      emitVectorLoop(this.#scalar, region, this.#variant, cursor, count, hooks);
    }
    const body = this.#scalar.inLoop(axis.variable, this.#variant.kernel.body, () => {
      if (!axis.cursorIsIndex) fn.emit(set(this.#scalar.variable(axis.variable), this.#indexAt(axis)));
      if (innermost) this.#iteration();
      else this.#walk(depth + 1);
    });
    fn.emit(when(more, [doWhile([...body, advance(cursor, i32(1))], more)]));
  }

  #iteration(): void {
    const { fn, layout, scratch } = this.#frame;
    const { teamBytes } = layout;
    if (teamBytes > 0) fn.emit(op('memory.fill', op('i32.add', scratch, i32(SPILL.bytes)), i32(0), i32(teamBytes)));
    this.#scalar.statements(this.#variant.kernel.body);
    for (const reduction of this.#reductions) reduction.addCurrent();
  }

  #gangHooks(axis: TileAxis, { index }: Region, context: VectorContext): GangHooks {
    const { gang, values } = context;
    const { kernel, form } = this.#variant;
    const reductions = this.#reductions.map((reduction) => reduction.startGangs(context));
    const indices = (): readonly Instruction[] => {
      if (form === 'list') {
        return values.variable(index).map((_, k) => memory('v128.load', 16 * k, this.#listAddress(axis.cursor)));
      }
      const [begin, step] = [axis.field('begin'), axis.field('step')].map((value) => op('i32x4.splat', value));
      return values
        .spread(axis.cursor, { stride: 1 })
        .map((part) => op('i32x4.add', begin, op('i32x4.mul', part, step)));
    };
    return {
      enter: () => {
        if (!axis.cursorIsIndex)
          gang.frame.fn.emit(...indices().map((part, k) => set(values.variable(index)[k], part)));
      },
      leave: () => {
        kernel.reductions.forEach(({ value: variable }, k) => {
          reductions[k].add(values.vector({ kind: 'get', type: variable.type, variable }, undefined));
        });
      },
      finish: () => {
        for (const reduction of reductions) reduction.finish();
      },
    };
  }
}

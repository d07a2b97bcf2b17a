// Arrays that a kernel only adds integers to, such as a histogram. While one is small, a block counts into
// its thread's own table and adds that to the array at its end, which saves an atomic instruction for each addition.

import type { Atomic, KernelArray } from '../ir.ts';
import { type Frame, scaled } from './frame.ts';
import { advance, doWhile, type Instruction, i32, memory, op, when } from './instructions.ts';
import { ARRAY } from './layout.ts';

/** The entries of the array's table: those of its footprint, or 0 if this launch has no table for it. */
function entries(frame: Frame, array: KernelArray): Instruction {
  return frame.parameter(frame.layout.array(array.slot) + ARRAY.tableEntries);
}

function table(frame: Frame, array: KernelArray): Instruction {
  return op('i32.add', frame.scratch, i32(frame.layout.scratch[array.slot]));
}

/** Emits the start of a block's table. */
export function clearTable(frame: Frame, array: KernelArray): void {
  frame.fn.emit(op('memory.fill', table(frame, array), i32(0), scaled(entries(frame, array), 'i32')));
}

/** Emits one addition for each index and amount, which must be free to use twice. */
export function emitCounts(
  frame: Frame,
  { op: name, array }: Atomic,
  indices: Instruction[],
  amounts: Instruction[],
): void {
  const { fn } = frame;
  const [begin] = frame.footprint(array, 'write');
  const origin = fn.hoist(`table:${array.slot}`, 'i32', () => op('i32.sub', table(frame, array), scaled(begin, 'i32')));
  const own = fn.nested(() => {
    indices.forEach((index, k) => {
      const address = fn.copy('i32', op('i32.add', origin, scaled(index, 'i32')));
      fn.emit(memory('i32.store', 0, address, op(`i32.${name}`, memory('i32.load', 0, address), amounts[k])));
    });
  });
  const shared = indices.map((index, k) =>
    op('drop', memory(`i32.atomic.rmw.${name}`, 0, frame.address(array, index), amounts[k])),
  );
  fn.emit(when(entries(frame, array), own, shared));
}

/** Emits the end of a block's table. */
export function flushTable(frame: Frame, array: KernelArray): void {
  const [begin] = frame.footprint(array, 'write');
  const entry = frame.fn.copy('i32', i32(0));
  const count = memory('i32.load', 0, op('i32.add', table(frame, array), scaled(entry, 'i32')));
  const add = op('drop', memory('i32.atomic.rmw.add', 0, frame.address(array, op('i32.add', begin, entry)), count));
  const more = op('i32.lt_u', entry, entries(frame, array));
  frame.fn.emit(when(more, [doWhile([when(count, [add]), advance(entry, i32(1))], more)]));
}

// What every emitter shares while one function of a kernel is written: its launch parameters and its way to fail.

import type { Element, KernelArray } from '../ir.ts';
import { bytesOf } from '../operators.ts';
import type { FunctionBuilder } from './builder.ts';
import { type Instruction, i32, memory, number, op, type ValueType } from './instructions.ts';
import { ARRAY, type Layout, SPILL } from './layout.ts';
import type { Library } from './library.ts';

const LOADS: Record<Element, string> = {
  i8: 'i32.load8_s',
  u8: 'i32.load8_u',
  u8c: 'i32.load8_u',
  i16: 'i32.load16_s',
  u16: 'i32.load16_u',
  i32: 'i32.load',
  u32: 'i32.load',
  f32: 'f32.load',
  f64: 'f64.load',
};

/** Reads an element. */
export function loadElement(element: Element, address: Instruction, offset = 0): Instruction {
  return memory(LOADS[element], offset, address);
}

/** Writes an element. */
export function storeElement(element: Element, address: Instruction, value: Instruction, offset = 0): Instruction {
  return memory(LOADS[element].replace('load', 'store').replace(/_.$/, ''), offset, address, value);
}

/** `count` elements in bytes. */
export function scaled(count: Instruction, element: Element): Instruction {
  const bytes = bytesOf(element);
  return bytes === 1 ? count : op('i32.shl', count, i32(Math.log2(bytes)));
}

export class Frame {
  readonly fn: FunctionBuilder;
  readonly layout: Layout;
  readonly library: Library;
  /** The addresses of the launch's parameters and of the thread's scratch memory. */
  readonly parameters: Instruction;
  readonly scratch: Instruction;

  /** The function's first two parameters are those addresses. */
  constructor(fn: FunctionBuilder, layout: Layout, library: Library) {
    this.fn = fn;
    this.layout = layout;
    this.library = library;
    [this.parameters, this.scratch] = fn.parameters;
  }

  /** The launch parameter at this offset. */
  parameter(offset: number, type: ValueType = 'i32'): Instruction {
    return this.fn.hoist(`@${offset}`, type, () => memory(`${type}.load`, offset, this.parameters));
  }

  /** The address of an array's element 0. */
  base(array: KernelArray): Instruction {
    if (array.scratch === undefined) return this.parameter(this.layout.array(array.slot) + ARRAY.base);
    return op('i32.add', this.scratch, i32(this.layout.scratch[array.slot]));
  }

  /** The address of an element. */
  address(array: KernelArray, index: Instruction): Instruction {
    return op('i32.add', this.base(array), scaled(index, array.element));
  }

  /** The first element and the element count of the part of an array that the launch may read or write. */
  footprint(array: KernelArray, access: 'read' | 'write'): [Instruction, Instruction] {
    if (array.scratch !== undefined) return [i32(0), i32(array.scratch)];
    const at = this.layout.array(array.slot);
    return [this.parameter(at + ARRAY[`${access}Begin`]), this.parameter(at + ARRAY[`${access}Count`])];
  }

  /**
   * A vector computed once at the start of the function. It goes through memory because V8 would otherwise
   * move the computation, even of a constant, back into any loop that has a second way out.
   */
  pinned(key: string, build: () => Instruction): Instruction {
    return this.fn.hoist(`v:${key}`, 'v128', () => {
      this.fn.emit(memory('v128.store', SPILL.values, this.scratch, build()));
      return memory('v128.load', SPILL.values, this.scratch);
    });
  }

  /** Statements that record a failed check and return. */
  fail(site: number, value: Instruction, limit: Instruction): Instruction[] {
    const record = this.library.call('fault', this.parameters, i32(site), value, limit);
    return [op('drop', record), op('return', number(this.fn.result, 1))];
  }
}

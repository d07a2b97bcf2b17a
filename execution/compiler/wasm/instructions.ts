// WebAssembly as trees of instructions, in the shape of its folded text format.

import type { Type } from '../ir.ts';

export type ValueType = 'i32' | 'i64' | 'f32' | 'f64' | 'v128';

/** A branch target, compared by identity. */
export type Label = object;

export interface Instruction {
  readonly name: string;
  readonly operands: readonly Instruction[];
  /** A local's index, a constant, a memory offset, a function's name, a branch's label, or 16 bytes. */
  readonly immediate?: number | string | Label | Uint8Array;
  readonly lane?: number;
  readonly body?: readonly Instruction[];
  readonly otherwise?: readonly Instruction[];
  readonly result?: ValueType;
}

export interface WasmFunction {
  readonly name: string;
  readonly parameters: readonly ValueType[];
  readonly result: ValueType;
  readonly locals: readonly ValueType[];
  readonly body: readonly Instruction[];
}

export interface WasmImport {
  readonly module: 'Math' | 'env';
  readonly name: string;
  /** All parameters, and the result, are `f64`. */
  readonly arity: number;
}

export interface WasmModule {
  /** Called as `module.name`. */
  readonly imports: readonly WasmImport[];
  readonly functions: readonly WasmFunction[];
  readonly exports: readonly string[];
}

const NONE: readonly Instruction[] = [];

/** The WebAssembly type that holds an IR type. */
export function valueType(type: Type): ValueType {
  return type === 'f32' || type === 'f64' ? type : 'i32';
}

/** An instruction with operands and no immediate. */
export function op(name: string, ...operands: Instruction[]): Instruction {
  return { name, operands };
}

/** A constant. */
export function number(type: ValueType, value: number): Instruction {
  return { name: `${type}.const`, operands: NONE, immediate: type === 'i32' ? value | 0 : value };
}

/** An `i32` constant. */
export function i32(value: number): Instruction {
  return number('i32', value);
}

/** A 128-bit constant. */
export function vector(lanes: ArrayBufferView): Instruction {
  return { name: 'v128.const', operands: NONE, immediate: new Uint8Array(lanes.buffer) };
}

/** Reads the local with this index. The result also stands for the local in `set`. */
export function local(index: number): Instruction {
  return { name: 'local.get', operands: NONE, immediate: index };
}

/** Writes a local. */
export function set(target: Instruction, value: Instruction): Instruction {
  return { name: 'local.set', operands: [value], immediate: target.immediate };
}

/** A load, store or atomic at `address + offset`. */
export function memory(name: string, offset: number, ...operands: Instruction[]): Instruction {
  return { name, operands, immediate: offset };
}

/** An instruction on one lane; `offset` is for those that also touch memory. */
export function onLane(name: string, lane: number, operands: Instruction[], offset?: number): Instruction {
  return { name, operands, lane, immediate: offset };
}

/** Picks lanes of `width` bytes from the two vectors, numbered on from the first into the second. */
export function shuffle(a: Instruction, b: Instruction, width: number, lanes: readonly number[]): Instruction {
  const bytes = Uint8Array.from({ length: 16 }, (_, k) => (lanes[Math.floor(k / width)] ?? 0) * width + (k % width));
  return { name: 'i8x16.shuffle', operands: [a, b], immediate: bytes };
}

/** A call by name. */
export function call(name: string, ...operands: Instruction[]): Instruction {
  return { name: 'call', operands, immediate: name };
}

/** Branching to `label` leaves the block. */
export function block(label: Label, body: readonly Instruction[], result?: ValueType): Instruction {
  return { name: 'block', operands: NONE, immediate: label, body, result };
}

/** Branching to `label` starts the body again. */
export function loop(label: Label, body: readonly Instruction[]): Instruction {
  return { name: 'loop', operands: NONE, immediate: label, body };
}

/** An `if`. */
export function when(
  test: Instruction,
  body: readonly Instruction[],
  otherwise?: readonly Instruction[],
  result?: ValueType,
): Instruction {
  return { name: 'if', operands: [test], immediate: {}, body, otherwise, result };
}

/** A branch, conditional if there is a test. */
export function branch(label: Label, test?: Instruction): Instruction {
  return { name: test ? 'br_if' : 'br', operands: test ? [test] : NONE, immediate: label };
}

/** Runs `body`, and again for as long as `again` is true. */
export function doWhile(body: readonly Instruction[], again: Instruction): Instruction {
  const label = {};
  return loop(label, [...body, branch(label, again)]);
}

/** Adds to an `i32` local. */
export function advance(counter: Instruction, amount: Instruction): Instruction {
  return set(counter, op('i32.add', counter, amount));
}

/** Combines values pairwise, so that the operations do not wait for each other. */
export function tree(
  values: readonly Instruction[],
  combine: (a: Instruction, b: Instruction) => Instruction,
): Instruction {
  if (values.length === 1) return values[0];
  const half = values.length >> 1;
  return combine(tree(values.slice(0, half), combine), tree(values.slice(half), combine));
}

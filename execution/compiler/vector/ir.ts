// The vector IR: a whole kernel as functions of machine-sized values, for one target. Emitters only print it.
//
// An instruction is its own result, which is defined for the rest of its list and all that is nested there. Values
// that cross a branch or go round a loop live in variables. Scalar constants stand in no list.

import type { AtomicOperator, Element } from '../ir.ts';
import type { ValueType } from './types.ts';

/** Instructions with no effect, which cannot fail for any operands. Unless noted, operands and result share a type. */
export type PureOpcode =
  // Integers wrap. On floats, an `immediate` of `CONTRACTIBLE` lets a product and a sum become one `fma`.
  | 'add'
  | 'sub'
  | 'mul'
  // Floats only, each correctly rounded. `nearest` rounds ties to even.
  | 'div'
  | 'fma'
  | 'sqrt'
  | 'neg'
  | 'abs'
  | 'floor'
  | 'ceil'
  | 'trunc'
  | 'nearest'
  /** `b < a ? b : a` on floats or signed integers. */
  | 'lesser'
  /** `a < b ? b : a` on floats or signed integers. */
  | 'greater'
  // Integers only.
  | 'lesserUnsigned'
  | 'greaterUnsigned'
  | 'and'
  | 'or'
  | 'xor'
  /** `a & ~b`, on vectors. */
  | 'andNot'
  // By a scalar `i32`, modulo the lane's bits.
  | 'shl'
  | 'shr'
  | 'shrUnsigned'
  // Scalar `i32`s only. A divisor is never 0, nor −1 if it is signed. Counting the bits of 0 gives 32.
  | 'quotient'
  | 'quotientUnsigned'
  | 'leadingZeros'
  | 'trailingZeros'
  // Give `truthOf` their operands' type.
  | 'lt'
  | 'le'
  | 'eq'
  | 'ne'
  | 'ltUnsigned'
  /** `test ? yes : no`, where `test` is `truthOf` their type. Both have been evaluated. */
  | 'select'
  /** Lane by lane: to the nearest float from a float or a signed `i32`, or between integers by sign or low bits. */
  | 'convert'
  /** A scalar `i32` as an `i64`, without a sign. */
  | 'zeroExtend'
  /** Floats to `i32`s, towards zero. A lane that does not fit gives some number. */
  | 'truncate'
  /** The same bytes as another type. */
  | 'bitcast'
  | 'splat'
  /** A vector from one scalar for each lane. */
  | 'build'
  /** Lane number `immediate`. */
  | 'lane'
  /** The low (`immediate` 0) or high (1) half of a vector's lanes. */
  | 'half'
  /** Two vectors' lanes as one. */
  | 'concat'
  /** An `i32` with bit k set if lane k of a mask is. */
  | 'bitmask';

/** See `add`. */
export const CONTRACTIBLE = 1;

/** Instructions that read or write a `place`. */
export type AccessOpcode =
  | 'get'
  | 'set'
  /**
   * Neighbouring `element`s, one for each lane, from `immediate` bytes past element `args[1]` of the array at address
   * `args[0]`. Once addresses are formed, that index is gone. Narrow elements are `i32` lanes.
   */
  | 'load'
  /** As `load`, with the value as the last operand. */
  | 'store'
  /** The operation `atomic` on an `element` at `immediate` bytes past address `args[0]`. Floats are seen as integers. */
  | 'atomic';

export type ControlOpcode =
  /** Runs `bodies[0]` if the scalar is not 0, and otherwise `bodies[1]`. */
  | 'if'
  /** An `exit` with this `target` continues after it. */
  | 'block'
  | 'exit'
  /** Repeats until an `exit` leaves it. */
  | 'loop'
  /** Its value, of the address type, goes from 0 by `immediate` up to `args[0]`, a multiple of that which is not 0. */
  | 'for'
  | 'call'
  | 'return';

/** `const` is the scalar `immediate`, and `parameter` the function's parameter of that number. */
export type Opcode = PureOpcode | AccessOpcode | ControlOpcode | 'const' | 'parameter';

/** Storage that only accesses with this same object can touch: a variable, or the memory of arrays that may overlap. */
export interface Place {
  /** Unique among those that one function uses. */
  readonly id: number;
  /** Set for a variable, which starts as zeros. */
  readonly type?: ValueType;
  /** Nothing writes it while the function runs. */
  readonly constant?: boolean;
}

/** The read-modify-write operations that machines have. */
export type MachineAtomic = Exclude<AtomicOperator, 'min' | 'max'>;

const NO_BODIES: Instruction[][] = [];

export class Instruction {
  /** Unique in its function. */
  readonly id: number;
  readonly op: Opcode;
  readonly type: ValueType;
  args: readonly Instruction[];
  immediate: number;
  place: Place | undefined = undefined;
  element: Element | undefined = undefined;
  atomic: MachineAtomic | undefined = undefined;
  target: Instruction | undefined = undefined;
  callee: VectorFunction | undefined = undefined;
  bodies: Instruction[][] = NO_BODIES;
  /** On an `if`: the first body is seldom run. */
  cold = false;

  constructor(id: number, op: Opcode, type: ValueType, args: readonly Instruction[], immediate: number) {
    this.id = id;
    this.op = op;
    this.type = type;
    this.args = args;
    this.immediate = immediate;
  }
}

/** An instruction, where it is used for its result. */
export type Value = Instruction;

export interface VectorFunction {
  /** Made by the compiler, never from a user's text. */
  readonly name: string;
  readonly parameters: readonly Value[];
  readonly result: ValueType;
  /** It touches no memory, and returns for any arguments. */
  readonly pure: boolean;
  readonly exported: boolean;
  /** Ends with a `return`. */
  body: Instruction[];
  /** The number of ids given out. */
  size: number;
  /** Its scalar constants, by type and value. */
  readonly constants: Map<ValueType, Map<number | '-0', Value>>;
}

/** A function comes after those that it calls. */
export type VectorModule = readonly VectorFunction[];

/** What passes need to know of an opcode. */
export type OpcodeKind = 'leaf' | 'pure' | 'commutative' | 'read' | 'write' | 'control';

/** Float `add` and `mul` commute, since nothing depends on which NaN they give. */
export const OPCODES: Readonly<Record<Opcode, OpcodeKind>> = {
  const: 'leaf',
  parameter: 'leaf',
  add: 'commutative',
  sub: 'pure',
  mul: 'commutative',
  div: 'pure',
  fma: 'pure',
  sqrt: 'pure',
  neg: 'pure',
  abs: 'pure',
  floor: 'pure',
  ceil: 'pure',
  trunc: 'pure',
  nearest: 'pure',
  lesser: 'pure',
  greater: 'pure',
  lesserUnsigned: 'commutative',
  greaterUnsigned: 'commutative',
  and: 'commutative',
  or: 'commutative',
  xor: 'commutative',
  andNot: 'pure',
  shl: 'pure',
  shr: 'pure',
  shrUnsigned: 'pure',
  quotient: 'pure',
  quotientUnsigned: 'pure',
  leadingZeros: 'pure',
  trailingZeros: 'pure',
  lt: 'pure',
  le: 'pure',
  eq: 'commutative',
  ne: 'commutative',
  ltUnsigned: 'pure',
  select: 'pure',
  convert: 'pure',
  zeroExtend: 'pure',
  truncate: 'pure',
  bitcast: 'pure',
  splat: 'pure',
  build: 'pure',
  lane: 'pure',
  half: 'pure',
  concat: 'pure',
  bitmask: 'pure',
  get: 'read',
  load: 'read',
  set: 'write',
  store: 'write',
  atomic: 'write',
  if: 'control',
  block: 'control',
  exit: 'control',
  loop: 'control',
  for: 'control',
  call: 'control',
  return: 'control',
};

/** Whether the instruction's opcode is a `PureOpcode`. */
export function isOperation(instruction: Instruction): instruction is Instruction & { readonly op: PureOpcode } {
  const kind = OPCODES[instruction.op];
  return kind === 'pure' || kind === 'commutative';
}

/** Whether the instruction can be moved, repeated or dropped. */
export function isPure(instruction: Instruction): boolean {
  return isOperation(instruction) || instruction.callee?.pure === true;
}

/** Visits every instruction, parents first. */
export function eachInstruction(body: readonly Instruction[], visit: (instruction: Instruction) => void): void {
  for (let at = 0; at < body.length; at++) {
    visit(body[at]);
    const { bodies } = body[at];
    for (let k = 0; k < bodies.length; k++) eachInstruction(bodies[k], visit);
  }
}

/** The places that the instructions write. After an atomic, any memory may hold what another thread wrote. */
export function writesOf(body: readonly Instruction[]): {
  readonly places: Set<Place>;
  readonly synchronises: boolean;
} {
  const places = new Set<Place>();
  let synchronises = false;
  eachInstruction(body, ({ op, place }) => {
    if (OPCODES[op] === 'write') places.add(place as Place);
    synchronises ||= op === 'atomic';
  });
  return { places, synchronises };
}

/** The number in every lane of a constant. */
export function constantOf(value: Value): number | undefined {
  const scalar = value.op === 'splat' ? value.args[0] : value;
  return scalar.op === 'const' ? scalar.immediate : undefined;
}

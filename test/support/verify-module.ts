// Checks that a module keeps the rules of the vector IR. Tests run it after every pass.

import {
  type Instruction,
  isOperation,
  type PureOpcode,
  type VectorFunction,
  type VectorModule,
} from '../../execution/compiler/vector/ir.ts';
import {
  holdsFloats,
  I32,
  laneOfElement,
  type Target,
  truthOf,
  typeOf,
  type ValueType,
} from '../../execution/compiler/vector/types.ts';

/** Whether a result of this type fits operands of those. */
type Rule = (type: ValueType, operands: readonly ValueType[], immediate: number) => boolean;

const same =
  (arity: number, fits: (type: ValueType) => boolean = () => true): Rule =>
  (type, operands) =>
    fits(type) && operands.length === arity && operands.every((operand) => operand === type);
const isInteger = (type: ValueType): boolean => !holdsFloats(type);
const isI32 = (type: ValueType): boolean => type === I32;
const shift: Rule = (type, [value, count]) => isInteger(type) && value === type && count === I32;
const comparison: Rule = (type, [a, b]) => a === b && type === truthOf(a);

const RULES: Readonly<Record<PureOpcode, Rule>> = {
  add: same(2),
  sub: same(2),
  mul: same(2),
  div: same(2, holdsFloats),
  fma: same(3, holdsFloats),
  sqrt: same(1, holdsFloats),
  neg: same(1, holdsFloats),
  abs: same(1, holdsFloats),
  floor: same(1, holdsFloats),
  ceil: same(1, holdsFloats),
  trunc: same(1, holdsFloats),
  nearest: same(1, holdsFloats),
  lesser: same(2),
  greater: same(2),
  lesserUnsigned: same(2, isInteger),
  greaterUnsigned: same(2, isInteger),
  and: same(2, isInteger),
  or: same(2, isInteger),
  xor: same(2, isInteger),
  andNot: same(2, (type) => isInteger(type) && type.lanes > 1),
  shl: shift,
  shr: shift,
  shrUnsigned: shift,
  quotient: same(2, isI32),
  quotientUnsigned: same(2, isI32),
  leadingZeros: same(1, isI32),
  trailingZeros: same(1, isI32),
  lt: comparison,
  le: comparison,
  eq: comparison,
  ne: comparison,
  ltUnsigned: comparison,
  select: (type, [test, yes, no]) => test === truthOf(type) && yes === type && no === type,
  convert: (type, [from]) => from.lanes === type.lanes && (isInteger(type) ? isInteger(from) : from.lane !== 'i64'),
  zeroExtend: (type, [from]) => from === I32 && type === typeOf('i64'),
  truncate: (type, [from]) => holdsFloats(from) && type === typeOf('i32', from.lanes),
  bitcast: (type, [from]) => from.bytes === type.bytes && from.lanes > 1 === type.lanes > 1,
  splat: (type, [from]) => type.lanes > 1 && from === typeOf(type.lane),
  build: (type, operands) => operands.length === type.lanes && operands.every((from) => from === typeOf(type.lane)),
  lane: (type, [from], lane) => type === typeOf(from.lane) && lane < from.lanes,
  half: (type, [from]) => type.lanes > 1 && from === typeOf(type.lane, 2 * type.lanes),
  concat: (type, [low, high]) => low === high && type === typeOf(low.lane, 2 * low.lanes),
  bitmask: (type, [from]) => type === I32 && isInteger(from) && from.lanes > 1,
};

function fits(instruction: Instruction, fn: VectorFunction, { address, vectorBytes, fma }: Target): boolean {
  const { op, type, place, element, callee, immediate } = instruction;
  const operands = instruction.args.map((arg) => arg.type);
  if (type.bytes > vectorBytes || (op === 'fma' && !fma)) return false;
  if (isOperation(instruction)) return RULES[instruction.op](type, operands, immediate);
  if (op === 'get' || op === 'set') return place?.type === (op === 'get' ? type : operands[0]);
  if (op === 'call')
    return (
      callee?.parameters.every((parameter, k) => parameter.type === operands[k]) === true && (callee.pure || !fn.pure)
    );
  if (op === 'return') return operands[0] === fn.result;
  if (op === 'if') return operands[0] === I32;
  if (op === 'for') return type.name === address && operands[0] === type && immediate > 0;
  if (op === 'block' || op === 'exit' || op === 'loop') return true;
  if (!place || !element || fn.pure || operands[0].name !== address || (op !== 'load' && place.constant)) return false;
  return op === 'atomic' || (op === 'load' ? type : operands[operands.length - 1]).lane === laneOfElement(element);
}

function verifyFunction(fn: VectorFunction, earlier: readonly VectorFunction[], target: Target): void {
  const defined = new Set<Instruction>(fn.parameters);
  const visit = (body: readonly Instruction[]): void => {
    for (const instruction of body) {
      const { id, op, args, bodies, target: block, callee } = instruction;
      const fail = (problem: string): never => {
        throw new Error(`In ${fn.name}, the ${op} numbered ${id} ${problem}.`);
      };
      if (defined.has(instruction)) fail('appears twice');
      if (args.some((arg) => arg.op !== 'const' && !defined.has(arg))) fail('uses a value that is not defined there');
      if ((block && !defined.has(block)) || (callee && !earlier.includes(callee))) fail('has no target');
      if (!fits(instruction, fn, target))
        fail(`cannot give ${instruction.type.name} from (${args.map(({ type }) => type.name)})`);
      defined.add(instruction);
      bodies.forEach(visit);
      if (bodies.length > 0) defined.delete(instruction);
    }
    for (const instruction of body) defined.delete(instruction);
  };
  visit(fn.body);
  if (fn.body.at(-1)?.op !== 'return') throw new Error(`${fn.name} does not end with a return.`);
}

/** Throws at the first broken rule. */
export function verifyModule(module: VectorModule, target: Target): void {
  for (const [k, fn] of module.entries()) verifyFunction(fn, module.slice(0, k), target);
}

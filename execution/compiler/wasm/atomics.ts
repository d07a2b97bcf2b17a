// Atomic updates of array elements.

import type { AtomicOperator, Element } from '../ir.ts';
import { bytesOf, isFloat, loadedType } from '../operators.ts';
import type { Frame } from './frame.ts';
import { doWhile, type Instruction, memory, op, set } from './instructions.ts';
import { applyScalar } from './scalar-operators.ts';

const RENAMED: Partial<Record<AtomicOperator, string>> = { exchange: 'xchg', compareExchange: 'cmpxchg' };

/** Emits the update, and returns the element's old value. `address` and `args` must be free to use twice. */
export function emitAtomic(
  frame: Frame,
  name: AtomicOperator,
  element: Element,
  address: Instruction,
  args: readonly Instruction[],
): Instruction {
  const { fn } = frame;
  const bits = bytesOf(element) * 8;
  const word = bits === 64 ? 'i64' : 'i32';
  const [width, suffix] = bits < 32 ? [bits, '_u'] : ['', ''];
  const load = memory(`${word}.atomic.load${width}${suffix}`, 0, address);
  const update = (instruction: string, ...operands: Instruction[]): Instruction =>
    memory(`${word}.atomic.rmw${width}.${instruction}${suffix}`, 0, address, ...operands);
  const asValue = (raw: Instruction): Instruction => {
    if (isFloat(element)) return op(`${element}.reinterpret_${word}`, raw);
    return element === 'i8' || element === 'i16' ? op(`i32.extend${bits}_s`, raw) : raw;
  };
  if (name === 'load') return asValue(fn.copy(word, load));
  if (!isFloat(element) && name !== 'min' && name !== 'max') {
    return asValue(fn.copy(word, update(RENAMED[name] ?? name, ...args)));
  }

  const type = loadedType(element);
  const seen = fn.copy(word, load);
  const expected = fn.local(word);
  const body = fn.nested(() => {
    fn.emit(set(expected, seen));
    const next = applyScalar(frame, name as 'add' | 'sub' | 'min' | 'max', type, type, [asValue(expected), args[0]]);
    fn.emit(
      set(seen, update('cmpxchg', expected, isFloat(element) ? op(`${word}.reinterpret_${element}`, next) : next)),
    );
  });
  fn.emit(doWhile(body, op(`${word}.ne`, seen, expected)));
  return asValue(seen);
}

// Computes each value once. A read is replaced by what was last read or written there, if nothing can have changed it.

import { bytesOf } from '../operators.ts';
import { Builder } from '../vector/builder.ts';
import { fold } from '../vector/fold.ts';
import {
  constantOf,
  eachInstruction,
  type Instruction,
  isOperation,
  isPure,
  OPCODES,
  type Place,
  type Value,
  type VectorFunction,
  writesOf,
} from '../vector/ir.ts';

/** A value that is defined at the current point. */
interface Entry {
  /** The instruction that computes it, or the write that left it in its place. */
  readonly source: Instruction;
  readonly value: Value;
  /** For an access: `#clockOf` its place at the time. */
  readonly clock: number;
  readonly hash: number;
  /** An older entry with the same hash. */
  readonly next: Entry | undefined;
}

/** How many of an instruction's operands say what it computes or where it looks. */
function operandCount({ op, args }: Instruction): number {
  return OPCODES[op] === 'write' ? args.length - 1 : args.length;
}

/** It ignores the operands' order, which some opcodes do too. */
function hashOf(instruction: Instruction, clock: number): number {
  const { args, place, immediate } = instruction;
  let hash = immediate + clock + (place ? Math.imul(place.id, 0x9e3779b1) : 0);
  for (let k = operandCount(instruction); k-- > 0; ) hash = (hash + Math.imul(args[k].id, args[k].id + 0x2545f491)) | 0;
  return hash >> 1;
}

function gives({ source, value }: Entry, instruction: Instruction): boolean {
  const { op, args, place } = instruction;
  if (value.type !== instruction.type || source.immediate !== instruction.immediate || source.place !== place)
    return false;
  if (place ? source.element !== instruction.element : source.op !== op || source.callee !== instruction.callee)
    return false;
  if (OPCODES[op] === 'commutative' && args[0] === source.args[1] && args[1] === source.args[0]) return true;
  return operandCount(source) === args.length && args.every((arg, k) => arg === source.args[k]);
}

class Numbering {
  readonly #builder: Builder;
  /** By id: the earlier value that an instruction turned out to equal. */
  readonly #equal: (Value | undefined)[];
  /** The newest entry with each hash, and all of them in the order they were added. */
  readonly #newest = new Map<number, Entry | undefined>();
  readonly #entries: Entry[] = [];
  readonly #writes = new Map<Place, number>();
  #atomics = 0;
  readonly #exited = new Set<Instruction>();
  readonly #isReplaced = ({ id }: Value): boolean => this.#equal[id] !== undefined;
  readonly #replacement = (value: Value): Value => this.#equal[value.id] ?? value;

  constructor(fn: VectorFunction) {
    this.#builder = new Builder(fn);
    this.#equal = new Array(fn.size).fill(undefined);
    eachInstruction(fn.body, ({ target }) => target && this.#exited.add(target));
  }

  /** The list without its repeats. What it defines is forgotten at its end. */
  scope(body: readonly Instruction[]): Instruction[] {
    const known = this.#entries.length;
    const list = this.#builder.nested(() => this.#visitAll(body));
    while (this.#entries.length > known) {
      const { hash, next } = this.#entries.pop() as Entry;
      this.#newest.set(hash, next);
    }
    return list;
  }

  #visitAll(body: readonly Instruction[]): void {
    const { list } = this.#builder;
    for (let at = 0; at < body.length; at++) {
      const last = list.at(-1)?.op;
      if (last === 'exit' || last === 'return') return;
      this.#visit(body[at]);
    }
  }

  #visit(instruction: Instruction): void {
    const builder = this.#builder;
    const { op } = instruction;
    if (instruction.args.some(this.#isReplaced)) {
      instruction.args = instruction.args.map(this.#replacement);
      if (this.#refold(instruction)) return;
    }
    if (isPure(instruction) || OPCODES[op] === 'read') {
      const clock = this.#clockOf(instruction.place);
      const hash = hashOf(instruction, clock);
      let known = this.#newest.get(hash);
      while (known && !(known.clock === clock && gives(known, instruction))) known = known.next;
      if (known) this.#equal[instruction.id] = known.value;
      else {
        this.#define(instruction, instruction, clock, hash);
        builder.list.push(instruction);
      }
    } else if (OPCODES[op] === 'write') {
      this.#write(instruction);
      builder.list.push(instruction);
    } else this.#control(instruction);
  }

  /** New operands may let an instruction fold after all. */
  #refold(instruction: Instruction): boolean {
    if (!isOperation(instruction)) return false;
    const builder = this.#builder;
    let folded: Value | undefined;
    const added = builder.nested(() => {
      folded = fold(builder, instruction.op, instruction.type, instruction.args, instruction.immediate);
    });
    if (!folded) return false;
    this.#visitAll(added);
    this.#equal[instruction.id] = this.#equal[folded.id] ?? folded;
    return true;
  }

  #control(instruction: Instruction): void {
    const { op, args, bodies } = instruction;
    const test = op === 'if' ? constantOf(args[0]) : undefined;
    if (test !== undefined || (op === 'block' && !this.#exited.has(instruction))) {
      this.#visitAll(bodies[test === 0 ? 1 : 0]);
      return;
    }
    if (op === 'loop' || op === 'for') {
      const { places, synchronises } = writesOf(bodies[0]);
      for (const place of places) this.#touch(place);
      if (synchronises) this.#atomics++;
    }
    if (bodies.length > 0) instruction.bodies = bodies.map((body) => this.scope(body));
    this.#builder.list.push(instruction);
  }

  #write(instruction: Instruction): void {
    const { op, args, place, element } = instruction;
    this.#touch(place as Place);
    if (op === 'atomic') this.#atomics++;
    // A narrow element does not give back all that was stored in it.
    else if (!element || bytesOf(element) >= 4) {
      const clock = this.#clockOf(place);
      this.#define(instruction, args[args.length - 1], clock, hashOf(instruction, clock));
    }
  }

  #touch(place: Place): void {
    this.#writes.set(place, (this.#writes.get(place) ?? 0) + 1);
  }

  /** It moves on whenever what the place holds may have changed. */
  #clockOf(place: Place | undefined): number {
    if (!place || place.constant) return 0;
    return (this.#writes.get(place) ?? 0) + (place.type ? 0 : this.#atomics);
  }

  #define(source: Instruction, value: Value, clock: number, hash: number): void {
    const entry = { source, value, clock, hash, next: this.#newest.get(hash) };
    this.#newest.set(hash, entry);
    this.#entries.push(entry);
  }
}

/** Also folds constants, and drops branches that cannot be taken and blocks that nothing leaves. */
export function eliminateCommonSubexpressions(fn: VectorFunction): void {
  fn.body = new Numbering(fn).scope(fn.body);
}

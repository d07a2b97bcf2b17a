// Which of a launch's arguments are the same array, and which of its arrays overlap.

import type { Operand } from '../../managed/arrays/operand.ts';
import { aliasesOf } from '../../managed/coherence/aliases.ts';
import { isRegion } from '../../managed/coherence/region.ts';
import { arrayAt } from '../../managed/elements/element-types.ts';
import { originOfBuffer } from '../../resources/origins.ts';
import type { Loop } from '../call/loop.ts';
import type { Alias } from '../compiler/plan.ts';

/**
 * For JavaScript on the calling thread, whose stores may only be suspected: a managed array that wraps memory that is also
 * passed plain becomes that memory, so that each name sees what is stored through the other.
 */
export function unwrapShared(operands: readonly Operand[]): readonly Operand[] {
  if (!operands.some(isRegion) || operands.every(isRegion)) return operands;
  const plain = new Set(operands.map((operand) => !isRegion(operand) && originOfBuffer(operand.buffer)));
  return operands.map((operand) => {
    if (!isRegion(operand)) return operand;
    const { wrapped, home } = operand.storage;
    if (!wrapped || !home || home.outgrown || !plain.has(originOfBuffer(wrapped.buffer))) return operand;
    return arrayAt(operand.type, wrapped.buffer, wrapped.byteOffset + operand.begin, operand.length);
  });
}

/** A pattern, and no more: it refers to no array, so that it keeps none alive and other arrays can fit it. */
export class Aliasing {
  /** By loop and slot: a number for the array, counting from 0 in order of first use. */
  readonly ids: readonly (readonly number[])[];
  /** By that number, or undefined where no two arrays overlap. */
  readonly aliases: readonly (Alias | undefined)[] | undefined;

  constructor(loops: readonly Loop[]) {
    if (loops.length === 1) {
      this.ids = [loops[0].operands.map((_, slot) => slot)];
    } else {
      const seen = new Map<Operand, number>();
      const idOf = (operand: Operand): number => seen.get(operand) ?? seen.set(operand, seen.size).size - 1;
      this.ids = loops.map(({ operands }) => operands.map(idOf));
    }
    this.aliases = aliasesOf(this.#arraysOf(loops) as Operand[]);
  }

  /** Whether another call of the same programs has the same pattern. */
  fits(loops: readonly Loop[]): boolean {
    const arrays = this.#arraysOf(loops);
    if (arrays === undefined) return false;
    const now = aliasesOf(arrays);
    const known = this.aliases;
    if (now === undefined || known === undefined) return now === known;
    return known.every((alias, id) => alias?.group === now[id]?.group && alias?.byteOffset === now[id]?.byteOffset);
  }

  /** The array that has each number, or undefined if arguments that were one array no longer are. */
  #arraysOf(loops: readonly Loop[]): readonly Operand[] | undefined {
    if (loops.length === 1) return loops[0].operands;
    const arrays: Operand[] = [];
    for (let position = 0; position < loops.length; position++) {
      const { operands } = loops[position];
      const ids = this.ids[position];
      for (let slot = 0; slot < ids.length; slot++) {
        if (ids[slot] === arrays.length) arrays.push(operands[slot]);
        else if (arrays[ids[slot]] !== operands[slot]) return undefined;
      }
    }
    return arrays;
  }
}

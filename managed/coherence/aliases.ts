// Finds which of a launch's arrays overlap in memory.

import { originOfBuffer, sameMemory } from '../../resources/origins.ts';
import { isSharedArrayBuffer } from '../../resources/realm.ts';
import { isRegion, type Operand } from './region.ts';

/** Arrays with the same `group` overlap, directly or through others; `byteOffset` counts from the group's first byte. */
export interface Alias {
  readonly group: number;
  readonly byteOffset: number;
}

/** Above this many operands, sorting is quicker than comparing every pair. */
const MAX_PAIRWISE = 16;

/** By slot, or undefined where no two operands overlap. */
export function aliasesOf(operands: readonly Operand[]): (Alias | undefined)[] | undefined {
  const memories = memoriesOf(operands);
  if (operands.length <= MAX_PAIRWISE && !anyOverlap(operands, memories)) return undefined;
  const byMemory = new Map<object, number[]>();
  operands.forEach((operand, slot) => {
    if (operand.length === 0) return;
    const slots = byMemory.get(memories[slot]) ?? [];
    byMemory.set(memories[slot], slots);
    slots.push(slot);
  });
  let aliases: (Alias | undefined)[] | undefined;
  for (const slots of byMemory.values()) {
    slots.sort((a, b) => beginOf(operands[a]) - beginOf(operands[b]));
    let group = slots[0];
    let end = 0;
    for (const slot of slots) {
      const begin = beginOf(operands[slot]);
      if (begin >= end) {
        group = slot;
      } else {
        aliases ??= operands.map(() => undefined);
        aliases[group] ??= { group, byteOffset: 0 };
        aliases[slot] = { group, byteOffset: begin - beginOf(operands[group]) };
      }
      end = Math.max(end, endOf(operands[slot]));
    }
  }
  return aliases;
}

function anyOverlap(operands: readonly Operand[], memories: readonly object[]): boolean {
  for (let a = 1; a < operands.length; a++) {
    const first = operands[a];
    for (let b = 0; b < a; b++) {
      if (memories[b] === memories[a] && beginOf(first) < endOf(operands[b]) && beginOf(operands[b]) < endOf(first))
        return true;
    }
  }
  return false;
}

/** By slot, an object that is the same for operands in the same memory. */
function memoriesOf(operands: readonly Operand[]): object[] {
  const memories = new Array<object>(operands.length);
  /** The origins that are users' own shared buffers. Unless they are watched, two of them may be one memory. */
  let shared: SharedArrayBuffer[] | undefined;
  for (let slot = 0; slot < operands.length; slot++) {
    const operand = operands[slot];
    const origin = isRegion(operand) ? operand.storage : originOfBuffer(operand.buffer);
    memories[slot] = origin;
    if (isRegion(operand) || !isSharedArrayBuffer(origin)) continue;
    shared ??= [];
    const twin = shared.find((other) => sameMemory(origin, other));
    if (twin === undefined) shared.push(origin);
    else memories[slot] = twin;
  }
  return memories;
}

function beginOf(operand: Operand): number {
  return isRegion(operand) ? operand.begin : operand.byteOffset;
}

function endOf(operand: Operand): number {
  return isRegion(operand) ? operand.end : operand.byteOffset + operand.byteLength;
}

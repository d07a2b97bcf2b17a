// Drops values that nothing uses, and writes to variables that nothing reads.

import { eachInstruction, type Instruction, isPure, OPCODES, type Place, type VectorFunction } from '../vector/ir.ts';

/** Loops stay even if they are empty, since one that never ends must not start to. */
export function eliminateDeadCode(fn: VectorFunction): void {
  const live = new Uint8Array(fn.size);
  const pending: Instruction[] = [];
  const unread = new Map<Place, Instruction[]>();
  eachInstruction(fn.body, (instruction) => {
    const { op, place } = instruction;
    if (op === 'set') {
      const sets = unread.get(place as Place);
      if (sets) sets.push(instruction);
      else unread.set(place as Place, [instruction]);
    } else if (!isPure(instruction) && OPCODES[op] !== 'read') pending.push(instruction);
  });
  for (let next = pending.pop(); next; next = pending.pop()) {
    if (live[next.id]) continue;
    live[next.id] = 1;
    for (let k = 0; k < next.args.length; k++) pending.push(next.args[k]);
    if (next.op !== 'get') continue;
    for (const set of unread.get(next.place as Place) ?? []) pending.push(set);
    unread.delete(next.place as Place);
  }
  const sweep = (body: readonly Instruction[]): Instruction[] =>
    body.filter((instruction) => {
      if (instruction.bodies.length === 0) return live[instruction.id];
      instruction.bodies = instruction.bodies.map(sweep);
      return instruction.op !== 'if' || instruction.bodies.some((arm) => arm.length > 0);
    });
  fn.body = sweep(fn.body);
}

// Moves what a loop does not change to just before it.

import { type Instruction, isPure, type Place, type VectorFunction, writesOf } from '../vector/ir.ts';

interface OpenLoop extends ReturnType<typeof writesOf> {
  /** The list that the loop will be appended to. */
  readonly before: Instruction[];
  /** Whether its first iteration is sure to reach the current point. */
  certain: boolean;
}

/** A load moves only if it was sure to run, since a test or a check before it may be what makes it safe. */
export function hoistInvariants(fn: VectorFunction): void {
  /** By id: the number of loops around the instruction. */
  const depths = new Uint16Array(fn.size);
  const loops: OpenLoop[] = [];
  let exits = 0;

  const stays = ({ op, place }: Instruction, { places, synchronises, certain }: OpenLoop): boolean =>
    places.has(place as Place) || (op === 'load' && (!certain || (synchronises && !place?.constant)));

  /** `floor`: code that seldom runs is cheapest where it is. */
  const depthOf = (instruction: Instruction, floor: number): number => {
    let depth = floor;
    const { args } = instruction;
    for (let k = 0; k < args.length; k++) depth = Math.max(depth, depths[args[k].id]);
    if (isPure(instruction)) return depth;
    if (instruction.op !== 'get' && instruction.op !== 'load') return loops.length;
    let reached = loops.length;
    while (reached > depth && !stays(instruction, loops[reached - 1])) reached--;
    return reached;
  };

  const visit = (body: readonly Instruction[], floor: number): Instruction[] => {
    const list: Instruction[] = [];
    const innermost = loops.at(-1);
    for (let at = 0; at < body.length; at++) {
      const instruction = body[at];
      const { op, id, bodies } = instruction;
      const exitsBefore = exits;
      const depth = depthOf(instruction, floor);
      depths[id] = depth;
      if (op === 'exit' || op === 'return') exits++;
      else if (op === 'loop' || op === 'for') {
        depths[id] = loops.push({ ...writesOf(bodies[0]), before: list, certain: true });
        bodies[0] = visit(bodies[0], floor);
        loops.pop();
      } else if (bodies.length > 0) {
        const wasCertain = innermost?.certain === true;
        if (innermost && op === 'if') innermost.certain = false;
        instruction.bodies = bodies.map((arm, k) => visit(arm, instruction.cold && k === 0 ? loops.length : floor));
        if (innermost) innermost.certain = wasCertain;
      }
      if (innermost && exits > exitsBefore) innermost.certain = false;
      (depth < loops.length ? loops[depth].before : list).push(instruction);
    }
    return list;
  };
  fn.body = visit(fn.body, 0);
}

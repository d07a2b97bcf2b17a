// Where each value is computed. V8 puts arithmetic as late as it can, which has two costs that the printer prevents.
//
// It sinks an invariant back into a loop, unless every path out of the loop passes its use. And it makes all the loads
// up to a store before any of the arithmetic, so that with more loads than registers it spills each one.

import { eachInstruction, type Instruction, isOperation, type VectorFunction } from '../vector/ir.ts';
import { I32 } from '../vector/types.ts';

/** Nothing uses the value. */
export const UNUSED = 0;
/** It has one use, in its own list, and can be written there. */
export const FOLDED = 1;
/** It needs a local. */
export const KEPT = 2;
/** It also has to be computed before the next load. */
export const ANCHORED = 3;
/** It also has to be hidden from the engine, which would otherwise compute it again in a loop. */
export const PINNED = 4;

/** How many loaded vectors may wait for their arithmetic. */
const MOST_WAITING = 8;

function hasOneWayOut({ op, bodies }: Instruction): boolean {
  let one = op === 'for';
  eachInstruction(bodies[0], (inner) => {
    one &&= inner.op !== 'exit' && inner.op !== 'return';
  });
  return one;
}

/** Anchors a value that stands for several loads, whenever too many are waiting. `loads` counts them, by id. */
function anchor(body: readonly Instruction[], placements: Uint8Array, loads: Uint16Array): void {
  let waiting = 0;
  for (let at = 0; at < body.length; at++) {
    const instruction = body[at];
    const { id, op, type, args } = instruction;
    let taken = 0;
    for (let k = 0; k < args.length; k++) {
      taken += loads[args[k].id];
      loads[args[k].id] = 0;
    }
    const isAnchor = isOperation(instruction) && taken > 1 && waiting > MOST_WAITING;
    if (isAnchor) placements[id] = Math.max(placements[id], ANCHORED);
    else if (op === 'load') loads[id] = type === I32 ? 0 : 1;
    else if (isOperation(instruction)) loads[id] = taken;
    waiting = Math.max(0, waiting + loads[id] - taken);
  }
}

/** One of the above for each instruction, by id. */
export function placementsOf(fn: VectorFunction): Uint8Array {
  const placements = new Uint8Array(fn.size);
  const lists: (readonly Instruction[] | undefined)[] = new Array(fn.size).fill(undefined);
  const depths = new Uint16Array(fn.size);
  const loads = new Uint16Array(fn.size);
  /** `passed`: the list is a loop's body, and all of it runs before the loop can end. */
  const visit = (body: readonly Instruction[], depth: number, passed: boolean): void => {
    for (let at = 0; at < body.length; at++) {
      const instruction = body[at];
      const { id, op, args, bodies } = instruction;
      for (let k = 0; k < args.length; k++) {
        const arg = args[k];
        const sinks = depths[arg.id] < depth - (passed ? 1 : 0);
        // A counted loop tests its count each time round.
        const folds = placements[arg.id] === UNUSED && lists[arg.id] === body && op !== 'for';
        placements[arg.id] = Math.max(placements[arg.id], sinks ? PINNED : folds ? FOLDED : KEPT);
      }
      lists[id] = body;
      depths[id] = depth;
      if (bodies.length === 0) continue;
      const isLoop = op === 'for' || op === 'loop';
      for (const inner of bodies) visit(inner, isLoop ? depth + 1 : depth, isLoop && hasOneWayOut(instruction));
    }
    anchor(body, placements, loads);
  };
  visit(fn.body, 0, false);
  return placements;
}

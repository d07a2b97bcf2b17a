// Which steps of a launch touch the same bytes, and so which may run at the same time.

import { Region } from '../../managed/coherence/region.ts';
import type { Span } from '../../managed/elements/footprint.ts';
import type { Step } from '../backends/backend.ts';
import type { Loop } from '../call/loop.ts';
import type { Aliasing } from './aliasing.ts';

/** Bytes of one memory that a step touches. */
interface Access extends Span {
  readonly memory: number;
  readonly writes: boolean;
}

/** Groups the steps into as few phases as give the results of running them in order. */
export function phasesOf(steps: readonly Step[], loops: readonly Loop[], aliasing: Aliasing): Step[][] {
  const earlier = new Map<number, (Access & { readonly phase: number })[]>();
  const phases: Step[][] = [];
  let next = 0;
  for (const { schedule } of loops) {
    let phase = 0;
    // The phases of a loop's own schedule stay whole, and in their order.
    for (const { length } of schedule.phases) {
      const together = steps.slice(next, next + length);
      next += length;
      const touched = loops.length > 1 ? together.flatMap((step) => accessesOf(step, loops, aliasing)) : [];
      for (const access of touched) {
        for (const other of earlier.get(access.memory) ?? []) {
          if (other.phase >= phase && (access.writes || other.writes) && overlap(access, other))
            phase = other.phase + 1;
        }
      }
      for (const access of touched) {
        if (!earlier.has(access.memory)) earlier.set(access.memory, []);
        earlier.get(access.memory)?.push({ ...access, phase });
      }
      phases[phase] ??= [];
      for (const step of together) phases[phase].push(step);
      phase++;
    }
  }
  return phases;
}

/** Whether running the steps a second time gives what running them once would: they never read what they write. */
export function isRepeatable(steps: readonly Step[], loops: readonly Loop[], aliasing: Aliasing): boolean {
  const accesses = steps.flatMap((step) => accessesOf(step, loops, aliasing));
  const reads = accesses.filter((access) => !access.writes);
  return !accesses.some((write) => write.writes && reads.some((read) => overlap(read, write)));
}

function accessesOf({ loop, plan }: Step, loops: readonly Loop[], { ids, aliases }: Aliasing): Access[] {
  return loops[loop].operands.flatMap((operand, slot) => {
    const id = ids[loop][slot];
    const size = operand instanceof Region ? operand.elementBytes : operand.BYTES_PER_ELEMENT;
    // An array that overlaps no other is a memory of its own, numbered apart from the groups.
    const { group: memory = -1 - id, byteOffset: start = 0 } = aliases?.[id] ?? {};
    const accessTo = (span: Span | undefined, writes: boolean): Access[] =>
      span === undefined ? [] : [{ memory, begin: start + span.begin * size, end: start + span.end * size, writes }];
    const { read, write } = plan.footprints[slot];
    return [...accessTo(read, false), ...accessTo(write, true)];
  });
}

function overlap(a: Access, b: Access): boolean {
  return a.memory === b.memory && a.begin < b.end && b.begin < a.end;
}

// What a launch asks to be held in place: the footprints of all its steps, joined where they touch.

import type { Footprint, Span, Use } from '../../managed/elements/footprint.ts';
import type { Loop } from '../call/loop.ts';
import type { Domain, Plan } from '../compiler/plan.ts';

/** Stands for a loop's list of indices, in place of the slot of an argument. */
export const INDICES = -1;

const READS: Use = { reads: true, writes: false };

/** Collects claims, loop by loop and step by step. The three lists are by slot of the launch's `Hold`. */
export class Claims {
  /** Where a call has the array. */
  readonly sources: { readonly loop: number; readonly slot: number }[] = [];
  readonly footprints: Footprint[] = [];
  readonly uses: Use[] = [];
  /** The newest claim on each array for each kind of footprint. */
  readonly #newest = new Map<number, number>();
  /** What earlier loops are certain to have written of each array. */
  readonly #overwritten = new Map<number, Span>();
  /** The same for the present loop, which may yet read under one name what it overwrites under another. */
  readonly #overwriting = new Map<number, Span>();

  /** Adds a step of the loop at `position`, whose arrays have these `ids`, and gives the step's slots. */
  add(loop: Loop, position: number, ids: readonly number[], domain: Domain, plan: Plan): number[] {
    const slots = loop.operands.map((operand, slot) => {
      const id = ids[slot];
      let footprint = plan.footprints[slot];
      const { read, write } = footprint;
      if (operand === loop.overwrites && write !== undefined) {
        footprint = { read, write: { begin: 0, end: operand.length }, overwrites: true };
      }
      // What an earlier loop overwrites need not be fetched for this one, just as with separate launches.
      const fresh = this.#overwritten.get(id);
      if (fresh !== undefined && (read ?? write) !== undefined && holds(fresh, read) && holds(fresh, footprint.write)) {
        footprint = { read: undefined, write: fresh, overwrites: true };
      }
      if (footprint.overwrites && footprint.write !== undefined) this.#overwriting.set(id, footprint.write);
      return this.#claim(id, position, slot, footprint, loop.resolved.program.arrays[slot]);
    });
    if (domain.kind === 'list' && plan.variant !== undefined) {
      const read = { begin: domain.first, end: domain.first + domain.count };
      slots.push(this.#claim(-1 - position, position, INDICES, { read, write: undefined, overwrites: false }, READS));
    }
    return slots;
  }

  /** Call it after a loop's last step. */
  endLoop(): void {
    for (const [id, span] of this.#overwriting) this.#overwritten.set(id, span);
    this.#overwriting.clear();
  }

  #claim(id: number, loop: number, slot: number, footprint: Footprint, use: Use): number {
    const { read, write, overwrites } = footprint;
    const kind = 8 * id + (read ? 4 : 0) + (write ? 2 : 0) + (overwrites ? 1 : 0);
    const at = this.#newest.get(kind);
    if (at !== undefined && touch(this.footprints[at].read, read) && touch(this.footprints[at].write, write)) {
      const [known, { reads, writes }] = [this.footprints[at], this.uses[at]];
      this.footprints[at] = { read: join(known.read, read), write: join(known.write, write), overwrites };
      this.uses[at] = { reads: reads || use.reads, writes: writes || use.writes };
      return at;
    }
    this.#newest.set(kind, this.sources.length);
    this.footprints.push(footprint);
    this.uses.push({ reads: use.reads, writes: use.writes });
    return this.sources.push({ loop, slot }) - 1;
  }
}

function holds(outer: Span, inner: Span | undefined): boolean {
  return inner === undefined || (outer.begin <= inner.begin && inner.end <= outer.end);
}

/** Whether their union has no gap. */
function touch(a: Span | undefined, b: Span | undefined): boolean {
  return a === undefined || b === undefined || (a.begin <= b.end && b.begin <= a.end);
}

function join(a: Span | undefined, b: Span | undefined): Span | undefined {
  return a && b && { begin: Math.min(a.begin, b.begin), end: Math.max(a.end, b.end) };
}

// Turns operands and their footprints into what each array needs: in which space, and which bytes.

import { describeValue } from '../../resources/format.ts';
import { originOf, type SpaceName } from '../../resources/memory.ts';
import { Copy } from '../coherence/copy.ts';
import { lendersOf } from '../coherence/loans.ts';
import { isRegion, type Operand, Region } from '../coherence/region.ts';
import { type Ledger, Storage } from '../coherence/storage.ts';
import { type TypedArray, typeOf } from '../elements/element-types.ts';
import { type Footprint, isEmpty } from '../elements/footprint.ts';
import { RangeSet } from '../elements/range-set.ts';

/**
 * Where work runs. `javascript` takes each managed array in `host` or `shared`, whichever has more of it, and `native`
 * takes it in `shared`. Both use plain arrays where they lie. `home` is `host`, but for an array that wraps memory
 * in `shared`, which is its own host copy.
 */
export type Target = 'javascript' | 'native' | 'home' | SpaceName;

/** Where a target that leaves no choice takes an array. */
export function spaceOf({ home }: Storage, target: Exclude<Target, 'javascript'>): SpaceName {
  if (target === 'home') return home?.space === 'shared' ? 'shared' : 'host';
  return target === 'native' ? 'shared' : target;
}

/** The largest element. A copy of plain arrays starts at a multiple of it, so that each stays aligned. */
const MAX_ELEMENT_BYTES = 8;

/** What one piece of work needs of one storage, in bytes. */
export class Need {
  readonly storage: Storage;
  /** Whether the storage stands in for plain arrays, and lasts only as long as the work. */
  readonly transient: boolean;
  /** The operands lie in [begin, end). */
  begin = Number.POSITIVE_INFINITY;
  end = 0;
  /** Must hold current values before the work starts. */
  readonly wanted = new RangeSet();
  readonly written = new RangeSet();

  constructor(storage: Storage, transient: boolean) {
    this.storage = storage;
    this.transient = transient;
  }

  include(region: Region, { read, write, overwrites }: Footprint): void {
    this.begin = Math.min(this.begin, region.begin);
    this.end = Math.max(this.end, region.end);
    if (read) this.wanted.add(region.byteOf(read.begin), region.byteOf(read.end));
    if (write) this.written.add(region.byteOf(write.begin), region.byteOf(write.end));
    if (write && !overwrites) this.wanted.add(region.byteOf(write.begin), region.byteOf(write.end));
  }

  spaceFor(target: Target): SpaceName {
    if (target !== 'javascript') return spaceOf(this.storage, target);
    const { storage } = this;
    const lender = lendersOf(storage, this.begin, this.end).find(({ space }) => space !== 'gpu');
    if (lender !== undefined) return lender.space;
    const shared = storage.copyIn('shared');
    if (shared === undefined) return 'host';
    const host = storage.copyIn('host');
    if (shared === storage.home) return 'shared';
    const saving = this.bytesMissingFrom(host) - this.bytesMissingFrom(shared);
    if (saving !== 0) return saving > 0 ? 'shared' : 'host';
    const holders = storage.spacesHolding(this.begin, this.end);
    return holders.includes('shared') && !holders.includes('host') ? 'shared' : 'host';
  }

  /** What would have to be transferred to `copy`. */
  bytesMissingFrom(copy: Copy | undefined): number {
    const gaps = this.wanted.clone();
    gaps.takeCommon(this.storage.zeros);
    if (copy?.isAlive) gaps.takeCommon(copy.valid);
    return gaps.size;
  }
}

/** The needs of some work. */
export interface Needs {
  readonly needs: readonly Need[];
  /** By slot. A plain array that must be copied is replaced by a region of its stand-in. */
  readonly operands: readonly Operand[];
}

/** Checks the operands and works out their needs. It changes nothing. */
export function needsOf(
  ledger: Ledger,
  target: Target,
  given: readonly Operand[],
  footprints: readonly Footprint[],
): Needs {
  const operands = given.slice();
  const needs = new Map<Storage, Need>();
  const plain = new Map<object, number[]>();
  given.forEach((operand, slot) => {
    const footprint = footprints[slot];
    if (isEmpty(footprint)) return;
    if (isRegion(operand)) {
      const { storage } = operand;
      if (storage.ledger !== ledger) {
        throw new TypeError(
          `The managed array ${storage.name} belongs to another ResourceManager than this launch. Give the policy and all the arrays the same { manager }.`,
        );
      }
      const need = needs.get(storage) ?? new Need(storage, false);
      needs.set(storage, need);
      need.include(operand, footprint);
      return;
    }
    checkInside(operand, footprint);
    if (target === 'javascript' || target === 'native') return;
    const { memory } = ledger.runtime.spanOf(operand);
    if (memory.space === target) return;
    const slots = plain.get(originOf(memory)) ?? [];
    plain.set(originOf(memory), slots);
    slots.push(slot);
  });
  for (const slots of plain.values()) {
    for (const group of overlapping(slots, given as readonly TypedArray[])) {
      const need = standIn(ledger, group, operands, footprints);
      needs.set(need.storage, need);
    }
  }
  return { needs: [...needs.values()], operands };
}

/** Whether a footprint still lies inside a plain array. */
export function isInside(array: TypedArray, { read, write }: Footprint): boolean {
  return (read === undefined || read.end <= array.length) && (write === undefined || write.end <= array.length);
}

/** Refuses a plain array that has lost some of its footprint since the launch was called. */
export function checkInside(array: TypedArray, footprint: Footprint): void {
  if (isInside(array, footprint)) return;
  throw new TypeError(
    `A launch was given ${describeValue(array)} whose buffer was detached or made smaller before the launch ran. Await the launch first. If the array lies in a WebAssembly memory, any allocation there may detach it by growing the memory: wrap it with managed().`,
  );
}

/** Splits arrays of one buffer into groups that overlap, each in order of offset. */
function overlapping(slots: number[], arrays: readonly TypedArray[]): number[][] {
  const groups: number[][] = [];
  let end = 0;
  for (const slot of slots.sort((a, b) => arrays[a].byteOffset - arrays[b].byteOffset)) {
    const { byteOffset, byteLength } = arrays[slot];
    if (byteOffset >= end) groups.push([]);
    groups[groups.length - 1].push(slot);
    end = Math.max(end, byteOffset + byteLength);
  }
  return groups;
}

/** Wraps overlapping plain arrays as one storage, so that they alias in the copy as they do in the original. */
function standIn(
  ledger: Ledger,
  slots: readonly number[],
  operands: Operand[],
  footprints: readonly Footprint[],
): Need {
  const arrays = slots.map((slot) => operands[slot] as TypedArray);
  const [first] = arrays;
  const offset = first.byteOffset - (first.byteOffset % MAX_ELEMENT_BYTES);
  const bytes = arrays.reduce((end, array) => Math.max(end, array.byteOffset + array.byteLength), 0) - offset;
  const storage = new Storage(ledger, typeOf(first), bytes, { internal: true });
  const home = new Copy(storage, { memory: ledger.runtime.spanOf(first).memory, offset, bytes }, undefined, 0, bytes);
  home.valid.add(0, bytes);
  storage.add(home);
  storage.home = home;
  const need = new Need(storage, true);
  const anchor = { bytes, freed: false };
  slots.forEach((slot, at) => {
    const region = new Region(storage, anchor, typeOf(arrays[at]), arrays[at].byteOffset - offset, arrays[at].length);
    operands[slot] = region;
    need.include(region, footprints[slot]);
  });
  return need;
}

// Checks what a call of `access` names, and turns it into operands and footprints. It changes nothing.

import { describeValue } from '../../resources/format.ts';
import { isRegion, type Region } from '../coherence/region.ts';
import { type Footprint, READS, type Use, WRITES } from '../elements/footprint.ts';
import { type Addressing, isDense } from '../elements/layout.ts';
import { ManagedArray, regionOf } from './managed-array.ts';
import { addressingOf, operandUnder, View } from './view.ts';

/** The options of an access that name arrays. */
export const GROUPS = ['read', 'write', 'discard'] as const;

type Group = (typeof GROUPS)[number];

/** The arrays of one access, by slot. */
export interface AccessRequest {
  readonly keys: string[];
  readonly operands: Region[];
  readonly uses: Use[];
  readonly footprints: Footprint[];
  /** Undefined for an array that is not a view. */
  readonly views: (Addressing | undefined)[];
}

/** Throws if the groups are malformed, name an array that has been freed, or name the same elements twice for writing. */
export function requestOf(groups: { readonly [Name in Group]?: unknown }): AccessRequest {
  const request: AccessRequest = { keys: [], operands: [], uses: [], footprints: [], views: [] };
  for (const group of GROUPS) {
    const arrays = groups[group];
    if (arrays === undefined) continue;
    if (!isGroup(arrays)) {
      throw new TypeError(
        `The ${group} option of access takes an object of managed arrays, as in { ${group}: { x } }, not ${describeValue(arrays)}.`,
      );
    }
    for (const key of Object.keys(arrays)) add(request, group, key, arrays[key]);
  }
  return request;
}

function isGroup(value: unknown): value is Readonly<Record<string, unknown>> {
  if (typeof value !== 'object' || value === null || value instanceof ManagedArray || value instanceof View)
    return false;
  return !(Symbol.iterator in value) && typeof (value as { then?: unknown }).then !== 'function';
}

function add(request: AccessRequest, group: Group, key: string, value: unknown): void {
  const { keys, operands, uses, footprints, views } = request;
  const isArray = value instanceof ManagedArray;
  const operand = isArray ? regionOf(value) : value instanceof View && operandUnder(value);
  if (!operand || !isRegion(operand)) {
    const isPlain = operand || ArrayBuffer.isView(value);
    throw new TypeError(
      `${group}.${key} must be a managed array, or a subarray or view of one, not ${operand ? 'a view of a plain array' : describeValue(value)}.${isPlain ? ' Wrap the array with managed() first.' : ''}`,
    );
  }
  if (keys.includes(key)) {
    throw new TypeError(
      `The key ${describeValue(key)} is in two groups of an access, whose function gets one object. Name it once: write also lets you read.`,
    );
  }
  const view = isArray ? undefined : addressingOf(value as View);
  const begin = view?.base ?? 0;
  const end = view?.span ?? operand.length;
  const all = begin < end ? { begin, end } : undefined;
  // The elements between those of a view are not the function's to write, so their old values are kept.
  const overwrites = group === 'discard' && (view === undefined || isDense(view));
  keys.push(key);
  operands.push(operand);
  uses.push((group === 'read' ? READS : WRITES)[0]);
  footprints.push({ read: overwrites ? undefined : all, write: group === 'read' ? undefined : all, overwrites });
  views.push(view);
  if (group !== 'read') refuseSecondName(request);
}

/** Views that interleave may have no element in common, so two of those are let through unless they are the same. */
function refuseSecondName({ keys, operands, footprints, views }: AccessRequest): void {
  const last = keys.length - 1;
  const region = operands[last];
  for (let slot = 0; slot < last; slot++) {
    const other = operands[slot];
    if (other.storage !== region.storage) continue;
    const [mine, theirs] = [footprints[last].write, footprints[slot].write];
    if (mine === undefined || theirs === undefined) continue;
    const [begin, otherBegin] = [region.byteOf(mine.begin), other.byteOf(theirs.begin)];
    if (other.byteOf(theirs.end) <= begin || region.byteOf(mine.end) <= otherBegin) continue;
    if (begin !== otherBegin && [views[last], views[slot]].some((view) => view && !isDense(view))) continue;
    throw new TypeError(
      `An access names the managed array ${region.storage.name} twice for writing, as ${describeValue(keys[slot])} and as ${describeValue(keys[last])}. Name it once, or name parts that do not overlap.`,
    );
  }
}

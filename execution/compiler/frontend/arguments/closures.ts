// The user's own function finds what it captures by itself. This tells when that is not what the launch was given.

import type { TypedArray } from '../../../../managed/elements/element-types.ts';
import type { ArrayUse } from '../../program.ts';
import type { Guard } from './guard.ts';
import { follow, readTable, type Snapshot } from './match.ts';
import type { TableData } from './table.ts';

const areSame = (a: readonly unknown[], b: readonly unknown[]) =>
  a.length === b.length && a.every((value, at) => Object.is(value, b[at]));

/** Whether a list holds what it did at the call. */
function isUnchanged({ table, primitives }: Guard, list: readonly unknown[], detail: unknown): boolean {
  if (primitives || !table) return !primitives || areSame(list, detail as unknown[]);
  const rows = readTable(table, list)?.rows;
  return rows?.every((column, id) => areSame(column, (detail as TableData).rows[id])) ?? false;
}

/** Whether the body can use a captured array as it is, in place of the one that the launch has made ready. */
function isUsable(guard: Guard, array: unknown, ready: TypedArray | undefined, use: ArrayUse | undefined): boolean {
  if (!use?.reads && !use?.writes) return guard.kind === 'array' || !use;
  return ArrayBuffer.isView(array) && (!use.writes || ready?.buffer === array.buffer);
}

/** Why the user's functions must be rebuilt from their source over the values of the call, if they must. */
export function staleCapture(
  guards: readonly Guard[],
  { values, details }: Snapshot,
  arrays: readonly TypedArray[],
  uses: readonly ArrayUse[],
): string | undefined {
  const now = [...values];
  for (const [at, guard] of guards.entries()) {
    const { kind, step, parent, name, slot } = guard;
    // An address may have been given anew, but its object is compared itself.
    if (!guard.enclosed || guard.host === 'original' || step === 'address') continue;
    if (step !== 'sample') now[at] = follow(guard, now[parent]);
    // A scope is made anew each time.
    if (kind === 'object' && guard.expected === -1 && now[at]) continue;
    if (
      !Object.is(now[at], values[at]) ||
      (kind === 'list' && !isUnchanged(guard, now[at] as unknown[], details?.[at]))
    ) {
      return `the captured \`${name}\` has changed since the call`;
    }
    if ((kind === 'array' || kind === 'view') && !isUsable(guard, now[at], arrays[slot], uses[slot])) {
      return `the data of the captured \`${name}\` is elsewhere`;
    }
  }
  return undefined;
}

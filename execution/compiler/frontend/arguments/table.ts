// Packs a plain array into typed arrays, column by column, so that a kernel can loop over it or index it.
//
// A column is one value for each row: the elements of the list, or one property of each, or the elements of all the
// lists in a column, end to end. Its values fall into variants, such as numbers, `null`, one string, or objects of
// one class. Only the columns that a body reads are packed.

import { isProxy } from '#platform/execution/compiler/frontend/arguments/proxies';
import type { TypedArray } from '../../../../managed/elements/element-types.ts';
import { addressFor } from './addresses.ts';
import { elementsOf, getterOf, hasKeys, isPrimitive, kindOf, prototypeId } from './classify.ts';
import { purityOf } from './getters.ts';

/** How a run of numbers is stored. `float` is as wide as the kernel's arithmetic. */
export type FieldType = 'i16' | 'i32' | 'u32' | 'float';

/** A run of numbers, one for each row of a column. */
export interface Field {
  readonly id: number;
  readonly type: FieldType;
  /** The scalar slot for where it starts in its store, or −1 where that is 0. */
  start: number;
}

/** The fields of one type that a kernel reads, end to end in one of its arrays. */
export interface Store {
  readonly fields: Field[];
  readonly slot: number;
  /** The scalar slot for its length. */
  readonly length: number;
  type: new (length: number) => TypedArray;
  /** What the last launch was given. It is never changed, and serves again for the same numbers. */
  last?: TypedArray;
}

/** Values that the same code serves. A `reference` is one function, typed array or other thing that cannot be packed. */
export interface Variant {
  readonly id: number;
  readonly kind: 'number' | 'boolean' | 'constant' | 'object' | 'list' | 'reference';
  /** A constant itself, an object's prototype id, or the length of lists that all have one. */
  readonly expected: unknown;
  /** The numbers or booleans, the addresses of objects, or where each list of a ragged column starts among the items. */
  values?: Field;
  lengths?: Field;
  items?: Column;
  readonly members: Map<string, Column>;
  /** Methods and getters that are read from the first object, and that no other may have its own of. */
  readonly inherited: Set<string>;
  /** All the own keys of each object, where the body may look at any. */
  keys?: readonly string[];
  /** The position of the guard of its first value, or −1. */
  sample: number;
}

/** One value for each row. */
export interface Column {
  readonly id: number;
  readonly variants: Variant[];
  /** Each row's position in `variants`, where there are several. */
  tags?: Field;
}

/** The form of one list. */
export interface Table {
  readonly root: Column;
  stores: Store[];
  /** Some row is a `Proxy`, which only the GPU reads as data. */
  hasProxies: boolean;
}

/** What one call's list held, by the id of each column, variant and field. */
export interface TableData {
  readonly numbers: (readonly unknown[])[];
  readonly samples: unknown[];
  readonly takesProxies: boolean;
}

/** Stands in a column for a row that belongs to another variant of its parent. */
export const ABSENT: unknown = /* @__PURE__ */ Symbol('absent');

/** The kind of variant that a value belongs to. */
export function variantKind(value: unknown): Variant['kind'] {
  const type = typeof value;
  if (type === 'number' || type === 'boolean') return type;
  if (value == null || type === 'string') return 'constant';
  const kind = kindOf(value);
  // `Array.prototype` is an array in every realm, and that of a subclass is not.
  return kind === 'object' || (kind === 'list' && Array.isArray(Object.getPrototypeOf(value))) ? kind : 'reference';
}

/** The narrowest type for the numbers among the values. */
export function fieldType(values: readonly unknown[]): FieldType {
  let [least, most] = [0, 0];
  for (const value of values) {
    if (typeof value !== 'number') continue;
    if (!Number.isInteger(value) || Object.is(value, -0)) return 'float';
    if (value < least) least = value;
    if (value > most) most = value;
  }
  if (least >= -(2 ** 15) && most < 2 ** 15) return 'i16';
  if (least >= -(2 ** 31) && most < 2 ** 31) return 'i32';
  return least >= 0 && most < 2 ** 32 ? 'u32' : 'float';
}

/** The position of a value's variant, or −1. References take theirs in order of appearance, and are noted in `samples`. */
export function variantOf({ variants }: Column, value: unknown, samples: unknown[]): number {
  const kind = variantKind(value);
  for (let at = 0; at < variants.length; at++) {
    const variant = variants[at];
    if (variant.kind !== kind) continue;
    if (kind === 'constant' && variant.expected !== value) continue;
    if (kind === 'object' && variant.expected !== prototypeId(value as object)) continue;
    samples[variant.id] ??= value;
    if (kind !== 'reference' || samples[variant.id] === value) return at;
  }
  return -1;
}

/** Whether each of the objects has exactly these keys. */
export function haveKeys(objects: readonly unknown[], keys: readonly string[]): boolean {
  return objects.every((object) => object === ABSENT || hasKeys(object as object, keys));
}

/** The rows of a property of each object; undefined if one has a getter that must run when the body reads it. */
export function memberRows(objects: readonly unknown[], key: string): unknown[] | undefined {
  const rows = new Array<unknown>(objects.length);
  let known: unknown;
  for (let at = 0; at < rows.length; at++) {
    const object = objects[at] as Record<string, unknown>;
    const getter = object === ABSENT ? undefined : getterOf(object, key);
    if (getter !== undefined && getter !== known && purityOf(getter, object) !== 'pure') return undefined;
    known = getter ?? known;
    rows[at] = object === ABSENT ? ABSENT : object[key];
  }
  return rows;
}

/** The rows of the elements of all the lists. Lists of one length keep room for those that are absent. */
export function itemRows(lists: readonly unknown[], { expected }: Variant): unknown[] {
  const items: unknown[] = [];
  for (const list of lists) {
    const length = list === ABSENT ? ((expected as number | undefined) ?? 0) : (list as unknown[]).length;
    const elements = list === ABSENT ? undefined : elementsOf(list as unknown[]);
    for (let at = 0; at < length; at++) items.push(elements ? elements[at] : ABSENT);
  }
  return items;
}

function gatherLists(variant: Variant, lists: readonly unknown[], data: TableData): boolean {
  const lengths = lists.map((list) => (list === ABSENT ? (variant.expected ?? 0) : (list as unknown[]).length));
  if (variant.values && variant.lengths) {
    let end = 0;
    data.numbers[variant.lengths.id] = lengths;
    data.numbers[variant.values.id] = (lengths as number[]).map((length) => {
      end += length;
      return end - length;
    });
  } else if (lengths.some((length) => length !== variant.expected)) return false;
  return !variant.items || gather(variant.items, itemRows(lists, variant), data);
}

function gatherVariant(variant: Variant, rows: readonly unknown[], data: TableData): boolean {
  const { kind, values, members, inherited } = variant;
  if (variant.sample >= 0 && data.samples[variant.id] === undefined) return false;
  if (kind === 'list') return gatherLists(variant, rows, data);
  if (kind === 'number' && values?.type !== fieldType(rows)) return false;
  if (variant.keys && !haveKeys(rows, variant.keys)) return false;
  if (values) data.numbers[values.id] = rows;
  for (const key of inherited)
    if (rows.some((row) => row !== ABSENT && Object.hasOwn(row as object, key))) return false;
  for (const [key, member] of members) {
    const values = memberRows(rows, key);
    if (!values || !gather(member, values, data)) return false;
  }
  return true;
}

/** Reads a column and those under it into `data`. False if the values do not have its form. */
export function gather(column: Column, rows: readonly unknown[], data: TableData): boolean {
  const tags = new Array<number>(rows.length);
  for (let at = 0, ofNumbers = -1; at < rows.length; at++) {
    const row = rows[at];
    if (typeof row === 'number' && ofNumbers >= 0) tags[at] = ofNumbers;
    else {
      if (typeof row === 'object' && !data.takesProxies && isProxy(row)) return false;
      tags[at] = row === ABSENT ? -1 : variantOf(column, row, data.samples);
      if (tags[at] < 0 && row !== ABSENT) return false;
      if (typeof row === 'number') ofNumbers = tags[at];
    }
  }
  if (column.tags) data.numbers[column.tags.id] = tags;
  return column.variants.every((variant, at) =>
    gatherVariant(variant, column.tags ? rows.map((row, k) => (tags[k] === at ? row : ABSENT)) : rows, data),
  );
}

/** A store's array for one call. It sets the scalars that describe it. */
export function pack(store: Store, { numbers }: TableData, scalars: number[]): TypedArray {
  // A column of empty lists has no rows, but an array must have an element to be bound to a kernel.
  const packed = new store.type(store.fields.reduce((sum, { id }) => sum + numbers[id].length, 0) || 1) as Float64Array;
  let at = 0;
  for (const { id, start } of store.fields) {
    if (start >= 0) scalars[start] = at;
    const rows = numbers[id];
    for (let k = 0; k < rows.length; k++) {
      const row = rows[k];
      packed[at++] = typeof row === 'number' ? row : numberFor(row);
    }
  }
  scalars[store.length] = packed.length;
  if (store.last === undefined || !haveSameBits(store.last, packed)) store.last = packed;
  return store.last;
}

const numberFor = (row: unknown): number =>
  row === ABSENT ? 0 : isPrimitive(row) ? Number(row) : addressFor(row as object);

function haveSameBits(a: TypedArray, b: TypedArray): boolean {
  if (a.byteLength !== b.byteLength) return false;
  const Words = a.BYTES_PER_ELEMENT < 4 ? Int16Array : Int32Array;
  const first = new Words(a.buffer as ArrayBuffer);
  const second = new Words(b.buffer as ArrayBuffer);
  for (let at = 0; at < first.length; at++) if (first[at] !== second[at]) return false;
  return true;
}

// Adds to a list's table the columns that a body turns out to read.

import { isProxy } from '#platform/execution/compiler/frontend/arguments/proxies';
import { elementsOf, findProperty, prototypeId } from './classify.ts';
import { purityOf } from './getters.ts';
import type { Argument } from './shape.ts';
import {
  ABSENT,
  type Column,
  type Field,
  type FieldType,
  fieldType,
  haveKeys,
  itemRows,
  memberRows,
  type Table,
  type Variant,
  variantKind,
  variantOf,
} from './table.ts';

/** Each variant of a column gets its own copy of the code that uses it. */
export const MAX_VARIANTS = 32;

const builders = /* @__PURE__ */ new WeakMap<Argument, TableBuilder>();

/** The table of one list, with the values that it has in the call that is being compiled. */
export class TableBuilder {
  readonly list: Argument;
  /** Undefined if the list's elements are of too many variants. */
  readonly table: Table | undefined;
  readonly #rows = new Map<Variant, readonly unknown[]>();
  readonly #samples: unknown[] = [];
  #ids = 0;
  #hasProxies = false;

  /** The builder for a list, which is the same in every attempt. */
  static of(list: Argument): TableBuilder {
    if (!builders.has(list)) builders.set(list, new TableBuilder(list));
    return builders.get(list) as TableBuilder;
  }

  private constructor(list: Argument) {
    this.list = list;
    const root = this.#column(elementsOf(list.value as unknown[]));
    this.table = root && { root, stores: [], hasProxies: this.#hasProxies };
  }

  #field(type: FieldType): Field {
    return { id: this.#ids++, type, start: -1 };
  }

  #column(rows: readonly unknown[]): Column | undefined {
    if (rows.some(isProxy)) {
      this.list.shape.meetProxy(`${this.list.name}[…]`);
      this.#hasProxies = true;
      if (this.table) this.table.hasProxies = true;
    }
    const column: Column = { id: this.#ids++, variants: [] };
    const { variants } = column;
    const tags: number[] = [];
    for (const row of rows) {
      if (row !== ABSENT && variantOf(column, row, this.#samples) < 0) {
        if (variants.length === MAX_VARIANTS) return undefined;
        variants.push(this.#variant(row, rows));
      }
      tags.push(row === ABSENT ? -1 : variantOf(column, row, this.#samples));
    }
    if (variants.length > 1) column.tags = this.#field('i16');
    for (const [at, variant] of variants.entries())
      this.#rows.set(
        variant,
        rows.map((row, k) => (tags[k] === at ? row : ABSENT)),
      );
    return column;
  }

  #variant(first: unknown, rows: readonly unknown[]): Variant {
    const kind = variantKind(first);
    const base = {
      id: this.#ids++,
      kind,
      expected: undefined,
      members: new Map(),
      inherited: new Set<string>(),
      sample: -1,
    };
    if (kind === 'number') return { ...base, values: this.#field(fieldType(rows)) };
    if (kind === 'boolean') return { ...base, values: this.#field('i16') };
    if (kind === 'object') return { ...base, expected: prototypeId(first as object) };
    if (kind !== 'list') return kind === 'constant' ? { ...base, expected: first } : base;
    const { length } = first as unknown[];
    const isRagged = rows.some((row) => Array.isArray(row) && row.length !== length);
    return isRagged
      ? { ...base, values: this.#field('i32'), lengths: this.#field('i32') }
      : { ...base, expected: length };
  }

  /** The column of the list's own elements. */
  get root(): Column {
    return (this.table as Table).root;
  }

  /** The first of a variant's values, as an argument of its own. */
  sample(variant: Variant): Argument {
    const { shape, name } = this.list;
    if (variant.sample < 0) {
      variant.sample = shape.all.length;
      shape.add(this.list, 'sample', String(variant.id), `${name}[…]`, this.#samples[variant.id]);
    }
    return shape.all[variant.sample];
  }

  /** A property of a variant's objects: a method or getter of their class, or a column; undefined if it cannot be packed. */
  member(variant: Variant, key: string): Argument | Column | undefined {
    const known = variant.members.get(key);
    if (known) return known;
    const rows = this.#rows.get(variant) as readonly unknown[];
    const first = this.#samples[variant.id] as object;
    const { descriptor, depth } = findProperty(first, key) ?? {};
    if (
      descriptor?.get ? purityOf(descriptor.get, first) !== 'pure' : depth && typeof descriptor?.value === 'function'
    ) {
      if (rows.some((row) => row !== ABSENT && Object.hasOwn(row as object, key))) return undefined;
      variant.inherited.add(key);
      return this.sample(variant).child(key);
    }
    const members = memberRows(rows, key);
    const column = members && this.#column(members);
    if (column) variant.members.set(key, column);
    return column;
  }

  /** The elements of a variant's lists; undefined if they cannot be packed. */
  items(variant: Variant): Column | undefined {
    variant.items ??= this.#column(itemRows(this.#rows.get(variant) as readonly unknown[], variant));
    return variant.items;
  }

  /** The own keys of a variant's objects, if all have the same. */
  keys(variant: Variant): readonly string[] | undefined {
    const keys = Object.keys(this.#samples[variant.id] as object);
    if (variant.kind === 'object' && haveKeys(this.#rows.get(variant) as unknown[], keys)) variant.keys = keys;
    return variant.keys;
  }

  /** The numbers that tell a variant's objects apart. */
  addresses(variant: Variant): Field {
    variant.values ??= this.#field('i32');
    return variant.values;
  }
}

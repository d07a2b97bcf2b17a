// Gives out the array slots, scalar slots and bound sites of one kernel, on first use.

import type { Addressing, AxisAddressing } from '../../../../managed/elements/layout.ts';
import type { BoundSite, Element, Expr, KernelArray } from '../../ir.ts';
import type { ViewGuard } from '../arguments/guard.ts';
import type { Argument, Shape } from '../arguments/shape.ts';
import { type Field, type FieldType, fieldType, type Store, type Table } from '../arguments/table.ts';
import { TableBuilder } from '../arguments/table-builder.ts';
import { bound, constant, op } from '../simplify/fold.ts';

type Mutable<T> = { -readonly [Key in keyof T]: T[Key] };

/** The number that fills a scalar slot in the call that is being compiled. */
export interface ScalarSource {
  readonly argument: Argument;
  readonly value: number | boolean;
  /** Makes the program depend on the value, which later attempts then get as a constant. */
  pin(): void;
}

/** Scratch and local arrays have their own numbering, far from the arguments', until the count of those is known. */
const FIRST_OWN_SLOT = 2 ** 20;
const PACKED_TYPES = { i16: Int16Array, i32: Int32Array, u32: Uint32Array, f32: Float32Array, f64: Float64Array };

const scalarAt = (slot: number): Expr => ({ kind: 'scalar', type: 'f64', slot });

/** The slots of one kernel. Each is also recorded in the guard of the argument that fills it. */
export class Slots {
  readonly shape: Shape;
  readonly sites: BoundSite[] = [];
  /** The scalar slots that always hold a whole number. */
  readonly whole = new Set<number>();
  readonly sources = new Map<number, ScalarSource>();
  scalarCount = 0;
  /** Whether the body makes a `Float64Array`, in memory or not. */
  makesDoubles = false;
  /** The launch's operands, by slot. */
  readonly #operands: Mutable<KernelArray>[] = [];
  readonly #own: Mutable<KernelArray>[] = [];
  readonly #arrays = new Map<Argument, KernelArray>();
  readonly #stores = new Map<Store, FieldType>();
  readonly #constants = new Map<FieldType, { array: KernelArray; numbers: number[]; offsets: Map<string, number> }>();

  constructor(shape: Shape) {
    this.shape = shape;
    shape.clearSlots();
  }

  #next(whole: boolean): number {
    if (whole) this.whole.add(this.scalarCount);
    return this.scalarCount++;
  }

  #operand(name: string, element: Element): KernelArray {
    return this.#operands[this.#operands.push({ slot: this.#operands.length, name, element }) - 1];
  }

  #addOwn(array: Omit<KernelArray, 'slot'>): KernelArray {
    return this.#own[this.#own.push({ ...array, slot: FIRST_OWN_SLOT + this.#own.length }) - 1];
  }

  /** A number, a boolean, or the length of an array. */
  scalar(argument: Argument): Expr {
    const { guard, parent } = argument;
    if (argument.scratch !== undefined) return constant(argument.scratch);
    const isArray = guard.kind === 'array';
    const value = (isArray ? (argument.value as unknown[]).length : argument.value) as number;
    if (isArray ? guard.minLength === guard.maxLength : guard.pinned) return constant(value);
    if (guard.scalar < 0) {
      const isLength = isArray || (guard.key === 'length' && parent?.kind === 'list');
      guard.scalar = this.#next(isLength || guard.step === 'teams' || guard.step === 'threads');
      this.sources.set(guard.scalar, {
        argument,
        value,
        pin: () => (isArray ? argument.fixedLength() : argument.pin()),
      });
    }
    return { kind: 'scalar', type: guard.kind === 'boolean' ? 'bool' : 'f64', slot: guard.scalar };
  }

  /** A part of the signature, such as the count of teams on an axis. */
  fromSignature(step: 'teams' | 'threads' | 'identity' | 'combine', at: number): Argument {
    const key = String(at);
    const known = this.shape.all.find(({ guard }) => guard.step === step && guard.key === key);
    return known ?? this.shape.add(undefined, step, key, step);
  }

  /** One number of a view's addressing. */
  viewField(argument: Argument, axis: number, field: keyof AxisAddressing | 'base'): Expr {
    const view = argument.guard.view as ViewGuard;
    const { axes, base } = argument.addressing as Addressing;
    if (argument.scratch !== undefined) return constant(field === 'base' ? base : axes[axis][field]);
    if (field === 'base') {
      if (view.base < 0) view.base = this.#next(true);
      return scalarAt(view.base);
    }
    const value = axes[axis][field];
    const isIt = (entry: { axis: number; field: string }) => entry.axis === axis && entry.field === field;
    if (view.pinned.some(isIt)) return constant(value);
    let slot = view.fields.find(isIt)?.slot;
    if (slot === undefined) {
      slot = this.#next(true);
      view.fields.push({ axis, field, slot });
      this.sources.set(slot, { argument, value, pin: () => view.pinned.push({ axis, field, value }) });
    }
    return scalarAt(slot);
  }

  /** The array behind an array or a view. */
  array(argument: Argument, element: Element): KernelArray {
    let array = this.#arrays.get(argument);
    if (!array) {
      const { name, scratch, guard } = argument;
      array = scratch === undefined ? this.#operand(name, element) : this.#addOwn({ name, element, scratch });
      if (scratch === undefined) guard.slot = array.slot;
      this.#arrays.set(argument, array);
    }
    return array;
  }

  /** Memory for a local array, which is plain if it has no `element`. */
  local(element: Element | undefined, capacity: number): KernelArray {
    const local = element ? 'typed' : 'plain';
    return this.#addOwn({ name: 'a local array', element: element ?? 'f64', scratch: Math.max(capacity, 1), local });
  }

  /** Where the numbers of a literal are in an operand that holds all those of their type. */
  constants(numbers: readonly number[]): { array: KernelArray; offset: number } {
    const type = fieldType(numbers);
    const pool = this.#constants.get(type) ?? {
      array: this.#packed('constants', type),
      numbers: [] as number[],
      offsets: new Map(),
    };
    this.#constants.set(type, pool);
    const key = numbers.map((number) => (Object.is(number, -0) ? '-0' : number)).join();
    if (!pool.offsets.has(key)) {
      pool.offsets.set(key, pool.numbers.length);
      pool.numbers = pool.numbers.concat(numbers);
    }
    return { array: pool.array, offset: pool.offsets.get(key) as number };
  }

  #packed(name: string, type: FieldType): KernelArray {
    return this.#operand(name, type === 'float' ? 'f64' : type);
  }

  /** The table that a list is packed into; undefined if its elements are too unlike. */
  table(list: Argument): TableBuilder | undefined {
    const builder = TableBuilder.of(list);
    list.guard.table = builder.table;
    return builder.table && builder;
  }

  /** One number of a table. */
  field({ list, table }: TableBuilder, field: Field, row: Expr): Expr {
    const { stores } = table as Table;
    let store = stores.find(({ fields }) => fields[0].type === field.type);
    if (!store) {
      store = {
        fields: [field],
        slot: this.#packed(list.name, field.type).slot,
        length: this.#next(true),
        type: Float64Array,
      };
      field.start = -1;
      stores.push(store);
      this.#stores.set(store, field.type);
    } else if (!store.fields.includes(field)) {
      field.start = this.#next(true);
      store.fields.push(field);
    }
    const position = field.start < 0 ? row : op('add', scalarAt(field.start), row);
    const index = this.checked(position, scalarAt(store.length), { array: list.name, text: list.name });
    return { kind: 'load', type: 'f64', array: this.#operands[store.slot], index };
  }

  /** `value`, checked against [0, limit). */
  checked(value: Expr, limit: Expr, site: BoundSite): Expr {
    const expr = bound(value, limit, this.sites.length);
    if (expr.kind === 'bound') this.sites.push(site);
    return expr;
  }

  /** Whether any plain numbers are packed whose width depends on the target. */
  get packsFloats(): boolean {
    return this.#constants.has('float') || [...this.#stores.values()].includes('float');
  }

  /** The arrays in their final order: operands, scratch, then the local ones that are `used`. */
  finishArrays(used: ReadonlySet<KernelArray>, prefersSingles: boolean): KernelArray[] {
    const own = [
      ...this.#own.filter(({ local }) => !local),
      ...this.#own.filter((array) => array.local && used.has(array)),
    ];
    // A `Float64Array` asks for 64-bit arithmetic even where it has become variables.
    if (this.makesDoubles) own.push({ slot: 0, name: 'a local array', element: 'f64', scratch: 0, local: 'typed' });
    const hasDoubles = this.makesDoubles || [...this.#arrays.values()].some(({ element }) => element === 'f64');
    const typeOf = (slot: number) => {
      const array = this.#operands[slot];
      if (array.element === 'f64' && prefersSingles && !hasDoubles) array.element = 'f32';
      return PACKED_TYPES[array.element as keyof typeof PACKED_TYPES];
    };
    for (const store of this.#stores.keys()) store.type = typeOf(store.slot);
    for (const { array, numbers } of this.#constants.values()) {
      const data = new (typeOf(array.slot))(numbers);
      const { guard } = this.shape.add(undefined, 'constant', '', array.name, data);
      guard.constant = data;
      guard.slot = array.slot;
    }
    const arrays = [...this.#operands, ...own];
    for (const [slot, array] of arrays.entries()) array.slot = slot;
    return arrays;
  }
}

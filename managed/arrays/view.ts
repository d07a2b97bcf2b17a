// Multi-dimensional views of managed and plain arrays.

import { checkOptions } from '../../resources/checks.ts';
import { InvalidAllocationError } from '../../resources/errors.ts';
import { describeValue } from '../../resources/format.ts';
import { andThen } from '../../resources/realm.ts';
import { aliasesOf } from '../coherence/aliases.ts';
import { type Operand, Region } from '../coherence/region.ts';
import { type TypedArray, type TypedArrayConstructor, typeOf } from '../elements/element-types.ts';
import type { Footprint } from '../elements/footprint.ts';
import { type Addressing, type AxisSelection, axisOffset, indexedAxes, isDense, select } from '../elements/layout.ts';
import { accessView, checkedPosition, fieldOffsets } from '../elements/view-access.ts';
import type { Indices, RankAfter, ViewAccess, ViewElement } from '../elements/view-types.ts';
import { type Residency, residencyOf } from '../residency/residency.ts';
import { ManagedArray, regionOf } from './managed-array.ts';

/** A view of any rank, with or without fields. */
type AnyView = Pick<View, 'array' | 'extents'>;

let addressingIn: (view: AnyView) => Addressing;

/** An array seen with 1 to 8 indices. In a kernel's body it has `get` and `set`. It owns no memory. */
export class View<T extends TypedArray = TypedArray, Rank extends number = number, Field extends string = never> {
  /** The array that holds the elements. */
  readonly array: ManagedArray<T> | T;
  /** The type of its array, such as `Float32Array`. */
  readonly type: TypedArrayConstructor<T>;
  /** The number of indices that `get` and `set` take. */
  readonly rank: Rank;
  /** The number of indices on each axis. */
  readonly extents: Readonly<Indices<Rank>>;
  /** The first index on each axis. */
  readonly offsets: Readonly<Indices<Rank>>;
  /** The names of each element's fields. Empty if its elements are plain numbers. */
  readonly fields: readonly string[];
  readonly #addressing: Addressing;
  /** For a view of a plain array: the manager that orders access to it. */
  readonly #residency: () => Residency;

  static {
    addressingIn = (view) => (view as View).#addressing;
  }

  /** @internal */
  constructor(array: ManagedArray<T> | T, addressing: Addressing, residency: () => Residency) {
    this.array = array;
    this.type = array instanceof ManagedArray ? array.type : typeOf(array);
    const axes = indexedAxes(addressing);
    this.rank = axes.length as Rank;
    this.extents = Object.freeze(axes.map((axis) => axis.extent)) as Readonly<Indices<Rank>>;
    this.offsets = Object.freeze(axes.map((axis) => axis.origin)) as Readonly<Indices<Rank>>;
    this.fields = addressing.fields ?? Object.freeze([]);
    this.#addressing = addressing;
    this.#residency = residency;
    Object.freeze(this);
  }

  /** @internal For `console.log` in Node. */
  [Symbol.for('nodejs.util.inspect.custom')](_depth: number, _options: object, inspect: (value: unknown) => string) {
    const { array, extents, offsets, fields, type } = this;
    const origin = offsets.some((offset) => offset !== 0) ? ` from [${offsets.join(', ')}]` : '';
    const data = array instanceof ManagedArray ? inspect(array) : `${type.name}(${array.length})`;
    const element = fields.length > 0 ? ` { ${fields.join(', ')} }` : '';
    return `View [${extents.join(', ')}]${element}${origin} of ${data}`;
  }

  /** For a kernel's body that captures the view. Elsewhere it throws: use `read` or `pick`. */
  get(..._indices: Indices<Rank>): ViewElement<T, Field> {
    throw outsideKernel(this, 'get');
  }

  /** For a kernel's body that captures the view. Elsewhere it throws: use `write`. */
  set(..._indicesThenValue: [...Indices<Rank>, ViewElement<T, Field>]): void {
    throw outsideKernel(this, 'set');
  }

  /** The position in `array` of the element at these indices, or of its first field. */
  indexOf(...indices: Indices<Rank>): number {
    return checkedPosition(this.#addressing, indices, nameOf(this));
  }

  /**
   * Part of the view, sharing its data. For each axis give `[begin, end]`, `null` for all of it, or an index,
   * which drops the axis. The new view's indices start at `offsets`, or at 0.
   */
  subview<const Selection extends readonly AxisSelection[]>(
    selection: Selection,
    options: { readonly offsets?: readonly number[] } = {},
  ): View<T, RankAfter<Selection>, Field> {
    checkOptions(options, 'subview', ['offsets']);
    return new View(this.array, select(this.#addressing, selection, options.offsets), this.#residency);
  }

  /** The current values on the host, through a `get` that checks its indices. Good until the next launch that uses them. */
  read(): Promise<Omit<ViewAccess<T, Rank, Field>, 'set' | 'subview'>> {
    return this.#onHost(false);
  }

  /** Like `read`, with `set` as well: the copies in other spaces become stale. */
  write(): Promise<ViewAccess<T, Rank, Field>> {
    return this.#onHost(true);
  }

  /** One element, without moving the array. */
  async pick(...indices: Indices<Rank>): Promise<ViewElement<T, Field>> {
    const { array, fields } = this;
    if (!(array instanceof ManagedArray)) return (await this.read()).get(...indices);
    operandUnder(this);
    const position = this.indexOf(...indices);
    if (fields.length === 0) return array.pick(position) as Promise<ViewElement<T, Field>>;
    const values = await Promise.all(fieldOffsets(this.#addressing).map((offset) => array.pick(position + offset)));
    return Object.fromEntries(fields.map((field, k) => [field, values[k]])) as never;
  }

  /** Copies a view of the same extents and fields, in any layout, into this one, on the CPU. The two may overlap. */
  async copyFrom(source: View<TypedArray, Rank, Field>): Promise<void> {
    if (!(source instanceof View)) throw new TypeError(`copyFrom takes a view, not ${describeValue(source)}.`);
    if (String(source.extents) !== String(this.extents)) {
      throw new RangeError(
        `A view of extents [${source.extents}] cannot be copied into one of extents [${this.extents}].`,
      );
    }
    if (source.fields.length !== this.fields.length || !source.fields.every((field) => this.fields.includes(field))) {
      throw new TypeError(
        `A view with fields [${source.fields}] cannot be copied into one with fields [${this.fields}].`,
      );
    }
    if (source.type.name.startsWith('Big') !== this.type.name.startsWith('Big')) {
      throw new TypeError(`A view of ${source.type.name} cannot be copied into one of ${this.type.name}.`);
    }
    const operands = [operandUnder(source), operandUnder(this)];
    const runtime = operands.find((operand) => operand instanceof Region)?.runtime;
    const residency = runtime ? residencyOf(runtime) : this.#residency();
    const from = source.#addressing;
    const to = this.#addressing;
    if (to.span === 0) return;
    const footprints = [
      footprintOf(from, false),
      { ...footprintOf(to, true), read: undefined, overwrites: isDense(to) },
    ];
    const uses = [false, true].map((writes) => ({ reads: true, writes }));
    return residency.order.run(operands, uses, false, () =>
      andThen(residency.borrow('javascript', operands, footprints), (hold) => {
        let failed = true;
        try {
          const values = aliasesOf(operands) ? hold.array(0).slice() : hold.array(0);
          copyElements(hold.array(1), to, values, from);
          failed = false;
        } finally {
          hold.release(failed);
        }
      }),
    );
  }

  async #onHost(writes: boolean): Promise<ViewAccess<T, Rank, Field>> {
    const operand = operandUnder(this);
    const addressing = this.#addressing;
    const { base, span } = addressing;
    const { array } = this;
    if (array instanceof ManagedArray) {
      const part = array.subarray(base, span);
      return accessView(
        { ...addressing, base: 0, span: span - base },
        await (writes ? part.write() : part.read()),
        nameOf(this),
      );
    }
    const residency = this.#residency();
    await residency.order.run([operand], [{ reads: true, writes }], false, () =>
      andThen(residency.borrow('javascript', [operand], [footprintOf(addressing, writes)]), (hold) =>
        hold.release(false),
      ),
    );
    return accessView(addressing, array, nameOf(this));
  }
}

/** Where a view's elements are in its array. */
export function addressingOf(view: AnyView): Addressing {
  return addressingIn(view);
}

/** The array under a view. Throws if it has become too short for the view. */
export function operandUnder(view: AnyView): Operand {
  const { array } = view;
  const operand = array instanceof ManagedArray ? regionOf(array) : array;
  const { span } = addressingIn(view);
  if (operand.length >= span) return operand;
  throw new InvalidAllocationError(
    `The array under ${nameOf(view)} needs ${span} elements for extents [${view.extents}], but was resized to ${operand.length}. Make a new view.`,
  );
}

function nameOf({ array }: AnyView): string {
  return array instanceof ManagedArray && array.label !== undefined
    ? `the view of ${describeValue(array.label)}`
    : 'the view';
}

function outsideKernel(view: AnyView, method: string): TypeError {
  return new TypeError(
    `${method}() of ${nameOf(view)} works only inside a kernel. Here, call it on what \`await read()\` or \`await write()\` gives, or use \`await pick(...indices)\`.`,
  );
}

function footprintOf({ base, span }: Addressing, writes: boolean): Footprint {
  const hull = span > base ? { begin: base, end: span } : undefined;
  return { read: hull, write: writes ? hull : undefined, overwrites: false };
}

function copyElements(target: TypedArray, to: Addressing, source: TypedArray, from: Addressing): void {
  // The target's unit stride goes innermost.
  const axes = to.axes.map((_, axis) => axis).sort((a, b) => to.axes[b].stride - to.axes[a].stride);
  // Fields are matched by name.
  const tables = ({ axes: all, fields }: Addressing) =>
    axes.map((axis) => {
      const steps = axis === all.length - 1 ? to.fields?.map((field) => fields?.indexOf(field)) : undefined;
      return Float64Array.from({ length: all[axis].extent }, (_, k) => axisOffset(all[axis], steps?.[k] ?? k));
    });
  const toTables = tables(to);
  const fromTables = tables(from);
  const walk = (depth: number, toBase: number, fromBase: number) => {
    const toSteps = toTables[depth];
    const fromSteps = fromTables[depth];
    if (depth === axes.length - 1) {
      for (let k = 0; k < toSteps.length; k++) target[toBase + toSteps[k]] = source[fromBase + fromSteps[k]];
    } else {
      for (let k = 0; k < toSteps.length; k++) walk(depth + 1, toBase + toSteps[k], fromBase + fromSteps[k]);
    }
  };
  walk(0, to.base, from.base);
}

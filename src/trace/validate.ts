// Checks each record of a trace, alone and against those before it, so that what reads them need check nothing.

import { printable } from '../../resources/format.ts';
import { ById } from './by-id.ts';
import {
  CALLS,
  type Entry,
  FORMAT,
  type Header,
  STATISTICS,
  type Stacked,
  type TraceRecord,
  VERSION,
} from './format.ts';

/** What a field must be, as a test and in words. */
type Rule = readonly [test: (value: unknown) => boolean, expected: string];

const isCount = (value: unknown): value is number => Number.isSafeInteger(value) && (value as number) >= 0;
const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);
const oneOf = (values: readonly unknown[]): Rule => [(value) => values.includes(value), `one of ${values.join(', ')}`];
const optional = ([test, expected]: Rule): Rule => [(value) => value === undefined || test(value), expected];

const count: Rule = [isCount, 'a whole number that is not negative'];
const counts: Rule = [(value) => Array.isArray(value) && value.every(isCount), 'a list of whole numbers'];
const power: Rule = [
  (value) => isCount(value) && value > 0 && value <= 2 ** 30 && (value & (value - 1)) === 0,
  'a power of two',
];
const text: Rule = [(value) => typeof value === 'string', 'a string'];
const flag = optional([(value) => typeof value === 'boolean', 'true or false']);
const space = oneOf(['host', 'shared', 'gpu', 'file']);
const object: Rule = [isObject, 'an object'];
const label = optional(text);
const positive = optional([(value) => Number.isFinite(value) && (value as number) > 0, 'a number above 0']);
const stacked: Record<keyof Stacked, Rule> = {
  stack: optional(count),
  frames: optional([(value) => Array.isArray(value) && value.every(text[0]), 'a list of strings']),
};

const FIELDS: Record<Entry['type'], Record<string, Rule>> = {
  space: {
    space,
    alignment: power,
    granule: power,
    maxBytes: count,
    allocator: optional(count),
    budget: optional(count),
  },
  allocator: {
    id: count,
    name: text,
    space,
    parent: optional(count),
    strategy: text,
    options: optional(object),
    budget: optional(count),
    stats: optional(object),
  },
  allocate: {
    id: count,
    allocator: count,
    bytes: count,
    alignment: power,
    buffer: count,
    offset: count,
    label,
    site: label,
    holder: optional(count),
    existing: flag,
    weight: positive,
    ...stacked,
  },
  free: { id: count, pinned: flag, undone: flag },
  unpin: { id: count },
  resize: {
    id: count,
    bytes: count,
    newId: optional(count),
    weight: optional([(value) => value === 0 || positive[0](value), 'a number from 0']),
    ...stacked,
  },
  refuse: { allocator: count, bytes: count, alignment: power },
  call: { allocator: count, call: oneOf(CALLS), pinned: optional(counts) },
  fail: { buffers: counts },
  transfer: { from: space, to: space, bytes: count, label, array: optional(count), ...stacked },
  launch: {
    id: count,
    name: text,
    backend: text,
    iterations: [(value) => (value as number) >= 0 && Number.isFinite(value), count[1]],
  },
  complete: { id: count, backend: text, error: label },
  evict: { space, bytes: count, label },
  warning: { code: text, message: text },
  mark: { label: text },
  stats: { allocator: count, stats: object },
  end: { reason: text, records: optional(count) },
};

const RULES = new Map<unknown, { name: string; test: Rule[0]; expected: string }[]>(
  Object.entries(FIELDS).map(([type, fields]) => [
    type,
    Object.entries({ t: count, ...fields }).map(([name, [test, expected]]) => ({ name, test, expected })),
  ]),
);

/** The start of a value from a file, safe to print. */
export function excerpt(value: unknown): string {
  const shown = JSON.stringify(value) ?? 'missing';
  return printable(shown.length > 60 ? `${shown.slice(0, 60)}…` : shown);
}

/** Why a first line is not the header of a trace that can be read, if it is not. */
export function headerFault(value: unknown): string | undefined {
  if (!isObject(value) || value.format !== FORMAT) {
    return `this is not a memferry trace, whose first line is {"format":"${FORMAT}","version":${VERSION},…}.`;
  }
  const { version, started, debug, everyBytes } = value as unknown as Header;
  if (!isCount(version) || version < 1) return `the version must be a whole number from 1, but is ${excerpt(version)}.`;
  if (version > VERSION) {
    return `the trace is of version ${version}, and this memferry reads up to version ${VERSION}. Upgrade memferry.`;
  }
  if (!positive[0](everyBytes)) return `"everyBytes" must be ${positive[1]}, but is ${excerpt(everyBytes)}.`;
  return label[0](started) && flag[0](debug) ? undefined : '"started" must be a string, and "debug" true or false.';
}

/** The state that later records are checked against. */
export class Validator {
  ended = false;
  /** Each allocator's parent, and its space. */
  readonly #allocators = new Map<number, { parent: number | undefined; space: string; destroyed: boolean }>();
  readonly #live = new ById();
  readonly #pinned = new Set<number>();
  readonly #stacks = new Set<number>();
  #time = 0;
  #records = 0;
  #begun = false;

  /** Why a value is not the next record, if it is not. */
  fault(value: unknown): string | undefined {
    if (!isObject(value)) return `a record must be a JSON object, but this is ${excerpt(value)}.`;
    if (value.format === FORMAT) return 'a second trace starts here. Keep one trace in each file.';
    if (this.ended) return 'a record follows the end of the trace.';
    const rules = RULES.get(value.type);
    if (!rules) return `the record's type is ${excerpt(value.type)}. The types are ${[...RULES.keys()].join(', ')}.`;
    for (const { name, test, expected } of rules) {
      if (!test(value[name]))
        return `"${name}" of this ${value.type} record must be ${expected}, but is ${excerpt(value[name])}.`;
    }
    const figures = value.type === 'stats' || value.type === 'allocator' ? (value.stats as typeof value) : undefined;
    const bad = figures && STATISTICS.find((name) => !Number.isFinite(figures[name]));
    if (bad) return `"stats.${bad}" must be a number, but is ${excerpt(figures[bad])}.`;
    const record = value as unknown as TraceRecord;
    if (record.t < this.#time) return `the time goes back from ${this.#time} to ${record.t}. Lines are out of order.`;
    this.#time = record.t;
    const fault = this.#follow(record);
    this.#records++;
    return fault;
  }

  #follow(record: TraceRecord): string | undefined {
    switch (record.type) {
      case 'allocator': {
        const { id, parent, space } = record;
        if (this.#allocators.has(id)) return `allocator ${id} is introduced twice.`;
        if (parent !== undefined && this.#allocators.get(parent)?.space !== space) {
          return this.#unusable(parent) ?? `allocator ${id} is not in the space of its parent.`;
        }
        const fault = parent === undefined ? undefined : this.#unusable(parent);
        this.#allocators.set(id, { parent, space, destroyed: false });
        return fault;
      }
      case 'allocate': {
        const { id, allocator, holder, existing } = record;
        if (existing && this.#begun) return `allocation ${id} is marked as existing, after the trace has begun.`;
        this.#begun = !existing;
        if (holder !== undefined && this.#allocators.get(holder)?.parent !== allocator) {
          return `the holder ${holder} is not an allocator stacked on allocator ${allocator}.`;
        }
        return this.#unusable(allocator) ?? this.#add(id) ?? this.#stack(record);
      }
      case 'transfer':
        return this.#stack(record);
      case 'free':
        if (record.pinned) this.#pinned.add(record.id);
        return this.#remove(record.id);
      case 'unpin':
        return this.#pinned.delete(record.id) ? undefined : `allocation ${record.id} was not freed while pinned.`;
      case 'resize':
        return this.#remove(record.id) ?? this.#add(record.newId ?? record.id) ?? this.#stack(record);
      case 'call': {
        const fault = this.#unusable(record.allocator);
        const allocator = this.#allocators.get(record.allocator);
        if (allocator && record.call === 'destroy') allocator.destroyed = true;
        return fault;
      }
      case 'space':
        return record.allocator === undefined ? undefined : this.#unusable(record.allocator);
      case 'refuse':
      case 'stats':
        return this.#unusable(record.allocator);
      case 'end':
        this.ended = true;
        return (record.records ?? this.#records) === this.#records
          ? undefined
          : `the trace was written with ${record.records} records, but has ${this.#records}. Lines were lost or added.`;
      default:
        return undefined;
    }
  }

  #unusable(id: number): string | undefined {
    const allocator = this.#allocators.get(id);
    if (!allocator) return `allocator ${id} has not been introduced. A line before this one is missing.`;
    return allocator.destroyed ? `allocator ${id} has been destroyed.` : undefined;
  }

  #stack({ stack, frames }: Stacked): string | undefined {
    if (stack === undefined) return frames && '"frames" needs a "stack" beside it.';
    if (this.#stacks.has(stack)) return frames && `stack ${stack} is introduced twice.`;
    this.#stacks.add(stack);
    return frames ? undefined : `stack ${stack} has not been introduced. A line before this one is missing.`;
  }

  #add(id: number): string | undefined {
    if (this.#live.get(id) !== undefined) return `allocation ${id} is already live. A line is repeated.`;
    this.#live.set(id, 0);
    return undefined;
  }

  #remove(id: number): string | undefined {
    return this.#live.delete(id) ? undefined : `allocation ${id} is not live. A line is missing or repeated.`;
  }
}

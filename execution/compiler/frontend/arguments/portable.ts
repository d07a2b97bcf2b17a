// The arguments of a call as data that can be posted to a worker.

import type { TypedArrayConstructor } from '../../../../managed/elements/element-types.ts';
import type { Addressing } from '../../../../managed/elements/layout.ts';
import type { AnyFunction, ArrayUse } from '../../program.ts';
import { builtinPath } from '../syntax/globals.ts';
import { readSource, type Source } from '../syntax/source.ts';
import { sourceOf } from '../syntax/source-cache.ts';
import type { Guard, Step } from './guard.ts';
import type { Snapshot } from './match.ts';

/** One value. `slot` is −1 for an array whose elements are not used. */
export type PortableValue =
  | { readonly kind: 'data'; readonly data: unknown }
  | { readonly kind: 'object'; readonly keys: readonly string[]; readonly inherits: boolean }
  | { readonly kind: 'list'; readonly length: number }
  | { readonly kind: 'array'; readonly slot: number; readonly type: string }
  | {
      readonly kind: 'view';
      readonly slot: number;
      readonly type: string;
      readonly addressing: Addressing;
      readonly name: string;
      readonly isTested: boolean;
    }
  | { readonly kind: 'function'; readonly source: string }
  /**
   * A function that is made anew each time: `source` gives an object whose `m` is the function, and whose `bind` takes
   * the values of the names that it captures. `bindings` has their positions.
   */
  | {
      readonly kind: 'closure';
      readonly source: string;
      readonly bindings: readonly number[];
      readonly superclass: number;
      readonly isClass: boolean;
    }
  | { readonly kind: 'same'; readonly position: number }
  | { readonly kind: 'atomic' };

/** The values that a body uses, each after the one that holds it. The first is the arguments object. */
export interface PortableArguments {
  readonly members: readonly {
    /** The position of the member that it is reached from, or −1. */
    readonly parent: number;
    readonly step: Step;
    readonly key: string;
    readonly own: boolean;
    readonly value: PortableValue;
  }[];
}

/** A captured `this` becomes a variable like the rest. */
export const SELF = '$mf$this';

function closure({ bindings = new Map(), superclass }: Guard, { text, node, scopes }: Source): PortableValue {
  const isClass = node.type === 'ClassExpression';
  const selves = scopes.free.filter((use) => use.node.type === 'ThisExpression');
  const named = selves.reduceRight((rest, { node }) => rest.slice(0, node.start) + SELF + rest.slice(node.end), text);
  const names = [...bindings.keys()].map((name) => (name === 'this' ? SELF : name)).join(', ');
  const member = superclass < 0 || isClass ? `m: ${named}` : `m${named.slice('(function'.length, -1)}`;
  const source = `(() => { let [${names}] = []; return { ${member}, bind() { [${names}] = arguments; } }; })`;
  return { kind: 'closure', source, bindings: [...bindings.values()], superclass, isClass };
}

function portableFunction(guard: Guard, fn: AnyFunction): PortableValue {
  let source: Source;
  try {
    source = readSource(fn, 'A helper');
  } catch {
    // Every function that can be called has been read already, so this one is only passed around.
    return { kind: 'function', source: '(() => {})' };
  }
  const standsAlone = !guard.bindings && guard.superclass < 0 && source.node.type !== 'ClassExpression';
  return standsAlone ? { kind: 'function', source: source.text } : closure(guard, source);
}

function portableValue(guard: Guard, value: unknown, detail: unknown): PortableValue {
  const { slot, name } = guard;
  switch (guard.kind) {
    case 'array':
      return { kind: 'array', slot, type: (guard.expected as TypedArrayConstructor).name };
    case 'view':
      return {
        kind: 'view',
        slot,
        name,
        isTested: guard.isTested,
        type: (guard.expected as TypedArrayConstructor).name,
        addressing: detail as Addressing,
      };
    case 'object':
    case 'opaque':
      return { kind: 'object', keys: guard.keys ?? [], inherits: guard.expected !== -1 };
    case 'list':
      return guard.primitives ? { kind: 'data', data: detail } : { kind: 'list', length: guard.minLength };
    case 'function':
      return portableFunction(guard, value as AnyFunction);
    case 'builtin':
      return { kind: 'function', source: `(${builtinPath(value)})` };
    case 'same':
      return { kind: 'same', position: guard.expected as number };
    case 'atomic':
      return { kind: 'atomic' };
    default:
      return { kind: 'data', data: value };
  }
}

/** The arguments as they were at the call. Each object and array is sent once, however many routes lead to it. */
export function portableArguments(
  guards: readonly Guard[],
  uses: readonly ArrayUse[],
  { values, details }: Snapshot,
): PortableArguments {
  const firsts = new Map<unknown, number>();
  const richest = new Map<unknown, number>();
  // Of two routes to one array, that which uses its elements has them.
  const worth = ({ slot, primitives, minLength }: Guard) =>
    primitives ? Infinity : slot < 0 ? minLength / 2 ** 32 : uses[slot].reads || uses[slot].writes ? 2 : 1;
  for (const [at, guard] of guards.entries()) {
    const value = values[at];
    if (!/^(array|view|object|list)$/.test(guard.kind) || guard.step === 'prototype' || guard.key === 'prototype')
      continue;
    if (!firsts.has(value)) firsts.set(value, at);
    if (!richest.has(value) || worth(guard) > worth(guards[richest.get(value) as number])) richest.set(value, at);
  }
  // Functions with one source are still different functions.
  const functions = [...new Set(values.filter((value) => typeof value === 'function'))];
  const valueAt = (at: number): PortableValue => {
    const first = firsts.get(values[at]) ?? at;
    if (first < at) return { kind: 'same', position: first };
    const best = (first === at ? richest.get(values[at]) : undefined) ?? at;
    const value = portableValue(guards[best], values[best], details?.[best]);
    if (value.kind !== 'function') return value;
    const twins = functions.filter((other) => sourceOf(other as AnyFunction) === guards[at].expected);
    return twins.length > 1
      ? { ...value, source: `(/* ${twins.indexOf(values[at] as never)} */ ${value.source})` }
      : value;
  };
  const members = guards.map((guard, at) => {
    const { parent, step, key, own } = guard;
    const isUsed = parent >= 0 || step === 'arguments' || guard.bindings !== undefined;
    return { parent, step, key, own, value: isUsed ? valueAt(at) : { kind: 'data' as const, data: undefined } };
  });
  return { members };
}

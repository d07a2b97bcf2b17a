// Rebuilds a call's arguments on a worker. Nothing here needs the parser.

import type { TypedArray } from '../../../../managed/elements/element-types.ts';
import type { Addressing } from '../../../../managed/elements/layout.ts';
import { accessView } from '../../../../managed/elements/view-access.ts';
import { atomic } from '../../../body/atomic.ts';
import type { AnyFunction, Signature } from '../../program.ts';
import type { PortableArguments, PortableValue } from './portable.ts';

/** What the source of a closure gives. */
interface Closure {
  readonly m: AnyFunction;
  bind?(...values: unknown[]): void;
}

/** The signature, with each `combine` that has been rebuilt in its place. `rebuilt` takes its position among the reductions. */
export function withCombiners(signature: Signature, rebuilt: (key: string) => AnyFunction | undefined): Signature {
  const reductions = signature.reductions.map((reduction, at) => {
    const combine = rebuilt(String(at));
    return reduction.custom && combine ? { ...reduction, custom: { ...reduction.custom, combine } } : reduction;
  });
  return { ...signature, reductions };
}

/** Gives an object a member without running any setter that it inherits. */
export function define(owner: object, key: string, value: unknown, isGetter: boolean, enumerable: boolean): void {
  if (key === 'length' && Array.isArray(owner)) owner.length = value as number;
  else if (isGetter) Object.defineProperty(owner, key, { get: value as () => unknown, enumerable, configurable: true });
  else Object.defineProperty(owner, key, { value, enumerable, configurable: true, writable: true });
}

/** Ties a closure to the values that it refers to, which may come after it. */
function link(
  made: Closure,
  { bindings, superclass, isClass }: PortableValue & { kind: 'closure' },
  built: unknown[],
): void {
  made.bind?.(...bindings.map((position) => built[position]));
  const above = built[superclass] as AnyFunction | undefined;
  if (!above || !made.m) return;
  Object.setPrototypeOf(isClass ? made.m : made, above);
  if (isClass) Object.setPrototypeOf(made.m.prototype, above.prototype);
}

/** The arguments over one array for each slot, and the call's own functions that capture, by their guards' keys.
 * `evaluate` gives the value of an expression's source. */
export function reviveArguments(
  { members }: PortableArguments,
  arrays: readonly TypedArray[],
  evaluate: (source: string) => unknown,
  makeView: (addressing: Addressing, data: TypedArray, name: string, isTested: boolean) => unknown = (at, data) =>
    accessView(at, data),
): { args: object; roles: Map<string, AnyFunction> } {
  const built: unknown[] = [];
  const links: (() => void)[] = [];
  const arrayOf = ({ slot, type }: { slot: number; type: string }) =>
    slot >= 0 ? arrays[slot] : new (Reflect.get(globalThis, type) as new (length: number) => TypedArray)(0);
  const revive = (value: PortableValue): unknown => {
    switch (value.kind) {
      case 'data':
        return value.data;
      case 'object': {
        const object = Object.fromEntries(value.keys.map((key) => [key, undefined]));
        return value.inherits ? object : Object.setPrototypeOf(object, null);
      }
      case 'list':
        return new Array(value.length);
      case 'array':
        return arrayOf(value);
      case 'view':
        return makeView(value.addressing, arrayOf(value), value.name, value.isTested);
      case 'function':
        return evaluate(value.source);
      case 'closure': {
        const made = (evaluate(value.source) as () => Closure)();
        links.push(() => link(made, value, built));
        return made.m ?? {};
      }
      case 'same':
        return built[value.position];
      case 'atomic':
        return atomic;
      default:
        return value satisfies never;
    }
  };
  const roles = new Map<string, AnyFunction>();
  for (const { parent, step, key, own, value } of members) {
    const owner = built[parent] as object;
    // A function comes with its `prototype`, whose methods are then replaced by ones that can see what they capture.
    const isFixed = typeof owner === 'function' && key === 'prototype';
    const member = isFixed ? owner.prototype : revive(value);
    built.push(member);
    if ((step === 'body' || step === 'combine') && member) roles.set(key, member);
    const isMember =
      (step === 'key' || step === 'getter') &&
      !isFixed &&
      !(Array.isArray(owner) && key === 'length' && owner.length === member);
    if (isMember && (own || member !== undefined)) define(owner, key, member, step === 'getter', own);
  }
  for (const finish of links) finish();
  return { args: built[0] as object, roles };
}

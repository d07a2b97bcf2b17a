// From an invocation's number to the indices of its iteration.

import type { Variant } from '../plan.ts';
import type { Arrays } from './arrays.ts';
import type { Module } from './module.ts';
import { convert } from './operators.ts';
import { LIST } from './usage.ts';
import type { Writer } from './writer.ts';

/**
 * Sets the kernel's indices for the `u32` named `n`, which counts through a box with the last axis of
 * the variant's form fastest. Returns a function that gives the iteration's ordinal.
 */
export function setIndices(module: Module, arrays: Arrays, writer: Writer, { kernel, form }: Variant): () => string {
  const set = (axis: number, index: string): void => {
    const variable = kernel.indices[axis];
    if (variable) writer.line(`${writer.variable(variable)} = ${convert(index, 'i32', variable.type)};`);
  };
  if (form === 'list') {
    set(0, arrays.load(LIST, 'n'));
    return () => 'n';
  }
  const field = (axis: number, name: 'begin' | 'step' | 'count'): string =>
    module.parameter(`${name}${axis}`, name === 'count' ? 'u32' : 'i32', { kind: 'axis', axis, field: name });
  const places: string[] = [];
  let rest = 'n';
  for (const axis of form.slice(1).reverse()) {
    const outer = writer.hold(`${rest} / ${field(axis, 'count')}`);
    places[axis] = writer.hold(`${rest} - ${outer} * ${field(axis, 'count')}`);
    rest = outer;
  }
  places[form[0]] = rest;
  for (const [axis, place] of places.entries()) {
    set(axis, `(${field(axis, 'begin')} + i32(${place}) * ${field(axis, 'step')})`);
  }
  return () => places.reduce((outer, place, axis) => `(${outer} * ${field(axis, 'count')} + ${place})`);
}

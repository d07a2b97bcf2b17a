// The innermost loop around a body. One loop shared by all bodies cannot inline any of them and is several times
// slower, so where code may be generated each body gets a loop of its own.

import { KernelError } from '../../../resources/errors.ts';
import { describeValue } from '../../../resources/format.ts';
import type { AnyFunction } from '../../compiler/program.ts';
import type { Accumulator } from './accumulators.ts';

/** What stays the same along every row of a launch. */
export interface RowContext {
  readonly body: AnyFunction;
  readonly args: object;
  /** The indices of the row's first iteration. For a list, the position in it. */
  readonly at: number[];
  readonly list: Int32Array | undefined;
  readonly accumulators: readonly Accumulator[];
  /** The property of the body's result that each accumulator takes; empty if it takes the result itself. */
  readonly keys: readonly string[];
}

/** Runs `count` iterations along which one index grows by `step`, and the ordinal by `stride`. */
export type Row = (context: RowContext, count: number, step: number, ordinal: number, stride: number) => void;

let generates: boolean | undefined;
let serial = 0;

/** False under a content security policy without `unsafe-eval`, or Node's flag to the same effect. */
export function canGenerateCode(): boolean {
  if (generates === undefined) {
    try {
      generates = new Function('return true')();
    } catch {
      generates = false;
    }
  }
  return generates === true;
}

function refuseResult(result: unknown, keys: readonly string[], ordinal: number): never {
  throw new KernelError(
    `The body returned ${describeValue(result)} in iteration ${ordinal}, but its reductions need an object with ` +
      `${keys.map(describeValue).join(', ')} on every path.`,
  );
}

function sharedRow(inner: number): Row {
  return ({ body, args, at, list, accumulators, keys }, count, step, ordinal, stride) => {
    const indices = [...at];
    for (let k = 0; k < count; k++, indices[inner] += step, ordinal += stride) {
      const result =
        at.length === 1 ? body(list === undefined ? indices[0] : list[indices[0]], args) : body(...indices, args);
      if (keys.length === 0) accumulators[0]?.add(result, ordinal);
      else if (typeof result !== 'object' || result === null) refuseResult(result, keys, ordinal);
      else for (let n = 0; n < keys.length; n++) accumulators[n].add(Reflect.get(result, keys[n]), ordinal);
    }
  };
}

function generatedRow({ at, list, accumulators, keys }: RowContext, inner: number): Row {
  const indices = list === undefined ? at.map((_, axis) => `i${axis}`).join(', ') : 'list[i0]';
  const take =
    keys.length === 0
      ? accumulators.map(() => 'a0.add(result, ordinal);')
      : [
          "if (typeof result !== 'object' || result === null) refuse(result, context.keys, ordinal);",
          ...keys.map((key, n) => `a${n}.add(result[${JSON.stringify(key)}], ordinal);`),
        ];
  // The engine shares what it has learnt among functions of equal source, which the serial number prevents.
  const source = `'use strict';
    return function loop${serial++}(context, count, step, ordinal, stride) {
      const { body, args, at, list, accumulators } = context;
      ${at.map((_, axis) => `let i${axis} = at[${axis}];`).join(' ')}
      ${accumulators.map((_, n) => `const a${n} = accumulators[${n}];`).join(' ')}
      for (let k = 0; k < count; k++, i${inner} += step, ordinal += stride) {
        const result = body(${indices}, args);
        ${take.join('\n')}
      }
    };`;
  return new Function('refuse', source)(refuseResult);
}

const rows = /* @__PURE__ */ new WeakMap<object, Row[]>();

/**
 * The loop along axis `inner`. Launches with the same `owner` share it, so they must agree in rank and reductions.
 * With no owner, the shared loop is used.
 */
export function rowFor(owner: object | undefined, context: RowContext, inner: number): Row {
  if (owner === undefined || !canGenerateCode()) return sharedRow(inner);
  let forms = rows.get(owner);
  if (forms === undefined) {
    forms = [];
    rows.set(owner, forms);
  }
  const form = context.list === undefined ? inner + 1 : 0;
  forms[form] ??= generatedRow(context, inner);
  return forms[form];
}

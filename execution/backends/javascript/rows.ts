// The innermost loop around a body. One loop shared by all bodies cannot inline any of them and is several times
// slower, so where code may be generated each body gets a loop of its own.

import { KernelError } from '../../../resources/errors.ts';
import { describeValue } from '../../../resources/format.ts';
import { canGenerateCode } from '../../../resources/realm.ts';
import type { CombinerFacts } from '../../compiler/combiners.ts';
import type { AnyFunction } from '../../compiler/program.ts';
import type { Accumulator } from './accumulators.ts';
import { copiesOf } from './unrolling.ts';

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

/** Runs `count` iterations, at least one, along which one index grows by `step`, and the ordinal by `stride`. */
export type Row = (context: RowContext, count: number, step: number, ordinal: number, stride: number) => void;

/** The present iteration's, in a generated loop. */
const ORDINAL = 'ordinal + (i - first) / step * stride';

/** Never runs. It makes a loop too long for V8 to inline into its caller, where no budget would be left for the body. */
const PADDING = `if (count < 1) { ${'refuse(0, 0, 0);'.repeat(40)} }`;

let serial = 0;

function refuseResult(result: unknown, keys: readonly string[], ordinal: number): never {
  throw new KernelError(
    `The body returned ${describeValue(result)} in iteration ${ordinal}, but its reductions need an object with ` +
      `${keys.map(describeValue).join(', ')} on every path.`,
  );
}

function sharedRow(inner: number): Row {
  return ({ body, args, at, list, accumulators, keys }, count, step, ordinal, stride) => {
    const indices = at.slice();
    for (let k = 0; k < count; k++, indices[inner] += step, ordinal += stride) {
      const result =
        at.length === 1 ? body(list === undefined ? indices[0] : list[indices[0]], args) : body(...indices, args);
      if (keys.length === 0) accumulators[0]?.add(result, ordinal);
      else if (typeof result !== 'object' || result === null) refuseResult(result, keys, ordinal);
      else for (let n = 0; n < keys.length; n++) accumulators[n].add(Reflect.get(result, keys[n]), ordinal);
    }
  };
}

/** Written out, as calls would use up what the engine is willing to inline. */
const COMBINING: Readonly<Record<CombinerFacts['operator'], (total: string, value: string) => string>> = {
  add: (total, value) => `${total} + ${value}`,
  min: (total, value) => `Math.min(${total}, ${value})`,
  max: (total, value) => `Math.max(${total}, ${value})`,
  and: (total, value) => `${total} & ${value}`,
  or: (total, value) => `${total} | ${value}`,
};

/** What takes the value `v` into accumulator `n`. Its total stays in a variable, and so in a register, where it can. */
function accumulation({ facts, binsBy }: Accumulator, n: number): string {
  const t = `t${n}`;
  const byCall = `${t} = combine${n}(${t}, v);`;
  if (binsBy !== undefined) {
    // A pair that is passed to no function need never be made.
    return `let bin, value, old;
      if (Array.isArray(v) && v.length === 2 && typeof (bin = v[0]) === 'number' && typeof (value = v[1]) === 'number' &&
        (old = ${t}[bin]) !== undefined) ${t}[bin] = ${COMBINING[binsBy.operator]('old', 'value')};
      else ${byCall}`;
  }
  if (facts === undefined) return byCall;
  const slowly = `{ a${n}.total = ${t}; a${n}.add(v, ${ORDINAL}); ${t} = +a${n}.total; }`;
  const combining = `${t} = ${COMBINING[facts.operator](t, 'v')};`;
  if (facts.operator !== 'min' && facts.operator !== 'max')
    return `if (typeof v === 'number') ${combining} else ${slowly}`;
  // Most values plainly lose, and a comparison is quicker than minding NaN and −0.
  const loses = `v ${facts.operator === 'min' ? '>' : '<'} ${t}`;
  return `if (typeof v !== 'number') ${slowly} else if (!(${loses})) ${facts.locates ? slowly : combining}`;
}

function generatedRow({ body, args, at, list, accumulators, keys }: RowContext, inner: number, step: number): Row {
  const indices = list === undefined ? at.map((_, axis) => (axis === inner ? 'i' : `i${axis}`)).join(', ') : 'list[i]';
  const each = (line: (n: number, accumulator: Accumulator) => string): string =>
    accumulators.map((accumulator, n) => line(n, accumulator)).join('\n');
  const iteration = `{
    const result = body(${indices}, args);
    ${keys.length === 0 ? '' : `if (typeof result !== 'object' || result === null) refuse(result, context.keys, ${ORDINAL});`}
    ${each((n, one) => `{ const v = result${n < keys.length ? `[${JSON.stringify(keys[n])}]` : ''}; ${accumulation(one, n)} }`)}
    ${step === 1 ? 'i = (i + 1) | 0' : 'i += step'};
  }`;
  const copies = step === 1 ? copiesOf(body, args) : 0;
  // What the first calls load and check, the main loop need not. The engine sees to that only for a tiny body.
  // It shares what it has learnt among functions of equal source, which the serial number prevents.
  const source = `'use strict';
    return function loop${serial++}(context, count, step, ordinal, stride) {
      ${PADDING}
      const { body, args, at, list, accumulators } = context;
      ${at.map((_, axis) => `const i${axis} = at[${axis}] | 0;`).join(' ')}
      ${each((n, { facts }) => `const a${n} = accumulators[${n}], combine${n} = a${n}.combine; let t${n} = ${facts ? '+' : ''}a${n}.total;`)}
      const first = i${inner}, end = first + count * step;
      let i = first;
      ${copies > 0 ? `do ${iteration} while ((end - i) & ${copies - 1});` : ''}
      while (${step === 1 ? 'i < end' : 'i !== end'}) { ${iteration.repeat(copies || 1)} }
      ${each((n) => `a${n}.total = t${n};`)}
    };`;
  return new Function('refuse', source)(refuseResult);
}

/** A shorter launch gains too little by a loop of its own to be counted. */
const LEAST_COUNTED = 1024;
/** After this many iterations, optimising another loop costs a function little beside what it has taken. */
const ENOUGH_FOR_OWN_LOOP = 4_000_000;

const records = /* @__PURE__ */ new WeakMap<
  object,
  { readonly counts: WeakMap<object, { left: number }>; functions: number }
>();

/**
 * The owner of the loop for `count` more iterations of a function. The closures of one literal can share their
 * program's. But two literals with the same source cannot both be inlined there, and nothing tells those cases apart,
 * so a function that has been busy gets its own.
 */
export function ownerOf(program: object, body: AnyFunction, count: number): object {
  if (count < LEAST_COUNTED) return program;
  const record = records.get(program) ?? { counts: new WeakMap(), functions: 0 };
  let own = record.counts.get(body);
  if (own === undefined) {
    own = { left: ENOUGH_FOR_OWN_LOOP };
    record.counts.set(body, own);
    if (record.functions++ === 0) records.set(program, record);
  }
  own.left -= count;
  return own.left < 0 && record.functions > 1 ? own : program;
}

const rows = /* @__PURE__ */ new WeakMap<object, Row[]>();

/**
 * The loop along axis `inner`, by `step`. Launches with the same `owner` share it, so they must agree in rank and reductions.
 * With no owner, the shared loop is used.
 */
export function rowFor(owner: object | undefined, context: RowContext, inner: number, step: number): Row {
  if (owner === undefined || !canGenerateCode()) return sharedRow(inner);
  let forms = rows.get(owner);
  if (forms === undefined) {
    forms = [];
    rows.set(owner, forms);
  }
  const form = context.list === undefined ? 2 * inner + (step === 1 ? 1 : 2) : 0;
  forms[form] ??= generatedRow(context, inner, step);
  return forms[form];
}

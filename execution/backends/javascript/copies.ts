// Copies of a body and its helpers, for the calling thread: with bounds checks, or over other values than they capture.
// The arguments keep the user's functions. A copy takes one's place only where it is called.

import type { AnyNode } from 'acorn';
import { canGenerateCode, isError } from '../../../resources/realm.ts';
import type { Guard as ValueGuard } from '../../compiler/frontend/arguments/guard.ts';
import { SELF } from '../../compiler/frontend/arguments/portable.ts';
import type { Copyable, Reach } from '../../compiler/frontend/arguments/reach.ts';
import { someNode } from '../../compiler/frontend/syntax/ast.ts';
import type { AnyFunction } from '../../compiler/program.ts';
import { CHECKS } from './guard.ts';
import { instrument, preamble, prefixFor } from './instrument.ts';

/** They are made once for a program, so that what the engine learns about them lasts. */
export interface Copies {
  readonly body: AnyFunction;
  /** The helpers, by the position of the original's guard. */
  readonly functions: Readonly<Record<number, AnyFunction | undefined>>;
  /** Takes the originals and what they capture, by position. Without `rebinds`, a helper that captures runs as it is. */
  bind(values: readonly unknown[], rebinds: boolean): void;
}

/** Which indices are checked. With `rest`, those are not that are the loop's own, whose range lies inside their arrays. */
export type Checks = 'none' | 'rest' | 'all';

const made = /* @__PURE__ */ new WeakMap<Reach, Partial<Record<Checks, Copies | null>>>();

function generate(reach: Reach, body: Copyable, guards: readonly ValueGuard[], level: Checks): Copies | null {
  const checks = level !== 'none';
  const isSafe = (member: AnyNode) => reach.plain.has(member) || (level === 'rest' && reach.byIndex.has(member));
  const { helpers, calls, tests } = reach;
  const all = [body, ...helpers];
  const $ = prefixFor(all.map(({ source }) => source.text));
  const nameOf = (position: number) => (position < 0 ? '' : position);
  const capturesOf = ({ position }: Copyable) => [...(guards[position]?.bindings ?? [])];
  // A helper that has nothing to check, and leads to no other, runs as it is.
  const matters = (node: AnyNode) =>
    node.type === 'CallExpression' || (node.type === 'MemberExpression' && node.computed && !isSafe(node));
  const needed = helpers.filter((helper) => capturesOf(helper).length > 0 || someNode(helper.source.node, matters));
  const positions = new Set(needed.map(({ position }) => position));
  const calleesOf = (call: AnyNode) => [...(calls.get(call) ?? [])].filter((position) => positions.has(position));
  const declare = (one: Copyable) => {
    const [n, captures] = [nameOf(one.position), capturesOf(one)];
    const names = captures.map(([name]) => (name === 'this' ? SELF : name));
    return `var ${$}own${n}, ${$}bind${n};
      const ${$}copy${n} = (() => {
        ${names.length > 0 ? `var ${names};` : ''}
        ${$}bind${n} = (${$}values, ${$}rebinds) => {
          ${$}own${n} = ${captures.length === 0} || ${$}rebinds ? ${$}values[${one.position}] : ${$}miss;
          ${captures.map(([, at], k) => `${names[k]} = ${$}values[${at}];`).join('')}
        };
        return ${instrument(one.source, { $, checks, tests, isSafe, calleesOf })};
      })();`;
  };
  const copies = [body, ...needed];
  const text = `${preamble($)} ${copies.map(declare).join('\n')}
    return {
      functions: { ${needed.map(({ position }) => `'${position}': ${$}copy${nameOf(position)},`).join('')} },
      body: ${$}copy${nameOf(body.position)},
      bind(values, rebinds) { ${copies.map(({ position }) => `${$}bind${nameOf(position)}(values, rebinds);`).join('')} },
    };`;
  try {
    return new Function(text)(...CHECKS);
  } catch (error) {
    // The source is valid only outside strict mode.
    if (isError(error, 'SyntaxError')) return null;
    throw error;
  }
}

/** The copies for a program; undefined if only the user's own body will do. */
export function copiesFor(reach: Reach, guards: readonly ValueGuard[], level: Checks): Copies | undefined {
  if (reach.body === undefined || !canGenerateCode()) return undefined;
  const known = made.get(reach) ?? {};
  if (known[level] === undefined) {
    known[level] = generate(reach, reach.body, guards, level);
    made.set(reach, known);
  }
  return known[level] ?? undefined;
}

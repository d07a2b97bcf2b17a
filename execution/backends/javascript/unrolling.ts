// How far to unroll the loop around a JavaScript body. Calls in one turn of the loop share their checks of the arguments,
// but only if the engine inlines them all. A wrong guess costs time, and never changes a result.

import type { AnyFunction } from '../../compiler/program.ts';

/** V8 inlines 920 bytes of code into a function, and a token of source makes about one and a half. */
const MOST_INLINED_TOKENS = 520;
/** A view's `get` or `set`, or any other function whose source is not at hand. */
const UNKNOWN_TOKENS = 28;
/** How much longer bounds checks make a helper. */
const CHECKED = 2;
const MOST_HELPER_DEPTH = 3;

interface Size {
  tokens: number;
  /** It calls something unknown, so that unrolling would gain nothing. */
  isHeavy: boolean;
}

/** How many calls of the body to write in one turn of the loop, besides one before it. 0 means just one call in all. */
export function copiesOf(body: AnyFunction, args: object): number {
  const size = { tokens: 0, isHeavy: false };
  measure(body, args, 0, 1, size);
  return (size.isHeavy ? [1] : [4, 2, 1]).find((copies) => (copies + 1) * size.tokens <= MOST_INLINED_TOKENS) ?? 0;
}

/** Adds the size of a function with all that it calls. */
function measure(fn: AnyFunction, args: object, depth: number, factor: number, size: Size): void {
  const source = Function.prototype.toString.call(fn);
  const tokens = source.slice(source.indexOf('(') + 1).match(/[\w$]+|===|\S/g) ?? [];
  // A loop, or an array pattern, is far more code than source.
  size.tokens += /\b((for|while)\s*\(|(const|let|var)\s*\[)/.test(source) ? Infinity : factor * tokens.length;
  for (let at = 0; at < tokens.length && size.tokens <= MOST_INLINED_TOKENS; at++) {
    const name = tokens[at];
    // `instrument` writes such a test where it calls a copy, and its checks call nothing until they fail.
    const isCopied = tokens[at + 1] === '===' && /^\$mf_*own/.test(tokens[at + 2]);
    const isCall = tokens[at + 1] === '(' && /^[\w$]/.test(name) && !/^(if|return|\$mf_*(miss|isView))$/.test(name);
    if (!(isCall || isCopied) || tokens[at - 2] === 'Math') continue;
    const helper = Object.getOwnPropertyDescriptor(args, name)?.value;
    if (typeof helper === 'function' && depth < MOST_HELPER_DEPTH) {
      measure(helper, args, depth + 1, isCopied ? CHECKED : factor, size);
    } else {
      size.tokens += UNKNOWN_TOKENS;
      size.isHeavy ||= !/^[gs]et$/.test(name);
    }
  }
}

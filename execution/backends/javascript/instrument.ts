// Writes bounds checks into a function's source, and sends its calls of helpers to their copies.

import type { AnyNode, CallExpression, MemberExpression } from 'acorn';
import { SELF } from '../../compiler/frontend/arguments/portable.ts';
import {
  eachChild,
  type FunctionNode,
  hasOptionalLink,
  isFunction,
  memberKey,
  textOf,
} from '../../compiler/frontend/syntax/ast.ts';
import type { Source } from '../../compiler/frontend/syntax/source.ts';
import { mayBeTested, type Tests } from '../../compiler/frontend/syntax/value-flow.ts';

/** What is written into a function. */
export interface Instrumentation {
  /** What the names that this adds start with. No source may contain it. */
  readonly $: string;
  readonly checks: boolean;
  /** As in `Reach`. */
  readonly tests: Tests;
  /** Whether a member is known to need no check. */
  readonly isSafe?: (member: AnyNode) => boolean;
  /** For a call: each `n` for which `${$}own${n}`, if it is the callee, gives way to `${$}copy${n}`. */
  readonly calleesOf?: (call: AnyNode) => readonly number[];
}

/** A start for names that none of the texts has. */
export function prefixFor(texts: readonly string[]): string {
  let $ = '$mf';
  while (texts.some((text) => text.includes($))) $ += '_';
  return $;
}

/** The statements that instrumented source needs before it, in a function whose arguments are `CHECKS`. */
export function preamble($: string): string {
  return `'use strict'; var [${$}miss, ${$}caught, ${$}whole] = arguments; const ${$}isView = ArrayBuffer.isView;`;
}

/** How a node uses a child that is a member: it stores there, or needs the member itself, or else takes its value. */
function useOf(parent: AnyNode, child: AnyNode, isInPattern: boolean): 'store' | 'reference' | 'value' {
  switch (parent.type) {
    case 'AssignmentExpression':
    case 'AssignmentPattern':
    case 'ForInStatement':
    case 'ForOfStatement':
      return child === parent.left ? 'store' : 'value';
    case 'UpdateExpression':
    case 'ArrayPattern':
    case 'ObjectPattern':
    case 'RestElement':
      return 'store';
    case 'Property':
      return isInPattern && child === parent.value ? 'store' : 'value';
    case 'CallExpression':
      return child === parent.callee ? 'reference' : 'value';
    case 'TaggedTemplateExpression':
      return 'reference';
    default:
      return parent.type === 'UnaryExpression' && parent.operator === 'delete' ? 'reference' : 'value';
  }
}

/** Rewrites one function. The checks are written out in place, so that an engine sees one kind of array in each. */
class Rewriter {
  readonly #source: Source;
  readonly #options: Instrumentation;
  /** The variables that the present function needs; undefined where it can have none, as among its parameters. */
  #temporaries: Set<string> | undefined;
  /** Temporaries are named by how many rewritten expressions are around them. */
  #depth = 0;

  constructor(source: Source, options: Instrumentation) {
    this.#source = source;
    this.#options = options;
  }

  rewrite(node: AnyNode, use: ReturnType<typeof useOf> = 'value'): string {
    const { text, scopes } = this.#source;
    const { $, checks } = this.#options;
    if (isFunction(node)) return this.#function(node);
    if (node.type === 'ThisExpression' && scopes.free.some((free) => free.node === node)) return SELF;
    if (node.type === 'PropertyDefinition' || node.type === 'StaticBlock')
      return this.#within(undefined, () => this.#copy(node));
    if (this.#temporaries === undefined) return this.#copy(node, use);
    if (node.type === 'CallExpression') return this.#call(node);
    if (node.type === 'ExpressionStatement') {
      // A line that starts with a bracket would continue the one before.
      const statement = this.#copy(node);
      return statement[0] === text[node.start] ? statement : `0, ${statement}`;
    }
    if (!checks) return this.#copy(node, use);
    if (node.type === 'ChainExpression' && use === 'value') return this.#chain(node.expression) ?? this.#copy(node);
    if (node.type === 'ChainExpression') return this.#copy(node);
    if (node.type !== 'MemberExpression' || node.object.type === 'Super' || hasOptionalLink(node))
      return this.#copy(node, use);
    if (this.#options.isSafe?.(node)) return this.#copy(node);
    if (node.computed && use === 'store') return this.#store(node);
    if (node.computed && use === 'value' && !this.#isTested(node)) return this.#read(node);
    if (memberKey(node) !== 'buffer' || node.object.type !== 'Identifier' || text.includes('byteOffset'))
      return this.#copy(node);
    return `(${$}whole(${node.object.name})).buffer`;
  }

  #isTested(node: AnyNode): boolean {
    return mayBeTested(this.#source, node, this.#options.tests);
  }

  #copy(node: AnyNode, use?: ReturnType<typeof useOf>, emit?: (child: AnyNode) => string | undefined): string {
    const { text } = this.#source;
    const { $, checks } = this.#options;
    const children: AnyNode[] = [];
    eachChild(node, (child) => children.push(child));
    let copy = '';
    let at = node.start;
    for (const child of children.sort((a, b) => a.start - b.start || b.end - a.end)) {
      // The key and the value of a shorthand property cover the same text.
      if (child.start < at) continue;
      let part = emit?.(child) ?? this.rewrite(child, useOf(node, child, use === 'store'));
      if (checks && node.type === 'TryStatement' && child === node.block) {
        part = `{ try ${part} catch (${$}thrown) { ${$}caught(${$}thrown); } }`;
      }
      copy += text.slice(at, child.start) + part;
      at = child.end;
    }
    return copy + text.slice(at, node.end);
  }

  #within(temporaries: Set<string> | undefined, write: () => string): string {
    const outer = this.#temporaries;
    this.#temporaries = temporaries;
    const text = write();
    this.#temporaries = outer;
    return text;
  }

  #function(node: FunctionNode): string {
    const names = new Set<string>();
    const body = this.#within(names, () => this.rewrite(node.body));
    const variables = names.size > 0 ? `;var ${[...names]};` : '';
    return this.#within(undefined, () => {
      if (node.body.type === 'BlockStatement')
        return this.#copy(node, undefined, (child) =>
          child === node.body ? `${body.slice(0, -1)}${variables}}` : undefined,
        );
      const parameters = node.params.map((parameter) => this.rewrite(parameter));
      return `${node.async ? 'async ' : ''}(${parameters}) => { return (${body})${variables} }`;
    });
  }

  #temporary(name: string): string {
    const variable = `${this.#options.$}${name}${this.#depth}`;
    this.#temporaries?.add(variable);
    return variable;
  }

  /** What evaluates an operand, and what gives its value again. `later` is evaluated in between. */
  #operand(node: AnyNode, name: string, ...later: AnyNode[]): [first: string, again: string] {
    this.#depth++;
    const text = this.rewrite(node);
    this.#depth--;
    const binding = this.#source.scopes.bindings.get(node);
    const mayChange =
      binding?.writtenByClosure ||
      later.some(({ start, end }) => binding?.writes.some((at) => at.start >= start && at.end <= end));
    if (node.type === 'ThisExpression' || (node.type === 'Literal' && name !== 'o') || (binding && !mayChange))
      return [text, text];
    const variable = this.#temporary(name);
    return [`(${variable} = (${text}))`, variable];
  }

  #miss(object: AnyNode, o: string, k: string): string {
    return `${this.#options.$}miss(${o}, ${k}, ${JSON.stringify(textOf({ text: this.#source.text, node: object }).slice(0, 80))})`;
  }

  #read({ object, property, optional }: MemberExpression): string {
    const [[first, o], [key, k]] = [this.#operand(object, 'o', property), this.#operand(property, 'k')];
    const value = this.#temporary('v');
    return `((${value} = ${first}${optional ? '?.' : ''}[${key}]) === void 0 ? ${this.#miss(object, o, k)} : ${value})`;
  }

  /** Of an optional chain, only a last link that is itself optional can be taken apart from the rest. */
  #chain(last: AnyNode): string | undefined {
    return last.type === 'MemberExpression' && last.computed && last.optional && !this.#isTested(last)
      ? this.#read(last)
      : undefined;
  }

  #check(object: AnyNode, o: string, k: string): string {
    // Reading an object's member twice could run a getter twice.
    return `${this.#options.$}isView(${o}) && ${o}[${k}] === void 0 && ${this.#miss(object, o, k)}`;
  }

  #store({ object, property }: MemberExpression): string {
    const [[first, o], [key, k]] = [this.#operand(object, 'o', property), this.#operand(property, 'k')];
    return `(${first === o ? '' : `${first}, `}${key === k ? '' : `${key}, `}${this.#check(object, o, k)}, ${o})[${k}]`;
  }

  #call(node: CallExpression): string {
    const { $, checks, calleesOf } = this.#options;
    const { callee, arguments: given } = node;
    const callees = calleesOf?.(node) ?? [];
    const owner = callee.type === 'MemberExpression' ? callee.object : undefined;
    if (
      checks &&
      owner?.type === 'Identifier' &&
      owner.name === 'Atomics' &&
      !this.#source.scopes.bindings.has(owner)
    ) {
      if (given.length < 2 || given.slice(0, 2).some(({ type }) => type === 'SpreadElement')) return this.#copy(node);
      const [[first, o], [key, k]] = [this.#operand(given[0], 'o', given[1]), this.#operand(given[1], 'k')];
      const index = `(${key}, ${this.#check(given[0], o, `${k} | 0`)}, ${k})`;
      return this.#copy(node, undefined, (child) =>
        child === given[0] ? first : child === given[1] ? index : undefined,
      );
    }
    if (callees.length === 0) return this.#copy(node);
    const choose = (f: string, call: (target: string) => string) =>
      `${callees.map((n) => `${f} === ${$}own${n} ? ${call(`${$}copy${n}`)} : `).join('')}${call(f)}`;
    if (callee.type !== 'MemberExpression') {
      const [first, f] = this.#operand(callee, 'f');
      const target = `(${first === f ? '' : `${first}, `}${choose(f, (target) => target)})`;
      return this.#copy(node, undefined, (child) => (child === callee ? target : undefined));
    }
    // Each method is called by name, as an engine inlines `call` only of a function that it knows.
    const [first, o] = this.#operand(callee.object, 'o', callee.property, ...given);
    const key = callee.computed
      ? `[${this.#operand(callee.property, 'k')[0]}]`
      : `.${textOf({ text: this.#source.text, node: callee.property })}`;
    const operands = given.map((argument, at) => this.#operand(argument, `a${at}_`, ...given.slice(at + 1)));
    const f = this.#temporary('f');
    const steps = [
      `${f} = ${first}${key}`,
      ...operands.filter(([first, again]) => first !== again).map(([first]) => first),
    ];
    return `(${steps}, ${choose(f, (target) => `${target}.call(${[o, ...operands.map(([, again]) => again)]})`)})`;
  }
}

/**
 * An expression for a copy of a function, to follow the `preamble`. A read becomes `x[i] === undefined ? miss(x, i) : x[i]`,
 * and a store `(check(x, i), x)[i] = …`, which keeps the order of evaluation and serves updates and patterns alike.
 */
export function instrument(source: Source, options: Instrumentation): string {
  return `(${new Rewriter(source, options).rewrite(source.node)})`;
}

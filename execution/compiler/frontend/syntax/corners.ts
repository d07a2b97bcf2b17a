// Finds the corners of the language that the lowering does not model, so that a function with one is not compiled.

import type { AnyNode, ClassDeclaration, ClassExpression, SwitchStatement } from 'acorn';
import { constructorOf, eachChild, type FunctionNode, isFunction, someNode } from './ast.ts';
import type { Binding } from './scope.ts';
import type { Source } from './source.ts';

/** Something that is valid JavaScript, but not in the kernel language. */
export interface Corner {
  readonly node: AnyNode;
  readonly feature: string;
  readonly advice: string;
}

const found = /* @__PURE__ */ new WeakMap<Source, Corner | undefined>();

function isWithin(node: AnyNode, outer: AnyNode): boolean {
  return node.start >= outer.start && node.end <= outer.end;
}

function isClass(node: AnyNode): node is ClassDeclaration | ClassExpression {
  return node.type === 'ClassDeclaration' || node.type === 'ClassExpression';
}

/** Whether making the expression's value may make a function. */
export function makesFunction(node: AnyNode): boolean {
  return someNode(node, (inner) => isFunction(inner) || isClass(inner));
}

/** How often `super(…)` has been called after the node, given the count before. NaN if that varies, or `this` came first. */
function superCalls(node: AnyNode, before: number): number {
  if (isClass(node) || (isFunction(node) && node.type !== 'ArrowFunctionExpression')) return before;
  if (node.type === 'IfStatement' || node.type === 'ConditionalExpression') {
    const tested = superCalls(node.test, before);
    const [yes, no] = [node.consequent, node.alternate].map((arm) => (arm ? superCalls(arm, tested) : tested));
    return yes === no ? yes : NaN;
  }
  const isCall = node.type === 'CallExpression' && node.callee.type === 'Super';
  if (node.type === 'ThisExpression' || node.type === 'Super') return before === 1 ? 1 : NaN;
  let after = node.type === 'ArrowFunctionExpression' ? 1 : before;
  eachChild(node, (child) => {
    if (!isCall || child.type !== 'Super') after = superCalls(child, after);
  });
  if (isCall) return after + 1;
  if (node.type === 'ArrowFunctionExpression') return after === 1 ? before : NaN;
  if (node.type === 'ReturnStatement' && after !== 1) return NaN;
  return after !== before && /^(For|While|DoWhile|Switch|Labeled|Logical)/.test(node.type) ? NaN : after;
}

class Search {
  corner: Corner | undefined;
  readonly #source: Source;
  readonly #privateNames = new Set<string>();
  #uses: Map<string, [AnyNode, Binding | undefined][]> | undefined;

  constructor(source: Source) {
    this.#source = source;
  }

  visit(node: AnyNode, parent: AnyNode | undefined): void {
    if (isFunction(node)) this.#function(node);
    if (node.type === 'FunctionDeclaration') this.#declaration(node, parent);
    else if (node.type === 'SwitchStatement') this.#switch(node);
    else if (isClass(node)) this.#class(node);
    else if (node.type === 'CallExpression' && node.callee.type === 'ChainExpression') {
      this.#note(node, 'calling an optional chain in parentheses', 'Remove the parentheses.');
    } else if (node.type === 'Identifier' && node.name === 'eval' && parent?.type === 'CallExpression') {
      this.#note(node, '`eval`', 'Write the code out.');
    } else if (node.type === 'Literal' && String(node.value)[0] === '#') {
      // The lowering would take it for a private name.
      if (this.#source.usesPrivate || parent?.type === 'PropertyDefinition')
        this.#note(node, 'a string that starts with `#`, in this place,', 'Use another string.');
    }
    eachChild(node, (child) => this.visit(child, node));
  }

  #note(node: AnyNode, feature: string, advice: string): void {
    this.corner ??= { node, feature, advice };
  }

  /** Every mention of a variable with this name, and what it refers to. */
  #usesOf(name: string): readonly [AnyNode, Binding | undefined][] {
    if (!this.#uses) {
      const { bindings, free } = this.#source.scopes;
      const uses = new Map<string, [AnyNode, Binding | undefined][]>();
      for (const [node, binding] of [...bindings, ...free.map(({ node }) => [node, undefined] as const)]) {
        const key = node.type === 'Identifier' ? node.name : 'this';
        if (!uses.get(key)?.push([node, binding])) uses.set(key, [[node, binding]]);
      }
      this.#uses = uses;
    }
    return this.#uses.get(name) ?? [];
  }

  #function(node: FunctionNode): void {
    const { declared, bindings } = this.#source.scopes;
    const own = declared.get(node)?.find(({ name, kind }) => name === 'arguments' && kind === 'var');
    if (own) this.#note(own.declaration, 'a variable named `arguments`', 'Rename it.');
    if (!node.params.some((parameter) => parameter.type !== 'Identifier' && makesFunction(parameter))) return;
    // The function in the parameters then sees another variable than the body does.
    const isParameter = (id: AnyNode) => bindings.get(id)?.kind === 'parameter' && bindings.get(id)?.owner === node;
    const redeclares = (inner: AnyNode): boolean =>
      (inner.type === 'VariableDeclarator' || inner.type === 'FunctionDeclaration') &&
      inner.id !== null &&
      (inner.id.type === 'Identifier' ? isParameter(inner.id) : someNode(inner.id, isParameter));
    if (someNode(node.body, redeclares)) this.#note(node.body, 'declaring a parameter again', 'Rename the variable.');
  }

  /** Outside strict mode, which the source does not show, a function in a block is also a variable of the whole function. */
  #declaration(node: AnyNode & { type: 'FunctionDeclaration' }, parent: AnyNode | undefined): void {
    const { declared, bindings } = this.#source.scopes;
    const binding = bindings.get(node.id as AnyNode) as Binding;
    const { owner, name } = binding;
    const advice = 'Give it a name of its own, or declare it with `const`.';
    if (parent?.type !== 'BlockStatement' && parent?.type !== 'SwitchCase') {
      this.#note(node, 'a function declaration in this place', advice);
    }
    if (!owner || declared.get(owner)?.includes(binding)) return;
    const isOwners = (other: Binding) => declared.get(owner)?.includes(other) && /var|function/.test(other.kind);
    const isAffected = (other: Binding | undefined) => !other || isOwners(other) || !isWithin(other.declaration, owner);
    if (this.#usesOf(name).some(([use, other]) => isWithin(use, owner) && isAffected(other))) {
      this.#note(node, `a function in a block, whose name \`${name}\` is also used outside it,`, advice);
    }
  }

  /** A jump to a later case passes over the declaration, which leaves the variable unusable. */
  #switch(node: SwitchStatement): void {
    for (const binding of this.#source.scopes.declared.get(node) ?? []) {
      const clause = node.cases.find((one) => isWithin(binding.declaration, one)) as AnyNode;
      const [outside] = this.#usesOf(binding.name).find(([use, to]) => to === binding && !isWithin(use, clause)) ?? [];
      if (outside && binding.kind !== 'function') {
        this.#note(outside, 'a variable of another `case`', 'Declare it before the `switch`.');
      }
    }
  }

  #class(node: ClassDeclaration | ClassExpression): void {
    const code = node.superClass && constructorOf(node);
    if (code && [...code.params, code.body].reduce((count, part) => superCalls(part, count), 0) !== 1) {
      this.#note(code, 'a constructor that may not call `super` just once, before it uses `this`,', 'Call it first.');
    }
    const names = new Set<string>();
    for (const member of node.body.body) {
      if (member.type === 'StaticBlock' || member.key.type !== 'PrivateIdentifier') continue;
      const { name } = member.key;
      if (this.#privateNames.has(name)) this.#note(member, `\`#${name}\` in two classes`, 'Rename one of them.');
      names.add(name);
    }
    for (const name of names) this.#privateNames.add(name);
  }
}

/** The first corner in a function or a class, or in anything that it declares. */
export function cornerOf(source: Source): Corner | undefined {
  if (!found.has(source)) {
    const search = new Search(source);
    search.visit(source.node, undefined);
    found.set(source, search.corner);
  }
  return found.get(source);
}

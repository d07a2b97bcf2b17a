// Resolves every name in a function to its declaration, and finds the names that have none.

import type { AnyNode, Identifier, Pattern, ThisExpression } from 'acorn';
import { eachChild, type FunctionNode, isFunction } from './ast.ts';

/** One declared name. */
export interface Binding {
  readonly name: string;
  readonly declaration: AnyNode;
  /** The function that declares it. */
  readonly owner: AnyNode | undefined;
  /** `var` starts as undefined, and `self` is a function expression's own name. */
  readonly kind: 'var' | 'let' | 'const' | 'parameter' | 'function' | 'self';
  /** Where it is given a value, its initialiser included. */
  readonly writes: AnyNode[];
  /** A function other than its owner sets it, so that a call can change it. */
  writtenByClosure: boolean;
  /** A function other than its owner mentions it. */
  captured: boolean;
}

/** A use of something that the function does not declare. */
export interface FreeUse {
  readonly node: Identifier | ThisExpression;
  readonly parent: AnyNode | undefined;
  readonly write?: boolean;
  /** It may be, or reach, something that the function declares: `eval`, or a block's function outside strict mode. */
  readonly mayBeLocal?: boolean;
}

/** The names of one function, with those of the functions inside it. */
export interface Scopes {
  readonly bindings: ReadonlyMap<AnyNode, Binding>;
  /** What each function, block, loop, `switch` and `catch` declares. */
  readonly declared: ReadonlyMap<AnyNode, readonly Binding[]>;
  readonly free: readonly FreeUse[];
}

interface Scope {
  readonly parent: Scope | undefined;
  readonly node: AnyNode;
  readonly owner: AnyNode | undefined;
  /** Whether `this` and `arguments` come from inside the outermost function. */
  readonly hasThis: boolean;
  readonly names: Map<string, Binding>;
}

interface Reference {
  readonly node: Identifier;
  readonly parent: AnyNode | undefined;
  readonly scope: Scope;
  readonly write: boolean;
}

class Analysis {
  readonly declared = new Map<AnyNode, Binding[]>();
  readonly references: Reference[] = [];
  readonly free: FreeUse[] = [];

  #declare(id: Identifier, kind: Binding['kind'], from: Scope): void {
    let scope = from;
    while (kind === 'var' && scope.parent && scope.node !== scope.owner) scope = scope.parent;
    if (scope.names.has(id.name)) return;
    const { name } = id;
    const binding = {
      name,
      declaration: id,
      owner: scope.owner,
      kind,
      writes: [],
      writtenByClosure: false,
      captured: false,
    };
    scope.names.set(name, binding);
    const declared = this.declared.get(scope.node);
    if (declared) declared.push(binding);
    else this.declared.set(scope.node, [binding]);
  }

  /** The target of a declaration if `kind` is given, and otherwise of an assignment. */
  #target(node: Pattern | AnyNode, scope: Scope, kind: Binding['kind'] | undefined, write: boolean): void {
    switch (node.type) {
      case 'Identifier':
        if (kind) this.#declare(node, kind, scope);
        this.references.push({ node, parent: undefined, scope, write });
        break;
      case 'ObjectPattern':
        for (const property of node.properties) {
          if (property.type === 'Property' && property.computed) this.visit(property.key, scope, property);
          this.#target(property.type === 'Property' ? property.value : property, scope, kind, write);
        }
        break;
      case 'ArrayPattern':
        for (const element of node.elements) if (element) this.#target(element, scope, kind, write);
        break;
      case 'RestElement':
        this.#target(node.argument, scope, kind, write);
        break;
      case 'AssignmentPattern':
        this.#target(node.left, scope, kind, write);
        this.visit(node.right, scope, node);
        break;
      default:
        this.visit(node, scope, undefined);
    }
  }

  #function(node: FunctionNode, outer: Scope): void {
    let parent = outer;
    if (node.type === 'FunctionDeclaration') this.#target(node.id, outer, 'function', true);
    else if (node.id) {
      parent = inner(outer, node.id);
      this.#target(node.id, parent, 'self', true);
    }
    const hasThis = outer.hasThis || node.type !== 'ArrowFunctionExpression';
    const parameters: Scope = { parent, node, owner: node, hasThis, names: new Map() };
    for (const parameter of node.params) this.#target(parameter, parameters, 'parameter', true);
    // A parameter's default does not see what the body declares.
    const scope = { ...parameters, names: new Map(parameters.names) };
    if (node.body.type !== 'BlockStatement') this.visit(node.body, scope, node);
    else for (const statement of node.body.body) this.visit(statement, scope, node.body);
  }

  visit(node: AnyNode, scope: Scope, parent: AnyNode | undefined): void {
    if (isFunction(node)) {
      this.#function(node, scope);
      return;
    }
    switch (node.type) {
      case 'Identifier':
        this.references.push({ node, parent, scope, write: false });
        break;
      case 'ThisExpression':
        if (!scope.hasThis) this.free.push({ node, parent });
        break;
      case 'VariableDeclaration': {
        const kind = node.kind === 'var' || node.kind === 'let' ? node.kind : 'const';
        const iterated = parent?.type === 'ForOfStatement' || parent?.type === 'ForInStatement';
        for (const { id, init } of node.declarations) {
          this.#target(id, scope, kind, iterated || Boolean(init));
          if (init) this.visit(init, scope, node);
        }
        break;
      }
      case 'AssignmentExpression':
        this.#target(node.left, scope, undefined, true);
        this.visit(node.right, scope, node);
        break;
      case 'UpdateExpression':
        this.#target(node.argument, scope, undefined, true);
        break;
      case 'ForOfStatement':
      case 'ForInStatement': {
        const loop = inner(scope, node);
        if (node.left.type === 'VariableDeclaration') this.visit(node.left, loop, node);
        else this.#target(node.left, loop, undefined, true);
        this.visit(node.right, loop, node);
        this.visit(node.body, loop, node);
        break;
      }
      case 'CatchClause': {
        const clause = inner(scope, node);
        if (node.param) this.#target(node.param, clause, 'let', true);
        this.visit(node.body, clause, node);
        break;
      }
      case 'ClassDeclaration':
      case 'ClassExpression': {
        const body = { ...inner(scope, node), hasThis: true };
        if (node.id) this.#target(node.id, node.type === 'ClassDeclaration' ? scope : body, 'const', true);
        if (node.superClass) this.visit(node.superClass, { ...body, hasThis: scope.hasThis }, node);
        this.visit(node.body, body, node);
        break;
      }
      case 'MemberExpression':
        this.visit(node.object, scope, node);
        if (node.computed) this.visit(node.property, scope, node);
        break;
      case 'Property':
      case 'MethodDefinition':
      case 'PropertyDefinition':
        if (node.computed) this.visit(node.key, scope, node);
        if (node.value) this.visit(node.value, scope, node);
        break;
      case 'LabeledStatement':
        this.visit(node.body, scope, node);
        break;
      case 'BreakStatement':
      case 'ContinueStatement':
        break;
      case 'MetaProperty':
        if (node.meta.name === 'import') this.free.push({ node: node.meta, parent: node });
        break;
      case 'SwitchStatement': {
        this.visit(node.discriminant, scope, node);
        const cases = inner(scope, node);
        for (const clause of node.cases) this.visit(clause, cases, node);
        break;
      }
      default: {
        const opens = node.type === 'BlockStatement' || node.type === 'ForStatement' || node.type === 'StaticBlock';
        const within = opens ? inner(scope, node) : scope;
        eachChild(node, (child) => this.visit(child, within, node));
      }
    }
  }
}

function inner(parent: Scope, node: AnyNode): Scope {
  return { parent, node, owner: parent.owner, hasThis: parent.hasThis, names: new Map() };
}

/** Analyses a function or class expression. */
export function analyseScopes(root: AnyNode): Scopes {
  const analysis = new Analysis();
  analysis.visit(
    root,
    { parent: undefined, node: root, owner: undefined, hasThis: false, names: new Map() },
    undefined,
  );
  const bindings = new Map<AnyNode, Binding>();
  const functions = [...analysis.declared.values()].flat().filter(({ kind }) => kind === 'function');
  for (const { node, parent, scope, write } of analysis.references) {
    let binding: Binding | undefined;
    for (let at: Scope | undefined = scope; at && !binding; at = at.parent) binding = at.names.get(node.name);
    if (!binding) {
      const isHoisted = ({ name, owner }: Binding) =>
        name === node.name && owner && owner.start <= node.start && node.end <= owner.end;
      const mayBeLocal = node.name === 'eval' || functions.some(isHoisted);
      if (node.name !== 'arguments' || !scope.hasThis) analysis.free.push({ node, parent, write, mayBeLocal });
      continue;
    }
    bindings.set(node, binding);
    if (write) binding.writes.push(node);
    if (scope.owner === binding.owner) continue;
    binding.captured = true;
    binding.writtenByClosure ||= write;
  }
  return { bindings, declared: analysis.declared, free: analysis.free.sort((a, b) => a.node.start - b.node.start) };
}

// Finds the functions and classes that kernels may call, and wraps each in `capture` with what it uses.

import type { AnyNode } from 'acorn';
import { type FunctionNode, isFunction, someNode } from '../../execution/compiler/frontend/syntax/ast.ts';
import { type Context, faultsOf } from './checks.ts';
import type { Edits } from './edits.ts';
import { type ClassNode, Flow, isClass } from './flow.ts';
import { isWithin, type Module } from './module.ts';
import { originOf } from './origins.ts';

type Helper = FunctionNode | ClassNode;

/** Whether a key can be written without quotes. */
export const isName = (key: string): boolean => /^[\p{ID_Start}_$][\p{ID_Continue}$]*$/u.test(key);

/** The text that reads a member. */
export const memberText = (owner: string, key: string): string =>
  isName(key) ? `${owner}.${key}` : `${owner}[${JSON.stringify(key)}]`;

/** The entries of `capture`'s list. Each is written as the helper writes it, so that a later tool renames both alike. */
export function listFor(module: Module, uses: readonly AnyNode[]): string[] {
  const entries = uses.map((use) => {
    if (use.type !== 'Identifier') return 'this';
    const key = module.namespaceMember(use);
    return key === undefined ? use.name : memberText(use.name, key);
  });
  return [...new Set(entries)];
}

/** The helpers of one module. */
export class Helpers {
  readonly #context: Context;
  readonly #flow: Flow;
  /** With what each uses from outside itself. */
  readonly #found = new Map<Helper, AnyNode[]>();
  /** The functions that are certainly compiled, and whether their faults have been reported. */
  readonly #kernels = new Map<FunctionNode, boolean>();

  constructor(context: Context) {
    this.#context = context;
    this.#flow = new Flow(context.module, (helper) => this.#add(helper));
  }

  /** Whether a kernel may call the function. */
  has(fn: FunctionNode): boolean {
    return this.#found.has(fn);
  }

  /** Takes as helpers whatever a value may hold. */
  follow(value: AnyNode): void {
    this.#flow.follow(value);
  }

  /**
   * Takes a function as kernel code, and with it those that it names. With a `role`, its faults are errors. So are theirs,
   * unless they can run as JavaScript, and set no variable of which `root`, where the search began, has a copy.
   */
  addKernel(fn: FunctionNode, role?: string, root = fn): void {
    const { module, reports } = this.#context;
    const isChecked = role !== undefined;
    if (this.#kernels.get(fn) || this.#kernels.get(fn) === isChecked) return;
    const faults = faultsOf(this.#context, fn);
    const isCopied = (target: AnyNode) =>
      target.type !== 'Identifier'
        ? target !== fn
        : module.outerUses(root).some((use) => module.bindingOf(use) === module.bindingOf(target));
    for (const [node, complaint, runWith] of isChecked ? faults : []) {
      if (fn === root || !runWith || isCopied(node)) reports.error(node, `${role} ${complaint}`);
    }
    if (faults.length > 0) return;
    this.#kernels.set(fn, isChecked);
    for (const use of module.outerUses(fn)) {
      this.#flow.follow(use);
      const callee = module.functionOf(use);
      if (callee && use.type === 'Identifier')
        this.addKernel(callee, role && `The helper \`${reports.nameOf(use)}\``, root);
    }
  }

  #add(helper: Helper): void {
    const { module } = this.#context;
    const parts: AnyNode[] = isClass(helper)
      ? helper.body.body.map((member) => Object(member).value ?? member)
      : [helper];
    const usable = parts.filter((part) => faultsOf(this.#context, part).length === 0);
    const uses = usable.flatMap((part) => module.outerUses(part));
    if (isClass(helper) && helper.superClass) uses.push(...module.outerUses(helper.superClass));
    // In a class, `this` is its own, and the name of a class expression cannot be listed from outside.
    const isListed = (use: AnyNode) => {
      const declaration = module.bindingOf(use)?.declaration;
      return !isClass(helper) || (declaration && (helper.type === 'ClassDeclaration' || declaration !== helper.id));
    };
    this.#found.set(helper, uses.filter(isListed));
    this.#flow.follow(...uses);
  }

  /** Writes the calls to `capture`, for all but `bodies`. */
  wrap(edits: Edits, bodies: ReadonlySet<AnyNode>): void {
    const { module } = this.#context;
    const kernels = [...this.#kernels.keys()];
    // Inner ones first, as what closes them must come first where two end together.
    for (const [helper, uses] of [...this.#found].sort(([a], [b]) => b.start - a.start)) {
      const isLocal = kernels.some((kernel) => kernel !== helper && isWithin(helper, kernel));
      if (uses.length === 0 || isLocal || bodies.has(helper) || this.#isWrapped(helper)) continue;
      this.#wrap(edits, helper, listFor(module, uses));
    }
  }

  #isWrapped(helper: Helper): boolean {
    const { module } = this.#context;
    const parent = module.parentOf(helper);
    return parent.type === 'CallExpression' && originOf(module, parent.callee) === 'memferry.capture';
  }

  #wrap(edits: Edits, helper: Helper, list: readonly string[]): void {
    const { module } = this.#context;
    const { text } = edits;
    const parent = module.parentOf(helper);
    const name = module.nameOf(helper);
    const holder = name && module.parentOf(name);
    const declaration = holder?.type === 'VariableDeclarator' ? module.parentOf(holder) : holder;
    const isAlone = declaration?.type !== 'VariableDeclaration' || declaration.declarations.length === 1;

    // A statement of its own leaves the helper its hoisting, and the `name` that it gets from its variable.
    if (name && declaration && isAlone && edits.hasRoomAfter(declaration)) {
      edits.afterDeclaring(declaration, `${edits.captureOf(list)}${name.name})`);
    } else if (parent.type === 'Property' && (parent.method || parent.kind !== 'init')) {
      // Only a method can use `super`, and an accessor cannot be written as a value.
      if (!parent.method || someNode(helper, ({ type }) => type === 'Super')) return;
      text.prependRight(helper.start, `: ${edits.captureOf(list)}function `).appendLeft(helper.end, ')');
    } else if (!helper.type.endsWith('Declaration') && (parent.type !== 'MethodDefinition' || !isFunction(helper))) {
      const [open, close] = parent.type === 'NewExpression' ? '()' : ['', parent.type.startsWith('Export') ? ';' : ''];
      text.prependRight(helper.start, `${open}/* @__PURE__ */ ${edits.captureOf(list)}`);
      text.appendLeft(helper.end, `)${close}`);
    }
  }
}

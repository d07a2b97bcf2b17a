// Writes the indices of a body that stays JavaScript as terms in the loop's indices and the arguments.

import type { AnyNode, ForStatement } from 'acorn';
import type { Access, Term } from '../arguments/reach.ts';
import { Argument } from '../arguments/shape.ts';
import { isFunction, memberKey, pathOf, someNode } from '../syntax/ast.ts';
import type { Binding } from '../syntax/scope.ts';
import type { Source } from '../syntax/source.ts';
import { type Callable, type PointsTo, type Ref, TEAM } from './points-to.ts';

const ANY: Term = { kind: 'any' };
const ONE: Term = { kind: 'number', value: 1 };
/** Deeper expressions are not followed. */
const MAX_DEPTH = 100;

const either = (terms: readonly Term[]): Term =>
  terms.length === 0 ? ANY : terms.reduce((a, b) => ({ kind: 'either', a, b }));

class Terms {
  readonly #pointsTo: PointsTo;
  readonly #body: Callable;
  readonly #rank: number;
  readonly #variables = new Map<Binding, Term>();
  #depth = 0;

  constructor(pointsTo: PointsTo, body: Callable, rank: number) {
    this.#pointsTo = pointsTo;
    this.#body = body;
    this.#rank = rank;
  }

  of(node: AnyNode | null | undefined, source: Source): Term {
    if (!node || this.#depth > MAX_DEPTH) return ANY;
    this.#depth++;
    const term = this.#term(node, source);
    this.#depth--;
    return term;
  }

  #term(node: AnyNode, source: Source): Term {
    const { values, atomics } = this.#pointsTo;
    switch (node.type) {
      case 'Literal':
        return typeof node.value === 'number' ? { kind: 'number', value: node.value } : ANY;
      case 'Identifier': {
        const binding = source.scopes.bindings.get(node);
        if (!binding) return this.#argument(values.get(node));
        if (!this.#variables.has(binding)) {
          // That is what a recursive use finds.
          this.#variables.set(binding, ANY);
          this.#variables.set(binding, this.#variable(binding, source));
        }
        return this.#variables.get(binding) as Term;
      }
      case 'BinaryExpression':
        return {
          kind: 'operator',
          operator: node.operator,
          a: this.of(node.left, source),
          b: this.of(node.right, source),
        };
      case 'CallExpression':
        if (atomics.has(node)) return { kind: 'ticket' };
        if (!/^Math\.(floor|trunc)$/.test(pathOf(node.callee)?.join('.') ?? '')) return ANY;
        return {
          kind: 'operator',
          operator: '|',
          a: this.of(node.arguments[0], source),
          b: { kind: 'number', value: 0 },
        };
      case 'MemberExpression': {
        const [key, objects] = [memberKey(node), [...(values.get(node.object) ?? [])]];
        if (key === 'id' && this.#rank === 1 && objects.length === 1 && objects[0] === TEAM)
          return { kind: 'index', axis: 0 };
        const isData = objects.every((ref) => ref instanceof Argument && /^(array|list)$/.test(ref.kind));
        if (isData && key === undefined) return { kind: 'element', at: this.of(node.property, source) };
        return key === 'length' ? this.#argument(objects, 'array') : this.#argument(values.get(node));
      }
      default:
        return ANY;
    }
  }

  /** A number among the arguments, or an array's length. */
  #argument(refs: Iterable<Ref> = [], kind: 'number' | 'array' = 'number'): Term {
    return either(
      [...refs].map((ref) =>
        ref instanceof Argument && ref.kind === kind && ref.position >= 0
          ? { kind: 'argument', position: ref.position }
          : ANY,
      ),
    );
  }

  #variable(binding: Binding, source: Source): Term {
    const { declaration, owner, writes } = binding;
    const at = owner && isFunction(owner) ? owner.params.indexOf(declaration as never) : -1;
    if (at >= 0) {
      if (writes.length > 1) return ANY;
      const { callers } = this.#pointsTo.callable(owner as AnyNode, source, undefined);
      return either(
        [...callers].map(([call, within]): Term => {
          if (call === this.#body.node)
            return at < this.#rank && !this.#body.parameters[0].has(TEAM) ? { kind: 'index', axis: at } : ANY;
          return within && call?.type === 'CallExpression' ? this.of(call.arguments[at], within) : ANY;
        }),
      );
    }
    let term: Term | undefined;
    someNode(source.node, (node) => {
      if (node.type === 'ForStatement' && writes.length === 2) term ??= this.#counter(node, binding, source);
      if (node.type === 'VariableDeclarator' && node.id === declaration)
        term ??= writes.length === 1 ? this.of(node.init, source) : ANY;
      return term !== undefined;
    });
    // Otherwise a pattern declares it.
    return term ?? (writes.length === 1 ? this.#argument(this.#pointsTo.variable(binding)) : ANY);
  }

  /** `for (let k = a; k < b; k++)`, also with `<=` or a literal step. */
  #counter({ init, test, update }: ForStatement, binding: Binding, source: Source): Term | undefined {
    const isIt = (node: AnyNode) => source.scopes.bindings.get(node) === binding;
    const start =
      init?.type === 'VariableDeclaration' && init.kind === 'let' && init.declarations.find(({ id }) => isIt(id));
    if (!start || test?.type !== 'BinaryExpression' || !isIt(test.left) || !/^<=?$/.test(test.operator))
      return undefined;
    const rises =
      update?.type === 'UpdateExpression'
        ? update.operator === '++' && isIt(update.argument)
        : update?.type === 'AssignmentExpression' &&
          update.operator === '+=' &&
          isIt(update.left) &&
          update.right.type === 'Literal' &&
          Number.isInteger(update.right.value);
    if (!rises) return undefined;
    const limit = this.of(test.right, source);
    const b: Term = test.operator === '<' ? { kind: 'operator', operator: '-', a: limit, b: ONE } : limit;
    return { kind: 'counter', a: this.of(start.init, source), b };
  }
}

/** By slot: every access to an array's elements, or undefined if some cannot be seen. */
export function accessesOf(pointsTo: PointsTo, body: Callable, rank: number): (Access[] | undefined)[] {
  const terms = new Terms(pointsTo, body, rank);
  const accesses: (Access[] | undefined)[] = pointsTo.usage.arrays.map(() => []);
  for (const [node, { object, indices, source }] of pointsTo.sites) {
    for (const ref of pointsTo.values.get(object) ?? []) {
      if (!(ref instanceof Argument) || ref.guard.slot < 0) continue;
      const isOfView = node.type === 'CallExpression' && !pointsTo.atomics.has(node);
      if (isOfView !== (ref.kind === 'view')) continue;
      accesses[ref.guard.slot]?.push({
        isAtomic: pointsTo.atomics.has(node),
        indices: indices.map((index) => terms.of(index, source)),
      });
    }
  }
  for (const { guard } of pointsTo.usedWhole) if (guard.slot >= 0) accesses[guard.slot] = undefined;
  return accesses;
}

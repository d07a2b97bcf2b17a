// Small tools for acorn's syntax trees.

import type {
  AnyNode,
  ArrowFunctionExpression,
  BinaryExpression,
  CallExpression,
  ClassExpression,
  FunctionDeclaration,
  FunctionExpression,
  LogicalExpression,
  MemberExpression,
} from 'acorn';

/** Any syntax that makes a function. */
export type FunctionNode = ArrowFunctionExpression | FunctionExpression | FunctionDeclaration;

/** A place in a function's source. */
export interface Place {
  readonly text: string;
  readonly node: { readonly start: number; readonly end: number };
}

const EXCERPT_WIDTH = 100;

/** Whether the node makes a function. */
export function isFunction(node: AnyNode): node is FunctionNode {
  return (
    node.type === 'ArrowFunctionExpression' || node.type === 'FunctionExpression' || node.type === 'FunctionDeclaration'
  );
}

/** The operators of `a + b - c …`, in the order that they apply. The first one's `left` is the first operand. */
export function chainOf<Link extends BinaryExpression | LogicalExpression>(last: Link): Link[] {
  const links: Link[] = [];
  for (let link: AnyNode = last; link.type === last.type; link = (link as Link).left) links.push(link as Link);
  return links.reverse();
}

/** Visits the direct children of a node. Those of a chain of operators are all its operands, to keep recursion shallow. */
export function eachChild(node: AnyNode, visit: (child: AnyNode) => void): void {
  if (node.type === 'BinaryExpression' || node.type === 'LogicalExpression') {
    const links = chainOf(node);
    visit(links[0].left);
    for (const link of links) visit(link.right);
    return;
  }
  for (const value of Object.values(node)) {
    if (typeof value !== 'object' || value === null) continue;
    if (Array.isArray(value)) {
      for (const item of value) if (item) visit(item);
    } else if (typeof value.type === 'string') visit(value);
  }
}

/** Whether `test` holds for the node or anything under it. */
export function someNode(node: AnyNode, test: (node: AnyNode) => boolean): boolean {
  let found = test(node);
  eachChild(node, (child) => {
    found ||= someNode(child, test);
  });
  return found;
}

/** The name of a property that is written out, as in `a.b`, `a['b']` or `{ b: 1 }`. */
export function writtenKey(key: AnyNode, computed: boolean): string | undefined {
  if (key.type === 'Identifier') return computed ? undefined : key.name;
  return key.type === 'Literal' ? String(key.value) : undefined;
}

/** The name of the property that a member expression reads, if it is written out. */
export function memberKey(node: MemberExpression): string | undefined {
  return writtenKey(node.property, node.computed);
}

/** Whether any link of a chain of members and calls has `?.`. */
export function hasOptionalLink(node: AnyNode): boolean {
  if (node.type === 'MemberExpression') return node.optional || hasOptionalLink(node.object);
  return node.type === 'CallExpression' && (node.optional || hasOptionalLink(node.callee));
}

/** Whether a call always happens, with the arguments that it spells out, and with no `super`. */
export function isPlainCall(node: CallExpression): boolean {
  const { callee } = node;
  const head = callee.type === 'MemberExpression' ? callee.object : callee;
  if (head.type === 'Super' || callee.type === 'ChainExpression' || hasOptionalLink(node)) return false;
  return node.arguments.every(({ type }) => type !== 'SpreadElement');
}

/** The names in `a.b.c` or `this.a`, or undefined for any other expression. */
export function pathOf(node: AnyNode): string[] | undefined {
  if (node.type === 'Identifier') return [node.name];
  if (node.type === 'ThisExpression') return ['this'];
  if (node.type !== 'MemberExpression') return undefined;
  const [owner, key] = [pathOf(node.object), memberKey(node)];
  return owner && key !== undefined ? [...owner, key] : undefined;
}

/** The constructor that a class spells out. */
export function constructorOf({ body }: Pick<ClassExpression, 'body'>): FunctionExpression | undefined {
  for (const member of body.body) {
    if (member.type === 'MethodDefinition' && member.kind === 'constructor') return member.value;
  }
  return undefined;
}

/** The source of a place on one line. */
export function textOf({ text, node }: Place): string {
  return text.slice(node.start, node.end).replace(/\s+/g, ' ');
}

/** The line of a place with a marker under it. A minified line is cut down to the part around the place. */
export function excerptOf({ text, node }: Place): string {
  const lineStart = text.lastIndexOf('\n', node.start) + 1;
  const lineEnd = `${text}\n`.indexOf('\n', node.start);
  const from = Math.max(lineStart, Math.min(node.start - EXCERPT_WIDTH / 2, lineEnd - EXCERPT_WIDTH));
  const to = Math.min(lineEnd, from + EXCERPT_WIDTH);
  const before = (from > lineStart ? '…' : '') + text.slice(from, node.start).trimStart();
  const line = `${before}${text.slice(node.start, to).trimEnd()}${to < lineEnd ? '…' : ''}`.replace(/\t/g, ' ');
  return `${line}\n${' '.repeat(before.length)}${'^'.repeat(Math.max(1, Math.min(node.end, to) - node.start))}`;
}

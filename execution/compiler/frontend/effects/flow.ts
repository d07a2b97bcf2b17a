// Follows arguments through any JavaScript, without regard to order, until nothing new is found.

import type { AnyNode, CallExpression, MemberExpression } from 'acorn';
import { Argument } from '../arguments/shape.ts';
import { chainOf, eachChild, isFunction, isPlainCall, memberKey, pathOf, writtenKey } from '../syntax/ast.ts';
import { type Callable, CHANGES_LIST, LOCAL, type PointsTo, type Ref, UNKNOWN } from './points-to.ts';

const NOTHING: readonly Ref[] = [];
const ANYTHING: readonly Ref[] = [UNKNOWN];
const FRESH: readonly Ref[] = [LOCAL];

/** Built-ins that store in no typed array that they are given or called on. */
const READING_GLOBALS =
  /^(Math|Number|String|Boolean|BigInt|JSON|console|parse\w+|is\w+|Object\.(keys|values|entries))(\.\w+)?$/;
const READING_METHODS =
  /^(at|concat|every|filter|find\w*|flat\w*|forEach|get|has|includes|(i|lastI)ndexOf|join|map|push|reduce\w*|slice|some|sub(array|view)|to[A-Z]\w*)$/;
/** Built-ins whose result is new. */
const MAKES_ARRAY = /^(\w*Array(\.(from|of))?)$/;

const isOfKind = (ref: Ref, kind: Argument['kind']): boolean => ref instanceof Argument && ref.kind === kind;

/** One pass over the code of one function. */
export class Pass {
  readonly #pointsTo: PointsTo;
  readonly #fn: Callable;

  constructor(pointsTo: PointsTo, fn: Callable) {
    this.#pointsTo = pointsTo;
    this.#fn = fn;
  }

  run(): void {
    const { node, parameters, results } = this.#fn;
    const self = [this.#fn, ...this.#fn.methods];
    const { free, bindings } = this.#fn.source.scopes;
    if (free.some(({ mayBeLocal }) => mayBeLocal))
      for (const binding of new Set(bindings.values())) this.#pointsTo.escape(this.#pointsTo.variable(binding));
    if (!isFunction(node)) {
      if (node.type === 'ClassExpression' && node.id) this.#assign(node.id, self);
      eachChild(node, (child) => this.#escape(child));
      return;
    }
    if (node.type === 'FunctionExpression' && node.id) this.#assign(node.id, self);
    node.params.forEach((parameter, at) => {
      this.#assign(parameter, [...parameters[at]]);
    });
    this.#pointsTo.add(results, this.#visit(node.body));
  }

  #escape(node: AnyNode): void {
    this.#pointsTo.escape(this.#visit(node));
  }

  #note(refs: readonly Ref[], use: 'need' | 'test'): readonly Ref[] {
    for (const ref of refs) if (ref instanceof Argument) this.#pointsTo.usage[use](ref);
    return refs;
  }

  /** An operand that is turned into a primitive, which may look at all of it. */
  #operand(node: AnyNode): readonly Ref[] {
    this.#pointsTo.escape(this.#note(this.#visit(node), 'need'));
    return NOTHING;
  }

  #object(node: MemberExpression): readonly Ref[] {
    if (node.computed) this.#escape(node.property);
    if (node.object.type === 'Super') return [...this.#fn.self.methods].flatMap((method) => method.superclass() ?? []);
    const objects = this.#note(this.#visit(node.object), node.optional ? 'test' : 'need');
    if (node.computed) this.#site(node, node.object, [node.property]);
    if (node.property.type !== 'PrivateIdentifier') return objects;
    for (const object of objects) {
      if (object instanceof Argument) this.#pointsTo.usage.giveUp(object, 'has private fields');
    }
    return ANYTHING;
  }

  #site(node: AnyNode, object: AnyNode, indices: readonly AnyNode[]): void {
    this.#pointsTo.sites.set(node, { object, indices, source: this.#fn.source });
  }

  #receivers(node: MemberExpression, objects: readonly Ref[]): readonly Ref[] {
    return node.object.type === 'Super' ? [...this.#fn.self.receivers] : objects;
  }

  #assign(target: AnyNode, refs: readonly Ref[]): void {
    const pointsTo = this.#pointsTo;
    switch (target.type) {
      case 'Identifier':
        pointsTo.add(pointsTo.variable(this.#fn.source.scopes.bindings.get(target)), refs);
        break;
      case 'AssignmentPattern':
        this.#assign(target.left, [...this.#note(refs, 'test'), ...this.#visit(target.right)]);
        break;
      case 'ObjectPattern':
        if (target.properties.some((one) => one.type === 'Property' && (one.computed || one.key.type === 'Literal')))
          pointsTo.useWhole(refs);
        for (const property of target.properties) {
          if (property.type === 'RestElement') this.#assign(property, refs);
          else {
            if (property.computed) this.#escape(property.key);
            this.#assign(property.value, pointsTo.read(refs, writtenKey(property.key, property.computed)));
          }
        }
        break;
      case 'ArrayPattern':
        target.elements.forEach((element, at) => {
          const key = element?.type === 'RestElement' ? undefined : String(at);
          this.#pointsTo.iterate(refs, false);
          if (element) this.#assign(element, pointsTo.read(refs, key));
        });
        break;
      case 'RestElement':
        pointsTo.escape(refs);
        this.#assign(target.argument, ANYTHING);
        break;
      case 'MemberExpression':
        pointsTo.write(this.#receivers(target, this.#object(target)), memberKey(target));
        pointsTo.escape(refs);
        break;
      default:
        this.#escape(target);
    }
  }

  #call(node: CallExpression): readonly Ref[] {
    const pointsTo = this.#pointsTo;
    let spread = false;
    const args = node.arguments.map((argument) => {
      spread ||= argument.type === 'SpreadElement';
      const refs = this.#visit(argument);
      // After a spread, nothing says which parameter an argument goes to.
      if (spread) pointsTo.escape(refs);
      return spread ? ANYTHING : refs;
    });
    const { source } = this.#fn;
    const callee = node.callee.type === 'ChainExpression' ? node.callee.expression : node.callee;
    const use = node.optional ? 'test' : 'need';
    const path = pathOf(callee)?.join('.') ?? '';
    const isGlobal =
      source.scopes.free.some((use) => use.node.start === callee.start) && !this.#captures(path.split('.')[0]);
    const objects = callee.type === 'MemberExpression' ? this.#object(callee) : NOTHING;
    const isAtomic =
      args.length > 1 &&
      (isGlobal ? path.startsWith('Atomics.') : objects.length > 0 && objects.every((ref) => isOfKind(ref, 'atomic')));
    if (isAtomic) {
      pointsTo.atomics.add(node);
      this.#site(node, node.arguments[0], [node.arguments[1]]);
      for (const ref of args[0]) if (isOfKind(ref, 'array')) pointsTo.usage.access(ref as Argument, true, true);
      args[0] = args[0].filter((ref) => !isOfKind(ref, 'array'));
    } else pointsTo.atomics.delete(node);
    if (!isAtomic && callee.type === 'MemberExpression' && /^[gs]et$/.test(memberKey(callee) ?? '')) {
      this.#site(node, callee.object, node.arguments.slice(0, memberKey(callee) === 'set' ? -1 : undefined));
    }
    const storesNothing =
      (isAtomic && args[0].length === 0) ||
      (isGlobal && READING_GLOBALS.test(path)) ||
      (callee.type === 'MemberExpression' && READING_METHODS.test(memberKey(callee) ?? ''));
    const place = { text: source.text, node };
    const site = { args, spread, place, storesNothing, ...(isPlainCall(node) && { within: source }) };
    if (MAKES_ARRAY.test(path) && this.#visit(callee).every((ref) => typeof ref === 'string')) {
      pointsTo.escape(args.flat());
      return FRESH;
    }
    if (callee.type !== 'MemberExpression') return pointsTo.call(this.#note(this.#visit(callee), use), NOTHING, site);
    return objects.flatMap((object) => {
      const receivers = this.#receivers(callee, [object]);
      const key = memberKey(callee);
      if (object === UNKNOWN && (key === undefined || CHANGES_LIST.test(key) || /^(call|apply|bind)$/.test(key)))
        pointsTo.write([object], key);
      const results = pointsTo.call(this.#note(pointsTo.read([object], key, receivers), use), receivers, site);
      return object === LOCAL && key === 'fill' ? FRESH : results;
    });
  }

  #captures(name: string): boolean {
    return this.#outside(name).some((ref) => ref !== UNKNOWN);
  }

  /** What a name from outside the function may be. */
  #outside(name: string): readonly Ref[] {
    const holders = [...this.#fn.root.methods];
    return holders.length === 0 ? ANYTHING : holders.map((holder) => holder.lookUp(name) ?? UNKNOWN);
  }

  /** What an expression may be. */
  #visit(node: AnyNode): readonly Ref[] {
    const refs = this.#evaluate(node);
    const { values } = this.#pointsTo;
    const known = values.get(node) ?? new Set();
    for (const ref of refs) known.add(ref);
    if (refs.length > 0) values.set(node, known);
    return refs;
  }

  #evaluate(node: AnyNode): readonly Ref[] {
    const pointsTo = this.#pointsTo;
    const fn = this.#fn;
    switch (node.type) {
      case 'Identifier': {
        const binding = fn.source.scopes.bindings.get(node);
        if (!binding && node.name === 'arguments') pointsTo.exposeArguments(fn.self);
        return binding ? [...pointsTo.variable(binding)] : this.#outside(node.name);
      }
      case 'ThisExpression':
        return fn.self.node.type === 'ArrowFunctionExpression' ? this.#outside('this') : [...fn.self.receivers];
      case 'FunctionDeclaration':
      case 'ClassDeclaration':
        if (node.id) this.#assign(node.id, [pointsTo.callable(node, fn.source, fn)]);
        return NOTHING;
      case 'FunctionExpression':
      case 'ArrowFunctionExpression':
      case 'ClassExpression':
        return [pointsTo.callable(node, fn.source, fn)];
      case 'MemberExpression': {
        const objects = this.#object(node);
        return pointsTo.read(objects, memberKey(node), this.#receivers(node, objects));
      }
      case 'CallExpression':
        return this.#call(node);
      case 'ChainExpression':
        return this.#visit(node.expression);
      case 'SequenceExpression':
        return node.expressions.map((part) => this.#visit(part)).at(-1) ?? NOTHING;
      case 'LogicalExpression': {
        const links = chainOf(node);
        const refs = new Set(this.#visit(links[0].left));
        for (const { right } of links) {
          this.#note([...refs], 'test');
          for (const ref of this.#visit(right)) refs.add(ref);
        }
        return [...refs];
      }
      case 'ConditionalExpression':
      case 'IfStatement':
        this.#note(this.#visit(node.test), 'test');
        return [...this.#visit(node.consequent), ...(node.alternate ? this.#visit(node.alternate) : NOTHING)];
      case 'ForStatement':
      case 'WhileStatement':
      case 'DoWhileStatement':
        eachChild(node, (child) => this.#note(this.#visit(child), 'test'));
        return NOTHING;
      case 'BinaryExpression':
        chainOf(node).forEach(({ left, operator, right }, at) => {
          const sides = [at === 0 ? this.#visit(left) : NOTHING, this.#visit(right)];
          if (/^[=!]=/.test(operator))
            pointsTo.compare(this.#note(sides[0], 'test'), this.#note(sides[1], 'test'), operator.length === 3);
          else pointsTo.escape(this.#note(sides.flat(), 'need'));
        });
        return ANYTHING;
      case 'UnaryExpression':
        if (node.operator === 'delete') this.#assign(node.argument, NOTHING);
        else if (/^[-+~]$/.test(node.operator)) this.#operand(node.argument);
        else this.#note(this.#visit(node.argument), 'test');
        return ANYTHING;
      case 'UpdateExpression':
        this.#assign(node.argument, this.#operand(node.argument));
        return NOTHING;
      case 'AssignmentExpression': {
        const logical = /^(&&|\|\||\?\?)=$/.test(node.operator);
        if (node.operator !== '=' && !logical) {
          this.#operand(node.left);
          this.#operand(node.right);
          this.#assign(node.left, ANYTHING);
          return ANYTHING;
        }
        const refs = [...(logical ? this.#note(this.#visit(node.left), 'test') : NOTHING), ...this.#visit(node.right)];
        this.#assign(node.left, refs);
        return refs;
      }
      case 'VariableDeclarator':
        if (node.init) this.#assign(node.id, this.#visit(node.init));
        return NOTHING;
      case 'ForOfStatement':
      case 'ForInStatement': {
        const over = this.#note(this.#visit(node.right), 'need');
        if (node.type === 'ForInStatement') pointsTo.escape(over);
        this.#assign(
          node.left.type === 'VariableDeclaration' ? node.left.declarations[0].id : node.left,
          pointsTo.iterate(over, true),
        );
        this.#visit(node.body);
        return NOTHING;
      }
      case 'SpreadElement':
        pointsTo.escape(pointsTo.iterate(this.#visit(node.argument), true));
        return NOTHING;
      case 'ThrowStatement': {
        const { argument } = node;
        const isMessageOnly = argument.type === 'NewExpression' && argument.arguments.length < 2;
        // A standard error holds only its message, as a string.
        if (!isMessageOnly || this.#visit(argument.callee).some((ref) => ref !== UNKNOWN))
          pointsTo.usage.throwsAnything = true;
        this.#escape(argument);
        return NOTHING;
      }
      case 'CatchClause':
        if (node.param) this.#assign(node.param, ANYTHING);
        return this.#visit(node.body);
      case 'ReturnStatement':
        if (node.argument) pointsTo.add(fn.results, this.#visit(node.argument));
        return NOTHING;
      case 'ExpressionStatement':
        this.#visit(node.expression);
        return NOTHING;
      default:
        // Whatever else holds a value, such as a literal, takes it out of sight.
        eachChild(node, (child) => this.#escape(child));
        if (/^(Object|Array|New)Expression$/.test(node.type)) return FRESH;
        return /Statement$|Declaration$/.test(node.type) ? NOTHING : ANYTHING;
    }
  }
}

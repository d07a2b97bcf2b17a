// A kernel's expressions for lanes. A uniform value is one scalar, a linear one is two, and only the rest are vectors.

import type { Bound, Expr, Operation, Select, Variable } from '../ir.ts';
import { OPERATORS } from '../operators.ts';
import type { Register } from '../vector/builder.ts';
import { constantOf, type Value } from '../vector/ir.ts';
import { I32, typeOf } from '../vector/types.ts';
import { someOperand } from '../walk.ts';
import type { Frame } from './frame.ts';
import { type Lanes, type Mask, type Parts, tree } from './lanes.ts';
import { type Indices, Memory, type Ramp } from './memory.ts';
import type { Shape, Shapes } from './shapes.ts';

/** Whether evaluating the expression where the source would not have could fail, touch memory, or take long. */
export function needsGuard(expr: Expr): boolean {
  return someOperand(
    expr,
    (each) => each.kind === 'load' || each.kind === 'bound' || (each.kind === 'op' && isCall(each)),
  );
}

function isCall({ op }: Operation): boolean {
  return op === 'rem' || OPERATORS[op].family === 'approximate';
}

export class Values {
  readonly frame: Frame;
  readonly lanes: Lanes;
  readonly memory: Memory;
  /** Undefined in scalar code, where everything is uniform. */
  readonly shapes: Shapes | undefined;
  readonly #vectors = new Map<Variable, Register[]>();
  readonly #strides = new Map<Variable, Register>();

  constructor(frame: Frame, lanes: Lanes = frame.scalar, shapes?: Shapes) {
    this.frame = frame;
    this.lanes = lanes;
    this.shapes = shapes;
    this.memory = new Memory(frame, lanes, shapes?.ownsLocals === true);
  }

  shapeOf(expr: Expr): Shape {
    return this.shapes ? this.shapes.of(expr) : 0;
  }

  /** Every lane's value. */
  vector(expr: Expr, mask: Mask): Parts {
    const l = this.lanes;
    const shape = this.shapeOf(expr);
    if (shape === 0) return expr.type === 'bool' ? l.splatTruth(this.uniform(expr)) : l.splat(this.uniform(expr));
    if (shape !== 'varying') return this.memory.vector(this.ramp(expr, mask));
    switch (expr.kind) {
      case 'get':
        return l.get(this.#variable(expr.variable));
      case 'op':
        return this.frame.apply(
          l,
          expr.op,
          expr.args[0].type,
          expr.type,
          expr.args.map((arg) => this.vector(arg, mask)),
        );
      case 'select':
        return this.#select(expr, mask);
      case 'load':
        return this.memory.load(expr.array, this.indices(expr.index, mask), mask);
      default: {
        const indices = this.vector((expr as Bound).value, mask);
        this.#check(expr as Bound, indices, mask);
        return indices;
      }
    }
  }

  /** The one value of a uniform expression. */
  uniform(expr: Expr): Value {
    const { frame } = this;
    const { b, scalar } = frame;
    switch (expr.kind) {
      case 'const':
        return b.constant(typeOf(scalar.laneOf(expr.type)), expr.value);
      case 'scalar':
        return frame.argument(expr);
      case 'get':
        return b.get(frame.register(expr.variable));
      case 'op':
        return frame.apply(
          scalar,
          expr.op,
          expr.args[0].type,
          expr.type,
          expr.args.map((arg) => [this.uniform(arg)]),
        )[0];
      case 'select':
        return this.#choose(expr, scalar, (arm) => [this.uniform(arm)])[0];
      case 'load':
        return b.load(typeOf(scalar.laneOf(expr.type)), frame.element(expr.array, this.uniform(expr.index)));
      case 'bound': {
        const [index, limit] = [this.uniform(expr.value), this.uniform(expr.limit)];
        b.rarely(b.op('eq', b.op('ltUnsigned', index, limit), 0), () => frame.fail(expr.site, [index], limit));
        return index;
      }
      default:
        return expr satisfies never;
    }
  }

  /** Lane 0's value and the stride of an expression that is not varying. */
  ramp(expr: Expr, mask: Mask): Ramp {
    const { b } = this.frame;
    const shape = this.shapeOf(expr);
    if (shape === 0) return { first: this.uniform(expr), stride: b.i32(0) };
    if (expr.kind === 'get') {
      const stride = typeof shape === 'number' ? b.i32(shape) : b.get(this.#stride(expr.variable));
      return { first: this.uniform(expr), stride };
    }
    if (expr.kind === 'bound') return this.#checkRamp(expr, mask);
    const { op, args } = expr as Operation;
    const [x, y] = args.map((arg) => this.ramp(arg, mask));
    if (op === 'convert') return x;
    if (op === 'neg') return { first: b.op('sub', 0, x.first), stride: b.op('sub', 0, x.stride) };
    if (op === 'add' || op === 'sub')
      return { first: b.op(op, x.first, y.first), stride: b.op(op, x.stride, y.stride) };
    if (op === 'shl') return { first: b.op(op, x.first, y.first), stride: b.op(op, x.stride, y.first) };
    const stride = b.op('add', b.op('mul', x.stride, y.first), b.op('mul', y.stride, x.first));
    return { first: b.op('mul', x.first, y.first), stride };
  }

  /** An index, in the most regular form that it has. */
  indices(expr: Expr, mask: Mask): Indices {
    return this.shapeOf(expr) === 'varying' ? this.vector(expr, mask) : this.ramp(expr, mask);
  }

  /** Gives a variable a value in whichever form its shape asks for. With `keepsOld`, only in the running lanes. */
  assign(variable: Variable, value: Expr, mask: Mask, keepsOld: boolean): void {
    if (this.shapes?.ofVariable(variable) !== 'varying') {
      this.set(variable, this.ramp(value, mask));
      return;
    }
    const fresh = this.vector(value, mask);
    this.set(variable, mask && keepsOld ? this.lanes.select(mask, fresh, this.get(variable)) : fresh);
  }

  /** Gives a variable a value in every lane. */
  set(variable: Variable, value: Indices): void {
    const { b } = this.frame;
    const shape = this.shapes?.ofVariable(variable) ?? 0;
    if (shape === 'varying') this.lanes.set(this.#variable(variable), this.memory.vector(value));
    else {
      b.set(this.frame.register(variable), 'first' in value ? value.first : value[0]);
      if (shape === 'strided') b.set(this.#stride(variable), (value as Ramp).stride);
    }
  }

  /** A variable's value in every lane. */
  get(variable: Variable): Parts {
    return this.vector({ kind: 'get', type: variable.type, variable }, undefined);
  }

  #variable(variable: Variable): Register[] {
    const known = this.#vectors.get(variable) ?? this.lanes.variable(this.lanes.laneOf(variable.type));
    this.#vectors.set(variable, known);
    return known;
  }

  #stride(variable: Variable): Register {
    const known = this.#strides.get(variable) ?? this.frame.b.variable(I32);
    this.#strides.set(variable, known);
    return known;
  }

  /** A `select` whose test is uniform. */
  #choose({ type, test, yes, no }: Select, l: Lanes, evaluate: (arm: Expr) => Parts): Parts {
    const condition = this.uniform(test);
    const isLeaf = (arm: Expr): boolean => arm.kind === 'const' || arm.kind === 'get' || arm.kind === 'scalar';
    const isCheap = (arm: Expr): boolean =>
      isLeaf(arm) || (arm.kind === 'op' && !isCall(arm) && arm.args.every(isLeaf));
    if (isCheap(yes) && isCheap(no)) return l.select(l.splatTruth(condition), evaluate(yes), evaluate(no));
    const result = l.variable(l.laneOf(type));
    l.b.if(
      condition,
      () => l.set(result, evaluate(yes)),
      () => l.set(result, evaluate(no)),
    );
    return l.get(result);
  }

  #select(expr: Select, mask: Mask): Parts {
    const l = this.lanes;
    if (this.shapeOf(expr.test) === 0) return this.#choose(expr, l, (arm) => this.vector(arm, mask));
    const condition = this.vector(expr.test, mask);
    const [yes, no] = [expr.yes, expr.no].map((arm, k) => {
      if (!needsGuard(arm)) return this.vector(arm, mask);
      const running = l.narrow(mask, condition, k === 0);
      // A value from the start tells the register allocator that none is carried over from the last iteration.
      const result = l.variable(l.constant(l.laneOf(expr.type), 0));
      l.b.if(l.any(running), () => l.set(result, this.vector(arm, running)));
      return l.get(result);
    });
    return l.select(condition, yes, no);
  }

  #check({ limit, site }: Bound, indices: Parts, mask: Mask): void {
    const { frame, lanes: l } = this;
    const { b } = frame;
    const running = mask ? l.select(mask, indices, 0) : indices;
    const largest = tree(running, (x, y) => b.op('greaterUnsigned', x, y));
    const end = this.uniform(limit);
    // Few machines compare vectors without a sign.
    const outside = b.op('eq', b.op('greaterUnsigned', largest, l.splat(end)[0]), largest);
    b.rarely(l.any([outside]), () => frame.fail(site, running, end));
  }

  #checkRamp(expr: Bound, mask: Mask): Ramp {
    const { b, count } = this.lanes;
    const ramp = this.ramp(expr.value, mask);
    const everyLane = (): void => this.#check(expr, this.memory.vector(ramp), mask);
    const stride = constantOf(ramp.stride);
    if (stride === undefined || Math.abs(stride) * count >= 2 ** 31) everyLane();
    else {
      // If both ends are inside, so is every lane between them.
      const furthest = b.op('greaterUnsigned', ramp.first, b.op('add', ramp.first, stride * (count - 1)));
      b.rarely(b.op('eq', b.op('ltUnsigned', furthest, this.uniform(expr.limit)), 0), everyLane);
    }
    return ramp;
  }
}

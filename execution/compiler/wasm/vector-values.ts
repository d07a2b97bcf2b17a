// Emits a kernel's expressions for a whole gang. A uniform value is one scalar, a linear one is the scalar
// of lane 0, and only the rest are vectors.

import type { Bound, Expr, KernelArray, Load, Operation, Select, Variable } from '../ir.ts';
import { bytesOf, isFloat } from '../operators.ts';
import { isContiguous, isLaunchConstant, type Linear, type Shape, type Shapes } from '../vector/shapes.ts';
import { keyOf } from '../walk.ts';
import { type Instruction, i32, memory, op, set, tree, when } from './instructions.ts';
import { each, type Gang, type Parts, shapeOf } from './lanes.ts';
import { needsGuard, type ScalarEmitter } from './scalar.ts';
import { applyScalar } from './scalar-operators.ts';
import type { Location, VectorMemory } from './vector-memory.ts';
import { applyVector } from './vector-operators.ts';

/** The lanes that are running; undefined if all are. Code under a mask runs only if some lane is, where that matters. */
export type Mask = Parts | undefined;

const SHIFTS: Partial<Record<Operation['op'], string>> = { shl: 'i32x4.shl', shr: 'i32x4.shr_s', ushr: 'i32x4.shr_u' };

export class VectorValues {
  readonly #gang: Gang;
  readonly #shapes: Shapes;
  readonly #scalar: ScalarEmitter;
  readonly #memory: VectorMemory;
  readonly #locals = new Map<Variable, Parts>();

  constructor(gang: Gang, shapes: Shapes, scalar: ScalarEmitter, vectorMemory: VectorMemory) {
    this.#gang = gang;
    this.#shapes = shapes;
    this.#scalar = scalar;
    this.#memory = vectorMemory;
  }

  /** The locals of a varying variable. */
  variable(variable: Variable): Parts {
    const known = this.#locals.get(variable) ?? this.#gang.locals(variable.type);
    this.#locals.set(variable, known);
    return known;
  }

  /** Every lane's value. */
  vector(expr: Expr, mask: Mask): Parts {
    const shape = this.#shapes.of(expr);
    if (shape === 'uniform') return this.#uniform(expr);
    if (shape !== 'varying') return this.spread(this.first(expr, mask), shape);
    switch (expr.kind) {
      case 'get':
        return this.variable(expr.variable);
      case 'op':
        return this.#operation(expr, mask);
      case 'select':
        return this.#select(expr, mask);
      case 'load':
        return this.#memory.load(expr.array, this.locate(expr.array, expr.index, mask), mask);
      default: {
        const values = this.#gang.keep(this.vector((expr as Bound).value, mask));
        this.#check(expr as Bound, values, mask);
        return values;
      }
    }
  }

  /** Lane 0's value of an expression that is not varying. */
  first(expr: Expr, mask: Mask): Instruction {
    const shape = this.#shapes.of(expr);
    if (shape === 'uniform' || expr.kind === 'get') return this.#scalar.value(expr);
    if (expr.kind === 'bound') return this.#checkLinear(expr, shape as Linear, mask);
    const { op: name, type, args } = expr as Operation;
    const operands = args.map((arg) => this.first(arg, mask));
    return applyScalar(this.#gang.frame, name, args[0].type, type, operands);
  }

  /** Every lane's value, from lane 0's. */
  spread(first: Instruction, { stride }: Linear): Parts {
    const { frame } = this.#gang;
    const start = frame.fn.keep('v128', op('i32x4.splat', first));
    return Array.from({ length: this.#gang.count('i32') }, (_, k) => {
      const lanes = Int32Array.from([0, 1, 2, 3], (lane) =>
        Math.imul(4 * k + lane, typeof stride === 'number' ? stride : 1),
      );
      const steps = this.#gang.bits(lanes);
      if (typeof stride === 'number') return op('i32x4.add', start, steps);
      const scale = (): Instruction => op('i32x4.mul', steps, op('i32x4.splat', this.#scalar.value(stride)));
      return op('i32x4.add', start, frame.pinned(`${k}*${keyOf(stride)}`, scale));
    });
  }

  /** Checks an index, and says where its elements are. */
  locate(array: KernelArray, index: Expr, mask: Mask): Location {
    const { frame } = this.#gang;
    const shape = this.#shapes.of(index);
    if (mask && isContiguous(shape)) {
      const first = frame.fn.keep('i32', this.first(index, mask));
      return { kind: 'contiguous', first, address: frame.fn.copy('i32', frame.address(array, first)) };
    }
    if (shape === 'varying' || mask) return { kind: 'scattered', indices: this.#gang.keep(this.vector(index, mask)) };
    const start = this.#scalar.address(array, index, (term) => this.first(term, mask));
    const address = frame.fn.copy('i32', start);
    return isContiguous(shape)
      ? { kind: 'contiguous', address }
      : { kind: 'strided', address, stride: this.#strideOf(shape) };
  }

  /** A `bool` that is true in the running lanes where `test` has this outcome. */
  narrow(mask: Mask, test: Parts, outcome: boolean): Parts {
    if (mask) return each(outcome ? 'v128.and' : 'v128.andnot', mask, test);
    return outcome ? test : each('v128.not', test);
  }

  #strideOf(shape: Exclude<Shape, 'varying'>): Instruction {
    if (shape === 'uniform') return i32(0);
    return typeof shape.stride === 'number' ? i32(shape.stride) : this.#scalar.value(shape.stride);
  }

  #uniform(expr: Expr): Parts {
    const gang = this.#gang;
    const { frame } = gang;
    if (expr.kind === 'const') return gang.constant(expr.type, expr.value);
    const splat = (): Instruction => {
      if (expr.kind === 'load' && bytesOf(expr.array.element) >= 4) return this.#loadSplat(expr);
      const value = this.#scalar.value(expr);
      return op(`${shapeOf(expr.type)}.splat`, expr.type === 'bool' ? op('i32.sub', i32(0), value) : value);
    };
    return gang.repeat(
      expr.type,
      isLaunchConstant(expr) ? frame.pinned(keyOf(expr), splat) : frame.fn.keep('v128', splat()),
    );
  }

  #loadSplat({ array, index }: Load): Instruction {
    const address = this.#scalar.address(array, index);
    return memory(`v128.load${8 * bytesOf(array.element)}_splat`, 0, address);
  }

  #operation(expr: Operation, mask: Mask): Parts {
    const shift = SHIFTS[expr.op];
    if (!shift || this.#shapes.of(expr.args[1]) !== 'uniform') {
      const operands = expr.args.map((arg) => this.vector(arg, mask));
      return applyVector(this.#gang, expr, operands);
    }
    const value = this.vector(expr.args[0], mask);
    const amount = this.#gang.frame.fn.keep('i32', this.#scalar.value(expr.args[1]));
    return value.map((part) => op(shift, part, amount));
  }

  #select({ type, test, yes, no }: Select, mask: Mask): Parts {
    const gang = this.#gang;
    const { fn } = gang.frame;
    const into = (result: Parts, arm: Expr, lanes: Mask): Instruction[] =>
      fn.nested(() => fn.emit(...this.vector(arm, lanes).map((part, k) => set(result[k], part))));
    if (this.#shapes.of(test) === 'uniform') {
      const result = gang.locals(type);
      fn.emit(when(this.#scalar.value(test), into(result, yes, mask), into(result, no, mask)));
      return result;
    }
    const condition = gang.keep(this.vector(test, mask));
    const [first, second] = [yes, no].map((arm, k) => {
      if (!needsGuard(arm)) return this.vector(arm, mask);
      const lanes = gang.keep(this.narrow(mask, condition, k === 0));
      const result = gang.locals(type);
      // Setting them first tells the register allocator that nothing is carried over from the last gang.
      fn.emit(...result.map((part) => set(part, gang.splat('i32', 0))));
      fn.emit(when(gang.any(lanes), into(result, arm, lanes)));
      return result;
    });
    if (isZero(no)) return each('v128.and', first, gang.maskFor(type, condition));
    if (isZero(yes)) return each('v128.andnot', second, gang.maskFor(type, condition));
    if (type === 'bool' && yes.kind === 'const') return each('v128.or', second, condition);
    return gang.blend(type, condition, first, second);
  }

  #check({ limit, site }: Bound, values: Parts, mask: Mask): void {
    const gang = this.#gang;
    const { frame } = gang;
    const running = mask ? each('v128.and', values, gang.maskFor('i32', mask)) : values;
    const [largest] = gang.keep([tree(running, (a, b) => op('i32x4.max_u', a, b))]);
    const end = this.#scalar.value(limit);
    const failure = frame.fn.nested(() => {
      const worst = tree(gang.split('i32', [largest]), (a, b) => applyScalar(frame, 'max', 'u32', 'u32', [a, b]));
      frame.fn.emit(...frame.fail(site, worst, end));
    });
    frame.fn.emit(when(op('v128.any_true', op('i32x4.ge_u', largest, this.#uniform(limit)[0])), failure));
  }

  #checkLinear(expr: Bound, shape: Linear, mask: Mask): Instruction {
    const { fn } = this.#gang.frame;
    const first = fn.keep('i32', this.first(expr.value, mask));
    const everyLane = (): void => this.#check(expr, this.spread(first, shape), mask);
    const { stride } = shape;
    if (typeof stride !== 'number' || Math.abs(stride) * this.#gang.lanes >= 2 ** 31) everyLane();
    else {
      // If both ends are inside, so is every lane between them.
      const ends = [first, op('i32.add', first, i32(stride * (this.#gang.lanes - 1)))];
      const outside = ends.map((end) => op('i32.ge_u', end, this.#scalar.value(expr.limit)));
      fn.emit(when(op('i32.or', ...outside), fn.nested(everyLane)));
    }
    return first;
  }
}

/** Whether a constant's bits are all 0. */
function isZero(expr: Expr): boolean {
  return expr.kind === 'const' && (isFloat(expr.type) ? Object.is(expr.value, 0) : expr.value === 0);
}

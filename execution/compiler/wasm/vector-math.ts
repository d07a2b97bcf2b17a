// `exp`, `log`, `sin` and `cos` on whole vectors: reduce the argument exactly, then sum a Taylor series
// that is long enough for the type. The tests hold each to 2 ULP of `Math`'s own.

import { factorial } from '../factorial.ts';
import { type Instruction, i32, onLane, op, set, when } from './instructions.ts';
import { type Gang, shapeOf } from './lanes.ts';

type Float = 'f32' | 'f64';

/** `ln2` is split so that its first part times any exponent is exact. `expLimits` are just past under- and overflow. */
const FORMATS = {
  f32: {
    mantissa: 23,
    bias: 127,
    ln2: [0.693145751953125, 1.4286068203094173e-6],
    expLimits: [-104, 89],
    expTerms: 6,
    logTerms: 4,
    sinTerms: 5,
  },
  f64: {
    mantissa: 52,
    bias: 1023,
    ln2: [0.6931471805592082, 7.371002565167799e-13],
    expLimits: [-746, 710],
    expTerms: 12,
    logTerms: 10,
    sinTerms: 8,
  },
} as const;

/** π / 2 in three parts of 33 bits and a rest, so that each of the three times a count below 2²⁰ is exact. */
const HALF_PI = [1.5707963267341256, 6.077100506303966e-11, 2.0222662487111665e-21, 8.4784276603689e-32];
const LARGEST_REDUCIBLE = 2 ** 20;

/** Arithmetic on single vectors of one float type, in which a number stands for a constant. */
class Arithmetic {
  readonly gang: Gang;
  readonly type: Float;

  constructor(gang: Gang, type: Float) {
    this.gang = gang;
    this.type = type;
  }

  on(name: string, ...operands: (Instruction | number)[]): Instruction {
    const values = operands.map((each) => (typeof each === 'number' ? this.gang.splat(this.type, each) : each));
    return op(name.includes('.') ? name : `${shapeOf(this.type)}.${name}`, ...values);
  }

  /** An integer instruction on lanes of the same width. */
  integer(name: string, ...operands: Instruction[]): Instruction {
    return op(`${this.type === 'f64' ? 'i64x2' : 'i32x4'}.${name}`, ...operands);
  }

  keep(value: Instruction): Instruction {
    return this.gang.frame.fn.keep('v128', value);
  }

  /** `Σ coefficient(k) × xᵏ`, as even and odd halves that do not wait for each other. */
  series(x: Instruction, terms: number, coefficient: (k: number) => number): Instruction {
    const square = this.keep(this.on('mul', x, x));
    const from = (k: number): Instruction | number =>
      k + 2 >= terms ? coefficient(k) : this.on('add', this.on('mul', from(k + 2), square), coefficient(k));
    return this.on('add', from(0), this.on('mul', from(1), x));
  }
}

function exp(m: Arithmetic, value: Instruction): Instruction {
  const { mantissa, bias, ln2, expLimits, expTerms } = FORMATS[m.type];
  const x = m.keep(m.on('pmin', m.on('pmax', value, expLimits[0]), expLimits[1]));
  const n = m.keep(m.on('nearest', m.on('mul', x, Math.LOG2E)));
  const r = m.keep(m.on('sub', m.on('sub', x, m.on('mul', n, ln2[0])), m.on('mul', n, ln2[1])));
  const higher = m.on(
    'mul',
    m.on('mul', r, r),
    m.series(r, expTerms, (k) => 1 / factorial(k + 2)),
  );
  const power = (exponent: Instruction): Instruction =>
    m.integer('shl', m.on('add', exponent, 2 ** mantissa + bias), i32(mantissa));
  // Two factors, since 2ⁿ alone may be out of range when the result is not.
  const half = m.keep(m.on('floor', m.on('mul', n, 0.5)));
  return m.on('mul', m.on('mul', m.on('add', m.on('add', higher, r), 1), power(half)), power(m.on('sub', n, half)));
}

function log(m: Arithmetic, value: Instruction): Instruction {
  const { mantissa, bias, ln2, logTerms } = FORMATS[m.type];
  const splat = (number: number): Instruction => m.gang.splat(m.type, number);
  const x = m.keep(value);
  const subnormal = m.keep(m.on('lt', x, 2 ** (1 - bias)));
  const normal = m.keep(m.on('v128.bitselect', m.on('mul', x, 2 ** mantissa), x, subnormal));
  // x = 2ᵉ (1 + f), with 1 + f between √½ and √2.
  const biased = m.keep(
    m.integer('shr_u', m.integer('add', normal, m.integer('sub', splat(1), splat(Math.SQRT1_2))), i32(mantissa)),
  );
  const scale = m.integer('sub', m.integer('shl', biased, i32(mantissa)), splat(1));
  const f = m.keep(m.on('sub', m.integer('sub', normal, scale), 1));
  const exponent = m.on('sub', m.on('v128.or', biased, 2 ** mantissa), 2 ** mantissa + bias);
  const e = m.keep(m.on('sub', exponent, m.on('v128.and', subnormal, mantissa)));
  // log(1 + f) = 2 atanh(s) = f − s (f − tail), where s = f / (2 + f).
  const s = m.keep(m.on('div', f, m.on('add', f, 2)));
  const z = m.keep(m.on('mul', s, s));
  const tail = m.on(
    'mul',
    z,
    m.series(z, logTerms, (k) => 2 / (2 * k + 3)),
  );
  const small = m.on('sub', m.on('mul', s, m.on('sub', f, tail)), m.on('mul', e, ln2[1]));
  const result = m.on('add', m.on('mul', e, ln2[0]), m.on('sub', f, small));
  const special = m.on('v128.bitselect', -Infinity, m.on('v128.or', x, m.on('lt', x, 0)), m.on('eq', x, 0));
  return m.on('v128.bitselect', result, special, m.on('v128.and', m.on('gt', x, 0), m.on('lt', x, Infinity)));
}

/** Always in `f64`; `precision` only shortens the series. */
function sine(m: Arithmetic, name: 'sin' | 'cos', precision: Float, value: Instruction): Instruction {
  const { fn, library } = m.gang.frame;
  const { sinTerms } = FORMATS[precision];
  const x = m.keep(value);
  const k = m.keep(m.on('nearest', m.on('mul', x, 2 / Math.PI)));
  const [first, second, third, rest] = HALF_PI.map((part) => m.keep(m.on('mul', k, part)));
  const coarse = m.keep(m.on('sub', x, first));
  const fine = m.keep(m.on('sub', coarse, second));
  const lost = m.on('sub', m.on('sub', coarse, fine), second);
  const r = m.keep(m.on('sub', m.on('add', fine, m.on('sub', lost, third)), rest));
  const z = m.keep(m.on('mul', r, r));
  const series = (start: number): Instruction =>
    m.series(z, sinTerms, (j) => (-1) ** (j + 1) / factorial(2 * j + start));
  const sin = m.on('add', r, m.on('mul', m.on('mul', r, z), series(3)));
  const cos = m.on('add', m.on('mul', z, series(2)), 1);
  const quadrant = m.keep(m.on('add', k, 1.5 * 2 ** 52 + (name === 'cos' ? 1 : 0)));
  const odd = m.integer('sub', m.gang.splat('f64', 0), m.on('v128.and', quadrant, Number.MIN_VALUE));
  const sign = m.on('v128.and', m.integer('shl', quadrant, i32(62)), -0);
  const signed = m.on('v128.xor', m.on('v128.bitselect', cos, sin, odd), sign);
  const result = fn.copy('v128', name === 'sin' ? m.on('v128.bitselect', x, signed, m.on('eq', x, 0)) : signed);

  const large = m.keep(m.on('gt', m.on('abs', x), LARGEST_REDUCIBLE));
  const [low, high] = [0, 1].map((lane) => library.callImport('Math', name, onLane('f64x2.extract_lane', lane, [x])));
  const called = onLane('f64x2.replace_lane', 1, [op('f64x2.splat', low), high]);
  fn.emit(when(op('v128.any_true', large), [set(result, m.on('v128.bitselect', called, result, large))]));
  return result;
}

/** The function of one vector. For `sin` and `cos` the vector is `f64` whatever the type. */
export function vectorFunction(
  gang: Gang,
  name: 'exp' | 'log' | 'sin' | 'cos',
  type: Float,
  value: Instruction,
): Instruction {
  if (name === 'sin' || name === 'cos') return sine(new Arithmetic(gang, 'f64'), name, type, value);
  const m = new Arithmetic(gang, type);
  return m.keep(name === 'exp' ? exp(m, value) : log(m, value));
}

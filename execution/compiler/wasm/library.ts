// The imports and small functions that compiled kernels call, each added to a module on first use.

import { FunctionBuilder } from './builder.ts';
import {
  call,
  type Instruction,
  i32,
  memory,
  number,
  op,
  type WasmFunction,
  type WasmImport,
  when,
} from './instructions.ts';
import { HEADER } from './layout.ts';

const f64 = (value: number): Instruction => number('f64', value);

/** `fault(parameters, site, value, limit)` records a failed check, unless another thread got there first. */
function fault(): WasmFunction {
  const fn = new FunctionBuilder('fault', ['i32', 'i32', 'i32', 'i32'], 'i32');
  const [parameters, site, value, limit] = fn.parameters;
  const earlier = memory('i32.atomic.rmw.cmpxchg', HEADER.faultSite, parameters, i32(0), op('i32.add', site, i32(1)));
  fn.emit(
    when(op('i32.eqz', earlier), [
      memory('i32.store', HEADER.faultValue, parameters, value),
      memory('i32.store', HEADER.faultLimit, parameters, limit),
    ]),
  );
  return fn.finish(i32(1));
}

/** JavaScript's `%`. Only a fraction that is larger than its divisor has to leave WebAssembly. */
function remainder(library: Library): WasmFunction {
  const fn = new FunctionBuilder('remainder', ['f64', 'f64'], 'f64');
  const [a, b] = fn.parameters;
  const [x, y] = [a, b].map((value) => fn.keep('f64', op('f64.abs', value)));
  fn.emit(when(op('f64.lt', x, y), [op('return', a)]));
  const whole = op('i32.and', ...[x, y].map((value) => op('f64.eq', value, op('f64.trunc', value))));
  const inRange = op('i32.and', op('f64.lt', x, f64(2 ** 63)), op('f64.gt', y, f64(0)));
  const exact = op('f64.convert_i64_s', op('i64.rem_u', ...[x, y].map((value) => op('i64.trunc_sat_f64_s', value))));
  fn.emit(when(op('i32.and', whole, inRange), [op('return', op('f64.copysign', exact, a))]));
  return fn.finish(library.callImport('env', 'rem', a, b));
}

const FUNCTIONS = { fault, remainder } as const;

export class Library {
  readonly imports: WasmImport[] = [];
  readonly functions: WasmFunction[] = [];

  /** Calls a JavaScript function on `f64`s. */
  callImport(module: WasmImport['module'], name: string, ...operands: Instruction[]): Instruction {
    if (!this.imports.some((known) => known.name === name)) this.imports.push({ module, name, arity: operands.length });
    return call(`${module}.${name}`, ...operands);
  }

  /** Calls one of the functions above. */
  call(name: keyof typeof FUNCTIONS, ...operands: Instruction[]): Instruction {
    if (!this.functions.some((known) => known.name === name)) this.functions.push(FUNCTIONS[name](this));
    return call(name, ...operands);
  }
}

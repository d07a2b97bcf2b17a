// Compiles a specialised kernel to a WebAssembly module.
//
// Exports: `run(parameters, first, end, scratch)` runs blocks, and for each custom reduction k,
// `combine{k}(parameters, scratch, left, right)` joins two blocks' results.

import type { Variant } from '../plan.ts';
import { BlockEmitter } from './block.ts';
import { FunctionBuilder } from './builder.ts';
import { Frame } from './frame.ts';
import { advance, call, doWhile, i32, op, type WasmFunction, type WasmModule, when } from './instructions.ts';
import type { Layout } from './layout.ts';
import { Library } from './library.ts';
import { emitCombine } from './reductions.ts';
import { ScalarEmitter } from './scalar.ts';

/** Each block is a call of its own, because V8 moves to optimised code only at a call. */
function runFunction(): WasmFunction {
  const fn = new FunctionBuilder('run', ['i32', 'i32', 'i32', 'i32'], 'i32');
  const [parameters, next, end, scratch] = fn.parameters;
  const more = op('i32.lt_u', next, end);
  const one = when(call('block', parameters, scratch, next), [op('return', i32(1))]);
  fn.emit(when(more, [doWhile([one, advance(next, i32(1))], more)]));
  return fn.finish(i32(0));
}

/** The module for a variant. */
export function emitWasm(variant: Variant, layout: Layout): WasmModule {
  const library = new Library();
  const block = new FunctionBuilder('block', ['i32', 'i32', 'i32'], 'i32');
  new BlockEmitter(new Frame(block, layout, library), variant).emit(block.parameters[2]);
  const exported = [runFunction()];
  variant.kernel.reductions.forEach(({ combiner }, k) => {
    if (combiner.op !== 'custom') return;
    const fn = new FunctionBuilder(`combine${k}`, ['i32', 'i32', 'f64', 'f64'], 'f64');
    const [, , left, right] = fn.parameters;
    exported.push(fn.finish(emitCombine(new ScalarEmitter(new Frame(fn, layout, library)), combiner, left, right)));
  });
  return {
    imports: library.imports,
    functions: [block.finish(i32(0)), ...exported, ...library.functions],
    exports: exported.map(({ name }) => name),
  };
}

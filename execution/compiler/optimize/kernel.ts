// Prepares a specialised kernel for the CPU, and finds the shortcuts that its code may take.

import type { Kernel, KernelArray } from '../ir.ts';
import type { Variant } from '../plan.ts';
import { eachExpr, eachStmt } from '../walk.ts';
import { inlineIndices } from './inline.ts';
import { sinkStores } from './sink.ts';

/** `aliased`: an array that the kernel writes overlaps another argument. */
export function optimise(source: Kernel, aliased: boolean): Pick<Variant, 'kernel' | 'repeatable' | 'counters'> {
  const inlined = inlineIndices(source);
  const kernel = { ...source, body: aliased ? inlined : sinkStores(inlined) };
  if (aliased) return { kernel, repeatable: false, counters: [] };

  const read = new Set<KernelArray>();
  const stored = new Set<KernelArray>();
  const counted = new Set<KernelArray>();
  eachExpr(kernel.body, (expr) => expr.kind === 'load' && read.add(expr.array));
  eachStmt(kernel.body, (stmt) => {
    if (stmt.kind === 'store') stored.add(stmt.array);
    if (stmt.kind !== 'atomic') return;
    const counts = (stmt.op === 'add' || stmt.op === 'sub') && !stmt.result && /^[iu]32$/.test(stmt.array.element);
    for (const set of counts && stmt.array.scratch === undefined ? [counted] : [read, stored]) set.add(stmt.array);
  });
  return {
    kernel,
    repeatable: kernel.reductions.length === 0 && counted.size === 0 && ![...stored].some((array) => read.has(array)),
    counters: [...counted].filter((array) => !read.has(array) && !stored.has(array)),
  };
}

// Turns a kernel that was specialised for the GPU into a WGSL module.

import type { Variant } from '../plan.ts';
import { Arrays } from './arrays.ts';
import { setIndices } from './domain.ts';
import { Module } from './module.ts';
import { emitReduction } from './reduction.ts';
import { declareReport } from './report.ts';
import type { Layout, Shader } from './shader.ts';
import { Statements } from './statements.ts';
import { emitTeam } from './team.ts';
import type { Usage } from './usage.ts';

/** One invocation for each iteration. Workgroups come in rows, because one axis holds only 65,535. */
function emitForall(module: Module, arrays: Arrays, variant: Variant, threads: number): void {
  const statements = new Statements(module, arrays);
  const { writer } = statements;
  writer.line(`let n = id.x + id.y * ${module.geometry('row')};`, `if (n >= ${module.geometry('count')}) { return; }`);
  setIndices(module, arrays, writer, variant);
  statements.body(variant.kernel.body, writer.end);
  module.entry('main', threads, '@builtin(global_invocation_id) id: vec3u', writer.finish());
}

/** `threads` is a team's threads on each axis, or a `forall`'s workgroup size alone. A reduction has its own. */
export function emitShader(variant: Variant, usage: Usage, layout: Layout, threads: readonly number[]): Shader {
  const { kernel } = variant;
  const module = new Module();
  if (usage.reports) declareReport(module);
  const arrays = new Arrays(module, kernel, usage, layout);
  if (kernel.team) emitTeam(module, arrays, variant, threads);
  else if (kernel.reductions.length > 0) emitReduction(module, arrays, variant);
  else emitForall(module, arrays, variant, threads[0]);
  return module.finish();
}

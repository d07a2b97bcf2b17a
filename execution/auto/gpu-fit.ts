// Whether `auto` may send work to the GPU: only if that can neither fail nor give another answer than was asked for.

import { Region } from '../../managed/coherence/region.ts';
import type { Loop } from '../call/loop.ts';
import type { Settings } from '../call/policy.ts';
import type { Type } from '../compiler/ir.ts';
import type { Variant } from '../compiler/plan.ts';
import { eachExpr } from '../compiler/walk.ts';
import type { Launcher } from '../launch/launcher.ts';
import type { PreparedLaunch } from '../launch/prepared.ts';

/** The loops prepared for the GPU, or a clause that says why they must stay on the CPU. */
export function fitToGpu(launcher: Launcher, settings: Settings, loops: readonly Loop[]): PreparedLaunch | string {
  const { runtime, backends, cache } = launcher;
  const { precision } = settings.numerics;
  const session = runtime.gpu.current;
  if (session === undefined) return 'no device is enabled, and auto does not wait for one';
  if (session.isFallbackAdapter) return 'the adapter is a software one';
  if (loops.some(({ resolved }) => resolved.program.kernel === undefined)) return 'the body is not compiled';
  const prepared = precision === 'f64' ? undefined : cache.prepare(backends.gpu, settings, loops);
  const variants = new Set(prepared?.steps.map(({ plan }) => plan.variant as Variant));
  const types = new Set<Type>();
  for (const { kernel } of variants) {
    eachExpr(kernel.body, ({ type }) => void types.add(type));
    for (const { values } of kernel.reductions) for (const { type } of values) types.add(type);
  }
  if (prepared === undefined || prepared.refusal !== undefined || types.has('f64')) {
    return 'it has no 64-bit numbers of its own';
  }
  if (prepared.steps.some(({ plan }) => plan.mayOutgrow))
    return 'an index may be outside a plain array, which it cannot allow';
  if (types.has('f32') && precision !== 'f32') {
    return "it has no 64-bit floats, and the policy does not allow fewer bits with precision: 'f32'";
  }
  try {
    backends.gpu.check(prepared, loops, settings);
  } catch {
    return "the launch is past the device's limits";
  }
  if (backends.gpu.isTooLong(prepared, loops))
    return "it may run long enough for the system's watchdog to reset the GPU";
  const sizes = Array.from(new Set(loops.flatMap(({ operands }) => operands)), (operand) =>
    operand instanceof Region ? operand.end - operand.begin : operand.byteLength,
  );
  const fits =
    sizes.every((bytes) => bytes <= session.limits.maxStorageBufferBindingSize) &&
    sizes.reduce((total, bytes) => total + bytes, 0) <= (runtime.budgets.gpu ?? Infinity);
  return fits ? prepared : 'the arrays do not fit';
}

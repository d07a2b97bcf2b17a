// The cold path: from a body and one shape of arguments to a program and its guards.

import { KernelError } from '../../../resources/errors.ts';
import type { Kernel, KernelArray } from '../ir.ts';
import type { AnyFunction, ArrayUse, Program, Signature, Target } from '../program.ts';
import { eachExpr, eachStmt } from '../walk.ts';
import { kindOf, tagOf } from './arguments/classify.ts';
import type { Guard } from './arguments/guard.ts';
import { Shape } from './arguments/shape.ts';
import { analyseUses } from './effects/flow.ts';
import { type Lowering, lower } from './lowering/lower.ts';
import { excerptOf } from './syntax/ast.ts';
import { refuseFreeVariables } from './syntax/free-variables.ts';
import { readSource, type Source } from './syntax/source.ts';

/** A program, and how to tell the arguments that it serves. */
export interface Compiled {
  readonly program: Program;
  readonly guards: readonly Guard[];
  /** What each call's scalars start as a copy of. A plain array is far quicker to make than a typed one. */
  readonly scalars: readonly number[];
  /** Why the arguments cannot be copied to a worker. */
  readonly unportable: string | undefined;
  /** Whether any function takes a value from its own scope. */
  readonly captures: boolean;
  /** The targets that it serves. */
  readonly targets: readonly Target[];
}

const TARGETS: readonly Target[] = ['script', 'f32', 'f64'];

/** A body that runs as JavaScript gets copies of its tables, whatever their width in the kernel. */
function servedBy(target: Target, { kernel, dependsOnTarget, understates }: Lowering): readonly Target[] {
  if (!kernel) return dependsOnTarget ? ['script'] : TARGETS;
  const widths: Target[] = dependsOnTarget ? [target === 'f32' ? 'f32' : 'f64'] : ['f32', 'f64'];
  return understates ? widths : ['script', ...widths];
}

/** The effects of a body with no kernel. Undefined if they cannot be found, but the body `mayLower` for another target. */
function effectsOf(source: Source, signature: Signature, shape: Shape, mayLower: boolean) {
  try {
    return analyseUses(source, signature, shape);
  } catch (error) {
    if (mayLower) return undefined;
    throw error;
  }
}

function usesOf(kernel: Kernel, needed: Iterable<KernelArray> = []): ArrayUse[] {
  const uses = kernel.arrays.map(({ name }) => ({ name, reads: false, writes: false }));
  eachExpr(kernel.body, (expr) => {
    if (expr.kind === 'load') uses[expr.array.slot].reads = true;
  });
  eachStmt(kernel.body, (stmt) => {
    if (stmt.kind === 'atomic') uses[stmt.array.slot].reads = true;
    if (stmt.kind === 'store' || (stmt.kind === 'atomic' && stmt.op !== 'load')) uses[stmt.array.slot].writes = true;
  });
  for (const { slot } of needed) uses[slot].reads ||= !uses[slot].writes;
  return uses.filter((_, slot) => kernel.arrays[slot].scratch === undefined);
}

function checkParameters({ node, text }: Source, { rank, team }: Signature): void {
  if (node.type === 'ClassExpression') throw new KernelError('The body is a class. Pass a function.');
  const leading = team ? 1 : rank;
  const misplaced = node.params.find(({ type }, at) =>
    at < leading ? !team && type === 'ObjectPattern' : at > leading && type === 'ObjectPattern',
  );
  if (!misplaced) return;
  const given = team ? 'the team' : rank === 1 ? 'one index' : `${rank} indices`;
  throw new TypeError(
    `The body is called with ${given} and then the arguments, but takes the arguments as parameter ${node.params.indexOf(misplaced) + 1}. Match its parameters to the range.\n${excerptOf({ text, node: misplaced })}`,
  );
}

function checkArguments(args: unknown): asserts args is object {
  const kind = kindOf(args);
  if (kind === 'object') return;
  const given =
    kind === 'opaque'
      ? `a ${tagOf(args)}`
      : kind === 'list' || kind === 'array'
        ? 'an array'
        : args == null
          ? String(args)
          : `a ${kind}`;
  throw new TypeError(`The arguments must be an object such as { x, y }, but are ${given}.`);
}

/** Throws where the body or its arguments are wrong on every policy. */
export function compile(body: AnyFunction, signature: Signature, args: unknown, target: Target): Compiled {
  checkArguments(args);
  const shape = new Shape(body, signature, args);
  const source = shape.body?.source() ?? readSource(body, 'The body');
  if (!shape.body) refuseFreeVariables(source.text, source.scopes.free, 'The body', () => false);
  checkParameters(source, signature);
  signature.reductions.forEach(({ custom }, at) => {
    const combine = custom && shape.add(undefined, 'combine', String(at), 'combine');
    if (combine?.kind === 'function') combine.source();
  });
  const lowering = lower(source, signature, shape, target);
  const { kernel, needed, unsupported, dependsOnTarget, understates = false } = lowering;
  const found = kernel
    ? { arrays: usesOf(kernel, needed), unportable: undefined }
    : effectsOf(source, signature, shape, dependsOnTarget);
  // Only lowering can show that a body needs no more than copies of its objects and what it captures.
  if (!found || (dependsOnTarget && found.unportable !== undefined)) {
    const lowered = compile(body, signature, args, 'f64');
    if (!found || !lowered.program.understates) return { ...lowered, targets: [...lowered.targets, 'script'] };
  }
  const { arrays, unportable } = found;
  return {
    program: { kernel, unsupported, arrays, understates, source: source.original },
    guards: shape.finish(),
    captures: shape.all.some(({ guard }) => guard.enclosed),
    targets: servedBy(target, lowering),
    // NaN makes the engine store it as doubles from the start, so that no value converts it.
    scalars: Array.from({ length: kernel?.scalarCount ?? 0 }, () => Number.NaN),
    unportable,
  };
}

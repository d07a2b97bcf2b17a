// The cold path: from a body and one shape of arguments to a program and its guards.

import { KernelError } from '../../../resources/errors.ts';
import type { Kernel } from '../ir.ts';
import type { AnyFunction, ArrayUse, Program, Signature, Target } from '../program.ts';
import { eachExpr, eachStmt } from '../walk.ts';
import { kindOf, tagOf } from './arguments/classify.ts';
import type { Guard } from './arguments/guard.ts';
import { Shape } from './arguments/shape.ts';
import { reachOf } from './effects/reach.ts';
import { BRIEF, type Depth, SHALLOW } from './effects/usage.ts';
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
  /** Whether reading its arguments takes a time that grows with the data. */
  readonly packs: boolean;
  /** The targets or the depth that it serves. */
  readonly serves: readonly (Target | Depth)[];
  /** Set if it serves only the GPU, or only the CPU. */
  readonly isForGpu?: boolean;
}

const TARGETS: readonly Target[] = ['script', 'f32', 'f64'];
/** With more guards than this, a body is taken to be still outside the kernel language if its direct arguments are alike. */
const MAX_BRIEF_GUARDS = 64;

function servedBy(target: Target, { kernel, dependsOnTarget }: Lowering): readonly Target[] {
  if (!dependsOnTarget) return TARGETS;
  return kernel ? ['script', target === 'f32' ? 'f32' : 'f64'] : ['script'];
}

function usesOf(kernel: Kernel): ArrayUse[] {
  const uses = kernel.arrays.map(({ name }) => ({ name, reads: false, writes: false }));
  eachExpr(kernel.body, (expr) => {
    if (expr.kind === 'load') uses[expr.array.slot].reads = true;
  });
  eachStmt(kernel.body, (stmt) => {
    if (stmt.kind === 'atomic') uses[stmt.array.slot].reads = true;
    if (stmt.kind === 'store' || (stmt.kind === 'atomic' && stmt.op !== 'load')) uses[stmt.array.slot].writes = true;
  });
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

function begin(body: AnyFunction, signature: Signature, args: unknown, use: Shape['use']) {
  checkArguments(args);
  const shape = new Shape(body, signature, args, use);
  const source = shape.body?.source() ?? readSource(body, 'The body');
  if (!shape.body) refuseFreeVariables(source.text, source.scopes.free, 'The body', () => false);
  checkParameters(source, signature);
  for (const [at, { custom }] of signature.reductions.entries())
    if (custom) shape.add(undefined, 'combine', String(at), 'combine');
  return { shape, source };
}

/** Marks what a brief match passes over: the values in tables, and most of a large shape that did not compile. */
function markCostly(shape: Shape, isCompiled: boolean): void {
  // A list of another kind may well compile.
  if (!isCompiled) for (const list of shape.all.filter(({ guard }) => guard.table && !guard.isProxy)) list.child('0');
  for (const { guard, parent } of shape.all) {
    const isLarge =
      (shape.all.length > MAX_BRIEF_GUARDS && guard.parent > 0) || (guard.keys?.length ?? 0) > MAX_BRIEF_GUARDS;
    const twin = guard.kind === 'same' ? shape.all[guard.expected as number] : undefined;
    guard.costly =
      guard.step === 'sample' || (isLarge && !isCompiled) || Boolean(parent?.guard.costly || twin?.guard.costly);
  }
}

/** The body's kernel, or why it has none. Throws where the body or its arguments are wrong on every policy. */
export function compile(
  body: AnyFunction,
  signature: Signature,
  args: unknown,
  target: Target,
  isForGpu: boolean,
): Compiled {
  const { shape, source } = begin(body, signature, args, isForGpu ? 'gpu' : 'cpu');
  const lowering = lower(source, signature, shape, target);
  const { kernel, unsupported } = lowering;
  if (!kernel) shape.clearSlots();
  markCostly(shape, kernel !== undefined);
  return {
    program: { kernel, unsupported, reach: undefined, arrays: kernel ? usesOf(kernel) : [], source: source.original },
    guards: shape.finish(),
    packs: shape.all.some(({ guard }) => guard.table !== undefined),
    serves: servedBy(target, lowering),
    isForGpu: shape.dependsOnUse ? isForGpu : undefined,
    // NaN makes the engine store it as doubles from the start, so that no value converts it.
    scalars: Array.from({ length: kernel?.scalarCount ?? 0 }, () => Number.NaN),
  };
}

/** What the body touches when it runs as JavaScript. Nothing is simplified, so this holds on every path. */
export function compileScript(body: AnyFunction, signature: Signature, args: unknown, depth: Depth): Compiled {
  const analyse = (to: Depth) => {
    const { shape, source } = begin(body, signature, args, 'script');
    return { shape, source, ...reachOf(source, signature, shape, to) };
  };
  let found = analyse(depth);
  // Guards on what such a body changes would only make the next call start again.
  if (depth === BRIEF && found.reach.unknown !== undefined && found.reach.unportable !== undefined) {
    const { unportable, unknown } = found.reach;
    found = analyse(SHALLOW);
    found.reach = { ...found.reach, unportable, unknown };
  }
  const { shape, source, arrays, reach } = found;
  const program = { kernel: undefined, unsupported: undefined, reach, arrays, source: source.original };
  return { program, guards: shape.finish(), packs: false, serves: [depth], scalars: [] };
}

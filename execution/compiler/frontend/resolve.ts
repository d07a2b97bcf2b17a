// The front end's entry: a body and its arguments become a program and the values that it runs on.

import type { Operand } from '../../../managed/arrays/operand.ts';
import type { Addressing } from '../../../managed/elements/layout.ts';
import type { AnyFunction, Program, Purpose, ReductionSignature, Signature, Target } from '../program.ts';
import type { Guard } from './arguments/guard.ts';
import { matchGuards, type Snapshot } from './arguments/match.ts';
import { type Compiled, compile, compileScript } from './compile.ts';
import { BRIEF, type Depth, THOROUGH } from './effects/usage.ts';
import { SourceCache } from './syntax/source-cache.ts';

/** What a program depends on in a signature, apart from the values that have guards. */
type SignatureForm = Pick<Signature, 'rank'> & {
  readonly reductions: readonly Pick<ReductionSignature, 'key' | 'op' | 'form'>[];
  readonly scratch: NonNullable<Signature['team']>['scratch'] | undefined;
};

interface Entry extends Compiled {
  readonly form: SignatureForm;
  /** All the programs of its body. */
  readonly siblings: Entry[];
}

const MAX_BODIES = 1024;
const MAX_PROGRAMS_PER_BODY = 48;

/** The programs of each body, the last used first. */
const bodies = /* @__PURE__ */ new SourceCache<Entry[]>(MAX_BODIES);

/** One call's program, with what it took from the arguments at the call. */
export class Resolved implements Snapshot {
  readonly program: Program;
  /** By slot. A view's slot holds its array, and two slots may hold the same one. */
  readonly arrays: Operand[];
  readonly lengths: number[];
  readonly scalars: number[];
  readonly values: unknown[];
  details: unknown[] | undefined = undefined;
  readonly guards: readonly Guard[];
  /** Set where the kernel's tables were not packed, so that it cannot run on this. */
  readonly isUnpacked: boolean;
  readonly siblings: Entry[];

  constructor(compiled: Entry, isBrief: boolean) {
    this.siblings = compiled.siblings;
    this.guards = compiled.guards;
    this.isUnpacked = isBrief && compiled.packs;
    this.program = compiled.program;
    this.arrays = new Array(compiled.program.arrays.length);
    this.lengths = new Array(compiled.program.arrays.length);
    this.scalars = compiled.scalars.slice();
    this.values = new Array(compiled.guards.length);
  }
}

function formOf({ rank, reductions, team }: Signature): SignatureForm {
  return {
    rank,
    reductions: reductions.map(({ key, op, form }) => ({ key, op, form })),
    scratch: team?.scratch,
  };
}

function hasExtents(a: Addressing | undefined, b: Addressing | undefined): boolean {
  if (a === undefined || b === undefined) return a === b;
  return a.axes.length === b.axes.length && a.axes.every(({ extent }, at) => extent === b.axes[at].extent);
}

function hasForm({ rank, reductions, team }: Signature, form: SignatureForm): boolean {
  if (rank !== form.rank || reductions.length !== form.reductions.length) return false;
  for (let at = 0; at < reductions.length; at++) {
    const own = reductions[at];
    const known = form.reductions[at];
    if (own.op !== known.op || own.key !== known.key || own.form !== known.form) return false;
  }
  if (team === undefined || form.scratch === undefined) return team === form.scratch;
  return (
    team.scratch.length === form.scratch.length &&
    form.scratch.every(({ name, type, length, addressing }, at) => {
      const other = team.scratch[at];
      return (
        name === other.name &&
        type === other.type &&
        length === other.length &&
        hasExtents(other.addressing, addressing)
      );
    })
  );
}

function match(entry: Entry, body: AnyFunction, signature: Signature, args: unknown, packs: Purpose['packs']) {
  const isBrief = packs === 'never' || (packs === 'compiled' && entry.program.kernel === undefined);
  const resolved = new Resolved(entry, isBrief);
  return matchGuards(entry.guards, body, signature, args, resolved, isBrief) ? resolved : undefined;
}

function find(
  body: AnyFunction,
  signature: Signature,
  args: unknown,
  use: Target | Depth,
  packs: Purpose['packs'],
  known?: Entry[],
): Resolved {
  if (typeof body !== 'function')
    throw new TypeError(`The body must be a function, but is ${body === null ? 'null' : typeof body}.`);
  const entries = known ?? bodies.get(body) ?? bodies.set(body, []);
  for (let at = 0; at < entries.length; at++) {
    const entry = entries[at];
    if (!entry.serves.includes(use) || entry.isForGpu === (packs !== 'always') || !hasForm(signature, entry.form))
      continue;
    const resolved = match(entry, body, signature, args, packs);
    if (resolved === undefined) continue;
    // A launch may need two programs, and swapping those at every call would gain nothing.
    if (at > 1) entries.copyWithin(1, 0, at)[0] = entry;
    return resolved;
  }
  const compiled =
    typeof use === 'string'
      ? compile(body, signature, args, use, packs === 'always')
      : compileScript(body, signature, args, use);
  const entry = { ...compiled, form: formOf(signature), siblings: entries };
  if (entries.unshift(entry) > MAX_PROGRAMS_PER_BODY) entries.pop();
  const resolved = match(entry, body, signature, args, packs);
  if (resolved !== undefined) return resolved;
  throw new TypeError(
    'The arguments changed while they were being read. A getter among them must give the same kind of value each time.',
  );
}

/**
 * Finds or makes the kernel for a call, or the reason that it has none, and captures the scalars and arrays that it uses.
 * New scalar values, lengths, view extents and offsets give the same program. Throws a `KernelError` or a `TypeError`
 * where the body or its arguments are wrong on every policy.
 */
export function resolve(body: AnyFunction, signature: Signature, args: unknown, purpose?: Purpose): Resolved {
  return find(body, signature, args, purpose?.target ?? 'f64', purpose?.packs ?? 'always');
}

/**
 * Finds what a call touches as JavaScript. A worker needs it `isThorough`, which reads every value that the body may.
 * Another reading of the call, `beside`, saves looking the body up.
 */
export function resolveScript(
  body: AnyFunction,
  signature: Signature,
  args: unknown,
  isThorough = false,
  beside?: Resolved,
): Resolved {
  return find(body, signature, args, isThorough ? THOROUGH : BRIEF, 'always', beside?.siblings);
}

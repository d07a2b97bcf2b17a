// A body rebuilt from its source, on a worker or on the calling thread. The worker's program includes this, so it
// imports no parser.

import type { PortableArguments } from '../../compiler/frontend/arguments/portable.ts';
import { define, reviveArguments, withCombiners } from '../../compiler/frontend/arguments/revive.ts';
import type { Domain } from '../../compiler/plan.ts';
import type { AnyFunction, ArrayUse, ReductionSignature, Signature, TeamSignature } from '../../compiler/program.ts';
import { countOf } from '../../ranges/schedule.ts';
import { type BoundBody, runLoop, teamBody } from './bound-body.ts';
import { CHECKS, Guard } from './guard.ts';
import type { ScriptReduced } from './job.ts';
import { viewFor } from './views.ts';

/** A `Signature` with source for its functions and empty arrays for its array types. */
export interface RemoteSignature {
  readonly rank: number;
  readonly reductions: readonly (Omit<ReductionSignature, 'custom'> & { identity?: unknown; combine?: string })[];
  readonly team?: {
    readonly threads: readonly number[];
    readonly teams: readonly number[];
    readonly scratch: readonly (Omit<TeamSignature['scratch'][number], 'type'> & {
      readonly sample: ArrayBufferView;
    })[];
  };
}

/** A `ScriptJob` as data that can be posted. */
export interface RemoteScript {
  readonly body: string;
  readonly signature: RemoteSignature;
  readonly args: PortableArguments;
  /** What `instrument` made of each function's source; undefined if no index is to be checked. */
  readonly checked: ReadonlyMap<string, string> | undefined;
  /** By slot. Where only an array's length is used, that is all there is of it. */
  readonly arrays: readonly { readonly length: number }[];
  readonly uses: readonly ArrayUse[];
  readonly domain: Domain;
  readonly list: Int32Array | undefined;
  readonly blocks: number;
  readonly iterationsPerBlock: number;
}

/** The reductions of some blocks, by block. */
export type Partials = Map<number, ScriptReduced[]>;

const MAX_CACHED = 256;
const functions = /* @__PURE__ */ new Map<string, AnyFunction>();
const owners = /* @__PURE__ */ new Map<string, object>();

/** Looks a key up in a cache that forgets its oldest entry when it is full. */
export function cached<T>(cache: Map<string, T>, key: string, make: () => T): T {
  if (!cache.has(key)) {
    if (cache.size >= MAX_CACHED) cache.delete(cache.keys().next().value as string);
    cache.set(key, make());
  }
  return cache.get(key) as T;
}

function reviveSignature({ rank, reductions, team }: RemoteSignature, evaluate: (source: string) => AnyFunction) {
  return {
    rank,
    reductions: reductions.map(({ key, op, bins, identity, combine }) => ({
      key,
      op,
      bins,
      custom: combine === undefined ? undefined : { identity, combine: evaluate(combine) },
    })),
    team: team && {
      ...team,
      scratch: team.scratch.map(({ sample, ...rest }) => ({ ...rest, type: sample.constructor as never })),
    },
  } satisfies Signature;
}

/** Rebuilds a script on this thread. Its loop must run under the guard. */
export function revive(script: RemoteScript): { loop: BoundBody; guard: Guard } {
  const { checked, domain, list, arrays, uses } = script;
  const guard = new Guard(arrays, uses);
  const evaluate = (source: string) => {
    const text = checked?.get(source) ?? `'use strict'; return ${source}`;
    return cached(functions, text, () => new Function(text)(...CHECKS));
  };
  const { args, roles } = reviveArguments(script.args, arrays as never, evaluate, (at, data, name, isTested) =>
    viewFor(at, data, checked && name, isTested),
  );
  const signature = withCombiners(reviveSignature(script.signature, evaluate), (key) => roles.get(key));
  const own = roles.get('') ?? evaluate(script.body);
  const add = (name: string, scratch: unknown) => define(args, name, scratch, false, true);
  const body = signature.team === undefined ? own : teamBody(own, args, signature, checked && guard, add);
  const shape = JSON.stringify([signature.rank, signature.reductions.map(({ key, op }) => [key, op])]);
  const owner = cached(owners, shape + script.body, () => ({}));
  return { loop: { body, args, signature, domain, list, owner }, guard };
}

/** Runs blocks of the script that a worker was last sent, and keeps their reductions. */
export class ScriptRunner {
  #script: RemoteScript | undefined;
  #revived: ReturnType<typeof revive> | undefined;
  #partials: Partials | undefined;

  /** Replaces the script. It is rebuilt by the first `run`, where a failure can be reported. */
  load(script: RemoteScript): void {
    this.#script = script;
    this.#revived = undefined;
    this.#partials = undefined;
  }

  /** Runs blocks [first, end). It has the shape of a compiled kernel, but throws for a fault. */
  readonly run = (_parameters: number, first: number, end: number): number => {
    const script = this.#script as RemoteScript;
    this.#revived ??= revive(script);
    const { loop, guard } = this.#revived;
    const size = script.iterationsPerBlock;
    for (let block = first; block < end; block++) {
      const part = { first: block * size, end: Math.min((block + 1) * size, countOf(script.domain)) };
      const reduced = guard.watch(() => runLoop(loop, part));
      if (reduced.length === 0) continue;
      this.#partials ??= new Map();
      this.#partials.set(block, reduced);
    }
    return 0;
  };

  /** The reductions of the blocks run since the last call, if there are any. */
  take(): Partials | undefined {
    const partials = this.#partials;
    this.#partials = undefined;
    return partials;
  }
}

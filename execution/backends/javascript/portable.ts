// Turning a job into data that another thread can run, and combining what the threads give back.

import { canGenerateCode } from '../../../resources/realm.ts';
import { isReplaced } from '../../compiler/frontend/arguments/classify.ts';
import { type PortableArguments, portableArguments } from '../../compiler/frontend/arguments/portable.ts';
import type { Reach } from '../../compiler/frontend/arguments/reach.ts';
import type { Resolved } from '../../compiler/frontend/resolve.ts';
import { cleanSource, sourceFromText } from '../../compiler/frontend/syntax/source.ts';
import type { Signature } from '../../compiler/program.ts';
import { countOf } from '../../ranges/schedule.ts';
import { Accumulator, isPlainData } from './accumulators.ts';
import { type BoundBody, runLoop } from './bound-body.ts';
import { instrument, preamble, prefixFor } from './instrument.ts';
import type { ScriptJob, ScriptReduced } from './job.ts';
import { cached, type Partials, type RemoteScript, type RemoteSignature } from './remote.ts';
import { indexOrder } from './traverse.ts';

/** Enough to keep many threads level, and few enough that their results are quick to post. */
const MAX_BLOCKS = 256;

const instrumented = /* @__PURE__ */ new Map<string, string>();

/** Why a body that is outside the kernel language must run on the calling thread, as a clause; undefined if it need not. */
export function scriptObstacle({ program }: Resolved, { reductions }: Signature): string | undefined {
  if (!canGenerateCode()) return "a worker would need 'unsafe-eval' to rebuild it from its source";
  if (reductions.some(({ custom }) => !isPlainData(custom?.identity))) {
    return "its reducer's identity is not plain data, and cannot be sent to a worker";
  }
  const { unportable, builtIns } = program.reach as Reach;
  const replaced = unportable === undefined ? builtIns.find(isReplaced) : undefined;
  return replaced ? `\`${replaced}\` has been replaced` : unportable;
}

function remoteSignature({ rank, reductions, team }: Signature): RemoteSignature {
  return {
    rank,
    reductions: reductions.map(({ key, op, custom, bins }) => ({
      key,
      op,
      bins,
      identity: custom?.identity,
      combine: custom && cleanSource(custom.combine),
    })),
    team: team && {
      threads: team.threads,
      teams: team.teams,
      scratch: team.scratch.map(({ type, ...rest }) => ({ ...rest, sample: new type(0) })),
    },
  };
}

function checkedSources(body: string, args: PortableArguments, job: ScriptJob): Map<string, string> {
  const { tests } = job.resolved.program.reach as Reach;
  const sources = [body];
  for (const { value } of args.members) if ('source' in value && value.source.includes('[')) sources.push(value.source);
  const check = (source: string) => {
    const $ = prefixFor([source]);
    return `${preamble($)} return ${instrument(sourceFromText(source), { $, checks: true, tests })}`;
  };
  return new Map(
    sources.map((source) => [
      source,
      cached(instrumented, `${tests.results}${tests.arguments}${source}`, () => check(source)),
    ]),
  );
}

/** The split depends on the domain alone, so results do not depend on who runs the blocks. */
function iterationsPerBlock({ signature, domain }: ScriptJob): number {
  // Each block sends back a whole set of bins.
  const bins = signature.reductions.reduce((sum, reduction) => sum + (reduction.bins?.count ?? 0), 0);
  return Math.max(Math.ceil(countOf(domain) / MAX_BLOCKS), 4 * bins);
}

/** The job as data, or undefined if it has a `scriptObstacle` or its arguments were not read in full. */
export function remoteScript(job: ScriptJob, checks = true): RemoteScript | undefined {
  const { resolved, signature, domain } = job;
  const { arrays: uses, reach } = resolved.program;
  if (reach?.isPartial || scriptObstacle(resolved, signature) !== undefined) return undefined;
  const args = portableArguments(resolved.guards, uses, resolved);
  const body = cleanSource(job.body);
  const size = iterationsPerBlock(job);
  return {
    body,
    signature: remoteSignature(signature),
    args,
    checked: checks ? checkedSources(body, args, job) : undefined,
    arrays: job.arrays.map((array, slot) => (uses[slot].reads || uses[slot].writes ? array : { length: array.length })),
    uses,
    domain,
    list: job.list,
    blocks: Math.ceil(countOf(domain) / size),
    iterationsPerBlock: size,
  };
}

/** Runs a job's reductions on this thread, to the bits that the workers would give. */
export function reduceInBlocks(job: ScriptJob, loop: BoundBody): ScriptReduced[] {
  const [size, count] = [iterationsPerBlock(job), countOf(job.domain)];
  const partials: Partials = new Map();
  for (let first = 0; first < count; first += size) {
    partials.set(partials.size, runLoop(loop, { first, end: Math.min(first + size, count) }));
  }
  const results = new PartialResults(job, partials.size);
  results.hear({ partials });
  return results.combine();
}

/** The reductions of a job's blocks, as they come in from the workers. */
export class PartialResults {
  readonly #job: ScriptJob;
  readonly #blocks: ScriptReduced[][];
  #missing: number;

  constructor(job: ScriptJob, blocks: number) {
    this.#job = job;
    this.#missing = job.signature.reductions.length === 0 ? 0 : blocks;
    this.#blocks = new Array(this.#missing);
  }

  /** Whether every block has been heard from. */
  get complete(): boolean {
    return this.#missing === 0;
  }

  /** Takes one worker's results. */
  hear({ partials }: { readonly partials: Partials }): void {
    for (const [block, reduced] of partials) this.#blocks[block] = reduced;
    this.#missing -= partials.size;
  }

  /** Combines the blocks from left to right. */
  combine(): ScriptReduced[] {
    const { signature, domain, list } = this.#job;
    return signature.reductions.map((reduction, position) => {
      const accumulator = new Accumulator(reduction, indexOrder(domain, list));
      for (const block of this.#blocks) accumulator.merge(block[position]);
      return accumulator.result();
    });
  }
}

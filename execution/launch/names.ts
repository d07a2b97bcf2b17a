// The names under which kernels are counted.

import type { Statistics, Tally } from '../../managed/order/statistics.ts';
import { printable } from '../../resources/format.ts';
import { callSite } from '../../resources/stacks.ts';
import type { Loop } from '../call/loop.ts';
import type { BackendName } from '../call/policy.ts';

const NAME_LENGTH = 60;

/** Bodies made on the fly must not grow the table for ever. */
const MAX_SITES = 1000;

/** Names one manager's kernels. */
export class KernelNames {
  readonly #statistics: Statistics;
  /** By source: where each body with no name was first launched. */
  readonly #sites = new Map<string, string | undefined>();

  constructor(statistics: Statistics) {
    this.#statistics = statistics;
  }

  /** Notes where a kernel comes from. Call it while the user's call is on the stack. */
  locate([{ body, resolved }]: readonly Loop[]): void {
    const { source } = resolved.program;
    if (body.name || this.#sites.has(source) || this.#sites.size >= MAX_SITES) return;
    this.#sites.set(source, callSite());
  }

  /** The totals for these loops, of which there is at least one. */
  tallyOf(loops: readonly Loop[], label: string | undefined, backend: BackendName): Tally {
    const { source } = loops[0].resolved.program;
    const name = label ?? nameOf(loops, this.#sites.get(source));
    // Two bodies may begin alike, so the whole source tells them apart.
    return this.#statistics.tally(`${name}\n${label === undefined ? source : ''}`, name, backend);
  }
}

function nameOf([{ body, resolved }, ...others]: readonly Loop[], site: string | undefined): string {
  // The parameters of an arrow function say less about it than its statements do.
  const code = resolved.program.source.replace(/\s+/g, ' ').replace(/^(\(.*?\)|\w+) ?=> ?/, '');
  const text = site === undefined ? code : `${site} ${code}`;
  const name = body.name || printable(text.length > NAME_LENGTH ? `${text.slice(0, NAME_LENGTH - 1)}…` : text);
  return others.length === 0 ? name : `${name} (and ${others.length} more, fused)`;
}

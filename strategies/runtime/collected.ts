// Remembers, for as long as a checkpoint could list them, the managed arrays that were collected and never freed.

import type { Holding, Part } from './part.ts';

/** One for all managers, like the registry in stacks.ts. */
const unused = /* @__PURE__ */ new FinalizationRegistry<{ lists: Map<object, number>; reference: object }>(
  ({ lists, reference }) => lists.delete(reference),
);

/** One manager's lists, one for each checkpoint. Get it with `runtime.part(Collected)`. */
export class Collected implements Part {
  readonly #lists = new Map<WeakRef<Holding[]>, number>();

  /** A list to which each such array with at least this id is added, for as long as the caller keeps it. */
  since(first: number): readonly Holding[] {
    const list: Holding[] = [];
    const reference = new WeakRef(list);
    this.#lists.set(reference, first);
    unused.register(list, { lists: this.#lists, reference });
    return list;
  }

  collected(holding: Holding): void {
    for (const [list, first] of this.#lists) if (holding.id >= first) list.deref()?.push(holding);
  }
}

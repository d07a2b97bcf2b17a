// A map from allocations' ids to rows. A trace's ids mostly count up from the first, so an array holds those, at
// a fraction of the cost of a Map with a million entries.

/** Whole numbers from 0 to 2³¹ − 2, by id. */
export class ById {
  /** One more than each value, from the first id on. It is at most a few times as long as `set` has been called. */
  #near = new Int32Array(1024);
  readonly #far = new Map<number, number>();
  #first: number | undefined;
  #sets = 0;

  get(id: number): number | undefined {
    const at = id - (this.#first ?? 0);
    return at >= 0 && at < this.#near.length && this.#near[at] > 0 ? this.#near[at] - 1 : this.#far.get(id);
  }

  /** For an id that it does not have. */
  set(id: number, value: number): void {
    this.#first ??= id;
    const at = id - this.#first;
    if (at >= this.#near.length && at < 4 * this.#sets) {
      const larger = new Int32Array(2 * at);
      larger.set(this.#near);
      this.#near = larger;
    }
    this.#sets++;
    if (at >= 0 && at < this.#near.length) this.#near[at] = value + 1;
    else this.#far.set(id, value);
  }

  /** Returns whether it had the id. */
  delete(id: number): boolean {
    const at = id - (this.#first ?? 0);
    if (!(at >= 0 && at < this.#near.length && this.#near[at] > 0)) return this.#far.delete(id);
    this.#near[at] = 0;
    return true;
  }
}

// A cache of bounded size.

/** Keeps the values that were used last. */
export class Recent<V> {
  readonly #capacity: number;
  #young = new Map<string, V>();
  #old = new Map<string, V>();

  /** Holds at least the last `capacity` values and at most twice that, so that a hit need not reorder anything. */
  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  /** The value for a key, made if it is not held. */
  get(key: string, make: () => V): V {
    let value = this.#young.get(key);
    if (value !== undefined) return value;
    value = this.#old.get(key) ?? make();
    if (this.#young.size >= this.#capacity) {
      this.#old = this.#young;
      this.#young = new Map();
    }
    this.#young.set(key, value);
    return value;
  }

  /** All that it holds. */
  values(): Set<V> {
    return new Set([...this.#young.values(), ...this.#old.values()]);
  }
}

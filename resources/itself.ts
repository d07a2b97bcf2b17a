// A way to put private fields on objects that are not ours, which is several times faster than a WeakMap.

/** A base class whose instances are the objects passed to it. */
export class Itself {
  constructor(object: object) {
    // biome-ignore lint/correctness/noConstructorReturn: this makes a subclass's private fields land on `object`.
    return object;
  }
}

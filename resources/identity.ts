// Objects as parts of keys.

const ids = /* @__PURE__ */ new WeakMap<object, number>();
let lastId = 0;

/** A positive number that stands for an object, for good, without keeping it alive. */
export function idOf(object: object): number {
  let id = ids.get(object);
  if (id === undefined) {
    id = ++lastId;
    ids.set(object, id);
  }
  return id;
}

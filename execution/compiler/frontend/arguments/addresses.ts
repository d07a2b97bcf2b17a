// The numbers by which a kernel tells whether two objects are one.
//
// Tables hold them as 32-bit integers, so the numbering starts again from time to time. They need agree only within one
// reading of a call's arguments. That is synchronous, so a microtask never falls inside it.

/** High enough that a list which comes again seldom has to be numbered anew. */
export const RESTART_AFTER = 2 ** 20;
const LARGEST = 2 ** 31 - 1;

let addresses = /* @__PURE__ */ new WeakMap<object, number>();
let last = 0;

function restart(): void {
  addresses = new WeakMap();
  last = 0;
}

/** A positive `i32` that no other object has. It holds only until the running code yields. */
export function addressFor(object: object): number {
  let address = addresses.get(object);
  if (address === undefined) {
    if (last === RESTART_AFTER) void Promise.resolve().then(restart);
    if (last === LARGEST) throw new RangeError('Launches have compared too many objects at once. Await one of them.');
    address = ++last;
    addresses.set(object, address);
  }
  return address;
}

// Prompts a garbage collection. The collector weighs only the small handles on Wasm and GPU memory, so left to
// itself it lets gigabytes of dropped ones pile up.

import { nextTurn } from '#platform/resources/engine';

/** The memory that may be garbage before a collection is worth its time. */
export const GARBAGE_BYTES = 2 ** 27;

/** Engines start a full collection when their buffers have grown by 64 MiB. This one is never touched, so it takes no RAM. */
const BALLAST_BYTES = 2 ** 26 + 2 ** 20;
/** A large heap takes longer, and its collection then ends in the background. Turns count too, as a clock can be faked. */
const MOST_WAIT_MS = 50;
const MOST_TURNS = 10_000;

/** It is never dropped: if a registry is collected while it has finalizers due, V8 may never run any again. */
const sentinels = /* @__PURE__ */ new FinalizationRegistry<{ collected: boolean }>((watch) => {
  watch.collected = true;
});

/** Resolves once a full collection has ended and finalizers have had their turn, or after a short wait. */
export async function collectGarbage(): Promise<void> {
  // What a WeakRef or a finalizer has seen in this turn survives it.
  await nextTurn();
  const watch = { collected: false, ballast: [] as ArrayBuffer[] };
  sentinels.register({}, watch);
  try {
    watch.ballast.push(new ArrayBuffer(BALLAST_BYTES));
  } catch {
    // An engine collects before it refuses.
  }
  watch.ballast.pop();
  const deadline = performance.now() + MOST_WAIT_MS;
  for (let turn = 0; !watch.collected && turn < MOST_TURNS && performance.now() < deadline; turn++) await nextTurn();
  await nextTurn();
}

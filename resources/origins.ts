// Recognises memory by where it lies. A `SharedArrayBuffer` that has been through `postMessage`, and the buffer of a
// `WebAssembly.Memory` that has grown, are new objects over the same bytes.
//
// JavaScript cannot say where a buffer lies, so a new object is compared with the memories that are being watched:
// those that memferry keeps some state on. To remember every buffer instead would keep each alive for too long.

import { isSharedArrayBuffer } from './realm.ts';

const PAGE = 65536;
/** Below the data of a module that clang linked, and in the part of memferry's own memory that is kept clear. */
const PROBED_WORD = 157;
/** memferry's own memory starts with this word and two random ones. */
const SIGNATURE = 0x7972666d;

/** One memory, under all the buffers that are known to be over it. */
class Identity {
  readonly buffer: ArrayBufferLike;
  origin: object;
  /** It is none of the memories whose watches have serial numbers up to this. */
  checked = 0;
  watchers = 0;
  watch: Watch | undefined;
  /** Memories that it has been compared with directly, and is not. */
  apart: WeakSet<Identity> | undefined;
  /** The memory, if it is one whose growth detaches its buffer. */
  memory: WebAssembly.Memory | undefined;

  constructor(buffer: ArrayBufferLike) {
    this.buffer = buffer;
    this.origin = buffer;
  }
}

/** A `WeakRef` keeps its target until the turn ends, so it points at this, which lets go of the memory at once. */
interface Watch {
  identity: Identity | undefined;
  readonly serial: number;
}

const identities = /* @__PURE__ */ new WeakMap<ArrayBufferLike, Identity>();
/** By serial number. No two are on the same memory. */
const sharedWatches = /* @__PURE__ */ new Map<number, WeakRef<Watch>>();
const unsharedWatches = /* @__PURE__ */ new Map<number, WeakRef<Watch>>();
let lastSerial = 0;

/** One object for all the buffers over a memory that is watched. Any other buffer stands for itself: see `sameMemory`. */
export function originOfBuffer(buffer: ArrayBufferLike): object {
  return identityOf(buffer)?.origin ?? buffer;
}

/** Whether two buffers are over the same bytes, watched or not. If so, they have one origin from now on. */
export function sameMemory(a: ArrayBufferLike, b: ArrayBufferLike): boolean {
  const [first, second] = [identityOf(a), identityOf(b)];
  if (a === b || first === undefined || second === undefined) return a === b;
  if (first === second) return true;
  if (first.watchers > 0 || second.watchers > 0 || first.apart?.has(second)) return false;
  if (isSharedArrayBuffer(a) && isSharedArrayBuffer(b) && findTwin(a, [second]) !== undefined) {
    identities.set(a, second);
    return true;
  }
  first.apart ??= new WeakSet();
  first.apart.add(second);
  return false;
}

/**
 * Recognises a memory under any buffer, until the function that this returns is called. Give a `WebAssembly.Memory`
 * to follow its growth, and `origin` only for a memory that has just been made.
 */
export function watch(source: ArrayBufferLike | WebAssembly.Memory, origin?: object): () => void {
  const memory = 'buffer' in source ? source : undefined;
  const buffer = memory?.buffer ?? (source as ArrayBufferLike);
  const isShared = isSharedArrayBuffer(buffer);
  if (!isShared && memory === undefined) return () => {};
  const identity = identityOf(buffer) ?? new Identity(buffer);
  const watches = isShared ? sharedWatches : unsharedWatches;
  identities.set(buffer, identity);
  identity.origin = origin ?? identity.origin;
  identity.memory ??= memory;
  if (identity.watchers++ === 0) {
    identity.watch = { identity, serial: ++lastSerial };
    watches.set(lastSerial, new WeakRef(identity.watch));
  }
  return () => {
    if (--identity.watchers > 0 || identity.watch === undefined) return;
    watches.delete(identity.watch.serial);
    identity.watch.identity = identity.watch = undefined;
    identity.checked = lastSerial;
  };
}

/** Marks a new memory of memferry's own, so that it is recognised on an engine without `Atomics.waitAsync` too. */
export function sign(buffer: ArrayBufferLike): void {
  new Uint32Array(buffer, 0, 3).set([SIGNATURE, Math.random() * 2 ** 32, Math.random() * 2 ** 32]);
}

function identityOf(buffer: ArrayBufferLike): Identity | undefined {
  const known = identities.get(buffer);
  if (known !== undefined && (known.watchers > 0 || known.checked === lastSerial)) return known;
  const isShared = isSharedArrayBuffer(buffer);
  if (!isShared && unsharedWatches.size === 0) return known;
  const others = watchedSince(isShared ? sharedWatches : unsharedWatches, known?.checked ?? 0);
  const twin = others.find(({ memory }) => memory?.buffer === buffer) ?? (isShared && findTwin(buffer, others));
  const identity = twin || known || (isShared ? new Identity(buffer) : undefined);
  if (identity === undefined) return undefined;
  identity.checked = lastSerial;
  identities.set(buffer, identity);
  return identity;
}

function watchedSince(watches: Map<number, WeakRef<Watch>>, serial: number): Identity[] {
  const found: Identity[] = [];
  for (const [each, reference] of watches) {
    if (each <= serial) continue;
    const identity = reference.deref()?.identity;
    if (identity === undefined) watches.delete(each);
    else found.push(identity);
  }
  return found;
}

type WaitAsync = (words: Int32Array, index: number, value: number) => { readonly async: boolean };

/**
 * The one of `others` that is over the same bytes as `buffer`. A store would tell, but another thread might see it.
 * So this waits on a word of `buffer`, and finds which of the others can end that wait.
 */
function findTwin(buffer: ArrayBufferLike, others: readonly Identity[]): Identity | undefined {
  const bytes = buffer.byteLength;
  const alike = others.filter(({ buffer: { byteLength } }) => {
    return byteLength === bytes || (byteLength > 0 && byteLength % PAGE === 0 && bytes % PAGE === 0);
  });
  if (bytes < 4 || alike.length === 0) return undefined;
  // Threads that probe one memory at once can end each other's waits, so a signature is surer.
  const signed = alike.find((other) => haveOneSignature(buffer, other.buffer));
  const { waitAsync } = Atomics as { waitAsync?: WaitAsync };
  if (signed || waitAsync === undefined) return signed;
  // The first and last words are the ones that users' own threads wait on.
  const offset = 4 * Math.min(PROBED_WORD, Math.floor(bytes / 7));
  const word = new Int32Array(buffer, offset, 1);
  const wait = () => {
    while (!waitAsync(word, 0, Atomics.load(word, 0)).async);
  };
  wait();
  for (const other of alike) {
    const same = new Int32Array(other.buffer, offset, 1);
    // It may be someone else that woke: ahead in the queue, or waiting on other memory.
    for (; Atomics.notify(same, 0, 1) > 0; wait()) if (Atomics.notify(word, 0) === 0) return other;
  }
  Atomics.notify(word, 0);
  return undefined;
}

function haveOneSignature(a: ArrayBufferLike, b: ArrayBufferLike): boolean {
  if (a.byteLength % PAGE !== 0) return false;
  const [first, second] = [a, b].map((buffer) => new Uint32Array(buffer, 0, 3));
  return first[0] === SIGNATURE && first.every((word, at) => word === second[at]);
}

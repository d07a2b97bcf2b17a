// Recognises memory by where it lies. A `SharedArrayBuffer` that has been through `postMessage`, and the buffer of a
// `WebAssembly.Memory` that has grown, are new objects over the same bytes.
//
// JavaScript cannot say where a buffer lies, so a new object is compared with the memories that are being watched:
// those that memferry keeps some state on. To remember every buffer instead would keep each alive for too long.

import { isSharedArrayBuffer } from './realm.ts';

const PAGE = 65536;
/**
 * Below the data of a module that clang linked, and in the part of memferry's own memory that is kept clear. Each
 * thread picks its own, so that threads which probe one memory at once seldom meet.
 */
const PROBED_WORD = /* @__PURE__ */ (() => 128 + Math.floor(Math.random() * 128))();
const MOST_PROBES = 16;
/** memferry's own memory starts with this word, two random ones and a counter. */
const SIGNATURE = 0x7972666d;

const [UNSHARED, GROWING] = [-1, 0];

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
  /** The memory, if its growth is followed. */
  memory: WebAssembly.Memory | undefined;
  /** The word that was last probed. */
  word: Int32Array | undefined;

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
/** By `kindOf` their buffers, and then by serial number. No two are on the same memory. */
const watches = /* @__PURE__ */ new Map<number, Map<number, WeakRef<Watch>>>();
let lastSerial = 0;
/** Set once there is a memory with no signature to look for. A bundle that has only memferry's own does without it. */
let probe: typeof probeByWaiting | undefined;

/** One object for all the buffers over a memory that is watched. Any other buffer stands for itself: see `sameMemory`. */
export function originOfBuffer(buffer: ArrayBufferLike): object {
  return identityOf(buffer)?.origin ?? buffer;
}

/** Whether two buffers are over the same bytes, watched or not. If so, they have one origin from now on. */
export function sameMemory(a: ArrayBufferLike, b: ArrayBufferLike): boolean {
  probe = probeByWaiting;
  const [first, second] = [identityOf(a), identityOf(b)];
  if (a === b || first === undefined || second === undefined) return a === b;
  if (first === second) return true;
  if (first.watchers > 0 || second.watchers > 0 || first.apart?.has(second)) return false;
  if (isSharedArrayBuffer(a) && kindOf(a) === kindOf(b) && findTwin(a, [second]) !== undefined) {
    identities.set(a, second);
    return true;
  }
  first.apart ??= new WeakSet();
  first.apart.add(second);
  return false;
}

/**
 * Recognises a memory under any buffer, until the function that this returns is called. Give a `WebAssembly.Memory`
 * to follow its growth.
 */
export function watch(source: ArrayBufferLike | WebAssembly.Memory): () => void {
  probe = probeByWaiting;
  return watchSigned(source);
}

/** As `watch`, for a memory that `sign` has marked. Give `origin` only for one that has just been made. */
export function watchSigned(source: ArrayBufferLike | WebAssembly.Memory, origin?: object): () => void {
  const memory = 'buffer' in source ? source : undefined;
  const buffer = memory?.buffer ?? (source as ArrayBufferLike);
  if (!isSharedArrayBuffer(buffer) && memory === undefined) return () => {};
  const kind = kindOf(buffer);
  const identity = identityOf(buffer) ?? new Identity(buffer);
  identities.set(buffer, identity);
  identity.origin = origin ?? identity.origin;
  identity.memory ??= memory;
  if (identity.watchers++ === 0) {
    identity.watch = { identity, serial: ++lastSerial };
    watches.set(kind, (watches.get(kind) ?? new Map()).set(lastSerial, new WeakRef(identity.watch)));
  }
  return () => {
    if (--identity.watchers > 0 || identity.watch === undefined) return;
    forget(kind, identity.watch.serial);
    identity.watch.identity = identity.watch = undefined;
    identity.checked = lastSerial;
  };
}

/** Marks a new memory of memferry's own, which is then recognised on any engine, whatever other threads are doing. */
export function sign(buffer: ArrayBufferLike): void {
  new Uint32Array(buffer, 0, 3).set([SIGNATURE, Math.random() * 2 ** 32, Math.random() * 2 ** 32]);
}

/** The same for all the buffers over one memory: its size, unless that may change, as that of a WebAssembly memory may. */
function kindOf(buffer: ArrayBufferLike & { readonly growable?: boolean }): number {
  if (!isSharedArrayBuffer(buffer)) return UNSHARED;
  return buffer.growable || buffer.byteLength % PAGE === 0 ? GROWING : buffer.byteLength;
}

function forget(kind: number, serial: number): void {
  const alike = watches.get(kind);
  alike?.delete(serial);
  if (alike?.size === 0) watches.delete(kind);
}

function identityOf(buffer: ArrayBufferLike): Identity | undefined {
  const known = identities.get(buffer);
  if (known !== undefined && (known.watchers > 0 || known.checked === lastSerial)) return known;
  const isShared = isSharedArrayBuffer(buffer);
  if (!isShared && !watches.has(UNSHARED)) return known;
  const others = watchedSince(kindOf(buffer), known?.checked ?? 0);
  const twin = others.find(({ memory }) => memory?.buffer === buffer) ?? (isShared && findTwin(buffer, others));
  const identity = twin || known || (isShared ? new Identity(buffer) : undefined);
  if (identity === undefined) return undefined;
  identity.checked = lastSerial;
  identities.set(buffer, identity);
  return identity;
}

function watchedSince(kind: number, serial: number): Identity[] {
  const found: Identity[] = [];
  for (const [each, reference] of watches.get(kind) ?? []) {
    if (each <= serial) continue;
    const identity = reference.deref()?.identity;
    if (identity === undefined) forget(kind, each);
    else found.push(identity);
  }
  return found;
}

type WaitAsync = (words: Int32Array, index: number, value: number) => { readonly async: boolean };

/** The one of `others` that is over the same bytes as `buffer`. */
function findTwin(buffer: ArrayBufferLike, others: readonly Identity[]): Identity | undefined {
  if (!isSigned(buffer)) return probe?.(buffer, others);
  return others.find((other) => isSigned(other.buffer) && showsStores(other.buffer, buffer));
}

/**
 * A store to the user's memory would tell, but another thread might see it. So this waits on a word of `buffer`, and
 * finds which of the others can end that wait.
 */
function probeByWaiting(buffer: ArrayBufferLike, others: readonly Identity[]): Identity | undefined {
  const bytes = buffer.byteLength;
  if (bytes < 4 || others.length === 0) return undefined;
  const { waitAsync } = Atomics as { waitAsync?: WaitAsync };
  if (waitAsync === undefined) return undefined;
  // The first and last words are the ones that users' own threads wait on.
  const offset = 4 * Math.min(PROBED_WORD, Math.floor(bytes / 7));
  const word = new Int32Array(buffer, offset, 1);
  const wait = () => {
    while (!waitAsync(word, 0, Atomics.load(word, 0)).async);
  };
  for (let tries = 0; tries < MOST_PROBES; tries++) {
    wait();
    for (const other of others) {
      if (other.word?.byteOffset !== offset) {
        if (offset + 4 > other.buffer.byteLength) continue;
        other.word = new Int32Array(other.buffer, offset, 1);
      }
      // It may be someone else that woke: ahead in the queue, or waiting on other memory.
      for (; Atomics.notify(other.word, 0, 1) > 0; wait()) if (Atomics.notify(word, 0) === 0) return other;
    }
    // If another thread has ended the wait meanwhile, the search proved nothing.
    if (Atomics.notify(word, 0) > 0) break;
  }
  return undefined;
}

function isSigned(buffer: ArrayBufferLike): boolean {
  return buffer.byteLength >= PAGE && new Int32Array(buffer, 0, 1)[0] === SIGNATURE;
}

/** For two signed buffers. A copy has the signature too, so the counter decides. */
function showsStores(source: ArrayBufferLike, target: ArrayBufferLike): boolean {
  const [from, to] = [source, target].map((buffer) => new Int32Array(buffer, 0, 4));
  if (from[1] !== to[1] || from[2] !== to[2]) return false;
  const before = Atomics.load(to, 3);
  Atomics.add(from, 3, 1);
  return Atomics.load(to, 3) !== before;
}

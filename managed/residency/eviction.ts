// Finds memory for copies, and evicts the least recently used when a space is full.

import { carry } from '../../resources/current-call.ts';
import { DeviceLostError } from '../../resources/errors.ts';
import { ignore } from '../../resources/gpu/stream.ts';
import { roundUp, type SpaceName } from '../../resources/memory.ts';
import type { AllocatorCore } from '../../strategies/allocator/core.ts';
import { resizeInPlace } from '../../strategies/allocator/resize.ts';
import { withSample } from '../../strategies/allocator/sample.ts';
import type { Runtime } from '../../strategies/runtime/runtime.ts';
import { Copy } from '../coherence/copy.ts';
import { fetch, install } from '../coherence/movement.ts';
import type { Storage } from '../coherence/storage.ts';
import { takeOldest, UseOrder } from '../coherence/use-order.ts';
import { DefaultPools } from './default-pools.ts';
import type { InFlight } from './in-flight.ts';

/** `true`: done. A promise: try again when it resolves. `false`: it cannot be done as things stand. */
export type Progress = boolean | Promise<void>;

/** A vector that straddles two cache lines costs double, so all but the smallest shared copies start on one. */
const CACHE_LINE = 64;
const LEAST_ALIGNED_BYTES = 256;

/** The memory of one manager's managed arrays. */
export class Evictor {
  readonly #runtime: Runtime;
  readonly #inFlight: InFlight;
  readonly #defaults: DefaultPools;
  /** A raw resource has all the copies in its space. An allocator just above one has those that users sent to its family. */
  readonly #orders = new WeakMap<AllocatorCore, UseOrder<Copy>>();
  #warned = false;
  /** The copies given up so far, for each space that has lost any. */
  readonly totals = new Map<SpaceName, { readonly count: number; readonly bytes: number }>();
  /** Settles when `makeRoom` has no download left to wait for. */
  makingRoom: Promise<void> | undefined;

  constructor(runtime: Runtime, inFlight: InFlight) {
    this.#runtime = runtime;
    this.#inFlight = inFlight;
    this.#defaults = new DefaultPools(runtime);
  }

  /**
   * A copy for the bytes [begin, end), not yet part of the array, with others evicted to make way. `exact` wastes
   * no byte. A promise means that an eviction is under way: try again when it resolves.
   */
  allocate(
    storage: Storage,
    space: SpaceName,
    begin: number,
    end: number,
    exact: boolean,
  ): Copy | Promise<void> | false {
    const runtime = this.#runtime;
    const given = storage.options.allocators?.[space];
    const allocator = given ?? this.#defaults.allocatorFor(storage, space, exact);
    // The GPU reaches narrow elements through whole words.
    const bytes = space === 'gpu' ? roundUp(end - begin, 4) : end - begin;
    const zero = space === 'host' && allocator.parent === undefined;
    const alignment = space === 'shared' && !given && bytes >= LEAST_ALIGNED_BYTES ? CACHE_LINE : 1;
    const options = withSample({ label: storage.label, zero, alignment }, storage.sample);
    const resource = allocator.root;
    let allocation = allocator.tryAllocate(bytes, options);
    while (allocation === undefined) {
      // Where the allocator's own limit refused, only its own copies help.
      const scope = given && runtime.refusal?.allocator !== resource ? trunkOf(given) : resource;
      const progress = runtime.releasePools(space, allocator) || this.#evictOldest(scope);
      if (progress !== true) return progress;
      allocation = allocator.tryAllocate(bytes, options);
    }
    runtime.stacks?.trackCopy(allocation, storage.sample);
    const copy = new Copy(storage, allocation, allocation, begin, end);
    copy.isPooled = given === undefined && !exact && space !== 'host';
    copy.enlist(this.#orderOf(resource));
    if (given?.parent) copy.enlist(this.#orderOf(trunkOf(given)));
    if (zero) for (const range of storage.zeros.within(begin, end)) copy.valid.add(...range);
    return copy;
  }

  /** Stretches an unpinned copy over its whole array where it lies, if there is room behind it. */
  grow(copy: Copy): void {
    const { storage, allocation } = copy;
    if (!allocation || copy.space !== 'shared' || copy.begin > 0 || copy.outgrown || copy.loan) return;
    const grown = resizeInPlace(allocation, storage.bytes);
    if (grown === undefined) return;
    this.#runtime.stacks?.trackCopy(grown, storage.sample);
    storage.stretch(copy, grown);
  }

  /** Gives the device back some memory: pools' unused blocks, or else the least recently used copy. */
  relieveDevice(): Progress {
    const release = () => this.#runtime.releasePools('gpu');
    if (release()) return true;
    const progress = this.#evictOldest(this.#runtime.allocator('gpu'));
    if (typeof progress !== 'boolean') return progress.then(() => void release());
    release();
    return progress;
  }

  /** Evicts one copy that is not lent and needs no download, for an allocation that cannot wait. */
  reclaim(space: SpaceName): boolean {
    return takeOldest(this.#orderOf(this.#runtime.allocator(space)).spare, (copy) => {
      const needsDownload = space === 'gpu' && copy.storage.missing(copy.valid, copy).count > 0;
      return isIdle(copy) && !needsDownload && this.evict(copy) === true;
    });
  }

  /** Evicts copies that are not lent, and releases the blocks that they leave, for as long as `isShort` says so. */
  makeRoom(space: SpaceName, isShort: () => boolean): void {
    const { spare } = this.#orderOf(this.#runtime.allocator(space));
    const next = (): Promise<void> | undefined => {
      while (isShort()) {
        const progress =
          this.#runtime.releasePools(space) || takeOldest(spare, (copy) => isIdle(copy) && this.evict(copy));
        if (progress !== true) return progress ? progress.then(carry(next)) : undefined;
      }
      return undefined;
    };
    // A copy that cannot be saved stays where it is.
    const work = (this.makingRoom?.then(next) ?? next())?.catch(ignore).then(() => {
      if (this.makingRoom === work) this.makingRoom = undefined;
    });
    this.makingRoom = work;
  }

  /** Gives up an unpinned copy of an array that is not busy, having saved what it alone holds. */
  evict(copy: Copy, isAskedFor = false): Progress {
    const { storage } = copy;
    storage.prune();
    if (!storage.copies.includes(copy)) return true;
    // Newer values would land where a read's are about to.
    if (storage.readBacks.length > 0) return this.#inFlight.nextEnd();
    const only = storage.missing(copy.valid, copy);
    const ranges = only.within();
    const giveUp = () => this.#giveUp(copy, isAskedFor);
    if (ranges.length === 0) return giveUp();
    let refuge: Copy | Promise<void> | false;
    let download: Promise<void> | undefined;
    // If the copy stays after all, what it has lent must again be valid nowhere else.
    const keep = (error: unknown): never => {
      for (const range of copy.loan?.writable.within() ?? []) storage.markWritten(copy, ...range);
      throw error;
    };
    copy.pin();
    try {
      refuge = this.#refuge(storage, copy.space, ranges[0][0], ranges[ranges.length - 1][1]);
      if (!(refuge instanceof Copy)) return refuge;
      download = fetch(refuge, only, copy);
    } catch (error) {
      return keep(error);
    } finally {
      copy.unpin();
    }
    if (download === undefined) return giveUp();

    const destination = refuge;
    destination.pin();
    const evicted = download
      .then(
        () => void giveUp(),
        // A lost device frees the memory just as well, and the array reports the loss when it is next used.
        (error) => (error instanceof DeviceLostError ? storage.prune() : keep(error)),
      )
      .finally(() => destination.unpin());
    const unlock = this.#inFlight.lock(storage);
    evicted.then(unlock, unlock);
    return evicted;
  }

  /** A copy outside `from` that can take the bytes [begin, end). */
  #refuge(storage: Storage, from: SpaceName, begin: number, end: number): Copy | Promise<void> | false {
    const { home } = storage;
    if (home?.fits(begin, end) && home.space !== from && storage.isIntact) return home;
    for (const space of ['host', 'file'] as const) {
      if (space === from || (space === 'file' && !this.#runtime.fileEnabled)) continue;
      const existing = storage.copyFor(space, begin, end);
      if (existing?.fits(begin, end) && (existing !== home || storage.isIntact)) return existing;
      if (existing !== undefined && (existing.pins > 0 || !storage.isIntact)) continue;
      if (storage.bytes > (this.#runtime.budgets[space] ?? Number.POSITIVE_INFINITY)) continue;
      existing?.pin();
      try {
        const copy = this.allocate(storage, space, 0, storage.bytes, false);
        if (copy === false) continue;
        if (copy instanceof Copy) install(copy, existing);
        return copy;
      } finally {
        existing?.unpin();
      }
    }
    return false;
  }

  #giveUp(copy: Copy, isAskedFor: boolean): true {
    const { storage, space, allocation, loan, isInUsersHands } = copy;
    const { events } = this.#runtime;
    storage.drop(copy);
    const bytes = allocation?.bytes ?? 0;
    const before = this.totals.get(space) ?? { count: 0, bytes: 0 };
    this.totals.set(space, { count: before.count + 1, bytes: before.bytes + bytes });
    events.emit('evict', { label: storage.label, space, bytes });
    if (isAskedFor || !isInUsersHands || this.#warned) return true;
    this.#warned = true;
    events.warn(
      'EVICTED_WHILE_LENT',
      `The ${space} space is full, so the managed array ${storage.name} was evicted, and what its ${loan?.how}('${space}') returned is no longer its memory. Call ${loan?.how} again before using that, or call evict('${space}') once you are done with it.`,
    );
    return true;
  }

  #evictOldest(scope: AllocatorCore): Progress {
    const { spare, lent } = this.#orderOf(scope);
    const evict = (copy: Copy) => isIdle(copy) && this.evict(copy);
    // Work in flight may yet free enough to spare memory that the user is holding.
    return takeOldest(spare, evict) || (this.#inFlight.count === 0 && takeOldest(lent, evict));
  }

  #orderOf(scope: AllocatorCore): UseOrder<Copy> {
    const order = this.#orders.get(scope) ?? new UseOrder();
    this.#orders.set(scope, order);
    return order;
  }
}

function isIdle({ pins, storage }: Copy): boolean {
  return pins === 0 && storage.busy === undefined && storage.readBacks.length === 0;
}

/** The allocator just above the raw space that `allocator` draws on. */
function trunkOf(allocator: AllocatorCore): AllocatorCore {
  return allocator.parent?.parent === undefined ? allocator : trunkOf(allocator.parent);
}

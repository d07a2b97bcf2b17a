// Brings a set of arrays into a space: finds them memory, moves what is missing, and marks what will be written.
//
// It takes everything or nothing. While it waits for other work or for room it holds no pin, no lock
// and no memory, so two acquisitions cannot wait for each other.

import { carry } from '../../resources/current-call.ts';
import { DeviceLostError, OutOfMemoryError } from '../../resources/errors.ts';
import { exactBytes } from '../../resources/format.ts';
import type { SpaceName } from '../../resources/memory.ts';
import { isPromise } from '../../resources/realm.ts';
import { askListeners } from '../../strategies/allocator/refusal.ts';
import type { Runtime } from '../../strategies/runtime/runtime.ts';
import { Copy } from '../coherence/copy.ts';
import { allSettled, fetch, install } from '../coherence/movement.ts';
import { isRegion } from '../coherence/region.ts';
import { Undo } from '../coherence/undo.ts';
import { type Footprint, isEmpty } from '../elements/footprint.ts';
import { RangeSet } from '../elements/range-set.ts';
import type { Confirmations } from './confirmations.ts';
import type { Evictor, Progress } from './eviction.ts';
import { type Held, Hold } from './hold.ts';
import type { InFlight } from './in-flight.ts';
import type { Need, Needs, Target } from './needs.ts';

/** A copy of part of an array starts at a multiple of this, so that a subarray's binding is aligned as in a whole one. */
const WINDOW_ALIGNMENT = 256;

/** What an acquisition needs of its manager. */
export interface Services {
  readonly runtime: Runtime;
  readonly evictor: Evictor;
  readonly inFlight: InFlight;
  readonly confirmations: Confirmations;
}

/** Asks for a hold that waits neither for a garbage collection nor for the device to confirm new buffers. */
export interface Haste {
  /** Bytes of the only array that the caller will download itself. */
  readonly later?: RangeSet;
}

/** One attempt, repeated until it succeeds, to get a hold. */
export class Acquisition {
  readonly #services: Services;
  readonly #target: Target;
  readonly #request: Needs;
  readonly #footprints: readonly Footprint[];
  /** Other arrays' copies that a plain operand lies in. */
  readonly #guards: readonly Copy[];
  readonly #isHasty: boolean;
  /** Spaces too full for anything but exactly the operands' bytes, outside the pool. */
  readonly #tight = new Set<SpaceName>();
  #spaces: SpaceName[] = [];
  /** By need. Those that are not yet their array's are new. */
  #copies: Copy[] = [];
  /** By need: the array's copy that was chosen, which a new one replaces. */
  #existing: (Copy | undefined)[] = [];
  #pinned: Copy[] = [];

  constructor(
    services: Services,
    target: Target,
    request: Needs,
    footprints: readonly Footprint[],
    guards: readonly Copy[],
    isHasty = false,
  ) {
    this.#services = services;
    this.#target = target;
    this.#request = request;
    this.#footprints = footprints;
    this.#guards = guards;
    this.#isHasty = isHasty;
  }

  run(): Hold | Promise<Hold> {
    const { needs } = this.#request;
    for (;;) {
      const locked = needs.find(({ storage }) => storage.busy !== undefined)?.storage;
      const busy = locked?.busy ?? this.#readBack();
      if (busy !== undefined) {
        const again = carry(() => this.run());
        return locked?.isConfirming ? this.#services.confirmations.wait(busy, again, again) : busy.then(again);
      }
      this.#check();
      let progress: Progress | undefined;
      try {
        progress = this.#reserve();
      } catch (error) {
        this.#abandon();
        throw error;
      }
      if (progress === undefined) return this.#complete();
      this.#abandon();
      if (isPromise(progress)) return progress.then(carry(() => this.run()));
    }
  }

  /** The end of a download for `read` that brings what this would otherwise download again. */
  #readBack(): Promise<void> | undefined {
    if (this.#target === 'gpu') return undefined;
    for (const { storage, wanted } of this.#request.needs) {
      const found = storage.readBacks.find(({ arriving }) => wanted.clone().takeCommon(arriving).length > 0);
      if (found !== undefined) return found.ended;
    }
    return undefined;
  }

  #check(): void {
    const { needs } = this.#request;
    for (const { storage, wanted } of needs) {
      storage.check();
      storage.assertAvailable(wanted);
    }
    this.#spaces = needs.map((need) => need.spaceFor(this.#target));
    for (const space of new Set(this.#spaces)) {
      const budget = this.#services.runtime.budgets[space];
      if (budget === undefined) continue;
      // Memory that was added as a resource is outside the budget.
      const owned = this.#ownedIn(space).filter(
        ({ storage }) => (storage.options.allocators?.[space]?.root.name ?? space) === space,
      );
      if (owned.reduce((sum, { begin, end }) => sum + end - begin, 0) > budget)
        throw this.#refused(this.#outOfMemory(space));
      if (owned.reduce((sum, { storage }) => sum + storage.bytes, 0) > budget) this.#tight.add(space);
    }
  }

  /** Finds and pins a copy for every need. Returns undefined once it has, and otherwise when to try again. */
  #reserve(): Progress | undefined {
    const { evictor, runtime } = this.#services;
    const { needs } = this.#request;
    for (const copy of this.#guards) if (copy.isAlive) this.#pin(copy);
    const existing = needs.map(({ storage, begin, end }, at) => {
      const copy = storage.copyFor(this.#spaces[at], begin, end);
      if (copy === undefined) return undefined;
      if (copy.end < end && !this.#tight.has(copy.space)) evictor.grow(copy);
      this.#pin(copy);
      return copy;
    });
    this.#existing = existing;
    for (const [at, need] of needs.entries()) {
      const { storage } = need;
      const space = this.#spaces[at];
      const old = existing[at];
      if (old?.fits(need.begin, need.end)) {
        this.#copies.push(old);
        continue;
      }
      const tight = this.#tight.has(space);
      const partial = tight || (space === 'gpu' && storage.bytes > runtime.gpu.require().limits.maxBufferSize);
      const begin = partial ? need.begin - (need.begin % WINDOW_ALIGNMENT) : 0;
      const end = partial ? need.end : storage.bytes;
      const mustLeave = old?.valid.intersects(0, begin) || old?.valid.intersects(end, storage.bytes);
      // On the GPU, the work that still uses the old copy is ahead of its replacement in the device's order.
      if (old !== undefined && old.pins > 1 && (space !== 'gpu' || mustLeave)) return this.#waitOrFail(space);
      if (old !== undefined && mustLeave) {
        this.#abandon();
        return evictor.evict(old) || this.#waitOrFail(space);
      }
      const copy = evictor.allocate(storage, space, begin, end, tight);
      if (copy === false) return this.#squeeze(space);
      if (!(copy instanceof Copy)) return copy;
      this.#copies.push(copy);
      this.#pin(copy);
    }
    return undefined;
  }

  /** Nothing else can be evicted from `space`. The work's own copies may be larger or more scattered than they need be. */
  #squeeze(space: SpaceName): Progress {
    const { evictor, inFlight } = this.#services;
    this.#abandon();
    const release = inFlight.nextEnd();
    if (release !== false) return release;
    const wasTight = this.#tight.has(space);
    this.#tight.add(space);
    for (const { storage, begin, end } of this.#ownedIn(space)) {
      const copy = storage.copyFor(space, begin, end);
      if (copy?.allocation === undefined || copy.pins > 0) continue;
      const exact = copy.fits(begin, end) && copy.allocation.bytes < end - begin + 2 * WINDOW_ALIGNMENT;
      if (exact && !copy.isPooled) continue;
      const progress = evictor.evict(copy);
      if (progress !== false) return progress;
    }
    if (wasTight) this.#failUnlessFreed(space);
    return true;
  }

  #waitOrFail(space: SpaceName): Progress {
    const release = this.#services.inFlight.nextEnd();
    return release || this.#failUnlessFreed(space);
  }

  /** Throws, unless a listener for `outOfMemory` frees some memory. */
  #failUnlessFreed(space: SpaceName): true {
    const { runtime } = this.#services;
    const error = this.#outOfMemory(space);
    if (askListeners(runtime.allocator(error.allocator ?? space), error.requested as number)) return true;
    throw this.#refused(error);
  }

  /** Counts an error that is about to be thrown. */
  #refused(error: OutOfMemoryError): OutOfMemoryError {
    const asked = this.#services.runtime.allocators.get(error.allocator ?? (error.space as SpaceName));
    if (asked !== undefined) asked.refusals++;
    return error;
  }

  /** Every need has memory. From here on the acquisition waits only for the device. */
  #complete(): Hold | Promise<Hold> {
    this.#services.inFlight.begin();
    // A buffer that the device refused would spoil the whole batch that used it.
    const ready = this.#isHasty
      ? undefined
      : allSettled(this.#copies.flatMap(({ allocation }) => allocation?.ready ?? []));
    if (ready === undefined) return this.#fill();
    const unlock = this.#lock(true);
    const refused = carry((error: unknown) => {
      this.#giveUp();
      unlock();
      if (error instanceof OutOfMemoryError) return this.#afterRefusal(error);
      throw error;
    });
    const confirmed = carry(() => {
      unlock();
      return this.#fill();
    });
    return this.#services.confirmations.wait(ready, confirmed, refused);
  }

  #fill(): Hold | Promise<Hold> {
    let moving: Promise<void> | undefined;
    try {
      moving = this.#move();
    } catch (error) {
      this.#giveUp();
      throw error;
    }
    if (moving === undefined) return this.#hold();
    const unlock = this.#lock(false);
    return moving.then(
      carry(() => {
        unlock();
        return this.#hold();
      }),
      (error) => {
        this.#giveUp();
        unlock();
        // After a failed download, another try says exactly what was lost.
        if (error instanceof DeviceLostError && this.#hasLeftGpu()) return this.run();
        throw error;
      },
    );
  }

  async #afterRefusal(error: OutOfMemoryError): Promise<Hold> {
    const progress = this.#evictForDevice() || this.#services.inFlight.nextEnd();
    if (progress === false) {
      if (this.#tight.has('gpu')) throw this.#refused(this.#outOfMemory('gpu', error));
      this.#tight.add('gpu');
    }
    return Promise.resolve(progress).then(carry(() => this.run()));
  }

  #lock(isConfirming: boolean): () => void {
    const unlocks = this.#request.needs.map(({ storage }) => this.#services.inFlight.lock(storage, isConfirming));
    return () => {
      for (const unlock of unlocks) unlock();
    };
  }

  #giveUp(): void {
    this.#abandon();
    this.#services.inFlight.end();
  }

  #hasLeftGpu(): boolean {
    return this.#request.needs.every(({ storage }) => !storage.copyIn('gpu')?.isAlive);
  }

  /** The device itself is full, whatever the budget says. */
  #evictForDevice(): Progress {
    const own = this.#request.needs.flatMap(({ storage }) => storage.copyIn('gpu') ?? []);
    for (const copy of own) this.#pin(copy);
    try {
      return this.#services.evictor.relieveDevice();
    } finally {
      this.#abandon();
    }
  }

  #move(): Promise<void> | undefined {
    const downloads: Promise<void>[] = [];
    try {
      this.#request.needs.forEach(({ storage, wanted }, at) => {
        const copy = this.#copies[at];
        if (!storage.copies.includes(copy)) install(copy, this.#existing[at]);
        storage.assertAvailable(wanted);
        storage.coarsen();
        let moved = wanted;
        if (storage.isFragmented) {
          // Gathering the pieces in one place makes those elsewhere redundant.
          moved = new RangeSet(copy.begin, copy.end);
          moved.takeCommon(storage.missing(moved));
        }
        const download = fetch(copy, moved);
        if (download !== undefined) downloads.push(download);
      });
    } catch (error) {
      if (downloads.length === 0) throw error;
      downloads.push(Promise.reject(error));
    }
    return allSettled(downloads);
  }

  #hold(): Hold {
    const { needs, operands } = this.#request;
    const held = needs.map((need, at): Held => {
      const { storage, written } = need;
      const copy = this.#copies[at];
      copy.markUsed();
      storage.pokes = 0;
      const undo = written.count > 0 && !need.transient ? new Undo(storage, copy, written) : undefined;
      for (const [begin, end] of written.within()) storage.markWritten(copy, begin, end);
      storage.coarsen();
      undo?.arm();
      return { need, copy, undo, copyBack: need.transient ? carry(fetch) : undefined };
    });
    const byStorage = new Map(held.map(({ need, copy }) => [need.storage, copy]));
    const copies = operands.map((operand, slot) =>
      isRegion(operand) && !isEmpty(this.#footprints[slot]) ? byStorage.get(operand.storage) : undefined,
    );
    return new Hold(this.#target, this.#services.inFlight, operands, this.#footprints, copies, this.#pinned, held);
  }

  #pin(copy: Copy): void {
    copy.pin();
    this.#pinned.push(copy);
  }

  /** Gives back all that this attempt took. */
  #abandon(): void {
    for (const copy of this.#pinned) copy.unpin();
    this.#copies.forEach((copy, at) => {
      const { storage, transient } = this.#request.needs[at];
      if (transient && copy !== storage.home) storage.drop(copy);
      if (storage.copies.includes(copy)) return;
      copy.delist();
      if (copy.allocation?.live) copy.allocation.free();
    });
    this.#pinned = [];
    this.#copies = [];
  }

  /** The needs that take memory of ours in `space`. */
  #ownedIn(space: SpaceName): Need[] {
    return this.#request.needs.filter(({ storage: { home }, begin, end }, at) => {
      return this.#spaces[at] === space && !(home?.space === space && home.fits(begin, end));
    });
  }

  #outOfMemory(space: SpaceName, cause?: unknown): OutOfMemoryError {
    const { runtime } = this.#services;
    runtime.releasePools(space);
    const owned = this.#ownedIn(space);
    const requested = owned.reduce((sum, { begin, end }) => sum + end - begin, 0);
    const limit = runtime.budgets[space];
    const arrays = owned.map(({ storage, transient, begin, end }) => {
      return `${transient ? 'a plain ' : ''}${storage.name}: ${exactBytes(end - begin)}`;
    });
    const names = [...new Set(owned.map(({ storage }) => storage.options.allocators?.[space]?.name ?? space))];
    const why =
      limit !== undefined && requested > limit
        ? `its budget is ${exactBytes(limit)}`
        : `${names.map((name) => `'${name}'`).join(' or ')} cannot supply that${limit === undefined ? '' : ` within a budget of ${exactBytes(limit)}`}, even after evicting all that can be evicted`;
    const spill = space === 'host' && !runtime.fileEnabled ? ' call enableFile() so that other arrays can spill,' : '';
    return new OutOfMemoryError(
      `This work needs ${exactBytes(requested)} in the ${space} space at once, but ${why}. Its arrays are ${arrays.join('; ')}. Work on subarrays,${spill} free other memory, or raise the limit.${runtime.stacks?.holders(runtime.allocator(space)) ?? ''}`,
      { space, requested, limit, cause, allocator: names.length === 1 ? names[0] : undefined },
    );
  }
}

// One manager's managed arrays, and the way in for work that needs arrays in a space.

import type { SpaceName } from '../../resources/memory.ts';
import { andThen } from '../../resources/realm.ts';
import type { Holding, Part, Runtime } from '../../strategies/runtime/runtime.ts';
import { withChecksums } from '../coherence/checksums.ts';
import type { Copy } from '../coherence/copy.ts';
import { endLoans } from '../coherence/loans.ts';
import { reachableOver } from '../coherence/reachable.ts';
import { type Anchor, isRegion, type Operand, Region } from '../coherence/region.ts';
import type { Ledger, Storage } from '../coherence/storage.ts';
import { type Footprint, isEmpty, type Span, WRITES } from '../elements/footprint.ts';
import { Order } from '../order/order.ts';
import { Stalls } from '../order/stalls.ts';
import { Acquisition, type Haste, type Services } from './acquisition.ts';
import { type AcquireAlone, aliasedCopies, reconcile } from './aliased-copies.ts';
import { Confirmations } from './confirmations.ts';
import { Evictor } from './eviction.ts';
import { GarbageWatch } from './garbage.ts';
import { Hold } from './hold.ts';
import { InFlight } from './in-flight.ts';
import { copyInPlace } from './in-place.ts';
import { type ArraySnapshot, arrayTable, holdingOf, snapshotOf } from './inspection.ts';
import { needsOf, type Target } from './needs.ts';

/** The other array may be another manager's. */
const acquireAlone: AcquireAlone = (space, region, footprint) => {
  const residency = residencyOf(region.runtime);
  return new Acquisition(residency, space, needsOf(residency, space, [region], [footprint]), [footprint], []).run();
};

/** One for all managers: if a registry is collected while it has finalizers due, V8 may never run any again. */
const dropped = /* @__PURE__ */ new FinalizationRegistry<[WeakRef<Residency>, number]>(([residency, id]) =>
  residency.deref()?.reclaimDropped(id),
);

/** The part of a manager that keeps its managed arrays. */
export class Residency implements Part, Ledger, Services {
  readonly runtime: Runtime;
  readonly order: Order;
  readonly stalls: Stalls;
  readonly inFlight: InFlight;
  readonly confirmations = new Confirmations();
  readonly evictor: Evictor;
  bytes = 0;
  readonly #storages = new Map<number, Storage>();
  readonly #weak = new WeakRef(this);
  readonly garbage = new GarbageWatch(() => ({ arrays: this.#storages.size, bytes: this.bytes }));

  constructor(runtime: Runtime) {
    this.runtime = runtime;
    this.order = runtime.part(Order);
    this.stalls = new Stalls(runtime.events);
    this.order.onAwaited = this.stalls.awaitedAll;
    this.inFlight = new InFlight(this.stalls.awaitedAll);
    this.evictor = new Evictor(runtime, this.inFlight);
    runtime.gpu.onLost(() => {
      for (const storage of this.#storages.values()) if (storage.busy === undefined) storage.prune();
    });
  }

  /** Keeps a new array until it is discarded, or until nothing refers to `anchor`. */
  adopt(storage: Storage, anchor: Anchor): void {
    this.#storages.set(storage.id, storage);
    dropped.register(anchor, [this.#weak, storage.id], storage);
    if (storage.options.internal) return;
    storage.sample = this.runtime.stacks?.sample(storage.bytes);
    // At once, since the engine's frames may refer to the array.
    storage.sample?.call.resolve();
    this.garbage.check();
  }

  /** Gives back an array's memory, after the work that has been called on it. */
  discard(storage: Storage): void {
    if (!this.#storages.has(storage.id)) return;
    dropped.unregister(storage);
    storage.discarded = true;
    const destroy = (): Promise<void> | undefined => {
      if (storage.busy !== undefined) return storage.busy.then(destroy);
      for (const copy of storage.copies) storage.drop(copy);
      this.#storages.delete(storage.id);
      storage.endWatch?.();
      return undefined;
    };
    this.order.run([Region.ofBytes(storage, 0, storage.bytes)], WRITES, false, () => {
      const { home } = storage;
      if (home === undefined || !storage.hasAliases) return destroy();
      // Another wrapper of the same memory counts on getting the newest values from there.
      const footprint = { read: { begin: 0, end: home.end }, write: undefined, overwrites: false };
      return (async () => reconcile([{ copy: home, footprint }], acquireAlone))().then(destroy, (cause) => {
        for (const other of reachableOver(home.span)) if (other !== home) other.storage.markLost(0, other.end, cause);
        return destroy();
      });
    });
  }

  /**
   * For a launch, from work that `order` is running: ends the operands' loans, brings their footprints to `target`,
   * marks what will be written, and keeps it all there until the hold ends. It is synchronous unless it has to wait
   * for a download, a new GPU buffer, room or a garbage collection, and if it fails no array's values have changed.
   */
  acquire(target: Target, operands: readonly Operand[], footprints: readonly Footprint[]): Hold | Promise<Hold> {
    for (let slot = 0; slot < operands.length; slot++) {
      const operand = operands[slot];
      if (isRegion(operand) && operand.storage.hasLoans && !isEmpty(footprints[slot])) endLoans(operand.storage);
    }
    return this.borrow(target, operands, footprints);
  }

  /** Like `acquire`, but it leaves loans open. */
  borrow(
    target: Target,
    operands: readonly Operand[],
    footprints: readonly Footprint[],
    haste?: Haste,
  ): Hold | Promise<Hold> {
    if (this.garbage.collecting !== undefined || this.runtime.debugging !== undefined) {
      return this.#borrowWithCare(target, operands, footprints, haste);
    }
    return this.#holdInPlace(target, operands, footprints) ?? this.#bring(target, operands, footprints, haste);
  }

  holdInCopy({ storage, space, begin, end }: Copy, bytes: Span, writes: boolean): Hold | Promise<Hold> {
    const part = { begin: bytes.begin - begin, end: bytes.end - begin };
    const footprint = { read: writes ? undefined : part, write: writes ? part : undefined, overwrites: writes };
    return acquireAlone(space, Region.ofBytes(storage, begin, end), footprint);
  }

  /** The bytes that `acquire` and `release` would transfer now. */
  bytesToMove(target: Target, operands: readonly Operand[], footprints: readonly Footprint[]): number {
    if (operands.every((operand, slot) => copyInPlace(this, target, operand, footprints[slot]) !== false)) return 0;
    let bytes = 0;
    for (const need of needsOf(this, target, operands, footprints).needs) {
      bytes += need.bytesMissingFrom(need.storage.copyIn(need.spaceFor(target)));
      if (need.transient) bytes += need.written.size;
    }
    return bytes;
  }

  snapshot(): { arrays: ArraySnapshot[] } {
    return { arrays: [...this.#storages.values()].filter(({ options }) => !options.internal).map(snapshotOf) };
  }

  metrics(): object {
    return { evictions: [...this.evictor.totals].map(([space, total]) => ({ space, ...total })) };
  }

  holdings(): Holding[] {
    return [...this.#storages.values()].map(holdingOf);
  }

  report(): string {
    return arrayTable(this.snapshot().arrays);
  }

  synchronize(): Promise<void> | undefined {
    return this.evictor.makingRoom;
  }

  makeRoom(space: SpaceName, isShort: () => boolean): void {
    this.evictor.makeRoom(space, isShort);
  }

  reclaim(space: SpaceName): boolean {
    return this.evictor.reclaim(space);
  }

  /** The memory of users' arrays is left for the manager, which reports it as leaked and frees it. */
  dispose(): void {
    for (const storage of this.#storages.values()) {
      dropped.unregister(storage);
      storage.endWatch?.();
      for (const copy of storage.copies) {
        if (storage.options.internal || copy === storage.home) storage.drop(copy);
        else storage.forget(copy);
      }
    }
    this.#storages.clear();
  }

  /** Reclaims the array with this id, to which nothing refers any more. */
  reclaimDropped(id: number): void {
    const storage = this.#storages.get(id);
    if (storage === undefined) return;
    const holding = { ...holdingOf(storage), allocations: [] };
    if (holding.isUsers) for (const part of this.runtime.parts.values()) part.collected?.(holding);
    this.discard(storage);
  }

  #borrowWithCare(
    target: Target,
    operands: readonly Operand[],
    footprints: readonly Footprint[],
    haste: Haste | undefined,
  ): Hold | Promise<Hold> {
    const get = () =>
      this.#holdInPlace(target, operands, footprints) ?? this.#bring(target, operands, footprints, haste);
    const pause =
      haste === undefined && operands.some((operand) => isRegion(operand)) ? this.garbage.collecting : undefined;
    return andThen(pause, () => (this.runtime.debugging === undefined ? get() : withChecksums(operands, get)));
  }

  /** The hold for work whose arrays are all in place already, so that there is nothing to move or to undo. */
  #holdInPlace(target: Target, operands: readonly Operand[], footprints: readonly Footprint[]): Hold | undefined {
    const count = operands.length;
    const copies = new Array<Copy | undefined>(count);
    for (let slot = 0; slot < count; slot++) {
      const copy = copyInPlace(this, target, operands[slot], footprints[slot]);
      if (copy === false) return undefined;
      copies[slot] = copy;
    }
    for (let slot = 0; slot < count; slot++) {
      const copy = copies[slot];
      if (copy === undefined) continue;
      copy.pin();
      noteUse(copy, operands[slot] as Region, footprints[slot]);
    }
    this.inFlight.begin();
    return new Hold(target, this.inFlight, operands, footprints, copies, copies, undefined);
  }

  #bring(
    target: Target,
    operands: readonly Operand[],
    footprints: readonly Footprint[],
    haste: Haste | undefined,
  ): Hold | Promise<Hold> {
    const request = needsOf(this, target, operands, footprints);
    if (haste?.later !== undefined) request.needs[0].wanted.takeCommon(haste.later);
    const aliased = aliasedCopies(this.runtime, operands, footprints);
    const guards = aliased.map(({ copy }) => copy);
    return andThen(reconcile(aliased, acquireAlone), () =>
      new Acquisition(this, target, request, footprints, guards, haste !== undefined).run(),
    );
  }
}

function noteUse(copy: Copy, region: Region, { write }: Footprint): void {
  const { storage } = copy;
  copy.markUsed();
  storage.pokes = 0;
  if (write === undefined) return;
  storage.noteChange(region.byteOf(write.begin), region.byteOf(write.end));
  storage.lastTouched = copy.space;
}

/** The managed arrays of a manager, made on first use. */
export function residencyOf(runtime: Runtime): Residency {
  return runtime.part(Residency);
}

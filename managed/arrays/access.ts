// The user's own access to whole arrays: read, write, touch, prefetch, evict, clone and resize, each in its turn.

import { BackendUnavailableError, InvalidAllocationError, OutOfMemoryError } from '../../resources/errors.ts';
import { type GpuMemory, roundUp, type SpaceName } from '../../resources/memory.ts';
import { andThen } from '../../resources/realm.ts';
import { hostCopyOf } from '../coherence/checksums.ts';
import type { Copy } from '../coherence/copy.ts';
import { endLoans, lendersOf, notLent, openLoan } from '../coherence/loans.ts';
import { markArrived, transfer } from '../coherence/movement.ts';
import { readAhead } from '../coherence/read-ahead.ts';
import { type Anchor, Region, wrappedArray } from '../coherence/region.ts';
import type { Storage } from '../coherence/storage.ts';
import { type TypedArray, zeros } from '../elements/element-types.ts';
import { type Footprint, READS, type Use, WRITES, wholeFootprint } from '../elements/footprint.ts';
import { type Range, RangeSet } from '../elements/range-set.ts';
import { isBeingWritten } from '../order/queues.ts';
import type { Hold } from '../residency/hold.ts';
import type { Target } from '../residency/needs.ts';
import { residencyOf } from '../residency/residency.ts';

/** Keeps an array from being reclaimed while the user holds memory that it handed out. */
const handedOut = /* @__PURE__ */ new WeakMap<object, Anchor>();

/** Runs `work` in the region's turn, at a moment when none of its bytes are on the move. */
export function inTurn<T>(region: Region, uses: readonly Use[], work: () => T | Promise<T>): T | Promise<T> {
  return residencyOf(region.runtime).order.run([region], uses, false, () => whenStill(region.storage, work));
}

/** Runs `work` as soon as the array is not busy. */
export function whenStill<T>(storage: Storage, work: () => T | Promise<T>): T | Promise<T> {
  return storage.busy === undefined ? work() : storage.busy.then(() => whenStill(storage, work));
}

/** Runs `work` once there is a device, if `target` needs one. */
function withDevice<T>(
  { runtime: { gpu }, home }: Storage,
  target: Target,
  work: () => T | Promise<T>,
): T | Promise<T> {
  return target === 'gpu' && gpu.current === undefined && home?.space !== 'gpu' ? gpu.enable().then(work) : work();
}

/** Brings a footprint to `target` for as long as `use` runs. Unlike a launch, it ends no loan. */
export function visit<T>(region: Region, target: Target, footprint: Footprint, use: (hold: Hold) => T): T | Promise<T> {
  const access = () => residencyOf(region.runtime).access(target, [region], [footprint]);
  return andThen(withDevice(region.storage, target, access), (hold) => {
    try {
      return use(hold);
    } finally {
      hold.release(false);
    }
  });
}

/** Hands the user the region's memory in a space. */
export function lend(
  region: Region,
  asked: 'host' | 'shared' | 'gpu',
  how: 'read' | 'write',
  discard: boolean,
): TypedArray | GPUBufferBinding | Promise<TypedArray | GPUBufferBinding> {
  const { storage } = region;
  const { order, runtime } = residencyOf(storage.runtime);
  // A wrapped array that lies in the shared memory is its own host copy.
  const spaceNow = () => (asked === 'host' && storage.home?.space === 'shared' ? 'shared' : asked);
  // Earlier work on other arrays that is still looking for room could evict the memory before the user gets it.
  const earlier = runtime.budgets[spaceNow()] === undefined ? undefined : order.settled();
  const work = () => {
    storage.check();
    if (region.length === 0) {
      if (asked === 'gpu')
        throw new RangeError(`The managed array ${storage.name} is empty here, and WebGPU has no empty binding.`);
      return storage.wrapped?.length === 0 ? storage.wrapped : zeros(region.type, 0);
    }
    const space = spaceNow();
    const footprint = { ...wholeFootprint(region.length, !discard, how === 'write'), overwrites: discard };
    const handOut = () => {
      const lenders = how === 'write' ? lendersOf(storage, region.begin, region.end) : [];
      return visit(region, space, footprint, (hold) => {
        const copy = hold.copy(0) as Copy;
        const memory =
          space === 'gpu'
            ? bindingOf(region, copy)
            : (wrappedArray(region, copy) ?? copy.elements(region.type, region.begin, region.length));
        openLoan(copy, how, region.begin, region.end);
        if (memory !== storage.wrapped) handedOut.set(memory, region.anchor);
        if (lenders.some((other) => other !== copy && other.space === space && other.loan))
          warnOfOverlap(storage, space);
        return memory;
      });
    };
    if (space !== 'gpu') return handOut();
    const { gpu } = region.runtime;
    return andThen(gpu.current ?? gpu.enable(), ({ device }) => {
      const alignment = device.limits.minStorageBufferOffsetAlignment;
      const offset = storage.home?.space === 'gpu' ? storage.home.offsetOf(region.begin) : region.begin;
      if (offset % alignment === 0) return handOut();
      throw new RangeError(
        `This subarray of ${storage.name} starts at byte ${offset}, but a binding must start at a multiple of ${alignment}. Bind the whole array and pass the offset to your shader.`,
      );
    });
  };
  const onDevice =
    asked !== 'gpu' && !discard && isBeingWritten(storage) && order.isClear([region], READS, true)
      ? storage.copyIn('gpu')
      : undefined;
  if (onDevice) readAhead(onDevice, storage.missing(new RangeSet(region.begin, region.end), onDevice));
  return inTurn(region, how === 'read' ? READS : WRITES, () => andThen(earlier, () => whenStill(storage, work)));
}

function warnOfOverlap({ runtime, id, name }: Storage, space: SpaceName): void {
  runtime.events.warnOnce(
    'EVICTED_WHILE_LENT',
    `${id}`,
    `The managed array ${name} is not in the ${space} space as a whole, so two of its subarrays that overlap got separate memory from write('${space}'). Where they overlap, only stores to the later one count. Call write once, on a subarray that spans both.`,
  );
}

function bindingOf(region: Region, copy: Copy): GPUBufferBinding {
  const { buffer, session } = copy.span.memory as GpuMemory;
  // The user's commands must come after ours.
  session.stream.flush();
  return { buffer, offset: copy.offsetOf(region.begin), size: roundUp(region.end - region.begin, 4) };
}

/** Records that the user changed the region in the memory that it wraps, or else in its host copy. */
export function touch(region: Region): void | Promise<void> {
  const { storage } = region;
  const touched = () => {
    storage.check();
    const copy = hostCopyOf(storage, region.begin, region.end);
    if (copy !== undefined) copy.checksum = undefined;
    if (region.length === 0 || copy?.fits(region.begin, region.end)) return copy;
    throw new InvalidAllocationError(
      `touch() says that the host copy of ${storage.name} was changed, but it has none: it was never read there, or has since been evicted or resized. Change what write() returns instead.`,
    );
  };
  touched();
  return inTurn(region, WRITES, () => {
    const copy = touched();
    if (copy === undefined) return;
    return visit(region, copy.space, { ...wholeFootprint(region.length, false, true), overwrites: true }, () => {});
  });
}

/** Makes the region valid in a space, but for what is lent for writing: that would have to be sent again. */
export function prefetch(region: Region, space: SpaceName): void | Promise<void> {
  if (space === 'file') region.runtime.allocator('file');
  const { storage, begin, end } = region;
  return inTurn(region, READS, () => {
    for (const { loan, space: from } of lendersOf(storage, begin, end))
      if (loan && from !== space) loan.prefetched = space;
    return bring(storage, space, notLent(storage, begin, end).within());
  });
}

/** Makes some ranges of the array's bytes, which are in order, valid in a space. */
function bring(storage: Storage, space: SpaceName, ranges: readonly Range[]): void | Promise<void> {
  if (ranges.length === 0) return;
  const parts = ranges.map((range) => Region.ofBytes(storage, ...range));
  const footprints = parts.map(({ length }) => wholeFootprint(length, true, false));
  const access = () => residencyOf(storage.runtime).access(space, parts, footprints);
  return andThen(withDevice(storage, space, access), (hold) => hold.release(false));
}

/** Gives up the array's copies in a space, having saved what they alone hold. Wrapped memory stays. */
export function evict(region: Region, space: SpaceName): void | Promise<void> {
  const { storage } = region;
  const { evictor, inFlight, runtime } = residencyOf(storage.runtime);
  const again = () => whenStill(storage, attempt);
  const attempt = (): void | Promise<void> => {
    storage.check();
    for (const copy of storage.copies) {
      if (copy.space !== space || copy === storage.home) continue;
      const { loan } = copy;
      if (loan?.prefetched !== undefined) {
        copy.endLoan();
        return andThen(bring(storage, loan.prefetched, loan.writable.within()), again);
      }
      const progress = copy.pins === 0 && evictor.evict(copy, true);
      if (progress === true) continue;
      if (progress === false && space === 'host' && copy.pins === 0 && !runtime.fileEnabled) {
        throw new BackendUnavailableError(
          `The host copy of ${storage.name} holds values that are nowhere else. Call enableFile() so that it can spill, or prefetch it to another space first.`,
        );
      }
      const wait = progress || inFlight.nextEnd();
      if (wait !== false) return wait.then(again);
      runtime.releasePools('host');
      throw new OutOfMemoryError(
        `The managed array ${storage.name} cannot leave the ${space} space, as there is no room for it in host memory. Free other arrays, raise budgets.host, or call enableFile().`,
        { space: 'host', requested: storage.bytes },
      );
    }
  };
  return inTurn(region, WRITES, attempt);
}

/** Copies a region into a new array of zeros, within the space that holds most of it. */
export function cloneInto(source: Region, target: Region): void | Promise<void> {
  const { storage, length } = source;
  const footprints = [
    wholeFootprint(length, true, false),
    { ...wholeFootprint(length, false, true), overwrites: true },
  ];
  const copyIn = async (space: SpaceName) => {
    const hold = await residencyOf(storage.runtime).access(space, [source, target], footprints);
    const [from, to] = [hold.copy(0), hold.copy(1)] as Copy[];
    let failed = true;
    try {
      const done = transfer(storage, to.span, 0, from.span, source.begin - from.begin, target.end);
      markArrived(to, 0, target.end, done);
      await done;
      failed = false;
    } finally {
      hold.release(failed);
    }
  };
  return inTurn(source, READS, () => {
    storage.check();
    if (storage.zeros.covers(source.begin, source.end)) return;
    const held = (copy: Copy) =>
      new RangeSet(source.begin, source.end).takeCommon(copy.valid).reduce((sum, [begin, end]) => sum + end - begin, 0);
    const space = storage.copies.toSorted((a, b) => held(b) - held(a))[0]?.space ?? 'host';
    return copyIn(space).catch((error) => {
      if (space === 'host' || !(error instanceof OutOfMemoryError)) throw error;
      return copyIn('host');
    });
  });
}

/**
 * Changes the array's size. The bookkeeping cannot fail, and a copy that is now too small is replaced when
 * it is next used. So a resize loses nothing even where there is no memory for the new size.
 */
export function resize(region: Region, bytes: number): void | Promise<void> {
  const { storage } = region;
  return inTurn(region, WRITES, async () => {
    const before = storage.bytes;
    if (bytes === before) return;
    endLoans(storage);
    const { home } = storage;
    storage.bytes = bytes;
    storage.version++;
    storage.zeros.remove(bytes, before);
    storage.zeros.add(before, bytes);
    for (const copy of storage.copies) {
      copy.valid.remove(bytes, before);
      copy.end = Math.min(bytes, copy === home ? copy.end : copy.begin + copy.span.bytes);
      copy.outgrown ||= copy === home || (copy.end - copy.begin) * 2 < copy.span.bytes;
    }
    for (const copy of storage.copies) if (copy.outgrown) await whenStill(storage, () => replace(storage, copy));
  });
}

/** Moves a copy's values to memory of the right size, so that the old memory is the user's or the pool's again. */
async function replace(storage: Storage, copy: Copy): Promise<void> {
  if (!storage.copies.includes(copy) || !storage.isIntact) return;
  const [first] = copy.valid.within();
  if (first === undefined) return storage.drop(copy);
  try {
    await visit(
      Region.ofBytes(storage, ...first),
      copy.space,
      wholeFootprint(first[1] - first[0], true, false),
      () => {},
    );
  } catch (error) {
    // The old memory serves until there is room.
    if (!(error instanceof OutOfMemoryError)) throw error;
  }
}

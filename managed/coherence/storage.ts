// The state that a managed array and its subarrays share: its copies, and which bytes of each are current.

import { DeviceLostError, InvalidAllocationError, MemferryError } from '../../resources/errors.ts';
import { describeValue } from '../../resources/format.ts';
import type { SpaceName } from '../../resources/memory.ts';
import type { Stack } from '../../resources/stack-table.ts';
import type { TransferTotal } from '../../resources/transfers.ts';
import { WasmMemory } from '../../resources/wasm-space.ts';
import type { Allocation } from '../../strategies/allocator/allocation.ts';
import type { AllocatorCore } from '../../strategies/allocator/core.ts';
import type { Sample } from '../../strategies/allocator/sample.ts';
import type { Runtime } from '../../strategies/runtime/runtime.ts';
import type { TypedArray, TypedArrayConstructor } from '../elements/element-types.ts';
import type { Span } from '../elements/footprint.ts';
import { RangeSet } from '../elements/range-set.ts';
import type { Copy } from './copy.ts';
import { forgetReachable } from './reachable.ts';
import type { ReadBack } from './read-back.ts';

/** The spaces, from the cheapest to copy from to the dearest. */
export const SPACES: readonly SpaceName[] = ['host', 'shared', 'file', 'gpu'];

/** With more ranges than this in one set, the bookkeeping is made coarser at the cost of moving more. */
export const MAX_RANGES = 128;

/** What is fixed when an array is made. */
export interface StorageOptions {
  readonly label?: string;
  readonly allocators?: Readonly<Partial<Record<SpaceName, AllocatorCore>>>;
  /** The extra `GPUBufferUsage` flags of its GPU copy. */
  readonly usage?: number;
  /** Made by memferry for its own use, and so left out of reports. */
  readonly internal?: boolean;
}

/** A hold, as the folders below `residency/` see it. */
export interface Releasable {
  release(failed: boolean): Promise<void> | undefined;
}

/** What the arrays of one manager share. */
export interface Ledger {
  readonly runtime: Runtime;
  /** The size of all the copies of users' arrays, wrapped memory included. */
  bytes: number;
  /** Holds some of an array's bytes in one of its copies, to read or to overwrite. */
  holdInCopy(copy: Copy, bytes: Span, writes: boolean): Releasable | Promise<Releasable>;
}

/**
 * Each byte is valid in some copies, or is still a zero that was never stored, or both. A byte that is
 * neither is lost. Nothing here refers to the user's handles, so that they can be collected.
 */
export class Storage {
  readonly ledger: Ledger;
  readonly runtime: Runtime;
  readonly type: TypedArrayConstructor;
  readonly options: StorageOptions;
  /** From the same series as allocations' ids, so that a checkpoint orders both. */
  readonly id: number;
  /** For events, reports and messages: the user's label, or else the first argument that the array was passed as. */
  label: string | undefined;
  /** With stacks on, the call that made the array, if it was sampled. */
  sample: Sample | undefined;
  bytes: number;
  /** Work on arrays whose extents overlap is kept in order: the storage itself, or the bytes that it wraps. */
  extent: { readonly origin: object; readonly begin: number; readonly end: number } = {
    origin: this,
    begin: 0,
    end: Number.POSITIVE_INFINITY,
  };
  /** Stops recognising the memory that it wraps under other buffers. */
  endWatch: (() => void) | undefined;
  /** Cheapest to copy from first. A space has several only where part of the array was lent and another part was needed. */
  copies: readonly Copy[] = [];
  /** The copy that is the user's own memory. */
  home: Copy | undefined;
  /** The typed array that `home` is. */
  wrapped: TypedArray | undefined;
  wrappedLength = 0;
  /** Whether another managed array may wrap some of the same memory. */
  hasAliases = false;
  /** False if no copy has a loan. */
  hasLoans = false;
  readonly zeros = new RangeSet();
  /** Changes whenever the bytes of any copy do. */
  version = 0;
  /** Set while bytes are on their way to a copy. Nothing else may use the array until it resolves. */
  busy: Promise<void> | undefined;
  /** Whether it is busy only until the device confirms a buffer. */
  isConfirming = false;
  /** Downloads for `read`, which GPU work does not wait for. */
  readBacks: readonly ReadBack[] = [];
  /** Sets of bytes, each of which loses those that change. */
  unchanged: readonly RangeSet[] = [];
  /** Whether its GPU copy is handed to the user's pipelines, and so shares its buffer with no other array. */
  needsOwnBuffer: boolean;
  lastTouched: SpaceName | undefined;
  /** Single elements sent to the GPU since work last used the array. */
  pokes = 0;
  readonly transfers: TransferTotal[] = [];
  /** What the latest transfers brought to one space, and how many transfers have taken such bytes away again. */
  arrivals: { readonly space: SpaceName; readonly bytes: RangeSet } | undefined;
  hops = 0;
  /** With stacks on, the calls behind the last few hops before the warning, by direction. */
  hopStacks: Map<string, Stack> | undefined;
  /** Freed, and kept only for the work already called on it. */
  discarded = false;
  #lossCause: Error | undefined;

  constructor(ledger: Ledger, type: TypedArrayConstructor, bytes: number, options: StorageOptions) {
    this.ledger = ledger;
    this.runtime = ledger.runtime;
    this.type = type;
    this.bytes = bytes;
    this.options = options;
    this.label = options.label;
    this.needsOwnBuffer = Boolean(options.usage);
    this.id = ledger.runtime.nextId++;
  }

  /** The array, for a message. */
  get name(): string {
    const { label } = this;
    const shape = `${this.type.name}(${Math.floor(this.bytes / this.type.BYTES_PER_ELEMENT)})`;
    return label === undefined ? shape : `${describeValue(label)} (${shape})`;
  }

  /** The stack of `sample`. */
  get stack(): Stack | undefined {
    return this.sample?.call.resolve();
  }

  /** Whether the wrapped typed array, if any, is as long as when it was wrapped. */
  get isIntact(): boolean {
    return this.wrapped === undefined || this.wrapped.length === this.wrappedLength || this.#wrapAgain();
  }

  /** Whether some set has more ranges than it should. */
  get isFragmented(): boolean {
    return this.zeros.count > MAX_RANGES || this.copies.some((copy) => copy.valid.count > MAX_RANGES);
  }

  /** The newest copy in a space. */
  copyIn(space: SpaceName): Copy | undefined {
    const { copies } = this;
    for (let at = 0; at < copies.length; at++) if (copies[at].space === space) return copies[at];
    return undefined;
  }

  /** The copy in a space that work on [begin, end) can use, or else the one to replace. Lent memory is never replaced. */
  copyFor(space: SpaceName, begin: number, end: number): Copy | undefined {
    let found: Copy | undefined;
    for (const copy of this.copies) {
      if (copy.space !== space || !copy.fits(begin, end)) continue;
      if (found === undefined || copy.loan?.writable.intersects(begin, end)) found = copy;
    }
    return found ?? this.copies.find((copy) => copy.space === space && !copy.isInUsersHands);
  }

  add(copy: Copy): void {
    const copies = this.copies.slice();
    let at = copies.length;
    for (; at > 0 && SPACES.indexOf(copies[at - 1].space) >= SPACES.indexOf(copy.space); at--)
      copies[at] = copies[at - 1];
    copies[at] = copy;
    this.copies = copies;
    if (!this.options.internal) this.ledger.bytes += copy.span.bytes;
  }

  /** Records that a copy's allocation has grown, where it lay, to hold the whole array. */
  stretch(copy: Copy, allocation: Allocation): void {
    if (!this.options.internal) this.ledger.bytes += allocation.bytes - copy.span.bytes;
    copy.span = copy.allocation = allocation;
    copy.end = this.bytes;
  }

  /** Gives up a copy, whatever it holds. */
  drop(copy: Copy): void {
    if (!this.copies.includes(copy)) return;
    this.forget(copy);
    if (copy.allocation?.live) copy.allocation.free();
  }

  /** Like `drop`, but leaves its memory allocated. */
  forget(copy: Copy): void {
    this.copies = this.copies.filter((other) => other !== copy);
    copy.valid.clear();
    copy.loan = undefined;
    copy.delist();
    forgetReachable(copy);
    if (!this.options.internal) this.ledger.bytes -= copy.span.bytes;
    if (copy === this.home) {
      this.home = this.wrapped = undefined;
      this.hasAliases = false;
    }
  }

  /** Drops the copies whose memory is gone. An array goes with the allocation that it wraps, unless it has outgrown it. */
  prune(): void {
    for (const copy of this.copies) {
      if (copy.isAlive) continue;
      const isFatal = copy.wraps?.isHeld === false && !copy.outgrown;
      if (isFatal || copy.valid.count > 0) this.#lossCause = copy.failure;
      for (const lost of isFatal ? this.copies : [copy]) this.drop(lost);
    }
  }

  /** Throws if the wrapped memory was taken away, and forgets any other that was. */
  check(): void {
    if (!this.isIntact) {
      throw new InvalidAllocationError(
        `The managed array ${this.name} wraps a typed array that now has ${this.wrapped?.length} elements: its buffer was detached or resized. Free the managed array, and wrap the new memory.`,
      );
    }
    this.prune();
  }

  /** Makes `copy` the only holder of [begin, end), also where another has lent those bytes. */
  markWritten(copy: Copy, begin: number, end: number): void {
    const { copies } = this;
    for (const other of copies) {
      if (other === copy) continue;
      other.valid.remove(begin, end);
      other.loan?.writable.remove(begin, end);
    }
    copy.valid.add(begin, end);
    copy.checksum = undefined;
    this.zeros.remove(begin, end);
    this.lastTouched = copy.space;
    this.noteChange(begin, end);
  }

  /** Records that the values of [begin, end) are no longer what they were. */
  noteChange(begin: number, end: number): void {
    const { unchanged } = this;
    for (let at = 0; at < unchanged.length; at++) unchanged[at].remove(begin, end);
    this.version++;
  }

  /** Takes the bytes that change out of `set`, until the function that this returns is called. */
  track(set: RangeSet): () => void {
    this.unchanged = [...this.unchanged, set];
    return () => {
      this.unchanged = this.unchanged.filter((other) => other !== set);
    };
  }

  /** Records that no copy holds [begin, end). */
  markLost(begin: number, end: number, cause: Error): void {
    for (const copy of this.copies) copy.valid.remove(begin, end);
    this.zeros.remove(begin, end);
    this.noteChange(begin, end);
    this.#lossCause = cause;
  }

  /** Records why bytes may since have gone missing. */
  blame(cause: Error): void {
    this.#lossCause = cause;
  }

  /** The part of `wanted` that is in no copy but `except`, and is not known to be zero. */
  missing(wanted: RangeSet, except?: Copy): RangeSet {
    const missing = wanted.clone();
    missing.takeCommon(this.zeros);
    for (const copy of this.copies) if (copy !== except) missing.takeCommon(copy.valid);
    return missing;
  }

  /** The part of `wanted` that only a download can give the CPU. */
  onlyOnDevice(wanted: RangeSet): RangeSet {
    const found = new RangeSet();
    if (this.copyIn('gpu') === undefined) return found;
    const rest = wanted.clone();
    rest.takeCommon(this.zeros);
    for (const { space, valid } of this.copies) {
      for (const range of rest.takeCommon(valid)) if (space === 'gpu') found.add(...range);
    }
    return found;
  }

  /** Throws if any of `wanted` is lost. */
  assertAvailable(wanted: RangeSet): void {
    const [first] = this.missing(wanted).within();
    if (first === undefined) return;
    const cause = this.#lossCause;
    const size = this.type.BYTES_PER_ELEMENT;
    const message = `The managed array ${this.name} has lost its only copy of elements [${Math.floor(first[0] / size)}, ${Math.ceil(first[1] / size)}). Overwrite them, with a kernel that writes every one or with write({ discard: true }). ${cause?.message ?? 'The work that was writing them failed.'}`;
    if (cause instanceof DeviceLostError) throw new DeviceLostError(message, { cause });
    if (cause instanceof InvalidAllocationError) throw new InvalidAllocationError(message, { cause });
    throw new MemferryError('DATA_LOST', message, { cause });
  }

  /** The spaces that could supply all of [begin, end) with no transfer. */
  spacesHolding(begin: number, end: number): SpaceName[] {
    return SPACES.filter((space) => {
      const here = this.copies.filter((copy) => copy.space === space && copy.isAlive);
      if (!here.some(({ valid }) => begin >= end || valid.intersects(begin, end))) return false;
      const rest = new RangeSet(begin, end);
      for (const { valid } of here) rest.takeCommon(valid);
      rest.takeCommon(this.zeros);
      return rest.count === 0;
    });
  }

  /** Forgets small valid ranges that another copy also holds, until each set is well within its bound. */
  coarsen(): void {
    if (!this.isFragmented) return;
    const sets = [this.zeros, ...this.copies.map((copy) => copy.valid).reverse()];
    for (const set of sets) {
      if (set.count <= MAX_RANGES) continue;
      for (const [begin, end] of set.within().sort((a, b) => a[1] - a[0] - (b[1] - b[0]))) {
        if (set.count <= MAX_RANGES / 2) break;
        if (this.copies.some(({ valid }) => valid !== set && valid.covers(begin, end))) set.remove(begin, end);
      }
    }
  }

  /** The growth of a resource's memory detaches the wrapped array, and leaves its bytes where they were. */
  #wrapAgain(): boolean {
    if (!(this.home?.span.memory instanceof WasmMemory)) return false;
    this.wrapped = this.home.elements(this.type, 0, this.wrappedLength);
    return true;
  }

  countTransfer(from: SpaceName, to: SpaceName, bytes: number): void {
    const total = this.transfers.find((total) => total.from === from && total.to === to);
    if (total === undefined) {
      this.transfers.push({ from, to, count: 1, bytes });
    } else {
      total.count++;
      total.bytes += bytes;
    }
  }
}

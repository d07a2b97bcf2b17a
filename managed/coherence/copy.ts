// One copy of a managed array: its memory, which of its bytes are current, and who may be using it.

import { InvalidAllocationError } from '../../resources/errors.ts';
import type { IntervalTree } from '../../resources/interval-tree.ts';
import type { SpaceName, Span } from '../../resources/memory.ts';
import type { Allocation } from '../../strategies/allocator/allocation.ts';
import { arrayAt, type TypedArray, type TypedArrayConstructor } from '../elements/element-types.ts';
import { RangeSet } from '../elements/range-set.ts';
import type { Storage } from './storage.ts';
import { Link, type UseOrder } from './use-order.ts';

/** One range that has been lent, to this many handles. */
export interface LoanPart {
  readonly writes: boolean;
  handles: number;
}

/** Memory that `read` or `write` handed out, until the array's next launch, access, `evict`, `resize` or `free`. */
export interface Loan {
  how: 'read' | 'write';
  /** The bytes that the user may store to at any moment. No other copy is ever valid for them. */
  readonly writable: RangeSet;
  readonly parts: IntervalTree<LoanPart>;
  /** Over all its parts. */
  handles: number;
  /** The writable bytes that have been copied out, and how many times some of them have been copied again. */
  readonly sent: RangeSet;
  resends: number;
  /** Where a `prefetch` would have sent those bytes. */
  prefetched: SpaceName | undefined;
}

/** Debug mode's sum of some ranges. Whatever in memferry writes to the copy discards it first. */
export interface Checksum {
  readonly ranges: string;
  readonly sum: number;
}

/** A download of [begin, end) that began early. It gives undefined if it fails. */
export interface ReadAhead {
  readonly version: number;
  readonly begin: number;
  readonly end: number;
  readonly bytes: Promise<Uint8Array | undefined>;
}

/** A copy's place in one order of eviction, and its place in the next. */
interface Standing {
  readonly order: UseOrder<Copy>;
  readonly link: Link<Copy>;
  readonly next: Standing | undefined;
}

/**
 * Memory for the array's bytes [begin, end): all of them, unless the array is too large for the space or
 * has grown. Positions here count from the array's first byte.
 */
export class Copy {
  readonly storage: Storage;
  readonly space: SpaceName;
  span: Span;
  /** Undefined where the memory is the user's. */
  allocation: Allocation | undefined;
  /** Where the memory is the user's: the allocation that it lies in, if any. */
  wraps: Allocation | undefined;
  readonly begin: number;
  end: number;
  /** The bytes that hold the array's current values. */
  readonly valid = new RangeSet();
  /** Work that needs this copy to stay where it is. */
  pins = 0;
  loan: Loan | undefined;
  /** To be replaced at its next use: by memory of the right size, or by a GPU buffer of its own. */
  outgrown = false;
  /** Whether it comes from a default pool, which may take more room for it than it needs. */
  isPooled = false;
  /** Whether the user has seen its memory. */
  isExposed = false;
  /** In debug mode, what its bytes were when another space last agreed with them. */
  checksum: Checksum | undefined;
  readAhead: ReadAhead | undefined;
  #standing: Standing | undefined;
  /** The view that work last had of it. Users never get this object, as holding theirs keeps the array alive. */
  #view: TypedArray | undefined;
  #viewType: TypedArrayConstructor | undefined;
  #viewPosition = 0;

  constructor(storage: Storage, span: Span, allocation: Allocation | undefined, begin: number, end: number) {
    this.storage = storage;
    this.space = span.memory.space;
    this.span = span;
    this.allocation = allocation;
    this.begin = begin;
    this.end = end;
  }

  /** Whether the memory is still there, and still this array's. */
  get isAlive(): boolean {
    if (this.span.memory.failure !== undefined) return false;
    return this.allocation === undefined ? this.wraps === undefined || this.wraps.isHeld : this.allocation.live;
  }

  /** Why the memory is gone. */
  get failure(): Error {
    return (
      this.span.memory.failure ??
      this.wraps?.stale('use') ??
      new InvalidAllocationError(`The allocator that held its ${this.space} copy was reset or destroyed.`)
    );
  }

  /** Whether giving it up could spoil memory that the user holds. A host buffer of its own stays readable. */
  get isInUsersHands(): boolean {
    const { loan } = this;
    if (loan === undefined) return false;
    return loan.how === 'write' || this.space !== 'host' || (this.allocation?.allocator.name ?? 'host') !== 'host';
  }

  /** Whether work on [begin, end) can use this copy. */
  fits(begin: number, end: number): boolean {
    return this.begin <= begin && end <= this.end && !this.outgrown;
  }

  /** Where the array's byte `position` is in the buffer. */
  offsetOf(position: number): number {
    return this.span.offset + position - this.begin;
  }

  /** A new view of elements in place, for a copy in `host` or `shared`. */
  elements(type: TypedArrayConstructor, position: number, length: number): TypedArray {
    const { buffer } = this.span.memory as { buffer: ArrayBufferLike };
    return arrayAt(type, buffer, this.offsetOf(position), length);
  }

  /** Like `elements`, for work, which mostly asks for the same ones again. */
  workingView(type: TypedArrayConstructor, position: number, length: number): TypedArray {
    if (this.#view?.length !== length || this.#viewType !== type || this.#viewPosition !== position) {
      this.#view = this.elements(type, position, length);
      this.#viewType = type;
      this.#viewPosition = position;
    }
    return this.#view;
  }

  pin(): void {
    if (this.pins++ === 0) (this.allocation ?? this.wraps)?.pin();
  }

  unpin(): void {
    if (--this.pins === 0) (this.allocation ?? this.wraps)?.unpin();
  }

  /** Takes a place in an order of eviction. */
  enlist(order: UseOrder<Copy>): void {
    this.#standing = { order, link: new Link<Copy>(this), next: this.#standing };
    this.markUsed();
  }

  /** Makes it the last to be evicted, of those that are lent or of those that are not. */
  markUsed(): void {
    for (let at = this.#standing; at !== undefined; at = at.next) {
      at.link.moveToEnd(this.loan !== undefined && this.isInUsersHands ? at.order.lent : at.order.spare);
    }
  }

  /** Leaves every order of eviction. */
  delist(): void {
    for (let at = this.#standing; at !== undefined; at = at.next) at.link.unlink();
    this.#standing = undefined;
  }

  endLoan(): void {
    if (this.loan === undefined) return;
    this.loan = undefined;
    this.markUsed();
  }
}

// A thread-safe heap of plain offsets, in a buffer of its own and with no manager.

import { checkCount, checkOptions } from '../../resources/checks.ts';
import { BackendUnavailableError, InvalidAllocationError, OutOfMemoryError } from '../../resources/errors.ts';
import { describeValue, exactBytes } from '../../resources/format.ts';
import { Ledger, ledgerBytes } from './ledger.ts';

/** A larger heap has larger units instead of more of them, which bounds the time of a search. */
const MAX_UNITS = 2 ** 22;
const FORMAT = 'memferry shared heap 2';

/** What `share()` returns. Post it to a worker as it is, and pass it to `attachSharedHeap` there. */
export interface SharedHeapHandle {
  /** Marks it as a handle, for `attachSharedHeap` to check. */
  readonly format: string;
  /** The memory that offsets point into. */
  readonly buffer: SharedArrayBuffer;
  /** The heap's bookkeeping. Never write to it. */
  readonly ledger: SharedArrayBuffer;
  /** Sizes are rounded up to a multiple of this many bytes. */
  readonly unit: number;
}

/** A shared heap's figures. They are exact while no other thread is allocating or freeing. */
export interface SharedHeapStats {
  /** The bytes that it can hand out in all. */
  readonly capacity: number;
  /** The live bytes, with each allocation rounded up to the heap's unit. */
  readonly currentSize: number;
  /** The number of live allocations, from all threads. */
  readonly allocationCount: number;
  /** The largest request that would fit now, in bytes. */
  readonly largestFreeBlock: number;
}

/** One thread's access to a thread-safe heap. */
export class SharedHeap {
  /** The memory that offsets point into. It holds none of the heap's bookkeeping. */
  readonly buffer: SharedArrayBuffer;
  readonly #handle: SharedHeapHandle;
  readonly #unit: number;
  /** It counts in units, so that the heap may pass 4 GiB. */
  readonly #ledger: Ledger;

  /** @internal */
  constructor(handle: SharedHeapHandle) {
    const { buffer, ledger, unit } = handle;
    this.buffer = buffer;
    this.#handle = handle;
    this.#unit = unit;
    this.#ledger = new Ledger(ledger, buffer.byteLength / unit - 1, 1, true);
  }

  /** Returns an offset into `buffer`: a multiple of 16, and never 0. The memory is not zeroed. */
  allocate(bytes: number): number {
    const length = Math.ceil(checkCount(bytes, 'bytes') / this.#unit) || 1;
    const start = length > this.#ledger.units ? -1 : this.#ledger.allocate(length, 1, 0, false);
    if (start < 0) throw this.#full(bytes);
    return (start + 1) * this.#unit;
  }

  /** Frees an offset that `allocate` returned on any thread. */
  free(offset: number): void {
    const start = checkCount(offset, 'offset') / this.#unit - 1;
    const ledger = this.#ledger;
    const entry = Number.isInteger(start) && start >= 0 && start < ledger.units ? ledger.entryAt(start) : undefined;
    if (!entry || !ledger.free(start, entry.ticket)) {
      throw new InvalidAllocationError(
        `Cannot free offset ${offset} of the shared heap: no live allocation starts there. Free each offset once.`,
      );
    }
  }

  /** A handle that `postMessage` and `workerData` can carry. */
  share(): SharedHeapHandle {
    return { ...this.#handle };
  }

  /** Its figures as of now. This scans the heap's bookkeeping, so keep it out of hot loops. */
  stats(): SharedHeapStats {
    const { units, counters } = this.#ledger;
    const { free, largest } = this.#ledger.gaps();
    const { allocationCount } = counters.totals();
    const unit = this.#unit;
    return {
      capacity: units * unit,
      currentSize: (units - free) * unit,
      allocationCount,
      largestFreeBlock: largest * unit,
    };
  }

  #full(requested: number): OutOfMemoryError {
    const { capacity, currentSize, allocationCount, largestFreeBlock } = this.stats();
    return new OutOfMemoryError(
      `Cannot allocate ${exactBytes(requested)} from the shared heap: ${exactBytes(currentSize)} of its ` +
        `${exactBytes(capacity)} are in ${allocationCount} allocations, and its largest free range is ` +
        `${exactBytes(largestFreeBlock)}. Free some, or give it a larger capacity.`,
      { requested, used: currentSize, limit: capacity },
    );
  }
}

/** Makes a thread-safe heap of `capacity` bytes, in a `SharedArrayBuffer` of its own. It needs no manager. */
export function sharedHeap(options: { readonly capacity: number }): SharedHeap {
  checkOptions(options, 'sharedHeap', ['capacity']);
  const capacity = checkCount(options.capacity, 'capacity', 1);
  if (typeof SharedArrayBuffer === 'undefined') {
    throw new BackendUnavailableError(
      'sharedHeap needs SharedArrayBuffer. Serve the page with the headers Cross-Origin-Opener-Policy: ' +
        'same-origin and Cross-Origin-Embedder-Policy: require-corp.',
    );
  }
  let unit = 16;
  while (capacity > unit * MAX_UNITS) unit *= 2;
  const units = Math.ceil(capacity / unit);
  try {
    // One more unit in front, so that users can let 0 mean "none".
    const buffer = new SharedArrayBuffer((units + 1) * unit);
    return new SharedHeap({ format: FORMAT, buffer, ledger: new SharedArrayBuffer(ledgerBytes(units)), unit });
  } catch (cause) {
    throw new OutOfMemoryError(`Cannot make a shared heap of ${exactBytes(capacity)}. Give it a smaller capacity.`, {
      requested: capacity,
      cause,
    });
  }
}

/** Opens, on this thread, the heap that a handle from `share()` stands for. */
export function attachSharedHeap(handle: SharedHeapHandle): SharedHeap {
  if (handle?.format === FORMAT && handle.ledger?.byteLength > 0) return new SharedHeap(handle);
  throw new TypeError(
    `attachSharedHeap takes what share() returned, sent by postMessage or workerData, not ${describeValue(handle)}.`,
  );
}

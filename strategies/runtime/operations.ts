// Users' copies, fills and moves, which take effect in the order of their calls whether or not they are awaited.

import { checkCount, checkOptions } from '../../resources/checks.ts';
import { InvalidAllocationError } from '../../resources/errors.ts';
import { describeValue } from '../../resources/format.ts';
import { ignore } from '../../resources/gpu/stream.ts';
import { overlaps, type Span, type TypedArray } from '../../resources/memory.ts';
import { isArrayBuffer } from '../../resources/realm.ts';
import { Allocation, type Ending } from '../allocator/allocation.ts';
import type { AllocatorCore } from '../allocator/core.ts';
import { allocationOf, inNoAllocation } from '../allocator/owners.ts';
import { isGpuBuffer } from './registered.ts';
import type { Runtime } from './runtime.ts';

/** What can be copied or filled. A `GPUBuffer` must have been registered. */
export type Bytes = Allocation | ArrayBufferView | ArrayBufferLike | GPUBuffer;

/** Which bytes to copy. */
export interface CopyOptions {
  /** In bytes, from the start of the destination. The default is 0. */
  readonly dstOffset?: number;
  /** In bytes, from the start of the source. The default is 0. */
  readonly srcOffset?: number;
  /** How many bytes to copy. The default is the rest of the source. */
  readonly bytes?: number;
}

/** Which bytes to fill. */
export interface FillOptions {
  /** Where to start, in bytes. The default is 0. */
  readonly offset?: number;
  /** How many bytes to set. The default is the rest. */
  readonly bytes?: number;
}

/** Part of an argument, with the allocation to hold back while it is in use. */
interface Operand extends Span {
  readonly owner: Allocation | undefined;
}

interface Pending {
  readonly written: Span;
  readonly read: Span | undefined;
  /** Never rejects. */
  readonly done: Promise<void>;
}

/** A manager's operations on allocations and typed arrays. */
export class Operations {
  readonly #runtime: Runtime;
  /** Only work whose order nothing else keeps: downloads, and whatever had to wait. The GPU's stream keeps the rest. */
  readonly #pending = new Set<Pending>();

  constructor(runtime: Runtime) {
    this.#runtime = runtime;
  }

  /** True if `pendingOn` has nothing to wait for. */
  get idle(): boolean {
    return this.#pending.size === 0;
  }

  /** The unfinished operations that must come before a read or write of `span`. It never rejects. */
  pendingOn(span: Span, writes: boolean): Promise<unknown> | undefined {
    const waits: Promise<void>[] = [];
    for (const { written, read, done } of this.#pending) {
      if (overlaps(span, written) || (writes && read && overlaps(span, read))) waits.push(done);
    }
    return waits.length > 0 ? Promise.all(waits) : undefined;
  }

  /** Resolves when the operations called so far have ended. Their errors go to their own callers. */
  async settled(): Promise<void> {
    await Promise.all([...this.#pending].map(({ done }) => done));
  }

  copy(dst: Bytes, src: Bytes, options: CopyOptions): Promise<void> | undefined {
    checkOptions(options, 'copy', ['dstOffset', 'srcOffset', 'bytes']);
    const source = this.#operand(src, 'copy from', options.srcOffset, 'srcOffset', options.bytes);
    const target = this.#operand(dst, 'copy to', options.dstOffset, 'dstOffset', source.bytes);
    const mustWait = this.#earlier(target, true).length > 0;
    return this.#copy(target, mustWait && this.#earlier(source, false).length === 0 ? captured(source) : source);
  }

  fill(dst: Bytes, byte: number, options: FillOptions): Promise<void> | undefined {
    checkOptions(options, 'fill', ['offset', 'bytes']);
    checkCount(byte, 'byte', 0, 255);
    const target = this.#operand(dst, 'fill', options.offset, 'offset', options.bytes);
    return this.#inOrder(target, undefined, () => this.#runtime.transfers.fill(target, 0, target.bytes, byte));
  }

  reallocate(target: Allocation | TypedArray, bytes: number): Allocation | Promise<Allocation> {
    const old = this.#replaceable(target, 'reallocate');
    const size = checkCount(bytes, 'bytes');
    // Shrinking frees bytes that a launch may still be using.
    const resized = this.#earlier(old, true).length === 0 && old.core.resizeInPlace(old, size);
    return resized || this.#replace(old, old.core, size, 'was replaced by reallocate()');
  }

  move(target: Allocation | TypedArray, allocator: AllocatorCore): Allocation | Promise<Allocation> {
    const old = this.#replaceable(target, 'move');
    if (allocator !== old.core) return this.#replace(old, allocator, old.bytes, 'was replaced by move()');
    return this.reallocate(old, old.bytes);
  }

  #replaceable(target: Allocation | TypedArray, verb: string): Allocation {
    const old = ArrayBuffer.isView(target) ? allocationOf(target) : target;
    if (!(old instanceof Allocation)) {
      throw new TypeError(
        `${verb} takes an Allocation or the array that it made, not ${describeValue(target)}. rm.findAllocation gives a subarray's.`,
      );
    }
    this.#operand(old, verb, 0, 'offset', undefined);
    return old;
  }

  /** The old handle is out of use from the call on, and comes back if the copy fails. */
  #replace(old: Allocation, allocator: AllocatorCore, bytes: number, ending: Ending): Allocation | Promise<Allocation> {
    const fresh = allocator.allocate(bytes, { label: old.label, alignment: old.alignment });
    const part = (owner: Allocation) => ({ ...spanOfPart(owner, 0, Math.min(bytes, old.bytes)), owner });
    const succeed = () => {
      if (old.slot >= 0) old.core.end(old, ending);
      return fresh;
    };
    const fail = (error: unknown): never => {
      if (old.slot >= 0) old.ending = undefined;
      if (fresh.live) this.#runtime.undo(fresh);
      throw error;
    };
    old.ending = 'is being replaced by reallocate() or move()';
    try {
      const done = this.#copy(part(fresh), part(old), fresh.ready);
      return done ? done.then(succeed, fail) : succeed();
    } catch (error) {
      return fail(error);
    }
  }

  #copy(target: Operand, source: Operand, ready?: Promise<void>): Promise<void> | undefined {
    const options = { label: source.owner?.label ?? target.owner?.label, paced: true };
    const run = () => this.#runtime.transfers.copy(target, 0, source, 0, source.bytes, options);
    return this.#inOrder(target, source, run, ready);
  }

  #earlier(span: Span, writes: boolean): Promise<unknown>[] {
    const waits = this.#runtime.launchesOn(span, writes);
    const own = this.idle ? undefined : this.pendingOn(span, writes);
    return own ? [own, ...waits] : waits;
  }

  #inOrder(
    written: Operand,
    read: Operand | undefined,
    run: () => Promise<void> | undefined,
    ready?: Promise<void>,
  ): Promise<void> | undefined {
    const waits = [...this.#earlier(written, true), ...(read ? this.#earlier(read, false) : [])];
    const isDownload = read?.memory.space === 'gpu' && written.memory.space !== 'gpu';
    if (waits.length === 0 && !ready && !isDownload) return run();
    const owners = [written.owner, read?.owner];
    const work = waits.length > 0 || ready ? Promise.allSettled(waits).then(() => ready?.then(run) ?? run()) : run();
    if (!work) return undefined;
    for (const owner of owners) owner?.pin();
    const result = work.finally(() => {
      this.#pending.delete(pending);
      for (const owner of owners) owner?.unpin();
    });
    const pending: Pending = { written, read, done: result.catch(ignore) };
    this.#pending.add(pending);
    return result;
  }

  #operand(value: unknown, verb: string, offset: unknown, offsetName: string, bytes: unknown): Operand {
    const runtime = this.#runtime;
    let whole: Span;
    let owner: Allocation | undefined;
    if (value instanceof Allocation) {
      whole = owner = value;
      if (value.core.runtime !== runtime) {
        throw new InvalidAllocationError(`Cannot ${verb} the ${value}: it belongs to another manager. Use that one.`);
      }
    } else if (ArrayBuffer.isView(value) || isArrayBuffer(value)) {
      const view = ArrayBuffer.isView(value) ? value : new DataView(value);
      // A detached array has length 0, and would otherwise pass for an empty one.
      if (view.byteLength === 0) new Uint8Array(view.buffer, 0, 0);
      whole = runtime.spanOf(view);
      owner = allocationOf(view) ?? runtime.find(whole);
      if (!owner && whole.bytes > 0 && runtime.owns(view.buffer)) throw inNoAllocation(value, verb);
    } else if (isGpuBuffer(value)) {
      whole = { memory: runtime.gpu.require().wrap(value), offset: 0, bytes: value.size };
      owner = runtime.find(whole);
      if (!owner) {
        throw new TypeError(
          `Cannot ${verb} a GPUBuffer that is not one allocation. Pass your own to rm.register first.`,
        );
      }
      whole = owner;
    } else throw new TypeError(`Cannot ${verb} ${describeValue(value)}. Pass an Allocation or a typed array.`);
    owner?.usable(verb);
    const start = checkCount(offset ?? 0, offsetName);
    const length = checkCount(bytes ?? Math.max(whole.bytes - start, 0), 'bytes');
    if (start + length > whole.bytes) {
      throw new RangeError(
        `Cannot ${verb} bytes ${start} to ${start + length} of ${value === owner ? `the ${owner}` : describeValue(value)}: ` +
          `it has ${whole.bytes}. Pass a smaller ${offsetName} or bytes.`,
      );
    }
    return { ...spanOfPart(whole, start, length), owner };
  }
}

/** A source whose bytes no longer depend on what the caller writes after the call. */
function captured(source: Operand): Operand {
  const { memory, offset, bytes, owner } = source;
  if (memory.space !== 'host' && memory.space !== 'shared') return source;
  const buffer = memory.buffer.slice(offset, offset + bytes);
  return { memory: { space: memory.space, buffer, failure: undefined }, offset: 0, bytes, owner };
}

function spanOfPart({ memory, offset }: Span, start: number, bytes: number): Span {
  return { memory, offset: offset + start, bytes };
}

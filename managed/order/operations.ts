// Users' copies, fills and moves, which take effect in the order of their calls whether or not they are awaited.

import { checkCount, checkOptions } from '../../resources/checks.ts';
import { InvalidAllocationError } from '../../resources/errors.ts';
import { describeValue } from '../../resources/format.ts';
import type { Span } from '../../resources/memory.ts';
import { andThen, isArrayBuffer } from '../../resources/realm.ts';
import { Allocation, type Ending } from '../../strategies/allocator/allocation.ts';
import type { AllocatorCore } from '../../strategies/allocator/core.ts';
import { allocationOf, inNoAllocation } from '../../strategies/allocator/owners.ts';
import { resizeInPlace } from '../../strategies/allocator/resize.ts';
import { type Sample, withSample } from '../../strategies/allocator/sample.ts';
import { unwrap } from '../../strategies/runtime/handle.ts';
import { isGpuBuffer } from '../../strategies/runtime/registered.ts';
import type { Part, Runtime } from '../../strategies/runtime/runtime.ts';
import { isCurrent, useDirectly } from '../coherence/direct-use.ts';
import { reachableOver } from '../coherence/reachable.ts';
import { Order, type SpanUse } from './order.ts';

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

const COPY_OPTIONS = ['dstOffset', 'srcOffset', 'bytes'];

/** A manager's operations on allocations and typed arrays. Get it with `runtime.part(Operations)`. */
export class Operations implements Part {
  readonly #runtime: Runtime;
  readonly #order: Order;
  /** Those that have a place in the order. */
  #unfinished = 0;

  constructor(runtime: Runtime) {
    this.#runtime = runtime;
    this.#order = runtime.part(Order);
  }

  /** A copy that was called while the manager was finishing its other work must not land in freed memory. */
  async dispose(): Promise<void> {
    while (this.#unfinished > 0) await this.#order.settled();
  }

  copy(dst: Bytes, src: Bytes, options: CopyOptions): Promise<void> | undefined {
    checkOptions(options, 'copy', COPY_OPTIONS);
    const source = this.#operand(unwrap(src), 'copy from', options.srcOffset, 'srcOffset', options.bytes);
    const target = this.#operand(unwrap(dst), 'copy to', options.dstOffset, 'dstOffset', source.bytes);
    const mayWait = !this.#order.isSpanClear(target, true) || reachableOver(target).some(({ storage }) => storage.busy);
    const mayChange = mayWait && this.#order.isSpanClear(source, false) && isCurrent(source);
    return this.#copy(target, mayChange ? captured(source) : source);
  }

  fill(dst: Bytes, byte: number, options: FillOptions): Promise<void> | undefined {
    checkOptions(options, 'fill', ['offset', 'bytes']);
    checkCount(byte, 'byte', 0, 255);
    const target = this.#operand(unwrap(dst), 'fill', options.offset, 'offset', options.bytes);
    const run = () => this.#runtime.transfers.fill(target, 0, target.bytes, byte, isPadded(target));
    return this.#order.asCall(() => this.#inOrder(target, undefined, run));
  }

  reallocate(target: Allocation | ArrayBufferView, bytes: number): Allocation | Promise<Allocation> {
    const old = this.#replaceable(target, 'reallocate');
    const size = checkCount(bytes, 'bytes');
    const sample = this.#runtime.stacks?.sample(size);
    // Shrinking frees bytes that a launch may still be using.
    const resized = this.#order.isSpanClear(old, true) && this.#resize(old, size, sample);
    return resized
      ? this.#handOut(resized, sample)
      : this.#replace(old, old.core, size, 'was replaced by reallocate()', sample);
  }

  move(target: Allocation | ArrayBufferView, allocator: AllocatorCore): Allocation | Promise<Allocation> {
    const old = this.#replaceable(target, 'move');
    if (allocator === old.core) return this.reallocate(old, old.bytes);
    return this.#replace(old, allocator, old.bytes, 'was replaced by move()', this.#runtime.stacks?.sample(old.bytes));
  }

  #resize(old: Allocation, bytes: number, sample: Sample | undefined): Allocation | undefined {
    const { stacks } = this.#runtime;
    if (stacks === undefined) return resizeInPlace(old, bytes);
    const outer = stacks.reallocating;
    stacks.reallocating = { sample };
    try {
      return resizeInPlace(old, bytes);
    } finally {
      stacks.reallocating = outer;
    }
  }

  #handOut(allocation: Allocation, sample: Sample | undefined): Allocation {
    return this.#runtime.stacks?.track(allocation, sample) ?? allocation;
  }

  #replaceable(target: Allocation | ArrayBufferView, verb: string): Allocation {
    // An array that was posted is stamped when it is first found.
    if (ArrayBuffer.isView(target) && !allocationOf(target)) this.#runtime.findView(target);
    const old = ArrayBuffer.isView(target) ? allocationOf(target) : unwrap(target);
    if (!(old instanceof Allocation)) {
      throw new TypeError(
        `${verb} takes an Allocation or the array that it made, not ${describeValue(target)}. rm.findAllocation gives a subarray's.`,
      );
    }
    this.#operand(old, verb, 0, 'offset', undefined);
    return old;
  }

  /** The old handle is out of use from the call on, and comes back if the copy fails. */
  #replace(
    old: Allocation,
    allocator: AllocatorCore,
    bytes: number,
    ending: Ending,
    sample: Sample | undefined,
  ): Allocation | Promise<Allocation> {
    const fresh = allocator.allocate(bytes, withSample({ label: old.label, alignment: old.alignment }, sample));
    const part = (owner: Allocation): Operand => {
      return { memory: owner.memory, offset: owner.offset, bytes: Math.min(bytes, old.bytes), owner };
    };
    const succeed = () => {
      if (old.slot >= 0) old.core.end(old, ending);
      return this.#handOut(fresh, sample);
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
    const options = { label: source.owner?.label ?? target.owner?.label, paced: true, isPadded: isPadded(target) };
    const run = () => this.#runtime.transfers.copy(target, 0, source, 0, source.bytes, options);
    return this.#order.asCall(() => this.#inOrder(target, source, run, ready));
  }

  #inOrder(
    written: Operand,
    read: Operand | undefined,
    run: () => Promise<void> | undefined,
    ready?: Promise<void>,
  ): Promise<void> | undefined {
    const order = this.#order;
    const isDownload = read?.memory.space === 'gpu' && written.memory.space !== 'gpu';
    const isFree = (span: Span, writes: boolean) => order.isSpanClear(span, writes) && reachableOver(span).length === 0;
    // Any other copy is done, or is in the device's order, when `run` returns.
    if (!ready && !isDownload && isFree(written, true) && (!read || isFree(read, false))) return run();
    const uses: SpanUse[] = [{ span: written, writes: true, owner: written.owner }];
    if (read) uses.push({ span: read, writes: false, owner: read.owner });
    let onDevice: Promise<void> | undefined;
    const issue = () => {
      if (isDownload) return run();
      onDevice = run();
      return undefined;
    };
    const done = order.runCopy(uses, () => andThen(ready, () => useDirectly(written, read, issue)));
    if (done === undefined) return onDevice;
    this.#unfinished++;
    return done.finally(() => this.#unfinished--).then(() => onDevice);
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
      if (view.byteLength === 0) checkAttached(view, verb);
      whole = runtime.spanOf(view);
      const isOurs = runtime.owns(view);
      owner = allocationOf(view) ?? (isOurs || runtime.registered.hasHostBuffers ? runtime.find(whole) : undefined);
      if (!owner && whole.bytes > 0 && isOurs) throw inNoAllocation(value, verb);
    } else if (isGpuBuffer(value)) {
      whole = { memory: runtime.gpu.require().wrap(value), offset: 0, bytes: value.size };
      owner = runtime.find(whole);
      if (!owner) {
        throw new TypeError(
          `Cannot ${verb} a GPUBuffer that is not one allocation. Pass your own to rm.register first.`,
        );
      }
      whole = owner;
    } else
      throw new TypeError(
        `Cannot ${verb} ${describeValue(value)}. Pass an Allocation or a typed array. rm.findAllocation gives a binding's.`,
      );
    owner?.usable(verb);
    const start = checkCount(offset ?? 0, offsetName);
    const length = checkCount(bytes ?? Math.max(whole.bytes - start, 0), 'bytes');
    if (start + length > whole.bytes) {
      throw new RangeError(
        `Cannot ${verb} bytes ${start} to ${start + length} of ${value === owner ? `the ${owner}` : describeValue(value)}: ` +
          `it has ${whole.bytes}. Pass a smaller ${offsetName} or bytes.`,
      );
    }
    return { memory: whole.memory, offset: whole.offset + start, bytes: length, owner };
  }
}

/** A detached array has length 0, and would otherwise pass for an empty one. */
function checkAttached({ buffer }: ArrayBufferView, verb: string): void {
  try {
    new Uint8Array(buffer, 0, 0);
  } catch (cause) {
    throw new TypeError(
      `Cannot ${verb} an array whose buffer was detached: by a transfer list, or by the growth of its WebAssembly memory. In that case pass its allocation, from rm.findAllocation.`,
      { cause },
    );
  }
}

/** Whether it ends where its allocation does. On the GPU, ours then go on to the end of the word. */
function isPadded({ memory, offset, bytes, owner }: Operand): boolean {
  return (
    memory.space === 'gpu' && !memory.foreign && owner !== undefined && offset + bytes === owner.offset + owner.bytes
  );
}

/** A source whose bytes no longer depend on what the caller writes after the call. */
function captured(source: Operand): Operand {
  const { memory, offset, bytes, owner } = source;
  if (memory.space !== 'host' && memory.space !== 'shared') return source;
  const buffer = memory.buffer.slice(offset, offset + bytes);
  return { memory: { space: memory.space, buffer, failure: undefined }, offset: 0, bytes, owner };
}

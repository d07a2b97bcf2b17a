// Every copy and fill, between any spaces. This is the one place that counts transfers.

import type { Events } from './events.ts';
import { fillBuffer, MAX_VIEW_BYTES } from './fill.ts';
import type { Sink } from './gpu/downloads.ts';
import { BufferUsage } from './gpu/flags.ts';
import { ignore, popScopes, pushScopes } from './gpu/stream.ts';
import { type GpuMemory, type Memory, roundUp, type SpaceName, type Span } from './memory.ts';

/** Copies that need a buffer in between move this much at a time. */
const CHUNK_BYTES = 2 ** 22;

/** The copies made in one direction. */
export interface TransferTotal {
  /** The space that was read. */
  from: SpaceName;
  /** The space that was written. */
  to: SpaceName;
  /** The number of copies. */
  count: number;
  /** Their total size. */
  bytes: number;
}

/** How to make one copy. */
export interface TransferOptions {
  readonly label?: string | undefined;
  /** The id of the managed array that it moves. */
  readonly array?: number | undefined;
  /** The caller leaves a GPU source alone until the copy settles, which lets staging memory stay bounded. */
  readonly paced?: boolean;
  /** The rest of a GPU target's last word is nobody's. */
  readonly isPadded?: boolean;
  /** What `readAhead` gave for these very bytes of a GPU source. */
  readonly ahead?: Promise<Uint8Array | undefined> | undefined;
}

type CpuMemory = Exclude<Memory, GpuMemory>;

function write(memory: CpuMemory, offset: number, data: Uint8Array): void {
  if (memory.failure) throw memory.failure;
  if (memory.space === 'file') memory.write(data, offset);
  else new Uint8Array(memory.buffer, offset, data.length).set(data);
}

/** Gives `sink` the bytes piece by piece, last piece first if `backwards`. */
function read(
  memory: CpuMemory,
  offset: number,
  bytes: number,
  backwards: boolean,
  sink: (data: Uint8Array, at: number) => void,
): void {
  const step = memory.space === 'file' ? CHUNK_BYTES : MAX_VIEW_BYTES;
  const pieces = Math.ceil(bytes / step);
  let scratch: Uint8Array | undefined;
  for (let i = 0; i < pieces; i++) {
    const at = (backwards ? pieces - 1 - i : i) * step;
    const length = Math.min(step, bytes - at);
    if (memory.space === 'file') {
      scratch ??= new Uint8Array(Math.min(bytes, step));
      memory.read(scratch.subarray(0, length), offset + at);
      sink(scratch.subarray(0, length), at);
    } else sink(new Uint8Array(memory.buffer, offset + at, length), at);
  }
}

/** Refuses what the device would refuse later, and with it the other commands of the batch. */
function check(memory: Memory, end: number, usage: 'COPY_SRC' | 'COPY_DST'): void {
  if (memory.failure) throw memory.failure;
  if (memory.space !== 'gpu' || !memory.foreign) return;
  const { buffer } = memory;
  if (!(buffer.usage & BufferUsage[usage])) {
    throw new TypeError(`This copy needs a GPUBuffer that was made with GPUBufferUsage.${usage}.`);
  }
  if (buffer.mapState !== 'unmapped') throw new TypeError('The GPUBuffer is mapped. Call unmap() on it first.');
  if (roundUp(end, 4) > buffer.size) {
    throw new RangeError(
      `WebGPU cannot reach the last bytes of a ${buffer.size}-byte buffer. Make it a multiple of 4.`,
    );
  }
}

function checkTarget(memory: Memory, offset: number, bytes: number): void {
  check(memory, offset + bytes, 'COPY_DST');
  // Part of a word is written by reading the rest of it.
  if (memory.space === 'gpu' && (offset % 4) + (bytes % 4) > 0) check(memory, offset + bytes, 'COPY_SRC');
}

/**
 * Runs GPU commands. An invalid buffer spoils its whole batch, so commands on one that is not yet confirmed,
 * or is not ours, get a batch of their own.
 */
function onDevice(a: GpuMemory, b: Memory, encode: () => Promise<void> | undefined): Promise<void> {
  const { stream, device } = a.session;
  const isSure = (memory: Memory) => memory.space !== 'gpu' || (memory.ready === undefined && !memory.foreign);
  if (isSure(a) && isSure(b)) return encode() ?? stream.done();
  stream.flush();
  let done: Promise<void>;
  let refusal: Promise<Error | undefined>;
  // A write that goes straight to the queue is in no batch's error scope.
  pushScopes(device);
  try {
    done = encode() ?? stream.done();
  } finally {
    refusal = popScopes(device, 'a copy');
  }
  stream.submit();
  const settled = Promise.allSettled([a.ready, b.space === 'gpu' && b.ready, done]).then(async (results) => {
    for (const result of results) if (result.status === 'rejected') throw result.reason;
    const error = await refusal;
    if (error) throw error;
  });
  settled.catch(ignore);
  return settled;
}

/**
 * A manager's copies. Work between CPU spaces is done on return, and gives no promise. GPU work is in the
 * stream on return, with its source bytes taken; a download has reached its target when its promise resolves.
 */
export class Transfers {
  /** For a tap on `transfer`: the id of the managed array that has moved, if it was one. */
  array: number | undefined;
  readonly #events: Events;
  readonly #totals: TransferTotal[] = [];

  constructor(events: Events) {
    this.#events = events;
  }

  /** Offsets count from the start of each span, and the caller has checked them. The ranges may overlap. */
  copy(
    dst: Span,
    dstOffset: number,
    src: Span,
    srcOffset: number,
    bytes: number,
    options?: TransferOptions,
  ): Promise<void> | undefined {
    const target = dst.memory;
    const source = src.memory;
    const to = dst.offset + dstOffset;
    const from = src.offset + srcOffset;
    if (bytes === 0) return undefined;
    checkTarget(target, to, bytes);
    check(source, from + bytes, 'COPY_SRC');
    let done: Promise<void> | undefined;
    if (source.space !== 'gpu' && target.space !== 'gpu') this.#onCpu(target, to, source, from, bytes);
    else {
      const move = () => this.#onGpu(target, to, source, from, bytes, options);
      if (options?.ahead === undefined || target.space === 'gpu') done = move();
      else done = options.ahead.then((data) => (data ? write(target, to, data) : move()));
    }
    if (source.space !== target.space) this.count(source.space, target.space, bytes, options?.label, options?.array);
    return done;
  }

  /** Downloads bytes of a GPU span as they are now, for a `copy` that may follow and that counts them. It never rejects. */
  readAhead(src: Span, offset: number, bytes: number): Promise<Uint8Array | undefined> {
    const data = new Uint8Array(bytes);
    const done = this.download(src, offset, bytes, (chunk, at) => data.set(chunk, at), false);
    return done.then(() => data).catch(() => undefined);
  }

  /** Gives `sink` bytes of a GPU span, and leaves it to the caller to count them. */
  download(src: Span, offset: number, bytes: number, sink: Sink, paced: boolean): Promise<void> {
    const source = src.memory as GpuMemory;
    const { session, buffer } = source;
    return onDevice(source, source, () => session.download(buffer, src.offset + offset, bytes, sink, paced));
  }

  /** Sets `bytes` bytes to `byte`. */
  fill(dst: Span, offset: number, bytes: number, byte: number, isPadded = false): Promise<void> | undefined {
    const { memory } = dst;
    const start = dst.offset + offset;
    if (bytes === 0) return undefined;
    checkTarget(memory, start, bytes);
    if (memory.space === 'gpu') {
      return onDevice(
        memory,
        memory,
        () => void memory.session.writes.fill(memory.buffer, start, bytes, byte, isPadded),
      );
    }
    if (memory.space === 'file') {
      const pattern = new Uint8Array(Math.min(bytes, CHUNK_BYTES)).fill(byte);
      for (let at = 0; at < bytes; at += CHUNK_BYTES) memory.write(pattern.subarray(0, bytes - at), start + at);
    } else fillBuffer(memory.buffer, start, bytes, byte);
    return undefined;
  }

  /** One entry for each direction used so far. */
  totals(): TransferTotal[] {
    return this.#totals.map((total) => ({ ...total }));
  }

  #onCpu(target: CpuMemory, to: number, source: CpuMemory, from: number, bytes: number): void {
    if (source.space !== 'file' && bytes <= MAX_VIEW_BYTES)
      write(target, to, new Uint8Array(source.buffer, from, bytes));
    else read(source, from, bytes, to > from, (data, at) => write(target, to + at, data));
  }

  #onGpu(
    target: Memory,
    to: number,
    source: Memory,
    from: number,
    bytes: number,
    options?: TransferOptions,
  ): Promise<void> {
    if (target.space !== 'gpu') {
      const sink = (data: Uint8Array, at: number) => write(target, to + at, data);
      return this.download({ memory: source, offset: from, bytes }, 0, bytes, sink, options?.paced ?? false);
    }
    const { session, buffer } = target;
    if (source.space === 'gpu' && source.session.device !== session.device) {
      throw new TypeError('The two buffers are on different GPU devices. Copy through host memory.');
    }
    return onDevice(target, source, () => {
      if (source.space === 'gpu') session.writes.copy(buffer, to, source.buffer, from, bytes);
      else read(source, from, bytes, false, (data, at) => session.upload(buffer, to + at, data, options?.isPadded));
      return undefined;
    });
  }

  /** Records one copy between spaces, and tells the listeners. */
  count(from: SpaceName, to: SpaceName, bytes: number, label: string | undefined, array?: number): void {
    this.array = array;
    let total: TransferTotal | undefined;
    for (const known of this.#totals) if (known.from === from && known.to === to) total = known;
    if (total) {
      total.count++;
      total.bytes += bytes;
    } else this.#totals.push({ from, to, count: 1, bytes });
    if (this.#events.heard.transfer) this.#events.emit('transfer', { from, to, bytes, label });
  }
}

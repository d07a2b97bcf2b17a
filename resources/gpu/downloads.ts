// Reading GPU buffers back, through a bounded pool of mappable staging buffers.

import { roundUp } from '../memory.ts';
import { BufferUsage, MAP_MODE_READ } from './flags.ts';
import { type CommandStream, ignore } from './stream.ts';

const SMALLEST_BUFFER = 2 ** 14;
const CHUNK_BYTES = 2 ** 22;
/** The most staging memory that is kept, and the most that paced downloads have in flight. */
export const DOWNLOAD_STAGING_BYTES = 2 ** 24;

/** Receives the bytes from position `at` of a download. `chunk` is valid only during the call. */
export type Sink = (chunk: Uint8Array, at: number) => void;

/** One device's downloads. */
export class Downloads {
  readonly #device: GPUDevice;
  readonly #stream: CommandStream;
  /** Least recently used first. */
  readonly #idle: GPUBuffer[] = [];
  #waiting: { size: number; start: () => void }[] = [];
  #nextWaiting = 0;
  #idleBytes = 0;
  #busyBytes = 0;

  constructor(device: GPUDevice, stream: CommandStream) {
    this.#device = device;
    this.#stream = stream;
  }

  /**
   * Unless `paced`, every chunk is in the stream on return, so later commands may overwrite the source. If paced,
   * chunks wait for staging, and the caller must leave the source alone until the promise settles.
   */
  async read(source: GPUBuffer, offset: number, bytes: number, sink: Sink, paced: boolean): Promise<void> {
    const end = offset + bytes;
    const chunks: Promise<void>[] = [];
    for (let from = offset - (offset % 4); from < end; from += CHUNK_BYTES) {
      const length = Math.min(CHUNK_BYTES, roundUp(end, 4) - from);
      const first = Math.max(from, offset);
      const deliver = (mapped: ArrayBuffer) =>
        sink(new Uint8Array(mapped, first - from, Math.min(from + length, end) - first), first - offset);
      const size = Math.max(SMALLEST_BUFFER, 2 ** (32 - Math.clz32(length - 1)));
      const run = () => this.#chunk(source, from, length, size, deliver);
      if (paced && (this.#waiting.length > 0 || !this.#hasRoom(size))) {
        chunks.push(new Promise((resolve) => this.#waiting.push({ size, start: () => resolve(run()) })));
      } else chunks.push(run());
    }
    // Nothing may reach the sink after a rejection, so every chunk ends first.
    for (const result of await Promise.allSettled(chunks)) if (result.status === 'rejected') throw result.reason;
  }

  /** Puts every chunk that is waiting for staging in the stream, because its source is about to change. */
  hurry(): void {
    const waiting = this.#waiting.slice(this.#nextWaiting);
    this.#waiting = [];
    this.#nextWaiting = 0;
    for (const { start } of waiting) start();
  }

  dispose(): void {
    this.#trim(0);
  }

  #hasRoom(size: number): boolean {
    return this.#busyBytes + size <= DOWNLOAD_STAGING_BYTES;
  }

  async #chunk(source: GPUBuffer, from: number, length: number, size: number, deliver: (mapped: ArrayBuffer) => void) {
    const stream = this.#stream;
    let staging: GPUBuffer | undefined;
    this.#busyBytes += size;
    try {
      const taken = this.#take(size);
      staging = taken;
      stream.encoder().copyBufferToBuffer(source, from, staging, 0, length);
      // Asking at once lets one wait serve for the batch and the mapping. Each wait costs Firefox 100 ms.
      const mapping = new Promise((resolve) =>
        stream.afterSubmit(() => resolve(taken.mapAsync(MAP_MODE_READ, 0, length))),
      );
      mapping.catch(ignore);
      await stream.done();
      await mapping.catch(async (error) => {
        // The usual cause is a lost device, which the stream names.
        await this.#device.queue.onSubmittedWorkDone();
        await stream.done();
        throw error;
      });
      deliver(staging.getMappedRange(0, length));
      staging.unmap();
      this.#idle.push(staging);
      this.#idleBytes += size;
    } catch (error) {
      staging?.destroy();
      throw error;
    } finally {
      this.#busyBytes -= size;
      this.#trim(DOWNLOAD_STAGING_BYTES - this.#busyBytes);
      // Later, so that a long queue that fails at once does not recurse.
      if (this.#waiting.length > 0) queueMicrotask(() => this.#startWaiting());
    }
  }

  #startWaiting(): void {
    while (this.#nextWaiting < this.#waiting.length && this.#hasRoom(this.#waiting[this.#nextWaiting].size)) {
      this.#waiting[this.#nextWaiting++].start();
    }
    if (this.#nextWaiting * 2 < this.#waiting.length) return;
    this.#waiting = this.#waiting.slice(this.#nextWaiting);
    this.#nextWaiting = 0;
  }

  #take(size: number): GPUBuffer {
    const index = this.#idle.findLastIndex((buffer) => buffer.size === size);
    if (index >= 0) {
      this.#idleBytes -= size;
      return this.#idle.splice(index, 1)[0];
    }
    this.#trim(DOWNLOAD_STAGING_BYTES - this.#busyBytes);
    const usage = BufferUsage.MAP_READ | BufferUsage.COPY_DST;
    return this.#stream.guard(() => this.#device.createBuffer({ label: 'memferry download', size, usage }));
  }

  #trim(bytes: number): void {
    while (this.#idleBytes > Math.max(bytes, 0)) {
      const buffer = this.#idle.shift() as GPUBuffer;
      this.#idleBytes -= buffer.size;
      buffer.destroy();
    }
  }
}

// Uploads, fills and copies on the device, exact to the byte. WebGPU moves whole 4-byte words between two
// different buffers; everything else goes through scratch buffers and a small shader.

import { UPLOADS_SHARED_MEMORY } from '#platform/resources/gpu/entry';
import { roundUp } from '../memory.ts';
import { isSharedArrayBuffer } from '../realm.ts';
import { BASE_USAGE } from './flags.ts';
import type { CommandStream } from './stream.ts';

/** The size of the upload ring and of each scratch buffer. */
const STAGING_BYTES = 2 ** 20;
/** Larger uploads skip the ring: a submit costs less than copying them twice. */
const SMALL_UPLOAD_BYTES = 2 ** 18;
/** Up to this size, a fill is an upload if that spares a submit. */
const SMALL_FILL_BYTES = 2 ** 14;
/** The words before the data in the shader's source buffer. */
const HEADER_BYTES = 16;

/** Lays `bytes` bytes, from byte `skip` of the source's words, over the destination's from byte `start`. */
const SPLICE = `
struct Source { start: u32, skip: u32, bytes: u32, unused: u32, words: array<u32> }
@group(0) @binding(0) var<storage, read> src: Source;
@group(0) @binding(1) var<storage, read_write> dst: array<u32>;
@compute @workgroup_size(64) fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x * 4 >= src.start + src.bytes) { return; }
  var word = dst[id.x];
  for (var k = 0u; k < 4; k++) {
    let at = id.x * 4 + k - src.start;
    if (at < src.bytes) {
      let i = at + src.skip;
      word = insertBits(word, src.words[i / 4] >> (i % 4 * 8), k * 8, 8);
    }
  }
  dst[id.x] = word;
}`;

interface Splicer {
  readonly pipeline: GPUComputePipeline;
  readonly bindings: GPUBindGroup;
}

/** Calls `edge` for the bytes before and after the whole words of a range, and `words` for those between. */
function byWords(
  offset: number,
  bytes: number,
  edge: (at: number, bytes: number) => void,
  words: (at: number, bytes: number) => void,
): void {
  const head = Math.min(bytes, roundUp(offset, 4) - offset);
  const tail = (bytes - head) % 4;
  if (head > 0) edge(0, head);
  if (bytes > head + tail) words(head, bytes - head - tail);
  if (tail > 0) edge(bytes - tail, tail);
}

/** Whether `writeBuffer` takes this source everywhere. Firefox refuses one of 2 GiB or that can change size. */
function isWritable(source: ArrayBufferLike & { readonly resizable?: boolean; readonly growable?: boolean }): boolean {
  if (source.byteLength >= 2 ** 31 || source.resizable || source.growable) return false;
  return UPLOADS_SHARED_MEMORY || !isSharedArrayBuffer(source);
}

/** One device's writes. Each is in the stream, with its source bytes taken, when its call returns. */
export class Writes {
  readonly #device: GPUDevice;
  readonly #stream: CommandStream;
  readonly #buffers: { ring?: GPUBuffer; source?: GPUBuffer; result?: GPUBuffer } = {};
  #splicer: Splicer | undefined;
  #bounce: Uint8Array | undefined;
  #ringBatch = -1;
  #ringUsed = 0;

  constructor(device: GPUDevice, stream: CommandStream) {
    this.#device = device;
    this.#stream = stream;
  }

  /** With `isPadded`, the rest of the last word is nobody's, and may be overwritten. */
  upload(target: GPUBuffer, offset: number, data: Uint8Array, isPadded = false): void {
    if ((offset % 4) + (data.length % 4) === 0) {
      this.#uploadWords(target, offset, data);
      return;
    }
    byWords(
      offset,
      data.length,
      (at, bytes) => {
        const word = new Uint8Array(4);
        word.set(data.subarray(at, at + bytes));
        if (isPadded && (offset + at) % 4 === 0) this.#uploadWords(target, offset + at, word);
        else this.#splice(target, offset + at, 0, bytes, (scratch) => this.#uploadWords(scratch, HEADER_BYTES, word));
      },
      (at, bytes) => this.#uploadWords(target, offset + at, data.subarray(at, at + bytes)),
    );
  }

  fill(target: GPUBuffer, offset: number, bytes: number, byte: number, isPadded = false): void {
    if (bytes <= SMALL_FILL_BYTES && !this.#stream.hasCommands) {
      this.upload(target, offset, new Uint8Array(bytes).fill(byte), isPadded);
      return;
    }
    byWords(
      offset,
      bytes,
      (at, length) => this.upload(target, offset + at, new Uint8Array(length).fill(byte)),
      (at, length) => {
        if (byte === 0) return this.#stream.encoder().clearBuffer(target, offset + at, length);
        const pattern = new Uint8Array(Math.min(length, SMALL_UPLOAD_BYTES)).fill(byte);
        const staged = this.#stage(pattern);
        for (let done = 0; done < length; done += pattern.length) {
          this.#words(
            target,
            offset + at + done,
            this.#buffer('ring'),
            staged,
            Math.min(pattern.length, length - done),
          );
        }
      },
    );
  }

  /** Like `memmove`: the ranges may overlap. */
  copy(target: GPUBuffer, to: number, source: GPUBuffer, from: number, bytes: number): void {
    const indirect = (at: number, length: number) =>
      this.#copyThroughScratch(target, to + at, source, from + at, length);
    if (target !== source && (to - from) % 4 === 0) {
      byWords(to, bytes, indirect, (at, length) => this.#words(target, to + at, source, from + at, length));
      return;
    }
    const step = STAGING_BYTES - 2 * HEADER_BYTES;
    const chunks = Math.ceil(bytes / step);
    for (let i = 0; i < chunks; i++) {
      const at = (to > from ? chunks - 1 - i : i) * step;
      indirect(at, Math.min(step, bytes - at));
    }
  }

  dispose(): void {
    for (const buffer of Object.values(this.#buffers)) this.#stream.retire(buffer);
  }

  #words(target: GPUBuffer, to: number, source: GPUBuffer, from: number, bytes: number): void {
    this.#stream.encoder().copyBufferToBuffer(source, from, target, to, bytes);
  }

  /** `writeBuffer` runs ahead of commands that are not yet submitted, so it never writes a target under them. */
  #uploadWords(target: GPUBuffer, offset: number, data: Uint8Array): void {
    const stream = this.#stream;
    if (data.length > SMALL_UPLOAD_BYTES) {
      stream.submit();
      stream.guard(() => {
        for (let at = 0; at < data.length; at += STAGING_BYTES) {
          this.#write(target, offset + at, data.subarray(at, at + STAGING_BYTES));
        }
      });
    } else if (stream.hasCommands) {
      const staged = this.#stage(data);
      this.#words(target, offset, this.#buffer('ring'), staged, data.length);
    } else this.#write(target, offset, data);
  }

  /** Puts bytes in the ring for the open batch. The queue's order makes the whole ring free after each submit. */
  #stage(data: Uint8Array): number {
    const stream = this.#stream;
    if (this.#ringBatch === stream.batch && this.#ringUsed + data.length > STAGING_BYTES) stream.flush();
    if (this.#ringBatch !== stream.batch) {
      this.#ringBatch = stream.batch;
      this.#ringUsed = 0;
    }
    const at = this.#ringUsed;
    this.#write(this.#buffer('ring'), at, data);
    this.#ringUsed += data.length;
    return at;
  }

  #write(target: GPUBuffer, offset: number, data: Uint8Array): void {
    this.#stream.wrote(data.length);
    let plain = data;
    if (!isWritable(data.buffer)) {
      this.#bounce ??= new Uint8Array(STAGING_BYTES);
      this.#bounce.set(data);
      plain = this.#bounce;
    }
    this.#device.queue.writeBuffer(target, offset, plain.buffer as ArrayBuffer, plain.byteOffset, data.length);
  }

  #copyThroughScratch(target: GPUBuffer, to: number, source: GPUBuffer, from: number, bytes: number): void {
    const skip = from % 4;
    const load = (scratch: GPUBuffer) =>
      this.#words(scratch, HEADER_BYTES, source, from - skip, roundUp(skip + bytes, 4));
    if (skip + (to % 4) + (bytes % 4) > 0) this.#splice(target, to, skip, bytes, load);
    else {
      load(this.#buffer('source'));
      this.#words(target, to, this.#buffer('source'), HEADER_BYTES, bytes);
    }
  }

  /** The target is only ever copied, never bound, so it needs no `STORAGE` usage. */
  #splice(target: GPUBuffer, to: number, skip: number, bytes: number, load: (scratch: GPUBuffer) => void): void {
    const [source, result] = [this.#buffer('source'), this.#buffer('result')];
    const start = to % 4;
    const length = roundUp(start + bytes, 4);
    load(source);
    this.#uploadWords(source, 0, new Uint8Array(Uint32Array.of(start, skip, bytes).buffer));
    this.#words(result, 0, target, to - start, length);
    this.#splicer ??= this.#stream.guard(() => this.#makeSplicer(source, result));
    const pass = this.#stream.pass();
    pass.setPipeline(this.#splicer.pipeline);
    pass.setBindGroup(0, this.#splicer.bindings);
    pass.dispatchWorkgroups(Math.ceil(length / 256));
    this.#words(target, to - start, result, 0, length);
  }

  #makeSplicer(...buffers: GPUBuffer[]): Splicer {
    const device = this.#device;
    const module = device.createShaderModule({ label: 'memferry splice', code: SPLICE });
    const pipeline = device.createComputePipeline({ layout: 'auto', compute: { module, entryPoint: 'main' } });
    const entries = buffers.map((buffer, binding) => ({ binding, resource: { buffer } }));
    return { pipeline, bindings: device.createBindGroup({ layout: pipeline.getBindGroupLayout(0), entries }) };
  }

  #buffer(name: 'ring' | 'source' | 'result'): GPUBuffer {
    const known = this.#buffers[name];
    if (known) return known;
    const descriptor = { label: `memferry ${name}`, size: STAGING_BYTES, usage: BASE_USAGE };
    const buffer = this.#stream.guard(() => this.#device.createBuffer(descriptor));
    this.#buffers[name] = buffer;
    // If the device had no memory for it, the next write must try again.
    this.#stream.done().catch(() => {
      delete this.#buffers[name];
      this.#splicer = undefined;
      this.#stream.retire(buffer);
    });
    return buffer;
  }
}

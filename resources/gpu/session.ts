// One GPU device, from when it is enabled until it is lost or disposed of.

import type { DeviceLostError } from '../errors.ts';
import { exactBytes } from '../format.ts';
import type { GpuMemory } from '../memory.ts';
import { Downloads, type Sink } from './downloads.ts';
import { CommandStream, ignore, popScopes, pushScopes } from './stream.ts';
import { Writes } from './writes.ts';

class DeviceMemory implements GpuMemory {
  readonly space = 'gpu';
  readonly buffer: GPUBuffer;
  readonly session: GpuSession;
  readonly foreign: boolean;
  ready: Promise<void> | undefined;
  refusal: Error | undefined;

  constructor(session: GpuSession, buffer: GPUBuffer, foreign: boolean) {
    this.session = session;
    this.foreign = foreign;
    this.buffer = buffer;
  }

  get failure(): Error | undefined {
    return this.refusal ?? this.session.lost;
  }
}

/** A device with its command stream and staging. Anything made on the device should be keyed on this object. */
export class GpuSession {
  readonly device: GPUDevice;
  /** 1 for a manager's first device, and one more for each after it. */
  readonly generation: number;
  /** False for a user's device, which is never destroyed. */
  readonly owned: boolean;
  readonly limits: {
    readonly maxBufferSize: number;
    readonly maxStorageBufferBindingSize: number;
    readonly bindingAlignment: number;
  };
  /** Whether the adapter runs in software. */
  readonly isFallbackAdapter: boolean;
  readonly description: string;
  readonly stream: CommandStream;
  readonly writes: Writes;
  /** Set once the device is gone. */
  lost: DeviceLostError | undefined;
  readonly #downloads: Downloads;

  constructor(device: GPUDevice, generation: number, adapter: GPUAdapter | undefined) {
    const info: GPUAdapterInfo | undefined = device.adapterInfo ?? adapter?.info;
    const { maxBufferSize, maxStorageBufferBindingSize, minStorageBufferOffsetAlignment } = device.limits;
    this.device = device;
    this.generation = generation;
    this.owned = adapter !== undefined;
    this.limits = { maxBufferSize, maxStorageBufferBindingSize, bindingAlignment: minStorageBufferOffsetAlignment };
    // Older browsers keep the flag on the adapter, and some do not set it for SwiftShader.
    this.isFallbackAdapter =
      Boolean(info?.isFallbackAdapter ?? (adapter as Partial<GPUAdapterInfo> | undefined)?.isFallbackAdapter) ||
      info?.architecture === 'swiftshader';
    this.description = info?.description || `${info?.vendor ?? ''} ${info?.architecture ?? ''}`.trim() || 'unknown';
    this.stream = new CommandStream(device);
    this.writes = new Writes(device, this.stream);
    this.#downloads = new Downloads(device, this.stream);
  }

  /** Makes a buffer. The device answers later: see `GpuMemory.ready`. `onRefused` runs before that rejects. */
  create(size: number, usage: number, onRefused: () => void): GpuMemory {
    pushScopes(this.device);
    let memory: DeviceMemory;
    let check: Promise<Error | undefined>;
    try {
      memory = new DeviceMemory(this, this.device.createBuffer({ label: 'memferry', size, usage }), false);
    } finally {
      check = popScopes(this.device, `a buffer of ${exactBytes(size)}`, size);
    }
    memory.ready = check.then((error) => {
      memory.refusal = error;
      if (error) onRefused();
      if (memory.failure) throw memory.failure;
      memory.ready = undefined;
    });
    memory.ready.catch(ignore);
    return memory;
  }

  /** Describes a buffer that someone else made on this device. */
  wrap(buffer: GPUBuffer): GpuMemory {
    return new DeviceMemory(this, buffer, true);
  }

  /** Writes bytes in stream order. It may submit, so call it before taking the stream's pass or encoder. */
  upload(buffer: GPUBuffer, offset: number, data: Uint8Array, isPadded = false): void {
    this.writes.upload(buffer, offset, data, isPadded);
  }

  /** Reads bytes in stream order. See `Downloads.read` for `paced`. */
  download(buffer: GPUBuffer, offset: number, bytes: number, sink: Sink, paced = false): Promise<void> {
    return this.#downloads.read(buffer, offset, bytes, sink, paced);
  }

  /** See `Downloads.hurry`. */
  hurryDownloads(): void {
    this.#downloads.hurry();
  }

  dispose(): void {
    this.stream.flush();
    this.writes.dispose();
    this.#downloads.dispose();
    if (this.owned) this.device.destroy();
  }
}

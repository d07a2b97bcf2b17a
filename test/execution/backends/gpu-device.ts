// A real device with only WebGPU's default limits, and a count of what is asked of it.

import { type ManagedArray, managed, ResourceManager } from 'memferry';
import { loadGpu } from '#platform/resources/gpu/entry';

const STORAGE_AND_COPIES = 0x8c;

type Numbers = Int8Array | Uint8Array | Int16Array | Uint16Array | Int32Array | Uint32Array | Float32Array;

/** Calls made on the device. Each goes on to the real method. */
export interface Calls {
  pipelines: number;
  bindGroups: number;
  submits: number;
  mappings: number;
  /** Changes the source of the shaders that are compiled from now on. */
  rewrite: (code: string) => string;
  /** Errors that no error scope caught. */
  uncaptured: string[];
}

/** A manager on such a device. */
export interface Rig {
  readonly manager: ResourceManager;
  readonly device: GPUDevice;
  readonly gpu: { readonly backend: 'gpu'; readonly manager: ResourceManager };
  readonly calls: Calls;
  buffer(size: number, usage?: number): GPUBuffer;
  /** A managed array with these values, at this byte of the buffer. */
  place<T extends Numbers>(values: T, buffer: GPUBuffer, byteOffset?: number): Promise<ManagedArray<T>>;
  /** How much each count grows while `work` runs. */
  during(work: () => Promise<unknown>): Promise<Record<'pipelines' | 'bindGroups' | 'submits' | 'mappings', number>>;
  close(): Promise<void>;
}

function before<T extends object, K extends keyof T>(target: T, method: K, note: () => void): void {
  const real = target[method] as (...parameters: unknown[]) => unknown;
  target[method] = ((...parameters: unknown[]) => {
    note();
    return real.apply(target, parameters);
  }) as T[K];
}

/** Makes a device and a manager on it. */
export async function openRig(): Promise<Rig> {
  const adapter = (await (await loadGpu()).requestAdapter()) as GPUAdapter;
  const device = await adapter.requestDevice();
  const calls: Calls = {
    pipelines: 0,
    bindGroups: 0,
    submits: 0,
    mappings: 0,
    rewrite: (code) => code,
    uncaptured: [],
  };
  const { queue } = device;
  const createBuffer = device.createBuffer.bind(device);
  const createShaderModule = device.createShaderModule.bind(device);
  // Dawn for Node makes a new object each time `queue` is read.
  Object.defineProperty(device, 'queue', { value: queue });
  before(device, 'createComputePipeline', () => calls.pipelines++);
  before(device, 'createBindGroup', () => calls.bindGroups++);
  before(queue, 'submit', () => calls.submits++);
  device.createShaderModule = (descriptor) =>
    createShaderModule({ ...descriptor, code: calls.rewrite(descriptor.code) });
  device.createBuffer = (descriptor) => {
    const buffer = createBuffer(descriptor);
    before(buffer, 'mapAsync', () => calls.mappings++);
    return buffer;
  };
  device.addEventListener('uncapturederror', (event) => calls.uncaptured.push(event.error.message));
  const manager = new ResourceManager();
  await manager.enableGpu({ device });
  return {
    manager,
    device,
    calls,
    gpu: { backend: 'gpu', manager },
    buffer: (size, usage = STORAGE_AND_COPIES) => device.createBuffer({ size, usage }),
    async place(values, buffer, byteOffset = 0) {
      const type = values.constructor as Float32ArrayConstructor;
      const array = managed(buffer, { type, byteOffset, length: values.length, manager });
      (await array.write()).set(values);
      return array as never;
    },
    async during(work) {
      await manager.synchronize();
      const start = { ...calls };
      await work();
      const grown = (name: 'pipelines' | 'bindGroups' | 'submits' | 'mappings') => calls[name] - start[name];
      return {
        pipelines: grown('pipelines'),
        bindGroups: grown('bindGroups'),
        submits: grown('submits'),
        mappings: grown('mappings'),
      };
    },
    async close() {
      await manager.dispose();
      device.destroy();
    },
  };
}

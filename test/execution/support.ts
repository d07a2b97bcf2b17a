// What the suites that run on every policy share.

import { type ManagedArray, managed, type PolicyName, type PolicyOptions, ResourceManager } from 'memferry';
import { afterAll } from 'vitest';

export const POLICIES = ['seq', 'simd', 'threads', 'gpu', 'auto'] as const;
export const CPU_POLICIES = ['seq', 'simd', 'threads', 'auto'] as const;
export const COMPILED_POLICIES = ['simd', 'threads', 'gpu', 'auto'] as const;

type Numbers = Float32Array | Float64Array | Int32Array | Uint32Array | Uint8Array | BigInt64Array;

/** A manager for one test file, with short ways to make its policies and arrays. */
export function useManager(options: ConstructorParameters<typeof ResourceManager>[0] = { threads: 2 }) {
  const manager = new ResourceManager(options);
  // The suites run bodies as JavaScript on purpose.
  manager.on('warning', ({ code, message }) => code === 'KERNEL_NOT_COMPILED' || console.warn(message));
  afterAll(() => manager.dispose());
  return {
    manager,
    on: (backend: PolicyName, fields: Partial<PolicyOptions> = {}): PolicyOptions => ({ backend, manager, ...fields }),
    wrap: <T extends Numbers>(data: T, label?: string): ManagedArray<T> => managed(data, { manager, label }),
  };
}

export function floats(length: number, valueAt: (i: number) => number = (i) => i): Float32Array {
  return Float32Array.from({ length }, (_, i) => valueAt(i));
}

export function integers(length: number, valueAt: (i: number) => number = (i) => i): Int32Array {
  return Int32Array.from({ length }, (_, i) => valueAt(i));
}

/** The transfers made during `action`, each as `from>to bytes`. */
export async function transfersDuring(manager: ResourceManager, action: () => Promise<unknown>): Promise<string[]> {
  const seen: string[] = [];
  const listener = ({ from, to, bytes }: { from: string; to: string; bytes: number }) =>
    void seen.push(`${from}>${to} ${bytes}`);
  manager.on('transfer', listener);
  try {
    await action();
  } finally {
    manager.off('transfer', listener);
  }
  return seen;
}

/** How often `action` submits to the manager's real device. */
export async function submitsDuring(manager: ResourceManager, action: () => Promise<unknown>): Promise<number> {
  const { queue } = await manager.enableGpu();
  const prototype = Object.getPrototypeOf(queue) as GPUQueue;
  const { submit } = prototype;
  let count = 0;
  prototype.submit = function (buffers) {
    count++;
    return submit.call(this, buffers);
  };
  try {
    await action();
  } finally {
    prototype.submit = submit;
  }
  return count;
}

/** What a promise rejects with. Fails if it resolves. */
export function rejection<E = Error>(promise: Promise<unknown>): Promise<E> {
  return promise.then(
    () => Promise.reject(new Error('Expected a rejection.')),
    (error) => error,
  );
}

// What the memory tests have in common.

import { afterAll, beforeAll, onTestFinished } from 'vitest';
import { loadGpu } from '#platform/resources/gpu/entry';
import { originOf } from '../../resources/memory.ts';
import { type Allocation, type ManagerOptions, ResourceManager, type SpaceName } from '../../src/memory.ts';

export const SPACES: readonly SpaceName[] = ['host', 'shared', 'gpu', 'file'];
export const KiB = 2 ** 10;
export const MiB = 2 ** 20;
export const GiB = 2 ** 30;

/** A manager that is disposed of when the running test ends. */
export function testManager(options?: ManagerOptions): ResourceManager {
  const rm = new ResourceManager(options);
  onTestFinished(() => rm.dispose());
  return rm;
}

/** One manager with all four spaces, for the whole of a test file. */
export function fileManager(): ResourceManager {
  const rm = new ResourceManager();
  beforeAll(() => Promise.all([rm.enableGpu(), rm.enableFile()]));
  afterAll(() => rm.dispose());
  return rm;
}

/** A device with WebGPU's default limits, as a user would make it. It is destroyed when the running test ends. */
export async function userDevice(): Promise<GPUDevice> {
  const adapter = await (await loadGpu()).requestAdapter();
  if (!adapter) throw new Error('The tests need a WebGPU adapter.');
  const device = await adapter.requestDevice();
  onTestFinished(() => device.destroy());
  return device;
}

/** Bytes with no short period and no zeros, different for each seed. */
export function pattern(length: number, seed = 1): Uint8Array<ArrayBuffer> {
  const bytes = new Uint8Array(length);
  for (let i = 0; i < length; i++) bytes[i] = 1 + ((Math.imul(i + seed * 7919, 0x9e3779b1) >>> 20) % 255);
  return bytes;
}

/** An allocation's bytes, from any space. */
export async function bytesOf(rm: ResourceManager, allocation: Allocation): Promise<Uint8Array> {
  const bytes = new Uint8Array(allocation.bytes);
  await rm.copy(bytes, allocation);
  return bytes;
}

/** The index of the first difference, or -1. Far quicker than `toEqual` on megabytes. */
export function firstDifference(a: Uint8Array, b: Uint8Array): number {
  for (let i = 0; i < Math.max(a.length, b.length); i++) if (a[i] !== b[i]) return i;
  return -1;
}

/** Whether two allocations have a byte in common. */
export function overlaps(a: Allocation, b: Allocation): boolean {
  const meet = Math.max(a.offset, b.offset) < Math.min(a.offset + a.bytes, b.offset + b.bytes);
  return meet && originOf(a.memory) === originOf(b.memory);
}

/** What a call throws. */
export function thrownBy<T = Error>(call: () => unknown): T {
  try {
    call();
  } catch (error) {
    return error as T;
  }
  throw new Error('The call did not throw.');
}

/** Seeded numbers in [0, 1). */
export function random(seed: number): () => number {
  let state = seed;
  return () => {
    state = (state + 0x9e3779b9) | 0;
    const mixed = Math.imul(state ^ (state >>> 16), 0x21f0aaad);
    return (Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97) >>> 0) / 2 ** 32;
  };
}

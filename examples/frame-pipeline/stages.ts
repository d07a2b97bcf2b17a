// What the workers do. A frame is posted like any typed array, and since it lies in shared memory, nothing is copied.

import { ResourceManager } from 'memferry';
import { workerData } from 'piscina';
import { blur, draw, PIXELS } from './picture.ts';

const frames = ResourceManager.getInstance().attachAllocator(workerData);

/** Makes a frame. While the allocator is full, it waits for a thread to free one. */
export async function render(time: number): Promise<Float32Array> {
  const frame = (await frames.allocateAsync(PIXELS * Float32Array.BYTES_PER_ELEMENT)).view(Float32Array);
  return draw(frame, time);
}

/** Changes a frame where it lies. */
export function soften(frame: Float32Array): void {
  blur(frame);
}

/** Reads a frame, and frees it, whichever thread made it. */
export function measure(frame: Float32Array): number {
  const light = frame.reduce((sum, pixel) => sum + pixel, 0);
  frames.deallocate(frame);
  return light;
}

// A pipeline on your own piscina pool. Workers make, change and free frames from one thread-safe allocator, and a kernel
// on this thread works on them in between. No frame is ever copied.

import { fileURLToPath } from 'node:url';
import { forall, ResourceManager, threadSafe } from 'memferry';
import { Piscina } from 'piscina';
import { formatBytes } from '../support/text.ts';
import { blur, draw, PIXELS } from './picture.ts';

const FRAMES = 48;
const IN_FLIGHT = 4;

const rm = ResourceManager.getInstance();
const capacity = IN_FLIGHT * PIXELS * Float32Array.BYTES_PER_ELEMENT;
const frames = rm.makeAllocator('frames', 'shared', threadSafe({ capacity }));

const pool = new Piscina({
  filename: fileURLToPath(new URL('worker.mjs', import.meta.url)),
  workerData: frames.share(),
  minThreads: 2,
  maxThreads: 2,
  // A task that waits for a frame must not keep its worker from the task that would free one.
  concurrentTasksPerWorker: FRAMES,
  atomics: 'disabled',
});

async function lightAt(time: number): Promise<number> {
  const frame: Float32Array = await pool.run(time, { name: 'render' });
  await pool.run(frame, { name: 'soften' });
  await forall('simd', frame.length, { frame }, (i, { frame }) => {
    frame[i] = frame[i] * frame[i];
  });
  return pool.run(frame, { name: 'measure' });
}

function plainLightAt(time: number): number {
  return blur(draw(new Float32Array(PIXELS), time)).reduce((sum, pixel) => sum + Math.fround(pixel * pixel), 0);
}

const lights = await Promise.all(Array.from({ length: FRAMES }, (_, time) => lightAt(time)));
await pool.destroy();

const isRight = lights.every((light, time) => light === plainLightAt(time));
const { totalAllocations, allocationCount, highWatermark } = frames.stats();
console.log(`${FRAMES} frames through three stages and a kernel: ${isRight ? 'ok' : 'MISMATCH'}`);
console.log(
  `Workers allocated ${totalAllocations}, with at most ${formatBytes(highWatermark)} in use, and ${allocationCount} are left.`,
);
console.log(`Copies between spaces: ${rm.snapshot().transfers.length}.`);
await rm.dispose();
if (!isRight) process.exitCode = 1;

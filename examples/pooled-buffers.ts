// Pooled buffers in app code: a stream of messages of mixed sizes, handled with no garbage and no growth.

import { dynamicPool, monotonic, ResourceManager } from 'memferry';
import { formatBytes } from './support/text.ts';

const rm = new ResourceManager();
const pool = rm.makeAllocator('messages', 'host', dynamicPool());
// Scratch that lives for one frame needs no frees at all: `reset` takes it all back.
const frame = rm.makeAllocator('frame', pool, monotonic({ capacity: 2 ** 20 }));

/** The mean of a message's samples after smoothing. */
function handle(samples: Float32Array): number {
  const smooth = frame.allocateArray(Float32Array, samples.length - 1);
  for (let i = 0; i < smooth.length; i++) smooth[i] = (samples[i] + samples[i + 1]) / 2;
  return smooth.reduce((sum, value) => sum + value) / smooth.length;
}

let total = 0;
for (let tick = 0; tick < 200; tick++) {
  for (let message = 0; message < 10; message++) {
    const length = 100 + (((tick * 10 + message) * 7919) % 8000);
    // `using` frees the block at the end of this scope, even if something throws. Pooled memory is not zeroed.
    using block = pool.allocate(length * Float32Array.BYTES_PER_ELEMENT, { label: 'message' });
    total += handle(block.view(Float32Array).fill(message));
  }
  frame.reset();
}

const { totalAllocations, highWatermark } = pool.stats();
console.log(`The means add up to ${total}.`);
console.log(`The pool served ${totalAllocations} allocations, with at most ${formatBytes(highWatermark)} in use.`);
console.log(`It asked the system for memory ${rm.getAllocator('host').stats().totalAllocations} times.`);
await rm.dispose();

// The loops that allocators.ts times on one thread and on all. As a worker's script, it runs them when it is told to.

import { parentPort, workerData } from 'node:worker_threads';
import { dynamicPool, ResourceManager } from 'memferry';

/** The words by which the threads keep in step. */
export const [ROUND, LOOP, TIMES, DONE] = [0, 1, 2, 3];

/** Each pattern on a pool of this thread's own, and then on the thread-safe allocator. */
export function loopsOn(rm, shared) {
  const own = rm.makeAllocator('own', 'shared', dynamicPool());
  const loops = {};
  for (const [what, prepare] of Object.entries(PATTERNS)) {
    for (const [name, allocator] of Object.entries({ dynamicPool: own, threadSafe: shared })) {
      // Compiled afresh, so that the engine sees one kind of allocator in each, as it does in a program.
      loops[`${what}, ${name}`] = new Function(`return ${prepare} // ${name}`)()(allocator);
    }
  }
  return loops;
}

const PATTERNS = {
  '256 B': (allocator) => (times) => {
    for (let i = 0; i < times; i++) allocator.allocate(256).free();
  },
  '1 MiB array': (allocator) => (times) => {
    for (let i = 0; i < times; i++) allocator.deallocate(allocator.allocateArray(Float32Array, 2 ** 18));
  },
  'replace any': (allocator) => {
    let state = 1;
    const next = (below) => {
      state = (Math.imul(state, 1664525) + 1013904223) | 0;
      return (state >>> 8) % below;
    };
    const live = Array.from({ length: 1000 }, () => allocator.allocate(16 + next(240)));
    return (times) => {
      for (let i = 0; i < times; i++) {
        const slot = next(live.length);
        live[slot].free();
        live[slot] = allocator.allocate(16 + next(240));
      }
    };
  },
};

if (workerData?.control) {
  const { handle, control } = workerData;
  const rm = ResourceManager.getInstance();
  const loops = Object.values(loopsOn(rm, rm.attachAllocator(handle)));
  parentPort.postMessage('ready');
  for (let round = 0; ; round++) {
    Atomics.wait(control, ROUND, round);
    loops[control[LOOP]](control[TIMES]);
    Atomics.add(control, DONE, 1);
    Atomics.notify(control, DONE);
  }
}

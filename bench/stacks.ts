// One comparison of the `stacks` section, named by its argument. It prints each loop's median, in nanoseconds, as JSON.

import { type Allocator, AllocatorManager, dynamicPool, type ManagerOptions, ResourceManager } from 'memferry';

const [comparison, shape, size] = process.argv.slice(2);
const BYTES = Number(size);
const ROUNDS = process.argv.includes('--quick') ? 51 : 201;
/** Short, so that most rounds are not interrupted. */
const ROUND_MS = 1;
/** The frames between a loop and the event loop, as in a small server. */
const FRAMES = 10;
const BATCH = 1000;

type Loop = (times: number) => void;

const poolOf = (manager: AllocatorManager) => manager.makeAllocator('pool', 'host', dynamicPool());
const poolWith = (stacks: ManagerOptions['stacks']) => poolOf(new ResourceManager({ stacks, debug: false }));

const BODIES: Record<string, string> = {
  array: `const array = pool.allocateArray(Uint8Array, ${BYTES}); array[0] = 1; kept[0] = array; pool.deallocate(array);`,
  handle: `const block = pool.allocate(${BYTES}); kept[0] = block; block.free();`,
  kept: `kept[i % ${BATCH}]?.free(); kept[i % ${BATCH}] = pool.allocate(${BYTES});`,
};

let loops = 0;

/** Each loop is compiled by itself, so that what the engine learns in one does not slow another. */
function loopOf(body: string, pool?: Allocator): Loop {
  const source = `return function loop${loops++}(times) { for (let i = 0; i < times; i++) { ${body} } }`;
  return new Function('pool', 'kept', source)(pool, []);
}

function beneath(frames: number, loop: Loop, times: number): number {
  if (frames > 0) return beneath(frames - 1, loop, times);
  const start = performance.now();
  loop(times);
  return performance.now() - start;
}

async function race(contenders: Record<string, Loop>): Promise<Record<string, number>> {
  const runners = Object.entries(contenders).map(([name, loop]) => {
    let times = 16;
    for (let pass = 0; pass < 40; pass++) while (beneath(FRAMES, loop, times) < ROUND_MS) times *= 2;
    return { name, loop, times, samples: [] as number[] };
  });
  for (let round = 0; round < ROUNDS; round++) {
    for (const { loop, times, samples } of runners) {
      const milliseconds = beneath(FRAMES, loop, times);
      // What a manager puts off until the next turn counts too.
      const start = performance.now();
      await new Promise(setImmediate);
      samples.push(((milliseconds + performance.now() - start) * 1e6) / times);
    }
  }
  return Object.fromEntries(runners.map(({ name, samples }) => [name, samples.sort((a, b) => a - b)[ROUNDS >> 1]]));
}

/** The bytes by which the heap grows over more allocations from the same stacks. */
async function growth(): Promise<Record<string, number>> {
  const loop = loopOf(BODIES.kept, poolWith(true));
  const heapAfter = async (times: number) => {
    beneath(FRAMES, loop, times);
    for (let round = 0; round < 3; round++) {
      await new Promise((resolve) => setTimeout(resolve, 10));
      globalThis.gc?.();
    }
    return process.memoryUsage().heapUsed;
  };
  const before = await heapAfter(10_000);
  const allocations = 100_000;
  return { allocations, bytes: (await heapAfter(allocations)) - before };
}

const COMPARISONS: Record<string, () => Promise<Record<string, number>>> = {
  off: () =>
    race({ base: loopOf(BODIES[shape], poolOf(new AllocatorManager())), ours: loopOf(BODIES[shape], poolWith(false)) }),
  sampled: () =>
    race({
      base: loopOf(BODIES[shape], poolWith(false)),
      ours: loopOf(BODIES[shape], poolWith({ everyBytes: 512 * 2 ** 10 })),
    }),
  on() {
    Error.stackTraceLimit = 32;
    return race({
      base: loopOf('kept[0] = new Error().stack;'),
      unread: loopOf('kept[0] = new Error();'),
      ours: loopOf(BODIES[shape], poolWith(true)),
    });
  },
  metrics() {
    const rm = new ResourceManager({ stacks: false, debug: false });
    const pool = poolOf(rm);
    const blocks = Array.from({ length: 2e6 }, () => pool.allocate(BYTES));
    for (let at = 0; at < blocks.length; at += 2) blocks[at].free();
    return race({
      ours(times) {
        for (let i = 0; i < times; i++) rm.metrics();
      },
    });
  },
  growth,
};

console.log(JSON.stringify(await COMPARISONS[comparison]()));

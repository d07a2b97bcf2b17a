import { dynamicPool, managed, ResourceManager, view } from 'memferry';
import { expect, test } from 'vitest';
import { runtimeOf } from '../../src/resource-manager.ts';
import { runInProcess } from '../support/child.ts';
import { ramp, setUp } from './support.ts';

const N = 256;

async function collect(): Promise<void> {
  for (let round = 0; round < 3; round++) {
    await new Promise((resolve) => setTimeout(resolve));
    (globalThis.gc as () => void)();
  }
  await new Promise((resolve) => setTimeout(resolve, 5));
}

test('arrays dropped without free are reclaimed, wrapped or not', async () => {
  const { manager, wrap, zeros, increment, inUse } = setUp();
  const data = ramp(N);
  await (async () => {
    for (const x of [wrap(data), zeros(N)]) {
      await increment('simd', x);
      await increment('gpu', x);
      await x.read();
    }
  })();
  await collect();
  expect([manager.snapshot().arrays, ['host', 'shared', 'gpu'].map(inUse), data[1]]).toEqual([[], [0, 0, 0], 3]);
});

test.each(['host', 'shared', 'gpu'] as const)('what read(%s) returned keeps its array', async (space) => {
  const { zeros, fill, inUse } = setUp();
  const held = [
    await (async () => {
      const x = zeros(N);
      await fill('simd', x, 7);
      return x.read(space as 'host');
    })(),
  ];
  await collect();
  expect(inUse(space)).toBe(4 * N);
  held.pop();
  await collect();
  expect(inUse(space)).toBe(0);
});

test('a subarray or a view keeps its array', async () => {
  const { wrap } = setUp();
  const [part, matrix] = (() => [wrap(ramp(N)).subarray(5), view(wrap(ramp(N)), [16, 16])] as const)();
  await collect();
  expect([await part.pick(0), await matrix.pick(1, 1)]).toEqual([5, 17]);
});

test.each(['shared', 'wrapped'])('dropped %s arrays do not pile up, even in a loop that never yields', async (kind) => {
  const { manager, zeros, wrap, fill } = setUp();
  const length = 2 ** 22;
  let most = 0;
  for (let round = 0; round < 60; round++) {
    // Only one element is touched, so the test itself takes no RAM.
    await fill('simd', (kind === 'shared' ? zeros(length) : wrap(new Float32Array(length))).subarray(0, 1), round);
    most = Math.max(most, manager.snapshot().arrays.length);
  }
  expect(most).toBeLessThan(30);
});

test("disposed managers' Wasm memory is collected without being asked for", async () => {
  const memories: WeakRef<object>[] = [];
  for (let round = 0; round < 12; round++) {
    const manager = new ResourceManager();
    manager
      .getAllocator('shared')
      .allocate(2 ** 26)
      .free();
    memories.push(new WeakRef(runtimeOf(manager).shared.memory));
    await manager.dispose();
  }
  expect(memories.filter((memory) => memory.deref()).length).toBeLessThan(5);
});

test('a destroyed pool that managed arrays used leaves nothing behind', async () => {
  const { manager } = setUp();
  const pool = await (async () => {
    const shared = manager.makeAllocator('request', 'shared', dynamicPool());
    const x = managed(Float32Array, N, { manager, allocators: { shared } });
    await x.write('shared');
    x.free();
    shared.destroy();
    return new WeakRef(shared);
  })();
  await collect();
  expect(pool.deref()).toBeUndefined();
});

test('dropped arrays are still reclaimed after a manager was collected with finalizers due', () => {
  const { stdout, stderr } = runInProcess(
    `const { managed } = await import('./src/managed.ts');
    const turns = async () => { for (let i = 0; i < 20; i++) await new Promise(setImmediate); };
    const drop = (manager) => { for (let i = 0; i < 3; i++) managed(Float32Array, 10, { manager }); };
    let first = new memferry.ResourceManager();
    drop(first);
    await turns();
    gc();
    first = undefined;
    gc();
    await turns();
    const second = new memferry.ResourceManager();
    drop(second);
    for (let round = 0; round < 2; round++) await turns().then(gc);
    await turns();
    console.log(second.snapshot().arrays.length);`,
    { env: { NODE_OPTIONS: '--expose-gc' } },
  );
  expect({ stdout, stderr }).toEqual({ stdout: '0\n', stderr: '' });
});

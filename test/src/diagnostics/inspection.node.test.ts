import { inspect } from 'node:util';
import { dynamicPool, fixedPool, forall, list, managed, ResourceManager, view } from 'memferry';
import { describe, expect, test } from 'vitest';
import { runInProcess } from '../../support/child.ts';
import { application } from '../trace/workloads.ts';

const increment = (i: number, { x }: { x: Float32Array }): void => {
  x[i] += 1;
};

function listening(rm: ResourceManager): { code: string; message: string }[] {
  const warnings: { code: string; message: string }[] = [];
  rm.on('warning', (warning) => warnings.push(warning));
  return warnings;
}

describe('snapshot and report', () => {
  test('group live allocations by label and call site, and count nested pools once', async () => {
    await using rm = new ResourceManager({ debug: true });
    rm.on('leak', () => {});
    const inner = rm.makeAllocator(
      'inner',
      rm.makeAllocator('outer', 'host', dynamicPool()),
      fixedPool({ objectBytes: 100 }),
    );
    for (let i = 0; i < 3; i++) inner.allocate(100, { label: 'cell' });
    inner.allocate(50, { label: 'cell' });
    inner.allocate(70, { label: 'gone' }).free();
    const { allocations, spaces } = rm.snapshot();
    const site = expect.stringMatching(/inspection.node.test.ts:\d+:\d+$/);
    const stack = expect.arrayContaining([expect.stringContaining('inspection.node.test.ts')]);
    expect(allocations).toEqual([
      { label: 'cell', site, stack, allocator: 'inner', space: 'host', count: 3, bytes: 300 },
      { label: 'cell', site, stack, allocator: 'inner', space: 'host', count: 1, bytes: 50 },
    ]);
    expect(spaces[0].currentSize).toBe(350);
    expect(rm.report()).toMatch(/^host .*\n {2}outer .*\n {4}inner /m);
    expect(rm.report()).toMatch(/^cell +\S+inspection.node.test.ts:\d+:\d+ +inner +3 +300 B$/m);
  });

  test('show arrays, transfers by direction and by array, and kernels, with labels kept as text', async () => {
    await using rm = new ResourceManager();
    await application(rm, 'bell\x07\x1b[2J');
    const x = managed(new Float32Array(256), { label: 'field', manager: rm });
    for (let i = 0; i < 3; i++) await forall({ backend: 'simd', label: 'step' }, 256, { x }, increment);
    const snapshot = structuredClone(rm.snapshot());
    expect(snapshot.arrays).toMatchObject([
      { label: 'field', validIn: ['shared'], transfers: [{ to: 'shared', count: 1 }] },
    ]);
    expect(snapshot.kernels).toContainEqual({
      name: 'step',
      backend: 'simd',
      launches: 3,
      milliseconds: expect.any(Number),
    });
    const report = rm.report();
    expect(report).toMatch(/^field +Float32Array\(256\) +shared +host -> shared x1 /m);
    expect(report).toMatch(/^host -> shared +2 +17 KiB$/m);
    expect(report).toMatch(/^step +simd +3 +[\d.]+ ms/m);
    expect(report).toContain('bell\\u0007\\u001b[2J');
  });
});

test('a kernel with no name is called after the line that first launched it, even if it had to wait', async () => {
  const manager = new ResourceManager();
  const x = managed(Float32Array, 4, { manager });
  const earlier = forall({ backend: 'gpu', label: 'earlier' }, 4, { x }, (i, { x }) => (x[i] = 1));
  const line = Number(/:(\d+):\d+\)?$/.exec(new Error().stack.split('\n')[1])[1]) + 1;
  for (const n of [4, 3]) await forall('seq', n, { x }, (i, { x }) => (x[i] += 2));
  await earlier;
  expect(manager.snapshot().kernels.filter(({ backend }) => backend === 'seq')).toMatchObject([
    { name: `inspection.node.test.ts:${line} x[i] += 2`, launches: 2 },
  ]);
  await manager.dispose();
});

test('console.log shows managers, allocators, allocations, arrays and views in a few words', async () => {
  await using rm = new ResourceManager();
  const pool = rm.makeAllocator('pool', 'host', dynamicPool());
  const block = pool.allocate(2048, { label: 'tile' });
  const x = managed(new Float32Array(6), { label: 'x', manager: rm });
  expect(inspect(pool)).toMatch(/^.*'pool'.*dynamicPool.*2 KiB in use.*$/);
  expect(inspect({ block })).toMatch(/'tile' of 2 KiB from 'pool'/);
  expect(inspect([x])).toMatch(/'x' Float32Array\(6\) valid in \[host]/);
  expect(inspect(view(x, [2, 3]))).toMatch(/^View.*2.*3.*$/);
  expect(inspect(rm)).toContain(rm.report());
  block.free();
  expect(inspect(block)).toMatch(/freed/);
});

describe('a checkpoint', () => {
  test('lists what was allocated since and is still live, and no pool block', async () => {
    await using rm = new ResourceManager();
    const pool = rm.makeAllocator('pool', 'host', dynamicPool());
    pool.deallocate(pool.allocateArray(Uint8Array, 9));
    const before = pool.allocate(1);
    const checkpoint = rm.checkpoint();
    expect(checkpoint.leaks()).toEqual([]);
    const block = pool.allocate(1e6, { label: 'tile' });
    pool.deallocate(pool.allocateArray(Uint8Array, 9));
    const array = pool.allocateArray(Uint8Array, 9);
    before.free();
    expect(checkpoint.leaks()).toEqual([
      { kind: 'allocation', label: 'tile', bytes: 1e6, allocator: 'pool', space: 'host' },
      { kind: 'allocation', bytes: 9, allocator: 'pool', space: 'host' },
    ]);
    block.free();
    pool.deallocate(array);
    expect(checkpoint.leaks()).toEqual([]);
    await rm.dispose();
    expect(() => checkpoint.leaks()).toThrow(/disposed/);
  });

  test("lists a new managed array once, and neither an older array's copies nor memferry's own", async () => {
    await using rm = new ResourceManager({ debug: true });
    const older = managed(Float32Array, 64, { manager: rm });
    const checkpoint = rm.checkpoint();
    const x = managed(Float32Array, 64, { label: 'x', manager: rm });
    for (const backend of ['simd', 'gpu'] as const) {
      for (const array of [older, x]) await forall(backend, list([1, 5, 7]), { x: array }, increment);
    }
    expect(checkpoint.leaks()).toEqual([
      {
        kind: 'array',
        label: 'x',
        bytes: 256,
        site: expect.stringMatching(/inspection.node.test.ts/),
        stack: expect.any(Array),
      },
    ]);
    const pending = forall('gpu', 64, { x }, increment);
    x.free();
    expect(checkpoint.leaks()).toEqual([]);
    await pending;
    older.free();
  });
});

describe('warnings', () => {
  test('an array that bounces is named once, with the fix', async () => {
    await using rm = new ResourceManager();
    const warnings = listening(rm);
    const x = managed(new Float32Array(1024), { label: 'field', manager: rm });
    for (let i = 0; i < 30; i++)
      for (const backend of ['simd', 'seq'] as const) {
        await forall(backend, 1024, { x }, increment);
        await x.write();
      }
    expect(warnings).toEqual([
      { code: 'ARRAY_BOUNCES', message: expect.stringMatching(/'field'.*host and shared.*one policy/) },
    ]);
  });

  test('fetching results, sending inputs, and single elements are not bouncing', async () => {
    await using rm = new ResourceManager();
    const warnings = listening(rm);
    const [x, input, poked] = [0, 1, 2].map(() => managed(new Float32Array(1024), { manager: rm }));
    for (let i = 0; i < 20; i++) {
      await input.write();
      await forall('gpu', 1024, { x, input, poked }, (i, { x, input, poked }) => {
        x[i] += input[i];
        poked[i] += 1;
      });
      await x.read();
      await poked.set(0, await poked.pick(1));
    }
    expect(warnings).toEqual([]);
  });

  test.each(['simd', 'threads', 'auto'] as const)(
    'a kernel that %s cannot compile is named once, with the line',
    async (backend) => {
      await using rm = new ResourceManager();
      const warnings = listening(rm);
      const x = managed(Float32Array, 8, { manager: rm });
      const digits = (i: number, { x }: { x: Float32Array }): void => {
        x[i] = JSON.stringify(i).length;
      };
      await forall('seq', 8, { x }, digits);
      await forall(backend, 8, { x }, increment);
      expect(warnings).toEqual([]);
      for (let i = 0; i < 3; i++) await forall(backend, 8, { x }, digits);
      expect(warnings).toEqual([
        { code: 'KERNEL_NOT_COMPILED', message: expect.stringMatching(/'digits'.*JSON.*before or after the launch/s) },
      ]);
    },
  );
});

test.each([
  ['silent', []],
  ['error', ['past the end']],
  ['', ['past the end', 'Never freed']],
  ['INFO', ['past the end', 'Never freed', 'grew by']],
  ['debug', ['past the end', 'Never freed', 'grew by', 'made the allocation']],
  ['loud', ['past the end', 'Never freed', 'Set it to one of']],
])("MEMFERRY_LOG='%s' prints %j, on standard error", (level, expected) => {
  const program = `
    const rm = new memferry.ResourceManager({ debug: true });
    const array = rm.makeAllocator('pool', 'host', memferry.dynamicPool()).allocateArray(Uint8Array, 8);
    new Uint8Array(array.buffer)[array.byteOffset + 8] = 0;
    await rm.dispose();`;
  const { stdout, stderr } = runInProcess(program, { env: { MEMFERRY_LOG: level } });
  const parts = ['past the end', 'Never freed', 'grew by', 'made the allocation', 'Set it to one of'];
  expect([stdout, parts.filter((part) => stderr.includes(part))]).toEqual(['', expected]);
});

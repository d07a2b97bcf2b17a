import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { transformSync } from 'esbuild';
import * as memferry from 'memferry';
import { describe, expect, test, vi } from 'vitest';
import { ensureTools } from '../../../scripts/ensure-tools.mjs';
import { recordsOf, withStacks } from './support.ts';

const { access, dynamicPool, forall, managed, ResourceManager, sizeLimit, slotPool, threadSafe } = memferry;

const increment = (i: number, { x }: { x: Float32Array }): void => {
  x[i] += 1;
};
const setUp = (options = {}) => withStacks({ stacks: false, ...options }).rm;
const named = (rm, name: string) => rm.metrics().allocators.find((allocator) => allocator.name === name);

describe('metrics', () => {
  test.each([
    ['dynamicPool', dynamicPool()],
    ['threadSafe', threadSafe({ capacity: 2 ** 16 })],
  ])('follow a %s, whose peaks can be reset', (_, strategy) => {
    const rm = setUp();
    const pool = rm.makeAllocator('pool', 'shared', strategy);
    const trace = rm.startTrace();
    pool.allocate(5000).free();
    const held = pool.stats().actualSize;
    pool.release();
    expect(named(rm, 'pool')).toMatchObject({ actualSize: 0, highWatermark: 5000, actualHighWatermark: held });
    rm.resetPeaks();
    expect(named(rm, 'pool')).toMatchObject({ highWatermark: 0, actualHighWatermark: 0 });
    // A replay knows nothing of the reset.
    expect(recordsOf(trace.stop()).findLast(({ type }) => type === 'stats').stats.highWatermark).toBe(5000);
    pool.allocate(100);
    pool.allocate(900).free();
    rm.resetPeaks();
    pool.allocate(20).free();
    expect(named(rm, 'pool')).toEqual({
      name: 'pool',
      space: 'shared',
      currentSize: 100,
      actualSize: pool.stats().actualSize,
      highWatermark: 120,
      actualHighWatermark: pool.stats().actualSize,
      allocationCount: 1,
      totalAllocations: 4,
      refusals: 0,
    });
    expect(pool.stats().highWatermark).toBe(120);
  });

  test('count a refusal once, and not if room was made', async () => {
    const rm = setUp({ budgets: { shared: 1024 } });
    const capped = rm.makeAllocator('capped', 'host', sizeLimit({ bytes: 100 }));
    const block = capped.allocate(100);
    expect(() => capped.allocate(1)).toThrow();
    capped.tryAllocate(1);
    rm.on('outOfMemory', () => block.live && block.free());
    capped.allocate(1);
    await expect(managed(Uint8Array, 2000, { manager: rm }).write('shared')).rejects.toThrow();
    expect(['capped', 'host', 'shared'].map((name) => named(rm, name).refusals)).toEqual([2, 0, 1]);
  });

  test('count transfers, evictions and launches', async () => {
    const rm = setUp();
    const x = managed(new Float32Array(64), { manager: rm });
    for (const label of ['a', 'b', 'b']) await forall({ backend: 'simd', label }, 64, { x }, increment);
    await x.evict('shared');
    expect(structuredClone(rm.metrics())).toMatchObject({
      transfers: [
        { from: 'host', to: 'shared', count: 1, bytes: 256 },
        { from: 'shared', to: 'host', count: 1, bytes: 256 },
      ],
      evictions: [{ space: 'shared', count: 1, bytes: 256 }],
      launches: [{ backend: 'simd', count: 3, milliseconds: expect.any(Number) }],
    });
  });

  test('do not ask a heap to go through its free ranges', () => {
    const rm = setUp();
    const stats = vi.fn();
    const create = (parent) => ({
      allocate: (bytes) => parent.allocate(bytes),
      free: (range) => parent.free(range),
      stats,
    });
    rm.makeAllocator('own', 'host', { name: 'own', create }).allocate(8);
    expect(named(rm, 'own').currentSize).toBe(8);
    expect(stats).not.toHaveBeenCalled();
  });
});

describe('the recipe for', () => {
  /** Runs the block of the debugging page that imports a package, on a manager with one allocation. */
  async function run(name: string) {
    const page = readFileSync(new URL('../../../docs/debugging.md', import.meta.url), 'utf8');
    const [, code] = [...page.matchAll(/^```js.*\n([\s\S]*?)^```/gm)].find(([, block]) => block.includes(`'${name}'`));
    const rm = ResourceManager.getInstance();
    const load = (id: string) => (id === 'memferry' ? memferry : tool(id));
    new Function('require', transformSync(code, { format: 'cjs' }).code)(load);
    const capped = rm.makeAllocator('capped', 'host', sizeLimit({ bytes: 1000 }));
    capped.allocate(700);
    capped.tryAllocate(700);
    return rm;
  }
  function tool(id: string) {
    ensureTools();
    return createRequire(new URL('../../tools/package.json', import.meta.url))(id);
  }

  test('prom-client gives the same counts at each scrape', async () => {
    await using _ = await run('prom-client');
    for (let scrape = 0; scrape < 2; scrape++) {
      const text = await tool('prom-client').register.metrics();
      expect(text).toContain('memferry_used_bytes{allocator="capped",space="host"} 700\n');
      expect(text).toContain('memferry_refusals_total{allocator="capped"} 1\n');
    }
  });

  test('OpenTelemetry reaches a reader', async () => {
    const { MeterProvider, MetricReader } = tool('@opentelemetry/sdk-metrics');
    const reader = new (class extends MetricReader {
      async onShutdown() {}
      async onForceFlush() {}
    })();
    tool('@opentelemetry/api').metrics.setGlobalMeterProvider(new MeterProvider({ readers: [reader] }));
    await using _ = await run('@opentelemetry/api');
    const { resourceMetrics } = await reader.collect();
    const values = resourceMetrics.scopeMetrics[0].metrics.map(({ descriptor, dataPoints }) => [
      descriptor.name,
      dataPoints.find(({ attributes }) => attributes.allocator === 'capped').value,
    ]);
    expect(Object.fromEntries(values)).toEqual({ 'memferry.used': 700, 'memferry.refusals': 1 });
  });
});

test.each([false, true])('a report stays short whatever is live, with stacks %s', async (stacks) => {
  const rm = setUp({ stacks });
  const arrays = Array.from({ length: 1000 }, (_, i) => managed(Uint8Array, 100 + i, { label: 'tile', manager: rm }));
  for (const array of arrays) await array.write();
  expect(rm.report().match(/^tile +Uint8Array.*/gm)).toEqual([expect.stringMatching(/ host +- +1000 +585.4 KiB /)]);
  for (let i = 0; i < 500; i++) {
    arrays.push(managed(Uint8Array, 8, { label: `array ${i}`, manager: rm }));
    rm.makeAllocator(`share ${i}`, 'host').allocate(8, { label: `block ${i}` });
  }
  const report = rm.report();
  expect(report.split('\n').length).toBeLessThan(110);
  expect(report).toMatch(/and 473 that hold less.*and 481 smaller groups.*and 481 smaller groups/s);
});

test("a GPU buffer has its allocator's or its array's name, also when it is used again", async () => {
  const rm = setUp();
  const device = await rm.enableGpu();
  const labelOf = (allocator, label?: string) => {
    const block = allocator.allocate(256, { label });
    const { label: name } = block.binding.buffer;
    block.free();
    return name;
  };
  const pool = rm.makeAllocator('pool', 'gpu', dynamicPool());
  const slots = rm.makeAllocator('slots', 'gpu', slotPool({ slots: 4 }));
  expect([rm.getAllocator('gpu'), pool, slots].map((from) => [labelOf(from, 'tile'), labelOf(from)])).toEqual([
    ['tile', 'gpu'],
    ['pool', 'pool'],
    ['tile', 'slots'],
  ]);
  const seen = [];
  for (const label of ['first', 'second']) {
    const x = managed(Float32Array, 64, { label, manager: rm });
    await access('gpu', { write: { x } }, ({ x }) => seen.push([x.buffer, x.buffer.label]));
    x.free();
    await rm.synchronize();
  }
  expect([seen[0][0] === seen[1][0], seen[0][1], seen[1][1]]).toEqual([true, 'first', 'second']);
  device.pushErrorScope('validation');
  const encoder = device.createCommandEncoder();
  encoder.clearBuffer(seen[1][0], 0, 2 ** 20);
  encoder.finish();
  expect((await device.popErrorScope()).message).toContain('"second"');
});

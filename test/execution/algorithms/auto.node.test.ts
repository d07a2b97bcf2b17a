import { managed, scan, sort } from 'memferry';
import { expect, test } from 'vitest';
import { runtimeOf } from '../../../src/resource-manager.ts';
import { integers, useManager } from '../support.ts';

const { manager, on, wrap } = useManager();
const n = 2 ** 16;

async function backendOf(action: () => Promise<void>): Promise<string> {
  let used = '';
  const listener = ({ backend }: { backend: string }) => {
    used = backend;
  };
  manager.on('complete', listener);
  await action();
  manager.off('complete', listener);
  return used;
}

test('auto takes a real adapter only for long 32-bit arrays that are already there', async () => {
  await manager.enableGpu();
  const pretend = (isSoftware: boolean) =>
    Object.defineProperty(runtimeOf(manager).gpu.require(), 'isFallbackAdapter', { value: isSoftware });
  const onGpu = async (length: number) => {
    const array = wrap(integers(length, () => 1));
    await array.write('gpu');
    return array;
  };
  const cpu = /^(seq|simd|threads)$/;

  pretend(true);
  const first = await onGpu(n);
  expect(await backendOf(() => scan(on('auto'), first, first))).toMatch(cpu);

  pretend(false);
  const [long, short, keys] = [await onGpu(n), await onGpu(100), await onGpu(n)];
  expect(await backendOf(() => scan(on('auto'), long, long))).toBe('gpu');
  expect(await long.pick(n - 1)).toBe(n);
  expect(await backendOf(() => scan(on('auto'), short, short))).toMatch(cpu);
  expect(await backendOf(() => sort(on('auto'), first))).toMatch(cpu);
  const values = managed(Float64Array, n, { manager });
  expect(await backendOf(() => sort(on('auto'), keys, { values }))).toMatch(cpu);
  for (const array of [first, long, short, keys, values]) array.free();
});

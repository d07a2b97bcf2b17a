import { forall, managed } from 'memferry';
import { expect, test } from 'vitest';
import { POLICIES, ramp, setUp } from './support.ts';

test.each(POLICIES)('a mesh of 150 arrays moves only those that the body uses, on %s', async (backend) => {
  const { manager, on, wrap } = setUp();
  const mesh = Object.fromEntries(Array.from({ length: 150 }, (_, k) => [`f${k}`, wrap(ramp(8), `f${k}`)]));
  await forall(on(backend), 8, { mesh }, (i, { mesh }) => {
    mesh.f3[i] += mesh.f140[i] + mesh.f7.length;
  });
  const travelled = manager.snapshot().arrays.filter(({ validIn }) => String(validIn) !== 'host');
  expect(travelled.map(({ label }) => label)).toEqual(backend === 'seq' ? [] : ['f3', 'f140']);
  expect(await mesh.f3.read()).toEqual(ramp(8).map((v) => 2 * v + 8));
});

test.each(POLICIES)('a clamped image and 16-bit samples go round the spaces, through %s', async (backend) => {
  const { manager, on } = setUp();
  const image = managed(Uint8ClampedArray.of(0, 100, 200, 250, 7), { manager });
  const samples = managed(Int16Array, 5, { manager });
  await image.write('gpu');
  await forall(on(backend), 5, { image, samples }, (i, { image, samples }) => {
    samples[i] = -200 * image[i];
    image[i] = 1.5 * image[i];
  });
  expect(await image.read()).toEqual(Uint8ClampedArray.of(0, 150, 255, 255, 10));
  expect(await samples.read()).toEqual(Int16Array.of(0, -20000, -40000, -50000, -1400));
});

test.each(['seq', 'simd', 'threads'] as const)('BigInt arrays work on %s', async (backend) => {
  const { manager, on } = setUp();
  const x = managed(BigUint64Array.of(1n, 2n ** 60n), { manager });
  await forall(on(backend), 2, { x }, (i, { x }) => {
    x[i] = x[i] * 3n + 1n;
  });
  expect(await x.read()).toEqual(BigUint64Array.of(4n, 3n * 2n ** 60n + 1n));
});

test('a subclass of a typed array is managed as its built-in type', async () => {
  class Samples extends Float32Array {}
  const { manager, increment } = setUp();
  const data = new Samples(4);
  const x = managed(data, { manager });
  await increment('simd', x);
  expect([x.type, (await x.read()) === data, data[0]]).toEqual([Float32Array, true, 1]);
});

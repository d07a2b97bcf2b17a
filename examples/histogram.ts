// A histogram of an 8-bit image with atomics, and its cumulative form with a scan.

import { atomic, forall, managed, scan } from 'memferry';
import { check, onEachPolicy } from './support/policies.ts';

const pixels = Uint8Array.from({ length: 320 * 200 }, (_, i) => 128 + 70 * Math.sin(i / 51) + 57 * Math.cos(i / 900));

const expected = new Uint32Array(256);
for (const shade of pixels) expected[shade]++;
let darker = 0;
const expectedCumulative = expected.map((count) => {
  darker += count;
  return darker;
});

await onEachPolicy(async (policy) => {
  using counts = managed(Uint32Array, 256);
  using cumulative = managed(Uint32Array, 256);
  // Many pixels share a bin, so `counts[pixels[i]]++` would lose updates on threads and on the GPU.
  await forall(policy, pixels.length, { pixels, counts, atomic }, (i, { pixels, counts, atomic }) => {
    atomic.add(counts, pixels[i], 1);
  });
  await scan(policy, counts, cumulative);
  check(`${policy}, counts`, await counts.read(), expected);
  check(`${policy}, cumulative`, await cumulative.read(), expectedCumulative);
});

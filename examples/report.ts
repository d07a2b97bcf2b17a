// Reading rm.report(): finding an array that keeps moving, and seeing that the fix worked.

import { forall, type ManagedArray, managed, ResourceManager, reduce } from 'memferry';

const n = 100_000;

/** Runs 20 steps, watching the peak with `peakOf`, and prints what the manager saw. */
async function simulate(title: string, peakOf: (level: ManagedArray<Float32Array>) => Promise<number>) {
  const manager = new ResourceManager();
  const rain = managed(new Float32Array(n).fill(0.5), { label: 'rain', manager });
  const level = managed(Float32Array, n, { label: 'level', manager });
  let peak = 0;
  for (let step = 0; step < 20; step++) {
    await forall({ backend: 'simd', label: 'fill' }, n, { rain, level }, (i, { rain, level }) => {
      level[i] += rain[i];
    });
    peak = await peakOf(level);
  }
  const moves = manager.snapshot().transfers.reduce((sum, { count }) => sum + count, 0);
  console.log(`== ${title}: peak ${peak}, transfers ${moves}\n\n${manager.report()}\n`);
  rain.free();
  level.free();
  await manager.dispose();
}

// Look at the transfers: `level` goes from shared to host at every step, only to give one number.
await simulate('Reading on the host', async (level) => (await level.read()).reduce((a, b) => Math.max(a, b)));

// A reduction goes to the data. What is left is the one upload of `rain`, and `level` needs no host copy at all.
await simulate('Reducing in place', (level) =>
  reduce({ backend: 'simd', label: 'peak' }, n, { level }, 'max', (i, { level }) => level[i]),
);

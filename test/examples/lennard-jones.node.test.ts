import { expect, test } from 'vitest';
import { lattice, PUBLISHED } from '../../examples/lennard-jones/lattice.ts';
import { Simulation } from '../../examples/lennard-jones/simulation.ts';
import { POLICIES, useManager } from '../execution/support.ts';
import { runExample } from './run.ts';

const { on } = useManager();
/** The smallest lattice with more bins along a side than an atom looks through. */
const atoms = lattice(7);

async function melt(backend: (typeof POLICIES)[number]) {
  const simulation = new Simulation(on(backend), atoms, backend === 'gpu' ? Float32Array : Float64Array);
  await simulation.start();
  const start = { energy: simulation.energy, temperature: await simulation.temperature() };
  const counts = new Set(await simulation.system.neighbourCount.read());
  // Past one rebuilding of the lists.
  for (let step = 0; step < 22; step++) await simulation.step();
  const end = { energy: simulation.energy, temperature: await simulation.temperature() };
  simulation.free();
  return { start, counts, end };
}

let reference: ReturnType<typeof melt> | undefined;

test.each(POLICIES)('on %s, the published start, and then the path of seq', async (backend) => {
  reference ??= melt('seq');
  const expected = await reference;
  const { start, counts, end } = backend === 'seq' ? expected : await melt(backend);
  expect(start.energy).toBeCloseTo(PUBLISHED.start.energy, backend === 'gpu' ? 4 : 7);
  expect(start.temperature).toBeCloseTo(1.44, 5);
  expect([...counts]).toEqual([78]);
  expect(end.energy).toBeCloseTo(expected.end.energy, backend === 'gpu' ? 3 : 9);
  // Half the heat has gone into the lattice, and the total stays, but for the step in the energy at the cut.
  expect(end.temperature).toBeLessThan(0.8);
  expect(Math.abs(end.energy + 1.5 * end.temperature - (start.energy + 1.5 * start.temperature))).toBeLessThan(0.02);
});

test('the command, in a box of only two bins a side', async () => {
  const { code, stdout } = await runExample('lennard-jones/main.ts', ['--size', '4', '--policy', 'simd']);
  expect(stdout).toMatch(/^simd +-6\.7733681 +-5\.\d+ +0\.\d+ .* ok$/m);
  expect(code).toBe(0);
});

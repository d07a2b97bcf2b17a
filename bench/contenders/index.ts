// Every contender by name. A peer is loaded only if it is asked for.

import { availableParallelism } from 'node:os';
import { c } from './c.ts';
import type { Contender } from './contender.ts';
import { warmMemferry } from './memferry.ts';
import { plain } from './plain.ts';

/** Starts each contender of the kernel table, or throws why it cannot run here. */
export const CONTENDERS: Record<string, () => Contender | Promise<Contender>> = {
  js: plain,
  simd: () => warmMemferry('simd'),
  threads: () => warmMemferry('threads'),
  c1: () => c(1),
  c: () => c(availableParallelism()),
  gpujs: async () => (await import('./gpujs.ts')).gpuJs(),
  tfjs: async () => (await import('./tfjs.ts')).tfjs(),
  // Last, since the others would take its globals for a browser's as they load.
  jax: async () => (await import('./jax.ts')).jax(),
};

/** The JavaScript libraries among them. */
export const PEERS = ['jax', 'tfjs', 'gpujs'];

// Every contender by name. A peer is loaded only if it is asked for.

import { availableParallelism } from 'node:os';
import { c } from './c.ts';
import type { Contender } from './contender.ts';
import { memferry } from './memferry.ts';
import { plain } from './plain.ts';

/** Starts each contender of the kernel table, or throws why it cannot run here. */
export const CONTENDERS: Record<string, () => Contender | Promise<Contender>> = {
  js: plain,
  simd: () => memferry('simd'),
  threads: () => memferry('threads'),
  c1: () => c(1),
  c: () => c(availableParallelism()),
};

/** The JavaScript libraries among them. */
export const PEERS = ['jax', 'tfjs', 'gpujs'];

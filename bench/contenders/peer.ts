// What the JavaScript peers have in common.

import { readFileSync } from 'node:fs';
import type { Answer, Case } from '../harness/case.ts';

/** An installed package's name and version. */
export function versionOf(name: string): string {
  const manifest = readFileSync(new URL(`../node_modules/${name}/package.json`, import.meta.url), 'utf8');
  return `\`${name}\` ${JSON.parse(manifest).version}`;
}

/** The answer of a peer that gives new arrays: the kernel's outputs in order, and then its reductions. */
export function answerFrom({ kernel }: Case, arrays: readonly ArrayLike<number>[]): Answer {
  const outputs = kernel.outputs.map((name, k) => [name, arrays[k]]);
  return { ...Object.fromEntries(outputs), returned: arrays.slice(outputs.length).map((scalar) => scalar[0]) };
}

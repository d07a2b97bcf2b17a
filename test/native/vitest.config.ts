// The tests that need a C compiler, which .ci/native runs.

import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const root = fileURLToPath(new URL('../..', import.meta.url));

/** The suites about what CPU kernels compute. The rest are about the GPU, the front end, or WebAssembly itself. */
const EXECUTION = [
  'test/execution/{forall,numbers,order,patterns,ranges,reduce,repeats}.test.ts',
  'test/execution/algorithms/{scan,scan-body,sort}.test.ts',
  'test/execution/compiler/{math,shortcuts,whole-numbers}.test.ts',
  'test/execution/backends/threads/backend.test.ts',
];
const RANDOM = ['test/execution/random/{kernels,views}.test.ts'];

const EAGER = { MEMFERRY_NATIVE: 'eager' };
/** The sanitizer's run time must be in a process from its start. */
const SANITIZED = { ...EAGER, LD_PRELOAD: process.env.SANITIZER_LIBRARY, ASAN_OPTIONS: 'detect_leaks=0' };

function project(name: string, include: string[], setupFiles: string[] = [], env = {}) {
  return {
    root,
    resolve: { alias: { memferry: `${root}src/index.ts` } },
    test: { name, include, setupFiles, env, pool: 'forks', execArgv: ['--expose-gc'], testTimeout: 180_000 } as const,
  };
}

export default defineConfig({
  root,
  test: {
    globalSetup: ['test/support/global-setup.mjs'],
    maxWorkers: 1,
    // These only explain their kernels, which here would compile hundreds.
    testNamePattern: /^(?!.*the default seeds)/,
    projects: [
      project('runtime', ['test/native/{cache,launches}.native.ts']),
      project('bits', ['test/native/bits.native.ts']),
      project('random', RANDOM, ['test/native/only-native.ts'], EAGER),
      project('execution', EXECUTION, ['test/native/only-native.ts'], EAGER),
      project('sanitized', RANDOM, ['test/native/only-native.ts', 'test/native/poison.ts'], SANITIZED),
    ],
  },
});

// The example itself needs clang, so .ci/wasm runs it.

import { expect, test } from 'vitest';
import { runExample } from './run.ts';

test('without clang, the C library example fails and says what to install', async () => {
  const { code, stdout, stderr } = await runExample('wasm-heap/main.ts', ['--policy', 'seq'], { PATH: '' });
  expect(stderr).toContain('apt-get install clang lld wasi-libc libclang-rt-dev-wasm32');
  expect(stdout).not.toContain(': ok');
  expect(code).toBe(1);
});

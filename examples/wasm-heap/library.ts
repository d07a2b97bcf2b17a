// Compiles audio.c to WebAssembly, and loads it.

import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** The module's exports, as audio.c describes them. A pointer is a number. */
export interface Audio {
  memory: WebAssembly.Memory;
  malloc(bytes: number): number;
  free(pointer: number): void;
  declick(samples: number, count: number, width: number, scratch: number): void;
  echo_new(capacity: number): number;
  echo_run(echo: number, input: number, output: number, count: number, delay: number, gain: number): void;
  echo_free(echo: number): void;
  energy(samples: number, count: number): number;
  _initialize(): void;
}

const FLAGS = ['--target=wasm32-wasi', '-mexec-model=reactor', '-O2', '-Wl,--export=malloc,--export=free'];

/** Ends the program if the library does not compile. */
export function compile(): WebAssembly.Module {
  const folder = mkdtempSync(join(tmpdir(), 'memferry-audio-'));
  const [source, output] = [fileURLToPath(new URL('audio.c', import.meta.url)), join(folder, 'audio.wasm')];
  const { status, error, stderr } = spawnSync('clang', [...FLAGS, source, '-o', output], { encoding: 'utf8' });
  const bytes = status === 0 ? readFileSync(output) : undefined;
  rmSync(folder, { recursive: true });
  if (bytes !== undefined) return new WebAssembly.Module(bytes);
  console.error(`audio.c did not compile: ${error?.message ?? stderr.trim()}
This example needs clang with the WASI C library. On Debian:
  apt-get install clang lld wasi-libc libclang-rt-dev-wasm32`);
  process.exit(1);
}

/** An instance with a fresh heap. */
export function load(module: WebAssembly.Module): Audio {
  const audio = new WebAssembly.Instance(module).exports as unknown as Audio;
  audio._initialize();
  return audio;
}

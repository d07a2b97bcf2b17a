// A C library's heap under memferry: a pool on its malloc and free, and managed arrays that C and kernels both use.

import { access, dynamicPool, forall, managed, ResourceManager } from 'memferry';
import { check, onEachPolicy } from '../support/policies.ts';
import { formatBytes } from '../support/text.ts';
import { compile, load } from './library.ts';
import { ECHO, LENGTH, limit, PACKETS, plainChain, play, WIDTH } from './sound.ts';

/** Prints a fact about the heap. If it is not as it should be, the program will exit with 1. */
function confirm(fact: string, holds: boolean): void {
  if (!holds) process.exitCode = 1;
  console.log(`${fact}: ${holds ? 'ok' : 'WRONG'}`);
}

const rm = ResourceManager.getInstance();
const expected = plainChain();
const expectedEnergy = expected.reduce((sum, sample) => sum + sample * sample, 0);
let module: WebAssembly.Module | undefined;
let instances = 0;

await onEachPolicy(async (policy) => {
  module ??= compile();
  const audio = load(module);
  const heap = rm.addResource(`audio ${++instances}`, audio); // its memory, malloc and free
  const pool = rm.makeAllocator('audio pool', heap, dynamicPool());

  // The host copies lie in the module's heap, so C uses them in place: an array's byteOffset is its pointer.
  const dry = managed(Float32Array, LENGTH, { label: 'dry', allocators: { host: pool } });
  const wet = managed(Float32Array, LENGTH, { label: 'wet', allocators: { host: pool } });
  await forall({ backend: policy, label: 'play' }, LENGTH, { dry }, play);

  // Each packet needs scratch of another size. The pool serves them all, and seldom calls malloc.
  await access('host', { write: { dry }, label: 'declick' }, ({ dry }) => {
    const pointer = dry.byteOffset; // taken first, as any allocation may grow the memory and empty `dry`
    for (const [begin, end] of PACKETS) {
      using scratch = pool.allocate(4 * (end - begin + WIDTH), { label: 'scratch' });
      audio.declick(pointer + 4 * begin, end - begin, WIDTH, scratch.offset);
    }
  });

  // The library's own malloc grows the memory, while the only current copy of `dry` is in it.
  const before = audio.memory.buffer.byteLength;
  const echo = audio.echo_new(ECHO.capacity);
  if (echo === 0) throw new Error('There is no memory for the echo.');
  const after = audio.memory.buffer.byteLength;

  await access('host', { read: { dry }, discard: { wet }, label: 'echo' }, ({ dry, wet }) =>
    audio.echo_run(echo, dry.byteOffset, wet.byteOffset, LENGTH, ECHO.delay, ECHO.gain),
  );
  await forall({ backend: policy, label: 'limit' }, LENGTH, { wet }, limit);
  const energy = await access('host', { read: { wet }, label: 'energy' }, ({ wet }) =>
    audio.energy(wet.byteOffset, LENGTH),
  );

  if (instances === 1) console.log(`\n${rm.report()}\n`);
  check(`${policy}, samples`, await wet.read(), expected);
  check(`${policy}, energy`, [energy], [expectedEnergy]);
  confirm(`${policy}, the memory grew from ${formatBytes(before)} to ${formatBytes(after)}`, after > before);
  const [served, mallocs] = [pool, heap].map((allocator) => allocator.stats().totalAllocations);
  confirm(`${policy}, ${served} allocations took ${mallocs} calls of malloc`, mallocs > 0 && mallocs < served / 10);

  // Once all is freed, malloc can hand out the echo's bytes and the pool's in one piece, without growing.
  const held = heap.stats().currentSize;
  const size = audio.memory.buffer.byteLength;
  audio.echo_free(echo);
  dry.free();
  wet.free();
  pool.destroy();
  const isWhole = audio.malloc(4 * ECHO.capacity + held) !== 0 && audio.memory.buffer.byteLength === size;
  confirm(`${policy}, free got the pool's ${formatBytes(held)} back`, isWhole);
});

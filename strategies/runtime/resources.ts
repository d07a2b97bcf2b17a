// Adds the heap of a user's WebAssembly module to a manager.

import { originOfBuffer } from '../../resources/origins.ts';
import { checkResource, WasmMemory, type WasmResource, WasmSpace } from '../../resources/wasm-space.ts';
import type { AllocatorCore } from '../allocator/core.ts';
import { markReused } from '../allocator/owners.ts';
import type { Runtime } from './runtime.ts';

/** Gives the heap's raw allocator. */
export function addResource(runtime: Runtime, name: string, resource: WasmResource): AllocatorCore {
  runtime.checkName(name);
  checkResource(resource);
  const origin = originOfBuffer(resource.memory.buffer);
  const memory = runtime.memories.get(origin) ?? new WasmMemory(resource.memory);
  const allocator = runtime.addSpace(name, new WasmSpace(name, resource, memory, runtime.events));
  runtime.memories.set(origin, memory);
  markReused(origin, runtime);
  return allocator;
}

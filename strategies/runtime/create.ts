// Makes the runtime of a ResourceManager, which adds the GPU and copies to that of the allocators alone.

import { checkCount, checkOptions } from '../../resources/checks.ts';
import { MemferryError } from '../../resources/errors.ts';
import { describeValue } from '../../resources/format.ts';
import { GpuContext } from '../../resources/gpu/context.ts';
import type { SpaceName } from '../../resources/memory.ts';
import { SharedSpace } from '../../resources/shared-space.ts';
import { Transfers } from '../../resources/transfers.ts';
import { GUARDS } from '../allocator/guarded.ts';
import { Registered } from './registered.ts';
import { checkBudgets, Runtime } from './runtime.ts';

const SPACES: readonly SpaceName[] = ['host', 'shared', 'gpu', 'file'];

/** Options of a `ResourceManager`. */
export interface ManagerOptions {
  /** Turns on the slower checks. The default is whether `MEMFERRY_DEBUG` is `1`. */
  readonly debug?: boolean | undefined;
  /** The most threads that a launch keeps busy. The default is one per core, within a container's CPU quota. */
  readonly threads?: number | undefined;
  /** The most bytes that allocators may hold in each space. Managed arrays are evicted to stay within them. */
  readonly budgets?: { readonly [Space in SpaceName]?: number | undefined } | undefined;
}

function checkManagerOptions(options: ManagerOptions) {
  checkOptions(options, 'ResourceManager', ['debug', 'threads', 'budgets']);
  const { debug = globalThis.process?.env?.MEMFERRY_DEBUG === '1', threads, budgets } = options;
  if (typeof debug !== 'boolean') throw new TypeError(`debug must be true or false, not ${describeValue(debug)}.`);
  checkCount(threads ?? 1, 'threads', 1, 1024);
  return { debug, threads, budgets: checkBudgets(budgets, SPACES) };
}

/** For `getInstance`: throws unless a runtime has each of the options that are given. */
export function checkSameOptions(runtime: Runtime, options: ManagerOptions): void {
  const { budgets } = checkManagerOptions(options);
  const refuse = (name: string, asked: unknown, has: unknown, remedy: string): void => {
    if (asked === undefined || asked === has) return;
    throw new MemferryError(
      'MANAGER_EXISTS',
      `getInstance was given ${name}: ${asked}, but the default manager exists already, with ${has ?? 'the default'}. Pass the ` +
        `options before anything else uses it, or ${remedy}.`,
    );
  };
  for (const name of ['debug', 'threads'] as const) {
    refuse(name, options[name], runtime.options[name], 'make a new ResourceManager');
  }
  for (const space of SPACES) {
    refuse(`budgets.${space}`, budgets[space], runtime.budgets[space] ?? Infinity, 'call setBudget');
  }
}

/** A runtime with every space but `file`. */
export function createRuntime(options: ManagerOptions = {}): Runtime {
  const { debug, threads, budgets } = checkManagerOptions(options);
  const runtime = new Runtime(budgets, debug ? GUARDS : undefined, threads, SharedSpace);
  runtime.transfers = new Transfers(runtime.events);
  runtime.registered = new Registered(runtime);
  runtime.synchronize = () => synchronize(runtime);
  runtime.finish = () => finish(runtime);
  addGpu(runtime);
  return runtime;
}

function addGpu(runtime: Runtime): void {
  const onGpu = () => runtime.allocators.get('gpu')?.family() ?? [];
  runtime.gpu = new GpuContext(() => {
    const allocators = onGpu();
    if (allocators[0]) runtime.called(allocators[0], 'fail');
    for (const allocator of allocators.reverse()) allocator.discardFailed();
    runtime.releasePools('gpu');
  });
  runtime.gpu.onLost((_session, event) => {
    for (const allocator of onGpu()) allocator.abandon();
    // After the other listeners, so that users see a manager that has dealt with the loss.
    queueMicrotask(() => runtime.events.emit('deviceLost', event));
  });
  runtime.addSpace('gpu', runtime.gpu);
}

async function synchronize(runtime: Runtime): Promise<void> {
  const stream = () => runtime.gpu.current?.stream.idle();
  const parts = [...runtime.parts.values()].map(async (part) => part.synchronize?.());
  const results = await Promise.allSettled([...parts, stream()]);
  // Work that had to wait has only now reached the stream.
  results.push(...(await Promise.allSettled([stream()])));
  for (const result of results) if (result.status === 'rejected') throw result.reason;
}

async function finish(runtime: Runtime): Promise<unknown[]> {
  const errors: unknown[] = [];
  // Errors of pending work belong to the calls that started it.
  await Promise.allSettled([runtime.synchronize()]);
  for (const part of [...runtime.parts.values()].reverse()) {
    try {
      await part.dispose?.();
    } catch (error) {
      errors.push(error);
    }
  }
  return errors;
}

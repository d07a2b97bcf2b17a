// Makes the runtime of a ResourceManager, which adds the GPU and copies to that of the allocators alone.

import { checkCount, checkOptions } from '../../resources/checks.ts';
import { MemferryError } from '../../resources/errors.ts';
import { describeValue } from '../../resources/format.ts';
import { GpuContext } from '../../resources/gpu/context.ts';
import type { SpaceName } from '../../resources/memory.ts';
import { SharedSpace } from '../../resources/shared-space.ts';
import { Transfers } from '../../resources/transfers.ts';
import { GUARDS } from '../allocator/guarded.ts';
import { nameBuffer } from './buffer-names.ts';
import { Registered } from './registered.ts';
import { checkBudgets, Runtime } from './runtime.ts';
import { SamplingAllocator } from './sampling-allocator.ts';
import { type StackSettings, Stacks } from './stacks.ts';

const SPACES: readonly SpaceName[] = ['host', 'shared', 'gpu', 'file'];

const DEFAULT_DEPTH = 32;
const MAX_DEPTH = 1000;

/** How stacks are taken. */
export interface StackOptions {
  /** The most frames kept of each stack. The default is 32. */
  readonly depth?: number | undefined;
  /** Takes a stack only once in this many bytes allocated, on average, and estimates the rest. The default is to take all. */
  readonly everyBytes?: number | undefined;
}

/** Options of a `ResourceManager`. */
export interface ManagerOptions {
  /** Turns on the slower checks. The default is whether `MEMFERRY_DEBUG` is `1`. */
  readonly debug?: boolean | undefined;
  /** Records the stack of each allocation, managed array and transfer. The default is `MEMFERRY_STACKS`. Debug mode implies it. */
  readonly stacks?: boolean | StackOptions | undefined;
  /** The most threads that a launch keeps busy. The default is one per core, within a container's CPU quota. */
  readonly threads?: number | undefined;
  /** The most bytes that allocators may hold in each space. Managed arrays are evicted to stay within them. */
  readonly budgets?: { readonly [Space in SpaceName]?: number | undefined } | undefined;
}

/** `MEMFERRY_STACKS` as an option: `0`, `1`, or a larger number for `everyBytes`. Undefined if it is none of those. */
export function stacksFromEnvironment(): boolean | StackOptions | undefined {
  const value = Number(globalThis.process?.env?.MEMFERRY_STACKS ?? 0);
  if (!Number.isSafeInteger(value) || value < 0) return undefined;
  return value > 1 ? { everyBytes: value } : value === 1;
}

function checkStacks(stacks: boolean | StackOptions): StackSettings | undefined {
  if (stacks === false) return undefined;
  if (stacks !== true && (typeof stacks !== 'object' || stacks === null)) {
    throw new TypeError(`stacks must be true, false or { depth, everyBytes }, not ${describeValue(stacks)}.`);
  }
  const given = stacks === true ? {} : stacks;
  checkOptions(given, 'stacks', ['depth', 'everyBytes']);
  const { depth = DEFAULT_DEPTH, everyBytes } = given;
  if (everyBytes !== undefined) checkCount(everyBytes, 'stacks.everyBytes', 1);
  return { depth: checkCount(depth, 'stacks.depth', 1, MAX_DEPTH), everyBytes };
}

function checkManagerOptions(options: ManagerOptions) {
  checkOptions(options, 'ResourceManager', ['debug', 'stacks', 'threads', 'budgets']);
  const { debug = globalThis.process?.env?.MEMFERRY_DEBUG === '1', threads, budgets } = options;
  if (typeof debug !== 'boolean') throw new TypeError(`debug must be true or false, not ${describeValue(debug)}.`);
  checkCount(threads ?? 1, 'threads', 1, 1024);
  const { stacks: asked = stacksFromEnvironment() ?? false } = options;
  const stacks = checkStacks(asked) ?? checkStacks(debug);
  return { debug, stacks, threads, budgets: checkBudgets(budgets, SPACES) };
}

/** For `getInstance`: throws unless a runtime has each of the options that are given. */
export function checkSameOptions(runtime: Runtime, options: ManagerOptions): void {
  const { budgets, stacks } = checkManagerOptions(options);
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
  const inWords = (settings: StackSettings | undefined) => JSON.stringify(settings ?? false, ['depth', 'everyBytes']);
  if (options.stacks !== undefined) {
    const asked = stacks ?? checkStacks(runtime.options.debug);
    refuse('stacks', inWords(asked), inWords(runtime.stacks), 'make a new ResourceManager');
  }
  for (const space of SPACES) {
    refuse(`budgets.${space}`, budgets[space], runtime.budgets[space] ?? Infinity, 'call setBudget');
  }
}

/** A runtime with every space but `file`. */
export function createRuntime(options: ManagerOptions = {}): Runtime {
  const { debug, stacks, threads, budgets } = checkManagerOptions(options);
  const runtime = new Runtime(budgets, debug ? GUARDS : undefined, threads, SharedSpace, stacks && SamplingAllocator);
  runtime.stacks = stacks && new Stacks(runtime.events, stacks);
  runtime.debugging = undefined;
  runtime.nameBuffer = nameBuffer;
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
    for (const allocator of allocators.reverse()) allocator.lifetime.discardFailed();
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

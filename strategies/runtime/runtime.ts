// The inside of a ResourceManager: what the layers above share, and the parts that they attach to it.

import { openFileSpace } from '#platform/resources/file-space';
import { checkCount, checkOptions } from '../../resources/checks.ts';
import { BackendUnavailableError } from '../../resources/errors.ts';
import { describeValue } from '../../resources/format.ts';
import { GpuContext } from '../../resources/gpu/context.ts';
import type { SpaceName, Span } from '../../resources/memory.ts';
import type { Allocation } from '../allocator/allocation.ts';
import type { AllocatorCore } from '../allocator/core.ts';
import { CpuRuntime, checkBudgets } from './cpu-runtime.ts';
import { Operations } from './operations.ts';
import { Registered } from './registered.ts';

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

/** State that an upper layer keeps for each manager. Every hook is optional. */
export interface Part {
  /** Fields to merge into `rm.snapshot()`. */
  snapshot?(): object;
  /** A section for `rm.report()`. */
  report?(): string;
  /** May return a promise, as may `dispose`. */
  synchronize?(): unknown;
  /** Called after every part has been synchronized, on the newest part first. */
  dispose?(): unknown;
  /** A user's allocation was refused. Frees what it can at once, and returns whether that was anything. */
  reclaim?(space: SpaceName, bytes: number): boolean;
  /** The part's unfinished work that must come before a read or write of `span`. */
  pendingOn?(span: Span, writes: boolean): Promise<unknown> | undefined;
  /** What it holds allocations for, so that reports name the thing and not its parts. */
  holdings?(): Holding[];
}

/** A managed array, as the owner of allocations. */
export interface Holding {
  /** From `nextId`. */
  readonly id: number;
  readonly label: string | undefined;
  readonly bytes: number;
  readonly site: string | undefined;
  /** False if it is memferry's own, or is only waiting for work to end before it goes. */
  readonly isUsers: boolean;
  readonly allocations: readonly Allocation[];
}

type PartClass<T> = new (runtime: Runtime) => T;

/** One manager's spaces, allocators, copies and parts. */
export class Runtime extends CpuRuntime {
  readonly options: { readonly debug: boolean; readonly threads: number | undefined };
  readonly gpu: GpuContext;
  readonly operations: Operations = new Operations(this);
  /** Users' own buffers. */
  readonly registered: Registered = new Registered(this);
  /** Oldest first. */
  readonly parts = new Map<PartClass<object>, Part>();
  #file: { dispose(): void } | undefined;

  constructor(options: ManagerOptions = {}) {
    checkOptions(options, 'ResourceManager', ['debug', 'threads', 'budgets']);
    const { debug = globalThis.process?.env?.MEMFERRY_DEBUG === '1', threads, budgets } = options;
    if (typeof debug !== 'boolean') throw new TypeError(`debug must be true or false, not ${describeValue(debug)}.`);
    checkCount(threads ?? 1, 'threads', 1, 1024);
    super(checkBudgets(budgets, SPACES), debug);
    this.options = { debug, threads };
    const onGpu = () => this.allocators.get('gpu')?.family() ?? [];
    this.gpu = new GpuContext(() => {
      const allocators = onGpu();
      if (allocators[0]) this.called(allocators[0], 'fail');
      for (const allocator of allocators.reverse()) allocator.discardFailed();
      this.releasePools('gpu');
    });
    this.gpu.onLost((_session, event) => {
      for (const allocator of onGpu()) allocator.abandon();
      // After the other listeners, so that users see a manager that has dealt with the loss.
      queueMicrotask(() => this.events.emit('deviceLost', event));
    });
    this.addResource(this.gpu);
  }

  get fileEnabled(): boolean {
    return this.#file !== undefined;
  }

  /** Adds the `file` resource. Later calls change nothing. */
  enableFile(directory?: string): void {
    this.assertOpen();
    if (this.#file) return;
    const space = openFileSpace(directory);
    this.#file = space;
    this.addResource(space);
  }

  /** The bytes left under a space's budget. */
  room(space: SpaceName): number {
    const { budget, actualSize } = this.allocator(space);
    return budget - actualSize;
  }

  /** The one instance of a part, made on first use. */
  part<T extends object>(Class: PartClass<T>): T {
    let part = this.parts.get(Class) as T | undefined;
    if (part === undefined) {
      this.assertOpen();
      part = new Class(this);
      this.parts.set(Class, part);
    }
    return part;
  }

  /** A part, if it has been made. */
  peek<T extends object>(Class: PartClass<T>): T | undefined {
    return this.parts.get(Class) as T | undefined;
  }

  /** The parts' unfinished work that must come before a read or write of `span`. */
  launchesOn(span: Span, writes: boolean): Promise<unknown>[] {
    return [...this.parts.values()].flatMap((part) => part.pendingOn?.(span, writes) ?? []);
  }

  override reclaim(space: SpaceName, bytes: number): boolean {
    return [...this.parts.values()].some((part) => part.reclaim?.(space, bytes));
  }

  /** Waits for all work called so far, and then rejects with the first error that it met. */
  async synchronize(): Promise<void> {
    const stream = () => this.gpu.current?.stream.idle();
    const parts = [...this.parts.values()].map(async (part) => part.synchronize?.());
    const results = await Promise.allSettled([...parts, this.operations.settled(), stream()]);
    // Work that had to wait has only now reached the stream.
    results.push(...(await Promise.allSettled([stream()])));
    for (const result of results) if (result.status === 'rejected') throw result.reason;
  }

  protected override holders(): AllocatorCore[] {
    return [...this.allocators.values(), ...this.registered.allocators()];
  }

  protected override lacks(): Error {
    return new BackendUnavailableError("The 'file' space is off. Call rm.enableFile() first.");
  }

  protected override async close(): Promise<void> {
    const errors: unknown[] = [];
    // Errors of pending work belong to the calls that started it.
    do await Promise.allSettled([this.synchronize()]);
    while (!this.operations.idle);
    for (const part of [...this.parts.values()].reverse()) {
      try {
        await part.dispose?.();
      } catch (error) {
        errors.push(error);
      }
    }
    await Promise.all([super.close(), this.gpu.dispose()]);
    this.#file?.dispose();
    if (errors.length > 0) throw errors[0];
  }
}

// The public face of a Runtime: what it adds to the allocators is the GPU, files, copies and introspection.

import { enableNative } from '#platform/execution/backends/native/enable';
import { openFileSpace } from '#platform/resources/file-space';
import { applyEnvironment } from '#platform/src/diagnostics/environment';
import type { NativeOptions } from '../execution/backends/native/options.ts';
import { type Bytes, type CopyOptions, type FillOptions, Operations } from '../managed/order/operations.ts';
import { checkLabel, checkOptions } from '../resources/checks.ts';
import { describeValue } from '../resources/format.ts';
import type { GpuOptions } from '../resources/gpu/context.ts';
import { isArrayBuffer } from '../resources/realm.ts';
import type { WasmResource } from '../resources/wasm-space.ts';
import type { Allocation } from '../strategies/allocator/allocation.ts';
import type { Allocator, AllocatorHandle } from '../strategies/allocator/allocator.ts';
import { checkSameOptions, createRuntime, type ManagerOptions } from '../strategies/runtime/create.ts';
import { isGpuBuffer } from '../strategies/runtime/registered.ts';
import { addResource } from '../strategies/runtime/resources.ts';
import type { Runtime } from '../strategies/runtime/runtime.ts';
import { attachAllocator } from '../strategies/threads/attach.ts';
import { AllocatorManager } from './allocator-manager.ts';
import { DebugMode } from './diagnostics/debug-mode.ts';
import { type Checkpoint, checkpoint, listLeaksAtDispose } from './diagnostics/live.ts';
import { type Metrics, readMetrics, resetPeaks } from './diagnostics/metrics.ts';
import { writeReport } from './report.ts';
import { type Snapshot, takeSnapshot } from './snapshot.ts';
import { mark, startTrace, type Trace, type TraceOptions } from './trace/trace.ts';

let defaultManager: ResourceManager | undefined;

/** Owns memory in every space, with the allocators over it and the GPU device and threads that work on it. */
export class ResourceManager extends AllocatorManager {
  readonly #runtime: Runtime;
  #isDisposing = false;

  /** A manager of its own, apart from the default. Nothing is started until it is used. */
  constructor(options?: ManagerOptions) {
    const runtime = createRuntime(options);
    super(undefined, runtime);
    this.#runtime = runtime;
    if (runtime.options.debug) runtime.debugging = new DebugMode(runtime);
    applyEnvironment(runtime);
  }

  /**
   * The default manager, which managed arrays and launches use unless given another. A new one follows `dispose`.
   * The call that makes it may give it options. A later call throws if it names options that the manager lacks.
   */
  static getInstance(options?: ManagerOptions): ResourceManager {
    if (defaultManager && options !== undefined) checkSameOptions(defaultManager.#runtime, options);
    defaultManager ??= new ResourceManager(options);
    return defaultManager;
  }

  /** @internal */
  static runtimeOf(manager: ResourceManager): Runtime {
    if (typeof manager === 'object' && manager !== null && #runtime in manager) return manager.#runtime;
    throw new TypeError(`manager must be a ResourceManager, not ${describeValue(manager)}.`);
  }

  /** Gets a GPU device, or takes yours, and resolves to it. After a device loss it gets a new one. */
  async enableGpu(options: GpuOptions = {}): Promise<GPUDevice> {
    checkOptions(options, 'enableGpu', ['device', 'powerPreference']);
    return (await this.#open().gpu.enable(options)).device;
  }

  /** The GPU device in use, for your own pipelines. Undefined before `enableGpu` and after a loss. */
  get device(): GPUDevice | undefined {
    return this.#runtime.gpu.current?.device;
  }

  /**
   * In Node, adds the `file` space: temporary files in a new folder under `directory`, by default the system's.
   * They are removed at `dispose` or at exit. The space is ready on return.
   */
  async enableFile(options: { readonly directory?: string } = {}): Promise<void> {
    checkOptions(options, 'enableFile', ['directory']);
    const { directory } = options;
    if (directory !== undefined && typeof directory !== 'string') {
      throw new TypeError(`directory must be a path, not ${describeValue(directory)}.`);
    }
    if (!this.#open().fileEnabled) this.#runtime.addSpace('file', openFileSpace(directory));
  }

  /**
   * In Node, lets `simd`, `threads` and `auto` switch hot kernels to native code, with the same results. It needs the
   * package `koffi` and a C compiler, and rejects with a `BackendUnavailableError` without them.
   */
  async enableNative(options: NativeOptions = {}): Promise<void> {
    await enableNative(this.#open(), options);
  }

  /**
   * Adds your WebAssembly module's heap as a raw allocator in the `host` space, on which pools can be stacked. An
   * allocation's `offset`, and an array's `byteOffset`, is the module's pointer.
   */
  addResource(name: string, resource: WasmResource): Allocator {
    return addResource(this.#open(), name, resource).face;
  }

  /**
   * Opens, on this thread, the `threadSafe` allocator that a handle from `share()` stands for. The same handle gives
   * the same allocator again. Its `destroy()`, like this manager's `dispose()`, only detaches it, and frees nothing.
   */
  attachAllocator(handle: AllocatorHandle): Allocator {
    return attachAllocator(this.#open(), handle).face;
  }

  /** Makes your own buffer known, for `findAllocation`, reports and copies. `free()` only forgets it. */
  register(buffer: ArrayBufferLike | GPUBuffer, options: { readonly label?: string } = {}): Allocation {
    checkOptions(options, 'register', ['label']);
    return this.#open().registered.add(buffer, checkLabel(options.label));
  }

  /** The live allocation that holds all of an array, buffer or binding, or undefined. */
  override findAllocation(
    target: ArrayBufferView | ArrayBufferLike | GPUBuffer | GPUBufferBinding,
  ): Allocation | undefined {
    const isHost = ArrayBuffer.isView(target) || isArrayBuffer(target);
    const found = isHost ? super.findAllocation(target) : this.#findOnGpu(target);
    return found && (this.#runtime.stacks?.handleOf(found) ?? found);
  }

  #findOnGpu(target: GPUBuffer | GPUBufferBinding): Allocation | undefined {
    const runtime = this.#runtime;
    const {
      buffer,
      offset = 0,
      size,
    }: Partial<GPUBufferBinding> = isGpuBuffer(target) ? { buffer: target } : { ...target };
    if (!isGpuBuffer(buffer)) {
      throw new TypeError(`findAllocation takes a typed array, a buffer or a binding, not ${describeValue(target)}.`);
    }
    const memory = runtime.gpu.current?.wrap(buffer);
    // A binding is rounded up to whole words, and is never empty.
    return memory && runtime.find({ memory, offset, bytes: Math.max((size ?? buffer.size - offset) - 4, 0) });
  }

  /** Copies bytes between allocations, typed arrays or buffers in any spaces. The two ranges may overlap. */
  async copy(dst: Bytes, src: Bytes, options: CopyOptions = {}): Promise<void> {
    await this.#open().part(Operations).copy(dst, src, options);
  }

  /** Sets every byte, or some of them, to `byte` (0 to 255). */
  async fill(dst: Bytes, byte: number, options: FillOptions = {}): Promise<void> {
    await this.#open().part(Operations).fill(dst, byte, options);
  }

  /** Changes an allocation's size, in place if it can, and keeps its data. The old handle is dead unless this fails. */
  async reallocate(allocation: Allocation | ArrayBufferView, bytes: number): Promise<Allocation> {
    return this.#open().part(Operations).reallocate(allocation, bytes);
  }

  /** Moves an allocation's data to another allocator. The old handle is dead unless this fails. */
  async move(allocation: Allocation | ArrayBufferView, to: string | Allocator): Promise<Allocation> {
    return this.#open().part(Operations).move(allocation, this.#runtime.allocator(to));
  }

  /** Resolves when every launch and copy called so far has finished. */
  synchronize(): Promise<void> {
    return this.#runtime.synchronize();
  }

  /** The spaces, allocators, live allocations, managed arrays, transfers and kernels, as plain data. */
  snapshot(): Snapshot {
    return takeSnapshot(this.#runtime);
  }

  /** The snapshot as tables for a person. */
  report(): string {
    return writeReport(this.#runtime);
  }

  /** Counters of allocators, transfers, evictions and launches. It takes the same time however much is live. */
  metrics(): Metrics {
    return readMetrics(this.#runtime);
  }

  /** Starts each allocator's `highWatermark` and `actualHighWatermark` again from its present sizes. */
  resetPeaks(): void {
    resetPeaks(this.#open());
  }

  /** Remembers this moment, so that `leaks()` can list what has been made since and is still live. */
  checkpoint(): Checkpoint {
    return checkpoint(this.#open());
  }

  /** Records allocations, transfers, launches and marks as JSON Lines, for the `memferry` command. */
  startTrace(options: TraceOptions = {}): Trace {
    return startTrace(this.#open(), options);
  }

  /** Names this moment in every trace that is being recorded, such as that of `MEMFERRY_TRACE`. */
  mark(label: string): void {
    mark(this.#runtime.observers, label);
  }

  /** Finishes pending work, emits `leak` for each live allocation, and frees all memory, threads and files. */
  override dispose(): Promise<void> {
    if (defaultManager === this) defaultManager = undefined;
    if (this.#runtime.stacks && !this.#isDisposing) listLeaksAtDispose(this.#runtime);
    this.#isDisposing = true;
    return super.dispose();
  }

  /** @internal For `console.log` in Node. */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    return `ResourceManager${this.#runtime.disposed ? ' (disposed of)' : `\n${this.report()}`}`;
  }

  #open(): Runtime {
    this.#runtime.assertOpen();
    return this.#runtime;
  }
}

/** The inside of a manager, or of the default one. */
export function runtimeOf(manager: ResourceManager = ResourceManager.getInstance()): Runtime {
  return ResourceManager.runtimeOf(manager);
}

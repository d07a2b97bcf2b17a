// The one ordered stream of commands on a device. Copies, fills and dispatches share an encoder, which is
// submitted before the current turn of the event loop ends, or on `flush()`. While it holds no command, an upload
// goes straight to the queue and needs no submit.

import { MemferryError, OutOfMemoryError } from '../errors.ts';

/**
 * A batch is submitted once this many microtasks in a row have added nothing to it. Calls that were made together
 * reach the stream a few promises apart, and should still share a submit.
 */
const QUIET_MICROTASKS = 12;

/** Some implementations keep what `writeBuffer` took until the next submit, so this much gets an empty one. */
const MOST_UNSUBMITTED_BYTES = 2 ** 24;

/** A handler for a rejection that is reported elsewhere. */
export function ignore(): void {}

/** Opens the error scopes that `popScopes` closes. They never stay open across a turn: the device may be the user's. */
export function pushScopes(device: GPUDevice): void {
  device.pushErrorScope('validation');
  device.pushErrorScope('out-of-memory');
}

/** Resolves to what the device objected to since `pushScopes`, if anything. */
export async function popScopes(device: GPUDevice, what: string, requested?: number): Promise<Error | undefined> {
  // Some implementations reject once the device is lost, which is reported by other means.
  const [memory, validation] = await Promise.all([
    device.popErrorScope().catch(ignore),
    device.popErrorScope().catch(ignore),
  ]);
  if (memory) {
    return new OutOfMemoryError(
      `The GPU has no memory for ${what} (${memory.message.split('\n')[0]}). Free or release GPU memory, or set ` +
        'budgets.gpu below what the device has.',
      { space: 'gpu', requested },
    );
  }
  return validation ? new MemferryError('GPU_VALIDATION', `The GPU refused ${what}: ${validation.message}`) : undefined;
}

/** The commands of one submit, and the uploads that went ahead of them. */
class Batch {
  encoder: GPUCommandEncoder | undefined;
  pass: GPUComputePassEncoder | undefined;
  submitting = false;
  readonly hooks: (() => void)[] = [];
  readonly afterwards: (() => void)[] = [];
  readonly retired: GPUBuffer[] = [];
  readonly checks: Promise<Error | undefined>[] = [];
  readonly done: Promise<void>;
  resolve!: () => void;
  reject!: (error: unknown) => void;

  constructor() {
    this.done = new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
    this.done.catch(ignore);
  }
}

/** Commands take effect in the order in which they were encoded. */
export class CommandStream {
  /** The number of submits so far, which names the open batch. */
  batch = 0;
  readonly #device: GPUDevice;
  readonly #unsettled = new Set<Batch>();
  #open: Batch | undefined;
  #last: Promise<void> = Promise.resolve();
  #failure: Error | undefined;
  #quiet = 0;
  #unsubmittedBytes = 0;

  constructor(device: GPUDevice) {
    this.#device = device;
  }

  /** Whether commands are waiting to be submitted, which a write to the queue would run ahead of. */
  get hasCommands(): boolean {
    return this.#open !== undefined && (this.#open.encoder !== undefined || this.#open.hooks.length > 0);
  }

  /** Makes `done` cover a write straight to the queue. */
  wrote(bytes: number): void {
    this.#begin();
    this.#unsubmittedBytes += bytes;
  }

  /** The open batch's encoder, with no pass open on it. Do not keep it: any call on the session may submit. */
  encoder(): GPUCommandEncoder {
    const batch = this.#begin();
    batch.pass?.end();
    batch.pass = undefined;
    batch.encoder ??= this.#device.createCommandEncoder();
    return batch.encoder;
  }

  /** The open compute pass. A copy ends it, so set the pipeline and bind groups for each dispatch. */
  pass(): GPUComputePassEncoder {
    const batch = this.#begin();
    batch.pass ??= this.encoder().beginComputePass();
    return batch.pass;
  }

  /** Calls `hook` once, just before the open batch is submitted. What it encodes joins that batch. It must not upload. */
  beforeSubmit(hook: () => void): void {
    this.#begin().hooks.push(hook);
  }

  /** Calls `hook` once, as soon as the open batch has been submitted. If the device is lost first, it never does. */
  afterSubmit(hook: () => void): void {
    this.#begin().afterwards.push(hook);
  }

  /** Runs `make` so that any error that the device finds in it rejects the open batch. */
  guard<T>(make: () => T): T {
    const batch = this.#begin();
    pushScopes(this.#device);
    try {
      return make();
    } finally {
      batch.checks.push(popScopes(this.#device, 'an object that a command needs'));
    }
  }

  /** Destroys a buffer as soon as no command that is waiting to be submitted can name it. */
  retire(buffer: GPUBuffer): void {
    if (this.#open) this.#open.retired.push(buffer);
    else buffer.destroy();
  }

  /** Settles when the open batch, or else the last one, has run. It need not be awaited. */
  done(): Promise<void> {
    return this.#last;
  }

  /** Settles when every batch that is open or running now has run. */
  async idle(): Promise<void> {
    this.flush();
    await Promise.all([...this.#unsettled].map((batch) => batch.done));
  }

  /** Submits any commands, so that those which the user submits next come after them. */
  submit(): void {
    if (this.hasCommands) this.flush();
  }

  /** Ends the open batch, if there is one, and submits its commands. */
  flush(): void {
    const batch = this.#open;
    if (!batch || batch.submitting) return;
    const device = this.#device;
    batch.submitting = true;
    if (this.hasCommands || this.#unsubmittedBytes > MOST_UNSUBMITTED_BYTES) {
      this.#unsubmittedBytes = 0;
      pushScopes(device);
      try {
        for (const hook of batch.hooks) hook();
        batch.pass?.end();
        device.queue.submit(batch.encoder ? [batch.encoder.finish()] : []);
      } catch (error) {
        batch.reject(error);
      }
      batch.checks.push(popScopes(device, 'a batch of commands'));
    }
    this.#open = undefined;
    this.batch++;
    for (const hook of batch.afterwards) hook();
    for (const buffer of batch.retired) buffer.destroy();
    void this.#settle(batch);
  }

  /** Rejects all pending work, and refuses any more. */
  fail(error: Error): void {
    this.#failure = error;
    this.#open = undefined;
    for (const batch of this.#unsettled) batch.reject(error);
    this.#unsettled.clear();
    this.#last = Promise.reject(error);
    this.#last.catch(ignore);
  }

  #begin(): Batch {
    this.#quiet = 0;
    if (this.#open) return this.#open;
    if (this.#failure) throw this.#failure;
    const batch = new Batch();
    this.#open = batch;
    this.#last = batch.done;
    this.#unsettled.add(batch);
    void this.#linger(batch);
    return batch;
  }

  async #linger(batch: Batch): Promise<void> {
    do await undefined;
    while (this.#open === batch && ++this.#quiet < QUIET_MICROTASKS);
    if (this.#open === batch) this.flush();
  }

  async #settle(batch: Batch): Promise<void> {
    // A lost device reports its work as done, but announces the loss first, and `fail` has rejected by then.
    const [errors] = await Promise.all([
      Promise.all(batch.checks),
      this.#device.queue.onSubmittedWorkDone().catch(batch.reject),
    ]);
    this.#unsettled.delete(batch);
    const error = errors.find(Boolean);
    if (error) batch.reject(error);
    else batch.resolve();
  }
}

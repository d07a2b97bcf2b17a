// An access: a launch whose body is the user's own code. It takes a place in the order, holds its arrays in one space
// while the function runs, and reports itself as a launch does.

import { carry } from '../../resources/current-call.ts';
import { OutOfMemoryError } from '../../resources/errors.ts';
import { describeValue } from '../../resources/format.ts';
import { andThen, isPromise } from '../../resources/realm.ts';
import { WasmMemory } from '../../resources/wasm-space.ts';
import type { Runtime } from '../../strategies/runtime/runtime.ts';
import type { Copy } from '../coherence/copy.ts';
import { endLoans, expose } from '../coherence/loans.ts';
import { allSettled } from '../coherence/movement.ts';
import { RangeSet } from '../elements/range-set.ts';
import { accessView } from '../elements/view-access.ts';
import { Statistics } from '../order/statistics.ts';
import { type EarlyTurn, startReady } from '../order/task.ts';
import { aliasedCopies } from '../residency/aliased-copies.ts';
import type { Hold } from '../residency/hold.ts';
import { type Residency, residencyOf } from '../residency/residency.ts';
import type { AccessRequest } from './access-request.ts';
import { bindingOf, checkBindable, separate } from './bindings.ts';
import { type LendingSpace, targetFor } from './lending.ts';
import { anticipate } from './turns.ts';

/** What an access has in place of a back end, in events, reports and traces. */
const BACKEND = 'access';

/** One call of `access`. Every stage returns a promise only if it has to wait. */
export class Access<T> {
  readonly #residency: Residency;
  readonly #space: LendingSpace;
  readonly #request: AccessRequest;
  readonly #label: string | undefined;
  readonly #name: string;
  readonly #use: (arrays: never) => T | Promise<T>;

  constructor(
    runtime: Runtime,
    space: LendingSpace,
    request: AccessRequest,
    label: string | undefined,
    use: (arrays: never) => T | Promise<T>,
  ) {
    this.#residency = residencyOf(runtime);
    this.#space = space;
    this.#request = request;
    this.#label = label;
    this.#name = label ?? (use.name || `access(${request.keys.join(', ')})`);
    this.#use = use;
  }

  /** Takes its place in the order, and gives what the function does. */
  run(): T | Promise<T> {
    const { order, confirmations, runtime } = this.#residency;
    const { keys, operands, uses } = this.#request;
    for (let slot = 0; slot < operands.length; slot++) operands[slot].nameAfter(keys[slot]);
    const isHeldUp = () => !order.isClear(operands, uses, true) || operands.some(({ storage }) => storage.busy);
    while (!confirmations.isEmpty && isHeldUp()) {
      // A buffer that the device refuses spoils its whole batch.
      runtime.gpu.current?.stream.flush();
      confirmations.skip();
      runtime.gpu.current?.stream.flush();
      startReady();
    }
    const result = order.runEarly(operands, uses, (turn) => this.#report(turn));
    const { collecting } = this.#residency.garbage;
    return collecting === undefined ? result : Promise.resolve(result).finally(() => collecting);
  }

  #report(turn: EarlyTurn): T | Promise<T> {
    const { runtime } = this.#residency;
    const { events } = runtime;
    const statistics = runtime.part(Statistics);
    const event = { id: statistics.nextId++, label: this.#label, name: this.#name, backend: BACKEND, iterations: 1 };
    const tally = statistics.tally(this.#name, this.#name, BACKEND);
    events.emit('launch', event);
    const began = performance.now();
    const end = (failure?: { readonly error: unknown }): void => {
      const milliseconds = performance.now() - began;
      tally.add(1, milliseconds);
      if (events.heard.complete) events.emit('complete', { ...event, milliseconds, ...failure });
    };
    return settle(
      () => this.#start(turn),
      (result) => {
        end();
        return result;
      },
      (error) => {
        end({ error });
        throw error;
      },
    );
  }

  #start(turn: EarlyTurn): T | Promise<T> {
    if (turn.earlier() === undefined) return this.#bring(turn);
    if (turn.canOvertake && (this.#space === 'gpu' || !this.#needsDownload())) {
      turn.overtake();
      return this.#bring(turn);
    }
    const { operands, footprints } = this.#request;
    operands.forEach((region, slot) => {
      if (turn.canOvertake && footprints[slot].read !== undefined) anticipate(region);
    });
    return andThen(turn.earlier(), () => this.#bring(turn));
  }

  /** Whether values must come from the GPU first: for this access, or for a `read` whose memory it would write. */
  #needsDownload(): boolean {
    const { operands, footprints } = this.#request;
    return operands.some((region, slot) => {
      const { storage } = region;
      const { read, write } = footprints[slot];
      if (storage.hasAliases || storage.isFragmented || (write !== undefined && storage.readBacks.length > 0))
        return true;
      return read && storage.onlyOnDevice(new RangeSet(region.byteOf(read.begin), region.byteOf(read.end))).count > 0;
    });
  }

  #bring(turn: EarlyTurn): T | Promise<T> {
    const residency = this.#residency;
    const { runtime } = residency;
    const { operands, footprints } = this.#request;
    if (this.#space === 'gpu') {
      const session = runtime.gpu.current;
      if (session === undefined) return runtime.gpu.enable().then(carry(() => this.#bring(turn)));
      for (const region of operands) checkBindable(region, session.limits.bindingAlignment);
    }
    if (operands.some(({ storage }) => storage.hasAliases)) aliasedCopies(runtime, operands, footprints);
    for (const { storage } of operands) {
      if (this.#space === 'gpu') separate(storage);
      endLoans(storage);
    }
    const hold = residency.borrow(targetFor(this.#space), operands, footprints, {});
    return andThen(hold, (held) => this.#call(held, turn));
  }

  #call(hold: Hold, turn: EarlyTurn): T | Promise<T> {
    const open = this.#residency.stalls.open(this.#name);
    const confirmed = this.#space === 'gpu' ? allSettled(hold.unconfirmed()) : undefined;
    confirmed?.catch(() => {});
    const call = () => {
      const result = this.#use(this.#arrays(hold) as never);
      if (!isPromise(result)) return result;
      turn.onAwaited = open.awaited;
      if (turn.isAwaited) open.awaited();
      // It may be any thenable.
      return Promise.resolve(result).then(this.#watchMemory(hold));
    };
    const close = () => {
      turn.onAwaited = undefined;
      open.end();
    };
    return settle(
      call,
      (result) => {
        close();
        if (confirmed !== undefined) return this.#confirm(hold, turn, confirmed).then(() => result);
        hold.release(false);
        return result;
      },
      (error) => {
        close();
        hold.release(true);
        throw error;
      },
    );
  }

  /** For a function that goes on after it has returned: gives the check that its memory was still there at its end. */
  #watchMemory(hold: Hold): (result: T) => T {
    const memories = this.#request.keys.flatMap((_, slot) => hold.copy(slot)?.span.memory ?? []);
    const detachments = () =>
      memories.reduce((sum, each) => sum + (each instanceof WasmMemory ? each.detachments : 0), 0);
    const before = detachments();
    return (result) => {
      for (const memory of memories) if (memory.space === 'gpu' && memory.session.lost) throw memory.session.lost;
      if (detachments() === before) return result;
      this.#residency.runtime.events.warnOnce(
        'HEAP_GREW_IN_ACCESS',
        this.#name,
        `While the access ${describeValue(this.#name)} was waiting, an allocation grew the WebAssembly memory that its arrays lie in. That emptied the typed arrays that it was given, and later stores to them went nowhere. Use their pointers, a shared memory, or a pool whose first block is large enough.`,
        'error',
      );
      return result;
    };
  }

  /** The function did not wait to hear whether the device had memory for its new buffers. If not, its commands never ran. */
  async #confirm(hold: Hold, turn: EarlyTurn, confirmed: Promise<void>): Promise<void> {
    turn.issued();
    try {
      await confirmed;
    } catch (error) {
      if (!hold.rewind()) hold.release(true);
      // So that the next try may succeed.
      if (error instanceof OutOfMemoryError) await this.#residency.evictor.relieveDevice();
      throw error;
    }
    hold.release(false);
  }

  #arrays(hold: Hold): object {
    const { keys } = this.#request;
    const arrays: Record<string, unknown> = {};
    for (let slot = 0; slot < keys.length; slot++) {
      const value = this.#array(hold, slot);
      if (keys[slot] === '__proto__') Object.defineProperty(arrays, '__proto__', { value, enumerable: true });
      else arrays[keys[slot]] = value;
    }
    if (this.#space === 'gpu') this.#residency.runtime.gpu.current?.stream.submit();
    return arrays;
  }

  #array(hold: Hold, slot: number): unknown {
    const { keys, operands, views } = this.#request;
    const copy = hold.copy(slot);
    if (copy !== undefined) expose(copy);
    if (this.#space === 'gpu') return bindingOf(operands[slot], copy as Copy);
    const view = views[slot];
    return view === undefined ? hold.array(slot) : accessView(view, hold.array(slot), keys[slot]);
  }
}

/** Like `step().then(succeeded, failed)`, but with no promise unless `step` gives one. */
function settle<T>(
  step: () => T | Promise<T>,
  succeeded: (result: T) => T | Promise<T>,
  failed: (error: unknown) => never,
): T | Promise<T> {
  let result: T | Promise<T>;
  try {
    result = step();
  } catch (error) {
    return failed(error);
  }
  return isPromise(result) ? (result as Promise<T>).then(succeeded, failed) : succeeded(result);
}

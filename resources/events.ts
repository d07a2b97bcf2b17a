// What a manager tells its listeners, and the emitter that keeps their faults from ours.

import { EventEmitter } from 'eventemitter3';
import { describeValue } from './format.ts';
import type { SpaceName } from './memory.ts';
import { isError } from './realm.ts';

/** An allocation, as plain data. */
export interface AllocationEvent {
  /** Unique within the manager. */
  readonly id: number;
  /** The allocator's name. */
  readonly allocator: string;
  /** The space that it lies in. */
  readonly space: SpaceName;
  /** The bytes that were asked for. */
  readonly bytes: number;
  /** In bytes, from the start of the buffer or file that holds it. */
  readonly offset: number;
  /** The label that it was allocated with. */
  readonly label: string | undefined;
}

/** One copy from one space to another. */
export interface TransferEvent {
  /** The space that was read. */
  readonly from: SpaceName;
  /** The space that was written. */
  readonly to: SpaceName;
  /** The size of the whole copy, however it was cut up. */
  readonly bytes: number;
  /** The label of the array or allocation that was copied. */
  readonly label: string | undefined;
}

/** A kernel was handed to a back end. */
export interface LaunchEvent {
  /** The same in the launch's `complete` event. */
  readonly id: number;
  /** The policy's label. */
  readonly label: string | undefined;
  /** The label, or else the body's name, or else where it was first launched and the start of its source. */
  readonly name: string;
  /** `'seq'`, `'simd'`, `'threads'` or `'gpu'`: for `auto`, its choice. For an access it is `'access'`. */
  readonly backend: string;
  /** How many iterations or teams it has, over all the loops of a fused group. */
  readonly iterations: number;
}

/** A launch ended. */
export interface CompleteEvent extends LaunchEvent {
  /** From the launch's turn to its end, transfers included. */
  readonly milliseconds: number;
  /** Why it failed, if it did. */
  readonly error?: unknown;
}

/** A managed array gave up its copy in one space. */
export interface EvictEvent {
  /** The array's label. */
  readonly label: string | undefined;
  /** The space that it left. */
  readonly space: SpaceName;
  /** The size of the copy that it gave up. */
  readonly bytes: number;
}

/** A request was refused, after all that memferry could do to make room. */
export interface OutOfMemoryEvent {
  /** The name of the allocator that was asked. */
  readonly allocator: string;
  /** The space that the request was for. */
  readonly space: SpaceName;
  /** The bytes asked for. */
  readonly requested: number;
}

/** Something that works, but probably not as its author meant. */
export interface WarningEvent {
  /** Names the cause, for programs. It is stable across versions, unlike the message. */
  readonly code: string;
  /** What happened and what to do about it, for a person. */
  readonly message: string;
}

/** The GPU device was lost. */
export interface DeviceLostEvent {
  /** WebGPU's reason, such as `'destroyed'` or `'unknown'`. */
  readonly reason: string;
  /** What is known of the cause, for a person. */
  readonly message: string;
}

/** Each event's name, with what its listeners receive. */
export interface ManagerEvents {
  /** An allocation was made. The blocks that pools take are not reported. */
  allocate: AllocationEvent;
  /** An allocation was freed. */
  deallocate: AllocationEvent;
  /** Data was copied from one space to another. */
  transfer: TransferEvent;
  /** A launch's turn has come. */
  launch: LaunchEvent;
  /** A launch ended, with its result or an error. */
  complete: CompleteEvent;
  /** A managed array gave up its copy in one space. */
  evict: EvictEvent;
  /** A request is about to fail or wait. If a listener frees memory, it is tried again. */
  outOfMemory: OutOfMemoryEvent;
  /** An allocation that was still live at `dispose`. */
  leak: AllocationEvent;
  /** Something is probably not as you meant. With no listener, it goes to the console. */
  warning: WarningEvent;
  /** The GPU device was lost, with the values that only it held. */
  deviceLost: DeviceLostEvent;
}

type Name = keyof ManagerEvents;
type Listener = (event: never) => void;

/** Hears every event without counting as a listener, though `allocate`, `deallocate` and `outOfMemory` only if a listener does. It must not throw. */
export type Tap = (...event: { [K in Name]: [name: K, event: ManagerEvents[K]] }[Name]) => void;

/** Labels and kernels made on the fly must not bring warnings for ever. */
const MAX_WARNED = 100;

/** A manager's events. Emitting never throws, so a listener cannot leave bookkeeping half done. */
export class Events {
  /** The levels of warning that are printed when nobody listens. */
  printed: readonly string[] = ['error', 'warn'];
  readonly #emitter = new EventEmitter<Record<Name, Listener>>();
  readonly #taps = new Set<Tap>();
  readonly #warned = new Map<string, Set<string>>();
  /** Whether anyone listens: look before building an event on a hot path. */
  readonly heard: Record<Name, boolean> = {
    allocate: false,
    deallocate: false,
    transfer: false,
    launch: false,
    complete: false,
    evict: false,
    outOfMemory: false,
    leak: false,
    warning: false,
    deviceLost: false,
  };

  readonly #onChange: () => void;

  /** `onChange` is called whenever `heard` may have changed. */
  constructor(onChange: () => void) {
    this.#onChange = onChange;
  }

  /** Whether the user listens, which a tap does not count for. */
  hasListener(name: Name): boolean {
    return this.#emitter.listenerCount(name) > 0;
  }

  /** Adds or removes a tap. */
  tap(tap: Tap, on: boolean): void {
    this.#taps[on ? 'add' : 'delete'](tap);
    for (const name in this.heard) this.#recount(name as Name);
  }

  on<K extends Name>(name: K, listener: (event: ManagerEvents[K]) => void): void {
    if (!Object.hasOwn(this.heard, name)) {
      const known = Object.keys(this.heard).join(', ');
      throw new RangeError(`There is no event ${describeValue(name)}. The events are ${known}.`);
    }
    if (typeof listener !== 'function') {
      throw new TypeError(`A listener must be a function, not ${describeValue(listener)}.`);
    }
    this.#emitter.on<Name>(name, listener);
    this.#recount(name);
  }

  off<K extends Name>(name: K, listener: (event: ManagerEvents[K]) => void): void {
    if (!this.heard[name]) return;
    this.#emitter.off<Name>(name, listener);
    this.#recount(name);
  }

  emit<K extends Name>(name: K, event: ManagerEvents[K]): void {
    if (!this.heard[name]) return;
    for (const tap of this.#taps) (tap as (name: K, event: ManagerEvents[K]) => void)(name, event);
    // The emitter's own `emit` would stop at the first listener that throws.
    for (const listener of this.#emitter.listeners<Name>(name)) {
      try {
        listener(event as never);
      } catch (error) {
        const message = `A listener for '${name}' threw: ${isError(error) ? error.stack : describeValue(error)}`;
        if (name === 'warning') console.warn(`memferry: ${message}`);
        else this.warn('LISTENER_THREW', message);
      }
    }
  }

  /** Emits a warning, or prints it if nobody listens. */
  warn(code: string, message: string, level: 'warn' | 'error' = 'warn'): void {
    if (!this.hasListener('warning') && this.printed.includes(level)) console.warn(`memferry: ${message}`);
    this.emit('warning', { code, message });
  }

  /** Like `warn`, but only the first time for each code and subject. */
  warnOnce(code: string, subject: string, message: string, level?: 'error'): void {
    const subjects = this.#warned.get(code) ?? new Set();
    if (subjects.has(subject) || subjects.size >= MAX_WARNED) return;
    this.#warned.set(code, subjects.add(subject));
    this.warn(code, message, level);
  }

  #recount(name: Name): void {
    this.heard[name] = this.hasListener(name) || (this.#taps.size > 0 && !/allocate|outOfMemory/.test(name));
    this.#onChange();
  }
}

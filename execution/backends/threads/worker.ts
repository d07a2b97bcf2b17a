// The program of a worker, in Node and in the browser. It is bundled into a string, so no file has to be served.

import { instantiate, type RunBlocks } from '../cpu/task.ts';
import { ScriptRunner } from '../javascript/remote.ts';
import { link } from '../native/link.ts';
import {
  ASLEEP,
  AWAKE,
  AWAY,
  CALLED,
  DONE,
  FAILED,
  FIRST_SHARE,
  GATE,
  mailOf,
  OPEN,
  SERIAL,
  SHARES,
  STOP,
  stateOf,
  TOTAL,
} from './control-block.ts';
import { packError } from './errors.ts';
import { type Report, type Request, SCRIPT_CODE, type Update } from './messages.ts';
import { Share } from './share.ts';

/** Long enough to bridge the gap between awaited launches, since waking a sleeper costs more than a short launch. */
const SPIN_MS = 1;
/**
 * When spins keep ending with no call, launches are far apart, or the caller is waiting for this very core. After a
 * few such misses spins are short, but for an occasional long one that notices when that has changed.
 */
const SHORT_SPIN_MS = 0.01;
/** Waking a worker often takes the caller's own core from it, and spinning would then keep it from the next call. */
const PARKED_MS = 0.005;
const MISSES_TOLERATED = 3;
const MISSES_PER_LONG_SPIN = 16;
const SPINS_PER_CLOCK_READ = 64;
/** A worker that has slept this long ends its lease, which lets the process exit. */
const IDLE_MS = 50;

/** A worker's end of its channel: a `MessagePort`, or the worker's global scope. */
export interface Port {
  onmessage: ((event: { data: Request }) => void) | null;
  postMessage(report: Report): void;
}

type Code = Update & { kind: 'code' };

/** Node's `require`. */
type Load = (path: string) => typeof import('koffi');

class Member {
  readonly #port: Port;
  readonly #index: number;
  readonly #words: Int32Array;
  readonly #memory: WebAssembly.Memory;
  readonly #load: Load | undefined;
  readonly #share: Share;
  readonly #modules = new Map<number, Code>();
  readonly #runners = new Map<number, RunBlocks>();
  readonly #scripts = new ScriptRunner();
  #received = 0;
  #onMail: (() => void) | undefined;
  /** Spinning pays only while the caller is taking part; otherwise it needs this core to wake up on. */
  #spins = true;
  #misses = 0;

  constructor(port: Port, index: number, words: Int32Array, memory: WebAssembly.Memory, load: Load | undefined) {
    this.#load = load;
    this.#port = port;
    this.#index = index;
    this.#words = words;
    this.#memory = memory;
    this.#share = new Share(words, (code) => this.#runners.get(code) ?? this.#instantiate(code), true);
  }

  receive(mail: Update): void {
    if (mail.kind === 'code') this.#modules.set(mail.id, mail);
    else if (mail.kind === 'script') this.#scripts.load(mail.script);
    else {
      mail.kind satisfies 'forget';
      this.#modules.clear();
      this.#runners.clear();
    }
    this.#received = (this.#received + 1) | 0;
    if (!this.#hasMail()) this.#onMail?.();
  }

  /** Takes launches until idle. Messages arrive only through the event loop, so it returns there for each. */
  async lease(): Promise<void> {
    while (this.#attendUntilMail()) {
      await new Promise<void>((resolve) => {
        this.#onMail = resolve;
      });
    }
  }

  /** True if there is mail to read first, and false once idle. */
  #attendUntilMail(): boolean {
    do {
      Atomics.store(this.#words, stateOf(this.#index), AWAKE);
      this.#attend();
      if (this.#hasMail()) return true;
    } while (this.#awaitCall());
    return false;
  }

  #hasMail(): boolean {
    return Atomics.load(this.#words, mailOf(this.#index)) !== this.#received;
  }

  /** A caller that is running shuts the gate as soon as the last block ends. */
  #callerIsParked(): boolean {
    const words = this.#words;
    return Atomics.load(words, GATE) === OPEN && Atomics.load(words, DONE) === Atomics.load(words, TOTAL);
  }

  #spinForCall(): boolean {
    const state = stateOf(this.#index);
    const isLong = this.#misses < MISSES_TOLERATED || this.#misses % MISSES_PER_LONG_SPIN === 0;
    for (let spins = 1, since = 0; Atomics.load(this.#words, state) !== CALLED; spins++) {
      if (spins % SPINS_PER_CLOCK_READ !== 0) continue;
      const now = performance.now();
      since ||= now;
      if (now - since > PARKED_MS && this.#callerIsParked()) return false;
      if (now - since < (isLong ? SPIN_MS : SHORT_SPIN_MS)) continue;
      this.#misses++;
      return false;
    }
    this.#misses = 0;
    return true;
  }

  #awaitCall(): boolean {
    const words = this.#words;
    const state = stateOf(this.#index);
    if (this.#spins && this.#spinForCall()) return true;
    if (Atomics.compareExchange(words, state, AWAKE, ASLEEP) !== AWAKE) return true;
    // A notification meant for an earlier sleep can arrive late, and must not end the lease.
    while (Atomics.wait(words, state, ASLEEP, IDLE_MS) === 'ok');
    return Atomics.compareExchange(words, state, ASLEEP, AWAY) !== ASLEEP;
  }

  #attend(): void {
    const words = this.#words;
    if ((Atomics.add(words, GATE, 1) & OPEN) !== 0) {
      const share = this.#index + words[FIRST_SHARE];
      // Mail is counted before the gate opens, so only a look from inside is conclusive.
      if (share < words[SHARES] && !this.#hasMail()) this.#work(share);
    }
    const inside = Atomics.sub(words, GATE, 1) & ~OPEN;
    this.#spins = Atomics.load(words, FIRST_SHARE) !== 0;
    if (this.#spins) return;
    const over = inside === 1 && Atomics.load(words, DONE) === Atomics.load(words, TOTAL);
    if (over || Atomics.load(words, STOP) !== 0) this.#port.postMessage({ kind: 'left' });
  }

  #work(share: number): void {
    const serial = this.#words[SERIAL];
    try {
      this.#share.work(share, Infinity);
      const partials = this.#scripts.take();
      if (partials !== undefined) this.#port.postMessage({ kind: 'partials', serial, partials });
    } catch (thrown) {
      if (Atomics.compareExchange(this.#words, STOP, 0, FAILED) !== 0) return;
      this.#port.postMessage({ kind: 'failed', serial, error: packError(thrown) });
    }
  }

  #instantiate(code: number): RunBlocks {
    const run = code === SCRIPT_CODE ? this.#scripts.run : this.#link(this.#modules.get(code) as Code);
    this.#runners.set(code, run);
    return run;
  }

  #link({ module, native }: Code): RunBlocks {
    try {
      if (native !== undefined && this.#load !== undefined) return link(this.#load(native.koffi), native, this.#memory);
    } catch {
      // Where only the launching thread can load addons, the module computes the same blocks.
    }
    return instantiate(module, this.#memory).run;
  }
}

/**
 * Serves the requests that arrive at `port`, and reports ready once `prepared` has settled.
 * Returns the lease, for a pool that runs it as a task instead of posting a `lease` request.
 */
export function serve(port: Port, prepared?: Promise<unknown>, load?: Load): () => Promise<void> {
  let welcome: (member: Member) => void;
  const arrival = new Promise<Member>((resolve) => {
    welcome = resolve;
  });
  const lease = async () => (await arrival).lease();
  let member: Member;
  port.onmessage = ({ data }) => {
    if (data.kind === 'setup') {
      member = new Member(port, data.index, data.words, data.memory, load);
      welcome(member);
      Promise.resolve(prepared).then(() => port.postMessage({ kind: 'ready' }));
    } else if (data.kind === 'lease') lease();
    else member.receive(data);
  };
  return lease;
}
